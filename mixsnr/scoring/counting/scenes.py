"""The scored scenes of a corpus as a timeline, with their frames numbered through as well.

All mixtures of a scene have the same labels, so one timeline serves them all.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.audio.api import FrameTimeline, as_spans, expand_ranges
from mixsnr.corpus.api import CorpusData, CorpusKind
from mixsnr.labels.api import clean


class SceneTimeline(FrameTimeline):
    def __init__(self, corpus: CorpusData, scenes: list[str]) -> None:
        self.corpus, self.scenes, grid = corpus, scenes, corpus.description.grid
        self.scene_index = {name: index for index, name in enumerate(scenes)}
        samples = [corpus.manifests.mixtures_of[scene][0].samples for scene in scenes]
        super().__init__(samples, grid, frames=list(map(grid.count, samples)))
        self.events = [event for name in scenes for event in corpus.manifests.events_of[name]]

    @cached_property
    def has_groups(self) -> bool:
        """Whether any of its clips or recordings has a group other than its own file."""
        rows = (row for scene in self.scenes for row in self.corpus.manifests.sources_of(scene))
        return any(r.group != clean(r.path) for r in rows if r.kind in ("event", "recording"))

    def frame_edges(self) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's first sample, and the one after its last."""
        counts = np.diff(self.frame_starts).tolist()
        onsets, offsets = (
            np.concatenate(
                [edge[:n] + at for n, at in zip(counts, self.sample_starts, strict=False)]
            )
            for edge in self.grid.edges(max(counts))
        )
        return onsets, offsets

    def shifts(self, rows: Sequence[Any]) -> np.ndarray:
        """Where the scene of each row of a manifest begins."""
        return self.sample_starts[np.array([self.scene_index[r.scene] for r in rows], dtype=int)]

    def spans(self, rows: Sequence[Any]) -> np.ndarray:
        spans = as_spans([(row.onset_sample, row.offset_sample) for row in rows])
        return spans + self.shifts(rows)[:, None]

    def frames(self, name: str) -> slice:
        scene = self.scene_index[name]
        return slice(int(self.frame_starts[scene]), int(self.frame_starts[scene + 1]))

    def frames_in(self, spans: np.ndarray, *, margin_s: float = 0) -> np.ndarray:
        """The frames whose centres lie in each span, widened within its scene by a margin."""
        grid, scene, times_s = self.grid, self.file_of(spans), self.times_s(spans)
        if margin_s:  # a centre at just that distance is within it, however the division rounds
            times_s += np.array([-1, 1]) * (margin_s + 1e-9)
        frames = np.ceil((times_s - grid.length_s / 2) / grid.hop_s).astype(np.int64)
        first, last = self.frame_starts[scene, None], self.frame_starts[scene + 1, None]
        return np.clip(frames + first, first, last)

    @cached_property
    def _cells(self) -> tuple[pd.DataFrame, np.ndarray]:
        events = self.events if self.corpus.description.kind is CorpusKind.SYNTHETIC else []
        events = sorted(events, key=lambda event: event.label in self.corpus.description.targets)
        recordings = map(self.corpus.manifests.recording_of, self.scenes)
        cells = {(n, row.group if row else "", ""): n for n, row in enumerate(recordings)}
        cell_of_event = [
            cells.setdefault((self.scene_index[e.scene], e.group, e.label), len(cells))
            for e in events
        ]
        of_frame = np.repeat(
            np.arange(len(self.scenes), dtype=np.int32), np.diff(self.frame_starts)
        )
        event, frame = expand_ranges(*self.frames_in(self.spans(events)).T)
        of_frame[frame] = np.array(cell_of_event, dtype=np.int32)[event]
        table = pd.DataFrame(list(cells), columns=["scene", "group", "sound"])
        return table.assign(frames=np.bincount(of_frame, minlength=len(cells))), of_frame

    @property
    def cells(self) -> pd.DataFrame:
        """Each scene (an index) divided by the `group` and label (`sound`) of what is heard.

        Row k is the rest of scene k, and all of it for a whole recording.
        """
        return self._cells[0]

    @property
    def cell_count(self) -> int:
        return len(self.cells)

    @property
    def cell_of_frame(self) -> np.ndarray:
        return self._cells[1]

    def cell_of_span(self, spans: np.ndarray) -> np.ndarray:
        """The cell of the frame in the middle of each."""
        cells, (first, last) = self.file_of(spans), self.frames_in(spans).T
        cells[first < last] = self.cell_of_frame[(first + last)[first < last] // 2]
        return cells
