"""`mfcc-hmm`, the baseline of Amoh and Odame (2016). This module needs hmmlearn."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from hmmlearn.hmm import GMMHMM
from scipy.special import expit

from mixsnr import Example, Scores
from mixsnr.detectors.bundled.learning import (
    ArrayModel,
    check_both_classes,
    limit,
    progress,
    whole_number,
)
from mixsnr.detectors.bundled.spectra import in_blocks, power_spectra, split_frames
from mixsnr.detectors.papers import admission
from mixsnr.detectors.papers.descriptors import mfcc
from mixsnr.detectors.papers.models import Labelled, balanced_sample, known_rows, standardisation
from mixsnr.detectors.training_record import records_training

_FRAME, _FRAME_HOP = 512, 256
_SEQUENCE, _SEQUENCE_HOP = 5 * admission.WINDOW, admission.WINDOW
_SEQUENCE_FRAMES = (_SEQUENCE - _FRAME) // _FRAME_HOP + 1
_HOP_S, _LENGTH_S = _SEQUENCE_HOP / admission.RATE, _SEQUENCE / admission.RATE

_ITERATIONS = 10
# Priors worth about one frame. Without them a Gaussian collapses on a repeated frame, or one
# that no frame reaches turns to NaN. They assume standardised features.
_PRIORS = {"weights_prior": 2.0, "means_weight": 0.01, "covars_prior": -1.0, "covars_weight": 0.5}


class MfccHmm(ArrayModel):
    """Compare the likelihoods of each admitted 320 ms under a target model and another.

    Training takes at most `max_sequences` sequences, half of them targets. `admission_dbfs` is
    the RMS level that admits a window; by default it is learnt.
    """

    FIELDS = ("threshold", "mean", "scale")
    parts: dict[str, "LeftToRightHmm"]

    def __init__(
        self,
        *,
        max_sequences: int | None = 4000,
        admission_dbfs: float | None = None,
        seed: int = 0,
    ) -> None:
        self.max_sequences = limit("max_sequences", max_sequences, least=2)
        self.admission_dbfs = admission.checked_dbfs(admission_dbfs)
        self.seed = whole_number("seed", seed, least=0)
        self.parts = {"other.": LeftToRightHmm(), "target.": LeftToRightHmm()}

    @records_training
    def fit(self, examples: Sequence[Example]) -> None:
        rng = np.random.default_rng(self.seed)
        threshold = admission.admission_threshold(examples, dbfs=self.admission_dbfs)
        sequences, targets = balanced_sample(
            _labelled(examples, threshold), most=self.max_sequences, rng=rng, option="max_sequences"
        )
        check_both_classes(targets)
        mean, scale = standardisation(sequences)
        for kind, model in enumerate(progress(self.parts.values(), desc="training")):
            model.fit((sequences[targets == kind] - mean) / scale, states=8, gaussians=7, rng=rng)
        self._state = {"threshold": np.array(threshold), "mean": mean, "scale": scale}

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        state = self.state
        cepstra, starts, admitted = _sequences(audio, sample_rate, float(state["threshold"]))
        rows = (cepstra - state["mean"]) / state["scale"]
        other, target = (
            model.log_likelihoods(rows, starts=starts[admitted], length=_SEQUENCE_FRAMES)
            for model in self.parts.values()
        )
        values = np.zeros(len(starts))
        values[admitted] = expit((target - other) / _SEQUENCE_FRAMES)
        return Scores(values, hop_s=_HOP_S, length_s=_LENGTH_S)


def _sequences(
    audio: np.ndarray, sample_rate: int, threshold: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cepstra of all frames, each sequence's first frame, and whether it is admitted."""

    def of_frames(frames: np.ndarray) -> np.ndarray:
        power = power_spectra(frames, window=np.hamming(_FRAME), n_fft=_FRAME)
        return mfcc(power, sample_rate=admission.RATE, n_fft=_FRAME)

    levelled, windows = admission.admit(audio, sample_rate, threshold=threshold)
    cepstra = in_blocks(of_frames, split_frames(levelled, length=_FRAME, hop=_FRAME_HOP))
    starts = np.arange(0, len(cepstra) - _SEQUENCE_FRAMES + 1, _SEQUENCE_HOP // _FRAME_HOP)
    admitted = admission.centres_admitted(
        windows, count=len(starts), hop=_SEQUENCE_HOP, length=_SEQUENCE
    )
    return cepstra, starts, admitted


def _labelled(examples: Sequence[Example], threshold: float) -> Iterator[Labelled]:
    for example in progress(examples, desc="cepstra"):
        cepstra, starts, admitted = _sequences(example.audio, example.sample_rate, threshold)
        sequences = cepstra[starts[:, None] + np.arange(_SEQUENCE_FRAMES)]
        yield known_rows(sequences, example, hop_s=_HOP_S, length_s=_LENGTH_S, among=admitted)


class LeftToRightHmm(ArrayModel):
    """A hidden Markov model with Gaussian mixtures.

    A sequence starts in the first state, stays or moves on by one, and may end in any state.
    """

    FIELDS = ("transitions", "weights", "means", "variances")

    def fit(
        self, sequences: np.ndarray, *, states: int, gaussians: int, rng: np.random.Generator
    ) -> None:
        """Run Baum-Welch on (sequences, frames, values), from an even division of each in time."""
        count, length, width = sequences.shape
        parts = [part.reshape(-1, width) for part in np.array_split(sequences, states, axis=1)]
        moves = np.eye(states) + np.eye(states, k=1)
        model = _PreparedHmm(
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
        self._state = dict(zip(self.FIELDS, trained, strict=True))

    def log_likelihoods(self, rows: np.ndarray, *, starts: np.ndarray, length: int) -> np.ndarray:
        """Score each `rows[start : start + length]`, by the forward algorithm on all at once."""
        state = self.state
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


class _PreparedHmm(GMMHMM):
    """hmmlearn's model, starting from the parameters that it is given."""

    def _init(self, rows: np.ndarray, lengths: Any = None) -> None:
        # hmmlearn's own start ignores time, and can draw from NumPy's global generator.
        self.n_features = rows.shape[1]

    def _compute_log_likelihood(self, rows: np.ndarray) -> np.ndarray:
        return _emissions(rows, self.weights_, self.means_, self.covars_)


def _emissions(
    rows: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Return the log density of each frame in each state."""
    distances = np.sum((rows[:, None, None] - means) ** 2 / variances, axis=-1)
    scales = np.log(2 * np.pi * variances).sum(axis=-1)
    return np.logaddexp.reduce(np.log(weights) - (distances + scales) / 2, axis=-1)
