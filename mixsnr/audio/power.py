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


def quick_energies(tracks: np.ndarray) -> np.ndarray:
    """The `energy` of each row, through BLAS: for figures that no sample depends on."""
    whole = tracks.shape[1] // _QUICK_ROW * _QUICK_ROW
    rest = tracks[:, whole:]
    total = np.vecdot(rest, rest).astype(np.float64)
    if whole:
        pieces = tracks[:, :whole].reshape(len(tracks), -1, _QUICK_ROW)
        total += np.add.reduce(np.vecdot(pieces, pieces), axis=1, dtype=np.float64)
    return total


def row_energies(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def span_energies(tracks: np.ndarray, spans: np.ndarray, *, start: int = 0) -> np.ndarray:
    """Each track's energy in each of some sorted spans. The tracks begin at sample `start`."""
    energies = np.zeros((len(tracks), len(spans)))
    first = int(spans[:, 1].searchsorted(start, side="right"))
    last = spans[:, 0].searchsorted(start + tracks.shape[1])
    for index, (onset, offset) in enumerate(spans[first:last].tolist(), start=first):
        energies[:, index] = quick_energies(tracks[:, max(onset - start, 0) : offset - start])
    return energies


def power_of(level_db: float) -> float:
    return 10 ** (level_db / 10)


def ratio_db(power: float, reference: float) -> float:
    if reference <= 0:
        return math.inf
    return 10 * math.log10(power / reference) if power > 0 else -math.inf
