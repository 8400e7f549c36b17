"""The jackknife on bare arrays, against slow loops and values worked out by hand."""

import numpy as np
import pytest
from scipy import stats

from mixsnr.scoring.intervals import Crossed, Estimate, Jackknife, membership


def interval(jackknife, value, resampled):
    columns = Estimate(value, resampled, jackknife.ends, (-999, 999)).columns("x")
    return columns["x_low"], columns["x_high"]


def replaced(values, sizes, strata, owners, left_out):
    """The sums once the others of each stratum have grown to fill the place of `left_out`."""
    sums = values.sum(axis=0)
    for stratum in set(strata):
        rows = [i for i, owner in enumerate(owners) if owner is not None and strata[i] == stratum]
        rest = [i for i in rows if owners[i] != left_out]
        if sizes[rest].sum():
            count = len({owners[i] for i in rows if sizes[i]})
            grown = values[rest].sum(axis=0) * sizes[rows].sum() / sizes[rest].sum()
            sums = sums + np.sqrt((count - 1) / count) * (grown - values[rows].sum(axis=0))
    return sums


@pytest.mark.parametrize("seed", range(40))
def test_speakers_are_left_out_whole_and_within_each_background(seed):
    rng = np.random.default_rng(seed)
    backgrounds, strata = np.arange(14) % (2 + seed % 5), rng.integers(4, size=14)
    sizes = rng.integers(3, size=14)
    values = rng.normal(size=(14, 2)) * sizes[:, None]
    kinds = [rng.integers(-1, most, size=14) for most in (7, 3)]
    jackknife = Jackknife(membership(backgrounds), [Crossed(k, strata, sizes) for k in kinds])
    sums = jackknife.sums(values)
    expected = [values[backgrounds != b].sum(axis=0) for b in np.unique(backgrounds)]
    assert sums[jackknife.factor == 0] == pytest.approx(np.array(expected))
    for factor, codes in enumerate(kinds, start=1):
        shared = [c for c in range(7) if len(set(backgrounds[codes == c])) > 1]
        whole = [(code,) if code >= 0 else None for code in codes]
        within = [owner and (*owner, b) for owner, b in zip(whole, backgrounds, strict=True)]
        expected = [
            replaced(values, sizes, strata, owners, owner)
            for owners in (whole, within)
            for owner in sorted({o for o in owners if o and o[0] in shared})
        ]
        assert sums[jackknife.factor == factor] == pytest.approx(np.reshape(expected, (-1, 2)))


def test_the_spread_is_taken_about_its_own_mean_and_each_variance_gets_its_own_t():
    crossed = Crossed(np.array([0, 1] * 3), np.zeros(6, dtype=int), np.ones(6))
    jackknife = Jackknife(membership(np.arange(6) // 2), [crossed, crossed])
    main, first, second = [1, 2, 6], [3, -3, *[1] * 6], [2, -2, *[0.5] * 6]
    low, high = interval(jackknife, 10, 10.0 + np.array(main + first + second))
    # 2/3 of (4 + 1 + 9) from three backgrounds. Then 18 − 6 and 8 − 1.5, each from two speakers.
    squared = stats.t.ppf(0.975, 2) ** 2 * 28 / 3 + stats.t.ppf(0.975, 1) ** 2 * 18.5
    assert [low, high] == pytest.approx([10 - squared**0.5, 10 + squared**0.5])
    assert np.isnan(interval(jackknife, 10, np.array([np.nan, 2, 6, *first, *second]))).all()


def test_a_figure_that_is_undefined_without_one_unit_has_no_interval():
    jackknife = Jackknife(membership(np.arange(3)))
    assert np.isnan(interval(jackknife, 0.5, np.array([0.4, np.nan, 0.6]))).all()


@pytest.mark.parametrize(
    ("value", "half_width", "expected"),
    [
        # A quarter is 30 degrees. There, one radian is sin(60°) of a share.
        (0.25, np.radians(15) * np.sin(np.pi / 3), [(1 - np.cos(np.pi / 6)) / 2, 0.5]),
        (0.75, np.radians(45) * np.sin(np.pi / 3), [(1 - np.cos(np.pi / 6)) / 2, 1]),
        (0.25, np.radians(45) * np.sin(np.pi / 3), [0, (1 + np.cos(np.pi / 6)) / 2]),
        (0, 0.1, [0, 0.1]),
        (1, 0.1, [0.9, 1]),
    ],
)
def test_a_share_has_its_interval_on_the_arcsine_scale(value, half_width, expected):
    step = half_width / stats.t.ppf(0.975, 1)
    estimate = Estimate(value, value + np.array([-step, step]), np.array([2]))
    assert list(estimate.columns("x").values()) == pytest.approx([value, *expected])


def test_a_rounding_error_in_a_large_figure_is_not_taken_for_a_change():
    """Two of six units change the rate, so t has one degree of freedom."""
    value = 12345.678
    resampled = value + np.array([900.0, -700, 0, 0, 0, 0])
    expected = stats.t.ppf(0.975, 1) * np.sqrt(5 * resampled.var())
    for rounding in (0, 2 * np.spacing(value)):
        estimate = Estimate(value, resampled + rounding, np.array([6]), (0, np.inf))
        assert estimate.half_width() == pytest.approx(expected)
