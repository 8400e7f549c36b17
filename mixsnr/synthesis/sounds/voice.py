"""A source-filter voice: glottal pulses or turbulence, shaped by a vocal tract."""

from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from mixsnr.synthesis.sounds.room import draw_microphone
from mixsnr.synthesis.sounds.signals import (
    SAMPLE_RATE,
    Response,
    Signal,
    coloured_noise,
    contour,
    curve,
    fft_size,
    resonances,
    shape,
    unit_power,
)

# The first three formants of a long vocal tract, in Hz.
Vowel = tuple[float, float, float]
AH: Vowel = (700, 1150, 2500)
UH: Vowel = (520, 1250, 2450)
EH: Vowel = (500, 1750, 2500)
EE: Vowel = (300, 2150, 2900)
OH: Vowel = (450, 850, 2450)
OO: Vowel = (320, 900, 2300)
HUM: Vowel = (250, 1200, 2300)
_UPPER_FORMANTS_HZ = (3450, 4500, 5700, 7000)


class Voice(NamedTuple):
    """What one person's sounds have in common."""

    pitch_hz: float
    formant_scale: float  # above 1 for a shorter vocal tract
    breathiness: float  # amplitude of the noise in a vowel, against its pulses
    roughness: float  # relative deviation of the pitch period
    colour: Response  # the brightness of the voice and the microphone it is heard through
    pace: float  # from 0 (brisk) to 1 (slow)
    voiced_coughs: float  # the share of coughs that end in a voiced phase


def draw_voice(rng: RandomState) -> Voice:
    """Draw a person; higher voices tend to have shorter vocal tracts."""
    height = rng.uniform()
    return Voice(
        pitch_hz=90 * 2.7**height,
        formant_scale=0.92 + 0.22 * height + rng.uniform(-0.05, 0.05),
        breathiness=rng.uniform(0.05, 0.3),
        roughness=rng.uniform(0.004, 0.015),
        colour=curve({500: 0, 4000: rng.uniform(-6, 5)}) * draw_microphone(rng),
        pace=rng.uniform(),
        voiced_coughs=rng.uniform(0.45, 0.95),
    )


def draw_duration_s(rng: RandomState, voice: Voice, low_s: float, high_s: float) -> float:
    """Draw a duration within the bounds, longer for a slower voice."""
    return low_s + (high_s - low_s) * (0.4 * voice.pace + 0.6 * rng.uniform())


def tract(rng: RandomState, voice: Voice, vowel: Vowel, *, width_hz: float) -> Response:
    """The response of the voice's tract for a vowel, slightly different each time."""
    formants_hz = np.array(vowel + _UPPER_FORMANTS_HZ) * voice.formant_scale
    formants_hz *= rng.uniform(0.93, 1.07, len(formants_hz))
    return resonances(formants_hz.tolist(), width_hz=width_hz) * voice.colour


def turbulence(rng: RandomState, envelope: Signal, response: Response) -> Signal:
    """Unvoiced sound: noise that flutters as an air jet does, with the envelope as its RMS."""
    samples = len(envelope)
    flutter = rng.uniform(0.65, 1.35, samples // 200 + 2)
    gain = np.interp(np.arange(samples) / 200, np.arange(len(flutter)), flutter)
    return coloured_noise(rng, samples, response) * envelope * gain


def phonation(
    rng: RandomState,
    voice: Voice,
    envelope: Signal,
    response: Response,
    *,
    pitch: tuple[float, float],
    strain: float = 1,
    glide_to: Response | None = None,
) -> Signal:
    """Voiced sound, with the envelope as its RMS.

    ``pitch`` gives the first and last pitch as multiples of the voice's own. ``strain`` multiplies
    its roughness and breathiness. With ``glide_to``, the sound fades into that second response.
    """
    samples = len(envelope)
    size = fft_size(samples)
    pitch_hz = voice.pitch_hz * contour(samples, {0: pitch[0], 1: pitch[1]})
    source = _pulses(rng, pitch_hz, roughness=voice.roughness * strain)
    source += rng.uniform(-1, 1, samples) * (voice.breathiness * strain)
    spectrum = np.fft.rfft(source, size)
    spectrum[0] = 0

    def through(gains: Response) -> Signal:
        return unit_power(np.fft.irfft(shape(spectrum, gains), size)[:samples])

    sound = through(response)
    if glide_to is not None:
        sound += (through(glide_to) - sound) * contour(samples, {0.2: 0, 0.8: 1})
    return sound * envelope


def _pulses(rng: RandomState, pitch_hz: Signal, *, roughness: float) -> Signal:
    """A pulse train of unit power, uneven in period and height."""
    samples = len(pitch_hz)
    cycles = np.cumsum(pitch_hz) / SAMPLE_RATE
    count = int(cycles[-1])
    closures = np.cumsum(rng.normal(1, roughness, count)) - 0.8
    positions = np.interp(closures, cycles, np.linspace(0, samples - 2, samples))
    heights = rng.normal(1, 5 * roughness, count)
    # Sharing each pulse between two samples keeps rounding from moving it by a whole one.
    before = positions.astype(np.intp)
    late = positions - before
    train = np.zeros(samples)
    np.add.at(train, before, heights * (1 - late))
    np.add.at(train, before + 1, heights * late)
    return unit_power(train - train.mean())
