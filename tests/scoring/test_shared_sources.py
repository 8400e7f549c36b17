"""What counts as a source that was seen before, on bare manifest rows."""

import warnings
from types import SimpleNamespace

import pytest

from mixsnr.audio.api import FrameGrid
from mixsnr.corpus.api import Description, SourceRow, SourceUse, shared_sources, source_uses
from mixsnr.detectors.api import UNKNOWN, Training
from mixsnr.scoring.leakage import find_leak, warn_of_training

GRID = FrameGrid(1000, 0.1, 0.1)


@pytest.mark.parametrize(
    ("seen", "scored", "shared"),
    [
        (("", "x"), ("", "x"), ["name"]),
        (("", "x"), ("", "y"), []),
        (("ann", "x"), ("ann", "y"), ["ann"]),
        (("ann", "x"), ("bob", "x"), ["name"]),
        (("", "x", 1, 2), ("", "x", 1.5, 3), ["name"]),
        (("", "x", 1, 2), ("", "x", 2, 3), []),
        (("", "x", 2, 3), ("", "x", 1, 2), []),
        (("", "x", None, 0.5), ("", "x", 0.2, None), ["name"]),
        (("", "x", None, 0.5), ("", "x", 0.6, None), []),
        (("", "x", 0, 0.5), ("", "x", 0, 0.5), ["name"]),
        (("", "x", None, 0.5), ("", "x", 0.1, 0.4), ["name"]),
        (("", "x", None, None, (0, 0.5)), ("", "x"), ["name"]),
        (("road", "x", None, None, (0, 0.5)), ("road", "x", None, None, (0.5, 1)), []),
        (("road", "x", None, None, (0, 0.6)), ("road", "y", None, None, (0.5, 1)), ["road"]),
        (("", "x", 0, 9, (0, 0.5)), ("", "x", 0, 5, (0.5, 1)), ["name"]),
    ],
)
def test_what_counts_as_the_same_source(seen, scored, shared):
    assert shared_sources([SourceUse("old", *seen)], [SourceUse("name", *scored)]) == shared


def test_only_backgrounds_that_are_divided_in_time_have_a_share():
    rows = [
        SourceRow("rain", "rain.wav", "rain", "rain.wav", "", "x", "", "", "background", 1, 9),
        SourceRow("cough", "a.wav", "cough", "ann", "", "y", "", "", "event", None, None),
    ]

    def used(disjoint, split):
        recipe = {"backgrounds": {"disjoint": disjoint}, "splits": {"train": 3, "test": 1}}
        return source_uses(rows, Description(GRID, ("cough",), recipe), split)

    for disjoint, split, share in (
        ("time", "train", (0, 0.75)),
        ("time", "test", (0.75, 1)),
        ("time", "all", None),
        ("file", "test", None),
    ):
        assert used(disjoint, split) == (
            SourceUse("rain", "", "x", 1, 9, share),
            SourceUse("cough", "ann", "y"),
        )


def test_a_leak_says_how_it_arose_and_where():
    a, b = SourceUse("a.wav", "", "x"), SourceUse("b.wav", "", "y")
    assert find_leak(frozenset([a]), learnt=[b], tuned=[b]) is None
    assert "learnt from" in find_leak(frozenset([a]), learnt=[a], tuned=[a])
    message = find_leak(frozenset([a, b]), learnt=[], tuned=[a])
    assert "tuned on" in message and "('a.wav')" in message


@pytest.mark.parametrize(
    ("training", "builtin_sounds", "expected"),
    [
        (Training(), False, []),
        (Training(sample_rate=1000, builtin_sounds=True), True, []),
        (UNKNOWN, False, ["sources unknown"]),
        (Training(sample_rate=8000), False, ["trained at 8000 Hz"]),
        (Training(builtin_sounds=True), False, ["synthetic sounds"]),
    ],
)
def test_what_is_said_about_a_training(training, builtin_sounds, expected):
    about = Description(GRID, ("cough",), None, builtin_sounds=builtin_sounds)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_of_training(training, SimpleNamespace(description=about))
    assert all(text in str(w.message) for text, w in zip(expected, caught, strict=True))
