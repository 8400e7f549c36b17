"""Sounds of the airway: coughs, breaths, throat clearing and sneezes.

They borrow one another's bursts, grunts and rushes of air, so that no one cue tells them apart.
"""

from numpy.random import RandomState

from mixsnr.synthesis.sounds.signals import (
    Signal,
    contour,
    curve,
    draw_gain,
    overlay,
    ripple,
    strike,
    to_samples,
    wander,
)
from mixsnr.synthesis.sounds.voice import (
    AH,
    EE,
    EH,
    HUM,
    OO,
    UH,
    Voice,
    Vowel,
    draw_duration_s,
    phonation,
    tract,
    turbulence,
)

_COUGH: Vowel = (400, 1220, 2400)

# The spectra of the sources, before the vocal tract.
_BLAST = curve({40: -10, 150: 3, 400: 0, 1300: -6, 3000: -13, 7000: -18, 11025: -18})
_GRUNT = curve({40: -10, 150: 11, 400: 0, 1300: -15, 3000: -24, 11025: -30})
_INHALE = curve({40: -6, 150: 6, 500: -3, 1600: -6, 4000: -17, 11025: -23})
_EXHALE = curve({40: 20, 150: 18, 500: 0, 1600: -13, 4000: -22, 11025: -28})
_HISS = curve({40: -12, 400: 0, 2500: -2, 6000: -9, 11025: -10})


def cough(rng: RandomState, voice: Voice) -> Signal:
    """An explosive phase, a weaker intermediate one and, in most coughs, a voiced one."""
    duration_s = draw_duration_s(rng, voice, 0.16, 0.44)
    samples = to_samples(duration_s)
    response = tract(rng, voice, _COUGH, width_hz=rng.uniform(170, 320)) * _BLAST
    explosive = strike(
        samples, attack_s=rng.uniform(0.004, 0.018), decay_s=rng.uniform(0.025, 0.06)
    )
    flow = draw_gain(rng, -19, -7)
    intermediate = flow * contour(samples, {0: 0, 0.15: 1, 0.65: 0.55, 1: 0})
    parts = [
        (0.0, turbulence(rng, explosive, response * ripple(rng, depth_db=3))),
        (0.0, turbulence(rng, intermediate, response * ripple(rng, depth_db=4))),
        # The folds flap briefly as the glottis bursts open.
        (0.0, draw_gain(rng, -16, -3) * _grunt(rng, voice, 0.06, _COUGH, pitch=(2.0, 1.7))),
    ]
    if rng.uniform() < voice.voiced_coughs:
        onset_s = duration_s * rng.uniform(0.6, 0.72)
        pitch = rng.uniform(1.4, 2.1)
        voiced = _grunt(rng, voice, duration_s - onset_s, _COUGH, pitch=(pitch, 0.7 * pitch))
        parts.append((onset_s, draw_gain(rng, -10, -1) * voiced))
    return overlay(parts)


def breathing(rng: RandomState, voice: Voice) -> Signal:
    """One calm breath, in and out."""
    duration_s = draw_duration_s(rng, voice, 1.0, 2.4)
    inhale_s = duration_s * rng.uniform(0.36, 0.46)
    onset_s = inhale_s + rng.uniform(0.02, 0.1)
    inhale = draw_gain(rng, -9, 0) * _inhale(rng, voice, inhale_s)
    exhale = _exhale(rng, voice, duration_s - onset_s, peak_at=rng.uniform(0.1, 0.35))
    return overlay([(0.0, inhale), (onset_s, exhale)])


def breathless(rng: RandomState, voice: Voice) -> Signal:
    """Panting: quick breaths, blown out abruptly and sometimes with voice."""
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
    """One or two rattling grunts, the first begun by a weak cough-like burst."""
    first_s = draw_duration_s(rng, voice, 0.14, 0.36)
    burst = strike(to_samples(first_s), attack_s=rng.uniform(0.008, 0.04), decay_s=0.07)
    response = tract(rng, voice, _COUGH, width_hz=250) * _BLAST * ripple(rng, depth_db=3)
    parts = [
        (0.0, draw_gain(rng, -12, 2) * turbulence(rng, burst, response)),
        (0.01, _rattle(rng, voice, first_s, _COUGH)),
    ]
    if rng.uniform() < 0.65:
        second = _rattle(rng, voice, draw_duration_s(rng, voice, 0.12, 0.36), HUM)
        parts.append((first_s + rng.uniform(0, 0.07), draw_gain(rng, -6, 2) * second))
    return overlay(parts)


def sneeze(rng: RandomState, voice: Voice) -> Signal:
    """Usually a gasp, then a hissing blast that often runs into a falling vowel."""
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
    response = tract(rng, voice, (UH, _COUGH, AH)[rng.randint(3)], width_hz=280) * _EXHALE
    return turbulence(rng, envelope, response * ripple(rng, depth_db=3))
