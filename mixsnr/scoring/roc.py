"""The figures that take in every threshold: the area under the ROC curve, and the equal error rate.

Each is exact, from the sorted scores. Its resamples come from histograms of the scores, since
scikit-learn would sort all the frames again for each resample.
"""

import numpy as np
from scipy.special import ndtr

from mixsnr.metrics import ratio
from mixsnr.scoring.intervals import Estimate, Jackknife

_TAIL = ndtr(np.linspace(-3.7, -2.2, 7))
_QUANTILES = np.concatenate([np.linspace(0, 1, 48), _TAIL, 1 - _TAIL])
"""The tails have steps of their own, which a DET plot spreads out."""


def bin_edges(positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
    """Return about 120 thresholds, from -inf up, that divide both kinds of sorted scores evenly."""
    picks = [s[(_QUANTILES * (len(s) - 1)).astype(int)] for s in (positives, negatives) if len(s)]
    return np.unique(np.concatenate([[-np.inf], *picks]))


def roc_estimates(
    positives: np.ndarray, negatives: np.ndarray, histograms: np.ndarray, jackknife: Jackknife
) -> dict[str, Estimate]:
    """Return the AUC and the EER.

    The scores are sorted. `histograms` has a row for each of the jackknife's rows, with the bins of
    its negatives and then those of its positives.
    """
    # A bin for each distinct positive score, and one for the negatives between, makes it exact.
    scores, counts = np.unique(positives, return_counts=True)
    below = np.column_stack([np.searchsorted(negatives, scores, s) for s in ("left", "right")])
    of_negatives = np.diff(below.ravel(), prepend=0, append=len(negatives))
    of_positives = np.zeros_like(of_negatives)
    of_positives[1::2] = counts
    binned = np.split(np.vstack([histograms.sum(axis=0), jackknife.sums(histograms)]), 2, axis=1)
    estimates = {}
    for name, figure in (("auc", _area), ("eer", _equal_error_rate)):
        exact, coarse = float(figure(of_negatives, of_positives)), figure(*binned)
        resampled = (coarse[1:] - coarse[0] + exact).clip(0, 1)
        estimates[name] = Estimate(exact, resampled, jackknife.ends)
    return estimates


def _area(negatives: np.ndarray, positives: np.ndarray) -> np.ndarray:
    """Return the AUC of histograms along the last axis. Frames that share a bin count as a tie."""
    wins = (positives * (np.cumsum(negatives, axis=-1) - negatives / 2)).sum(axis=-1)
    return ratio(wins, positives.sum(axis=-1) * negatives.sum(axis=-1))


def _equal_error_rate(negatives: np.ndarray, positives: np.ndarray) -> np.ndarray:
    """Return the rate at which misses and false alarms are equal, with straight lines in a bin."""
    negatives, positives = (ratio(s, s.sum(axis=-1, keepdims=True)) for s in (negatives, positives))
    # As the threshold rises, the misses and the rejected negatives sum to 1 where the rates meet.
    both = negatives + positives
    passed = np.nan_to_num(ratio(1 - (np.cumsum(both, axis=-1) - both), both)).clip(0, 1)
    return (passed * positives).sum(axis=-1) + 0 * both.sum(axis=-1)  # NaN if a side is empty
