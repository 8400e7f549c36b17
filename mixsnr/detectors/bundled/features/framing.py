"""From audio to frames and their power spectra."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

POWER_FLOOR = 1e-12
"""Added before taking a logarithm: about 20 dB under the rounding noise of 16-bit audio."""

_BLOCK_FRAMES = 256


def resample(audio: np.ndarray, sample_rate: int, *, to_rate: int) -> np.ndarray:
    """Mono float32 audio at `to_rate`."""
    import soxr

    audio = np.ascontiguousarray(audio, dtype=np.float32)
    return audio if sample_rate == to_rate else soxr.resample(audio, sample_rate, to_rate)


def split_frames(values: np.ndarray, *, length: int, hop: int) -> np.ndarray:
    """A read-only view whose row k is `values[k * hop : k * hop + length]`."""
    if len(values) < length:
        return np.empty((0, length), dtype=values.dtype)
    return np.lib.stride_tricks.sliding_window_view(values, length)[::hop]


def power_spectra(frames: np.ndarray, *, window: np.ndarray, n_fft: int) -> np.ndarray:
    """One-sided periodograms along the last axis, in power per unit of normalised frequency.

    White noise of variance v reads 2v, whatever the window. Divide by the sample rate for power
    per hertz; `numpy.fft.rfftfreq` gives the bins' frequencies.
    """
    from scipy.fft import rfft

    scaled = (window / np.sqrt(np.sum(window**2) / 2)).astype(frames.dtype)
    power = np.abs(rfft(frames * scaled, n_fft))
    power *= power
    power[..., 0] /= 2
    if n_fft % 2 == 0:
        power[..., -1] /= 2
    return power


def log_power(power: np.ndarray) -> np.ndarray:
    """The natural logarithm, finite on silence."""
    return np.log(power + POWER_FLOOR)


def power_db(power: np.ndarray) -> np.ndarray:
    return 10 / np.log(10) * log_power(power)


def in_blocks(
    function: Callable[[np.ndarray], np.ndarray], rows: np.ndarray, *, size: int = _BLOCK_FRAMES
) -> np.ndarray:
    """`function(rows)` for a function that treats each row alone, with small intermediates."""
    starts = range(0, max(len(rows), 1), size)
    # Products this small gain nothing from threads, and lose much on a busy machine.
    with _thread_pools().limit(limits=1, user_api="blas"):
        return np.concatenate([function(rows[start : start + size]) for start in starts])


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
