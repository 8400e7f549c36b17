"""Work with times, spans of samples and frames.

A span is [onset, offset) in whole samples, and several spans are an array of shape (n, 2).
Frame k covers [k * hop_s, k * hop_s + length_s), each edge rounded to a sample on its own.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

BLOCK = 1 << 17
"""The number of samples that are read or worked on at a time."""

# Halves round up. The excess keeps 1102.5 a half when floating point makes it 1102.4999999.
_HALF = 0.5001


def to_sample(time_s: float, sample_rate: int) -> int:
    """Convert seconds to samples. All times in the package are rounded by this rule."""
    return math.floor(time_s * sample_rate + _HALF)


def to_samples(times_s: ArrayLike, sample_rate: int) -> np.ndarray:
    """Convert an array of seconds to samples, as `to_sample` does."""
    return np.floor(np.asarray(times_s, dtype=np.float64) * sample_rate + _HALF).astype(np.int64)


def block_spans(samples: int) -> Iterator[tuple[int, int]]:
    """Yield the spans of the blocks in which a track of this length is processed."""
    for start in range(0, samples, BLOCK):
        yield start, min(start + BLOCK, samples)


def as_spans(pairs: ArrayLike) -> np.ndarray:
    return np.asarray(pairs, dtype=np.int64).reshape(-1, 2)


def runs(mask: np.ndarray) -> np.ndarray:
    """Return the spans over which a boolean array is true."""
    padded = np.concatenate(([False], mask, [False]))
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def runs_within(mask: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return the runs of several masks that were joined, each of which begins at a start."""
    borders = starts[(starts > 0) & (starts < len(mask))]
    crossed = np.unique(borders[mask[borders - 1] & mask[borders]])
    return np.sort(np.concatenate((runs(mask).ravel(), crossed, crossed))).reshape(-1, 2)


def expand_ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return all pairs (i, j) with starts[i] <= j < stops[i]."""
    lengths = np.maximum(stops - starts, 0)
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths - starts)[owner]


def merge_spans(spans: np.ndarray, *, shortest_gap: int = 1) -> np.ndarray:
    """Sort spans, and join those that are less than `shortest_gap` apart.

    With a gap of 0, spans that only touch are not joined.
    """
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    breaks = spans[1:, 0] >= reach[:-1] + shortest_gap
    return np.column_stack((spans[np.append(True, breaks), 0], reach[np.append(breaks, True)]))


def count_overlapping(spans: np.ndarray) -> int:
    """Return how many spans begin within an earlier one."""
    return len(spans) - len(merge_spans(spans, shortest_gap=0))


def overlap(spans: np.ndarray, onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return how many samples of each [onset, offset) lie in the union of the spans."""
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
    """Return what lies in both sets of spans, as pieces that may touch."""
    pieces = pieces_between(np.vstack((a, b)))
    return pieces[(overlap(a, *pieces.T) > 0) & (overlap(b, *pieces.T) > 0)]


def pieces_between(spans: np.ndarray) -> np.ndarray:
    """Cut the time at every edge of the spans, and return the pieces between the cuts."""
    cuts = np.unique(spans)
    return as_spans(np.column_stack((cuts[:-1], cuts[1:])))


def majority(spans: np.ndarray, onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return whether each frame [onset, offset) lies more than half in the spans."""
    return 2 * overlap(spans, onsets, offsets) > offsets - onsets


@dataclass(frozen=True)
class FrameGrid:
    """The length and the hop of frames, at a sample rate."""

    sample_rate: int
    length_s: float
    hop_s: float

    def count(self, samples: int) -> int:
        """Return the number of whole frames in a signal."""
        count = max(0, int((samples / self.sample_rate - self.length_s) / self.hop_s) + 3)
        while count and self._offset(count - 1) > samples:
            count -= 1
        return count

    def _offset(self, frame: int) -> int:
        return to_sample(frame * self.hop_s + self.length_s, self.sample_rate)

    def edges(self, stop: int, *, start: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return the onsets and the offsets of the frames from `start` up to `stop`."""
        return self.edges_of(np.arange(start, stop))

    def edges_of(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the onsets and the offsets of these frames. Each has at least one sample."""
        times_s = frames * self.hop_s
        onsets = to_samples(times_s, self.sample_rate)
        return onsets, np.maximum(to_samples(times_s + self.length_s, self.sample_rate), onsets + 1)

    def nearest(self, count: int, *, other: "FrameGrid", other_count: int) -> np.ndarray:
        """Return, for each of `count` frames, the frame of `other` whose centre is nearest.

        Of two equally near, the earlier is taken.
        """
        centres_s = np.arange(count) * self.hop_s + self.length_s / 2
        position = (centres_s - other.length_s / 2) / other.hop_s
        return np.clip(np.ceil(position - _HALF).astype(np.int64), 0, other_count - 1)

    def run_edges(self, frames: np.ndarray) -> np.ndarray:
        """Convert runs of frames to spans, in which each frame stands for a hop round its centre.

        The spans may reach past the ends of the audio.
        """
        times_s = (frames - 0.5) * self.hop_s + self.length_s / 2
        return np.round(times_s * self.sample_rate).astype(np.int64)


def even_places(count: int, most: int) -> np.ndarray:
    """Return up to `most` indices into `count` items, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)


class Timeline:
    """Files laid end to end, so that counting in all of them takes a few array operations.

    Samples are numbered through all the files, with a gap after each that no event can cross.
    Counts are taken by cell. A cell is a file, or a part of a file that a confidence interval may
    leave out on its own.
    """

    def __init__(self, samples: np.ndarray, sample_rate: int) -> None:
        self.samples, self.sample_rate = samples, sample_rate
        self.sample_starts = np.cumsum([0, *(samples + 1)])

    @property
    def cell_count(self) -> int:
        """The number of cells. The files come first, without any parts that are cells too."""
        return len(self.samples)

    def cell_of_span(self, spans: np.ndarray) -> np.ndarray:
        return self.file_of(spans)

    def file_of(self, spans: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.sample_starts, spans[:, 0], side="right") - 1

    def file_spans(self) -> np.ndarray:
        starts = self.sample_starts[:-1]
        return np.column_stack((starts, starts + self.samples))

    def times_s(self, spans: np.ndarray) -> np.ndarray:
        """Return each span in seconds from the start of its file."""
        return (spans - self.sample_starts[self.file_of(spans), None]) / self.sample_rate

    @property
    def rounding_s(self) -> float:
        """How far a time may have moved when it was rounded to a sample."""
        return 0.51 / self.sample_rate


class FrameTimeline(Timeline):
    """A timeline in which the frames are also numbered through all the files."""

    def __init__(self, samples: Sequence[int], grid: FrameGrid, *, frames: Sequence[int]) -> None:
        super().__init__(np.array(samples), grid.sample_rate)
        self.grid = grid
        self.frame_starts = np.cumsum([0, *frames])

    def spans_of(self, frames: np.ndarray) -> np.ndarray:
        """Convert runs of frames, each of which lies within one file, to spans of samples."""
        file = np.searchsorted(self.frame_starts, frames[:, 0], side="right") - 1
        spans = self.grid.run_edges(frames - self.frame_starts[file, None])
        return np.clip(spans, 0, self.samples[file, None]) + self.sample_starts[file, None]
