"""An exact nearest-neighbour vote, with a graded score."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mixsnr.detectors.models.base import ArrayModel, check_both_classes, standardisation

_TIE = 0.499


class NearestNeighbours(ArrayModel):
    """The majority of an odd number of neighbours, by standardised Euclidean distance.

    Targets hold the majority of 2m - 1 neighbours exactly when the m-th nearest target is nearer
    than the m-th nearest other frame. The score is the second distance over the sum of the two, so
    0.5 is that vote and other thresholds still rank frames. A tie is not a detection.
    """

    FIELDS = ("mean", "scale", "targets", "others")

    def __init__(self, *, neighbours: int) -> None:
        self.neighbours = neighbours
        self._trees: list[Any] = []

    def fit(self, features: np.ndarray, targets: np.ndarray) -> None:
        check_both_classes(targets)
        mean, scale = standardisation(features)
        points, is_target = (features - mean) / scale, targets.astype(bool)
        self.set_state(
            {
                "mean": mean,
                "scale": scale,
                "targets": points[is_target],
                "others": points[~is_target],
            }
        )

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        from scipy.spatial import KDTree

        super().set_state(state)
        self._trees = [
            KDTree(state[name], leafsize=32, balanced_tree=False) for name in ("targets", "others")
        ]

    def score(self, features: np.ndarray) -> np.ndarray:
        state = self.get_state()
        points = (features - state["mean"]) / state["scale"]
        rank = [self.neighbours // 2 + 1]
        to_target, to_other = (tree.query(points, rank)[0][:, 0] for tree in self._trees)
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = 1 / (1 + to_target / to_other)
        return np.where(to_target == to_other, _TIE, scores)
