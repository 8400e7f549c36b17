"""From rows of counts to metrics with 95% intervals. docs/reference/intervals.md has the method.

A jackknife leaves out one unit at a time, such as a background or a speaker, and works the metric
out again from the remaining rows. Frames are never the unit, since neighbours are nearly copies.
One `Jackknife` serves every detector and SNR, which is what pairs their differences.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, issparse
from scipy.special import stdtrit

from mixsnr.metrics import FRAME_COUNTS, METRICS, WRITTEN_COUNTS, compute, ratio


def membership(units: np.ndarray) -> csr_array:
    """Return a matrix of units by rows, given each row's unit. A negative unit stands for none."""
    rows = np.flatnonzero(units >= 0)
    names, codes = np.unique(units[rows], return_inverse=True)
    return csr_array((np.ones(len(rows)), (codes, rows)), (len(names), len(units)))


class Crossed(NamedTuple):
    """A factor that rows share across the main units, as speakers do across backgrounds."""

    codes: np.ndarray
    """The speaker of each row, or a negative number for none."""
    strata: np.ndarray
    """The kind of each row, such as its label, numbered from 0."""
    sizes: np.ndarray
    """The number of frames in each row."""


class Jackknife:
    """The resamples of some rows: first the main units, and then two runs for each crossed factor.

    `units` says which rows each main unit holds; with layered backgrounds, a row is in several.
    The main units already show how a crossed factor varies when it stays within one of them. So
    the factor adds only the variance of leaving out each speaker whole, less that of leaving the
    speaker out within each main unit (Cameron, Gelbach and Miller, 2011).
    """

    def __init__(self, units: csr_array, crossed: Sequence[Crossed] = ()) -> None:
        # Number the rows by their set of units. No two sets have the same sum of these roots.
        roots = np.sqrt(np.pi + np.arange(units.shape[0]))
        _, unit_of_row = np.unique(units.T @ roots, return_inverse=True)
        self._losses: list[Callable[[Any], np.ndarray]] = [lambda values: _dense(units @ values)]
        for factor in crossed:
            codes = factor.codes
            within_unit = np.where(codes < 0, -1, codes * (unit_of_row.max() + 1) + unit_of_row)
            first_rows = np.unique(within_unit, return_index=True)[1]
            is_shared = (np.bincount(codes[first_rows] + 1)[codes + 1] > 1) & (codes >= 0)
            self._losses.append(_loss_on_replacing(factor, is_shared))
            self._losses.append(_loss_on_replacing(factor._replace(codes=within_unit), is_shared))
        counts = [len(loss(np.zeros((units.shape[1], 1)))) for loss in self._losses]
        self.rows: int = units.shape[1]
        self.ends = np.cumsum(counts)
        """Where each run of resamples ends."""
        self.factor = np.repeat((np.arange(len(counts)) + 1) // 2, counts)
        """For each resample, 0 if it leaves out a main unit, or else its crossed factor, from 1."""

    def sums(self, values: Any) -> np.ndarray:
        """Return the sum of the rows in each resample. `values` is a dense or a sparse matrix."""
        return values.sum(axis=0) - np.vstack([loss(values) for loss in self._losses])


def _loss_on_replacing(factor: Crossed, chosen: np.ndarray) -> Callable[[Any], np.ndarray]:
    """Return a function that gives what the sums lose as each chosen speaker is replaced by others.

    Another corpus would hold other speakers, not fewer coughs. So a stratum keeps its size, and a
    speaker who is alone in one changes nothing there. The jackknife's (n - 1) / n is included.
    """
    codes, strata, sizes = factor
    by_stratum = membership(np.where(codes < 0, -1, strata))
    by_speaker = membership(np.where(chosen, codes, -1))
    speakers = np.maximum(((membership(codes) * sizes) @ by_stratum.T > 0).sum(axis=0), 1)
    size = ((by_speaker * sizes) @ by_stratum.T).toarray()
    rest = by_stratum @ sizes - size
    scale, growth = np.sqrt(1 - 1 / speakers) * (rest > 0), size / np.maximum(rest, 1)
    speaker, row = by_speaker.nonzero()
    stratum = np.searchsorted(np.unique(strata[codes >= 0]), strata[row])
    weights = (scale * (1 + growth))[speaker, stratum]
    lost = csr_array((weights, (speaker, row)), by_speaker.shape, dtype=float)
    return lambda values: _dense(lost @ values) - (scale * growth) @ _dense(by_stratum @ values)


def _dense(values: Any) -> np.ndarray:
    return values.toarray() if issparse(values) else values


@dataclass(frozen=True)
class Estimate:
    """A figure, with its value in each resample of a jackknife."""

    value: float
    resampled: np.ndarray
    ends: np.ndarray
    """The jackknife's `ends`."""
    bounds: tuple[float, float] = (0, 1)
    narrowest: tuple[float, float] | None = None
    """The interval is widened to contain this one."""
    least_half_width: float = 0
    """The uncertainty that no resample can show. A difference has that of both its figures."""

    def __sub__(self, other: "Estimate") -> "Estimate":
        bounds = self.bounds[0] - other.bounds[1], self.bounds[1] - other.bounds[0]
        difference = self.resampled - other.resampled
        least = math.hypot(self.least_half_width, other.least_half_width)
        value = self.value - other.value
        return Estimate(value, difference, self.ends, bounds, least_half_width=least)

    def columns(self, name: str) -> dict[str, float]:
        """Return the figure and the two ends of its interval, as the columns of a table."""
        offsets = np.array([-1, 1]) * self.half_width()
        low, high = self.value + offsets
        if self.bounds == (0, 1) and 0 < self.value < 1:
            # A share near 0 or 1 is skewed, and on the arcsine scale it is less so.
            slope = 2 * math.sqrt(self.value * (1 - self.value))
            angles = math.asin(math.sqrt(self.value)) + offsets / slope
            low, high = np.sin(angles.clip(0, math.pi / 2)) ** 2
        if self.narrowest is not None:
            low, high = np.minimum(low, self.narrowest[0]), np.maximum(high, self.narrowest[1])
        low, high = np.clip([low, high], *self.bounds)
        return {name: self.value, f"{name}_low": float(low), f"{name}_high": float(high)}

    def half_width(self) -> float:
        """Return half of the interval's width, or NaN if a main resample has no figure.

        Each variance is widened by its own t before they are summed, since the main one often
        rests on two or three units.
        """
        main, *crossed = np.split(self.resampled - self.value, self.ends[:-1])
        if len(main) < 2 or np.isnan(main).any():
            return math.nan
        rounding = 1e-9 * max(1, abs(self.value))
        spread = main - main.mean()
        t = _student_t(spread, abs(main) > rounding)
        squared = t**2 * (1 - 1 / len(main)) * (spread @ spread)
        for whole, within in zip(crossed[::2], crossed[1::2], strict=True):
            whole, within = np.nan_to_num(whole), np.nan_to_num(within)
            t = _student_t(whole, abs(whole) > rounding)
            squared += t**2 * max(0, whole @ whole - within @ within)
        return max(math.sqrt(squared), self.least_half_width)


def _student_t(spread: np.ndarray, changes_it: np.ndarray) -> float:
    """Return Student's t for the units that change the figure, or for fewer when a few dominate.

    For n normal deviations, 3 (sum of squares)² / (sum of fourth powers) is near n + 3.
    """
    if not (fourth := np.sum(spread**4)):
        return 0.0
    effective = max(3 * (spread @ spread) ** 2 / fourth - 3, 3)
    units = min(np.count_nonzero(changes_it), effective)
    return float(stdtrit(max(units - 1, 1), 0.975))


def mean_of(estimates: Sequence[Estimate]) -> Estimate:
    """Return the mean of figures from one jackknife."""
    resampled = np.column_stack([estimate.resampled for estimate in estimates]).mean(axis=1)
    value = float(np.mean([estimate.value for estimate in estimates]))
    lows, highs = zip(*(estimate.bounds for estimate in estimates), strict=True)
    return Estimate(value, resampled, estimates[0].ends, (min(lows), max(highs)))


def median_of(values: np.ndarray, rows: np.ndarray, jackknife: Jackknife) -> Estimate:
    """Return the median of some values, each of which belongs to one of the jackknife's rows.

    A jackknife of the median itself would be erratic. So the share of values under the median is
    resampled, and turned back by the slope of their quantiles (Woodruff, 1952).
    """
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75]) if len(values) else [math.nan] * 3
    under = np.sign(median - values) / 2
    by_row = np.column_stack([np.bincount(rows, w, jackknife.rows) for w in (under, None)])
    moved = ratio(*jackknife.sums(by_row).T) - ratio(*by_row.sum(axis=0))
    resampled = median - moved * (high - low) / 0.5
    bounds = (values.min(), values.max()) if len(values) else (-math.inf, math.inf)
    return Estimate(float(median), resampled, jackknife.ends, bounds)


@dataclass(frozen=True)
class Totals:
    """Summed counts, and the metrics that follow from them. They make one row of a table."""

    counts: dict[str, float]
    """A count that could not be taken is NaN. A macro average has no counts."""
    estimates: dict[str, Estimate]
    repeats: int = 1
    """The number of mixtures of each scene that were counted."""

    def with_estimates(self, more: Mapping[str, Estimate]) -> "Totals":
        return replace(self, estimates=self.estimates | dict(more))

    @property
    def has_targets(self) -> bool:
        return any(self.counts.get(name) for name in ("tp", "fn", "segment_tp", "segment_fn"))

    def row(self) -> dict[str, Any]:
        """Return the frame counts, the metrics, the other counts, and then the intervals."""
        counts = {
            name: count if math.isnan(count) or name.endswith("hours") else int(count)
            for name in WRITTEN_COUNTS
            if (count := self.counts.get(name)) is not None
        }
        estimates = {name: self.estimates[name] for name in METRICS if name in self.estimates}
        row: dict[str, Any] = {name: counts[name] for name in FRAME_COUNTS if name in counts}
        row |= {name: estimate.value for name, estimate in estimates.items()} | counts
        for name, estimate in estimates.items():
            row |= estimate.columns(name)
        return row


def add_up(counts: pd.DataFrame, jackknife: Jackknife, *, repeats: int = 1) -> Totals:
    """Sum each column of counts over the jackknife's rows, and estimate the metrics.

    `repeats` is the number of mixtures of each scene that were counted. They hold the same events,
    so for an exact interval they are no more evidence than one.
    """
    names, rows = list(counts.columns), np.ascontiguousarray(counts, dtype=float)
    sums = dict(zip(names, rows.sum(axis=0).tolist(), strict=True))
    resampled = compute(dict(zip(names, jackknife.sums(rows).T, strict=True)))
    estimates = {}
    for name, value in compute(sums).items():
        metric, narrowest = METRICS[name], None
        if metric.narrowest is not None and not np.isnan(value):
            narrowest = metric.narrowest(*(sums[count] / repeats for count in metric.counts))
        estimates[name] = Estimate(
            float(value), resampled[name], jackknife.ends, metric.bounds, narrowest
        )
    return Totals(sums, estimates, repeats)


def macro_average(classes: Sequence[Totals]) -> Totals:
    """Average each metric over the classes that occur and, as in sed_eval, where it is defined."""
    present = [totals for totals in classes if totals.has_targets] or classes
    means = {}
    for name in present[0].estimates:
        estimates = [totals.estimates[name] for totals in present]
        if not METRICS[name].needs_every_part:
            estimates = [own for own in estimates if not math.isnan(own.value)] or estimates
        means[name] = mean_of(estimates)
    return Totals({}, means)


def mcnemar_p(only_a_right: int, only_b_right: int) -> float:
    """Return the p-value of the exact two-sided test on the frames where two detectors differ."""
    from scipy.stats import binom  # it takes half a second to import, and one detector needs none

    fewer, total = min(only_a_right, only_b_right), only_a_right + only_b_right
    return min(1.0, 2 * float(binom.cdf(fewer, total, 0.5)))


def mann_whitney_p(a: np.ndarray, b: np.ndarray) -> float:
    """Return the p-value of the two-sided test on two detectors' figures for each scene."""
    from scipy.stats import mannwhitneyu

    a, b = a[~np.isnan(a)], b[~np.isnan(b)]
    if len(a) == 0 or len(b) == 0:
        return np.nan
    return 1.0 if np.ptp(np.append(a, b)) == 0 else float(mannwhitneyu(a, b).pvalue)
