"""Intervals take what scenes share as their unit. The expected values are slow jackknives."""

import numpy as np
import pytest
from scipy import stats
from support import make_recordings, oracle, recordings_recipe, write_recipe

import mixsnr
from mixsnr.scoring.intervals import Crossed, Estimate, Jackknife, membership


def jackknife(figure, items, units):
    """`units` are sets of items. This is the textbook interval, for two or three units."""
    left = np.array([figure([item for item in items if item not in unit]) for unit in units])
    error = np.sqrt((len(units) - 1) * left.var())
    return figure(items) + np.array([-1, 1]) * stats.t.ppf(0.975, len(units) - 1) * error


def as_share(ends):
    """The same interval, made on the arcsine scale."""
    value, half = np.mean(ends), np.ptp(ends) / 2
    slope = 1 / (2 * np.sqrt(value * (1 - value)))
    return np.sin(np.arcsin(np.sqrt(value)) + np.array([-half, half]) * slope) ** 2


def test_recordings_of_one_patient_are_one_unit(imported):
    labels = {f"{patient}/{take}": [(1, 2, "cough")] for patient in "abc" for take in range(4)}
    corpus = imported(labels, "--group-by-folder")
    detect = oracle(corpus, lambda e: e.targets & (e.scene[0] != "c"))
    results = mixsnr.evaluate(corpus, detect)
    # SEN is 2/3, and 1/2, 1/2 or 1 without one patient: a standard error of 1/3, times 4.3.
    assert results.table[["sen", "sen_low", "sen_high"]].values.tolist() == [[2 / 3, 0, 1]]
    assert [results.info["intervals"][key] for key in ("unit", "units")] == ["group", 3]


def test_only_recordings_with_a_target_count_towards_the_freedom_of_sen(imported):
    labels = {name: [(1, 2, "cough")] for name in "ab"} | {f"quiet{n}": [] for n in range(6)}
    corpus = imported(labels)
    detect = oracle(corpus, lambda e: e.targets & (np.arange(159) < 59 + (e.scene == "a")))
    row = mixsnr.evaluate(corpus, detect).table.iloc[0]
    # They find 20 and 19 of 39 frames. Each moves SEN by 1/78, and t for one degree is 12.7.
    assert row["sen_high"] == pytest.approx(
        0.5 + np.sin(2 * 12.706 * np.sqrt(7 / 8 * 2) / 78) / 2, rel=1e-4
    )


def scenes_over(clips, backgrounds, scenes):
    listed = "".join(f"backgrounds/hum/h{n}.wav,hum{n}\n" for n in range(backgrounds))
    (clips / "b.csv").write_text("path,label\n" + listed, encoding="utf-8")
    recipe = write_recipe(
        clips, top="snr_db = 0", backgrounds='source = "b.csv"\nreuse = true', scenes=scenes
    )
    return mixsnr.build(recipe, clips / "c")


def by_scene(corpus, seed):
    def answer(example):
        rng = np.random.default_rng([seed, *example.scene.encode()])
        return rng.random(len(example.targets)) * 0.6 + rng.uniform(0.1, 0.14) * (
            1 + example.targets
        )

    return answer, oracle(corpus, answer)


@pytest.mark.parametrize("layers", [[[0], [1], [2]], [[0, 1], [1, 2], [2, 0]]])
def test_a_background_is_left_out_with_every_scene_that_has_it(clips, layers):
    entries = (
        f'name = "s{n}"\ncount = 2\nevents = ["cough", "speech"]\nbackground = {[f"hum{k}" for k in own]}'
        for n, own in enumerate(layers)
    )
    corpus = scenes_over(clips, 3, "\n[[scenes]]\n".join(entries))
    (first, a), (second, b) = by_scene(corpus, 1), by_scene(corpus, 2)
    results = mixsnr.evaluate(corpus, [a, b], split="all")
    examples = list(corpus)
    units = [{e for e in examples if k in layers[int(e.scene[1])]} for k in range(3)]

    def spe(some, answer=first):
        return np.concatenate([answer(e)[~e.targets] < 0.5 for e in some]).mean()

    def auc(some):
        true, scores = (np.concatenate(list(map(f, some))) for f in (lambda e: e.targets, first))
        return (
            stats.mannwhitneyu(scores[true], scores[~true]).statistic / true.sum() / (~true).sum()
        )

    row, paired = results.table.iloc[0], results.comparison.iloc[0]
    assert row[["spe_low", "spe_high"]].tolist() == pytest.approx(
        as_share(jackknife(spe, examples, units))
    )
    assert paired[["spe_diff_low", "spe_diff_high"]].tolist() == pytest.approx(
        jackknife(lambda some: spe(some) - spe(some, second), examples, units)
    )
    expected = as_share(jackknife(auc, examples, units))
    assert row[["auc_low", "auc_high"]].tolist() == pytest.approx(expected, abs=0.01)
    assert [results.info["intervals"][key] for key in ("unit", "units")] == ["background", 3]


def test_with_one_background_the_figure_is_said_to_hold_for_it_only(clips):
    corpus = scenes_over(clips, 1, 'count = 4\nevents = ["cough"]')
    with pytest.warns(mixsnr.Caveat, match="hum/h0.wav.*that background only"):
        results = mixsnr.evaluate(corpus, by_scene(corpus, 1)[1], split="all")
    assert [results.info["intervals"][key] for key in ("unit", "units")] == ["scene", 4]
    assert results.table["spe_low"][0] < results.table["spe"][0]


def test_a_speaker_in_every_scene_widens_the_interval(clips):
    listed = "".join(f"events/cough/c{n}.wav,cough,{'xyz'[n % 3]}\n" for n in range(6))
    (clips / "e.csv").write_text("path,label,group\n" + listed, encoding="utf-8")
    recipe = write_recipe(
        clips,
        top="snr_db = 0",
        events='source = "e.csv"\nreuse = true',
        scenes='count = 8\nevents = ["cough*6"]'.replace('"cough*6"', ", ".join(['"cough"'] * 6)),
    )
    corpus = mixsnr.build(recipe, clips / "c")
    heard = corpus.events.query("group != 'z'")
    detect = oracle(
        corpus, lambda e: heard[heard["scene"] == e.scene][["onset_s", "offset_s"]].values
    )
    row = mixsnr.evaluate(corpus, detect, split="all").table.iloc[0]
    assert row[["sen_low", "sen_high"]].tolist() == [0, 1]


def test_the_variance_of_crossed_units_worked_by_hand():
    """Four items, two under each of two backgrounds. The figure is their mean."""

    def half_width(values, speakers, strata=(0, 0, 0, 0), sizes=(1, 1, 1, 1)):
        crossed = Crossed(*map(np.array, (speakers, strata, sizes)))
        resampling = Jackknife(membership(np.array([0, 0, 1, 1])), [crossed])
        total, count = resampling.sums(np.c_[np.multiply(values, sizes), sizes]).T
        mean = np.average(values, weights=sizes)
        _, low, high = (
            Estimate(mean, total / count, resampling.ends, (-99, 99)).columns("x").values()
        )
        assert (low + high) / 2 == pytest.approx(mean)
        return (high - low) / 2 / stats.t.ppf(0.975, 1)

    # Without a background the mean moves by 1, for a variance of 1. Speakers give 1/4, which is
    # less than the 5/12 of single items, and so add nothing.
    assert half_width([1, 2, 3, 4], [0, 1, 0, 1]) == pytest.approx(1)
    # Backgrounds give 0. Speakers give (16 + 16) / 2, and items 4 × (4/3)² × 3/4.
    assert half_width([0, 8, 0, 8], [0, 1, 0, 1]) == pytest.approx(np.sqrt(16 - 16 / 3))
    # The speakers move the mean of 6 by 2 and by 6. The items move it by 6/7 and 6/5.
    assert half_width([0, 8, 0, 8], [0, 1, 0, 1], sizes=[1, 3, 1, 3]) == pytest.approx(
        np.sqrt((4 + 36) / 2 - 2 * ((6 / 7) ** 2 + (6 / 5) ** 2) * 3 / 4)
    )
    assert half_width([0, 8, 0, 8], [0, 1, 0, 1], strata=[0, 1, 0, 1]) == 0  # each is alone
    assert half_width([0, 8, 0, 8], [0, 1, 2, 3]) == 0  # no speaker is under two backgrounds
    assert half_width([0, 8, 0, 8], [-1, -1, -1, -1]) == 0


def test_many_even_units_get_students_t_and_one_that_dominates_gets_less_freedom():
    def t_used(values):
        values = np.array(values, dtype=float)
        resampling = Jackknife(membership(np.arange(len(values))))
        means = resampling.sums(values[:, None])[:, 0] / (len(values) - 1)
        columns = Estimate(values.mean(), means, resampling.ends, (-99, 99)).columns("x")
        return (columns["x_high"] - columns["x"]) / stats.sem(values)

    assert t_used([0, 1] * 5) == pytest.approx(stats.t.ppf(0.975, 9))
    assert t_used([0] * 9 + [1]) == pytest.approx(stats.t.ppf(0.975, 2))
    # Deviations of ±3 and eight of ±1: 3 × 26² / 170 − 4 = 7.93 degrees.
    assert t_used([3, -3, *[1, -1] * 4]) == pytest.approx(stats.t.ppf(0.975, 3 * 26**2 / 170 - 4))


def test_one_recording_has_no_interval(imported):
    table = mixsnr.evaluate(imported({"a": [(1, 2, "cough")]}), "energy").table
    assert table.filter(regex="_(low|high)$").isna().all(axis=None)


def test_without_added_noise_the_intervals_are_those_of_the_import(tmp_path):
    """The backgrounds are the units of the other rows, but that row has none."""
    make_recordings(tmp_path, speakers=5, lead_s=0.3)
    built = mixsnr.evaluate(recordings_recipe(tmp_path), "energy[margin_db=22]").table
    imported = mixsnr.evaluate(tmp_path / "nights", "energy[margin_db=22]", target="cough").table
    ends = [f"{name}_{end}" for name in ("sen", "spe", "mcc") for end in ("low", "high")]
    assert built[ends].iloc[-1].tolist() == pytest.approx(imported[ends].iloc[0].tolist())
    assert imported["spe_high"][0] - imported["spe_low"][0] > 0.01
