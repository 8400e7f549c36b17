"""The formulas of the metrics, and what is read off frame scores.

All arithmetic is in floating point, so that counts of billions do not overflow.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

FRAME_COUNTS = ("tp", "fp", "tn", "fn")


def ratio(part: ArrayLike, whole: ArrayLike) -> np.ndarray:
    whole = np.asarray(whole, dtype=np.float64)
    return np.asarray(part, dtype=np.float64) / np.where(whole > 0, whole, np.nan)


def share(part: np.ndarray, rest: np.ndarray) -> np.ndarray:
    return ratio(part, part + rest)


def f1_score(tp: np.ndarray, fp: np.ndarray, fn: np.ndarray) -> np.ndarray:
    return share(2 * tp, fp + fn)


def matthews(tp: np.ndarray, fp: np.ndarray, tn: np.ndarray, fn: np.ndarray) -> np.ndarray:
    """0 when the labels or the decisions are all of one kind, and NaN when `tn` is unknown."""
    tp, fp, tn, fn = (np.asarray(count, dtype=np.float64) for count in (tp, fp, tn, fn))
    margins = np.sqrt((tp + fp) * (tp + fn)) * np.sqrt((tn + fp) * (tn + fn))
    correlation = np.clip(np.nan_to_num(ratio(tp * tn - fp * fn, margins)), -1, 1)
    return np.where(np.isnan(tn), np.nan, correlation)


def best_threshold(scores: np.ndarray, targets: np.ndarray) -> float:
    """The threshold with the highest MCC, halfway between the scores on either side of it."""
    positives, negatives = np.sort(scores[targets]), np.sort(scores[~targets])
    candidates = np.unique(positives)
    candidates = candidates[candidates > -np.inf]
    if len(candidates) == 0:
        return 0.5
    fn, tn = np.searchsorted(positives, candidates), np.searchsorted(negatives, candidates)
    best = candidates[np.argmax(matthews(len(positives) - fn, len(negatives) - tn, tn, fn))]
    return halfway_above(scores[scores < best].max(initial=-np.inf), scores)


def halfway_above(low: float, scores: np.ndarray) -> float:
    """A threshold between `low` and the next higher score. If there is none, it is just over."""
    if not (scores > low).any():
        return 0.5 if low == -np.inf else float(low + max(abs(low), 1) * 1e-6)
    high = scores[scores > low].min()
    middle = low / 2 + high / 2 if np.isfinite(low) and np.isfinite(high) else high
    return float(middle if middle > low else high)


def half_sensitivity_snr_db(snrs_db: ArrayLike, sensitivities: ArrayLike) -> float:
    """Where SEN last rises through 50%, by linear interpolation; NaN if it never does."""
    points = sorted(zip(np.ravel(snrs_db), np.ravel(sensitivities), strict=True))
    finite = [(snr_db, sen) for snr_db, sen in points if np.isfinite(snr_db)]
    for (low_db, low), (high_db, high) in reversed(list(pairwise(finite))):
        if low < 0.5 <= high:
            return float(low_db + (0.5 - low) / (high - low) * (high_db - low_db))
    return np.nan
