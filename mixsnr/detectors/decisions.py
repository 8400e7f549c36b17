"""From a detector's answer for one class to its detections. Every command takes this one way.

`on_frames` puts the answer on the frames that are scored, as a `Prediction`. A `Decision` has the
post-processing and the threshold for it, and `Candidates` gives the detections at any threshold.
A score counts when it is at or above the threshold. Spans are in samples.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from mixsnr.audio.frames import (
    FrameGrid,
    FrameTimeline,
    Timeline,
    as_spans,
    expand_ranges,
    runs_within,
    to_samples,
)
from mixsnr.errors import InputError, plural, warn
from mixsnr.labels.annotation import Annotation, Event, FrameScores

DEFAULT_THRESHOLD = 0.5

_ON_THE_GRID_S = 1e-4
"""How far a time can move on its way through a file and another sample rate."""


class ThresholdFrom(StrEnum):
    """Where a threshold came from, as results and saved detectors record it."""

    DEFAULT = "default"
    GIVEN = "given"
    TUNED = "tuned"
    SAVED = "saved"
    ALL_EVENTS = "decided"
    """The detector listed events, and all of them counted."""


@dataclass(frozen=True)
class Decision:
    """The post-processing and the threshold of one class."""

    threshold: float | None = None
    """None leaves the choice to `default_threshold`."""
    fill_misses: bool = False
    drop_hits: bool = False
    frames_s: tuple[float, float] | None = None
    """The length and the hop of the frames that it was chosen on, where they are known."""
    threshold_from: ThresholdFrom = ThresholdFrom.DEFAULT

    @property
    def has_post_processing(self) -> bool:
        return self.fill_misses or self.drop_hits

    def post_process(self, scores: np.ndarray) -> np.ndarray:
        """Return the scores after post-processing, which leaves the first and last frames alone.

        It works on scores, so that it holds at every threshold, and AUC and tuning see it too.
        """
        scores = scores.copy()
        if self.fill_misses:  # a frame between two detections becomes one
            scores[1:-1] = np.maximum(scores[1:-1], np.minimum(scores[:-2], scores[2:]))
        if self.drop_hits:  # a detection between two frames without one is withdrawn
            scores[1:-1] = np.minimum(scores[1:-1], np.maximum(scores[:-2], scores[2:]))
        return scores


def default_threshold(scores: np.ndarray, *, is_event_list: bool, where: object) -> float:
    """Return the threshold for one recording, when none was given, tuned or saved.

    A list of events counts whole. Other scores are taken as probabilities.
    """
    lowest = float(scores.min(where=scores > -np.inf, initial=np.inf))
    if is_event_list:
        return min(lowest, DEFAULT_THRESHOLD)
    if lowest < -1e-6 or scores.max(initial=0) > 1 + 1e-6:
        raise InputError(
            f"{where}: its scores run from {lowest:.3g} to {scores.max():.3g}, so they are not "
            f"probabilities, and the usual threshold of {DEFAULT_THRESHOLD} means nothing for "
            "them. Give --threshold, or have `mixsnr eval --threshold tune` choose one."
        )
    return DEFAULT_THRESHOLD


@dataclass(frozen=True)
class Prediction:
    """What a detector says of one class in one recording, on the frames that are scored."""

    scores: np.ndarray
    """The score of each frame. A frame that no event covers scores -inf."""
    event_spans: np.ndarray | None = None
    """The detector's own events in samples. Without them, runs of frames are its events."""
    event_scores: np.ndarray | None = None
    is_event_list: bool = False
    """Whether it comes from a list of events, which all count unless there is a threshold."""

    def post_processed(self, decision: Decision) -> "Prediction":
        if not decision.has_post_processing:
            return self
        return replace(self, scores=decision.post_process(self.scores), event_spans=None)

    def threshold(self, decision: Decision, *, where: object) -> float:
        if decision.threshold is not None:
            return decision.threshold
        scores = self.scores if self.event_scores is None else self.event_scores
        return default_threshold(scores, is_event_list=self.is_event_list, where=where)


def on_frames(annotation: Annotation, grid: FrameGrid, samples: int) -> Prediction:
    """Put one class's scores or events, as `Classes.select` gives them, on a grid of frames."""
    if annotation.scores is not None:
        return Prediction(_nearest_scores(annotation.scores, grid, grid.count(samples)))
    spans, scores = spans_and_scores(annotation.events, grid.sample_rate, samples)
    frames = _scores_of_events(spans, scores, grid, samples)
    return Prediction(frames, spans, scores, is_event_list=not annotation.has_candidates)


def spans_and_scores(
    events: list[Event], sample_rate: int, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the spans of events, cut to the recording, and their scores, which default to 1."""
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


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """A detector's answers for one class in the files of a timeline, before any threshold.

    A file has either frames, of which each run that reaches the threshold is one event, or events
    of the detector's own, which stay as they are even where they overlap.
    """

    timeline: Timeline
    scores: np.ndarray
    frame_starts: np.ndarray
    """The index of each file's first frame."""
    spans_of: Callable[[np.ndarray], np.ndarray]
    """Turns runs of frames into spans of samples."""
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
        """Take annotations with their own times, where there is no corpus to give the frames."""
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
        """Return the runs of frames that reach the threshold, and which of the events do."""
        of_frames = of_events = threshold
        if isinstance(threshold, np.ndarray):
            of_frames = np.repeat(threshold, np.diff(self.frame_starts))
            of_events = threshold[self.timeline.file_of(self.event_spans)]
        runs = runs_within(self.scores >= of_frames, self.frame_starts)
        return runs, self.event_scores >= of_events

    def _spans(self, runs: np.ndarray, events: np.ndarray | slice) -> np.ndarray:
        return np.concatenate([self.spans_of(runs), self.event_spans[events]])


@dataclass(frozen=True)
class ListedEvents:
    """How many events a detector listed, and how many of them the threshold dropped."""

    total: int = 0
    dropped: int = 0
    doubtful: int = 0
    """The number that counted, though they scored under the default threshold."""

    @classmethod
    def of(cls, scores: np.ndarray, threshold: float | np.ndarray) -> "ListedEvents":
        is_kept = scores >= threshold
        doubtful = is_kept & (scores < DEFAULT_THRESHOLD)
        return cls(len(scores), int(np.sum(~is_kept)), int(np.sum(doubtful)))

    def __add__(self, other: "ListedEvents") -> "ListedEvents":
        return ListedEvents(
            self.total + other.total, self.dropped + other.dropped, self.doubtful + other.doubtful
        )

    def warn(self, *, had_threshold: bool) -> None:
        events = f"of its {plural(self.total, 'event')}"
        if self.dropped:
            warn(f"dropped, with a score under the threshold: {self.dropped:,} {events}.")
        if self.doubtful and not had_threshold:
            warn(
                f"counted, though their score is under {DEFAULT_THRESHOLD}: {self.doubtful:,} "
                f"{events}. If they are only candidates, add --threshold."
            )
