"""The plan of a scene, which is plain data with every random choice already made.

Positions and lengths are in samples at the corpus's rate.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mixsnr.audio.frames import as_spans
from mixsnr.audio.recordings import RecordingInfo, recording_blocks, scan_recording
from mixsnr.labels.recordings import Stretch
from mixsnr.synthesis.effects import Chain
from mixsnr.synthesis.sources import Source, Use

Span = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Clip:
    """A trimmed event, which is the samples [start, start + samples) of its loaded source."""

    source: Source
    sha256: str
    start: int
    samples: int
    spans: tuple[Span, ...]
    """The labelled parts, counted from the clip's own start."""


class Change(NamedTuple):
    """What is done to one use of a clip. A background has only a speed and a colour."""

    pitch_semitones: float = 0.0
    stretch: float = 1.0
    speed: float = 1.0
    colour_db: tuple[float, ...] = ()
    """The gain in each of the colour filter's bands."""
    gain_db: float = 0.0

    @property
    def pitch_ratio(self) -> float:
        return self.speed * 2 ** (self.pitch_semitones / 12)

    def length(self, samples: int) -> int:
        """Return the number of samples that so many become after the change."""
        return math.ceil(samples * self.stretch / self.speed - 1e-6)


UNCHANGED = Change()


@dataclass(frozen=True, slots=True)
class Placement:
    """One use of a clip, which begins at sample `start` of the scene."""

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
    """One background of a scene. It plays from `start`, and repeats `loop` if it has one."""

    source: Source
    sha256: str
    start: int
    loop: Span | None
    change: Change = UNCHANGED
    condition: str = ""
    """It is blank for the scene's own background, which serves the conditions that set none."""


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
    """The SNR against the noise that its source already had."""


class OwnLevel(NamedTuple):
    """The level of a foreground that keeps its own, and is not brought to the recipe's."""

    dbfs: float
    taken_from: str
    """Either "own" for its own targets, or "group", "split" or "all" for the median of those."""


class Foreground:
    """What all kinds of foreground have in common: placed clips, a recording, and nothing."""

    samples: int
    own_level: OwnLevel | None = None

    def labels(self) -> list[Label]:
        return []

    def unknown(self) -> list[Stretch]:
        """Return the stretches that its labels leave open."""
        return []

    def uses(self) -> list[Use]:
        return []

    def spans(self) -> np.ndarray:
        return as_spans([label[:2] for label in self.labels()])


@dataclass(frozen=True)
class PlacedClips(Foreground):
    """Clips of equal power at their places. The SNR refers to all their labelled samples."""

    samples: int
    placements: tuple[Placement, ...]
    """The placements, in the order of their starts."""

    def labels(self) -> list[Label]:
        """Return the labels. Those that pass the end, as they can in a stream, are cut there."""
        return [
            Label(
                onset=onset,
                offset=min(offset, self.samples),
                label=placed.clip.source.label,
                source=placed.clip.source,
                placement=number,
                source_span=(placed.clip.start + first, placed.clip.start + last),
                change=placed.change,
            )
            for number, placed in enumerate(self.placements)
            for (first, last), (onset, offset) in zip(placed.clip.spans, placed.spans, strict=True)
            if onset < self.samples
        ]

    def uses(self) -> list[Use]:
        return [placed.clip for placed in self.placements]


@dataclass(frozen=True)
class Nothing(Foreground):
    """No foreground at all. The background has the level that it would have under events."""

    samples: int

    def excerpt(self, start: int, samples: int) -> "Nothing":
        return Nothing(samples)


@dataclass(frozen=True, kw_only=True)
class Recording(Foreground):
    """A real recording with its own labels, noise and level. The SNR refers to its targets."""

    source: Source
    sha256: str
    samples: int
    events: tuple[Stretch, ...]
    estimated_snrs_db: tuple[float, ...]
    unknown_stretches: tuple[Stretch, ...]
    targets: tuple[str, ...]
    own_level: OwnLevel
    start: int = 0
    """Where an excerpt begins. An excerpt is silent past the end of the recording."""
    info: RecordingInfo | None = None
    """What planning found out about the file, so that a worker need not scan it again."""

    def excerpt(self, start: int, samples: int) -> "Recording":
        """Return a part that keeps the level of the whole, and so sounds as it does there."""
        return replace(self, start=start, samples=samples)

    def blocks(self, sample_rate: int) -> Iterator[np.ndarray]:
        """Yield its audio, from `start` to the end of the file."""
        file = self.source.file or ""
        info = self.info or scan_recording(file, self.sha256, self.source.channel)
        return recording_blocks(file, info, sample_rate, start=self.start)

    def _moved(self, stretch: Stretch) -> Stretch | None:
        """Return the part of a stretch that lies in the excerpt, counted from its start."""
        onset, offset = max(stretch.onset - self.start, 0), stretch.offset - self.start
        offset = min(offset, self.samples)
        return Stretch(onset, offset, stretch.label) if onset < offset else None

    def labels(self) -> list[Label]:
        return [
            Label(*moved, self.source, number, event[:2], estimated_snr_db=snr_db)
            for number, (event, snr_db) in enumerate(
                zip(self.events, self.estimated_snrs_db, strict=True)
            )
            if (moved := self._moved(event))
        ]

    def unknown(self) -> list[Stretch]:
        return list(filter(None, map(self._moved, self.unknown_stretches)))

    def uses(self) -> list[Use]:
        return [self]


@dataclass(frozen=True, slots=True)
class ScenePlan:
    """A foreground, the layers of a background, and the effects on them."""

    name: str
    split: str
    foreground: Foreground
    layers: tuple[Layer, ...] = ()
    """The layers under all its conditions."""
    chains: tuple[Chain, ...] = (Chain(),)
    """The effects of each condition."""
    stored_scales: Mapping[tuple[str, float], float] = field(default_factory=dict)
    """For a scene that is rebuilt, the scale that the manifests give each condition and SNR."""

    @property
    def samples(self) -> int:
        return self.foreground.samples

    def layers_under(self, condition: str) -> tuple[Layer, ...]:
        of_condition = tuple(layer for layer in self.layers if layer.condition == condition)
        return of_condition or tuple(layer for layer in self.layers if not layer.condition)

    def uses(self) -> list[Use]:
        of_effects = [use for chain in self.chains for use in chain.uses()]
        return [*self.foreground.uses(), *self.layers, *of_effects]
