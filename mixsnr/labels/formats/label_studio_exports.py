"""Bring each of Label Studio's kinds of export to the shape of its full JSON.

There a task has `data`, `annotations` and `predictions`. Each annotation or prediction has a
`result`, with an item for each control of the labelling form and each region that it was used on.
"""

import json
from typing import Any

from mixsnr.audio.api import is_audio
from mixsnr.errors import InputError
from mixsnr.files.tables import find_table, header_key
from mixsnr.labels.columns.names import ONSET

Task = dict[str, Any]
BARE_TEXT = "text with no times"
"""The type of what JSON-MIN and CSV leave of a single choice or text, even a region's."""

_CSV_HEADERS = ("annotation_id", "annotator")
_BOOKKEEPING = (
    *_CSV_HEADERS,
    "id",
    "created_at",
    "updated_at",
    "lead_time",
    "agreement",
    "history",
)
_TYPES = ("labels", "choices", "taxonomy", "text", "rating", "number", "datetime")


def is_label_studio(document: Any) -> bool:
    task = document[0] if isinstance(document, list) and document else document
    if not isinstance(task, dict):
        return False
    is_full = "data" in task and bool(task.keys() & {"annotations", "completions", "predictions"})
    return (
        is_full
        or {"task", "result"} <= task.keys()
        or "annotation_id" in task
        or _has_regions(task)
    )


def csv_rows(text: str, *, where: object) -> list[Task] | None:
    """A CSV or TSV export is JSON-MIN with each task as a row. None for any other text."""
    if "annotation_id" not in text[:4000]:
        return None
    try:
        table = find_table(text, {name: [name] for name in _CSV_HEADERS}, where=where)
    except InputError as error:
        if '[{""' not in text:
            return None
        raise InputError(f"{error} Or export it from Label Studio as JSON.") from None
    if table is None:
        return None
    rows = [dict(zip(table.headers, map(_cell, row), strict=True)) for row in table.rows]
    # A table of events that was made from an export may have kept its bookkeeping.
    has_onsets = any(ONSET.fullmatch(header_key(header)) for header in table.headers)
    is_export = any(map(_has_regions, rows)) or ("lead_time" in table.headers and not has_onsets)
    return rows if is_export else None


def _cell(text: str) -> Any:
    try:
        return json.loads(text) if text.startswith(("[", "{")) else text
    except (ValueError, RecursionError):
        return text


def _has_regions(row: Task) -> bool:
    return any(
        isinstance(value, dict) and {"start", "end"} <= value.keys() and value.keys() & set(_TYPES)
        for values in row.values()
        if isinstance(values, list)
        for value in values
    )


def full_task(task: Task) -> Task:
    if not any(isinstance(task.get(key), dict) for key in ("data", "task")):
        return _from_short(task)
    if "data" not in task:  # cloud storage gets a file for each annotation
        return {**task["task"], "annotations": [task]}
    return {"annotations": task.get("completions"), **task}  # their name before version 1


def _from_short(row: Task) -> Task:
    """A row of JSON-MIN or CSV holds one annotation, and no predictions."""
    keys, result = list(row), []
    # JSON-MIN has the task's own data, its id, the results and then the annotator. CSV is sorted.
    id_place = keys.index("id") if "id" in keys else 0
    data = keys[:id_place] if "annotator" in keys[id_place:] else []
    for control, values in row.items():
        is_data = control in data and not isinstance(values, list)
        if control in _BOOKKEEPING or is_data or not values:
            continue
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, dict):
                result.append({"from_name": control, "value": value})
            elif isinstance(value, str) and control != "audio" and not is_audio(value):
                result.append({"from_name": control, "type": BARE_TEXT, "value": {"text": value}})
    is_finished = row.get("annotation_id") or _has_regions(row)
    annotation = {"result": result, "completed_by": row.get("annotator")}
    return {"data": row, "annotations": [annotation] if is_finished else []}


def type_of(item: dict[str, Any]) -> str:
    """The short exports drop an item's type, but its value is still kept under that name."""
    value = item.get("value") or {}
    given = [key for key in value if key in _TYPES or key.endswith("labels")]
    name = item.get("type") or min(given, key=lambda key: key == "text", default="labels")
    return "text" if name == "textarea" else str(name).lower()


def is_region(item: dict[str, Any]) -> bool:
    """Whether it is about a stretch of audio. Spans of text have a start and an end too."""
    value, kind = item.get("value") or {}, type_of(item)
    counts_letters = isinstance(value.get("start"), int) and isinstance(value.get("end"), int)
    has_words = kind != "text" and isinstance(value.get("text"), str) and "channel" not in value
    is_in_text = "startOffset" in value or (counts_letters and has_words)
    return kind in _TYPES and "start" in value and not is_in_text
