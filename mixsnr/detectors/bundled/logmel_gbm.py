"""`logmel-gbm`: gradient-boosted trees on log-mel bands over the noise floor, in context."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mixsnr import Caveat, Example, MixsnrError, Scores, shared_features
from mixsnr.detectors.bundled import logmel
from mixsnr.detectors.bundled.analysis import USUAL, Analysis, analysis_for
from mixsnr.detectors.bundled.learning import (
    ArrayModel,
    Arrays,
    ModelDetector,
    check_both_classes,
    flag,
    scenes_to_learn_from,
    whole_number,
)
from mixsnr.detectors.bundled.spectra import in_blocks
from mixsnr.detectors.model import training_cores

_SMOOTHED_FRAMES = 5
_MAX_FRAMES = 100_000
_SCENE_S, _RENDERED_PER_KEPT = 10, 3
_BINS = 63
_TARGET_WEIGHT = 1.5  # target frames are the rarer class, so each counts for more
_ROWS_FOR_A_THREAD = 10_000


class LogmelGbm(ModelDetector):
    """Score each frame with `trees` trees, and average the scores over five frames.

    With `stream`, it learns from new and varied scenes in place of the stored mixtures.
    """

    analysis = USUAL

    def __init__(
        self,
        *,
        trees: int = 200,
        max_frames: int | None = _MAX_FRAMES,
        stream: bool = False,
        seed: int = 0,
    ) -> None:
        super().__init__(
            _bands_of(USUAL),
            BoostedTrees(trees=whole_number("trees", trees), seed=seed),
            hop_s=USUAL.hop_s,
            length_s=USUAL.length_s,
            max_frames=max_frames,
            seed=seed,
        )
        if flag("stream", stream):
            # Only then does `fit` ask for a stream, which takes time and the corpus's sources.
            self.fit = self._fit_on_stream  # type: ignore[method-assign]

    def fit_analysis(self, examples: Sequence[Example]) -> None:
        """Choose the rate, the band and the frames. The protocol "random-frames" calls this too."""
        self._use(analysis_for(examples))

    def _use(self, analysis: Analysis) -> None:
        self.analysis, self._features = analysis, _bands_of(analysis)
        self.length_s, self.hop_s = analysis.length_s, analysis.hop_s

    def get_state(self) -> Arrays:
        return super().get_state() | self.analysis.to_state()

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        super().set_state(state)
        self._use(Analysis.from_state(state))

    def fit(self, examples: Sequence[Example]) -> None:
        self.fit_analysis(examples)
        super().fit(examples)

    def _fit_on_stream(
        self, examples: Sequence[Example], stream: Callable[..., Any] | None = None
    ) -> None:
        self.fit_analysis(examples)
        if stream is None:
            note = "there is no stream to draw from, so it learnt from the stored mixtures."
            warnings.warn(note, Caveat, stacklevel=2)
        else:
            total_s = _RENDERED_PER_KEPT * (self.max_frames or _MAX_FRAMES) * self.hop_s
            augment = self.analysis.safe_augment(True)
            scenes = stream(duration_s=_SCENE_S, seed=self.seed, augment=augment)
            examples = scenes_to_learn_from(scenes, math.ceil(total_s / _SCENE_S))
        super().fit(examples)

    def fit_frames(self, features: np.ndarray, targets: np.ndarray) -> None:
        self.classifier.fit(features, targets, cores=training_cores())

    def features(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        # Only the bands are cached: the context is five times their size, and quick to make.
        return logmel.in_context(super().features(audio, sample_rate))

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        scores = logmel.moving_mean(super().detect(audio, sample_rate).values, _SMOOTHED_FRAMES)
        return Scores(np.clip(scores, 0, 1), hop_s=self.hop_s, length_s=self.length_s)


@cache
def _bands_of(analysis: Analysis) -> Callable[[np.ndarray, int], np.ndarray]:
    """Return one function for each analysis, so that folds with the same one share features."""
    return shared_features(partial(logmel.bands_over_floor, analysis=analysis))


class BoostedTrees(ArrayModel):
    """The trees of scikit-learn's `HistGradientBoostingClassifier`, for finite features.

    The nodes of all trees lie in flat arrays, and a leaf is its own child.
    """

    FIELDS = ("roots", "depth", "column", "threshold", "children", "value", "bias")

    def __init__(self, *, trees: int, seed: int) -> None:
        self.trees, self.seed = trees, seed

    def fit(self, features: np.ndarray, targets: np.ndarray, *, cores: int) -> None:
        """Grow the trees. They do not depend on the number of cores."""
        check_both_classes(targets)
        model = _import_classifier()(
            max_iter=self.trees,
            max_depth=8,
            max_features=0.2,
            max_bins=_BINS,
            min_samples_leaf=100,
            class_weight={0: 1.0, 1: _TARGET_WEIGHT},
            early_stopping=False,
            random_state=self.seed,
        )
        edges = [_bin_edges(column, np.where(targets, _TARGET_WEIGHT, 1)) for column in features.T]
        bins = np.column_stack(list(map(np.searchsorted, edges, features.T)))
        probe = slice(None, None, 1 + len(features) // 500)
        with threadpool_limits(min(cores, 1 + len(bins) // _ROWS_FOR_A_THREAD), user_api="openmp"):
            expected = model.fit(bins, targets.astype(bool)).predict_proba(bins[probe])[:, 1]
        # scikit-learn has no public view of these trees, so the copy is checked on some rows.
        try:
            self._state = _flatten(model, edges)
            np.testing.assert_allclose(self.score(features[probe]), expected, atol=1e-8)
        except (AssertionError, AttributeError, IndexError, TypeError, ValueError):
            self._state = None
            raise MixsnrError(
                "this scikit-learn stores boosted trees in a way that mixsnr cannot read. "
                "Upgrade mixsnr, or install an earlier scikit-learn."
            ) from None

    def score(self, features: np.ndarray) -> np.ndarray:
        log_odds = in_blocks(self._log_odds, np.ascontiguousarray(features), size=64)
        return 0.5 + 0.5 * np.tanh(log_odds / 2)

    def _log_odds(self, rows: np.ndarray) -> np.ndarray:
        """Walk down all trees at once, and add up the leaves that each row reaches."""
        state = self.state
        starts = np.arange(len(rows))[:, None] * rows.shape[1]
        nodes = np.tile(state["roots"], (len(rows), 1))
        for _ in range(int(state["depth"])):
            right = rows.take(starts + state["column"].take(nodes)) > state["threshold"].take(nodes)
            nodes = state["children"].take(2 * nodes + right)
        return state["value"].take(nodes).sum(axis=1) + state["bias"]


def _import_classifier() -> Any:
    """Import scikit-learn's classifier, with OpenMP set to let its waiting threads sleep.

    By default they spin, and training then takes over twice as long on a busy machine. OpenMP
    reads the setting when scikit-learn is first imported.
    """
    is_set = "OMP_WAIT_POLICY" in os.environ
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    from sklearn.ensemble import HistGradientBoostingClassifier

    if not is_set:
        os.environ.pop("OMP_WAIT_POLICY", None)
    return HistGradientBoostingClassifier


def _bin_edges(column: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted quantiles at which scikit-learn 1.9 would divide a column into bins.

    It sorts the column again for each edge, which takes 12 s more on 100,000 frames.
    """
    order = np.argsort(column)
    values, reached = column[order].astype(np.float64), np.cumsum(weights[order])
    if len(distinct := np.unique(values)) <= _BINS:
        return (distinct[:-1] + distinct[1:]) / 2
    shares = np.linspace(0, 100, _BINS + 1)[1:-1] / 100 * reached[-1]
    below, above = np.searchsorted(reached, shares), np.searchsorted(reached, shares, "right")
    return np.unique((values[below] + values[above]) / 2)


def _flatten(model: Any, edges: list[np.ndarray]) -> Arrays:
    """Copy the trees of a trained classifier into flat arrays."""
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
