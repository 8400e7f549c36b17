"""Decide what each column of a label table holds.

A column gets its role from --column, from its place in a format whose order is fixed, or from a
known header. No role is guessed from a column's cells. A column that is left without a role stops
the reading, unless it cannot change the result.
"""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mixsnr.audio.files import AUDIO_SUFFIXES
from mixsnr.errors import InputError, listing, suggestion, warn
from mixsnr.files.numbers import parse_time
from mixsnr.files.tables import Alias, Table, header_key, is_called
from mixsnr.labels.names import base_name, fold

# These names and patterns match a whole `header_key`. Catalogues use them too.
_CLOCK = "(h*m+ss|ss)(ms|msec)?"
_UNIT = f"(in)?(s|secs?|seconds|ms|msec|milliseconds|{_CLOCK})?"
ONSET = re.compile(f"(event)?(onset|start|begin)(time)?{_UNIT}")
OFFSET = re.compile(f"(event)?(offset|end|stop)(time)?{_UNIT}")
DURATION = re.compile(f"(event)?(duration|deltatime){_UNIT}")
TIME = re.compile("times?|timestamp|cent(re|er)s|t")
FILE = (
    *("filename", "file", "mixture", "audioid", "path", "audio", "recording", "audiofilename"),
    *("segmentid", "filepath", "beginpath", "beginfile"),
)
BIRDNET_LABEL = ("commonname", "scientificname", "speciescode", "speciesname")
ANY_LABEL = (
    *("eventlabel", "label", "class", "event", "category", "annotation", "species"),
    *BIRDNET_LABEL,
)
SCORE = ("score", "confidence", "probability", "prob")
PRESENCE = ("present", "presence")

_HEADERS: dict[str, list[Alias]] = {
    "file": [*FILE, "fname", re.compile("wav|(wav|audio|sound)(file|path|filepath)")],
    # Beside plain seconds, a column such as "Start (mm:ss)" is there for people to read.
    "onset": [re.compile(f"(?!.*{_CLOCK}$){ONSET.pattern}"), TIME, ONSET],
    "offset": [re.compile(f"(?!.*{_CLOCK}$){OFFSET.pattern}"), OFFSET],
    "duration": [DURATION],
    "label": [re.compile("(event)?label"), re.compile("|".join(ANY_LABEL))],
    "score": [re.compile("|".join(SCORE))],
    "presence": [*PRESENCE],
}
"""The headers of each role, best first. Columns that match the same one must agree."""
_ENDS = {"offset", "duration"}

_HARMLESS = re.compile(
    ".*(hz|freq|frequency|db|dbfs|snr|duration|(onset|offset|start|end)sample)s?|freq.*"
    "|lat(itude)?|lon(gitude)?|azi(muth)?|ele(vation)?|samplerate|overlap|sensitivity|minconf"
    "|threshold|annotator|observer|author|date|model|split|specieslist|scenelabel|tier|view"
    "|timeformat"
)
"""Measurements, settings and provenance."""
_COUNTER = re.compile(r"selection|index|idx|row|frame|rank|channel|fold|week|unnamed\d+|")
"""These, and a column with no header, are harmless when they hold whole numbers."""
_REMARK = re.compile("notes?|comments?|remarks?|description|quality")
_RAVEN_MEASUREMENT = re.compile(
    r"(?!.*(score|conf|prob)).*\([^()]+\)|(begin|end) .*|.* rel(\.|ative)|pfc .*|occupancy", re.I
)
"""This one matches a header as it is written, since most of Raven's end in a unit."""

PRESENT, ABSENT, UNKNOWN = {"POS", "PRESENT"}, {"NEG", "NOT_PRESENT", "ABSENT"}, {"UNK"}
MARKS = PRESENT | ABSENT | UNKNOWN
FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
SIDES = ("reference", "predictions")
ColumnOption = str | Iterable[str] | Mapping[str, str]


@dataclass(frozen=True)
class Columns:
    """What the user said about columns, and what else is known before a label file is read."""

    named: tuple[tuple[str, str], ...] = ()
    """Pairs of a role and a header, from --column."""
    ignored: tuple[str, ...] = ()
    has_flags: bool = False
    """Whether a message may offer --column and --ignore-column. A recipe's [events] has neither."""
    side: str = ""
    """One of `SIDES`, where the flags serve two files."""
    classes: frozenset[str] = frozenset()
    """The labels that are expected, after `fold`."""
    blank_label: str | None = None
    predicted: bool = False
    """Whether the file is a detector's output, and not true labels."""
    is_reference: bool = False
    """Whether a file of predictions is the reference itself, or a copy of it."""
    recording: str = ""
    """The recording that the file belongs to, when its name or its place says so."""
    headers: set[str] = field(default_factory=set, compare=False)
    """Every header that has been met. Copies share it, so that a misspelt --column is found."""

    def expecting(self, labels: Iterable[str]) -> "Columns":
        """Return a copy that expects these classes."""
        return replace(self, classes=frozenset(fold(label) for label in labels if label))

    def of_predictions(self, labels: Iterable[str]) -> "Columns":
        """Return a copy for a detector's output, which expects these classes too."""
        return replace(self.expecting([*self.classes, *labels]), predicted=True)

    def of(self, recording: str) -> "Columns":
        """Return a copy for a file that belongs to one recording."""
        return replace(self, recording=recording)

    def expects(self, labels: Iterable[str]) -> bool:
        """Return whether any of these labels is an expected class."""
        return bool(self.classes) and not self.classes.isdisjoint(map(fold, labels))

    def ignores(self, name: str) -> bool:
        return any(is_called(name, other) for other in self.ignored)

    def names_for(self, role: str) -> list[str]:
        return [name for given, name in self.named if given == role]

    @property
    def places(self) -> dict[str, int]:
        """The indices of the columns that --column names by their places, by role."""
        return {role: int(name) - 1 for role, name in self.named if name.isdecimal()}

    def gives(self, name: str, role: str) -> bool:
        """Return whether --column gives this column that role."""
        return any(is_called(name, other) for other in self.names_for(role))

    def flag(self, name: str, role: str | None = None, *, one_side: bool = False) -> str:
        """Return the --column that gives a column a role, or else its --ignore-column."""
        value = f"{role}={name}" if role else name
        if self.side and (one_side or name.isdecimal()):  # the other side has that place too
            value = f"{self.side}:{value}"
        if not re.fullmatch(r"[\w:=.][\w:=.-]*", value):
            value = f'"{value}"' if os.name == "nt" else shlex.quote(value)
        return f"--column {value}" if role else f"--ignore-column {value}"

    def check_found(self, where: object) -> None:
        """After reading, refuse a --column that named no column of any file."""
        for role, name in self.named:
            if not any(is_called(header, name) for header in self.headers):
                hint = suggestion(name, self.headers) if self.headers else "Leave it out."
                raise InputError(f"{self.flag(name, role)}: {where} has no such column. {hint}")

    def warn_unless_found(self, where: object) -> None:
        """Check as `check_found` does, where the flag may be meant for another detector's files."""
        try:
            self.check_found(where)
        except InputError as error:
            warn(str(error))


def parse_columns(
    column: ColumnOption = (), ignore_column: str | Iterable[str] = (), *, side: str = ""
) -> Columns:
    """Parse the two flags. Given a `side`, leave out the values that name the other side."""
    if isinstance(column, Mapping):
        column = [f"{role}={name}" for role, name in column.items()]

    def of_this_side(values: str | Iterable[str]) -> Iterable[str]:
        for value in [values] if isinstance(values, str) else values:
            first, colon, rest = str(value).partition(":")
            if not (side and colon and first in SIDES):
                yield str(value)
            elif first == side:
                yield rest

    named = []
    for value in of_this_side(column):
        role, _, name = (part.strip() for part in value.partition("="))
        if role.lower() not in _HEADERS or not name:
            raise InputError(
                f"--column {value!r}: write ROLE=NAME, such as label=Species. The roles are "
                f"{', '.join(_HEADERS)}."
            )
        named.append((role.lower(), name))
    return Columns(tuple(named), tuple(of_this_side(ignore_column)), has_flags=True, side=side)


class Column(NamedTuple):
    place: int
    header: str
    name: str
    """What the flags call it: its header, or else its place, counted from 1."""
    cells: list[str]

    @property
    def values(self) -> list[str]:
        """The distinct cells that are not blank."""
        return [cell for cell in dict.fromkeys(self.cells) if cell]

    @property
    def has_numbers(self) -> bool:
        return any(parse_time(cell.rstrip("%")) is not None for cell in self.values)


def header_aliases(columns: Columns) -> tuple[dict[str, list[Alias]], dict[str, list[Alias]]]:
    """Return the headers that a label table's first row must have, and those that it may have."""
    known = {
        role: [*(name for name in columns.names_for(role) if not name.isdecimal()), *aliases]
        for role, aliases in _HEADERS.items()
    }
    # A frame may have one time and then its scores.
    scores = [*known["score"], *columns.classes, "target"] if columns.predicted else []
    return {"onset": known["onset"], "end": known["offset"] + known["duration"] + scores}, known


def is_raven(table: Table) -> bool:
    return {"begintimes", "endtimes"} <= set(map(header_key, table.headers))


def assign_roles(table: Table, columns: Columns) -> tuple[dict[str, Column], list[Column]]:
    """Return the column of each role, and the columns that are each about one class.

    `table.columns` holds the roles that the file's format fixes.
    """
    every = [
        Column(i, h, h if h and table.headers.count(h) == 1 else str(i + 1), table.text(i))
        for i, h in enumerate(table.headers)
    ]
    columns.headers.update(column.name for column in every)
    roles = _named_roles(every, columns, table.where)
    rest = [c for c in every if c not in roles.values() and not columns.ignores(c.name)]
    of_classes = [column for column in rest if _is_named_after_class(column, columns)]
    for role in dict.fromkeys([*_HEADERS, *table.columns]):
        # A class may be called "event" or "audio", and then that header is the class's.
        free = [c for c in rest if c not in of_classes or role not in ("file", "label")]
        fixed = [column for column in free if column.place == table.columns.get(role)]
        if role in _ENDS and roles.keys() & _ENDS:  # the one stands in for the other
            rest = [column for column in rest if column not in fixed]
        elif role not in roles and (found := fixed or _by_header(role, free, table, columns)):
            roles[role] = found[0]
            rest.remove(found[0])
    unknown = [c for c in rest if c in of_classes or not _is_harmless(c, table)]
    classes = [] if "label" in roles else _class_columns(unknown, of_classes, roles, table.where)
    if not ("label" in roles or classes) and (added := _raven_annotation(unknown, table)):
        roles["label"] = added
    unknown = [column for column in unknown if column not in (*classes, *roles.values())]

    filled = {*roles, *(["label", "score"] if classes else [])}
    doubts = {column.place: _possible_roles(column, filled, columns) for column in unknown}
    labels = roles["label"].values if "label" in roles else []
    if not (classes or columns.expects(labels) or columns.names_for("label")):
        # The labels name no expected class, so any other column that does may be the right one.
        naming = [c for c in rest if columns.expects(c.values) and not c.has_numbers]
        doubts |= {column.place: ["label"] for column in naming}
    if asked := [(every[place], possible) for place, possible in doubts.items() if possible]:
        raise _not_understood(asked, columns, table.where)
    return roles, classes


def _named_roles(every: list[Column], columns: Columns, where: object) -> dict[str, Column]:
    """Return the roles that --column gives. It may also name columns that only other files have."""
    roles: dict[str, Column] = {}
    for role, name in columns.named:
        exact = [column for column in every if column.name == name]
        for column in exact or [column for column in every if is_called(column.name, name)]:
            if roles.setdefault(role, column) != column:
                raise InputError(f"{where}: --column names two columns as the {role}. Name one.")
    if roles.keys() >= _ENDS:
        raise InputError(f"{where}: --column names both its offsets and durations. Name one.")
    return roles


def _by_header(role: str, free: list[Column], table: Table, columns: Columns) -> list[Column]:
    """Return the columns with the best header for a role, and refuse them if they disagree."""
    if role in ("label", "score"):
        free = [column for column in free if any(column.cells)]
    ranks = [[c for c in free if is_called(c.header, alias)] for alias in _HEADERS.get(role, ())]
    found = next(filter(None, ranks), [])
    if not found:
        return []
    best = found[0]
    rivals = [column for column in found if column.cells != best.cells]
    if role == "file":  # a path may tell apart two recordings that have one name
        pairs = [(c, set(zip(best.cells, c.cells, strict=True))) for rank in ranks for c in rank]
        rivals = [column for column, own in pairs if len(own) > len(set(best.cells))]
    elif all(header_key(column.header) in BIRDNET_LABEL for column in found):
        # Take the names that are expected, and otherwise the common ones.
        found.sort(key=lambda column: BIRDNET_LABEL.index(header_key(column.header)))
        return sorted(found, key=lambda c: -len(columns.classes & set(map(fold, c.values))))
    elif role in ("onset", *_ENDS) and rivals:
        is_same = partial(np.allclose, table.times_s(best.place), rtol=0, atol=1e-6, equal_nan=True)
        rivals = [column for column in rivals if not is_same(table.times_s(column.place))]
    if not rivals:
        return found
    names = [column.name for column in (best, *rivals)]
    remedy = "Remove the others."
    if columns.has_flags:
        remedy = f"Add {' or '.join(columns.flag(name, role) for name in names[:6])}."
    raise InputError(
        f"{table.where}: which of the columns {listing(map(repr, names))} is the {role}? {remedy}"
    )


def _raven_annotation(unknown: list[Column], table: Table) -> Column | None:
    """Return the one column of text that a user of Raven has added, whatever they called it."""
    added = [column for column in unknown if not is_called(column.header, _REMARK)] or unknown
    has_known = any(header_key(header) in ANY_LABEL for header in table.headers)
    is_it = is_raven(table) and not has_known and len(added) == 1 and not added[0].has_numbers
    return added[0] if is_it else None


def _is_named_after_class(column: Column, columns: Columns) -> bool:
    names = [*columns.classes, *(["target"] if columns.predicted else [])]
    is_named = bool(column.header) and any(is_called(column.header, name) for name in names)
    return is_named and (column.has_numbers or not column.values)


def _class_columns(
    unknown: list[Column], named: list[Column], roles: dict[str, Column], where: object
) -> list[Column]:
    """Return the columns of a table that has one for each class, with its marks or its scores."""
    found = [c for c in unknown if not MARKS.isdisjoint(map(str.upper, c.values))]
    if not found and any(column in unknown for column in named) and "score" not in roles:
        found = [c for c in unknown if c in named or (c.header and c.has_numbers)]
        found.sort(key=lambda column: fold(column.header))
    if len({fold(column.header) for column in found}) < len(found):
        raise InputError(f"{where}: two columns are named after one class. Remove one.")
    return found


def _is_harmless(column: Column, table: Table) -> bool:
    """Return whether a column is blank, or has a known header that needs no reading."""
    if not column.values or (is_raven(table) and _RAVEN_MEASUREMENT.fullmatch(column.header)):
        return True
    if any(table.headers) and is_called(column.header, _COUNTER):
        return all(re.fullmatch(r"-?\d+([.,]0+)?", cell) for cell in column.values)
    outranked = [alias for aliases in _HEADERS.values() for alias in aliases]
    return any(is_called(column.header, alias) for alias in (_HARMLESS, *outranked))


def _possible_roles(column: Column, filled: set[str], columns: Columns) -> list[str]:
    """Return the empty roles in which an unknown column would change the result."""
    values = column.values
    if not (column.header or columns.places):  # with no header, nothing says that it is an extra
        return ["label", "score", "duration"] if column.has_numbers else ["label"]
    roles = ["label"]
    has_words = any(parse_time(cell.rstrip("%")) is None and not _is_mark(cell) for cell in values)
    is_remark = is_called(column.header, _REMARK)
    if is_remark and has_words:  # free text may hold a "2" or a "no" too
        return [role for role in roles if role not in filled]
    # A file that is called after a recording is about that one, unless it names it among others.
    own = base_name(columns.recording, AUDIO_SUFFIXES)
    may_name_others = not own or any(base_name(cell, AUDIO_SUFFIXES) == own for cell in values)
    if len(values) > 1 and may_name_others and not is_remark:
        roles.append("file")
    if column.has_numbers:
        # True labels are weighed only by probabilities, while a detector's scores have any scale.
        numbers = [parse_time(cell.rstrip("%")) or 0 for cell in values]
        roles += ["score"] if columns.predicted or 0 <= min(numbers) <= max(numbers) <= 1 else []
        roles += ["offset"] if not columns.names_for("duration") else []
        roles += ["duration"] if "offset" not in filled else []
    if any(map(_is_mark, values)):
        roles.append("presence")
    return [role for role in roles if role not in filled]


def _is_mark(cell: str) -> bool:
    return cell.upper() in MARKS or cell.lower() in FLAGS


def _not_understood(
    doubts: list[tuple[Column, list[str]]], columns: Columns, where: object
) -> InputError:
    """Return the one error for columns that are not understood, each with its possible roles."""
    lines = [f"{where}: some columns are not understood, and could change the result."]
    for column, roles in doubts[:8]:
        remedy = f"Call it {' or '.join(map(repr, roles))} in the header, or remove it."
        if columns.has_flags:
            # The same header may stand over the predictions' scores, which must stay.
            ignore = columns.flag(column.name, one_side="score" in roles and not columns.predicted)
            remedy = f"Add {', '.join(columns.flag(column.name, r) for r in roles)} or {ignore}."
        shown = listing((repr(cell[:40]) for cell in column.values), most=3)
        lines.append(f"The column {column.name!r} holds {shown}. {remedy}")
    return InputError("\n  ".join(lines))
