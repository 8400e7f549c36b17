"""What a reader must be told of one detector's run, and its entry in results.json."""

from typing import Any

import numpy as np

from mixsnr.audio.frames import count_overlapping
from mixsnr.detection.decision import DEFAULT_THRESHOLD
from mixsnr.detection.introspection import is_bundled
from mixsnr.detection.label_map import mapping_advice
from mixsnr.detection.training import Target
from mixsnr.errors import Caveat, Leak, listing, plural, warn
from mixsnr.evaluation import leakage
from mixsnr.evaluation.counting.counts import FramePredictions
from mixsnr.evaluation.detector_run import DetectorRun, ThresholdFrom
from mixsnr.evaluation.tuning.false_alarms import warn_of_support
from mixsnr.labels.events import warn_of_overlaps
from mixsnr.labels.names import fold

_FEW_CLASSES = 5


def warn_about(run: DetectorRun) -> None:
    if run.leak:
        warn(f"LEAKY: {run.leak}. Its scores overstate what it does on new sources.", Leak)
    if run.training is not None:
        leakage.warn_of_training(run.training, run.experiment.scored.corpus, leaks=bool(run.leak))
    warn_of_support(run.tunings, run.experiment.options.max_false_alarms)
    _warn_of_classes(run)
    _warn_of_score_range(run)
    _warn_of_other_frames(run)
    if run.spec.external:
        _warn_of_dropped_events(run)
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
    named, foreign, own_names = run.naming.named, run.naming.foreign, run.naming.own_names
    if own_names and (blank := run.naming.unlabelled_events):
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
    elif foreign and run.naming.has_events:
        names = listing(map(repr, sorted(foreign)))
        warn(f"ignored predictions of {names}: the corpus has no such label.")
    elif foreign:
        warn(f"ignored its scores for {listing(sorted(foreign))}: the corpus has no such label.")


def _warn_of_score_range(run: DetectorRun) -> None:
    scores = [
        answers.scores
        for target, by_setting in run.predictions.items()
        if target not in run.tuned and run.decisions[target].threshold == DEFAULT_THRESHOLD
        for answers in by_setting.values()
    ]
    high = max((values.max() for values in scores), default=0)
    low = min((v.min(where=v > -np.inf, initial=np.inf) for v in scores), default=0)
    if low < -1e-6 or high > 1 + 1e-6:
        warn(
            f"its scores run from {low:.3g} to {high:.3g}, and the threshold is 0.5. If that "
            "is not its decision point, give --threshold, or --threshold tune."
        )


def _warn_of_other_frames(run: DetectorRun) -> None:
    grid = run.experiment.scored.grid
    for target, decision in run.decisions.items():
        is_saved = run.threshold_from[target] is ThresholdFrom.SAVED
        if is_saved and decision.frames_s and decision.frames_s != (grid.length_s, grid.hop_s):
            length_s, hop_s = decision.frames_s
            warn(
                f"it was saved with frames of {length_s:g} s every {hop_s:g} s, which "
                f"`mixsnr detect` uses, and is scored on frames of {grid.length_s:g} s every "
                f"{grid.hop_s:g} s. The two can count events differently."
            )


def _warn_of_dropped_events(run: DetectorRun) -> None:
    """A program's or a file's events may have been decided already."""
    listed = sum(answers.listed_events for answers in _all_answers(run))
    if not (dropped := sum(answers.dropped_events for answers in _all_answers(run))):
        return
    text = (
        f"dropped, with a score under the threshold: {dropped:,} of its {plural(listed, 'event')}."
    )
    if ThresholdFrom.DEFAULT in run.threshold_from.values():
        warn(f"{text} If all of them are detections, add --threshold 0.", Caveat)
    else:
        warn(text)


def describe(run: DetectorRun) -> dict[str, Any]:
    """Where classes are scored apart, `decisions` tells how each one was decided."""
    per_class, training = run.experiment.options.per_class, run.training
    thresholds = {
        target[0]: [answers.thresholds for answers in by_setting.values()]
        for target, by_setting in run.predictions.items()
    }
    if training is None:
        sources = "none" if is_bundled(run.spec.detector) else "unknown"
    else:
        sources = "known" if training.complete else "unknown"
    decisions = {target[0]: _describe_decision(run, target) for target in run.decisions}
    # For the detector as a whole stands a class whose threshold is not just the default.
    foremost = min(decisions.values(), key=lambda d: d["threshold_from"] is ThresholdFrom.DEFAULT)
    trained_on: dict[str, Any] | None = None
    tuned_on: dict[str, Any] | None = None
    if training is not None:
        trained_on = training.material.to_json() | {"matched": run.learns and run.matches_snrs}
    if run.tuned:
        labels = sorted({label for tuned in run.tuned.values() for label in tuned.against})
        tuned_on = run.tuning_material.to_json() | {"matched": run.matches_snrs, "labels": labels}
        if run.experiment.options.max_false_alarms is not None:
            least = min(run.tunings, key=lambda tuned: tuned.hours)
            tuned_on |= {"hours": least.hours, "drawn_hours": least.drawn_hours}
    return {
        "name": run.spec.name,
        "options": run.spec.options,
        "trained": run.spec.learns,
        "training_time_s": round(run.fit_s, 2),
        "thresholds": thresholds if per_class else next(iter(thresholds.values())),
        "leaky": bool(run.leak),
        "training_sources": sources,
        **foremost,
        "decisions": decisions if per_class else {},
        "trained_on": trained_on,
        "tuned_on": tuned_on,
        "sample_rate": None
        if run.sample_rate == run.experiment.scored.grid.sample_rate
        else run.sample_rate,
        "label_map": {
            theirs: ours
            for theirs, ours in run.experiment.label_map.pairs.items()
            if fold(theirs) in map(fold, run.naming.own_names)
        },
    }


def _describe_decision(run: DetectorRun, target: Target) -> dict[str, Any]:
    return {
        "threshold_from": run.threshold_from[target],
        "fill_misses": run.decisions[target].fill_misses,
        "drop_hits": run.decisions[target].drop_hits,
    }
