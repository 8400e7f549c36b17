"""What a detector says of one class in one recording, on the frames that are scored."""

from dataclasses import dataclass, replace

import numpy as np

from mixsnr.audio.api import FrameGrid, as_spans, expand_ranges, to_samples
from mixsnr.detectors.decision import Decision, default_threshold
from mixsnr.errors import warn
from mixsnr.labels.api import Annotation, Event, FrameScores

_ON_THE_GRID_S = 1e-4
"""How far a time can move on its way through a file and another sample rate."""


@dataclass(frozen=True)
class Prediction:
    scores: np.ndarray
    """One for each frame. A frame that no event covers scores -inf."""
    event_spans: np.ndarray | None = None
    """The detector's own events in samples. Without them, runs of frames are its events."""
    event_scores: np.ndarray | None = None
    is_decided: bool = False
    """Whether it comes from a list of events, which all count unless there is a threshold."""

    def post_processed(self, decision: Decision) -> "Prediction":
        if not decision.has_post_processing:
            return self
        return replace(self, scores=decision.post_process(self.scores), event_spans=None)

    def threshold(self, decision: Decision, *, where: object) -> float:
        if decision.threshold is not None:
            return decision.threshold
        scores = self.scores if self.event_scores is None else self.event_scores
        return default_threshold(scores, are_decided=self.is_decided, where=where)


def on_frames(annotation: Annotation, grid: FrameGrid, samples: int) -> Prediction:
    """Put the result of `Annotation.of_class` on a grid."""
    if annotation.scores is not None:
        return Prediction(_nearest_scores(annotation.scores, grid, grid.count(samples)))
    spans, scores = spans_and_scores(annotation.events, grid.sample_rate, samples)
    frames = _scores_of_events(spans, scores, grid, samples)
    return Prediction(frames, spans, scores, is_decided=not annotation.has_candidates)


def spans_and_scores(
    events: list[Event], sample_rate: int, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the events that lie in a recording, cut to its length. One with no score has 1."""
    spans = as_spans(to_samples([event[:2] for event in events], sample_rate)).clip(0, samples)
    scores = np.array([1.0 if event.score is None else event.score for event in events])
    if not (is_inside := spans[:, 0] < spans[:, 1]).all():
        warn("left out detections that lie outside their recording, or hold no sample of it.")
    return spans[is_inside], scores[is_inside]


def _nearest_scores(scores: FrameScores, grid: FrameGrid, count: int) -> np.ndarray:
    """Give each frame the score whose centre is nearest. Of two equally near, it is the earlier."""
    if len(scores.values) == 0:  # the audio is shorter than the detector's one frame
        return np.full(count, -np.inf)
    centres_s = np.arange(count) * grid.hop_s + grid.length_s / 2
    hop_s = np.ptp(scores.onsets_s) / max(len(scores.values) - 1, 1)
    tie_s = max(1e-4 * hop_s, 1e-6)
    return scores.values[np.searchsorted(scores.edges_s()[1:-1], centres_s - tie_s)]


def _scores_of_events(
    spans: np.ndarray, scores: np.ndarray, grid: FrameGrid, samples: int
) -> np.ndarray:
    """Give each frame the highest threshold at which the events detect it.

    An event that has just the edges of a run of frames, as those of `detect` have, stands for that
    run. It could not be told by the majority rule, since a single frame's event lasts only a hop.
    """
    count, rate = grid.count(samples), grid.sample_rate
    runs = np.rint((spans / rate - grid.length_s / 2) / grid.hop_s + 0.5).astype(np.int64)
    runs = runs.clip(0, count)
    moved = np.abs(grid.run_edges(runs).clip(0, samples) - spans).max(axis=1, initial=0)
    is_run = (moved <= max(_ON_THE_GRID_S * rate, 1)) & (runs[:, 0] < runs[:, 1])
    result = np.full(count, -np.inf) if is_run.all() else _by_majority(spans, scores, grid, count)
    event, frame = expand_ranges(*runs[is_run].T)
    np.maximum.at(result, frame, scores[is_run][event])
    return result


def _by_majority(spans: np.ndarray, scores: np.ndarray, grid: FrameGrid, count: int) -> np.ndarray:
    """Give each frame the highest threshold at which events still cover most of it.

    Thresholding these scores equals thresholding the events and then applying the majority rule.
    """
    result = np.full(count, -np.inf)
    onsets, offsets = grid.edges(count)
    cuts = np.unique(spans)
    if len(cuts) < 2:
        return result
    height = np.full(len(cuts) - 1, -np.inf)  # the best score between each cut and the next
    first, last = np.searchsorted(cuts, spans.T)
    event, piece = expand_ranges(first, last)
    np.maximum.at(height, piece, scores[event])
    covered = height > -np.inf
    starts, stops, height = cuts[:-1][covered], cuts[1:][covered], height[covered]

    piece, frame = expand_ranges(
        np.searchsorted(offsets, starts, "right"), np.searchsorted(onsets, stops)
    )
    order = np.lexsort((-height[piece], frame))
    piece, frame = piece[order], frame[order]
    shared = np.minimum(stops[piece], offsets[frame]) - np.maximum(starts[piece], onsets[frame])
    total = np.cumsum(shared)
    within = total - (total - shared)[np.searchsorted(frame, frame)]
    enough = 2 * within > (offsets - onsets)[frame]
    np.maximum.at(result, frame[enough], height[piece[enough]])
    return result
