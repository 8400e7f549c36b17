"""Gradient-boosted trees."""

import contextlib
import os
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from mixsnr import MixsnrError
from mixsnr.detectors.bundled.features.framing import in_blocks
from mixsnr.detectors.bundled.models.base import ArrayModel, check_both_classes
from mixsnr.detectors.bundled.progress import progress

_ROWS_FOR_A_THREAD = 10_000
_WAITING = "OMP_WAIT_POLICY"


class BoostedTrees(ArrayModel):
    """scikit-learn's `HistGradientBoostingClassifier(**settings)`, on finite features.

    The nodes of all trees lie in flat arrays, and a leaf is its own child.
    """

    FIELDS = ("roots", "depth", "column", "threshold", "children", "value", "bias")

    def __init__(self, **settings: Any) -> None:
        self.settings = settings

    def fit(self, features: np.ndarray, targets: np.ndarray, *, cores: int = 1) -> None:
        """The trees do not depend on the number of cores."""
        with _threads_that_sleep():
            from sklearn.ensemble import HistGradientBoostingClassifier
        from threadpoolctl import threadpool_limits

        check_both_classes(targets)
        model = HistGradientBoostingClassifier(early_stopping=False, **self.settings)
        threads = min(cores, 1 + len(features) // _ROWS_FOR_A_THREAD)
        targets = targets.astype(bool)
        class_weights = model.class_weight or {0: 1, 1: 1}
        weights = np.where(targets, class_weights[1], class_weights[0])
        with threadpool_limits(threads, user_api="openmp"), _counting_trees(model):
            edges = [_bin_edges(column, weights, model.max_bins) for column in features.T]
            bins = np.column_stack(list(map(np.searchsorted, edges, features.T)))
            model.fit(bins, targets)
            probe = slice(None, None, 1 + len(features) // 500)
            self._copy_trees(model, edges, features[probe], bins[probe])

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        state = self.get_state()
        column, threshold, children = state["column"], state["threshold"], state["children"]

        def of_block(rows: np.ndarray) -> np.ndarray:
            starts = np.arange(len(rows))[:, None] * rows.shape[1]
            nodes = np.tile(state["roots"], (len(rows), 1))
            for _ in range(int(state["depth"])):
                right = rows.take(starts + column.take(nodes)) > threshold.take(nodes)
                nodes = children.take(2 * nodes + right)
            return state["value"].take(nodes).sum(axis=1) + state["bias"]

        return in_blocks(of_block, np.ascontiguousarray(features), size=64)

    def score(self, features: np.ndarray) -> np.ndarray:
        return 0.5 + 0.5 * np.tanh(self.log_odds(features) / 2)

    def _copy_trees(
        self, model: Any, edges: list[np.ndarray], rows: np.ndarray, bins: np.ndarray
    ) -> None:
        """scikit-learn has no public view of these trees, so the copy is checked on some rows."""
        try:
            self.set_state(_flatten(model, edges))
            copied = np.allclose(self.log_odds(rows), model.decision_function(bins))
        except (AttributeError, IndexError, TypeError, ValueError):
            copied = False
        if not copied:
            self._state = None
            raise MixsnrError(
                "this scikit-learn stores boosted trees in a way that mixsnr cannot read. "
                "Upgrade mixsnr, or install an earlier scikit-learn."
            )


@contextlib.contextmanager
def _threads_that_sleep() -> Iterator[None]:
    """By default they wait by spinning, which is slow on a busy machine. It is read on import."""
    is_chosen = _WAITING in os.environ
    os.environ.setdefault(_WAITING, "PASSIVE")
    try:
        yield
    finally:
        if not is_chosen:
            os.environ.pop(_WAITING, None)


@contextlib.contextmanager
def _counting_trees(model: Any) -> Iterator[None]:
    """scikit-learn reports to no one while it trains, so a thread watches."""
    done = threading.Event()
    with progress(total=model.max_iter, desc="trees") as bar:

        def watch() -> None:
            while not done.wait(0.5):
                bar.update(len(getattr(model, "_predictors", ())) - bar.n)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()


def _bin_edges(column: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """As scikit-learn finds them, but it sorts the column once for each: half of all training."""
    order = np.argsort(column)
    values, reached = column[order].astype(np.float64), np.cumsum(weights[order])
    if len(distinct := np.unique(values)) <= count:
        return (distinct[:-1] + distinct[1:]) / 2
    shares = np.linspace(0, 100, count + 1)[1:-1] / 100 * reached[-1]
    below, above = np.searchsorted(reached, shares), np.searchsorted(reached, shares, "right")
    return np.unique((values[below] + values[above]) / 2)


def _flatten(model: Any, edges: list[np.ndarray]) -> dict[str, np.ndarray]:
    trees = [predictor.nodes for (predictor,) in model._predictors]
    sizes = np.array([len(tree) for tree in trees])
    roots = np.cumsum(sizes) - sizes
    nodes = np.concatenate(trees)
    children = np.column_stack((nodes["left"], nodes["right"])) + np.repeat(roots, sizes)[:, None]
    leaves = np.flatnonzero(nodes["is_leaf"])
    children[leaves] = leaves[:, None]
    # The trees were grown on the numbers of bins, and are to be used on the features themselves.
    thresholds = np.zeros(len(nodes))
    for index in np.flatnonzero(nodes["is_leaf"] == 0):
        thresholds[index] = edges[nodes["feature_idx"][index]][int(nodes["num_threshold"][index])]
    return {
        "roots": roots,
        "depth": np.array(nodes["depth"].max()),
        "column": nodes["feature_idx"].astype(np.int64),
        "threshold": thresholds,
        "children": children,
        "value": nodes["value"].copy(),
        "bias": np.array(model._baseline_prediction.item()),
    }
