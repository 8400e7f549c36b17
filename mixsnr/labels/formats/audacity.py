"""Audacity label tracks: onset, offset and label on each line, with no header."""

import re
from collections.abc import Iterable
from pathlib import Path

from mixsnr.errors import InputError
from mixsnr.files.api import write_text
from mixsnr.files.numbers import LIKE_CLOCK, fixed, parse_number
from mixsnr.files.tables import Table, split_line
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.events import Event
from mixsnr.labels.formats.records import NotLabels

_SEPARATORS = ("\t", ";", ",", r"\s+")
_AS_AUDACITY_WRITES = re.compile(r"([0-9]+\.[0-9]+)\t([0-9]+\.[0-9]+)(?:\t([\w.-]+))?")
_NUMBERS_THEN_WORDS = re.compile(r"((?:[-+]?[0-9][0-9.]* +)+)(.+)")
_LABEL_AND_SCORE = re.compile(r"(.+?) *[;, ] *(0\.[0-9]+|1\.0+|[0-9.]+e-[0-9]+)|(.+);(0,[0-9]+)")


def audacity_table(text: str, columns: Columns, *, where: object) -> Table:
    """Also takes the same columns split by semicolons, commas or spaces, and further columns."""
    rows, lines, separators = [], [], set()
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        # A backslash line holds the frequency range of the label above it.
        if not line.strip(",;\t ") or line.startswith(("\\", "# ")):
            continue
        separator, cells = _cells(line)
        if not cells:
            raise NotLabels(
                f"{where}, line {number}: expected an onset and an offset in seconds, then a "
                f"label, but found {line[:80]!r}. Correct the line. If it is a header, call the "
                "times onset and offset, or add --column onset=NAME --column offset=NAME (or "
                "duration=NAME)."
            )
        rows.append(cells)
        separators.add(separator)
        lines.append(number)
    if rows[1:] and rows[0] == ["0", "1", "2"] and not any(r[2].isdecimal() for r in rows[1:]):
        raise NotLabels(
            f"{where}, line {lines[0]}: is 0, 1, 2 an event, or the columns' numbers? If it is a "
            "header, write onset, offset, label there; if an event, write its onset as 0.0."
        )
    if "\t" not in text:  # the rest of each line was taken for the label
        separator = separators.pop() if len(separators) == 1 else ""
        rests = _further_columns([row[2] for row in rows], separator, columns, where)
        rows = [[*row[:2], *map(_unquoted, rest)] for row, rest in zip(rows, rests, strict=True)]
    width = max(map(len, rows), default=3)
    rows = [row + [""] * (width - len(row)) for row in rows]
    return Table(where, "\t", [""] * width, {"onset": 0, "offset": 1, "label": 2}, rows, lines)


def _cells(line: str) -> tuple[str, list[str]]:
    """The separator and the cells, or no cells if the line does not begin with two times."""
    if plain := _AS_AUDACITY_WRITES.fullmatch(line):
        return "\t", list(plain.groups(""))
    if re.match(r"[\d:]+,\d+ +[\d:]+,\d+", line):  # decimal commas, split by spaces
        line = re.sub(" +", "\t", line, count=2)
    for separator in _SEPARATORS:
        parts = re.split(separator, line, maxsplit=0 if separator == "\t" else 2)
        onset, offset = map(_unquoted, [*parts, ""][:2])
        if not _are_times(onset, offset, separator):
            continue
        if separator != "\t":
            rest = "".join(parts[2:]).strip()
            return separator, [onset, offset, rest.rstrip(separator) if separator in ",;" else rest]
        cells = list(map(_unquoted, parts[2:])) or [""]
        if not cells[0] and len(cells) > 1:  # several tabs may only line the labels up
            cells = [*filter(None, cells), ""]
        return separator, [onset, offset, *cells]
    return "", []


def _are_times(onset: str, offset: str, separator: str) -> bool:
    if separator in ",;" and ":" in onset and offset.isdecimal():
        return False  # one time, as in 0:01,500 or 00:00:01;12
    return all(parse_number(c) is not None or LIKE_CLOCK.fullmatch(c) for c in (onset, offset))


def _further_columns(
    rests: list[str], separator: str, columns: Columns, where: object
) -> list[list[str]]:
    """What follows the times on each line is one label, which may hold the separator, or more."""
    scored = [_LABEL_AND_SCORE.fullmatch(rest) for rest in rests]
    as_labels = [[rest] for rest in rests]
    if all(scored):
        as_labels = [list(filter(None, found.groups())) for found in filter(None, scored)]
    if separator not in (",", ";"):
        numbered = list(filter(None, map(_NUMBERS_THEN_WORDS.fullmatch, rests)))
        if len(numbered) == len(rests) and any("." in found[1] for found in numbered):
            return [[*found[1].split(), found[2]] for found in numbered]
        return as_labels
    labels = [split_line(label, separator) for label, *_ in as_labels]
    several = [cells for cells in labels if len(cells) > 1]
    is_spaced = all(rest.count(separator) == rest.count(f"{separator} ") for rest in rests)
    is_prose = is_spaced and len(several) < len(rests)  # as in "Boeing, 747" beside "dog"
    has_numbers = any(parse_number(cell) is not None for cells in several for cell in cells)
    is_placed = any(name.isdecimal() for name in columns.names_for("label"))
    if several and (is_placed or (has_numbers and not is_prose)):
        return [split_line(rest, separator) or [""] for rest in rests]
    if several and len(several) == len(rests) and f"{separator} " not in "".join(rests):
        flag = f", or add {columns.flag('3', 'label')}" if columns.has_flags else ""
        raise InputError(
            f"{where}: has no header, so is {as_labels[0][0]!r} one label or several columns? If "
            f"one, put quotes round each label. If several, add a header row{flag}."
        )
    return as_labels


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def write_audacity(path: Path, events: Iterable[Event]) -> None:
    lines = (
        f"{fixed(event.onset_s)}\t{fixed(event.offset_s)}\t{event.label}\n" for event in events
    )
    write_text(path, "".join(lines))
