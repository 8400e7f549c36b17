"""Count a detector's predictions against the right answers of a corpus's scored scenes.

A `Reference` has the right answer for one class. `Detections` thresholds the predictions for that
class at one setting, and counts them. `ClassDetections` adds up those counts over any settings and
any `SceneSet`, which also has the units that an interval leaves out.

The scenes lie end to end on one timeline, which serves every SNR and condition, since all the
mixtures of a scene have the same labels. Counts are taken by *cell*: the frames of a scene in which
one group's events of one label sound, or the rest of that scene. So an interval can leave out a
speaker as well as a background.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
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
from mixsnr.detectors.decisions import AnswerCounts, Candidates, Decision, Prediction
from mixsnr.labels.names import clean, fold
from mixsnr.metrics import FRAME_COUNTS, ratio
from mixsnr.options import EvalOptions, Protocol
from mixsnr.recipe.groups import linked_groups
from mixsnr.scoring.events import EventRules, TrueEvents
from mixsnr.scoring.intervals import Crossed, Jackknife, Totals, add_up, median_of
from mixsnr.scoring.protocols import Part, Setting
from mixsnr.scoring.record import Intervals
from mixsnr.scoring.roc import bin_edges, roc_estimates


class SceneTimeline(FrameTimeline):
    """Scenes of a corpus laid end to end, with one numbering of their samples and frames."""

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

    def by_background(self, condition: str) -> dict[str, list[int]]:
        """Group the scenes by their backgrounds' labels, or imported recordings by their group."""
        is_imported, scenes = self.corpus.description.kind is CorpusKind.IMPORTED, defaultdict(list)
        for index, scene in enumerate(self.scenes):
            labels = sorted(layer.label for layer in scene.backgrounds_under(condition))
            name = "+".join(labels) or "none"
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
        rules = EventRules.of(options, timeline.corpus.description.scoring)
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

    Its main units are the scenes' own backgrounds or, where they have none, the groups of the
    recordings. If all scenes share those, each scene is a unit. Speakers, measured rooms and the
    backgrounds that conditions set are crossed with the main units.
    """

    def __init__(
        self, timeline: SceneTimeline, scenes: list[int] | None = None, *, is_clean: bool = False
    ) -> None:
        """`is_clean` is for mixtures to which no noise was added, so no background is a unit."""
        corpus, cells, about = timeline.corpus, timeline.cells, timeline.corpus.description
        if scenes is None:
            scenes = list(range(len(timeline.scenes)))
        else:
            cells = cells[cells["scene"].isin(scenes)].sort_values("scene", kind="stable")
        self.scenes, self.cells = scenes, cells.index.to_numpy()
        by_background = has_own_backgrounds(corpus) and not is_clean
        by_group = about.kind is not CorpusKind.SYNTHETIC and not by_background
        shared = _scenes_by_source(timeline, scenes, "background" if by_background else "recording")
        varying = [set(users) for users in shared if len(users) < len(scenes)]
        if varying and (rest := set(scenes).difference(*varying)):
            varying.append(rest)
        units = varying or [{scene} for scene in scenes]
        pairs = np.array([(unit, scene) for unit, users in enumerate(units) for scene in users]).T
        by_scene = csr_array((np.ones(pairs.shape[1]), pairs), (len(units), len(timeline.scenes)))

        scene_of_cell, sizes = cells["scene"].to_numpy(), cells["frames"].to_numpy()
        speakers = pd.factorize(cells["group"].mask((cells["group"] == "") | by_group))[0]
        crossed = [Crossed(speakers, pd.factorize(cells["label"])[0], sizes)]
        self._conditions_of_factor: dict[int, set[str]] = {}
        ways = _sources_of_conditions(
            timeline, scenes, () if is_clean else about.background_conditions
        )
        for sources_of_scenes, conditions in ways.items():
            codes = np.array(sources_of_scenes)[scene_of_cell]
            crossed.append(Crossed(codes, np.zeros_like(speakers), sizes))
            self._conditions_of_factor[len(crossed)] = conditions
        self.jackknife = Jackknife(by_scene[:, scene_of_cell], crossed)

        sources = (row for scene in scenes for row in timeline.scenes[scene].sources)
        clips = (row for row in sources if row.kind in ("event", "recording"))
        self.about = Intervals(
            unit=("group" if by_group else "background") if varying else "scene",
            units=len(units),
            in_every_scene=[users[scenes[0]] for users in shared if len(users) == len(scenes)],
            event_groups=int(speakers.max(initial=-1)) + 1,
            grouped=any(row.group != clean(row.path) for row in clips),
        )

    def resamples_apart_from(self, conditions: set[str]) -> np.ndarray:
        """Return which resamples leave out a room or a background that these conditions lack."""
        others = [key for key, own in self._conditions_of_factor.items() if not own & conditions]
        return np.isin(self.jackknife.factor, others)


def has_noise(corpus: Corpus) -> bool:
    """Return whether a background was added to any scene."""
    return any(scene.backgrounds for scene in corpus.scenes.values())


def has_own_backgrounds(corpus: Corpus) -> bool:
    """Return whether any scene has a background other than those that conditions set."""
    return any(scene.backgrounds_under("") for scene in corpus.scenes.values())


def _scenes_by_source(
    timeline: SceneTimeline, scenes: Sequence[int], kind: str, condition: str = ""
) -> list[dict[int, str]]:
    """Return, for each group of sources of a kind, the scenes that use it and its name in each."""
    uses: dict[tuple[int, str], list[Hashable]] = defaultdict(list)
    for index in scenes:
        for row in timeline.scenes[index].sources_under(condition):
            if row.kind == kind:
                uses[index, row.group] += _keys_of(row)
    return [dict(linked) for linked in linked_groups(uses)]


def _sources_of_conditions(
    timeline: SceneTimeline, scenes: Sequence[int], with_backgrounds: Iterable[str]
) -> dict[tuple[int, ...], set[str]]:
    """Return each way in which rooms or backgrounds divide the scenes, and under which conditions.

    A way is the number of each scene's source, or -1. Of several layers, the rarest counts.
    """
    about = timeline.corpus.description
    ways: dict[tuple[int, ...], set[str]] = defaultdict(set)
    kinds = [("room", "", about.measured_room_conditions)]
    kinds += [("background", name, {name}) for name in with_backgrounds]
    for kind, condition, conditions in kinds:
        source_of_scene = np.full(len(timeline.scenes), -1)
        shared = _scenes_by_source(timeline, scenes, kind, condition)
        for number, users in sorted(enumerate(shared), key=lambda own: -len(own[1])):
            source_of_scene[list(users)] = number
        ways[tuple(source_of_scene.tolist())] |= conditions
    return ways


def single_backgrounds(timeline: SceneTimeline) -> list[str]:
    """Return the conditions that set one and the same background in all the scenes."""
    scenes = range(len(timeline.scenes))
    return [
        name
        for name in timeline.corpus.description.background_conditions
        if {*map(len, _scenes_by_source(timeline, scenes, "background", name))} == {len(scenes)}
    ]


def _keys_of(source: SourceRow) -> list[Hashable]:
    """Return what links a source to others: its group, and its audio, so that copies are one."""
    return [source.group, (source.sha256, source.onset_s, source.offset_s)]


class Detections:
    """One detector's scores and detections for one class and setting, on all the scored frames."""

    def __init__(self, reference: Reference) -> None:
        self.reference, self._timeline = reference, reference.timeline
        self.scores = np.full(len(reference.targets), -np.inf)
        self.detected = np.zeros_like(reference.targets)
        self.thresholds: list[float] = []
        """The lowest threshold of each fold."""
        self.threshold_in: dict[str, float] = {}
        """Each scene's threshold, or NaN if its time blocks had different ones."""
        self.answers = AnswerCounts()
        self.with_events: dict[int, Prediction] = {}
        """The predictions that have events of their own, by the number of their scene."""

    def add(self, fold: Mapping[Part, Prediction], decision: Decision, *, where: object) -> None:
        """Threshold the predictions of one fold, and put them in their places."""
        used = []
        for part, prediction in fold.items():
            frames = self._timeline.frames(part.scene)
            used.append(threshold := prediction.threshold(decision, where=where))
            self.scores[frames][part.index] = prediction.scores
            self.detected[frames][part.index] = prediction.scores >= threshold
            if self.threshold_in.setdefault(part.scene, threshold) != threshold:
                self.threshold_in[part.scene] = np.nan
            self.answers += AnswerCounts.of(prediction, threshold)
            if prediction.event_spans is not None:
                scene = self._timeline.index[part.scene]
                self.with_events[scene] = replace(prediction, scores=self.scores[frames])
        self.thresholds += sorted(used)[:1]

    @property
    def candidates(self) -> Candidates:
        """The answers before any threshold."""
        return Candidates(self._timeline, self.scores, self.with_events)

    @cached_property
    def events(self) -> np.ndarray:
        """The detector's own events where it gave any, and elsewhere runs of detected frames."""
        certain = np.where(self.detected, np.inf, -np.inf)  # any threshold gives the same runs
        candidates = Candidates(self._timeline, certain, self.with_events)
        thresholds = [self.threshold_in.get(scene, 0) for scene in self._timeline.index]
        return self.reference.events.as_counted(candidates.at(np.nan_to_num(thresholds)))

    @cached_property
    def counts(self) -> pd.DataFrame:
        """A column for every count, and a row for each cell of the timeline."""
        reference, timeline, detected = self.reference, self._timeline, self.detected
        targets = reference.targets & reference.scored
        others = ~reference.targets & reference.scored
        masks = {
            "tp": detected & targets,
            "fp": detected & others,
            "tn": ~detected & others,
            "fn": ~detected & targets,
            "ignored": reference.ignored,
            "ignored_targets": reference.ignored & reference.targets,
        }
        frames = {
            name: np.bincount(timeline.cell_of_frame[mask], minlength=timeline.cell_count)
            for name, mask in masks.items()
        }
        events = reference.events.count(self.events) | reference.events.count_by_chance(self.events)
        # Time is counted by scene. A speaker's cell takes its part with it when it is left out.
        scored = np.sum([frames[name] for name in FRAME_COUNTS], axis=0)
        for name in ("hours", "no_target_hours"):
            events[name] = self._divide_among_cells(events[name], scored)
        for name in ("false_alarm_s", "false_s"):
            events[name] = self._divide_among_cells(events[name], frames["fp"])
        counts = pd.DataFrame(frames | events, dtype=float)
        return counts if reference.counts_events else counts.assign(**dict.fromkeys(events, np.nan))

    @cached_property
    def delays(self) -> tuple[np.ndarray, np.ndarray]:
        """The delay of each event that was found, and its cell."""
        return self.reference.events.delays(
            self.events[: None if self.reference.counts_events else 0]
        )

    def _divide_among_cells(self, by_scene: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """Divide each scene's amount among its cells, in proportion to their `frames`."""
        scene_of_cell = self._timeline.cells["scene"].to_numpy()
        shares = ratio(frames, np.bincount(scene_of_cell, frames)[scene_of_cell])
        is_rest_of_scene = np.arange(len(frames)) < len(self._timeline.scenes)
        return by_scene[scene_of_cell] * np.where(np.isnan(shares), is_rest_of_scene, shares)

    def counts_by_scene(self) -> pd.DataFrame:
        """Return the four frame counts of each scene."""
        by_cell = self.counts[list(FRAME_COUNTS)].astype(int)
        return by_cell.groupby(self._timeline.cells["scene"]).sum()


@dataclass
class ClassDetections:
    """One detector's detections of one class, at every setting."""

    reference: Reference
    at: dict[Setting, Detections]

    @property
    def answers(self) -> AnswerCounts:
        return sum((own.answers for own in self.at.values()), AnswerCounts())

    def candidates(self) -> list[Candidates]:
        """Return the answers at each setting, before any threshold."""
        timeline, chosen = self.reference.timeline, self.at.values()
        if all(own.reference.in_scenes.all() for own in chosen):
            return [own.candidates for own in chosen]
        # A challenge has each scene at one setting, so together they are one answer.
        by_scene = {scene: p for own in chosen for scene, p in own.with_events.items()}
        return [Candidates(timeline, np.max([own.scores for own in chosen], axis=0), by_scene)]

    def totals(self, settings: Sequence[Setting], scenes: SceneSet) -> Totals:
        """Add up the counts of some settings and scenes, and estimate every metric."""
        chosen = [self.at[setting] for setting in settings]
        by_cell = np.sum([own.counts.to_numpy()[scenes.cells] for own in chosen], axis=0)
        repeats = int(np.sum([own.reference.in_scenes for own in chosen], axis=0).max())
        counts = pd.DataFrame(by_cell, columns=chosen[0].counts.columns)
        totals = add_up(counts, scenes.jackknife, repeats=repeats)
        histograms: Any = sum(self.histograms[setting][scenes.cells] for setting in settings)
        sides = self._sorted_scores(settings, scenes.scenes)
        estimates = totals.estimates | roc_estimates(*sides, histograms, scenes.jackknife)
        delays_s, cells = map(np.concatenate, zip(*(own.delays for own in chosen), strict=True))
        rows = pd.Index(scenes.cells).get_indexer(pd.Index(cells))
        estimates["delay_s"] = median_of(delays_s[rows >= 0], rows[rows >= 0], scenes.jackknife)
        if (unused := scenes.resamples_apart_from({own.condition for own in settings})).any():
            estimates = {
                name: replace(own, resampled=np.where(unused, own.value, own.resampled))
                for name, own in estimates.items()
            }
        return totals.with_estimates(estimates)

    @cached_property
    def bin_edges(self) -> np.ndarray:
        scenes = range(len(self.reference.timeline.scenes))
        return bin_edges(*self._sorted_scores(list(self.at), scenes))

    @cached_property
    def histograms(self) -> dict[Setting, csr_array]:
        """A row for each cell: the bins of its other frames, and then those of its targets."""
        timeline, bins, histograms = self.reference.timeline, len(self.bin_edges), {}
        first_bin = (2 * timeline.cell_of_frame.astype(np.int64) + self.reference.targets) * bins
        for setting, own in self.at.items():
            slots = first_bin + np.searchsorted(self.bin_edges[1:], own.scores, "right")
            counts = np.bincount(
                slots[own.reference.scored], minlength=timeline.cell_count * 2 * bins
            )
            histograms[setting] = csr_array(counts.reshape(-1, 2 * bins), dtype=float)
        return histograms

    def _sorted_scores(
        self, settings: Sequence[Setting], scenes: Sequence[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the scores of the target frames, and those of the others."""
        starts, sides = self.reference.timeline.frame_starts, []
        frames: slice | np.ndarray = slice(None)
        if len(scenes) < len(starts) - 1:
            _, frames = expand_ranges(starts[:-1][scenes], starts[1:][scenes])
        for is_target in (True, False):
            of_side = self.reference.targets[frames] == is_target
            chosen = (self.at[setting] for setting in settings)
            scores = [own.scores[frames][of_side & own.reference.scored[frames]] for own in chosen]
            sides.append(np.concatenate(scores))
            sides[-1].sort()
        return sides[0], sides[1]
