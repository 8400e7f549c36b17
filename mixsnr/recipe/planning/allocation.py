"""List all that a recipe may use, and give each scene and each source to a split."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from mixsnr import parallel
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.labels.api import clean, fold, is_variant
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.planning.conditions import Rooms, assign_rooms, list_measured_rooms
from mixsnr.recipe.planning.fitting import fitted_to_clips
from mixsnr.recipe.planning.groups import also_backgrounds, linked_sources
from mixsnr.recipe.planning.inspection import Inspector, bad_clips_error
from mixsnr.recipe.planning.outline import Outline, count_needs, outline_recordings, outline_scenes
from mixsnr.recipe.planning.recordings import PlannedRecordings, plan_recordings
from mixsnr.recipe.planning.splits import divide_sources
from mixsnr.recipe.sources.entry import Catalogue
from mixsnr.recipe.sources.grouping import describe_groups
from mixsnr.recipe.sources.listing import list_sources
from mixsnr.synthesis.api import ANY, KINDS, Kind, Source


@dataclass(frozen=True)
class Allocation:
    """A recipe's scenes and sources, each with its split."""

    outlines: list[Outline]
    targets: tuple[str, ...]
    clips: dict[str, list[Source]]
    rooms: dict[str, Rooms]
    bad: dict[Source, str]
    grouping: str
    """A sentence on how the sources were grouped."""


class Listed(NamedTuple):
    """All that a recipe may use."""

    file: RecipeFile
    """With the keys filled in that the recipe left to its sources."""
    catalogues: dict[Kind, Catalogue]
    whole: PlannedRecordings


def list_all(file: RecipeFile, *, jobs: int, skip_bad: bool) -> Listed:
    whole = plan_recordings(file, jobs=jobs, skip_bad=skip_bad)
    with parallel.showing_time("listing the sources"):
        catalogues = {kind: list_sources(whole.file, kind) for kind in KINDS}
    return Listed(fitted_to_clips(whole.file, catalogues["events"].sources), catalogues, whole)


@contextlib.contextmanager
def allocating(listed: Listed, inspector: Inspector, *, skip_bad: bool) -> Iterator[Allocation]:
    """Give each source to a split. Small libraries are checked while the block runs."""
    file, catalogues, whole = listed
    outlines = outline_scenes(file, catalogues) + outline_recordings(
        file, catalogues, whole.recordings
    )
    targets = tuple(file.recipe.target)
    if file.recipe.events is not None:
        place = f"{file.path}: target"
        targets = tuple(catalogues["events"].spelling(name, place=place) for name in targets)
    recordings = [recording.source for recording in whole.recordings]
    libraries = _sources_asked_for(catalogues, outlines, recordings)
    clips = [source for library in libraries for source in library]
    _check_backgrounds_are_not_targets(clips, targets, file)
    rooms_of = list_measured_rooms(file, clips + recordings)
    all_rooms = list(dict.fromkeys(room for found in rooms_of.values() for room in found))
    sources = clips + all_rooms
    present = inspector.all_present(sources + recordings)
    on_disk = [
        [source for source in library if source.file and source.split_by_entry == is_added]
        for library in libraries
        for is_added in (False, True)
    ]
    outlines = _without_labels_of_other_splits(outlines, clips)
    small = [source for library in on_disk if inspector.is_small(library) for source in library]
    bad = inspector.find_bad(sources) if skip_bad or not present else {}
    if bad and not skip_bad:
        raise bad_clips_error(bad, where=file.path)
    if bad:
        warn(f"left out {plural(len(bad), 'bad clip')}, listed in corpus.json: {listing(bad)}.")

    def good(some: list[Source]) -> list[Source]:
        return [source for source in some if source not in bad] if bad else some

    with inspector.checking(good(small + all_rooms), among=good(sources), where=file.path):
        # The recordings have their splits, and take along any background that shares their group.
        anchors = [
            s._replace(group=f"recording:{s.group}") if s.group == clean(s.path) else s
            for s in recordings
        ]
        with parallel.showing_time("dividing the sources"):
            assigned = _assign(
                file, good(clips) + anchors, outlines, targets, inspector, good(small)
            )
        assigned = {split: [s for s in own if s.kind in KINDS] for split, own in assigned.items()}
        rooms = assign_rooms(file, {name: good(own) for name, own in rooms_of.items()}, inspector)
        grouping = describe_groups(recordings + good(sources))
        yield Allocation(outlines, targets, assigned, rooms, whole.bad | bad, grouping)


def _check_backgrounds_are_not_targets(
    clips: list[Source], targets: tuple[str, ...], file: RecipeFile
) -> None:
    for label in sorted({source.label for source in clips if source.kind == "backgrounds"}):
        for target in targets:
            if fold(label) == fold(target) or is_variant(label, target):
                raise InputError(
                    f"{file.path}: some backgrounds are labelled {label!r}, and the target is "
                    f"{target!r}. Do they hold the target? Nothing in a background is labelled, so "
                    "finding it there would count as a false alarm. If they do, leave them out "
                    "with backgrounds.labels. If not, rename them."
                )


def _without_labels_of_other_splits(outlines: list[Outline], clips: list[Source]) -> list[Outline]:
    """A label that only an entry with a `split` has is drawn in that split's scenes alone."""
    splits = defaultdict(set)
    for clip in (clip for clip in clips if clip.kind == "events"):
        splits[clip.label].add(clip.split if clip.split_by_entry else ANY)

    def narrowed(outline: Outline) -> Outline:
        weights = {
            label: weight
            for label, weight in outline.weights.items()
            if label == ANY or splits[label] & {ANY, outline.split}
        }
        return replace(outline, weights=weights or outline.weights)

    return list(map(narrowed, outlines))


def _sources_asked_for(
    catalogues: dict[Kind, Catalogue], outlines: list[Outline], recordings: list[Source]
) -> list[list[Source]]:
    """Each kind's sources of the labels that scenes ask for, under names that are unique."""
    asked = {
        "events": {label for o in outlines for label in (*dict(o.script), *o.weights)},
        "backgrounds": {label for outline in outlines for label in outline.background},
    }
    events, backgrounds = (
        [s for s in catalogues[kind].sources if s.label in asked[kind] or ANY in asked[kind]]
        for kind in KINDS
    )
    _warn_of_unused_entries(catalogues, [*events, *backgrounds])
    taken = {source.name for source in (*events, *recordings)}
    return [
        events,
        [s._replace(name=f"background:{s.name}") if s.name in taken else s for s in backgrounds],
    ]


def _warn_of_unused_entries(catalogues: dict[Kind, Catalogue], asked_for: list[Source]) -> None:
    used = {(source.kind, source.entry) for source in asked_for}
    unused: dict[str, set[str]] = {}
    for source in (source for catalogue in catalogues.values() for source in catalogue.sources):
        if source.entry and (source.kind, source.entry) not in used:
            unused.setdefault(source.entry, set()).add(source.label)
    for entry, labels in unused.items():
        warn(
            f"nothing from {entry} is used, since no scene asks for {listing(sorted(labels))}. "
            "Add that to a scene's events, draw or background."
        )


def _assign(
    file: RecipeFile,
    sources: list[Source],
    outlines: list[Outline],
    targets: tuple[str, ...],
    inspector: Inspector,
    decoded: list[Source],
) -> dict[str, list[Source]]:
    recipe = file.recipe
    needs = count_needs(outlines, recipe, targets)
    hashes = {source: inspector.audio_hash(source) for source in decoded}
    known: dict[str, Any] = {
        "sizes": inspector.sizes,
        "audio_hashes": hashes,
        "jobs": inspector.jobs,
    }
    if both := also_backgrounds(sources, **known):
        raise InputError(
            f"{file.path}: the backgrounds hold the same audio as "
            f"{listing(sorted({source.path for source in both}), most=6)}, and a sound in a "
            "background has no label. Use other backgrounds, or keep the two apart with labels or "
            "pattern."
        )
    everywhere: list[Source] = []
    if recipe.splits_by_time:
        everywhere = [s for s in sources if s.kind == "backgrounds" and not s.split]
        sources = [s for s in sources if s.kind == "events" or s.split]
        for need in needs.values():
            for key in [key for key in need if key[0] == "backgrounds"]:
                del need[key]
    link = partial(linked_sources, splits=len(recipe.splits), **known)
    assigned = divide_sources(
        sources, link, needs=needs, shares=recipe.splits, seed=recipe.seed, where=file.path
    )
    return {split: found + everywhere for split, found in assigned.items()}
