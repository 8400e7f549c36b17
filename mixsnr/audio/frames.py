"""Time, span and frame arithmetic.

Intervals are [onset, offset) in integer samples; a set of them is an (n, 2) array of spans.
Frame k covers [k * hop_s, k * hop_s + length_s), each edge rounded to a sample on its own.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

# Halves round up. The excess keeps 1102.5 a half when floating point makes it 1102.4999999.
_HALF = 0.5001


def to_sample(time_s: float, sample_rate: int) -> int:
    """The one rule from seconds to samples."""
    return math.floor(time_s * sample_rate + _HALF)


def to_samples(times_s: ArrayLike, sample_rate: int) -> np.ndarray:
    """`to_sample` over an array."""
    return np.floor(np.asarray(times_s, dtype=np.float64) * sample_rate + _HALF).astype(np.int64)


def as_spans(pairs: ArrayLike) -> np.ndarray:
    return np.asarray(pairs, dtype=np.int64).reshape(-1, 2)


def runs(mask: np.ndarray) -> np.ndarray:
    """The spans over which a boolean array is true."""
    padded = np.concatenate(([False], mask, [False]))
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def runs_within(mask: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The runs of a mask that is made of several, which begin at `starts`."""
    borders = starts[(starts > 0) & (starts < len(mask))]
    crossed = np.unique(borders[mask[borders - 1] & mask[borders]])
    return np.sort(np.concatenate((runs(mask).ravel(), crossed, crossed))).reshape(-1, 2)


def expand_ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with starts[i] <= j < stops[i]."""
    lengths = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths - starts)[owner]


def merge_spans(spans: np.ndarray, *, shortest_gap: int = 1) -> np.ndarray:
    """Sorted spans, joined where less than `shortest_gap` apart. At 0, touching ones stay two."""
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    breaks = spans[1:, 0] >= reach[:-1] + shortest_gap
    return np.column_stack((spans[np.append(True, breaks), 0], reach[np.append(breaks, True)]))


def count_overlapping(spans: np.ndarray) -> int:
    """How many spans begin within an earlier one."""
    return len(spans) - len(merge_spans(spans, shortest_gap=0))


def overlap(spans: np.ndarray, onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """How many samples of each [onset, offset) lie in the union of the spans."""
    if len(spans) == 0:
        return np.zeros(len(onsets), dtype=np.int64)
    merged = merge_spans(spans)
    lengths = merged[:, 1] - merged[:, 0]
    before = np.cumsum(lengths) - lengths

    def covered_until(points: np.ndarray) -> np.ndarray:
        last = np.maximum(np.searchsorted(merged[:, 0], points, side="right") - 1, 0)
        return before[last] + np.clip(points - merged[last, 0], 0, lengths[last])

    return covered_until(offsets) - covered_until(onsets)


def intersect_spans(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """What lies in both, in pieces that may touch."""
    pieces = pieces_between(np.vstack((a, b)))
    return pieces[(overlap(a, *pieces.T) > 0) & (overlap(b, *pieces.T) > 0)]


def pieces_between(spans: np.ndarray) -> np.ndarray:
    """The spans from each of their edges to the next."""
    cuts = np.unique(spans)
    return as_spans(np.column_stack((cuts[:-1], cuts[1:])))


def majority(spans: np.ndarray, onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Whether each frame [onset, offset) lies more than half in the spans."""
    return 2 * overlap(spans, onsets, offsets) > offsets - onsets


@dataclass(frozen=True)
class FrameGrid:
    sample_rate: int
    length_s: float
    hop_s: float

    def count(self, samples: int) -> int:
        """The number of whole frames in a signal."""
        count = max(0, int((samples / self.sample_rate - self.length_s) / self.hop_s) + 3)
        while count and self._offset(count - 1) > samples:
            count -= 1
        return count

    def _offset(self, frame: int) -> int:
        return to_sample(frame * self.hop_s + self.length_s, self.sample_rate)

    def edges(self, stop: int, *, start: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Onset and offset samples of frames `start` to `stop`. A frame has at least one sample."""
        return self.edges_of(np.arange(start, stop))

    def edges_of(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        times_s = frames * self.hop_s
        onsets = to_samples(times_s, self.sample_rate)
        return onsets, np.maximum(to_samples(times_s + self.length_s, self.sample_rate), onsets + 1)

    def nearest(self, count: int, *, other: "FrameGrid", other_count: int) -> np.ndarray:
        """For each of `count` frames, the frame of `other` whose centre is nearest.

        Of two equally near, the earlier is taken.
        """
        centres_s = np.arange(count) * self.hop_s + self.length_s / 2
        position = (centres_s - other.length_s / 2) / other.hop_s
        return np.clip(np.ceil(position - _HALF).astype(np.int64), 0, other_count - 1)

    def run_edges(self, frames: np.ndarray) -> np.ndarray:
        """Runs of frames as samples, not yet clipped. A frame stands for a hop round its centre."""
        times_s = (frames - 0.5) * self.hop_s + self.length_s / 2
        return np.round(times_s * self.sample_rate).astype(np.int64)


def even_places(count: int, most: int) -> np.ndarray:
    """Return up to `most` indices into `count` items, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)
