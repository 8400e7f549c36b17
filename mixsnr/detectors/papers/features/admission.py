"""The front end of Amoh and Odame (2016): admit loud windows, level them, and cut segments."""

from collections.abc import Iterable

import numpy as np

from mixsnr import Example
from mixsnr.detectors.bundled.features.framing import (
    in_blocks,
    power_spectra,
    resample,
    split_frames,
)
from mixsnr.detectors.bundled.options import number

RATE = 16_000
WINDOW = 1024
"""Audio is admitted 64 ms at a time."""
SEGMENT_HOP = 768

_HELD_WINDOWS = 4
_RUNNING_WINDOWS = 8
_ADMITTED_TARGETS = 0.98
_LEAST_RMS = 1e-6  # digital silence is never admitted
_FRAME_HOP = 64
_BINS = 64
_KNEE = 0.03  # magnitudes are compressed above this, 30 dB under the running level


def checked_dbfs(dbfs: float | None) -> float | None:
    """The option `admission_dbfs`. None has the threshold learnt."""
    return None if dbfs is None else number("admission_dbfs", dbfs, most=0)


def admission_threshold(examples: Iterable[Example], *, dbfs: float | None) -> float:
    """The RMS that `dbfs` stands for, or else the highest that admits 98% of target windows."""
    if dbfs is not None:
        return 10 ** (dbfs / 20)
    found = [np.zeros(0)]
    for example in examples:
        audio = resample(example.audio, example.sample_rate, to_rate=RATE)
        held = _held(_window_rms(audio))
        window_s = WINDOW / RATE
        found.append(held[example.targets_on(len(held), hop_s=window_s, length_s=window_s)])
    levels = np.concatenate(found)
    if len(levels) == 0:
        return 0.0
    return float(np.quantile(levels, 1 - _ADMITTED_TARGETS, method="lower"))


def admit(
    audio: np.ndarray, sample_rate: int, *, threshold: float
) -> tuple[np.ndarray, np.ndarray]:
    """The audio at `RATE`, and for each window whether it is admitted.

    A window whose RMS reaches the threshold is admitted with the four after it. Each is divided
    by the mean RMS of the last eight admitted windows, itself included. The others become zeros.
    """
    audio = resample(audio, sample_rate, to_rate=RATE)
    rms = _window_rms(audio)
    admitted = _held(rms) >= max(threshold, _LEAST_RMS)
    gains = np.zeros(len(rms), dtype=np.float32)
    counts = np.minimum(np.arange(admitted.sum()) + 1, _RUNNING_WINDOWS)
    gains[admitted] = counts / _recent(rms[admitted], _RUNNING_WINDOWS).sum(axis=1)
    return audio * np.repeat(gains, WINDOW)[: len(audio)], admitted


def centres_admitted(admitted: np.ndarray, *, count: int, hop: int, length: int) -> np.ndarray:
    """For each of `count` stretches of audio, whether its middle lies in an admitted window."""
    return admitted[(np.arange(count) * hop + length // 2) // WINDOW]


def stft_segments(audio: np.ndarray) -> np.ndarray:
    """A view of (segments, 16 frames, 64 bins). Segment k describes the window from k * 768."""
    from scipy.signal import get_window

    window = get_window("hann", 2 * _FRAME_HOP)

    def magnitudes(frames: np.ndarray) -> np.ndarray:
        power = power_spectra(frames, window=window, n_fft=len(window))[:, :_BINS]
        return np.log1p(np.sqrt(power) / _KNEE)

    frames = split_frames(np.pad(audio, _FRAME_HOP // 2), length=len(window), hop=_FRAME_HOP)
    values = in_blocks(magnitudes, frames, size=2048).ravel()
    length, hop = WINDOW // _FRAME_HOP, SEGMENT_HOP // _FRAME_HOP
    return split_frames(values, length=length * _BINS, hop=hop * _BINS).reshape(-1, length, _BINS)


def _window_rms(audio: np.ndarray) -> np.ndarray:
    """The last window may be short."""
    starts = np.arange(0, len(audio), WINDOW)
    energy = np.add.reduceat(audio**2, starts).astype(np.float64)
    return np.sqrt(energy / np.minimum(len(audio) - starts, WINDOW))


def _recent(values: np.ndarray, count: int) -> np.ndarray:
    """Row k holds the `count` values up to and including k, with zeros before the first."""
    return split_frames(np.pad(values, (count - 1, 0)), length=count, hop=1)


def _held(rms: np.ndarray) -> np.ndarray:
    return _recent(rms, _HELD_WINDOWS + 1).max(axis=1)
