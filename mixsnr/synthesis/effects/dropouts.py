"""A bad link: the mixture is cut into packets, and a share of them is lost and heard as silence."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from mixsnr.audio.frames import to_sample
from mixsnr.synthesis.effects.base import AfterMix, Cells, Mixture, Process
from mixsnr.synthesis.parts import Span, Use
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.values import Section, range_within

_PACKETS_AT_ONCE = 4096


class DropoutTable(Section):
    share: Annotated[list[float], range_within(0, 1)]
    length_s: Annotated[list[float], range_within(0.001, 60)] = [0.02, 0.02]  # noqa: RUF012


class DropoutKeys(Section):
    dropout: DropoutTable | None = None


@dataclass(frozen=True)
class Dropouts(AfterMix):
    Keys = DropoutKeys
    COLUMNS: ClassVar = {
        "dropout_share": float | None,
        "dropout_length_s": float | None,
        "dropout_seed": int | None,
    }

    share: float
    length_s: float
    seed: int
    """It fixes which packets are lost."""

    @classmethod
    def draw(cls, keys: DropoutKeys, rng: SeededRandom, source: Use | None) -> Self | None:
        if keys.dropout is None:
            return None
        return cls(
            share=rng.uniform(*keys.dropout.share, decimals=4),
            length_s=rng.uniform(*keys.dropout.length_s, decimals=3),
            seed=rng.integer(0, 2**31 - 1),
        )

    def record(self) -> Cells:
        return dict(zip(self.COLUMNS, (self.share, self.length_s, self.seed), strict=True))

    @classmethod
    def from_record(cls, cells: Mapping[str, Any], find: Callable[[str], Use]) -> Self | None:
        share, length_s, seed = (cells[name] for name in cls.COLUMNS)
        if share is None:
            return None
        DropoutTable.model_validate({"share": share, "length_s": length_s})
        return cls(share, length_s, seed or 0)

    def start(self, mixture: Mixture) -> Process:
        return _Silencer(self._lost(mixture))

    def _lost(self, mixture: Mixture) -> Iterator[Span]:
        """In order. Their number is within one of the share, and equals it on average."""
        length = max(to_sample(self.length_s, mixture.sample_rate), 1)
        packets, rng = -(-mixture.samples // length), SeededRandom(self.seed, "lost packets")
        rounding = rng.uniform(0, 0.999, decimals=3)
        for first in range(0, packets, _PACKETS_AT_ONCE):
            last = min(first + _PACKETS_AT_ONCE, packets)
            count = int(self.share * last + rounding) - int(self.share * first + rounding)
            for packet in sorted(rng.shuffled(range(first, last))[:count]):
                yield packet * length, (packet + 1) * length


class _Silencer:
    def __init__(self, spans: Iterator[Span]) -> None:
        self._spans, self._next, self._position = spans, next(spans, None), 0

    def __call__(self, block: np.ndarray) -> np.ndarray:
        block, start = block.copy(), self._position
        self._position += len(block)
        while self._next is not None and self._next[0] < self._position:
            onset, offset = self._next
            block[max(onset - start, 0) : offset - start] = 0
            if offset > self._position:
                break
            self._next = next(self._spans, None)
        return block
