"""Where each file of the library comes from, how it is cut, and whom to credit.

A file's path says all that is needed to find its original.
"""

import csv
import io
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import PurePosixPath
from typing import NamedTuple

import soundfile as sf

from library.repositories import Repository

REPOSITORIES = {
    "coughvid": Repository(
        "roneelsharan/CoughSegmentation", "7dfd8f2caece1e1de0b4855707f3d9fd7f7de056"
    ),
    "ami": Repository("paulleamy/paulleamy.github.io", "23665e1303529c67e4dc605e648b23b510dd7529"),
    "ami_labels": Repository(
        "paulleamy/AMI-Cough-Annotations", "c9958fa84a5955548ba228e8399d02de0f414ec2"
    ),
    "dcase": Repository(
        "paulleamy/ISA-cough-detection", "213cadc06297991de08414dab8f537eefd206c9e"
    ),
    "fsdd": Repository(
        "Jakobovski/free-spoken-digit-dataset", "26eb9aaf76e81b692f806f9140c2d2777410d7a1"
    ),
    "esc10": Repository("karolpiczak/ESC-10", "553c8f1743b9dba6b282e1323c3ca8fa76923448"),
    "blanket": Repository("rafaelmardojai/blanket", "8b1c27aedde1d6ad8053ce5ad351a2924bcdb766"),
    "rooms": Repository("gdalsanto/rir2fdn", "4840fafebb48b9140492dd6c4f688e881cb9fad0"),
    "ambient": Repository("Muges/ambientsounds", "7ef9aefeeed93c37bca3cdb246a982dd1afce2f0"),
    "ir_library": Repository("itsmusician/IR-Library", "07cbb6f8779a4a448d02355c355f0cef8916b78d"),
    "pyannote": Repository("pyannote/pyannote-audio", "b749285c5cdd4636b2edc7f766f1352c8dde9369"),
    "picovoice": Repository(
        "Picovoice/wake-word-benchmark", "84919190fb1891bf0936dcb577d9268e467f876f"
    ),
    "crowsetta": Repository("vocalpy/crowsetta", "87c5a4a9eb0b49fd3ca9d789a79998d645bcc271"),
}
ESC_CREDITS = "ESC-10-credits.txt"
_AMI = "CC-BY-4.0", "AMI Meeting Corpus; events labelled by Leamy, Berry, Burke and Dorran (2019)"
CREDITS = {
    "coughvid": (
        "CC-BY-4.0",
        "COUGHVID (Orlandic et al. 2021); cough times by R. V. Sharan (2023)",
    ),
    "ami": _AMI,
    "ami_labels": _AMI,
    "dcase": ("CC-BY-3.0", "DCASE 2016 Task 2 training set (Gregoire Lafay, IRCCyN)"),
    "fsdd": ("CC-BY-SA-4.0", "Free Spoken Digit Dataset"),
    "esc10": ("CC-BY-3.0", f"ESC-10 (K. J. Piczak); see {ESC_CREDITS}"),
    "blanket": ("various", "see backgrounds.csv"),
    "rooms": ("CC-BY-4.0", "MIT IR Survey (Traer and McDermott, 2016)"),
    "ambient": ("various", "see backgrounds.csv"),
    "ir_library": ("MIT", "Conner's Impulse Response Library"),
    "pyannote": (
        "MIT; CC-BY-4.0",
        "pyannote.audio's test files, which by their speakers' ids are from the AMI Meeting Corpus",
    ),
    "picovoice": ("Apache-2.0", "Picovoice's wake-word benchmark"),
    "crowsetta": ("CC-BY-4.0", "BirdsongRecognition (Koumura, 2016), by way of crowsetta"),
}
_BACKGROUND_CREDITS = {
    "birds": ("CC0", "kvgarlic"),
    "boat": ("CC0", "Falcet"),
    "city": ("CC-BY", "gezortenplotz"),
    "coffee-shop": ("public domain", "stephan"),
    "fireplace": ("public domain", "ezwa"),
    "rain": ("CC-BY", "alex36917"),
    "storm": ("CC-BY", "Digifish music"),
    "summer-night": ("public domain", "Lisa Redfern"),
    "train": ("CC-BY-3.0", "SDLx"),
    "waves": ("CC-BY", "Luftrum"),
    "wind": ("CC0", "felix.blume"),
}
_CONTEXT_S = 1
"""How much of the meeting an AMI clip holds on either side of its event."""
_BREATHING = ("expiration", "breath", "exhale", "breathing", "breath noise", "nose exhale", "sigh")


class Original(NamedTuple):
    repository: str
    pattern: str
    required: bool = True


class Origin(NamedTuple):
    originals: tuple[Original, ...]
    make: Callable[..., bytes]
    """From the originals' bytes to the file's. An original that may be absent is then empty."""


def origin_of(path: str) -> Origin:
    file = PurePosixPath(path)
    prefix, _, name = file.stem.partition("_")
    match file.parts[0], prefix, file.suffix:
        case "events", "coughvid", _:
            key, line = name.split("_")
            originals = (
                Original("coughvid", f"Data/{key}*.wav"),
                Original("coughvid", f"Data/{key}*.txt"),
            )
            return Origin(originals, partial(_marked_cough, line=int(line)))
        case "events", "ami", _:
            pattern = f"preview_headset/{int(name.split('_')[1])}.wav"
            cut = partial(_flac, onset_s=_CONTEXT_S, offset_s=-_CONTEXT_S)
            return Origin((Original("ami", pattern),), cut)
        case "events", "dcase", _:
            return Origin((Original("dcase", f"dcase2016_task2_train/{name}.wav"),), _flac)
        case "events", "fsdd", _:
            return Origin((Original("fsdd", f"recordings/{name}.wav"),), bytes)
        case "events", "esc10", _:
            return Origin((Original("esc10", f"006 - Person sneeze/{name}.ogg"),), bytes)
        case "backgrounds", _, _:
            return Origin((Original("blanket", f"data/resources/sounds/{file.name}"),), bytes)
        case "rooms", _, _:
            return Origin((Original("rooms", f"rirs/{file.name}"),), bytes)
        case "recordings", key, ".flac":
            return Origin((Original("coughvid", f"Data/{key}*.wav"),), _flac)
        case "recordings", key, ".txt":  # a recording with no cough has no label file
            return Origin(
                (Original("coughvid", f"Data/{key}*.txt", required=False),), _cough_labels
            )
        case "far-field", number, suffix:
            clip = Original("ami", f"preview_array/{int(number)}.wav")
            if suffix == ".flac":
                return Origin((clip,), _flac)
            table = Original("ami_labels", "Annotations_master.csv")
            return Origin((clip, table), partial(_meeting_labels, number=int(number)))
    raise ValueError(f"{path} is of no known kind")


def catalogue_row(path: str) -> tuple[str, str, str, str, str]:
    """An event's or a background's path, label, group, licence and credit."""
    file = PurePosixPath(path)
    label = file.parent.name
    if file.parts[0] == "backgrounds":
        licence, author = _BACKGROUND_CREDITS[file.stem]
        return path, label, file.stem, licence, f"{author}, as edited for Blanket"
    prefix, *rest = file.stem.split("_")
    if prefix == "esc10":  # fold-recording-take
        group = f"freesound_{rest[0].split('-')[1]}"
    else:  # digit_speaker_take; otherwise the recording, or the series of meetings, comes first
        group = f"{prefix}_{rest[1] if prefix == 'fsdd' else rest[0]}"
    return path, label, group, *CREDITS[prefix]


def _flac(wav: bytes, onset_s: float = 0, offset_s: float | None = None) -> bytes:
    """A negative offset counts from the end."""
    audio, rate = sf.read(io.BytesIO(wav))
    cut = audio[round(onset_s * rate) : None if offset_s is None else round(offset_s * rate)]
    flac = io.BytesIO()
    sf.write(flac, cut, rate, format="FLAC", subtype="PCM_16")
    return flac.getvalue()


def _cough_times(labels: bytes) -> list[tuple[float, float]]:
    lines = (line.split() for line in labels.decode("utf-8-sig").splitlines() if line.strip())
    return [(float(cells[0]), float(cells[1])) for cells in lines]


def _marked_cough(wav: bytes, labels: bytes, *, line: int) -> bytes:
    return _flac(wav, *_cough_times(labels)[line])


def _cough_labels(labels: bytes) -> bytes:
    return "".join(f"{a:.6f}\t{b:.6f}\t\n" for a, b in _cough_times(labels)).encode()


def _meeting_labels(wav: bytes, table: bytes, *, number: int) -> bytes:
    """Every marked sound of the meeting that falls in one clip, in the clip's own time."""
    rows = _annotations(table)
    own = rows[number]
    start_s, length_s = float(own["Start"]) - _CONTEXT_S, sf.info(io.BytesIO(wav)).duration
    marks = sorted(
        (float(row["Start"]) - start_s, float(row["End"]) - start_s, _sound(row))
        for row in rows.values()
        if row["Meeting ID"] == own["Meeting ID"]
    )
    return "".join(
        f"{max(onset_s, 0):.3f}\t{min(offset_s, length_s):.3f}\t{label}\n"
        for onset_s, offset_s, label in marks
        if offset_s > 0 and onset_s < length_s
    ).encode()


@lru_cache(maxsize=1)
def _annotations(table: bytes) -> dict[int, dict[str, str]]:
    rows = csv.DictReader(io.StringIO(table.decode("utf-8-sig", errors="replace"), newline=""))
    return {int(row["File number"]): row for row in rows if row["Start"]}


def _sound(row: dict[str, str]) -> str:
    kind = row["Type"].strip().lower()
    if row["Cough"].strip() == "1":
        return "cough"
    if kind == "throat clear":
        return "throat_clear"
    return "breathing" if kind in _BREATHING else "other"
