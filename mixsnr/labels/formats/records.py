"""What the formats that are no tables share: their events become rows, read as any table's are."""

import json
from collections.abc import Sequence
from typing import Any

from mixsnr.errors import InputError
from mixsnr.files.tables import Table

_FIXED_ROLES = ("file", "onset", "offset", "label", "presence")


class NotLabels(InputError):
    """A file is in none of the formats, as opposed to being in one and faulty."""


def record_table(
    headers: Sequence[str],
    records: Sequence[Sequence[object]],
    *,
    where: object,
    lines: Sequence[int] | None = None,
) -> Table:
    """Headers that are roles have that role. Without `lines`, a fault names the event's number."""
    rows = [["" if cell is None else str(cell) for cell in record] for record in records]
    roles = {header: index for index, header in enumerate(headers) if header in _FIXED_ROLES}
    places = list(lines or range(1, len(rows) + 1))
    return Table(where, "\t", list(headers), roles, rows, places, "line" if lines else "event")


def parse_json(text: str, *, where: object) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise NotLabels(f"{where}: not valid JSON ({error}). Export it again.") from None
