"""The one level meter, and decibels.

Sums run in the audio's precision over short rows and in float64 across them, which for float32 is
accurate to about 1e-7 at any length.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable

import numpy as np


class LevelMeter:
    """The power of a track that arrives in blocks: over some spans, or over all of it."""

    def __init__(self, spans: np.ndarray | None = None) -> None:
        self._spans = np.array([[0, 1 << 62]]) if spans is None else spans
        self._position = self._samples = 0
        # Spans may overlap, and so be out of order: these bound the ones that a block can touch.
        self._reached = np.maximum.accumulate(self._spans[:, 1]).tolist()
        self._begun = np.minimum.accumulate(self._spans[::-1, 0])[::-1].tolist()
        self.energies = np.zeros(len(self._spans))

    def add(self, block: np.ndarray) -> None:
        start, self._position = self._position, self._position + len(block)
        first, last = bisect_right(self._reached, start), bisect_left(self._begun, self._position)
        for index, (onset, offset) in enumerate(self._spans[first:last].tolist(), start=first):
            part = block[max(onset - start, 0) : max(offset - start, 0)]
            self.energies[index] += _energy(part)
            self._samples += len(part)

    @property
    def power(self) -> float:
        return float(self.energies.sum()) / self._samples if self._samples else 0.0

    @property
    def unit_gain(self) -> float:
        """What the samples must be multiplied by to have a power of 1."""
        return math.sqrt(self._samples / sum(self.energies.tolist()))


def measure(blocks: Iterable[np.ndarray], spans: np.ndarray | None = None) -> LevelMeter:
    meter = LevelMeter(spans)
    for block in blocks:
        meter.add(block)
    return meter


def row_energies(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def _energy(audio: np.ndarray) -> float:
    """Sum the squares without BLAS, whose rounding depends on the processor."""
    whole = len(audio) // 1024 * 1024
    rows, rest = audio[:whole].reshape(-1, 1024), audio[whole:]
    return float(row_energies(rows).sum(dtype=np.float64)) + float(np.einsum("i,i", rest, rest))


def power_of(level_db: float) -> float:
    return 10 ** (level_db / 10)


def ratio_db(power: float, reference: float) -> float:
    if reference <= 0:
        return math.inf
    return 10 * math.log10(power / reference) if power > 0 else -math.inf
