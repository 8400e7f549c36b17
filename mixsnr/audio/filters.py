"""Filters without phase, which therefore delay nothing: a device's band, and colour."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from mixsnr.audio.convolution import Response

COLOUR_BANDS_HZ = (125, 250, 500, 1000, 2000, 4000, 8000, 16000)
_COLOUR_REACH_S = 0.016
_BUTTERWORTH_ORDER = 8
_RING_PERIODS = 8
"""After so many periods of its cut-off, the Butterworth response has fallen by 85 dB."""


def zero_phase(
    magnitude: Callable[[np.ndarray], np.ndarray], *, reach_s: float, sample_rate: int
) -> Response:
    """The filter with this gain at each frequency in Hz, which rings `reach_s` to either side."""
    reach = 1 << max(round(reach_s * sample_rate) - 1, 15).bit_length()
    circular = np.fft.irfft(magnitude(np.fft.rfftfreq(2 * reach, 1 / sample_rate)))
    taps = np.concatenate((circular[reach:], circular[: reach + 1]), dtype=np.float32)
    taps[[0, -1]] /= 2  # one tap of the circle, shared between both ends
    return Response(taps, reach)


def band_filter(highpass_hz: float | None, lowpass_hz: float | None, sample_rate: int) -> Response:
    """A Butterworth filter's gain: 3 dB down at a cut-off, and 48 dB an octave beyond it."""

    def magnitude(hz: np.ndarray) -> np.ndarray:
        power = np.ones(len(hz))
        if highpass_hz is not None:
            power *= 1 - 1 / (1 + (hz / highpass_hz) ** (2 * _BUTTERWORTH_ORDER))
        if lowpass_hz is not None:
            power /= 1 + (hz / lowpass_hz) ** (2 * _BUTTERWORTH_ORDER)
        return np.sqrt(power)

    lowest_hz = highpass_hz or lowpass_hz or sample_rate
    return zero_phase(magnitude, reach_s=_RING_PERIODS / lowest_hz, sample_rate=sample_rate)


def colour_filter(gains_db: Sequence[float], sample_rate: int) -> Response:
    """A smooth curve through a gain at each of `COLOUR_BANDS_HZ`, level beyond them."""

    def magnitude(hz: np.ndarray) -> np.ndarray:
        position = _band_positions(len(hz), sample_rate)
        return 10 ** (np.interp(position, range(len(gains_db)), gains_db) / 20)

    return zero_phase(magnitude, reach_s=_COLOUR_REACH_S, sample_rate=sample_rate)


@lru_cache(maxsize=8)
def _band_positions(bins: int, sample_rate: int) -> np.ndarray:
    """Where each frequency lies among the bands, eased so that the curve has no corners."""
    hz = np.linspace(0, sample_rate / 2, bins).clip(COLOUR_BANDS_HZ[0], COLOUR_BANDS_HZ[-1])
    part, band = np.modf(np.log2(hz / COLOUR_BANDS_HZ[0]))
    return band + np.sin(part * np.pi / 2) ** 2
