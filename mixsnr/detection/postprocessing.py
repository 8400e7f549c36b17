"""The papers' two post-processing steps, on one mixture's frame scores.

They work on scores, so that at every threshold they do what their names say, and AUC and
threshold tuning see them too. The first and last frame have one neighbour, and are left alone.
"""

from dataclasses import replace

import numpy as np

from mixsnr.detection.decision import Decision
from mixsnr.detection.predictions import Prediction


def postprocess(prediction: Prediction, decision: Decision) -> Prediction:
    """After either step, runs of frames stand in for the detector's own events."""
    if not (decision.fill_misses or decision.drop_hits):
        return prediction
    scores = prediction.scores
    if decision.fill_misses:
        scores = fill_isolated_misses(scores)
    if decision.drop_hits:
        scores = drop_isolated_hits(scores)
    return replace(prediction, scores=scores, event_spans=None)


def fill_isolated_misses(scores: np.ndarray) -> np.ndarray:
    """A frame between two detections becomes one."""
    result = scores.copy()
    result[1:-1] = np.maximum(scores[1:-1], np.minimum(scores[:-2], scores[2:]))
    return result


def drop_isolated_hits(scores: np.ndarray) -> np.ndarray:
    """A detection between two non-detections is withdrawn."""
    result = scores.copy()
    result[1:-1] = np.minimum(scores[1:-1], np.maximum(scores[:-2], scores[2:]))
    return result
