"""`mixsnr train`: fit one detector and choose its threshold, with no scoring."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mixsnr.corpus.api import (
    CorpusData,
    CorpusLike,
    open_data,
    shared_sources,
    warn_again,
    warn_of_shortcuts,
)
from mixsnr.detectors import api as record
from mixsnr.detectors import api as saved
from mixsnr.detectors.api import DEFAULT_THRESHOLD, Runner, Target, Training, one_model, origin_of
from mixsnr.errors import Caveat, InputError, listing, plural, warn
from mixsnr.options import EvalOptions, PathLike, TrainingOptions, TrainOptions, takes
from mixsnr.recipe.api import in_split_order
from mixsnr.report.api import describe_tuning_time
from mixsnr.scoring.api import duration, has, threshold_name, told_in_words
from mixsnr.scoring.corpus_view import CorpusView
from mixsnr.scoring.learning import Learnt, train_and_tune
from mixsnr.scoring.metrics import METRICS
from mixsnr.scoring.predicting import Predictor
from mixsnr.scoring.protocols import Fold, fold_for_training
from mixsnr.scoring.tuning.false_alarms import refuse_if_too_costly, warn_of_support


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
    model = one_model(detector, options)
    if output is not None:
        saved.check_destination(model.detector, Path(output), name=model.name, force=options.force)
    if model.learns:
        model = model.untrained(in_place=True)
    elif not (isinstance(model.detector, saved.Trained) and (options.tunes or model.asked)):
        raise InputError(
            f"{model.name} has nothing to learn. A saved detector can get a threshold here, with "
            "--threshold or --max-false-alarms, and any other is tuned by `mixsnr eval`."
        )
    model.check_asked_rate(is_alone=True)

    data = open_data(corpus, jobs=options.jobs)
    view, target = CorpusView(data), data.description.targets
    splits = _splits_to_learn(data, tunes=options.tunes, all_splits=asked.all or not model.learns)
    fold = fold_for_training(data, splits, tunes=options.tunes)
    warn_again(data, apart_from=warn_of_shortcuts([data.controls], data.description))
    predictor = Predictor(model, Runner.of(model, jobs=options.jobs))
    learnt = train_and_tune(predictor, view, fold, view.settings, [target], options)
    training = learnt.model.training or Training()
    if (predictor.named.has_unlabelled or not options.tunes) and not training.has_learnt(target):
        raise InputError(
            f"{model.name} learnt {listing(training.target)}, and {data.path} has the target "
            f"{listing(target)}. Tune it on a corpus of its own target."
        )
    if model.learns:
        record.set_training(model.detector, training)
    refuse_if_too_costly(model, list(learnt.tuned.values()), output)
    _warn_of_tuning(learnt, training, options)

    training = learnt.added_to(training, [target], view.grid)
    record.set_training(model.detector, replace(training, retuned=None))
    if output is not None:
        saved.save(model.detector, Path(output), force=options.force)
    trained = model.detector
    if model.learns:
        trained = saved.Trained(trained, origin_of(trained), training)
    trained.summary = [*_what_was_learnt(learnt, fold, splits), *_what_was_chosen(learnt, target)]
    return trained


def _splits_of(corpus: CorpusData) -> list[str]:
    return in_split_order(row.split for row in corpus.manifests.mixtures)


def _splits_to_learn(corpus: CorpusData, *, tunes: bool, all_splits: bool) -> list[str]:
    """A threshold is never tuned on what was learnt, so tuning keeps the validation split out."""
    present = _splits_of(corpus)
    if all_splits or len(present) == 1:
        return [split for split in present if split != "validation" or not tunes]
    if "train" not in present:
        raise InputError(
            f"{corpus.path}: has no train split, only {listing(present)}. To learn from those, "
            "add --all."
        )
    return ["train"]


def _warn_of_tuning(learnt: Learnt, training: Training, options: EvalOptions) -> None:
    warn_of_support(list(learnt.tuned.values()), options.max_false_alarms)
    if known := shared_sources(training.sources, learnt.tuning_sources):
        warn(
            f"it had already heard sources that it is now tuned on ({listing(known, most=3)}). If "
            "it learnt from them, its threshold will give more false alarms on new ones.",
            Caveat,
        )


def _what_was_learnt(learnt: Learnt, fold: Fold, splits: list[str]) -> Iterator[str]:
    if not learnt.model.learns:
        return
    view, scenes = learnt.validation.view, plural(len(fold.train), "scene")
    name, time = learnt.model.name, duration(learnt.fit_s)
    yield f"Trained {name} on {scenes} (split: {listing(splits)}) in {time}."
    parts = [*fold.train, *(learnt.validation.parts if learnt.tuned else ())]
    used = {view.row(part.scene).split for part in parts}
    if unused := [split for split in _splits_of(view.corpus) if split not in used]:
        yield f"Not used: {listing(unused)}. To learn from more, add --all."


def _what_was_chosen(learnt: Learnt, target: Target) -> Iterator[str]:
    chosen, tuned = learnt.model.decision(target).threshold, learnt.tuned.get(target)
    threshold = (
        f"The threshold is {threshold_name(DEFAULT_THRESHOLD if chosen is None else chosen)}"
    )
    if tuned is None:
        yield f"{threshold}. To choose it by its false alarms, add --max-false-alarms N."
    elif not tuned.figures:
        scenes = plural(len(learnt.validation.parts), "validation scene")
        yield f"{threshold}, which gave the best MCC on {scenes}."
    else:
        metrics = [METRICS[name] for name in tuned.figures if has(tuned.figures, name)]
        yield (
            f"{threshold}, {describe_tuning_time(tuned.hours, tuned.drawn_hours)}. There it gave "
            f"{told_in_words(metrics, tuned.figures, several_classes=False)}."
        )
        if tuned.lacks_quiet_scenes:
            yield (
                "Every one of those scenes held events. If the detector will mostly hear quiet, it "
                "may find more at the same rate: add scenes with `events = []` to the recipe."
            )
