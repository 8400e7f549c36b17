"""95% intervals for figures that are worked out from sums over rows of counts.

Frames are never the unit, since neighbours are nearly copies. One `Jackknife` serves every
detector and SNR, which is what pairs their differences.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.special import stdtrit


def membership(units: np.ndarray) -> csr_array:
    """A matrix of units by rows, from each row's unit. A row whose unit is negative has none."""
    rows = np.flatnonzero(units >= 0)
    names, codes = np.unique(units[rows], return_inverse=True)
    return csr_array((np.ones(len(rows)), (codes, rows)), (len(names), len(units)))


def _dense(values: Any) -> np.ndarray:
    return values.toarray() if issparse(values) else values


class Crossed(NamedTuple):
    """Something that rows share across the main units, such as a speaker."""

    codes: np.ndarray
    """Which one each row belongs to; negative for none."""
    strata: np.ndarray
    """The kind of each row, such as its label, numbered from 0."""
    sizes: np.ndarray


class LeftOut:
    """The interval of a jackknife's resamples. `ends` says where each kind of them ends."""

    def __init__(self, ends: np.ndarray) -> None:
        self.ends = ends

    def interval(self, value: float, resampled: np.ndarray) -> tuple[float, float]:
        main, *others = np.split(resampled - value, self.ends[:-1])
        if len(main) < 2 or np.isnan(main).any():
            return np.nan, np.nan
        spread = main - main.mean()
        squared = _t(spread, main) ** 2 * (1 - 1 / len(main)) * (spread @ spread)
        for whole, within in zip(others[::2], others[1::2], strict=True):
            whole, within = np.nan_to_num(whole), np.nan_to_num(within)
            squared += _t(whole, whole) ** 2 * max(0, whole @ whole - within @ within)
        return value - math.sqrt(squared), value + math.sqrt(squared)


class Jackknife(LeftOut):
    """Leaves out one unit at a time, and turns the spread into an interval with Student's t.

    `units` says which rows each main unit holds; with layered backgrounds, a row is in several.
    The main units already show how something `crossed` varies when it stays within one of them,
    so it adds only the variance of leaving it out whole, less that of leaving it out within each
    unit (Cameron, Gelbach and Miller, 2011). Each variance is widened by its own t before they
    are summed, since the main one often rests on two or three units.
    """

    def __init__(self, units: csr_array, crossed: Sequence[Crossed] = ()) -> None:
        count = units.shape[0]
        # No two sets of units have the same sum of these roots.
        roots = np.sqrt(np.pi + np.arange(count))
        _, unit_of_row = np.unique(units.T @ roots, return_inverse=True)
        self._left_out: list[Callable[[Any], Any]] = [units.__matmul__]
        counts = [count]
        for own in crossed:
            pairs = np.where(own.codes < 0, -1, own.codes * (unit_of_row.max() + 1) + unit_of_row)
            first = np.unique(pairs, return_index=True)[1]
            spans = np.bincount(own.codes[first] + 1)[own.codes + 1]
            for codes in (own.codes, pairs):
                replaced = _Replaced(own._replace(codes=codes), (spans > 1) & (own.codes >= 0))
                self._left_out.append(replaced)
                counts.append(replaced.count)
        super().__init__(np.cumsum(counts))
        self.factor = np.repeat((np.arange(len(counts)) + 1) // 2, counts)
        """For each resample: 0 when a main unit is left out, or which of `crossed`, from 1."""

    def sums(self, values: Any) -> np.ndarray:
        """The sum of the rows that remain, for each unit left out."""
        return values.sum(axis=0) - np.vstack([_dense(part(values)) for part in self._left_out])


class _Replaced:
    """What the sums lose when each of the chosen units gives way to the others of its strata.

    Another corpus would hold other speakers, not fewer coughs. So a stratum keeps its size, and a
    unit that is alone in one changes nothing there. The jackknife's (n - 1) / n is included.
    """

    def __init__(self, crossed: Crossed, chosen: np.ndarray) -> None:
        codes, strata, sizes = crossed
        self._strata = membership(np.where(codes < 0, -1, strata))
        units = membership(np.where(chosen, codes, -1))
        self.count = units.shape[0]
        present = (membership(codes) * sizes) @ self._strata.T > 0
        members = np.maximum(present.sum(axis=0), 1)
        own = ((units * sizes) @ self._strata.T).toarray()
        rest = self._strata @ sizes - own
        scale, growth = np.sqrt(1 - 1 / members) * (rest > 0), own / np.maximum(rest, 1)
        rows, columns = units.nonzero()
        kinds = np.searchsorted(np.unique(strata[codes >= 0]), strata[columns])
        weights = (scale * (1 + growth))[rows, kinds]
        self._lost = csr_array((weights, (rows, columns)), units.shape, dtype=float)
        self._regained = scale * growth

    def __call__(self, values: Any) -> np.ndarray:
        return _dense(self._lost @ values) - self._regained @ _dense(self._strata @ values)


def _t(spread: np.ndarray, changes: np.ndarray) -> float:
    """Student's t for the units that change the figure, or for fewer when a few dominate.

    For n normal deviations, 3 (sum of squares)² / (sum of fourth powers) is near n + 3.
    """
    if not (fourth := np.sum(spread**4)):
        return 0.0
    effective = max(3 * (spread @ spread) ** 2 / fourth - 3, 3)
    units = min(np.count_nonzero(np.abs(changes) > 1e-12), effective)
    return float(stdtrit(max(units - 1, 1), 0.975))


@dataclass(frozen=True)
class Estimate:
    value: float
    resampled: np.ndarray
    resampling: LeftOut
    bounds: tuple[float, float] = (0, 1)
    narrowest: tuple[float, float] | None = None
    """The interval is widened to hold this one."""

    def __sub__(self, other: "Estimate") -> "Estimate":
        reach = self.bounds[1] - self.bounds[0]
        difference = self.resampled - other.resampled
        return Estimate(self.value - other.value, difference, self.resampling, (-reach, reach))

    def columns(self, name: str) -> dict[str, float]:
        low, high = self.resampling.interval(self.value, self.resampled)
        if self.bounds == (0, 1) and 0 < self.value < 1:
            # A share near 0 or 1 is skewed, and on the arcsine scale it is less so.
            reach = (high - low) / 4 / math.sqrt(self.value * (1 - self.value))
            angles = math.asin(math.sqrt(self.value)) + np.array([-reach, reach])
            low, high = np.sin(angles.clip(0, math.pi / 2)) ** 2
        if self.narrowest is not None:
            low, high = np.minimum(low, self.narrowest[0]), np.maximum(high, self.narrowest[1])
        low, high = np.clip([low, high], *self.bounds)
        return {name: self.value, f"{name}_low": float(low), f"{name}_high": float(high)}


def mean_of(estimates: Sequence[Estimate]) -> Estimate:
    resampled = np.column_stack([estimate.resampled for estimate in estimates]).mean(axis=1)
    value = float(np.mean([estimate.value for estimate in estimates]))
    return Estimate(value, resampled, estimates[0].resampling, estimates[0].bounds)
