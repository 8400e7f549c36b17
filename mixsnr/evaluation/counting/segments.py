"""Count segments, which stand in for frames where there is no audio (Mesaros et al., 2016).

A segment is active for a class when any event of it overlaps the segment at all. Segments are
handled as spans of their numbers, so that short ones over many hours take no memory.
"""

from typing import NamedTuple

import numpy as np

from mixsnr.audio.frames import as_spans, merge_spans, overlap, pieces_between
from mixsnr.evaluation.counting.events import TrueEvents
from mixsnr.evaluation.counting.timeline import Timeline


class SegmentCounts(NamedTuple):
    counts: dict[str, float]
    missed: np.ndarray
    false: np.ndarray


class Segments:
    """The segments of all the files of a timeline, numbered through."""

    def __init__(self, timeline: Timeline, segment_s: float) -> None:
        self._timeline, self._segment_s = timeline, segment_s
        self._starts = np.cumsum([0, *self._within_files(timeline.file_spans())[:, 1]])

    def count(self, truth: TrueEvents, detected: np.ndarray) -> SegmentCounts:
        true, detected, unknown = map(self._active, (truth.spans, detected, truth.unknown))
        missed, false = _without(true, detected), _without(detected, true, unknown)
        active, fn, fp = _length(true), _length(missed), _length(false)
        ignored = _length(_without(unknown, true))
        counts: dict[str, float] = {
            "tp": active - fn,
            "fp": fp,
            "tn": int(self._starts[-1]) - active - fp - ignored,
            "fn": fn,
            "ignored": ignored,
            "segment_errors": fn + fp,
        }
        return SegmentCounts(counts, missed, false)

    def _active(self, spans: np.ndarray) -> np.ndarray:
        return self._within_files(spans) + self._starts[self._timeline.file_of(spans), None]

    def _within_files(self, spans: np.ndarray) -> np.ndarray:
        times_s, rounding_s = self._timeline.times_s(spans), self._timeline.rounding_s
        first = np.floor((times_s[:, 0] + rounding_s) / self._segment_s)
        last = np.ceil((times_s[:, 1] - rounding_s) / self._segment_s)
        return as_spans(np.column_stack((first, np.maximum(first, last))))


def errors_over_classes(classes: list[SegmentCounts]) -> int:
    """In one segment, a miss of one class and a false alarm of another are one substitution."""
    missed = np.vstack([counted.missed for counted in classes])
    false = np.vstack([counted.false for counted in classes])
    cuts = np.unique(np.vstack((missed, false)))

    def depth(spans: np.ndarray) -> np.ndarray:
        begun, ended = (np.searchsorted(np.sort(edge), cuts[:-1], "right") for edge in spans.T)
        return begun - ended

    return int((np.maximum(depth(missed), depth(false)) * np.diff(cuts)).sum())


def _length(spans: np.ndarray) -> int:
    return int(np.diff(merge_spans(spans)).sum())


def _without(spans: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """What is left of the spans outside all the others."""
    removed = np.vstack(others)
    pieces = pieces_between(np.vstack((spans, removed)))
    return pieces[(overlap(spans, *pieces.T) > 0) & (overlap(removed, *pieces.T) == 0)]
