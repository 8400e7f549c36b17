"""The parts of a plan: clips and background layers, each with its place and its changes."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from mixsnr.synthesis.source import Source

Span = tuple[int, int]


class Use(Protocol):
    """Anything in a scene that has a source."""

    @property
    def source(self) -> Source: ...
    @property
    def sha256(self) -> str: ...


@dataclass(frozen=True, slots=True)
class Clip:
    """An event as it is placed: samples [start, start + samples) of its loaded source."""

    source: Source
    sha256: str
    start: int
    samples: int
    spans: tuple[Span, ...]
    """The labelled parts, from the clip's own start."""


class Change(NamedTuple):
    """What is done to one use of a clip. A background has only a speed and a colour."""

    pitch_semitones: float = 0.0
    stretch: float = 1.0
    speed: float = 1.0
    colour_db: tuple[float, ...] = ()
    """The gain in each of the colour filter's bands."""
    gain_db: float = 0.0

    def length(self, samples: int) -> int:
        return math.ceil(samples * self.stretch / self.speed - 1e-6)


UNCHANGED = Change()


@dataclass(frozen=True, slots=True)
class Placement:
    clip: Clip
    start: int
    change: Change = UNCHANGED

    @property
    def stop(self) -> int:
        return self.start + self.change.length(self.clip.samples)

    @property
    def spans(self) -> list[Span]:
        """The labelled parts as they fall in the scene."""
        length = self.change.length
        starts = [(self.start + length(a), self.start + length(b)) for a, b in self.clip.spans]
        return [(min(onset, offset - 1), offset) for onset, offset in starts]


@dataclass(frozen=True, slots=True)
class Layer:
    source: Source
    sha256: str
    start: int
    loop: Span | None
    change: Change = UNCHANGED
