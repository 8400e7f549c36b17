"""The one table of counts for a detector and class. Every rate comes from a grouping of it.

It has a row for each mixture and, within that, for each group of event sources that sounds in it
(see `Timeline.cells`), so that an interval can leave out a speaker as well as a background.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from mixsnr.audio.frames import merge_spans, overlap
from mixsnr.detection.predictions import Prediction
from mixsnr.evaluation.corpus_view import Part, Setting
from mixsnr.evaluation.counting.reference import Reference
from mixsnr.metrics.event import intersect, match_events
from mixsnr.metrics.frame import FRAME_COUNTS, ratio

EVENT_COUNTS = ("event_tp", "event_fp", "event_fn", "false_alarms")
COUNTS = (
    *(*FRAME_COUNTS, "ignored", *EVENT_COUNTS, "count_miss", "mixtures", "hours", "false_alarm_s"),
    *("intersection_tp", "intersection_fp", "intersection_fn"),
)


class FramePredictions:
    """One detector's answers for one class and setting."""

    def __init__(self, reference: Reference) -> None:
        self._reference, self._timeline = reference, reference.timeline
        self.scores = np.full(len(reference.targets), -np.inf)
        self.detected = np.zeros_like(reference.targets)
        self.thresholds: list[float] = []
        """One for each fold."""
        self._thresholds: dict[str, dict[Part, float]] = defaultdict(dict)
        self._own_events: dict[int, np.ndarray] = {}

    def add(self, part: Part, prediction: Prediction, threshold: float) -> None:
        frames, scene = self._timeline.frames(part.scene), self._timeline.scene_index[part.scene]
        self.scores[frames][part.index] = prediction.scores
        self.detected[frames][part.index] = prediction.scores >= threshold
        self._thresholds[part.scene][part] = threshold
        if prediction.event_spans is not None and prediction.event_scores is not None:
            kept = prediction.event_spans[prediction.event_scores >= threshold]
            self._own_events[scene] = kept + self._timeline.sample_starts[scene]

    def threshold_in(self, scene: str) -> float:
        """NaN when its time blocks had different ones."""
        threshold, *others = set(self._thresholds[scene].values())
        return np.nan if others else threshold

    def events(self, *, in_doubt: bool = False) -> np.ndarray:
        """The detector's own events where it gave any. Elsewhere, runs of frames stand in.

        Those that touch an unknown stretch and no target can be judged neither way, and come only
        with `in_doubt`.
        """
        reference, runs = self._reference, self._timeline.runs(self.detected)
        from_frames = ~np.isin(self._timeline.scene_of_sample(runs[:, 0]), list(self._own_events))
        spans = np.concatenate([runs[from_frames], *self._own_events.values()])
        spans = merge_spans(spans, shortest_gap=reference.shortest_gap)
        judged = _touch(spans, reference.merged_spans) | ~_touch(spans, reference.unknown_spans)
        return spans[judged | in_doubt]


def _touch(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    return overlap(others, spans[:, 0], np.maximum(spans[:, 1], spans[:, 0] + 1)) > 0


def false_alarms(reference: Reference, events: np.ndarray) -> np.ndarray:
    """The detected events that touch no target event."""
    return events[~_touch(events, reference.merged_spans)]


def count_table(reference: Reference, predictions: dict[Setting, FramePredictions]) -> pd.DataFrame:
    """The rows of each setting lie together, in the order of the timeline's cells."""
    parts = []
    for setting, found in predictions.items():
        counts = _frame_counts(reference, found.detected)
        if reference.counts_events:
            counts |= _event_counts(reference, found.events())
            counts |= _time_counts(reference, found, counts)
        columns = setting.columns() | dict.fromkeys(COUNTS, np.nan) | counts
        parts.append(reference.timeline.cells.assign(**columns))
    return pd.concat(parts, ignore_index=True)


def _frame_counts(reference: Reference, detected: np.ndarray) -> dict[str, np.ndarray]:
    true, other = (side & reference.scored for side in (reference.targets, ~reference.targets))
    masks = (detected & true, detected & other, ~detected & other, ~detected & true)
    timeline = reference.timeline
    return {
        name: np.bincount(timeline.cell_of_frame[mask], minlength=len(timeline.cells))
        for name, mask in zip((*FRAME_COUNTS, "ignored"), (*masks, reference.ignored), strict=True)
    }


def _event_counts(reference: Reference, events: np.ndarray) -> dict[str, np.ndarray]:
    timeline, true = reference.timeline, reference.merged_spans
    rate, cells = timeline.grid.sample_rate, len(timeline.cells)

    def placed(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scenes = timeline.scene_of_sample(spans[:, 0])
        return (spans - timeline.sample_starts[scenes, None]) / rate, scenes

    def count(spans: np.ndarray) -> np.ndarray:
        return np.bincount(timeline.cell_of_span(spans), minlength=cells)

    # Both sides were rounded to samples.
    hits = count(true[match_events(*placed(true), *placed(events), tolerance_s=0.51 / rate)])
    found, present = (np.bincount(placed(spans)[1], minlength=cells) for spans in (events, true))
    # The intersection rule knows no gap of no length: events that touch are one.
    joined_true, joined = merge_spans(true), merge_spans(events)
    covered, false = intersect(joined_true, joined)
    return {
        "event_tp": hits,
        "event_fp": count(events) - hits,
        "event_fn": count(true) - hits,
        "false_alarms": count(false_alarms(reference, events)),
        "count_miss": np.abs(found - present),
        "mixtures": (np.arange(cells) < len(timeline.scenes)).astype(int),
        "intersection_tp": count(joined_true[covered]),
        "intersection_fp": count(joined[false]),
        "intersection_fn": count(joined_true[~covered]),
    }


def _time_counts(
    reference: Reference, found: FramePredictions, counts: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Each scene's time and its time wrongly detected, shared among its cells by their frames."""
    timeline, events = reference.timeline, found.events(in_doubt=True)
    scene_of_cell, rate = timeline.cells["scene"].to_numpy(), timeline.grid.sample_rate

    def shared(by_scene: np.ndarray, frames: np.ndarray) -> np.ndarray:
        shares = ratio(frames, np.bincount(scene_of_cell, frames)[scene_of_cell])
        is_rest = np.arange(len(frames)) < len(timeline.scenes)
        return by_scene[scene_of_cell] * np.where(np.isnan(shares), is_rest, shares)

    starts = timeline.sample_starts[:-1]
    excused = np.concatenate([reference.merged_spans, reference.unknown_spans])
    unknown = overlap(excused, starts, starts + timeline.samples)
    unknown -= overlap(reference.merged_spans, starts, starts + timeline.samples)
    outside = np.diff(events)[:, 0] - overlap(excused, *events.T)
    wrong = np.bincount(timeline.scene_of_sample(events[:, 0]), outside, len(timeline.scenes))
    frames = np.sum([counts[name] for name in FRAME_COUNTS], axis=0)
    return {
        "hours": shared((timeline.samples - unknown) / rate / 3600, frames),
        "false_alarm_s": shared(wrong / rate, counts["fp"]),
    }
