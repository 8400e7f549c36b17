"""Audacity label tracks: onset, offset and label on each line, with no header."""

import re
from collections.abc import Iterable
from pathlib import Path

from mixsnr.errors import InputError
from mixsnr.labels.events import Event
from mixsnr.text.files import write_text
from mixsnr.text.numbers import fixed, parse_number
from mixsnr.text.table import Table

_SEPARATORS = ("\t", ";", ",", r"\s+")
_AS_AUDACITY_WRITES = re.compile(r"([0-9]+\.[0-9]+)\t([0-9]+\.[0-9]+)(?:\t([\w.-]+))?")
_LABEL_AND_SCORE = re.compile(r"(.+?) *[;, ] *(0\.[0-9]+|1\.0+|[0-9.]+e-[0-9]+)|(.+);(0,[0-9]+)")


def audacity_table(text: str, *, where: object) -> Table:
    """Also takes the same columns split by semicolons, commas or spaces, and further columns."""
    rows, lines = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.strip()
        # A backslash line holds the frequency range of the label above it.
        if not line.strip(",;\t ") or line.startswith(("\\", "# ")):
            continue
        cells = _cells(line)
        if cells is None:
            raise InputError(
                f"{where}, line {number}: expected an onset and an offset in seconds, then a "
                f"label, but found {line[:80]!r}. Correct the line. If it is a header, call the "
                "times onset and offset, or add --column onset=NAME --column offset=NAME."
            )
        rows.append(cells)
        lines.append(number)
    if rows[1:] and rows[0] == ["0", "1", "2"] and not any(r[2].isdecimal() for r in rows[1:]):
        raise InputError(
            f"{where}, line {lines[0]}: is 0, 1, 2 an event, or the columns' numbers? If it is a "
            "header, write onset, offset, label there; if an event, write its onset as 0.0."
        )
    if "\t" not in text:  # the rest of each line was taken for the label
        ends = [_LABEL_AND_SCORE.fullmatch(row[2]) for row in rows]
        if all(ends):
            for row, end in zip(rows, filter(None, ends), strict=True):
                row[2:] = map(_unquoted, filter(None, end.groups()))
    width = max(map(len, rows), default=3)
    rows = [row + [""] * (width - len(row)) for row in rows]
    return Table(where, "\t", [""] * width, {"onset": 0, "offset": 1, "label": 2}, rows, lines)


def _cells(line: str) -> list[str] | None:
    if plain := _AS_AUDACITY_WRITES.fullmatch(line):
        return list(plain.groups(""))
    if re.match(r"\d+,\d+ +\d+,\d+", line):  # decimal commas, split by spaces
        line = re.sub(" +", "\t", line, count=2)
    for separator in _SEPARATORS:
        parts = re.split(separator, line, maxsplit=0 if separator == "\t" else 2)
        cells = [_unquoted(cell) for cell in parts + [""] * (len(parts) == 2)]
        if len(cells) >= 3 and None not in (parse_number(cells[0]), parse_number(cells[1])):
            if separator == "\t":  # several tabs may only line the labels up
                return (
                    cells
                    if cells[2] or len(cells) == 3
                    else [*cells[:2], *filter(None, cells[2:]), ""]
                )
            return [*cells[:2], cells[2].rstrip(separator) if separator in ",;" else cells[2]]
    return None


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', cell) else cell


def write_audacity(path: Path, events: Iterable[Event]) -> None:
    lines = (
        f"{fixed(event.onset_s)}\t{fixed(event.offset_s)}\t{event.label}\n" for event in events
    )
    write_text(path, "".join(lines))
