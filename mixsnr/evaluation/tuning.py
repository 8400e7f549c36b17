"""Choose each class's threshold on the validation parts of a fold."""

import numpy as np

from mixsnr.detection.classes import Target
from mixsnr.detection.training import DEFAULT_THRESHOLD
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.evaluation.corpus_view import Setting
from mixsnr.evaluation.counting.reference import Reference
from mixsnr.evaluation.counting.timeline import Timeline
from mixsnr.evaluation.experiment import Experiment
from mixsnr.evaluation.models import AudioModel, FrameModel
from mixsnr.evaluation.protocols import Fold
from mixsnr.metrics.frame import best_threshold


def tune(
    model: AudioModel | FrameModel,
    experiment: Experiment,
    fold: Fold,
    settings: list[Setting],
    targets: list[Target],
) -> dict[Target, float]:
    view, options = experiment.training, experiment.options
    timeline = Timeline(view.corpus, list(dict.fromkeys(part.scene for part in fold.validation)))
    pairs = [(part, setting) for part in fold.validation for setting in settings]
    found = list(model.predict(view, pairs, targets))
    thresholds = {}
    for target in targets:
        reference = Reference(
            timeline, experiment.training_view(target).corpus.description.targets, options
        )
        truth, scored = (
            np.concatenate([mask[timeline.frames(part.scene)][part.index] for part, _ in pairs])
            for mask in (reference.targets, reference.scored)
        )
        scores = np.concatenate([predictions[target].scores for predictions in found])
        if truth[scored].any() and not truth[scored].all():
            thresholds[target] = best_threshold(scores[scored], truth[scored])
        elif len(experiment.targets) > 1:
            thresholds[target] = DEFAULT_THRESHOLD
            warn(
                f"validation holds no {listing(target)} to tune on, so its threshold is 0.5.",
                Caveat,
            )
        else:
            raise InputError(
                "the validation data need both target and other frames to tune a threshold on. "
                "Give a fixed --threshold, or a larger validation split."
            )
    return thresholds
