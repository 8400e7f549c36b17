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
from mixsnr.detectors.decisions import Candidates, Decision, Prediction
from mixsnr.labels.names import clean, fold
from mixsnr.metrics import FRAME_COUNTS, ratio
from mixsnr.options import EvalOptions, Protocol
from mixsnr.recipe.groups import linked_groups
from mixsnr.scoring.events import EventRules, TrueEvents
from mixsnr.scoring.intervals import Crossed, Estimate, Jackknife, Totals, add_up
from mixsnr.scoring.protocols import Part, Setting
from mixsnr.scoring.record import Intervals

_QUANTILES = 48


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
        self.listed: list[tuple[np.ndarray, float]] = []
        """The scores of each list of events that it gave, with the threshold that they got."""
        self.is_event_list = True
        """Whether it gave nothing but lists of events, which had no need of a threshold."""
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
            self.is_event_list &= prediction.is_event_list
            if prediction.event_scores is not None:
                self.listed.append((prediction.event_scores, threshold))
            if prediction.event_spans is not None:
                scene = self._timeline.index[part.scene]
                self.with_events[scene] = replace(prediction, scores=self.scores[frames])
        self.thresholds += sorted(used)[:1]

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
        events = reference.events.count(self.events)
        # Time is counted by scene. A speaker's cell takes its part with it when it is left out.
        scored = np.sum([frames[name] for name in FRAME_COUNTS], axis=0)
        for name in ("hours", "no_target_hours"):
            events[name] = self._divide_among_cells(events[name], scored)
        events["false_alarm_s"] = self._divide_among_cells(events["false_alarm_s"], frames["fp"])
        counts = pd.DataFrame(frames | events, dtype=float)
        return counts if reference.counts_events else counts.assign(**dict.fromkeys(events, np.nan))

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

    def candidates(self) -> list[Candidates]:
        """Return the answers at each setting, before any threshold."""
        timeline, chosen = self.reference.timeline, self.at.values()
        if all(own.reference.in_scenes.all() for own in chosen):
            return [Candidates(timeline, own.scores, own.with_events) for own in chosen]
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
        estimates = totals.estimates | {"auc": self._auc(settings, scenes)}
        with_rooms = self.reference.timeline.corpus.description.measured_room_conditions
        if all(setting.condition not in with_rooms for setting in settings):
            # Leaving out a room changes nothing under a condition that does not use it.
            estimates = {
                name: replace(e, resampled=np.where(scenes.leaves_out_a_room, e.value, e.resampled))
                for name, e in estimates.items()
            }
        return Totals(totals.counts, estimates)

    def _auc(self, settings: Sequence[Setting], scenes: SceneSet) -> Estimate:
        """Return the exact AUC. Its resamples come from histograms, and are centred on it.

        scikit-learn's AUC would sort all the frames again for each resample.
        """
        positives, negatives = self._sorted_scores(settings, scenes.scenes)
        beaten, not_above = (np.searchsorted(negatives, positives, s) for s in ("left", "right"))
        exact = float(ratio((beaten + not_above).sum(), 2 * len(positives) * len(negatives)))
        by_cell: Any = sum(self.histograms[setting][scenes.cells] for setting in settings)
        shift = exact - binned_auc(by_cell.sum(axis=0))
        resampled = binned_auc(scenes.jackknife.sums(by_cell)) + shift
        return Estimate(exact, resampled.clip(0, 1), scenes.jackknife.ends)

    @cached_property
    def bin_edges(self) -> np.ndarray:
        """About 100 thresholds, from -inf up, that divide both kinds of frame evenly."""
        sides = self._sorted_scores(list(self.at), range(len(self.reference.timeline.scenes)))
        picks = [s[np.linspace(0, len(s) - 1, _QUANTILES).astype(int)] for s in sides if len(s)]
        return np.unique(np.concatenate([[-np.inf], *picks]))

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
    ) -> list[np.ndarray]:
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
        return sides


def binned_auc(histograms: np.ndarray) -> np.ndarray:
    """Return the AUC of each row of histograms. Frames that share a bin count as a tie."""
    negatives, positives = np.split(histograms, 2, axis=-1)
    wins = (positives * (np.cumsum(negatives, axis=-1) - negatives / 2)).sum(axis=-1)
    return ratio(wins, positives.sum(axis=-1) * negatives.sum(axis=-1))
