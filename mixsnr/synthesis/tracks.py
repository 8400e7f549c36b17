"""Read a scene's foreground and background as they were planned, before any effect."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import accumulate, starmap

import numpy as np
from cachetools import LRUCache

from mixsnr.audio.filters import Response, Track, colour_filter, paged, read_at_speed
from mixsnr.audio.frames import BLOCK, as_spans, block_spans, merge_spans
from mixsnr.audio.levels import LevelFilter, LevelMeter, power_of
from mixsnr.errors import InputError, listing
from mixsnr.synthesis.backgrounds import layer_track
from mixsnr.synthesis.events import placed_audio
from mixsnr.synthesis.keys import RenderSettings
from mixsnr.synthesis.plan import UNCHANGED, Layer, PlacedClips, Recording, ScenePlan

_KEPT_SAMPLES = 1 << 22
"""A track up to this length is computed once, and a longer one again in every pass."""
_SILENT_POWER = 1e-12


def kept(track: Track, samples: int, *, most: int = _KEPT_SAMPLES) -> Track:
    """Return a track that keeps its blocks for the next pass, unless it is longer than `most`."""
    return paged(
        lambda index: track(index * BLOCK, min((index + 1) * BLOCK, samples)),
        size=BLOCK,
        keep=most // BLOCK + 1 if samples <= most else 3,
    )


def _measure(
    track: Track, samples: int, through: LevelFilter, spans: np.ndarray | None = None
) -> LevelMeter:
    return LevelMeter(through, samples, spans).over(starmap(track, block_spans(samples)))


class DryTracks:
    """The foreground and the backgrounds of a scene, which its conditions share."""

    def __init__(self, scene: ScenePlan, recipe: RenderSettings) -> None:
        self.scene, self.recipe = scene, recipe
        self.foreground = ForegroundTrack(scene.samples, recipe, as_spans([]))
        if isinstance(scene.foreground, PlacedClips):
            self.foreground = _ClipsTrack(scene.foreground, recipe)
        elif isinstance(scene.foreground, Recording):
            self.foreground = _RecordingTrack(scene.foreground, recipe)
        self._own_background: BackgroundTrack | None = None

    def background_under(self, condition: str) -> "BackgroundTrack":
        """Return a condition's background. Only the scene's own is kept, which bounds memory."""
        layers = self.scene.layers_under(condition)
        if layers and layers[0].condition:
            return BackgroundTrack(layers, self.scene, self.recipe)
        if self._own_background is None:
            self._own_background = BackgroundTrack(layers, self.scene, self.recipe)
        return self._own_background


class BackgroundTrack:
    """The layers of one background."""

    def __init__(self, layers: Sequence[Layer], scene: ScenePlan, recipe: RenderSettings) -> None:
        self._planned, self._scene, self._recipe = layers, scene, recipe
        self._layers = list(map(self._changed_layer, layers))

    def read(self, start: int, stop: int, gains: Sequence[float]) -> np.ndarray:
        """Return [start, stop) of the sum of the layers, each multiplied by its gain."""
        if not self._layers:
            return np.zeros(stop - start, dtype=np.float32)
        block = self._layers[0](start, stop) * gains[0]
        for layer, gain in zip(self._layers[1:], gains[1:], strict=True):
            block += layer(start, stop) * gain
        return block

    @cached_property
    def layer_gains(self) -> tuple[float, ...]:
        """The gains that bring the layers to equal power, and their sum to a power of 1."""
        gains = tuple(map(self.unit_gain, self._layers))
        if len(gains) < 2:
            return gains
        of_sum = self.unit_gain(partial(self.read, gains=gains))
        return tuple(gain * of_sum for gain in gains)

    def unit_gain(self, background: Track) -> float:
        """Return the gain that brings a background to a power of 1 over the scene."""
        level = _measure(background, self._scene.samples, self._recipe.level_filter)
        if level.power < _SILENT_POWER:
            names = listing(layer.source for layer in self._planned)
            raise InputError(
                f"{names}: silent where the scene {self._scene.name!r} uses it. "
                "Use another background, or a longer scene."
            )
        return level.unit_gain

    def _changed_layer(self, layer: Layer) -> Track:
        rate, samples, change = self._recipe.sample_rate, self._scene.samples, layer.change
        track = layer_track(layer, rate)
        if change == UNCHANGED:
            return track
        if change.speed != 1:
            track = partial(read_at_speed, track, samples, change.speed)
        if change.colour_db:
            track = partial(colour_filter(change.colour_db, rate).read_mirrored, track, samples)
        return kept(track, samples, most=_KEPT_SAMPLES // len(self._planned))


class ForegroundTrack:
    """The samples of a foreground. This class is silence, and the others add sound to it."""

    def __init__(self, samples: int, recipe: RenderSettings, signal: np.ndarray) -> None:
        self._samples, self._through = samples, recipe.level_filter
        self.signal = signal
        """The spans whose power the SNR refers to. Without any, the SNR cannot be measured."""

    def read(self, start: int, stop: int, gain: float = 1.0) -> np.ndarray:
        """Return the samples [start, stop), multiplied by a gain."""
        block, filled = np.zeros(stop - start, dtype=np.float32), start
        for onset, audio in self._pieces(start, stop):
            first, last = max(onset, start), min(onset + len(audio), stop)
            if first < last:
                piece = audio[first - onset : last - onset]
                place = block[first - start : last - start]
                if first < filled:
                    place += piece * gain
                else:  # most events overlap none, and this saves a copy
                    np.multiply(piece, gain, out=place)
                filled = max(filled, last)
        return block

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield the onset and the audio of each piece that may sound in [start, stop)."""
        return iter(())

    def unit_gain(self, filtered: Track | None) -> float | None:
        """Return the gain that brings the signal to a power of 1.

        `filtered` is this track after the room and the device, if there are any. The result is
        None if they leave nothing of the signal.
        """
        return 1.0

    def own_energies(self, energies: np.ndarray, gain: float, path: Response | None) -> np.ndarray:
        """Return the energy of each label's own event, given that of all events in its span.

        `energies` were measured after the filter `path` and the `gain`.
        """
        return energies


class _ClipsTrack(ForegroundTrack):
    def __init__(self, clips: PlacedClips, recipe: RenderSettings) -> None:
        super().__init__(clips.samples, recipe, merge_spans(clips.spans(), shortest_gap=0))
        self._placements, self._recipe = clips.placements, recipe
        self._starts = [placed.start for placed in clips.placements]
        self._stops = [placed.stop for placed in clips.placements]
        self._reached = list(accumulate(self._stops, max))
        self._events = LRUCache[int, np.ndarray](_KEPT_SAMPLES, lambda a: min(len(a), 1 << 20))

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        for index in range(bisect_right(self._reached, start), bisect_left(self._starts, stop)):
            if self._stops[index] > start:
                yield self._starts[index], self._event(index)

    def _event(self, index: int) -> np.ndarray:
        audio = self._events.get(index)
        if audio is None:
            audio = self._events[index] = placed_audio(self._placements[index], self._recipe)
        return audio

    def _overlapping(self) -> list[int]:
        """Return the indices of the events that share some of their time with another."""
        before, after = [0, *self._reached], [*self._starts[1:], 1 << 62]
        return [
            index
            for index, start in enumerate(self._starts)
            if start < before[index] or self._stops[index] > after[index]
        ]

    def unit_gain(self, filtered: Track | None) -> float | None:
        # Each event has a power of 1, and so have all together unless something below applies.
        if not (
            filtered
            or self._through
            or self._overlapping()
            or self._reached[-1] > self._samples
            or any(placed.change.gain_db for placed in self._placements)
        ):
            return 1.0
        level = _measure(filtered or self.read, self._samples, self._through, self.signal)
        return level.unit_gain if level.power >= _SILENT_POWER else None

    def own_energies(self, energies: np.ndarray, gain: float, path: Response | None) -> np.ndarray:
        """Measure again, on its own, each event that overlaps another."""
        energies = energies.copy()
        firsts = [0, *accumulate(len(placed.clip.spans) for placed in self._placements)]
        for index in self._overlapping():
            placed, audio = self._placements[index], self._event(index)
            audio = audio if path is None else path.apply(audio)
            spans = as_spans(placed.spans) - placed.start
            level = LevelMeter(self._through, len(audio), spans).over([audio])
            energies[firsts[index] : firsts[index + 1]] = level.energies * gain**2
        return energies


class _RecordingTrack(ForegroundTrack):
    """Decodes a recording straight through, since not every format can seek.

    A long recording keeps only what the latest read needed, and is decoded again for each pass.
    """

    def __init__(self, recording: Recording, recipe: RenderSettings) -> None:
        targets = [label[:2] for label in recording.labels() if label.label in recording.targets]
        super().__init__(recording.samples, recipe, merge_spans(as_spans(targets)))
        self._dbfs = recording.own_level.dbfs
        self._decode = partial(recording.blocks, recipe.sample_rate)
        self._blocks, self._decoded = self._decode(), 0
        self._kept = deque[tuple[int, np.ndarray]]()

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, np.ndarray]]:
        if self._kept and start < self._kept[0][0]:
            self._blocks, self._decoded = self._decode(), 0
            self._kept.clear()
        while self._decoded < stop and (block := next(self._blocks, None)) is not None:
            self._kept.append((self._decoded, block))
            self._decoded += len(block)
        while self._samples > _KEPT_SAMPLES and len(self._kept) > 1 and self._kept[1][0] <= start:
            self._kept.popleft()
        return iter(self._kept)

    def unit_gain(self, filtered: Track | None) -> float | None:
        """Make up for what the filters take from the targets or, without any, from the whole."""
        gain = 1 / math.sqrt(power_of(self._dbfs))
        if filtered is None:
            return gain
        spans = self.signal if len(self.signal) else None
        if (dry_power := _measure(self.read, self._samples, self._through, spans).power) == 0:
            return gain
        share = _measure(filtered, self._samples, self._through, spans).power / dry_power
        return gain / math.sqrt(share) if share >= _SILENT_POWER else None
