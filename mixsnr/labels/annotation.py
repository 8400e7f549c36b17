"""What is said of one recording, whether by a person, a detector or a file."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from mixsnr.errors import InputError, plural, warn
from mixsnr.labels.events import Event

_TOUCHING_S = 2e-3
"""Stretches that are this near touch, since files round their times."""


@dataclass(frozen=True, eq=False)
class FrameScores:
    """Frames with their times, and one score each or, with `labels`, a score for each class."""

    onsets_s: np.ndarray
    offsets_s: np.ndarray
    values: np.ndarray
    labels: tuple[str, ...] | None = None

    def edges_s(self) -> np.ndarray:
        """Return the times that divide the audio among the frames, which must be in order."""
        onsets_s, offsets_s = self.onsets_s, self.offsets_s
        are_alike = len(onsets_s) == 0 or np.ptp(offsets_s - onsets_s) < 1e-4
        if not are_alike and np.allclose(onsets_s[1:], offsets_s[:-1], rtol=0, atol=1e-4):
            borders_s = offsets_s[:-1]
        else:
            centres_s = (onsets_s + offsets_s) / 2
            borders_s = (centres_s[1:] + centres_s[:-1]) / 2
        return np.concatenate((onsets_s[:1], borders_s, offsets_s[-1:]))

    def in_order(self) -> "FrameScores":
        order = np.lexsort((self.offsets_s, self.onsets_s))
        return FrameScores(
            self.onsets_s[order], self.offsets_s[order], self.values[order], self.labels
        )

    def run_from_the_start(self) -> bool:
        """Return whether they go on from the recording's start, unlike a choice of stretches."""
        onsets_s, offsets_s = self.onsets_s, self.offsets_s
        if np.array_equal(onsets_s, offsets_s):
            return True
        if len(onsets_s) < 2 or onsets_s[0] > 0.1 + (offsets_s[0] - onsets_s[0]) / 2:
            return False
        return (len(onsets_s) > 11 and _are_even(onsets_s)) or _leave_no_gap(onsets_s, offsets_s)


@dataclass
class Annotation:
    """One recording's events, its unknown stretches and, if there are any, its frame scores.

    True labels, a detector's answer and what `mixsnr detect` finds are all annotations.
    """

    events: list[Event] = field(default_factory=list)
    unknown: list[Event] = field(default_factory=list)
    """Stretches where the label, or any label if it is blank, may or may not sound."""
    scores: FrameScores | None = None
    untimed_scores: np.ndarray | None = None
    """Scores that came without times. There is one for each of a corpus's frames."""
    covered: list[tuple[float, float]] | None = None
    """The stretches that a UEM file gives, in order. All that lies outside them is unknown."""
    classes: tuple[str, ...] = ()
    """Classes that were looked for, though it may have no event or score of them."""
    has_candidates: bool = False
    """Whether its events await a threshold. Otherwise they have been decided, and all count."""
    file: str = field(default="", compare=False)
    """Which of a folder's files it was read from."""

    @property
    def labels(self) -> set[str]:
        """The classes that it names."""
        of_scores = self.scores.labels or () if self.scores else ()
        return {*self.classes, *of_scores, *(event.label for event in self.events)} - {""}

    @property
    def has_scores(self) -> bool:
        return self.scores is not None or self.untimed_scores is not None

    @property
    def end_s(self) -> float:
        """The time at which its last event or frame ends."""
        of_frames = float(self.scores.offsets_s.max(initial=0)) if self.scores else 0.0
        return max([of_frames, *(event.offset_s for event in self.events)])

    def all_unknown(self, end_s: float) -> list[Event]:
        """Return the unknown stretches, with all before `end_s` that is not covered."""
        if self.covered is None:
            return self.unknown
        edges_s = [0.0, *(time_s for stretch in self.covered for time_s in stretch), end_s]
        gaps = zip(edges_s[::2], edges_s[1::2], strict=True)
        return self.unknown + [Event(a, min(b, end_s), "") for a, b in gaps if a < min(b, end_s)]

    def extend(self, other: "Annotation", *, where: object) -> None:
        if self.has_scores and other.has_scores:
            raise InputError(f"{where}: one recording has scores under two names. Use one name.")
        self.events += other.events
        self.unknown += other.unknown
        if other.has_scores:
            self.scores, self.untimed_scores = other.scores, other.untimed_scores

    def of_class(self, labels: Collection[str], *, duration_s: float) -> "Annotation":
        """Return what a detector says of these labels, taken as one class.

        What has no label counts for any class. The result has either events or frame scores.
        """
        if (scores := self.scores) is not None:
            if scores.labels is None:
                return Annotation(scores=scores)
            columns = [label in labels for label in scores.labels]
            values = scores.values[:, columns].max(axis=1, initial=-np.inf)
            return Annotation(scores=replace(scores, values=values, labels=None))
        events = [event for event in self.events if not event.label or event.label in labels]
        if frames := _as_frames(events, duration_s):
            return Annotation(scores=frames)
        given = {event.score for event in events}
        are_verdicts = 0 in given and given <= {0, 1, None}  # each row says yes or no
        return Annotation(events, has_candidates=self.has_candidates or are_verdicts)


ByRecording = dict[str, Annotation]
UNNAMED = ""
"""The key of a file's one recording, when the file does not say which it is."""


def _as_frames(events: list[Event], duration_s: float) -> FrameScores | None:
    """Scored windows, evenly spaced over the whole recording, are frames and not events."""
    best: dict[tuple[float, float], float] = {}
    for event in events:
        if event.score is None:
            return None
        best[event[:2]] = max(event.score, best.get(event[:2], -np.inf))
    if len(best) < 4 or set(best.values()) == {1}:  # `detect` gives 1 to an event with no score
        return None
    onsets_s, offsets_s, values = np.array([(*times, best[times]) for times in sorted(best)]).T
    length_s = offsets_s[1] - onsets_s[1]
    covers_all = offsets_s[-1] - onsets_s[0] >= duration_s - 3 * length_s
    if covers_all and _are_even(onsets_s[:-1]) and _leave_no_gap(onsets_s, offsets_s):
        return FrameScores(onsets_s, offsets_s, values)
    return None


def _are_even(onsets_s: np.ndarray) -> bool:
    hops_s = np.diff(onsets_s)
    return bool(np.ptp(hops_s) < 0.25 * hops_s.mean())


def _leave_no_gap(onsets_s: np.ndarray, offsets_s: np.ndarray) -> bool:
    return bool(np.all(onsets_s[1:] <= offsets_s[:-1] + _TOUCHING_S))


def without_duplicates(found: ByRecording, *, where: object) -> ByRecording:
    """Count an event once, however often its row is repeated."""
    repeats = 0
    for annotation in found.values():
        once = list({(event, event.score): event for event in annotation.events}.values())
        repeats += len(annotation.events) - len(once)
        annotation.events = once
    if repeats:
        warn(f"{where}: left out {plural(repeats, 'exact duplicate')} of other rows.")
    return found
