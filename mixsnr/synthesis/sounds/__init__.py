"""The built-in sounds, for `source = "builtin"`: their names, and how backgrounds are made.

The events are made in `voices`. Each background is a bed of noise that never falls silent, with
details on top. All are stand-ins for trying mixsnr, and say little about a detector on real sound.

Corpora are rebuilt from the names of sounds, so a released sound must never change: neither its
constants nor the order of its random draws. Add new names instead. So that they are the same
everywhere up to rounding, sounds draw only from `np.random.RandomState`, whose stream NumPy has
frozen. They are computed in float64, and call no BLAS routine.
"""

import hashlib
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray

from mixsnr.synthesis.sounds import voices
from mixsnr.synthesis.sounds.signals import (
    SAMPLE_RATE,
    Response,
    Signal,
    add_at,
    add_echoes,
    coloured_noise,
    contour,
    curve,
    draw_gain,
    resonances,
    reverberate,
    ripple,
    strike,
    to_samples,
    unit_power,
    wander,
)

__all__ = ["SAMPLE_RATE", "Sound", "list_sounds", "synthesise"]

_VOICES = 60
_VARIANTS = 40
_BACKGROUND_S = 20.0
_PEAK = 0.5
_RUMBLE = curve({15: -20, 60: 0, 150: -4, 400: -13, 1200: -22, 3000: -32, 11025: -50})


class Sound(NamedTuple):
    """One built-in clip. Events of one group share a voice and a room."""

    name: str
    label: str
    group: str


def list_sounds(kind: Literal["events", "backgrounds"]) -> list[Sound]:
    """List the built-in events or backgrounds, always in the same order, without making them."""
    if kind == "events":
        return [
            Sound(f"{label}/voice{voice:02d}_{take:02d}", label, f"voice{voice:02d}")
            for label, (_, takes) in _EVENTS.items()
            for voice in range(_VOICES)
            for take in range(takes)
        ]
    return [
        Sound(f"{label}/{label}{variant:02d}", label, f"{label}{variant:02d}")
        for label in _BACKGROUNDS
        for variant in range(_VARIANTS)
    ]


def synthesise(name: str) -> NDArray[np.float32]:
    """Make the named sound: mono, at `SAMPLE_RATE`, with a peak of 0.5.

    The result depends on nothing but the name. An unknown name raises `KeyError`.
    """
    sound = _sounds_by_name()[name]
    rng = _seeded(name)
    if sound.label in _BACKGROUNDS:
        audio = _BACKGROUNDS[sound.label](rng, to_samples(_BACKGROUND_S))
    else:
        utter, _ = _EVENTS[sound.label]
        group_rng = _seeded(sound.group)
        audio = add_echoes(group_rng, utter(rng, voices.draw_voice(group_rng)))
    scale = _PEAK / float(np.abs(audio).max())
    return (audio * scale).astype(np.float32)


@cache
def _sounds_by_name() -> dict[str, Sound]:
    return {sound.name: sound for sound in list_sounds("events") + list_sounds("backgrounds")}


def _seeded(key: str) -> RandomState:
    return RandomState(int.from_bytes(hashlib.sha256(key.encode()).digest()[:4], "big"))


def footsteps(rng: RandomState, samples: int) -> Signal:
    """Make the steps of one walker or runner, each a thud and a scuff, over faint noise."""
    period_s = rng.uniform(0.33, 0.62)
    thud = curve({20: -15, rng.uniform(70, 160): 0, 500: -12, 2000: -32, 11025: -55})
    scuff = curve({50: -20, rng.uniform(500, 2500): 0, 11025: rng.uniform(-32, -12)})
    feet = [ripple(rng, depth_db=3) for _ in range(2)]
    grit, ring_s = draw_gain(rng, -14, 0), rng.uniform(0.015, 0.04)
    step_samples = to_samples(0.22)
    heel = strike(step_samples, attack_s=0.003, decay_s=ring_s)
    sole = strike(step_samples, attack_s=0.012, decay_s=1.5 * ring_s)
    track = draw_gain(rng, -38, -30) * _bed(rng, samples, _RUMBLE)
    start_s = -rng.uniform(0, period_s)
    for step in range(int(samples / SAMPLE_RATE / period_s) + 2):
        onset_s = start_s + period_s * (step + rng.normal(0, 0.025))
        foot, gain = feet[step % 2], draw_gain(rng, -4, 2)
        add_at(track, gain * heel * coloured_noise(rng, step_samples, thud * foot), onset_s)
        crunch = sole * wander(rng, step_samples, rate_hz=300, depth_db=4)
        crunch *= gain * grit * coloured_noise(rng, step_samples, scuff * foot)
        add_at(track, crunch, onset_s + rng.uniform(0.005, 0.05))
    return track


def wind(rng: RandomState, samples: int) -> Signal:
    """Make gusts of low buffeting, with a howl that grows faster than the gusts do."""
    gusts = wander(rng, samples, rate_hz=rng.uniform(0.3, 0.9), depth_db=rng.uniform(2, 4))
    buffets = wander(rng, samples, rate_hz=7, depth_db=1.5)
    low = curve({15: -15, 60: 0, rng.uniform(120, 240): -3, 800: -25, 3000: -40, 11025: -54})
    howl = resonances([rng.uniform(250, 700)], width_hz=rng.uniform(120, 400))
    howl *= curve({40: -10, 400: 0, 2000: 0, 11025: -20})
    whistling = draw_gain(rng, -20, -8) * gusts * _bed(rng, samples, howl)
    return gusts * (buffets * _bed(rng, samples, low) + whistling)


def rain(rng: RandomState, samples: int) -> Signal:
    """Make the hiss of distant drops and the ticks of near ones."""
    bass_db, treble_db = rng.uniform(0, 20), rng.uniform(-16, -7)
    hiss = curve({15: -10, 60: bass_db, 250: 0, 1200: -2, 4000: -8, 11025: treble_db})
    track = _bed(rng, samples, hiss) * wander(rng, samples, rate_hz=0.4, depth_db=1)
    drops = [_drop(rng) for _ in range(24)]
    duration_s = samples / SAMPLE_RATE
    count = int(duration_s * rng.uniform(15, 70))
    for index, gain, onset_s in zip(
        rng.randint(len(drops), size=count).tolist(),
        (0.8 + rng.exponential(0.9, count)).tolist(),
        rng.uniform(0, duration_s, count).tolist(),
        strict=True,
    ):
        add_at(track, gain * drops[index], onset_s)
    return track


def traffic(rng: RandomState, samples: int) -> Signal:
    """Make the rumble of a road, with vehicles passing."""
    track = _bed(rng, samples, _RUMBLE) * wander(rng, samples, rate_hz=0.5, depth_db=1.5)
    duration_s = samples / SAMPLE_RATE
    for _ in range(rng.randint(3, 7)):
        passing_s = rng.uniform(2.5, 6)
        onset_s = rng.uniform(0, duration_s) - passing_s / 2
        add_at(track, draw_gain(rng, -3, 7) * _vehicle(rng, to_samples(passing_s)), onset_s)
    return track


def babble(rng: RandomState, samples: int) -> Signal:
    """Make a crowd in a reverberant room. Its talkers are none of the voices of the events."""
    phrases = [unit_power(voices.speech(rng, voices.draw_voice(rng))) for _ in range(8)]
    duration_s = samples / SAMPLE_RATE
    crowd = np.zeros(samples)
    count = int(duration_s * rng.uniform(3, 7))
    for turn in range(count):
        # One turn to each slot of time leaves no lull; the first begin before the clip does.
        onset_s = (turn + rng.uniform()) / count * (duration_s + 2) - 2
        add_at(crowd, draw_gain(rng, -10, 0) * phrases[rng.randint(len(phrases))], onset_s)
    hall = curve({20: -20, 120: 2, 800: 0, 3000: -3, 11025: -4}) * ripple(rng, depth_db=2)
    crowd = reverberate(rng, crowd, hall, tail_s=rng.uniform(0.2, 0.5), wet=rng.uniform(1, 2.5))
    return unit_power(crowd[:samples]) + draw_gain(rng, -14, -6) * _bed(rng, samples, _RUMBLE)


def air_conditioning(rng: RandomState, samples: int) -> Signal:
    """Make steady duct noise, with the hum of the mains and the tone of a fan."""
    duct = curve({15: -15, 80: 0, rng.uniform(200, 600): -5, 2500: -22, 11025: -40})
    duct *= ripple(rng, depth_db=2, knots=40)
    time_s = np.arange(SAMPLE_RATE) / SAMPLE_RATE
    # With whole frequencies, one second of the tones repeats without a seam.
    tones = np.zeros(SAMPLE_RATE)
    for fundamental_hz in ((100, 120)[rng.randint(2)], rng.randint(70, 260)):
        for harmonic in range(1, 5):
            cycles = harmonic * fundamental_hz * time_s + rng.uniform()
            tones += draw_gain(rng, -16, -4) / harmonic * np.sin(2 * np.pi * cycles)
    hum = np.resize(tones, samples) * wander(rng, samples, rate_hz=1, depth_db=1)
    return _bed(rng, samples, duct) + hum


def _bed(rng: RandomState, samples: int, response: Response) -> Signal:
    return coloured_noise(rng, samples, response * ripple(rng, depth_db=2))


def _drop(rng: RandomState) -> Signal:
    samples = to_samples(0.02)
    ping = resonances([rng.uniform(800, 8000)], width_hz=900)
    envelope = strike(samples, attack_s=0.0003, decay_s=rng.uniform(0.001, 0.005))
    return envelope * coloured_noise(rng, samples, ping)


def _vehicle(rng: RandomState, samples: int) -> Signal:
    """Make the tyre noise of a passing vehicle, and an engine note that drops in pitch."""
    tyres = curve({20: -15, 100: 2, 400: -2, rng.uniform(800, 1300): -3, 3000: -17, 11025: -38})
    firing_hz = rng.uniform(35, 95) * contour(samples, {0.35: 1.04, 0.65: 0.96})
    cycles = np.cumsum(firing_hz) / SAMPLE_RATE
    triangle = 4 * np.abs(cycles - np.floor(cycles) - 0.5) - 1
    engine = triangle + triangle**2 - 1 / 3
    nearness = contour(samples, {0: 0, 0.3: 0.35, 0.47: 1, 0.53: 1, 0.7: 0.4, 1: 0})
    return nearness * (_bed(rng, samples, tyres) + draw_gain(rng, -12, 0) * engine)


# Each label's synthesiser and its number of takes per voice.
_EVENTS = {
    "cough": (voices.cough, 12),
    "breathing": (voices.breathing, 6),
    "breathless": (voices.breathless, 6),
    "throat_clear": (voices.throat_clear, 6),
    "sneeze": (voices.sneeze, 6),
    "laughter": (voices.laughter, 6),
    "speech": (voices.speech, 6),
}
_BACKGROUNDS = {
    "footsteps": footsteps,
    "wind": wind,
    "rain": rain,
    "traffic": traffic,
    "babble": babble,
    "air_conditioning": air_conditioning,
}
