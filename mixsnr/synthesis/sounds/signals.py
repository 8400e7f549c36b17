"""The building blocks of the built-in sounds: envelopes, frequency responses, noise and rooms.

A response is an array of amplitude gains at `GRID_HZ`. Responses combine by multiplication.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray

Signal = NDArray[np.float64]
Response = NDArray[np.float64]

SAMPLE_RATE = 22050
GRID_HZ = np.linspace(0, SAMPLE_RATE / 2, 513)
_GRID_OCTAVES = np.log2(np.maximum(GRID_HZ, 1))
_ECHOES = 10
_LAST_ECHO_S = 0.06


def to_samples(time_s: float) -> int:
    """Round a time to a sample. A half goes to the even one, unlike elsewhere in mixsnr."""
    return round(time_s * SAMPLE_RATE)


def draw_gain(rng: RandomState, low_db: float, high_db: float) -> float:
    """Draw an amplitude gain, uniformly in decibels."""
    return 10 ** (rng.uniform(low_db, high_db) / 20)


def unit_power(audio: Signal) -> Signal:
    """Scale a signal to a mean power of 1."""
    return audio / float(np.sqrt((audio * audio).sum() / len(audio)))


def contour(samples: int, points: Mapping[float, float]) -> Signal:
    """Join points with straight lines; their positions rise from 0 (start) to 1 (end)."""
    positions = [position * (samples - 1) for position in points]
    return np.interp(np.arange(samples, dtype=np.float64), positions, list(points.values()))


def strike(samples: int, *, attack_s: float, decay_s: float) -> Signal:
    """Return an envelope that rises from 0, decays exponentially, and is faded out at its end."""
    time_s = np.arange(samples) / SAMPLE_RATE
    rise = np.minimum(time_s / attack_s, 1)
    decay = np.exp(np.minimum(attack_s - time_s, 0) / decay_s)
    return rise * decay * contour(samples, {0.75: 1, 1: 0})


def wander(rng: RandomState, samples: int, *, rate_hz: float, depth_db: float) -> Signal:
    """Draw a gain that moves to a new level at `rate_hz`, with a deviation of `depth_db`."""
    step = SAMPLE_RATE / rate_hz
    levels = 10 ** (rng.normal(0, depth_db, int(samples / step) + 2) / 20)
    return np.interp(np.arange(samples, dtype=np.float64), np.arange(len(levels)) * step, levels)


def curve(gains_db: Mapping[float, float]) -> Response:
    """Return the response that joins `{frequency_hz: gain_db}` on a log-frequency axis."""
    return 10 ** (np.interp(_GRID_OCTAVES, np.log2(list(gains_db)), list(gains_db.values())) / 20)


def ripple(rng: RandomState, *, depth_db: float, knots: int = 16) -> Response:
    """Draw a random response, whose knots are evenly spread in octaves."""
    octaves = np.linspace(6, _GRID_OCTAVES[-1], knots)
    return 10 ** (np.interp(_GRID_OCTAVES, octaves, rng.normal(0, depth_db, knots)) / 20)


def resonances(centres_hz: Sequence[float], *, width_hz: float) -> Response:
    """Return a response with a peak at each centre. Peaks above 2 kHz are over `width_hz` wide."""
    centres = np.array(centres_hz)[:, np.newaxis]
    detuning = (GRID_HZ - centres) / (width_hz * (0.5 + centres / 4000))
    return 0.03 + np.sum(1 / (1 + detuning**2), axis=0)


def fft_size(samples: int) -> int:
    """Return a quick FFT length of at least `samples`. SciPy's choice would change the sounds."""
    return min(factor << ((samples - 1) // factor).bit_length() for factor in (8, 10, 12, 14, 27))


def shape(spectrum: np.ndarray, response: Response) -> np.ndarray:
    """Apply a response to a one-sided spectrum."""
    bins_hz = np.arange(len(spectrum), dtype=np.float64) * (GRID_HZ[-1] / (len(spectrum) - 1))
    return spectrum * np.interp(bins_hz, GRID_HZ, response)


def coloured_noise(rng: RandomState, samples: int, response: Response) -> Signal:
    """Draw noise of unit power with the given amplitude spectrum."""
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
    """Sum `(onset_s, sound)` pairs into a track just long enough for them."""
    track = np.zeros(max(to_samples(onset_s) + len(sound) for onset_s, sound in parts))
    for onset_s, sound in parts:
        add_at(track, sound, onset_s)
    return track


def reverberate(
    rng: RandomState, audio: Signal, response: Response, *, tail_s: float, wet: float
) -> Signal:
    """Colour a sound and add a decaying tail, `wet` times its amplitude and `tail_s` long."""
    tail = to_samples(tail_s)
    impulse = rng.uniform(-1, 1, tail) * strike(tail, attack_s=0.003, decay_s=tail_s / 3.5)
    impulse *= wet / np.sqrt(np.sum(impulse**2))
    impulse[0] = 1
    samples = len(audio) + tail
    size = fft_size(samples)
    spectrum = np.fft.rfft(audio, size) * np.fft.rfft(impulse, size)
    return np.fft.irfft(shape(spectrum, response), size)[:samples]


def add_echoes(rng: RandomState, audio: Signal) -> Signal:
    """Add the reflections of a small room, which cost far less than a reverberant tail."""
    delays_s = rng.uniform(0.002, _LAST_ECHO_S, _ECHOES)
    gains = draw_gain(rng, -16, -7) * rng.uniform(-1, 1, _ECHOES) * np.exp(-delays_s / 0.04)
    track = np.pad(audio, (0, to_samples(_LAST_ECHO_S)))
    for delay_s, gain in zip(delays_s.tolist(), gains.tolist(), strict=True):
        add_at(track, gain * audio, delay_s)
    return track
