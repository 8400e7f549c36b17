"""From scores to events. Every command and every sweep over thresholds takes this one way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mixsnr.audio.api import (
    FrameTimeline,
    Timeline,
    as_spans,
    expand_ranges,
    runs_within,
    to_samples,
)
from mixsnr.detectors.predictions import Prediction, spans_and_scores
from mixsnr.labels.api import Annotation


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """A detector's answers for one class in the files of a timeline, before any threshold.

    A file has either frames, of which each run that reaches the threshold is one event, or events
    of the detector's own, which stay as they are even where they overlap.
    """

    timeline: Timeline
    scores: np.ndarray
    frame_starts: np.ndarray
    """Where each file's frames begin."""
    spans_of: Callable[[np.ndarray], np.ndarray]
    """From runs of frames to spans of samples."""
    event_spans: np.ndarray
    event_scores: np.ndarray

    @classmethod
    def on_frames(
        cls, timeline: FrameTimeline, scores: np.ndarray, predictions: Mapping[int, Prediction]
    ) -> "Candidates":
        """Take the scores of all frames, but a file's own events where its prediction has them."""
        spans, event_scores, scores = [as_spans([])], [np.empty(0)], scores.astype(np.float64)
        for file, own in predictions.items():
            if own.event_spans is not None and own.event_scores is not None:
                spans.append(own.event_spans + timeline.sample_starts[file])
                event_scores.append(own.event_scores)
                scores[timeline.frame_starts[file] : timeline.frame_starts[file + 1]] = -np.inf
        return cls(
            timeline=timeline,
            scores=scores,
            frame_starts=timeline.frame_starts,
            spans_of=timeline.spans_of,
            event_spans=np.concatenate(spans),
            event_scores=np.concatenate(event_scores),
        )

    @classmethod
    def as_timed(cls, timeline: Timeline, annotations: Mapping[int, Annotation]) -> "Candidates":
        """Take annotations in their files' order, where there is no corpus to give the frames."""
        frames, scores, counts = [as_spans([])], [np.empty(0)], np.zeros_like(timeline.samples)
        spans, event_scores = [as_spans([])], [np.empty(0)]
        for file, own in annotations.items():
            rate, start = timeline.sample_rate, timeline.sample_starts[file]
            if own.scores is None:
                placed, given = spans_and_scores(own.events, rate, timeline.samples[file])
                spans.append(placed + start)
                event_scores.append(given)
            else:
                edges = to_samples(own.scores.edges_s(), rate).clip(0, timeline.samples[file])
                frames.append(np.column_stack((edges[:-1], edges[1:])) + start)
                scores.append(own.scores.values)
                counts[file] = len(own.scores.values)
        onsets, offsets = np.concatenate(frames).T
        return cls(
            timeline=timeline,
            scores=np.concatenate(scores),
            frame_starts=np.cumsum([0, *counts]),
            spans_of=lambda runs: np.column_stack((onsets[runs[:, 0]], offsets[runs[:, 1] - 1])),
            event_spans=np.concatenate(spans),
            event_scores=np.concatenate(event_scores),
        )

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        """Join the answers for different files of one timeline."""
        return replace(
            parts[0],
            scores=np.max([part.scores for part in parts], axis=0),
            event_spans=np.concatenate([part.event_spans for part in parts]),
            event_scores=np.concatenate([part.event_scores for part in parts]),
        )

    def at(self, threshold: float | np.ndarray) -> np.ndarray:
        """Return the spans of the detections, at one threshold or at one for each file."""
        return self._spans(*self._reaching(threshold))

    def scored_at(self, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the spans of the detections, and the best score in each."""
        runs, is_kept = self._reaching(threshold)
        run, frame = expand_ranges(*runs.T)
        best = np.full(len(runs), -np.inf)
        np.maximum.at(best, run, self.scores[frame])
        return self._spans(runs, is_kept), np.concatenate([best, self.event_scores[is_kept]])

    def peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """Return where and at what threshold each detection appears, as the threshold falls."""
        scores = self.scores
        rises, stays = np.ones((2, len(scores) + 1), dtype=bool)
        rises[1:-1], stays[1:-1] = scores[1:] > scores[:-1], scores[1:] <= scores[:-1]
        rises[self.frame_starts] = stays[self.frame_starts] = True
        is_peak = rises[:-1] & stays[1:] & (scores > -np.inf)
        spans = self._spans(runs_within(is_peak, self.frame_starts), slice(None))
        return spans, np.concatenate([scores[is_peak], self.event_scores])

    def _reaching(self, threshold: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        of_frames = of_events = threshold
        if isinstance(threshold, np.ndarray):
            of_frames = np.repeat(threshold, np.diff(self.frame_starts))
            of_events = threshold[self.timeline.file_of(self.event_spans)]
        runs = runs_within(self.scores >= of_frames, self.frame_starts)
        return runs, self.event_scores >= of_events

    def _spans(self, runs: np.ndarray, events: np.ndarray | slice) -> np.ndarray:
        return np.concatenate([self.spans_of(runs), self.event_spans[events]])
