"""The folder that `detect` writes, and the reading of it as predictions.

It holds the events, their counts in each period, a record of the audio that they were found in, and
on request label files and clips. docs/reference/unlabelled-recordings.md describes the files.
"""

import contextlib
import math
import os
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from mixsnr.audio.band import Band, band_name
from mixsnr.audio.files import BadAudio, say_what_is_unused
from mixsnr.audio.frames import as_spans, to_sample, to_samples
from mixsnr.audio.write import FORMATS, AudioWriter
from mixsnr.corpus.example import Example
from mixsnr.corpus.folder import disk_name
from mixsnr.detectors.classes import UNNAMED_EVENT
from mixsnr.detectors.periods import Periods
from mixsnr.errors import InputError, listing, suggestion, warn
from mixsnr.files.numbers import fixed
from mixsnr.files.output import Checksums, OutputKind, checksums, unchanged_since
from mixsnr.files.paths import walk, without_local_paths
from mixsnr.files.tables import read_table, write_csv, write_table
from mixsnr.files.text import parse_document, read_text, write_json
from mixsnr.labels.annotation import Annotation, Event
from mixsnr.labels.audacity import write_audacity
from mixsnr.labels.columns import Columns
from mixsnr.labels.folders import COUNT_COLUMNS, LABEL_SUFFIXES, agree, is_table_of_counts
from mixsnr.labels.names import clip_name, cut_from, file_name
from mixsnr.labels.raven import Sound, write_raven, write_raven_sequence
from mixsnr.labels.reading import only_recording, read_labels
from mixsnr.labels.textgrid import write_textgrid
from mixsnr.version import FORMAT_VERSION

TABLE, COUNTS, RUN = "events.csv", "counts.csv", "detections.json"
_COLUMNS = {"filename": str, "onset": float, "offset": float, "event_label": str, "score": float}
_SUFFIXES = {"audacity": ".txt", "textgrid": ".TextGrid", "raven": ".Table.1.selections.txt"}
_RAVEN_FOR_ALL = "raven-all"
_CLIP_CONTEXT_S = 0.25


class Recording(NamedTuple):
    """Audio that is ready for a detector. Its `mixture` is the path of its file."""

    audio: Example
    sketch: str
    sha256: str = ""
    channel: int | None = None
    """The channel that is read, or None for the mean of all."""

    @property
    def duration_s(self) -> float:
        return round(self.audio.samples / self.audio.sample_rate, 6)

    @property
    def box_hz(self) -> Band:
        """The frequencies that a box in Raven spans: the target's band, or else all."""
        nyquist_hz = self.audio.sample_rate / 2
        low_hz, high_hz = self.audio.band_hz or (0, nyquist_hz)
        return low_hz, min(high_hz, nyquist_hz)

    def in_band(self, band_hz: Band | None) -> "Recording":
        """Return the recording with the band of its target, which must lie within its reach."""
        if band_hz is not None and band_hz[0] >= (nyquist_hz := self.audio.sample_rate / 2):
            raise BadAudio(
                self.audio.mixture,
                f"holds nothing above {nyquist_hz:g} Hz, and so nothing from {band_name(band_hz)}. "
                "Correct --band-hz, or record at a higher sample rate.",
            )
        return self._replace(audio=replace(self.audio, band_hz=band_hz))


class RecordingEvents(NamedTuple):
    """What was found in one recording."""

    recording: Recording
    events: list[Event]
    classes: list[str]
    """The classes that were looked for."""
    named: set[str]
    """The classes that the detector named, in its own words."""
    frames_s: list[tuple[float, float]]


class Scanned(BaseModel):
    """A recording that the detector went through. What is not known of it is blank."""

    duration_s: float | None = None
    sha256: str = ""
    sketch: str = ""
    frames_s: list[tuple[float, float]] = []
    """The length and the hop of the frames that its scores were put on, if it gave scores."""


class Run(BaseModel):
    """The contents of detections.json."""

    format_version: int = FORMAT_VERSION
    recordings: dict[str, Scanned]
    left_out: dict[str, str] = {}
    """The recordings that could not be read or crashed the detector, each with the message."""


def events_table(found: Mapping[str, RecordingEvents]) -> pd.DataFrame:
    rows = [(_as_text(name), *e, e.score) for name, own in found.items() for e in own.events]
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)


def write_tables(
    folder: Path,
    found: Mapping[str, RecordingEvents],
    left_out: Mapping[str, InputError],
    period_s: float,
) -> None:
    table = events_table(found)
    write_csv(folder / TABLE, table.assign(**{c: table[c].map(fixed) for c in ("onset", "offset")}))
    recordings = {
        _as_text(name): Scanned(
            duration_s=own.recording.duration_s,
            sha256=own.recording.sha256,
            sketch=own.recording.sketch,
            frames_s=own.frames_s,
        )
        for name, own in found.items()
    }
    reasons = {_as_text(n): _as_text(without_local_paths(str(why))) for n, why in left_out.items()}
    write_json(folder / RUN, Run(recordings=recordings, left_out=reasons).model_dump())
    write_table(folder / COUNTS, (*COUNT_COLUMNS, "duration_s"), _count_rows(found, period_s))


def _count_rows(
    found: Mapping[str, RecordingEvents], period_s: float
) -> Iterable[tuple[object, ...]]:
    """Yield a row for every class in every period, so that a count of 0 is there too."""
    with_events = {event.label for own in found.values() for event in own.events}
    known = {label for own in found.values() for label in own.classes}
    labels = (with_events | (known - {UNNAMED_EVENT})) or known
    for name, own in found.items():
        rate = own.recording.audio.sample_rate
        periods = Periods(as_spans([0, own.recording.audio.samples]), rate, period_s)
        lengths_s = np.round(np.diff(periods.spans)[:, 0] / rate, 6)
        for label in sorted(labels):
            onsets = to_samples([e.onset_s for e in own.events if e.label == label], rate)
            columns = (periods.start_s, *periods.count(onsets), lengths_s)
            for start_s, *rest in zip(*(column.tolist() for column in columns), strict=True):
                yield _as_text(name), start_s, label, *rest


def _as_text(name: str) -> str:
    """Escape the bytes of a file's name that are not text."""
    return name.encode(errors="backslashreplace").decode()


def label_files(names: Iterable[str], formats: Iterable[str]) -> dict[str, tuple[str | None, str]]:
    """Return the recording and the format of each label file. A table of all has no recording.

    Files are named as each editor expects, but with the audio's suffix where only that tells two
    recordings apart.
    """
    stems = {name: os.path.splitext(name)[0] for name in names}
    counts = Counter(text.casefold() for pair in stems.items() for text in set(pair))
    files: dict[str, tuple[str | None, str]] = {}
    for given in formats:
        if (form := given.lower()) == _RAVEN_FOR_ALL:
            files["all.selections.txt"] = None, form
        elif form in _SUFFIXES:
            for name, stem in stems.items():
                unique = stem if counts[stem.casefold()] == 1 else name
                files[unique + _SUFFIXES[form]] = name, form
        else:
            advice = suggestion(given, [*_SUFFIXES, _RAVEN_FOR_ALL])
            raise InputError(f"--to {given!r}: no such format. {advice}")
    return files


def write_label_file(path: Path, form: str, found: list[RecordingEvents]) -> None:
    """Write one recording's events for an editor, or those of all in one table for Raven."""
    path.parent.mkdir(parents=True, exist_ok=True)
    sounds = [
        Sound(
            path=_as_text(os.path.abspath(recording.audio.mixture)),
            duration_s=recording.duration_s,
            band_hz=recording.box_hz,
            # Audacity's and Raven's formats cannot hold a tab or a line break.
            events=[event._replace(label=" ".join(event.label.split())) for event in events],
            channel=recording.channel or 1,
        )
        for recording, events, *_ in found
    ]
    first = sounds[0]
    if form == "textgrid":
        tiers = found[0].classes
        write_textgrid(path, found[0].events, duration_s=first.duration_s, first_tiers=tiers)
    elif form == "audacity":
        write_audacity(path, first.events)
    elif form == "raven":
        low_hz, high_hz = first.band_hz
        write_raven(path, first.events, low_hz=low_hz, high_hz=high_hz, channel=first.channel)
    else:
        write_raven_sequence(path, sounds)


def write_clips(folder: Path, name: str, found: RecordingEvents) -> None:
    """Write each detection as a file, in one pass over the recording, which is never held whole."""
    audio, rate = found.recording.audio, found.recording.audio.sample_rate
    spans = {}
    for onset_s, offset_s, label in found.events:
        file = disk_name(clip_name(name, found.recording.sha256, onset_s))
        spans[folder / "clips" / disk_name(file_name(label)) / file] = (
            max(to_sample(onset_s - _CLIP_CONTEXT_S, rate), 0),
            min(to_sample(offset_s + _CLIP_CONTEXT_S, rate), audio.samples),
        )
    waiting, writers, position = deque(spans), dict[Path, AudioWriter](), 0
    try:
        for chunk in audio.chunks() if spans else ():
            end, due = position + len(chunk), list(writers)
            while waiting and spans[waiting[0]][0] < end:
                due.append(waiting.popleft())
            for path in due:
                start, stop = spans[path]
                if path not in writers:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    form = FORMATS["float"]
                    writers[path] = AudioWriter(path, form, sample_rate=rate, samples=stop - start)
                writers[path].write(chunk[max(start - position, 0) : stop - position])
                if stop <= end:
                    with writers.pop(path) as writer:
                        writer.finish()
            position = end
    finally:
        for writer in writers.values():
            writer.__exit__(None, None, None)


def is_own_clip(path: str) -> bool:
    """Return whether a relative path has the name and the folders that `write_clips` gives."""
    return path.split("/")[-3:-2] == ["clips"] and cut_from(path) is not None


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
    return is_named_so and read_text(path).partition("\n")[0] == ",".join(_COLUMNS)


def _counted(folder: Path) -> dict[str, Scanned]:
    """Return the recordings that counts.csv lists, each as long as the end of its last period."""
    if not is_table_of_counts(folder / COUNTS):
        return {}
    columns = {"filename": ["filename"], "start_s": ["start_s"]}
    table = read_table(folder / COUNTS, columns, {"duration_s": ["duration_s"]})
    ends_s = table.numbers("start_s") + table.numbers("duration_s", blank_ok=True)
    return {
        name: Scanned(duration_s=None if math.isnan(end_s) else round(end_s, 6))
        for name, end_s in zip(table.text("filename"), ends_s.tolist(), strict=True)
    }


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


def _without_a_record(folder: Path) -> Checksums:
    """Find what an older release wrote: its tables, its clips, and label files that match them."""
    columns = Columns().of_predictions([])
    try:
        if not (_is_own_table(folder / TABLE) and (recordings := _counted(folder))):
            return {}
        events = defaultdict(Annotation, read_labels(folder / TABLE, columns))
    except InputError:
        return {}
    names = [name for name in walk(folder) if name.startswith("clips/") and is_own_clip(name)]
    for name, (recording, _) in label_files(recordings, _SUFFIXES).items():
        path = folder / name
        # Beside its recording, a label file may be ground truth that the detector agreed with.
        if recording and not (folder / recording).exists():
            with contextlib.suppress(InputError):
                found = only_recording(read_labels(path, columns.of(path.stem)), where=path)
                names += [name] if agree(found, events[recording]) else []
    return checksums(folder, unchanged_since(folder, [*names, TABLE, COUNTS, RUN], COUNTS))


DETECTIONS = OutputKind("detections", _without_a_record)
