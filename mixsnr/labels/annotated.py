"""A folder of recordings with their labels, beside them or in one table."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from mixsnr.audio.api import is_audio, no_audio_among
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.files.api import read_text
from mixsnr.labels.annotation import UNNAMED, Annotation, ByRecording
from mixsnr.labels.blanks import unnamed_blanks, warn_of_blanks
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.events import Event, without_points
from mixsnr.labels.folders import NameIndex, PassedOver, is_plain, match_folder, plain_first
from mixsnr.labels.formats.records import NotLabels
from mixsnr.labels.formats.uem import is_uem, restrict_to_uems
from mixsnr.labels.names import fold
from mixsnr.labels.reading import LABEL_SUFFIXES, parse_labels, recording_name

_SCAPER_STEM = re.compile(r"(.*)_events/(fore|back)ground\d+[^/]*")


def has_labels(folder: Path, files: list[str]) -> bool:
    """Whether a folder holds annotated recordings, and not clips sorted into <label>/ folders."""
    stems = {os.path.splitext(name)[0].rpartition("/")[2] for name in files if is_audio(name)}
    texts = plain_first([name for name in files if name.lower().endswith(LABEL_SUFFIXES)])
    named = [name for name in texts if recording_name(name).rpartition("/")[2] in stems]
    beside = bool(named) and 2 * len(named) >= len(stems)
    loose = any(is_audio(name) and "/" not in name for name in files)
    for name in named if beside else texts[:20]:
        try:
            columns = Columns().of(recording_name(name))
            found = parse_labels(read_text(folder / name), columns, where=folder / name)
        except NotLabels:
            if beside and is_plain(name):  # transcripts; but loose recordings must be annotated
                return loose
            continue
        except InputError:  # faulty labels, or perhaps a catalogue of the clips
            return beside or loose
        has_events = any(own.events for own in found.values())
        if (has_events and (beside or loose)) or (not beside and found.keys() - {UNNAMED}):
            return True
    return False


def read_annotated(
    folder: Path,
    files: list[str],
    *,
    blank_label: str | None,
    remedy: str,
    classes: Sequence[str] = (),
) -> dict[str, list[Event]]:
    """The events of `read_annotations`, for a caller that has no --column to offer."""
    columns = Columns(blank_label=blank_label).expecting([blank_label or "", *classes])
    found = read_annotations(folder, files, columns, remedy=remedy)
    return {
        name: without_points(annotation.events, where=folder / annotation.file, targets=classes)
        for name, annotation in found.items()
    }


def read_annotations(
    folder: Path, files: list[str], columns: Columns, *, remedy: str, no_events: bool = False
) -> ByRecording:
    """The labels of every recording, by its relative path. `remedy` says how to name blank labels.

    With `no_events`, a recording that has no label file holds no events.
    """
    passed_over = PassedOver(folder)
    recordings = _recordings(folder, files, passed_over)
    index = NameIndex(recordings)
    find = partial(index.find, where=folder)
    matches = match_folder(folder, files, columns, find, passed_over)
    found, strays = matches.found, [stray[:2] for stray in matches.strays]
    unlabelled = [name for name in recordings if name not in found]
    # A table often lists more recordings than were downloaded. But while a recording has no labels,
    # a name that matches nothing may be its own, misspelt.
    if strays and not unlabelled and all(key != recording_name(name) for key, name in strays):
        absent = list(dict.fromkeys(key for key, _ in strays))
        warn(
            f"{folder}: left out the labels of {plural(len(absent), 'recording')} that "
            f"{'is' if len(absent) == 1 else 'are'} not in the folder: {listing(absent, most=4)}."
        )
        strays = []
    if no_events and unlabelled:
        # A file that is named after a recording, but could not be read, may well hold its labels.
        beside = NameIndex(
            [recording_name(name) for name in passed_over.names if not is_audio(name)]
        )
        empty = [name for name in unlabelled if not beside.has(name)]
        found |= {name: Annotation(file=name) for name in empty}
        unlabelled = [name for name in unlabelled if name not in found]
        if not (unlabelled or strays):
            warn(
                f"{folder}: {len(empty):,} of {plural(len(recordings), 'recording')} had no "
                f"labels, and count as holding no events: {listing(empty, most=4)}."
            )
    if unlabelled or strays:
        named = (f"{key} (in {name})" for key, name in strays)
        raise InputError(
            f"{folder}: recordings and labels do not match.\n"
            f"  recordings without labels: {listing(unlabelled)}\n"
            f"  labels without a recording: {listing(named)}\n"
            + "".join(f"  {line}\n" for line in passed_over.lines())
            + "Name each label file after its recording. For a recording with no events, add an "
            "empty label file, or a row with only its name to the table."
            + (
                " Or declare them all with --no-events."
                if columns.has_flags and not no_events
                else ""
            )
            + " Remove the labels of recordings that you do not have." * bool(strays)
        )
    uems = list(filter(is_uem, files))
    passed_over.warn(set(files) - {*recordings, *matches.read, *uems})
    columns.check_found(folder)
    restrict_to_uems(found, folder, uems, find)
    result, labels, with_blanks = {}, [], {}
    for recording in recordings:
        annotation = found[recording]
        own = [e.label for e in annotation.events if e.onset_s < e.offset_s]
        labels += own
        if not all(own):
            with_blanks[annotation.file] = folder / annotation.file
        blank = columns.blank_label or ""
        events = [e if e.label else e._replace(label=blank) for e in annotation.events]
        result[recording] = replace(annotation, events=events)
    where = listing(with_blanks.values(), most=3)
    if with_blanks and columns.blank_label is None:
        raise unnamed_blanks(labels, remedy, where=where)
    warn_of_blanks(labels, columns.blank_label or "", where=where)
    return result


def _recordings(folder: Path, files: list[str], passed_over: PassedOver) -> list[str]:
    recordings, present = [], set(files)
    for name in filter(is_audio, files):
        if (stem := _SCAPER_STEM.fullmatch(name)) and f"{stem[1]}.jams" in present:
            passed_over.add(name, "Scaper's isolated events are parts of their soundscape.")
        else:
            recordings.append(name)
    if not recordings:
        raise InputError(f"{folder}: {no_audio_among(files)}")
    return recordings


def respell(events: list[Event], spelling: dict[str, str]) -> list[Event]:
    """Events with labels respelled, by `fold`ed label."""
    return [event._replace(label=spelling.get(fold(event.label), event.label)) for event in events]
