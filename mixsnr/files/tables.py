"""The one reader and writer of tables.

Cells stay text until a caller asks for numbers, so `NA` and `007` are ordinary labels. Text that
a spreadsheet would run as a formula is written behind an apostrophe, which reading removes.
"""

import contextlib
import csv
import io
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice, takewhile
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd

from mixsnr.errors import InputError, listing
from mixsnr.files.api import read_text
from mixsnr.files.numbers import LIKE_CLOCK, parse_number, parse_time

Aliases = Mapping[str, Sequence[str | re.Pattern[str]]]
"""For each column, the headers that may name it, best first. A pattern matches a `header_key`."""

DELIMITERS = "\t;,| "
TITLE_LINES = 30
_ROWS_AT_ONCE = 4096
_FORMULA = re.compile(r"'*[\t\r]|'*\s*[=+\-@]")
_NOT_KEY = re.compile(r"[\W_]+")
_PLAIN_NUMBERS = re.compile(r"[0-9.eE+-]*")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")


class NoHeader(InputError):
    """No line of a table names the required columns."""


@lru_cache(maxsize=1024)
def header_key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return _NOT_KEY.sub("", header.casefold())


def is_called(header: str, name: str | re.Pattern[str]) -> bool:
    """Return whether a header is a name, apart from case and punctuation, or fits a pattern."""
    if isinstance(name, re.Pattern):
        return name.fullmatch(header_key(header)) is not None
    return (header_key(header) or header) == (header_key(name) or name)


@dataclass(frozen=True)
class Table:
    where: object
    delimiter: str
    headers: list[str]
    columns: dict[str, int]
    rows: list[list[str]]
    lines: list[int]
    row_name: str = "line"

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def at(self, row: int) -> str:
        return f"{self.where}, {self.row_name} {self.lines[row]}"

    @property
    def other_headers(self) -> list[str]:
        """Headers that no asked-for column claimed."""
        used = set(self.columns.values())
        return [name for i, name in enumerate(self.headers) if name and i not in used]

    def text(self, column: str, *, strip: bool = True) -> list[str]:
        """A column, by the name asked for or by its header. An absent column is blank."""
        if column not in self.columns and column not in self.headers:
            return [""] * len(self.rows)
        index = self.columns[column] if column in self.columns else self.headers.index(column)
        found = map(itemgetter(index), self.rows)
        cells = list(map(str.strip, found) if strip else found)
        if "'" not in "".join(cells):
            return cells
        return [c[1:] if c.startswith("'") and _FORMULA.match(c, 1) else c for c in cells]

    def numbers(self, column: str, *, blank_ok: bool = False) -> np.ndarray:
        """A column as floats, with NaN for blank cells where those are allowed."""
        cells = self.text(column)
        values = np.full(len(cells), np.nan)
        joined = "".join(cells)
        if blank_ok and not joined:
            return values
        if _PLAIN_NUMBERS.fullmatch(joined):
            filled = [cell or "nan" for cell in cells] if blank_ok and "" in cells else cells
            with contextlib.suppress(ValueError):  # a fault, which is named below
                return np.array(filled, dtype=np.float64)
        self._check_separators(column, cells)
        for row, cell in enumerate(cells):
            if not cell and blank_ok:
                continue
            value = parse_number(cell)
            if value is None or math.isnan(value):
                raise InputError(
                    f"{self.at(row)}: {column} is {cell!r}, which is not a number. "
                    "Write it like 1.25, with no unit."
                )
            values[row] = value
        return values

    def times_s(self, column: str) -> np.ndarray:
        """A column of numbers or of clock times, with NaN for blank cells."""
        cells = self.text(column)
        if ":" not in "".join(cells):
            return self.numbers(column, blank_ok=True)
        times_s = np.array(list(map(parse_time, cells)), dtype=np.float64)
        for row in np.flatnonzero(np.isnan(times_s)).tolist():
            if cells[row]:
                is_timecode = LIKE_CLOCK.fullmatch(cells[row])
                doubt = "Does it end in frames, and at what rate? " if is_timecode else ""
                raise InputError(
                    f"{self.at(row)}: {column} is {cells[row]!r}, which is neither seconds nor "
                    f"h:mm:ss. {doubt}Write the time from the start, like 62.5 or 1:02.5."
                )
        return times_s

    def _check_separators(self, column: str, cells: list[str]) -> None:
        commas = [row for row, cell in enumerate(cells) if "," in cell]
        if not commas:
            return
        grouped = self.delimiter == "," and all(_THOUSANDS.fullmatch(cells[r]) for r in commas)
        if grouped or any("." in cell for cell in cells):
            raise InputError(
                f"{self.at(commas[0])}: {column} is {cells[commas[0]]!r}. Does the comma mark "
                "decimals or thousands? Use one decimal mark and no thousands separator."
            )


def read_table(path: Path, required: Aliases, optional: Aliases | None = None) -> Table:
    text = read_text(path)
    table = find_table(text, required, optional, where=path)
    if table is None:
        first = next((line for line in text.split("\n") if line.strip()), "")
        raise NoHeader(
            f"{path}: no header row with the columns "
            f"{listing(n[0] if isinstance(n[0], str) else key for key, n in required.items())}. The first line is "
            f"{first[:120]!r}. Add or correct the header."
        )
    return table


def find_table(
    text: str, required: Aliases, optional: Aliases | None = None, *, where: object
) -> Table | None:
    """The table under the line that holds all the required headers, if there is one."""
    wanted = {**required, **(optional or {})}

    def is_header(headers: list[str], delimiter: str, _below: str) -> bool:
        columns = _match(headers, wanted)
        is_prose = delimiter == " " and len(headers) > 2 * len(columns)
        return not is_prose and required.keys() <= columns.keys()

    if (table := table_under(text, is_header, where=where)) is None:
        return None
    columns, keys = _match(table.headers, wanted), list(map(header_key, table.headers))
    for index in columns.values():
        if keys.count(keys[index]) > 1:
            raise InputError(
                f"{where}: two columns are called {table.headers[index]!r}. Remove or rename one."
            )
    return replace(table, columns=columns)


def table_under(
    text: str,
    is_header: Callable[[list[str], str, str], bool],
    *,
    where: object,
    is_data: Callable[[str], bool] = lambda line: False,
) -> Table | None:
    """The one search for a header, which may stand under a title but not under a row of data.

    `is_header` is given a line's cells, their delimiter, and the next line that is not blank.
    """
    lines = text.split("\n", TITLE_LINES)
    titles = list(takewhile(lambda line: not is_data(line), lines[:TITLE_LINES]))
    # Words between spaces may be a title, so any other header goes first.
    for delimiters in (DELIMITERS.strip(" "), " "):
        for number, line in enumerate(titles, start=1):
            below = next(filter(str.strip, lines[number:]), "").lstrip().partition("\n")[0].strip()
            for delimiter in delimiters:
                headers = _headers(line, delimiter, below)
                if is_header(headers, delimiter, below):
                    body = "\n".join(lines[number:])
                    rows, numbers = read_rows(body, delimiter, headers, number, where)
                    return Table(where, delimiter, headers, {}, rows, numbers)
    return None


def _headers(line: str, delimiter: str, below: str) -> list[str]:
    """NumPy writes "# " before a header. Between spaces, a # may also head the rows' numbers."""
    if delimiter != " " or len(split_line(below, " ")) != len(split_line(line, " ")):
        line = line.strip(" ").removeprefix("# ")
    return [cell.strip() for cell in split_line(line, delimiter)]


def split_line(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _match(headers: list[str], wanted: Aliases) -> dict[str, int]:
    found = {
        name: next((i for a in aliases for i, h in enumerate(headers) if is_called(h, a)), None)
        for name, aliases in wanted.items()
    }
    return {name: index for name, index in found.items() if index is not None}


def read_rows(
    body: str, delimiter: str, headers: list[str], lines_before: int, where: object
) -> tuple[list[list[str]], list[int]]:
    # Spaces after a closing quote are the one thing that strict parsing should forgive.
    if delimiter != " " and '" ' in body:
        body = re.sub(rf'(?<=[^"\n{delimiter}]") +(?=[{delimiter}\n]|$)', "", body)
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    width = len(headers)
    repeated_headers = (headers, [f"# {headers[0]}", *headers[1:]])
    rows, lines = [], []
    line = lines_before + 1
    try:
        for row in reader:
            if "".join(row).strip() and row not in repeated_headers:
                if len(row) != width:
                    if "".join(row[width:]).strip():
                        raise InputError(
                            f"{where}, line {line}: {len(row)} cells where {width} are expected "
                            f"({listing(headers)}). Put quotes round cells that hold {delimiter!r}."
                        )
                    row = (row + [""] * width)[:width]
                rows.append(row)
                lines.append(line)
            line = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{where}, line {line}: {error}. Look for a stray quote mark.") from None
    return rows, lines


def quoted(text: str, *, delimiter: str = ",") -> str:
    """In quotes only where a cell needs them."""
    needs_quotes = delimiter in text or '"' in text or "\n" in text or "\r" in text
    return '"' + text.replace('"', '""') + '"' if needs_quotes or text[:1] == " " else text


def format_cell(value: object, *, delimiter: str = ",") -> str:
    """A cell that a spreadsheet shows as it is. None and NaN are blank."""
    if isinstance(value, str):
        return quoted("'" + value if _FORMULA.match(value) else value, delimiter=delimiter)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    return "" if value is None or value is pd.NA else str(value)


def write_table(
    path: Path, headers: Sequence[str], rows: Iterable[Iterable[object]], *, delimiter: str = ","
) -> None:
    every = iter(rows)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(delimiter.join(_formatted(headers, delimiter)) + "\n")
        while some := list(islice(every, _ROWS_AT_ONCE)):
            columns = [_formatted(column, delimiter) for column in zip(*some, strict=True)]
            file.write("\n".join(map(delimiter.join, zip(*columns, strict=True))) + "\n")


def _formatted(column: Sequence[object], delimiter: str) -> Iterable[str]:
    """A manifest repeats most of its values, so each is formatted once."""
    kinds = set(map(type, column))
    if kinds == {int}:
        return map(str, column)
    if kinds <= {str, float, type(None)}:
        cells = {value: format_cell(value, delimiter=delimiter) for value in set(column)}
        return map(cells.__getitem__, column)
    return [format_cell(value, delimiter=delimiter) for value in column]


def write_csv(path: Path, frame: pd.DataFrame, *, delimiter: str = ",") -> None:
    """Write a DataFrame without its index.

    `DataFrame.to_csv` would write 1 as 1.0 and quote other cells, and so change stored files.
    """
    rows = zip(*(column.tolist() for _, column in frame.items()), strict=True)
    write_table(path, list(frame.columns), rows, delimiter=delimiter)


def read_csv(
    path: Path,
    *,
    text: Collection[str],
    required: Iterable[str] = (),
    only: Collection[str] | None = None,
) -> pd.DataFrame:
    """Read a CSV file that mixsnr wrote.

    The columns in `text` hold strings. All others hold floats, with NaN for a blank cell. Given
    `only`, any other column is left out, such as one in which a user has added notes.
    """
    remedy = "Restore the file as mixsnr wrote it."
    try:
        # With header=None, pandas refuses a row that is too long, and does not make it an index.
        cells = pd.read_csv(
            io.StringIO(read_text(path)), header=None, dtype=object, na_filter=False
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{path}: not a CSV table ({str(error).strip()}). {remedy}") from None
    given = {_without_apostrophe(first): rest for first, *rest in cells.to_numpy().T.tolist()}
    if missing := [name for name in required if name not in given]:
        raise InputError(f"{path}: lacks the column {listing(missing)}. {remedy}")
    columns: dict[str, object] = {}
    for name, column in given.items():
        if only is not None and name not in only:
            continue
        if name in text:
            columns[name] = pd.Series(list(map(_without_apostrophe, column)), dtype=str)
            continue
        try:
            columns[name] = np.array([cell or "nan" for cell in column], dtype=np.float64)
        except ValueError as error:
            raise InputError(f"{path}: in the column {name}, {error}. {remedy}") from None
    return pd.DataFrame(columns)


def _without_apostrophe(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell
