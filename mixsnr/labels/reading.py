"""Read one label file, whose content tells its format.

JAMS and scores with no times are read here, and each larger format in a file of its own.
"""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from mixsnr.errors import InputError, listing, plural
from mixsnr.files.numbers import parse_number
from mixsnr.files.tables import TITLE_LINES, Table, find_table, header_key
from mixsnr.files.text import read_text
from mixsnr.labels.annotation import UNNAMED, Annotation, ByRecording
from mixsnr.labels.audacity import find_layout, list_table
from mixsnr.labels.columns import FLAGS, SCORE, Columns, header_aliases
from mixsnr.labels.elan import elan_table, is_elan
from mixsnr.labels.file_warnings import warn_of_file
from mixsnr.labels.label_studio import csv_tasks, is_label_studio, parse_label_studio
from mixsnr.labels.nist import is_rttm, parse_rttm
from mixsnr.labels.rows import NotLabels, annotations_in, record_table
from mixsnr.labels.textgrid import is_textgrid, textgrid_table

ARRAY_SUFFIX = ".npy"
_JSON = re.compile(r'\s*(\[\s*)?\{\s*["}]')
_JAMS_NAMESPACES = ("scaper", "sound_event", "tag_", "segment_")


def read_labels(path: Path, columns: Columns) -> ByRecording:
    """Read a file of true labels or, if the columns are `predicted`, of a detector's output."""
    if not (columns.predicted and path.suffix.lower() == ARRAY_SUFFIX):
        return parse_labels(read_text(path), columns, where=path)
    try:
        with path.open("rb") as file:  # this unpickles nothing
            scores = np.lib.format.read_array(file) if file.peek(1) else np.empty(0)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise InputError(f"{path}: not a plain NumPy array ({error}). Save it again.") from None
    return {UNNAMED: Annotation(untimed_scores=scores)}


def parse_labels(text: str, columns: Columns, *, where: object) -> ByRecording:
    """Return the labels by the recordings' names as the text gives them, or under `UNNAMED`."""
    if columns.predicted and not text.strip():
        return {}
    if columns.predicted and (scores := _bare_scores(text)) is not None:
        return {UNNAMED: Annotation(untimed_scores=scores)}
    try:
        found = _parse(text, columns, where)
    except NotLabels:
        if not columns.predicted or (scores := _score_column(text, columns, where)) is None:
            raise
        return {UNNAMED: Annotation(untimed_scores=scores)}
    # A true event counts once, but a detector that reports one twice has made a mistake.
    repeats = 0
    for own in found.values() if columns.is_reference or not columns.predicted else ():
        once = list({(event, event.score): event for event in own.events}.values())
        repeats += len(own.events) - len(once)
        own.events = once
    if repeats:
        warn_of_file(where, f"left out {plural(repeats, 'exact duplicate')} of other rows.")
    return found


def only_recording(found: ByRecording, *, where: object) -> Annotation:
    if len(found) > 1:
        raise InputError(
            f"{where}: holds events of {len(found)} recordings, where one is expected. "
            "Pass the table itself, or split it."
        )
    return next(iter(found.values()), Annotation())


def _parse(text: str, columns: Columns, where: object) -> ByRecording:
    if is_textgrid(text):
        return annotations_in(textgrid_table(text, columns, where=where), columns)
    if is_elan(text):
        return annotations_in(elan_table(text, columns, where=where), columns)
    if is_rttm(text):
        return parse_rttm(text, columns, where=where)
    if _JSON.match(text):
        return _parse_json(text, columns, where)
    if tasks := csv_tasks(text, where=where):
        return parse_label_studio(tasks, columns, where=where)
    return annotations_in(_text_table(text, columns, where), columns)


def _text_table(text: str, columns: Columns, where: object) -> Table:
    """Return the table under a header that names the times, or else a list with no header."""
    layout, within = find_layout(text), TITLE_LINES
    # No header stands below a row. But whole numbers between spaces may be a title's date.
    if layout and not (layout.delimiter == " " and re.match(r"\s*\d{4} ", text)):
        within = layout.line
    required, known = header_aliases(columns)
    table = find_table(text, required, known, where=where, within=within)
    if table is None and columns.predicted:  # points have one time, and need no score
        table = find_table(text, {"onset": known["onset"]}, known, where=where, within=within)
    if table is None:
        return list_table(text, layout, columns, where=where)
    if "positive_labels" in table.headers:
        raise NotLabels(
            f"{where}: AudioSet's weak labels say where a clip lies in its video, not when its "
            "events sound. Use the strong labels."
        )
    table.columns.clear()  # `assign_roles` weighs the headers against each other
    return table


def _parse_json(text: str, columns: Columns, where: object) -> ByRecording:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise NotLabels(f"{where}: not valid JSON ({error}). Export it again.") from None
    if isinstance(document, dict) and {"file_metadata", "annotations"} <= document.keys():
        return annotations_in(_jams_table(document, columns, where), columns)
    if is_label_studio(document):
        return parse_label_studio(document, columns, where=where)
    raise NotLabels(
        f"{where}: JSON, but neither JAMS nor a Label Studio export. Write the events as a table "
        "with the columns onset, offset and label."
    )


def _jams_table(document: dict[str, Any], columns: Columns, where: object) -> Table:
    """Lay out the one annotation of a JAMS file that holds events."""
    usable, others = {}, []
    try:
        for number, annotation in enumerate(document["annotations"], start=1):
            if not annotation["namespace"].startswith(_JAMS_NAMESPACES):
                others.append(annotation["namespace"])
            elif not columns.ignores(f"annotation{number}"):
                usable[f"annotation{number}"] = _jams_records(annotation["data"])
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(f"{where}: a damaged JAMS file ({error!r}). Write it again.") from None
    if others and not usable:
        raise InputError(
            f"{where}: holds {listing(others)}, but no events. Use the namespace scaper, "
            "tag_open or segment_open."
        )
    if others:
        warn_of_file(
            where, f"passed over its annotations of {listing(others)}, which are no events."
        )
    records = next(iter(usable.values()), [])
    if any(other != records for other in usable.values()):
        flag = f", as with {columns.flag(list(usable)[-1])}" if columns.has_flags else ""
        raise InputError(f"{where}: {listing(usable)} differ. Leave out all but one{flag}.")
    return record_table(["onset", "duration", "label", "confidence"], records, where=where)


def _jams_records(data: Any) -> list[tuple[Any, ...]]:
    """Return an annotation's events. Scaper's backgrounds are not among them."""
    if isinstance(data, dict):  # the dense form has a list for each field
        data = [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
    records = []
    for found in data:
        value = found["value"] if isinstance(found["value"], dict) else {"label": found["value"]}
        if value.get("role") != "background":
            times_s = found["time"], found["duration"]
            records.append((*times_s, value["label"], found.get("confidence")))
    return records


def _bare_scores(text: str) -> np.ndarray | None:
    """Read a score for each of a corpus's frames, one on each line or all on a single line."""
    cells = list(filter(None, map(str.strip, text.split("\n"))))
    if len(cells) == 1:
        cells = re.split(r"[\s;,]+", cells[0].strip("[] "))
        if len(cells) <= 6:  # this may be one event, even with decimal commas
            return None
    # "1,2" on a few lines is likelier to be events in whole seconds than scores.
    are_events = len(cells) < 10 and all(re.fullmatch(r"\d+,[1-9]\d*", cell) for cell in cells)
    if are_events or _score(cells[0]) is None:
        return None
    values = list(map(_score, cells))
    return None if None in values else np.array(values, dtype=np.float64)


def _score_column(text: str, columns: Columns, where: object) -> np.ndarray | None:
    """Read such scores under a header, with at most the frames' numbers beside them."""
    table = find_table(text, {"score": [*columns.names_for("score"), *SCORE]}, where=where)
    if table is None:
        return None
    others = {header_key(name) for name in table.other_headers if not columns.ignores(name)}
    columns.headers.update(table.headers)
    return table.numbers("score") if others <= {"frame", "index"} else None


def _score(cell: str) -> float | None:
    return FLAGS.get(cell.lower(), parse_number(cell))
