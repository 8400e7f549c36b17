"""What every kind of foreground offers, so that no later step has to ask which kind it has."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from mixsnr.audio.convolution import Response
from mixsnr.audio.frames import as_spans
from mixsnr.audio.loop import Read
from mixsnr.audio.power import LevelMeter
from mixsnr.audio.read import block_spans
from mixsnr.audio.weighting import measure_weighted, weighting_filter
from mixsnr.labels.api import Stretch
from mixsnr.recipe.api import Recipe
from mixsnr.synthesis.parts import UNCHANGED, Change, Span, Use
from mixsnr.synthesis.source import Source


class Label(NamedTuple):
    """A labelled span of a scene, in samples, with where it came from."""

    onset: int
    offset: int
    label: str
    source: Source
    placement: int
    source_span: Span
    change: Change = UNCHANGED
    estimated_snr_db: float = math.nan
    """Against the noise that its source already had."""


class OwnLevel(NamedTuple):
    """The level of a foreground that keeps its own, and is not brought to the recipe's."""

    dbfs: float
    taken_from: str
    """Its "own" targets, or else the "group", the "split" or "all" that gave the median."""


class Foreground(ABC):
    """An instance is a frozen dataclass: plain data, from which the audio can be made."""

    samples: int
    own_level: OwnLevel | None = None

    def labels(self) -> list[Label]:
        return []

    def unknown(self) -> list[Stretch]:
        """The stretches that its labels leave open."""
        return []

    def uses(self) -> list[Use]:
        return []

    @abstractmethod
    def track(self, recipe: Recipe) -> "ForegroundTrack": ...

    def spans(self) -> np.ndarray:
        return as_spans([label[:2] for label in self.labels()])


class ForegroundTrack(ABC):
    """A foreground's samples, before any room or device. Read it from its start to its end."""

    def __init__(self, samples: int, recipe: Recipe, signal: np.ndarray) -> None:
        self.samples, self.recipe = samples, recipe
        self.weighting = weighting_filter(recipe.weighting, recipe.sample_rate)
        self.signal = signal
        """The spans whose power the SNR refers to. Without any, it cannot be measured."""

    @abstractmethod
    def read(
        self, start: int, stop: int, gain: float = 1.0, out: np.ndarray | None = None
    ) -> np.ndarray: ...

    @abstractmethod
    def unit_gain(self, heard: Read | None) -> float | None:
        """What brings the signal to a power of 1, as it is `heard` through a room or device.

        None if those leave nothing of it.
        """

    def own_energies(self, energies: np.ndarray, gain: float, path: Response | None) -> np.ndarray:
        """From the energy in each labelled span, that of its own event, as far as it is known."""
        return energies

    def _measure(self, read: Read, spans: np.ndarray | None) -> LevelMeter:
        blocks = (read(start, stop) for start, stop in block_spans(self.samples))
        return measure_weighted(blocks, self.weighting, self.samples, spans)
