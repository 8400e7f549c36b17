"""Run a model on the validation data, and choose each class's threshold."""

from collections.abc import Callable

import numpy as np

from mixsnr.detectors.api import Target
from mixsnr.errors import InputError, listing
from mixsnr.options import EvalOptions
from mixsnr.scoring.counting.reference import Reference
from mixsnr.scoring.counting.scenes import SceneTimeline
from mixsnr.scoring.predicting import Predictor
from mixsnr.scoring.thresholds import best_threshold
from mixsnr.scoring.tuning.false_alarms import tune_false_alarms
from mixsnr.scoring.tuning.validation import Tuned, Validation


def tune(
    predictor: Predictor,
    validation: Validation,
    targets: list[Target],
    options: EvalOptions,
    labels_for: Callable[[Target], Target],
) -> dict[Target, Tuned]:
    """`labels_for` gives a class in the validation corpus's labels, once the model has run.

    Among several classes, one that has no best MCC there is left out.
    """
    view, pairs = validation.view, validation.pairs
    answers = list(predictor.predict(view, pairs, targets))
    labels = {target: labels_for(target) for target in targets}
    if options.max_false_alarms is not None:
        return tune_false_alarms(predictor, validation, answers, labels, options)

    timeline = SceneTimeline(view.corpus, list(dict.fromkeys(p.scene for p in validation.parts)))
    tuned = {}
    for target, against in labels.items():
        reference = Reference(timeline, against, options)
        truth, scored = (
            np.concatenate([mask[timeline.frames(part.scene)][part.index] for part, _ in pairs])
            for mask in (reference.targets, reference.scored)
        )
        scores = np.concatenate([predictions[target].scores for predictions in answers])
        if truth[scored].any() and not truth[scored].all():
            threshold = best_threshold(scores[scored], truth[scored])
            tuned[target] = Tuned(threshold=threshold, against=against)
        elif len(options.target) == 1 or not options.per_class:
            raise InputError(
                f"{view.corpus.path}: the validation data need both target and other frames to "
                f"tune a threshold for {listing(target)}. Give a fixed --threshold, or a larger "
                "validation split."
            )
    return tuned
