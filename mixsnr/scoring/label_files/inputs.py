"""Read the true labels, the predictions and the durations, and match their recordings."""

import filecmp
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from mixsnr import parallel
from mixsnr.audio.api import (
    AUDIO_SUFFIXES,
    is_audio,
    kinds_of_file,
    no_audio_among,
    read_blocks,
    readable_sha256,
    scan_recording,
    sketch_of,
)
from mixsnr.detectors.api import (
    RUN,
    KnownAudio,
    LabelMap,
    PredictionFiles,
    Scanned,
    is_own_clip,
    read_run,
    to_annotation,
)
from mixsnr.errors import Caveat, InputError, listing, plural, warn
from mixsnr.files.api import read_table
from mixsnr.labels.api import (
    FILE,
    LABEL_SUFFIXES,
    SIDES,
    UNNAMED,
    Annotation,
    ByRecording,
    Columns,
    Find,
    Matches,
    MayNameRecordings,
    NameIndex,
    PassedOver,
    base_name,
    check_times,
    fold,
    is_uem,
    match_file,
    match_folder,
    parse_columns,
    recording_name,
    restrict_to_uems,
    unnamed_rows,
    without_points,
)
from mixsnr.limits import MAX_SCENE_S
from mixsnr.options import ScoreOptions
from mixsnr.scoring.api import RESULTS

T = TypeVar("T")

_HOUR_S = 3600
_DURATIONS = {"file": FILE, "duration": ["duration", "duration_s", "length", "length_s", "seconds"]}


class Inputs(NamedTuple):
    """The labels and the durations have the same recordings, in the same order."""

    true: ByRecording
    predicted: ByRecording
    durations_s: dict[str, float] | None
    is_from_detect: bool


def read_inputs(reference: Path, predictions: Path, options: ScoreOptions) -> Inputs:
    """The recordings are those of `options.durations`, or else those of the reference."""
    listed = None if options.durations is None else Path(options.durations)
    durations_s, audio = _read_durations(listed) if listed else ({}, {})
    target, headers = options.target or "", set[str]()
    of_true, of_found = (
        replace(columns, blank_label=options.target, headers=headers).expecting([target])
        for columns in (parse_columns(options.column, options.ignore_column, side=s) for s in SIDES)
    )
    read = partial(_read_reference, reference, list(durations_s), listed)
    (true, is_unnamed), doubt = _in_spite_of_doubt(read, reference, of_true)

    labels = {label for own in true.values() for label in own.labels}
    labels |= LabelMap.parse(options.label_map).pairs.keys()
    of_found = of_found.of_predictions(labels, options.given_threshold)
    if predictions.exists():
        is_copy = reference.samefile(predictions) or filecmp.cmp(reference, predictions, False)
        of_found = replace(of_found, is_reference=is_copy)
    find = _finder(list(true), predictions)
    files, its_doubt = _in_spite_of_doubt(
        lambda columns: PredictionFiles(predictions, columns, find), predictions, of_found
    )
    names = [*files.matches.found, *(stray.name for stray in files.matches.strays)]
    _settle(doubt, its_doubt, [names, list(durations_s)], predictions)
    _settle(its_doubt, doubt, [list(true)], reference)
    for columns in (of_true, of_found):
        columns.check_found("the input")
    if is_unnamed and len(names) > 1 and not listed:
        raise unnamed_rows(reference)
    if len(true) == 1 and (is_unnamed or names == [UNNAMED]):
        files.matches.adopt_for(*true)
    files.check(true, listed_in=listed or reference)

    if not listed:
        audio = _known_audio(_audio_beside(reference, list(true)))
        durations_s = _scanned_durations(files.scanned) | _durations_of(audio)
    files.check_audio(audio.get)
    durations = (
        {name: durations_s[name] for name in true} if true.keys() <= {*durations_s} else None
    )
    predicted = {name: files.matches.found.get(name, Annotation()) for name in true}
    for name in true:
        duration_s = durations[name] if durations else MAX_SCENE_S
        true[name] = _checked_truth(true[name], target, duration_s, _place(reference, name))
        predicted[name] = _checked_answer(predicted[name], duration_s, _place(predictions, name))
    if durations is None and not any(own.scores for own in predicted.values()):
        _check_scales(true, predicted, reference, predictions)
    return Inputs(true, predicted, durations, files.is_from_detect)


def _finder(names: list[str], where: Path) -> Find:
    index, known = NameIndex(names), set(names)
    return lambda name: name if name in known else index.find(name, where=where)


def _place(path: Path, name: str) -> str:
    return str(path) if name == recording_name(path.name) else f"{path}, {name}"


def _in_spite_of_doubt(
    read: Callable[[Columns], T], path: Path, columns: Columns
) -> tuple[T, MayNameRecordings | None]:
    """Read a file as one recording's if a column only may name several, and return that doubt."""
    try:
        return read(columns), None
    except MayNameRecordings as doubt:
        if path.is_dir():
            raise
        return read(columns.of(path.stem)), doubt


def _settle(
    doubt: MayNameRecordings | None,
    of_other: MayNameRecordings | None,
    named_elsewhere: list[list[str]],
    other: Path,
) -> None:
    """Stop if a column that may name recordings probably does.

    That is so if another input lists several recordings, or has one of the column's names.
    """
    used = {base_name(name, AUDIO_SUFFIXES) for names in named_elsewhere for name in names}
    used |= {other.stem, *(of_other.cells if of_other else ())}
    if doubt and (max(map(len, named_elsewhere)) > 1 or used & doubt.cells):
        raise doubt


def _read_reference(
    path: Path, names: list[str], listed: Path | None, columns: Columns
) -> tuple[ByRecording, bool]:
    """Return the true labels, and whether they came without a recording's name."""
    if not names and (run := read_run(path)):  # one detector's output may stand as the truth
        names, listed = list(run.recordings), path
    find = _finder(names, path) if names else None
    if path.is_dir():
        matches, uems = _match_reference_folder(path, columns, find)
    else:
        matches = match_file(path, columns, find)
        uems = [n for n in os.listdir(path.parent) if is_uem(n) and Path(n).stem == path.stem]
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
        raise InputError(f"{path}: lists no recordings. Check the file.")
    if missing:
        warn(
            f"{path}: no rows for {plural(len(missing), 'file')}, taken as no events: "
            f"{listing(missing, most=3)}."
        )
    true = {name: true.get(name, Annotation()) for name in names or true}
    restrict_to_uems(true, path if path.is_dir() else path.parent, uems, _finder(list(true), path))
    return true, is_unnamed


def _match_reference_folder(
    folder: Path, columns: Columns, find: Find | None
) -> tuple[Matches, list[str]]:
    """Return its labels, and its UEM files."""
    files = [name for name in RESULTS.other_files(folder) if name != RUN]
    passed_over = PassedOver(folder)
    matches = match_folder(folder, files, columns, find, passed_over)
    unread = [name for name in files if not (name in matches.read or is_uem(name))]
    if unread and not (matches.found or matches.strays or passed_over.names):
        message = (
            f"{folder}: holds no label files. Passed over {kinds_of_file(unread)}. Labels are read "
            f"from {listing(LABEL_SUFFIXES)}: convert others to one of those."
        )
        if find is None:
            raise InputError(message)
        warn(message)  # --durations names the recordings, and they may hold no events
    else:
        passed_over.warn(name for name in unread if not is_audio(name))
    return matches, list(filter(is_uem, files))


def _read_durations(path: Path) -> tuple[dict[str, float], dict[str, KnownAudio]]:
    """Return the durations from a table or a folder, and the audio if that is what told them."""
    if not path.is_dir():
        return _durations_in_table(path), {}
    files = RESULTS.other_files(path)
    if audio := _known_audio({name: path / name for name in _audio_among(files)}):
        return _durations_of(audio), audio
    if (run := read_run(path)) and (durations_s := _scanned_durations(run.recordings)):
        return durations_s, {}
    raise InputError(f"{path}: {no_audio_among(files)}")


def _durations_in_table(path: Path) -> dict[str, float]:
    table = read_table(path, _DURATIONS)
    durations_s: dict[str, float] = {}
    pairs = zip(table.text("file"), table.times_s("duration").tolist(), strict=True)
    for row, (name, duration_s) in enumerate(pairs):
        if fold(name) in ("", "total", "sum"):
            raise InputError(f"{table.at(row)}: {name!r} is not a recording. Remove the row.")
        if (
            not 0 < duration_s <= MAX_SCENE_S
            or durations_s.setdefault(name, duration_s) != duration_s
        ):
            raise InputError(
                f"{table.at(row)}: {name!r} lasts {duration_s:g}. Give each file one duration, in "
                f"seconds, up to {MAX_SCENE_S:,}."
            )
    if not durations_s:
        raise InputError(f"{path}: lists no recordings. Check the file.")
    return durations_s


def _scanned_durations(recordings: dict[str, Scanned]) -> dict[str, float]:
    return {name: own.duration_s for name, own in recordings.items() if own.duration_s}


def _durations_of(audio: dict[str, KnownAudio]) -> dict[str, float]:
    return {name: own.duration_s for name, own in audio.items()}


def _audio_among(files: list[str]) -> list[str]:
    return [name for name in files if is_audio(name) and not is_own_clip(name)]


def _audio_beside(reference: Path, names: list[str]) -> dict[str, Path]:
    """Return the recordings that lie in the folder of their labels."""
    if not reference.is_dir():
        return {}
    find = _finder(_audio_among(RESULTS.other_files(reference)), reference)
    return {name: reference / file for name in names if (file := find(name))}


def _known_audio(paths: dict[str, Path]) -> dict[str, KnownAudio]:
    """Each file is decoded, since the header of a compressed one need not tell its length."""
    audio = {}
    for name, path in parallel.progress(
        paths.items(), total=len(paths), what="measuring", unit="file"
    ):
        info = scan_recording(path, readable_sha256(path), None)
        sketch = partial(_sketch, path, info.better_channel)
        audio[name] = KnownAudio(round(info.samples / info.sample_rate, 6), [info.sha256], sketch)
    return audio


def _sketch(path: Path, channel: int | None) -> str:
    return sketch_of(read_blocks(path, channel=channel))


def _checked_truth(own: Annotation, target: str, duration_s: float, where: str) -> Annotation:
    targets = [target, ""] if target else [event.label for event in own.events]
    events = without_points(own.events, where=where, targets=targets)
    try:
        check_times(np.array([event[:2] for event in events + own.unknown]), duration_s=duration_s)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return replace(own, events=events)


def _checked_answer(own: Annotation, duration_s: float, where: str) -> Annotation:
    own = replace(own, events=without_points(own.events, where=where))
    try:
        return to_annotation(own, duration_s=duration_s, grid=None)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _check_scales(
    true: ByRecording, predicted: ByRecording, reference: Path, predictions: Path
) -> None:
    """With no durations to go by, the two sides must at least be on one scale."""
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
