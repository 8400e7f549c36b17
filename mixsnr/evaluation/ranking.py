"""How well scores rank target frames over the rest: the AUC, and bins for its interval and curve.

Sorting gives the exact AUC, and is most of the cost of scoring. Past a few million frames, fine
histograms take its place whenever they provably give the same AUC to within `MAX_ERROR`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mixsnr.evaluation.metrics import binned_auc, roc_auc
from mixsnr.tasks import cores, on_threads

MAX_ERROR = 5e-5
_ALWAYS_SORT = 1 << 21
_QUANTILES = 48
_SAMPLE = 1 << 16
_SHIFT = 39  # keeps a double's sign, its exponent and 13 bits of its fraction
_CHUNK = 1 << 16


class Ranking(NamedTuple):
    auc: np.ndarray
    """For each SNR, and then pooled."""
    edges: np.ndarray
    """About 100 thresholds, from -inf up, that divide both classes evenly."""
    bins: Callable[[int], np.ndarray]
    """For the frames of one SNR, the index of the highest edge that each score reaches."""


def rank(scores: list[np.ndarray], targets: np.ndarray) -> Ranking:
    """`scores` holds an array for each SNR, and `targets` serves them all."""
    quick = _by_histograms(scores, targets) if len(scores) * len(targets) > _ALWAYS_SORT else None
    return quick or _by_sorting(scores, targets)


def _by_sorting(scores: list[np.ndarray], targets: np.ndarray) -> Ranking:
    sides = [[np.sort(values[side]) for values in scores] for side in (targets, ~targets)]
    for side in sides:
        side.append(np.sort(np.concatenate(side), kind="stable"))  # merges the sorted runs
    picks = [
        side[-1][np.linspace(0, len(side[-1]) - 1, _QUANTILES).astype(int)]
        for side in sides
        if len(side[-1])
    ]
    edges = np.unique(np.concatenate([[-np.inf], *picks]))
    auc = np.array(list(map(roc_auc, *sides)))
    return Ranking(auc, edges, lambda level: np.searchsorted(edges, scores[level], "right") - 1)


def _ordered_bits(bits: np.ndarray) -> np.ndarray:
    """Between a double's bits and integers in the same order. It is its own inverse."""
    return bits ^ ((bits >> 63) & np.int64(2**63 - 1))


def _codes(values: np.ndarray) -> np.ndarray:
    return _ordered_bits((values + 0.0).view(np.int64)) >> _SHIFT  # + 0.0 makes -0.0 equal 0.0


def _by_histograms(scores: list[np.ndarray], targets: np.ndarray) -> Ranking | None:
    # A sample sets the bins, so that they are narrow where scores are dense.
    step = len(scores) * len(targets) // (_SAMPLE - 2 * len(scores)) + 1
    sample = np.unique(np.concatenate([values[::step] for values in scores]))
    starts, first = np.unique(_codes(sample), return_index=True)
    typical = sample[first]
    table = np.repeat(
        np.arange(len(starts), dtype=np.uint16), np.diff(starts, append=starts[-1] + 1)
    )

    classes = targets * (2 * len(starts))

    def count(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bins, cells = np.empty(len(values), np.uint16), np.empty(len(values), np.intp)
        for start in range(0, len(values), _CHUNK):  # pieces that stay in the processor's cache
            part = slice(start, start + _CHUNK)
            # When no bin is negative, all negative scores land in the first whatever their order.
            codes = _codes(values[part]) if starts[0] < 0 else values[part].view(np.int64) >> _SHIFT
            codes -= starts[0]
            found = cells[part]
            found[:] = table.take(codes, mode="clip", out=bins[part])
            is_typical = values[part] == typical.take(found, mode="clip")
            found += classes[part]
            found += is_typical * len(starts)
        return bins, np.bincount(cells, minlength=4 * len(starts)).reshape(2, 2, -1)

    fine, counts = zip(*on_threads(count, scores, jobs=cores()), strict=True)
    # By class, whether the score is its bin's typical one, condition and bin.
    tallies = np.stack([*counts, sum(counts)], axis=2, dtype=np.float64)
    others, hits = tallies[:, 0] + tallies[:, 1]
    # Pairs that share a bin count as ties, which is off by a half at most, unless they are equal.
    doubtful = (others * hits - tallies[0, 1] * tallies[1, 1]).sum(axis=1)
    if np.any(doubtful / 2 > MAX_ERROR * others.sum(axis=1) * hits.sum(axis=1)):
        return None

    shares = np.linspace(0, 1, _QUANTILES)
    picks = [
        np.searchsorted(np.cumsum(side[-1]), shares * side[-1].sum()) for side in (others, hits)
    ]
    chosen = np.unique(np.concatenate([[0], *picks]))
    edges = _ordered_bits(starts[chosen] << _SHIFT).view(np.float64)
    edges[0] = -np.inf
    coarse = (np.searchsorted(chosen, np.arange(len(starts)), "right") - 1).astype(np.uint8)
    return Ranking(binned_auc(hits, others), edges, lambda level: coarse.take(fine[level]))
