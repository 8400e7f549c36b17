"""Read a column of times in the unit or the form that its header gives."""

import re

import numpy as np

from mixsnr.errors import InputError
from mixsnr.files.tables import Table, header_key

_MILLISECONDS = re.compile(".*(?<!ss)(ms|msec|milliseconds)")
"""ELAN's "ss.msec" stands over seconds with decimals."""
_HOURS_AND_MINUTES = re.compile(".*hmm")
_MINUTES_AND_SECONDS = re.compile(".*?(?P<hours>h*)m+ss(ms|msec)?")
_WITHOUT_COLON = re.compile(r"\d+[.,][0-5]\d?|\d*[0-5]\d|\d")
"""People write 1:05 as 1.05 or 105."""
_TAKEN_FOR_HOURS = re.compile(r"(?!0+:0+:)\d+:\d\d:00")
"""A spreadsheet turns 1:05 into 01:05:00."""


def seconds_in(table: Table, column: str) -> np.ndarray:
    """With NaN for blank cells. `column` is a role or a header, as in `Table.text`."""
    header = table.headers[table.columns[column]] if column in table else column
    key, times_s = header_key(header), table.times_s(column)
    if _MILLISECONDS.fullmatch(key):
        is_clock = np.array([":" in cell for cell in table.text(column)], dtype=bool)
        return np.where(is_clock, times_s, times_s / 1000)
    if doubts := _doubtful_cells(table, column, key):
        raise InputError(
            f"{table.at(table.text(column).index(doubts[0]))}: under {header!r}, {doubts[0]!r} can "
            "be read in two ways. Write the times like 62.5 or 1:02.5, under a header that names "
            "no form."
        )
    return times_s


def _doubtful_cells(table: Table, column: str, key: str) -> list[str]:
    """Those that mean one time by the header, and another by themselves."""
    if _HOURS_AND_MINUTES.fullmatch(key):
        return [cell for cell in table.text(column) if cell and cell.count(":") < 2]
    if (form := _MINUTES_AND_SECONDS.fullmatch(key)) is None:
        return []
    cells = list(filter(None, table.text(column)))
    numbers = [cell for cell in cells if ":" not in cell]
    doubts = [] if form["hours"] else list(filter(_TAKEN_FOR_HOURS.fullmatch, cells))
    if all(map(_WITHOUT_COLON.fullmatch, numbers)):
        doubts += [cell for cell in numbers if len(cell.lstrip("0")) > 2]  # 45 is 0:45 either way
    return doubts
