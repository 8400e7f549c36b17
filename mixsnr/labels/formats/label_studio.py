"""Label Studio's JSON and JSON-MIN exports of regions in audio."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from mixsnr.audio.files import is_audio
from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.formats.records import record_table
from mixsnr.text.table import Table

_UPLOADED = re.compile(r"(?:.*/)?upload/\d+/[0-9a-f]{8}-(.+)")
"""Label Studio puts eight digits of its own before the name of an uploaded file."""
_Region = tuple[float, float, str, float | None]


def is_label_studio(document: Any) -> bool:
    task = document[0] if isinstance(document, list) and document else document
    if not isinstance(task, dict):
        return False
    is_full = "data" in task and bool(task.keys() & {"annotations", "predictions"})
    return is_full or "annotation_id" in task or any(_regions_in_short_task(task))


def label_studio_table(document: Any, columns: Columns, *, where: object) -> Table:
    """A task that nobody has finished gives no row, since it may hold events all the same."""
    tasks = document if isinstance(document, list) else [document]
    versions: dict[str, list[list[_Region]]] = defaultdict(list)
    try:
        part = _part(tasks, columns, where)
        for task in tasks:
            versions[_recording(task.get("data", task), where)] += _versions(task, part)
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{where}: a damaged Label Studio export ({error!r}). Export it again as JSON."
        ) from None
    if waiting := [name for name, own in versions.items() if not own]:
        warn(f"{where}: no finished {part} for {listing(waiting, most=4)}.")
    records: list[tuple[object, ...]] = []
    scored = any(r[3] is not None for own in versions.values() for regions in own for r in regions)
    for name, own in versions.items():
        if any(set(other) != set(own[0]) for other in own):
            raise InputError(
                f"{where}: {name} has {len(own)} {part} that differ. In Label Studio, mark one as "
                "the ground truth or delete the others, and export again."
            )
        for regions in own[:1]:
            rows = [(name, *r[:3], 1 if scored and r[3] is None else r[3]) for r in regions]
            records += rows or [(name, None, None, None, None)]
    return record_table(["file", "onset", "offset", "label", "score"], records, where=where)


def _part(tasks: list[Any], columns: Columns, where: object) -> str:
    """An export may hold people's annotations and a model's predictions."""
    parts = ("annotations", "predictions") if columns.predicted else ()
    held = [
        part
        for part in parts
        if not columns.ignores(part)
        and any(isinstance(one, dict) for task in tasks for one in task.get(part) or ())
    ]
    if len(held) > 1:
        raise InputError(
            f"{where}: holds both annotations and predictions. Which are to be scored? Add "
            + " or ".join(columns.flag(part, one_side=True) for part in held)
            + "."
        )
    return held[0] if held else "annotations"


def _recording(data: dict[str, Any], where: object) -> str:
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
    return uploaded[1] if (uploaded := _UPLOADED.fullmatch(path)) else path


def _versions(task: dict[str, Any], part: str) -> list[list[_Region]]:
    if "data" not in task:
        found = [region for value in _regions_in_short_task(task) for region in _regions(value)]
        return [found] if found or task.get("annotation_id") else []
    finished = [one for one in task.get(part) or () if not one.get("was_cancelled")]
    versions = []
    for one in [one for one in finished if one.get("ground_truth")] or finished:
        timed = [item for item in one["result"] if "start" in item.get("value", ())]
        # A region's transcript or rating is a further item with the same id and times.
        labelled = {item.get("id") for item in timed if "labels" in item["value"]}
        versions.append(
            [
                region
                for item in timed
                if "labels" in item["value"] or item.get("id") not in labelled
                for region in _regions(item["value"], item.get("score"))
            ]
        )
    return versions


def _regions_in_short_task(task: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for values in task.values():
        for value in values if isinstance(values, list) else ():
            if isinstance(value, dict) and {"start", "end", "labels"} <= value.keys():
                yield value


def _regions(value: dict[str, Any], score: float | None = None) -> list[_Region]:
    score = value.get("score", score)
    labels = value.get("labels") or value.get("choices") or [""]
    return [
        (float(value["start"]), float(value["end"]), str(label), score and float(score))
        for label in labels
    ]
