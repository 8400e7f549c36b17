"""frames.csv: each frame's label and whether it is a target (step 7 of the method)."""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from functools import lru_cache

import numpy as np

from mixsnr import parallel
from mixsnr.audio.api import FrameGrid, as_spans, expand_ranges, pieces_between
from mixsnr.corpus.description import Description
from mixsnr.corpus.manifests import Manifests, seconds
from mixsnr.corpus.scene_frames import SceneFrames
from mixsnr.files.api import format_cell
from mixsnr.labels.api import BACKGROUND

COLUMNS = ("scene", "frame", "onset_s", "offset_s", "label", "target", "labels")
_CHUNK, _FRAMES_IN_A_TASK = 1 << 15, 1 << 16


class FrameRuns_:
    """All the frames of some scenes, in their order, as runs within which no label changes."""

    def __init__(
        self,
        manifests: Manifests,
        grid: FrameGrid,
        targets: Sequence[str],
        scenes: Sequence[str] = (),
    ) -> None:
        frames = SceneFrames(manifests, grid, scenes)
        by_label = defaultdict(list)
        for scene in frames.index:
            for event in manifests.events_of[scene]:
                by_label[event.label].append(event)
        # Where labels overlap, the later in this order wins: targets over the rest.
        names = sorted(by_label, key=lambda name: (name in targets, name))
        self.labels = [BACKGROUND, *names]
        of_labels = [frames.mostly_in(by_label[name]) for name in names]
        of_targets = frames.mostly_in(
            [e for name in names if name in targets for e in by_label[name]]
        )
        whole = frames.whole()
        long = whole[frames.counts > _CHUNK].tolist()
        chunks = as_spans([(cut, cut) for a, b in long for cut in range(a, b, _CHUNK)])
        pieces = pieces_between(np.concatenate([whole, chunks, of_targets, *of_labels]))
        pieces = pieces[_are_in(whole, pieces)]

        self.scene_names = list(frames.index)
        self.scenes, self.places = frames.places(pieces, from_end=False)
        """For each run, its scene as an index, and its span of frames there."""
        self.are_targets = _are_in(of_targets, pieces)
        self.label_sets: list[tuple[str, ...]] = [()]
        self.sets = np.zeros(len(pieces), dtype=np.int64)
        """For each run, the labels that cover it: an index into `label_sets`."""
        for label, spans in zip(names, of_labels, strict=True):
            inside = _are_in(spans, pieces)
            met, which = np.unique(self.sets[inside], return_inverse=True)
            self.sets[inside] = len(self.label_sets) + which
            self.label_sets += [(*self.label_sets[each], label) for each in met.tolist()]

    def by_frame(self, of_runs: np.ndarray) -> np.ndarray:
        return np.repeat(of_runs, self.places[:, 1] - self.places[:, 0])

    def codes(self) -> np.ndarray:
        """For each run, its one `label`: an index into `labels`."""
        codes = [self.labels.index(names[-1], 1) if names else 0 for names in self.label_sets]
        return np.array(codes, dtype=np.int32)[self.sets]

    def cells(self) -> tuple[list[tuple[str, int, str]], np.ndarray]:
        """The triples of `label`, `target` and `labels`, and which of them each run has."""
        cells = [
            (names[-1] if names else BACKGROUND, flag, "+".join(sorted(names)))
            for names in self.label_sets
            for flag in (0, 1)
        ]
        return cells, 2 * self.sets + self.are_targets


def _are_in(spans: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """The spans are in order and apart, and no piece crosses an edge of theirs."""
    return np.searchsorted(spans.ravel(), pieces[:, 0], side="right") % 2 == 1


def frames_csv(
    manifests: Manifests,
    description: Description,
    columns: Sequence[str] = COLUMNS,
    *,
    jobs: int | None,
) -> Generator[str, None, None]:
    """The file's text, in pieces of bounded size."""
    yield ",".join(columns) + "\n"
    firsts = [rows[0] for rows in manifests.mixtures_of.values()]
    longest = description.grid.count(max(row.samples for row in firsts))
    if longest > _CHUNK:  # too much text to hand from one process to another
        yield from _lines(description, columns, manifests)
        return
    size = _FRAMES_IN_A_TASK // max(longest, 1)
    parts = [
        Manifests(rows, [e for row in rows for e in manifests.events_of[row.scene]], [], [])
        for rows in (firsts[start : start + size] for start in range(0, len(firsts), size))
    ]
    texts = parallel.run(lambda part: "".join(_lines(description, columns, part)), parts, jobs=jobs)
    yield from parallel.progress(texts, total=len(parts), what="frames.csv", unit="part")


def _lines(description: Description, columns: Sequence[str], manifests: Manifests) -> Iterator[str]:
    """A run of frames at a time."""
    runs = FrameRuns_(manifests, description.grid, description.targets)
    names = [f"{format_cell(scene)}," for scene in runs.scene_names]
    cells, kinds = runs.cells()
    ends = [",".join(map(format_cell, row[: len(columns) - 4])) + "\n" for row in cells]
    most = int(runs.places.max(initial=0))
    for scene, first, last, kind in np.column_stack((runs.scenes, runs.places, kinds)).tolist():
        start, name, end = first - first % _CHUNK, names[scene], ends[kind]
        times = _time_cells(description.grid, start, min(start + _CHUNK, most))
        yield f"{name}{(end + name).join(times[first - start : last - start])}{end}"


def frames_table(manifests: Manifests, description: Description) -> dict[str, np.ndarray]:
    """The same as columns."""
    grid = description.grid
    runs = FrameRuns_(manifests, grid, description.targets)
    cells, kinds = runs.cells()
    label, target, labels = np.array(cells, dtype=object)[runs.by_frame(kinds)].T
    _, frames = expand_ranges(*runs.places.T)
    onsets_s, offsets_s = (np.round(edge / grid.sample_rate, 6) for edge in grid.edges_of(frames))
    scenes = np.array(runs.scene_names, dtype=object)[runs.by_frame(runs.scenes)]
    columns = (scenes, frames, onsets_s, offsets_s, label, target.astype(np.int64), labels)
    return dict(zip(COLUMNS, columns, strict=True))


@lru_cache(maxsize=1)
def _time_cells(grid: FrameGrid, start: int, stop: int) -> list[str]:
    """All scenes share these, which saves seconds on a thousand of them."""
    onsets, offsets = (edge.tolist() for edge in grid.edges(stop, start=start))
    rate = grid.sample_rate
    return [
        f"{frame},{seconds(onset, rate)},{seconds(offset, rate)},"
        for frame, onset, offset in zip(range(start, stop), onsets, offsets, strict=True)
    ]
