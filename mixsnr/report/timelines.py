"""What the page shows of a folder that `detect` wrote: timelines, and counts for each hour.

Everything is counted from events.csv, so a row that a user has deleted there is gone here too.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.detectors.detections import COUNTS, TABLE, Run, read_run
from mixsnr.errors import InputError
from mixsnr.files.tables import read_csv
from mixsnr.labels.folders import is_table_of_counts
from mixsnr.report.tables import Table
from mixsnr.scoring.formatting import Cell, format_duration, format_rate

_HOUR_S = 3600
_COLUMNS = 1000
"""A timeline is drawn in this many steps, however many events it has."""
_TICKS_S = (0.1, 0.25, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 900, 1800, 3600, 7200, 21600, 86400)
_REMEDY = "Restore the file, or run `mixsnr detect` again."


def timeline_values(folder: Path) -> dict[str, Any]:
    """Return the values of templates/timelines.html."""
    if (run := read_run(folder)) is None:
        raise InputError(f"{folder / COUNTS}: lists no recording. {_REMEDY}")
    events = _read_events(folder / TABLE, run)
    of_each = dict(iter(events.groupby("filename")))
    last_s = events.groupby("filename")["offset"].max()
    # The oldest releases did not write down how long a recording was.
    is_timed = all(own.duration_s is not None for own in run.recordings.values())
    lengths_s = {
        name: own.duration_s or last_s.get(name, 0) for name, own in run.recordings.items()
    }
    labels = list(events["event_label"].value_counts().index)
    if is_table_of_counts(folder / COUNTS):  # It also names the classes that were never found.
        counted = read_csv(folder / COUNTS, text={"event_label"}, only={"event_label"})
        labels = list(dict.fromkeys([*labels, *counted["event_label"]]))
    total_s = sum(lengths_s.values()) if is_timed else math.nan
    facts = {"Recordings": f"{len(lengths_s):,}", "Detections": f"{len(events):,}"}
    return {
        "title": folder.resolve().name,
        "facts": facts | ({"Audio": format_duration(total_s)} if is_timed else {}),
        "left_out": run.left_out,
        "is_timed": is_timed,
        "totals": _totals(events, labels, total_s),
        "recordings": [
            _recording(name, of_each[name], labels, length_s)
            for name, length_s in lengths_s.items()
            if name in of_each
        ],
        "without_events": [name for name in lengths_s if name not in of_each],
    }


def _read_events(path: Path, run: Run) -> pd.DataFrame:
    """Read the events, and refuse any that does not lie in one of the run's recordings."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. {_REMEDY}")
    names = ["filename", "event_label", "onset", "offset"]
    events = read_csv(path, text=names[:2], required=names, only=names)
    events["offset"] = events["offset"].fillna(events["onset"])
    for name, _, onset_s, offset_s in events[names].itertuples(index=False):
        if name not in run.recordings:
            raise InputError(f"{path}: names {name!r}, which `detect` did not scan. {_REMEDY}")
        end_s = run.recordings[name].duration_s or math.inf
        if not (0 <= onset_s <= offset_s < math.inf and onset_s <= end_s + 0.001):
            raise InputError(
                f"{path}: the event from {onset_s:g} to {offset_s:g} s is no stretch of {name}. "
                f"{_REMEDY}"
            )
    return events


def _totals(events: pd.DataFrame, labels: Sequence[str], total_s: float) -> Table:
    """Make the table of each class over all the recordings."""
    rows = []
    for label in labels:
        files = events["filename"][events["event_label"] == label]
        per_hour = format_rate(len(files) * _HOUR_S / total_s) if total_s > 0 else "-"
        rows.append([label, f"{len(files):,}", per_hour, f"{files.nunique():,}"])
    return Table("", ["class", "detections", "per hour", "in recordings"], rows)


def _recording(
    name: str, events: pd.DataFrame, labels: Sequence[str], length_s: float
) -> dict[str, Any]:
    """Return one recording's timeline, which has a lane for each class that was found in it."""
    groups = dict(iter(events.groupby("event_label")))
    by_label = {label: groups[label] for label in labels if label in groups}
    span_s = length_s or 1
    step_s = next((step for step in _TICKS_S if span_s <= 5 * step), _TICKS_S[-1] * 7)
    step_s = _HOUR_S if 5 * _HOUR_S < span_s < 9 * _HOUR_S else step_s  # A night shows each hour.
    times_s = step_s * np.arange(span_s // step_s + 1)
    return {
        "name": name,
        "length": format_duration(length_s),
        "lanes": [(label, len(own), _marks(own, span_s)) for label, own in by_label.items()],
        "ticks": {_clock(time_s, span_s): f"{time_s / span_s:.2%}" for time_s in times_s},
        "hours": _hourly_counts(by_label, length_s) if length_s > _HOUR_S else None,
    }


def _marks(events: pd.DataFrame, span_s: float) -> str:
    """Return an SVG path, 10 high, with a bar wherever an event lies.

    A bar is higher where more events begin, so that a crowded night still shows its bouts.
    """
    places = events[["onset", "offset"]].to_numpy() / span_s * _COLUMNS
    first, last = np.minimum(places, _COLUMNS - 1).astype(int).T
    begun, ended = (np.bincount(own, minlength=_COLUMNS) for own in (first, last))
    is_covered = begun.cumsum() - ended.cumsum() + ended > 0
    heights = np.ceil(10 * np.maximum(begun, is_covered) / begun.max()).astype(int)
    path, x = "", 0
    for height, columns in groupby(heights.tolist()):
        width = len(list(columns))
        path += f"M{x} 10v-{height}h{width}V10z" if height else ""
        x += width
    return path


def _hourly_counts(by_label: dict[str, pd.DataFrame], length_s: float) -> Table:
    """Count the events that begin in each hour from the recording's start, as counts.csv does."""
    edges_s = [*range(0, math.ceil(length_s), _HOUR_S), length_s]
    rows: list[list[str | Cell]] = []
    for label, own in by_label.items():
        counts, _ = np.histogram(own["onset"].clip(upper=length_s), edges_s)
        rows.append([label, *(Cell(f"{n:,}", shade=0.4 * n / counts.max()) for n in counts)])
    headers = [f"{hour}–{hour + 1} h" for hour in range(len(edges_s) - 1)]
    if rest_s := length_s % _HOUR_S:
        headers[-1] = f"last {format_duration(rest_s)}"
    return Table("", ["class", *headers], rows)


def _clock(time_s: float, span_s: float) -> str:
    """Write a time on an axis, in a unit that suits the length of the axis."""
    unit_s, unit = (_HOUR_S, "h") if span_s > 9000 else (60, "min") if span_s > 150 else (1, "s")
    return f"{time_s / unit_s:g} {unit}"
