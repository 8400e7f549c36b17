"""Read the reference or the predictions of `mixsnr score`: a table, a label file or a folder."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mixsnr.audio.files import AUDIO_SUFFIXES, is_audio
from mixsnr.audio.unread_files import kinds_of_file
from mixsnr.detection.external.parsing import bare_scores
from mixsnr.detection.outputs import SAVED_TARGET
from mixsnr.detection.recordings.own_files import predictions_in
from mixsnr.detection.recordings.writing import recordings_run
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.questions import MayNameRecordings
from mixsnr.labels.events import UNNAMED, Annotation, ByRecording
from mixsnr.labels.folders import NameIndex, PassedOver, agree, is_plain, labels_in, plain_first
from mixsnr.labels.formats.records import NotLabels
from mixsnr.labels.formats.uem import is_uem, restrict_to_uems
from mixsnr.labels.names import base_name, fold, strip_suffix
from mixsnr.labels.reading import LABEL_SUFFIXES, is_note, parse_labels, recording_name
from mixsnr.results.files import RESULTS
from mixsnr.text.files import read_text

_FORMATS = f"Labels are read from {listing(LABEL_SUFFIXES)}: convert others to one of those."
_NO_TIMES = (
    "these scores have no times, and `score` has no corpus to take its frames from. Put an onset "
    "and an offset beside each, or use `mixsnr eval --predictions`."
)


class Side(NamedTuple):
    labels: ByRecording
    doubt: MayNameRecordings | None
    """It was read as one recording, though a column may name several."""


def read_side(path: Path, columns: Columns, *, expected: list[str]) -> Side:
    """`expected` are the recordings, where the durations or the reference have named them."""
    try:
        return Side(_read(path, columns, expected), None)
    except MayNameRecordings as doubt:
        if path.is_dir():
            raise
        return Side(_read(path, columns.of(path.stem), expected), doubt)


def settle_doubt(side: Side, other: Side, other_path: Path, listed: list[str]) -> None:
    """A column names no recordings if nothing else speaks of several, or uses its names."""
    used = {base_name(name, AUDIO_SUFFIXES) for name in (*other.labels, *listed, other_path.stem)}
    used |= other.doubt.cells if other.doubt else set()
    if side.doubt and (len(other.labels) > 1 or len(listed) > 1 or used & side.doubt.cells):
        raise side.doubt


def _read(path: Path, columns: Columns, expected: list[str]) -> ByRecording:
    if path.is_dir():
        index = NameIndex(expected)
        # With nothing to go by, each file is about the recording that it is called after.
        found = _read_folder(path, columns, partial(index.find, where=path) if expected else None)
    else:
        if path.suffix.lower() == ".npy":
            raise InputError(f"{path}: {_NO_TIMES}")
        text = read_text(path)
        if columns.predicted and bare_scores(text) is not None:
            raise InputError(f"{path}: {_NO_TIMES}")
        is_blank = columns.predicted and not text.strip()
        found = {} if is_blank else parse_labels(text, columns, where=path)
    return found


def restrict_reference(reference: ByRecording, path: Path) -> None:
    """Apply the UEM files in the reference's folder, or the one that has its file's name."""
    folder = path if path.is_dir() else path.parent
    if path.is_dir():
        names = list(filter(is_uem, RESULTS.other_files(path)))
    else:
        names = [n for n in os.listdir(folder) if is_uem(n) and Path(n).stem == path.stem]
    if not names:
        return
    index = NameIndex(list(reference))

    def find(name: str) -> str | None:
        if UNNAMED in reference:
            return UNNAMED if base_name(name, AUDIO_SUFFIXES) == path.stem else None
        return index.find(name, where=path)

    restrict_to_uems(reference, folder, names, find)


def place(path: Path, name: str) -> str:
    return str(path) if name == UNNAMED else f"{path}, {name}"


def _read_folder(
    folder: Path, columns: Columns, find: Callable[[str], str | None] | None
) -> ByRecording:
    found: ByRecording = {}
    passed_over = PassedOver(folder)
    names = predictions_in(folder) if columns.predicted else RESULTS.other_files(folder)
    for name in plain_first([name for name in names if name.lower().endswith(LABEL_SUFFIXES)]):
        if is_note(name):
            continue
        path, own = folder / name, recording_name(name)
        try:
            by_name = labels_in(folder, name, columns, find or {own: own}.get)
        except InputError as error:
            if columns.predicted and bare_scores(read_text(path)) is not None:
                raise InputError(f"{path}: {_NO_TIMES}") from None
            is_spare = isinstance(error, NotLabels) or strip_suffix(own, AUDIO_SUFFIXES) in found
            if is_plain(name) or not is_spare:
                raise
            passed_over.add(name, error)
            continue
        for key, annotation in by_name.items():
            key = strip_suffix(key, AUDIO_SUFFIXES) if key == own else key
            annotation.file = name
            known = found.setdefault(key, annotation)
            if known.file != name and not agree(known, annotation):
                if is_plain(name) or not is_plain(known.file):
                    raise _disagreement(folder, key, known, annotation)
                passed_over.add(
                    name, "a label track or table says otherwise, and was read instead."
                )
    if columns.predicted:  # the table of `mixsnr detect` has no row where it found nothing
        with_rows = {strip_suffix(name, AUDIO_SUFFIXES) for name in found}
        for name in sorted(recordings_run(folder)):
            if strip_suffix(name, AUDIO_SUFFIXES) not in with_rows:
                found[name] = Annotation()
    if not found and (arrays := [name for name in names if name.lower().endswith(".npy")]):
        raise InputError(f"{folder / arrays[0]}: {_NO_TIMES}")
    names = [name for name in names if columns.predicted or not is_uem(name)]
    unread = [name for name in names if not name.lower().endswith(LABEL_SUFFIXES)]
    if unread and all(map(is_note, set(names) - set(unread))):
        message = f"{folder}: holds no label files. Passed over {kinds_of_file(unread)}. {_FORMATS}"
        if columns.predicted or find is None:
            raise InputError(message)
        warn(message)  # --durations names the recordings, and they may hold no events
        return found
    if find is not None:
        labelled = NameIndex(list(found))
        for name in unread:
            own = recording_name(name)
            if not is_audio(name) and not labelled.has(own) and find(own):
                passed_over.add(name, _FORMATS)
    passed_over.warn([*unread, *filter(is_note, names)])
    return found


def _disagreement(folder: Path, recording: str, one: Annotation, other: Annotation) -> InputError:
    files = f"{one.file} and {other.file}"
    if one.file == other.file:
        files = f"two spellings of its name in {one.file}"
    return InputError(f"{folder}: {files} label {recording} differently. Keep one.")


def under(
    names: list[str], side: ByRecording, path: Path, listed: Path, *, complete: bool
) -> ByRecording:
    """One side's labels for each of the names. In a table, no rows means no events."""
    index, known = None, set(names)
    found: ByRecording = {}
    strays = []
    for key, annotation in side.items():
        name: str | None = key
        if key not in known:
            index = index or NameIndex(names)
            name = index.find(key, where=path)
        if name is None:
            strays.append(key)
        elif (first := found.setdefault(name, annotation)) is not annotation:
            if path.is_dir():  # two files speak of it, under different names
                if not agree(first, annotation):
                    raise _disagreement(path, name, first, annotation)
            else:
                first.extend(annotation, where=path)
    missing = [name for name in names if name not in found]
    if UNNAMED in strays + missing and strays:
        unnamed = path if UNNAMED in strays else listed
        raise InputError(
            f"{unnamed}: no column says which recording each row is about, and there are several. "
            "Call that column 'filename', or add --column file=NAME."
        )
    if strays or (complete and missing):
        raise InputError(
            f"{path} and {listed} do not name the same files.\n"
            f"  only in {path}: {listing(strays)}\n  only in {listed}: {listing(missing)}\n"
            "Correct the names. A file with no events needs an empty label file, a row with only "
            "its name, or (in the reference) a row in --durations."
        )
    if missing and missing != [UNNAMED]:
        warn(
            f"{path}: no rows for {plural(len(missing), 'file')}, taken as no events: "
            f"{listing(missing, most=3)}."
        )
    return {name: found.get(name, Annotation()) for name in names}


def check_class_columns(predicted: ByRecording, wanted: list[str], path: Path) -> None:
    """A class with no column is missed throughout, which must not be for a misspelling."""
    scored = {name for own in predicted.values() if own.scores for name in own.scores.labels or ()}
    given = set(map(fold, scored))
    lacking = [label for label in wanted if fold(label) not in given]
    if not scored or not lacking or SAVED_TARGET in given:
        return
    if foreign := sorted(name for name in scored if fold(name) not in map(fold, wanted)):
        raise InputError(
            f"{path}: it has scores for {listing(foreign)}, but none for {listing(lacking)}. Name "
            "each column after its class, choose a class with --target, or leave a column out "
            "with --ignore-column."
        )
    warn(
        f"{path}: no scores for {listing(lacking)}, so those events count as missed. To score one "
        "class, add --target."
    )
