"""Count segments, which stand in for frames where there is no audio (Mesaros et al., 2016).

A segment is active for a class when any event of it overlaps the segment at all. Segments are
handled as spans of their numbers, so that short ones over many hours take no memory.
"""

from typing import NamedTuple

import numpy as np

from mixsnr.audio.api import Timeline, as_spans, merge_spans, overlap, pieces_between
from mixsnr.scoring.counting.events import TrueEvents


class SegmentCounts(NamedTuple):
    counts: dict[str, np.ndarray]
    """Each has a value for every file."""
    missed: np.ndarray
    false: np.ndarray


class Segments:
    """The segments of all the files of a timeline, numbered through with a gap after each file."""

    def __init__(self, timeline: Timeline, segment_s: float) -> None:
        self._timeline, self._segment_s = timeline, segment_s
        self._totals = self._within_files(timeline.file_spans())[:, 1]
        self._starts = np.cumsum([0, *(self._totals + 1)])

    def count(self, truth: TrueEvents, detected: np.ndarray) -> SegmentCounts:
        true, detected, unknown = map(self._active, (truth.spans, detected, truth.unknown))
        missed, false = _without(true, detected), _without(detected, true, unknown)
        active, fn, fp, ignored = (
            self._by_file(merge_spans(spans))
            for spans in (true, missed, false, _without(unknown, true))
        )
        counts = {
            "segment_tp": active - fn,
            "segment_fp": fp,
            "segment_tn": self._totals - active - fp - ignored,
            "segment_fn": fn,
            "segment_ignored": ignored,
        }
        return SegmentCounts(counts, missed, false)

    def errors(self, classes: list[SegmentCounts]) -> np.ndarray:
        """In one segment, a miss of one class and a false alarm of another are one error."""
        missed = np.vstack([counted.missed for counted in classes])
        false = np.vstack([counted.false for counted in classes])
        pieces = pieces_between(np.vstack((missed, false)))

        def depth(spans: np.ndarray) -> np.ndarray:
            begun, ended = (np.searchsorted(np.sort(e), pieces[:, 0], "right") for e in spans.T)
            return begun - ended

        return self._by_file(pieces, np.maximum(depth(missed), depth(false)))

    def _by_file(self, spans: np.ndarray, weights: np.ndarray | int = 1) -> np.ndarray:
        file = np.searchsorted(self._starts, spans[:, 0], side="right") - 1
        return np.bincount(file, np.diff(spans)[:, 0] * weights, len(self._totals))

    def _active(self, spans: np.ndarray) -> np.ndarray:
        return self._within_files(spans) + self._starts[self._timeline.file_of(spans), None]

    def _within_files(self, spans: np.ndarray) -> np.ndarray:
        times_s, rounding_s = self._timeline.times_s(spans), self._timeline.rounding_s
        first = np.floor((times_s[:, 0] + rounding_s) / self._segment_s)
        last = np.ceil((times_s[:, 1] - rounding_s) / self._segment_s)
        return as_spans(np.column_stack((first, np.maximum(first, last))))


def _without(spans: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Return what is left of the spans outside all the others."""
    removed = np.vstack(others)
    pieces = pieces_between(np.vstack((spans, removed)))
    return pieces[(overlap(spans, *pieces.T) > 0) & (overlap(removed, *pieces.T) == 0)]
