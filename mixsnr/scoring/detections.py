"""From a detector's answers on a corpus to the totals that make a row of the table.

1. A `Predictor` runs the detector, and puts each answer on the corpus's frames as a `Prediction`.
2. `Detections` gathers the predictions for one class and setting, thresholds them, and counts the
   hits and misses in each cell of the timeline.
3. `ClassDetections` adds up those counts over any settings and scenes.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from mixsnr import parallel
from mixsnr.audio.frames import FrameGrid, expand_ranges
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.example import Example, resampled
from mixsnr.detectors.classes import Classes, ClassesNamed, Target
from mixsnr.detectors.classifiers import training_share
from mixsnr.detectors.decisions import Candidates, Decision, ListedEvents, Prediction, on_frames
from mixsnr.detectors.model import Model, Runner, detector_errors
from mixsnr.detectors.outputs import real_numbers
from mixsnr.scoring.intervals import Estimate, Totals, add_up
from mixsnr.scoring.metrics import FRAME_COUNTS, ratio
from mixsnr.scoring.protocols import Part, Setting, TrainingSet, example_of, frame_count
from mixsnr.scoring.reference import Reference, SceneSet

Pairs = list[tuple[Part, Setting]]
ByTarget = dict[Target, Prediction]

_QUANTILES = 48


@dataclass
class Predictor:
    """Run a model on the audio of a corpus. Training and tuning replace its `model`."""

    model: Model
    runner: Runner
    remembers: bool = False
    """Whether it runs once on each whole mixture, for all the folds that tune or score on that."""
    named: ClassesNamed = field(default_factory=ClassesNamed)
    """The classes that its answers have named so far."""
    _answers: dict[tuple[Corpus, str, Setting], ByTarget] = field(default_factory=dict)

    def predict(self, corpus: Corpus, pairs: Pairs, targets: list[Target]) -> Iterator[ByTarget]:
        """Yield the predictions for each pair, with exactly the frames of its part."""
        if not self.remembers:
            examples = [example_of(corpus, *pair) for pair in pairs]
            yield from self.run(corpus, examples, targets, [part for part, _ in pairs])
            return
        keys = [(corpus, part.scene, setting) for part, setting in pairs]
        new = [key for key in dict.fromkeys(keys) if key not in self._answers]
        examples = [example_of(corpus, Part(scene), setting) for _, scene, setting in new]
        self._answers.update(zip(new, self.run(corpus, examples, targets), strict=True))
        for key, (part, _) in zip(keys, pairs, strict=True):
            yield {
                target: whole if part.frames is None else Prediction(whole.scores[part.frames])
                for target, whole in self._answers[key].items()
            }

    def run(
        self,
        corpus: Corpus,
        examples: list[Example],
        targets: list[Target],
        parts: Sequence[Part] = (),
    ) -> Iterator[ByTarget]:
        """Yield each example's post-processed predictions. Time blocks need their `parts`."""
        model = self.model
        labels = dict.fromkeys([*corpus.labels, *(label for target in targets for label in target)])
        work = partial(_predict, model, Classes(tuple(labels), model.label_map), targets)
        # A program runs in a process of its own either way, so its workers need no check.
        answers = self.runner.on_mixtures(work, examples, None if model.is_external else _scores_in)
        answers = parallel.progress(answers, total=len(examples), what=model.name, unit="mixture")
        for index, (by_target, named) in enumerate(answers):
            self.named |= named
            if parts and isinstance(block := parts[index].frames, slice):
                by_target = {target: _fill_block(own, block) for target, own in by_target.items()}
            yield {t: own.post_processed(model.decision(t)) for t, own in by_target.items()}


def _predict(
    model: Model, classes: Classes, targets: list[Target], example: Example
) -> tuple[ByTarget, ClassesNamed]:
    wanted = [label for target in targets for label in target]
    with detector_errors(model.name, f"on the mixture {example.mixture}"):
        answer = model.annotate(example, partial(classes.counts_for, wanted))
        classes.check(named := classes.named_in(answer), targets)
        by_target = {}
        for target in targets:
            own = classes.select(answer, target, duration_s=example.samples / example.sample_rate)
            by_target[target] = on_frames(own, example._grid, example.samples)
    return by_target, named


def _scores_in(answer: tuple[ByTarget, ClassesNamed]) -> list[np.ndarray]:
    return [prediction.scores for prediction in answer[0].values()]


def _fill_block(prediction: Prediction, block: slice) -> Prediction:
    """Give the last score to the frames that lie across the end of a time block."""
    nearest = np.arange(block.stop - block.start).clip(max=len(prediction.scores) - 1)
    scores = np.append(prediction.scores, -np.inf)[nearest]
    return replace(prediction, scores=scores, event_spans=None)


@dataclass
class FramePredictor(Predictor):
    """Train and run a classifier on the features of single frames, as random-frames needs."""

    NEEDS = ("features", "fit_frames", "score_frames", "hop_s", "length_s")

    _features: dict[tuple[str, Setting], np.ndarray] = field(default_factory=dict)

    def fit(self, data: TrainingSet) -> None:
        """Fit the classifier to the known training frames, up to its `max_frames` of them."""
        corpus, fold, settings = data
        assert fold.ranks is not None
        count = sum(len(fold.ranks[part.scene][part.index]) for part in fold.train)
        most = getattr(self.model.detector, "max_frames", None)
        kept = round(count * training_share(count * len(settings), max_frames=most))
        parts, targets = [], []
        for scene, ranks in fold.ranks.items():
            example = example_of(corpus, Part(scene), settings[0])
            parts.append(Part(scene, np.flatnonzero((ranks < kept) & example.known)))
            targets.append(example.targets[parts[-1].index])
        pairs = [(part, setting) for setting in settings for part in parts]
        features = np.concatenate(list(self._rows(corpus, pairs)))
        with detector_errors(self.model.name, "while training"):
            self.model.detector.fit_frames(features, np.concatenate(targets * len(settings)))

    def predict(self, corpus: Corpus, pairs: Pairs, targets: list[Target]) -> Iterator[ByTarget]:
        """Yield each part's scores. Post-processing needs those of its whole scene first."""
        decision = self.model.decision(targets[0])
        whole = decision.has_post_processing
        rows = list(self._rows(corpus, [(Part(p.scene) if whole else p, v) for p, v in pairs]))
        with detector_errors(self.model.name, "while scoring frames"):
            scores = real_numbers(self.model.detector.score_frames(np.concatenate(rows)))
        ends = np.cumsum(list(map(len, rows)))[:-1]
        for own, (part, _) in zip(np.split(scores, ends), pairs, strict=True):
            own = decision.post_process(own)[part.index] if whole else own
            yield dict.fromkeys(targets, Prediction(own))

    def _rows(self, corpus: Corpus, pairs: Pairs) -> Iterator[np.ndarray]:
        """For each frame of each part, yield the row of features whose centre is nearest."""
        name, detector, grid = self.model.name, self.model.detector, corpus.description.grid
        own = FrameGrid(grid.sample_rate, detector.length_s, detector.hop_s)
        for part, setting in parallel.progress(pairs, total=len(pairs), what=name, unit="scene"):
            if (key := (part.scene, setting)) not in self._features:
                example, count = example_of(corpus, part, setting), frame_count(corpus, part.scene)
                example = resampled(example, self.model.sample_rate or example.sample_rate)
                with detector_errors(name, f"on the mixture {example.mixture}"):
                    rows = detector.features(example.audio, example.sample_rate)
                    self._features[key] = rows[
                        grid.nearest(count, other=own, other_count=len(rows))
                    ]
            yield self._features[key][part.index]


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
        self.listed = ListedEvents()
        self.is_event_list = True
        """Whether it gave nothing but lists of events, which had no need of a threshold."""
        self._with_events: dict[int, Prediction] = {}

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
                self.listed += ListedEvents.of(prediction.event_scores, threshold)
            if prediction.event_spans is not None:
                scene = self._timeline.index[part.scene]
                self._with_events[scene] = replace(prediction, scores=self.scores[frames])
        self.thresholds += sorted(used)[:1]

    def candidates(self) -> Candidates:
        """Return its answers before any threshold."""
        return Candidates.on_frames(self._timeline, self.scores, self._with_events)

    @cached_property
    def events(self) -> np.ndarray:
        """The detector's own events where it gave any, and elsewhere runs of detected frames."""
        certain = np.where(self.detected, np.inf, -np.inf)  # any threshold gives the same runs
        candidates = Candidates.on_frames(self._timeline, certain, self._with_events)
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
