"""The classifiers that several papers use, and the choice of the rows and columns to train on."""

import warnings
from collections.abc import Iterable

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from mixsnr import Caveat, Example
from mixsnr.detectors.bundled.learning import ArrayModel, check_both_classes
from mixsnr.detectors.bundled.spectra import in_blocks

Labelled = tuple[np.ndarray, np.ndarray]
"""Rows of features, and for each whether it is a target."""

_TIE = 0.499
# Points are rounded to a grid, on which distances up to a few hundred times the typical spread have
# no rounding error. So a row's score does not depend on the rows scored with it.
_STEPS_PER_SPREAD = 2**18
_TILE = 2048

# One far outlier, raised to the kernel's degree, can stall the solver for minutes.
_CLIP_DEVIATIONS = 5.0
_MOST_ITERATIONS = 2_000_000


class NearestNeighbours(ArrayModel):
    """An exact vote among an odd number of neighbours, by standardised Euclidean distance.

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
        points, is_target = np.rint((features - centre) / step), targets.astype(bool)
        classes = {"targets": points[is_target], "others": points[~is_target]}
        self._state = {"centre": centre, "step": step, **classes}

    def score(self, features: np.ndarray) -> np.ndarray:
        points = np.rint((features - self.state["centre"]) / self.state["step"])
        rank = self.neighbours // 2 + 1
        to_target = _distances(points, self.state["targets"], rank=rank)
        to_other = _distances(points, self.state["others"], rank=rank)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(to_target == to_other, _TIE, 1 / (1 + to_target / to_other))


def _distances(points: np.ndarray, known: np.ndarray, *, rank: int) -> np.ndarray:
    """Return each point's distance to the `rank`-th nearest known one, or inf if there is none.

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


class PolynomialSvm(ArrayModel):
    """A support vector machine whose kernel is (1 + x . y / columns) ** degree.

    Features are standardised and clipped. `cost` is the usual C, and the two classes weigh the same
    in total.
    """

    FIELDS = ("mean", "scale", "support", "weights", "bias")

    def __init__(self, *, degree: int, cost: float) -> None:
        self.degree, self.cost = degree, cost

    def fit(self, features: np.ndarray, targets: np.ndarray) -> None:
        check_both_classes(targets)
        mean, scale = standardisation(features)
        machine = SVC(
            C=self.cost,
            kernel="poly",
            degree=self.degree,
            gamma=1 / features.shape[1],
            coef0=1,
            class_weight="balanced",
            max_iter=_MOST_ITERATIONS,
            random_state=0,  # unused, but otherwise drawn from NumPy's global generator
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            machine.fit(_standardise(features, mean, scale), targets.astype(bool))
        if machine.fit_status_:
            note = f"the SVM had not converged after {_MOST_ITERATIONS:,} iterations."
            warnings.warn(note, Caveat, stacklevel=2)
        self._state = {
            "mean": mean,
            "scale": scale,
            "support": machine.support_vectors_,
            "weights": machine.dual_coef_[0],
            "bias": machine.intercept_,
        }

    def score(self, features: np.ndarray) -> np.ndarray:
        state = self.state
        support = np.ascontiguousarray(state["support"].T / features.shape[1])

        def margins(rows: np.ndarray) -> np.ndarray:
            base = rows @ support + 1
            kernel = base.copy()
            for _ in range(self.degree - 1):  # saves 1.5 s per hour of audio over `**`
                kernel *= base
            return kernel @ state["weights"] + state["bias"]

        margin = in_blocks(margins, _standardise(features, state["mean"], state["scale"]), size=16)
        return 0.5 + 0.5 * margin / (1 + np.abs(margin))


def _standardise(features: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.clip((features - mean) / scale, -_CLIP_DEVIATIONS, _CLIP_DEVIATIONS)


def standardisation(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and scale of each value along the last axis. A constant one has scale 1."""
    scaler = StandardScaler().fit(features.reshape(-1, features.shape[-1]).astype(np.float64))
    return scaler.mean_, scaler.scale_


def known_rows(
    rows: np.ndarray,
    example: Example,
    *,
    hop_s: float,
    length_s: float,
    among: np.ndarray | bool = True,
) -> Labelled:
    """Label an example's frames, and leave out those that are unknown or false in `among`."""
    kept = example.known_on(len(rows), hop_s=hop_s, length_s=length_s) & among
    return rows[kept], example.targets_on(len(rows), hop_s=hop_s, length_s=length_s)[kept]


def balanced_sample(
    batches: Iterable[Labelled],
    *,
    most: int | None,
    rng: np.random.Generator,
    option: str | None = None,
) -> Labelled:
    """Draw up to `most // 2` rows of each class, evenly from batches that need not fit in memory.

    If rows are left out and an `option` is given, a caveat names it.
    """
    limit = None if most is None else most // 2
    # Each row gets a random key, and those with the lowest keys are kept.
    pools: tuple[list[tuple[np.ndarray, np.ndarray]], ...] = ([], [])
    seen = 0

    def lowest(pool: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        keys, rows = map(np.concatenate, zip(*pool, strict=True))
        kept = np.argsort(keys)[:limit]
        return keys[kept], rows[kept]

    for rows, targets in batches:
        seen += len(rows)
        keys = rng.random(len(rows))
        for label, pool in enumerate(pools):
            pool.append((keys[targets == label], rows[targets == label]))
            if limit is not None and sum(len(part[0]) for part in pool) > 1.5 * limit:
                pool[:] = [lowest(pool)]
    if not pools[0]:
        return np.zeros(0), np.zeros(0, dtype=bool)
    others, wanted = (lowest(pool)[1] for pool in pools)
    if option is not None and len(others) + len(wanted) < seen:
        note = (
            f"it was trained on a random sample of {len(wanted):,} target and {len(others):,} "
            f"other items, out of {seen:,}. To change that, give --option {option}=N."
        )
        warnings.warn(note, Caveat, stacklevel=2)
    return np.concatenate((others, wanted)), np.repeat([False, True], [len(others), len(wanted)])


def relieff(rows: np.ndarray, classes: np.ndarray, *, neighbours: int = 10) -> np.ndarray:
    """Weigh each column from -1 to 1 by how well it parts near neighbours (Kononenko, 1994).

    Columns are scaled to their range and distances are city-block. Memory grows with the square
    of the number of rows, so pass a sample of a few thousand.
    """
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
    """Return the columns of greatest weight, best first."""
    return np.argsort(-weights, kind="stable")[:count]
