"""The one loop that takes a detector through the folds of a protocol: train, tune, predict."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from mixsnr.corpus.api import Material
from mixsnr.detectors import api as record
from mixsnr.detectors.api import (
    ClassesNamed,
    Decision,
    Model,
    Runner,
    Target,
    Training,
    starts_afresh,
)
from mixsnr.errors import Caveat, listing, warn
from mixsnr.options import Protocol
from mixsnr.scoring import leakage
from mixsnr.scoring.corpus_view import Part, Setting
from mixsnr.scoring.counting.counts import FramePredictions
from mixsnr.scoring.experiment import Experiment
from mixsnr.scoring.learning import Learnt, material_of, train_and_tune
from mixsnr.scoring.predicting import ByTarget, FramePredictor, Predictor
from mixsnr.scoring.protocols import Fold, training_plan
from mixsnr.scoring.tuning.validation import Tuned


class DetectorRun:
    """Its attributes say what was really done, which is what captions and warnings go by."""

    def __init__(self, model: Model, experiment: Experiment, cache: Path | None) -> None:
        self.model, self.experiment = model, experiment
        self._options = options = experiment.options
        self._by_frames = options.protocol is Protocol.RANDOM_FRAMES
        self.learns = model.learns or self._by_frames
        self.predictions = {
            target: {
                setting: FramePredictions(reference.within(scenes))
                for setting, scenes in experiment.scenes_at.items()
            }
            for target, reference in experiment.references.items()
        }
        self.training = None if self.learns else model.training
        """What all of its models together have learnt from. None if nothing about it learns."""
        self.decisions: dict[Target, Decision] = {}
        """For each class, that of the latest fold."""
        self.tunings: list[Tuned] = []
        self.tuning_material = Material()
        self.named = ClassesNamed()
        self.sample_rate: int | None = None
        """The rate at which it got the audio, where one was set for it."""
        self.unlabelled_for: list[tuple[Training | None, list[Target]]] = []
        """Each model that named no class, with the classes that it was scored on."""
        self.leak: str | None = None
        """Why the scores are leaky, from the first fold in which they were."""
        self.fit_s = 0.0
        self._serves_all_classes = False if self._by_frames else None if model.learns else True
        """None until a model has shown whether it names other classes than its target."""
        self._runner = Runner.of(model, jobs=options.jobs, scheduler=options.scheduler, cache=cache)
        self._as_given = Predictor(model, self._runner, remembers=options.tunes)
        self._run()

    def _run(self) -> None:
        experiment, model = self.experiment, self.model
        if self.learns or self._options.tunes:
            folds = experiment.folds
            plan = training_plan(experiment.settings, experiment.training.settings, self._options)
        else:
            folds = [Fold([], [], list(map(Part, experiment.timeline.scenes)))]
            plan = [([], experiment.settings)]
        self.matches_snrs = len(plan) > 1
        """Whether each SNR was scored by a model, or at a threshold, of its own."""
        runs_once = len(folds) * len(plan) == 1
        self._in_place = runs_once and len(experiment.targets) == 1 and not self._by_frames
        untrained = self._copy_for_later_folds()
        # A model of several classes is trained for the corpus's own target, so that comes first.
        own_target = experiment.scored.corpus.description.targets
        with record.only_detecting(None if self.learns else model.detector):
            for fold in folds:
                for settings, tested in plan:
                    remaining = sorted(experiment.targets, key=lambda target: target != own_target)
                    while remaining:
                        learnt, done = self._train_tune_score(fold, settings, tested, remaining)
                        remaining = remaining[done:]
        if self.training is not None and runs_once:
            self._leave_on_record(self.training, learnt, untrained)

    def _copy_for_later_folds(self) -> Any:
        """A user's object that is trained in place may later be scored by cross-validation."""
        model = self.model
        if model.learns and self._in_place and not (model.remake or starts_afresh(model.detector)):
            with contextlib.suppress(Exception):  # one that cannot be copied can still be trained
                return record.untrained_copy(model.detector)
        return None

    def _train_tune_score(
        self, fold: Fold, settings: list[Setting], tested: list[Setting], targets: list[Target]
    ) -> tuple[Learnt, int]:
        """Train, tune and score one model on a fold.

        A model answers for all of `targets`, or else for the first alone. Return what it learnt,
        and the number of targets that it answered for.
        """
        experiment, predictor, view = self.experiment, self._as_given, self.experiment.training
        if self.learns:
            kind = FramePredictor if self._by_frames else Predictor
            predictor = kind(self.model.untrained(in_place=self._in_place), self._runner)
            view = experiment.training_view(targets[0])
        targets = targets[:1] if self._serves_all_classes is False else targets

        def labels_for(target: Target) -> Target:
            return experiment.labels_to_tune_on(target, names_classes=bool(predictor.named.known))

        learnt = train_and_tune(predictor, view, fold, settings, targets, self._options, labels_for)
        pairs = [
            (part, setting)
            for part in fold.test
            for setting in tested
            if experiment.is_scored(part.scene, setting)
        ]
        answers: dict[Setting, dict[Part, ByTarget]] = {setting: {} for setting in tested}
        predicted = predictor.predict(experiment.scored, pairs, targets)
        for (part, setting), by_target in zip(pairs, predicted, strict=True):
            answers[setting][part] = by_target
        if self._serves_all_classes is None:
            self._serves_all_classes = bool(predictor.named.known - set(targets[0]))
        targets = targets if self._serves_all_classes else targets[:1]
        for target in targets:
            self.decisions[target] = decision = learnt.model.decision(target)
            for setting, by_part in answers.items():
                of_fold = {part: by_target[target] for part, by_target in by_part.items()}
                self.predictions[target][setting].add(of_fold, decision, where=self.model.name)
        self._take_note(learnt, predictor.named, fold, targets)
        return learnt, len(targets)

    def _take_note(
        self, learnt: Learnt, named: ClassesNamed, fold: Fold, targets: list[Target]
    ) -> None:
        experiment, training = self.experiment, learnt.model.training
        self.named |= named
        self.sample_rate = learnt.model.sample_rate
        if self.learns and training is not None:
            self.training = (self.training or Training()).then(training)
            self.fit_s += learnt.fit_s
        if named.has_unlabelled:
            self.unlabelled_for.append((training, targets))
        for target in targets if self._options.tunes else ():
            if target in learnt.tuned:
                self.tunings.append(learnt.tuned[target])
                self.tuning_material |= material_of(experiment.training, learnt.validation.settings)
            else:
                kept = next(iter(self.predictions[target].values())).thresholds[-1]
                text = f"validation holds no {listing(target)} to tune on, so its threshold is"
                warn(f"{text} {kept:.3g}.", Caveat)
        if self.learns or self._options.tunes:
            self.leak = self.leak or leakage.BY_PROTOCOL.get(Protocol(self._options.protocol))
        self.leak = self.leak or leakage.find_leak(
            leakage.sources_in(experiment.scored.corpus, fold.test),
            learnt=(training or Training()).sources,
            tuned=learnt.tuning_sources,
        )

    def _leave_on_record(self, training: Training, learnt: Learnt, untrained: Any) -> None:
        """Give the user's detector what `save_detector` should write."""
        model, targets, grid = self.model, self.experiment.targets, self.experiment.scored.grid
        if model.learns and self._in_place:
            decided = learnt.added_to(training, targets, grid)
            record.set_training(model.detector, decided, untrained=untrained)
        elif training.from_file and (model.asked or self._options.tunes):
            retuned = learnt.added_to(training.retuned or training, targets, grid)
            record.set_training(model.detector, replace(training, retuned=retuned))
