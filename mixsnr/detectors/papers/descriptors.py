"""The descriptors of frames and spectra that several papers use.

Unless it says otherwise, each takes spectra of (frames, bins) and returns one number for each
frame. For a band, slice the bins and their frequencies alike. A ratio that silence leaves undefined
is 0.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from mixsnr.detectors.bundled.spectra import (
    POWER_FLOOR,
    cosine_transform,
    log_power,
    mel_filters,
    power_db,
)

_HISTOGRAM_BINS = 38


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide, and return 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


def shares(power: np.ndarray) -> np.ndarray:
    """Scale each spectrum to sum to 1."""
    return ratio(power, power.sum(axis=-1, keepdims=True))


def centroid(power: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    return shares(power) @ frequencies_hz


def central_moment(power: np.ndarray, frequencies_hz: np.ndarray, *, order: int) -> np.ndarray:
    """Return a moment of frequency about the centroid. Order 2 is the bandwidth, in Hz squared."""
    deviations_hz = frequencies_hz - centroid(power, frequencies_hz)[..., None]
    return np.vecdot(shares(power), deviations_hz**order)


def crest_factor(power: np.ndarray) -> np.ndarray:
    """Return the highest bin over the mean bin."""
    return ratio(power.max(axis=-1), power.mean(axis=-1))


def flatness(power: np.ndarray) -> np.ndarray:
    """Return the geometric mean over the arithmetic mean. Silence counts as flat."""
    return np.exp(log_power(power).mean(axis=-1)) / (power.mean(axis=-1) + POWER_FLOOR)


def rolloff(power: np.ndarray, frequencies_hz: np.ndarray, *, share: float = 0.85) -> np.ndarray:
    """Return the lowest frequency at which the running sum reaches `share` of the power."""
    running = np.cumsum(power, axis=-1)
    return frequencies_hz[np.argmax(running >= share * running[..., -1:], axis=-1)]


def f50_over_f90(power: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """Return the frequency under which half the power lies, over that for 90% of it."""
    return ratio(*(rolloff(power, frequencies_hz, share=share) for share in (0.5, 0.9)))


def flux(power: np.ndarray) -> np.ndarray:
    """Return the squared distance from the frame before, which is 0 for the first frame."""
    return np.sum((power - _previous(power)) ** 2, axis=-1)


def turbulence(power: np.ndarray) -> np.ndarray:
    """Return the correlation with the frame before. The first frame is compared with itself."""
    centred = power - power.mean(axis=-1, keepdims=True)
    unit = ratio(centred, np.linalg.norm(centred, axis=-1, keepdims=True))
    return np.vecdot(unit, _previous(unit))


def shape_statistics(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each row's standard deviation, skewness and kurtosis, which is 3 for a Gaussian."""
    shifted = values - values[..., :1]  # so that a constant row centres to exactly 0
    centred = shifted - shifted.mean(axis=-1, keepdims=True)
    deviation = np.sqrt(np.mean(centred**2, axis=-1))
    standard = ratio(centred, deviation[..., None])
    squared = standard**2
    return deviation, np.mean(squared * standard, axis=-1), np.mean(squared**2, axis=-1)


def entropy(power: np.ndarray, *, base: float = 2) -> np.ndarray:
    """Return the Shannon entropy of the spectrum's shares."""
    parts = shares(power)
    return -np.vecdot(parts, np.log(np.where(parts > 0, parts, 1))) / np.log(base)


def peak_entropy(power: np.ndarray) -> np.ndarray:
    """Return the Shannon entropy, in base 10, of the local maxima alone."""
    inner = power[..., 1:-1]
    return entropy(inner * ((inner > power[..., :-2]) & (inner > power[..., 2:])), base=10)


def renyi_entropy(power: np.ndarray, *, order: float = 2) -> np.ndarray:
    """Return the Rényi entropy of the spectrum's shares, in nats."""
    total = np.sum(shares(power) ** order, axis=-1)
    return np.log(np.where(total > 0, total, 1)) / (1 - order)


def tsallis_entropy(power: np.ndarray) -> np.ndarray:
    """Return the Tsallis entropy of order 2 of the spectrum's shares."""
    parts = shares(power)
    return np.sum(parts - parts**2, axis=-1)


def mfcc(
    power: np.ndarray, *, sample_rate: int, n_fft: int, high_hz: float | None = None
) -> np.ndarray:
    """Return each frame's cepstral coefficients 0 to 12, from 26 mel bands."""
    filters = mel_filters(sample_rate=sample_rate, n_fft=n_fft, bands=26, high_hz=high_hz)
    return cosine_transform(log_power(power @ filters))[..., :13]


def normalised_envelope(bands: Sequence[np.ndarray]) -> np.ndarray:
    """Return the levels in dB over their norm, and then that norm, from each band's spectra."""
    levels_db = power_db(np.column_stack([band.sum(axis=1) for band in bands]))
    norm = np.linalg.norm(levels_db, axis=1, keepdims=True)
    return np.hstack((ratio(levels_db, norm), norm))


def ssch(
    power: np.ndarray, frequencies_hz: np.ndarray, *, high_hz: float, bands: int
) -> np.ndarray:
    """Return the DCT of each frame's histogram of subband centroids, on the Bark scale.

    Subbands are 3 Bark wide. Each centroid adds the log of the mean power within half a Bark of
    it, taken over the power floor so that no weight is negative.
    """
    kept = frequencies_hz <= high_hz
    power, frequencies_hz = power[:, kept].astype(np.float64), frequencies_hz[kept]
    barks, top = _bark(frequencies_hz), _bark(np.asarray(high_hz))
    filters = (np.abs(barks[:, None] - np.linspace(0, top, bands)) <= 1.5).astype(np.float64)
    centroids = _bark(ratio((power * frequencies_hz) @ filters, power @ filters))

    running = np.cumsum(np.pad(power, ((0, 0), (1, 0))), axis=1)
    first, stop = np.searchsorted(barks, centroids - 0.5), np.searchsorted(barks, centroids + 0.5)
    rows = np.arange(len(power))[:, None]
    weights = np.log1p((running[rows, stop] - running[rows, first]) / (stop - first) / POWER_FLOOR)

    histogram = np.zeros((len(power), _HISTOGRAM_BINS))
    places = np.minimum((centroids / top * _HISTOGRAM_BINS).astype(np.intp), _HISTOGRAM_BINS - 1)
    np.add.at(histogram, (rows, places), weights)
    return cosine_transform(histogram)


def band_slices(frequencies_hz: np.ndarray, edges_hz: Sequence[float]) -> list[slice]:
    """Return the bins from each edge up to the next."""
    return [slice(*ends) for ends in pairwise(np.searchsorted(frequencies_hz, edges_hz))]


def autocorrelation(frames: np.ndarray, *, lags: int) -> np.ndarray:
    """Return the cosine between the two overlapping parts of each frame, for each lag from 0."""
    frames = frames.astype(np.float64)
    size = next_fast_len(frames.shape[1] + lags, real=True)
    products = irfft(np.abs(rfft(frames, size)) ** 2, size)[:, :lags]
    heads, tails = (np.cumsum(x**2, axis=1)[:, : -lags - 1 : -1] for x in (frames, frames[:, ::-1]))
    return np.clip(ratio(products, np.sqrt(heads * tails)), -1, 1)


def _previous(rows: np.ndarray) -> np.ndarray:
    return np.concatenate((rows[:1], rows[:-1]))


def _bark(frequencies_hz: np.ndarray) -> np.ndarray:
    return 6 * np.arcsinh(frequencies_hz / 600)
