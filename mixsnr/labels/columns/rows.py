"""Turn a table's rows into each recording's events, unknown stretches or frame scores."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mixsnr.errors import InputError, plural, warn
from mixsnr.files.numbers import parse_number
from mixsnr.files.tables import Table, header_key
from mixsnr.labels.annotation import UNNAMED, Annotation, ByRecording, FrameScores
from mixsnr.labels.columns import names
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.column import ABSENT, FLAGS, PRESENT, UNKNOWN, Column
from mixsnr.labels.columns.questions import SURE_ENOUGH
from mixsnr.labels.columns.roles import Roles
from mixsnr.labels.events import Event, table_events
from mixsnr.labels.formats.raven import place_selections
from mixsnr.labels.names import clean, fold

_FEW_SHOT_QUERY = "Q"
"""What DCASE's few-shot tables call the one class that is sought."""
_BIRDNET_NO_EVENT = "nocall"
_BIRDNET_NAMES = re.compile(r"[A-Z][a-z]+( [a-z-]+){1,2}_[^_]+|([A-Z][^_]+)_\2")
"""A species, or another sound with its one name twice, as in "Engine_Engine"."""


def annotations_in(table: Table, columns: Columns) -> ByRecording:
    roles = Roles(table, columns)
    filled = roles.filled
    view = replace(table, headers=[], columns={role: c.index for role, c in filled.items()})
    onsets_s = offsets_s = filled["onset"].times_s()
    if "offset" in filled:
        offsets_s = filled["offset"].times_s()
    elif "duration" in filled:
        offsets_s = np.round(onsets_s + filled["duration"].times_s(), 9)
    events = table_events(view, onsets_s, offsets_s)
    files = view.text("file")
    if "file" in filled and "" in files:
        raise InputError(f"{table.at(files.index(''))}: the file name is blank. Fill it in.")
    for name in dict.fromkeys(files):
        if name.lower() in ("total", "sum"):
            raise InputError(
                f"{table.at(files.index(name))}: {name!r} is not a recording. Remove the row, or "
                "add the file's extension if it is one."
            )
    found: ByRecording = {name: Annotation() for name in dict.fromkeys(files)}
    if "file" not in filled:
        found = {UNNAMED: Annotation()}
    rows = [(row, files[row], event) for row, event in enumerate(events) if event]
    if roles.is_raven:
        rows = place_selections(table, rows)
    are_instants = not filled.keys() & {"offset", "duration"}
    if are_instants or (columns.predicted and roles.classes and not roles.classes[0].is_presence):
        return found | dict(_score_rows(table, rows, roles, columns))

    is_birdnet = "label" in filled and filled["label"].key in names.BIRDNET_LABEL
    is_track, unsure = not any(table.headers), 0
    for row, name, event in rows:
        own = found.setdefault(name, Annotation())
        if is_birdnet and event.label == _BIRDNET_NO_EVENT:
            continue
        event = _by_one_name(event, columns, is_track=is_track)
        if event.score is not None and not columns.predicted:
            if event.score < SURE_ENOUGH:
                unsure += 1
                continue
            event = Event(*event)
        marks = [(_class_name(column, columns), column.cells[row]) for column in roles.classes]
        if not roles.classes:
            marks = [(event.label, filled["presence"].cells[row] if "presence" in filled else "1")]
        for label, mark in marks:
            labelled = event if label == event.label else event._replace(label=label)
            if mark.upper() in UNKNOWN:
                own.unknown.append(labelled)
            elif (mark or not roles.classes) and _is_present(mark, table, row):
                own.events.append(labelled)
    if unsure:
        warn(f"{table.where}: left out {plural(unsure, 'row')} with a score under {SURE_ENOUGH}.")
    return found


def _by_one_name(event: Event, columns: Columns, *, is_track: bool) -> Event:
    """Keep one of the two names that BirdNET gives a species, as in "Strix aluco_Tawny Owl".

    It is the one that is expected, and otherwise the common name. BirdNET's older label tracks
    have a comma between the names.
    """
    both = _BIRDNET_NAMES.fullmatch(event.label)
    if not (both or (is_track and event.score is not None)):
        return event
    parts = event.label.split("_" if both else ", ")
    if len(parts) != 2 or fold(event.label) in columns.classes:
        return event
    expected = [part for part in parts if fold(part) in columns.classes]
    if expected or (both and event.score is not None):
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
    if column.header == _FEW_SHOT_QUERY:
        return columns.blank_label or ("" if columns.predicted else column.header)
    if fold(column.header) not in columns.classes:  # a header may have lost its punctuation
        for label in sorted(columns.classes):
            if header_key(label) == column.key:
                return label
    return clean(column.header)


def _score_rows(
    table: Table, rows: list[tuple[int, str, Event]], roles: Roles, columns: Columns
) -> Iterator[tuple[str, Annotation]]:
    scored = roles.classes or ([roles.filled["score"]] if "score" in roles.filled else [])
    given = {event.label for _, _, event in rows}
    if rows and (not scored or len(given) > 1):
        raise InputError(
            f"{table.where}: its rows have one time each, which suits only frames with a score, or "
            "a column of scores for each class. For events, add --column offset=NAME or --column "
            "duration=NAME."
        )
    labels = tuple(_class_name(c, columns) for c in roles.classes) or tuple(given - {""}) or None
    by_file = defaultdict(list)
    for row, name, event in rows:
        by_file[name].append((row, *event[:2]))
    values = np.column_stack([column.numbers() for column in scored]) if rows else np.empty(0)
    for name, own in by_file.items():
        places, onsets_s, offsets_s = np.array(own).T
        chosen = values[places.astype(int)]
        for row, index in np.argwhere(np.isnan(chosen))[:1]:
            raise InputError(
                f"{table.at(int(places[row]))}: {scored[index].name} is '', which is not a "
                "number. Fill in the score."
            )
        chosen = chosen if labels else chosen[:, 0]
        yield name, Annotation(scores=FrameScores(onsets_s, offsets_s, chosen, labels))
