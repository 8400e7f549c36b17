"""Image moments of 5 x 5 blocks of a log-mel spectrogram.

Blocks overlap in time and not in frequency: n rows of 75 energies give n - 4 rows of 15 moments.
A block whose values sum to 0 has the moment 0.
"""

from functools import cache

import numpy as np

from mixsnr.detectors.bundled.features.cepstra import cosine_transform, mel_filters
from mixsnr.detectors.bundled.features.framing import log_power
from mixsnr.detectors.bundled.features.spectral import ratio
from mixsnr.detectors.papers.features.moment_framing import (
    HIGH_HZ,
    LENGTH,
    RATE,
    frames_of,
    from_spectra,
)

BANDS = 75
BLOCK = 5
_N_FFT = 4096
_SHORT_FFT = 900
_POSITIONS = np.arange(BLOCK, dtype=np.float64) - BLOCK // 2


def log_energies(frames: np.ndarray) -> np.ndarray:
    """The logs of 75 mel-band energies of each frame's 4,096-point spectrum.

    The density is per hertz. That keeps every log negative for audio within full scale, so no
    block's sum, by which the invariants divide, can pass through 0.
    """
    filters = _short_filters()
    energies = from_spectra(lambda power: power @ filters, frames, n_fft=_SHORT_FFT)
    return log_power(np.maximum(energies, 0)) - np.log(RATE)


def hu_invariant(energies: np.ndarray) -> np.ndarray:
    """Hu's first invariant, (mu20 + mu02) / mu00 ** 2."""
    over_time = _time_profiles(energies)
    over_bands = _runs_of_rows(energies).sum(axis=-1).reshape(over_time.shape)
    return ratio(_variance(over_time) + _variance(over_bands), over_time.sum(axis=-1))


def simplified_invariant(energies: np.ndarray) -> np.ndarray:
    """The second central moment along time, over mu00."""
    return _variance(_time_profiles(energies))


def coefficients(moments: np.ndarray) -> np.ndarray:
    """The 2nd to the 14th DCT coefficient of each row."""
    return cosine_transform(moments)[:, 1:14]


def hu(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """Local Hu moments. Row k is of frames k to k + 4, with zeros past the last frame."""
    energies = log_energies(frames_of(audio, sample_rate))
    return coefficients(hu_invariant(np.pad(energies, ((0, BLOCK - 1), (0, 0)))))


@cache
def _short_filters() -> np.ndarray:
    """Weights that give the long spectrum's band energies from a short one.

    A frame's autocorrelation has 881 lags, so any spectrum of that many points determines it, and
    with it every longer spectrum. Each short bin adds a cosine to the autocorrelation.
    This saves about 4 s per hour of audio over the long transform.
    """
    filters = mel_filters(sample_rate=RATE, n_fft=_N_FFT, bands=BANDS, high_hz=HIGH_HZ)
    lags = np.arange(1 - LENGTH, LENGTH)
    to_lags = np.cos(2 * np.pi * np.outer(np.fft.rfftfreq(_SHORT_FFT), lags)) / _SHORT_FFT
    to_long = 2 * np.cos(2 * np.pi * np.outer(lags, np.fft.rfftfreq(_N_FFT)))
    return to_lags @ (to_long @ filters)


def _runs_of_rows(rows: np.ndarray) -> np.ndarray:
    """(n - 4, columns, 5): each row with the four after it."""
    if len(rows) < BLOCK:
        return np.empty((0, rows.shape[1], BLOCK))
    return np.lib.stride_tricks.sliding_window_view(rows, BLOCK, axis=0)


def _time_profiles(energies: np.ndarray) -> np.ndarray:
    """For each block, the sum of each of its frames."""
    return _runs_of_rows(energies.reshape(-1, BANDS // BLOCK, BLOCK).sum(axis=-1))


def _variance(profiles: np.ndarray) -> np.ndarray:
    """Of position along the last axis, weighted by values of either sign."""
    mass = profiles.sum(axis=-1)
    return ratio(profiles @ _POSITIONS**2, mass) - ratio(profiles @ _POSITIONS, mass) ** 2
