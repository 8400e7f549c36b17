"""A detector's answers for the scored scenes, and their counts for each cell.

A cell is a scene or, within that, a group of event sources that sounds in it (see
`SceneTimeline.cells`), so that an interval can leave out a speaker as well as a background.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mixsnr.detectors.api import Candidates, Decision, ListedEvents, Prediction
from mixsnr.scoring.corpus_view import Part
from mixsnr.scoring.counting.reference import Reference
from mixsnr.scoring.counting.scenes import SceneTimeline
from mixsnr.scoring.metrics import FRAME_COUNTS, ratio


class FramePredictions:
    """One detector's answers for one class and setting."""

    def __init__(self, reference: Reference) -> None:
        self.reference, self._timeline = reference, reference.timeline
        self.scores = np.full(len(reference.targets), -np.inf)
        self.detected = np.zeros_like(reference.targets)
        self.thresholds: list[float] = []
        """One for each fold."""
        self.listed = ListedEvents()
        self.is_decided = True
        """Whether it gave nothing but lists of events, which had no need of a threshold."""
        self._thresholds: dict[str, set[float]] = defaultdict(set)
        self._with_events: dict[int, Prediction] = {}
        self._event_thresholds = np.zeros(len(self._timeline.scenes))

    def add(self, fold: Mapping[Part, Prediction], decision: Decision, *, where: object) -> None:
        """Take the answers of one fold."""
        used = []
        for part, prediction in fold.items():
            frames = self._timeline.frames(part.scene)
            scene = self._timeline.scene_index[part.scene]
            used.append(threshold := prediction.threshold(decision, where=where))
            self.scores[frames][part.index] = prediction.scores
            self.detected[frames][part.index] = prediction.scores >= threshold
            self._thresholds[part.scene].add(threshold)
            self.is_decided &= prediction.is_decided
            if prediction.event_scores is not None:
                self.listed += ListedEvents.of(prediction.event_scores, threshold)
            if prediction.event_spans is not None:
                self._with_events[scene] = replace(prediction, scores=self.scores[frames])
                self._event_thresholds[scene] = threshold
        self.thresholds += sorted(used)[:1]

    def threshold_in(self, scene: str) -> float:
        """It is NaN when the scene's time blocks had different ones."""
        threshold, *others = self._thresholds[scene]
        return np.nan if others else threshold

    def events(self) -> np.ndarray:
        """Return the detector's own events where it gave any, and elsewhere runs of frames."""
        decided = np.where(self.detected, np.inf, -np.inf)
        candidates = Candidates.on_frames(self._timeline, decided, self._with_events)
        return self.reference.events.as_counted(candidates.at(self._event_thresholds))

    def candidates(self) -> Candidates:
        return Candidates.on_frames(self._timeline, self.scores, self._with_events)

    def count(self) -> dict[str, np.ndarray]:
        """Every count, for each cell of the timeline."""
        reference, timeline = self.reference, self._timeline
        frames = _count_frames(reference, self.detected)
        events = reference.events.count(self.events())
        # Time is counted by scene. A speaker's cell takes its part with it when it is left out.
        scored = np.sum([frames[name] for name in FRAME_COUNTS], axis=0)
        for name in ("hours", "no_target_hours"):
            events[name] = _shared_out(timeline, events[name], scored)
        events["false_alarm_s"] = _shared_out(timeline, events["false_alarm_s"], frames["fp"])
        if not reference.counts_events:
            events = dict.fromkeys(events, np.full(timeline.cell_count, np.nan))
        return frames | events


def _count_frames(reference: Reference, detected: np.ndarray) -> dict[str, np.ndarray]:
    timeline = reference.timeline
    targets, others = reference.targets & reference.scored, ~reference.targets & reference.scored
    masks = {
        "tp": detected & targets,
        "fp": detected & others,
        "tn": ~detected & others,
        "fn": ~detected & targets,
        "ignored": reference.ignored,
        "ignored_targets": reference.ignored & reference.targets,
    }
    return {
        name: np.bincount(timeline.cell_of_frame[mask], minlength=timeline.cell_count)
        for name, mask in masks.items()
    }


def _shared_out(timeline: SceneTimeline, by_scene: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Each scene's amount, divided among its cells in proportion to their `frames`."""
    scene_of_cell = timeline.cells["scene"].to_numpy()
    shares = ratio(frames, np.bincount(scene_of_cell, frames)[scene_of_cell])
    is_rest_of_scene = np.arange(len(frames)) < len(timeline.scenes)
    return by_scene[scene_of_cell] * np.where(np.isnan(shares), is_rest_of_scene, shares)
