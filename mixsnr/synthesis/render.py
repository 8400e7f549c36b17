"""Turn a planned scene into samples, a block at a time (steps 3, 5 and 6 of the method).

Nothing is drawn here, and no array is longer than a block, however long the scene. Tracks are
the rows of one array: threads run side by side only inside NumPy's calls, so few long calls beat
many short ones.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mixsnr.audio.power import energy, power_of, ratio_db, span_energies
from mixsnr.audio.read import BLOCK
from mixsnr.audio.write import FORMATS
from mixsnr.errors import InputError, listing
from mixsnr.synthesis.background_clips import LayerReader
from mixsnr.synthesis.event_clips import event_audio
from mixsnr.synthesis.plan import ScenePlan
from mixsnr.synthesis.recipe import Recipe
from mixsnr.tasks import stop_if_abandoned

CEILING = 0.99
"""The highest peak that `scale` lets through."""


def power_gain(snr_db: float) -> float:
    """G, the background's power gain."""
    return power_of(-snr_db)


def sample_gain(snr_db: float, gain_domain: str) -> float:
    """What the background's samples are multiplied by."""
    return math.sqrt(power_gain(snr_db)) if gain_domain == "power" else power_gain(snr_db)


def intended_snr_db(snr_db: float, gain_domain: str) -> float:
    return snr_db if gain_domain == "power" else 2 * snr_db


@dataclass(frozen=True)
class Levels:
    """What must be measured over a whole scene before its first block can be mixed."""

    layer_gains: tuple[float, ...]
    """They bring the layers to equal power, and their sum to a power of 1."""
    scale: float
    foreground_power: float
    """Over the labelled samples, before `level_dbfs` and `scale`: 1 but for rounding."""
    local_offsets_db: tuple[float, ...]
    """For each span, its SNR against the background under it, less the scene's."""


class SceneAudio:
    def __init__(self, scene: ScenePlan, recipe: Recipe) -> None:
        self._scene = scene
        self._recipe = recipe
        self._starts = [placed.start for placed in scene.placements]
        self._layers = [LayerReader(layer, recipe.sample_rate) for layer in scene.layers]
        self._level = math.sqrt(power_of(recipe.level_dbfs))

    def _blocks(self) -> Iterator[tuple[int, int]]:
        for start in range(0, self._scene.samples, BLOCK):
            stop_if_abandoned()
            yield start, min(start + BLOCK, self._scene.samples)

    def _tracks(self, start: int, stop: int, gain: float, layer_gains: list[float]) -> np.ndarray:
        """Two rows: the foreground and the background."""
        tracks = np.empty((2, stop - start), dtype=np.float32)
        tracks[: 1 if self._layers else 2].view(np.uint8).fill(0)
        self._add_events(start, stop, gain, out=tracks[0])
        if self._layers:
            self._background(start, stop, layer_gains, out=tracks[1])
        return tracks

    def _add_events(self, start: int, stop: int, gain: float, *, out: np.ndarray) -> None:
        first = max(bisect_right(self._starts, start) - 1, 0)
        for placed in self._scene.placements[first : bisect_left(self._starts, stop)]:
            low, high = max(placed.start, start), min(placed.start + placed.clip.samples, stop)
            if low < high:
                audio = event_audio(placed.clip, self._recipe)
                piece = audio[low - placed.start : high - placed.start]
                np.multiply(piece, gain, out=out[low - start : high - start])

    def _background(
        self, start: int, stop: int, gains: list[float], *, out: np.ndarray | None = None
    ) -> np.ndarray:
        block = np.multiply(self._layers[0].read(start, stop), gains[0], out=out)
        for layer, gain in zip(self._layers[1:], gains[1:], strict=True):
            block += layer.read(start, stop) * gain
        return block

    def _to_unit_power(self, total_energy: float) -> float:
        if total_energy < 1e-12 * self._scene.samples:
            names = listing(layer.source for layer in self._scene.layers)
            raise InputError(
                f"{names}: silent where the scene {self._scene.name!r} uses it. "
                "Use another background, or a longer scene."
            )
        return math.sqrt(self._scene.samples / total_energy)

    def measure(self) -> Levels:
        gains = [
            self._to_unit_power(sum(energy(layer.read(*block)) for block in self._blocks()))
            for layer in self._layers
        ]
        if len(gains) > 1:
            summed = sum(energy(self._background(*block, gains)) for block in self._blocks())
            gains = [gain * self._to_unit_power(summed) for gain in gains]

        # The peak is convex in the gain, so the two extreme SNRs bound all the others.
        extremes = self.gains(sorted({pick(self._recipe.snr_db) for pick in (min, max)}))
        spans = self._scene.spans()
        energies = np.zeros((2, len(spans)))
        peak = 0.0
        for start, stop in self._blocks():
            tracks = self._tracks(start, stop, 1.0, gains)
            energies += span_energies(tracks, spans, start=start)
            mixed = _add(tracks, extremes)
            peak = max(peak, float(mixed.max()), -float(mixed.min()))
        events, under = energies
        return Levels(
            layer_gains=tuple(gains),
            scale=min(1.0, float(f"{CEILING / (peak * self._level):.5g}")),
            foreground_power=float(events.sum() / (spans[:, 1] - spans[:, 0]).sum()),
            local_offsets_db=tuple(map(ratio_db, events.tolist(), under.tolist())),
        )

    def unit(self, levels: Levels) -> float:
        """The stored amplitude of a signal whose power is 1."""
        return self._level * levels.scale * FORMATS[self._recipe.format].full_scale

    def tracks(self, levels: Levels) -> Iterator[np.ndarray]:
        """Blocks of foreground and of background at G = 1, scaled and in the format's units."""
        unit = self.unit(levels)
        gains = [gain * unit for gain in levels.layer_gains]
        for start, stop in self._blocks():
            yield self._tracks(start, stop, unit, gains)

    def gains(self, snrs_db: Sequence[float]) -> np.ndarray:
        """The background's gain at each SNR, as a column."""
        domain = self._recipe.gain_domain
        return np.array([[sample_gain(snr_db, domain)] for snr_db in snrs_db], dtype=np.float32)

    def mix(self, tracks: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """One block of the mixture for each of `gains`, rounded as it is stored."""
        mixed = _add(tracks, gains)
        return mixed if FORMATS[self._recipe.format].is_float else np.rint(mixed, out=mixed)

    def mixture(self, levels: Levels, snr_db: float) -> Iterator[np.ndarray]:
        """Blocks of one mixture, exactly as reading its file would give them."""
        full_scale, gains = FORMATS[self._recipe.format].full_scale, self.gains([snr_db])
        for tracks in self.tracks(levels):
            # Adding 0 turns the -0.0 that rounding leaves into the 0 that a file holds.
            yield self.mix(tracks, gains)[0] / full_scale + 0.0


def _add(tracks: np.ndarray, gains: np.ndarray) -> np.ndarray:
    mixed = tracks[1] * gains
    mixed += tracks[0]
    return mixed
