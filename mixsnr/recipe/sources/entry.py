"""List the clips of one entry: a folder, a catalogue or the built-in bank."""

import math
import os
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from mixsnr.audio.api import no_audio_among, walk
from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.labels.api import clean, cut_from, fold, unify
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.sources.catalogue_file import read_catalogue
from mixsnr.recipe.sources.folder import read_folder
from mixsnr.recipe.sources.grouping import BY_FILE, BY_RECORDING
from mixsnr.recipe.sources.label_cells import choose_labels
from mixsnr.synthesis.api import ANY, BUILTIN, CATALOGUE_KEYS, Entry, Kind, Source

_REMEDY = 'Paths are relative to the recipe; give a folder, a CSV catalogue or "builtin".'


@dataclass(frozen=True)
class Catalogue:
    sources: list[Source]
    root: Path | None
    where: str
    named_folders: int = 1
    """How many of the last folders of `root` may stand in a path that is shared."""

    @cached_property
    def labels(self) -> set[str]:
        return {source.label for source in self.sources}

    def spelling(self, label: str, *, place: str) -> str:
        """The catalogue's spelling of a label that a recipe names."""
        for candidate in self.labels:
            if fold(candidate) == fold(label):
                return candidate
        raise InputError(
            f"{place}: unknown label {label!r}: {self.where} has no such clips. "
            + suggestion(label, self.labels)
        )


def list_entry(
    file: RecipeFile, kind: Kind, entry: Entry, named: list[str], place: str
) -> Catalogue:
    path = file.locate(entry.source)
    root: Path | None = None
    if entry.source == BUILTIN:
        if kind == "rooms":
            raise InputError(
                f"{place}.source: there are no built-in rooms. Give a folder or a catalogue of "
                "impulse responses, or simulate rooms with rt60_s."
            )
        if entry.pattern:
            raise InputError(f"{place}.pattern: the built-in sounds have no paths. Remove it.")
        if entry.channel not in (None, 1):
            raise InputError(f"{place}.channel: the built-in sounds are mono. Remove it.")
        sources = _builtin("events" if kind == "events" else "backgrounds")
    elif os.path.isfile(path):
        root = path.parent if entry.root is None else file.locate(entry.root)
        require_folder(root, f"{place}.root", entry.if_missing or _REMEDY)
        sources = list(read_catalogue(path, root, kind, entry, splits=len(file.recipe.splits)))
        given = [label for label in named if label != ANY]
        sources = choose_labels(sources, targets=file.recipe.target, named=given, where=path)
    else:
        require_folder(path, f"{place}.source", entry.if_missing or _REMEDY)
        root = path
        sources = read_folder(path, kind, entry, file.recipe, named=named)
    for key in () if os.path.isfile(path) else CATALOGUE_KEYS:
        if getattr(entry, key):
            raise InputError(f"{place}.{key}: this applies to a CSV catalogue only. Remove it.")
    where = "the built-in bank" if root is None else os.path.normpath(path)
    if not sources:
        what = no_audio_among(walk(path)) if path.is_dir() else "lists no clips. Add rows to it."
        raise InputError(f"{place}.source: {where} {what}")
    named_folders = _named_folders(entry, is_file=os.path.isfile(path))
    if root is not None and any(os.path.isabs(source.path) for source in sources):
        (root, sources), named_folders = _without_full_paths(sources, root), 1
    sources = list(map(_with_its_recording, sources))
    if entry.group_by == BY_FILE:
        sources = [s if s.grouped_by else s._replace(grouped_by=BY_FILE) for s in sources]
    if entry.split is not None:
        sources = _in_split(sources, entry.split, file.recipe, f"{place}.split")
    for key in ("origin", "license", "credit", "channel"):  # a catalogue's own cells come first
        if given := getattr(entry, key):
            sources = [s if getattr(s, key) else s._replace(**{key: given}) for s in sources]
    sources = _distinct(in_one_spelling(sources, named, where), where)
    if kind == "events":
        sources = _without_hidden_targets(sources, file.recipe.target, named, where)
    catalogue = Catalogue(sources, root, where, named_folders)
    return limited(catalogue, entry.labels, kind, place)


def _without_hidden_targets(
    sources: list[Source], targets: list[str], named: list[str], where: str
) -> list[Source]:
    """Leave out the slices of other sounds that overlap a target, which would lose its label."""
    wanted = set(map(fold, targets))

    def times_s(source: Source) -> tuple[float, float]:
        return source.onset_s or 0, source.offset_s or math.inf

    target_times_s: dict[str | None, list[tuple[float, float]]] = defaultdict(list)
    for source in sources:
        if source.file and fold(source.label) in wanted:
            target_times_s[source.file].append(times_s(source))

    def hides_a_target(source: Source) -> bool:
        if fold(source.label) in wanted or source.file not in target_times_s:
            return False
        onset_s, offset_s = times_s(source)
        return any(a < offset_s and onset_s < b for a, b in target_times_s[source.file])

    hiding = dict.fromkeys(filter(hides_a_target, sources))
    if not hiding:
        return sources
    kept = [source for source in sources if source not in hiding]
    stretches = plural(len(hiding), "stretch", "stretches")
    warn(
        f"{where}: left out {stretches} of other sounds, because the target can be heard there "
        f"and would have no label: {listing((source.name for source in hiding), most=4)}."
    )
    gone = {source.label for source in hiding} - {source.label for source in kept}
    if needed := sorted(label for label in gone if fold(label) in map(fold, named)):
        raise InputError(
            f"{where}: the target sounds in every stretch of {listing(map(repr, needed))}, so none "
            "can be used as another sound. Label stretches without the target, or add noise to the "
            "whole recordings with [recordings]."
        )
    return kept


def _named_folders(entry: Entry, *, is_file: bool) -> int:
    """Count the folders that a relative path to the entry's root goes down. A full path has 1."""
    written = Path((entry.root or entry.source).replace("\\", "/")).expanduser()
    root = written.parent if is_file and not entry.root else written
    return 1 if root.anchor else max(1, sum(part != ".." for part in root.parts))


def _with_its_recording(source: Source) -> Source:
    """A clip that `detect` cut has its recording as its group, unless it was given another."""
    if (recording := cut_from(source.path)) and not source.grouped_by:
        return source._replace(group=recording.group, grouped_by=BY_RECORDING)
    return source


def _without_full_paths(sources: list[Source], root: Path) -> tuple[Path, list[Source]]:
    """Return a root that holds a catalogue's files, and the sources with their paths from there.

    Full paths would put the user's home folder into the manifests.
    """
    files, base = [os.path.normpath(s.file or "") for s in sources], os.path.abspath(root)
    top = Path(os.path.commonpath(map(os.path.dirname, files)))
    top = Path(base) if top.is_relative_to(base) else top
    return top, [
        source.at(Path(file).relative_to(top).as_posix())._replace(file=file)
        for source, file in zip(sources, files, strict=True)
    ]


def _in_split(sources: list[Source], split: str, recipe: Recipe, place: str) -> list[Source]:
    if split not in recipe.splits:
        raise InputError(
            f"{place}: there is no split {split!r}. {suggestion(split, recipe.splits)}"
        )
    if other := next((source for source in sources if source.split not in ("", split)), None):
        raise InputError(
            f"{place}: this puts {other.name} in {split}, and its catalogue or pattern puts it in "
            f"{other.split}. Remove this key, or add that column to ignore_columns."
        )
    return [source._replace(split=split, split_by_entry=True) for source in sources]


def in_one_spelling(sources: list[Source], named: list[str], where: str) -> list[Source]:
    spelling = unify((source.label for source in sources), preferred=named[::-1], where=where)
    respelled = (
        s if spelling[s.label] == s.label else s._replace(label=spelling[s.label]) for s in sources
    )
    return sorted(respelled, key=lambda source: clean(source.name))


def limited(catalogue: Catalogue, labels: list[str] | None, kind: Kind, place: str) -> Catalogue:
    if labels is None:
        return catalogue
    keep = {catalogue.spelling(label, place=f"{place}.labels") for label in labels}
    kept = [source for source in catalogue.sources if source.label in keep]
    return replace(catalogue, sources=kept, where=f"{catalogue.where} (limited by {kind}.labels)")


def require_folder(folder: Path, place: str, remedy: str) -> None:
    if os.path.isdir(folder):
        return
    if any(ord(character) < 32 for character in str(folder)):
        remedy = "A backslash in double quotes is an escape: use forward slashes."
    shown = repr(os.path.normpath(folder))
    raise InputError(f"{place}: {shown} does not exist. {remedy}")


def _builtin(kind: Literal["events", "backgrounds"]) -> list[Source]:
    from mixsnr.synthesis.api import list_sounds

    credit = "Synthesised by mixsnr: a stand-in, not a recording"
    known: dict[str, Any] = {"credit": credit, "grouped_by": "the built-in bank"}
    return [
        Source(kind, f"{BUILTIN}:{name}", f"{BUILTIN}:{name}", None, label, group, **known)
        for name, label, group in list_sounds(kind)
    ]


def _distinct(sources: list[Source], where: str) -> list[Source]:
    seen: dict[str, Source] = {}
    for source in sources:
        first = seen.setdefault(source.name, source)
        if first is not source and first._replace(origin=source.origin) != source:
            raise InputError(
                f"{where}: {source.name} is listed twice, with different details. Keep one row."
            )
    return list(seen.values())
