"""The vocabulary of headers, for label files and catalogues alike.

A name or a pattern is matched against a whole `header_key`, unless it says otherwise.
"""

import re

_CLOCK = "(h*m+ss|ss)(ms|msec)?"
_UNIT = f"(in)?(s|secs?|seconds|ms|msec|milliseconds|{_CLOCK})?"
ONSET = re.compile(f"(event)?(onset|start|begin)(time)?{_UNIT}")
OFFSET = re.compile(f"(event)?(offset|end|stop)(time)?{_UNIT}")
DURATION = re.compile(f"(event)?(duration|deltatime){_UNIT}")
TIME = re.compile("times?|timestamp|cent(re|er)s|t")
IN_CLOCK_FORM = re.compile(f".*{_CLOCK}")
"""As in "Start (mm:ss)"."""
LIKE_ONSET = re.compile(r"start|begin|onset|^(from|t0|t ?min)\b")
LIKE_OFFSET = re.compile(r"\bend|stop|offset|finish|^(to|t1|t ?max)\b")
LIKE_DURATION = re.compile(r"\bdur|length")
"""These three are searched for in a header's `words`."""
FIRST_CHOICES = {
    "license": ("license", "licence"),
    "onset_s": ("onset_s", "onset", "start_s", "start"),
    "offset_s": ("offset_s", "offset", "end_s", "end"),
}
"""In a catalogue these outrank the other names, as a column's own name does."""

FILE = (
    *("filename", "file", "mixture", "audioid", "path", "audio", "recording", "audiofilename"),
    *("segmentid", "filepath", "beginpath", "beginfile"),
)
"""Best first. The first three are beyond doubt."""
LIKE_FILE = re.compile(".*(file|path|clip|rec|wav|audio|segment|video|track|session|utt).*")
LIKE_SCORE = re.compile(".*(score|conf|prob|logit|likel).*")
LABEL = ("eventlabel", "label")
BIRDNET_LABEL = ("commonname", "scientificname", "speciescode", "speciesname")
"""The columns in which BirdNET names one species in different ways."""
LIKELY_LABEL = ("class", "event", "category", "annotation", "species", *BIRDNET_LABEL)
ANY_LABEL = LABEL + LIKELY_LABEL
RAVEN_LABEL = ("calltype", "type")
SCORE = ("score", "confidence", "probability", "prob")
PRESENCE = ("present", "presence")

COUNTER = re.compile("selection|index|idx|row|frame|rank|channel|fold|week|unnamed[0-9]+")
"""Harmless when they hold whole numbers."""
MEASUREMENT = re.compile(
    ".*(hz|freq|frequency|db|dbfs|snr|duration|(onset|offset|start|end)sample)s?|freq.*"
    "|lat(itude)?|lon(gitude)?|azi(muth)?|ele(vation)?|samplerate|length"
)
"""Harmless when they hold numbers that cannot be probabilities."""
SETTING = re.compile("overlap|sensitivity|minconf|threshold|lat|lon")
"""Harmless when they never vary."""
PROVENANCE = re.compile(
    "annotator|observer|author|date|model|split|specieslist|scenelabel|tier|timeformat"
)
"""Text that names neither a class nor a recording."""
VIEW_OR_CHANNEL = re.compile(
    r"(waveform|spectrogram|spectrum|ch(annel)?)\b.*|[lrab]|left|right", re.I
)
"""Matched against the cells of a column called view or channel."""
REMARK = re.compile("notes?|comments?|remarks?|description|quality")
"""Text that names no recording, but may be all that a table has for a label."""
RAVEN_MEASUREMENT = re.compile(
    r".*\((s|k?hz|hz/m?s|u|bits|db.*|samples|frames|.?pa.*)\)|(begin|end) .*"
    r"|.* rel(\.|ative)|pfc .*|occupancy",
    re.I,
)
"""Matched against the header as it is written."""


def words(header: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", header).casefold().strip()
