"""From audio to frames, their power spectra and their mel bands.

Arrays are (frames, values). Only whole frames count, so audio shorter than one frame gives no
rows. Digital silence gives finite values.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import librosa
import numpy as np
import soxr
from scipy.fft import dct, rfft
from threadpoolctl import ThreadpoolController

POWER_FLOOR = 1e-12
"""This is added before taking a logarithm. It is about 20 dB under the noise of 16-bit audio."""

_BLOCK_SAMPLES = 1 << 16
_THREAD_POOLS = ThreadpoolController()


def resample(audio: np.ndarray, sample_rate: int, *, to_rate: int) -> np.ndarray:
    """Return the audio as float32 at `to_rate`."""
    audio = np.ascontiguousarray(audio, dtype=np.float32)
    return audio if sample_rate == to_rate else soxr.resample(audio, sample_rate, to_rate)


def split_frames(values: np.ndarray, *, length: int, hop: int) -> np.ndarray:
    """Return a read-only view whose row k is `values[k * hop : k * hop + length]`."""
    if len(values) < length:
        return np.empty((0, length), dtype=values.dtype)
    return np.lib.stride_tricks.sliding_window_view(values, length)[::hop]


def stream_frames(
    chunks: Iterable[np.ndarray], sample_rate: int, *, to_rate: int, length: int, hop: int
) -> Iterator[np.ndarray]:
    """Resample audio that arrives in chunks, and yield its frames in batches.

    At least one batch comes, and any may be empty. The audio is first cut into blocks of a fixed
    size, so the batches, and the rounding of whatever is computed from them, do not depend on the
    sizes of the chunks.
    """
    resampler = None if sample_rate == to_rate else soxr.ResampleStream(sample_rate, to_rate, 1)
    pending = np.empty(0, dtype=np.float32)
    for block in _fixed_blocks(chunks):
        if resampler is not None:
            block = resampler.resample_chunk(block, last=len(block) < _BLOCK_SAMPLES)
        pending = np.concatenate((pending, block))
        frames = split_frames(pending, length=length, hop=hop)
        pending = pending[len(frames) * hop :]
        yield frames


def _fixed_blocks(chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield full blocks, and then one that is shorter. Each is overwritten by the next."""
    block = np.empty(_BLOCK_SAMPLES, dtype=np.float32)
    filled = 0
    for chunk in chunks:
        while len(chunk):
            taken = min(len(chunk), _BLOCK_SAMPLES - filled)
            block[filled : filled + taken] = chunk[:taken]
            chunk, filled = chunk[taken:], filled + taken
            if filled == _BLOCK_SAMPLES:
                yield block
                filled = 0
    yield block[:filled]


def in_blocks(
    function: Callable[[np.ndarray], np.ndarray], rows: Any, *, size: int = 256, history: int = 0
) -> np.ndarray:
    """Return `function(rows)`, computed `size` rows at a time to keep the intermediates small.

    The result for a row may depend on that row and on the `history` rows before it.
    """
    results = []
    # Products this small gain nothing from threads, and lose much on a busy machine.
    with _THREAD_POOLS.limit(limits=1, user_api="blas"):
        for start in range(0, max(len(rows), 1), size):
            first = max(start - history, 0)
            results.append(function(np.asarray(rows[first : start + size]))[start - first :])
    return np.concatenate(results)


def power_spectra(frames: np.ndarray, *, window: np.ndarray, n_fft: int) -> np.ndarray:
    """Return one-sided periodograms along the last axis, per unit of normalised frequency.

    White noise of variance v reads 2v, whatever the window. Divide by the sample rate for power
    per hertz. `numpy.fft.rfftfreq` gives the frequencies of the bins.
    """
    scaled = (window / np.sqrt(np.sum(window**2) / 2)).astype(frames.dtype)
    power = np.abs(rfft(frames * scaled, n_fft)) ** 2
    power[..., 0] /= 2
    if n_fft % 2 == 0:
        power[..., -1] /= 2
    return power


@cache
def mel_filters(
    *, sample_rate: int, n_fft: int, bands: int, low_hz: float = 0.0, high_hz: float | None = None
) -> np.ndarray:
    """Return (bins, bands) triangles of unit area, evenly spaced on the HTK mel scale."""
    return librosa.filters.mel(
        sr=sample_rate, n_fft=n_fft, n_mels=bands, fmin=low_hz, fmax=high_hz, htk=True
    ).T


def log_power(power: np.ndarray) -> np.ndarray:
    """Return the natural logarithm, kept finite on silence."""
    return np.log(power + POWER_FLOOR)


def power_db(power: np.ndarray) -> np.ndarray:
    return 10 / np.log(10) * log_power(power)


def cosine_transform(rows: np.ndarray) -> np.ndarray:
    """Return the orthonormal DCT-II along the last axis."""
    return dct(rows, norm="ortho")
