"""The eight feature sets that Monge-Álvarez et al. compare, with the settings of their Table I."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mixsnr.detectors.bundled.features import cepstra, spectral, subbands
from mixsnr.detectors.bundled.features.framing import in_blocks, power_db
from mixsnr.detectors.papers.features.moment_framing import (
    HIGH_HZ,
    RATE,
    WINDOW,
    frames_of,
    frequencies_hz,
    from_spectra,
    spectra,
)
from mixsnr.detectors.papers.features.moments import hu


def mfcc(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    function = partial(cepstra.mfcc, sample_rate=RATE, n_fft=1024, high_hz=HIGH_HZ, lifter=22)
    return from_spectra(function, frames_of(audio, sample_rate), n_fft=1024)


def lpcc(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    return in_blocks(lambda block: cepstra.lpcc(block * WINDOW), frames_of(audio, sample_rate))


def gtcc(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    function = partial(cepstra.gtcc, sample_rate=RATE, n_fft=2048, high_hz=HIGH_HZ)
    return from_spectra(function, frames_of(audio, sample_rate), n_fft=2048)


def nase(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    function = partial(subbands.nase, frequencies_hz=frequencies_hz(8192))
    return from_spectra(function, frames_of(audio, sample_rate), n_fft=8192)


def osc(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    function = partial(subbands.osc, frequencies_hz=frequencies_hz(1024))
    return from_spectra(function, frames_of(audio, sample_rate), n_fft=1024)


def ssch(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    function = partial(subbands.ssch, frequencies_hz=frequencies_hz(2048), high_hz=HIGH_HZ)
    return from_spectra(function, frames_of(audio, sample_rate), n_fft=2048)


def specblock13(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    frames = frames_of(audio, sample_rate)

    def describe(indices: np.ndarray) -> np.ndarray:
        with_previous = np.concatenate((np.maximum(indices[:1] - 1, 0), indices))
        power = spectra(frames[with_previous], n_fft=1024)
        return _descriptors(power, frequencies_hz(1024))[1:]

    return in_blocks(describe, np.arange(len(frames)), size=64)


def _descriptors(power: np.ndarray, bins_hz: np.ndarray) -> np.ndarray:
    return np.column_stack(
        (
            spectral.centroid(power, bins_hz),
            spectral.central_moment(power, bins_hz, order=2),
            spectral.crest_factor(power),
            spectral.turbulence(power),
            spectral.flux(power),
            spectral.f50_over_f90(power, bins_hz),
            spectral.rolloff(power, bins_hz),
            *spectral.shape_statistics(power_db(power)),
            spectral.peak_entropy(power),
            spectral.renyi_entropy(power),
            spectral.tsallis_entropy(power),
        )
    )


FEATURE_SETS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    function.__name__: function for function in (hu, mfcc, lpcc, gtcc, nase, osc, ssch, specblock13)
}
