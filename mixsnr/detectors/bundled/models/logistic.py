"""Logistic regression, one class against all."""

import numpy as np

from mixsnr.detectors.bundled.models.base import ArrayModel, standardisation

_COST = 100.0  # a light ridge, so that separable classes still have a solution


class OneAgainstAll(ArrayModel):
    """One regression for each class. Classes count from 0, which is the target."""

    FIELDS = ("mean", "scale", "weights", "bias")

    def fit(self, features: np.ndarray, classes: np.ndarray) -> None:
        """Every class up to the highest must have a row."""
        from sklearn.linear_model import LogisticRegression

        mean, scale = standardisation(features)
        standard = (features - mean) / scale
        # scikit-learn 1.10 names the penalty alpha, and is retiring C.
        penalty = {"alpha": 1 / _COST} if hasattr(LogisticRegression(), "alpha") else {"C": _COST}
        fits = [
            LogisticRegression(**penalty, max_iter=5000).fit(standard, classes == index)
            for index in range(classes.max() + 1)
        ]
        weights = np.concatenate([fit.coef_ for fit in fits])
        bias = np.concatenate([fit.intercept_ for fit in fits])
        self.set_state({"mean": mean, "scale": scale, "weights": weights, "bias": bias})

    def log_probabilities(self, features: np.ndarray) -> np.ndarray:
        """(rows, classes), each from its own regression."""
        state = self.get_state()
        standard = (features - state["mean"]) / state["scale"]
        return -np.logaddexp(0, -(standard @ state["weights"].T + state["bias"]))

    def score(self, features: np.ndarray) -> np.ndarray:
        """The target's share of its own and its best rival's probability: 0.5 where they tie."""
        logs = self.log_probabilities(features)
        return np.exp(logs[:, 0] - np.logaddexp(logs[:, 0], logs[:, 1:].max(axis=1)))
