"""Tell a table's header from its data, and lay out the lists that have none."""

import re
from collections.abc import Callable
from functools import partial

from mixsnr.files.numbers import parse_number, parse_time
from mixsnr.files.tables import DELIMITERS, Table, header_key, read_rows, split_line, table_under
from mixsnr.labels.columns import names
from mixsnr.labels.columns.choices import Columns, same_header

_FILE_NAME = re.compile(r"[^\t]*\.[A-Za-z]\w+")
_NUMBER = r'"?[-+−]?[\d.][\d.,]*(?:[eE][-+]?\d+)?"?'
_TWO_NUMBERS = re.compile(rf"\s*{_NUMBER}( *[\t;,] *| +){_NUMBER}(?:$|[\s;,])")


def headed_table(text: str, columns: Columns, *, where: object) -> Table | None:
    """The table under the line that names the times."""
    return table_under(text, partial(_names_times, columns), where=where, is_data=_is_data)


def _is_data(line: str) -> bool:
    if times := _TWO_NUMBERS.match(line[:200]):
        # Whole numbers between spaces, as in "2024 05 survey", may be a title.
        return bool(times[1].strip(" ")) or "." in times[0]
    return _list_layout(line, parse_number) is not None


def _names_times(columns: Columns, headers: list[str], delimiter: str, below: str) -> bool:
    if len(headers) < 2 or (delimiter == " " and not _heads(headers, below)):
        return False
    keys = list(map(header_key, headers))
    named = {r for r, name in columns.named if any(same_header(name, h) for h in headers)}
    onset, offset, duration, time = (
        any(map(pattern.fullmatch, keys))
        for pattern in (names.ONSET, names.OFFSET, names.DURATION, names.TIME)
    )
    if onset or time or "onset" in named:
        if offset or duration or named & {"offset", "duration"}:
            return True
        scored = "score" in named or any(key in names.SCORE for key in keys)
        classes = {"target", *map(header_key, columns.classes)}
        return columns.predicted and not onset and (scored or not classes.isdisjoint(keys))
    return False


def _heads(headers: list[str], below: str) -> bool:
    """Whether words between spaces stand over the cells of the next line, and so are no prose."""
    cells = split_line(below, " ")
    if not cells:
        return len(headers) <= 5
    pairs = zip(map(header_key, headers), cells, strict=False)
    times = [
        cell for key, cell in pairs if names.ONSET.fullmatch(key) or names.OFFSET.fullmatch(key)
    ]
    fits = len(cells) >= len(headers) or len(times) > 1 or _FILE_NAME.fullmatch(below)
    return bool(fits) and "\t" not in below and None not in map(parse_time, times)


def _list_layout(line: str, parse: Callable[[str], float | None]) -> tuple[str, int] | None:
    """The delimiter and the onset's place, in a row of file, perhaps scene, onset and offset."""
    for delimiter in "\t;, " if "." in line else "":
        cells = [cell.strip() for cell in split_line(line, delimiter)]
        if len(cells) > 2 and _FILE_NAME.fullmatch(cells[0]):
            numeric = [parse(cell) is not None for cell in cells[:4]]
            for place in (1, 2):
                if numeric[place : place + 2] == [True, True]:
                    return delimiter, place
    return None


def headless_list(text: str, columns: Columns, *, where: object) -> Table | None:
    """TUT's and older DCASE lists, or any table whose times --column gives by their places."""
    lines = text.lstrip().split("\n", 1000)[:1000]
    placed = {role for role, name in columns.named if name.isdecimal()}
    layouts = (_list_layout(line, parse) for parse in (parse_number, parse_time) for line in lines)
    if "onset" in placed and placed & {"offset", "duration"}:
        delimiter = next((mark for mark in DELIMITERS if mark in lines[0]), " ")
        roles = {}
    elif not _TWO_NUMBERS.match(lines[0][:200]) and (layout := next(filter(None, layouts), None)):
        delimiter, place = layout
        first = split_line(lines[0], delimiter)[place : place + 2]
        if not _FILE_NAME.match(lines[0]) or any(c.strip().isalpha() for c in first):
            return None  # a header that is not understood
        roles = {"file": 0, "onset": place, "offset": place + 1, "label": place + 2}
    else:
        return None
    width = max(len(split_line(line, delimiter)) for line in lines)
    width = 4 if delimiter == " " and roles else max(width, 4)
    rows, numbers = read_rows(text, delimiter, [""] * width, 0, where)
    roles = {role: index for role, index in roles.items() if index < width}
    return Table(where, delimiter, [""] * width, roles, rows, numbers)
