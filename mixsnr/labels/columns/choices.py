"""What the user said about columns, and what else is known before a table is read."""

import math
import os
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from mixsnr.errors import InputError, suggestion, warn
from mixsnr.files.tables import header_key
from mixsnr.labels.names import fold

ROLES = ("file", "onset", "offset", "duration", "label", "score", "presence")
SIDES = ("reference", "predictions")
ColumnOption = str | Iterable[str] | Mapping[str, str]


@dataclass(frozen=True)
class Columns:
    named: tuple[tuple[str, str], ...] = ()
    """Pairs of role and header, from --column."""
    ignored: tuple[str, ...] = ()
    has_flags: bool = False
    """Whether a remedy may offer --column and --ignore-column. A recipe has neither."""
    side: str = ""
    """One of `SIDES`, where the flags serve two files."""
    classes: frozenset[str] = frozenset()
    """The `fold`ed labels that are expected."""
    blank_label: str | None = None
    threshold: float | None = None
    """For predictions; infinite when it is yet to be tuned. None for true events."""
    recording: str = ""
    """The recording that the file belongs to, when its name or place says so."""
    is_reference: bool = False
    """For predictions: whether their file is the reference, or a copy of it."""
    headers: set[str] = field(default_factory=set, compare=False)
    """All that were met, shared among copies, to tell a misspelt --column."""

    @property
    def predicted(self) -> bool:
        return self.threshold is not None

    def expecting(self, labels: Iterable[str]) -> "Columns":
        return replace(self, classes=frozenset(fold(label) for label in labels if label))

    def of_predictions(
        self, labels: Iterable[str], threshold: float | str | None = None
    ) -> "Columns":
        """Return the columns for a detector's output. `threshold` may be "tune", or not given."""
        cut = math.inf if isinstance(threshold, str) else 0.5 if threshold is None else threshold
        return replace(self.expecting([*self.classes, *labels]), threshold=cut)

    def of(self, recording: str) -> "Columns":
        return replace(self, recording=recording)

    def ignores(self, name: str) -> bool:
        return any(same_header(name, other) for other in self.ignored)

    def names_for(self, role: str) -> list[str]:
        return [name for given, name in self.named if given == role]

    def flag(self, name: str, role: str | None = None, *, one_side: bool = False) -> str:
        """The --column that gives a column a role, or the --ignore-column, ready to paste."""
        value = f"{role}={name}" if role else name
        if self.side and (one_side or name.isdecimal()):  # the other side has that place too
            value = f"{self.side}:{value}"
        if not re.fullmatch(r"[\w:=.][\w:=.-]*", value):
            value = f'"{value}"' if os.name == "nt" else shlex.quote(value)
        return f"--column {value}" if role else f"--ignore-column {value}"

    def check_found(self, where: object) -> None:
        """After reading: refuse a --column that named no column of any file."""
        for role, name in self.named:
            if not any(same_header(name, header) for header in self.headers):
                hint = suggestion(name, self.headers) if self.headers else "Leave it out."
                raise InputError(f"{self.flag(name, role)}: {where} has no such column. {hint}")

    def warn_unless_found(self, where: object) -> None:
        """Check as `check_found` does, where the flag may be meant for another detector's files."""
        try:
            self.check_found(where)
        except InputError as error:
            warn(str(error))


def same_header(one: str, other: str) -> bool:
    return (header_key(one) or one) == (header_key(other) or other)


def parse_columns(
    column: ColumnOption = (), ignore_column: str | Iterable[str] = (), *, side: str = ""
) -> Columns:
    """From the two flags. Given a `side`, values that begin with the other side's name are left."""
    if isinstance(column, Mapping):
        column = [f"{role}={name}" for role, name in column.items()]

    def own(values: str | Iterable[str]) -> Iterable[str]:
        for value in [values] if isinstance(values, str) else values:
            first, colon, rest = str(value).partition(":")
            if not (side and colon and first in SIDES):
                yield str(value)
            elif first == side:
                yield rest

    named = []
    for value in own(column):
        role, _, name = (part.strip() for part in value.partition("="))
        if role.lower() not in ROLES or not name:
            raise InputError(
                f"--column {value!r}: write ROLE=NAME, such as label=Species. The roles are "
                f"{', '.join(ROLES)}."
            )
        named.append((role.lower(), name))
    return Columns(tuple(named), tuple(own(ignore_column)), has_flags=True, side=side)
