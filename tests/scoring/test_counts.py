"""Counts of events, their agreement and the operating points, in `eval` and `score` alike."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import noise, oracle, write

import mixsnr

# a.wav lasts 25 s, and is unknown from 12 to 16 s. b.wav lasts 18 s, and holds no cough.
TRUE = [(1, 1.3), (1.3, 1.6), (1.7, 2.2), (9.9, 10.4), (10, 10.2), (21, 22)]
DETECTED = {
    "a": [(1.1, 1.5), (2.1, 2.3), (5, 5.5), (10.1, 10.3), (13, 14), (21, 21.2), (21.5, 21.6)],
    "b": [(9.999, 10.1), (10, 11)],
}
COLUMNS = ["start_s", "true_events", "detected_events", "true_seconds", "detected_seconds"]
BY_HAND = [[0, 4, 3, 2, 3], [10, 1, 1, 1, 1], [20, 1, 2, 1, 1], [0, 0, 1, 0, 1], [10, 0, 1, 0, 1]]


def labelled(folder, cli, lengths_s, true, unknown=()):
    """An imported corpus, and the same labels as the tables of `score`."""
    lines = ["filename,onset,offset,cough"]
    lines += [f"{name}.wav,{a},{b},POS" for name, events in true.items() for a, b in events]
    lines += [f"a.wav,{a},{b},UNK" for a, b in unknown]
    lines += [f"{name}.wav,0,1,NEG" for name in lengths_s if not true.get(name)]
    for seed, (name, length_s) in enumerate(lengths_s.items()):
        write(folder / f"in/{name}.wav", noise(length_s, seed))
    (folder / "in/true.csv").write_text("\n".join(lines))
    durations = "".join(f"{name}.wav,{length_s}\n" for name, length_s in lengths_s.items())
    (folder / "durations.csv").write_text("filename,duration\n" + durations)
    assert cli("import", folder / "in", "-o", folder / "c", "--label", "cough").status == 0
    return mixsnr.open_corpus(folder / "c")


def both_ways(folder, cli, detected, *options):
    """What `eval` and then `score` print and write."""
    header = "filename,onset,offset" + (",score" if len(detected["a"][0]) == 3 else "")
    rows = [",".join(map(str, [f"{n}.wav", *e])) for n, events in detected.items() for e in events]
    (folder / "found.csv").write_text("\n".join([header, *rows]))
    commands = {
        "eval": [folder / "c", "--predictions", folder / "found.csv"],
        "score": [
            folder / "in/true.csv",
            folder / "found.csv",
            "--durations",
            folder / "durations.csv",
        ],
    }
    for command, words in commands.items():
        result = cli(command, *words, *options, "-o", folder / command, "--force", "-v")
        assert result.status == 0, result.err
        yield (
            result.out,
            {path.stem: pd.read_csv(path) for path in (folder / command).glob("*.csv")},
        )


def test_values_worked_by_hand(tmp_path, cli):
    labelled(tmp_path, cli, {"a": 25, "b": 18}, {"a": TRUE}, unknown=[(12, 16)])
    for printed, tables in both_ways(tmp_path, cli, DETECTED, "--period", 10):
        assert tables["counts"][COLUMNS].values.tolist() == BY_HAND
        assert tables["counts"]["scored_s"].tolist() == [10, 6, 5, 10, 8]
        total = tables["results"].iloc[0]
        assert (total.true_events, total.detected_events) == (6, 8)
        assert total.event_sen == pytest.approx(4 / 6)
        assert total.false_alarms_per_hour == pytest.approx(3 / 39 * 3600)
        assert total.no_target_hours == pytest.approx(18 / 3600)
        assert total.no_target_false_alarms_per_hour == pytest.approx(400)
        # The differences are -1, 0, 1, 1, 1. The variances are 2.16 and 0.64, the covariance 1.08.
        figures = tables["agreement"][["periods", "concordance", "bias", "limit_low", "limit_high"]]
        reach = 1.96 * 0.8**0.5
        assert figures.values.tolist() == [
            pytest.approx([5, 2.16 / 2.96, 0.4, 0.4 - reach, 0.4 + reach])
        ]
        assert "6 true events and 8 detections" in printed and "needs 20 periods" in printed


def test_a_period_that_is_wholly_unknown_is_left_out(tmp_path, cli):
    labelled(tmp_path, cli, {"a": 30}, {"a": [(1, 2)]}, unknown=[(10, 20)])
    for _, tables in both_ways(tmp_path, cli, {"a": [(1, 2), (14, 15)]}, "--period", 10):
        assert tables["counts"]["start_s"].tolist() == [0, 20]
        assert tables["agreement"]["periods"].tolist() == [2]


def test_score_gives_exact_intervals_for_a_single_file(tmp_path, cli):
    labelled(tmp_path, cli, {"a": 36}, {"a": TRUE})
    _, (printed, tables) = both_ways(tmp_path, cli, {"a": DETECTED["a"]})
    total = tables["results"].iloc[0]
    exact = stats.binomtest(4, 6).proportion_ci()
    assert (total.event_sen_low, total.event_sen_high) == pytest.approx(exact)
    two_alarms = stats.chi2.ppf([0.025, 0.975], [4, 6]) / 2 * 100
    rates = [total.false_alarms_per_hour_low, total.false_alarms_per_hour_high]
    assert rates == pytest.approx(two_alarms) and "take the events as independent" in printed


def random_events(rng, count, length_s):
    onsets = np.sort(rng.integers(0, 100 * (length_s - 2), count))
    return [
        (a / 100, (a + n) / 100) for a, n in zip(onsets, rng.integers(5, 150, count), strict=True)
    ]


def one_to_one(true, detected):
    touches = np.array([[a < d and c < b for c, d, *_ in detected] for a, b in true], dtype=int)
    return touches[optimize.linear_sum_assignment(touches, maximize=True)].sum()


def test_random_events_agree_with_other_implementations(tmp_path, cli):
    rng, lengths_s = np.random.default_rng(0), {"a": 60, "b": 41, "c": 50}
    true = {name: random_events(rng, 30, length_s) for name, length_s in lengths_s.items()}
    detected = {
        name: [(*event, round(rng.random(), 2)) for event in random_events(rng, 45, length_s)]
        for name, length_s in lengths_s.items()
    }
    labelled(tmp_path, cli, lengths_s, true)

    def per_period(side):
        return np.concatenate(
            [
                np.histogram([e[0] for e in side[n]], range(0, s + 7, 7))[0]
                for n, s in lengths_s.items()
            ]
        )

    x, y = per_period(true), per_period(detected)
    # Lin's coefficient is Pearson's, times a factor for the shifts in scale and location.
    scale, shift = x.std() / y.std(), (x.mean() - y.mean()) / np.sqrt(x.std() * y.std())
    lin = stats.pearsonr(x, y)[0] * 2 / (scale + 1 / scale + shift**2)
    for printed, tables in both_ways(tmp_path, cli, detected, "--period", 7, "--threshold", 0):
        assert tables["counts"]["detected_events"].tolist() == y.tolist()
        (row,) = tables["agreement"].itertuples()
        assert row.concordance == pytest.approx(lin)
        limits = stats.norm.interval(0.95, (y - x).mean(), stats.tstd(y - x))
        assert (row.limit_low, row.limit_high) == pytest.approx(limits, abs=1e-3)
        assert f"23 periods of 1 s to 7 s: concordance {lin:.2f}" in printed
        assert len(tables["operating_points"]) > 10
        for point in tables["operating_points"].itertuples():
            kept = {n: [e for e in detected[n] if e[2] >= point.threshold] for n in true}
            found = sum(one_to_one(true[n], kept[n]) for n in true if kept[n])
            alarms = sum(one_to_one(true[n], [event]) == 0 for n in true for event in kept[n])
            assert point.event_sen == pytest.approx(found / 90)
            assert point.false_alarms_per_hour == pytest.approx(alarms / 151 * 3600)


@pytest.mark.parametrize("options", [{}, {"fill_misses": True, "merge_events": True}])
def test_each_operating_point_is_what_that_threshold_scores(recorded_corpus, options):
    def scores(example):
        wobble = np.random.default_rng(len(example.events)).random(len(example.targets))
        return np.round(np.convolve(wobble, [0.3] * 3, "same") + 0.2 * example.targets, 2)

    detector = oracle(recorded_corpus, scores)
    points = mixsnr.evaluate(recorded_corpus, detector, **options).operating_points
    assert 0.5 in set(points["threshold"]) and points["threshold"].is_monotonic_decreasing
    columns = ["event_sen", "false_alarms_per_hour", "false_alarm_s_per_hour"]
    for _, point in points[::3].iterrows():
        pooled = mixsnr.evaluate(
            recorded_corpus, detector, threshold=point.threshold, **options
        ).pooled
        assert pooled[columns].iloc[0].tolist() == pytest.approx(point[columns].tolist())


def test_score_sweeps_saved_frame_scores_as_eval_does(tmp_path, cli):
    corpus = labelled(tmp_path, cli, {"a": 25, "b": 18}, {"a": TRUE})
    rng = np.random.default_rng(0)
    detector = oracle(corpus, lambda e: (rng.random(len(e.targets)) + e.targets * 0.3).round(1))
    ours = mixsnr.evaluate(
        corpus, detector, threshold=0.5, save_scores=tmp_path / "s"
    ).operating_points
    sides = tmp_path / "in/true.csv", tmp_path / "s/detect"
    cli(
        "score",
        *sides,
        "--durations",
        tmp_path / "durations.csv",
        "--threshold",
        0.5,
        "-o",
        tmp_path / "out",
    )
    both = pd.read_csv(tmp_path / "out/operating_points.csv").merge(ours, on="threshold")
    assert len(both) > 3
    for name in ("event_sen", "false_alarms_per_hour"):
        assert both[f"{name}_x"].tolist() == pytest.approx(both[f"{name}_y"].tolist())


def test_no_false_alarm_and_no_miss_still_leave_room_for_some(tiny_corpus):
    results = mixsnr.evaluate(tiny_corpus, oracle(tiny_corpus, lambda e: list(e.target_events)))
    events, hours = results.table["true_events"][0], 60 / 3600
    for row in (*results.table.itertuples(), *results.pooled.itertuples()):
        assert (row.false_alarms_per_hour, row.event_sen) == (0, 1)
        assert row.false_alarms_per_hour_high == pytest.approx(-np.log(0.025) / hours)
        assert row.event_sen_low == pytest.approx(0.025 ** (1 / events))


def test_the_counts_of_classes_and_conditions_add_up_and_are_drawn(tiny_corpus, tmp_path):
    mixsnr.evaluate(tiny_corpus, "energy", per_class=True, period=2).save(tmp_path)
    results = mixsnr.open_results(tmp_path)
    columns = ["true_events", "detected_events"]
    sums = results.counts.groupby(["label", "snr_db"])[columns].sum()
    totals = results.table.query("label != 'macro'").set_index(["label", "snr_db"])[columns]
    assert sums.values.tolist() == totals.sort_index().values.tolist()
    assert "Summed over 2 SNRs and 4 classes" in results.to_text(verbose=True)

    axes = mixsnr.plot(results, "bland-altman", label="speech", snr_db=15).axes[0]
    rows = results.counts.query("label == 'speech' and snr_db == 15")
    true, detected = rows["true_events"], rows["detected_events"]
    points = set(zip((true + detected) / 2, detected - true, strict=True))
    assert set(map(tuple, axes.collections[0].get_offsets())) == points
    assert axes.lines[0].get_ydata()[0] == pytest.approx((detected - true).mean())
    curve, marker = mixsnr.plot(results, "operating-points").axes[0].lines
    scored = results.pooled.query("label == 'cough'")[["false_alarms_per_hour", "event_sen"]]
    assert marker.get_xydata().tolist() == scored.values.tolist()
    assert (
        curve.get_xdata()[-1]
        == results.operating_points.query("label == 'cough'")["false_alarms_per_hour"].max()
    )


@pytest.mark.parametrize("period", ["0", "-1", "nan"])
def test_a_period_must_be_a_time(tiny_corpus, refused, period):
    assert "--period" in refused("eval", tiny_corpus.path, "-d", "energy", "--period", period)
