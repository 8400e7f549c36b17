"""A detector made of a model that tags one window of audio at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mixsnr.audio.api import resample_blocks, to_sample
from mixsnr.detectors.outputs import real_numbers
from mixsnr.detectors.scores import Scores
from mixsnr.errors import InputError, checks_keywords, plural
from mixsnr.limits import check_rate

_CHUNK = 1 << 18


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
            if not (_is_number(time_s) and 0 < time_s <= 600):
                raise InputError(f"{name} is {time_s!r}. Give seconds above 0, and up to 600.")
        if not (_is_number(batch_size) and batch_size > 0 and batch_size % 1 == 0):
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
        chunks = (audio[start : start + _CHUNK] for start in range(0, len(audio), _CHUNK))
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

    def _scores(self, windows: np.ndarray) -> np.ndarray:
        """As (windows, classes)."""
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


def _is_number(value: object) -> bool:
    return isinstance(value, Real)


def _checked_labels(labels: Iterable[str]) -> tuple[str, ...]:
    names = () if isinstance(labels, str | Mapping | set) else tuple(labels)
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("labels must be a list with a name for each column, in their order.")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"labels holds {twice[0]!r} twice. Give each class a name of its own.")
    return names


def _padded(chunks: Iterable[np.ndarray], length: int, hop: int) -> Iterator[np.ndarray]:
    """The audio from the start of the first window to the end of the last."""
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
    """Copies of all whole windows, `size` at a time, however the audio is cut into chunks."""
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
