"""A support vector machine with a polynomial kernel."""

import warnings

import numpy as np

from mixsnr import Caveat
from mixsnr.detectors.bundled.features.framing import in_blocks
from mixsnr.detectors.bundled.models.base import ArrayModel, check_both_classes, standardisation

# One far outlier, raised to the kernel's degree, can stall the solver for minutes.
_CLIP_DEVIATIONS = 5.0
_MOST_ITERATIONS = 2_000_000


class PolynomialSvm(ArrayModel):
    """The kernel is (1 + x . y / columns) ** degree, on standardised and clipped features.

    `cost` is the usual C. With `balanced`, the two classes weigh the same in total.
    """

    FIELDS = ("mean", "scale", "support", "weights", "bias")

    def __init__(self, *, degree: int, cost: float = 1.0, balanced: bool = False) -> None:
        self.degree = degree
        self.cost = cost
        self.balanced = balanced

    def fit(self, features: np.ndarray, targets: np.ndarray) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.svm import SVC

        check_both_classes(targets)
        mean, scale = standardisation(features)
        machine = SVC(
            C=self.cost,
            kernel="poly",
            degree=self.degree,
            gamma=1 / features.shape[1],
            coef0=1,
            class_weight="balanced" if self.balanced else None,
            max_iter=_MOST_ITERATIONS,
            random_state=0,  # unused, but otherwise drawn from NumPy's global generator
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            machine.fit(_standardise(features, mean, scale), targets.astype(bool))
        if machine.fit_status_:
            note = f"the SVM had not converged after {_MOST_ITERATIONS:,} iterations."
            warnings.warn(note, Caveat, stacklevel=2)
        self.set_state(
            {
                "mean": mean,
                "scale": scale,
                "support": machine.support_vectors_,
                "weights": machine.dual_coef_[0],
                "bias": machine.intercept_,
            }
        )

    def margin(self, features: np.ndarray) -> np.ndarray:
        """The decision function: positive for a target."""
        state = self.get_state()
        support = np.ascontiguousarray(state["support"].T / features.shape[1])

        def of_block(rows: np.ndarray) -> np.ndarray:
            base = rows @ support
            base += 1
            kernel = base.copy()
            for _ in range(self.degree - 1):  # saves 1.5 s per hour of audio over `**`
                kernel *= base
            return kernel @ state["weights"] + state["bias"]

        return in_blocks(of_block, _standardise(features, state["mean"], state["scale"]), size=16)

    def score(self, features: np.ndarray) -> np.ndarray:
        margin = self.margin(features)
        return 0.5 + 0.5 * margin / (1 + np.abs(margin))


def _standardise(features: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.clip((features - mean) / scale, -_CLIP_DEVIATIONS, _CLIP_DEVIATIONS)
