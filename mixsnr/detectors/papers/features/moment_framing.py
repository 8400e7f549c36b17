"""The framing that the two moment papers share: 8,820 Hz, 441 samples, a Kaiser window."""

from collections.abc import Callable

import numpy as np

from mixsnr.detectors.bundled.features.framing import (
    in_blocks,
    power_spectra,
    resample,
    split_frames,
)

RATE = 8820
LENGTH = 441
HOP = 221
LENGTH_S = LENGTH / RATE
HOP_S = HOP / RATE
HIGH_HZ = 2000.0
WINDOW = np.kaiser(LENGTH, 3.5)


def frames_of(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    return split_frames(resample(audio, sample_rate, to_rate=RATE), length=LENGTH, hop=HOP)


def spectra(frames: np.ndarray, *, n_fft: int) -> np.ndarray:
    return power_spectra(frames.astype(np.float64), window=WINDOW, n_fft=n_fft)


def from_spectra(
    function: Callable[[np.ndarray], np.ndarray], frames: np.ndarray, *, n_fft: int
) -> np.ndarray:
    """`function` of each frame's power spectrum."""
    return in_blocks(lambda block: function(spectra(block, n_fft=n_fft)), frames, size=64)


def frequencies_hz(n_fft: int) -> np.ndarray:
    return np.fft.rfftfreq(n_fft, 1 / RATE)
