"""An `Annotation` is what a person, a detector or a file says about one recording.

Its times are seconds from the recording's start. An event with no length is called a point, and a
blank label stands for whichever class is meant.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mixsnr.errors import Caveat, InputError, Overlap, plural, warn
from mixsnr.labels.file_warnings import warn_of_file
from mixsnr.labels.names import fold

_TOUCHING_S = 2e-3
"""Stretches that are this near touch, since files round their times."""
LONGEST_DENSE_HOP_S = 1.0
"""No trigger fires this often at even steps, so such times are those of frames."""


class _Fields(NamedTuple):
    onset_s: float
    offset_s: float
    label: str


class Event(_Fields):
    """A labelled stretch, which unpacks as `onset_s, offset_s, label` and may have a `score`."""

    score: float | None = None

    def __new__(
        cls, onset_s: float, offset_s: float, label: str, score: float | None = None
    ) -> "Event":
        event = super().__new__(cls, onset_s, offset_s, label)
        if score is not None:
            event.score = score
        return event

    @property
    def is_point(self) -> bool:
        return self.onset_s == self.offset_s

    def _replace(self, /, **changes: Any) -> "Event":
        return Event(**{**self._asdict(), "score": self.score, **changes})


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
        """Return whether the frames run on from the recording's start, and are not a selection."""
        onsets_s, offsets_s = self.onsets_s, self.offsets_s
        if np.array_equal(onsets_s, offsets_s):
            return are_frame_times(onsets_s)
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
    """Whether its events still need a threshold. Otherwise they all count."""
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
        """Add what the same file says about this recording under another name."""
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
    """Return scored windows as frames, if they are evenly spaced over the whole recording."""
    best: dict[tuple[float, float], float] = {}
    for event in events:
        if event.score is None:
            return None
        best[event[:2]] = max(event.score, best.get(event[:2], -np.inf))
    if len(best) < 4 or set(best.values()) == {1}:  # `detect` gives 1 to an event with no score
        return None
    onsets_s, offsets_s, values = np.array([(*times, best[times]) for times in sorted(best)]).T
    if np.array_equal(onsets_s, offsets_s):
        hop_s = onsets_s[1] - onsets_s[0]
        is_dense = hop_s <= LONGEST_DENSE_HOP_S and _are_even(onsets_s[:-1])
        covers_all = np.ptp(onsets_s) >= duration_s - 3 * hop_s
        return FrameScores(onsets_s, offsets_s, values) if is_dense and covers_all else None
    length_s = offsets_s[1] - onsets_s[1]
    covers_all = offsets_s[-1] - onsets_s[0] >= duration_s - 3 * length_s
    if covers_all and _are_even(onsets_s[:-1]) and _leave_no_gap(onsets_s, offsets_s):
        return FrameScores(onsets_s, offsets_s, values)
    return None


def are_frame_times(times_s: np.ndarray) -> bool:
    """Return whether rising times are those of frames, and not those at which a detector fired.

    Frames are either close together at nearly even steps, or exactly on a grid that begins with the
    recording, where each time is a frame's start, centre or end.
    """
    hops_s = np.diff(times_s)
    hop_s = float(np.median(hops_s)) if len(hops_s) else 0.0
    if 0 < hop_s <= LONGEST_DENSE_HOP_S and np.mean(np.abs(hops_s - hop_s) < 0.25 * hop_s) >= 0.9:
        begins_at_once = times_s[0] <= 2 * hop_s + 0.15
        if len(times_s) > 11 or (len(times_s) > 3 and begins_at_once):
            return True
    starts_s = np.arange(len(times_s)) * hop_s
    shares = (0, 0.5, 1) if len(times_s) > 2 else (0,)  # two triggers could fit by chance
    return any(np.allclose(times_s, starts_s + s * hop_s, rtol=0, atol=_TOUCHING_S) for s in shares)


def _are_even(onsets_s: np.ndarray) -> bool:
    hops_s = np.diff(onsets_s)
    return bool(np.ptp(hops_s) < 0.25 * hops_s.mean())


def _leave_no_gap(onsets_s: np.ndarray, offsets_s: np.ndarray) -> bool:
    return bool(np.all(onsets_s[1:] <= offsets_s[:-1] + _TOUCHING_S))


def run_forward(onsets_s: np.ndarray, offsets_s: np.ndarray) -> np.ndarray:
    """Return which pairs of times can be an event's. Padded frames may begin a little early."""
    return np.asarray((onsets_s >= -1) & (onsets_s <= offsets_s) & (offsets_s < math.inf))


def check_times(times_s: np.ndarray, *, duration_s: float, sample_rate: int | None = None) -> None:
    """Refuse (onset, offset) rows that are reversed, or too far out to be seconds.

    An event may start a little early or run past the end: padded frames and real label files do.
    """
    if len(times_s) == 0:
        return
    onsets, offsets = times_s.T
    for onset, offset in times_s[~run_forward(onsets, offsets)]:
        raise InputError(
            f"an event runs from {onset:g} to {offset:g}. "
            "Give an onset and then a later offset (not a duration), in seconds from the start. "
            "For a detection at an instant, give its time twice."
        )
    latest = offsets.max()
    if latest > 2 * duration_s + 1 or onsets.max() > duration_s + max(1, 0.1 * duration_s):
        unit = "milliseconds, frames or samples"
        if latest > 1000 * (duration_s + 0.1):
            unit = f"samples (at {sample_rate} Hz)" if sample_rate else "samples"
        raise InputError(
            f"an event ends at {latest:g}, but the audio lasts {duration_s:g} s. Are the times in "
            f"{unit}, or from another recording? Give them in seconds."
        )


def without_points(
    events: Iterable[Event], *, where: object, targets: Iterable[str] = ()
) -> list[Event]:
    """Return the true events that have a length, and say how many have none.

    A point that marks a true target is refused, since the frames that it covers are not known.
    """
    events, wanted = list(events), set(map(fold, targets))
    points = [event for event in events if event.is_point]
    if of_target := [event for event in points if fold(event.label) in wanted]:
        raise InputError(
            f"{where}: {plural(len(of_target), 'label')} of {of_target[0].label!r} "
            f"{'is a point' if len(of_target) == 1 else 'are points'} with no length, the first at "
            f"{of_target[0].onset_s:g} s. A point does not say which frames hold the sound, and "
            "without it a hit would count as a false alarm. Give each an onset and an offset, or "
            "delete those that are slips."
        )
    if points:
        warn_of_file(
            where,
            f"left out {plural(len(points), 'point label')}, first at "
            f"{points[0].onset_s:g} s. If a point is an event, give it a length.",
        )
    return [event for event in events if event.onset_s < event.offset_s]


def warn_of_overlaps(count: int, *, where: object) -> None:
    if count:
        warn(
            f"{where}: {plural(count, 'event overlaps', 'events overlap')} another of the same "
            "class. Each counts as an event, unless you add --merge-events.",
            Overlap,
        )


def merge_events(events: Iterable[Event], *, touching: bool) -> list[Event]:
    """Sort events, and join those of one label that overlap or, with `touching`, also touch."""
    merged: list[Event] = []
    latest: dict[str, int] = {}
    for event in sorted(events):
        index = latest.get(event.label)
        end_s = -math.inf if index is None else merged[index].offset_s
        if index is not None and (event.onset_s < end_s or (touching and event.onset_s == end_s)):
            merged[index] = merged[index]._replace(offset_s=max(end_s, event.offset_s))
        else:
            latest[event.label] = len(merged)
            merged.append(event)
    return merged


def warn_of_blanks(labels: Sequence[str], meaning: str, *, where: object) -> None:
    """Warn of blanks among filled labels, since they may be sounds that nobody could name."""
    if any(labels) and not all(labels):
        blanks = labels.count("")
        share = f"{blanks:,} of {plural(len(labels), 'label')} {'is' if blanks == 1 else 'are'}"
        warn(
            f"{share} blank, and counted as {meaning!r}. If that is wrong, fill in the labels or "
            f"delete those rows in {where}.",
            Caveat,
        )


def unnamed_blanks(labels: Sequence[str], remedy: str, *, where: object) -> InputError:
    """Return the error for blank labels that have no meaning. `remedy` says how to give one."""
    if any(labels):
        remedy = f"Fill them in or delete them. Are they all one class? {remedy}"
    share = f"{labels.count(''):,} of {plural(len(labels), 'label')}"
    return InputError(f"{where}: some labels are blank ({share}). {remedy}")
