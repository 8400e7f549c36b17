"""The rate, the band and the frames of `logmel-gbm` and `logmel-net`, and how they fit a target.

The usual ones suit voices and coughs. Other lengths in those detectors are counted in frames and
bands, so they follow the hop and the band.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mixsnr import Example, InputError
from mixsnr.detectors.target_spectrum import target_spectrum

_MOST_FRAMES_IN_EVENT = 40
"""With finer frames than that, the context of a frame would not reach the ends of its event."""
_FEWEST_BINS = 16
"""A narrower band is widened, or a tone in it could not be told from a click."""
_MARGIN = math.sqrt(2)
"""A measured band gains half an octave at each end, for calls that were not measured."""


class Analysis(NamedTuple):
    """How audio becomes log-mel bands. The length and the hop of the frames are in samples."""

    rate: int = 16000
    length: int = 800
    hop: int = 400
    low_hz: float = 50.0
    high_hz: float = 8000.0

    @property
    def length_s(self) -> float:
        return self.length / self.rate

    @property
    def hop_s(self) -> float:
        return self.hop / self.rate

    @property
    def time_scale(self) -> float:
        """Its hop over the usual one."""
        return self.hop_s / USUAL.hop_s

    @property
    def band_hz(self) -> tuple[float, float] | None:
        """Its band, if that was fitted to a target."""
        band_hz = self.low_hz, self.high_hz
        return None if band_hz == (USUAL.low_hz, USUAL.high_hz) else band_hz

    def to_state(self) -> dict[str, np.ndarray]:
        """Return the array for a saved detector. One without it has the usual analysis."""
        return {} if self == USUAL else {"analysis": np.array(self, dtype=np.float64)}

    @classmethod
    def from_state(cls, state: Mapping[str, np.ndarray]) -> "Analysis":
        rate, length, hop, low_hz, high_hz = map(float, state.get("analysis", USUAL))
        if not (1 <= hop <= length <= rate <= 1e6 and 0 <= low_hz < high_hz <= rate / 2):
            raise InputError("its rate, frames or band are damaged. Train and save it again.")
        return cls(int(rate), int(length), int(hop), low_hz, high_hz)

    def safe_augment(self, augment: bool | Mapping[str, Any]) -> bool | Mapping[str, Any]:
        """Return a stream's `augment`, with defaults that keep a target within a fitted band."""
        if augment is False or self.band_hz is None:
            return augment
        given = {} if augment is True else augment
        change = min((self.high_hz - self.low_hz) / (self.high_hz + self.low_hz) / 4, 0.2)
        events = {"speed": [round(1 - change, 3), round(1 + change, 3)]}
        return {"device": {"share": 0}, **given, "events": events | given.get("events", {})}


USUAL = Analysis()


def analysis_for(examples: Sequence[Example]) -> Analysis:
    """Return the usual analysis, changed as far as the target of these examples needs."""
    if not examples:
        return USUAL
    nyquist_hz = max(example.sample_rate for example in examples) / 2
    band_hz = examples[0].band_hz or _measured_band_hz(examples)
    length_s, hop_s = _frames_s(examples)
    low_hz, high_hz = USUAL.low_hz, USUAL.high_hz
    if band_hz is not None:
        if band_hz[0] >= nyquist_hz:
            raise InputError(
                f"the target's band begins at {band_hz[0]:g} Hz, and it gets the audio at "
                f"{2 * nyquist_hz:g} Hz, which holds none of that. Raise --sample-rate."
            )
        low_hz, high_hz = band_hz[0], min(band_hz[1], nyquist_hz)
        lacking_hz = max(_FEWEST_BINS / length_s - (high_hz - low_hz), 0)
        low_hz, high_hz = max(low_hz - lacking_hz / 2, 0), min(high_hz + lacking_hz / 2, nyquist_hz)
    rate = USUAL.rate if high_hz <= USUAL.high_hz else round(2 * nyquist_hz)
    return Analysis(rate, round(length_s * rate), round(hop_s * rate), low_hz, high_hz)


def _measured_band_hz(examples: Sequence[Example]) -> tuple[float, float] | None:
    """Return the band of a target that the usual one does not serve.

    That is so if a quarter of its events have most of their power above the usual band, or if most
    of them have nearly all of it below. Wind and the thump of a cough put some power down there.
    """
    spectrum = target_spectrum(examples)
    if len(spectrum.shares) == 0:
        return None
    is_above = np.mean(spectrum.shares_in(0, USUAL.high_hz) < 0.5) >= 0.25
    if not (is_above or np.median(spectrum.shares_in(0, USUAL.low_hz)) > 0.9):
        return None
    low_hz, high_hz = spectrum.band_hz()
    return float(round(low_hz / _MARGIN)), float(round(high_hz * _MARGIN))


def _frames_s(examples: Sequence[Example]) -> tuple[float, float]:
    """Return the length and the hop: the corpus's, if those are finer and the events are short."""
    grid = examples[0]._grid
    lengths_s = [offset - onset for own in examples for onset, offset, _ in own.target_events]
    finest_s = float(np.median(lengths_s)) / _MOST_FRAMES_IN_EVENT if lengths_s else 0
    hop_s = min(max(grid.hop_s, finest_s), USUAL.hop_s)
    # Frames overlap by half or more, since the window would hide a click at their edge.
    return min(max(grid.length_s, 2 * hop_s), USUAL.length_s), hop_s
