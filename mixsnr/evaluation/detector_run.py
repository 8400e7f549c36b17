"""The one loop that takes a detector through the folds of a protocol: train, tune, predict."""

import contextlib
import time
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from mixsnr.corpus.material import Material
from mixsnr.corpus.provenance import SourceUse
from mixsnr.detection import record
from mixsnr.detection.classes import Naming
from mixsnr.detection.decision import DEFAULT_THRESHOLD, Decision
from mixsnr.detection.hearing import ResamplingDetector, Wanted
from mixsnr.detection.introspection import is_bundled, starts_afresh
from mixsnr.detection.outputs import SAVED_TARGET
from mixsnr.detection.rates import heard_at
from mixsnr.detection.running import Runner
from mixsnr.detection.spec import DetectorSpec
from mixsnr.detection.training import Target, Training
from mixsnr.errors import Caveat, listing, warn
from mixsnr.evaluation import leakage
from mixsnr.evaluation.corpus_view import Part, Setting
from mixsnr.evaluation.counting.counts import FramePredictions
from mixsnr.evaluation.experiment import Experiment
from mixsnr.evaluation.fitting import fit, material_of
from mixsnr.evaluation.models import AudioModel, FrameModel, Model
from mixsnr.evaluation.options import Protocol
from mixsnr.evaluation.protocols import Fold, training_plan
from mixsnr.evaluation.tuning.tuner import tune
from mixsnr.evaluation.tuning.validation import Tuned, Validation


class ThresholdFrom(StrEnum):
    DEFAULT = "default"
    GIVEN = "given"
    TUNED = "tuned"
    SAVED = "saved"
    DECIDED = "decided"


class DetectorRun:
    """Its attributes say what was really done, which is what captions and warnings go by."""

    def __init__(self, spec: DetectorSpec, experiment: Experiment, cache: Path | None) -> None:
        self.spec, self.experiment = spec, experiment
        self._options = options = experiment.options
        self._by_frames = options.protocol is Protocol.RANDOM_FRAMES
        self.learns = spec.learns or self._by_frames
        self.predictions = {
            target: {
                setting: FramePredictions(reference.within(scenes))
                for setting, scenes in experiment.scenes_at.items()
            }
            for target, reference in experiment.references.items()
        }
        self.training = None if self.learns else record.training_of(spec.detector)
        """What all of its models together have learnt from. None if nothing about it learns."""
        self.decisions: dict[Target, Decision] = {}
        self.threshold_from: dict[Target, ThresholdFrom] = {}
        for target in experiment.targets:
            self.decisions[target], self.threshold_from[target] = self._decision(target)
        self.tuned: dict[Target, Tuned] = {}
        """For each class, its latest tuning."""
        self.tunings: list[Tuned] = []
        self.tuning_material = Material()
        self.naming = Naming()
        self.sample_rate: int | None = None
        """The rate at which it heard the audio, where one was set for it."""
        self.unlabelled_for: list[tuple[Training | None, list[Target]]] = []
        """Each model that named no class, with the classes that it was scored on."""
        self.leak: str | None = None
        """Why the scores are leaky, from the first fold in which they were."""
        self.fit_s = 0.0

        self._tuning_sources: frozenset[SourceUse] = frozenset()
        self._serves_all_classes = False if self._by_frames else None if spec.learns else True
        """None until a model has shown whether it names other classes than its target."""
        self._runner = Runner(
            name=spec.name,
            is_bundled=is_bundled(spec.detector),
            jobs=options.jobs,
            scheduler=options.scheduler,
            cache=cache,
        )
        with self._runner.training():
            self._run()

    def _decision(self, target: Target) -> tuple[Decision, ThresholdFrom]:
        """What was asked for, or else what was saved for the class, or else the default."""
        decision, origin = Decision(), ThresholdFrom.DEFAULT
        if self.training and self.training.from_file:
            decision = self.training.decision(target)
            origin = ThresholdFrom.SAVED if self.training.has_decision(target) else origin
        elif self.spec.decided_from is not None and self.spec.decided_from < DEFAULT_THRESHOLD:
            decision, origin = Decision(self.spec.decided_from), ThresholdFrom.DECIDED
        if self._options.threshold is not None and not self._options.tunes:
            origin = ThresholdFrom.GIVEN
        return self._options.applied_to(decision), origin

    def _run(self) -> None:
        experiment, spec = self.experiment, self.spec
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
        as_given = None if self.learns else self._audio_model(spec.detector, self.training)
        # A model of several classes is trained for the corpus's own target, so that comes first.
        own_target = experiment.scored.corpus.description.targets
        with record.only_detecting(None if self.learns else spec.detector):
            for fold in folds:
                for learnt, tested in plan:
                    remaining = sorted(experiment.targets, key=lambda target: target != own_target)
                    while remaining:
                        done = self._train_tune_score(as_given, fold, learnt, tested, remaining)
                        remaining = remaining[done:]
        if self.training is not None and spec.learns and self._in_place:
            record.set_training(
                spec.detector, self._with_choices(self.training), untrained=untrained
            )
        elif self.training is not None and self.training.from_file and runs_once:
            retuned = self._with_choices(self.training.retuned or self.training)
            record.set_training(spec.detector, replace(self.training, retuned=retuned))

    def _copy_for_later_folds(self) -> Any:
        """A user's object that is trained in place may later be scored by cross-validation."""
        spec = self.spec
        if spec.learns and self._in_place and not (spec.remake or starts_afresh(spec.detector)):
            with contextlib.suppress(Exception):  # one that cannot be copied can still be trained
                return record.untrained_copy(spec.detector)
        return None

    def _train_tune_score(
        self,
        as_given: Model | None,
        fold: Fold,
        learnt: list[Setting],
        tested: list[Setting],
        targets: list[Target],
    ) -> int:
        """With one model, for the first of the classes or all of them. Returns how many."""
        model, training = as_given, self.training
        if model is None:
            model, training = self._train(fold, learnt, targets[0])
        targets = targets[:1] if self._serves_all_classes is False else targets
        tuned = self._tune(model, fold, learnt, targets) if self._options.tunes else {}
        thresholds = {t: (tuned.get(t) or self.decisions[t]).threshold for t in targets}
        pairs = [
            (part, setting)
            for part in fold.test
            for setting in tested
            if self.experiment.is_scored(part.scene, setting)
        ]
        answers = model.predict(self.experiment.scored, pairs, targets)
        for predictions, (part, setting) in zip(answers, pairs, strict=True):
            for target, prediction in predictions.items():
                self.predictions[target][setting].add(part, prediction, thresholds[target])

        if self._serves_all_classes is None:
            self._serves_all_classes = bool(model.naming.named - set(targets[0]))
        targets = targets if self._serves_all_classes else targets[:1]
        for target in targets:
            for setting in tested:
                self.predictions[target][setting].thresholds.append(thresholds[target])
            if self._options.tunes:
                self._note_tuning(target, tuned.get(target), learnt)
        self.naming |= model.naming
        if model.naming.has_unlabelled:
            self.unlabelled_for.append((training, targets))
        self._look_for_a_leak(fold, training or Training())
        return len(targets)

    def _train(self, fold: Fold, settings: list[Setting], target: Target) -> tuple[Model, Training]:
        spec, view, started = self.spec, self.experiment.training_view(target), time.perf_counter()
        detector = spec.detector if self._in_place else spec.untrained_copy()
        model: Model
        if self._by_frames:
            model = FrameModel(
                spec.name, detector, self.decisions[target], self._rate(detector, None)
            )
            model.fit(view, fold, settings)
            training = Training(material=material_of(view, settings))
        else:
            training = fit(spec, detector, view, fold, settings, self._options)
            model = self._audio_model(detector, training)
        self.training = (self.training or Training()).then(training)
        self.fit_s += time.perf_counter() - started
        return model, training

    def _tune(
        self, model: Model, fold: Fold, settings: list[Setting], targets: list[Target]
    ) -> dict[Target, Tuned]:
        experiment = self.experiment
        validation = Validation.of(fold, experiment.training, settings, self.spec)

        def labels_for(target: Target) -> Target:
            return experiment.labels_to_tune_on(target, names_classes=bool(model.naming.named))

        tuned = tune(model, validation, targets, self._options, labels_for)
        self._tuning_sources = validation.sources(tuned.values())
        return tuned

    def _rate(self, detector: Any, training: Training | None) -> int | None:
        if "predictions" not in self.spec.options or self.spec.external is None:
            asked = self._options.sample_rate
            self.sample_rate = heard_at(self.spec.name, detector, training, asked)
        return self.sample_rate

    def _audio_model(self, detector: Any, training: Training | None) -> AudioModel:
        experiment, rate = self.experiment, self._rate(detector, training)
        labels = (*(label for target in experiment.targets for label in target), SAVED_TARGET)
        wanted = Wanted(labels, experiment.label_map)
        return AudioModel(
            predictor=self.spec.external or ResamplingDetector(detector, rate, wanted),
            runner=self._runner,
            decisions=self.decisions,
            remembers=self._options.tunes and not self.learns,
            label_map=experiment.label_map,
        )

    def _note_tuning(self, target: Target, tuned: Tuned | None, settings: list[Setting]) -> None:
        if tuned is None:
            kept = self.decisions[target].threshold
            warn(
                f"validation holds no {listing(target)} to tune on, so its threshold is "
                f"{kept:.3g}.",
                Caveat,
            )
            return
        self.tuned[target], self.threshold_from[target] = tuned, ThresholdFrom.TUNED
        self.tunings.append(tuned)
        self.tuning_material |= material_of(self.experiment.training, settings)

    def _look_for_a_leak(self, fold: Fold, training: Training) -> None:
        experiment, options = self.experiment, self._options
        if self.learns or options.tunes:
            self.leak = self.leak or leakage.BY_PROTOCOL.get(Protocol(options.protocol))
        scored = leakage.sources_in(experiment.scored.corpus, fold.test)
        self.leak = self.leak or leakage.find_leak(
            scored, learnt=training.sources, tuned=self._tuning_sources
        )

    def _with_choices(self, training: Training) -> Training:
        """A record with the decisions of this run, each under the class that it was made for."""
        grid, options = self.experiment.scored.grid, self._options
        chose = any(
            v is not None for v in (options.threshold, options.fill_misses, options.drop_hits)
        )
        if training.from_file and not chose:
            return training
        for target, decision in self.decisions.items():
            decision = replace(decision, frames_s=(grid.length_s, grid.hop_s))
            classes = [target]
            if tuned := self.tuned.get(target):
                decision = replace(decision, threshold=tuned.threshold)
                classes.append(tuned.against)
            elif training.target and not training.from_file:
                classes.append(training.target)
            for labels in classes:
                training = training.deciding(labels, decision)
        return replace(training, sources=training.sources | self._tuning_sources)
