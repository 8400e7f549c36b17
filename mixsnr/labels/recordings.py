"""The labels of whole recordings, as `mixsnr import` and a recipe's [recordings] both take them."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mixsnr.audio.api import (
    RecordingInfo,
    as_spans,
    check_recording_rate,
    inspect_recording,
    to_samples,
)
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.labels.annotated import read_annotations, respell
from mixsnr.labels.annotation import Annotation
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.events import Event, merge_events, warn_of_overlaps, without_points
from mixsnr.labels.names import BACKGROUND, absent_target, check_for_variants, clean, fold, unify
from mixsnr.labels.times import check_times

_USUAL_TARGET = "cough"


class Stretch(NamedTuple):
    """A labelled stretch in samples."""

    onset: int
    offset: int
    label: str


class LabelledRecording(NamedTuple):
    path: str
    """From the folder on."""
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
        """Its events and its unknown stretches, cut to its length."""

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
    """The target's labels, and the recordings. `label` is for blanks, and the default target."""
    asked = list(targets) or ([label] if label else [])
    columns = replace(columns, blank_label=label and clean(label)).expecting(asked)
    annotations = read_annotations(
        folder, files, columns, remedy="Name them with --label.", no_events=no_events
    )
    events = {name: annotation.events for name, annotation in annotations.items()}
    if no_events and not asked and not any(events.values()):
        warn(f"{folder}: no event is labelled, so the target is {_USUAL_TARGET!r} (see --target).")
        asked = [_USUAL_TARGET]
    target_labels, events = _settle_labels(events, asked, folder)
    events = {
        name: without_points(own, where=folder / annotations[name].file, targets=target_labels)
        for name, own in events.items()
    }
    events = _settle_overlaps(events, folder, merge=merge)
    stems = Counter(os.path.splitext(name)[0].casefold() for name in events)
    recordings = []
    for name, annotation in annotations.items():
        stem = os.path.splitext(name)[0]
        recordings.append(
            LabelledRecording(
                path=name,
                scene=clean(stem if stems[stem.casefold()] == 1 else name),
                labels=replace(annotation, events=events[name]),
            )
        )
    return target_labels, recordings


def _settle_labels(
    events: dict[str, list[Event]], asked: list[str], folder: Path
) -> tuple[tuple[str, ...], dict[str, list[Event]]]:
    """Only targets are respelled: other tiers may use case on purpose, as phonetic ones do."""
    listed = [event for found in events.values() for event in found]
    # Points, such as a tier of tones, count only if they are all there is or they are the target.
    labels = [
        event.label
        for event in listed
        if event.onset_s < event.offset_s or fold(event.label) in map(fold, asked)
    ] or [event.label for event in listed]
    known = {fold(label) for label in labels}
    if BACKGROUND in labels:
        raise InputError(f"{folder}: the label {BACKGROUND!r} is reserved. Rename or remove it.")
    if not asked and len(known) != 1 and _USUAL_TARGET not in known:
        raise InputError(
            f"{folder}: which label is the target? Found {listing(sorted(set(labels)))}. "
            "Name it with --target."
        )
    wanted = [fold(name) for name in asked] or (list(known) if len(known) == 1 else [_USUAL_TARGET])
    for name in asked:
        if known and fold(name) not in known:
            raise absent_target(name, labels, where=folder)
    chosen = [label for label in labels if fold(label) in wanted]
    spelling = unify(chosen, preferred=map(clean, asked), where=folder)
    by_fold = {fold(name): clean(name) for name in asked} | {fold(v): v for v in spelling.values()}
    others = set(labels) - set(chosen)
    remedy = (
        "If it is, rename it or give it as another --target. If not, rename it to look different."
    )
    check_for_variants(others, sorted(set(chosen)), where=folder, remedy=remedy)
    folds = Counter(map(fold, others))
    if alike := sorted(label for label in others if folds[fold(label)] > 1):
        warn(f"{folder}: kept {listing(map(repr, alike))} apart, though they are spelt alike.")
    respelled = {name: respell(found, by_fold) for name, found in events.items()}
    return tuple(by_fold[name] for name in dict.fromkeys(wanted)), respelled


def _settle_overlaps(
    events: dict[str, list[Event]], folder: Path, *, merge: bool
) -> dict[str, list[Event]]:
    """Each recording's events in order of time."""
    joined = {name: merge_events(listed, touching=merge) for name, listed in events.items()}
    count = sum(map(len, events.values())) - sum(map(len, joined.values()))
    if not merge:
        warn_of_overlaps(count, where=folder)
        return {name: sorted(listed) for name, listed in events.items()}
    if count:
        warn(f"{folder}: merging events that touch left {plural(count, 'event')} fewer.")
    return joined
