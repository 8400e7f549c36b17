"""JAMS files, as Scaper writes them beside its soundscapes."""

from typing import Any

from mixsnr.errors import InputError, listing, warn
from mixsnr.files.tables import Table
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.formats.records import record_table

_EVENT_NAMESPACES = ("scaper", "sound_event", "tag_", "segment_")


def is_jams(document: Any) -> bool:
    return isinstance(document, dict) and {"file_metadata", "annotations"} <= document.keys()


def jams_table(document: dict[str, Any], columns: Columns, *, where: object) -> Table:
    """The one annotation that holds events. Scaper's backgrounds are no events."""
    usable, others = {}, []
    try:
        for number, annotation in enumerate(document["annotations"], start=1):
            if not annotation["namespace"].startswith(_EVENT_NAMESPACES):
                others.append(annotation["namespace"])
            elif not columns.ignores(f"annotation{number}"):
                usable[f"annotation{number}"] = _records(annotation["data"])
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"{where}: a damaged JAMS file ({error!r}). Write it again.") from None
    if others and not usable:
        raise InputError(
            f"{where}: holds {listing(others)}, but no events. Use the namespace scaper, "
            "tag_open or segment_open."
        )
    if others:
        warn(f"{where}: passed over its annotations of {listing(others)}, which are no events.")
    records = next(iter(usable.values()), [])
    if any(other != records for other in usable.values()):
        flag = f", as with {columns.flag(list(usable)[-1])}" if columns.has_flags else ""
        raise InputError(f"{where}: {listing(usable)} differ. Leave out all but one{flag}.")
    if any(record[-1] is not None for record in records):
        records = [(*r[:-1], 1 if r[-1] is None else r[-1]) for r in records]
    return record_table(["onset", "offset", "label", "confidence"], records, where=where)


def _records(data: Any) -> list[tuple[Any, ...]]:
    if isinstance(data, dict):  # the dense form has a list for each field
        data = [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
    records = []
    for found in data:
        value = found["value"] if isinstance(found["value"], dict) else {"label": found["value"]}
        if value.get("role") != "background":
            offset_s = round(found["time"] + found["duration"], 9)
            records.append((found["time"], offset_s, value["label"], found.get("confidence")))
    return records
