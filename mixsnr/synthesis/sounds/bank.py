"""The names in the bank, and the way from a name to its samples."""

import hashlib
from collections.abc import Callable, Mapping
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray

from mixsnr.synthesis.sounds import airway, backgrounds, talk
from mixsnr.synthesis.sounds.room import add_echoes
from mixsnr.synthesis.sounds.signals import Signal, to_samples
from mixsnr.synthesis.sounds.voice import Voice, draw_voice

_VOICES = 60
_VARIANTS = 40
_BACKGROUND_S = 20.0
_PEAK = 0.5

# Each label's synthesiser and its number of takes per voice.
_EVENTS: Mapping[str, tuple[Callable[[RandomState, Voice], Signal], int]] = {
    "cough": (airway.cough, 12),
    "breathing": (airway.breathing, 6),
    "breathless": (airway.breathless, 6),
    "throat_clear": (airway.throat_clear, 6),
    "sneeze": (airway.sneeze, 6),
    "laughter": (talk.laughter, 6),
    "speech": (talk.speech, 6),
}
_BACKGROUNDS: Mapping[str, Callable[[RandomState, int], Signal]] = {
    "footsteps": backgrounds.footsteps,
    "wind": backgrounds.wind,
    "rain": backgrounds.rain,
    "traffic": backgrounds.traffic,
    "babble": backgrounds.babble,
    "air_conditioning": backgrounds.air_conditioning,
}


class Sound(NamedTuple):
    """One clip of the bank. Events of one group share a voice and a room."""

    name: str
    label: str
    group: str


def list_sounds(kind: Literal["events", "backgrounds"]) -> list[Sound]:
    """List the bank's events or backgrounds, always in the same order, without making them."""
    if kind == "events":
        return [
            Sound(f"{label}/voice{voice:02d}_{take:02d}", label, f"voice{voice:02d}")
            for label, (_, takes) in _EVENTS.items()
            for voice in range(_VOICES)
            for take in range(takes)
        ]
    if kind == "backgrounds":
        return [
            Sound(f"{label}/{label}{variant:02d}", label, f"{label}{variant:02d}")
            for label in _BACKGROUNDS
            for variant in range(_VARIANTS)
        ]
    raise ValueError(f"kind must be 'events' or 'backgrounds', not {kind!r}")


def synthesise(name: str) -> NDArray[np.float32]:
    """Make the named sound: mono, at ``SAMPLE_RATE``, with a peak of 0.5.

    The result depends on nothing but the name. A name not in the bank raises ``KeyError``.
    """
    sound = _sounds_by_name()[name]
    rng = _seeded(name)
    if sound.label in _BACKGROUNDS:
        audio = _BACKGROUNDS[sound.label](rng, to_samples(_BACKGROUND_S))
    else:
        utter, _ = _EVENTS[sound.label]
        group_rng = _seeded(sound.group)
        audio = add_echoes(group_rng, utter(rng, draw_voice(group_rng)))
    scale = _PEAK / float(np.abs(audio).max())
    return (audio * scale).astype(np.float32)


@cache
def _sounds_by_name() -> Mapping[str, Sound]:
    return {sound.name: sound for sound in list_sounds("events") + list_sounds("backgrounds")}


def _seeded(key: str) -> RandomState:
    return RandomState(int.from_bytes(hashlib.sha256(key.encode()).digest()[:4], "big"))
