"""A detector made of a feature function and a scikit-learn classifier."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mixsnr import parallel
from mixsnr.corpus.api import Example
from mixsnr.detectors.feature_cache import Features, shared_features
from mixsnr.detectors.introspection import warm_starts
from mixsnr.detectors.outputs import check_coverage
from mixsnr.detectors.record import records_training
from mixsnr.detectors.running import for_training
from mixsnr.detectors.scores import Scores
from mixsnr.errors import Caveat, InputError, checks_keywords, warn


def training_share(frames: float, *, max_frames: int | None) -> float:
    """The share of frames to train on, with a warning when that is not all of them."""
    if max_frames is None or frames <= max_frames:
        return 1.0
    warn(f"trained on a random sample of about {max_frames:,} frames (max_frames).", Caveat)
    return max_frames / frames


class FrameClassifier:
    """A detector made of a feature function and a scikit-learn classifier.

    The protocol "random-frames" calls `features`, `fit_frames` and `score_frames`, and a subclass
    may override them.

    Parameters
    ----------
    features : callable
        `features(audio, sample_rate)` gives an array of (frames, values). It is wrapped in
        `shared_features`.
    classifier : estimator
        It has `fit`, and `predict_proba`, `decision_function` or `predict`.
    hop_s, length_s : float
        The frames of the features, as for `Scores`.
    max_frames : int
        Train on a random sample of about this many frames, with a caveat.
    seed : int
        The seed of that sample.

    Examples
    --------
    >>> from sklearn.naive_bayes import GaussianNB
    >>> def level(audio, sample_rate):
    ...     return audio.reshape(-1, 400).std(axis=1)
    >>> detector = mixsnr.FrameClassifier(level, GaussianNB(), length_s=0.025)
    >>> mixsnr.evaluate(corpus, detector).info["detectors"][0]["trained"]
    True
    """

    @checks_keywords
    def __init__(
        self,
        features: Features,
        classifier: Any,
        *,
        hop_s: float = 0.025,
        length_s: float = 0.050,
        max_frames: int | None = None,
        seed: int = 0,
    ) -> None:
        self._features = shared_features(features)
        self.classifier = classifier
        self.hop_s = hop_s
        self.length_s = length_s
        self.max_frames = max_frames
        self.seed = seed

    @property
    def mixsnr_starts_afresh(self) -> bool:
        """Whether `fit` is known to forget earlier training, which then is no leak.

        Examples
        --------
        >>> from sklearn.linear_model import SGDClassifier
        >>> resuming = SGDClassifier(warm_start=True)
        >>> mixsnr.FrameClassifier(lambda audio, rate: audio, resuming).mixsnr_starts_afresh
        False
        """
        plain = all(
            getattr(type(self), n) is getattr(FrameClassifier, n) for n in ("fit", "fit_frames")
        )
        return plain and hasattr(self.classifier, "get_params") and not warm_starts(self.classifier)

    def features(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        """Compute the features, and check that they span the audio.

        Parameters
        ----------
        audio, sample_rate : array, int
            Mono samples, and their rate.

        Returns
        -------
        array
            A row for each frame.

        Examples
        --------
        >>> detector = mixsnr.FrameClassifier(lambda audio, rate: audio[::400], None)
        >>> detector.features(np.zeros(16000), 16000).shape
        (40, 1)
        """
        rows = self._features(audio, sample_rate)
        rows = rows[:, None] if rows.ndim == 1 else rows
        if rows.ndim != 2:
            raise InputError(f"the features have shape {rows.shape}. Return (frames, values).")
        check_coverage(
            len(rows),
            hop_s=self.hop_s,
            length_s=self.length_s,
            duration_s=len(audio) / sample_rate,
            what="feature rows (transpose them if frames are columns)",
        )
        return rows

    @records_training
    def fit(self, examples: Sequence[Example]) -> None:
        """Train on the frames whose labels are known.

        Parameters
        ----------
        examples : sequence of Example
            Such as `corpus.split("train")`.

        Examples
        --------
        >>> from sklearn.naive_bayes import GaussianNB
        >>> detector = mixsnr.FrameClassifier(lambda audio, rate: audio[::400], GaussianNB())
        >>> detector.fit(corpus.split("train"))
        >>> int(detector.classifier.class_count_.sum())
        2400
        """
        total = sum(example.samples / example.sample_rate for example in examples) / self.hop_s
        share = training_share(total, max_frames=self.max_frames)
        rng = np.random.default_rng(self.seed)
        features, targets = [], []
        of_each = for_training().on_mixtures(self._training_rows, examples)
        for rows, truth in parallel.progress(
            of_each, total=len(examples), what="features", unit="mixture"
        ):
            keep = rng.random(len(rows)) < share
            features.append(rows[keep])
            targets.append(truth[keep])
        with parallel.showing_time("training"):
            self.fit_frames(np.concatenate(features), np.concatenate(targets))

    @property
    def _cores(self) -> int:
        """Those that a bundled detector may train on."""
        return for_training().jobs or parallel.cores()

    def _training_rows(self, example: Example) -> tuple[np.ndarray, np.ndarray]:
        rows = self.features(example.audio, example.sample_rate)
        targets = example.targets_on(len(rows), hop_s=self.hop_s, length_s=self.length_s)
        known = example.known_on(len(rows), hop_s=self.hop_s, length_s=self.length_s)
        return rows[known], targets[known]

    def fit_frames(self, features: np.ndarray, targets: np.ndarray) -> None:
        """Train on rows of features.

        Parameters
        ----------
        features, targets : array
            The rows, and a boolean for each.

        Examples
        --------
        >>> from sklearn.naive_bayes import GaussianNB
        >>> detector = mixsnr.FrameClassifier(lambda audio, rate: audio[::400], GaussianNB())
        >>> detector.fit_frames(np.array([[0], [1]]), np.array([False, True]))
        >>> detector.classifier.predict([[0.9]]).tolist()
        [1]
        """
        self.classifier.fit(features, targets.astype(np.int64))

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        """Score rows of features.

        Parameters
        ----------
        features : array
            The rows.

        Returns
        -------
        array
            A score from 0 to 1 for each, where 0.5 is the classifier's own decision boundary.

        Examples
        --------
        >>> from sklearn.naive_bayes import GaussianNB
        >>> fitted = GaussianNB().fit([[0], [1]], [0, 1])
        >>> detector = mixsnr.FrameClassifier(lambda audio, rate: audio[::400], fitted)
        >>> detector.score_frames(np.array([[0.1], [0.9]])).tolist()
        [0.0, 1.0]
        """
        if hasattr(self.classifier, "predict_proba"):
            return self.classifier.predict_proba(features)[:, 1]
        if hasattr(self.classifier, "decision_function"):
            margin = self.classifier.decision_function(features)
            return 0.5 + 0.5 * margin / (1 + np.abs(margin))
        return self.classifier.predict(features)

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        """Score a recording.

        Parameters
        ----------
        audio, sample_rate : array, int
            Mono samples, and their rate.

        Returns
        -------
        Scores
            One for each row of the features.

        Examples
        --------
        >>> from sklearn.naive_bayes import GaussianNB
        >>> fitted = GaussianNB().fit([[0], [1]], [0, 1])
        >>> detector = mixsnr.FrameClassifier(lambda audio, rate: audio[::400], fitted)
        >>> detector.detect(np.repeat([0, 1, 0], 400), 16000).values.tolist()
        [0.0, 1.0, 0.0]
        """
        rows = self.features(audio, sample_rate)
        values = self.score_frames(rows) if len(rows) else np.zeros(0)
        return Scores(values, hop_s=self.hop_s, length_s=self.length_s)
