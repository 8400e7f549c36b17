"""Train a model on one fold, and then tune its thresholds. `eval` and `train` both do it here."""

import inspect
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mixsnr.audio.api import FrameGrid
from mixsnr.corpus.api import Example, Material, SourceUse, resampled, stream_opener
from mixsnr.detectors.api import Model, Target, Training, detector_errors, fit_on_record
from mixsnr.errors import InputError, listing, warn
from mixsnr.options import EvalOptions
from mixsnr.scoring.corpus_view import CorpusView, Part, Setting
from mixsnr.scoring.predicting import FramePredictor, Predictor
from mixsnr.scoring.protocols import Fold
from mixsnr.scoring.tuning.tuner import tune
from mixsnr.scoring.tuning.validation import Tuned, Validation


@dataclass(frozen=True, kw_only=True)
class Learnt:
    """What `train_and_tune` did."""

    model: Model
    fit_s: float
    validation: Validation
    tuned: dict[Target, Tuned]

    @cached_property
    def tuning_sources(self) -> frozenset[SourceUse]:
        return self.validation.sources(self.tuned.values()) if self.tuned else frozenset()

    def added_to(self, training: Training, targets: list[Target], grid: FrameGrid) -> Training:
        """Return a record of training with these decisions, each under the class that it is for."""
        for target in targets:
            decision = replace(self.model.decision(target), frames_s=(grid.length_s, grid.hop_s))
            classes = [target]
            if target in self.tuned:
                classes.append(self.tuned[target].against)
            elif training.target and not training.from_file:
                classes.append(training.target)
            for labels in classes:
                training = training.deciding(labels, decision)
        return replace(training, sources=training.sources | self.tuning_sources)


def train_and_tune(
    predictor: Predictor,
    view: CorpusView,
    fold: Fold,
    settings: list[Setting],
    targets: list[Target],
    options: EvalOptions,
    labels_for: Callable[[Target], Target] = lambda target: target,
) -> Learnt:
    """Train the predictor's model if it learns, and tune it if that is asked for.

    `labels_for` gives a class in the labels of the corpus that it is tuned on.
    """
    started, model, tuned = time.perf_counter(), predictor.model, {}
    with predictor.runner.training():
        if isinstance(predictor, FramePredictor):
            predictor.fit(view, fold, settings)
            model = replace(model, training=Training(material=material_of(view, settings)))
        elif model.learns:
            model = replace(model, training=_fit(model, view, fold, settings, options))
    predictor.model, fit_s = model, time.perf_counter() - started
    validation = Validation.of(fold, view, settings, model)
    if options.tunes:
        tuned = tune(predictor, validation, targets, options, labels_for)
        predictor.model = replace(model, tuned={t: own.threshold for t, own in tuned.items()})
    return Learnt(model=predictor.model, fit_s=fit_s, validation=validation, tuned=tuned)


def material_of(view: CorpusView, settings: list[Setting]) -> Material:
    return replace(Material.of(settings), corpora=frozenset([view.corpus.name]))


def _fit(
    model: Model, view: CorpusView, fold: Fold, settings: list[Setting], options: EvalOptions
) -> Training:
    """Return the record of all that the detector has now seen."""
    detector, rate = model.detector, model.sample_rate or view.grid.sample_rate

    def examples_of(parts: list[Part]) -> list[Example]:
        return [resampled(example, rate) for example in view.examples(parts, settings)]

    examples = examples_of(fold.train)
    _check_examples(examples, model.name, view, options)
    with detector_errors(model.name, "while training"):
        parameters, extras = inspect.signature(detector.fit).parameters, dict[str, Any]()
        if "validation" in parameters:
            extras["validation"] = examples_of(fold.validation)
        if "stream" in parameters:
            extras["stream"] = _stream_opener(view, fold, settings, options, rate)
        is_new = model.remake is not None
        _, training = fit_on_record(detector, detector.fit, [examples], extras, is_new=is_new)
    return replace(training, material=training.material | material_of(view, settings))


def _check_examples(
    examples: list[Example], name: str, view: CorpusView, options: EvalOptions
) -> None:
    corpus = view.corpus
    if not examples:
        raise InputError(
            f"{corpus.path}: {name!r} learns, and there are no scenes to train it on. Give "
            "the recipe [splits] with train, use --protocol k-fold (three folds or more to "
            "tune as well), or train on another corpus with --train-on."
        )
    if not any(example.target_events for example in examples):
        others = ", or choose the classes with --target" if options.per_class else ""
        targets = listing(corpus.description.targets)
        raise InputError(f"{corpus.path}: the training scenes hold no {targets}. Add some{others}.")


def _stream_opener(
    view: CorpusView, fold: Fold, settings: list[Setting], options: EvalOptions, rate: int
) -> Any:
    snrs_db = sorted({setting.snr_db for setting in settings if setting.snr_db is not None})
    try:
        return stream_opener(
            view.corpus,
            fold.train_splits,
            snrs_db=None if options.train_snrs == "all" else snrs_db,
            conditions=options.train_condition or None,
            sample_rate=rate,
        )
    except InputError as error:
        warn(
            "no new scenes can be made to train on, so detectors learn from the stored mixtures "
            f"alone. {error}"
        )
        return None
