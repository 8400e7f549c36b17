"""What `detect` found, as label files for Audacity, Praat and Raven."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from mixsnr.detectors.recordings.finding import Detections, as_text
from mixsnr.errors import InputError, suggestion
from mixsnr.labels.api import (
    Event,
    Sound,
    write_audacity,
    write_raven,
    write_raven_sequence,
    write_textgrid,
)

RAVEN_FOR_ALL, RAVEN_TABLE = "raven-all", "all.selections.txt"
SUFFIXES = {"audacity": ".txt", "textgrid": ".TextGrid", "raven": ".Table.1.selections.txt"}

LabelFiles = dict[tuple[str, str], str]
"""The path of each label file, by its recording's name and its format."""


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


def write_label_files(folder: Path, found: Mapping[str, Detections], files: LabelFiles) -> None:
    for (name, form), file in files.items():
        if name not in found:
            continue
        path, own = folder / file, found[name]
        path.parent.mkdir(parents=True, exist_ok=True)
        if form == "textgrid":
            tiers = list(own.annotation.classes)
            write_textgrid(
                path, own.annotation.events, duration_s=own.duration_s, first_tiers=tiers
            )
        elif form == "raven":
            events = _on_one_line(own.annotation.events)
            write_raven(path, events, high_hz=own.sample_rate / 2, channel=own.channel or 1)
        else:
            write_audacity(path, _on_one_line(own.annotation.events))


def write_raven_table(folder: Path, found: Mapping[str, Detections]) -> None:
    sounds = (
        Sound(
            path=as_text(os.path.abspath(own.path or name)),
            duration_s=own.duration_s,
            high_hz=own.sample_rate / 2,
            events=_on_one_line(own.annotation.events),
            channel=own.channel or 1,
        )
        for name, own in found.items()
    )
    write_raven_sequence(folder / RAVEN_TABLE, sounds)


def _on_one_line(events: list[Event]) -> list[Event]:
    """Audacity's and Raven's formats cannot hold a tab or a line break."""
    return [event._replace(label=" ".join(event.label.split())) for event in events]
