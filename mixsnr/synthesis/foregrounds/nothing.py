"""No foreground at all. The background has the level that it would have under events."""

from dataclasses import dataclass

import numpy as np

from mixsnr.audio.frames import as_spans
from mixsnr.audio.loop import Read
from mixsnr.recipe.api import Recipe
from mixsnr.synthesis.foregrounds.base import Foreground, ForegroundTrack


@dataclass(frozen=True)
class Nothing(Foreground):
    samples: int

    def excerpt(self, start: int, samples: int) -> "Nothing":
        return Nothing(samples)

    def track(self, recipe: Recipe) -> ForegroundTrack:
        return _Silence(self.samples, recipe, as_spans([]))


class _Silence(ForegroundTrack):
    def read(
        self, start: int, stop: int, gain: float = 1.0, out: np.ndarray | None = None
    ) -> np.ndarray:
        block = np.empty(stop - start, dtype=np.float32) if out is None else out
        block.fill(0)
        return block

    def unit_gain(self, heard: Read | None) -> float:
        return 1.0
