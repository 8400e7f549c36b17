"""From rows of counts to their sums and metrics, and the macro average of those over classes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mixsnr.scoring.metrics.catalogue import METRICS, WRITTEN_COUNTS, compute
from mixsnr.scoring.metrics.frame import FRAME_COUNTS
from mixsnr.scoring.metrics.intervals import Estimate, Jackknife, mean_of


@dataclass(frozen=True)
class Totals:
    counts: dict[str, float]
    """NaN where they could not be taken. A macro average has none."""
    estimates: dict[str, Estimate]

    @property
    def has_targets(self) -> bool:
        return any(self.counts.get(name) for name in ("tp", "fn", "segment_tp", "segment_fn"))

    def row(self) -> dict[str, Any]:
        """Return the counts and metrics, and then the ends of each interval."""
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


def add_up(
    names: Sequence[str], rows: np.ndarray, resampling: Jackknife, *, mixtures_each: int = 1
) -> Totals:
    """`rows` has a column for each of the counts in `names`, summed over a scene's mixtures."""
    sums = dict(zip(names, rows.sum(axis=0).tolist(), strict=True))
    resampled = compute(dict(zip(names, resampling.sums(rows).T, strict=True)))
    estimates = {}
    for name, value in compute(sums).items():
        metric, narrowest = METRICS[name], None
        if metric.narrowest is not None and not np.isnan(value):
            # A scene's mixtures hold the same events, so they are no more evidence than one.
            narrowest = metric.narrowest(*(sums[count] / mixtures_each for count in metric.counts))
        estimates[name] = Estimate(
            float(value), resampled[name], resampling, metric.bounds, narrowest
        )
    return Totals(sums, estimates)


def macro_average(classes: Sequence[Totals]) -> Totals:
    """Over the classes that occur and, as in sed_eval, for which the metric is defined."""
    present = [totals for totals in classes if totals.has_targets] or classes
    means = {}
    for name in present[0].estimates:
        estimates = [totals.estimates[name] for totals in present]
        means[name] = mean_of([e for e in estimates if not math.isnan(e.value)] or estimates)
    return Totals({}, means)
