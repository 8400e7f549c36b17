"""The detection limit, on detectors whose limit is known. benchmarks/limit_accuracy.py has more."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from support import SECRET_SEED, make_clips, oracle

import mixsnr

SNRS_DB = [-9, -6, -3, 0, 3, 6, 9]


def recipe_of(folder, **more):
    """Half of the events are coughs, and they are under a second apart."""
    scenes = {"count": 6, "events": ["cough", "speech"] * 10, "shuffle": True}
    return {
        "sample_rate": 8000,
        "snr_db": SNRS_DB,
        "target": "cough",
        "events": {"source": folder / "events", "reuse": True},
        "backgrounds": {"source": folder / "backgrounds", "reuse": True},
        "scenes": [scenes],
    } | more


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return make_clips(tmp_path_factory.mktemp("limits"))


@pytest.fixture(scope="module")
def corpus(library):
    return mixsnr.build(recipe_of(library), library / "corpus", jobs=1)


def with_limit(corpus, middle_db, *, spread_db=1.5, ceiling=1, extra=lambda example: []):
    """It finds the share `ceiling * expit((snr - middle) / spread)` of each label's events."""
    scenes = list(dict.fromkeys(example.scene for example in corpus))
    ranks = np.random.default_rng(0).permutation(10 * len(scenes)).reshape(-1, 10) + 0.5

    def answer(example):
        found = []
        for label in ("cough", "speech"):
            middle = middle_db(example, label) if callable(middle_db) else middle_db
            share = ceiling * expit((example.snr_db - middle) / spread_db)
            events = [event for event in example.events if event.label == label]
            of_scene = ranks[scenes.index(example.scene)] / ranks.size
            found += [event for event, rank in zip(events, of_scene, strict=True) if rank < share]
        return found + extra(example)

    return oracle(corpus, answer)


def at_random(per_second, length_s=0.05):
    rng = np.random.default_rng(1)

    def answer(example):
        duration_s = example.samples / example.sample_rate
        onsets_s = rng.uniform(0, duration_s - length_s, round(per_second * duration_s))
        return [(onset_s, onset_s + length_s, "cough") for onset_s in onsets_s]

    return answer


@pytest.fixture(scope="module")
def pair(corpus):
    detectors = {"a": with_limit(corpus, -2.2), "b": with_limit(corpus, 1)}
    return mixsnr.evaluate(corpus, detectors, rank_by="snr50_db")


def test_known_limits_and_their_difference_are_recovered(pair):
    limits = pair.detection_limits.set_index("detector")
    assert limits["snr50_db"].tolist() == pytest.approx([-2.2, 1], abs=0.15)
    true90_db = np.array([-2.2, 1]) + 1.5 * logit(0.9)
    assert limits["snr90_db"].tolist() == pytest.approx(true90_db, abs=0.25)
    assert (limits["snr50_db_low"] < [-2.2, 1]).all() and (
        limits["snr50_db_high"] > [-2.2, 1]
    ).all()
    assert pair.pooled["snr50_db"].tolist() == limits["snr50_db"].tolist()
    row = pair.comparison.iloc[-1]
    assert row["snr50_db_diff_low"] < -3.2 < row["snr50_db_diff_high"] < 0
    # Both find the same events first, so the paired interval is narrower than either's own.
    widths_db = limits["snr50_db_high"] - limits["snr50_db_low"]
    assert row["snr50_db_diff_high"] - row["snr50_db_diff_low"] < widths_db.min()


def test_without_false_alarms_nothing_is_put_down_to_luck(pair):
    """Its own finds land on other events when they are shifted, so chance is far from 0."""
    table = pair.table
    assert table["event_sen_chance"].max() > 0.2
    assert table["event_sen_luck"].tolist() == pytest.approx([0] * len(table), abs=1e-9)
    assert table["event_sen_corrected"].tolist() == pytest.approx(table["event_sen"].tolist())


def test_stored_runs_compare_as_a_joint_one(corpus, pair, tmp_path):
    for name, middle_db in (("a", -2.2), ("b", 1)):
        mixsnr.evaluate(corpus, {name: with_limit(corpus, middle_db)}, output=tmp_path / name)
    joined = mixsnr.compare(tmp_path / "a", tmp_path / "b")
    for table in ("detection_limits", "comparison"):
        ours, theirs = getattr(joined, table), getattr(pair, table)
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False)


def test_random_detections_do_not_lower_the_limit(corpus):
    results = mixsnr.evaluate(corpus, with_limit(corpus, 1, extra=at_random(2)))
    table, limits = results.table.set_index("snr_db"), results.detection_limits.iloc[0]
    assert table["event_sen"][-3] > 0.4  # uncorrected, the limit would be near here
    assert limits["snr50_db"] == pytest.approx(1, abs=1)
    between = np.interp(limits["snr50_db"], SNRS_DB, table["false_alarms_per_hour"])
    assert limits["false_alarms_per_hour"] == pytest.approx(between) and between > 4000


@pytest.mark.parametrize(
    ("answer", "side"),
    [
        (at_random(4), "chance"),
        (at_random(30, 0.01), "chance"),
        (at_random(0.7, 1), "chance"),
        (lambda example: [(0, example.samples / example.sample_rate)], "above"),
        (lambda example: [], "above"),
    ],
)
def test_a_detector_that_ignores_the_audio_gets_no_limit(corpus, answer, side):
    row = mixsnr.evaluate(corpus, oracle(corpus, answer)).detection_limits.iloc[0]
    assert row[["snr50_db", "snr50_db_low", "snr90_db", "snr90_db_high"]].isna().all()
    assert row["snr50_db_side"] == row["snr90_db_side"] == side


@pytest.mark.parametrize(
    ("options", "sides"),
    [
        ({"middle_db": -10}, ["below", ""]),
        ({"middle_db": -20}, ["below", "below"]),
        ({"middle_db": 10}, ["above", "above"]),
        ({"middle_db": 7.5}, ["", "above"]),
        ({"middle_db": -3, "ceiling": 0.75}, ["", "above"]),
    ],
)
def test_it_never_extrapolates(corpus, options, sides):
    row = mixsnr.evaluate(corpus, with_limit(corpus, **options)).detection_limits.iloc[0]
    for name, share, side in zip(("snr50_db", "snr90_db"), (0.5, 0.9), sides, strict=True):
        true_db = options["middle_db"] + 1.5 * logit(share / options.get("ceiling", 1))
        assert row[f"{name}_side"] == side
        assert row[name] == pytest.approx(math.nan if side else true_db, abs=0.3, nan_ok=True)
        assert not (row[f"{name}_low"] < -9 or row[f"{name}_high"] > 9)


def test_a_step_is_only_known_to_lie_between_two_snrs(corpus):
    steps = {name: with_limit(corpus, db, spread_db=0.01) for name, db in (("a", 0.2), ("b", 5.9))}
    results = mixsnr.evaluate(corpus, steps)
    ends_db = results.detection_limits[["snr50_db_low", "snr50_db_high"]].to_numpy()
    assert ends_db == pytest.approx(np.array([[0, 3], [3, 6]]), abs=0.1)
    assert results.comparison.iloc[-1]["snr50_db_diff_low"] < -5


def test_each_condition_and_class_has_its_own(library):
    conditions = {"dry": {}, "dull": {"lowpass_hz": 2000}}
    recipe = recipe_of(library, snr_db=[-6, -3, 0, 3, 6, math.inf], conditions=conditions)
    corpus = mixsnr.build(recipe, library / "conditions", jobs=1)

    def middle_db(example, label):
        return {"dry": -2, "dull": 1}[example.condition] + {"cough": -1, "speech": 1}[label]

    detectors = {"a": with_limit(corpus, middle_db), "b": with_limit(corpus, 0)}
    results = mixsnr.evaluate(corpus, detectors, per_class=True)
    limits = results.detection_limits.query("detector == 'a'")
    found_db = limits.pivot(index="condition", columns="label", values="snr50_db")
    true_db = [[-1.5, -0.5, 0.5], [-3, -2, -1], [0, 1, 2]]  # over both, dry and dull
    assert found_db[["cough", "macro", "speech"]].to_numpy() == pytest.approx(
        np.array(true_db), abs=0.25
    )
    over_snrs = "snr_db == 'all' and label == 'cough'"
    between = results.comparison.query(over_snrs).set_index("condition")["snr50_db_diff"]
    assert between.to_dict() == pytest.approx({"": -1.5, "dry": -3, "dull": 0}, abs=0.25)
    from_dry = results.conditions.query(f"{over_snrs} and detector == 'a'")["snr50_db_diff"]
    assert from_dry.tolist() == pytest.approx([0, 3], abs=0.25)


def test_a_limit_needs_two_snrs(recordings):
    assert mixsnr.evaluate(recordings, "energy").detection_limits.empty
    with pytest.raises(mixsnr.InputError, match="two or more SNRs"):
        mixsnr.evaluate(recordings, "energy", rank_by="snr50_db")


@pytest.mark.parametrize(
    ("tenths", "side"),
    [
        ([10, 10, 9, 7, 4, 2, 1], "falls"),
        ([0, 9, 9, 2, 1, 1, 1], "falls"),
        ([9, 2, 1, 2, 6, 9, 10], "falls"),
        ([0, 1, 6, 4, 7, 9, 10], ""),  # among 60 events, such a dip may be chance
    ],
)
def test_a_detector_that_finds_fewer_at_a_higher_snr_gets_no_limit(corpus, tenths, side):
    def answer(example):
        return example.target_events[: tenths[SNRS_DB.index(example.snr_db)]]

    results = mixsnr.evaluate(corpus, oracle(corpus, answer))
    row = results.detection_limits.iloc[0]
    assert row["snr50_db_side"] == row["snr90_db_side"] == side
    assert math.isnan(row["snr50_db"]) == bool(side) == ("fewer events at a higher" in str(results))


def test_a_class_that_is_found_by_chance_does_not_drop_out_of_the_average(corpus):
    def answer(example):
        coughs = example.target_events if example.snr_db > -2 else []
        return [*coughs, *((*own[:2], "speech") for own in at_random(30, 0.01)(example))]

    results = mixsnr.evaluate(corpus, oracle(corpus, answer), per_class=True)
    sides = results.detection_limits.set_index("label")["snr50_db_side"]
    assert sides.to_dict() == {"cough": "", "speech": "chance", "macro": "chance"}
    assert results.pooled["event_sen_corrected"].isna().tolist() == [False, True, True]


def test_to_find_all_or_none_does_not_make_the_corrected_figure_certain(corpus):
    table = mixsnr.evaluate(corpus, with_limit(corpus, 1, spread_db=0.01)).table
    for end in ("low", "high"):
        ends = table[f"event_sen_corrected_{end}"].tolist()
        assert ends == pytest.approx(table[f"event_sen_{end}"].tolist())
    assert table["event_sen_corrected_low"].max() == pytest.approx(0.025 ** (1 / 60))


def test_the_interval_of_a_limit_is_as_wide_as_the_scenes_differ(corpus):
    """Each scene has a limit of its own, so Student's interval of their mean is the truth."""
    scenes = list(dict.fromkeys(example.scene for example in corpus))
    middles_db = np.linspace(-2, 2, len(scenes))

    def limits_around(middle_db):
        def answer(example):
            own_db = middle_db + middles_db[scenes.index(example.scene)]
            return example.target_events[: round(10 * expit((example.snr_db - own_db) / 2))]

        return mixsnr.evaluate(corpus, oracle(corpus, answer)).detection_limits.iloc[0]

    row, near_the_end = limits_around(0), limits_around(-8.2)
    expected_db = stats.t.ppf(0.975, len(scenes) - 1) * stats.sem(middles_db)
    assert row["snr50_db_high"] - row["snr50_db"] == pytest.approx(expected_db, rel=0.3)
    assert math.isnan(near_the_end["snr50_db_low"]) and near_the_end["snr50_db_high"] > -8


def test_a_small_challenge_compares_conditions_only_at_the_same_snrs(library):
    recipe = recipe_of(
        library,
        seed=SECRET_SEED,
        snr_db=[-6, 0, 6],
        conditions={"dry": {}, "dull": {"lowpass_hz": 2000}},
        scenes=[{"count": 4, "events": ["cough", "speech"] * 2, "shuffle": True}],
    )
    corpus = mixsnr.build(recipe, library / "small", jobs=1)
    mixsnr.export(corpus, "challenge", library / "challenge")
    results = mixsnr.evaluate(corpus, "energy", key=library / "challenge/key.csv", jobs=1)
    dry, dull = (own.set_index("snr_db") for _, own in results.conditions.groupby("condition"))
    assert set(dry.index) != set(dull.index)
    assert set(dull["mcc_diff"].dropna().index) == set(dry.index) & set(dull.index) - {"all"}
    assert re.search(r"condition +-6 +0 +6 +all", str(results))


def test_scenes_that_happen_to_agree_do_not_make_a_limit_certain(corpus):
    """Each scene has the same share found, but 60 events still leave a doubt."""

    def answer(example):
        return example.target_events[: round(10 * expit(example.snr_db / 3))]

    row = mixsnr.evaluate(corpus, oracle(corpus, answer)).detection_limits.iloc[0]
    # The information of a logistic curve's middle is the sum of n p (1 - p) / spread².
    shares = expit(np.array(SNRS_DB) / 3)
    least_db = 1.96 * 3 / math.sqrt(60 * np.sum(shares * (1 - shares)))
    assert 0.95 * least_db < row["snr50_db_high"] - row["snr50_db"] < 2 * least_db
