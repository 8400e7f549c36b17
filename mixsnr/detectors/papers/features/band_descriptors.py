"""The 117 short-term descriptors of Monge-Álvarez et al., most of them band by band."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mixsnr import shared_features
from mixsnr.detectors.bundled.features import spectral, voicing
from mixsnr.detectors.bundled.features.cepstra import cosine_transform, mel_filters
from mixsnr.detectors.bundled.features.framing import (
    in_blocks,
    power_spectra,
    resample,
    split_frames,
)
from mixsnr.detectors.bundled.features.subbands import band_slices, normalised_envelope, ssch

RATE = 11_025
FRAME = 827
HOP = 617

_WELCH_PARTS, _WELCH_PART, _WELCH_FFT = 3, 275, 512
_WELCH_HZ = np.fft.rfftfreq(_WELCH_FFT, 1 / RATE)
_FFT = 1024
_HZ = np.fft.rfftfreq(_FFT, 1 / RATE)
_HIGH_HZ = 4000.0
_LONGEST_PERIOD = RATE // 50


_BANDS = band_slices(_WELCH_HZ, [0, 500, 1000, 1500, 2000, np.inf])
_HALF_OCTAVES = band_slices(_HZ, [0, *62.5 * 2 ** (np.arange(13) / 2)])

_OF_A_BAND: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "centroid": spectral.centroid,
    "bandwidth": partial(spectral.central_moment, order=2),
    "crest": lambda power, _: spectral.crest_factor(power),
    "flatness": lambda power, _: spectral.flatness(power),
    "rolloff": spectral.rolloff,
    "f50_f90": spectral.f50_over_f90,
    "peak_entropy": lambda power, _: spectral.peak_entropy(power),
    "renyi_entropy": lambda power, _: spectral.renyi_entropy(power, order=4),
    "skewness": lambda power, _: spectral.shape_statistics(power)[1],
    "kurtosis": lambda power, _: spectral.shape_statistics(power)[2],
}


def _numbered(name: str, *numbers: int) -> list[str]:
    return [f"{name}_{number}" for number in numbers]


NAMES = (
    *(x for name in ("flux", *_OF_A_BAND, "relative_power") for x in _numbered(name, *range(1, 6))),
    "spectral_entropy",
    "harmonic_ratio",
    "tonal_index",
    "chroma_entropy",
    *(x for name in ("root_mfcc", "ssch", "asf") for x in _numbered(name, *range(1, 14))),
    *_numbered("nase", *range(1, 15)),
)
"""The columns of `band_descriptors`. Bands and coefficients count from 1."""

PUBLISHED_SELECTION = (
    *_numbered("relative_power", 1, 2, 3, 4, 5),
    *_numbered("centroid", 1, 2, 3, 4, 5),
    *_numbered("flatness", 1, 2, 3, 4),
    *_numbered("rolloff", 2, 3, 4, 5),
    *_numbered("f50_f90", 2, 3, 5),
    *_numbered("nase", 4, 11, 13),
    "bandwidth_2",
    "spectral_entropy",
    "harmonic_ratio",
    "root_mfcc_1",
    "asf_1",
)


@shared_features
def band_descriptors(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """(frames, 117), for frames of `FRAME` samples every `HOP` at `RATE`."""
    frames = split_frames(resample(audio, sample_rate, to_rate=RATE), length=FRAME, hop=HOP)
    if len(frames) == 0:
        return np.zeros((0, len(NAMES)), dtype=np.float32)
    density = in_blocks(_welch, frames)
    columns = (
        *(spectral.flux(density[:, band]) for band in _BANDS),
        in_blocks(_of_bands, density),
        in_blocks(_of_whole_frames, frames),
    )
    return np.column_stack(columns).astype(np.float32)


def _parts(frames: np.ndarray) -> np.ndarray:
    whole = frames[:, : _WELCH_PARTS * _WELCH_PART].astype(np.float64)
    return whole.reshape(-1, _WELCH_PARTS, _WELCH_PART)


def _welch(frames: np.ndarray) -> np.ndarray:
    window = np.hamming(_WELCH_PART)
    return power_spectra(_parts(frames), window=window, n_fft=_WELCH_FFT).mean(axis=1)


def _of_bands(density: np.ndarray) -> np.ndarray:
    columns = [
        describe(density[:, band], _WELCH_HZ[band])
        for describe in _OF_A_BAND.values()
        for band in _BANDS
    ]
    totals = np.column_stack([density[:, band].sum(axis=1) for band in _BANDS])
    return np.column_stack((*columns, spectral.shares(totals), spectral.entropy(totals)))


def _of_whole_frames(frames: np.ndarray) -> np.ndarray:
    power = power_spectra(frames.astype(np.float64), window=np.hamming(FRAME), n_fft=_FFT)
    parts = np.fft.rfft(_parts(frames) * np.hamming(_WELCH_PART), _WELCH_FFT)
    mel = power @ mel_filters(sample_rate=RATE, n_fft=_FFT, bands=30, high_hz=_HIGH_HZ)
    return np.column_stack(
        (
            voicing.harmonic_ratio(frames, lags=_LONGEST_PERIOD + 1),
            voicing.tonal_index(parts[..., _WELCH_HZ <= _HIGH_HZ]),
            _chroma_entropy(power),
            cosine_transform(np.sqrt(mel))[:, 1:14],
            ssch(power, _HZ, high_hz=_HIGH_HZ, bands=30, coefficients=14)[:, 1:],
            *(spectral.flatness(power[:, band]) for band in _HALF_OCTAVES),
            normalised_envelope([power[:, band] for band in _HALF_OCTAVES]),
        )
    )


def _chroma_entropy(power: np.ndarray) -> np.ndarray:
    """The entropy of the mean power in each of the twelve pitch classes."""
    kept = slice(_HALF_OCTAVES[1].start, _HALF_OCTAVES[-1].stop)
    members = np.round(12 * np.log2(_HZ[kept] / 440))[:, None] % 12 == np.arange(12)
    return spectral.entropy(power[:, kept] @ (members / members.sum(axis=0)))
