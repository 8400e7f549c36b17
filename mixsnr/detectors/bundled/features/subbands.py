"""Feature sets that summarise a power spectrum band by band."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mixsnr.detectors.bundled.features.cepstra import cosine_transform
from mixsnr.detectors.bundled.features.framing import POWER_FLOOR, power_db
from mixsnr.detectors.bundled.features.spectral import ratio

_ENVELOPE_EDGES_HZ = (0, *62.5 * 2 ** (np.arange(11) / 2), np.inf)
_CONTRAST_EDGES_HZ = (0, 100, 200, 400, 800, 1600, 3200)
_CONTRAST_SHARE = 0.2


def nase(power: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """The normalised audio spectral envelope: 12 band levels over their norm, then that norm.

    The bands are the ten half octaves from 62.5 Hz to 2 kHz, and one on either side.
    """
    return normalised_envelope(_split(power, frequencies_hz, _ENVELOPE_EDGES_HZ))


def normalised_envelope(bands: Sequence[np.ndarray]) -> np.ndarray:
    """From each band's (frames, bins) power: the levels in dB over their norm, then that norm."""
    levels_db = power_db(np.column_stack([band.sum(axis=1) for band in bands]))
    norm = np.linalg.norm(levels_db, axis=1, keepdims=True)
    return np.hstack((ratio(levels_db, norm), norm))


def osc(power: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    """Octave spectral contrast: six contrasts, then six valleys.

    A band's peak and valley are the logs of its highest and lowest fifth's mean magnitude.
    """
    peaks, valleys = [], []
    for band in _split(power, frequencies_hz, _CONTRAST_EDGES_HZ):
        magnitudes = np.sqrt(np.sort(band) + POWER_FLOOR)
        count = max(1, round(_CONTRAST_SHARE * band.shape[1]))
        peaks.append(np.log(magnitudes[:, -count:].mean(axis=1)))
        valleys.append(np.log(magnitudes[:, :count].mean(axis=1)))
    return np.column_stack([*np.subtract(peaks, valleys), *valleys])


def ssch(
    power: np.ndarray,
    frequencies_hz: np.ndarray,
    *,
    high_hz: float,
    bands: int = 26,
    histogram_bins: int = 38,
    coefficients: int = 13,
) -> np.ndarray:
    """The DCT of a histogram of subband centroids, on the Bark scale.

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

    histogram = np.zeros((len(power), histogram_bins))
    places = np.minimum((centroids / top * histogram_bins).astype(np.intp), histogram_bins - 1)
    np.add.at(histogram, (rows, places), weights)
    return cosine_transform(histogram)[:, :coefficients]


def band_slices(frequencies_hz: np.ndarray, edges_hz: Sequence[float]) -> list[slice]:
    """The bins from each edge up to the next."""
    return [slice(*ends) for ends in pairwise(np.searchsorted(frequencies_hz, edges_hz))]


def _split(
    power: np.ndarray, frequencies_hz: np.ndarray, edges_hz: tuple[float, ...]
) -> list[np.ndarray]:
    return [power[:, band] for band in band_slices(frequencies_hz, edges_hz)]


def _bark(frequencies_hz: np.ndarray) -> np.ndarray:
    return 6 * np.arcsinh(frequencies_hz / 600)
