"""Raven's selection tables, as Raven and BirdNET write them.

A selection has a row in each view and channel. In a table over a sequence of sound files, Begin
Time runs on through them all, and File Offset counts from the start of each.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mixsnr.errors import InputError, warn
from mixsnr.files.numbers import fixed
from mixsnr.files.tables import Table, header_key, write_table
from mixsnr.labels.annotation import Event
from mixsnr.labels.names import base_name

_HEADERS = (
    *("Selection", "View", "Channel", "Begin Time (s)", "End Time (s)"),
    *("Low Freq (Hz)", "High Freq (Hz)", "Annotation"),
)
_ROUNDING_S = 1e-3
"""Raven writes File Offset with fewer decimals than Begin Time."""


class Row(NamedTuple):
    """A row of a label table, with its index and the recording that it is about."""

    number: int
    recording: str
    event: Event


def place_selections(table: Table, rows: list[Row]) -> list[Row]:
    """Return each selection once, with times from the start of its own file."""
    table = replace(table, columns={header_key(h): i for i, h in enumerate(table.headers)})
    if "fileoffsets" in table:
        rows = _within_files(table, rows)
    elif any(len(set(table.text(key)) - {""}) > 1 for key in ("beginfile", "beginpath")):
        raise InputError(
            f"{table.where}: the selections span several sound files, but their times run on from "
            "the first. In Raven, add the measurement File Offset (s) and save the table again."
        )
    selections = table.text("selection")
    once = {(selections[r.number], r.recording, r.event, r.event.score): r for r in rows}
    return list(once.values())


def _within_files(table: Table, rows: list[Row]) -> list[Row]:
    """Count times from each file's start, and split a selection that runs into the next file."""
    within_s = table.numbers("fileoffsets", blank_ok=True).tolist()
    selections = table.text("selection")
    # A measurement may be blank in some views of a selection.
    known_s = {n: s for n, s in zip(selections, within_s, strict=True) if n and not np.isnan(s)}
    starts_s: dict[str, float] = {}
    placed = []
    for row, name, event in rows:
        onset_s = known_s.get(selections[row], np.nan) if np.isnan(within_s[row]) else within_s[row]
        if not onset_s >= 0:
            raise InputError(f"{table.at(row)}: File Offset is blank or negative. Fill it in.")
        start_s = event.onset_s - onset_s
        if abs(starts_s.setdefault(name, start_s) - start_s) > 0.01 and not name:
            raise InputError(
                f"{table.at(row)}: the selections span several sound files, but do not name them. "
                "In Raven, add the measurement Begin File and save the table again."
            )
        if abs(start_s) > _ROUNDING_S:
            event = event._replace(onset_s=onset_s, offset_s=round(event.offset_s - start_s, 9))
        placed.append(Row(row, name, event))

    by_base = {base_name(name, ()): name for name in starts_s}
    last_files = table.text("endfile" if "endfile" in table else "endpath")
    for place, (row, name, event) in enumerate(list(placed)):
        last = base_name(last_files[row], ())
        if not name or last in ("", base_name(name, ())):
            continue
        border_s = round(starts_s[by_base[last]] - starts_s[name], 9) if last in by_base else 0
        if event.onset_s < border_s < event.offset_s:
            placed[place] = Row(row, name, event._replace(offset_s=border_s))
            rest = event._replace(onset_s=0.0, offset_s=round(event.offset_s - border_s, 9))
            placed.append(Row(row, by_base[last], rest))
        else:
            warn(
                f"{table.at(row)}: the selection runs on into {last}, where it is not counted. "
                "Split it at the end of its first file."
            )
    return placed


def write_raven(
    path: Path, events: Iterable[Event], *, low_hz: float = 0, high_hz: float, channel: int = 1
) -> None:
    """Write one recording's table. Each selection spans the band from `low_hz` to `high_hz`."""
    rows = (_cells(n, e, 0, (low_hz, high_hz), channel) for n, e in enumerate(events, start=1))
    write_table(path, _HEADERS, rows, delimiter="\t")


class Sound(NamedTuple):
    """One sound file of a sequence, with its events."""

    path: str
    duration_s: float
    band_hz: tuple[float, float]
    events: Sequence[Event]
    channel: int


def write_raven_sequence(path: Path, sounds: Iterable[Sound]) -> None:
    """Write one table for several files.

    Raven opens only the files that a table names, so those without events take up no time.
    """
    rows: list[tuple[object, ...]] = []
    start_s = 0.0
    for sound in (sound for sound in sounds if sound.events):
        for event in sound.events:
            cells = _cells(len(rows) + 1, event, start_s, sound.band_hz, sound.channel)
            rows.append((*cells, sound.path, fixed(event.onset_s)))
        start_s += sound.duration_s
    write_table(path, (*_HEADERS, "Begin Path", "File Offset (s)"), rows, delimiter="\t")


def _cells(
    number: int, event: Event, start_s: float, band_hz: tuple[float, float], channel: int
) -> tuple[object, ...]:
    times_s = (round(start_s + time_s, 9) for time_s in event[:2])
    return (number, "Spectrogram 1", channel, *map(fixed, (*times_s, *band_hz)), event.label)
