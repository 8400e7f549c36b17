"""How periodic each frame is, and at what pitch."""

import numpy as np

from mixsnr.detectors.bundled.features.framing import power_db
from mixsnr.detectors.bundled.features.spectral import ratio, shares

# The first peak this near the highest wins, or a multiple of the period often would.
_NEAR_HIGHEST = 0.9
_CHIRP_RADIUS = 1.12


def autocorrelation(frames: np.ndarray, *, lags: int) -> np.ndarray:
    """For lags from 0, the cosine between the two overlapping parts of each frame."""
    from scipy.fft import irfft, next_fast_len, rfft

    frames = frames.astype(np.float64)
    size = next_fast_len(frames.shape[1] + lags, real=True)
    products = irfft(np.abs(rfft(frames, size)) ** 2, size)[:, :lags]
    heads, tails = (np.cumsum(x**2, axis=1)[:, : -lags - 1 : -1] for x in (frames, frames[:, ::-1]))
    return np.clip(ratio(products, np.sqrt(heads * tails)), -1, 1)


def harmonic_ratio(frames: np.ndarray, *, lags: int) -> np.ndarray:
    """The highest autocorrelation after its first fall below zero; 0 if there is none."""
    values = autocorrelation(frames, lags=lags)
    return np.max(values * np.logical_or.accumulate(values < 0, axis=1), axis=1)


def pitch(
    frames: np.ndarray, *, sample_rate: int, low_hz: float, high_hz: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's likeliest fundamental in hertz, and the autocorrelation at its period."""
    shortest, longest = int(sample_rate / high_hz), int(sample_rate / low_hz)
    values = autocorrelation(frames, lags=longest + 2)[:, shortest - 1 :]
    before, here, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    is_peak = (here > before) & (here >= after) & (here > 0)
    shifts = is_peak * ratio(before - after, 2 * (before - 2 * here + after))
    heights = is_peak * (here - (before - after) * shifts / 4)  # the top of a parabola
    first = np.argmax(heights >= _NEAR_HIGHEST * heights.max(axis=1, keepdims=True), axis=1)
    rows = np.arange(len(frames))
    return sample_rate / (shortest + first + shifts[rows, first]), heights[rows, first]


def inharmonicity(
    magnitudes: np.ndarray, frequencies_hz: np.ndarray, pitch_hz: np.ndarray
) -> np.ndarray:
    """0 when all magnitude lies on multiples of the pitch, and 1 when it lies halfway between."""
    multiples = frequencies_hz / pitch_hz[:, None]
    return np.vecdot(shares(magnitudes), 2 * np.abs(multiples - np.round(multiples)))


def harmonics_over_noise_db(
    power: np.ndarray, frequencies_hz: np.ndarray, pitch_hz: np.ndarray
) -> np.ndarray:
    """For each bin, how far the spectrum stands over its noise floor, after de Krom (1993).

    The cepstrum's peaks at multiples of the period are the harmonic ripple. The floor runs
    through the ripple's lowest point between each harmonic and the next.
    """
    cepstra = np.fft.irfft(power_db(power))
    steps = np.arange(cepstra.shape[1])
    quefrencies_s = np.minimum(steps, len(steps) - steps) / (2 * frequencies_hz[-1])
    periods = quefrencies_s * pitch_hz[:, None]
    on_peak = (np.abs(periods - np.round(periods)) <= 0.1) & (periods > 0.5)
    ripple = np.fft.rfft(cepstra * on_peak).real

    harmonics = np.floor(frequencies_hz / pitch_hz[:, None])
    starts = np.flatnonzero(np.diff(harmonics, axis=1, prepend=-1))
    floors = np.minimum.reduceat(ripple.ravel(), starts)
    return ripple - np.repeat(floors, np.diff(starts, append=ripple.size)).reshape(ripple.shape)


def chirp_group_delay(magnitudes: np.ndarray) -> np.ndarray:
    """The group delay in samples of each zero-phase frame, on a circle outside the unit one."""
    steps = np.arange(magnitudes.shape[1] - 1)
    damped = np.fft.irfft(magnitudes)[:, : len(steps)] * _CHIRP_RADIUS**-steps
    plain, ramped = (np.fft.rfft(x, 2 * len(steps)) for x in (damped, damped * steps))
    return ratio((ramped * plain.conj()).real, np.abs(plain) ** 2)


def tonal_index(spectra: np.ndarray) -> np.ndarray:
    """From (frames, 3, bins) complex spectra, how well the first two foretell the third.

    Magnitude and phase are extrapolated in a straight line, as in MPEG's psychoacoustic model 2.
    The result is -log10 of the power-weighted relative error: near 0 for noise.
    """
    size, phase = np.abs(spectra), np.angle(spectra)
    expected = (2 * size[:, 1] - size[:, 0]) * np.exp(1j * (2 * phase[:, 1] - phase[:, 0]))
    errors = ratio(np.abs(spectra[:, 2] - expected), size[:, 2] + np.abs(expected))
    error = np.vecdot(shares(size[:, 2] ** 2), errors)
    return -np.log10(np.where(error > 0, error, 1))
