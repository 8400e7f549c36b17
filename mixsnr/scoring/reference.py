"""The right answers for a corpus's scored scenes, and the units that their intervals leave out.

The scenes lie end to end on one timeline, which serves every SNR and condition, since all the
mixtures of a scene have the same labels. Counts are taken by *cell*: the frames of a scene in which
one group's events of one label sound, or the rest of that scene. So an interval can leave out a
speaker as well as a background.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from mixsnr.audio.frames import FrameTimeline, as_spans, expand_ranges, merge_spans, overlap
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import CorpusKind
from mixsnr.corpus.frames import FrameRuns
from mixsnr.corpus.manifests import SourceRow
from mixsnr.detectors.classes import Target
from mixsnr.labels.names import clean, fold
from mixsnr.options import EvalOptions, Protocol
from mixsnr.recipe.groups import linked_groups
from mixsnr.scoring.events import EventRules, TrueEvents
from mixsnr.scoring.intervals import Crossed, Jackknife
from mixsnr.scoring.protocols import Part
from mixsnr.scoring.record import Intervals


class SceneTimeline(FrameTimeline):
    """Scenes of a corpus, with their samples and their frames numbered through."""

    def __init__(self, corpus: Corpus, names: Iterable[str]) -> None:
        self.corpus, grid = corpus, corpus.description.grid
        self.index = {name: index for index, name in enumerate(dict.fromkeys(names))}
        self.scenes = [corpus.scenes[name] for name in self.index]
        self.events = [event for scene in self.scenes for event in scene.events]
        samples = [scene.samples for scene in self.scenes]
        super().__init__(samples, grid, frames=list(map(grid.count, samples)))
        self.cells, self.cell_of_frame = self._divide_into_cells()

    def _divide_into_cells(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Return a table of the cells, and each frame's row in it. Row k is the rest of scene k."""
        about = self.corpus.description
        # A whole recording is one cell. Elsewhere a target takes the frames where events overlap.
        events = self.events if about.kind is CorpusKind.SYNTHETIC else []
        events = sorted(events, key=lambda event: event.label in about.targets)
        groups = (scene.recording.group if scene.recording else "" for scene in self.scenes)
        cells = {(index, group, ""): index for index, group in enumerate(groups)}
        keys = ((self.index[event.scene], event.group, event.label) for event in events)
        of_event = np.array([cells.setdefault(key, len(cells)) for key in keys], dtype=int)
        of_frame = self.by_frame(np.arange(len(self.scenes), dtype=np.int32))
        event, frame = expand_ranges(*self.frames_in(self.spans(events)).T)
        of_frame[frame] = of_event[event]
        table = pd.DataFrame(list(cells), columns=["scene", "group", "label"])
        return table.assign(frames=np.bincount(of_frame, minlength=len(cells))), of_frame

    @property
    def cell_count(self) -> int:
        return len(self.cells)

    def cell_of_span(self, spans: np.ndarray) -> np.ndarray:
        """Return the cell of the frame in the middle of each span."""
        cells, (first, last) = self.file_of(spans), self.frames_in(spans).T
        cells[first < last] = self.cell_of_frame[(first + last)[first < last] // 2]
        return cells

    def spans(self, rows: Sequence[Any]) -> np.ndarray:
        """Return where some rows of events.csv or unknown.csv lie on the timeline."""
        starts = self.sample_starts[[self.index[row.scene] for row in rows], None]
        return as_spans([(row.onset_sample, row.offset_sample) for row in rows]) + starts

    def by_frame(self, of_scenes: np.ndarray) -> np.ndarray:
        """Repeat each scene's value for each of its frames."""
        return np.repeat(of_scenes, np.diff(self.frame_starts))

    def frames(self, scene: str) -> slice:
        index = self.index[scene]
        return slice(int(self.frame_starts[index]), int(self.frame_starts[index + 1]))

    def frames_in(self, spans: np.ndarray, *, margin_s: float = 0) -> np.ndarray:
        """Return the frames whose centres lie in each span, or within a margin in its scene."""
        grid, scene, times_s = self.grid, self.file_of(spans), self.times_s(spans)
        if margin_s:  # a centre at just that distance is within it, however the division rounds
            times_s += np.array([-1, 1]) * (margin_s + 1e-9)
        frames = np.ceil((times_s - grid.length_s / 2) / grid.hop_s).astype(np.int64)
        first, last = self.frame_starts[scene, None], self.frame_starts[scene + 1, None]
        return np.clip(frames + first, first, last)

    def frames_touching(self, spans: np.ndarray) -> np.ndarray:
        """Return which frames share a sample with any of the spans."""
        counts = np.diff(self.frame_starts)
        scene, frame = expand_ranges(np.zeros_like(counts), counts)
        onsets, offsets = (edge + self.sample_starts[scene] for edge in self.grid.edges_of(frame))
        return overlap(spans, onsets, offsets) > 0

    def by_background(self) -> dict[str, list[int]]:
        """Group the scenes by their backgrounds' labels, or imported recordings by their group."""
        is_imported, scenes = self.corpus.description.kind is CorpusKind.IMPORTED, defaultdict(list)
        for index, scene in enumerate(self.scenes):
            name = "+".join(sorted(layer.label for layer in scene.backgrounds)) or "none"
            scenes[scene.recording.group if is_imported and scene.recording else name].append(index)
        return dict(sorted(scenes.items()))

    def single_rooms(self) -> dict[str, str]:
        """Return the conditions under which all scenes are in one measured room, with its name."""
        rooms: dict[str, dict[str, list[Hashable]]] = defaultdict(dict)
        for row in (row for scene in self.scenes for row in scene.conditions if row.room):
            source = self.corpus.source_rows[row.room]
            rooms[row.condition][source.group] = _keys_of(source)
        return {name: min(keys) for name, keys in rooms.items() if len(linked_groups(keys)) == 1}


class Reference:
    """The right answer for one class, on the frames and the samples of a timeline.

    Only `parts` are scored, or by default all of it. A challenge scores a few scenes at each SNR,
    and random-frames scores scattered frames.
    """

    def __init__(
        self,
        timeline: SceneTimeline,
        target: Target,
        options: EvalOptions,
        parts: Sequence[Part] | None = None,
    ) -> None:
        self.timeline, self.target, self.options = timeline, target, options
        self.counts_events = options.protocol is not Protocol.RANDOM_FRAMES
        runs = FrameRuns(timeline.scenes, timeline.grid, target)
        self.targets = runs.by_frame(runs.are_targets)
        """Which frames are targets."""
        self.labels, self.label_of_frame = runs.labels, runs.by_frame(runs.codes())

        self.in_scenes = np.full(len(timeline.scenes), parts is None)
        """Which scenes are scored."""
        in_parts = timeline.by_frame(self.in_scenes)
        for part in parts or ():
            self.in_scenes[timeline.index[part.scene]] = True
            in_parts[timeline.frames(part.scene)][part.index] = True
        files = np.flatnonzero(self.in_scenes)
        scenes, unknown_labels = [timeline.scenes[file] for file in files], {"", *map(fold, target)}
        self.event_rows = [row for scene in scenes for row in scene.events if row.label in target]
        self.event_spans = timeline.spans(self.event_rows)
        """The target events as they are labelled, before any are merged."""
        unknown = timeline.spans(
            [row for scene in scenes for row in scene.unknown if fold(row.label) in unknown_labels]
        )
        rules = EventRules(merge_events=options.merge_events)
        self.events = TrueEvents(timeline, self.event_spans, unknown, rules, files)

        in_doubt = np.zeros_like(self.targets)
        if len(unknown):
            in_doubt |= ~self.targets & timeline.frames_touching(unknown)
        if options.ignore_edges:
            edges = merge_spans(self.event_spans).reshape(-1, 1).repeat(2, axis=1)
            near = timeline.frames_in(edges, margin_s=options.ignore_edges)
            in_doubt[expand_ranges(*near.T)[1]] = True
        self.scored, self.ignored = in_parts & ~in_doubt, in_parts & in_doubt


class SceneSet:
    """All or some scenes of a timeline, with the jackknife that resamples their cells.

    Its main units are the backgrounds or, where none were added, the groups of the recordings. If
    all scenes share those, each scene is a unit. Speakers and measured rooms are crossed with them.
    """

    def __init__(self, timeline: SceneTimeline, scenes: list[int] | None = None) -> None:
        corpus, cells = timeline.corpus, timeline.cells
        if scenes is None:
            scenes = list(range(len(timeline.scenes)))
        else:
            cells = cells[cells["scene"].isin(scenes)].sort_values("scene", kind="stable")
        self.scenes, self.cells = scenes, cells.index.to_numpy()
        by_group = corpus.description.kind is not CorpusKind.SYNTHETIC and not has_noise(corpus)
        shared = _scenes_by_source(timeline, scenes, "recording" if by_group else "background")
        varying = [set(users) for users in shared if len(users) < len(scenes)]
        if varying and (rest := set(scenes).difference(*varying)):
            varying.append(rest)
        units = varying or [{scene} for scene in scenes]
        pairs = np.array([(unit, scene) for unit, users in enumerate(units) for scene in users]).T
        by_scene = csr_array((np.ones(pairs.shape[1]), pairs), (len(units), len(timeline.scenes)))

        room_of_scene = np.full(len(timeline.scenes), -1)
        for room, users in enumerate(_scenes_by_source(timeline, scenes, "room")):
            room_of_scene[list(users)] = room
        scene_of_cell, sizes = cells["scene"].to_numpy(), cells["frames"].to_numpy()
        speakers = pd.factorize(cells["group"].mask((cells["group"] == "") | by_group))[0]
        crossed = [
            Crossed(speakers, pd.factorize(cells["label"])[0], sizes),
            Crossed(room_of_scene[scene_of_cell], np.zeros_like(speakers), sizes),
        ]
        self.jackknife = Jackknife(by_scene[:, scene_of_cell], crossed)
        self.leaves_out_a_room = self.jackknife.factor == 2

        sources = (row for scene in scenes for row in timeline.scenes[scene].sources)
        clips = (row for row in sources if row.kind in ("event", "recording"))
        self.about = Intervals(
            unit=("group" if by_group else "background") if varying else "scene",
            units=len(units),
            in_every_scene=[users[scenes[0]] for users in shared if len(users) == len(scenes)],
            event_groups=int(speakers.max(initial=-1)) + 1,
            grouped=any(row.group != clean(row.path) for row in clips),
        )


def has_noise(corpus: Corpus) -> bool:
    """Return whether a background was added to any scene."""
    return any(scene.backgrounds for scene in corpus.scenes.values())


def _scenes_by_source(
    timeline: SceneTimeline, scenes: Sequence[int], kind: str
) -> list[dict[int, str]]:
    """Return, for each group of sources of a kind, the scenes that use it and its name in each."""
    uses: dict[tuple[int, str], list[Hashable]] = defaultdict(list)
    for scene in scenes:
        for row in timeline.scenes[scene].sources:
            if row.kind == kind:
                uses[scene, row.group] += _keys_of(row)
    return [dict(linked) for linked in linked_groups(uses)]


def _keys_of(source: SourceRow) -> list[Hashable]:
    """Return what links a source to others: its group, and its audio, so that copies are one."""
    return [source.group, (source.sha256, source.onset_s, source.offset_s)]
