"""Share out the measured rooms among the splits, and give each scene its chains of effects."""

from collections import Counter
from dataclasses import replace
from functools import partial

from mixsnr.errors import InputError, plural
from mixsnr.labels.api import clean
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.planning.groups import linked_sources
from mixsnr.recipe.planning.inspection import Inspector
from mixsnr.recipe.planning.outline import Outline
from mixsnr.recipe.planning.pools import ClipPool
from mixsnr.recipe.planning.splits import LabelKey, divide_sources, grouping_advice
from mixsnr.recipe.sources.entry import Catalogue
from mixsnr.recipe.sources.listing import joined, list_rooms
from mixsnr.synthesis.api import Chain, SeededRandom, Source, Use

Rooms = dict[str, list[Source]]
"""The measured rooms of each condition that has them."""


def list_measured_rooms(file: RecipeFile, others: list[Source]) -> Rooms:
    """Their names and groups are kept apart from those of the `others`."""
    catalogues: dict[str, Catalogue] = {}
    for name, condition in file.recipe.conditions.items():
        if condition.room is not None and condition.room.source:
            place = f"{file.path}: conditions.{name}.room"
            catalogue = list_rooms(file, condition.room, place=place)
            if condition.room.check_decay is False:
                unchecked = [source._replace(check_decay=False) for source in catalogue.sources]
                catalogue = replace(catalogue, sources=unchecked)
            catalogues[name] = catalogue
    _, moved = joined(list(catalogues.values()), place=f"{file.path}: conditions")
    taken = {text for source in others for text in (source.name, source.group)}
    known: dict[tuple[object, ...], dict[int, Source]] = {}

    def set_apart(source: Source) -> Source:
        name, group = source.name, source.group
        if group != clean(source.path) and group in taken:
            group = f"room:{group}"
        if name in taken:
            name = f"room:{name}"
        channels = known.setdefault((source.file, source.onset_s, source.offset_s), {})
        channel = source.channel or 1
        if any(other.name == name for other in channels.values()):
            name = f"{name} (channel {channel})"
        return channels.setdefault(channel, source._replace(name=name, group=group))

    pairs = zip(catalogues, moved, strict=True)
    return {name: list(map(set_apart, rooms)) for name, rooms in pairs}


def assign_rooms(file: RecipeFile, rooms: Rooms, inspector: Inspector) -> dict[str, Rooms]:
    """Each split's rooms. They are shared out apart from the clips, which they do not move."""
    recipe = file.recipe
    # While they are shared out, a room's label is its condition, so that each gets some of each.
    by_copy = {s._replace(label=name): s for name, found in rooms.items() for s in found}
    hashes = {copy: inspector.audio_hash(source) for copy, source in by_copy.items()}
    link = partial(
        linked_sources,
        splits=len(recipe.splits),
        sizes=inspector.sizes,
        audio_hashes=hashes,
        jobs=1,
    )
    groups = link(list(by_copy))
    for name in rooms:
        count = sum(any(copy.label == name for copy in group) for group in groups)
        if count < len(recipe.splits):
            raise InputError(
                f"{file.path}: conditions.{name}.room: {plural(count, 'different room')} cannot "
                f"serve {plural(len(recipe.splits), 'split')}, since a room belongs to one split. "
                "Add rooms, use fewer splits, or simulate rooms with rt60_s."
                + grouping_advice(rooms[name])
            )
    need = Counter[LabelKey](("rooms", name) for name in rooms)
    assigned = divide_sources(
        list(by_copy),
        link,
        needs=dict.fromkeys(recipe.splits, need),
        shares=recipe.splits,
        seed=recipe.seed,
        where=file.path,
    )
    return {
        split: {name: [by_copy[copy] for copy in found if copy.label == name] for name in rooms}
        for split, found in assigned.items()
    }


def draw_chain(recipe: Recipe, name: str, outline: Outline, room: Use | None) -> Chain:
    keys = recipe.conditions[name]
    return Chain.draw(name, keys, seed=recipe.seed, scene=outline.purpose, source=room)


class ChainPlanner:
    """Gives scenes their conditions, using all of a split's rooms before repeating one."""

    def __init__(self, recipe: Recipe, rooms: dict[str, Rooms], inspector: Inspector) -> None:
        self._recipe = recipe
        self._inspector = inspector
        self._pools = {
            (split, name): ClipPool(
                sorted(found, key=lambda source: source.name),
                SeededRandom(recipe.seed, "rooms", split),
                reuse=True,
            )
            for split, of_split in rooms.items()
            for name, found in of_split.items()
        }

    def chains(self, outline: Outline) -> tuple[Chain, ...]:
        drawn = tuple(
            draw_chain(self._recipe, name, outline, self._next_room(outline.split, name))
            for name in self._recipe.conditions
        )
        return drawn or (Chain(),)

    def _next_room(self, split: str, condition: str) -> Use | None:
        pool = self._pools.get((split, condition))
        if pool is None or (source := pool.find(lambda _: True)) is None:
            return None
        pool.take(source)
        return self._inspector.room(source)
