"""What a reader must be told of one detector's run, and its entry in results.json."""

from dataclasses import asdict, replace
from typing import Any

from mixsnr.audio.api import count_overlapping
from mixsnr.corpus.api import Material
from mixsnr.detectors.api import ListedEvents, Target, mapping_advice
from mixsnr.errors import Caveat, Leak, listing, plural, warn
from mixsnr.files.api import without_local_paths
from mixsnr.labels.api import warn_of_overlaps
from mixsnr.options import Protocol
from mixsnr.scoring import leakage
from mixsnr.scoring.api import Asked, Decided, Detector, ThresholdFrom, TrainingAudio, plain
from mixsnr.scoring.counting.counts import FramePredictions
from mixsnr.scoring.detector_run import DetectorRun
from mixsnr.scoring.experiment import Experiment
from mixsnr.scoring.tuning.false_alarms import warn_of_support

_FEW_CLASSES = 5


def warn_about(run: DetectorRun) -> None:
    if run.leak:
        warn(f"LEAKY: {run.leak}. Its scores overstate what it does on new sources.", Leak)
    if run.training is not None:
        leakage.warn_of_training(run.training, run.experiment.scored.corpus, leaks=bool(run.leak))
    warn_of_support(run.tunings, run.experiment.options.max_false_alarms)
    _warn_of_classes(run)
    _warn_of_other_frames(run)
    had_threshold = all(own.threshold is not None for own in run.decisions.values())
    had_threshold |= run.model.is_external and run.model.detector.had_threshold
    if run.model.is_external or not had_threshold:
        listed = sum((answers.listed for answers in _all_answers(run)), ListedEvents())
        listed.warn(had_threshold=had_threshold)
    if run.experiment.counts_events:
        overlapping = sum(count_overlapping(answers.events()) for answers in _all_answers(run))
        warn_of_overlaps(overlapping, where="its detections")


def _all_answers(run: DetectorRun) -> list[FramePredictions]:
    """An output that names no class is the same for every class, and is taken once."""
    classes = list(run.predictions.values())
    is_shared = any(len(targets) > 1 for _, targets in run.unlabelled_for)
    return [answers for one in (classes[:1] if is_shared else classes) for answers in one.values()]


def _warn_of_classes(run: DetectorRun) -> None:
    for training, targets in run.unlabelled_for:
        if len(targets) > 1:
            warn("it names no class, so one output is scored against every class.", Caveat)
        elif training and not training.has_learnt(targets[0]):
            learnt = listing(training.target)
            warn(f"it learnt {learnt}, and is scored on {listing(targets[0])}.", Caveat)
    experiment = run.experiment
    present = {event.label for event in experiment.timeline.events}
    scored = [label for target in experiment.targets for label in target if label in present]
    named, foreign, own_names = run.named.known, run.named.foreign, run.named.own_names
    if own_names and (blank := run.named.unlabelled_events):
        warn(
            f"it left {plural(blank, 'event')} with no label among labelled ones, and they count "
            "as the target. If that is wrong, label them or leave them out.",
            Caveat,
        )
    unnamed = [label for label in scored if label not in named]
    if own_names and unnamed and not run.unlabelled_for:
        average = ", also in the macro average" if experiment.options.per_class else ""
        advice = f" {mapping_advice(unnamed, foreign)}" if foreign else ""
        warn(
            f"it gave no score and no event for {listing(unnamed)}, so all of that counts as "
            f"missed{average}. To score only the classes that it knows, name them with --target."
            + advice,
            Caveat,
        )
    if len(foreign) > _FEW_CLASSES:
        warn(
            f"{len(foreign):,} of its {len(own_names):,} classes were not used, since the corpus "
            "has no such labels."
        )
    elif foreign and run.named.has_events:
        names = listing(map(repr, sorted(foreign)))
        warn(f"ignored predictions of {names}: the corpus has no such label.")
    elif foreign:
        warn(f"ignored its scores for {listing(sorted(foreign))}: the corpus has no such label.")


def _warn_of_other_frames(run: DetectorRun) -> None:
    grid = run.experiment.scored.grid
    for decision in run.decisions.values():
        is_saved = decision.threshold_from is ThresholdFrom.SAVED
        if is_saved and decision.frames_s and decision.frames_s != (grid.length_s, grid.hop_s):
            length_s, hop_s = decision.frames_s
            warn(
                f"it was saved with frames of {length_s:g} s every {hop_s:g} s, which "
                f"`mixsnr detect` uses, and is scored on frames of {grid.length_s:g} s every "
                f"{grid.hop_s:g} s. The two can count events differently."
            )


def describe_options(experiment: Experiment) -> Asked:
    """Return what was asked for, with the defaults filled in."""
    options, snrs = experiment.options, experiment.options.train_snrs
    filled_in = {
        "split": experiment.scored.corpus.split_called(options.scored_split),
        "folds": None if options.protocol is Protocol.RANDOM_FRAMES else len(experiment.folds),
        "train_snr": snrs if isinstance(snrs, str) else [f"{snr_db:g}" for snr_db in snrs],
        "threshold": "tune" if options.tunes else options.given_threshold,
        "label_map": experiment.label_map.pairs,
    }
    return Asked.model_validate(plain(options.recorded() | filled_in))


def describe(run: DetectorRun) -> Detector:
    """Where classes are scored apart, `decisions` tells how each one was decided."""
    experiment, model, training = run.experiment, run.model, run.training
    per_class, trained_on, tuned_on = experiment.options.per_class, None, None
    thresholds = {
        target[0]: [answers.thresholds for answers in by_setting.values()]
        for target, by_setting in run.predictions.items()
    }
    decisions = {target[0]: _describe_decision(run, target) for target in experiment.targets}
    # The detector is described by its first class with a threshold other than the default.
    foremost = min(decisions.values(), key=lambda own: own.threshold_from is ThresholdFrom.DEFAULT)
    sources: Any = "none" if model.is_bundled else "unknown"
    if training is not None:
        sources, matched = "known" if training.complete else "unknown", run.matches_snrs
        trained_on = _audio(training.material, matched=run.learns and matched)
    if run.tunings:
        labels = sorted({label for tuned in run.tunings for label in tuned.against})
        tuned_on = _audio(run.tuning_material, matched=run.matches_snrs, labels=labels)
        if experiment.options.max_false_alarms is not None:
            least = min(run.tunings, key=lambda tuned: tuned.hours)
            tuned_on = tuned_on.changed(hours=least.hours, drawn_hours=least.drawn_hours)
    is_resampled = run.sample_rate != experiment.scored.grid.sample_rate
    return Detector(
        name=model.name,
        options=without_local_paths(plain(model.options)),
        trained=model.learns,
        training_time_s=round(run.fit_s, 2),
        thresholds=thresholds if per_class else next(iter(thresholds.values())),
        leaky=bool(run.leak),
        training_sources=sources,
        **foremost.model_dump(),
        decisions=decisions if per_class else {},
        trained_on=trained_on,
        tuned_on=tuned_on,
        sample_rate=run.sample_rate if is_resampled else None,
        label_map=model.label_map.used_for(run.named.own_names),
    )


def _audio(material: Material, **more: Any) -> TrainingAudio:
    return TrainingAudio.model_validate(material.to_json() | more)


def _describe_decision(run: DetectorRun, target: Target) -> Decided:
    decision, answers = run.decisions[target], run.predictions[target].values()
    if decision.threshold is None and all(own.is_decided for own in answers):
        decision = replace(decision, threshold_from=ThresholdFrom.DECIDED)
    return Decided.model_validate(asdict(decision))
