"""The detectors of Monge-Álvarez et al.: local Hu moments and their seven rival feature sets.

Each feature set comes with two classifiers, as in `hu-knn` and `mfcc-svm`. The settings are those
of the paper's Table I, and all sets use frames of 441 samples at 8,820 Hz under a Kaiser window.

The moments are those of 5 x 5 blocks of a log-mel spectrogram. Blocks overlap in time and not in
frequency, so n rows of 75 energies give n - 4 rows of 15 moments. A block whose values sum to 0 has
the moment 0.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from mixsnr.detectors.bundled.learning import ModelDetector, choice, number
from mixsnr.detectors.bundled.spectra import (
    POWER_FLOOR,
    cosine_transform,
    in_blocks,
    log_power,
    mel_filters,
    power_db,
    power_spectra,
    resample,
    split_frames,
)
from mixsnr.detectors.papers import descriptors
from mixsnr.detectors.papers.descriptors import band_slices, ratio
from mixsnr.detectors.papers.models import NearestNeighbours, PolynomialSvm

RATE, LENGTH, HOP = 8820, 441, 221
LENGTH_S, HOP_S = LENGTH / RATE, HOP / RATE
_HIGH_HZ = 2000.0
_WINDOW = np.kaiser(LENGTH, 3.5)

BANDS, BLOCK = 75, 5
_LONG_FFT, _SHORT_FFT = 4096, 900
_POSITIONS = np.arange(BLOCK, dtype=np.float64) - BLOCK // 2

_COEFFICIENTS = 13
_LIFTER = 22
_ENVELOPE_EDGES_HZ = (0, *62.5 * 2 ** (np.arange(11) / 2), np.inf)
_CONTRAST_EDGES_HZ = (0, 100, 200, 400, 800, 1600, 3200)
_CONTRAST_SHARE = 0.2


class GridKnn(ModelDetector):
    """Find the nearest training frame, by standardised Euclidean distance."""

    def __init__(self, *, feature: str, max_frames: int | None = 100_000, seed: int = 0) -> None:
        features = FEATURE_SETS[choice("feature", feature, FEATURE_SETS)]
        model = NearestNeighbours(neighbours=1)
        super().__init__(
            features, model, hop_s=HOP_S, length_s=LENGTH_S, max_frames=max_frames, seed=seed
        )


class GridSvm(ModelDetector):
    """Score frames with a 4th-order polynomial SVM, trained on a sample of them."""

    def __init__(
        self, *, feature: str, cost: float = 0.01, max_frames: int | None = 6000, seed: int = 0
    ) -> None:
        features = FEATURE_SETS[choice("feature", feature, FEATURE_SETS)]
        model = PolynomialSvm(degree=4, cost=number("cost", cost, least=1e-6, most=1e6))
        super().__init__(
            features, model, hop_s=HOP_S, length_s=LENGTH_S, max_frames=max_frames, seed=seed
        )


def frames_of(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    return split_frames(resample(audio, sample_rate, to_rate=RATE), length=LENGTH, hop=HOP)


def hu(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """Return local Hu moments. Row k describes frames k to k + 4, with zeros past the end."""
    energies = log_energies(frames_of(audio, sample_rate))
    return coefficients(hu_invariant(np.pad(energies, ((0, BLOCK - 1), (0, 0)))))


def log_energies(frames: np.ndarray) -> np.ndarray:
    """Return the logs of the 75 mel-band energies of each frame's 4,096-point spectrum.

    The density is per hertz. That keeps every log negative for audio within full scale, so no
    block's sum, by which the invariants divide, can pass through 0.
    """
    filters = _short_filters()
    energies = in_blocks(lambda block: _spectra(block, _SHORT_FFT)[0] @ filters, frames, size=64)
    return log_power(np.maximum(energies, 0)) - np.log(RATE)


def hu_invariant(energies: np.ndarray) -> np.ndarray:
    """Return Hu's first invariant of each block, (mu20 + mu02) / mu00 ** 2."""
    over_time = _time_profiles(energies)
    over_bands = _runs_of_rows(energies).sum(axis=-1).reshape(over_time.shape)
    return ratio(_variance(over_time) + _variance(over_bands), over_time.sum(axis=-1))


def simplified_invariant(energies: np.ndarray) -> np.ndarray:
    """Return each block's second central moment along time, over mu00, for `fast-moments`."""
    return _variance(_time_profiles(energies))


def coefficients(moments: np.ndarray) -> np.ndarray:
    """Return the 2nd to the 14th DCT coefficient of each row."""
    return cosine_transform(moments)[:, 1:14]


@cache
def _short_filters() -> np.ndarray:
    """Return weights that give the long spectrum's band energies from a short one.

    A frame's autocorrelation has 881 lags, so any spectrum of that many points determines it, and
    with it every longer spectrum. Each short bin adds a cosine to the autocorrelation.
    This saves about 4 s per hour of audio over the long transform.
    """
    filters = mel_filters(sample_rate=RATE, n_fft=_LONG_FFT, bands=BANDS, high_hz=_HIGH_HZ)
    lags = np.arange(1 - LENGTH, LENGTH)
    to_lags = np.cos(2 * np.pi * np.outer(np.fft.rfftfreq(_SHORT_FFT), lags)) / _SHORT_FFT
    to_long = 2 * np.cos(2 * np.pi * np.outer(lags, np.fft.rfftfreq(_LONG_FFT)))
    return to_lags @ (to_long @ filters)


def _runs_of_rows(rows: np.ndarray) -> np.ndarray:
    """Return each row with the four after it, as (n - 4, columns, 5)."""
    if len(rows) < BLOCK:
        return np.empty((0, rows.shape[1], BLOCK))
    return np.lib.stride_tricks.sliding_window_view(rows, BLOCK, axis=0)


def _time_profiles(energies: np.ndarray) -> np.ndarray:
    """Sum each frame of each block over its bands."""
    return _runs_of_rows(energies.reshape(-1, BANDS // BLOCK, BLOCK).sum(axis=-1))


def _variance(profiles: np.ndarray) -> np.ndarray:
    """Return the variance of position along the last axis, weighted by values of either sign."""
    mass = profiles.sum(axis=-1)
    return ratio(profiles @ _POSITIONS**2, mass) - ratio(profiles @ _POSITIONS, mass) ** 2


def _spectra(frames: np.ndarray, n_fft: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the power spectra of frames, and the frequencies of their bins."""
    power = power_spectra(frames.astype(np.float64), window=_WINDOW, n_fft=n_fft)
    return power, np.fft.rfftfreq(n_fft, 1 / RATE)


def _mfcc(frames: np.ndarray) -> np.ndarray:
    """Return mel cepstra, with HTK's sine lifter."""
    power, _ = _spectra(frames, 1024)
    lifter = 1 + _LIFTER / 2 * np.sin(np.pi * np.arange(_COEFFICIENTS) / _LIFTER)
    return descriptors.mfcc(power, sample_rate=RATE, n_fft=1024, high_hz=_HIGH_HZ) * lifter


def _lpcc(frames: np.ndarray) -> np.ndarray:
    """Return the cepstrum of each frame's all-pole model, from coefficient 1."""
    weights = linear_prediction(frames * _WINDOW, order=_COEFFICIENTS)
    cepstra = weights.copy()
    for n in range(1, _COEFFICIENTS):
        cepstra[:, n] += (cepstra[:, :n] * weights[:, n - 1 :: -1]) @ np.arange(1, n + 1) / (n + 1)
    return cepstra


def linear_prediction(frames: np.ndarray, *, order: int) -> np.ndarray:
    """Return the weights of x[n - k] that best predict x[n], by the autocorrelation method."""
    length = frames.shape[1]
    lags = np.column_stack(
        [np.vecdot(frames[:, lag:], frames[:, : length - lag]) for lag in range(order + 1)]
    )
    lags[:, 0] += POWER_FLOOR * (1 + lags[:, 0])  # solvable on silence and on a pure tone
    steps = np.arange(order)
    return np.linalg.solve(lags[:, np.abs(steps[:, None] - steps)], lags[:, 1:, None])[..., 0]


def _gtcc(frames: np.ndarray) -> np.ndarray:
    power, _ = _spectra(frames, 2048)
    return cosine_transform(log_power(power @ _gammatone_filters(2048)))[:, :_COEFFICIENTS]


@cache
def _gammatone_filters(n_fft: int) -> np.ndarray:
    """Return the power responses of 26 4th-order gammatones, evenly spaced in ERB number."""
    corner_hz = 1000 / 4.37  # Glasberg and Moore: one ERB is 24.7 * (1 + f / corner) Hz
    centres_hz = np.geomspace(corner_hz, corner_hz + _HIGH_HZ, 26 + 2)[1:-1] - corner_hz
    widths_hz = 1.019 * 24.7 * (1 + centres_hz / corner_hz)
    detuning = (np.fft.rfftfreq(n_fft, 1 / RATE)[:, None] - centres_hz) / widths_hz
    return ((1 + detuning**2) ** -4).astype(np.float32)


def _nase(frames: np.ndarray) -> np.ndarray:
    """Return the normalised audio spectral envelope.

    Its bands are the ten half octaves from 62.5 Hz to 2 kHz, and one on either side.
    """
    power, bins_hz = _spectra(frames, 8192)
    bands = band_slices(bins_hz, _ENVELOPE_EDGES_HZ)
    return descriptors.normalised_envelope([power[:, band] for band in bands])


def _osc(frames: np.ndarray) -> np.ndarray:
    """Return the octave spectral contrast: six contrasts, and then six valleys.

    A band's peak and valley are the logs of its highest and lowest fifth's mean magnitude.
    """
    power, bins_hz = _spectra(frames, 1024)
    peaks, valleys = [], []
    for band in band_slices(bins_hz, _CONTRAST_EDGES_HZ):
        magnitudes = np.sqrt(np.sort(power[:, band]) + POWER_FLOOR)
        count = round(_CONTRAST_SHARE * magnitudes.shape[1])
        peaks.append(np.log(magnitudes[:, -count:].mean(axis=1)))
        valleys.append(np.log(magnitudes[:, :count].mean(axis=1)))
    return np.column_stack([*np.subtract(peaks, valleys), *valleys])


def _ssch(frames: np.ndarray) -> np.ndarray:
    power, bins_hz = _spectra(frames, 2048)
    return descriptors.ssch(power, bins_hz, high_hz=_HIGH_HZ, bands=26)[:, :_COEFFICIENTS]


def _specblock13(frames: np.ndarray) -> np.ndarray:
    power, bins_hz = _spectra(frames, 1024)
    return np.column_stack(
        (
            descriptors.centroid(power, bins_hz),
            descriptors.central_moment(power, bins_hz, order=2),
            descriptors.crest_factor(power),
            descriptors.turbulence(power),
            descriptors.flux(power),
            descriptors.f50_over_f90(power, bins_hz),
            descriptors.rolloff(power, bins_hz),
            *descriptors.shape_statistics(power_db(power)),
            descriptors.peak_entropy(power),
            descriptors.renyi_entropy(power),
            descriptors.tsallis_entropy(power),
        )
    )


def _describe_frames(
    describe: Callable[[np.ndarray], np.ndarray],
    audio: np.ndarray,
    sample_rate: int,
    size: int = 64,
    history: int = 0,
) -> np.ndarray:
    """Apply `describe` to the frames of audio, `size` of them at a time."""
    return in_blocks(describe, frames_of(audio, sample_rate), size=size, history=history)


FEATURE_SETS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "hu": hu,
    "mfcc": partial(_describe_frames, _mfcc),
    "lpcc": partial(_describe_frames, _lpcc, size=256),
    "gtcc": partial(_describe_frames, _gtcc),
    "nase": partial(_describe_frames, _nase),
    "osc": partial(_describe_frames, _osc),
    "ssch": partial(_describe_frames, _ssch),
    "specblock13": partial(_describe_frames, _specblock13, history=1),
}
