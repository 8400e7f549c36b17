"""Sets of frames in a corpus's scenes, kept as spans, so that their cost goes by the events.

Frame k of scene s has the number s * stride + k. The stride leaves a gap after every scene.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mixsnr.audio.api import FrameGrid, expand_ranges, majority, merge_spans, runs
from mixsnr.corpus.manifests import EventRow, Manifests, event_spans


class SceneFrames:
    def __init__(self, manifests: Manifests, grid: FrameGrid, scenes: Iterable[str] = ()) -> None:
        """Of all the scenes, unless some are given."""
        self._grid = grid
        self.index = {scene: index for index, scene in enumerate(scenes or manifests.mixtures_of)}
        samples = [manifests.mixtures_of[scene][0].samples for scene in self.index]
        count_of = {length: grid.count(length) for length in set(samples)}
        self.counts = np.array([count_of[length] for length in samples])
        self.stride = int(self.counts.max()) + 1
        self._sample_stride = max(samples) + 1

    def scenes_of(self, events: Sequence[EventRow]) -> np.ndarray:
        return np.array([self.index[event.scene] for event in events], dtype=np.int64)

    def of_masks(self, masks: Mapping[str, np.ndarray | None]) -> np.ndarray:
        """The frames that a mask over each scene's frames chooses. None chooses them all."""
        whole = [self.index[scene] for scene, mask in masks.items() if mask is None]
        parts = [
            runs(mask) + self.index[scene] * self.stride
            for scene, mask in masks.items()
            if mask is not None
        ]
        return np.concatenate([self.whole()[whole], *parts])

    def whole(self) -> np.ndarray:
        starts = np.arange(len(self.counts)) * self.stride
        return np.column_stack((starts, starts + self.counts))

    def mostly_in(self, events: Sequence[EventRow]) -> np.ndarray:
        """The frames that the events fill more than half of.

        That can change only near an event's edge, so only the frames there are looked at.
        """
        grid, spans, scenes = self._grid, event_spans(events), self.scenes_of(events)
        scene_of_edge = scenes.repeat(2)
        begins_at_edge = (spans.ravel() / grid.sample_rate / grid.hop_s).astype(np.int64)
        firsts = np.maximum(begins_at_edge - math.ceil(grid.length_s / grid.hop_s) - 1, 0)
        lasts = np.minimum(begins_at_edge + 2, self.counts[scene_of_edge])
        near = np.column_stack((firsts, lasts + 1)) + (scene_of_edge * self.stride)[:, None]
        _, numbers = expand_ranges(*merge_spans(near).T)
        scene, frame = np.divmod(numbers, self.stride)
        onsets, offsets = (edge + scene * self._sample_stride for edge in grid.edges_of(frame))
        is_in = majority(spans + (scenes * self._sample_stride)[:, None], onsets, offsets)
        return numbers[runs(is_in & (frame < self.counts[scene]))]

    def places(self, spans: np.ndarray, *, from_end: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each span's scene, and the span in frames from that scene's start or its end."""
        scenes = spans[:, 0] // self.stride
        places = spans - (scenes * self.stride)[:, None]
        return scenes, self.counts[scenes, None] - places[:, ::-1] if from_end else places

    def by_scene(self, spans: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The sum of an amount for each span."""
        return np.bincount(spans[:, 0] // self.stride, amounts, len(self.counts))
