"""The one loop that takes a detector through the folds of a protocol: train, tune, predict."""

import contextlib
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mixsnr import tasks
from mixsnr.corpus.example import Example, resampled
from mixsnr.corpus.training.streaming import stream_opener
from mixsnr.detection.classes import Target
from mixsnr.detection.running import Runner
from mixsnr.detection.spec import DetectorSpec, ResamplingDetector, detector_errors, fit
from mixsnr.detection.threads import allowing_threads
from mixsnr.detection.training import (
    Training,
    is_bundled,
    own_training,
    set_training,
    starts_afresh,
    training_of,
)
from mixsnr.detection.untrained import remembering
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.evaluation import leakage
from mixsnr.evaluation.corpus_view import CorpusView, Part, Setting
from mixsnr.evaluation.counting.counts import FramePredictions
from mixsnr.evaluation.experiment import Experiment
from mixsnr.evaluation.models import AudioModel, FrameModel
from mixsnr.evaluation.options import Protocol
from mixsnr.evaluation.protocols import Fold, training_plan
from mixsnr.evaluation.tuning import tune
from mixsnr.labels.names import fold as fold_label

Model = AudioModel | FrameModel


class DetectorRun:
    def __init__(self, spec: DetectorSpec, experiment: Experiment, cache: Path | None) -> None:
        self.spec, self._experiment = spec, experiment
        self._options = options = experiment.options
        self.predictions = {
            target: {setting: FramePredictions(reference) for setting in experiment.scored.settings}
            for target, reference in experiment.references.items()
        }
        self.fit_s = 0.0
        self.leak: str | None = None
        """Why the scores are leaky, from the first fold in which they were."""
        self._by_frames = options.protocol is Protocol.RANDOM_FRAMES
        self._learns = spec.learns or self._by_frames
        self.training = None if self._learns else training_of(spec.detector)
        """Of the latest model."""
        saved = self.training.decision if self.training and self.training.from_file else None
        self.decision = options.decision(saved)
        self.uses_saved = saved is not None and any(map(self._has_learnt, experiment.targets))
        self._scores_all_classes = False if self._by_frames else None if spec.learns else True
        """None until a model has shown whether it names other classes than its target."""
        self._untrained: Model | None = None

        on_threads = is_bundled(spec.detector) and options.scheduler is None
        self._runner = Runner(1 if on_threads else options.jobs or 1, options.scheduler, cache)
        with allowing_threads((options.jobs or tasks.cores()) if on_threads else 1):
            self._run()

    def _run(self) -> None:
        experiment, spec = self._experiment, self.spec
        if self._learns or self._options.tunes:
            folds = experiment.folds
            plan = training_plan(
                experiment.scored.settings, experiment.training.settings, self._options
            )
        else:
            folds = [Fold([], [], list(map(Part, experiment.timeline.scenes)))]
            plan = [([], experiment.scored.settings)]
        models = len(folds) * len(plan) * len(experiment.targets)
        self._in_place = models == 1 and spec.learns and not self._by_frames
        keeps = self._in_place and spec.remake is None and not starts_afresh(spec.detector)
        own_target = experiment.scored.corpus.description.targets
        with remembering(spec.detector) if keeps else contextlib.nullcontext():
            for fold in folds:
                for learnt, tested in plan:
                    remaining = sorted(experiment.targets, key=lambda target: target != own_target)
                    while remaining:
                        done = self._train_tune_score(fold, learnt, tested, remaining)
                        remaining = remaining[done:]

    def _train_tune_score(
        self, fold: Fold, learnt: list[Setting], tested: list[Setting], targets: list[Target]
    ) -> int:
        """With one model, for the first of the classes or all of them. Returns how many."""
        experiment = self._experiment
        model = self._train(fold, learnt, targets[0]) if self._learns else self._as_it_is()
        targets = targets[:1] if self._scores_all_classes is False else targets
        if self._options.tunes:
            thresholds = tune(model, experiment, fold, learnt, targets)
        else:
            thresholds = {target: self._fixed_threshold(target) for target in targets}
        pairs = [(part, setting) for part in fold.test for setting in tested]
        found = model.predict(experiment.scored, pairs, targets)
        for predictions, (part, setting) in zip(found, pairs, strict=True):
            for target, prediction in predictions.items():
                self.predictions[target][setting].add(part, prediction, thresholds[target])

        if isinstance(model, AudioModel) and self._scores_all_classes is None:
            self._scores_all_classes = bool(model.named - set(targets[0]))
        targets = targets if self._scores_all_classes else targets[:1]
        for target in targets:
            for setting in tested:
                self.predictions[target][setting].thresholds.append(thresholds[target])
        self._record(fold, thresholds[targets[0]])
        if isinstance(model, AudioModel):
            self._warn_of_classes(model, targets)
        return len(targets)

    def _as_it_is(self) -> Model:
        self._untrained = self._untrained or self._audio_model(self.spec.detector)
        return self._untrained

    def _audio_model(self, detector: Any) -> AudioModel:
        own, asked = self.training and self.training.sample_rate, self._options.sample_rate
        if own and asked and own != asked:
            raise InputError(f"{self.spec.name} was trained at {own} Hz. Leave out --sample-rate.")
        predictor = self.spec.external or ResamplingDetector(detector, own or asked)
        remembers = self._options.tunes and not self._learns
        return AudioModel(self.spec.name, predictor, self._runner, self.decision, remembers)

    def _train(self, fold: Fold, settings: list[Setting], target: Target) -> Model:
        spec, view, started = self.spec, self._experiment.training_view(target), time.perf_counter()
        detector = spec.detector if self._in_place else spec.untrained_copy()
        model: Model
        if self._by_frames:
            model = FrameModel(spec.name, detector, self.decision)
            model.fit(view, fold, settings)
            self.training = Training()
        else:
            self._fit(detector, view, fold, settings)
            self.training = own_training(detector)
            model = self._audio_model(detector)
        self.fit_s += time.perf_counter() - started
        return model

    def _fit(self, detector: Any, view: CorpusView, fold: Fold, settings: list[Setting]) -> None:
        name, corpus = self.spec.name, view.corpus
        rate = self._options.sample_rate or view.grid.sample_rate

        def examples_of(parts: list[Part]) -> list[Example]:
            return [resampled(example, rate) for example in view.examples(parts, settings)]

        if not (examples := examples_of(fold.train)):
            raise InputError(
                f"{corpus.path}: {name!r} learns, and there are no scenes to train it on. Give "
                "the recipe [splits] with train, use --protocol k-fold (three folds or more to "
                "tune as well), or train on another corpus with --train-on."
            )
        if not any(example.target_events for example in examples):
            others = ", or choose the classes with --target" * self._options.per_class
            targets = listing(corpus.description.targets)
            raise InputError(
                f"{corpus.path}: the training scenes hold no {targets}. Add some{others}."
            )
        with detector_errors(name, "while training"):
            validation = partial(examples_of, fold.validation)
            fit(
                detector,
                examples,
                validation=validation,
                stream=partial(self._stream, view, settings),
            )

    def _stream(self, view: CorpusView, settings: list[Setting]) -> Any:
        """A stream draws from the train split, which only the default protocol trains on."""
        if self._options.protocol is not Protocol.DISJOINT:
            return None
        return stream_opener(
            view.corpus,
            snrs_db=sorted({setting.snr_db for setting in settings if setting.snr_db is not None}),
            conditions=self._options.train_conditions or None,
            sample_rate=self._options.sample_rate,
        )

    def _fixed_threshold(self, target: Target) -> float:
        """A saved threshold belongs to the class that it was chosen for."""
        return (self.decision if self._has_learnt(target) else self._options.decision()).threshold

    def _has_learnt(self, target: Target) -> bool:
        learnt = self.training and self.training.target
        return not learnt or set(map(fold_label, learnt)) == set(map(fold_label, target))

    def _record(self, fold: Fold, threshold: float) -> None:
        """Look for a leak, and complete the record of a detector that was trained in place."""
        experiment, options, training = self._experiment, self._options, self.training or Training()
        tuned = leakage.sources_in(experiment.training.corpus, fold.validation * options.tunes)
        if self._learns or options.tunes:
            self.leak = self.leak or leakage.BY_PROTOCOL.get(options.protocol)
        scored = leakage.sources_in(experiment.scored.corpus, fold.test)
        self.leak = self.leak or leakage.find_leak(scored, learnt=training.sources, tuned=tuned)
        leakage.warn_of_training(training, experiment.scored.corpus)
        if self._in_place or self.spec.to_be_saved:
            decision = replace(self.decision, threshold=threshold)
            whole = replace(training, sources=training.sources | tuned, decision=decision)
            set_training(self.spec.detector, whole)

    def _warn_of_classes(self, model: AudioModel, targets: list[Target]) -> None:
        if model.has_unlabelled and len(targets) > 1:
            warn("it names no class, so one output is scored against every class.", Caveat)
        elif model.has_unlabelled and self.training and not self._has_learnt(targets[0]):
            learnt = listing(self.training.target)
            warn(f"it learnt {learnt}, and is scored on {listing(targets[0])}.", Caveat)
