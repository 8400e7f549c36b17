"""The folder that `detect` writes: its tables, and the record of which audio it ran on."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from mixsnr.audio.api import as_spans, say_what_is_unused, to_samples, walk
from mixsnr.detectors.classes import UNNAMED_EVENT
from mixsnr.detectors.periods import Periods
from mixsnr.detectors.recordings.clips import FOLDER, is_own_clip
from mixsnr.detectors.recordings.finding import Detections, as_text
from mixsnr.detectors.recordings.label_files import SUFFIXES, label_files
from mixsnr.errors import InputError, listing, warn
from mixsnr.files.api import (
    Checksums,
    OutputKind,
    checksums,
    fixed,
    parse_document,
    read_table,
    read_text,
    unchanged_since,
    without_local_paths,
    write_json,
    write_table,
)
from mixsnr.labels.api import (
    COUNT_COLUMNS,
    LABEL_SUFFIXES,
    Annotation,
    Columns,
    agree,
    is_table_of_counts,
    only_recording,
    read_labels,
)
from mixsnr.version import FORMAT_VERSION

TABLE, COUNTS, RUN = "events.csv", "counts.csv", "detections.json"
COLUMNS = ("filename", "onset", "offset", "event_label", "score")

_AS_PREDICTIONS = Columns(threshold=-math.inf)


class Scanned(BaseModel):
    """A recording that the detector went through. What is not known of it is blank."""

    duration_s: float | None = None
    sha256: str = ""
    sketch: str = ""
    frames_s: list[tuple[float, float]] = []
    """The length and the hop of the frames that its scores were put on, if it gave scores."""


class Run(BaseModel):
    """detections.json."""

    format_version: int = FORMAT_VERSION
    recordings: dict[str, Scanned]
    left_out: dict[str, str] = {}
    """The recordings that could not be read or crashed the detector, each with the message."""


def rows(found: Mapping[str, Detections]) -> Iterator[tuple[str, float, float, str, float | None]]:
    for name, own in found.items():
        yield from ((as_text(name), *event, event.score) for event in own.annotation.events)


def write_tables(
    folder: Path,
    found: Mapping[str, Detections],
    left_out: Mapping[str, InputError],
    *,
    period_s: float,
) -> None:
    table = ((name, fixed(on), fixed(off), *rest) for name, on, off, *rest in rows(found))
    write_table(folder / TABLE, COLUMNS, table)
    recordings = {
        as_text(name): Scanned(
            duration_s=own.duration_s, sha256=own.sha256, sketch=own.sketch, frames_s=own.frames_s
        )
        for name, own in found.items()
    }
    reasons = {as_text(n): as_text(without_local_paths(str(why))) for n, why in left_out.items()}
    write_json(folder / RUN, Run(recordings=recordings, left_out=reasons).model_dump())
    write_table(folder / COUNTS, (*COUNT_COLUMNS, "duration_s"), _count_rows(found, period_s))


def _count_rows(found: Mapping[str, Detections], period_s: float) -> Iterator[tuple[object, ...]]:
    """Every class has a row in every period, so that a count of 0 is there too."""
    with_events = {event.label for own in found.values() for event in own.annotation.events}
    known = {label for own in found.values() for label in own.annotation.classes}
    labels = (with_events | (known - {UNNAMED_EVENT})) or known
    for name, own in found.items():
        rate = own.sample_rate
        periods = Periods(as_spans([0, own.samples]), rate, period_s)
        lengths_s = np.round(np.diff(periods.spans)[:, 0] / rate, 6).tolist()
        onsets_s = defaultdict(list)
        for event in own.annotation.events:
            onsets_s[event.label].append(event.onset_s)
        for label in sorted(labels):
            counts = (c.tolist() for c in periods.count(to_samples(onsets_s[label], rate)))
            for start_s, events, seconds, length_s in zip(
                periods.start_s.tolist(), *counts, lengths_s, strict=True
            ):
                yield as_text(name), start_s, label, events, seconds, length_s


def read_run(path: Path) -> Run | None:
    """Return what `detect` ran on, given its folder or its table. For other files it is None."""
    if not (path.is_dir() or _is_own_table(path)):
        return None
    folder = path if path.is_dir() else path.parent
    if not (file := folder / RUN).is_file():
        return Run(recordings=counted) if (counted := _counted(folder)) else None
    try:
        return Run.model_validate(parse_document(read_text(file), where=file))
    except ValidationError:
        raise InputError(f"{file}: damaged. Restore it, or run `mixsnr detect` again.") from None


def _is_own_table(path: Path) -> bool:
    is_named_so = path.name == TABLE and path.is_file()
    return is_named_so and read_text(path).partition("\n")[0] == ",".join(COLUMNS)


def _counted(folder: Path) -> dict[str, Scanned]:
    """Return the recordings that the table of counts lists. The last period tells the duration."""
    if not is_table_of_counts(folder / COUNTS):
        return {}
    columns = {"filename": ["filename"], "start_s": ["start_s"]}
    table = read_table(folder / COUNTS, columns, {"duration_s": ["duration_s"]})
    ends_s = table.numbers("start_s") + table.numbers("duration_s", blank_ok=True)
    return {
        name: Scanned(duration_s=None if math.isnan(end_s) else round(end_s, 6))
        for name, end_s in zip(table.text("filename"), ends_s.tolist(), strict=True)
    }


def _without_a_record(folder: Path) -> Checksums:
    """Take the two tables, the clips, and the label files that say just what the tables say."""
    table = folder / TABLE
    try:
        if not (_is_own_table(table)):
            return {}
        recordings = _counted(folder)
        events = defaultdict(Annotation, read_labels(table, _AS_PREDICTIONS))
    except InputError:
        return {}
    if not recordings:
        return {}
    names = [name for name in walk(folder) if name.startswith(f"{FOLDER}/") and is_own_clip(name)]
    for (recording, _), name in label_files(recordings, SUFFIXES).items():
        # Beside its recording, a label file may be ground truth that the detector agreed with.
        if not (folder / recording).exists() and _says(folder / name, events[recording]):
            names.append(name)
    names += [TABLE, COUNTS, RUN]
    return checksums(folder, unchanged_since(folder, names, COUNTS))


def _says(path: Path, expected: Annotation) -> bool:
    try:
        found = read_labels(path, _AS_PREDICTIONS.of(path.stem))
        return agree(only_recording(found, where=path), expected)
    except InputError:
        return False


DETECTIONS = OutputKind("detections", _without_a_record)


def predictions_in(folder: Path) -> list[str]:
    """List the files of a folder of predictions.

    Where `detect` wrote them, any other label files are earlier runs' or the true labels.
    """
    names, recorded = OutputKind("results").other_files(folder), DETECTIONS.recorded(folder)
    names = [name for name in names if name != RUN and not is_own_clip(name)]
    if recorded is None:
        return names
    others = [name for name in names if name not in recorded]
    if labels := [name for name in others if name.lower().endswith(LABEL_SUFFIXES)]:
        warn(
            f"{folder}: took the predictions that `mixsnr detect` wrote here, and passed over "
            f"{listing(labels, most=4)}. To score those, give them a folder of their own."
        )
    say_what_is_unused(folder, set(others) - set(labels))
    return [name for name in names if name in recorded]
