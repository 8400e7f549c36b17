"""The page that tells those who take part in a challenge what they have, and how to submit."""

from mixsnr.corpus.layout import snr_name
from mixsnr.corpus.manifests import UNKNOWN_FILE, Manifests, SourceRow
from mixsnr.corpus.not_a_corpus import SUBMISSION
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing import card
from mixsnr.errors import plural
from mixsnr.files.api import markdown_table, printable, quoted

_TASK = """\
The task is to say when the target sounds in each file in `test/`. The names of those files, their
order and their dates tell nothing about them."""
_RULES = """\
- Learn and tune on anything but the files in `test/` and the recordings that they were made from.
- Judge each test file on its own. No scene is in more than one file."""
_RANKING = """\
Entries are ranked by the Matthews correlation coefficient (MCC) of the frames of all test files
together. It is 1 if every frame is right, and 0 for chance. The results also give it at each SNR,
and say whether the best entry's lead is larger than its uncertainty."""
_SCORING_ONESELF = """\
This trains on `train/` and scores `validation/` in the way that entries are scored. You can give
a saved detector in place of `logmel-gbm`, unless its threshold was tuned on `validation/`.

    mixsnr eval . -d logmel-gbm --split validation"""
_WITHOUT_VALIDATION = """\
There is no validation split, so you can score only a detector that has not learnt from `train/`.
Give yours in place of `energy`.

    mixsnr eval . -d energy --split train"""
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


def challenge_page(public: CorpusData, test_files: list[str], sources: list[SourceRow]) -> str:
    """It holds no seed, no fingerprint, no file's name and no count of the test's events."""
    description, splits = public.description, {row.split for row in public.manifests.mixtures}
    commands = _WITHOUT_LEARNING
    if "train" in splits:
        commands = _LEARNING.format(tune=" --threshold tune" if "validation" in splits else "")
    parts = [
        *card.heading(description),
        f"{card.what_is_heard(description)}\n{_TASK}",
        "## What is here",
        markdown_table(["path", "holds"], _contents(public.manifests, test_files), text_columns=2),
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
        "## How entries are ranked",
        _RANKING,
        *([_SCORING_ONESELF] if {"train", "validation"} <= splits else []),
        *([_WITHOUT_VALIDATION] if splits == {"train"} else []),
        *card.warnings_of(description),
        *card.credits(sources),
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
