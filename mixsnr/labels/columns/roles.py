"""Give each column of a table its role, or ask."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from mixsnr.audio.api import AUDIO_SUFFIXES
from mixsnr.errors import InputError, warn
from mixsnr.files.numbers import parse_number
from mixsnr.files.tables import Table, header_key
from mixsnr.labels.columns import names
from mixsnr.labels.columns.choices import Columns, same_header
from mixsnr.labels.columns.column import MARKS, PRESENT, Column
from mixsnr.labels.columns.headless import are_times_and_values, may_hold_durations
from mixsnr.labels.columns.questions import SURE_ENOUGH, Questions
from mixsnr.labels.names import base_name, fold

_PROSE = re.compile(r"[^\d/\\ ]+( [^\d/\\ ]+){2,}")

_MOST_CLASSES = 100
"""Larger numbers in a label's place are more likely to be frequencies."""


class Roles:
    """`table.columns` holds the roles that the file's format fixes."""

    def __init__(self, table: Table, columns: Columns) -> None:
        self._table, self._columns = table, columns
        self._ask = Questions(table.where, columns)
        uses = Counter(table.headers)
        every = [Column(table, i, is_unique=uses[h] == 1) for i, h in enumerate(table.headers)]
        self._class_keys = set(map(header_key, columns.classes))
        self._class_keys |= {"target"} if columns.predicted else set()
        columns.headers.update(column.name for column in every)
        self.is_raven = {"begintimes", "endtimes"} <= {column.key for column in every}
        self.filled: dict[str, Column] = {}
        """By role. `duration` may stand in for `offset`."""
        self.classes: list[Column] = []
        """Columns that are each about one class: its scores, or whether it is present."""
        self._free = [column for column in every if not columns.ignores(column.name)]
        self._take_named(every)
        self._named = set(self.filled)
        for role, index in table.columns.items():
            is_replaced = role == "offset" and "duration" in self._named
            if role not in self.filled and every[index] in self._free and not is_replaced:
                self._take(role, every[index])
        self._find_times()
        if table.columns and any(table.headers):  # a format whose fields are fixed
            self._find_score()
            return
        if not any(table.headers):
            self._place_headless()
        self._find_file()
        self._find_label()
        self._find_classes()
        self._has_score = "score" in self.filled or any(
            c.key in names.SCORE and c.is_numeric for c in self._free
        )
        self._find_score()
        self._check_rest()

    def _take(self, role: str, column: Column) -> None:
        self.filled[role] = column
        self._free = [other for other in self._free if other is not column]

    def _where(self, test: Callable[[Column], object]) -> list[Column]:
        """The free columns that pass a test and are not blank."""
        return [column for column in self._free if test(column) and column.distinct]

    def _unexplained(self) -> list[Column]:
        return self._where(lambda column: not column.is_harmless(in_raven=self.is_raven))

    def _take_named(self, every: list[Column]) -> None:
        for role, name in self._columns.named:
            found = [column for column in every if column.name == name] or [
                column for column in every if same_header(name, column.name)
            ]
            if len(found) > 1 or (found and self.filled.get(role, found[0]) is not found[0]):
                raise InputError(
                    f"{self._table.where}: --column names two of its columns as the {role}. "
                    "Name one."
                )
            if found:
                self._take(role, found[0])

    def _find_times(self) -> None:
        where = self._table.where
        if {"offset", "duration"} <= self._named:
            raise InputError(f"{where}: --column names both its offsets and durations. Name one.")
        for column in self._where(lambda column: column.key == "timeformat"):
            if others := [cell for cell in column.distinct if cell.lower() != "decimal"]:
                raise InputError(
                    f"{where}: its time format is {others[0]!r}. Do its times count frames or "
                    "samples? In Audition, set the time display to Decimal and export it again."
                )
        if "duration" in self._named:
            self._free = [c for c in self._free if not names.OFFSET.fullmatch(c.key)]
        # Beside plain seconds, a column such as "Start (mm:ss)" is there for people to read.
        self._take_times([c for c in self._free if not names.IN_CLOCK_FORM.fullmatch(c.key)])
        self._take_times(self._free)
        if "onset" not in self.filled or not (
            self._columns.predicted or self.filled.keys() & {"offset", "duration"}
        ):
            raise InputError(
                f"{where}: no column is left for the onsets or the offsets. Name them with "
                "--column onset=NAME, and --column offset=NAME or --column duration=NAME."
            )
        if "offset" not in self.filled and "duration" not in self._named:
            self._ask_about_ends()

    def _ask_about_ends(self) -> None:
        """The offsets or the durations may stand under a header that is not known."""
        onset, duration = self.filled["onset"], self.filled.get("duration")
        for column in self._where(lambda c: c.key not in names.SCORE and not self._is_class(c)):
            is_like_duration = names.LIKE_DURATION.search(names.words(column.header))
            if duration is None and is_like_duration and len(column.values) > 1:
                self._ask.whether([(column, "duration")])
            is_time_of_day = column.has_clock_times and not onset.has_clock_times
            if is_time_of_day or column.is_harmless(in_raven=self.is_raven):
                continue
            onsets_s, given = onset.times_s(), column.lenient_times()
            timed = ~np.isnan(onsets_s)
            agrees = duration is not None and np.allclose(
                given[timed], (onsets_s + duration.times_s())[timed], atol=2e-3
            )
            if not agrees and np.all(given[timed] >= onsets_s[timed]):
                self._ask.whether([(column, "offset")])

    def _take_times(self, among: list[Column]) -> None:
        for pattern in (names.ONSET, names.TIME):
            if "onset" not in self.filled:
                self._take_time("onset", [c for c in among if pattern.fullmatch(c.key)])
        for role, pattern in (("offset", names.OFFSET), ("duration", names.DURATION)):
            if not self.filled.keys() & {"offset", "duration"}:
                self._take_time(role, [c for c in among if pattern.fullmatch(c.key)])

    def _take_time(self, role: str, found: list[Column]) -> None:
        if len(found) > 1:
            found = [column for column in found if column.is_numeric] or found[:1]
            first = found[0].times_s()
            if not all(np.allclose(first, c.times_s(), 0, 1e-6, equal_nan=True) for c in found):
                self._ask.which(found, role)
        for column in reversed(found):
            self._take(role, column)

    def _place_headless(self) -> None:
        """Numbers where the label should be may mean that the columns are in another order."""
        third, rest = self.filled.get("label"), self._where(lambda column: True)
        self._find_headless_score()
        if third is None or self._named & {"offset", "duration"} or "offset" not in self.filled:
            return
        onset, second = self.filled["onset"], self.filled["offset"]
        if not third.is_all_numbers:
            if are_times_and_values(onset, second):
                self._ask.whether_offsets(second)
            return
        if "label" in self._named or third.hits(self._columns.classes):
            return
        is_numbered = third.is_whole and (
            self._expects_numbers()
            or (third.values.max() < _MOST_CLASSES and all(c.is_numeric for c in rest))
        )
        has_unplaced = not is_numbered and any(column in self._free for column in rest)
        if second.distinct and (has_unplaced or may_hold_durations(onset, second, third, rest)):
            self._ask.which_places(second, third, rest)

    def _expects_numbers(self) -> bool:
        return any(parse_number(name) is not None for name in self._columns.classes)

    def _find_headless_score(self) -> None:
        """With no header, a score stands beside the label, or in its place."""
        label, rest = self.filled.get("label"), self._where(lambda column: True)
        if label is None or "score" in self.filled or "label" in self._named:
            return
        if not rest:
            is_numbered = label.is_whole and self._expects_numbers()
            is_class = is_numbered or label.hits(self._columns.classes)
            if self._columns.predicted and label.is_all_numbers and not is_class:
                self.filled["score"] = self.filled.pop("label")
        elif len(rest) == 1 and label.is_probability and not rest[0].is_numeric:
            self.filled["score"] = label
            self._take("label", rest[0])
        elif len(rest) == 1 and rest[0].is_probability and not label.is_probability:
            self._take("score", rest[0])

    def _find_file(self) -> None:
        if "file" in self.filled:
            return
        known = [c for key in names.FILE for c in self._free if c.key == key]
        known = [column for column in known if not self._is_class(column)]
        audio = self._where(lambda column: column.names_audio and column.key != "endfile")
        audio = [column for column in audio if column.key != "endpath"]
        if known:
            best = known[0]
            for other in known[1:] + audio:
                pairs = set(zip(best.cells, other.cells, strict=True))
                if all(path.endswith(name) for name, path in pairs):
                    best = other if len(other.distinct) > len(best.distinct) else best
                elif other.key == best.key or (
                    best.key not in names.FILE[:3]
                    and other.names_audio
                    and not best.names_audio
                    and len(pairs) > len(best.distinct)
                ):
                    self._ask.which([best, other], "file")
            self._take("file", best)
            self._free = [column for column in self._free if column not in known]
            return
        if own := base_name(self._columns.recording, AUDIO_SUFFIXES):
            # The file is about one recording, unless a column names that one among others.
            audio = [c for c in audio if own in {base_name(n, AUDIO_SUFFIXES) for n in c.distinct}]
        if len(audio) > 1 or any(re.search("source|src", column.key) for column in audio):
            self._ask.whether([(column, "file") for column in audio])
        if audio:
            self._take("file", audio[0])
            if not own:
                warn(f"{self._table.where}: took the recordings' names from {audio[0].name!r}.")

    def _is_class(self, column: Column) -> bool:
        """Whether it bears a class's name, and holds numbers or nothing."""
        if not column.key or column.key not in self._class_keys:
            return False
        return not column.distinct or any(parse_number(c) is not None for c in column.distinct)

    def _find_label(self) -> None:
        classes = self._columns.classes
        if "label" not in self.filled:
            keys = names.ANY_LABEL + (names.RAVEN_LABEL if self.is_raven else ())
            known = [c for key in keys for c in self._free if c.key == key]
            if given := [c for c in known if c.distinct and not self._is_class(c)]:
                self._take("label", self._best_label(given))
            elif self.is_raven and not known:
                # Raven's users name their own annotation column.
                custom = [c for c in self._unexplained() if c.key not in names.SCORE]
                custom = [
                    c
                    for c in custom
                    if not c.is_presence
                    and (
                        not c.is_numeric
                        or (c.is_whole and not c.is_share and not self._columns.predicted)
                    )
                ]
                if len(custom) == 1:
                    self._take("label", custom[0])
        label = self.filled.get("label")
        if label is None or "label" in self._named or label.hits(classes):
            return
        if others := self._where(lambda column: column.hits(classes) and not column.is_numeric):
            self._ask.which([label, *others], "label")

    def _best_label(self, known: list[Column]) -> Column:
        classes, first = self._columns.classes, known[0]
        rivals = [column for column in known[1:] if column.cells != first.cells]
        if first.key not in names.RAVEN_LABEL:  # a kind of call only adds to a species
            rivals = [column for column in rivals if column.key not in names.RAVEN_LABEL]
        if first.key in names.LABEL:  # it stands, unless another fills its blanks
            rivals = [
                column
                for column in rivals
                if column.key in names.LABEL
                or any(b and not a for a, b in zip(first.cells, column.cells, strict=True))
            ]
        if not rivals:
            return first
        known = [first, *rivals]
        if all(column.key in names.BIRDNET_LABEL for column in known):
            return max(known, key=lambda column: column.hits(classes))
        expected = [column for column in known if column.hits(classes)]
        if len(expected) != 1:
            self._ask.which(known, "label")
        return expected[0]

    def _find_classes(self) -> None:
        for column in self._where(lambda c: c.is_presence or c.key in names.PRESENCE):
            if not (column.is_presence or (column.is_whole and column.is_share)):
                continue
            is_named = column.key in names.PRESENCE or "NOT_PRESENT" in column.distinct
            if is_named and "presence" not in self.filled:
                self._take("presence", column)
        marks = self._where(lambda column: column.is_presence)
        if "label" in self.filled:
            # POS and NEG beside a label may as well be a patient's test results.
            doubts = [c for c in marks if not PRESENT.issuperset(map(str.upper, c.distinct))]
            if doubts and "presence" not in self.filled:
                self._ask.whether([(column, "presence") for column in doubts])
            return
        if marks:
            # One with misspelt cells is a class too, so that those cells are reported.
            self.classes = self._where(lambda c: not MARKS.isdisjoint(map(str.upper, c.distinct)))
        elif "score" not in self.filled and (named := list(filter(self._is_class, self._free))):
            others = [c for c in self._unexplained() if c.is_numeric and not self._is_class(c)]
            if any(column.key in names.SCORE for column in others):
                self._ask.which(named + others, "score")
            found = named + [column for column in others if column.header]
            if self._columns.predicted or all(c.is_whole and c.is_share for c in found):
                self.classes = sorted(found, key=lambda column: fold(column.header))
        if len({fold(column.header) for column in self.classes}) < len(self.classes):
            raise InputError(f"{self._table.where}: two columns bear one class's name. Remove one.")
        self._free = sorted(set(self._free) - set(self.classes), key=lambda column: column.index)

    def _find_score(self) -> None:
        if "score" not in self.filled:
            found = self._where(lambda column: column.key in names.SCORE)
            if not self._columns.predicted:
                found = list(filter(self._could_be_score, found))
            if any(column.cells != found[0].cells for column in found):
                self._ask.which(found, "score")
            if found:
                self._take("score", found[0])
        score = self.filled.get("score")
        if score is None or self._columns.predicted or "score" in self._named:
            return
        del self.filled["score"]
        if self._could_be_score(score):
            self._ask.whether_true(score)

    def _could_be_score(self, column: Column) -> bool:
        """Whether reading it as scores could change the result."""
        threshold = self._columns.threshold
        if not column.is_numeric:
            return False
        if threshold is None:
            is_used = column.values.any() or names.LIKE_SCORE.fullmatch(column.key)
            return bool(column.is_share and is_used and column.values.min() < SURE_ENOUGH)
        return not (column.is_whole and threshold <= 1 <= column.values.min())

    def _check_rest(self) -> None:
        doubts = [(column, self._empty_role(column)) for column in self._unexplained()]
        if "label" not in self.filled and not self.classes:
            hidden = self._where(lambda c: not c.is_numeric and c.hits(self._columns.classes))
            doubts += [(c, "label") for c in hidden if c.is_harmless(in_raven=self.is_raven)]
        if asked := [(column, role) for column, role in doubts if role]:
            self._ask.whether(asked)

    def _empty_role(self, column: Column) -> str:
        """A role that no column has and this one could fill, or else nothing."""
        if column.names_audio or self._repeats_times(column):
            return ""
        if not self._has_score and not self.classes and self._could_be_score(column):
            return "presence" if column.is_yes_or_no else "score"
        if column.is_numeric and not column.is_whole:
            return ""
        blank = self._columns.blank_label
        as_blank = blank is not None and set(map(fold, column.distinct)) == {fold(blank)}
        if "label" not in self.filled and not self.classes and not as_blank:
            return "label"
        if "file" in self.filled or len(column.distinct) < 2 or "" in column.cells:
            return ""
        if own := base_name(self._columns.recording, AUDIO_SUFFIXES):
            return "file" if own in column.distinct and not column.is_numeric else ""
        is_remark = names.REMARK.fullmatch(column.key) or any(
            map(_PROSE.fullmatch, column.distinct)
        )
        return "" if is_remark or column.key in names.LIKELY_LABEL else "file"

    def _repeats_times(self, column: Column) -> bool:
        """Whether it is the events' lengths, or their onsets or offsets in a clock's form."""
        is_length = names.DURATION.fullmatch(column.key) or column.key in (
            "length",
            "lengths",
            "dur",
        )
        if not (is_length or column.has_clock_times) or "offset" not in self.filled:
            return False
        onsets_s, offsets_s = self.filled["onset"].times_s(), self.filled["offset"].times_s()
        return any(
            np.allclose(column.lenient_times(), times_s, atol=0.011, equal_nan=True)
            for times_s in ([offsets_s - onsets_s] if is_length else [onsets_s, offsets_s])
        )
