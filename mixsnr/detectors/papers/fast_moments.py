"""`fast-moments`, of Hoyos-Barceló et al.: gates, a simplified invariant and three neighbours."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mixsnr import InputError, Scores
from mixsnr.detectors.bundled.learning import ModelDetector, number, whole_number
from mixsnr.detectors.bundled.spectra import stream_frames
from mixsnr.detectors.papers import hu_moments as moments
from mixsnr.detectors.papers.hu_moments import HOP, HOP_S, LENGTH, LENGTH_S, RATE
from mixsnr.detectors.papers.models import NearestNeighbours


@dataclass(frozen=True)
class GatedMoments:
    """The feature function. Row k describes frames k - 4 to k.

    Its first value counts those that passed the gates, and 13 coefficients follow.
    """

    min_level_dbfs: float
    min_crossings: int

    def __call__(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        return np.concatenate(list(self.stream([audio], sample_rate)))

    def stream(self, chunks: Iterable[np.ndarray], sample_rate: int) -> Iterator[np.ndarray]:
        history = np.zeros((moments.BLOCK - 1, 1 + moments.BANDS))
        for frames in stream_frames(chunks, sample_rate, to_rate=RATE, length=LENGTH, hop=HOP):
            passed = self.passes(frames)
            new = np.zeros((len(frames), 1 + moments.BANDS))
            new[:, 0] = passed
            new[passed, 1:] = moments.log_energies(frames[passed])
            rows = np.concatenate((history, new))
            history = rows[len(new) :]
            counts = sum(rows[lag : lag + len(new), 0] for lag in range(moments.BLOCK))
            invariants = moments.simplified_invariant(rows[:, 1:])
            yield np.column_stack((counts, moments.coefficients(invariants)))

    def passes(self, frames: np.ndarray) -> np.ndarray:
        power = np.mean(frames**2, axis=1)
        crossings = np.count_nonzero(np.diff(frames < 0, axis=1), axis=1)
        return (power > 10 ** (self.min_level_dbfs / 10)) & (crossings >= self.min_crossings)


class FastMoments(ModelDetector):
    """Classify the simplified moments of the frames that pass two gates.

    A frame under `min_level_dbfs`, or with fewer than `min_crossings` sign changes, is zeroed.
    After five such frames in a row the classifier is not asked, and the score is 0.
    """

    def __init__(
        self,
        *,
        min_level_dbfs: float = -40.0,
        min_crossings: int = 45,
        max_frames: int | None = 100_000,
        seed: int = 0,
    ) -> None:
        self._moments = GatedMoments(
            number("min_level_dbfs", min_level_dbfs, most=0),
            whole_number("min_crossings", min_crossings, least=0),
        )
        super().__init__(
            self._moments,
            NearestNeighbours(neighbours=3),
            hop_s=HOP_S,
            length_s=LENGTH_S,
            max_frames=max_frames,
            seed=seed,
        )

    def fit_frames(self, features: np.ndarray, targets: np.ndarray) -> None:
        passed = features[:, 0] > 0
        if targets.any() and not targets[passed].any():
            raise InputError(
                "the gates silence every target frame of the training audio. "
                "Lower min_level_dbfs or min_crossings."
            )
        super().fit_frames(features[passed, 1:], targets[passed])

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        passed = features[:, 0] > 0
        scores = np.zeros(len(features))
        scores[passed] = super().score_frames(features[passed, 1:])
        return scores

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        return self._scores([self.features(audio, sample_rate)])

    def detect_chunks(self, chunks: Iterable[np.ndarray], sample_rate: int) -> Scores:
        """Give the same scores as `detect` on the joined chunks, without holding all the audio."""
        return self._scores(self._moments.stream(chunks, sample_rate))

    def _scores(self, batches: Iterable[np.ndarray]) -> Scores:
        scores = np.concatenate([self.score_frames(rows) for rows in batches])
        return Scores(drop_isolated(scores), hop_s=self.hop_s, length_s=self.length_s)


def drop_isolated(scores: np.ndarray) -> np.ndarray:
    """Cap each score at its higher neighbour's, which removes lone hits at every threshold."""
    padded = np.pad(scores, 1)
    return np.minimum(scores, np.maximum(padded[:-2], padded[2:]))
