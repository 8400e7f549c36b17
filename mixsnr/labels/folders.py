"""Match labels to recordings. `import`, `eval` and `score` all do it here."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from mixsnr.audio.api import AUDIO_SUFFIXES, is_audio, say_what_is_unused
from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.annotation import UNNAMED, Annotation, ByRecording
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.formats.frame_scores import ARRAY_SUFFIX
from mixsnr.labels.formats.records import NotLabels
from mixsnr.labels.formats.uem import is_uem
from mixsnr.labels.names import UploadedName, as_uploaded, base_name, strip_suffix
from mixsnr.labels.reading import (
    LABEL_SUFFIXES,
    PLAIN_SUFFIXES,
    is_note,
    is_table_of_counts,
    read_labels,
    recording_name,
)

Find = Callable[[str], str | None]
"""Given a name from a label file, it returns the recording that is meant, if there is one."""

_PREDICTION_SUFFIXES = (ARRAY_SUFFIX, *LABEL_SUFFIXES)


class NameIndex:
    """Finds which file a name in a table means: by the most folders that the two share."""

    def __init__(self, paths: list[str]) -> None:
        self._paths = paths
        self._by_tail: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for path in paths:
            parts = self._parts(path)
            for depth in range(len(parts)):
                self._by_tail[parts[depth:]].append(path)

    @staticmethod
    def _parts(name: str) -> tuple[str, ...]:
        return tuple(strip_suffix(name.replace("\\", "/"), AUDIO_SUFFIXES).split("/"))

    def has(self, name: str) -> bool:
        """Whether any file could be meant."""
        return self._parts(name)[-1:] in self._by_tail

    def find(self, name: str, *, where: object) -> str | None:
        parts = self._parts(name)
        tails = (self._by_tail.get(parts[depth:]) for depth in range(len(parts)))
        found = next(filter(None, tails), None) or self._renamed_by_upload(name)
        found = [path for path in found if path == name] or found
        if len(found) > 1:
            raise InputError(
                f"{where}: {name!r} could be any of {listing(found)}. "
                "Give its folder too, or rename the files."
            )
        return found[0] if found else None

    def _renamed_by_upload(self, name: str) -> list[str]:
        alike = self._by_uploaded_name.get(as_uploaded(self._parts(name)[-1]), [])
        return [path for path in alike if UploadedName in (type(name), type(path))]

    @cached_property
    def _by_uploaded_name(self) -> dict[str, list[str]]:
        paths = defaultdict(list)
        for path in self._paths:
            paths[as_uploaded(self._parts(path)[-1])].append(path)
        return paths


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
    read: set[str] = field(default_factory=set)
    """The label files that speak of some recording."""
    passed_over: list[str] = field(default_factory=list)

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


def match_folder(
    folder: Path,
    files: list[str],
    columns: Columns,
    find: Find | None,
    old: "PassedOver | None" = None,
) -> Matches:
    passed_over = old or PassedOver(folder)
    matches = _match_folder(folder, files, columns, find, passed_over)
    used = {*matches.read, *(stray.file for stray in matches.strays)}
    matches.passed_over = [
        n
        for n in files
        if not (n in used or is_audio(n) or is_uem(n) or is_table_of_counts(folder / n))
    ]
    if old is None:
        passed_over.warn(matches.passed_over)
    return matches


def _match_folder(
    folder: Path, files: list[str], columns: Columns, find: Find | None, passed_over: "PassedOver"
) -> Matches:
    """Read the label files of a folder. Without `find`, the recordings are those that they name.

    Two files about one recording must agree, unless a label track or a table outranks the other.
    """
    suffixes = _PREDICTION_SUFFIXES if columns.predicted else LABEL_SUFFIXES
    matches = Matches()
    spelling: dict[str, str] = {}

    def as_first_named(name: str) -> str:
        return spelling.get(strip_suffix(name, AUDIO_SUFFIXES), name)

    for name in plain_first([n for n in files if not (is_audio(n) or is_uem(n))]):
        own = recording_name(name)
        if (is_note(name) and not (find and find(own))) or is_table_of_counts(folder / name):
            continue
        if not name.lower().endswith(suffixes):
            if find and find(own):
                passed_over.add(name, f"labels are read from {listing(suffixes)}.")
            continue
        find_here = find or {own: own}.get
        try:
            by_name = _labels_in(folder, name, columns, find_here)
        except InputError as error:
            recording, is_labels = (find or as_first_named)(own), not isinstance(error, NotLabels)
            if is_plain(name) and (is_labels or recording is not None):
                raise
            if is_labels and recording not in matches.found:
                raise
            passed_over.add(name, error)
            continue
        new = _match_names(by_name, find or as_first_named, folder / name, name)
        # An empty file that is called after no recording says nothing.
        matches.strays += [
            stray
            for stray in new.strays
            if stray.name != own or stray.labels.events or stray.labels.has_scores
        ]
        matches.read |= new.read
        spelling = {strip_suffix(key, AUDIO_SUFFIXES): key for key in new.found} | spelling
        for recording, labels in new.found.items():
            known = matches.found.setdefault(recording, labels)
            if known is labels or agree(known, labels):
                continue
            if is_plain(name) or not is_plain(known.file):
                raise InputError(
                    f"{folder / recording}: {known.file} and {name} label it differently. Keep one."
                )
            passed_over.add(name, "a label track or table says otherwise, and was read instead.")
    return matches


def _match_names(by_name: ByRecording, find: Find, path: Path, file: str) -> Matches:
    matches = Matches()
    for name, labels in by_name.items():
        if (recording := find(name)) is None:
            matches.strays.append(Stray(name, file, labels))
        else:
            matches.found.setdefault(recording, Annotation(file=file)).extend(labels, where=path)
            matches.read.add(file)
    return matches


def _labels_in(folder: Path, name: str, columns: Columns, find: Find) -> ByRecording:
    """Return one file's labels, by the recordings that they claim.

    A file that is called after a recording is about that one, unless it names others.
    """
    own = recording_name(name)
    is_own = find(own) is not None
    found = read_labels(folder / name, columns.of(own if is_own else ""))
    if not found:
        return {own: Annotation()} if is_own else {}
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


def plain_first(names: list[str]) -> list[str]:
    """Label tracks and tables, and then the project files that they may have been made from."""
    return sorted(names, key=lambda name: not is_plain(name))


def is_plain(name: str) -> bool:
    return name.lower().endswith((ARRAY_SUFFIX, *PLAIN_SUFFIXES))


def agree(one: Annotation, other: Annotation) -> bool:
    """To the millisecond, since formats round differently."""
    if one.has_scores or other.has_scores:
        return False
    for first, second in ((one.events, other.events), (one.unknown, other.unknown)):
        pairs = zip(
            *(sorted(e, key=lambda e: (e[2], e[:2])) for e in (first, second)), strict=False
        )
        if len(first) != len(second) or any(
            a.label != b.label or max(abs(a[0] - b[0]), abs(a[1] - b[1])) > 1e-3 for a, b in pairs
        ):
            return False
    return True


class PassedOver:
    """The files that were not read, and why."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._by_reason: dict[str, list[str]] = defaultdict(list)

    def add(self, name: str, reason: object) -> None:
        text = str(reason).removeprefix(str(self._folder / name)).lstrip(":, ")
        if name not in self._by_reason[text][-1:]:
            self._by_reason[text].append(name)

    @property
    def names(self) -> list[str]:
        return [name for names in self._by_reason.values() for name in names]

    def lines(self) -> list[str]:
        reasons = list(self._by_reason.items())
        lines = [f"passed over {listing(names, most=4)}: {why}" for why, names in reasons[:5]]
        rest = [name for _, names in reasons[5:] for name in names]
        return lines + [f"also passed over {listing(rest, most=4)}."] * bool(rest)

    def warn(self, unread: Iterable[str]) -> None:
        """Give the reasons, and count by kind those of the `unread` files that have none."""
        for line in self.lines():
            warn(f"{self._folder}: {line}")
        say_what_is_unused(self._folder, set(unread) - set(self.names))
