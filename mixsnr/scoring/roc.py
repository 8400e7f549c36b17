"""How well scores rank target frames over the rest: the exact AUC, and bins for its interval."""

import numpy as np

from mixsnr.scoring.metrics import ratio

_QUANTILES = 48


def roc_auc(positives: np.ndarray, negatives: np.ndarray) -> float:
    """The chance that a target frame outscores another, ties counting half. Both are sorted."""
    if len(positives) == 0 or len(negatives) == 0:
        return np.nan
    wins = sum(int(np.searchsorted(negatives, positives, side).sum()) for side in ("left", "right"))  # type: ignore[call-overload]
    return wins / (2 * len(positives) * len(negatives))


def binned_auc(positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
    """`roc_auc` from histograms along the last axis, a shared bin counting as a tie."""
    wins = (positives * (np.cumsum(negatives, axis=-1) - negatives / 2)).sum(axis=-1)
    return ratio(wins, positives.sum(axis=-1) * negatives.sum(axis=-1))


def bin_edges(positives: np.ndarray, negatives: np.ndarray) -> np.ndarray:
    """About 100 thresholds, from -inf up, that divide both classes evenly. Both are sorted."""
    picks = [
        side[np.linspace(0, len(side) - 1, _QUANTILES).astype(int)]
        for side in (positives, negatives)
        if len(side)
    ]
    return np.unique(np.concatenate([[-np.inf], *picks]))


def roc_points(histograms: np.ndarray, edges: np.ndarray) -> dict[str, np.ndarray]:
    """Exact points of the curve, from the origin to (1, 1). The other frames' row comes first."""
    above = np.cumsum(histograms[:, ::-1], axis=1)
    fpr, tpr = np.insert(ratio(above, above[:, -1:]), 0, 0, axis=1)
    return {"threshold": np.append(np.inf, edges[::-1]), "fpr": fpr, "tpr": tpr}
