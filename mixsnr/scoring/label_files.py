"""Read the inputs of `mixsnr score`: the true labels, the predictions and the durations.

The recordings are those of --durations, or else those of the reference. The predictions must name
the same ones.
"""

import filecmp
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mixsnr import parallel
from mixsnr.audio.files import is_audio, kinds_of_file, no_audio_among, readable_sha256
from mixsnr.audio.read import read_blocks
from mixsnr.audio.recordings import scan_recording
from mixsnr.audio.sketch import sketch_of
from mixsnr.detectors.classes import JOINER, UNNAMED_EVENT, Classes, LabelMap, NamedClasses, Target
from mixsnr.detectors.detections import RUN, Scanned, is_own_clip, read_run
from mixsnr.detectors.external import KnownAudio, PredictionFiles
from mixsnr.detectors.outputs import to_annotation
from mixsnr.errors import Caveat, InputError, listing, plural, warn
from mixsnr.files.tables import read_table
from mixsnr.labels.annotation import (
    UNNAMED,
    Annotation,
    ByRecording,
    check_times,
    unnamed_blanks,
    warn_of_blanks,
    without_points,
)
from mixsnr.labels.columns import FILE, SIDES, Columns, parse_columns
from mixsnr.labels.folders import (
    LABEL_SUFFIXES,
    Find,
    NameIndex,
    match_file,
    match_folder,
    recording_name,
    unnamed_rows,
)
from mixsnr.labels.names import MACRO, MICRO, absent_target, check_for_variants, fold, unify
from mixsnr.labels.nist import is_uem, restrict_to_uems
from mixsnr.limits import MAX_SCENE_S
from mixsnr.options import ScoreOptions
from mixsnr.scoring.results import RESULTS

_HOUR_S = 3600
_DURATIONS = {"file": FILE, "duration": ["duration", "duration_s", "length", "length_s", "seconds"]}


class Inputs(NamedTuple):
    """The true and the predicted labels and the durations, all of the same recordings in order."""

    reference: Path
    predictions: Path
    true: ByRecording
    predicted: ByRecording
    durations_s: dict[str, float] | None
    is_from_detect: bool


def read_inputs(reference: Path, predictions: Path, options: ScoreOptions) -> Inputs:
    """Read both sides, match their recordings, and check their times."""
    listed = None if options.durations is None else Path(options.durations)
    durations_s, audio = _read_durations(listed) if listed else ({}, {})
    target, headers = options.target or "", set[str]()
    of_true, of_found = (
        replace(columns, blank_label=options.target, headers=headers).expecting([target])
        for columns in (parse_columns(options.column, options.ignore_column, side=s) for s in SIDES)
    )
    folder, files = _files_with(reference)
    true, is_unnamed = _read_reference(reference, files, of_true, list(durations_s), listed)
    restrict_to_uems(true, folder, list(filter(is_uem, files)), _finder(list(true), reference))

    labels = {label for own in true.values() for label in own.labels}
    of_found = of_found.of_predictions(labels | LabelMap.parse(options.label_map).pairs.keys())
    if predictions.exists():
        is_copy = reference.samefile(predictions) or filecmp.cmp(reference, predictions, False)
        of_found = replace(of_found, is_reference=is_copy)
    found = PredictionFiles(predictions, of_found, _finder(list(true), predictions))
    for columns in (of_true, of_found):
        columns.check_found("the input")
    names = [*found.matches.found, *(stray.name for stray in found.matches.strays)]
    if is_unnamed and len(names) > 1 and not listed:
        raise unnamed_rows(reference)
    if len(true) == 1 and (is_unnamed or names == [UNNAMED]):
        found.matches.adopt_for(*true)
    found.check(true, listed_in=listed or reference)

    if not listed:
        find = _finder(_audio_among(files), reference)
        audio = _measure({name: folder / file for name in true if (file := find(name))})
        durations_s = _durations_of(found.scanned) | _durations_of(audio)
    found.check_audio(audio.get)
    durations = {name: durations_s[name] for name in true} if {*true} <= {*durations_s} else None
    predicted = {name: found.matches.found.get(name, Annotation()) for name in true}
    for name in true:
        duration_s = durations[name] if durations else MAX_SCENE_S
        true[name] = _checked_truth(true[name], target, duration_s, _place(reference, name))
        predicted[name] = _checked_answer(predicted[name], duration_s, _place(predictions, name))
    inputs = Inputs(reference, predictions, true, predicted, durations, found.is_from_detect)
    if durations is None and not any(own.scores for own in predicted.values()):
        _check_scales(inputs)
    return inputs


def _finder(names: list[str], where: Path) -> Find:
    index, known = NameIndex(names), set(names)
    return lambda name: name if name in known else index.find(name, where=where)


def _files_with(reference: Path) -> tuple[Path, list[str]]:
    """Return the reference's folder, and its files. One file has just its UEM and its recording."""
    if reference.is_dir():
        return reference, [name for name in RESULTS.other_files(reference) if name != RUN]
    beside = os.listdir(reference.parent) if reference.exists() else []
    uems = [name for name in beside if is_uem(name) and Path(name).stem == reference.stem]
    audio = [n for n in _audio_among(beside) if Path(n).stem == recording_name(reference.name)]
    return reference.parent, uems + (audio if len(audio) == 1 else [])


def _read_reference(
    path: Path, files: list[str], columns: Columns, names: list[str], listed: Path | None
) -> tuple[ByRecording, bool]:
    """Return the true labels, and whether they came without a recording's name.

    `names` are the recordings of the --durations in `listed`, if that was given.
    """
    if not names and (run := read_run(path)):  # one detector's output may stand as the truth
        names, listed = list(run.recordings), path
    find = _finder(names, path) if names else None
    if path.is_dir():
        matches = match_folder(path, files, columns, find)
    else:
        matches = match_file(path, columns, find)
    is_unnamed = UNNAMED in {*matches.found, *(stray.name for stray in matches.strays)}
    if is_unnamed and len(names) > 1:
        raise unnamed_rows(path)
    if is_unnamed and names:
        matches.adopt_for(names[0])
    true = {name or recording_name(path.name): own for name, own in matches.found.items()}
    missing = [name for name in names if name not in true]
    if matches.strays:
        raise InputError(
            f"{path} and {listed} do not name the same recordings.\n"
            f"  only in {path}: {listing(stray.name for stray in matches.strays)}\n"
            f"  only in {listed}: {listing(missing)}\nCorrect the names."
        )
    if not (names or true):
        remedy = "Check the file."
        if path.is_dir():
            remedy = f"Labels are read from {listing(LABEL_SUFFIXES)}."
            remedy += f" Convert its {kinds_of_file(files)} to one of those." if files else ""
        raise InputError(f"{path}: lists no recordings. {remedy}")
    if missing:
        warn(
            f"{path}: no rows for {plural(len(missing), 'file')}, taken as no events: "
            f"{listing(missing, most=3)}."
        )
    return {name: true.get(name, Annotation()) for name in names or true}, is_unnamed


# Durations and times


def _read_durations(path: Path) -> tuple[dict[str, float], dict[str, KnownAudio]]:
    """Return the durations from a table or a folder, and the audio if that is what told them."""
    if not path.is_dir():
        return _durations_in_table(path), {}
    files = RESULTS.other_files(path)
    if audio := _measure({name: path / name for name in _audio_among(files)}):
        return _durations_of(audio), audio
    if (run := read_run(path)) and (durations_s := _durations_of(run.recordings)):
        return durations_s, {}
    raise InputError(f"{path}: {no_audio_among(files)}")


def _durations_in_table(path: Path) -> dict[str, float]:
    table = read_table(path, _DURATIONS)
    durations_s: dict[str, float] = {}
    pairs = zip(table.text("file"), table.times_s("duration").tolist(), strict=True)
    for row, (name, duration_s) in enumerate(pairs):
        if fold(name) in ("", "total", "sum"):
            raise InputError(f"{table.at(row)}: {name!r} is not a recording. Remove the row.")
        is_second = durations_s.setdefault(name, duration_s) != duration_s
        if is_second or not 0 < duration_s <= MAX_SCENE_S:
            raise InputError(
                f"{table.at(row)}: {name!r} lasts {duration_s:g}. Give each file one duration, in "
                f"seconds, up to {MAX_SCENE_S:,}."
            )
    if not durations_s:
        raise InputError(f"{path}: lists no recordings. Check the file.")
    return durations_s


def _durations_of(recordings: Mapping[str, Scanned | KnownAudio]) -> dict[str, float]:
    return {name: own.duration_s for name, own in recordings.items() if own.duration_s is not None}


def _audio_among(files: list[str]) -> list[str]:
    return [name for name in files if is_audio(name) and not is_own_clip(name)]


def _measure(paths: dict[str, Path]) -> dict[str, KnownAudio]:
    """Decode each recording, since the header of a compressed one need not tell its length."""
    audio, files = {}, paths.items()
    for name, path in parallel.progress(files, total=len(paths), what="measuring", unit="file"):
        info = scan_recording(path, readable_sha256(path), None)
        sketch = partial(_sketch, path, info.better_channel)
        audio[name] = KnownAudio(round(info.samples / info.sample_rate, 6), [info.sha256], sketch)
    return audio


def _sketch(path: Path, channel: int | None) -> str:
    return sketch_of(read_blocks(path, channel=channel))


def _place(path: Path, name: str) -> str:
    """Return how a message names one recording of a file or folder."""
    return str(path) if name == recording_name(path.name) else f"{path}, {name}"


def _checked_truth(own: Annotation, target: str, duration_s: float, where: str) -> Annotation:
    targets = [target, ""] if target else [event.label for event in own.events]
    events = without_points(own.events, where=where, targets=targets)
    try:
        check_times(np.array([event[:2] for event in events + own.unknown]), duration_s=duration_s)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return replace(own, events=events)


def _checked_answer(own: Annotation, duration_s: float, where: str) -> Annotation:
    try:
        return to_annotation(own, duration_s=duration_s, grid=None)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _check_scales(inputs: Inputs) -> None:
    """With no durations to go by, check that the two sides are at least on one scale."""
    reference, predictions, true, predicted, *_ = inputs
    true_s, found_s = (max(own.end_s for own in side.values()) for side in (true, predicted))
    if not (true_s and found_s):
        return
    if found_s > 200 * true_s or true_s > 200 * found_s:
        raise InputError(
            f"{predictions}: its events end by {found_s:g} and the reference's by {true_s:g}. Is "
            "one in milliseconds or samples? Give seconds, or settle it with --durations."
        )
    for side, path, other_end_s in ((true, reference, found_s), (predicted, predictions, true_s)):
        first_s = min(event.onset_s for own in side.values() for event in own.events)
        if first_s > 2 * other_end_s + _HOUR_S:
            warn(
                f"{path}: its first event is at {first_s:g} s, and the other side's last ends at "
                f"{other_end_s:g} s. Are these times of day? Give them from the recording's start.",
                Caveat,
            )


# The classes


class ScoredClasses(NamedTuple):
    """The classes that are scored, and the names that the predictions have for them."""

    targets: dict[str, Target]
    """The labels of each class, by its name in the tables. A blank label belongs to any."""
    classes: Classes
    named: NamedClasses


def classes_to_score(inputs: Inputs, options: ScoreOptions) -> ScoredClasses:
    """Return the class of --target, or else a class for every label of either side."""
    reference, predictions = inputs.reference, inputs.predictions
    true, found = (
        [event.label for own in side.values() for event in own.events]
        for side in (inputs.true, inputs.predicted)
    )
    labels = sorted(set(unify(filter(None, true), where=reference).values()))
    asked = () if options.target is None else _asked(options.target, labels, "" in true, reference)
    labels += [label for label in asked if label not in labels]
    label_map = LabelMap.parse(options.label_map)
    classes = Classes(tuple(labels), label_map)
    if labels:
        label_map.check_against(labels, where=reference, owner="reference")
    named = reduce(or_, map(classes.named_in, inputs.predicted.values()))
    label_map.warn_of_unused(named.own_names)
    unify(filter(None, map(label_map.ours, found)), preferred=labels, where=predictions)

    targets = {JOINER.join(asked): asked} if asked else _each_label(classes, named, predictions)
    _check_predicted(inputs, ScoredClasses(targets, classes, named))
    if foreign := sorted({fold(name): name for name in sorted(named.foreign)}.values()):
        if asked or labels or not true:
            fate = "they are ignored" if asked else "they count as false alarms"
            warn(f"{predictions}: the reference has no {listing(map(repr, foreign))}, so {fate}.")
        if not asked:
            targets |= {name: (name,) for name in foreign}
            classes = Classes((*labels, *foreign), label_map)
    if not targets and (true or named.has_unlabelled):
        targets = {UNNAMED_EVENT: (UNNAMED_EVENT,)}

    remedy = "Name them with --target."
    if len(targets) > 1 and "" in true:
        raise unnamed_blanks(true, remedy, where=reference)
    if len(targets) > 1 and named.has_unlabelled:
        unlabelled = [name if classes.meaning(name) != {""} else "" for name in found] or [""]
        raise unnamed_blanks(unlabelled, remedy, where=predictions)
    for side, path in ((true, reference), (found, predictions)):
        warn_of_blanks(side, next(iter(targets), ""), where=path)
    if reserved := sorted(targets.keys() & {MICRO, MACRO}):
        raise InputError(f"{reference}: the label {reserved[0]!r} is reserved. Rename it.")
    return ScoredClasses(dict(sorted(targets.items())), classes, named)


def _asked(target: str, labels: list[str], has_blanks: bool, reference: Path) -> Target:
    """Return the target as the reference spells it. It may join several, as in cough+sneeze."""
    spelling = {fold(label): label for label in labels}
    parts = target.split(JOINER)
    if fold(target) in spelling or not any(fold(part) in spelling for part in parts):
        parts = [target]
    if labels and not has_blanks:
        if absent := [part for part in parts if fold(part) not in spelling]:
            raise absent_target(absent[0], labels, where=reference)
        remedy = "If it is, give it the target's name. If not, give it a clearly different name."
        check_for_variants(labels, parts, where=reference, remedy=remedy)
    return tuple(spelling.get(fold(part), part) for part in parts)


def _each_label(classes: Classes, named: NamedClasses, predictions: Path) -> dict[str, Target]:
    """Return a class for each true label, but one for those that are predicted as cough+sneeze."""
    targets: dict[str, Target] = {label: (label,) for label in classes.labels}
    for name in sorted(named.own_names):
        if len(parts := classes.meaning(name)) > 1:
            targets = {key: own for key, own in targets.items() if key not in parts}
            targets[classes.label_map.ours(name)] = tuple(sorted(parts))
            warn(f"{predictions}: it has {name!r}, so {listing(sorted(parts))} count as one class.")
    return targets


def _check_predicted(inputs: Inputs, scored: ScoredClasses) -> None:
    """Check that no class is missed throughout only because the predictions spell it otherwise."""
    path, targets, named = inputs.predictions, list(scored.targets.values()), scored.named
    if len(targets) == 1:
        try:
            scored.classes.check(named, targets)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    has_columns = any(own.scores and own.scores.labels for own in inputs.predicted.values())
    lacking = [label for own in targets if named.known.isdisjoint(own) for label in own]
    if not (has_columns and lacking) or named.has_unlabelled:
        return
    if named.foreign:
        raise InputError(
            f"{path}: it has scores for {listing(sorted(named.foreign))}, but none for "
            f"{listing(lacking)}. Match them with --label-map, choose a class with --target, or "
            "leave a column out with --ignore-column."
        )
    warn(
        f"{path}: no scores for {listing(lacking)}, so those events count as missed. To score one "
        "class, add --target."
    )
