"""Plan any number of scenes from one split's sources, each from its index alone.

Every scene of a stream is a drawn one of the same length, or an excerpt of a recording. The keys of
`augment` are here too, with the values that `augment=True` gives them.
"""
# ruff: noqa: RUF012  # pydantic copies mutable defaults

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, NamedTuple

from mixsnr import limits
from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.labels.names import fold
from mixsnr.recipe.allocation import allocate
from mixsnr.recipe.groups import check_audio_against_backgrounds
from mixsnr.recipe.inspection import Inspector
from mixsnr.recipe.loading import RecipeFile, plain_values, validate
from mixsnr.recipe.model import (
    DEFAULT_POLYPHONY,
    BackgroundVariation,
    EventVariation,
    Polyphony,
    Recipe,
    device_fault,
)
from mixsnr.recipe.outlines import Outline
from mixsnr.recipe.placing import Placer, StreamPicker
from mixsnr.recipe.sources import Rooms
from mixsnr.synthesis.effects import Chain, Device, DeviceKeys, Drr, Room, Rt60
from mixsnr.synthesis.keys import ANY, KINDS, SecondsRange, Section, Share, range_within
from mixsnr.synthesis.plan import Nothing, Recording, ScenePlan
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.sources import Source

_USUAL_CHANGES: dict[str, dict[str, Any]] = {
    "events": {"colour_db": 4, "gain_db": [-3, 3]},
    "backgrounds": {"colour_db": 8},
}
_USUAL_SPEED_CHANGE = 0.2
_USUAL_OVERLAP = 0.1
_SLOW_EXCERPTS_S = 600
SnrRange = Annotated[list[float], range_within(-limits.MAX_ABS_SNR_DB, limits.MAX_ABS_SNR_DB)]


class RoomShare(Section):
    share: Share = 0.5
    rt60_s: Rt60 = [0.2, 0.8]
    drr_db: Drr = [-6.0, 12.0]


class DeviceShare(DeviceKeys):
    share: Share = 0.15


class HighSnrShare(Section):
    share: Share = 0.15
    snr_db: SnrRange = [15.0, 35.0]


class Augment(Section):
    events: EventVariation
    backgrounds: BackgroundVariation
    gap_s: SecondsRange
    overlap: Share | None = None
    polyphony: Polyphony | None = None
    room: RoomShare
    device: DeviceShare
    high_snr: HighSnrShare

    def without(self, *names: str) -> "Augment":
        """Return it with a share of 0 for the named parts."""
        never = {name: getattr(self, name).model_copy(update={"share": 0}) for name in names}
        return self.model_copy(update=never)

    def applied_to(self, recipe: Recipe) -> Recipe:
        """Return the recipe with these values in the keys that both have."""
        changes: dict[str, Any] = {"gap_s": self.gap_s, "scenes": []}
        for kind in KINDS:
            if (section := recipe.library(kind)) is not None:
                changes[kind] = section.model_copy(update=dict(getattr(self, kind)))
        given = self.model_dump(include={"overlap", "polyphony"}, exclude_none=True)
        for scene in recipe.scenes:
            usual = {"overlap": _USUAL_OVERLAP} if scene.overlap is None else {}
            changes["scenes"].append(scene.model_copy(update=usual | given))
        return recipe.model_copy(update=changes)


def parse_augment(given: object, recipe: Recipe, *, snr_is_set: bool) -> Augment | None:
    """Check a stream's `augment`. Its values outrank the recipe's, and those the usual ones."""
    if given is False or given is None:
        return None
    if given is not True and not isinstance(given, Mapping):
        raise InputError(f"augment is {given!r}. Give True, False or a dict of values.")
    values: dict[str, Any] = {
        "gap_s": recipe.gap_s,
        "room": {},
        "device": _usual_device(recipe),
        "high_snr": {"share": 0} if snr_is_set else {},
    }
    for kind in KINDS:
        section, keys = recipe.library(kind), set(EventVariation.model_fields)
        own = section.model_dump(include=keys, exclude_none=True) if section else {}
        values[kind] = {"speed": _usual_speed(recipe)} | _USUAL_CHANGES[kind] | own
    for key, value in plain_values({} if given is True else given).items():
        is_table = isinstance(value, dict) and isinstance(values.get(key), dict)
        values[key] = values[key] | value if is_table else value
    augment = validate(values, Augment, where="augment")
    device = augment.device
    if fault := Device.fault(device, recipe.sample_rate) or device_fault(device, recipe.band_hz):
        raise InputError(f"augment: device.{fault}")
    if fault := augment.events.install_fault():
        raise InputError(f"augment: events.{fault}")
    return augment


def _usual_speed(recipe: Recipe) -> list[float]:
    """Return the usual range of speeds, which keeps the middle of a band well inside that band."""
    change = _USUAL_SPEED_CHANGE
    if recipe.band_hz:
        low_hz, high_hz = recipe.band_hz
        change = min(change, (high_hz - low_hz) / (high_hz + low_hz) / 2)
    return [round(1 - change, 3), round(1 + change, 3)]


def _usual_device(recipe: Recipe) -> dict[str, list[float]]:
    """Return the usual ranges of a device's cut-offs, which let the middle half of a band pass."""
    nyquist_hz = recipe.sample_rate / 2
    highpass_hz = [min(50, nyquist_hz / 20), min(300, nyquist_hz / 10)]
    lowpass_hz = [min(2000, nyquist_hz / 2), min(7000, nyquist_hz * 0.9)]
    if recipe.band_hz:
        low_hz, high_hz = recipe.band_hz
        quarter_hz = (high_hz - low_hz) / 4
        highpass_hz = [min(hz, max(low_hz + quarter_hz, 10)) for hz in highpass_hz]
        lowpass_hz = [max(hz, high_hz - quarter_hz) for hz in lowpass_hz]
    return {"highpass_hz": highpass_hz, "lowpass_hz": lowpass_hz}


@dataclass(frozen=True)
class SplitSources:
    """All that one split may draw from."""

    recipe: Recipe
    split: str
    clips: list[Source]  # events and backgrounds
    recordings: list[Recording]
    rooms: Rooms
    inspector: Inspector
    targets: tuple[str, ...]
    labels: tuple[str, ...]

    @property
    def sha256s(self) -> dict[Source, str]:
        """Every source, with its file's checksum."""
        rooms = [room for of_condition in self.rooms.values() for room in of_condition]
        of_clips = {source: self.inspector.sha256(source) for source in (*self.clips, *rooms)}
        return {recording.source: recording.sha256 for recording in self.recordings} | of_clips

    def joined(self, other: "SplitSources") -> "SplitSources":
        """Return it with another split's sources too, under its own name."""
        conditions = dict.fromkeys([*self.rooms, *other.rooms])
        return replace(
            self,
            clips=list(dict.fromkeys([*self.clips, *other.clips])),
            recordings=[*self.recordings, *other.recordings],
            rooms={c: [*self.rooms.get(c, ()), *other.rooms.get(c, ())] for c in conditions},
        )


def split_sources(file: RecipeFile, split: str, *, jobs: int, skip_bad: bool) -> SplitSources:
    """Return the sources that `build` would give to a split.

    Every file is decoded once, so that neither a bad clip nor a copy of another split's audio
    can turn up hours into training.
    """
    if split not in (splits := file.recipe.splits):
        raise InputError(f"{file.path}: has no split {split!r}. {suggestion(split, splits)}")
    allocation = allocate(file, jobs=jobs, skip_bad=skip_bad)
    inspector, own, every = allocation.inspector, allocation.clips[split], allocation.all_clips
    bad = inspector.find_bad(every)
    if own_bad := [source for source in own if source in bad]:
        warn(f"the stream leaves out {plural(len(own_bad), 'bad clip')}: {listing(own_bad)}.")
    hashes = inspector.audio_hashes(every)
    check_audio_against_backgrounds(hashes, where=file.path)
    of_others = {hashes[source] for source in hashes.keys() - own}
    labels = {source.label for source in every if source.kind == "events"}
    labels |= {event.label for recording in allocation.recordings for event in recording.events}
    return SplitSources(
        recipe=allocation.file.recipe,
        split=split,
        clips=[s for s in own if s not in bad and hashes.get(s) not in of_others],
        recordings=[r for r in allocation.recordings if r.source.split == split],
        rooms=allocation.rooms[split],
        inspector=inspector,
        targets=allocation.targets,
        labels=tuple(sorted({*labels, *allocation.targets})),
    )


class SnrChoice(NamedTuple):
    """The ranges that SNRs are drawn from, each with its weight."""

    ranges_db: Sequence[Sequence[float]]
    weights: Sequence[float]

    @classmethod
    def over(cls, snrs_db: Sequence[float]) -> "SnrChoice":
        """Choose any SNR from the lowest to the highest, and inf as often as it is listed."""
        finite = [snr_db for snr_db in snrs_db if snr_db < math.inf]
        bounds = min(finite, default=0.0), max(finite, default=0.0)
        return cls([bounds, (math.inf, math.inf)], [len(finite), len(snrs_db) - len(finite)])

    @classmethod
    def among(cls, snrs_db: Sequence[float]) -> "SnrChoice":
        """Choose one of just these SNRs."""
        return cls([(snr_db, snr_db) for snr_db in snrs_db], [1] * len(snrs_db))

    def draw(self, rng: SeededRandom) -> float:
        low, high = rng.weighted(self.ranges_db, self.weights)
        # Every choice takes as many draws, so that other SNRs leave the rest of a scene as it is.
        above_low = rng.uniform(0, high - low if low < high else 0, decimals=2)
        return min(round(low + above_low, 9), high)


class StreamPlanner:
    """Plans a stream's scenes. No scene leaves anything for the next, so all workers agree."""

    def __init__(
        self,
        sources: SplitSources,
        *,
        samples: int,
        seed: int,
        snrs: SnrChoice,
        conditions: Sequence[str],
        augment: Augment | None,
    ) -> None:
        recipe = sources.recipe if augment is None else augment.applied_to(sources.recipe)
        self.recipe = recipe.model_copy(update={"format": "float"})
        self.conditions, self._augment = list(conditions), augment
        self._sources, self._samples, self._seed, self._snrs = sources, samples, seed, snrs
        picker = StreamPicker(sources.clips)
        self._placer = Placer(self.recipe, picker, sources.inspector)
        if not (weighted := list(_outlines(recipe, sources, samples, conditions))):
            raise InputError(
                f"the split {sources.split!r} has no usable clips for any of the recipe's scenes. "
                "Add clips, or choose another split."
            )
        self._outlines, self._weights = zip(*weighted, strict=True)

    @property
    def snr_ranges_db(self) -> list[tuple[float, float]]:
        """All the ranges that a scene's SNR can be drawn from."""
        ranges = [(low, high) for (low, high), weight in zip(*self._snrs, strict=True) if weight]
        if self._augment and self._augment.high_snr.share and min(ranges)[0] < math.inf:
            low, high = self._augment.high_snr.snr_db
            ranges.append((low, high))
        return ranges

    @property
    def added_effects(self) -> list[str]:
        """What augmentation adds to the conditions of some scenes."""
        if (augment := self._augment) is None:
            return []
        shares = {"simulated rooms": augment.room.share, "filters": augment.device.share}
        return [name for name, share in shares.items() if share]

    def indices(self, first: int, *, most_quiet: int) -> Iterator[int]:
        """Count from `first` on, passing over all but the first `most_quiet` quiet scenes."""
        quiet = 0
        for index in itertools.count(first):
            is_quiet = isinstance(self._draw_outline(index)[0].whole, Nothing)
            quiet += is_quiet
            if not is_quiet or quiet <= most_quiet:
                yield index
            elif all(isinstance(outline.whole, Nothing) for outline in self._outlines):
                raise InputError(
                    f"the split {self._sources.split!r} gives only scenes without events. Add "
                    "scenes with events to the recipe, and clips for them."
                )

    def _draw_outline(self, index: int) -> tuple[Outline, SeededRandom]:
        """Return a scene's outline, and the generator that makes its further choices."""
        purpose = "stream", self._sources.split, self._seed, index
        rng = SeededRandom(self.recipe.seed, "outline", *purpose)
        name = f"{self._sources.split}_{self._seed}_{index}"
        return replace(rng.weighted(self._outlines, self._weights), name=name, purpose=purpose), rng

    def scene(self, index: int) -> tuple[ScenePlan, float]:
        """Return a scene and its SNR."""
        outline, rng = self._draw_outline(index)
        if outline.whole is not None:
            start = rng.integer(0, max(outline.whole.samples - self._samples, 0))
            outline = replace(outline, whole=outline.whole.excerpt(start, self._samples))
        snr_db, chain = self._snrs.draw(rng), Chain()
        if self.conditions:
            name = rng.choice(self.conditions)
            keys, rooms = self.recipe.conditions[name], self._sources.rooms.get(name)
            room = self._sources.inspector.inspect(rng.choice(rooms)) if rooms else None
            chain = Chain.draw(
                name, keys, seed=self.recipe.seed, scene=outline.purpose, source=room
            )
        if (augment := self._augment) is not None:
            if rng.chance(augment.high_snr.share) and snr_db < math.inf:
                snr_db = rng.uniform(*augment.high_snr.snr_db, decimals=2)
            if rng.chance(augment.room.share) and not chain.has(Room):
                chain = chain.adding(Room.simulated(augment.room.rt60_s, augment.room.drr_db, rng))
            if rng.chance(augment.device.share) and not chain.has(Device):
                chain = chain.adding(Device.draw(augment.device, rng, None))
        outline = replace(outline, layers={"": outline.layers[chain.condition]})
        return self._placer.place(outline, (chain,)), snr_db


def _outlines(
    recipe: Recipe, sources: SplitSources, samples: int, conditions: Sequence[str]
) -> Iterator[tuple[Outline, int]]:
    """Yield each scene or recording that the split has the clips for, with its weight.

    An outline has layers for each of the conditions, of which a scene then takes one.
    """
    spelling = {(s.kind, fold(label)): label for s in sources.clips for label in (s.label, ANY)}

    def spelt(labels: list[str]) -> tuple[str, ...]:
        named = labels if recipe.backgrounds else []
        return tuple(spelling.get(("backgrounds", fold(label)), "") for label in named)

    def bare(place: str, own: list[str]) -> Outline | None:
        layers = {name: spelt(recipe.conditions[name].background or own) for name in conditions}
        layers = layers or {"": spelt(own)}
        outline = Outline(name="", split=sources.split, place=place, purpose=(), layers=layers)
        return outline if all(outline.background) else None

    for number, scene in enumerate(recipe.scenes, start=1):
        # A script's events are drawn in proportion to their counts.
        asked = [(step.label, sum(step.count) / 2) for step in scene.events or ()]
        weights: dict[str, float] = defaultdict(float)
        for label, weight in [*scene.weights.items(), *asked]:
            if weight and ("events", fold(label)) in spelling:
                weights[spelling["events", fold(label)]] += weight
        if (weights or scene.is_quiet) and (outline := bare(f"scenes[{number}]", scene.background)):
            outline = replace(
                outline,
                whole=Nothing(samples) if scene.is_quiet else None,
                weights=dict(weights),
                samples=samples,
                overlap=scene.overlap or 0,
                polyphony=scene.polyphony or DEFAULT_POLYPHONY,
            )
            yield outline, scene.count

    if recipe.recordings and (outline := bare("recordings", recipe.recordings.background)):
        long = [r for r in sources.recordings if r.samples > _SLOW_EXCERPTS_S * recipe.sample_rate]
        if slow := [r.source.path for r in long if r.info and not r.info.seeks]:
            warn(
                f"{listing(slow, most=3)}: this format is decoded from its start for every excerpt"
                ", which makes training slow. Convert long recordings to WAV or FLAC."
            )
        # A recording's weight is its length, so that any second is as likely as another.
        yield from ((replace(outline, whole=r), r.samples) for r in sources.recordings)
