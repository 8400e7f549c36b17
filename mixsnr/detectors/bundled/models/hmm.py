"""A left-to-right hidden Markov model with Gaussian mixtures, trained by hmmlearn."""

from typing import Any

import numpy as np

from mixsnr.detectors.bundled.features.framing import in_blocks
from mixsnr.detectors.bundled.models.base import ArrayModel

_ITERATIONS = 10
# Priors worth about one frame. Without them a Gaussian collapses on a repeated frame, or one
# that no frame reaches turns to NaN. They assume standardised features.
_PRIORS = {"weights_prior": 2.0, "means_weight": 0.01, "covars_prior": -1.0, "covars_weight": 0.5}


class LeftToRightHmm(ArrayModel):
    """A sequence starts in the first state, stays or moves on by one, and may end in any."""

    FIELDS = ("transitions", "weights", "means", "variances")

    def fit(
        self, sequences: np.ndarray, *, states: int, gaussians: int, rng: np.random.Generator
    ) -> None:
        """Baum-Welch on (sequences, frames, values), from an even division of each in time."""
        from hmmlearn.hmm import GMMHMM

        class Prepared(GMMHMM):  # type: ignore[misc]
            def _init(self, rows: np.ndarray, lengths: Any = None) -> None:
                """hmmlearn's own start ignores time and can draw from the global generator."""
                self.n_features = rows.shape[1]

            def _compute_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
                return _emissions(rows, self.weights_, self.means_, self.covars_)

        count, length, width = sequences.shape
        parts = [part.reshape(-1, width) for part in np.array_split(sequences, states, axis=1)]
        moves = np.eye(states) + np.eye(states, k=1)
        model = Prepared(
            states, gaussians, transmat_prior=1 + moves, params="tmcw", n_iter=1, **_PRIORS
        )
        model.startprob_ = np.eye(states)[0]
        model.transmat_ = moves / moves.sum(axis=1, keepdims=True)
        model.weights_ = np.full((states, gaussians), 1 / gaussians)
        model.means_ = np.array([rng.choice(part, gaussians) for part in parts], dtype=np.float64)
        model.covars_ = np.ones((states, gaussians, width))
        # One step to a call: with priors the likelihood may dip, which hmmlearn logs as a fault.
        for _ in range(_ITERATIONS):
            model.fit(sequences.reshape(-1, width), [length] * count)
        trained = (model.transmat_, model.weights_, model.means_, model.covars_)
        self.set_state(dict(zip(self.FIELDS, trained, strict=True)))

    def log_likelihoods(self, rows: np.ndarray, *, starts: np.ndarray, length: int) -> np.ndarray:
        """Of each sequence `rows[start : start + length]`: the forward algorithm on all at once."""
        state = self.get_state()
        mixtures = state["weights"], state["means"], state["variances"]
        emissions = in_blocks(lambda block: _emissions(block, *mixtures), rows)
        stay, move = (np.log(np.diagonal(state["transitions"], k)) for k in (0, 1))
        forward = emissions[starts]
        forward[:, 1:] = -np.inf
        for step in range(1, length):
            moved = forward[:, :-1] + move
            forward += stay
            forward[:, 1:] = np.logaddexp(forward[:, 1:], moved)
            forward += emissions[starts + step]
        return np.logaddexp.reduce(forward, axis=1)


def _emissions(
    rows: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """(frames, states) log densities."""
    distances = np.sum((rows[:, None, None] - means) ** 2 / variances, axis=-1)
    scales = np.log(2 * np.pi * variances).sum(axis=-1)
    return np.logaddexp.reduce(np.log(weights) - (distances + scales) / 2, axis=-1)
