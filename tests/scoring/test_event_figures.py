"""Figures that go by time, against hand-worked values and sed_scores_eval."""

import numpy as np
import pytest
from sed_scores_eval import intersection_based, io
from support import counts, oracle

import mixsnr


def test_a_detector_that_is_always_on_has_no_false_alarm_but_all_their_time(recordings):
    row = mixsnr.evaluate(recordings, lambda a, r: [(0, 4)]).table.iloc[0]
    figures = ["false_alarms_per_hour", "false_alarm_s_per_hour", "intersection_f1"]
    assert row[figures].tolist() == pytest.approx([0, 2700, 0])


@pytest.mark.parametrize(
    ("events", "f1"),
    [
        ([(1, 3)], 1),  # just half of it lies on the cough
        ([(1, 3.01)], 0),
        ([(1, 1.5)], 1),  # it covers just half of the cough
        ([(1, 1.49)], 0),
        ([(1, 1.3), (1.7, 2), (3, 3.5)], 2 / 3),
    ],
)
def test_both_criteria_of_the_intersection_are_a_half(recordings, events, f1):
    assert mixsnr.evaluate(recordings, lambda a, r: events).table["intersection_f1"][0] == f1


def smooth_scores(example):
    rng = np.random.default_rng([int(example.scene[-3:]), int(example.snr_db)])
    values = example.class_targets * rng.uniform(0.3, 1) + rng.normal(
        0, 1, example.class_targets.shape
    )
    values = np.apply_along_axis(np.convolve, 0, values, np.hanning(15) / 7, "same")
    return mixsnr.Scores(values.round(1), 0.025, 0.05, labels=example.labels)


@pytest.mark.parametrize("per_class", [False, True])
def test_psds_and_intersection_f1_equal_the_library_on_the_export(
    tiny_corpus, tmp_path, cli, per_class
):
    detector = {"x": oracle(tiny_corpus, smooth_scores)}
    results = mixsnr.evaluate(
        tiny_corpus, detector, per_class=per_class, threshold=0.5, psds=True, save_scores=tmp_path
    )
    assert cli("export", tiny_corpus.path, "--to", "dcase", "-o", tmp_path / "e").status == 0
    folder = tmp_path / "e/test/snr15"
    truth = io.read_ground_truth_events(folder / ("labels.tsv" if per_class else "targets.tsv"))
    durations = io.read_audio_durations(folder / "durations.tsv")
    scores = {name: io.read_sed_scores(tmp_path / f"x/{name}.tsv") for name in truth}
    scores = {name: frame.astype({frame.columns[2]: object}) for name, frame in scores.items()}
    cross = {"cttc_threshold": 0.3, "alpha_ct": 0.5} if per_class else {}
    expected = [
        intersection_based.psds(scores, truth, durations, alpha_st=1, max_efpr=100, **own)
        for own in (
            {"dtc_threshold": 0.7, "gtc_threshold": 0.7},
            {"dtc_threshold": 0.1, "gtc_threshold": 0.1, **cross},
        )
    ]
    f1 = intersection_based.fscore(scores, truth, 0.45, dtc_threshold=0.5, gtc_threshold=0.5)[0]
    table = results.table.query("snr_db == 15")
    figures = ["psds1", "psds2", "intersection_f1"]
    assert table[figures].values[-1] == pytest.approx(
        [*(e[0] for e in expected), f1["macro_average"]]
    )
    cough = table.query("label == 'cough'") if per_class else table
    assert cough[figures].values[0] == pytest.approx(
        [*(e[1]["cough"] for e in expected), f1["cough"]]
    )
    assert 0 < cough["psds2"].iloc[0] < 1


def test_touching_events_are_two_unless_merged(imported):
    corpus = imported({"a": [(1, 2, "cough"), (2, 3, "cough")]})
    for events, expected in (([(1, 2), (2, 3)], [1, 1]), ([(1, 3)], [0, 1])):
        figures = [
            mixsnr.evaluate(corpus, lambda a, r, own=events: own, merge_events=merge).table[
                "event_f1"
            ][0]
            for merge in (False, True)
        ]
        assert figures == expected


def test_frames_near_an_edge_are_left_out(recordings):
    # Centres lie on multiples of 25 ms, so nine are within 0.1 s of each edge: four inside.
    results = mixsnr.evaluate(recordings, lambda a, r: [(0.91, 2.09)], ignore_edges=0.1)
    assert counts(results) == [[3 * 31, 0, 3 * 110, 0]]
    assert results.table[["ignored", "auc"]].values.tolist() == [[3 * 18, 1]]
    with pytest.raises(mixsnr.InputError, match="no frame is left"):
        mixsnr.evaluate(recordings, "energy", ignore_edges=9)


def test_tuning_leaves_out_the_same_edges(recordings):
    def answer(example):  # the cough's frames score 2, but 1 and 3 in turn near its edges
        near = np.abs(np.abs(np.arange(159) - 59) - 20) <= 4
        return np.where(near, 3.0 - 2 * example.targets, 2.0 * example.targets)

    options = {"protocol": "k-fold", "threshold": "tune"}
    detect = oracle(recordings, answer)
    assert mixsnr.evaluate(recordings, detect, **options).table["threshold"][0] == 0.5
    assert (
        mixsnr.evaluate(recordings, detect, ignore_edges=0.1, **options).table["threshold"][0] == 1
    )


def test_an_unknown_stretch_counts_neither_way(imported):
    corpus = imported({"a": [(1, 2, "cough")]})
    unknown = "scene,label,onset_sample,offset_sample\na,,24000,32000\na,owl,0,8000\n"
    (corpus.path / "manifests/unknown.csv").write_text(unknown, encoding="utf-8")
    corpus = mixsnr.open_corpus(corpus.path)
    with pytest.warns(mixsnr.Caveat, match="1 stretch that is marked unknown"):
        row = mixsnr.evaluate(corpus, lambda a, r: [(0, 0.5), (1, 2), (3.2, 3.6)]).table.iloc[0]
    assert row[["tp", "fp", "fn", "ignored", "event_fp", "false_alarms"]].tolist() == [
        39,
        19,
        0,
        40,
        1,
        1,
    ]
    assert row[["false_alarms_per_hour", "false_alarm_s_per_hour"]].tolist() == pytest.approx(
        [1200, 600]
    )


@pytest.mark.parametrize("options", [{}, {"threshold": "tune"}, {"jobs": 2}])
def test_a_detector_may_write_to_its_array_again(tiny_corpus, options):
    buffer, answer = np.zeros(399), oracle(tiny_corpus, lambda e: e.targets)

    def detect(audio, sample_rate):
        buffer[:] = answer(audio, sample_rate)
        return buffer

    assert mixsnr.evaluate(tiny_corpus, detect, **options).table["mcc"].tolist() == pytest.approx(
        [1, 1]
    )
