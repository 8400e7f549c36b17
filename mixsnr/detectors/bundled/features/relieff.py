"""Feature selection by ReliefF (Kononenko, 1994)."""

from collections.abc import Sequence

import numpy as np


def relieff(rows: np.ndarray, classes: np.ndarray, *, neighbours: int = 10) -> np.ndarray:
    """A weight in [-1, 1] for each column; the higher, the better it parts near neighbours.

    Columns are scaled to their range and distances are city-block. Memory grows with the square
    of the number of rows, so pass a sample of a few thousand.
    """
    from scipy.spatial.distance import pdist, squareform

    extent = np.ptp(rows, axis=0)
    scaled = (rows - rows.min(axis=0)) / np.where(extent > 0, extent, 1)
    distances = squareform(pdist(scaled, "cityblock"))
    np.fill_diagonal(distances, np.inf)
    groups = [np.flatnonzero(classes == name) for name in np.unique(classes)]
    weights = np.zeros(rows.shape[1])
    for own in groups:
        for other in groups:
            count = min(neighbours, len(other) - (other is own))
            if count == 0:
                continue
            nearest = np.argsort(distances[np.ix_(own, other)], axis=1, kind="stable")[:, :count]
            gap = np.abs(scaled[own, None] - scaled[other[nearest]]).mean(axis=1).sum(axis=0)
            weights += -gap if other is own else gap * len(other) / (len(rows) - len(own))
    return weights / len(rows)


def best(weights: np.ndarray, count: int) -> np.ndarray:
    """The columns of greatest weight, best first."""
    return np.argsort(-weights, kind="stable")[:count]


def combine_conditions(weights: Sequence[np.ndarray], *, shortlist: int, count: int) -> np.ndarray:
    """Choose `count` columns, given their weights in each condition from quietest to noisiest.

    Columns on more of the conditions' shortlists come first, then those on noisier conditions'
    lists: the seven steps of Monge-Álvarez et al. Within a step, the mean weight decides.
    """
    listed = np.zeros((len(weights), len(weights[0])), dtype=int)
    for row, condition in zip(listed, weights, strict=True):
        row[best(condition, shortlist)] = 1
    keys = (np.mean(weights, axis=0), *listed, listed.sum(axis=0))
    return np.lexsort(-np.array(keys))[:count]
