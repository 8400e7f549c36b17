"""Detectors made of a user's classifier: one of feature frames, or one of windows of audio."""

from __future__ import annotations

import contextlib
import hashlib
import math
import os
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from time import perf_counter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mixsnr import parallel
from mixsnr.audio.filters import resample_blocks
from mixsnr.audio.frames import BLOCK, to_sample
from mixsnr.corpus.example import Example
from mixsnr.detectors.model import Model, feature_folder, run_on_mixtures, setting, training_jobs
from mixsnr.detectors.outputs import Scores, check_coverage, real_numbers
from mixsnr.detectors.training_record import records_training, warm_starts
from mixsnr.errors import Caveat, InputError, checks_keywords, plural, warn
from mixsnr.limits import check_rate

Features = Callable[[np.ndarray, int], np.ndarray]

_NUMBER = (int, float, np.integer, np.floating)
_tokens: WeakKeyDictionary[Features, str] = WeakKeyDictionary()
"""A name for each feature function in the cache, so that detectors can share its arrays."""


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
        """Whether `fit` is known to forget earlier training, so that training cannot leak.

        Examples
        --------
        >>> from sklearn.linear_model import SGDClassifier
        >>> resuming = SGDClassifier(warm_start=True)
        >>> mixsnr.FrameClassifier(lambda audio, rate: audio, resuming).mixsnr_starts_afresh
        False
        """
        plain = _inherits(self, FrameClassifier, "fit", "fit_frames")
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
            The audio to learn from, such as `corpus.split("train")`.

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
        model = Model(name=type(self).__name__, detector=self, jobs=training_jobs.get())
        found = run_on_mixtures(model, self._training_rows, examples)
        found = parallel.progress(found, total=len(examples), what="features", unit="mixture")
        for rows, truth in found:
            keep = rng.random(len(rows)) < share
            features.append(rows[keep])
            targets.append(truth[keep])
        with parallel.showing_time("training"):
            self.fit_frames(np.concatenate(features), np.concatenate(targets))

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


def training_share(frames: float, *, max_frames: int | None) -> float:
    """Return the share of frames to train on, with a warning when that is not all of them."""
    if max_frames is None or frames <= max_frames:
        return 1.0
    warn(
        f"it was trained on a random sample of about {max_frames:,} frames. To change that, give "
        "--option max_frames=N.",
        Caveat,
    )
    return max_frames / frames


spared_s = ContextVar("spared_s", default=0.0)
"""The time that `shared_features` has spared so far, which a real-time factor must include."""


def shared_features(function: Features) -> Features:
    """Have an evaluation compute features once for each mixture, whatever its folds and detectors.

    The features are cached in a temporary folder. Outside an evaluation nothing is cached.

    Parameters
    ----------
    function : callable
        `function(audio, sample_rate)` gives an array that depends on those two alone.

    Returns
    -------
    callable
        A function to call in its place.

    Examples
    --------
    >>> power = mixsnr.shared_features(lambda audio, sample_rate: audio**2)
    >>> power(np.array([1, 2]), 16000).tolist()
    [1, 4]
    """
    return function if isinstance(function, _Shared) else _Shared(function)


@contextlib.contextmanager
def temporary_cache(*, wanted: bool) -> Iterator[None]:
    """Give `shared_features` a temporary folder, so that workers share it and memory stays low."""
    scratch = tempfile.TemporaryDirectory(prefix="mixsnr-features-", ignore_cleanup_errors=True)
    with scratch as folder, setting(feature_folder, Path(folder) if wanted else None):
        yield


class _Shared:
    """A cached feature function. Its key is the audio itself, so a detector learns no names."""

    def __init__(self, function: Features) -> None:
        self.function = function
        self.token = uuid.uuid4().hex
        with contextlib.suppress(TypeError):  # unhashable: shared by this wrapper's copies only
            self.token = _tokens.setdefault(function, self.token)

    def __call__(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        folder = feature_folder.get()
        if folder is None:
            return np.asarray(self.function(audio, sample_rate))
        called = perf_counter()
        digest = hashlib.sha256(np.ascontiguousarray(audio).data).hexdigest()
        path = folder / f"{self.token}-{sample_rate}-{digest}.npy"
        if path.exists():
            with path.open("rb") as file:
                values, took_s = np.load(file), float(np.load(file))
        else:
            started = perf_counter()
            values = np.asarray(self.function(audio, sample_rate))
            took_s, draft = perf_counter() - started, folder / f"{uuid.uuid4().hex}.npy"
            # A full disk, or a cluster worker that cannot see the folder, only costs time.
            with contextlib.suppress(OSError, ValueError):
                with draft.open("wb") as file:
                    np.save(file, values, allow_pickle=False)
                    np.save(file, took_s)
                os.replace(draft, path)
        spared_s.set(spared_s.get() + took_s - (perf_counter() - called))
        return values


class WindowClassifier:
    """A detector made of a model that tags one window of audio at a time.

    Score k stands for the time from `k * hop_s` to `(k + 1) * hop_s`, and its window is centred on
    that time. Where a window reaches past either end of the recording, it holds silence.

    Parameters
    ----------
    function : callable
        It takes a float32 array of (windows, samples), and returns scores of (windows, classes), or
        of (windows,) for one class. A torch tensor will do.
    window_s, hop_s : float
        The length of a window, and the time from one to the next.
    sample_rate : int
        The rate that the model needs. By default it gets the audio's own.
    labels : list of str
        The class of each column.
    batch_size : int
        The most windows that `function` gets in one call.

    Examples
    --------
    >>> loud = mixsnr.WindowClassifier(lambda windows: windows.max(axis=1), window_s=1, hop_s=0.5)
    >>> loud.detect(np.repeat([0, 0, 1, 0, 0], 4000), 8000).values.tolist()
    [0.0, 1.0, 1.0, 1.0, 0.0]
    """

    @checks_keywords
    def __init__(
        self,
        function: Callable[[np.ndarray], Any],
        *,
        window_s: float = 1.0,
        hop_s: float = 0.1,
        sample_rate: int | None = None,
        labels: Sequence[str] | None = None,
        batch_size: int = 32,
    ) -> None:
        if not callable(function):
            raise InputError(f"WindowClassifier got {function!r}. Give it a function of windows.")
        for name, time_s in (("window_s", window_s), ("hop_s", hop_s)):
            if not (isinstance(time_s, _NUMBER) and 0 < time_s <= 600):
                raise InputError(f"{name} is {time_s!r}. Give seconds above 0, and up to 600.")
        if not (isinstance(batch_size, _NUMBER) and batch_size > 0 and batch_size % 1 == 0):
            raise InputError(f"batch_size is {batch_size!r}. Give a whole number from 1.")
        self.function, self.batch_size = function, int(batch_size)
        self.window_s, self.hop_s = window_s, hop_s
        self.sample_rate = None if sample_rate is None else check_rate(sample_rate)
        self.labels = None if labels is None else _checked_labels(labels)

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        """Score a recording.

        Parameters
        ----------
        audio, sample_rate : array, int
            Mono samples, and their rate.

        Returns
        -------
        Scores
            One for each hop and class.

        Examples
        --------
        >>> length = mixsnr.WindowClassifier(lambda w: [w.shape[1]] * len(w), sample_rate=8000)
        >>> length.detect(np.zeros(3200), 16000).values.tolist()
        [8000.0, 8000.0]
        """
        audio = np.asarray(audio, dtype=np.float32)
        if audio.ndim != 1:
            raise InputError(f"the audio has shape {audio.shape}. Give one channel.")
        chunks = (audio[start : start + BLOCK] for start in range(0, len(audio), BLOCK))
        return self.detect_chunks(chunks, sample_rate)

    def detect_chunks(
        self,
        chunks: Iterable[np.ndarray],
        sample_rate: int,
        *,
        only: Callable[[str], bool] | None = None,
    ) -> Scores:
        """Score a recording that comes in pieces.

        Parameters
        ----------
        chunks, sample_rate : iterable of arrays, int
            Consecutive pieces, and their rate.
        only : callable
            Given a label, it says whether to keep that class. By default all are kept.

        Returns
        -------
        Scores
            As from `detect`.

        Examples
        --------
        >>> tagger = mixsnr.WindowClassifier(lambda w: w[:, :2], labels=["cough", "speech"])
        >>> scores = tagger.detect_chunks(corpus[0].chunks(), 16000, only=lambda c: c == "cough")
        >>> scores.values.shape, scores.labels
        ((50, 1), ('cough',))
        """
        rate = self.sample_rate or sample_rate
        length, hop = (max(to_sample(time_s, rate), 1) for time_s in (self.window_s, self.hop_s))
        kept = [index for index, label in enumerate(self.labels or ()) if not only or only(label)]
        parts = [np.empty(0) if self.labels is None else np.empty((0, len(kept)))]
        audio = _padded(resample_blocks(chunks, sample_rate, rate), length, hop)
        for windows in _batches(audio, length, hop, self.batch_size):
            scores = self._scores(windows)
            parts.append(scores[:, 0] if self.labels is None else scores[:, kept])
        labels = None if self.labels is None else [self.labels[index] for index in kept]
        return Scores(np.concatenate(parts), hop_s=hop / rate, labels=labels)

    @property
    def _is_plain_window_classifier(self) -> bool:
        """Whether `detect_chunks` may stand in for `detect`, which a subclass can rule out."""
        return _inherits(self, WindowClassifier, "detect", "detect_chunks")

    def _scores(self, windows: np.ndarray) -> np.ndarray:
        """Return the function's scores in the shape (windows, classes)."""
        count, classes = len(windows), len(self.labels or [""])
        scores = real_numbers(self.function(windows))
        # A model that squeezes its output loses the first axis of a batch of one.
        is_squeezed = scores.ndim < 2 and 1 in (count, classes) and scores.size == count * classes
        if scores.shape != (count, classes) and not is_squeezed:
            named = plural(classes, "label") if self.labels else "no labels"
            raise InputError(
                f"its function gave scores of shape {scores.shape} for {plural(count, 'window')}, "
                f"and it has {named}. Return (windows, classes) with a name for each class in "
                "labels, or (windows,)."
            )
        return scores.reshape(count, classes)


def _inherits(detector: object, base: type, *methods: str) -> bool:
    """Return whether a detector's class has overridden none of these methods."""
    return all(getattr(type(detector), name) is getattr(base, name) for name in methods)


def _checked_labels(labels: Iterable[str]) -> tuple[str, ...]:
    names = () if isinstance(labels, str | Mapping | set) else tuple(labels)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("labels must be a list with a name for each column, in their order.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"labels holds {twice[0]!r} twice. Give each class a name of its own.")
    return names


def _padded(chunks: Iterable[np.ndarray], length: int, hop: int) -> Iterator[np.ndarray]:
    """Yield the audio from the start of the first window to the end of the last."""
    lead = (length - hop) // 2
    yield np.zeros(max(lead, 0), np.float32)
    samples = 0
    for chunk in chunks:
        yield chunk[max(-lead - samples, 0) :]  # a window shorter than the hop starts late
        samples += len(chunk)
    if samples:
        end = (math.ceil(samples / hop) - 1) * hop + length
        yield np.zeros(max(end - max(lead + samples, 0), 0), np.float32)


def _batches(
    chunks: Iterable[np.ndarray], length: int, hop: int, size: int
) -> Iterator[np.ndarray]:
    """Yield copies of all whole windows, `size` at a time, however the audio is cut into chunks."""
    span = max((size - 1) * hop + length, size * hop)
    waiting: list[np.ndarray] = []
    for chunk in chunks:
        waiting.append(np.array(chunk, dtype=np.float32))
        if sum(map(len, waiting)) >= span:
            audio = np.concatenate(waiting)
            while len(audio) >= span:
                yield sliding_window_view(audio[:span], length)[::hop].copy()
                audio = audio[size * hop :]
            waiting = [audio]
    if len(audio := np.concatenate(waiting)) >= length:
        yield sliding_window_view(audio, length)[::hop].copy()
