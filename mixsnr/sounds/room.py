"""The room and the microphone between a sound and its recording."""

import numpy as np
from numpy.random import RandomState

from mixsnr.sounds.signals import (
    Response,
    Signal,
    contour,
    curve,
    draw_gain,
    fft_size,
    ripple,
    shape,
    strike,
    to_samples,
)

_TAIL_S = 0.08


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


def record(rng: RandomState, audio: Signal) -> Signal:
    """Pass an event through a small room and a microphone, both drawn from ``rng``."""
    bass_db, treble_db = rng.uniform(-8, 5), rng.uniform(-14, 2)
    microphone = curve({20: -40, 100: bass_db, 500: 0, 2000: 0, 8000: treble_db, 11025: -18})
    microphone *= ripple(rng, depth_db=2)
    heard = reverberate(rng, audio, microphone, tail_s=_TAIL_S, wet=draw_gain(rng, -14, -3))
    edge = to_samples(0.001) / len(heard)
    return heard * contour(len(heard), {0: 0, edge: 1, 1 - edge: 1, 1: 0})
