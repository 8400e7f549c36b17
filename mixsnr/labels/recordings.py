"""Read a folder of annotated recordings, as `mixsnr import` and a recipe take it.

Every recording must have labels, since one without them would count as free of events.
"""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mixsnr.audio.files import AUDIO_SUFFIXES, is_audio, no_audio_among
from mixsnr.audio.frames import as_spans, to_samples
from mixsnr.audio.recordings import RecordingInfo, check_recording_rate, inspect_recording
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.labels.annotation import (
    Annotation,
    ByRecording,
    Event,
    check_times,
    merge_events,
    unnamed_blanks,
    warn_of_blanks,
    warn_of_overlaps,
    without_points,
)
from mixsnr.labels.columns import Columns
from mixsnr.labels.file_warnings import once_for_all_files
from mixsnr.labels.folders import Matches, NameIndex, match_folder, recording_name
from mixsnr.labels.names import (
    BACKGROUND,
    absent_target,
    base_name,
    check_for_variants,
    clean,
    fold,
    unify,
)
from mixsnr.labels.nist import is_uem, restrict_to_uems

_USUAL_TARGET = "cough"
_SCAPER_STEM = re.compile(r"(.*)_events/(fore|back)ground\d+[^/]*")


class Stretch(NamedTuple):
    """A labelled stretch in samples."""

    onset: int
    offset: int
    label: str


class LabelledRecording(NamedTuple):
    """A recording's path within its folder, the name of its scene, and its labels."""

    path: str
    scene: str
    labels: Annotation

    def inspect(
        self, file: Path | str, targets: Collection[str], *, channel: int | None, rate: int | None
    ) -> RecordingInfo:
        """Scan its audio. Refuse labels that do not fit it, and a `rate` that loses the target."""
        info = inspect_recording(file, channel=channel)
        times_s = np.array([event[:2] for event in self.labels.events + self.labels.unknown])
        duration_s = info.samples / info.sample_rate
        check_times(times_s, duration_s=duration_s, sample_rate=info.sample_rate)
        targets_s = (event[:2] for event in self.labels.events if event.label in targets)
        check_recording_rate(file, info, targets_s, rate or info.sample_rate)
        return info

    def in_samples(self, sample_rate: int, samples: int) -> tuple[list[Stretch], list[Stretch]]:
        """Return its events and its unknown stretches, cut to its length."""

        def placed(events: list[Event]) -> list[Stretch]:
            spans = as_spans(to_samples([event[:2] for event in events], sample_rate))
            pairs = zip(spans.clip(0, samples).tolist(), events, strict=True)
            return [Stretch(a, b, event.label) for (a, b), event in pairs if a < b]

        events = placed(self.labels.events)
        if outside := len(self.labels.events) - len(events):
            warn(f"{self.scene}: left out {plural(outside, 'label')} outside the recording.")
        unknown = self.labels.all_unknown(samples / sample_rate)
        return events, placed(merge_events(unknown, touching=True))


def target_lengths_s(
    recordings: Iterable[LabelledRecording], targets: Collection[str]
) -> list[float]:
    events = (event for recording in recordings for event in recording.labels.events)
    return [event.offset_s - event.onset_s for event in events if event.label in targets]


@once_for_all_files()
def read_recordings(
    folder: Path,
    files: list[str],
    columns: Columns,
    *,
    label: str | None,
    targets: Sequence[str],
    merge: bool,
    no_events: bool,
) -> tuple[tuple[str, ...], list[LabelledRecording]]:
    """Return the target's labels and the recordings.

    `label` is the class of blank labels, and the target unless `targets` are given.
    """
    asked = list(targets) or ([label] if label else [])
    columns = replace(columns, blank_label=label and clean(label)).expecting(asked)
    found = _read_folder(folder, files, columns, "Name them with --label.", no_events=no_events)
    events = [event for own in found.values() for event in own.events]
    if no_events and not asked and not events:
        warn(f"{folder}: no event is labelled, so the target is {_USUAL_TARGET!r} (see --target).")
        asked = [_USUAL_TARGET]
    spelling = _target_spelling(events, asked, folder)
    stems = Counter(os.path.splitext(name)[0].casefold() for name in found)
    recordings, overlaps = [], 0
    for name, own in found.items():
        respelled = respell(own.events, spelling)
        events = sorted(
            without_points(respelled, where=folder / own.file, targets=spelling.values())
        )
        merged = merge_events(events, touching=merge)
        overlaps += len(events) - len(merged)
        stem = os.path.splitext(name)[0]
        scene = clean(stem if stems[stem.casefold()] == 1 else name)
        labels = replace(own, events=merged if merge else events)
        recordings.append(LabelledRecording(name, scene, labels))
    if not merge:
        warn_of_overlaps(overlaps, where=folder)
    elif overlaps:
        warn(f"{folder}: merging the events that touch left {plural(overlaps, 'event')} fewer.")
    return tuple(spelling.values()), recordings


@once_for_all_files()
def read_annotated(
    folder: Path,
    files: list[str],
    *,
    blank_label: str | None,
    remedy: str,
    classes: Sequence[str] = (),
) -> dict[str, list[Event]]:
    """Return each recording's events, for a recipe that cuts them out as clips."""
    columns = Columns(blank_label=blank_label).expecting([blank_label or "", *classes])
    return {
        name: without_points(own.events, where=folder / own.file, targets=classes)
        for name, own in _read_folder(folder, files, columns, remedy).items()
    }


def respell(events: list[Event], spelling: dict[str, str]) -> list[Event]:
    """Give labels another spelling, which is looked up by their `fold`."""
    return [event._replace(label=spelling.get(fold(event.label), event.label)) for event in events]


def _read_folder(
    folder: Path, files: list[str], columns: Columns, remedy: str, *, no_events: bool = False
) -> ByRecording:
    """Return the labels of every recording. `remedy` says how to name blank labels."""
    recordings = _recordings_among(files, folder)
    find = partial(NameIndex(recordings).find, where=folder)
    matches = match_folder(folder, files, columns, find)
    found = _one_for_each(
        recordings, matches, folder, no_events=no_events, has_flags=columns.has_flags
    )
    columns.check_found(folder)
    restrict_to_uems(found, folder, filter(is_uem, files), find)
    lasting = [(own.file, e.label) for own in found.values() for e in own.events if e[0] < e[1]]
    labels = [label for _, label in lasting]
    where = listing(dict.fromkeys(folder / file for file, label in lasting if not label), most=3)
    if not all(labels) and columns.blank_label is None:
        raise unnamed_blanks(labels, remedy, where=where)
    warn_of_blanks(labels, columns.blank_label or "", where=where)
    for own in found.values():
        own.events = [e._replace(label=e.label or columns.blank_label or "") for e in own.events]
    return found


def _recordings_among(files: list[str], folder: Path) -> list[str]:
    """Return the audio files, apart from the isolated events of Scaper's soundscapes."""
    recordings, parts, present = [], [], set(files)
    for name in filter(is_audio, files):
        stem = _SCAPER_STEM.fullmatch(name)
        if stem and f"{stem[1]}.jams" in present:
            parts.append(name)
        else:
            recordings.append(name)
    if parts:
        warn(f"{folder}: passed over {listing(parts, most=4)}: parts of Scaper's soundscapes.")
    if not recordings:
        raise InputError(f"{folder}: {no_audio_among(files)}")
    return recordings


def _one_for_each(
    recordings: list[str], matches: Matches, folder: Path, *, no_events: bool, has_flags: bool
) -> ByRecording:
    """Return an annotation for each recording, and refuse a recording or labels that are left over.

    With `no_events`, a recording that has no label file holds no events.
    """
    strays = matches.strays
    unlabelled = [name for name in recordings if name not in matches.found]
    # A table often lists more recordings than were downloaded. But while a recording has no labels,
    # a name that matches nothing may be its own, misspelt.
    if strays and not unlabelled and all(s.name != recording_name(s.file) for s in strays):
        absent = list(dict.fromkeys(stray.name for stray in strays))
        warn(
            f"{folder}: left out the labels of {plural(len(absent), 'recording')} that "
            f"{'is' if len(absent) == 1 else 'are'} not in the folder: {listing(absent, most=4)}."
        )
        strays = []
    # A file that is called after a recording, but could not be read, may well hold its labels.
    unread = {base_name(recording_name(name), AUDIO_SUFFIXES) for name in matches.passed_over}
    lacking = [n for n in unlabelled if not no_events or base_name(n, AUDIO_SUFFIXES) in unread]
    if lacking or strays:
        raise InputError(
            f"{folder}: recordings and labels do not match.\n"
            f"  recordings without labels: {listing(lacking)}\n"
            f"  labels without a recording: {listing(f'{s.name} (in {s.file})' for s in strays)}\n"
            "Name each label file after its recording. For a recording with no events, add an "
            "empty label file, or a row with only its name to the table."
            + (" Or declare them all with --no-events." if has_flags and not no_events else "")
            + (" Remove the labels of recordings that you do not have." if strays else "")
        )
    if unlabelled:
        warn(
            f"{folder}: {len(unlabelled):,} of {plural(len(recordings), 'recording')} had no "
            f"labels, and count as holding no events: {listing(unlabelled, most=4)}."
        )
    return {name: matches.found.get(name, Annotation(file=name)) for name in recordings}


def _target_spelling(events: list[Event], asked: list[str], folder: Path) -> dict[str, str]:
    """Choose the target's labels, and return the one spelling of each by its `fold`.

    Other labels keep their spellings, since phonetic tiers use case on purpose.
    """
    wanted = list(map(fold, asked))
    # Points, such as a tier of tones, count only if they are the target or all that there is.
    counted = [e for e in events if e.onset_s < e.offset_s or fold(e.label) in wanted]
    labels = [event.label for event in counted or events]
    known = set(map(fold, labels))
    if BACKGROUND in labels:
        raise InputError(f"{folder}: the label {BACKGROUND!r} is reserved. Rename or remove it.")
    if not asked and len(known) != 1 and _USUAL_TARGET not in known:
        raise InputError(
            f"{folder}: which label is the target? Found {listing(sorted(set(labels)))}. "
            "Name it with --target."
        )
    wanted = wanted or (list(known) if len(known) == 1 else [_USUAL_TARGET])
    for name in asked:
        if known and fold(name) not in known:
            raise absent_target(name, labels, where=folder)
    chosen = [label for label in labels if fold(label) in wanted]
    spelling = unify(chosen, preferred=map(clean, asked), where=folder)
    others = set(labels) - set(chosen)
    remedy = (
        "If it is, rename it or give it as another --target. If not, rename it to look different."
    )
    check_for_variants(others, sorted(set(chosen)), where=folder, remedy=remedy)
    folds = Counter(map(fold, others))
    if alike := sorted(label for label in others if folds[fold(label)] > 1):
        warn(f"{folder}: kept {listing(map(repr, alike))} apart, though they are spelt alike.")
    return {fold(name): name for name in (*map(clean, asked), *spelling.values())}
