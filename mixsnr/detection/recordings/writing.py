"""What was found, as tables and as label files for Audacity, Praat and Raven."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mixsnr.audio.frames import as_spans, to_samples
from mixsnr.errors import InputError, suggestion
from mixsnr.labels.events import Event
from mixsnr.labels.folders import COUNT_COLUMNS
from mixsnr.labels.formats.audacity import write_audacity
from mixsnr.labels.formats.raven import Sound, write_raven, write_raven_sequence
from mixsnr.labels.formats.textgrid import write_textgrid
from mixsnr.metrics.periods import Periods
from mixsnr.text.files import read_text
from mixsnr.text.numbers import fixed
from mixsnr.text.table import read_table, write_table

TABLE, COUNTS, RAVEN_TABLE = "events.csv", "counts.csv", "all.selections.txt"
RAVEN_FOR_ALL = "raven-all"
UNNAMED = "event"
"""The label of what a detector finds when neither it nor the user names a class."""
COLUMNS = ("filename", "onset", "offset", "event_label", "score")
SUFFIXES = {"audacity": ".txt", "textgrid": ".TextGrid", "raven": ".Table.1.selections.txt"}

LabelFiles = dict[tuple[str, str], str]
"""The path of each label file, by its recording's name and its format."""


@dataclass(frozen=True)
class Detections:
    """Of one recording."""

    by_label: dict[str, list[Event]]
    samples: int
    sample_rate: int
    path: Path | None = None
    channel: int | None = None

    @property
    def duration_s(self) -> float:
        return round(self.samples / self.sample_rate, 6)

    @property
    def events(self) -> list[Event]:
        return sorted(event for events in self.by_label.values() for event in events)


def is_own_table(path: Path, text: str) -> bool:
    return path.name == TABLE and text.partition("\n")[0] == ",".join(COLUMNS)


def recordings_run(folder: Path) -> set[str]:
    """The table of events lacks those with no detection, which the counts beside it have."""
    path = folder / COUNTS
    if not (path.is_file() and read_text(path).startswith(",".join(COUNT_COLUMNS))):
        return set()
    return set(read_table(path, {"filename": ["filename"]}).text("filename"))


def rows(found: Mapping[str, Detections]) -> Iterator[tuple[str, float, float, str, float | None]]:
    for name, detections in found.items():
        text = _as_text(name)
        yield from ((text, e.onset_s, e.offset_s, e.label, e.score) for e in detections.events)


def _as_text(name: str) -> str:
    """A file's name need not be Unicode."""
    return name.encode(errors="backslashreplace").decode()


def count_rows(found: Mapping[str, Detections], period_s: float) -> Iterator[tuple[object, ...]]:
    """Every class has a row in every period, so that a count of 0 is there too."""
    labels = {label for own in found.values() for label, events in own.by_label.items() if events}
    known = {label for own in found.values() for label in own.by_label}
    labels = (labels | (known - {UNNAMED})) or known
    for name, own in found.items():
        rate = own.sample_rate
        periods = Periods(as_spans([0, own.samples]), rate, period_s)
        lengths_s = np.round(np.diff(periods.spans)[:, 0] / rate, 6).tolist()
        for label in sorted(labels):
            onsets = to_samples([event.onset_s for event in own.by_label.get(label, [])], rate)
            counts = (column.tolist() for column in periods.count(onsets))
            for start_s, events, seconds, length_s in zip(
                periods.start_s.tolist(), *counts, lengths_s, strict=True
            ):
                yield _as_text(name), start_s, label, events, seconds, length_s


def label_files(names: Iterable[str], formats: Iterable[str]) -> LabelFiles:
    """Named as each editor expects, but with the audio's suffix where only that tells two apart."""
    stems = {name: os.path.splitext(name)[0] for name in names}
    counts = Counter(text.casefold() for pair in stems.items() for text in set(pair))
    files = {}
    for form in (form for form in formats if form.lower() != RAVEN_FOR_ALL):
        if form.lower() not in SUFFIXES:
            advice = suggestion(form, [*SUFFIXES, RAVEN_FOR_ALL])
            raise InputError(f"--to {form!r}: no such format. {advice}")
        for name, stem in stems.items():
            own = stem if counts[stem.casefold()] == 1 else name
            files[name, form.lower()] = own + SUFFIXES[form.lower()]
    return files


def write_tables(folder: Path, found: Mapping[str, Detections], *, period_s: float) -> None:
    table = ((name, fixed(on), fixed(off), *rest) for name, on, off, *rest in rows(found))
    write_table(folder / TABLE, COLUMNS, table)
    write_table(folder / COUNTS, (*COUNT_COLUMNS, "duration_s"), count_rows(found, period_s))


def write_label_files(folder: Path, found: Mapping[str, Detections], files: LabelFiles) -> None:
    for (name, form), file in files.items():
        if name not in found:
            continue
        path, own = folder / file, found[name]
        path.parent.mkdir(parents=True, exist_ok=True)
        if form == "textgrid":
            tiers = list(own.by_label)
            write_textgrid(path, own.events, duration_s=own.duration_s, first_tiers=tiers)
        elif form == "raven":
            events = _on_one_line(own.events)
            write_raven(path, events, high_hz=own.sample_rate / 2, channel=own.channel or 1)
        else:
            write_audacity(path, _on_one_line(own.events))


def write_raven_table(folder: Path, found: Mapping[str, Detections]) -> None:
    sounds = (
        Sound(
            path=_as_text(os.path.abspath(own.path or name)),
            duration_s=own.duration_s,
            high_hz=own.sample_rate / 2,
            events=_on_one_line(own.events),
            channel=own.channel or 1,
        )
        for name, own in found.items()
    )
    write_raven_sequence(folder / RAVEN_TABLE, sounds)


def _on_one_line(events: list[Event]) -> list[Event]:
    """Audacity's and Raven's formats cannot hold a tab or a line break."""
    return [event._replace(label=" ".join(event.label.split())) for event in events]
