"""A room, measured or simulated. A background was recorded in its own place, so it gets none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from mixsnr.audio.convolution import Response
from mixsnr.audio.rooms import simulated_response
from mixsnr.synthesis.clips.rooms import load_response
from mixsnr.synthesis.effects.base import BeforeMix, Cells
from mixsnr.synthesis.effects.device import Device
from mixsnr.synthesis.library import Library, Sources
from mixsnr.synthesis.parts import Use
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.values import Section, range_within

Rt60 = Annotated[list[float], range_within(0.02, 10)]
Drr = Annotated[list[float], range_within(-40, 60)]


class RoomTable(Library):
    """Measured, with a `source`, or simulated, with `rt60_s`."""

    source: Sources = ""
    reuse: Literal[True] = True
    check_decay: bool | None = None
    """False takes the files as impulse responses, whatever they look like."""
    rt60_s: Rt60 | None = None
    drr_db: Drr | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True))
        simulated = given & {"rt60_s", "drr_db"}
        if (simulated and simulated != given) or not (self.source or self.rt60_s):
            raise ValueError(
                'give either source = "folder" for measured rooms, or rt60_s and drr_db for '
                "simulated ones"
            )
        return self


class RoomKeys(Section):
    room: RoomTable | None = None


@dataclass(frozen=True)
class Room(BeforeMix):
    Keys = RoomKeys
    COLUMNS: ClassVar = {
        "room": str,
        "rt60_s": float | None,
        "drr_db": float | None,
        "room_seed": int | None,
    }
    ON_BACKGROUND = False

    measured: Use | None = None
    rt60_s: float = 0.0
    drr_db: float = 0.0
    seed: int = 0
    """Of a simulated room's noise."""

    @classmethod
    def generator(cls, seed: int, scene: Sequence[object]) -> SeededRandom:
        """It goes on where the device's leaves off. Another would change every corpus."""
        rng = Device.generator(seed, scene)
        Device.draw(Device.Keys(), rng, None)
        return rng

    @classmethod
    def draw(cls, keys: RoomKeys, rng: SeededRandom, source: Use | None) -> Self | None:
        if keys.room is not None and keys.room.rt60_s:
            return cls.simulated(keys.room.rt60_s, keys.room.drr_db, rng)
        return None if source is None else cls(source)

    @classmethod
    def simulated(cls, rt60_s: list[float], drr_db: list[float] | None, rng: SeededRandom) -> Self:
        return cls(
            rt60_s=rng.uniform(*rt60_s, decimals=3),
            drr_db=rng.within(drr_db, 0.0, decimals=2),
            seed=rng.integer(0, 2**31 - 1),
        )

    def record(self) -> Cells:
        if self.measured is not None:
            return {"room": self.measured.source.name}
        return {"rt60_s": self.rt60_s, "drr_db": self.drr_db, "room_seed": self.seed}

    @classmethod
    def from_record(cls, cells: Mapping[str, Any], find: Callable[[str], Use]) -> Self | None:
        if cells["rt60_s"] is None:
            return cls(find(cells["room"])) if cells["room"] else None
        room = cls(None, cells["rt60_s"], cells["drr_db"] or 0.0, cells["room_seed"] or 0)
        RoomTable.model_validate({"rt60_s": room.rt60_s, "drr_db": room.drr_db})
        return room

    def uses(self) -> list[Use]:
        return [] if self.measured is None else [self.measured]

    def response(self, sample_rate: int) -> Response:
        if self.measured is not None:
            return load_response(self.measured.source, self.measured.sha256, sample_rate)
        return simulated_response(
            rt60_s=self.rt60_s, drr_db=self.drr_db, seed=self.seed, sample_rate=sample_rate
        )
