"""List the clips of one entry: a folder, a catalogue or the built-in bank."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

from mixsnr.audio.files import walk
from mixsnr.audio.unread_files import no_audio_among
from mixsnr.errors import InputError, suggestion
from mixsnr.labels.clip_names import cut_from
from mixsnr.labels.names import clean, fold, unify
from mixsnr.synthesis.recipe.file import RecipeFile
from mixsnr.synthesis.recipe.library import (
    BUILTIN,
    CATALOGUE_KEYS,
    Entry,
    Kind,
)
from mixsnr.synthesis.recipe.values import ANY
from mixsnr.synthesis.sources.catalogue_file import read_catalogue
from mixsnr.synthesis.sources.folder import read_folder
from mixsnr.synthesis.sources.label_cells import choose_labels
from mixsnr.synthesis.sources.room_folders import warn_of_room_folders
from mixsnr.synthesis.sources.source import Source

_REMEDY = 'Paths are relative to the recipe; give a folder, a CSV catalogue or "builtin".'


@dataclass(frozen=True)
class Catalogue:
    sources: list[Source]
    root: Path | None
    where: str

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
    if kind == "rooms" and len(file.recipe.splits) > 1:
        warn_of_room_folders(sources, where=where)
    sources = list(map(_with_its_recording, sources))
    for key in ("origin", "license", "credit", "channel"):  # a catalogue's own cells come first
        if given := getattr(entry, key):
            sources = [s if getattr(s, key) else s._replace(**{key: given}) for s in sources]
    catalogue = Catalogue(_distinct(in_one_spelling(sources, named, where), where), root, where)
    return limited(catalogue, entry.labels, kind, place)


def _with_its_recording(source: Source) -> Source:
    """A clip that `detect` cut has its recording as its group, unless it was given another."""
    if (recording := cut_from(source.path)) and source.group == clean(source.path):
        return source._replace(group=recording.group)
    return source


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
    return Catalogue(kept, catalogue.root, f"{catalogue.where} (limited by {kind}.labels)")


def require_folder(folder: Path, place: str, remedy: str) -> None:
    if os.path.isdir(folder):
        return
    if any(ord(character) < 32 for character in str(folder)):
        remedy = "A backslash in double quotes is an escape: use forward slashes."
    shown = repr(os.path.normpath(folder))
    raise InputError(f"{place}: {shown} does not exist. {remedy}")


def _builtin(kind: Literal["events", "backgrounds"]) -> list[Source]:
    from mixsnr.sounds import list_sounds

    credit = "Synthesised by mixsnr: a stand-in, not a recording"
    return [
        Source(kind, f"{BUILTIN}:{name}", f"{BUILTIN}:{name}", None, label, group, credit=credit)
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
