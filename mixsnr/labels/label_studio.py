"""Label Studio's exports of regions in audio.

Every kind of export is first brought to the shape of the full JSON. There a task has `data`,
`annotations` and `predictions`. Each annotation or prediction has a `result`, with an item for each
control of the labelling form and each region that the control was used on.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

from mixsnr.audio.files import is_audio
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.files.tables import find_table, is_called
from mixsnr.labels.annotation import ByRecording
from mixsnr.labels.columns import ONSET, Columns
from mixsnr.labels.file_warnings import warn_of_file
from mixsnr.labels.names import UploadedName
from mixsnr.labels.rows import annotations_in, record_table

_Json = dict[str, Any]
_Region = tuple[float, float, str, float | None]
"""An onset, an offset, a label and a score."""

_TYPES = ("labels", "choices", "taxonomy", "text", "rating", "number", "datetime")
_BARE_TEXT = "text with no times"
"""The type of what JSON-MIN and CSV leave of a single choice or text, even a region's."""
_BOOKKEEPING = re.compile(
    "annotation_id|annotator|id|created_at|updated_at|lead_time|agreement|history"
)
_UPLOADED = re.compile(r"(?:.*/)?upload/(?:\d+/)?[0-9a-f]{8}-(.+)")
"""Label Studio puts eight digits of its own before the name of an uploaded file."""


def is_label_studio(document: Any) -> bool:
    task = document[0] if isinstance(document, list) and document else document
    if not isinstance(task, dict):
        return False
    is_full = "data" in task and bool(task.keys() & {"annotations", "completions", "predictions"})
    is_short = "annotation_id" in task or _has_regions(task)
    return is_full or is_short or {"task", "result"} <= task.keys()


def csv_tasks(text: str, *, where: object) -> list[_Json]:
    """Return the rows of a CSV or TSV export in the shape of JSON-MIN, or none for other text."""
    if "annotation_id" not in text[:4000]:
        return []
    table = find_table(text, {"id": ["annotation_id"], "by": ["annotator"]}, where=where)
    if table is None:
        return []
    rows = [dict(zip(table.headers, map(_cell, row), strict=True)) for row in table.rows]
    # A table of events that was made from an export may have kept its bookkeeping.
    has_onsets = any(is_called(header, ONSET) for header in table.headers)
    is_export = any(map(_has_regions, rows)) or ("lead_time" in table.headers and not has_onsets)
    return rows if is_export else []


def _cell(text: str) -> Any:
    try:
        return json.loads(text) if text.startswith(("[", "{")) else text
    except (ValueError, RecursionError):
        return text


def _has_regions(row: _Json) -> bool:
    return any(
        isinstance(value, dict) and {"start", "end"} <= value.keys() and value.keys() & set(_TYPES)
        for values in row.values()
        if isinstance(values, list)
        for value in values
    )


def parse_label_studio(document: Any, columns: Columns, *, where: object) -> ByRecording:
    """Read an export. A task that nobody finished is left out, since it may still hold events."""
    controls = _Controls(columns, where)
    versions: dict[str, list[tuple[str, list[_Region]]]] = defaultdict(list)
    try:
        tasks = list(map(_full_task, document if isinstance(document, list) else [document]))
        part = _part_to_score(tasks, columns, where) if columns.predicted else "annotations"
        for task in tasks:
            versions[_recording(task["data"], where)] += [
                (_author(one), controls.regions(one["result"] or ()))
                for one in _finished(task, part, columns, where)
            ]
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{where}: a damaged Label Studio export ({error!r}). Export it again as JSON."
        ) from None
    controls.check()
    if waiting := [name for name, own in versions.items() if not own]:
        warn_of_file(where, f"no finished {part} for {listing(waiting, most=4)}.")
    records: list[tuple[object, ...]] = []
    for name in filter(versions.get, versions):
        regions = _agreed(name, versions[name], part, columns, where)
        records += [(name, *region) for region in regions] or [(name, None, None, None, None)]
    table = record_table(["file", "onset", "offset", "label", "score"], records, where=where)
    names = {name: name for name in versions}  # a table's cells forget which names were uploaded
    return {names.get(name, name): own for name, own in annotations_in(table, columns).items()}


def _full_task(task: _Json) -> _Json:
    """Return a task of any kind of export in the shape of the full JSON."""
    if isinstance(task.get("data"), dict):
        return {"annotations": task.get("completions"), **task}  # their name before version 1
    if isinstance(task.get("task"), dict):  # cloud storage gets a file for each annotation
        return {**task["task"], "annotations": [task]}
    # JSON-MIN has the task's own data, its id, the results and then the annotator. CSV is sorted.
    keys, result = list(task), []
    id_place = keys.index("id") if "id" in keys else 0
    data = keys[:id_place] if "annotator" in keys[id_place:] else []
    for control, values in task.items():
        is_data = control in data and not isinstance(values, list)
        if _BOOKKEEPING.fullmatch(control) or is_data or not values:
            continue
        for value in values if isinstance(values, list) else [values]:
            if isinstance(value, dict):
                result.append({"from_name": control, "value": value})
            elif isinstance(value, str) and control != "audio" and not is_audio(value):
                result.append({"from_name": control, "type": _BARE_TEXT, "value": {"text": value}})
    is_finished = task.get("annotation_id") or _has_regions(task)
    annotation = {"result": result, "completed_by": task.get("annotator")}
    return {"data": task, "annotations": [annotation] if is_finished else []}


def _recording(data: _Json, where: object) -> str:
    paths = {key: _path(value) for key, value in data.items() if isinstance(value, str)}
    audio = {path for path in paths.values() if is_audio(path)}
    if len(audio) != 1 and "audio" not in paths:
        raise InputError(
            f"{where}: a task names {listing(sorted(audio))} as its audio. Export a project with "
            "one recording in each task."
        )
    return audio.pop() if len(audio) == 1 else paths["audio"]


def _path(url: str) -> str:
    path = url
    if url.startswith("/data/") or "://" in url:
        parts = urlsplit(url)
        path = parse_qs(parts.query).get("d", [unquote(parts.path)])[0]
    return UploadedName(uploaded[1]) if (uploaded := _UPLOADED.fullmatch(path)) else path


def _part_to_score(tasks: list[_Json], columns: Columns, where: object) -> str:
    """Choose the predictions, or a second person's annotations, but never the reference unasked."""
    if columns.ignores("predictions"):
        return "annotations"
    as_annotations = columns.flag("predictions", one_side=True)
    if not any(_predictions(task, where) for task in tasks):
        were_made = any(task.get("total_predictions") for task in tasks)
        if columns.is_reference or were_made or columns.ignores("annotations"):
            raise InputError(
                f"{where}: holds no predictions. Export them from Label Studio too, as JSON. To "
                f"score its annotations, add {as_annotations}."
            )
        warn(
            "the Label Studio export holds no predictions, so its annotations are scored. If those "
            f"in {where} are a second person's, confirm it with {as_annotations}.",
            Caveat,
        )
        return "annotations"
    if any(task["annotations"] for task in tasks) and not columns.ignores("annotations"):
        raise InputError(
            f"{where}: holds both annotations and predictions. Which are to be scored? For the "
            f"predictions, add {columns.flag('annotations', one_side=True)}; for the annotations, "
            f"{as_annotations}."
        )
    return "predictions"


def _predictions(task: _Json, where: object) -> list[Any]:
    listed = task.get("predictions") or []
    if not all(isinstance(one, dict) for one in listed):
        raise InputError(
            f"{where}: holds only the ids of the predictions for {_recording(task['data'], where)}"
            f" ({listing(listed)}). Export them in full from Label Studio, or give the file that "
            "the model wrote."
        )
    return listed


def _finished(task: _Json, part: str, columns: Columns, where: object) -> list[Any]:
    """Return the versions of a task that count. A ground truth outranks the others."""
    every = _predictions(task, where) if part == "predictions" else task["annotations"] or ()
    finished = [
        one
        for one in every
        if not (one.get("was_cancelled") or one.get("skipped") or columns.ignores(_author(one)))
    ]
    return [one for one in finished if one.get("ground_truth")] or finished


def _author(version: _Json) -> str:
    """Return the model's version or the annotator, as --ignore-column names them."""
    person = version.get("completed_by")
    person = person.get("id") if isinstance(person, dict) else person
    return str(version.get("model_version") or f"annotator{person or 0}")


def _agreed(
    name: str, versions: list[tuple[str, list[_Region]]], part: str, columns: Columns, where: object
) -> list[_Region]:
    """Return a recording's regions, and refuse authors who disagree about them."""
    (_, first), authors = versions[0], list(dict(versions))
    if all(set(regions) == set(first) for _, regions in versions):
        return first
    remedy = "In Label Studio, delete all but one, and export again."
    if part == "annotations":
        remedy = "In Label Studio, mark one as the ground truth, and export the project as JSON."
    if len(authors) > 1 and columns.has_flags:
        flag = columns.flag(authors[-1], one_side=True)
        remedy += f" Or leave out all but one of {listing(authors)}, as with {flag}."
    raise InputError(f"{where}: {name} has {len(versions)} {part} that differ. {remedy}")


class _Item(NamedTuple):
    """What one control says about one region or, if `times_s` is None, about something else."""

    control: str
    kind: str
    values: list[str]
    score: float | None
    times_s: tuple[float, float] | None


def _item(given: _Json, columns: Columns) -> _Item:
    value = given.get("value") or {}
    # The short exports drop an item's type, but still keep its value under that name.
    keys = [key for key in value if key in _TYPES or key.endswith("labels")]
    kind = given.get("type") or min(keys, key=lambda key: key == "text", default="labels")
    kind = "text" if kind == "textarea" else str(kind).lower()
    values = value.get("text" if kind == _BARE_TEXT else kind)
    classes = []
    for one in values if isinstance(values, list) else [] if values is None else [values]:
        # A taxonomy gives a path. Its class is the last step, or the last that is expected.
        path = list(map(str, one)) if isinstance(one, list) else [str(one)]
        classes += ([step for step in path if columns.expects([step])] or path)[-1:]
    # A span of text has a start and an end too, but they count letters.
    are_whole = isinstance(value.get("start"), int) and isinstance(value.get("end"), int)
    has_words = kind != "text" and isinstance(value.get("text"), str) and "channel" not in value
    is_in_text = "startOffset" in value or (are_whole and has_words)
    is_region = kind in _TYPES and "start" in value and not is_in_text
    score = value.get("score", given.get("score"))
    return _Item(
        control=str(given.get("from_name", kind)),
        kind=kind,
        values=list(dict.fromkeys(filter(None, classes))),
        score=None if score is None else float(score),
        times_s=(float(value["start"]), float(value["end"])) if is_region else None,
    )


class _Controls:
    """Gives the regions of one export their classes, and remembers the controls that gave none."""

    def __init__(self, columns: Columns, where: object) -> None:
        self._columns, self._where = columns, where
        self._items: list[_Item] = []
        self._used: set[str] = set()
        self._labels: set[str] = set()

    def regions(self, result: Iterable[_Json]) -> list[_Region]:
        by_region: dict[tuple[object, float, float], list[_Item]] = defaultdict(list)
        for given in result:
            item = _item(given, self._columns)
            # To ignore "label" is to blank every label, as in a table.
            is_ignored = self._columns.ignores(item.control) and item.control != "label"
            if item.times_s and not (is_ignored and item.kind == "labels" and item.values):
                key = given.get("id"), *item.times_s
                by_region[key] += [item] if item.values and not is_ignored else []
            if not is_ignored and (item.values or not item.times_s):
                self._items.append(item)
        regions: list[_Region] = []
        for (_, onset_s, offset_s), items in by_region.items():
            chosen = self._with_classes(items)
            self._used.update(item.control for item in chosen)
            classes = [(label, item.score) for item in chosen for label in item.values]
            regions += [(onset_s, offset_s, *one) for one in classes or [("", None)]]
        self._labels.update(region[2] for region in regions)
        return regions

    def _with_classes(self, items: list[_Item]) -> list[_Item]:
        """Return a region's items of the named control, or its labels, or else its choices."""
        named = [item for item in items if self._columns.gives(item.control, "label")]
        if chosen := named or [item for item in items if item.kind == "labels"]:
            return chosen
        choices = [item for item in items if item.kind in ("choices", "taxonomy")]
        rivals = choices or [item for item in items if item.kind == "text"]
        if rivals and len({item.control for item in choices}) != 1:
            raise self._error("a region has no label, but its class may be in {}.", rivals)
        return choices

    def check(self) -> None:
        """After reading, stop where a class may have been lost, and name what was passed over."""
        columns = self._columns
        columns.headers.update(self._used)
        unused = [item for item in self._items if item.control not in self._used]
        hidden = [item for item in unused if columns.expects(item.values)]
        hidden = [] if columns.expects(self._labels) else hidden
        bare = [item for item in unused if item.kind == _BARE_TEXT]
        named = [item for item in self._items if columns.gives(item.control, "label")]
        wanted = {item.control for item in hidden + named}
        if lost := [item for item in bare if "" in self._labels or item.control in wanted]:
            raise self._error(
                "{} may hold the regions' classes, but JSON-MIN and CSV do not say which region "
                "each belongs to. Export the project as JSON.",
                lost,
            )
        hidden = [item for item in hidden if item.times_s]
        if hidden and not any(item.control in self._used for item in named):
            raise self._error("no region's label is an expected class, but {} names one.", hidden)
        if unused and not self._labels:
            fault = "holds {}, but no regions of audio. Mark the events with a Labels control."
            raise self._error(fault, unused)
        if unused:
            advice = "" if columns.names_for("label") else self._how_to_use(unused)
            warn_of_file(self._where, f"passed over {_described(unused)}.{advice}")

    def _how_to_use(self, items: list[_Item]) -> str:
        flags = dict.fromkeys(self._columns.flag(i.control, "label") for i in items if i.times_s)
        has_advice = flags and self._columns.has_flags
        return f" To take the classes from there, add {' or '.join(flags)}." if has_advice else ""

    def _error(self, fault: str, items: list[_Item]) -> InputError:
        """Return an error about some controls, whose names take the place of {} in `fault`."""
        remedy = " mixsnr reads each region's class from a Labels control."
        if self._columns.has_flags:
            flags = " ".join(dict.fromkeys(self._columns.flag(item.control) for item in items))
            remedy = f"{self._how_to_use(items)} To go on without that, add {flags}."
        return InputError(f"{self._where}: {fault.format(_described(items))}{remedy}")


def _described(items: list[_Item]) -> str:
    return listing(dict.fromkeys(f"{item.control!r} ({item.kind})" for item in items))
