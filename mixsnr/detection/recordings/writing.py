"""What was found, as `events.csv` and as label files for Audacity, Praat and Raven."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from mixsnr.errors import InputError, suggestion
from mixsnr.labels.events import Event
from mixsnr.labels.formats.audacity import write_audacity
from mixsnr.labels.formats.raven import write_raven
from mixsnr.labels.formats.textgrid import write_textgrid
from mixsnr.output_files import replacing
from mixsnr.text.numbers import fixed
from mixsnr.text.table import write_table

TABLE = "events.csv"
COLUMNS = ("filename", "onset", "offset", "event_label", "score")
_SUFFIXES = {"audacity": ".txt", "textgrid": ".TextGrid", "raven": ".Table.1.selections.txt"}

LabelFiles = dict[tuple[str, str], str]
"""The path of each label file, by its recording's name and its format."""


@dataclass(frozen=True)
class Detections:
    """Of one recording."""

    by_label: dict[str, list[Event]]
    duration_s: float
    sample_rate: int

    @property
    def events(self) -> list[Event]:
        return sorted(event for events in self.by_label.values() for event in events)


def is_own_table(path: Path, text: str) -> bool:
    return path.name == TABLE and text.partition("\n")[0] == ",".join(COLUMNS)


def rows(found: Mapping[str, Detections]) -> Iterator[tuple[str, float, float, str, float | None]]:
    for name, detections in found.items():
        text = name.encode(errors="backslashreplace").decode()  # a name need not be Unicode
        yield from ((text, e.onset_s, e.offset_s, e.label, e.score) for e in detections.events)


def label_files(names: Iterable[str], formats: Iterable[str]) -> LabelFiles:
    """Named as each editor expects, but with the audio's suffix where only that tells two apart."""
    stems = {name: os.path.splitext(name)[0] for name in names}
    counts = Counter(text.casefold() for pair in stems.items() for text in set(pair))
    files = {}
    for form in formats:
        if form.lower() not in _SUFFIXES:
            raise InputError(f"--to {form!r}: no such format. {suggestion(form, _SUFFIXES)}")
        for name, stem in stems.items():
            own = stem if counts[stem.casefold()] == 1 else name
            files[name, form.lower()] = own + _SUFFIXES[form.lower()]
    return files


def write(folder: Path, found: Mapping[str, Detections], files: LabelFiles) -> None:
    with replacing(folder) as scratch:
        table = ((name, fixed(on), fixed(off), *rest) for name, on, off, *rest in rows(found))
        write_table(scratch / TABLE, COLUMNS, table)
        for (name, form), file in files.items():
            if name in found:
                (scratch / file).parent.mkdir(parents=True, exist_ok=True)
                _write_labels(scratch / file, form, found[name])


def _write_labels(path: Path, form: str, found: Detections) -> None:
    if form == "textgrid":
        tiers = list(found.by_label)
        write_textgrid(path, found.events, duration_s=found.duration_s, first_tiers=tiers)
        return
    # These two formats cannot hold a tab or a line break.
    events = [event._replace(label=" ".join(event.label.split())) for event in found.events]
    if form == "raven":
        write_raven(path, events, high_hz=found.sample_rate / 2)
    else:
        write_audacity(path, events)
