"""Clips of equal power, placed one after another. The SNR refers to all their labelled samples."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from cachetools import LRUCache

from mixsnr.audio.convolution import Response
from mixsnr.audio.frames import as_spans, merge_spans
from mixsnr.audio.loop import Read
from mixsnr.audio.weighting import measure_weighted
from mixsnr.recipe.api import Recipe
from mixsnr.synthesis.clips.events import placed_audio
from mixsnr.synthesis.foregrounds.base import Foreground, ForegroundTrack, Label
from mixsnr.synthesis.parts import Placement, Use

_KEPT_SAMPLES = 1 << 22


@dataclass(frozen=True)
class PlacedClips(Foreground):
    samples: int
    placements: tuple[Placement, ...]
    """In the order of their starts."""

    def labels(self) -> list[Label]:
        """Only a stream's scene can end inside an event."""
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

    def track(self, recipe: Recipe) -> ForegroundTrack:
        return _ClipsTrack(self, recipe)


class _ClipsTrack(ForegroundTrack):
    def __init__(self, clips: PlacedClips, recipe: Recipe) -> None:
        super().__init__(clips.samples, recipe, merge_spans(clips.spans(), shortest_gap=0))
        self._placements = clips.placements
        self._starts = [placed.start for placed in clips.placements]
        self._stops = [placed.stop for placed in clips.placements]
        self._reached = list(accumulate(self._stops, max))
        self._events = LRUCache[int, np.ndarray](_KEPT_SAMPLES, lambda a: min(len(a), 1 << 20))

    def read(
        self, start: int, stop: int, gain: float = 1.0, out: np.ndarray | None = None
    ) -> np.ndarray:
        block = np.empty(stop - start, dtype=np.float32) if out is None else out
        block.fill(0)
        for index in range(bisect_right(self._reached, start), bisect_left(self._starts, stop)):
            first = self._starts[index]
            low, high = max(first, start), min(self._stops[index], stop)
            if low < high:
                piece = self._event(index)[low - first : high - first]
                if index and first < self._reached[index - 1]:
                    block[low - start : high - start] += piece * gain
                else:
                    np.multiply(piece, gain, out=block[low - start : high - start])
        return block

    def unit_gain(self, heard: Read | None) -> float | None:
        if heard is None and self._has_unit_power:
            return 1.0
        level = self._measure(heard or self.read, self.signal)
        return level.unit_gain if level.power >= 1e-12 else None

    def own_energies(self, energies: np.ndarray, gain: float, path: Response | None) -> np.ndarray:
        """An event that overlaps another is measured alone."""
        energies = energies.copy()
        firsts = [0, *accumulate(len(placed.clip.spans) for placed in self._placements)]
        for index, placed in self._overlapping():
            audio = self._event(index)
            audio = audio if path is None else path.apply(audio)
            spans = as_spans(placed.spans) - placed.start
            level = measure_weighted([audio], self.weighting, len(audio), spans)
            energies[firsts[index] : firsts[index + 1]] = level.energies * gain**2
        return energies

    @property
    def _has_unit_power(self) -> bool:
        """Whether equalising each event has already set the power of them all."""
        return (
            self.weighting is None
            and all(
                stop <= start for stop, start in zip(self._stops, self._starts[1:], strict=False)
            )
            and self._reached[-1] <= self.samples
            and not any(placed.change.gain_db for placed in self._placements)
        )

    def _event(self, index: int) -> np.ndarray:
        audio = self._events.get(index)
        if audio is None:
            audio = self._events[index] = placed_audio(self._placements[index], self.recipe)
        return audio

    def _overlapping(self) -> Iterator[tuple[int, Placement]]:
        """The events that share some of their time with another."""
        before, after = [0, *self._reached], [*self._starts[1:], 1 << 62]
        for index, placed in enumerate(self._placements):
            if placed.start < before[index] or self._stops[index] > after[index]:
                yield index, placed
