"""The front end of `cnn`, `rnn` and `mfcc-hmm`, which admits loud windows and levels them."""

from collections.abc import Iterable

import numpy as np

from mixsnr import Example
from mixsnr.detectors.bundled.learning import number
from mixsnr.detectors.bundled.spectra import resample, split_frames

RATE = 16_000
WINDOW = 1024
"""Audio is admitted 64 ms at a time."""

_HELD_WINDOWS = 4
_RUNNING_WINDOWS = 8  # chosen on the validation split of real-benchmark.toml
_ADMITTED_TARGETS = 0.98
_LEAST_RMS = 1e-6  # digital silence is never admitted


def checked_dbfs(dbfs: float | None) -> float | None:
    """Check the option `admission_dbfs`. With None, the threshold is learnt."""
    return None if dbfs is None else number("admission_dbfs", dbfs, most=0)


def admission_threshold(examples: Iterable[Example], *, dbfs: float | None) -> float:
    """Return the RMS of `dbfs`, or else the highest that admits 98% of the target windows."""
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
    """Return the levelled audio at `RATE`, and whether each window is admitted.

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
    """Return whether the middle of each of `count` stretches lies in an admitted window."""
    return admitted[(np.arange(count) * hop + length // 2) // WINDOW]


def _window_rms(audio: np.ndarray) -> np.ndarray:
    """Return the RMS of each window. The last one may be short."""
    starts = np.arange(0, len(audio), WINDOW)
    energy = np.add.reduceat(audio**2, starts).astype(np.float64)
    return np.sqrt(energy / np.minimum(len(audio) - starts, WINDOW))


def _recent(values: np.ndarray, count: int) -> np.ndarray:
    """Return rows of the `count` values up to and including each, with zeros before the first."""
    return split_frames(np.pad(values, (count - 1, 0)), length=count, hop=1)


def _held(rms: np.ndarray) -> np.ndarray:
    """Return the highest RMS of each window and the four before it."""
    return _recent(rms, _HELD_WINDOWS + 1).max(axis=1)
