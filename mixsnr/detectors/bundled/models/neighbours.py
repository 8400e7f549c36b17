"""An exact nearest-neighbour vote, with a graded score."""

import numpy as np

from mixsnr.detectors.bundled.features.framing import in_blocks
from mixsnr.detectors.bundled.models.base import ArrayModel, check_both_classes, standardisation

_TIE = 0.499
# Points are rounded to a grid, on which distances up to a few hundred times the typical spread have
# no rounding error. So a row's score does not depend on the rows scored with it.
_STEPS_PER_SPREAD = 2**18
_TILE = 2048


class NearestNeighbours(ArrayModel):
    """The majority of an odd number of neighbours, by standardised Euclidean distance.

    Targets hold the majority of 2m - 1 neighbours exactly when the m-th nearest target is nearer
    than the m-th nearest other frame. The score is the second distance over the sum of the two, so
    0.5 is that vote and other thresholds still rank frames. A tie is not a detection.
    """

    FIELDS = ("centre", "step", "targets", "others")

    def __init__(self, *, neighbours: int) -> None:
        self.neighbours = neighbours

    def fit(self, features: np.ndarray, targets: np.ndarray) -> None:
        check_both_classes(targets)
        _, deviation = standardisation(features)
        # Outliers can inflate the mean and deviation until all other rows share one grid point.
        # Moving the origin, and scaling all columns alike, changes no ratio of distances.
        centre = np.median(features, axis=0)
        spread = np.percentile(np.abs(features - centre) / deviation, 75) or 1.0
        step = deviation * spread / _STEPS_PER_SPREAD
        points, is_target = _on_grid(features, centre, step), targets.astype(bool)
        self.set_state(
            {
                "centre": centre,
                "step": step,
                "targets": points[is_target],
                "others": points[~is_target],
            }
        )

    def score(self, features: np.ndarray) -> np.ndarray:
        state = self.get_state()
        points = _on_grid(features, state["centre"], state["step"])
        rank = self.neighbours // 2 + 1
        to_target = _distances(points, state["targets"], rank=rank)
        to_other = _distances(points, state["others"], rank=rank)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(to_target == to_other, _TIE, 1 / (1 + to_target / to_other))


def _on_grid(features: np.ndarray, centre: np.ndarray, step: np.ndarray) -> np.ndarray:
    return np.rint((features - centre) / step)


def _distances(points: np.ndarray, known: np.ndarray, *, rank: int) -> np.ndarray:
    """From each point to the `rank`-th nearest known one; infinite if there are too few.

    Every pair is tried, as |k|^2 - 2 k.p in tiles that fit the processor's cache. With 100,000
    known points that saves about 40 s per hour of audio over scikit-learn's search or a k-d tree.
    """
    terms = np.column_stack((-2 * known, np.vecdot(known, known)))
    tiles = [terms[start : start + _TILE].T.copy() for start in range(0, len(terms), _TILE)]

    def of_block(block: np.ndarray) -> np.ndarray:
        extended = np.column_stack((block, np.ones(len(block))))
        rows = np.arange(len(block))
        least = []
        for tile in tiles:
            partial = extended @ tile
            for _ in range(rank - 1):
                nearest = partial.argmin(axis=1)
                least.append(partial[rows, nearest])
                partial[rows, nearest] = np.inf
            least.append(partial.min(axis=1))
        squared = np.sort(least, axis=0)[rank - 1] + np.vecdot(block, block)
        return np.sqrt(np.maximum(squared, 0))

    return in_blocks(of_block, points, size=32)
