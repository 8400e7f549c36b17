"""Find which recording each label file in a folder, and each name in it, is about."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path

from mixsnr.audio.files import AUDIO_SUFFIXES
from mixsnr.audio.unread_files import say_what_is_unused
from mixsnr.errors import InputError, listing, warn
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.events import UNNAMED, Annotation, ByRecording
from mixsnr.labels.names import UploadedName, as_uploaded, base_name, strip_suffix
from mixsnr.labels.reading import PLAIN_SUFFIXES, parse_labels, recording_name
from mixsnr.text.files import read_text

COUNT_COLUMNS = ("filename", "start_s", "event_label", "detected_events", "detected_seconds")
"""Those of the counts.csv that `mixsnr detect` writes beside its label files."""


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


def labels_in(
    folder: Path, name: str, columns: Columns, find: Callable[[str], str | None]
) -> ByRecording:
    """One file's labels, by the recordings that they claim. `find` knows the recordings.

    A file that is called after a recording is about that one, unless it names others.
    """
    path, own = folder / name, recording_name(name)
    is_own = find(own) is not None
    text = read_text(path)
    if text.startswith(",".join(COUNT_COLUMNS)):
        return {}
    found = parse_labels(text, columns.of(own if is_own else ""), where=path)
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
    return name.lower().endswith(PLAIN_SUFFIXES)


def agree(one: Annotation, other: Annotation) -> bool:
    """To the millisecond, since formats round differently."""
    if one.scores is not None or other.scores is not None:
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
