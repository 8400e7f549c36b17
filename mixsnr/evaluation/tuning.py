"""Choose each class's threshold on the validation parts of a fold."""

from typing import NamedTuple

import numpy as np

from mixsnr.detection.training import Target
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.evaluation.corpus_view import Setting
from mixsnr.evaluation.counting.reference import Reference
from mixsnr.evaluation.counting.scenes import SceneTimeline
from mixsnr.evaluation.experiment import Experiment
from mixsnr.evaluation.models import Model
from mixsnr.evaluation.protocols import Fold
from mixsnr.metrics.frame import best_threshold


class Tuned(NamedTuple):
    threshold: float
    against: Target
    """The labels of the training corpus that stood for the class."""


def tune(
    model: Model, experiment: Experiment, fold: Fold, settings: list[Setting], targets: list[Target]
) -> dict[Target, Tuned]:
    """Among several classes, one that validation lacks is left out."""
    view = experiment.training
    scenes = list(dict.fromkeys(part.scene for part in fold.validation))
    timeline = SceneTimeline(view.corpus, scenes)
    pairs = [(part, setting) for part in fold.validation for setting in settings]
    answers = list(model.predict(view, pairs, targets))
    tuned = {}
    for target in targets:
        labels = _labels_for(target, model, experiment)
        reference = Reference(timeline, labels, experiment.options)
        truth, scored = (
            np.concatenate([mask[timeline.frames(part.scene)][part.index] for part, _ in pairs])
            for mask in (reference.targets, reference.scored)
        )
        scores = np.concatenate([predictions[target].scores for predictions in answers])
        if truth[scored].any() and not truth[scored].all():
            tuned[target] = Tuned(best_threshold(scores[scored], truth[scored]), labels)
        elif len(experiment.targets) == 1:
            raise InputError(
                f"{view.corpus.path}: the validation data need both target and other frames to "
                f"tune a threshold for {listing(target)}. Give a fixed --threshold, or a larger "
                "validation split."
            )
    return tuned


def _labels_for(target: Target, model: Model, experiment: Experiment) -> Target:
    """The scored class. Only where another corpus has no such label may its target stand in."""
    labels, options = experiment.in_training_corpus(target), experiment.options
    if labels or model.named or options.target or options.per_class:
        return labels
    corpus = experiment.training.corpus
    warn(
        f"{corpus.path} has no {listing(target)}, so the threshold was tuned on its "
        f"{listing(corpus.description.targets)}. If that is another sound, give a fixed "
        "--threshold.",
        Caveat,
    )
    return corpus.description.targets
