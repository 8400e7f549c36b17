"""List all that a recipe may use, check it, and give each scene and each source to a split.

A corpus and a stream both start from this, so a stream draws on just the clips that `build` would
give to its split.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from mixsnr import parallel
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.labels.names import clean, fold, is_variant
from mixsnr.recipe.groups import check_files_against_backgrounds, describe_groups, linked_sources
from mixsnr.recipe.inspection import Inspector, bad_clips_error, fit_to_targets
from mixsnr.recipe.loading import RecipeFile
from mixsnr.recipe.outlines import Outline, count_needs, outline_scenes
from mixsnr.recipe.recordings import plan_recordings
from mixsnr.recipe.sources import ClipList, Rooms, list_rooms, list_sources
from mixsnr.recipe.splits import LabelKey, Needs, assign_sources
from mixsnr.synthesis.keys import ANY, KINDS, Kind
from mixsnr.synthesis.plan import Recording
from mixsnr.synthesis.sources import Source


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """A recipe's scenes and sources, each with its split."""

    file: RecipeFile  # with the keys filled in that the recipe left to its sources
    inspector: Inspector
    outlines: list[Outline]
    targets: tuple[str, ...]  # as the clips spell them
    clips: dict[str, list[Source]]  # the events and backgrounds of each split
    rooms: dict[str, Rooms]  # of each split
    recordings: list[Recording]
    bad: dict[Source, str]  # the sources that were left out, with the reasons
    grouping: str  # a sentence on how the sources were grouped

    @property
    def all_clips(self) -> list[Source]:
        return [source for own in self.clips.values() for source in own]


def allocate(file: RecipeFile, *, jobs: int, skip_bad: bool) -> Allocation:
    """Give each scene and each source to a split."""
    file, recordings, bad_recordings = plan_recordings(file, jobs=jobs, skip_bad=skip_bad)
    with parallel.showing_time("listing the sources"):
        lists: dict[Kind, ClipList] = {kind: list_sources(file, kind) for kind in KINDS}
    file, inspector = fit_to_targets(file, lists["events"].sources, jobs=jobs)
    outlines = outline_scenes(file, lists, recordings)
    targets = tuple(file.recipe.target)
    if file.recipe.events is not None:
        targets = tuple(lists["events"].spelling(name, f"{file.path}: target") for name in targets)

    recorded = [recording.source for recording in recordings]
    clips = _clips_asked_for(lists, outlines, recorded)
    _check_backgrounds_are_not_targets(clips, targets, file)
    outlines = _without_labels_of_other_splits(outlines, clips)
    rooms = list_rooms(file, clips + recorded)
    all_rooms = list(dict.fromkeys(room for own in rooms.values() for room in own))

    bad, hashes = _check_sources(clips + all_rooms, inspector, skip_bad=skip_bad, where=file.path)
    clips, all_rooms = ([s for s in some if s not in bad] for some in (clips, all_rooms))
    rooms = {name: [room for room in own if room not in bad] for name, own in rooms.items()}
    file = _reusing_scarce_backgrounds(file, outlines, clips)
    inspector.recipe = file.recipe
    needs = count_needs(outlines, file.recipe, targets)
    with parallel.showing_time("dividing the sources"):
        assigned = _assign_clips(file, clips, recorded, needs, hashes, inspector)
    return Allocation(
        file=file,
        inspector=inspector,
        outlines=outlines,
        targets=targets,
        clips=assigned,
        rooms=_assign_rooms(file, rooms, inspector),
        recordings=recordings,
        bad=bad_recordings | bad,
        grouping=describe_groups(recorded + clips + all_rooms),
    )


def _clips_asked_for(
    lists: Mapping[Kind, ClipList], outlines: list[Outline], recordings: list[Source]
) -> list[Source]:
    """Return the clips of the labels that scenes ask for, under names that are unique."""
    asked = {
        "events": {label for o in outlines for label in (*dict(o.script), *o.weights)},
        "backgrounds": {label for outline in outlines for label in outline.background},
    }
    kept = {}
    for kind in KINDS:
        listed = lists[kind].sources
        kept[kind] = [s for s in listed if s.label in asked[kind] or ANY in asked[kind]]
        for entry in sorted({s.entry for s in listed} - {"", *(s.entry for s in kept[kind])}):
            labels = sorted({source.label for source in listed if source.entry == entry})
            warn(
                f"nothing from {entry} is used, since no scene asks for {listing(labels)}. "
                "Add that to a scene's events, draw or background."
            )
    taken = {source.name for source in (*kept["events"], *recordings)}
    return kept["events"] + [
        s._replace(name=f"background:{s.name}") if s.name in taken else s
        for s in kept["backgrounds"]
    ]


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
    """Draw a label only in an entry's `split`, if no other entry has clips of that label."""
    splits = defaultdict(set, {ANY: {ANY}})
    for clip in clips:
        if clip.kind == "events":
            splits[clip.label].add(clip.split if clip.split_by_entry else ANY)

    def narrowed(outline: Outline) -> Outline:
        kept = {k: w for k, w in outline.weights.items() if splits[k] & {ANY, outline.split}}
        return replace(outline, weights=kept or outline.weights)

    return list(map(narrowed, outlines))


def _reusing_scarce_backgrounds(
    file: RecipeFile, outlines: list[Outline], clips: list[Source]
) -> RecipeFile:
    """Let scenes share backgrounds if there may be too few to go round, unless `reuse` is given."""
    keys = file.recipe.backgrounds
    if keys is None or "reuse" in keys.model_fields_set:
        return file
    whole = file.with_keys(backgrounds=keys.model_copy(update={"disjoint": "group"}))
    needs = count_needs(outlines, whole.recipe, ()).values()
    offered = Counter(label for s in clips if s.kind == "backgrounds" for label in (s.label, ANY))
    # A background that is divided by time serves once in each split.
    combine = max if file.recipe.splits_by_time else sum
    needed = {label: combine(need["backgrounds", label] for need in needs) for label in offered}
    # A scene that takes any background draws first, and may take those that conditions name.
    drawn_first = Counter[str]()
    for outline in (outline for outline in outlines if len(outline.layers) > 1):
        drawn_first[outline.split] += outline.layers[""].count(ANY)
    for label in (label for label in needed if needed[label] and label != ANY):
        needed[label] += combine([0, *drawn_first.values()])
    if Counter(needed) <= offered:
        return file
    return file.with_keys(backgrounds=keys.model_copy(update={"reuse": True}))


def _check_sources(
    sources: list[Source], inspector: Inspector, *, skip_bad: bool, where: object
) -> tuple[dict[Source, str], dict[Source, bytes]]:
    """Return the bad sources, and the hashes of the audio in the rooms and the small libraries.

    A large library is decoded whole only with `skip_bad`, or to list all of its bad clips once
    one is known. Either way its hashes are left out, since they could change the splits.
    """
    # An entry with a `split` counts as a library of its own, since it must move no other clip.
    libraries = defaultdict(list)
    for source in sources:
        if source.file:
            libraries[source.kind, source.split_by_entry].append(source)
    small = [
        source
        for (kind, _), library in libraries.items()
        if kind == "rooms" or inspector.is_small(library)
        for source in library
    ]
    is_missing = any(source.file and not inspector.size(source) for source in sources)
    bad = {}
    inspector.preload(small)
    if inspector.find_bad(small) or is_missing or skip_bad:
        bad = inspector.find_bad(sources)
    if bad and not skip_bad:
        raise bad_clips_error(bad, where=where)
    if bad:
        warn(f"left out {plural(len(bad), 'bad clip')}, listed in corpus.json: {listing(bad)}.")
    return bad, inspector.audio_hashes(small)


def _assign_clips(
    file: RecipeFile,
    clips: list[Source],
    recordings: list[Source],
    needs: Needs,
    hashes: Mapping[Source, bytes],
    inspector: Inspector,
) -> dict[str, list[Source]]:
    """Return the events and backgrounds of each split."""
    # The recordings have their splits, and take along any background that shares their group.
    sources = clips + [
        s._replace(group=f"recording:{s.group}") if s.group == clean(s.path) else s
        for s in recordings
    ]
    check_files_against_backgrounds(sources, hashes, inspector, where=file.path)
    in_every_split = []
    if file.recipe.splits_by_time:
        in_every_split = [s for s in sources if s.kind == "backgrounds" and not s.split]
        sources = [s for s in sources if s.kind == "events" or s.split]
    link = partial(linked_sources, hashes=hashes, inspector=inspector)
    return {
        split: [source for source in own if source.kind in KINDS] + in_every_split
        for split, own in assign_sources(sources, link, needs, file).items()
    }


def _assign_rooms(file: RecipeFile, rooms: Rooms, inspector: Inspector) -> dict[str, Rooms]:
    """Return the rooms of each split. They are dealt apart from the clips, and move none."""
    # While they are dealt, a room's label is its condition, so that each split gets some of each.
    originals = {room._replace(label=name): room for name, own in rooms.items() for room in own}
    hashes = {copy: inspector.inspect(room).audio_hash for copy, room in originals.items()}
    link = partial(linked_sources, hashes=hashes, inspector=inspector)
    need = Counter[LabelKey](("rooms", name) for name in rooms)
    needs = dict.fromkeys(file.recipe.splits, need)
    return {
        split: {name: [originals[copy] for copy in own if copy.label == name] for name in rooms}
        for split, own in assign_sources(list(originals), link, needs, file).items()
    }
