"""A mark is one labelled stretch of a recording, whichever format it came from."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from mixsnr.errors import InputError, warn
from mixsnr.labels.names import clean
from mixsnr.labels.table import Table


class Mark(NamedTuple):
    onset_s: float
    offset_s: float
    label: str
    score: float | None = None


def checked_mark(
    onset_s: float, offset_s: float, label: str, score: float | None = None, *, where: str
) -> Mark:
    if not (-1 <= onset_s <= offset_s < math.inf):
        raise InputError(
            f"{where}: the event runs from {onset_s:g} to {offset_s:g}. "
            "Give an onset and then a later offset (not a duration), in seconds from the start."
        )
    return Mark(onset_s, offset_s, clean(label), score)


def table_marks(table: Table, *, label: str = "label") -> list[Mark | None]:
    """A mark for each row; None for a row with no times and no label, which says "no events"."""
    onsets, offsets = (table.numbers(name, blank_ok=True).tolist() for name in ("onset", "offset"))
    scores = table.numbers("score", blank_ok=True).tolist()
    marks: list[Mark | None] = []
    for row, text in enumerate(table.text(label)):
        if math.isnan(onsets[row]) and math.isnan(offsets[row]) and not text:
            marks.append(None)
            continue
        if math.isnan(onsets[row] + offsets[row]) or ("score" in table and math.isnan(scores[row])):
            raise InputError(f"{table.at(row)}: a time or score is blank. Fill it in.")
        score = scores[row] if "score" in table else None
        marks.append(checked_mark(onsets[row], offsets[row], text, score, where=table.at(row)))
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
