"""Building blocks: envelopes, frequency responses, noise and filtering by FFT.

A response is an array of amplitude gains at ``GRID_HZ``; responses combine by multiplication.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray

Signal = NDArray[np.float64]
Response = NDArray[np.float64]
Spectrum = NDArray[np.complex128]

SAMPLE_RATE = 22050
GRID_HZ = np.linspace(0, SAMPLE_RATE / 2, 513)
_GRID_OCTAVES = np.log2(np.maximum(GRID_HZ, 1))


def to_samples(time_s: float) -> int:
    """Round a time to the nearest sample."""
    return round(time_s * SAMPLE_RATE)


def db_to_amplitude(level_db: float) -> float:
    """Convert decibels to an amplitude gain."""
    return float(10 ** (level_db / 20))


def draw_gain(rng: RandomState, low_db: float, high_db: float) -> float:
    """Draw an amplitude gain, uniformly in decibels."""
    return db_to_amplitude(rng.uniform(low_db, high_db))


def unit_power(audio: Signal) -> Signal:
    """Scale to a mean power of 1."""
    return audio / float(np.sqrt((audio * audio).sum() / len(audio)))


def contour(samples: int, points: Mapping[float, float]) -> Signal:
    """Join points with straight lines; their positions rise from 0 (start) to 1 (end)."""
    positions = [position * (samples - 1) for position in points]
    return np.interp(np.arange(samples, dtype=np.float64), positions, list(points.values()))


def strike(samples: int, *, attack_s: float, decay_s: float) -> Signal:
    """An envelope that rises from 0, decays exponentially and is brought to 0 at its end."""
    time_s = np.arange(samples) / SAMPLE_RATE
    rise = np.minimum(time_s / attack_s, 1)
    envelope: Signal = rise * np.exp(np.minimum(attack_s - time_s, 0) / decay_s)
    return envelope * contour(samples, {0.75: 1, 1: 0})


def wander(rng: RandomState, samples: int, *, rate_hz: float, depth_db: float) -> Signal:
    """A gain that moves to a new random level, ``depth_db`` in deviation, at ``rate_hz``."""
    step = SAMPLE_RATE / rate_hz
    levels = 10 ** (rng.normal(0, depth_db, int(samples / step) + 2) / 20)
    return np.interp(np.arange(samples, dtype=np.float64), np.arange(len(levels)) * step, levels)


def curve(gains_db: Mapping[float, float]) -> Response:
    """A response through ``{frequency_hz: gain_db}``, straight on a log-frequency axis."""
    return 10 ** (np.interp(_GRID_OCTAVES, np.log2(list(gains_db)), list(gains_db.values())) / 20)


def ripple(rng: RandomState, *, depth_db: float, knots: int = 16) -> Response:
    """A random colouring, with knots evenly spread in octaves."""
    octaves = np.linspace(6, _GRID_OCTAVES[-1], knots)
    return 10 ** (np.interp(_GRID_OCTAVES, octaves, rng.normal(0, depth_db, knots)) / 20)


def resonances(centres_hz: Sequence[float], *, width_hz: float) -> Response:
    """A peak at each centre, about ``width_hz`` wide at low frequencies and wider above."""
    centres = np.array(centres_hz)[:, np.newaxis]
    detuning = (GRID_HZ - centres) / (width_hz * (0.5 + centres / 4000))
    response: Response = 0.03 + np.sum(1 / (1 + detuning**2), axis=0)
    return response


def fft_size(samples: int) -> int:
    """The shortest length of at least ``samples`` among a few that transform quickly."""
    return min(factor << ((samples - 1) // factor).bit_length() for factor in (8, 10, 12, 14, 27))


def shape(spectrum: Spectrum, response: Response) -> Spectrum:
    """Apply a response to a one-sided spectrum."""
    bins_hz = np.arange(len(spectrum), dtype=np.float64) * (GRID_HZ[-1] / (len(spectrum) - 1))
    shaped: Spectrum = spectrum * np.interp(bins_hz, GRID_HZ, response)
    return shaped


def coloured_noise(rng: RandomState, samples: int, response: Response) -> Signal:
    """Noise of unit power with the given amplitude spectrum."""
    size = fft_size(samples)
    # Uniform bins are cheaper to draw than Gaussian ones, and their sum is Gaussian all the same.
    white = rng.uniform(-1, 1, size + 2).view(np.complex128)
    white[0] = 0
    return unit_power(np.fft.irfft(shape(white, response), size)[:samples])


def add_at(track: Signal, sound: Signal, onset_s: float) -> None:
    """Add a sound to a track in place, dropping what falls outside it."""
    onset = to_samples(onset_s)
    start, stop = max(onset, 0), min(onset + len(sound), len(track))
    if start < stop:
        track[start:stop] += sound[start - onset : stop - onset]


def overlay(parts: Sequence[tuple[float, Signal]]) -> Signal:
    """Sum ``(onset_s, sound)`` pairs into a track just long enough for them."""
    track = np.zeros(max(to_samples(onset_s) + len(sound) for onset_s, sound in parts))
    for onset_s, sound in parts:
        add_at(track, sound, onset_s)
    return track
