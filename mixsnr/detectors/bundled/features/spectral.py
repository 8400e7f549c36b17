"""Descriptors of spectra. Each takes (frames, bins) and returns one number for each frame.

For a band, slice the bins and their frequencies alike. A ratio that silence leaves undefined is 0.
"""

import numpy as np

from mixsnr.detectors.bundled.features.framing import POWER_FLOOR, log_power


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, or 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


def shares(power: np.ndarray) -> np.ndarray:
    """Each spectrum scaled to sum to 1."""
    return ratio(power, power.sum(axis=-1, keepdims=True))


def centroid(power: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    return shares(power) @ frequencies_hz


def central_moment(power: np.ndarray, frequencies_hz: np.ndarray, *, order: int) -> np.ndarray:
    """A moment of frequency about the centroid. Order 2 is the bandwidth, in hertz squared."""
    deviations_hz = frequencies_hz - centroid(power, frequencies_hz)[..., None]
    return np.vecdot(shares(power), deviations_hz**order)


def crest_factor(power: np.ndarray) -> np.ndarray:
    """The highest bin over the mean bin."""
    return ratio(power.max(axis=-1), power.mean(axis=-1))


def flatness(power: np.ndarray) -> np.ndarray:
    """The geometric mean over the arithmetic mean. Silence counts as flat."""
    return np.exp(log_power(power).mean(axis=-1)) / (power.mean(axis=-1) + POWER_FLOOR)


def rolloff(power: np.ndarray, frequencies_hz: np.ndarray, *, share: float = 0.85) -> np.ndarray:
    """The lowest frequency at which the running sum reaches `share` of the power."""
    running = np.cumsum(power, axis=-1)
    return frequencies_hz[np.argmax(running >= share * running[..., -1:], axis=-1)]


def f50_over_f90(power: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
    return ratio(*(rolloff(power, frequencies_hz, share=share) for share in (0.5, 0.9)))


def flux(power: np.ndarray) -> np.ndarray:
    """The squared distance from the frame before. The first frame is compared with itself."""
    return np.sum((power - _previous(power)) ** 2, axis=-1)


def turbulence(power: np.ndarray) -> np.ndarray:
    """The correlation with the frame before. The first frame is compared with itself."""
    centred = power - power.mean(axis=-1, keepdims=True)
    unit = ratio(centred, np.linalg.norm(centred, axis=-1, keepdims=True))
    return np.vecdot(unit, _previous(unit))


def shape_statistics(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The standard deviation, skewness and kurtosis (3 for a Gaussian) of each row's values."""
    shifted = values - values[..., :1]  # so that a constant row centres to exactly 0
    centred = shifted - shifted.mean(axis=-1, keepdims=True)
    deviation = np.sqrt(np.mean(centred**2, axis=-1))
    standard = ratio(centred, deviation[..., None])
    squared = standard**2
    return deviation, np.mean(squared * standard, axis=-1), np.mean(squared**2, axis=-1)


def entropy(power: np.ndarray, *, base: float = 2) -> np.ndarray:
    """The Shannon entropy of the spectrum's shares."""
    parts = shares(power)
    return -np.vecdot(parts, np.log(np.where(parts > 0, parts, 1))) / np.log(base)


def peak_entropy(power: np.ndarray) -> np.ndarray:
    """The Shannon entropy, in base 10, of the local maxima alone."""
    inner = power[..., 1:-1]
    return entropy(inner * ((inner > power[..., :-2]) & (inner > power[..., 2:])), base=10)


def renyi_entropy(power: np.ndarray, *, order: float = 2) -> np.ndarray:
    """In nats, of the spectrum's shares."""
    total = np.sum(shares(power) ** order, axis=-1)
    return np.log(np.where(total > 0, total, 1)) / (1 - order)


def tsallis_entropy(power: np.ndarray, *, order: float = 2) -> np.ndarray:
    """Of the spectrum's shares."""
    parts = shares(power)
    return np.sum(parts - parts**order, axis=-1) / (order - 1)


def _previous(rows: np.ndarray) -> np.ndarray:
    return np.concatenate((rows[:1], rows[:-1]))
