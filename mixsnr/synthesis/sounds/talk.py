"""Laughter and speech-like sound: runs of syllables, without words."""

import numpy as np
from numpy.random import RandomState

from mixsnr.synthesis.sounds.signals import (
    Signal,
    contour,
    curve,
    db_to_amplitude,
    draw_gain,
    overlay,
    resonances,
    strike,
    to_samples,
)
from mixsnr.synthesis.sounds.voice import (
    AH,
    EE,
    EH,
    HUM,
    OH,
    OO,
    UH,
    Voice,
    draw_duration_s,
    phonation,
    tract,
    turbulence,
)

_VOWELS = (AH, UH, EH, EE, OH, OO, HUM)

# The spectra of the sources, before the vocal tract.
_SPOKEN = curve({40: -10, 130: 10, 450: 0, 1000: -13, 3000: -22, 11025: -27})
_LAUGHED = curve({40: -20, 250: 8, 700: 0, 1300: -6, 3000: -17, 11025: -24})
_PUFFED = curve({40: -10, 500: 0, 1500: -4, 4000: -15, 11025: -17})


def laughter(rng: RandomState, voice: Voice) -> Signal:
    """A run of breathy "ha"s, about five a second, sinking in pitch and level."""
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
        gain = db_to_amplitude(-fade_db * progress) * draw_gain(rng, -3, 3)
        puff = strike(to_samples(call_s), attack_s=0.025, decay_s=0.045)
        parts.append((onset_s, turbulence(rng, gain * air * puff, unvoiced)))
        pitch = top_pitch * (1 - 0.25 * progress) * rng.uniform(0.94, 1.06)
        swell = contour(to_samples(call_s * rng.uniform(0.35, 0.55)), {0: 0, 0.3: 1, 1: 0})
        call = phonation(rng, voice, gain * swell, voiced, pitch=(pitch, 0.87 * pitch), strain=1.8)
        parts.append((onset_s + 0.02, call))
    return overlay(parts)


def speech(rng: RandomState, voice: Voice) -> Signal:
    """A phrase of syllables on a falling pitch, most begun by a consonant."""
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
            tract(rng, voice, _VOWELS[index], width_hz=110) * _SPOKEN
            for index in rng.randint(len(_VOWELS), size=2)
        )
        target = (1.1 - 0.25 * onset_s / duration_s) * rng.uniform(0.87, 1.18)
        vowel = phonation(rng, voice, envelope, first, pitch=(pitch, target), glide_to=last)
        parts.append((onset_s + consonant_s, vowel))
        pitch = target
    return overlay(parts)


def _consonant(rng: RandomState, voice: Voice, duration_s: float) -> Signal:
    """A fricative or, as often, the burst of a stop."""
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
    """Cut a duration into ``count`` uneven ``(onset_s, duration_s)`` pieces."""
    weights = rng.uniform(1 - unevenness, 1 + unevenness, count)
    lengths_s = duration_s * weights / weights.sum()
    onsets_s = np.cumsum(lengths_s) - lengths_s
    return list(zip(onsets_s.tolist(), lengths_s.tolist(), strict=True))
