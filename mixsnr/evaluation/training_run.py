"""`mixsnr train`: fit one detector and choose its threshold, with no scoring."""

import time
from dataclasses import replace
from typing import NamedTuple

from mixsnr.corpus.controls.shortcuts import warn_of_shortcuts
from mixsnr.corpus.provenance import shared_sources
from mixsnr.corpus.reading import CorpusData, warn_again
from mixsnr.detection import record
from mixsnr.detection.decision import Decision
from mixsnr.detection.hearing import ResamplingDetector
from mixsnr.detection.introspection import is_bundled
from mixsnr.detection.rates import check_asked_rate, heard_at
from mixsnr.detection.running import Runner
from mixsnr.detection.spec import DetectorSpec
from mixsnr.detection.training import Training
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.evaluation.corpus_view import CorpusView
from mixsnr.evaluation.fitting import fit
from mixsnr.evaluation.models import AudioModel
from mixsnr.evaluation.options import Options
from mixsnr.evaluation.protocols import fold_for_training
from mixsnr.evaluation.tuning.false_alarms import warn_of_support
from mixsnr.evaluation.tuning.tuner import tune
from mixsnr.evaluation.tuning.validation import Tuned, Validation
from mixsnr.synthesis.recipe.split_names import in_split_order


class TrainingRun(NamedTuple):
    """What was done."""

    scenes: int
    """Those that it learnt from. There are none for a detector that was only tuned."""
    splits: list[str]
    unused_splits: list[str]
    fit_s: float
    training: Training
    decision: Decision
    tuned: Tuned | None
    tuning_scenes: int


def run_training(
    corpus: CorpusData, spec: DetectorSpec, options: Options, *, all_splits: bool
) -> TrainingRun:
    """The spec's own detector is trained, and gets the record that `save_detector` writes."""
    training = record.own_training(spec.detector) or Training()
    if not (spec.learns or (training.from_file and options.tunes)):
        raise InputError(
            f"{spec.name} has nothing to learn. A saved detector can be tuned here, with "
            "--max-false-alarms N or --threshold tune, and any other by `mixsnr eval`."
        )
    if not spec.learns:
        check_asked_rate(spec.name, training, options.sample_rate)
    view, target = CorpusView(corpus), corpus.description.targets
    present = in_split_order(row.split for row in corpus.manifests.mixtures)
    splits = _splits_to_learn(present, corpus, options, all_splits=all_splits or not spec.learns)
    fold = fold_for_training(corpus, splits, tunes=options.tunes)
    warn_again(corpus, apart_from=warn_of_shortcuts([corpus.controls], corpus.description))

    runner = Runner(name=spec.name, is_bundled=is_bundled(spec.detector), jobs=options.jobs)
    started = time.perf_counter()
    with runner.training():
        if spec.learns:
            training = fit(spec, spec.detector, view, fold, view.settings, options)
        fit_s, tuned = time.perf_counter() - started, None
        decision = options.applied_to(training.decision(target))
        validation = Validation.of(fold, view, view.settings, spec)
        if options.tunes:
            rate = heard_at(spec.name, spec.detector, training, options.sample_rate)
            predictor = ResamplingDetector(spec.detector, rate)
            model = AudioModel(predictor, runner, {target: decision})
            tuned = tune(model, validation, [target], options)[target]
            if model.naming.has_unlabelled and not training.has_learnt(target):
                raise InputError(
                    f"{spec.name} learnt {listing(training.target)}, and {corpus.path} has the "
                    f"target {listing(target)}. Tune it on a corpus of its own target."
                )
            training = _after_tuning(training, validation, tuned, options)
            decision = replace(decision, threshold=tuned.threshold)
    decision = replace(decision, frames_s=(view.grid.length_s, view.grid.hop_s))
    training = training.deciding(target, decision)
    record.set_training(spec.detector, training)

    heard = [*(fold.train if spec.learns else ()), *(validation.parts if tuned else ())]
    used = {view.row(part.scene).split for part in heard}
    return TrainingRun(
        scenes=len(fold.train) if spec.learns else 0,
        splits=splits,
        unused_splits=[split for split in present if split not in used],
        fit_s=fit_s,
        training=training,
        decision=decision,
        tuned=tuned,
        tuning_scenes=len(validation.parts),
    )


def _splits_to_learn(
    present: list[str], corpus: CorpusData, options: Options, *, all_splits: bool
) -> list[str]:
    """A threshold is never tuned on what was learnt, so tuning keeps the validation split out."""
    if all_splits or len(present) == 1:
        return [split for split in present if split != "validation" or not options.tunes]
    if "train" not in present:
        raise InputError(
            f"{corpus.path}: has no train split, only {listing(present)}. To learn from those, "
            "add --all."
        )
    return ["train"]


def _after_tuning(
    training: Training, validation: Validation, tuned: Tuned, options: Options
) -> Training:
    warn_of_support([tuned], options.max_false_alarms)
    heard = validation.sources([tuned])
    if known := shared_sources(training.sources, heard):
        warn(
            f"it had already heard sources that it is now tuned on ({listing(known, most=3)}). If "
            "it learnt from them, its threshold will give more false alarms on new ones.",
            Caveat,
        )
    return replace(training, sources=training.sources | heard)
