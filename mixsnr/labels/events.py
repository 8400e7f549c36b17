"""An event is one labelled stretch of a recording, whichever format it came from."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mixsnr.errors import InputError, Overlap, plural, warn
from mixsnr.files.tables import Table
from mixsnr.labels.names import clean, fold


class _Fields(NamedTuple):
    onset_s: float
    offset_s: float
    label: str


class Event(_Fields):
    """Unpacks as `onset_s, offset_s, label`. A detected event may also have a `score`."""

    score: float | None = None

    def __new__(
        cls, onset_s: float, offset_s: float, label: str, score: float | None = None
    ) -> "Event":
        event = super().__new__(cls, onset_s, offset_s, label)
        if score is not None:
            event.score = score
        return event

    def _replace(self, /, **changes: Any) -> "Event":
        return Event(**{**self._asdict(), "score": self.score, **changes})


def checked_event(onset_s: float, offset_s: float, label: str, *, where: str) -> Event:
    if not _run_forward(onset_s, offset_s):
        raise _bad_times(onset_s, offset_s, where)
    return Event(onset_s, offset_s, clean(label))


def _run_forward(onsets_s: Any, offsets_s: Any) -> Any:
    """For two times, or two arrays of them. A blank time does not."""
    return (onsets_s >= -1) & (onsets_s <= offsets_s) & (offsets_s < math.inf)


def _bad_times(onset_s: float, offset_s: float, where: str) -> InputError:
    return InputError(
        f"{where}: the event runs from {onset_s:g} to {offset_s:g}. "
        "Give an onset and then a later offset (not a duration), in seconds from the start. For "
        "durations, call the column duration, or name it or its place with --column duration=NAME."
    )


def table_events(table: Table, onsets: np.ndarray, offsets: np.ndarray) -> list[Event | None]:
    """An event for each row; None for a row with no times and no label, which says "no events"."""
    scores, texts = table.numbers("score", blank_ok=True), table.text("label")
    labels = {text: clean(text) for text in set(texts)}
    usual = _run_forward(onsets, offsets)
    if "score" in table:
        usual &= ~np.isnan(scores)
    given = scores.tolist() if "score" in table else [None] * len(table)
    rows = zip(
        onsets.tolist(), offsets.tolist(), map(labels.__getitem__, texts), given, strict=True
    )
    events: list[Event | None] = [Event(*row) for row in rows]
    for row in np.flatnonzero(~usual).tolist():
        onset_s, offset_s = float(onsets[row]), float(offsets[row])
        if math.isnan(onset_s) and math.isnan(offset_s) and not texts[row]:
            events[row] = None
        elif any(map(math.isnan, (onset_s, offset_s, given[row] or 0))):
            raise InputError(f"{table.at(row)}: a time or score is blank. Fill it in.")
        else:
            raise _bad_times(onset_s, offset_s, table.at(row))
    return events


def without_points(
    events: Iterable[Event], *, where: object, targets: Iterable[str] = ()
) -> list[Event]:
    """Return the events that have a length, and say how many have none.

    A point that marks a true target is refused, since the frames that it covers are not known.
    """
    events, wanted = list(events), set(map(fold, targets))
    points = [event for event in events if event.onset_s == event.offset_s]
    if of_target := [event for event in points if fold(event.label) in wanted]:
        raise InputError(
            f"{where}: {plural(len(of_target), 'label')} of {of_target[0].label!r} "
            f"{'is a point' if len(of_target) == 1 else 'are points'} with no length, the first at "
            f"{of_target[0].onset_s:g} s. A point does not say which frames hold the sound, and "
            "without it a hit would count as a false alarm. Give each an onset and an offset, or "
            "delete those that are slips."
        )
    if points:
        warn(
            f"{where}: left out {plural(len(points), 'point label')}, first at "
            f"{points[0].onset_s:g} s. A point covers no audio: give it a length if it is an event."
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
    """Events in time order, with those of one label that overlap (or also touch) made one."""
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
