r"""The effects in their order, and those that one condition gives to one scene.

    foreground --room--> --device--> \
                                      mix at the SNR --> clipping --> codec --> dropouts --> file
    background -----------device---> /
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from mixsnr.audio.convolution import Response
from mixsnr.synthesis.effects.base import AfterMix, BeforeMix, Cells, Effect, Mixture, Process
from mixsnr.synthesis.effects.clipping import Clipping, ClippingKeys
from mixsnr.synthesis.effects.codec import Codec, CodecKeys
from mixsnr.synthesis.effects.device import Device, DeviceKeys
from mixsnr.synthesis.effects.dropouts import DropoutKeys, Dropouts
from mixsnr.synthesis.effects.room import Room, RoomKeys
from mixsnr.synthesis.parts import Use

EFFECTS: tuple[type[Effect], ...] = (Room, Device, Clipping, Codec, Dropouts)


class Condition(DropoutKeys, CodecKeys, ClippingKeys, DeviceKeys, RoomKeys):
    """The keys of [conditions.NAME], which are those of all the effects."""

    def fault(self, sample_rate: int) -> str | None:
        return next(filter(None, (effect.fault(self, sample_rate) for effect in EFFECTS)), None)


@dataclass(frozen=True)
class Chain:
    condition: str = ""
    effects: tuple[Effect, ...] = ()

    @classmethod
    def draw(
        cls, name: str, keys: Condition, *, seed: int, scene: Sequence[object], source: Use | None
    ) -> "Chain":
        drawn = (effect.draw(keys, effect.generator(seed, scene), source) for effect in EFFECTS)
        return cls(name, tuple(filter(None, drawn)))

    def record(self) -> Cells:
        """With a blank in each column of an effect that it lacks."""
        cells: Cells = {
            name: "" if kind is str else None
            for effect in EFFECTS
            for name, kind in effect.COLUMNS.items()
        }
        for effect in self.effects:
            cells |= effect.record()
        return cells

    @classmethod
    def from_record(
        cls, name: str, cells: Mapping[str, Any], find: Callable[[str], Use]
    ) -> "Chain":
        return cls(name, tuple(filter(None, (kind.from_record(cells, find) for kind in EFFECTS))))

    def has(self, kind: type[Effect]) -> bool:
        return any(isinstance(effect, kind) for effect in self.effects)

    def adding(self, effect: Effect | None) -> "Chain":
        effects = filter(None, (*self.effects, effect))
        return replace(self, effects=tuple(sorted(effects, key=lambda e: EFFECTS.index(type(e)))))

    def uses(self) -> list[Use]:
        return [use for effect in self.effects for use in effect.uses()]

    def responses(self, sample_rate: int) -> tuple[Response | None, Response | None]:
        """What the foreground passes through, and what the background does."""
        before = [(e, e.response(sample_rate)) for e in self.effects if isinstance(e, BeforeMix)]
        of_foreground = [response for _, response in before]
        of_background = [response for effect, response in before if effect.ON_BACKGROUND]
        return (
            reduce(Response.then, of_foreground) if of_foreground else None,
            reduce(Response.then, of_background) if of_background else None,
        )

    @property
    def after_mix(self) -> list[AfterMix]:
        return [effect for effect in self.effects if isinstance(effect, AfterMix)]

    @property
    def is_lossy(self) -> bool:
        return any(effect.IS_LOSSY for effect in self.after_mix)

    def start(self, mixture: Mixture) -> Process:
        """All the effects after the mix, as one."""
        processes = [effect.start(mixture) for effect in self.after_mix]

        def process(block: np.ndarray) -> np.ndarray:
            for step in processes:
                block = step(block)
            return block

        return process
