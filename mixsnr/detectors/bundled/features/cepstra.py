"""Filter banks, and cepstra from power spectra or from linear prediction."""

from functools import cache

import numpy as np

from mixsnr.detectors.bundled.features.framing import POWER_FLOOR, log_power


@cache
def mel_filters(
    *, sample_rate: int, n_fft: int, bands: int, low_hz: float = 0.0, high_hz: float | None = None
) -> np.ndarray:
    """(bins, bands) triangles of unit area, evenly spaced on the HTK mel scale."""
    from librosa.filters import mel

    return mel(sr=sample_rate, n_fft=n_fft, n_mels=bands, fmin=low_hz, fmax=high_hz, htk=True).T


@cache
def gammatone_filters(*, sample_rate: int, n_fft: int, bands: int, high_hz: float) -> np.ndarray:
    """(bins, bands) power responses of 4th-order gammatones, evenly spaced in ERB number."""
    corner_hz = 1000 / 4.37  # Glasberg and Moore: one ERB is 24.7 * (1 + f / corner) Hz
    centres_hz = np.geomspace(corner_hz, corner_hz + high_hz, bands + 2)[1:-1] - corner_hz
    widths_hz = 1.019 * 24.7 * (1 + centres_hz / corner_hz)
    detuning = (np.fft.rfftfreq(n_fft, 1 / sample_rate)[:, None] - centres_hz) / widths_hz
    return ((1 + detuning**2) ** -4).astype(np.float32)


def cosine_transform(rows: np.ndarray) -> np.ndarray:
    """The orthonormal DCT-II along the last axis."""
    from scipy.fft import dct

    return dct(rows, norm="ortho")


def mfcc(
    power: np.ndarray,
    *,
    sample_rate: int,
    n_fft: int,
    bands: int = 26,
    coefficients: int = 13,
    low_hz: float = 0.0,
    high_hz: float | None = None,
    lifter: int = 0,
) -> np.ndarray:
    """Mel cepstra of power spectra, from coefficient 0. `lifter` is HTK's sine lifter."""
    filters = mel_filters(
        sample_rate=sample_rate, n_fft=n_fft, bands=bands, low_hz=low_hz, high_hz=high_hz
    )
    cepstra = cosine_transform(log_power(power @ filters))[..., :coefficients]
    if lifter:
        cepstra = cepstra * (1 + lifter / 2 * np.sin(np.pi * np.arange(coefficients) / lifter))
    return cepstra


def gtcc(
    power: np.ndarray,
    *,
    sample_rate: int,
    n_fft: int,
    high_hz: float,
    bands: int = 26,
    coefficients: int = 13,
) -> np.ndarray:
    """Gammatone cepstra of power spectra, from coefficient 0."""
    filters = gammatone_filters(sample_rate=sample_rate, n_fft=n_fft, bands=bands, high_hz=high_hz)
    return cosine_transform(log_power(power @ filters))[..., :coefficients]


def linear_prediction(frames: np.ndarray, *, order: int) -> np.ndarray:
    """The weights a[1..order] that best predict x[n] from x[n - k]: the autocorrelation method."""
    frames = frames.astype(np.float64)
    length = frames.shape[1]
    lags = np.column_stack(
        [np.vecdot(frames[:, lag:], frames[:, : length - lag]) for lag in range(order + 1)]
    )
    lags[:, 0] += POWER_FLOOR * (1 + lags[:, 0])  # solvable on silence and on a pure tone
    steps = np.arange(order)
    return np.linalg.solve(lags[:, np.abs(steps[:, None] - steps)], lags[:, 1:, None])[..., 0]


def lpcc(frames: np.ndarray, *, order: int = 13) -> np.ndarray:
    """Cepstral coefficients 1 to `order` of each windowed frame's all-pole model."""
    weights = linear_prediction(frames, order=order)
    cepstra = weights.copy()
    for n in range(1, order):
        cepstra[:, n] += (cepstra[:, :n] * weights[:, n - 1 :: -1]) @ np.arange(1, n + 1) / (n + 1)
    return cepstra
