"""Measure at which frequencies a target has its power, from mixtures and their labels.

An event's spectrum is what stands out from the background on either side of it. Every event counts
alike, whatever its level.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from mixsnr.audio.frames import as_spans, even_places, to_samples
from mixsnr.audio.levels import power_of
from mixsnr.corpus.example import Example
from mixsnr.detectors.bundled.spectra import power_spectra, split_frames
from mixsnr.metrics import ratio

_MOST_MIXTURES, _MOST_EVENTS, _MOST_FRAMES = 20, 60, 50
_WINDOW_S, _AROUND_S, _LONGEST_S = 0.128, 1.0, 3.0
_STANDS_OUT, _AVERAGED = 2.5, 16
"""Power counts over this many times the background's. Noise alone seldom reaches that in a mean of
so many frames and frequencies."""
_PLAUSIBLE = (0.25, 25)
"""What stands out of a faint event must be so many times the power that its SNR implies.

If it is less, most of the event is hidden under the background. If it is more, it is a noise.
"""
_LEAST_OF_BACKGROUND = 1e-3
"""A smaller share of the background's power stands out of steady noise by chance."""


class TargetSpectrum(NamedTuple):
    """The share of each measured event's power at each frequency. There may be no such event."""

    hz: np.ndarray
    shares: np.ndarray
    """(events, frequencies)."""

    def shares_in(self, low_hz: float, high_hz: float) -> np.ndarray:
        """Return the share of each event's power that lies in a band."""
        return self.shares[:, (self.hz >= low_hz) & (self.hz <= high_hz)].sum(axis=1)

    def band_hz(self) -> tuple[float, float]:
        """Return the band that holds most of the power of most of the events."""
        below = self.shares.cumsum(axis=1)
        lows_hz, highs_hz = (self.hz[np.argmax(below >= share, axis=1)] for share in (0.1, 0.9))
        return float(np.percentile(lows_hz, 15)), float(np.percentile(highs_hz, 85))


def target_spectrum(examples: Sequence[Example]) -> TargetSpectrum:
    """Measure some of the target's events, each at the highest SNR of its scene."""
    rising = sorted((own for own in examples if own.target_events), key=lambda own: own.snr_db)
    best = list({example.scene: example for example in rising}.values())
    chosen = [best[place] for place in even_places(len(best), _MOST_MIXTURES)]
    rate = max((example.sample_rate for example in chosen), default=1000)
    hz = np.fft.rfftfreq(2 * round(_WINDOW_S * rate / 2), 1 / rate)
    powers = [
        _own_power(event, background, example, hz)
        for example in chosen
        if example.sample_rate == rate
        for event, background in _events_of(example, most=_MOST_EVENTS // len(chosen))
    ]
    shares = [power / power.sum() for power in powers if power.any()]
    if len(shares) < len(powers) / 3:  # these few may be chance
        shares = []
    return TargetSpectrum(hz, np.reshape(shares, (len(shares), len(hz))))


def _events_of(example: Example, *, most: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the samples of some target events, each with the unlabelled samples near it."""
    rate, targets = example.sample_rate, example.target_events
    labelled = as_spans(to_samples([event[:2] for event in example.events], rate))
    spans = as_spans(to_samples([targets[i][:2] for i in even_places(len(targets), most)], rate))
    spans[:, 1] = np.minimum(spans[:, 1], spans[:, 0] + round(_LONGEST_S * rate))
    wider = (spans + to_samples([-_AROUND_S, _AROUND_S], rate)).clip(0, example.samples)
    for (onset, offset), (start, _), audio in zip(spans, wider, _cut(example, wider), strict=True):
        is_free = np.ones(len(audio), dtype=bool)
        for first, last in (labelled - start).clip(0, len(audio)).tolist():
            is_free[first:last] = False
        yield audio[max(onset - start, 0) : offset - start], audio[is_free]


def _cut(example: Example, spans: np.ndarray) -> list[np.ndarray]:
    """Return the samples of each span, in one pass over audio that may be too long to hold."""
    pieces, position = [np.zeros(stop - start) for start, stop in spans], 0
    for chunk in example.chunks():
        for piece, start in zip(pieces, spans[:, 0] - position, strict=True):
            part = chunk[max(start, 0) : max(start + len(piece), 0)]
            piece[max(-start, 0) :][: len(part)] = part
        if (position := position + len(chunk)) >= spans.max():
            break
    return pieces


def _own_power(
    event: np.ndarray, background: np.ndarray, example: Example, hz: np.ndarray
) -> np.ndarray:
    """Return the power of an event where it stands out, or zeros if it cannot be measured."""
    n_fft = 2 * (len(hz) - 1)
    if (length := min(len(event), n_fft)) < 4:
        return np.zeros(len(hz))
    noise = _mean_power(background, length, n_fft)
    excess = _mean_power(event, length, n_fft) - _STANDS_OUT * noise
    bins = math.ceil(_AVERAGED * n_fft / min(len(event), _MOST_FRAMES * length))
    own = np.maximum(uniform_filter1d(excess, bins), 0)
    if example.snr_db < 0:
        low_hz, high_hz = example.band_hz or (0, hz[-1])
        in_band = (hz >= low_hz) & (hz <= high_hz)
        least, most = np.multiply(_PLAUSIBLE, power_of(example.snr_db))
        share = ratio(own[in_band].sum(), noise[in_band].sum())
        return own * (max(least, _LEAST_OF_BACKGROUND) <= share <= most)
    return own


def _mean_power(audio: np.ndarray, length: int, n_fft: int) -> np.ndarray:
    frames = split_frames(audio, length=length, hop=length // 2)
    frames = frames[even_places(len(frames), _MOST_FRAMES)]
    power = power_spectra(frames, window=np.hanning(length), n_fft=n_fft)
    return power.sum(axis=0) / max(len(frames), 1)
