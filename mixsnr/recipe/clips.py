"""The keys of [events] and [backgrounds] that say how their clips are treated."""

from importlib.util import find_spec
from typing import Annotated, Any, Literal

from pydantic import (
    field_validator,
)

from mixsnr.errors import install_hint
from mixsnr.synthesis.api import Library, Seconds, Section, range_within

Factor = Annotated[list[float], range_within(0.25, 4)]


class BackgroundVariation(Section):
    """Each is drawn anew wherever a clip is used. None changes nothing."""

    speed: Factor | None = None
    colour_db: Annotated[list[float], range_within(0, 20)] | None = None


class EventVariation(BackgroundVariation):
    pitch_semitones: Annotated[list[float], range_within(-24, 24)] | None = None
    stretch: Factor | None = None
    gain_db: Annotated[list[float], range_within(-60, 60)] | None = None

    def install_fault(self) -> str | None:
        """Which key this installation cannot carry out, and what to do about it."""
        for key, unchanged in (("pitch_semitones", [0, 0]), ("stretch", [1, 1])):
            if getattr(self, key) not in (None, unchanged) and find_spec("python_stretch") is None:
                return (
                    f"{key}: this needs python-stretch, which is not installed. It has no wheel "
                    "for Linux or Windows on Arm, where it needs a C++ compiler. The key speed "
                    f"changes pitch and length together without it. {install_hint('stretch')}"
                )
        return None


class Events(EventVariation, Library):
    trim_db: float | bool = 40.0
    max_pause_s: Seconds = 0.25

    @field_validator("trim_db", mode="plain")
    @classmethod
    def _trim(cls, value: Any) -> float | bool:
        if value is False:
            return False
        if value is True or not isinstance(value, int | float) or not 0 < value <= 200:
            raise ValueError("give decibels above 0 and up to 200, or false to keep clips whole")
        return float(value)


class Backgrounds(BackgroundVariation, Library):
    disjoint: Literal["group", "time"] = "group"
