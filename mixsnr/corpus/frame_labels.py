"""frames.csv: each frame's label and whether it is a target (step 7 of the method)."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from mixsnr.audio.frames import FrameGrid, majority
from mixsnr.corpus.description import Description
from mixsnr.corpus.manifests import EventRow, Manifests, event_spans, seconds
from mixsnr.labels.names import BACKGROUND
from mixsnr.text.table import format_cell

COLUMNS = ("scene", "frame", "onset_s", "offset_s", "label", "target", "labels")
FORMAT_1_COLUMNS = COLUMNS[:-1]
_CHUNK = 1 << 15


class FrameLabeller:
    """Labels any frames. `labels[code]` names a code, and code 0 is the background.

    `shifts` moves each event, for scenes that are laid end to end.
    """

    def __init__(
        self,
        events: Sequence[EventRow],
        targets: Sequence[str],
        *,
        shifts: np.ndarray | None = None,
    ) -> None:
        # Where labels overlap, the later in this order wins: targets over the rest.
        names = sorted({event.label for event in events}, key=lambda name: (name in targets, name))
        self.labels = [BACKGROUND, *names]
        code_of = {name: code for code, name in enumerate(names)}
        codes = np.array([code_of[event.label] for event in events], dtype=np.int64)
        spans = event_spans(events) + (0 if shifts is None else shifts[:, None])
        self._spans = [spans[codes == code] for code in range(len(names))]
        self.target_spans = spans[codes >= sum(name not in targets for name in names)]

    def codes(self, onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        codes = np.zeros(len(onsets), dtype=np.int32)
        for code, spans in enumerate(self._spans, start=1):
            codes[majority(spans, onsets, offsets)] = code
        return codes

    def targets(self, onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return majority(self.target_spans, onsets, offsets)

    def cells(
        self, onsets: np.ndarray, offsets: np.ndarray
    ) -> tuple[list[tuple[str, int, str]], np.ndarray]:
        """The triples of `label`, `target` and `labels`, and which of them each frame has."""
        sets: list[tuple[str, ...]] = [()]
        index = np.zeros(len(onsets), dtype=np.int64)
        for label, spans in zip(self.labels[1:], self._spans, strict=True):
            inside = majority(spans, onsets, offsets)
            before = index[inside]
            met = np.flatnonzero(np.bincount(before))
            index[inside] = len(sets) + met.searchsorted(before)
            sets += [(*sets[each], label) for each in met.tolist()]
        cells = [
            (names[-1] if names else BACKGROUND, flag, "+".join(sorted(names)))
            for names in sets
            for flag in (0, 1)
        ]
        return cells, 2 * index + self.targets(onsets, offsets)


def frames_csv(
    manifests: Manifests, description: Description, columns: Sequence[str] = COLUMNS
) -> Iterator[str]:
    """The file's text, in pieces of bounded size."""
    grid = description.grid
    yield ",".join(columns) + "\n"
    for scene, versions in manifests.mixtures_of.items():
        labeller = FrameLabeller(manifests.events_of[scene], description.targets)
        name = format_cell(scene)
        count = grid.count(versions[0].samples)
        for start in range(0, count, _CHUNK):
            stop = min(start + _CHUNK, count)
            cells, kinds = labeller.cells(*grid.edges(stop, start=start))
            ends = [",".join(map(format_cell, row[: len(columns) - 4])) + "\n" for row in cells]
            pairs = zip(_time_cells(grid, start, stop), kinds.tolist(), strict=True)
            yield "".join([f"{name},{times}{ends[kind]}" for times, kind in pairs])


@lru_cache(maxsize=1)
def _time_cells(grid: FrameGrid, start: int, stop: int) -> list[str]:
    """Scenes of one length share these, which saves seconds on a thousand scenes."""
    onsets, offsets = (edge.tolist() for edge in grid.edges(stop, start=start))
    rate = grid.sample_rate
    return [
        f"{frame},{seconds(onset, rate)},{seconds(offset, rate)},"
        for frame, onset, offset in zip(range(start, stop), onsets, offsets, strict=True)
    ]
