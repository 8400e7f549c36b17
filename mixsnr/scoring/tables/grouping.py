"""Totals with their intervals, for any group of one detector's mixtures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from mixsnr.audio.api import expand_ranges
from mixsnr.scoring import roc
from mixsnr.scoring.corpus_view import Setting
from mixsnr.scoring.counting.counts import FramePredictions
from mixsnr.scoring.counting.reference import Reference
from mixsnr.scoring.counting.units import ROOMS, SceneSet
from mixsnr.scoring.intervals import Estimate, Totals, add_up
from mixsnr.scoring.metrics import FRAME_COUNTS


class Counts:
    """One detector's counts for one class, with a histogram of the scores for each cell."""

    def __init__(self, reference: Reference, predictions: dict[Setting, FramePredictions]) -> None:
        self._reference, self._predictions = reference, predictions
        timeline = reference.timeline
        self._values = {}
        for setting, answers in predictions.items():
            by_name = answers.count()
            self._names = list(by_name)
            self._values[setting] = np.column_stack(list(by_name.values())).astype(float)
        self.edges = roc.bin_edges(*self._sorted(list(predictions), range(len(timeline.scenes))))
        cells, bins = len(timeline.cells), len(self.edges)
        first_bin = (2 * timeline.cell_of_frame.astype(np.int64) + reference.targets) * bins - 1
        self._histograms = {}
        for setting, answers in predictions.items():
            slots = (first_bin + np.searchsorted(self.edges, answers.scores, "right"))[
                answers.reference.scored
            ]
            counts = np.bincount(slots, minlength=cells * 2 * bins).reshape(cells, -1)
            self._histograms[setting] = csr_array(counts, dtype=float)

    def _sorted(self, settings: Sequence[Setting], scenes: Sequence[int]) -> list[np.ndarray]:
        """The scores of the target frames, and of the others."""
        reference, timeline, sides = self._reference, self._reference.timeline, []
        starts = timeline.frame_starts
        frames: slice | np.ndarray = slice(None)
        if len(scenes) < len(timeline.scenes):
            _, frames = expand_ranges(starts[:-1][list(scenes)], starts[1:][list(scenes)])
        for is_target in (True, False):
            of_side = reference.targets[frames] == is_target
            answers = (self._predictions[setting] for setting in settings)
            scores = [own.scores[frames][of_side & own.reference.scored[frames]] for own in answers]
            sides.append(np.concatenate(scores))
            sides[-1].sort()
        return sides

    def histograms(self, setting: Setting) -> np.ndarray:
        """Other frames, then target frames: how many score from each edge up to the next."""
        return self._histograms[setting].sum(axis=0).reshape(2, -1)

    def by_scene(self, settings: Sequence[Setting]) -> dict[str, np.ndarray]:
        """The frame counts of each scene."""
        scenes = self._reference.timeline.cells["scene"]
        values = np.sum([self._values[setting] for setting in settings], axis=0)
        return {
            name: np.bincount(scenes, values[:, self._names.index(name)]).astype(int)
            for name in FRAME_COUNTS
        }

    def totals(self, settings: Sequence[Setting], scenes: SceneSet) -> Totals:
        values = np.sum([self._values[setting][scenes.cells] for setting in settings], axis=0)
        mixtures = np.sum([self._predictions[own].reference.in_scenes for own in settings], axis=0)
        totals = add_up(
            dict(zip(self._names, values.T, strict=True)),
            scenes.resampling,
            repeats=int(mixtures.max()),
        )
        estimates = totals.estimates | {"auc": self._auc(settings, scenes)}
        measured = self._reference.timeline.corpus.description.measured_room_conditions
        if all(setting.condition not in measured for setting in settings):
            # Leaving out a room changes nothing under a condition that does not use it.
            of_rooms = scenes.resampling.factor == ROOMS
            estimates = {
                name: replace(e, resampled=np.where(of_rooms, e.value, e.resampled))
                for name, e in estimates.items()
            }
        return Totals(totals.counts, estimates)

    def _auc(self, settings: Sequence[Setting], scenes: SceneSet) -> Estimate:
        """The interval comes from the histograms, and is centred on the exact value."""
        histograms: Any = sum(self._histograms[setting][scenes.cells] for setting in settings)
        exact = roc.roc_auc(*self._sorted(settings, scenes.scenes))
        binned, resampled = (
            roc.binned_auc(*np.split(sums, 2, axis=-1)[::-1])
            for sums in (histograms.sum(axis=0), scenes.resampling.sums(histograms))
        )
        return Estimate(
            float(exact), (resampled + (exact - binned)).clip(0, 1), scenes.resampling.ends
        )
