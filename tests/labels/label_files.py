"""Read a label file as users do: through `score` or `import`, in the test's own folder."""

import json
from pathlib import Path

import pytest
from support import noise, write

import mixsnr


def saved(files):
    """Write files by name. A text of None is 10 s of noise, and any other object is JSON."""
    for seed, (name, text) in enumerate(files.items()):
        if text is None:
            write(Path(name), noise(10, seed))
        else:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text if isinstance(text, str) else json.dumps(text), "utf-8")


def scored(text, events, *flags, predicted=False, **options):
    """Score a file against a clean table, with no tolerance.

    An event is (onset, offset, label), perhaps after its recording. A recording alone has no events.
    A flag with "=" is a --column, and any other an --ignore-column.
    """
    has_names = any(isinstance(event[0], str) for event in events)
    rows = [("filename",) * has_names + ("onset", "offset", "label"), *events]
    clean = "".join("\t".join(map(str, row)) + "\n" for row in rows)
    saved({"t.csv": text, "clean.tsv": clean})
    side = "predictions:" if predicted else "reference:"
    return mixsnr.score(
        *(("clean.tsv", "t.csv") if predicted else ("t.csv", "clean.tsv")),
        column=[side + flag for flag in flags if "=" in flag],
        ignore_column=[side + flag for flag in flags if "=" not in flag],
        collar=1e-7,
        offset_share=0,
        **options,
    ).table


def reads(text, events, *flags, score=None, **options):
    """Assert that a file holds just these events, and that the highest of their scores is `score`."""
    table = scored(text, events, *flags, **options)
    table = table[~table["label"].isin(["all", "macro"])] if len(table) > 1 else table
    target = options.get("target")
    labels = [event[-1] for event in events if len(event) > 2 and target in (None, event[-1])]
    assert table[["event_tp", "event_fp", "event_fn"]].sum().tolist() == [len(labels), 0, 0]
    assert set(table["label"]) >= set(labels) - {""}
    if score is not None:
        for threshold, is_found in ((score, True), (score + 1e-3, False)):
            table = scored(text, events, *flags, threshold=threshold, **options)
            assert table["event_tp"].any() == is_found


def refusal(text, *flags, events=((1, 2, "owl"),), **options):
    """Return the message with which a file is refused."""
    with pytest.raises(mixsnr.InputError) as stop:
        scored(text, events, *flags, **options)
    return str(stop.value)


def imported(files, **options):
    """Import a folder of these files, and return its examples."""
    saved({f"in/{name}": text for name, text in files.items()})
    return list(mixsnr.import_recordings("in", "corpus", force=True, **options))
