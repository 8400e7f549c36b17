"""Measure at which frequencies a target has its power, from mixtures and their labels.

An event's spectrum is what stands out from the background on either side of it. Every event counts
alike, whatever its level.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mixsnr.audio.frames import as_spans, even_places, to_samples
from mixsnr.corpus.example import Example
from mixsnr.detectors.bundled.spectra import power_spectra, split_frames

_MOST_MIXTURES, _MOST_EVENTS = 20, 60
_WINDOW_S, _AROUND_S, _LONGEST_S = 0.128, 1.0, 3.0
_STANDS_OUT = 10
"""Power counts where it is this many times the background's, which noise alone seldom reaches."""


class TargetSpectrum(NamedTuple):
    """The share of each measured event's power at each frequency. There may be no such event."""

    hz: np.ndarray
    shares: np.ndarray
    """(events, frequencies)."""

    def shares_in(self, low_hz: float, high_hz: float) -> np.ndarray:
        """Return the share of each event's power that lies in a band."""
        return self.shares[:, (self.hz >= low_hz) & (self.hz <= high_hz)].sum(axis=1)

    def band_hz(self) -> tuple[float, float]:
        """Return the band that holds all but 2% of the power at each end."""
        low_hz, high_hz = self.hz[np.searchsorted(self.shares.mean(axis=0).cumsum(), [0.02, 0.98])]
        return float(low_hz), float(high_hz)


def target_spectrum(examples: Sequence[Example]) -> TargetSpectrum:
    """Measure some of the target's events, each at the highest SNR of its scene."""
    rising = sorted((own for own in examples if own.target_events), key=lambda own: own.snr_db)
    best = list({example.scene: example for example in rising}.values())
    chosen = [best[place] for place in even_places(len(best), _MOST_MIXTURES)]
    rate = max((example.sample_rate for example in chosen), default=2)
    n_fft = max(round(_WINDOW_S * rate), 2)
    powers = [
        _over_background(event, background, n_fft)
        for example in chosen
        if example.sample_rate == rate
        for event, background in _events_of(example, most=_MOST_EVENTS // len(chosen))
    ]
    hz, shares = np.fft.rfftfreq(n_fft, 1 / rate), [p / p.sum() for p in powers if p.any()]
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


def _over_background(event: np.ndarray, background: np.ndarray, n_fft: int) -> np.ndarray:
    """Return the power of an event at the frequencies at which it stands out."""
    if (length := min(len(event), n_fft)) < 4:
        return np.zeros(n_fft // 2 + 1)

    def mean_power(audio: np.ndarray) -> np.ndarray:
        frames = split_frames(audio, length=length, hop=length // 2)
        frames = frames[even_places(len(frames), 50)]
        power = power_spectra(frames, window=np.hanning(length), n_fft=n_fft)
        return power.sum(axis=0) / max(len(frames), 1)

    return np.maximum(mean_power(event) - _STANDS_OUT * mean_power(background), 0)
