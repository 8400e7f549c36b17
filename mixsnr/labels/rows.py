"""Turn the rows of a label table into each recording's events, unknown stretches or frame scores.

Every format is first laid out as a `Table`, so the same checks and flags apply to all.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mixsnr.errors import InputError, plural
from mixsnr.files.numbers import parse_number
from mixsnr.files.tables import Table, header_key, is_called
from mixsnr.labels.annotation import (
    LONGEST_DENSE_HOP_S,
    UNNAMED,
    Annotation,
    ByRecording,
    Event,
    FrameScores,
    are_frame_times,
    run_forward,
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
from mixsnr.labels.file_warnings import warn_of_file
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
    has_one_time = _has_one_time(table, roles, columns)
    if "score" in roles and not (columns.predicted or columns.gives(roles["score"].name, "score")):
        _check_all_true(roles.pop("score"), columns, table.where)
    names = _recording_names(table, roles)
    found = {name: Annotation() for name in (names if "file" in roles else [UNNAMED])}
    times_s = _times(table, roles)
    has_marks = any(not MARKS.isdisjoint(map(str.upper, column.values)) for column in classes)
    are_frames = has_one_time and _are_frames(table, names, times_s[:, 0], roles, columns)
    if are_frames or (columns.predicted and classes and not has_marks):
        return found | _frame_scores(table, names, times_s, roles, classes, columns)

    rows = _event_rows(table, names, times_s, roles)
    if is_raven(table):
        rows = place_selections(table, rows)
    if "score" in roles and not columns.predicted:
        sure = [row for row in rows if (row.event.score or 0) >= _LEAST_TRUE_SCORE]
        if unsure := len(rows) - len(sure):
            left_out = f"{plural(unsure, 'row')} with a score under {_LEAST_TRUE_SCORE}"
            warn_of_file(table.where, f"left out {left_out}.")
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
    """Return whether the rows have no offsets, which only a detector's frames and points lack."""
    if "onset" in roles and roles.keys() & {"offset", "duration"}:
        return False
    if columns.predicted and "onset" in roles:
        return True
    raise _no_offsets(table)


def _no_offsets(table: Table) -> InputError:
    return InputError(
        f"{table.where}: no column is left for the onsets or the offsets. Name them with "
        "--column onset=NAME, and --column offset=NAME or --column duration=NAME."
    )


def _are_frames(
    table: Table, names: list[str], times_s: np.ndarray, roles: dict[str, Column], columns: Columns
) -> bool:
    """Return whether rows with one time each are frames. Otherwise each is a point."""
    has_labels = "label" in roles and len(roles["label"].values) > 1
    if not (has_labels or roles.keys() & {"score", "presence"}):
        return False
    of_recording = defaultdict(set)
    for name, time_s in zip(names, times_s.tolist(), strict=True):
        if not math.isnan(time_s):
            of_recording[name].add(time_s)
    each = [np.array(sorted(own)) for own in of_recording.values()]
    frames = [own for own in each if are_frame_times(own)]
    if 2 * sum(map(len, frames)) <= sum(map(len, each)):
        return False
    if all(own[0] > 0 and np.diff(own).min() > LONGEST_DENSE_HOP_S for own in frames):
        if "score" not in roles:
            return False
        if np.nanmin(table.numbers(roles["score"].place, blank_ok=True)) >= _LEAST_TRUE_SCORE:
            raise InputError(
                f"{table.where}: its times are evenly spaced and all its scores are high, so the "
                "rows could be either frames or detections at an instant. Give each row an onset "
                "and an offset. For an instant, make them equal."
            )
    if not (is_called(roles["onset"].name, TIME) or columns.gives(roles["onset"].name, "onset")):
        raise _no_offsets(table)  # a frame's onset does not say where its centre is
    return True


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


def _times(table: Table, roles: dict[str, Column]) -> np.ndarray:
    """Return each row's onset and offset. Both are NaN in a row that only names a recording."""
    onsets_s = offsets_s = table.times_s(roles["onset"].place)
    if "offset" in roles:
        offsets_s = table.times_s(roles["offset"].place)
    elif "duration" in roles:
        # Rounding removes the noise of floating point, but must not give a point a length.
        durations_s = table.times_s(roles["duration"].place)
        offsets_s = np.where(durations_s == 0, onsets_s, np.round(onsets_s + durations_s, 9))
    times_s = np.column_stack((onsets_s, offsets_s))
    for row in np.flatnonzero(~run_forward(onsets_s, offsets_s)).tolist():
        is_blank = np.isnan(times_s[row])
        if not is_blank.any():
            raise InputError(
                f"{table.at(row)}: the event runs from {onsets_s[row]:g} to {offsets_s[row]:g}. "
                "Give an onset and then a later offset, in seconds from the start. For durations, "
                "call the column duration, or add --column duration=NAME (or its place)."
            )
        if not is_blank.all() or ("label" in roles and roles["label"].cells[row]):
            raise InputError(f"{table.at(row)}: a time is blank. Fill it in.")
    return times_s


def _scores(table: Table, column: Column, times_s: np.ndarray) -> np.ndarray:
    """Return a column of scores, which every row with times must fill."""
    scores = table.numbers(column.place, blank_ok=True)
    for row in np.flatnonzero(np.isnan(scores) & ~np.isnan(times_s[:, 0])).tolist():
        raise InputError(f"{table.at(row)}: the score in {column.name!r} is blank. Fill it in.")
    return scores


def _event_rows(
    table: Table, names: list[str], times_s: np.ndarray, roles: dict[str, Column]
) -> list[Row]:
    labels = roles["label"].cells if "label" in roles else [""] * len(table)
    scores = _scores(table, roles["score"], times_s).tolist() if "score" in roles else None
    return [
        Row(row, names[row], Event(onset_s, offset_s, clean(labels[row]), scores and scores[row]))
        for row, (onset_s, offset_s) in enumerate(times_s.tolist())
        if not math.isnan(onset_s)
    ]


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
    table: Table,
    names: list[str],
    times_s: np.ndarray,
    roles: dict[str, Column],
    classes: list[Column],
    columns: Columns,
) -> ByRecording:
    """Read rows that are frames, with one score or with a score for each class."""
    rows_of = defaultdict(list)
    for row in np.flatnonzero(~np.isnan(times_s[:, 0])).tolist():
        rows_of[names[row]].append(row)
    if not rows_of:
        return {}
    scored = classes or ([roles["score"]] if "score" in roles else [])
    cells = roles["label"].cells if "label" in roles else [""] * len(table)
    given = set(map(clean, {cells[row] for rows in rows_of.values() for row in rows}))
    if not scored or len(given) > 1:
        raise InputError(
            f"{table.where}: its rows have one time each, at even steps, as frames do. "
            "Frames need one column of scores, or one for each class. If the rows are events, add "
            "--column offset=NAME or --column duration=NAME."
        )
    labels = tuple(_class_name(c, columns) for c in classes) or tuple(given - {""}) or None
    values = np.column_stack([_scores(table, column, times_s) for column in scored])
    values = values if labels else values[:, 0]
    onsets_s, offsets_s = times_s.T
    return {
        name: Annotation(scores=FrameScores(onsets_s[rows], offsets_s[rows], values[rows], labels))
        for name, rows in rows_of.items()
    }
