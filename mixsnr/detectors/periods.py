"""Counts of events in each period of a recording, and how well two such counts agree."""

import math
from typing import NamedTuple

import numpy as np

from mixsnr.audio.frames import expand_ranges, to_samples

FEWEST_PERIODS = 20
"""With fewer periods, each limit of agreement is uncertain by over 0.8 standard deviations."""


class Periods:
    """Files on one axis of samples, each cut into periods from its start. Its last may be short."""

    def __init__(self, file_spans: np.ndarray, sample_rate: int, period_s: float) -> None:
        lengths_s = (np.diff(file_spans)[:, 0] - 0.5) / sample_rate
        counts = np.maximum(np.ceil(lengths_s / period_s), 1).astype(int)
        self.file, number = expand_ranges(np.zeros_like(counts), counts)
        self.start_s = np.round(number * float(period_s), 6)
        self._file_starts, file_ends = file_spans[self.file].T
        edges = to_samples(np.column_stack((number, number + 1)) * period_s, sample_rate)
        self.spans = np.minimum(edges + self._file_starts[:, None], file_ends[:, None])
        self._sample_rate = sample_rate

    def count(self, onsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Count the events that start in each period, and the whole seconds in which one does."""
        period = np.searchsorted(self.spans[:, 0], onsets, side="right") - 1
        second = (onsets - self._file_starts[period]) // self._sample_rate
        seconds = second.max(initial=0) + 1
        period_of_second = np.unique(period * seconds + second) // seconds
        size = len(self.file)
        return np.bincount(period, minlength=size), np.bincount(period_of_second, minlength=size)


class Agreement(NamedTuple):
    """How well detected counts agree with true ones."""

    periods: int
    concordance: float
    """Lin (1989): 1 only if the counts are equal, and undefined if neither varies nor differs."""
    bias: float
    limit_low: float
    limit_high: float
    """Bland and Altman (1986): 95% of the differences lie between the two limits."""


def agreement(true: np.ndarray, detected: np.ndarray) -> Agreement:
    """Compare the counts of each period. A difference is the detected count less the true one."""
    differences = detected - true
    if len(true) < 2:
        bias = float(differences[0]) if len(true) else math.nan
        return Agreement(len(true), math.nan, bias, math.nan, math.nan)
    bias, reach = float(differences.mean()), 1.96 * float(differences.std(ddof=1))
    covariance = np.mean((true - true.mean()) * (detected - detected.mean()))
    spread = true.var() + detected.var() + bias**2
    concordance = float(2 * covariance / spread) if spread > 0 else math.nan
    return Agreement(len(true), concordance, bias, bias - reach, bias + reach)
