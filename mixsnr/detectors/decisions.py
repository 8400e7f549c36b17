"""From a detector's answer for one class to its detections. Every command takes this one way.

`on_frames` puts the answer on the frames that are scored, as a `Prediction`. A `Decision` has the
post-processing and the threshold for it, and `Candidates` gives the detections at any threshold.
A score counts when it is at or above the threshold. Spans are in samples, and a point, which is a
detection at an instant, is a span of one sample.
"""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
from mixsnr.errors import Caveat, InputError, plural, warn
from mixsnr.labels.annotation import Annotation, FrameScores

DEFAULT_THRESHOLD = 0.5

_ON_THE_GRID_S = 1e-4
"""How far a time can move on its way through a file and another sample rate."""
_PADDING_S = 0.1
"""How far past the end a detector may fire, because it has padded its last step."""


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
    """None leaves the choice to `Prediction.threshold`."""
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
    has_only_points: bool = False
    """Whether it has events, and the detector gave each of them as a point."""
    point_frames: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    """The frames that its points detect."""

    def post_processed(self, decision: Decision) -> "Prediction":
        """Apply the post-processing, but not to points, each of which is an isolated hit."""
        if not decision.has_post_processing:
            return self
        if len(points := self.point_frames):
            warn("the post-processing was not applied to its points.", Caveat)
        if self.has_only_points:
            return self
        scores = decision.post_process(self.scores)
        scores[points] = np.maximum(scores[points], self.scores[points])
        return replace(self, scores=scores, event_spans=None)

    def threshold(self, decision: Decision, *, where: object) -> float:
        """Return the threshold that was given, tuned or saved, or else one for this recording.

        A list of events then counts whole, and other scores are taken as probabilities.
        """
        if decision.threshold is not None:
            return decision.threshold
        scores = self.scores if self.event_scores is None else self.event_scores
        lowest = float(scores.min(where=scores > -np.inf, initial=np.inf))
        if self.is_event_list:
            return min(lowest, DEFAULT_THRESHOLD)
        if lowest < -1e-6 or scores.max(initial=0) > 1 + 1e-6:
            raise InputError(
                f"{where}: its scores run from {lowest:.3g} to {scores.max():.3g}, so they are not "
                f"probabilities, and the usual threshold of {DEFAULT_THRESHOLD} means nothing for "
                "them. Give --threshold, or have `mixsnr eval --threshold tune` choose one."
            )
        return DEFAULT_THRESHOLD


def on_frames(annotation: Annotation, grid: FrameGrid, samples: int) -> Prediction:
    """Put one class's scores or events, as `Classes.select` gives them, on a grid of frames."""
    if annotation.scores is not None:
        return Prediction(_nearest_scores(annotation.scores, grid, grid.count(samples)))
    timed, is_point = _timed_events(annotation, grid.sample_rate, samples)
    spans, scores = timed.event_spans, timed.event_scores
    assert spans is not None and scores is not None
    frames = _scores_of_events(spans[~is_point], scores[~is_point], grid, samples)
    if len(frames) == 0:
        return timed
    # A point detects the frame whose centre is nearest. Of two equally near, it is the earlier.
    places = (spans[is_point, 0] / grid.sample_rate - grid.length_s / 2) / grid.hop_s
    nearest = np.ceil(places - 0.5 - 1e-6).astype(np.int64).clip(0, len(frames) - 1)
    np.maximum.at(frames, nearest, scores[is_point])
    return replace(timed, scores=frames, point_frames=nearest)


def as_timed(annotation: Annotation, sample_rate: int, samples: int) -> Prediction:
    """Take one class's scores or events as they are, where there is no grid to put them on."""
    if annotation.scores is not None:
        return Prediction(annotation.scores.values)
    return _timed_events(annotation, sample_rate, samples)[0]


def _timed_events(
    annotation: Annotation, sample_rate: int, samples: int
) -> tuple[Prediction, np.ndarray]:
    """Return the events, cut to the recording, and which are points. A score defaults to 1."""
    events = annotation.events
    spans = as_spans(to_samples([event[:2] for event in events], sample_rate))
    scores = np.array([1.0 if event.score is None else event.score for event in events])
    is_point = np.array([event.is_point for event in events], dtype=bool)
    late_s = (spans[:, 0] - samples) / sample_rate
    spans[is_point & (late_s >= 0) & (late_s <= _PADDING_S)] = samples - 1
    spans[is_point, 1] += 1
    spans = spans.clip(0, samples)
    if not (is_inside := spans[:, 0] < spans[:, 1]).all():
        warn("left out detections that lie outside their recording, or hold no sample of it.")
    prediction = Prediction(
        np.empty(0),
        spans[is_inside],
        scores[is_inside],
        is_event_list=not annotation.has_candidates,
        has_only_points=bool(events) and bool(is_point.all()),
    )
    return prediction, is_point[is_inside]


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


class OwnFrames(Timeline):
    """A timeline with the frames of a detector's own scores, where there is no grid."""

    def __init__(self, timeline: Timeline, by_file: Mapping[int, Annotation]) -> None:
        super().__init__(timeline.samples, timeline.sample_rate)
        frames, counts = [as_spans([])], np.zeros_like(self.samples)
        for file, own in by_file.items():
            if own.scores is not None:
                edges = to_samples(own.scores.edges_s(), self.sample_rate)
                edges = edges.clip(0, self.samples[file]) + self.sample_starts[file]
                frames.append(np.column_stack((edges[:-1], edges[1:])))
                counts[file] = len(own.scores.values)
        self._frames, self.frame_starts = np.concatenate(frames), np.cumsum([0, *counts])

    def spans_of(self, runs: np.ndarray) -> np.ndarray:
        return np.column_stack((self._frames[runs[:, 0], 0], self._frames[runs[:, 1] - 1, 1]))


class Candidates:
    """A detector's answers for one class in the files of a timeline, before any threshold.

    A file has either frames, of which each run that reaches the threshold is one event, or events
    of the detector's own, which stay as they are even where they overlap.
    """

    def __init__(
        self,
        timeline: FrameTimeline | OwnFrames,
        scores: np.ndarray,
        by_file: Mapping[int, Prediction],
    ) -> None:
        """Take the `scores` of all frames, but a file's own events where it has them."""
        self._timeline, self._starts = timeline, timeline.frame_starts
        self.scores = scores.astype(np.float64)
        spans, event_scores = [as_spans([])], [np.empty(0)]
        for file, own in by_file.items():
            if own.event_spans is not None and own.event_scores is not None:
                spans.append(own.event_spans + timeline.sample_starts[file])
                event_scores.append(own.event_scores)
                self.scores[self._starts[file] : self._starts[file + 1]] = -np.inf
        self._event_spans, self.event_scores = np.concatenate(spans), np.concatenate(event_scores)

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
        rises[self._starts] = stays[self._starts] = True
        is_peak = rises[:-1] & stays[1:] & (scores > -np.inf)
        spans = self._spans(runs_within(is_peak, self._starts), slice(None))
        return spans, np.concatenate([scores[is_peak], self.event_scores])

    def _reaching(self, threshold: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the runs of frames that reach the threshold, and which of the events do."""
        of_frames = of_events = threshold
        if isinstance(threshold, np.ndarray):
            of_frames = np.repeat(threshold, np.diff(self._starts))
            of_events = threshold[self._timeline.file_of(self._event_spans)]
        runs = runs_within(self.scores >= of_frames, self._starts)
        return runs, self.event_scores >= of_events

    def _spans(self, runs: np.ndarray, events: np.ndarray | slice) -> np.ndarray:
        return np.concatenate([self._timeline.spans_of(runs), self._event_spans[events]])


@dataclass(frozen=True)
class AnswerCounts:
    """What kinds of answer a detector gave. They add up over recordings and classes."""

    with_points: int = 0
    """The answers that held points and nothing else."""
    with_stretches: int = 0
    """The answers that held an event with a length, or scores of frames."""
    needing_threshold: int = 0
    """The answers that were not lists of events."""
    events: int = 0
    dropped: int = 0
    """The events with a score under the threshold."""
    doubtful: int = 0
    """The events that counted despite a score under the usual threshold."""

    @classmethod
    def of(cls, prediction: Prediction, threshold: float) -> "AnswerCounts":
        scores = np.empty(0) if prediction.event_scores is None else prediction.event_scores
        has_any = len(scores) > 0 or bool((prediction.scores > -np.inf).any())
        return cls(
            with_points=prediction.has_only_points,
            with_stretches=has_any and not prediction.has_only_points,
            needing_threshold=not prediction.is_event_list,
            events=len(scores),
            dropped=int(np.sum(scores < threshold)),
            doubtful=int(np.sum((threshold <= scores) & (scores < DEFAULT_THRESHOLD))),
        )

    def __add__(self, other: "AnswerCounts") -> "AnswerCounts":
        return AnswerCounts(*map(operator.add, vars(self).values(), vars(other).values()))

    @property
    def are_points(self) -> bool:
        """Whether the detector fires at instants, and never gives a stretch or a frame's score."""
        return self.with_points > 0 and not self.with_stretches

    def warn_of_listed_events(self, *, had_threshold: bool) -> None:
        """Warn of events that a threshold dropped, and of doubtful ones that counted without it."""
        events = f"of its {plural(self.events, 'event')}"
        if self.dropped:
            warn(f"dropped {self.dropped:,} {events} for a score under the threshold.")
        if self.doubtful and not had_threshold:
            warn(
                f"counted {self.doubtful:,} {events} despite a score under {DEFAULT_THRESHOLD}. If "
                "they are only candidates, add --threshold."
            )
