"""Audacity's label tracks, and the other lists of events that have no header.

Their columns have a fixed order: an onset, an offset, a label and perhaps a score. In the lists of
TUT and DCASE, a sound file's name and perhaps a scene come first. --column names any other order by
the columns' places.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mixsnr.errors import InputError
from mixsnr.files.numbers import fixed, parse_number
from mixsnr.files.tables import DELIMITERS, TITLE_LINES, Table, is_called, split_line
from mixsnr.files.text import write_text
from mixsnr.labels.annotation import Event
from mixsnr.labels.columns import ONSET, Columns
from mixsnr.labels.file_warnings import warn_of_file
from mixsnr.labels.rows import NotLabels

_TIME = re.compile(r"[-+−–]?\.?\d[\d.,:;]*([eE][-+]?\d+)?")
"""A time, or what is meant as one. `Table.times_s` says what is wrong with a faulty one."""
_FILE_NAME = re.compile(r".*\.[A-Za-z]\w+")
_PROBABILITY = re.compile(r"0[.,]\d+|1[.,]0+|[\d.]+e-\d+")
_MISTYPED_ROW = re.compile(r"\W*\d(?!\d{3}-)|(\S*[\s,;|]+)?\w{0,4}[.,:]\d+([\s,;|]|$)")
"""A line that begins with a digit, though not with a date, or has a time in its first two words."""
_TAB_CELL = re.compile(r'(?:^|\t)("(?:[^"]|"")*+"(?=\t|$)|[^\t]*)')
_SEARCHED_LINES = 1000


class Layout(NamedTuple):
    """How a list is laid out, as its first row with two times shows."""

    line: int
    """That row's index among the lines."""
    delimiter: str
    onset: int
    """The onset's place: 0, or 1 after a file's name, or 2 after a scene too."""


def find_layout(text: str) -> Layout | None:
    lines = text.split("\n", _SEARCHED_LINES)[:_SEARCHED_LINES]
    for delimiter in filter(text.__contains__, DELIMITERS):
        for number, line in enumerate(lines):
            cells = split_line(line.strip(), delimiter) if delimiter in line else [""]
            for place in (1, 2) if cells and _FILE_NAME.fullmatch(cells[0]) else (0,):
                if _are_times(cells[place : place + 2], count=2):
                    return Layout(number, delimiter, place)
    return None


def _are_times(cells: list[str], *, count: int) -> bool:
    return len(cells) == count and all(map(_TIME.fullmatch, cells))


def list_table(text: str, layout: Layout | None, columns: Columns, *, where: object) -> Table:
    """Lay out a list with no header as a table, whose `columns` hold the fixed order."""
    # In Audacity, a line that begins with a backslash holds the frequencies of the label above it.
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(DELIMITERS) and not line.lstrip().startswith(("\\", "# "))
    }
    delimiter, onset = layout[1:] if layout else ("\t", 0)
    place = columns.places.get("onset")
    if place is not None and lines:
        delimiter = next((mark for mark in DELIMITERS if mark in lines[max(lines)]), " ")
        rows = {number: split_line(line, delimiter) for number, line in lines.items()}
        timed = [n for n, row in rows.items() if _are_times(row[place : place + 1], count=1)]
    else:
        rows = {number: _cells(line, delimiter, onset) for number, line in lines.items()}
        timed = [n for n, row in rows.items() if _are_times(row[onset : onset + 2], count=2)]
    # In a list of files, a row with only a name stands for a recording with no events.
    listed = [n for n, row in rows.items() if onset and row and _FILE_NAME.fullmatch(row[0])]
    first = min(timed + listed, default=0)
    width = max((len(row) for number, row in rows.items() if number >= first), default=0)
    for number in sorted(rows.keys() - {*timed, *listed}):
        if number < first <= TITLE_LINES and _is_title(lines[number], delimiter, rows[first]):
            warn_of_file(
                where, f"took {lines[number].strip()[:80]!r} in line {number} for a title."
            )
            del rows[number]
        elif number < first or not first or place is None:
            raise NotLabels(
                f"{where}, line {number}: expected an onset and an offset in seconds, then a "
                f"label, but found {lines[number].strip()[:80]!r}. Correct the line. If it is a "
                "header, call the times onset and offset, or add --column onset=NAME --column "
                "offset=NAME (or duration=NAME)."
                + " Detections at an instant need only a column called time."
                * columns.predicted
            )
    width = max(width, onset + 3)
    cells = [row + [""] * (width - len(row)) for row in rows.values()]
    table = Table(where, delimiter, [""] * width, {}, cells, list(rows))
    return table if place is not None else replace(table, columns=_roles(table, onset, columns))


def _cells(line: str, delimiter: str, onset: int) -> list[str]:
    """Split a row. Audacity quotes no label, and a label between spaces may have several words."""
    if delimiter == "\t":
        cells = [_unquoted(cell.strip()) for cell in _TAB_CELL.findall(line.strip())]
    else:
        cells = split_line(line.rstrip(f"{delimiter} "), delimiter)
    head, rest = cells[: onset + 2], cells[onset + 2 :]
    if delimiter == "\t" and len(rest) > 1 and not any(rest[:-1]):
        return head + rest[-1:]  # several tabs only line the labels up
    if delimiter != " " or len(rest) < 2:
        return cells
    score = [rest.pop()] if _PROBABILITY.fullmatch(rest[-1]) else []
    while len(rest) > 1 and _TIME.fullmatch(rest[0]) and not rest[0].isdecimal():
        head.append(rest.pop(0))
    return [*head, " ".join(rest), *score]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def _is_title(line: str, delimiter: str, first_row: list[str]) -> bool:
    """Return whether a line above the rows is neither a mistyped row nor an unknown header."""
    cells = split_line(line.rstrip(f"{delimiter} "), delimiter)
    if _MISTYPED_ROW.match(line) or not (cells and cells[0]):
        return False
    if len(cells) > 1 and any(is_called(cell, ONSET) for cell in cells):
        return False
    # A sentence has spaces in any number, and one after each comma.
    is_prose = delimiter == " " or line.count(f"{delimiter} ") == len(cells) - 1
    return len(cells) == 1 or (is_prose and len(cells) != len(first_row))


def _roles(table: Table, onset: int, columns: Columns) -> dict[str, int]:
    """Return the place of each role in the fixed order."""
    roles = {"file": 0} if onset else {}
    roles |= {"onset": onset, "offset": onset + 1, "label": onset + 2}
    labels = list(filter(None, table.text(onset + 2)))
    further = [place for place in range(onset + 3, len(table.headers)) if any(table.text(place))]
    are_numbers = _are_numbers(labels) and not columns.expects(labels)
    if table.rows and not onset:
        # A number where the label should be may mean that the label comes later.
        _check_order(table, columns, may_be_shifted=are_numbers and bool(further))
    # Numbers in a detector's third column are its scores, unless the classes are numbers.
    are_classes = all(map(str.isdecimal, labels)) and any(map(str.isdecimal, columns.classes))
    if columns.predicted and are_numbers and not (further or are_classes):
        roles["score"] = roles.pop("label")
    elif further == [onset + 3]:
        scores = [parse_number(row[onset + 3]) for row in table.rows if row[onset]]
        if all(score is not None and 0 <= score <= 1 for score in scores):
            roles["score"] = onset + 3
    if onset == 2 and labels:  # TUT's further columns say where each recording came from
        roles["scene"] = 1
        roles |= {f"source {p}": p for p in further if not _are_numbers(table.text(p))}
    return roles


def _are_numbers(cells: list[str]) -> bool:
    return any(cells) and all(parse_number(cell) is not None for cell in cells if cell)


def _check_order(table: Table, columns: Columns, *, may_be_shifted: bool) -> None:
    """Refuse the lists that begin with two numbers, but not with an onset and an offset."""
    if table.rows[0] == ["0", "1", "2"] and len(table) > 1 and not table.rows[1][2].isdecimal():
        raise NotLabels(
            f"{table.at(0)}: is 0, 1, 2 an event, or the columns' numbers? If it is a header, "
            "write onset, offset, label there; if an event, write its onset as 0.0."
        )
    # Sonic Visualiser writes its times with nine decimals, and its values with no final zero.
    is_sonic = all(
        re.fullmatch(r"\d+\.\d{9}", time) and re.fullmatch(r"-?\d+(\.\d{0,5}[1-9])?", value)
        for time, value, *_ in table.rows
    )
    has_named_end = columns.places.keys() & {"offset", "duration"}
    if (is_sonic and not has_named_end) or (may_be_shifted and not columns.places):
        remedy = "Add a header row, with names such as onset, offset or duration, and label."
        if columns.has_flags:
            flag = columns.flag
            remedy += (
                f" Or name the columns by their places, as in {flag('2', 'offset')} "
                f"{flag('3', 'label')}. For Sonic Visualiser's time, value, duration and label, "
                f"add {flag('3', 'duration')} {flag('4', 'label')} {flag('2')}."
            )
        raise InputError(
            f"{table.where}: has no header, and {' '.join(table.rows[0])[:80]!r} does not look "
            f"like an onset, an offset and a label. {remedy}"
        )


def write_audacity(path: Path, events: Iterable[Event]) -> None:
    lines = (
        f"{fixed(onset_s)}\t{fixed(offset_s)}\t{label}\n" for onset_s, offset_s, label in events
    )
    write_text(path, "".join(lines))
