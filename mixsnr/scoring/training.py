"""`mixsnr train`, and the step that it shares with `eval`: train a model, and tune it."""

from __future__ import annotations

import inspect
import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from mixsnr.audio.frames import FrameGrid
from mixsnr.corpus.controls import warn_of_shortcuts
from mixsnr.corpus.corpus import Corpus, warn_again
from mixsnr.corpus.example import Example, resampled
from mixsnr.corpus.opening import CorpusLike, as_corpus
from mixsnr.corpus.provenance import SourceUse, shared_sources
from mixsnr.corpus.stream import stream_opener
from mixsnr.detectors.classes import Target
from mixsnr.detectors.decisions import DEFAULT_THRESHOLD, Decision, ThresholdFrom
from mixsnr.detectors.hearing import check_hearing
from mixsnr.detectors.loading import Trained, check_destination, save_detector, to_models
from mixsnr.detectors.model import Model, detector_errors, setting, training_jobs
from mixsnr.detectors.training_record import (
    UNKNOWN_TRAINING,
    Training,
    fit_and_record,
    recorded_training,
    set_training,
)
from mixsnr.errors import Caveat, InputError, TuningError, listing, plural, warn
from mixsnr.options import EvalOptions, PathLike, TrainingOptions, TrainOptions, takes
from mixsnr.scoring.formatting import (
    describe_figures,
    describe_tuning_time,
    format_duration,
    format_threshold,
)
from mixsnr.scoring.predicting import FramePredictor, Predictor
from mixsnr.scoring.protocols import Part, TrainingSet, fold_for_training, settings_of, splits_of
from mixsnr.scoring.thresholds import Tuned, tune, warn_of_rate


@takes(TrainOptions)
def train(
    corpus: CorpusLike, detector: Any, output: PathLike | None = None, **keywords: Any
) -> Any:
    """Train a detector, and choose its threshold.

    If `max_false_alarms` would cost most of its sensitivity, a `TuningError` shows the trade-off.

    Parameters
    ----------
    corpus : Corpus, path or dict
        As for `evaluate`. The detector learns from the "train" split, or from the only one.
    detector : str, class or object
        An object is trained in place. A saved file only gets a new threshold.
    output : path
        A file to save it in, such as "cough.npz".

    Returns
    -------
    detector
        `evaluate` and `detect` use it as it is, with its threshold. Its `summary` is a list of
        sentences that say what was done.

    Examples
    --------
    >>> trained = mixsnr.train(corpus, "logmel-gbm[trees=5]", threshold=0.3)
    >>> mixsnr.evaluate(corpus, trained).table["threshold"].tolist()
    [0.3, 0.3]
    """
    asked = TrainOptions(**keywords)
    options = EvalOptions(**{own.name: getattr(asked, own.name) for own in fields(TrainingOptions)})
    (model,) = to_models([detector], options)
    if output is not None:
        check_destination(model.detector, Path(output), name=model.name, force=options.force)
    if model.learns:
        model = model.untrained(in_place=True)
    elif not (isinstance(model.detector, Trained) and (options.tunes or model.asked)):
        raise InputError(
            f"{model.name} has nothing to learn. To give a saved detector a new threshold, add "
            "--threshold or --max-false-alarms. To tune any other detector, use `mixsnr eval`."
        )
    model.check_asked_rate(is_alone=True)

    opened = as_corpus(corpus, jobs=options.jobs)
    settings, target = settings_of(opened), opened.description.targets
    splits = _splits_to_learn(opened, tunes=options.tunes, all_splits=asked.all or not model.learns)
    data = TrainingSet(opened, fold_for_training(opened, splits, tunes=options.tunes), settings)
    warn_again(opened, apart_from=warn_of_shortcuts([opened.controls], opened.description))
    predictor = Predictor(model)
    fitted = train_and_tune(predictor, data, [target], options)

    training = fitted.model.training or Training()
    if (predictor.named.has_unlabelled or not options.tunes) and not training.has_learnt(target):
        raise InputError(
            f"{model.name} learnt {listing(training.target)}, and {opened.path} has the target "
            f"{listing(target)}. Tune it on a corpus of its own target."
        )
    if model.learns:
        set_training(model.detector, training)
    refuse_if_too_costly(model, fitted.tuned.values(), output)
    warn_of_rate(list(fitted.tuned.values()), options.max_false_alarms)
    if known := shared_sources(training.sources, fitted.tuning_sources):
        warn(
            "its threshold was tuned on sources that it had already seen "
            f"({listing(known, most=3)}), so it may give more false alarms on new ones.",
            Caveat,
        )

    training = fitted.with_decisions(training, [target], opened.description.grid)
    set_training(model.detector, replace(training, retuned=None))
    if output is not None:
        save_detector(model.detector, Path(output), force=options.force)
    trained: Any = Trained(model.detector, training) if model.learns else model.detector
    trained.summary = [
        *_describe_training(fitted, data, splits),
        *_describe_threshold(fitted, target),
    ]
    return trained


def _splits_to_learn(corpus: Corpus, *, tunes: bool, all_splits: bool) -> list[str]:
    """Return the splits to train on. Tuning keeps the validation split out of them."""
    present = splits_of(corpus)
    if all_splits or len(present) == 1:
        return [split for split in present if split != "validation" or not tunes]
    if "train" not in present:
        raise InputError(
            f"{corpus.path}: has no train split, only {listing(present)}. To learn from those, "
            "add --all."
        )
    return ["train"]


@dataclass(frozen=True)
class Fitted:
    """A model after `train_and_tune`, with its training time and the thresholds tuned for it."""

    model: Model
    fit_s: float
    tuned: dict[Target, Tuned]

    @property
    def tuning_sources(self) -> frozenset[SourceUse]:
        return frozenset().union(*(tuned.sources for tuned in self.tuned.values()))

    def decision(self, target: Target) -> Decision:
        """Return the model's decision for a class, with the tuned threshold if there is one."""
        decision = self.model.decision(target)
        if (tuned := self.tuned.get(target)) is None:
            return decision
        return replace(decision, threshold=tuned.threshold, threshold_from=ThresholdFrom.TUNED)

    def with_decisions(
        self, training: Training, targets: list[Target], grid: FrameGrid
    ) -> Training:
        """Return a record of training with these decisions, each under the class that it is for."""
        for target in targets:
            decision = replace(self.decision(target), frames_s=(grid.length_s, grid.hop_s))
            training = training.with_decision(target, decision)
            if target in self.tuned:
                training = training.with_decision(self.tuned[target].labels, decision)
            elif training.target and not training.from_file:
                training = training.with_decision(training.target, decision)
        return replace(training, sources=training.sources | self.tuning_sources)


def train_and_tune(
    predictor: Predictor, data: TrainingSet, targets: list[Target], options: EvalOptions
) -> Fitted:
    """Train the predictor's model if it learns, and tune it if that is asked for."""
    model = predictor.model
    if model.learns or isinstance(predictor, FramePredictor):
        check_hearing(model, data.corpus, before_training=True)
    started = time.perf_counter()
    with setting(training_jobs, model.jobs if model.is_bundled else 1):
        if isinstance(predictor, FramePredictor):
            predictor.fit(data)
            predictor.model = replace(model, training=Training(trained_on=data.audio))
        elif model.learns:
            predictor.model = replace(model, training=_fit(model, data, options))
    fit_s = time.perf_counter() - started
    tuned = tune(predictor, data, targets, options) if options.tunes else {}
    return Fitted(predictor.model, fit_s, tuned)


def _fit(model: Model, data: TrainingSet, options: EvalOptions) -> Training:
    """Call the detector's `fit`, and return the record of all that it has now seen."""
    corpus, detector = data.corpus, model.detector
    rate = model.sample_rate or corpus.sample_rate

    def examples_of(parts: list[Part]) -> list[Example]:
        return [resampled(example, rate) for example in data.examples(parts)]

    if not (examples := examples_of(data.fold.train)):
        raise InputError(
            f"{corpus.path}: {model.name!r} learns, and there are no scenes to train it on. Add "
            "--protocol k-fold to cross-validate it, give the recipe [splits] with train, or "
            "train on another corpus with --train-on."
        )
    if not any(example.target_events for example in examples):
        others = ", or choose the classes with --target" if options.per_class else ""
        targets = listing(corpus.description.targets)
        raise InputError(f"{corpus.path}: the training scenes hold no {targets}. Add some{others}.")
    with detector_errors(model.name, "while training"):
        parameters, extras = inspect.signature(detector.fit).parameters, dict[str, Any]()
        if "validation" in parameters:
            extras["validation"] = examples_of(data.fold.validation)
        if "stream" in parameters:
            extras["stream"] = _stream_opener(data, options, rate)
        is_new = model.remake is not None
        _, training = fit_and_record(detector, detector.fit, [examples], extras, is_new=is_new)
    return replace(training, trained_on=training.trained_on | data.audio)


def _stream_opener(data: TrainingSet, options: EvalOptions, sample_rate: int) -> Any:
    """Return the `stream` for a detector's `fit`, or None if no new scenes can be made."""
    try:
        return stream_opener(
            data.corpus,
            data.fold.train_splits,
            snrs_db=None if options.train_snrs == "all" else data.snrs_db,
            conditions=options.train_condition or None,
            sample_rate=sample_rate,
        )
    except InputError as error:
        warn(
            "no new scenes can be made to train on, so detectors learn from the stored mixtures "
            f"alone. {error}"
        )
        return None


def refuse_if_too_costly(model: Model, tunings: Iterable[Tuned], output: PathLike | None) -> None:
    """Stop before a detector that finds little is saved, and keep what it has learnt."""
    if (tuned := next((own for own in tunings if own.too_costly), None)) is None:
        return
    remedy = "Give `train` this error's `detector` with a threshold"
    if output is not None and model.learns:
        endings = (f".untuned-{n}.npz" if n > 1 else ".untuned.npz" for n in itertools.count(1))
        kept = next(path for path in map(Path(output).with_suffix, endings) if not path.exists())
        training = recorded_training(model.detector)
        set_training(model.detector, training and replace(training, decisions={}))
        save_detector(model.detector, kept, force=False)
        remedy = (
            f"The trained model is kept in {kept}. Give that to `mixsnr train` as -d, with a "
            "--threshold from the table"
        )
    elif output is not None:
        remedy = "Run this again with a --threshold from the table"
    error = TuningError(
        f"{tuned.too_costly} A threshold that finds so few is not kept.\n{tuned.trade_off}\n"
        f"{remedy}, or allow more false alarms. If those clips hold the target, correct their "
        "labels."
    )
    error.threshold, error.detector = tuned.threshold, model.detector
    if model.learns:
        error.detector = Trained(
            model.detector, recorded_training(model.detector) or UNKNOWN_TRAINING
        )
    raise error


def _describe_training(fitted: Fitted, data: TrainingSet, splits: list[str]) -> Iterator[str]:
    """Yield the sentences of the summary that say what the detector learnt from."""
    if not fitted.model.learns:
        return
    corpus, fold, _ = data
    scenes, took = plural(len(fold.train), "scene"), format_duration(fitted.fit_s)
    of_splits = f" (split: {listing(splits)})" if len(splits_of(corpus)) > 1 else ""
    if corpus.description.grouping and not corpus.on_disk:  # No `build` has said it.
        yield corpus.description.grouping
    yield f"Trained {fitted.model.name} on {scenes}{of_splits} in {took}."
    parts = fold.train + fold.validation if fitted.tuned else fold.train
    used = {corpus.scenes[part.scene].split for part in parts}
    if unused := [split for split in splits_of(corpus) if split not in used]:
        yield f"Kept out of training: {listing(unused)}. To learn from every split, add --all."


def _describe_threshold(fitted: Fitted, target: Target) -> Iterator[str]:
    """Yield the sentences of the summary that say how the threshold was chosen."""
    chosen, tuned = fitted.decision(target).threshold, fitted.tuned.get(target)
    start = f"The threshold is {format_threshold(DEFAULT_THRESHOLD if chosen is None else chosen)}"
    if tuned is None:
        yield f"{start}. To choose it by its false alarms, add --max-false-alarms N."
    elif not tuned.figures:
        scenes = plural(len(tuned.data.fold.validation), "held-out scene")
        yield f"{start}, which gave the best MCC on {scenes}."
    else:
        yield (
            f"{start}, {describe_tuning_time(tuned.hours, tuned.drawn_hours)}. There it gave "
            f"{describe_figures(tuned.figures)}."
        )
