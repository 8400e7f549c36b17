"""Several classes in one run, against figures worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, counts, oracle, rows

import mixsnr

# Of 159 frames, the dog has 39 and the owl 59. They share 19, and 80 have neither.
#   dog      |-------|
#   owl          |-----------|
#       0    1  1.5  2       3    4 s
EVENTS = [(1, 2, "dog"), (1.5, 3, "owl")]
SWAP = {"dog": "owl", "owl": "dog"}


@pytest.fixture
def animals(imported):
    return imported({"a": EVENTS, "b": EVENTS}, "--target", "dog")


def by_label(results, columns):
    return results.table.set_index("label")[columns].T.to_dict("list")


def test_a_perfect_a_swapped_and_a_silent_detector(animals):
    def score(events):
        return mixsnr.evaluate(animals, lambda a, r: events, per_class=True)

    frames, rates = ["tp", "fp", "tn", "fn"], ["sen", "spe", "mcc", "event_f1", "intersection_f1"]
    perfect, swapped, silent = (
        score(EVENTS),
        score([(a, b, SWAP[n]) for a, b, n in EVENTS]),
        score([]),
    )
    assert by_label(perfect, rates) == dict.fromkeys(
        ["dog", "owl", "macro"], pytest.approx([1] * 5)
    )
    assert by_label(silent, rates) == dict.fromkeys(["dog", "owl", "macro"], [0, 1, 0, 0, 0])  # noqa: RUF024
    assert counts(perfect)[:2] == [[78, 0, 240, 0], [118, 0, 200, 0]]
    assert counts(swapped)[:2] == [[38, 80, 160, 40], [38, 40, 160, 80]]
    mcc = (19 * 80 - 40 * 20) / np.sqrt(39 * 59 * 100 * 120)
    # The owl's span lies a third on the dog's. The dog's lies half on the owl's, and covers a third.
    assert by_label(swapped, rates) == {
        "dog": pytest.approx([19 / 39, 80 / 120, mcc, 0, 0]),
        "owl": pytest.approx([19 / 59, 80 / 100, mcc, 0, 0]),
        "macro": pytest.approx([(19 / 39 + 19 / 59) / 2, (80 / 120 + 0.8) / 2, mcc, 0, 0]),
    }
    assert swapped.table[frames].iloc[2].isna().all()
    assert swapped.table["false_alarm_s_per_hour"].tolist() == pytest.approx([900, 450, 675])
    confusion = swapped.confusion.pivot(index="label", columns="predicted", values="detected") // 2
    assert confusion.loc[
        ["dog", "owl", "background"], ["dog", "owl", "background"]
    ].values.tolist() == [
        [19, 39, 0],
        [59, 19, 0],
        [0, 0, 80],
    ]


def test_every_form_of_several_classes_gives_the_same_counts(animals, tmp_path):
    def columns(example):
        return mixsnr.Scores(example.class_targets[:, ::-1], 0.025, 0.05, labels=["Owl", "dog"])

    assert animals[0].labels == ("dog", "owl")
    scored = [*((*event, 0.9) for event in EVENTS), (0, 4, "dog", 0.1)]
    mixsnr.evaluate(animals, {"x": oracle(animals, columns)}, per_class=True, save_scores=tmp_path)
    results = mixsnr.evaluate(
        animals,
        [oracle(animals, columns), lambda a, r: scored],
        predictions=tmp_path / "x",
        per_class=True,
        threshold=0.5,
    )
    assert results.table["mcc"].tolist() == pytest.approx([1] * 9)
    assert results.comparison["label"].tolist()[:6] == [
        "dog",
        "dog",
        "owl",
        "owl",
        "macro",
        "macro",
    ]
    alone = mixsnr.evaluate(animals, oracle(animals, columns), target="OWL")
    assert counts(alone) == [[118, 0, 200, 0]] and "label" not in alone.table
    both = mixsnr.evaluate(animals, oracle(animals, columns), target=["dog", "owl"])
    assert counts(both) == [[158, 0, 160, 0]]


def test_labels_that_do_not_fit_are_named(animals):
    with pytest.warns(mixsnr.MixsnrWarning, match="'cat': the corpus has no such label"):
        mixsnr.evaluate(animals, lambda a, r: [(0, 1, "cat")], per_class=True)
    with pytest.warns(mixsnr.MixsnrWarning, match="scores for cat"):
        mixsnr.evaluate(
            animals, lambda a, r: mixsnr.Scores(np.ones((4, 2)), 1, labels=["cat", "dog"])
        )
    with pytest.warns(mixsnr.Caveat, match="names no class"):
        mixsnr.evaluate(animals, "energy", per_class=True)
    for output, options, words in (
        ([], {"target": "dgo"}, "no label 'dgo'. Did you mean 'dog'"),
        (mixsnr.Scores(np.ones((4, 1)), 1, labels=["owl"]), {}, "scores for owl, but none for dog"),
        (mixsnr.Scores(np.ones((4, 3)), 1, labels=["owl"]), {}, "a name for each class"),
        ([(0, 1), (1, 2, "dog")], {"per_class": True}, "Label them all"),
        ([(0, 1, "owls")], {"per_class": True}, "is 'owls' the target 'owl'"),
    ):
        with pytest.raises(mixsnr.InputError, match=words):
            mixsnr.evaluate(animals, lambda a, r, output=output: output, **options)


def test_a_learner_of_one_target_is_trained_for_each_class_and_one_of_several_once(tiny_corpus):
    learnt, answer = [], oracle(tiny_corpus, lambda e: e)

    class Single:
        def fit(self, examples):
            (self.label,) = {event.label for e in examples for event in e.target_events}
            learnt.append(self.label)

        def detect(self, audio, sample_rate):
            return [
                event for event in answer(audio, sample_rate).events if event.label == self.label
            ]

    class Several(Single):
        def detect(self, audio, sample_rate):
            return answer(audio, sample_rate).events

    for kind, expected in (
        (Single, ["cough", "breathing", "speech", "throat_clear"]),
        (Several, ["cough"]),
    ):
        learnt.clear()
        results = mixsnr.evaluate(tiny_corpus, kind, per_class=True)
        assert learnt == expected
        assert results.pooled["mcc"].tolist() == pytest.approx([1] * 5)
        assert results.info["detectors"][0]["thresholds"]["speech"] == [[0.5], [0.5]]


def test_each_class_gets_its_own_threshold(imported):
    corpus = imported({"a": EVENTS, "b": EVENTS, "c": EVENTS}, "--target", "dog")
    detect = oracle(
        corpus,
        lambda e: mixsnr.Scores(e.class_targets + np.array([2, 7]), 0.025, 0.05, labels=e.labels),
    )
    results = mixsnr.evaluate(corpus, detect, per_class=True, protocol="k-fold", threshold="tune")
    assert results.table[["threshold", "mcc"]].values[:2].tolist() == [[2.5, 1], [7.5, 1]]


def test_a_class_that_is_never_scored_stays_out_of_the_macro_average(imported):
    corpus = imported({"a": EVENTS, "b": EVENTS[:1]}, "--target", "dog")
    results = mixsnr.evaluate(corpus, oracle(corpus, lambda e: e.events), per_class=True)
    table = results.by_background.query("background == 'b.wav'")
    assert table["mcc"].tolist() == pytest.approx([1, 0, 1])


def test_the_counts_of_backgrounds_and_mixtures_add_up(tiny_corpus, tmp_path):
    results = mixsnr.evaluate(tiny_corpus, "energy", split="all")
    added = ["tp", "fp", "tn", "fn", "event_tp", "event_fp", "event_fn", "false_alarms"]
    assert (
        results.by_background.groupby("snr_db")[added].sum().values.tolist()
        == results.table[added].values.tolist()
    )
    assert set(results.by_background) == {"background", *results.table}
    joined = results.mixtures.merge(tiny_corpus.backgrounds, on="scene")
    expected = joined.groupby(["label", "snr_db"])[added[:4]].sum()
    assert results.by_background[added[:4]].values.tolist() == expected.values.tolist()


def test_new_tables_open_as_they_were_saved(animals, tmp_path):
    results = mixsnr.evaluate(animals, ["energy", lambda a, r: EVENTS], per_class=True)
    results.save(tmp_path / "r")
    again = mixsnr.open_results(tmp_path / "r")
    for name in ("table", "pooled", "comparison", "by_background", "confusion", "excerpts"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(results, name))


def test_a_voice_activity_detector_from_pypi(tiny_corpus, cli, tmp_path):
    pytest.importorskip("webrtcvad")
    options = ["--target", "speech", "--sample-rate", 8000, "--split", "all", "-o", tmp_path]
    result = cli("eval", tiny_corpus.path, "-d", ROOT / "examples/webrtc_vad.py:detect", *options)
    assert result.status == 0, result.err
    low, high = rows(tmp_path / "results.csv")
    assert int(high["tp"]) + int(high["fn"]) == (tiny_corpus.frames["label"] == "speech").sum()
    assert float(high["sen"]) > 0.7 and float(high["mcc"]) > max(0.1, float(low["mcc"]))


def test_a_class_that_validation_lacks_cannot_be_tuned(imported):
    # Each recording is tuned on the other, and b has no owl.
    corpus = imported({"a": EVENTS, "b": EVENTS[:1]}, "--target", "owl")
    options = {"protocol": "k-fold", "threshold": "tune"}
    with pytest.raises(mixsnr.InputError, match="need both target and other frames"):
        mixsnr.evaluate(corpus, lambda a, r: EVENTS, **options)
    with pytest.warns(mixsnr.Caveat, match="holds no owl to tune on, so its threshold is 0.5"):
        mixsnr.evaluate(corpus, lambda a, r: EVENTS, per_class=True, **options)
