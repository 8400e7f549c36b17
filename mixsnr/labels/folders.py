"""Match label files to recordings, for `import`, `eval`, `score` and recipes alike.

A label file is about the recording that it is called after, unless its rows name others. Files are
named by their paths from the folder on, with forward slashes.
"""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from mixsnr.audio.files import AUDIO_SUFFIXES, is_audio, say_what_is_unused
from mixsnr.errors import InputError, listing, warn
from mixsnr.files.tables import Aliases, find_table
from mixsnr.files.text import read_text
from mixsnr.labels.annotation import UNNAMED, Annotation, ByRecording
from mixsnr.labels.columns import ANY_LABEL, FILE, ONSET, Columns
from mixsnr.labels.file_warnings import once_for_all_files
from mixsnr.labels.names import UploadedName, as_uploaded, base_name, strip_suffix
from mixsnr.labels.nist import is_uem
from mixsnr.labels.reading import ARRAY_SUFFIX, read_labels
from mixsnr.labels.rows import NotLabels

Find = Callable[[str], str | None]
"""Given a name from a label file, it returns the recording that is meant, if there is one."""

_PLAIN_SUFFIXES = (".txt", ".tsv", ".csv", ".textgrid", ".lab", ".ann")
LABEL_SUFFIXES = (*_PLAIN_SUFFIXES, ".rttm", ".eaf", ".jams", ".json")
COUNT_COLUMNS = ("filename", "start_s", "event_label", "detected_events", "detected_seconds")
"""The columns of the counts.csv that `mixsnr detect` writes beside its label files."""
_TOOL_SUFFIX = re.compile(
    r"((\.table\.\d+)?\.selections|\.birdnet\.(selection\.table|selections|results(\.\w+)?))$", re.I
)
_NOTE = re.compile(r"readme|licen|birdnet_analysis_params|birdnet.*\.list\.txt$", re.I)


def recording_name(label_file: str) -> str:
    """Return the recording that a label file is called after, with the file's folders."""
    return _TOOL_SUFFIX.sub("", label_file.rpartition(".")[0])


def is_note(name: str) -> bool:
    """Return whether a file is a README, a licence or BirdNET's settings."""
    return bool(_NOTE.match(name.rpartition("/")[2]))


def is_table_of_counts(path: Path) -> bool:
    """Return whether a file is the counts.csv of `mixsnr detect`, which holds no events."""
    is_named_so = path.name == "counts.csv" and path.is_file()
    return is_named_so and read_text(path).startswith(",".join(COUNT_COLUMNS))


def _is_plain(name: str) -> bool:
    """Return whether a file is a label track or a table, and not a tool's project file."""
    return name.lower().endswith((ARRAY_SUFFIX, *_PLAIN_SUFFIXES))


def _plain_first(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: not _is_plain(name))


def has_labels(folder: Path, files: list[str]) -> bool:
    """Return whether a folder holds annotated recordings, and not clips in <label>/ folders."""
    stems = {os.path.splitext(name)[0].rpartition("/")[2] for name in files if is_audio(name)}
    texts = _plain_first(name for name in files if name.lower().endswith(LABEL_SUFFIXES))
    named = [name for name in texts if recording_name(name).rpartition("/")[2] in stems]
    are_beside = bool(named) and 2 * len(named) >= len(stems)
    has_loose_audio = any(is_audio(name) and "/" not in name for name in files)
    for name in named if are_beside else texts[:20]:
        try:
            found = read_labels(folder / name, Columns().of(recording_name(name)))
        except NotLabels:
            if are_beside and _is_plain(name):  # transcripts, unless there are no <label>/ folders
                return has_loose_audio
            continue
        except InputError:  # faulty labels, or perhaps a catalogue of the clips
            return are_beside or has_loose_audio or _lists_events(folder / name)
        has_events = any(own.events for own in found.values())
        names_recordings = not are_beside and bool(found.keys() - {UNNAMED})
        if names_recordings or (has_events and (are_beside or has_loose_audio)):
            return True
    return False


def _lists_events(path: Path) -> bool:
    """Return whether a table has known headers for recordings, onsets and labels."""
    wanted: Aliases = {"file": FILE, "onset": [ONSET], "label": ANY_LABEL}
    try:
        return find_table(read_text(path), wanted, where=path) is not None
    except InputError:
        return False


class NameIndex:
    """Finds the file that a name in a table means, by the most folders that the two share."""

    def __init__(self, paths: list[str]) -> None:
        self._by_tail: dict[tuple[str, ...], list[str]] = defaultdict(list)
        self._by_uploaded_name: dict[str, list[str]] = defaultdict(list)
        for path in paths:
            parts = self._parts(path)
            self._by_uploaded_name[as_uploaded(parts[-1])].append(path)
            for depth in range(len(parts)):
                self._by_tail[parts[depth:]].append(path)

    @staticmethod
    def _parts(name: str) -> tuple[str, ...]:
        return tuple(strip_suffix(name.replace("\\", "/"), AUDIO_SUFFIXES).split("/"))

    def find(self, name: str, *, where: object) -> str | None:
        parts = self._parts(name)
        tails = (self._by_tail.get(parts[depth:]) for depth in range(len(parts)))
        if not (found := next(filter(None, tails), None)):
            alike = self._by_uploaded_name.get(as_uploaded(parts[-1]), [])
            found = [path for path in alike if UploadedName in (type(name), type(path))]
        found = [path for path in found if path == name] or found
        if len(found) > 1:
            raise InputError(
                f"{where}: {name!r} could be any of {listing(found)}. "
                "Give its folder too, or rename the files."
            )
        return found[0] if found else None


class Stray(NamedTuple):
    """Labels under a name that matches no recording."""

    name: str
    file: str
    labels: Annotation


@dataclass
class Matches:
    """The labels that were found for each recording."""

    found: ByRecording = field(default_factory=dict)
    strays: list[Stray] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    """The files of a folder that gave no labels, apart from audio and UEM files."""

    def adopt_for(self, recording: str) -> None:
        """Give the only labels there are to the only recording, whatever they call it."""
        if not self.found and len(self.strays) == 1:
            self.found[recording] = self.strays.pop().labels


def unnamed_rows(path: Path) -> InputError:
    return InputError(
        f"{path}: no column says which recording each row is about, and there are several. Call "
        "it 'filename', or add --column file=NAME; or give a folder with a file for each."
    )


def match_file(path: Path, columns: Columns, find: Find | None) -> Matches:
    """Read one table or label file. Without `find`, the recordings are those that it names."""
    return _match_names(read_labels(path, columns), find or (lambda name: name), path, path.name)


@once_for_all_files()
def match_folder(folder: Path, files: list[str], columns: Columns, find: Find | None) -> Matches:
    """Read the label files of a folder, and warn of each file that is passed over.

    Without `find`, the recordings are those that the files name. Two files about one recording must
    agree, unless a label track or a table outranks the other.
    """
    suffixes = (ARRAY_SUFFIX, *LABEL_SUFFIXES) if columns.predicted else LABEL_SUFFIXES
    matches, reasons = Matches(), dict[str, str]()
    first_names: dict[str, str] = {}
    resolve = find or (lambda name: first_names.get(strip_suffix(name, AUDIO_SUFFIXES), name))
    for name in _plain_first(n for n in files if not (is_audio(n) or is_uem(n))):
        own = recording_name(name)
        if is_table_of_counts(folder / name):
            continue
        is_readable, is_beside = name.lower().endswith(suffixes), find and find(own)
        if not is_readable or (is_note(name) and not is_beside):
            reasons[name] = f"labels are read from {listing(suffixes)}." if is_beside else ""
            continue
        try:
            by_name = _labels_in(folder, name, columns, find or {own: own}.get)
        except InputError as error:
            # A file may be passed over if it is about something else, or if it is outranked.
            if isinstance(error, NotLabels):
                is_needed = _is_plain(name) and resolve(own) is not None
            else:
                is_needed = _is_plain(name) or resolve(own) not in matches.found
            if is_needed:
                raise
            reasons[name] = str(error).removeprefix(str(folder / name)).lstrip(":, ")
            continue
        new = _match_names(by_name, resolve, folder / name, name)
        is_empty = not any(labels.events or labels.has_scores for labels in by_name.values())
        if is_empty and [stray.name for stray in new.strays] == [own] and not new.found:
            reasons[name] = ""  # an empty file that is called after no recording says nothing
            continue
        matches.strays += new.strays
        first_names = {strip_suffix(key, AUDIO_SUFFIXES): key for key in new.found} | first_names
        for recording, labels in new.found.items():
            known = matches.found.setdefault(recording, labels)
            if known is labels or agree(known, labels):
                continue
            if _is_plain(name) or not _is_plain(known.file):
                raise InputError(
                    f"{folder / recording}: {known.file} and {name} label it differently. Keep one."
                )
            reasons[name] = "a label track or table says otherwise, and was read instead."
    _warn_of_passed_over(folder, reasons)
    matches.passed_over = list(reasons)
    return matches


def _warn_of_passed_over(folder: Path, reasons: dict[str, str]) -> None:
    """Give the first few reasons with their files, and count all other files by their kinds."""
    shown = list(dict.fromkeys(filter(None, reasons.values())))[:5]
    for reason in shown:
        names = (name for name in reasons if reasons[name] == reason)
        warn(f"{folder}: passed over {listing(names, most=4)}: {reason}")
    say_what_is_unused(folder, [name for name in reasons if reasons[name] not in shown])


def _match_names(by_name: ByRecording, find: Find, path: Path, file: str) -> Matches:
    matches = Matches()
    for name, labels in by_name.items():
        if (recording := find(name)) is None:
            matches.strays.append(Stray(name, file, labels))
        else:
            matches.found.setdefault(recording, Annotation(file=file)).extend(labels, where=path)
    return matches


def _labels_in(folder: Path, name: str, columns: Columns, find: Find) -> ByRecording:
    """Return one file's labels, by the names of the recordings that they are about."""
    own = recording_name(name)
    is_own = find(own) is not None
    found = read_labels(folder / name, columns.of(own if is_own else ""))
    if not found:
        return {own: Annotation()} if is_own or not read_text(folder / name).strip() else {}
    first = next(iter(found))
    if len(found) == 1 and (
        first == UNNAMED
        or base_name(first, AUDIO_SUFFIXES) == base_name(own, AUDIO_SUFFIXES)
        or (is_own and find(first) in (None, find(own)))
    ):
        return {own: found[first]}
    # A table in a subfolder speaks first of the recordings beside it.
    beside = name[: name.rfind("/") + 1]
    return {beside + key if find(beside + key) else key: value for key, value in found.items()}


def agree(one: Annotation, other: Annotation) -> bool:
    """Return whether two annotations say the same, to the millisecond, since formats round."""
    if one.has_scores or other.has_scores:
        return False
    for first, second in ((one.events, other.events), (one.unknown, other.unknown)):
        ordered = (sorted(own, key=lambda e: (e.label, e[:2])) for own in (first, second))
        if len(first) != len(second) or any(
            a.label != b.label or max(abs(a[0] - b[0]), abs(a[1] - b[1])) > 1e-3
            for a, b in zip(*ordered, strict=True)
        ):
            return False
    return True
