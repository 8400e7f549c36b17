"""A mark is one labelled stretch of a recording, whichever format it came from."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mixsnr.errors import InputError, warn
from mixsnr.labels.names import clean
from mixsnr.labels.table import Table


class Mark(NamedTuple):
    onset_s: float
    offset_s: float
    label: str
    score: float | None = None


def checked_mark(onset_s: float, offset_s: float, label: str, *, where: str) -> Mark:
    if not _run_forward(onset_s, offset_s):
        raise _bad_times(onset_s, offset_s, where)
    return Mark(onset_s, offset_s, clean(label))


def _run_forward(onsets_s: Any, offsets_s: Any) -> Any:
    """For two times, or two arrays of them. A blank time does not."""
    return (onsets_s >= -1) & (onsets_s <= offsets_s) & (offsets_s < math.inf)


def _bad_times(onset_s: float, offset_s: float, where: str) -> InputError:
    return InputError(
        f"{where}: the event runs from {onset_s:g} to {offset_s:g}. "
        "Give an onset and then a later offset (not a duration), in seconds from the start."
    )


def table_marks(table: Table, *, label: str = "label") -> list[Mark | None]:
    """A mark for each row; None for a row with no times and no label, which says "no events"."""
    onsets, offsets, scores = (
        table.numbers(name, blank_ok=True) for name in ("onset", "offset", "score")
    )
    texts = table.text(label)
    labels = {text: clean(text) for text in set(texts)}
    usual = _run_forward(onsets, offsets)
    if "score" in table:
        usual &= ~np.isnan(scores)
    given = scores.tolist() if "score" in table else [None] * len(table)
    rows = zip(onsets.tolist(), offsets.tolist(), map(labels.get, texts), given, strict=True)
    marks: list[Mark | None] = list(map(Mark._make, rows))
    for row in np.flatnonzero(~usual).tolist():
        onset_s, offset_s = float(onsets[row]), float(offsets[row])
        if math.isnan(onset_s) and math.isnan(offset_s) and not texts[row]:
            marks[row] = None
        elif any(map(math.isnan, (onset_s, offset_s, given[row] or 0))):
            raise InputError(f"{table.at(row)}: a time or score is blank. Fill it in.")
        else:
            raise _bad_times(onset_s, offset_s, table.at(row))
    return marks


def without_points(marks: Iterable[Mark], *, where: object) -> list[Mark]:
    """The marks that have a length, with a warning about the others."""
    marks = list(marks)
    points = [mark for mark in marks if mark.onset_s == mark.offset_s]
    if points:
        warn(
            f"{where}: left out {len(points)} point label(s), first at {points[0].onset_s:g} s, "
            "since they cover no audio. Give them a length if they are events."
        )
    return [mark for mark in marks if mark.onset_s < mark.offset_s]


def merge_marks(marks: Iterable[Mark], *, touching: bool) -> list[Mark]:
    """Marks in time order, with those of one label that overlap (or also touch) made one."""
    merged: list[Mark] = []
    latest: dict[str, int] = {}
    for mark in sorted(marks, key=lambda mark: mark[:3]):
        index = latest.get(mark.label)
        end_s = -math.inf if index is None else merged[index].offset_s
        if index is not None and (mark.onset_s < end_s or (touching and mark.onset_s == end_s)):
            merged[index] = merged[index]._replace(offset_s=max(end_s, mark.offset_s))
        else:
            latest[mark.label] = len(merged)
            merged.append(mark)
    return merged
