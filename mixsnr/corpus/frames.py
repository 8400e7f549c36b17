"""The labels of a corpus's frames, and frames.csv.

A frame belongs to a class when that class's events cover more than half of it. A corpus can have
tens of millions of frames, so a set of frames is kept as spans of frame numbers, and its cost goes
by the number of events. Frame k of scene s has the number s * stride + k, where the stride is
longer than any scene.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from mixsnr.audio.frames import (
    FrameGrid,
    expand_ranges,
    majority,
    merge_spans,
    pieces_between,
    runs,
)
from mixsnr.corpus.manifests import EventRow, Scene, event_spans, seconds
from mixsnr.files.tables import format_cell
from mixsnr.labels.names import BACKGROUND

FRAME_COLUMNS = ("scene", "frame", "onset_s", "offset_s", "label", "target", "labels")
_FRAMES_AT_ONCE = 1 << 15


class SceneFrames:
    """Numbers the frames of some scenes, and makes sets of them."""

    def __init__(self, scenes: Iterable[Scene], grid: FrameGrid) -> None:
        scenes = list(scenes)
        self._grid = grid
        self.index = {scene.name: index for index, scene in enumerate(scenes)}
        self.events = [event for scene in scenes for event in scene.events]
        self.counts = np.array([grid.count(scene.samples) for scene in scenes])
        self.stride = int(self.counts.max()) + 1
        self._sample_stride = max(scene.samples for scene in scenes) + 1
        starts = np.arange(len(scenes)) * self.stride
        self.whole = np.column_stack((starts, starts + self.counts))
        """The span of each scene."""

    def scenes_of(self, events: Sequence[EventRow]) -> np.ndarray:
        return np.array([self.index[event.scene] for event in events], dtype=np.int64)

    def of_masks(self, masks: Mapping[str, np.ndarray | None]) -> np.ndarray:
        """Return the frames that a mask for each scene selects. None selects the whole scene."""
        whole = [self.index[scene] for scene, mask in masks.items() if mask is None]
        parts = [
            runs(mask) + self.index[scene] * self.stride
            for scene, mask in masks.items()
            if mask is not None
        ]
        return np.concatenate([self.whole[whole], *parts])

    def covered_by(self, events: Sequence[EventRow]) -> np.ndarray:
        """Return the frames of which the events cover more than half.

        That can change only near an event's edge, so only the frames there are looked at.
        """
        grid, spans, scenes = self._grid, event_spans(events), self.scenes_of(events)
        scene_of_edge = scenes.repeat(2)
        frame_of_edge = (spans.ravel() / grid.sample_rate / grid.hop_s).astype(np.int64)
        firsts = np.maximum(frame_of_edge - math.ceil(grid.length_s / grid.hop_s) - 1, 0)
        lasts = np.minimum(frame_of_edge + 2, self.counts[scene_of_edge])
        near = np.column_stack((firsts, lasts + 1)) + (scene_of_edge * self.stride)[:, None]
        _, numbers = expand_ranges(*merge_spans(near).T)
        scene, frame = np.divmod(numbers, self.stride)
        onsets, offsets = (edge + scene * self._sample_stride for edge in grid.edges_of(frame))
        is_in = majority(spans + (scenes * self._sample_stride)[:, None], onsets, offsets)
        return numbers[runs(is_in & (frame < self.counts[scene]))]

    def places(self, spans: np.ndarray, *, from_end: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return each span's scene, and the span as counted from that scene's start or end."""
        scenes = spans[:, 0] // self.stride
        places = spans - (scenes * self.stride)[:, None]
        return scenes, self.counts[scenes, None] - places[:, ::-1] if from_end else places

    def sum_by_scene(self, spans: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """Add up an amount for each span within each scene."""
        return np.bincount(spans[:, 0] // self.stride, amounts, len(self.counts))


class FrameRuns:
    """All the frames of some scenes, in order, as runs within which no label changes.

    For each run, `scenes` has the index of its scene, `places` its span of frames there,
    `are_targets` whether it belongs to the target, and `sets` an index into `label_sets`.
    """

    def __init__(self, scenes: Iterable[Scene], grid: FrameGrid, targets: Sequence[str]) -> None:
        frames, by_label = SceneFrames(scenes, grid), defaultdict(list)
        for event in frames.events:
            by_label[event.label].append(event)
        # A frame with several labels is named after the last in this order, so a target wins.
        names = sorted(by_label, key=lambda name: (name in targets, name))
        of_labels = [frames.covered_by(by_label[name]) for name in names]
        of_targets = frames.covered_by([event for event in frames.events if event.label in targets])
        pieces = pieces_between(np.concatenate([frames.whole, of_targets, *of_labels]))
        pieces = pieces[_lie_in(frames.whole, pieces)]

        self.labels = [BACKGROUND, *names]
        self.scene_names = list(frames.index)
        self.scenes, self.places = frames.places(pieces)
        self.are_targets = _lie_in(of_targets, pieces)
        self.label_sets: list[tuple[str, ...]] = [()]
        self.sets = np.zeros(len(pieces), dtype=np.int64)
        for label, spans in zip(names, of_labels, strict=True):
            inside = _lie_in(spans, pieces)
            extended, which = np.unique(self.sets[inside], return_inverse=True)
            self.sets[inside] = len(self.label_sets) + which
            self.label_sets += [(*self.label_sets[index], label) for index in extended.tolist()]

    def by_frame(self, of_runs: np.ndarray) -> np.ndarray:
        """Repeat a value of each run for each of its frames."""
        return np.repeat(of_runs, self.places[:, 1] - self.places[:, 0])

    def codes(self) -> np.ndarray:
        """Return the `label` of each run, as an index into `labels`."""
        codes = [self.labels.index(names[-1], 1) if names else 0 for names in self.label_sets]
        return np.array(codes, dtype=np.int32)[self.sets]

    def cells(self) -> tuple[list[tuple[str, int, str]], np.ndarray]:
        """Return the possible cells of `label`, `target` and `labels`, and which each run has."""
        cells = [
            (names[-1] if names else BACKGROUND, is_target, "+".join(sorted(names)))
            for names in self.label_sets
            for is_target in (0, 1)
        ]
        return cells, 2 * self.sets + self.are_targets


def _lie_in(spans: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Return which pieces lie in the spans, which are sorted and which no piece crosses."""
    return np.searchsorted(spans.ravel(), pieces[:, 0], side="right") % 2 == 1


def frames_table(scenes: Iterable[Scene], grid: FrameGrid, targets: Sequence[str]) -> pd.DataFrame:
    runs = FrameRuns(scenes, grid, targets)
    cells, kinds = runs.cells()
    label, target, labels = np.array(cells, dtype=object)[runs.by_frame(kinds)].T
    _, frames = expand_ranges(*runs.places.T)
    onsets_s, offsets_s = (np.round(edge / grid.sample_rate, 6) for edge in grid.edges_of(frames))
    names = np.array(runs.scene_names, dtype=object)[runs.by_frame(runs.scenes)]
    columns = (names, frames, onsets_s, offsets_s, label, target.astype(np.int64), labels)
    return pd.DataFrame(dict(zip(FRAME_COLUMNS, columns, strict=True)))


def frames_csv(
    scenes: Iterable[Scene],
    grid: FrameGrid,
    targets: Sequence[str],
    columns: Sequence[str] = FRAME_COLUMNS,
) -> Iterator[str]:
    """Yield the text of frames.csv in pieces of bounded size.

    A run of frames is one `join`. Writing `frames_table` with pandas takes 5 s more for
    5,000 scenes of 10 s, and would hold every frame of a day in memory.
    """
    runs = FrameRuns(scenes, grid, targets)
    cells, kinds = runs.cells()
    starts = [f"{format_cell(scene)}," for scene in runs.scene_names]
    ends = [",".join(map(format_cell, row[: len(columns) - 4])) + "\n" for row in cells]
    longest = int(runs.places.max(initial=0))
    yield ",".join(columns) + "\n"
    for scene, first, stop, kind in np.column_stack((runs.scenes, runs.places, kinds)).tolist():
        start, end = starts[scene], ends[kind]
        for block in range(first - first % _FRAMES_AT_ONCE, stop, _FRAMES_AT_ONCE):
            times = _time_cells(grid, block, min(block + _FRAMES_AT_ONCE, longest))
            yield start + (end + start).join(times[max(first - block, 0) : stop - block]) + end


@lru_cache(maxsize=1)
def _time_cells(grid: FrameGrid, start: int, stop: int) -> list[str]:
    """Format the number, onset and offset of each frame, which are the same in all scenes."""
    onsets, offsets = (edge.tolist() for edge in grid.edges(stop, start=start))
    rate = grid.sample_rate
    return [
        f"{frame},{seconds(onset, rate)},{seconds(offset, rate)},"
        for frame, onset, offset in zip(range(start, stop), onsets, offsets, strict=True)
    ]


def shares_by_label(events: Iterable[EventRow], onset: int, offset: int) -> dict[str, float]:
    """Return the share of the samples [onset, offset) that each label covers, the largest first."""
    inside = defaultdict(list)
    for event in events:
        if max(event.onset_sample, onset) < min(event.offset_sample, offset):
            inside[event.label].append(event)
    shares = {
        label: float(np.diff(merge_spans(event_spans(own)).clip(onset, offset)).sum())
        / (offset - onset)
        for label, own in inside.items()
    }
    return dict(sorted(shares.items(), key=lambda item: (-item[1], item[0])))
