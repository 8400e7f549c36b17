"""Measure the power of audio, unweighted, weighted or in a band, and convert decibels.

Sums run in the audio's precision over short rows and in float64 across them, which for float32 is
accurate to about 1e-7 at any length. They avoid BLAS, whose rounding depends on the processor.

The weightings are A (IEC 61672-1) and K (ITU-R BS.1770, without gating). Each is a filter with the
standard's gain and no phase. That gain holds at any sample rate, whereas a recursive filter's
bends near the Nyquist frequency.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Literal

import numpy as np

from mixsnr.audio.band import Band, BandPass, band_name, band_pass
from mixsnr.audio.filters import Response, convolve, zero_phase

Weighting = Literal["flat", "A", "K"]

QUIETEST_DBFS = -80.0
"""Audio under this level counts as silent.

A 16-bit file's dither lies near -93 dBFS, and raising it to a corpus's level would only make noise.
"""
_BAND_FLOOR_DB = -120
_WEIGHTING_REACH_S = 0.06
_A_POLES_HZ = (20.598997, 107.65265, 737.86223, 12194.217)
_K_RATE = 48_000
_K_STAGES = (
    (
        (1.53512485958697, -2.69169618940638, 1.19839281085285),
        (1, -1.69065929318241, 0.73248077421585),
    ),
    ((1, -2, 1), (1, -1.99004745483398, 0.99007225036621)),
)
_K_OFFSET_DB = -0.691


def power_of(level_db: float) -> float:
    """Convert decibels to a ratio of powers."""
    return 10 ** (level_db / 10)


def ratio_db(power: float, reference: float) -> float:
    """Return the ratio of two powers in decibels."""
    if reference <= 0:
        return math.inf
    return 10 * math.log10(power / reference) if power > 0 else -math.inf


def row_energies(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", rows, rows)


def windows_of(audio: np.ndarray, window: int) -> np.ndarray:
    """Cut audio into rows of `window` samples. The last row is filled up with zeros."""
    return np.concatenate((audio, np.zeros(-len(audio) % window, audio.dtype))).reshape(-1, window)


def _energy(audio: np.ndarray) -> float:
    whole = len(audio) // 1024 * 1024
    rows, rest = audio[:whole].reshape(-1, 1024), audio[whole:]
    return float(row_energies(rows).sum(dtype=np.float64)) + float(np.einsum("i,i", rest, rest))


class _WeightingFilter(Response):
    @property
    def delay(self) -> int:
        return self.lead

    def start(self, samples: int) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that filters consecutive blocks, and delays them by `delay`.

        It takes the track to be silent beyond its ends. Reflecting it, as a band does, would change
        the bytes of every weighted corpus.
        """
        ringing, position = np.zeros(len(self.taps) - 1, dtype=np.float32), 0

        def weighted(block: np.ndarray) -> np.ndarray:
            nonlocal ringing, position
            filtered = convolve(block, self.taps)
            filtered[: len(ringing)] += ringing
            ringing, position = filtered[len(block) :].copy(), position + len(block)
            return filtered if position >= samples else filtered[: len(block)]

        return weighted


LevelFilter = BandPass | _WeightingFilter | None
"""The filter through which a corpus measures all its levels, or None for all frequencies alike."""


class LevelMeter:
    """Measures a track that arrives in blocks, over some spans or else over all of it.

    With a filter, give the track's length in `samples`, and add all of it before you read the
    result.
    """

    def __init__(
        self, through: LevelFilter = None, samples: int = 1 << 62, spans: np.ndarray | None = None
    ) -> None:
        self._spans = np.array([[0, samples]]) if spans is None else spans
        self._filter = None
        if through is not None:
            self._filter, self._spans = through.start(samples), self._spans + through.delay
        self._position = self._measured = 0
        # Spans may overlap, and so be out of order. These bound the ones that a block can touch.
        self._reached = np.maximum.accumulate(self._spans[:, 1]).tolist()
        self._begun = np.minimum.accumulate(self._spans[::-1, 0])[::-1].tolist()
        self.energies = np.zeros(len(self._spans))
        """The sum of the squared samples in each span."""

    def add(self, block: np.ndarray) -> None:
        if self._filter is not None:
            block = self._filter(block)
        start, self._position = self._position, self._position + len(block)
        first, last = bisect_right(self._reached, start), bisect_left(self._begun, self._position)
        for index, (onset, offset) in enumerate(self._spans[first:last].tolist(), start=first):
            part = block[max(onset - start, 0) : max(offset - start, 0)]
            self.energies[index] += _energy(part)
            self._measured += len(part)

    def over(self, blocks: Iterable[np.ndarray]) -> "LevelMeter":
        """Add all the blocks, and return the meter."""
        for block in blocks:
            self.add(block)
        return self

    @property
    def power(self) -> float:
        return float(self.energies.sum()) / self._measured if self._measured else 0.0

    @property
    def unit_gain(self) -> float:
        """The gain that would give the samples a power of 1."""
        return math.sqrt(self._measured / sum(self.energies.tolist()))


def measure(blocks: Iterable[np.ndarray], spans: np.ndarray | None = None) -> LevelMeter:
    """Measure blocks of audio without a filter."""
    return LevelMeter(spans=spans).over(blocks)


@lru_cache(maxsize=8)
def level_filter(weighting: Weighting, band_hz: Band | None, sample_rate: int) -> LevelFilter:
    """Return the filter for a weighting or for a band. No corpus has both."""
    if band_hz is not None:
        return band_pass(band_hz, sample_rate)
    if weighting == "flat":
        return None
    gain = _a_gain if weighting == "A" else _k_gain
    return _WeightingFilter(*zero_phase(gain, reach_s=_WEIGHTING_REACH_S, sample_rate=sample_rate))


def describe_levels(weighting: Weighting, band_hz: Band | None) -> str:
    """Return the words that follow "SNRs are", or a blank if all frequencies count alike."""
    if band_hz is not None:
        return f"measured from {band_name(band_hz)}"
    return "" if weighting == "flat" else f"{weighting}-weighted"


def band_power_fault(
    band_hz: Band, power_in_band: float, power: float, *, least_db: float
) -> str | None:
    """Say that a sound has too small a share of its power in the band, if it has.

    Bringing that residue to the corpus's level would raise the rest of the sound far above it.
    """
    if power_in_band >= power * power_of(least_db):
        return None
    share_db = max(ratio_db(power_in_band, power), _BAND_FLOOR_DB)
    return (
        f"has next to no power from {band_name(band_hz)} ({-share_db:.0f} dB under its whole "
        "power). Widen band_hz, or leave this sound out."
    )


def _a_gain(hz: np.ndarray) -> np.ndarray:
    low, second, third, high = (hz**2 + pole**2 for pole in _A_POLES_HZ)
    return 10 ** (2 / 20) * _A_POLES_HZ[3] ** 2 * hz**4 / (low * np.sqrt(second * third) * high)


def _k_gain(hz: np.ndarray) -> np.ndarray:
    z = np.exp(2j * np.pi * np.minimum(hz, _K_RATE / 2) / _K_RATE)
    shelf, highpass = (np.abs(np.polyval(b, z) / np.polyval(a, z)) for b, a in _K_STAGES)
    return 10 ** (_K_OFFSET_DB / 20) * shelf * highpass
