"""A scene's foreground and background layers as they were planned, before any effect."""

from functools import partial
from itertools import starmap

import numpy as np
from cachetools import LRUCache

from mixsnr.audio.files import BLOCK
from mixsnr.audio.filters import colour_filter
from mixsnr.audio.loop import Read, read_in_pages
from mixsnr.audio.pitch_and_time import read_at_speed
from mixsnr.audio.read import block_spans
from mixsnr.audio.weighting import measure_weighted, weighting_filter
from mixsnr.errors import InputError, listing
from mixsnr.recipe.api import Recipe
from mixsnr.synthesis.clips.backgrounds import LayerReader
from mixsnr.synthesis.parts import UNCHANGED, Layer
from mixsnr.synthesis.plan import ScenePlan

_KEPT_SAMPLES = 1 << 22
"""A changed track up to this length is computed once, and a longer one in every pass."""


class DryTracks:
    """Shared by a scene's conditions. Do not modify what `layers` return."""

    def __init__(self, scene: ScenePlan, recipe: Recipe) -> None:
        self.scene = scene
        self.recipe = recipe
        self.weighting = weighting_filter(recipe.weighting, recipe.sample_rate)
        self.foreground = scene.foreground.track(recipe)
        self.layers = list(map(self._layer, scene.layers))
        self._layer_gains: list[float] | None = None

    def background(
        self, start: int, stop: int, gains: list[float], out: np.ndarray | None = None
    ) -> np.ndarray:
        if not self.layers:
            return np.zeros(stop - start, dtype=np.float32)
        block = np.multiply(self.layers[0](start, stop), gains[0], out=out)
        for layer, gain in zip(self.layers[1:], gains[1:], strict=True):
            block += layer(start, stop) * gain
        return block

    def layer_gains(self) -> list[float]:
        """They bring each layer to a power of 1."""
        if self._layer_gains is None:
            self._layer_gains = list(map(self.unit_gain, self.layers))
        return self._layer_gains

    def unit_gain(self, background: Read) -> float:
        blocks = starmap(background, block_spans(self.scene.samples))
        level = measure_weighted(blocks, self.weighting, self.scene.samples)
        if level.power < 1e-12:
            names = listing(layer.source for layer in self.scene.layers)
            raise InputError(
                f"{names}: silent where the scene {self.scene.name!r} uses it. "
                "Use another background, or a longer scene."
            )
        return level.unit_gain

    def _layer(self, layer: Layer) -> Read:
        rate, samples, change = self.recipe.sample_rate, self.scene.samples, layer.change
        track: Read = LayerReader(layer, rate).read
        if change == UNCHANGED:
            return track
        if change.speed != 1:
            track = partial(read_at_speed, track, samples, change.speed)
        if change.colour_db:
            track = partial(colour_filter(change.colour_db, rate).read_mirrored, track, samples)
        return KeptTrack(track, samples, most=_KEPT_SAMPLES // len(self.scene.layers))


class KeptTrack:
    """A track that is costly to compute, and that several passes read.

    It is always computed in the same blocks, so what is kept has no effect on the samples.
    """

    def __init__(self, track: Read, samples: int, *, most: int = _KEPT_SAMPLES) -> None:
        self._track, self._samples = track, samples
        self._blocks = LRUCache[int, np.ndarray](most // BLOCK + 1 if samples <= most else 3)

    def __call__(self, start: int, stop: int) -> np.ndarray:
        return read_in_pages(self._block, BLOCK, start, stop)

    def _block(self, index: int) -> np.ndarray:
        block = self._blocks.get(index)
        if block is None:
            start = index * BLOCK
            block = self._blocks[index] = self._track(start, min(start + BLOCK, self._samples))
        return block
