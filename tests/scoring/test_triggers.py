"""Tolerance, delay and chance, against values worked by hand and a slow search."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import caveats, make_clips, noise, oracle, write

import mixsnr

WORDS = [(2, 2.8, "hey"), (6, 6.8, "hey"), (10, 10.8, "hey")]


def both_routes(imported, tmp_path, true, found, **options):
    """Return the results of `eval` and of `score` for one recording of 12 s."""
    corpus = imported({"a": true}, duration_s=12)
    lines = "".join(f"{onset_s}\t{offset_s}\they\n" for onset_s, offset_s in found)
    (tmp_path / "a.txt").write_text(lines, encoding="utf-8")
    return (
        mixsnr.evaluate(corpus, lambda audio, sample_rate: found, **options),
        mixsnr.score(tmp_path / "real-in", tmp_path / "a.txt", **options),
    )


@pytest.mark.parametrize(
    ("found", "tolerance", "expected"),
    [
        ([(2.7, 2.7), (6.5, 6.5), (10.1, 10.1)], None, (1, 0, 0.5)),
        ([(2.9, 3.1), (6.9, 7.1), (10.9, 11.1)], None, (0, 3, np.nan)),
        ([(2.9, 3.1), (6.9, 7.1), (10.9, 11.1)], 0.5, (1, 0, 0.9)),
        ([(3.3, 3.3), (7.31, 7.31), (9.99, 9.99)], 0.5, (1 / 3, 2, 1.3)),  # at, after and before
        ([(2.9, 2.9), (3.1, 3.1), (5, 5)], 0.5, (1 / 3, 1, 0.9)),  # it fires twice for one word
        ([(6.1, 6.1)], 4, (1 / 3, 0, 4.1)),  # one trigger cannot find two words
    ],
)
def test_triggers_worked_by_hand(imported, tmp_path, found, tolerance, expected):
    for results in both_routes(imported, tmp_path, WORDS, found, tolerance=tolerance):
        row = results.pooled.iloc[0]
        figures = row[["event_sen", "false_alarms", "delay_s"]].tolist()
        assert figures == pytest.approx(expected, abs=1e-3, nan_ok=True)
        # Late triggers with no tolerance are pointed out. Other triggers are judged as events.
        is_late = expected[0] == 0
        assert any("--tolerance" in text for text in caveats(results)) == is_late
        assert ("false alarms" in str(results) and "MCC" not in str(results)) != is_late


@pytest.mark.parametrize(("length_s", "is_telling"), [(0.8, True), (2.6, False)])
def test_false_alarms_just_after_the_tolerance_are_pointed_out(
    imported, tmp_path, length_s, is_telling
):
    words = [(end_s - length_s, end_s, "hey") for end_s in (2.8, 6.8, 10.8)]
    twice = [(end_s + late_s,) * 2 for _, end_s, _ in words for late_s in (0.05, 0.6)]
    for results in both_routes(imported, tmp_path, words, twice, tolerance=0.1):
        assert any("3 of its 3 false alarms" in text for text in caveats(results)) == is_telling


def test_the_tolerance_ends_with_its_recording(imported):
    corpus = imported({"a": [(11, 11.9, "hey")], "b": [(11, 11.9, "hey")]}, duration_s=12)
    results = mixsnr.evaluate(corpus, lambda audio, sample_rate: [(0.2, 0.2)], tolerance=1)
    assert results.pooled[["event_sen", "false_alarms"]].values.tolist() == [[0, 2]]


def test_a_list_of_events_has_no_threshold_unless_it_is_given_one(wake_words):
    engine = late_engine(wake_words)
    assert mixsnr.evaluate(wake_words, engine).table["threshold"].isna().all()
    assert mixsnr.evaluate(wake_words, engine, threshold=0.3).table["threshold"].eq(0.3).all()


def slow_event_sen(windows, detections, shift_s):
    """A detection that leaves the end of the 12 s comes back at the start, and stays one."""
    touches = [
        [
            any(a + shift_s - lap < offset and onset < b + shift_s - lap for lap in (0, 12))
            for a, b in detections
        ]
        for onset, offset in windows
    ]
    return np.array(touches)[linear_sum_assignment(touches, maximize=True)].sum() / len(windows)


@pytest.mark.parametrize("seed", range(4))
def test_chance_is_the_event_sen_of_shifted_detections(imported, tmp_path, seed):
    rng, tolerance_s = np.random.default_rng(seed), 0.3 * (seed % 2)
    true = np.sort(rng.uniform(0, 12, 16)).reshape(-1, 2).round(3).tolist()
    found = np.sort(rng.uniform(0, 12, 4 + 6 * seed)).reshape(-1, 2).round(3).tolist()
    windows = [(onset, min(offset + tolerance_s, 12)) for onset, offset in true]
    shifts_s = (np.arange(25) + 0.5) / 25 * 12
    expected = np.mean([slow_event_sen(windows, found, shift_s) for shift_s in shifts_s])
    labels = [(*event, "hey") for event in true]
    for results in both_routes(imported, tmp_path, labels, found, tolerance=tolerance_s):
        row = results.pooled.iloc[0]
        assert row["event_sen"] == pytest.approx(slow_event_sen(windows, found, 0))
        assert row["event_sen_chance"] == pytest.approx(expected)


def test_chance_leaves_out_unknown_stretches(tmp_path):
    """A recording with 8 unknown seconds in it has the chance of one from which they were cut."""
    rng, chances = np.random.default_rng(0), []
    times_s = rng.uniform(0, 12, 9).round(3)
    for cut_s in (0, 8):
        folder, onsets_s = tmp_path / str(cut_s), np.array([2, 6 + cut_s, 10 + cut_s])
        write(folder / "a.wav", noise(12 + cut_s, 0))
        lines = ["onset,offset,label,presence", *(f"{t},{t + 0.8},hey,POS" for t in onsets_s)]
        lines += [f"4,{4 + cut_s},hey,UNK"] * bool(cut_s)
        (folder / "a.csv").write_text("\n".join(lines), encoding="utf-8")
        found = [*(times_s + cut_s * (times_s > 4)), *rng.uniform(4, 12, 2 * cut_s)]
        results = mixsnr.evaluate(folder, lambda audio, rate, found=found: [(t, t) for t in found])
        chances.append(results.pooled["event_sen_chance"][0])
    assert chances[0] == pytest.approx(chances[1]) and chances[0] > 0.2


@pytest.fixture(scope="module")
def wake_words(tmp_path_factory):
    folder = make_clips(tmp_path_factory.mktemp("wake"))
    recipe = {
        "sample_rate": 8000,
        "snr_db": [0, 12],
        "target": "cough",
        "events": {"source": folder / "events", "reuse": True},
        "backgrounds": {"source": folder / "backgrounds", "reuse": True},
        "splits": {"validation": 0.5, "test": 0.5},
        "scenes": [{"count": 6, "events": ["cough", "speech"] * 3}],
        "scoring": {"tolerance_s": 0.2, "collar_s": 0.05, "metrics": ["event_sen", "eer"]},
    }
    return mixsnr.build(recipe, folder / "corpus", jobs=1)


def late_engine(corpus):
    """It fires 0.1 s after each event. At 0 dB it is surer of speech than of the coughs."""
    scores = {("cough", 12): 0.9, ("cough", 0): 0.4, ("speech", 12): 0.2, ("speech", 0): 0.6}
    return oracle(
        corpus,
        lambda example: [
            (event.offset_s + 0.1, event.offset_s + 0.1, scores[event.label, example.snr_db])
            for event in example.events
        ],
    )


def test_the_corpus_says_how_it_is_scored_unless_the_options_do(wake_words):
    engine = late_engine(wake_words)
    stored = mixsnr.evaluate(wake_words, engine)
    given = mixsnr.evaluate(wake_words, engine, tolerance=0, collar=0.2, metrics="SPE,dcf")
    assert stored.table["event_sen"].tolist() == [1, 1]
    assert given.table["event_sen"].tolist() == [0, 0]
    assert "EER" in str(stored) and "DCF" in str(given) and "EER" not in str(given)
    with pytest.raises(mixsnr.InputError, match=r"(?s)--collar: 0.05 .*--tolerance: 0.2 against 0"):
        mixsnr.compare(stored, given)


def test_each_snr_has_its_operating_points(wake_words):
    results = mixsnr.evaluate(wake_words, late_engine(wake_words))
    points = results.operating_points_by_snr.set_index(["snr_db", "threshold"])
    per_hour = results.table["false_alarms_per_hour"][0]  # of all the speech
    expected = {(0, 0.6): [0, per_hour], (0, 0.4): [1, per_hour], (12, 0.9): [1, 0]}
    assert per_hour > 0
    for key, figures in expected.items():
        found = points.loc[key, ["event_sen", "false_alarms_per_hour"]]
        assert found.tolist() == pytest.approx(figures)
    assert not (results.errors["kind"] == "miss").any()


def test_tuning_allows_for_the_tolerance(wake_words):
    results = mixsnr.evaluate(wake_words, late_engine(wake_words), max_false_alarms=3000)
    assert results.table["event_sen"].tolist() == [1, 1]


def test_points_are_not_tuned_by_frames(wake_words):
    with pytest.raises(mixsnr.InputError, match=r"fires at instants. Use --max-false-alarms"):
        mixsnr.evaluate(wake_words, late_engine(wake_words), threshold="tune")


def test_random_frames_shows_only_metrics_of_frames(wake_words):
    options = {"protocol": "random-frames", "jobs": 1}
    with pytest.raises(mixsnr.InputError, match=r"cannot give event_sen. Choose --metrics"):
        mixsnr.evaluate(wake_words, "logmel-gbm[trees=2]", **options)
    text = str(mixsnr.evaluate(wake_words, "logmel-gbm[trees=2]", metrics="mcc", **options))
    assert "MCC" in text and "after an event" not in text


def test_triggers_in_label_files_are_ranked_only_where_chance_is_known(tmp_path):
    texts = {
        "true": "filename,onset,offset\na,2,3\na,6,7\nb,2,3\n",
        "few": "filename,time\na,2.5\nb,\n",
        "many": "filename,time\na,2.5\na,6.9\nb,2.7\n",
        "durations": "filename,duration\na,30\nb,30\n",
    }
    for name, text in texts.items():
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    true, *teams, durations = (tmp_path / f"{name}.csv" for name in texts)
    with pytest.raises(mixsnr.InputError, match="Score it again with --durations"):
        mixsnr.compare(mixsnr.score(true, team) for team in teams)
    text = str(mixsnr.compare(mixsnr.score(true, team, durations=durations) for team in teams))
    assert "1. many" in text and "false alarms" in text and "segment F1" not in text


def test_older_results_are_not_ranked_by_a_metric_that_they_lack():
    kept = Path(__file__).parents[1] / "format_4"
    new = mixsnr.evaluate(kept / "recipe.toml", lambda audio, rate: [(1, 1)], period=2, jobs=1)
    with pytest.raises(mixsnr.InputError, match="has no event_sen_corrected, by which"):
        mixsnr.compare(kept / "results", new)
    assert "1. energy" in str(mixsnr.compare(kept / "results", new, rank_by="mcc"))


def test_the_interval_of_the_delay_lies_within_the_delays(imported):
    corpus = imported({"a": WORDS, "b": WORDS}, duration_s=12)
    late_s = {"a": [0.1, 0.15, 0.2], "b": [0.6, 0.65, 0.7]}

    def answer(example):
        times_s = np.add([2, 6, 10], late_s[example.scene])
        return [(time_s, time_s) for time_s in times_s]

    row = mixsnr.evaluate(corpus, oracle(corpus, answer)).pooled.iloc[0]
    assert row[["delay_s_low", "delay_s", "delay_s_high"]].tolist() == pytest.approx(
        [0.1, 0.4, 0.7]
    )
