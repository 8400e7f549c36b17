"""How the scores of one class become detections: post-processing, and then a threshold."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from mixsnr.errors import InputError, plural, warn
from mixsnr.options import DetectorOptions

DEFAULT_THRESHOLD = 0.5


class ThresholdFrom(StrEnum):
    """Where a threshold came from, as results and saved detectors record it."""

    DEFAULT = "default"
    GIVEN = "given"
    TUNED = "tuned"
    SAVED = "saved"
    ALL_EVENTS = "decided"
    """The detector listed events, and all of them counted."""
    DECIDED = "decided"


def _fill_misses(scores: np.ndarray) -> np.ndarray:
    """A frame between two detections becomes one."""
    return np.maximum(scores[1:-1], np.minimum(scores[:-2], scores[2:]))


def _drop_hits(scores: np.ndarray) -> np.ndarray:
    """A detection between two frames without one is withdrawn."""
    return np.minimum(scores[1:-1], np.maximum(scores[:-2], scores[2:]))


_STEPS = {"fill_misses": _fill_misses, "drop_hits": _drop_hits}
"""The post-processing in its order, by the names of its options.

It works on scores, so that it holds at every threshold, and AUC and tuning see it too. The first
and the last frame have one neighbour, and are left alone.
"""


@dataclass(frozen=True)
class Decision:
    threshold: float | None = None
    """None leaves it to `default_threshold`."""
    fill_misses: bool = False
    drop_hits: bool = False
    frames_s: tuple[float, float] | None = None
    """The length and the hop of the frames that it was chosen on, where they are known."""
    threshold_from: ThresholdFrom = ThresholdFrom.DEFAULT

    @property
    def has_post_processing(self) -> bool:
        return any(getattr(self, name) for name in _STEPS)

    def post_process(self, scores: np.ndarray) -> np.ndarray:
        scores = scores.copy()
        for name, step in _STEPS.items():
            if getattr(self, name):
                scores[1:-1] = step(scores)
        return scores


def asked_of_decisions(options: DetectorOptions) -> dict[str, Any]:
    """Return the fields of a `Decision` that the user has set."""
    asked = {name: value for name in _STEPS if (value := getattr(options, name)) is not None}
    if (threshold := options.given_threshold) is not None:
        asked |= {"threshold": threshold, "threshold_from": ThresholdFrom.GIVEN}
    return asked


def default_threshold(scores: np.ndarray, *, are_decided: bool, where: object) -> float:
    """Return the threshold for one recording, when none was given, tuned or saved.

    Events that have been decided all count. Other scores are taken as probabilities.
    """
    lowest = float(scores.min(where=scores > -np.inf, initial=np.inf))
    if are_decided:
        return min(lowest, DEFAULT_THRESHOLD)
    if lowest < -1e-6 or scores.max(initial=0) > 1 + 1e-6:
        raise InputError(
            f"{where}: its scores run from {lowest:.3g} to {scores.max():.3g}, so they are not "
            f"probabilities, and the usual threshold of {DEFAULT_THRESHOLD} means nothing for "
            "them. Give --threshold, or have `mixsnr eval --threshold tune` choose one."
        )
    return DEFAULT_THRESHOLD


@dataclass(frozen=True)
class ListedEvents:
    """How many events a detector listed, and what their scores did to them."""

    total: int = 0
    dropped: int = 0
    doubtful: int = 0
    """Those that counted, though they scored under the default threshold."""

    @classmethod
    def of(cls, scores: np.ndarray, threshold: float | np.ndarray) -> "ListedEvents":
        is_kept = scores >= threshold
        doubtful = is_kept & (scores < DEFAULT_THRESHOLD)
        return cls(len(scores), int(np.sum(~is_kept)), int(np.sum(doubtful)))

    def __add__(self, other: "ListedEvents") -> "ListedEvents":
        return ListedEvents(
            self.total + other.total, self.dropped + other.dropped, self.doubtful + other.doubtful
        )

    def warn(self, *, had_threshold: bool) -> None:
        events = f"of its {plural(self.total, 'event')}"
        if self.dropped:
            warn(f"dropped, with a score under the threshold: {self.dropped:,} {events}.")
        if self.doubtful and not had_threshold:
            warn(
                f"counted, though their score is under {DEFAULT_THRESHOLD}: {self.doubtful:,} "
                f"{events}. If they are only candidates, add --threshold."
            )
