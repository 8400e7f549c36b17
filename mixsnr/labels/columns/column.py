"""What one column's cells look like."""

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from mixsnr.audio.api import is_audio
from mixsnr.files.numbers import parse_number, parse_time
from mixsnr.files.tables import Table, header_key
from mixsnr.labels.columns import names
from mixsnr.labels.columns.units import seconds_in
from mixsnr.labels.names import fold

FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
PRESENT, ABSENT, UNKNOWN = {"POS", "PRESENT"}, {"NEG", "NOT_PRESENT", "ABSENT"}, {"UNK"}
MARKS = PRESENT | ABSENT | UNKNOWN
_MISSING = {"na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "?"}


class Column:
    def __init__(self, table: Table, index: int, *, is_unique: bool) -> None:
        self.index, self.header = index, table.headers[index]
        self.key = header_key(self.header)
        self.name = self.header if self.header and is_unique else str(index + 1)
        """What --column calls it: its header, or else its place from 1."""
        self._table = table

    @cached_property
    def cells(self) -> list[str]:
        return self._alone().text(self.name)

    def _alone(self) -> Table:
        return replace(self._table, columns={self.name: self.index})

    def numbers(self) -> np.ndarray:
        """Every row's, with NaN for a blank. Other text is an error."""
        return self._alone().numbers(self.name, blank_ok=True)

    def lenient_times(self) -> np.ndarray:
        """NaN for whatever is neither a number nor a clock time."""
        return np.array(list(map(parse_time, self.cells)), dtype=np.float64)

    def times_s(self) -> np.ndarray:
        return seconds_in(self._alone(), self.name)

    @property
    def has_clock_times(self) -> bool:
        return any(":" in cell for cell in self.distinct)

    @cached_property
    def distinct(self) -> list[str]:
        return [cell for cell in dict.fromkeys(self.cells) if cell]

    @cached_property
    def values(self) -> np.ndarray:
        """The distinct numbers and flags, in a column that is mostly those. Otherwise none."""
        with contextlib.suppress(ValueError):  # nearly every column of numbers
            values = np.array(self.distinct, dtype=np.float64)
            if not any("_" in cell for cell in self.distinct):  # Python reads 1_0 as ten
                return values[~np.isnan(values)]
        cells = [cell.lower() for cell in self.distinct if cell.lower() not in _MISSING]
        parsed = (FLAGS.get(cell, parse_number(cell.rstrip("%"))) for cell in cells)
        numbers = [value for value in parsed if value is not None]
        return np.array(numbers if 2 * len(numbers) > len(cells) else [])

    @property
    def is_numeric(self) -> bool:
        return len(self.values) > 0

    @property
    def is_whole(self) -> bool:
        return self.is_numeric and bool(np.all(self.values == np.round(self.values)))

    @property
    def is_share(self) -> bool:
        """Whether it could hold probabilities."""
        return self.is_numeric and 0 <= self.values.min() <= self.values.max() <= 1

    @property
    def is_all_numbers(self) -> bool:
        return bool(self.distinct) and None not in map(parse_number, self.distinct)

    @property
    def is_probability(self) -> bool:
        """Whether it holds nothing but decimals from 0 to 1."""
        written = any("." in cell or "," in cell for cell in self.distinct)
        return written and self.is_share and self.is_all_numbers

    @property
    def is_presence(self) -> bool:
        """Whether most of its cells say POS, NEG or the like."""
        if MARKS.isdisjoint(map(str.upper, self.distinct)):
            return False
        return 2 * sum(c.upper() in MARKS for c in self.cells) > sum(map(bool, self.cells))

    @property
    def is_yes_or_no(self) -> bool:
        return self.is_numeric and all(cell.lower() in FLAGS for cell in self.distinct)

    @property
    def names_audio(self) -> bool:
        return bool(self.distinct) and all(map(is_audio, self.distinct))

    def hits(self, classes: frozenset[str]) -> int:
        """How many of the classes it names."""
        return len(classes.intersection(map(fold, self.distinct))) if classes else 0

    def is_harmless(self, *, in_raven: bool) -> bool:
        """Both the header and the cells must say so."""
        if in_raven and names.RAVEN_MEASUREMENT.fullmatch(self.header):
            return True
        if in_raven and self.is_numeric and self.header.endswith(")"):  # any other unit
            return not names.LIKE_SCORE.fullmatch(self.key)
        if not self.is_numeric and self.key in ("view", "channel"):
            return in_raven or all(map(names.VIEW_OR_CHANNEL.fullmatch, self.distinct))
        if not self.is_numeric:
            return bool(names.PROVENANCE.fullmatch(self.key))
        if self.is_whole and names.COUNTER.fullmatch(self.key):
            return True
        if self.is_whole and (self.key == "id" or (self.index, self.header) == (0, "")):
            return self.key == "" or len(self.distinct) == len(self.cells)
        if names.SETTING.fullmatch(self.key) and len(self.distinct) == 1:
            return True
        return bool(names.MEASUREMENT.fullmatch(self.key)) and (
            not self.is_share or not self.values.any()
        )
