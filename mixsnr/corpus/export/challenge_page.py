"""The page that tells those who take part in a challenge what they have, and how to submit."""

from mixsnr.corpus.layout import snr_name
from mixsnr.corpus.manifests import UNKNOWN_FILE, Manifests
from mixsnr.corpus.not_a_corpus import SUBMISSION
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing import card
from mixsnr.errors import plural
from mixsnr.text.markup import markdown_table, printable
from mixsnr.text.table import quoted

_TASK = """\
The task is to say when the target sounds in each file in `test/`. The names of those files, their
order and their dates tell nothing about them."""
_RULES = """\
- Learn and tune on anything but the files in `test/` and the recordings that they were made from.
- Judge each test file on its own. The same scene can be in several files with more or less noise,
  and an answer that is carried from one to another does not measure a detector."""
_SUBMITTING = """\
Send one CSV table with a row for each detected event. Times are in seconds.

    filename,onset,offset,event_label
    {first},0.50,0.85,{label}
    {last},,,

A file in which you detect nothing needs a row with only its name, like the second one.
`{submission}` has that row for every file. A submission that lacks a file, or names one that
is not in `test/`, is refused.

For a score on every frame, which also gives an ROC curve, send a folder with a table for each file,
such as `{stem}.csv`, that has the columns `onset`, `offset` and `score`. A score of 0.5 or
more is a detection."""
_WITH_MIXSNR = """\
With mixsnr, these commands do all of it from within this folder. Send the folder `submission`,
with both of its tables.

{commands}"""
_LEARNING = """\
    mixsnr train . -d logmel-gbm -o model.npz{tune}
    mixsnr detect test -d model.npz -o submission"""
_WITHOUT_LEARNING = "    mixsnr detect test -d YOUR_DETECTOR -o submission"


def challenge_page(data: CorpusData, public: Manifests, test_files: list[str]) -> str:
    """It holds no seed, no fingerprint and no count of the test's events."""
    description, splits = data.description, [row.split for row in public.mixtures]
    commands = _WITHOUT_LEARNING
    if "train" in splits:
        commands = _LEARNING.format(tune=" --threshold tune" if "validation" in splits else "")
    parts = [
        *card.heading(description),
        f"{card.what_is_heard(description)}\n{_TASK}",
        "## What is here",
        markdown_table(["path", "holds"], _contents(public, test_files), text_columns=2),
        "## Rules",
        _RULES,
        "## How to submit",
        _SUBMITTING.format(
            first=test_files[0],
            last=test_files[-1] if test_files[1:] else "another.wav",
            stem=test_files[0].partition(".")[0],
            label=quoted(printable(description.targets[0])),
            submission=SUBMISSION,
        ),
        _WITH_MIXSNR.format(commands=commands),
        *card.credits(data.manifests.sources),
    ]
    return "\n\n".join(parts) + "\n"


def _contents(public: Manifests, test_files: list[str]) -> list[list[str]]:
    splits = [row.split for row in public.mixtures]
    rows = [
        [f"{split}/", f"{plural(splits.count(split), 'file')}, with their events in labels.tsv"]
        for split in sorted(set(splits))
    ]
    rows.append(["test/", f"{plural(len(test_files), 'file')}, without labels"])
    if splits:
        snr = snr_name(public.mixtures[0].snr_db)
        text = (
            f"the labelled files as a mixsnr corpus. A name that ends in {snr} gives an SNR in dB."
        )
        rows.append(["corpus.json, manifests/", text])
    if public.unknown:
        rows.append([f"manifests/{UNKNOWN_FILE}", "stretches that the labels leave open"])
    return rows
