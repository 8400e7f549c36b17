"""The filter through which levels are measured when a corpus has a band.

Wind can have 50 dB more power under a band than within it, so the filter is as near to a brick
wall as is practical: a windowed sinc that stops 120 dB.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from mixsnr.audio.filters import Response, convolve
from mixsnr.limits import MIN_BAND_HZ

Band = tuple[float, float]
"""The lowest and the highest frequency, in Hz."""

_KAISER_BETA = 12
_REACH_PERIODS = 80
"""This makes each slope a twentieth as wide as the band, or as the gap under it if that is less."""


class BandPass(Response):
    """A filter without phase that passes one band."""

    delay = 0
    """The number of samples by which `start` delays a track."""

    def start(self, samples: int) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that filters a track of this length, given in consecutive blocks.

        It may return audio late, but all that it returns has the track's length and timing. The
        track is reflected at its ends, since cutting rumble off would make a click in the band.
        """
        held, position, has_begun = np.empty(0, dtype=np.float32), 0, False

        def filtered(block: np.ndarray) -> np.ndarray:
            nonlocal held, position, has_begun
            held, position = np.concatenate((held, block)), position + len(block)
            is_last = position >= samples
            if not len(block) or (len(held) < len(self.taps) and not is_last):
                return held[:0]
            padding = 0 if has_begun else self.lead, self.lead if is_last else 0
            held, has_begun = np.pad(held, padding, mode="reflect"), True
            ready = convolve(held, self.taps)[len(self.taps) - 1 : len(held)]
            held = held[len(ready) :]
            return ready

        return filtered


@lru_cache(maxsize=8)
def band_pass(band_hz: Band, sample_rate: int) -> BandPass:
    low_hz, high_hz = band_hz
    narrowest_hz = max(min(low_hz or high_hz, high_hz - low_hz), MIN_BAND_HZ)
    reach = round(_REACH_PERIODS * sample_rate / narrowest_hz)
    low, high = (2 * hz / sample_rate for hz in band_hz)
    lags = np.arange(-reach, reach + 1)
    ideal = high * np.sinc(high * lags) - low * np.sinc(low * lags)
    return BandPass((ideal * np.kaiser(len(lags), _KAISER_BETA)).astype(np.float32), reach)


def band_name(band_hz: Band) -> str:
    return "{:g} to {:g} Hz".format(*band_hz)


def band_rate_fault(band_hz: Band | None, sample_rate: int) -> str | None:
    """Return what is wrong with a band at this rate, to follow the name of its key or flag."""
    if band_hz is None or band_hz[1] <= sample_rate / 2:
        return None
    return (
        f"reaches {band_hz[1]:g} Hz, but audio at {sample_rate} Hz holds nothing above "
        f"{sample_rate / 2:g} Hz. Lower the band's top, or set a sample rate of at least "
        f"{2 * band_hz[1]:g}."
    )
