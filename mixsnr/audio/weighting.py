"""Power after a frequency weighting: A (IEC 61672-1) or K (ITU-R BS.1770, without gating).

Each is a filter with the standard's gain and no phase. That holds at any sample rate, where a
recursive filter's gain bends near the Nyquist frequency.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

import numpy as np

from mixsnr.audio.convolution import Response, convolve
from mixsnr.audio.filters import zero_phase
from mixsnr.audio.power import LevelMeter

Weighting = Literal["flat", "A", "K"]

_REACH_S = 0.06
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


def _a_gain(hz: np.ndarray) -> np.ndarray:
    low, second, third, high = (hz**2 + pole**2 for pole in _A_POLES_HZ)
    return 10 ** (2 / 20) * _A_POLES_HZ[3] ** 2 * hz**4 / (low * np.sqrt(second * third) * high)


def _k_gain(hz: np.ndarray) -> np.ndarray:
    z = np.exp(2j * np.pi * np.minimum(hz, _K_RATE / 2) / _K_RATE)
    shelf, highpass = (np.abs(np.polyval(b, z) / np.polyval(a, z)) for b, a in _K_STAGES)
    return 10 ** (_K_OFFSET_DB / 20) * shelf * highpass


@lru_cache(maxsize=8)
def weighting_filter(weighting: Weighting, sample_rate: int) -> Response | None:
    if weighting == "flat":
        return None
    gain = _a_gain if weighting == "A" else _k_gain
    return zero_phase(gain, reach_s=_REACH_S, sample_rate=sample_rate)


class WeightedMeter(LevelMeter):
    """Measures a track of `samples` samples after a filter. Read it once all have been added."""

    def __init__(self, response: Response, samples: int, spans: np.ndarray | None) -> None:
        super().__init__((np.array([[0, samples]]) if spans is None else spans) + response.lead)
        self._taps = response.taps
        self._left = samples
        self._ringing = np.zeros(len(response.taps) - 1, dtype=np.float32)

    def add(self, block: np.ndarray) -> None:
        filtered = convolve(block, self._taps)
        filtered[: len(self._ringing)] += self._ringing
        self._ringing = filtered[len(block) :].copy()
        self._left -= len(block)
        super().add(filtered[: len(block)] if self._left > 0 else filtered)


def level_meter(
    weighting: Response | None, samples: int, spans: np.ndarray | None = None
) -> LevelMeter:
    if weighting is None:
        return LevelMeter(spans)
    return WeightedMeter(weighting, samples, spans)


def measure_weighted(
    blocks: Iterable[np.ndarray],
    weighting: Response | None,
    samples: int,
    spans: np.ndarray | None = None,
) -> LevelMeter:
    meter = level_meter(weighting, samples, spans)
    for block in blocks:
        meter.add(block)
    return meter
