"""Files laid end to end, so that counting is a few array operations.

Samples are numbered through all the files, with a gap after each that no event can cross. Counts
are taken by *cell*: a file, or a part of one that an interval may leave out on its own.
"""

from collections.abc import Sequence

import numpy as np

from mixsnr.audio.frames import FrameGrid


class Timeline:
    def __init__(self, samples: np.ndarray, sample_rate: int) -> None:
        self.samples, self.sample_rate = samples, sample_rate
        self.sample_starts = np.cumsum([0, *(samples + 1)])

    @property
    def cell_count(self) -> int:
        """The first cells are the files themselves, less any parts that have their own."""
        return len(self.samples)

    def cell_of_span(self, spans: np.ndarray) -> np.ndarray:
        return self.file_of(spans)

    def file_of(self, spans: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.sample_starts, spans[:, 0], side="right") - 1

    def file_spans(self) -> np.ndarray:
        starts = self.sample_starts[:-1]
        return np.column_stack((starts, starts + self.samples))

    def times_s(self, spans: np.ndarray) -> np.ndarray:
        """Each span in seconds from the start of its file."""
        return (spans - self.sample_starts[self.file_of(spans), None]) / self.sample_rate

    @property
    def rounding_s(self) -> float:
        """How far a time may have moved when it was rounded to a sample."""
        return 0.51 / self.sample_rate


class FrameTimeline(Timeline):
    """With the frames of its files numbered through as well."""

    def __init__(self, samples: Sequence[int], grid: FrameGrid, *, frames: Sequence[int]) -> None:
        super().__init__(np.array(samples), grid.sample_rate)
        self.grid = grid
        self.frame_starts = np.cumsum([0, *frames])

    def spans_of(self, frames: np.ndarray) -> np.ndarray:
        """Runs of frames, each within one file, as spans of samples."""
        file = np.searchsorted(self.frame_starts, frames[:, 0], side="right") - 1
        spans = self.grid.run_edges(frames - self.frame_starts[file, None])
        return np.clip(spans, 0, self.samples[file, None]) + self.sample_starts[file, None]
