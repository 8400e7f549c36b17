"""Read the tables that users give, and read and write those that mixsnr makes.

A user's table may have any usual separator, a title and empty rows, and `read_table` finds its
columns by their headers. Its cells stay text until a caller asks for numbers, so `NA` and `007` are
ordinary labels. Our own tables are plain CSV, which `read_csv` gives to pandas.

Text that a spreadsheet would run as a formula is written behind an apostrophe, which both readers
remove.
"""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from mixsnr.errors import InputError, listing
from mixsnr.files.numbers import parse_number, parse_time
from mixsnr.files.text import read_text

Alias = str | re.Pattern[str]
"""A header, or a pattern that matches a whole `header_key`."""
Aliases = Mapping[str, Sequence[Alias]]
"""For each column, the headers that may name it, best first."""

DELIMITERS = "\t;,| "
TITLE_LINES = 30
_ROWS_AT_ONCE = 4096
_FORMULA = re.compile(r"'*[\t\r]|'*\s*[=+\-@]")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2},[0-9]{3}")
_TIMECODE = re.compile(r"[0-9]+(:[0-9]+)+([.,;][0-9]+)?")
_MILLISECONDS = re.compile(".*(?<!ss)(ms|msec|milliseconds)")  # ELAN's "ss.msec" means seconds
_AMBIGUOUS_COMMA = (
    "Does the comma mark decimals or thousands? Use one decimal mark and no thousands separator."
)


class NoHeader(InputError):
    """No line of a table names the required columns."""


@lru_cache(maxsize=1024)
def header_key(header: str) -> str:
    """Return a header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", header.casefold())


def is_called(header: str, alias: Alias) -> bool:
    """Return whether a header is a name, apart from case and punctuation, or fits a pattern."""
    if isinstance(alias, re.Pattern):
        return alias.fullmatch(header_key(header)) is not None
    return (header_key(header) or header) == (header_key(alias) or alias)


@dataclass(frozen=True)
class Table:
    """A user's table. Ask for a column by its key in `columns`, by its header or by its index."""

    where: object
    delimiter: str
    headers: list[str]
    columns: dict[str, int]
    rows: list[list[str]]
    lines: list[int]
    """The number of each row's line in the file."""
    row_name: str = "line"

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def at(self, row: int) -> str:
        """Return a row's place, for a message."""
        return f"{self.where}, {self.row_name} {self.lines[row]}"

    @property
    def other_headers(self) -> list[str]:
        """The headers of the columns that are not in `columns`."""
        used = set(self.columns.values())
        return [name for i, name in enumerate(self.headers) if name and i not in used]

    def _index(self, column: str | int) -> int | None:
        if isinstance(column, int):
            return column
        by_header = self.headers.index(column) if column in self.headers else None
        return self.columns.get(column, by_header)

    def _header(self, column: str | int) -> str:
        index = self._index(column)
        return str(column) if index is None else self.headers[index] or f"column {index + 1}"

    def _bad_cell(self, column: str | int, cell: str, fault: str) -> InputError:
        row = self.text(column).index(cell)
        return InputError(f"{self.at(row)}: {self._header(column)} is {cell!r}{fault}")

    def text(self, column: str | int) -> list[str]:
        """Return a column's cells. Those of an absent column are blank."""
        if (index := self._index(column)) is None:
            return [""] * len(self)
        return [_without_apostrophe(row[index].strip()) for row in self.rows]

    def numbers(self, column: str | int, *, blank_ok: bool = False) -> np.ndarray:
        """Return a column as floats, with NaN for blank cells where those are allowed."""
        cells = self.text(column)
        if cell := _ambiguous_comma(cells, self.delimiter):
            raise self._bad_cell(column, cell, f". {_AMBIGUOUS_COMMA}")
        values = np.array(list(map(parse_number, cells)), dtype=np.float64)
        for row in np.flatnonzero(np.isnan(values)):
            if cells[row] or not blank_ok:
                fault = ", which is not a number. Write it like 1.25, with no unit."
                raise self._bad_cell(column, cells[row], fault)
        return values

    def times_s(self, column: str | int) -> np.ndarray:
        """Return a column of times in seconds, with NaN for blank cells.

        A cell is a clock time, or a number in the unit that the header gives.
        """
        cells, key = self.text(column), header_key(self._header(column))
        is_clock = np.array([":" in cell for cell in cells], dtype=bool)
        if is_clock.any():
            times = np.array(list(map(parse_time, cells)), dtype=np.float64)
        else:
            times = self.numbers(column, blank_ok=True)
        remedy = "Write the time from the start, like 62.5 or 1:02.5"
        for cell in filter(None, (cells[row] for row in np.flatnonzero(np.isnan(times)))):
            doubt = "Does it end in frames, and at what rate? " if _TIMECODE.fullmatch(cell) else ""
            fault = f", which is neither seconds nor h:mm:ss. {doubt}{remedy}."
            raise self._bad_cell(column, cell, fault)
        if _MILLISECONDS.fullmatch(key):
            return np.where(is_clock, times, times / 1000)
        for cell in _ambiguous_times(cells, key):
            fault = f", which can be read in two ways. {remedy}, under a header that names no form."
            raise self._bad_cell(column, cell, fault)
        return times


def _ambiguous_comma(cells: list[str], delimiter: str) -> str | None:
    """Return the first number with a comma, if the column's commas may not mark decimals."""
    if not (commas := [cell for cell in cells if "," in cell]):
        return None
    may_be_thousands = delimiter == "," and all(map(_THOUSANDS.fullmatch, commas))
    return commas[0] if may_be_thousands or any("." in cell for cell in cells) else None


def _ambiguous_times(cells: list[str], key: str) -> list[str]:
    """Return the cells that mean one time under a header such as mm:ss, and another without it."""
    if key.endswith("hmm"):
        return [cell for cell in cells if cell and cell.count(":") < 2]
    if (form := re.fullmatch(".*?(?P<hours>h*)m+ss(ms|msec)?", key)) is None:
        return []
    # A spreadsheet turns 1:05 into 01:05:00.
    as_hours = [cell for cell in cells if re.fullmatch(r"(?!0+:0+:)\d+:\d\d:00", cell)]
    doubts = [] if form["hours"] else as_hours
    # People write 1:05 as 1.05 or 105, but 45 is 0:45 either way.
    numbers = [cell for cell in cells if cell and ":" not in cell]
    if all(re.fullmatch(r"\d+[.,][0-5]\d?|\d*[0-5]\d|\d", cell) for cell in numbers):
        doubts += [cell for cell in numbers if len(cell.lstrip("0")) > 2]
    return doubts


def read_table(path: Path, required: Aliases, optional: Aliases | None = None) -> Table:
    """Read a user's table, which must have the required columns."""
    text = read_text(path)
    table = find_table(text, required, optional, where=path)
    if table is None:
        first = text.lstrip().partition("\n")[0]
        names = (own[0] if isinstance(own[0], str) else key for key, own in required.items())
        raise NoHeader(
            f"{path}: no header row with the columns {listing(names)}. The first line is "
            f"{first[:120]!r}. Add or correct the header."
        )
    return table


def find_table(
    text: str,
    required: Aliases,
    optional: Aliases | None = None,
    *,
    where: object,
    within: int = TITLE_LINES,
) -> Table | None:
    """Return the table whose header, `within` the first lines, names all the required columns."""
    lines, wanted = text.split("\n", TITLE_LINES), {**required, **(optional or {})}
    for number, headers, delimiter, is_spaced in _possible_headers(lines, within):
        found = {
            name: next((i for a in aliases for i, h in enumerate(headers) if is_called(h, a)), None)
            for name, aliases in wanted.items()
        }
        columns = {name: index for name, index in found.items() if index is not None}
        is_prose = is_spaced and len(headers) > 2 * len(columns)
        if is_prose or not required.keys() <= columns.keys():
            continue
        for header in (headers[index] for index in columns.values()):
            if sum(is_called(other, header) for other in headers) > 1:
                raise InputError(f"{where}: two columns are called {header!r}. Rename one.")
        rows, numbers = _read_rows("\n".join(lines[number:]), delimiter, headers, number, where)
        return Table(where, delimiter, headers, columns, rows, numbers)
    return None


def _possible_headers(lines: list[str], within: int) -> Iterator[tuple[int, list[str], str, bool]]:
    """Yield a line's number, its cells, the rows' delimiter, and whether spaces part the cells.

    Words between spaces come last, since they may be a title.
    """
    # NumPy writes "# " before a header.
    bare = [line.strip(" ").removeprefix("# ") for line in lines[: min(within, TITLE_LINES)]]
    for number, line in enumerate(bare, start=1):
        # A line that holds no delimiter is the header of a single column.
        for delimiter in [mark for mark in DELIMITERS.strip(" ") if mark in line] or "\t":
            yield number, split_line(line, delimiter), delimiter, False
    for number, line in enumerate(bare, start=1):
        below = next(filter(str.strip, lines[number:]), "").strip().partition("\n")[0]
        words = split_line(line, " ")
        if any(parse_number(word) is not None for word in words):
            continue
        # A "#" may also head the rows' numbers, and NumPy's rows may have another delimiter.
        forms = [(words, mark) for mark in DELIMITERS] + [(split_line(lines[number - 1], " "), " ")]
        fitting = [form for form in forms if len(split_line(below, form[1])) == len(form[0])]
        if fitting or "\t" not in below:
            yield number, *(fitting[0] if fitting else (words, " ")), True


def split_line(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without their quotes and outer spaces."""
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _read_rows(
    body: str, delimiter: str, headers: list[str], lines_before: int, where: object
) -> tuple[list[list[str]], list[int]]:
    """Return the rows, without empty ones and repeats of the header, and their lines' numbers."""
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
            if "".join(row[width:]).strip():
                raise InputError(
                    f"{where}, line {line}: {len(row)} cells where {width} are expected "
                    f"({listing(headers)}). Put quotes round cells that hold {delimiter!r}."
                )
            # A table that was copied from Markdown may end in a fence of backticks.
            if "".join(row).strip().strip("`") and row not in repeated_headers:
                rows.append(row[:width] + [""] * (width - len(row)))
                lines.append(line)
            line = lines_before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{where}, line {line}: {error}. Look for a stray quote mark.") from None
    return rows, lines


def read_csv(
    path: Path,
    *,
    text: Collection[str],
    required: Collection[str] = (),
    only: Collection[str] | None = None,
) -> pd.DataFrame:
    """Read a CSV file that mixsnr wrote, and that a spreadsheet may have saved again.

    The columns in `text` hold strings. All others hold floats, with NaN for a blank cell. Given
    `only`, any other column is left out, such as one in which a user has added notes.
    """
    remedy = "Restore the file as mixsnr wrote it."
    lines = read_text(path).split("\n", TITLE_LINES)
    if not any(lines):
        raise InputError(f"{path}: empty, and so not a CSV table. {remedy}")
    spelling = {header_key(name): name for name in (*text, *required, *(only or ()))}
    headers = (
        (line, mark)
        for line, words, mark, is_spaced in _possible_headers(lines, TITLE_LINES)
        if not is_spaced and len(words) > 1 and spelling.keys() & map(header_key, words)
    )
    line, delimiter = next(headers, (1, ","))
    try:
        # These options refuse a row that is too long, and mark the cells that a short one lacks.
        cells = pd.read_csv(
            io.StringIO("\n".join(lines[line - 1 :])),
            sep=delimiter,
            skipinitialspace=True,
            header=None,
            dtype=object,
            na_filter=False,
            engine="python",
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError, csv.Error) as error:
        raise InputError(f"{path}: not a CSV table ({str(error).strip()}). {remedy}") from None
    cells = cells[(cells.notna() & (cells != "")).any(axis=1)]
    if cells.empty or cells.iloc[:, -1].isna().any():
        raise InputError(f"{path}: a row has too few cells, as if it was cut off. {remedy}")
    given: dict[str, list[str]] = {}
    for header, *column in cells.to_numpy().T.tolist():
        name = spelling.get(header_key(header), _without_apostrophe(header))
        if name in given and header_key(name) in spelling:
            raise InputError(f"{path}: two columns are called {name!r}. Rename one.")
        given[name] = column
    if missing := [name for name in required if name not in given]:
        raise InputError(f"{path}: lacks the column {listing(missing)}. {remedy}")
    columns: dict[str, object] = {}
    for name, column in given.items():
        if only is not None and name not in only:
            continue
        if name in text:
            columns[name] = pd.Series(list(map(_without_apostrophe, column)), dtype=str)
            continue
        if cell := _ambiguous_comma(column, delimiter):
            raise InputError(f"{path}: {name} is {cell!r}. {_AMBIGUOUS_COMMA}")
        try:
            columns[name] = np.array([own.replace(",", ".") or "nan" for own in column], float)
        except ValueError as error:
            raise InputError(f"{path}: in the column {name}, {error}. {remedy}") from None
    return pd.DataFrame(columns)


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Write a DataFrame without its index.

    `DataFrame.to_csv` would write 1 as 1.0 and quote other cells, and so change stored files.
    """
    rows = zip(*(column.tolist() for _, column in frame.items()), strict=True)
    write_table(path, list(frame.columns), rows)


def write_table(
    path: Path, headers: Sequence[str], rows: Iterable[Iterable[object]], *, delimiter: str = ","
) -> None:
    """Write rows under a header, a few thousand at a time."""
    remaining = iter(rows)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(delimiter.join(_formatted(headers, delimiter)) + "\n")
        while some := list(islice(remaining, _ROWS_AT_ONCE)):
            columns = [_formatted(column, delimiter) for column in zip(*some, strict=True)]
            file.write("\n".join(map(delimiter.join, zip(*columns, strict=True))) + "\n")


def _formatted(column: Sequence[object], delimiter: str) -> list[str]:
    """Format a column. A manifest repeats most of its values, so each is formatted once."""
    if set(map(type, column)) <= {str, int, float, type(None)}:
        cells = {value: format_cell(value, delimiter=delimiter) for value in set(column)}
        return [cells[value] for value in column]
    return [format_cell(value, delimiter=delimiter) for value in column]


def format_cell(value: object, *, delimiter: str = ",") -> str:
    """Return a cell that a spreadsheet shows as it is. A missing value is blank."""
    if isinstance(value, str):
        return quoted("'" + value if _FORMULA.match(value) else value, delimiter=delimiter)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    return "" if value is None or value is pd.NA else str(value)


def quoted(text: str, *, delimiter: str = ",") -> str:
    """Put a cell's text in quotes if it needs them."""
    needs_quotes = delimiter in text or '"' in text or "\n" in text or "\r" in text
    return '"' + text.replace('"', '""') + '"' if needs_quotes or text[:1] == " " else text


def _without_apostrophe(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell, 1) else cell
