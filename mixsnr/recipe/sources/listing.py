"""List the clips that a recipe may use, from one entry or several.

The list is sorted, so the order of files or rows has no effect.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from mixsnr.errors import InputError
from mixsnr.files.api import shareable_path
from mixsnr.labels.api import BACKGROUND, check_for_variants, clean, fold, unify
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.sources.entry import Catalogue, in_one_spelling, limited, list_entry
from mixsnr.recipe.sources.grouping import with_groups
from mixsnr.synthesis.api import (
    ANY,
    BUILTIN,
    CATALOGUE_KEYS,
    FILE_KEYS,
    Entry,
    Kind,
    Library,
    Source,
    SourceKeys,
)


def list_sources(file: RecipeFile, kind: Kind) -> Catalogue:
    library = file.recipe.library(kind)
    if library is None:
        return Catalogue([], None, kind)
    return _list(file, kind, library, f"{file.path}: {kind}")


def list_rooms(file: RecipeFile, library: Library, *, place: str) -> Catalogue:
    """Measured impulse responses. They need no labels."""
    return _list(file, "rooms", library, place)


def joined(
    catalogues: Sequence[Catalogue], *, place: str
) -> tuple[Path | None, list[list[Source]]]:
    """Return the folder that holds the catalogues' roots, and their sources under distinct paths.

    A source's path gains the folders that lead to its root, as far as the recipe names them in
    relative paths. Those further up, such as a home folder, stay out of the manifests.
    """
    depths = {Path(os.path.abspath(c.root)): c.named_folders for c in catalogues if c.root}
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

    def moved(catalogue: Catalogue) -> list[Source]:
        prefix = prefixes[Path(os.path.abspath(catalogue.root))] if catalogue.root else ()
        return [s.at("/".join([*prefix, s.path])) if s.file else s for s in catalogue.sources]

    return top, list(map(moved, catalogues))


def _list(file: RecipeFile, kind: Kind, library: Library, place: str) -> Catalogue:
    named = [*_labels_named(file.recipe, kind), *(library.labels or ())]
    if isinstance(library.source, str):
        keys = {key: getattr(library, key) for key in Entry.model_fields}
        catalogue = list_entry(file, kind, Entry.model_construct(**keys), named, place)
    else:
        catalogue = _list_entries(file, kind, library, library.source, named, place)
        catalogue = limited(catalogue, library.labels, kind, place)
    for label in catalogue.labels:
        if label == ANY or (kind == "events" and fold(label) == BACKGROUND):
            raise InputError(
                f"{catalogue.where}: the label {label!r} is reserved. Rename it, or list the other "
                f"labels in {kind}.labels."
            )
    if kind == "events":
        _check_labels(catalogue, file.recipe, library, named)
    return replace(catalogue, sources=with_groups(catalogue.sources, splits=file.recipe.splits))


def _check_labels(catalogue: Catalogue, recipe: Recipe, library: Library, named: list[str]) -> None:
    """A label that the recipe itself names is meant as it is."""
    entries = [] if isinstance(library.source, str) else library.source
    meant = {*map(fold, named), *(fold(label) for e in entries for label in e.labels or ())}
    check_for_variants(
        (label for label in catalogue.labels if fold(label) not in meant),
        [target for target in recipe.target if fold(target) in map(fold, catalogue.labels)],
        where=catalogue.where,
        remedy="If it is, rename it or add it to target. If not, list the labels in events.labels.",
    )


def _list_entries(
    file: RecipeFile,
    kind: Kind,
    library: Library,
    entries: list[Entry],
    named: list[str],
    place: str,
) -> Catalogue:
    parts = []
    for number, entry in enumerate(entries, start=1):
        own_named = [*named, *(entry.labels or ())]
        filled = _with_defaults(file, entry, library)
        parts.append(list_entry(file, kind, filled, own_named, f"{place}.source[{number}]"))
    root, moved = joined(parts, place=place)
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
                # As a copy, it joins the groups that the two entries give it.
                source = source._replace(name=f"{source.name} (entry {number})")
            by_name[source.name] = source._replace(entry=shown if len(entries) > 1 else "")
    listed = list(by_name.values())
    spelling = unify(
        (s.group for s in listed if s.group != clean(s.path)), where=f"{where}, groups"
    )
    listed = [source._replace(group=spelling.get(source.group, source.group)) for source in listed]
    return Catalogue(in_one_spelling(listed, named, where), root, where)


def _with_defaults(file: RecipeFile, entry: Entry, library: Library) -> Entry:
    """An entry takes those of its section's keys that can apply to it."""
    keys = set(SourceKeys.model_fields) - {"labels"}
    if entry.source == BUILTIN:
        keys -= set(FILE_KEYS)
    if not os.path.isfile(file.locate(entry.source)):
        keys -= set(CATALOGUE_KEYS)
    return entry.model_copy(
        update={key: getattr(entry, key) or getattr(library, key) for key in keys}
    )


def _labels_named(recipe: Recipe, kind: Kind) -> list[str]:
    if kind == "rooms":
        return []
    if kind == "backgrounds":
        scenes = [recipe.recordings] if recipe.recordings else recipe.scenes
        return [label for scene in scenes for label in scene.background]
    steps = [step.label for scene in recipe.scenes for step in scene.events or ()]
    return [*recipe.target, *steps, *(label for s in recipe.scenes for label in s.weights)]
