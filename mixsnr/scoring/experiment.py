"""Take detectors through the folds of a protocol: train, tune, detect, and check for leaks.

An `Experiment` holds what all the detectors of one evaluation share. A `DetectorRun` is one
detector's way through it. Both warn of whatever a reader of the figures should know.
"""

import contextlib
import itertools
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache, cached_property

from mixsnr.audio.frames import count_overlapping
from mixsnr.corpus.controls import Controls, measure_controls, warn_of_shortcuts
from mixsnr.corpus.corpus import Corpus, warn_again
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.provenance import shared_sources
from mixsnr.detectors.classes import LabelMap, NamedClasses, Target, mapping_advice
from mixsnr.detectors.decisions import AnswerCounts, Decision, ThresholdFrom
from mixsnr.detectors.model import Model
from mixsnr.detectors.training_record import (
    Training,
    not_learning,
    set_training,
    starts_afresh,
    untrained_copy,
)
from mixsnr.errors import Caveat, InputError, Leak, listing, plural, suggestion, warn
from mixsnr.labels.annotation import warn_of_overlaps
from mixsnr.labels.names import MACRO, fold
from mixsnr.options import EvalOptions, Protocol
from mixsnr.scoring.counting import (
    ClassDetections,
    Detections,
    Reference,
    SceneSet,
    SceneTimeline,
    has_noise,
    has_own_backgrounds,
    single_backgrounds,
)
from mixsnr.scoring.events import warn_of_late_triggers
from mixsnr.scoring.predicting import FramePredictor, Predictor, Timing
from mixsnr.scoring.protocols import (
    Fold,
    Part,
    Setting,
    TrainingSet,
    make_folds,
    scored_scenes,
    settings_of,
    training_plan,
)
from mixsnr.scoring.thresholds import Tuned, warn_of_rate
from mixsnr.scoring.training import Fitted, train_and_tune

_LEAKY_PROTOCOLS: dict[str, str] = {
    Protocol.RANDOM_FRAMES: "random-frames puts overlapping frames of one event in both "
    "training and test",
    Protocol.BLOCKS: "blocks trains or tunes on other parts of the scenes that it scores, so "
    "sources are on both sides",
}
_FEW_CLASSES = 5


class Experiment:
    """The corpora, the classes, the folds and the right answers of one evaluation."""

    def __init__(
        self,
        corpus: Corpus,
        train_on: Corpus | None,
        options: EvalOptions,
        only: Collection[str] | None = None,
        *,
        learns: bool = False,
    ) -> None:
        """Given `only`, it scores just those mixtures. `learns` says whether any detector does."""
        self.options = options
        asked = tuple(dict.fromkeys(_spelling_in(corpus, label) for label in options.target))
        self.targets: list[Target] = [asked or corpus.description.targets]
        if options.per_class:
            self.targets = [(label,) for label in asked or corpus.labels]
            if (MACRO,) in self.targets:
                raise InputError(f"{corpus.path}: the label {MACRO!r} is reserved. Rename it.")
        self.label_map = LabelMap.parse(options.label_map)
        self.label_map.check_against(corpus.labels, where=corpus.path, owner="corpus")
        self.corpus = corpus = corpus.with_targets(asked) if asked else corpus
        self.training = corpus if train_on is None else train_on

        settings, scenes = settings_of(corpus), scored_scenes(corpus, options)
        self.timeline = SceneTimeline(corpus, scenes)
        if self.timeline.frame_starts[-1] == 0:
            raise InputError(f"{corpus.path}: the scored scenes are shorter than one frame.")
        self.scenes_at: dict[Setting, dict[str, MixtureRow]] = {at: {} for at in settings}
        """The scenes that are scored at each setting, each with its mixture."""
        rows = [row for scene in self.timeline.scenes for row in scene.mixtures]
        for row in rows:
            if only is None or row.mixture in only:
                self.scenes_at[Setting.of(row)][row.scene] = row
        self.has_all_mixtures = sum(map(len, self.scenes_at.values())) == len(rows)
        self.settings = [setting for setting in settings if self.scenes_at[setting]]
        self.conditions = list(
            dict.fromkeys(own.condition for own in self.settings if own.condition)
        )
        self.folds = make_folds(corpus, self.training, scenes, options, learns=learns)
        parts = self.folds[0].test if options.protocol is Protocol.RANDOM_FRAMES else None
        self.references = {t: Reference(self.timeline, t, options, parts) for t in self.targets}
        self.all_scenes = SceneSet(self.timeline)
        self._scene_set = cache(lambda scenes: SceneSet(self.timeline, list(scenes)))
        self.controls = list(map(self._measure_controls, self.references.values()))
        self._warn()

    @cached_property
    def clean_scenes(self) -> SceneSet:
        """All scenes as they are without added noise, where no background is a unit."""
        return SceneSet(self.timeline, is_clean=True)

    def by_background(self) -> Iterator[tuple[str, SceneSet, Setting]]:
        """Yield each background with its scenes, at each setting that scores any of those."""
        conditions = dict.fromkeys(setting.condition for setting in self.settings)
        under = {condition: self.timeline.by_background(condition) for condition in conditions}
        for name, at in itertools.product(sorted(set().union(*under.values())), self.settings):
            scenes = under[at.condition].get(name, [])
            if any(self.timeline.scenes[index].name in self.scenes_at[at] for index in scenes):
                yield name, self._scene_set(tuple(scenes)), at

    def empty_detections(self, target: Target) -> ClassDetections:
        """Return the empty detections of a class, for the folds to fill."""
        whole, at = self.references[target], {}
        for setting in self.settings:
            reference, parts = whole, list(map(Part, self.scenes_at[setting]))
            if not self.has_all_mixtures:
                reference = Reference(self.timeline, target, self.options, parts)
            at[setting] = Detections(reference)
        return ClassDetections(whole, at)

    def training_for(self, target: Target) -> Corpus:
        """Return the corpus to learn a class from. Its target changes only on request."""
        if not (self.options.target or self.options.per_class):
            return self.training
        return self.training.with_targets(tuple(_spelling_in(self.training, own) for own in target))

    def _measure_controls(self, reference: Reference) -> Controls:
        """Measure the controls on just the frames that detectors are scored on."""
        scored, timeline, is_whole = reference.scored, self.timeline, reference.scored.all()
        masks = {s: None if is_whole else scored[timeline.frames(s)] for s in timeline.index}
        return measure_controls(self.corpus.scenes.values(), timeline.grid, reference.target, masks)

    def _warn(self) -> None:
        corpus, options = self.corpus, self.options
        if common := self.all_scenes.about.in_every_scene:
            what = "background" if has_own_backgrounds(corpus) else "group"
            warn(
                f"every scored scene has the {what} {listing(map(repr, common))}, so the figures "
                f"hold for that {what} only. Score more {what}s to speak of others.",
                Caveat,
            )
        if single := single_backgrounds(self.timeline):
            warn(
                f"under {listing(single)} all scenes have their noise from one file, so the "
                "intervals do not show how other files of that noise would differ.",
                Caveat,
            )
        for condition, room in self.timeline.single_rooms().items():
            warn(
                f"under {condition!r} every scored scene is in the measured room {room!r}, so the "
                "figures hold for that room only. Score more rooms to speak of others.",
                Caveat,
            )
        for reference in self.references.values():
            self._check_class(reference)
        found = warn_of_shortcuts(self.controls, corpus.description)
        # What the controls found for the corpus's own target says nothing of other classes.
        warn_again(corpus, controls=not (options.target or options.per_class), apart_from=found)
        if options.train_on is not None:
            warn_again(self.training, prefix=f"{self.training.name}, for training: ")
        if corpus.description.gain_domain == "amplitude":
            warn(
                "the true SNRs are twice the stated ones. "
                'The recipe has gain_domain = "amplitude".',
                Caveat,
            )

    def _check_class(self, reference: Reference) -> None:
        """Refuse a class that cannot be scored, and warn of what limits its figures."""
        corpus, name = self.corpus, listing(reference.target)
        if not reference.scored.any():
            raise InputError(
                f"{corpus.path}: no frame is left to score for {name}. Lower --ignore-edges, or "
                "label more of the recordings."
            )
        groups = {event.group for event in reference.event_rows}
        if not (reference.targets & reference.scored).any():
            macro = ", and the macro average leaves it out" if self.options.per_class else ""
            warn(f"the scored scenes hold no frame of {name}, so SEN and MCC are undefined{macro}.")
        elif len(groups) == 1 and has_noise(corpus) and not corpus.description.builtin_sounds:
            text = f"every scored {name} comes from {groups.pop()!r}, so SEN holds for it only."
            warn(text, Caveat)
        if reference.counts_events:
            overlapping = count_overlapping(reference.events.spans)
            warn_of_overlaps(overlapping, where=f"the labels of {name}")
        if count := len(reference.events.unknown):
            if self.options.psds:
                raise InputError(
                    f"{corpus.path}: PSDS cannot leave out unknown stretches. Drop --psds."
                )
            warn(
                f"{count} stretch{' that is' if count == 1 else 'es that are'} marked unknown for "
                f"{name} went unscored. The column `ignored` counts the frames.",
                Caveat,
            )


def _spelling_in(corpus: Corpus, label: str) -> str:
    """Return a label as the corpus spells it."""
    alike = [known for known in corpus.labels if fold(known) == fold(label)]
    if label not in alike and len(alike) != 1:
        advice = suggestion(label, corpus.labels)
        raise InputError(f"{corpus.path}: has no label {label!r}. {advice}")
    return label if label in alike else alike[0]


class DetectorRun:
    """One detector's detections, with a record of how it was trained and tuned to get them."""

    def __init__(self, model: Model, experiment: Experiment) -> None:
        self.model, self.experiment = model, experiment
        self._options = options = experiment.options
        self._by_frames = options.protocol is Protocol.RANDOM_FRAMES
        self.learns = model.learns or self._by_frames
        self.classes = {own: experiment.empty_detections(own) for own in experiment.targets}
        self.training = None if self.learns else model.training
        """What all of its models together have learnt from. None if nothing about it learns."""
        self.decisions: dict[Target, Decision] = {}
        """For each class, the decision of the latest fold."""
        self.tunings: list[Tuned] = []
        self.named = NamedClasses()
        self.sample_rate: int | None = None
        """The rate at which it got the audio, where one was set for it."""
        self.leak: str | None = None
        """Why the scores are leaky, from the first fold in which they were."""
        self.fit_s = 0.0
        self.timing = Timing()
        self._unlabelled: list[tuple[Training | None, list[Target]]] = []
        """Each model that named no class, with the classes that it was scored on."""
        self._serves_all_classes = None if model.learns else True
        """Whether one model is enough for all classes. None until the first has shown that."""
        if self._by_frames:
            self._serves_all_classes = False
        self._fixed_predictor = Predictor(model, self.timing, remembers=options.tunes)
        """If the detector does not learn, this one predictor serves all the folds."""

        self._folds = [Fold([], [], list(map(Part, experiment.timeline.index)))]
        self.plan: list[tuple[list[Setting], list[Setting]]] = [([], experiment.settings)]
        """For each model of a fold, the settings that it learns from and is scored on."""
        if self.learns or options.tunes:
            self._folds, available = experiment.folds, settings_of(experiment.training)
            self.plan = training_plan(experiment.settings, available, options)
            self.leak = _LEAKY_PROTOCOLS.get(options.protocol)
        self._runs_once = len(self._folds) == len(self.plan) == 1
        self._in_place = self._runs_once and len(self.classes) == 1 and not self._by_frames
        """Whether one model is enough, so that the user's own object can be trained."""

    @property
    def real_time_factor(self) -> float | None:
        """The detector's time over the audio's. Prediction files were made at an unknown speed."""
        if "predictions" in self.model.options or not self.timing.audio_s:
            return None
        return self.timing.detector_s / self.timing.audio_s

    def counts_all_events(self, target: Target) -> bool:
        """Return whether it gave lists of events for a class, and no threshold was applied."""
        is_list = not self.classes[target].answers.needing_threshold
        return is_list and self.decisions[target].threshold is None

    def run(self) -> None:
        """Train, tune and run a model for each fold, and leave the record on the detector."""
        model, untrained = self.model, None
        if model.learns and self._in_place and not (model.remake or starts_afresh(model.detector)):
            # A later cross-validation of the same object must start from before this training.
            with contextlib.suppress(Exception):  # one that cannot be copied can still be trained
                untrained = untrained_copy(model.detector)
        # A model of several classes is trained for the corpus's own target, so that comes first.
        own_target = self.experiment.corpus.description.targets
        with not_learning(None if self.learns else model.detector):
            for each_fold, (trained_at, tested_at) in itertools.product(self._folds, self.plan):
                remaining = sorted(self.classes, key=lambda target: target != own_target)
                while remaining:
                    fitted, done = self._run_model(each_fold, trained_at, tested_at, remaining)
                    remaining = remaining[len(done) :]

        # If there was only one model, the user may go on to save it with these thresholds.
        if (training := self.training) is None or not self._runs_once:
            return
        targets, grid = self.experiment.targets, self.experiment.timeline.grid
        if model.learns and self._in_place:
            training = fitted.with_decisions(training, targets, grid)
            set_training(model.detector, training, untrained=untrained)
        elif training.from_file and (model.asked or self._options.tunes):
            retuned = fitted.with_decisions(training.retuned or training, targets, grid)
            set_training(model.detector, replace(training, retuned=retuned))

    def _run_model(
        self, fold: Fold, trained_at: list[Setting], tested_at: list[Setting], targets: list[Target]
    ) -> tuple[Fitted, list[Target]]:
        """Train, tune and test one model, and return it with the classes that it was scored on.

        A model that learns is trained for the first of `targets`. It is scored on all of them only
        if its answers name other classes too.
        """
        experiment = self.experiment
        predictor, corpus = self._fixed_predictor, experiment.training
        if self.learns:
            kind = FramePredictor if self._by_frames else Predictor
            predictor = kind(self.model.untrained(in_place=self._in_place), self.timing)
            corpus = experiment.training_for(targets[0])
        targets = targets[:1] if self._serves_all_classes is False else targets
        data = TrainingSet(corpus, fold, trained_at)
        fitted = train_and_tune(predictor, data, targets, self._options)

        pairs = itertools.product(fold.test, tested_at)
        scored = [(part, at) for part, at in pairs if part.scene in experiment.scenes_at[at]]
        predictions = predictor.predict(experiment.corpus, scored, targets)
        answers = dict(zip(scored, predictions, strict=True))
        if self._serves_all_classes is None:
            self._serves_all_classes = bool(predictor.named.known - set(targets[0]))
        targets = targets if self._serves_all_classes else targets[:1]
        for target, setting in itertools.product(targets, tested_at):
            self.decisions[target] = decision = fitted.decision(target)
            by_part = {part: own[target] for (part, at), own in answers.items() if at == setting}
            self.classes[target].at[setting].add(by_part, decision, where=self.model.name)
        self._record_model(fitted, predictor.named, fold, targets)
        return fitted, targets

    def _record_model(
        self, fitted: Fitted, named: NamedClasses, fold: Fold, targets: list[Target]
    ) -> None:
        """Add one model's training and tuning to the record, and look for a leak."""
        training = fitted.model.training
        self.named |= named
        self.sample_rate = fitted.model.sample_rate
        if self.learns and training is not None:
            self.training = (self.training or Training()).followed_by(training)
            self.fit_s += fitted.fit_s
        if named.has_unlabelled:
            self._unlabelled.append((training, targets))
        for target in targets if self._options.tunes else ():
            if target in fitted.tuned:
                self.tunings.append(fitted.tuned[target])
            else:
                kept = next(iter(self.classes[target].at.values())).thresholds[-1]
                text = f"validation holds no {listing(target)} to tune on, so its threshold is"
                warn(f"{text} {kept:.3g}.", Caveat)
        scored = fold.unseen_sources(self.experiment.corpus, self.experiment.settings)
        for seen, how in (
            ((training or Training()).sources, "it has learnt from"),
            (fitted.tuning_sources, "its threshold was tuned on"),
        ):
            if not self.leak and (shared := shared_sources(seen, scored)):
                names = listing(map(repr, shared), most=3)
                self.leak = f"{how} groups or clips that are also scored ({names})"

    def warn(self) -> None:
        """Give the warnings that must stand beside this detector's figures."""
        if self.leak:
            warn(f"LEAKY: {self.leak}. Its scores overstate what it does on new sources.", Leak)
        if self.training is not None:
            self._warn_of_training(self.training)
        warn_of_rate(self.tunings, self._options.max_false_alarms)
        self._warn_of_classes()
        self._warn_of_events()

    def _warn_of_training(self, training: Training) -> None:
        corpus = self.experiment.corpus
        if not (training.complete or self.leak):
            warn(
                "training sources unknown, so a leak cannot be ruled out. Let mixsnr train it, or "
                "check yourself that it has seen none of the scored sources.",
                Caveat,
            )
        if (rate := training.sample_rate) not in (None, corpus.sample_rate):
            warn(f"it was trained at {rate} Hz, so it gets the audio at that rate.")
        if training.builtin_sounds and not corpus.description.builtin_sounds:
            text = "it was trained on the built-in synthetic sounds, which are only stand-ins."
            warn(text, Caveat)

    def _warn_of_classes(self) -> None:
        for training, targets in self._unlabelled:
            if len(targets) > 1:
                warn("it names no class, so one output is scored against every class.", Caveat)
            elif training and not training.has_learnt(targets[0]):
                learnt = listing(training.target)
                warn(f"it learnt {learnt}, and is scored on {listing(targets[0])}.", Caveat)
        named, foreign = self.named, self.named.foreign
        if named.own_names and named.unlabelled_events:
            warn(
                f"it left {plural(named.unlabelled_events, 'event')} with no label among "
                "labelled ones, and they count as the target. If that is wrong, label them or "
                "leave them out.",
                Caveat,
            )
        unnamed = {event.label for event in self.experiment.timeline.events} - named.known
        missed = [label for target in self.classes for label in target if label in unnamed]
        if named.own_names and missed and not self._unlabelled:
            average = ", also in the macro average" if self._options.per_class else ""
            advice = f" {mapping_advice(missed, foreign)}" if foreign else ""
            warn(
                f"it gave no score and no event for {listing(missed)}, so all of that counts as "
                f"missed{average}. To score only the classes that it knows, name them with "
                f"--target.{advice}",
                Caveat,
            )
        if len(foreign) > _FEW_CLASSES:
            warn(
                f"{len(foreign):,} of its {len(named.own_names):,} classes were not used, since "
                "the corpus has no such labels."
            )
        elif foreign:
            what = f"its scores for {listing(sorted(foreign))}"
            if named.has_events:
                what = f"predictions of {listing(map(repr, sorted(foreign)))}"
            warn(f"ignored {what}: the corpus has no such label.")

    def _warn_of_events(self) -> None:
        grid, model = self.experiment.timeline.grid, self.model
        for decision in self.decisions.values():
            is_saved, frames_s = decision.threshold_from is ThresholdFrom.SAVED, decision.frames_s
            if is_saved and frames_s and frames_s != (grid.length_s, grid.hop_s):
                warn(
                    f"it was saved with frames of {frames_s[0]:g} s every {frames_s[1]:g} s, which "
                    f"`mixsnr detect` uses, and is scored on frames of {grid.length_s:g} s every "
                    f"{grid.hop_s:g} s. The two can count events differently."
                )
        # An output that names no class is the same for every class, and is counted once.
        is_shared = any(len(targets) > 1 for _, targets in self._unlabelled)
        classes = list(self.classes.values())[: 1 if is_shared else None]
        detections = [own for found in classes for own in found.at.values()]
        had_threshold = all(own.threshold is not None for own in self.decisions.values())
        had_threshold |= model.is_external and model.detector.had_threshold
        if model.is_external or not had_threshold:
            answers = sum((own.answers for own in classes), AnswerCounts())
            answers.warn_of_listed_events(had_threshold=had_threshold)
        if not self._by_frames:
            overlapping = sum(count_overlapping(own.events) for own in detections)
            warn_of_overlaps(overlapping, where="its detections")
            warn_of_late_triggers((own.reference.events, own.events) for own in detections)
