"""The questions that stop the reading of a table, each with the flags that answer it."""

from typing import NoReturn

from mixsnr.errors import InputError, listing
from mixsnr.labels.columns import names
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.column import Column

SURE_ENOUGH = 0.5
"""The confidence from which a soft label is a true event."""

_HOLDS = {
    "file": "the recordings' names",
    "onset": "the onsets",
    "offset": "the offsets",
    "duration": "the durations",
    "label": "the labels",
    "score": "the scores",
    "presence": "whether each event is there",
}


class MayNameRecordings(InputError):
    """The only doubt is whether some cells name recordings, which another file may settle."""

    cells: frozenset[str] = frozenset()


class Questions:
    def __init__(self, where: object, columns: Columns) -> None:
        self._where, self._columns = where, columns

    def whether(self, doubts: list[tuple[Column, str]]) -> NoReturn:
        questions = []
        for column, role in doubts[:8]:
            remedy = f"If so, call it {role!r} in the header; if not, remove it."
            if self._columns.has_flags:
                # The same header may stand over the predictions' scores, which must stay.
                soft = role == "score" and not self._columns.predicted
                remedy = (
                    f"If so, add {self._columns.flag(column.name, role)}; if not, "
                    f"{self._columns.flag(column.name, one_side=soft)}."
                )
            shown = listing((repr(cell[:40]) for cell in column.distinct), most=3)
            questions.append(
                f"does the column {column.name!r} hold {_HOLDS[role]}? It has {shown}. {remedy}"
            )
        if sum(role == "score" for _, role in doubts) > 1 and self._columns.predicted:
            expected = listing(sorted(self._columns.classes))
            questions.append(f"A class's scores go under its name. The classes are: {expected}.")
        message = f"{self._where}: " + "\n  ".join(questions)
        if any(
            role != "file" or column.names_audio or names.LIKE_FILE.fullmatch(column.key)
            for column, role in doubts
        ):
            raise InputError(message)
        error = MayNameRecordings(message)
        error.cells = frozenset(cell for column, _ in doubts for cell in column.distinct)
        raise error

    def which(self, found: list[Column], role: str) -> NoReturn:
        remedy = "Remove the others."
        if self._columns.has_flags:
            remedy = f"Add {' or '.join(self._columns.flag(c.name, role) for c in found[:6])}."
        raise InputError(
            f"{self._where}: which of the columns {listing(repr(c.name) for c in found)} "
            f"holds {_HOLDS[role]}? {remedy}"
        )

    def which_places(self, second: Column, third: Column, rest: list[Column]) -> NoReturn:
        """For a table with no header, whose columns may not be onset, offset and label."""
        remedy = "Add a header row, with names such as onset, offset or duration, and label."
        if self._columns.has_flags:
            flag = self._columns.flag
            texts = [column for column in rest if not column.is_numeric]
            label = [flag(column.name, "label") for column in texts[:1]]
            as_offsets = [flag(second.name, "offset"), *label]
            if texts:
                as_offsets.append(flag(third.name, "score" if third.is_probability else None))
            elif rest:
                as_offsets.append(flag(third.name, "label"))
            if texts and third.is_whole:
                as_offsets.append(f"(or, if the classes are numbers, {flag(third.name, 'label')})")
            as_durations = [flag(third.name, "duration"), *label, flag(second.name)]
            remedy += (
                f" Or name the columns by their places. For offsets, add {' '.join(as_offsets)}. "
                "For Sonic Visualiser's time, value, duration and label, add "
                f"{' '.join(as_durations)}."
            )
        shown = listing(
            (repr(column.distinct[0][:40]) for column in (second, third, *rest)), most=6
        )
        raise InputError(
            f"{self._where}: has no header, so what do the columns after the onset hold? They "
            f"begin with {shown}. {remedy}"
        )

    def whether_offsets(self, second: Column) -> NoReturn:
        remedy = "If they are offsets, add a header row."
        if self._columns.has_flags:
            remedy = f"If they are offsets, add {self._columns.flag(second.name, 'offset')}."
        raise InputError(
            f"{self._where}: looks like Sonic Visualiser's times and values, which have no "
            f"durations. Is {second.distinct[0]!r} a value? Then export a layer of regions. "
            + remedy
        )

    def whether_true(self, score: Column) -> NoReturn:
        remedy = "Remove the rows that are no events, and then the column."
        if self._columns.has_flags:
            remedy = (
                f"To keep the rows from {SURE_ENOUGH} up, add "
                f"{self._columns.flag(score.name, 'score')}; to keep them all, "
                f"{self._columns.flag(score.name, one_side=True)}."
            )
        raise InputError(
            f"{self._where}: the column {score.name!r} goes down to "
            f"{score.values.min():g}. Is every row a true event? {remedy}"
        )
