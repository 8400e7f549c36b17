"""Label Studio's exports of regions in audio: which version of each task is read, and as whose."""

import re
from collections import defaultdict
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from mixsnr.audio.api import is_audio
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.labels.annotation import ByRecording
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.rows import annotations_in
from mixsnr.labels.formats.label_studio_exports import Task, full_task
from mixsnr.labels.formats.label_studio_regions import Controls, Region
from mixsnr.labels.formats.records import record_table
from mixsnr.labels.names import UploadedName

_UPLOADED = re.compile(r"(?:.*/)?upload/(?:\d+/)?[0-9a-f]{8}-(.+)")
"""Label Studio puts eight digits of its own before the name of an uploaded file."""
_Versions = list[tuple[str, list[Region]]]
"""Each one's author, and its regions."""


def parse_label_studio(document: Any, columns: Columns, *, where: object) -> ByRecording:
    """A task that nobody has finished gives no row, since it may hold events all the same."""
    given = document if isinstance(document, list) else [document]
    controls = Controls(columns, where=where)
    versions: dict[str, _Versions] = defaultdict(list)
    try:
        tasks = list(map(full_task, given))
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
        warn(f"{where}: no finished {part} for {listing(waiting, most=4)}.")
    agreed = {n: _agreed(n, own, part, columns, where) for n, own in versions.items() if own}
    is_scored = any(region.score is not None for own in agreed.values() for region in own)
    records: list[tuple[object, ...]] = []
    for name, regions in agreed.items():
        rows = [(name, *r[:3], 1 if is_scored and r.score is None else r.score) for r in regions]
        records += rows or [(name, None, None, None, None)]
    table = record_table(["file", "onset", "offset", "label", "score"], records, where=where)
    names = {name: name for name in agreed}  # a table's cells forget which names were uploaded
    return {names.get(name, name): own for name, own in annotations_in(table, columns).items()}


def _part_to_score(tasks: list[Task], columns: Columns, where: object) -> str:
    """A second person's annotations may be scored, but the reference never stands in unasked."""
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
            f"{where}: holds no predictions, so its annotations are scored. If they are a second "
            f"person's, confirm it with {as_annotations}.",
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


def _predictions(task: Task, where: object) -> list[Any]:
    """An export may list only their ids. An annotation keeps the one that it was made from."""
    kept = [one.get("prediction") for one in task["annotations"] or ()]
    by_id = {one.get("id"): one for one in kept if isinstance(one, dict) and "result" in one}
    listed = task.get("predictions") or list(by_id)
    found = [one if isinstance(one, dict) else by_id.get(one) for one in listed]
    if None in found:
        raise InputError(
            f"{where}: holds only the ids of the predictions for {_recording(task['data'], where)}"
            f" ({listing(listed)}). Export them in full from Label Studio, or give the file that "
            "the model wrote."
        )
    return found


def _finished(task: Task, part: str, columns: Columns, where: object) -> list[Any]:
    every = _predictions(task, where) if part == "predictions" else task["annotations"] or ()
    finished = [
        one
        for one in every
        if not (one.get("was_cancelled") or one.get("skipped") or columns.ignores(_author(one)))
    ]
    return [one for one in finished if one.get("ground_truth")] or finished


def _author(version: dict[str, Any]) -> str:
    """The model's version or the annotator, as --ignore-column names them."""
    person = version.get("completed_by")
    person = person.get("id") if isinstance(person, dict) else person
    return str(version.get("model_version") or f"annotator{person or 0}")


def _agreed(
    name: str, versions: _Versions, part: str, columns: Columns, where: object
) -> list[Region]:
    (_, first), authors = versions[0], list(dict.fromkeys(author for author, _ in versions))
    if all(set(regions) == set(first) for _, regions in versions):
        return first
    remedy = "In Label Studio, delete all but one, and export again."
    if part == "annotations":
        remedy = "In Label Studio, mark one as the ground truth, and export the project as JSON."
    if len(authors) > 1 and columns.has_flags:
        flag = columns.flag(authors[-1], one_side=True)
        remedy += f" Or leave out all but one of {listing(authors)}, as with {flag}."
    raise InputError(f"{where}: {name} has {len(versions)} {part} that differ. {remedy}")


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
    return UploadedName(uploaded[1]) if (uploaded := _UPLOADED.fullmatch(path)) else path
