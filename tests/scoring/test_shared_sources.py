"""What counts as a source that was seen before, and what is said of a detector's training."""

import pytest
from support import notes_of

import mixsnr
from mixsnr.audio.frames import FrameGrid
from mixsnr.corpus.folder import Description
from mixsnr.corpus.manifests import SourceRow
from mixsnr.corpus.provenance import SourceUse, shared_sources, source_uses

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


class Learner:
    def fit(self, examples):
        pass

    def detect(self, audio, sample_rate):
        return [(1, 2)]


def test_a_leak_says_how_it_arose_and_where(imported):
    labels = [(1, 2, "cough")]
    scored, other = (
        imported({"a": labels, "b": labels}),
        imported({"c": labels, "d": labels}, name="other"),
    )

    def leaks(detector, train_on):
        results = mixsnr.evaluate(scored, detector, train_on=train_on, threshold="tune")
        return " ".join(notes_of(results, "leak"))

    assert leaks(Learner, other) == ""
    again = mixsnr.open_corpus(scored.path)
    assert "learnt from groups or clips that are also scored ('b')" in leaks(Learner, again)
    assert "tuned on groups or clips that are also scored ('a', 'b')" in leaks("energy", again)


def test_what_is_said_about_a_training(recordings, imported, tiny_corpus):
    def said(corpus, detector=Learner, **options):
        notes = " ".join(notes_of(mixsnr.evaluate(corpus, detector, **options)))
        return [
            text for text in ("sources unknown", "trained at", "on the built-in") if text in notes
        ]

    labels = {"x": [(1, 2, "cough")]}
    assert said(recordings, train_on=imported(labels, name="alike")) == []
    assert said(tiny_corpus) == []
    assert said(recordings, Learner().detect) == ["sources unknown"]
    faster = imported(labels, "--sample-rate", 16000, name="faster")
    assert said(recordings, train_on=faster) == ["trained at"]
    assert said(faster, train_on=tiny_corpus) == ["on the built-in"]
