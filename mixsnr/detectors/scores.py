"""Scores on a detector's own frame grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mixsnr.errors import InputError, checks_keywords


@dataclass(frozen=True, init=False, eq=False)
class Scores:
    """What a detector returns for frames of its own.

    Each of the corpus's frames takes the score whose centre is nearest.

    Parameters
    ----------
    values : array
        A score for each frame, or (frames, classes). They must span the audio.
    hop_s : float
        Frame k starts at `k * hop_s`. Give it exactly, as `hop_samples / sample_rate`.
    length_s : float
        The length of a frame, by default `hop_s`. Give 0 for frames that are centred on
        `k * hop_s`, as librosa's are by default.
    labels : list of str
        The class of each column.

    Examples
    --------
    >>> def peaks(audio, sample_rate):
    ...     return mixsnr.Scores(abs(audio).reshape(-1, 160).max(axis=1), 160 / sample_rate)
    >>> scores = peaks(corpus[0].audio, 16000)
    >>> scores.values.shape, scores.length_s
    ((500,), 0.01)
    """

    values: np.ndarray
    hop_s: float
    length_s: float
    labels: tuple[str, ...] | None

    @checks_keywords
    def __init__(
        self,
        values: ArrayLike,
        hop_s: float,
        length_s: float | None = None,
        *,
        labels: Sequence[str] | None = None,
    ) -> None:
        length_s = hop_s if length_s is None else length_s
        if not (0 < hop_s < math.inf and 0 <= length_s < math.inf):
            raise InputError(
                f"Scores got hop_s={hop_s!r} and length_s={length_s!r}. "
                "Give both in seconds, with hop_s above 0."
            )
        if labels is not None and (isinstance(labels, str) or len(set(labels)) < len(labels)):
            raise InputError(f"Scores got labels={labels!r}. Give a list of different names.")
        object.__setattr__(self, "labels", None if labels is None else tuple(map(str, labels)))
        object.__setattr__(self, "values", np.asarray(values))
        object.__setattr__(self, "hop_s", float(hop_s))
        object.__setattr__(self, "length_s", float(length_s))
