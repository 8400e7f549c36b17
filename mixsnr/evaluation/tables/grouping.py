"""Metrics with their intervals, for any group of one detector's mixtures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mixsnr.evaluation.corpus_view import Setting
from mixsnr.evaluation.counting.counts import COUNTS, EVENT_COUNTS, FramePredictions, count_table
from mixsnr.evaluation.counting.reference import Reference
from mixsnr.evaluation.counting.units import ROOMS, SceneSet
from mixsnr.metrics import roc
from mixsnr.metrics.event import event_rates, time_rates
from mixsnr.metrics.frame import FRAME_COUNTS, frame_rates
from mixsnr.metrics.intervals import Estimate, mean_of

Row = dict[str, Any]
_BOUNDS: dict[str, tuple[float, float]] = {
    "mcc": (-1, 1),
    "false_alarms_per_hour": (0, np.inf),
    "count_error": (0, np.inf),
    "false_alarm_s_per_hour": (0, 3600),
}


@dataclass(frozen=True)
class Metrics:
    totals: dict[str, float]
    """The counts. A macro average has none."""
    rates: dict[str, Estimate]

    @property
    def has_targets(self) -> bool:
        return self.totals["tp"] + self.totals["fn"] > 0

    def row(self) -> Row:
        def counts(*names: str) -> Row:
            return {
                name: int(self.totals[name]) if name in self.totals else np.nan for name in names
            }

        row = counts(*FRAME_COUNTS) | {name: rate.value for name, rate in self.rates.items()}
        row |= counts(*EVENT_COUNTS, "ignored")
        for name, rate in self.rates.items():
            row |= rate.columns(name)
        return row


def macro_average(classes: Sequence[Metrics]) -> Metrics:
    """Over the classes that occur: one that does not has no SEN, and an MCC of 0 by convention."""
    present = [metrics for metrics in classes if metrics.has_targets] or classes
    return Metrics(
        {}, {name: mean_of([m.rates[name] for m in present]) for name in present[0].rates}
    )


class Counts:
    """One detector's counts for one class, with a histogram of the scores beside each row."""

    def __init__(self, reference: Reference, predictions: dict[Setting, FramePredictions]) -> None:
        self._reference, self._predictions = reference, predictions
        timeline = reference.timeline
        self.table = count_table(reference, predictions)
        values = np.split(self.table[list(COUNTS)].to_numpy(float), len(predictions))
        self._values = dict(zip(predictions, values, strict=True))
        self.edges = roc.bin_edges(*self._sorted(list(predictions), range(len(timeline.scenes))))
        cells, bins = len(timeline.cells), len(self.edges)
        first_bin = (2 * timeline.cell_of_frame.astype(np.int64) + reference.targets) * bins - 1
        self._histograms = {}
        for setting, found in predictions.items():
            slots = (first_bin + np.searchsorted(self.edges, found.scores, "right"))[
                reference.scored
            ]
            counts = np.bincount(slots, minlength=cells * 2 * bins).reshape(cells, -1)
            self._histograms[setting] = csr_array(counts, dtype=float)

    def _sorted(self, settings: Sequence[Setting], scenes: Sequence[int]) -> list[np.ndarray]:
        """The scores of the target frames, and of the others."""
        reference, timeline, sides = self._reference, self._reference.timeline, []
        frames = [timeline.frames(timeline.scenes[scene]) for scene in scenes]
        for is_target in (True, False):
            masks = [
                reference.scored[own] & (reference.targets[own] == is_target) for own in frames
            ]
            scores = (self._predictions[setting].scores for setting in settings)
            parts = [s[own][mask] for s in scores for own, mask in zip(frames, masks, strict=True)]
            sides.append(np.concatenate(parts))
            sides[-1].sort()
        return sides

    def histograms(self, setting: Setting) -> np.ndarray:
        """Other frames, then target frames: how many score from each edge up to the next."""
        return self._histograms[setting].sum(axis=0).reshape(2, -1)

    def by_scene(self, settings: Sequence[Setting]) -> dict[str, np.ndarray]:
        """The frame counts of each scene."""
        scenes = self._reference.timeline.cells["scene"]
        columns = np.sum([self._values[setting] for setting in settings], axis=0).T
        return {
            n: np.bincount(scenes, c).astype(int)
            for n, c in zip(FRAME_COUNTS, columns, strict=False)
        }

    def metrics(self, settings: Sequence[Setting], scenes: SceneSet) -> Metrics:
        resampling = scenes.resampling
        values = np.sum([self._values[setting][scenes.cells] for setting in settings], axis=0)
        totals, resampled = (
            dict(zip(COUNTS, sums.T, strict=True))
            for sums in (values.sum(axis=0), resampling.sums(values))
        )
        # A room has no part in a condition that does not use it.
        measured = self._reference.timeline.corpus.description.measured_room_conditions
        idle = (resampling.factor == ROOMS) & all(v.condition not in measured for v in settings)

        # The AUC's interval comes from the histograms, and is centred on the exact AUC.
        histograms: Any = sum(self._histograms[setting][scenes.cells] for setting in settings)
        auc = roc.roc_auc(*self._sorted(settings, scenes.scenes))
        binned, spread = (
            roc.binned_auc(*np.split(sums, 2, axis=-1)[::-1])
            for sums in (histograms.sum(axis=0), resampling.sums(histograms))
        )
        rates, spreads = (
            frame_rates(counts) | {"auc": own} | event_rates(counts) | time_rates(counts)
            for counts, own in ((totals, auc), (resampled, (spread + (auc - binned)).clip(0, 1)))
        )
        estimates = {
            name: Estimate(
                float(value),
                np.where(idle, value, spreads[name]),
                resampling,
                _BOUNDS.get(name, (0, 1)),
            )
            for name, value in rates.items()
        }
        return Metrics({n: total for n, total in totals.items() if not np.isnan(total)}, estimates)
