"""Sketch audio as four numbers, which tell how far apart two files are.

A checksum tells only that two files differ. Each number of a sketch is the sum of the samples under
a fixed pattern of random signs, divided by the root of their count. That is linear, so the
difference of two sketches is the sketch of the two signals' difference, and its expected square is
the mean power of that difference.
"""

import hashlib
import math
from collections.abc import Iterable

import numpy as np

SIZE = 4
_WIDTH, _ROWS = 1021, 8191
_UNIT = 2.0**-24


def signs(purpose: str, count: int) -> np.ndarray:
    """Return random signs. They come from a hash, so that no release of NumPy can change them."""
    drawn = np.frombuffer(hashlib.shake_128(purpose.encode()).digest(count), np.uint8)
    return np.where(drawn < 128, np.float32(-1), np.float32(1))


# The samples are laid out in rows, and a sample's sign is its row's times its column's.
_ROW_SIGNS = signs("rows", _ROWS)
_COLUMN_SIGNS = signs("columns", SIZE * _WIDTH).reshape(SIZE, _WIDTH)


class Sketcher:
    """Sketches audio that arrives in blocks. `full_scale` is the value that stands for 1."""

    def __init__(self, *, full_scale: float = 1.0) -> None:
        self._full_scale = full_scale
        self._columns, self._samples = np.zeros(_WIDTH), 0

    def add(self, block: np.ndarray) -> None:
        while len(block):
            row, column = divmod(self._samples, _WIDTH)
            if column == 0 and len(block) >= _WIDTH:
                rows = block[: len(block) // _WIDTH * _WIDTH].reshape(-1, _WIDTH)
            else:
                rows = block[None, : _WIDTH - column]
            row_signs = _ROW_SIGNS[np.arange(row, row + len(rows)) % _ROWS]
            self._columns[column : column + rows.shape[1]] += np.einsum("r,rc->c", row_signs, rows)
            block, self._samples = block[rows.size :], self._samples + rows.size

    def text(self) -> str:
        sums = (_COLUMN_SIGNS * self._columns).sum(axis=1)
        return to_text(sums / self._full_scale / math.sqrt(max(self._samples, 1)))


def sketch_of(blocks: Iterable[np.ndarray]) -> str:
    sketcher = Sketcher()
    for block in blocks:
        sketcher.add(block)
    return sketcher.text()


def to_text(values: np.ndarray) -> str:
    return " ".join(str(round(value / _UNIT)) for value in values.tolist())


def from_text(text: str) -> np.ndarray | None:
    """Parse a sketch. Return None for a blank, or for any other text that is not a sketch."""
    try:
        return np.array(text.split(), dtype=np.int64).reshape(SIZE) * _UNIT
    except (ValueError, OverflowError):
        return None


def distance(first: np.ndarray, second: np.ndarray) -> float:
    """Estimate the RMS of the difference between two signals, as a share of full scale."""
    return float(np.sqrt(np.mean((first - second) ** 2)))
