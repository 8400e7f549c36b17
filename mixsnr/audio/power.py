"""Energy, power and decibels.

Sums run in float32 over short rows and in float64 across them: fast, and accurate to about 1e-7
at any length. Those that set a gain avoid BLAS, whose rounding depends on the processor.
"""

import math

import numpy as np

_ROW = 1024
_QUICK_ROW = 8192  # short enough that BLAS uses one thread


def energy(audio: np.ndarray) -> float:
    """The sum of squares."""
    whole = len(audio) // _ROW * _ROW
    total = float(row_energies(audio[:whole].reshape(-1, _ROW)).sum(dtype=np.float64))
    rest = audio[whole:]
    return total + float(np.einsum("i,i", rest, rest)) if len(rest) else total


def quick_energy(audio: np.ndarray) -> float:
    """`energy` through BLAS, for figures that are rounded and that no sample depends on."""
    whole = len(audio) // _QUICK_ROW * _QUICK_ROW
    rows, rest = audio[:whole].reshape(-1, _QUICK_ROW), audio[whole:]
    return sum(np.vecdot(rows, rows).tolist()) + (float(rest @ rest) if len(rest) else 0.0)


def row_energies(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def span_energies(block: np.ndarray, spans: np.ndarray, *, start: int = 0) -> np.ndarray:
    """The energy in each of some sorted spans, of a block that begins at sample `start`."""
    energies = np.zeros(len(spans))
    first = np.searchsorted(spans[:, 1], start, side="right")
    for index in range(first, np.searchsorted(spans[:, 0], start + len(block))):
        onset, offset = spans[index].tolist()
        energies[index] = quick_energy(block[max(onset - start, 0) : offset - start])
    return energies


def power_of(level_db: float) -> float:
    return 10 ** (level_db / 10)


def ratio_db(power: float, reference: float) -> float:
    if reference <= 0:
        return math.inf
    return 10 * math.log10(power / reference) if power > 0 else -math.inf
