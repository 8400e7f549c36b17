"""What every effect says: its keys, what it draws, what it records, and what it does."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from mixsnr.audio.convolution import Response
from mixsnr.synthesis.parts import Use
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.values import Section

Cells = dict[str, Any]
"""An effect's part of a row of conditions.csv."""


class Effect(ABC):
    """An instance is a frozen dataclass of the values that were drawn for one scene."""

    Keys: ClassVar[type[Section]]
    """Its keys under [conditions.NAME]. All are optional, and without them it is absent."""
    COLUMNS: ClassVar[dict[str, Any]]
    """Its columns of conditions.csv, with their types."""

    @classmethod
    def fault(cls, keys: Any, sample_rate: int) -> str | None:
        """What is wrong with its keys at this rate, beginning with the key's name."""
        return None

    @classmethod
    def generator(cls, seed: int, scene: Sequence[object]) -> SeededRandom:
        """The condition's name plays no part, so two with equal keys draw the same values."""
        return SeededRandom(seed, *cls.COLUMNS, *scene)

    @classmethod
    @abstractmethod
    def draw(cls, keys: Any, rng: SeededRandom, source: Use | None) -> Self | None:
        """`source` is the file that the planner chose, if the keys name a source."""

    @abstractmethod
    def record(self) -> Cells: ...

    @classmethod
    @abstractmethod
    def from_record(cls, cells: Mapping[str, Any], find: Callable[[str], Use]) -> Self | None:
        """Raises ValueError for values that no recipe can ask for. `find` looks a source up."""

    def uses(self) -> list[Use]:
        return []


class BeforeMix(Effect):
    """An impulse response that acts on the foreground. The SNR is set after it."""

    ON_BACKGROUND: ClassVar[bool]

    @abstractmethod
    def response(self, sample_rate: int) -> Response: ...


class Mixture(NamedTuple):
    """What an effect may know of the mixture as it was before any effect after the mix."""

    sample_rate: int
    samples: int
    peak: float


class Process(Protocol):
    """Takes a mixture in consecutive blocks, with full scale at 1, and leaves them unchanged.

    It may answer late, but all its answers together have the mixture's length and timing.
    """

    def __call__(self, block: np.ndarray) -> np.ndarray: ...


class AfterMix(Effect):
    """Acts on the mixture. The SNR and the stems are those from before it."""

    IS_LOSSY: ClassVar[bool] = False
    """Whether it may raise the peak, and give other samples with another version of a library."""

    @abstractmethod
    def start(self, mixture: Mixture) -> Process: ...
