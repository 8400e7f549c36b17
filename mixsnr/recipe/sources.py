"""List the clips that a recipe may use.

A recipe's `source` is one entry or a list of them, and an entry is a folder, a catalogue or the
built-in bank. The clips are sorted, so the order of files and rows has no effect. Their paths go
into the manifests, and so must not show where the user keeps them.
"""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from pathlib import Path

from mixsnr.audio.files import no_audio_among
from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.files.paths import shareable_path, walk
from mixsnr.labels.names import BACKGROUND, check_for_variants, clean, cut_from, fold, unify
from mixsnr.recipe.catalogues import read_catalogue
from mixsnr.recipe.folders import read_folder
from mixsnr.recipe.groups import BY_FILE, BY_RECORDING, with_groups
from mixsnr.recipe.loading import RecipeFile, written_path
from mixsnr.recipe.model import Recipe
from mixsnr.synthesis.keys import (
    ANY,
    BUILTIN,
    CATALOGUE_KEYS,
    FILE_KEYS,
    Entry,
    Kind,
    Library,
    SourceKeys,
)
from mixsnr.synthesis.sounds import list_sounds
from mixsnr.synthesis.sources import Source

Rooms = dict[str, list[Source]]
"""The measured rooms of each condition that has them."""


@dataclass(frozen=True)
class ClipList:
    """The clips of one entry, or of several together."""

    sources: list[Source]
    root: Path | None  # the folder that their paths start from
    where: str  # for messages
    named_folders: int = 1  # how many of the root's last folders may stand in a manifest

    @cached_property
    def labels(self) -> set[str]:
        return {source.label for source in self.sources}

    def spelling(self, label: str, place: str) -> str:
        """Return the clips' spelling of a label that the recipe names at some place."""
        for candidate in self.labels:
            if fold(candidate) == fold(label):
                return candidate
        raise InputError(
            f"{place}: unknown label {label!r}: {self.where} has no such clips. "
            + suggestion(label, self.labels)
        )

    def limited_to(self, labels: list[str] | None, kind: Kind, place: str) -> "ClipList":
        """Keep only the clips that a key `labels` names."""
        if labels is None:
            return self
        wanted = {self.spelling(label, f"{place}.labels") for label in labels}
        kept = [source for source in self.sources if source.label in wanted]
        return replace(self, sources=kept, where=f"{self.where} (limited by {kind}.labels)")


def list_sources(file: RecipeFile, kind: Kind) -> ClipList:
    """List the recipe's events or its backgrounds."""
    recipe = file.recipe
    if (library := recipe.library(kind)) is None:
        return ClipList([], None, kind)
    if kind == "events":
        steps = [step.label for scene in recipe.scenes for step in scene.events or ()]
        named = [*recipe.target, *steps, *(label for s in recipe.scenes for label in s.weights)]
    else:
        scenes = [recipe.recordings] if recipe.recordings else recipe.scenes
        named = [label for scene in scenes for label in scene.background]
        named += [label for own in recipe.conditions.values() for label in own.background or ()]
    return _list_library(file, kind, library, named, f"{file.path}: {kind}")


def list_rooms(file: RecipeFile, others: list[Source]) -> Rooms:
    """List the measured rooms, with names and groups that none of the `others` has."""
    lists = {}
    for name, condition in file.recipe.conditions.items():
        if (keys := condition.room) is not None and keys.source:
            found = _list_library(file, "rooms", keys, [], f"{file.path}: conditions.{name}.room")
            rooms = [s._replace(check_decay=keys.check_decay is not False) for s in found.sources]
            lists[name] = replace(found, sources=rooms)
    _, moved = _under_one_root(list(lists.values()), f"{file.path}: conditions")
    taken = {text for source in others for text in (source.name, source.group)}
    known: dict[tuple[object, ...], dict[int, Source]] = {}

    def set_apart(room: Source) -> Source:
        """Return the same source for a room in several conditions, but one for each channel."""
        name = f"room:{room.name}" if room.name in taken else room.name
        is_shared = room.group in taken and room.group != clean(room.path)
        group = f"room:{room.group}" if is_shared else room.group
        channels = known.setdefault((room.file, room.onset_s, room.offset_s), {})
        if any(other.name == name for other in channels.values()):
            name = f"{name} (channel {room.channel or 1})"
        return channels.setdefault(room.channel or 1, room._replace(name=name, group=group))

    return {name: list(map(set_apart, rooms)) for name, rooms in zip(lists, moved, strict=True)}


def _list_library(
    file: RecipeFile, kind: Kind, library: Library, named: list[str], place: str
) -> ClipList:
    """List all the entries of one table. `named` holds the labels that the recipe asks for."""
    named = [*named, *(library.labels or ())]
    if isinstance(library.source, str):
        entry = Entry.model_construct(**{key: getattr(library, key) for key in Entry.model_fields})
        found = _list_entry(file, kind, entry, named, place)
    else:
        entries = [_with_section_keys(file, entry, library) for entry in library.source]
        found = _list_entries(file, kind, entries, named, place)
        found = found.limited_to(library.labels, kind, place)
        named += [label for entry in entries for label in entry.labels or ()]
    for label in found.labels:
        if label == ANY or (kind == "events" and fold(label) == BACKGROUND):
            raise InputError(
                f"{found.where}: the label {label!r} is reserved. Rename it, or list the other "
                f"labels in {kind}.labels."
            )
    if kind == "events":
        check_for_variants(
            (label for label in found.labels if fold(label) not in map(fold, named)),
            [target for target in file.recipe.target if fold(target) in map(fold, found.labels)],
            where=found.where,
            remedy="If it is, rename it or add it to target. If not, list the labels in "
            "events.labels.",
        )
    return replace(found, sources=with_groups(found.sources, splits=file.recipe.splits))


def _with_section_keys(file: RecipeFile, entry: Entry, library: Library) -> Entry:
    """Give an entry those of its section's keys that it lacks and that can apply to it."""
    keys = set(SourceKeys.model_fields) - {"labels"}
    if entry.source == BUILTIN:
        keys -= set(FILE_KEYS)
    if not os.path.isfile(file.locate(entry.source)):
        keys -= set(CATALOGUE_KEYS)
    return entry.model_copy(update={k: getattr(entry, k) or getattr(library, k) for k in keys})


def _list_entries(
    file: RecipeFile, kind: Kind, entries: list[Entry], named: list[str], place: str
) -> ClipList:
    """Join the clips of several entries, under names that are unique."""
    parts = [
        _list_entry(file, kind, entry, [*named, *(entry.labels or ())], f"{place}.source[{number}]")
        for number, entry in enumerate(entries, start=1)
    ]
    root, moved = _under_one_root(parts, place)
    where = " and ".join(dict.fromkeys(part.where for part in parts))
    by_name: dict[str, Source] = {}
    for number, (entry, sources) in enumerate(zip(entries, moved, strict=True), start=1):
        shown = shareable_path(entry.source)
        if any(shown == shareable_path(e.source) for e in entries if e.source != entry.source):
            shown += f" (entry {number})"
        for source in sources:
            if (earlier := by_name.get(source.name)) is not None:
                if earlier.channel == source.channel and fold(earlier.label) != fold(source.label):
                    raise InputError(
                        f"{place}.source: {source.name} is {earlier.label!r} in {earlier.entry}, "
                        f"and {source.label!r} in {entry.source}. Keep it in one entry."
                    )
                # It stays as a copy, and so joins the groups that the two entries give it.
                source = source._replace(name=f"{source.name} (entry {number})")
            by_name[source.name] = source._replace(entry=shown if len(entries) > 1 else "")
    groups = (source.group for source in by_name.values() if source.group != clean(source.path))
    spelling = unify(groups, where=f"{where}, groups")
    listed = [s._replace(group=spelling.get(s.group, s.group)) for s in by_name.values()]
    return ClipList(_sorted_in_one_spelling(listed, named, where), root, where)


def _under_one_root(
    lists: Sequence[ClipList], place: str
) -> tuple[Path | None, list[list[Source]]]:
    """Return the folder that holds the lists' roots, and their sources under distinct paths.

    A source's path gains the folders that lead to its root, as far as the recipe names them in
    relative paths. Those further up, such as a home folder, stay out of the manifests.
    """
    depths = {Path(os.path.abspath(own.root)): own.named_folders for own in lists if own.root}
    try:
        top = Path(os.path.commonpath(depths)) if depths else None
    except ValueError:
        raise InputError(f"{place}: the sources lie on several drives. Put them on one.") from None
    for more in count():
        prefixes = {
            root: root.relative_to(top or root).parts[-(depth + more) :]
            for root, depth in depths.items()
        }
        if len(set(prefixes.values())) == len(prefixes):
            break

    def moved(own: ClipList) -> list[Source]:
        prefix = prefixes[Path(os.path.abspath(own.root))] if own.root else ()
        return [s.at("/".join([*prefix, s.path])) if s.file else s for s in own.sources]

    return top, list(map(moved, lists))


def _list_entry(
    file: RecipeFile, kind: Kind, entry: Entry, named: list[str], place: str
) -> ClipList:
    """List one entry's clips, and give them what its keys say."""
    found = _read_entry(file, kind, entry, named, place)
    sources, where = found.sources, found.where
    if entry.split is not None:
        sources = _in_split(sources, entry.split, file.recipe, f"{place}.split")
    for key in ("origin", "license", "credit", "channel"):  # A catalogue's own cells come first.
        if given := getattr(entry, key):
            sources = [s if getattr(s, key) else s._replace(**{key: given}) for s in sources]

    distinct: dict[str, Source] = {}
    for source in _sorted_in_one_spelling(sources, named, where):
        if not source.grouped_by and (recording := cut_from(source.path)):  # `detect` cut it.
            source = source._replace(group=recording.group, grouped_by=BY_RECORDING)
        if not source.grouped_by and entry.group_by == BY_FILE:
            source = source._replace(grouped_by=BY_FILE)
        first = distinct.setdefault(source.name, source)
        if first is not source and first._replace(origin=source.origin) != source:
            raise InputError(
                f"{where}: {source.name} is listed twice, with different details. Keep one row."
            )
    sources = list(distinct.values())
    if kind == "events":
        sources = _without_hidden_targets(sources, file.recipe.target, where)
    return replace(found, sources=sources).limited_to(entry.labels, kind, place)


def _read_entry(
    file: RecipeFile, kind: Kind, entry: Entry, named: list[str], place: str
) -> ClipList:
    """List a folder, a catalogue or the built-in bank, whichever the entry names."""
    path = file.locate(entry.source)
    where, is_catalogue = os.path.normpath(path), entry.source != BUILTIN and os.path.isfile(path)
    root = path
    if is_catalogue:
        root = path.parent if entry.root is None else file.locate(entry.root)
    if entry.source != BUILTIN:
        key = "root" if is_catalogue else "source"
        require_folder(root, f"{place}.{key}", entry.if_missing)
    for key in () if is_catalogue else CATALOGUE_KEYS:
        if getattr(entry, key):
            raise InputError(f"{place}.{key}: this applies to a CSV catalogue only. Remove it.")
    if entry.source == BUILTIN:
        return ClipList(_builtin_sources(kind, entry, place), None, "the built-in bank")

    if is_catalogue:
        if file.is_built:  # The caller checks the listing against the corpus's own splits.
            ignored = [*(entry.ignore_columns or ()), ANY]
            entry = entry.model_copy(update={"ignore_columns": ignored})
        sources = read_catalogue(path, root, kind, entry, file.recipe, named=named)
    else:
        sources = read_folder(path, kind, entry, file.recipe, named=named)
    if not sources:
        what = "lists no clips. Add rows to it." if is_catalogue else no_audio_among(walk(path))
        raise InputError(f"{place}.source: {where} {what}")
    if any(os.path.isabs(source.path) for source in sources):
        return _without_full_paths(sources, root, where)
    written = written_path(entry.root or entry.source)
    written = written.parent if is_catalogue and not entry.root else written
    named_folders = 0 if written.anchor else sum(part != ".." for part in written.parts)
    return ClipList(sources, root, where, max(named_folders, 1))


def require_folder(folder: Path, place: str, remedy: str | None) -> None:
    if not os.path.isdir(folder):
        remedy = remedy or "Paths start from the recipe's folder, and need forward slashes."
        raise InputError(f"{place}: {os.path.normpath(folder)!r} does not exist. {remedy}")


def _builtin_sources(kind: Kind, entry: Entry, place: str) -> list[Source]:
    if kind not in ("events", "backgrounds"):
        raise InputError(
            f"{place}.source: there are no built-in rooms. Give a folder or a catalogue of "
            "impulse responses, or simulate rooms with rt60_s."
        )
    if entry.pattern:
        raise InputError(f"{place}.pattern: the built-in sounds have no paths. Remove it.")
    if entry.channel not in (None, 1):
        raise InputError(f"{place}.channel: the built-in sounds are mono. Remove it.")
    credit, rule = "Synthesised by mixsnr: a stand-in, not a recording", "the built-in bank"
    sounds = ((f"{BUILTIN}:{name}", label, group) for name, label, group in list_sounds(kind))
    return [
        Source(kind, path, path, None, label, group, credit=credit, grouped_by=rule)
        for path, label, group in sounds
    ]


def _without_full_paths(sources: list[Source], root: Path, where: str) -> ClipList:
    """Give a catalogue's files paths from a folder that holds them all."""
    files, base = [os.path.normpath(s.file or "") for s in sources], os.path.abspath(root)
    top = Path(os.path.commonpath(map(os.path.dirname, files)))
    top = Path(base) if top.is_relative_to(base) else top
    moved = [
        source.at(Path(file).relative_to(top).as_posix())._replace(file=file)
        for source, file in zip(sources, files, strict=True)
    ]
    return ClipList(moved, top, where)


def _in_split(sources: list[Source], split: str, recipe: Recipe, place: str) -> list[Source]:
    """Put an entry's clips in the split that its key names, unless they already have another."""
    if split not in recipe.splits:
        advice = suggestion(split, recipe.splits)
        raise InputError(f"{place}: there is no split {split!r}. {advice}")
    if other := next((source for source in sources if source.split not in ("", split)), None):
        raise InputError(
            f"{place}: this puts {other.name} in {split}, and its catalogue or pattern puts it in "
            f"{other.split}. Remove this key, or add that column to ignore_columns."
        )
    return [source._replace(split=split, split_by_entry=True) for source in sources]


def _sorted_in_one_spelling(sources: list[Source], named: list[str], where: str) -> list[Source]:
    spelling = unify((source.label for source in sources), preferred=named[::-1], where=where)
    respelled = (
        s if spelling[s.label] == s.label else s._replace(label=spelling[s.label]) for s in sources
    )
    return sorted(respelled, key=lambda source: clean(source.name))


def _without_hidden_targets(sources: list[Source], targets: list[str], where: str) -> list[Source]:
    """Leave out the slices of other sounds that overlap a target, which would lose its label."""
    wanted = set(map(fold, targets))
    targets_in: dict[str | None, list[Source]] = defaultdict(list)
    for source in sources:
        if source.file and fold(source.label) in wanted:
            targets_in[source.file].append(source)

    def overlap(a: Source, b: Source) -> bool:
        offset_s = min(a.offset_s or math.inf, b.offset_s or math.inf)
        return max(a.onset_s or 0, b.onset_s or 0) < offset_s

    kept, left_out = [], []
    for source in sources:
        near = () if fold(source.label) in wanted else targets_in.get(source.file, ())
        if any(overlap(source, target) for target in near):
            left_out.append(source.name)
        else:
            kept.append(source)
    if left_out:
        warn(
            f"{where}: left out {plural(len(left_out), 'stretch', 'stretches')} of other sounds, "
            "because the target can be heard there and would have no label: "
            f"{listing(left_out, most=4)}."
        )
    return kept
