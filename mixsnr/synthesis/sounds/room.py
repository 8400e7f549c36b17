"""The room and the microphone between a sound and its recording."""

import numpy as np
from numpy.random import RandomState

from mixsnr.synthesis.sounds.signals import (
    Response,
    Signal,
    add_at,
    curve,
    draw_gain,
    fft_size,
    ripple,
    shape,
    strike,
    to_samples,
)

_ECHOES = 10
_LAST_ECHO_S = 0.06


def reverberate(
    rng: RandomState, audio: Signal, response: Response, *, tail_s: float, wet: float
) -> Signal:
    """Colour a sound and add a decaying tail, ``wet`` times its amplitude and ``tail_s`` long."""
    tail = to_samples(tail_s)
    impulse = rng.uniform(-1, 1, tail) * strike(tail, attack_s=0.003, decay_s=tail_s / 3.5)
    impulse *= wet / np.sqrt(np.sum(impulse**2))
    impulse[0] = 1
    samples = len(audio) + tail
    size = fft_size(samples)
    spectrum = np.fft.rfft(audio, size) * np.fft.rfft(impulse, size)
    return np.fft.irfft(shape(spectrum, response), size)[:samples]


def draw_microphone(rng: RandomState) -> Response:
    """The response of an everyday microphone."""
    bass_db, treble_db = rng.uniform(-8, 8), rng.uniform(-18, 2)
    band = curve({20: -40, 100: bass_db, 500: 0, 1500: 0, 8000: treble_db, 11025: treble_db + 3})
    return band * ripple(rng, depth_db=3.5, knots=12)


def add_echoes(rng: RandomState, audio: Signal) -> Signal:
    """Add the reflections of a small room: much cheaper than a full reverberant tail."""
    delays_s = rng.uniform(0.002, _LAST_ECHO_S, _ECHOES)
    gains = draw_gain(rng, -16, -7) * rng.uniform(-1, 1, _ECHOES) * np.exp(-delays_s / 0.04)
    heard = np.concatenate([audio, np.zeros(to_samples(_LAST_ECHO_S))])
    for delay_s, gain in zip(delays_s.tolist(), gains.tolist(), strict=True):
        add_at(heard, gain * audio, delay_s)
    return heard
