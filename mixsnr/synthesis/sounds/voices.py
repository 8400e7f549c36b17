"""The built-in events: coughs, breaths, throat clearing, sneezes, laughter and speech.

They come from a source-filter voice, in which a vocal tract shapes glottal pulses or turbulence.
The sounds share their bursts, grunts and rushes of air, so that no one cue tells them apart.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from mixsnr.synthesis.sounds.signals import (
    SAMPLE_RATE,
    Response,
    Signal,
    coloured_noise,
    contour,
    curve,
    draw_gain,
    fft_size,
    overlay,
    resonances,
    ripple,
    shape,
    strike,
    to_samples,
    unit_power,
    wander,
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
COUGH: Vowel = (400, 1220, 2400)
_SPOKEN_VOWELS = (AH, UH, EH, EE, OH, OO, HUM)
_UPPER_FORMANTS_HZ = (3450, 4500, 5700, 7000)

# The spectra of the sources, before the vocal tract.
_BLAST = curve({40: -10, 150: 3, 400: 0, 1300: -6, 3000: -13, 7000: -18, 11025: -18})
_GRUNT = curve({40: -10, 150: 11, 400: 0, 1300: -15, 3000: -24, 11025: -30})
_INHALE = curve({40: -6, 150: 6, 500: -3, 1600: -6, 4000: -17, 11025: -23})
_EXHALE = curve({40: 20, 150: 18, 500: 0, 1600: -13, 4000: -22, 11025: -28})
_HISS = curve({40: -12, 400: 0, 2500: -2, 6000: -9, 11025: -10})
_SPOKEN = curve({40: -10, 130: 10, 450: 0, 1000: -13, 3000: -22, 11025: -27})
_LAUGHED = curve({40: -20, 250: 8, 700: 0, 1300: -6, 3000: -17, 11025: -24})
_PUFFED = curve({40: -10, 500: 0, 1500: -4, 4000: -15, 11025: -17})


class Voice(NamedTuple):
    """What one person's sounds have in common."""

    pitch_hz: float
    formant_scale: float  # above 1 for a shorter vocal tract
    breathiness: float  # amplitude of the noise in a vowel, against its pulses
    roughness: float  # relative deviation of the pitch period
    colour: Response  # the brightness of the voice and the response of its microphone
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


def cough(rng: RandomState, voice: Voice) -> Signal:
    """Make a cough: an explosive phase, a weaker intermediate one, and usually a voiced one."""
    duration_s = draw_duration_s(rng, voice, 0.16, 0.44)
    samples = to_samples(duration_s)
    response = tract(rng, voice, COUGH, width_hz=rng.uniform(170, 320)) * _BLAST
    explosive = strike(
        samples, attack_s=rng.uniform(0.004, 0.018), decay_s=rng.uniform(0.025, 0.06)
    )
    flow = draw_gain(rng, -19, -7)
    intermediate = flow * contour(samples, {0: 0, 0.15: 1, 0.65: 0.55, 1: 0})
    parts = [
        (0.0, turbulence(rng, explosive, response * ripple(rng, depth_db=3))),
        (0.0, turbulence(rng, intermediate, response * ripple(rng, depth_db=4))),
        # The folds flap briefly as the glottis bursts open.
        (0.0, draw_gain(rng, -16, -3) * _grunt(rng, voice, 0.06, COUGH, pitch=(2.0, 1.7))),
    ]
    if rng.uniform() < voice.voiced_coughs:
        onset_s = duration_s * rng.uniform(0.6, 0.72)
        pitch = rng.uniform(1.4, 2.1)
        voiced = _grunt(rng, voice, duration_s - onset_s, COUGH, pitch=(pitch, 0.7 * pitch))
        parts.append((onset_s, draw_gain(rng, -10, -1) * voiced))
    return overlay(parts)


def breathing(rng: RandomState, voice: Voice) -> Signal:
    """Make one calm breath, in and out."""
    duration_s = draw_duration_s(rng, voice, 1.0, 2.4)
    inhale_s = duration_s * rng.uniform(0.36, 0.46)
    onset_s = inhale_s + rng.uniform(0.02, 0.1)
    inhale = draw_gain(rng, -9, 0) * _inhale(rng, voice, inhale_s)
    exhale = _exhale(rng, voice, duration_s - onset_s, peak_at=rng.uniform(0.1, 0.35))
    return overlay([(0.0, inhale), (onset_s, exhale)])


def breathless(rng: RandomState, voice: Voice) -> Signal:
    """Make a run of quick breaths, which are blown out abruptly and sometimes voiced."""
    duration_s = draw_duration_s(rng, voice, 1.5, 2.9)
    breaths = round(duration_s / rng.uniform(0.55, 0.85))
    period_s = duration_s / breaths
    parts = []
    for breath in range(breaths):
        start_s = (breath + rng.uniform(0, 0.04)) * period_s
        inhale = _inhale(rng, voice, period_s * rng.uniform(0.34, 0.44))
        parts.append((start_s, draw_gain(rng, -9, -2) * inhale))
        onset_s = (breath + rng.uniform(0.47, 0.55)) * period_s
        exhale_s = (breath + 1) * period_s - onset_s
        exhale = _exhale(rng, voice, exhale_s, peak_at=rng.uniform(0.05, 0.2))
        parts.append((onset_s, draw_gain(rng, -3, 1) * exhale))
        if rng.uniform() < 0.4:
            moan = _grunt(rng, voice, 0.6 * exhale_s, UH, pitch=(1.4, 1.1))
            parts.append((onset_s, draw_gain(rng, -12, -3) * moan))
    return overlay(parts)


def throat_clear(rng: RandomState, voice: Voice) -> Signal:
    """Make one or two rattling grunts. The first begins with a weak burst, like a cough's."""
    first_s = draw_duration_s(rng, voice, 0.14, 0.36)
    burst = strike(to_samples(first_s), attack_s=rng.uniform(0.008, 0.04), decay_s=0.07)
    response = tract(rng, voice, COUGH, width_hz=250) * _BLAST * ripple(rng, depth_db=3)
    parts = [
        (0.0, draw_gain(rng, -12, 2) * turbulence(rng, burst, response)),
        (0.01, _rattle(rng, voice, first_s, COUGH)),
    ]
    if rng.uniform() < 0.65:
        second = _rattle(rng, voice, draw_duration_s(rng, voice, 0.12, 0.36), HUM)
        parts.append((first_s + rng.uniform(0, 0.07), draw_gain(rng, -6, 2) * second))
    return overlay(parts)


def sneeze(rng: RandomState, voice: Voice) -> Signal:
    """Make a hissing blast, which usually follows a gasp and runs into a falling vowel."""
    parts = []
    onset_s = 0.0
    if rng.uniform() < 0.7:
        gasp_s = draw_duration_s(rng, voice, 0.15, 0.5)
        gasp = _inhale(rng, voice, gasp_s)
        gasp += draw_gain(rng, -12, 4) * _grunt(rng, voice, gasp_s, AH, pitch=(1.6, 2.1))
        parts.append((0.0, draw_gain(rng, -22, -10) * gasp))
        onset_s = gasp_s + rng.uniform(0.03, 0.14)
    blast_s = draw_duration_s(rng, voice, 0.25, 0.6)
    blast = strike(to_samples(blast_s), attack_s=rng.uniform(0.01, 0.06), decay_s=blast_s / 3)
    response = tract(rng, voice, EH, width_hz=400) * _HISS * ripple(rng, depth_db=4)
    parts.append((onset_s, turbulence(rng, blast, response)))
    if rng.uniform() < 0.7:
        pitch = rng.uniform(1.9, 2.7)
        vowel = (OO, UH, AH)[rng.randint(3)]
        cry = _grunt(rng, voice, 0.6 * blast_s, vowel, pitch=(pitch, 0.6 * pitch))
        parts.append((onset_s + blast_s * rng.uniform(0.15, 0.35), draw_gain(rng, -9, 0) * cry))
    return overlay(parts)


def laughter(rng: RandomState, voice: Voice) -> Signal:
    """Make a run of breathy "ha"s, about five a second, sinking in pitch and level."""
    duration_s = draw_duration_s(rng, voice, 0.62, 1.72)
    calls = round(duration_s / draw_duration_s(rng, voice, 0.16, 0.25))
    vowel = (AH, UH, EH)[rng.randint(3)]
    voiced = tract(rng, voice, vowel, width_hz=150) * _LAUGHED
    unvoiced = tract(rng, voice, vowel, width_hz=260) * _PUFFED
    top_pitch, fade_db = rng.uniform(1.5, 2.3), rng.uniform(4, 16)
    air = draw_gain(rng, -18, -4)
    parts = []
    for onset_s, call_s in _divide(rng, duration_s, calls, unevenness=0.12):
        progress = onset_s / duration_s
        gain = 10 ** (-fade_db * progress / 20) * draw_gain(rng, -3, 3)
        puff = strike(to_samples(call_s), attack_s=0.025, decay_s=0.045)
        parts.append((onset_s, turbulence(rng, gain * air * puff, unvoiced)))
        pitch = top_pitch * (1 - 0.25 * progress) * rng.uniform(0.94, 1.06)
        swell = contour(to_samples(call_s * rng.uniform(0.35, 0.55)), {0: 0, 0.3: 1, 1: 0})
        call = phonation(rng, voice, gain * swell, voiced, pitch=(pitch, 0.87 * pitch), strain=1.8)
        parts.append((onset_s + 0.02, call))
    return overlay(parts)


def speech(rng: RandomState, voice: Voice) -> Signal:
    """Make a phrase of syllables on a falling pitch. Most begin with a consonant."""
    duration_s = draw_duration_s(rng, voice, 0.8, 2.4)
    syllables = round(duration_s / draw_duration_s(rng, voice, 0.17, 0.27))
    pitch = rng.uniform(1.0, 1.25)
    parts = []
    for onset_s, syllable_s in _divide(rng, duration_s, syllables, unevenness=0.4):
        consonant_s = 0.0
        if rng.uniform() < 0.65:
            consonant_s = syllable_s * rng.uniform(0.25, 0.4)
            parts.append((onset_s, _consonant(rng, voice, consonant_s + 0.015)))
        # A vowel outlasts its syllable a little, to run into the next one.
        samples = to_samples(syllable_s - consonant_s + 0.03)
        envelope = draw_gain(rng, -8, 0) * contour(samples, {0: 0, 0.15: 1, 0.65: 0.8, 1: 0})
        first, last = (
            tract(rng, voice, _SPOKEN_VOWELS[index], width_hz=110) * _SPOKEN
            for index in rng.randint(len(_SPOKEN_VOWELS), size=2)
        )
        target = (1.1 - 0.25 * onset_s / duration_s) * rng.uniform(0.87, 1.18)
        vowel = phonation(rng, voice, envelope, first, pitch=(pitch, target), glide_to=last)
        parts.append((onset_s + consonant_s, vowel))
        pitch = target
    return overlay(parts)


def _grunt(
    rng: RandomState, voice: Voice, duration_s: float, vowel: Vowel, *, pitch: tuple[float, float]
) -> Signal:
    envelope = contour(to_samples(duration_s), {0: 0, 0.2: 1, 0.5: 0.7, 1: 0})
    response = tract(rng, voice, vowel, width_hz=190) * _GRUNT
    return phonation(rng, voice, envelope, response, pitch=pitch, strain=rng.uniform(2, 4))


def _rattle(rng: RandomState, voice: Voice, duration_s: float, vowel: Vowel) -> Signal:
    pitch = rng.uniform(0.9, 1.5)
    grunt = _grunt(rng, voice, duration_s, vowel, pitch=(pitch, pitch * rng.uniform(0.7, 1.1)))
    return grunt * wander(rng, len(grunt), rate_hz=rng.uniform(50, 110), depth_db=4)


def _inhale(rng: RandomState, voice: Voice, duration_s: float) -> Signal:
    envelope = contour(to_samples(duration_s), {0: 0, 0.3: 0.7, rng.uniform(0.5, 0.8): 1, 1: 0})
    response = tract(rng, voice, (EH, EE, UH)[rng.randint(3)], width_hz=300) * _INHALE
    return turbulence(rng, envelope, response)


def _exhale(rng: RandomState, voice: Voice, duration_s: float, *, peak_at: float) -> Signal:
    envelope = contour(to_samples(duration_s), {0: 0, peak_at: 1, 0.6: 0.4, 1: 0})
    response = tract(rng, voice, (UH, COUGH, AH)[rng.randint(3)], width_hz=280) * _EXHALE
    return turbulence(rng, envelope, response * ripple(rng, depth_db=3))


def _consonant(rng: RandomState, voice: Voice, duration_s: float) -> Signal:
    """Make a fricative or, as often, the burst of a stop."""
    samples = to_samples(duration_s)
    if rng.uniform() < 0.5:
        centre_hz = rng.uniform(3000, 7000)
        envelope = draw_gain(rng, -24, -12) * contour(samples, {0: 0, 0.4: 1, 0.7: 1, 1: 0})
    else:
        centre_hz = rng.uniform(700, 3800)
        envelope = draw_gain(rng, -18, -7) * contour(samples, {0.5: 0, 0.54: 1, 0.7: 0.3, 1: 0})
    response = resonances([centre_hz * voice.formant_scale], width_hz=700) * voice.colour
    return turbulence(rng, envelope, response)


def _divide(
    rng: RandomState, duration_s: float, count: int, *, unevenness: float
) -> list[tuple[float, float]]:
    """Cut a duration into `count` uneven `(onset_s, duration_s)` pieces."""
    weights = rng.uniform(1 - unevenness, 1 + unevenness, count)
    lengths_s = duration_s * weights / weights.sum()
    onsets_s = np.cumsum(lengths_s) - lengths_s
    return list(zip(onsets_s.tolist(), lengths_s.tolist(), strict=True))


def draw_microphone(rng: RandomState) -> Response:
    """Draw the response of an everyday microphone."""
    bass_db, treble_db = rng.uniform(-8, 8), rng.uniform(-18, 2)
    band = curve({20: -40, 100: bass_db, 500: 0, 1500: 0, 8000: treble_db, 11025: treble_db + 3})
    return band * ripple(rng, depth_db=3.5, knots=12)


def draw_duration_s(rng: RandomState, voice: Voice, low_s: float, high_s: float) -> float:
    """Draw a duration within the bounds, longer for a slower voice."""
    return low_s + (high_s - low_s) * (0.4 * voice.pace + 0.6 * rng.uniform())


def tract(rng: RandomState, voice: Voice, vowel: Vowel, *, width_hz: float) -> Response:
    """Draw the response of the voice's tract for a vowel. It differs slightly each time."""
    formants_hz = np.array(vowel + _UPPER_FORMANTS_HZ) * voice.formant_scale
    formants_hz *= rng.uniform(0.93, 1.07, len(formants_hz))
    return resonances(formants_hz.tolist(), width_hz=width_hz) * voice.colour


def turbulence(rng: RandomState, envelope: Signal, response: Response) -> Signal:
    """Make unvoiced noise that flutters as an air jet does, with the envelope as its RMS."""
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
    """Make a voiced sound, with the envelope as its RMS.

    `pitch` gives the first and last pitch as multiples of the voice's own. `strain` multiplies
    its roughness and breathiness. With `glide_to`, the sound fades into that second response.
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
    """Make a pulse train of unit power, which is uneven in period and height."""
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
