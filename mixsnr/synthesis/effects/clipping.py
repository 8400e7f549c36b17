"""An overloaded input: the mixture is cut off flat, some decibels under its own peak."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from mixsnr.synthesis.effects.base import AfterMix, Cells, Mixture, Process
from mixsnr.synthesis.parts import Use
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.values import Section, range_within


class ClippingKeys(Section):
    clip_db: Annotated[list[float], range_within(0, 60)] | None = None


@dataclass(frozen=True)
class Clipping(AfterMix):
    Keys = ClippingKeys
    COLUMNS: ClassVar = {"clip_db": float | None}

    clip_db: float

    @classmethod
    def draw(cls, keys: ClippingKeys, rng: SeededRandom, source: Use | None) -> Self | None:
        return cls(rng.uniform(*keys.clip_db, decimals=2)) if keys.clip_db else None

    def record(self) -> Cells:
        return asdict(self)

    @classmethod
    def from_record(cls, cells: Mapping[str, Any], find: Callable[[str], Use]) -> Self | None:
        ClippingKeys.model_validate({"clip_db": cells["clip_db"]})
        return None if cells["clip_db"] is None else cls(cells["clip_db"])

    def start(self, mixture: Mixture) -> Process:
        limit = mixture.peak * 10 ** (-self.clip_db / 20)
        return lambda block: np.clip(block, -limit, limit)
