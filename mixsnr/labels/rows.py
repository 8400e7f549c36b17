"""Turn the rows of a label table into each recording's events, unknown stretches or frame scores.

Every format but TextGrid is first laid out as a `Table`, so the same checks and flags apply to all.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mixsnr.errors import InputError, plural, warn
from mixsnr.files.numbers import parse_number
from mixsnr.files.tables import Table, header_key, is_called
from mixsnr.labels.annotation import (
    UNNAMED,
    Annotation,
    ByRecording,
    Event,
    FrameScores,
    checked_event,
)
from mixsnr.labels.columns import (
    ABSENT,
    BIRDNET_LABEL,
    FLAGS,
    MARKS,
    PRESENT,
    TIME,
    UNKNOWN,
    Column,
    Columns,
    assign_roles,
    is_raven,
)
from mixsnr.labels.names import clean, fold
from mixsnr.labels.raven import Row, place_selections

_LEAST_TRUE_SCORE = 0.5
"""The confidence from which a soft label is a true event."""
_FEW_SHOT_QUERY = "Q"
"""What DCASE's few-shot tables call the one class that is sought."""
_BIRDNET_NO_EVENT = "nocall"
_BIRDNET_NAMES = re.compile(r"[A-Z][a-z]+( [a-z-]+){1,2}_[^_]+|([A-Z][^_]+)_\2")
"""A species, or another sound with its one name twice, as in "Engine_Engine"."""


class NotLabels(InputError):
    """A file is in none of the formats, as opposed to being in one and faulty."""


def record_table(
    headers: list[str],
    records: Sequence[Sequence[object]],
    *,
    where: object,
    lines: list[int] | None = None,
) -> Table:
    """Lay out events as a table. Without `lines`, a message names an event by its number.

    If only some events have a score, which is the last field, the others get a score of 1.
    """
    rows = [["" if cell is None else str(cell) for cell in record] for record in records]
    if headers[-1] in ("score", "confidence") and any(row[-1] for row in rows):
        rows = [[*row[:-1], row[-1] or "1"] for row in rows]
    places = lines or list(range(1, len(rows) + 1))
    return Table(where, "\t", headers, {}, rows, places, "line" if lines else "event")


def annotations_in(table: Table, columns: Columns) -> ByRecording:
    """Return a table's labels by its recordings' names, or under `UNNAMED` if it gives none."""
    for row, form in enumerate(table.text("Time Format")):
        if form.lower() not in ("", "decimal"):
            raise InputError(
                f"{table.at(row)}: the time format is {form!r}. Do the times count frames or "
                "samples? In Audition, set the time display to Decimal and export it again."
            )
    roles, classes = assign_roles(table, columns)
    are_instants = _has_one_time(table, roles, columns)
    if "score" in roles and not (columns.predicted or columns.gives(roles["score"].name, "score")):
        _check_all_true(roles.pop("score"), columns, table.where)
    names = _recording_names(table, roles)
    found = {name: Annotation() for name in (names if "file" in roles else [UNNAMED])}
    rows = _timed_rows(table, roles, names)
    if is_raven(table):
        rows = place_selections(table, rows)
    has_marks = any(not MARKS.isdisjoint(map(str.upper, column.values)) for column in classes)
    if are_instants or (columns.predicted and classes and not has_marks):
        return found | _frame_scores(table, rows, roles, classes, columns)

    if "score" in roles and not columns.predicted:
        sure = [row for row in rows if (row.event.score or 0) >= _LEAST_TRUE_SCORE]
        if unsure := len(rows) - len(sure):
            left_out = f"{plural(unsure, 'row')} with a score under {_LEAST_TRUE_SCORE}"
            warn(f"{table.where}: left out {left_out}.")
        rows = [row._replace(event=Event(*row.event)) for row in sure]
    is_birdnet = "label" in roles and header_key(roles["label"].header) in BIRDNET_LABEL
    for row, name, event in rows:
        if is_birdnet and event.label == _BIRDNET_NO_EVENT:
            continue
        event = _with_one_name(event, columns, has_header=any(table.headers))
        marks = [(event, roles["presence"].cells[row] if "presence" in roles else "POS")]
        if classes:
            marked = [column for column in classes if column.cells[row]]
            marks = [(event._replace(label=_class_name(c, columns)), c.cells[row]) for c in marked]
        for event, mark in marks:
            if mark.upper() in UNKNOWN:
                found[name].unknown.append(event)
            elif _is_present(mark, table, row):
                found[name].events.append(event)
    return found


def _has_one_time(table: Table, roles: dict[str, Column], columns: Columns) -> bool:
    """Return whether the rows have no offsets, which only a detector's frames may lack."""
    if "onset" in roles and roles.keys() & {"offset", "duration"}:
        return False
    onset = roles["onset"].name if "onset" in roles else ""
    if columns.predicted and (is_called(onset, TIME) or columns.gives(onset, "onset")):
        return True
    raise InputError(
        f"{table.where}: no column is left for the onsets or the offsets. Name them with "
        "--column onset=NAME, and --column offset=NAME or --column duration=NAME."
    )


def _check_all_true(score: Column, columns: Columns, where: object) -> None:
    """Refuse true labels with a low confidence, unless the user has said what to do with them."""
    values = [FLAGS.get(cell.lower(), parse_number(cell.rstrip("%"))) for cell in score.values]
    numbers = [value for value in values if value is not None and not math.isnan(value)]
    if numbers and 0 <= min(numbers) < _LEAST_TRUE_SCORE and max(numbers) <= 1:
        remedy = "Remove the rows that are no events, and then the column."
        if columns.has_flags:
            remedy = (
                f"To keep the rows from {_LEAST_TRUE_SCORE} up, add "
                f"{columns.flag(score.name, 'score')}; to keep them all, "
                f"{columns.flag(score.name, one_side=True)}."
            )
        raise InputError(
            f"{where}: the column {score.name!r} goes down to {min(numbers):g}. "
            f"Is every row a true event? {remedy}"
        )


def _recording_names(table: Table, roles: dict[str, Column]) -> list[str]:
    if "file" not in roles:
        return [UNNAMED] * len(table)
    for row, name in enumerate(roles["file"].cells):
        if not name:
            raise InputError(f"{table.at(row)}: the file name is blank. Fill it in.")
        if name.lower() in ("total", "sum"):
            raise InputError(
                f"{table.at(row)}: {name!r} is not a recording. Remove the row, or add the file's "
                "extension if it is one."
            )
    return roles["file"].cells


def _timed_rows(table: Table, roles: dict[str, Column], names: list[str]) -> list[Row]:
    """Return the rows that hold an event. One with no times and no label only names a recording."""
    onsets_s = offsets_s = table.times_s(roles["onset"].place)
    if "offset" in roles:
        offsets_s = table.times_s(roles["offset"].place)
    elif "duration" in roles:
        offsets_s = np.round(onsets_s + table.times_s(roles["duration"].place), 9)
    labels = roles["label"].cells if "label" in roles else [""] * len(table)
    scores = [None] * len(table)
    if "score" in roles:
        scores = table.numbers(roles["score"].place, blank_ok=True).tolist()
    rows = []
    for row, fields in enumerate(
        zip(onsets_s.tolist(), offsets_s.tolist(), labels, scores, strict=True)
    ):
        onset_s, offset_s, label, score = fields
        if math.isnan(onset_s) and math.isnan(offset_s) and not label:
            continue
        if math.isnan(onset_s) or math.isnan(offset_s) or math.isnan(score or 0):
            raise InputError(f"{table.at(row)}: a time or score is blank. Fill it in.")
        rows.append(Row(row, names[row], checked_event(*fields, where=table.at(row))))
    return rows


def _with_one_name(event: Event, columns: Columns, *, has_header: bool) -> Event:
    """Keep one of the two names that BirdNET gives a species, as in "Strix aluco_Tawny Owl".

    It is the one that is expected, and otherwise the common name. BirdNET's older label tracks
    have a comma between the names.
    """
    is_joined = _BIRDNET_NAMES.fullmatch(event.label)
    if not is_joined and (has_header or event.score is None):
        return event
    parts = event.label.split("_" if is_joined else ", ")
    if len(parts) != 2 or columns.expects([event.label]):
        return event
    expected = [part for part in parts if columns.expects([part])]
    if expected or (is_joined and event.score is not None):
        return event._replace(label=(expected or parts)[-1])
    return event


def _is_present(mark: str, table: Table, row: int) -> bool:
    if mark.upper() in PRESENT or mark.upper() in ABSENT:
        return mark.upper() in PRESENT
    value = FLAGS.get(mark.lower(), parse_number(mark))
    if value not in (0, 1):
        raise InputError(
            f"{table.at(row)}: {mark!r} does not say whether the event is there. Write POS, NEG "
            "or UNK."
        )
    return value == 1


def _class_name(column: Column, columns: Columns) -> str:
    """Return the class that a column is about. Its header may have lost the class's punctuation."""
    if column.header == _FEW_SHOT_QUERY:
        return columns.blank_label or ("" if columns.predicted else column.header)
    alike = sorted(label for label in columns.classes if is_called(column.header, label))
    return alike[0] if alike and fold(column.header) not in alike else clean(column.header)


def _frame_scores(
    table: Table, rows: list[Row], roles: dict[str, Column], classes: list[Column], columns: Columns
) -> ByRecording:
    """Read rows that are frames, with one score or with a score for each class."""
    if not rows:
        return {}
    scored = classes or ([roles["score"]] if "score" in roles else [])
    given = {row.event.label for row in rows}
    if not scored or len(given) > 1:
        raise InputError(
            f"{table.where}: its rows have one time each, which suits only frames with a score, or "
            "a column of scores for each class. For events, add --column offset=NAME or --column "
            "duration=NAME."
        )
    labels = tuple(_class_name(c, columns) for c in classes) or tuple(given - {""}) or None
    values = np.column_stack([table.numbers(column.place, blank_ok=True) for column in scored])
    by_recording = defaultdict(list)
    for row in rows:
        by_recording[row.recording].append(row)
    found = {}
    for name, own in by_recording.items():
        onsets_s, offsets_s = np.array([row.event[:2] for row in own]).T
        chosen = values[[row.number for row in own]]
        for row, index in np.argwhere(np.isnan(chosen)):
            place = table.at(own[row].number)
            raise InputError(f"{place}: {scored[index].name} is '', not a score. Fill it in.")
        scores = FrameScores(onsets_s, offsets_s, chosen if labels else chosen[:, 0], labels)
        found[name] = Annotation(scores=scores)
    return found
