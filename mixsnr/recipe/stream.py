"""Plan any number of scenes from one split's sources, each from its index alone."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.labels.api import fold
from mixsnr.recipe.augment import Augment
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.planning.allocation import allocating, list_all
from mixsnr.recipe.planning.conditions import Rooms, draw_chain
from mixsnr.recipe.planning.inspection import Inspector
from mixsnr.recipe.planning.outline import Outline
from mixsnr.recipe.planning.picking import RandomPicker
from mixsnr.recipe.planning.placing import Placer
from mixsnr.recipe.scenes import DEFAULT_POLYPHONY, Scene
from mixsnr.synthesis.api import (
    ANY,
    Chain,
    Device,
    Kind,
    Nothing,
    Recording,
    Room,
    ScenePlan,
    SeededRandom,
    Source,
)

_SLOW_EXCERPTS_S = 600


@dataclass(frozen=True)
class SplitSources:
    """All that a split may draw from."""

    recipe: Recipe
    split: str
    clips: list[Source]
    """Events and backgrounds."""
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
        """With another split's sources too, under its own name."""
        conditions = dict.fromkeys([*self.rooms, *other.rooms])
        return replace(
            self,
            clips=list(dict.fromkeys([*self.clips, *other.clips])),
            recordings=[*self.recordings, *other.recordings],
            rooms={c: [*self.rooms.get(c, ()), *other.rooms.get(c, ())] for c in conditions},
        )


def split_sources(file: RecipeFile, split: str, *, jobs: int, skip_bad: bool) -> SplitSources:
    """The sources that `build` would give to a split.

    Every file is decoded once, so that neither a bad clip nor a copy of another split's audio
    can turn up hours into training.
    """
    recipe = file.recipe
    if split not in recipe.splits:
        raise InputError(f"{file.path}: has no split {split!r}. {suggestion(split, recipe.splits)}")
    listed = list_all(file, jobs=jobs, skip_bad=skip_bad)
    recipe, whole = listed.file.recipe, listed.whole
    with Inspector(recipe, jobs=jobs) as inspector:
        with allocating(listed, inspector, skip_bad=skip_bad) as allocation:
            clips = allocation.clips[split]
        others = [s for name, found in allocation.clips.items() if name != split for s in found]
        bad = inspector.find_bad([*others, *clips])
    if own_bad := [source for source in clips if source in bad]:
        warn(f"the stream leaves out {plural(len(own_bad), 'bad clip')}: {listing(own_bad)}.")
    own = set(clips)
    foreign = {inspector.audio_hash(s) for s in others if s.file and s not in bad and s not in own}
    usable = [
        source
        for source in clips
        if source not in bad and not (source.file and inspector.audio_hash(source) in foreign)
    ]
    labels = {source.label for source in (*clips, *others) if source.kind == "events"}
    labels |= {event.label for recording in whole.recordings for event in recording.events}
    return SplitSources(
        recipe=recipe,
        split=split,
        clips=usable,
        recordings=[each for each in whole.recordings if each.source.split == split],
        rooms=allocation.rooms[split],
        inspector=inspector,
        targets=allocation.targets,
        labels=tuple(sorted({*labels, *allocation.targets})),
    )


class SnrChoice(NamedTuple):
    """SNRs are drawn from one of some ranges, each with its weight."""

    ranges_db: Sequence[Sequence[float]]
    weights: Sequence[float]

    @classmethod
    def over(cls, snrs_db: Sequence[float]) -> "SnrChoice":
        """From the lowest to the highest, with inf as often as any one of them."""
        finite = [snr_db for snr_db in snrs_db if snr_db < math.inf]
        bounds = min(finite, default=0.0), max(finite, default=0.0)
        return cls([bounds, (math.inf, math.inf)], [len(finite), len(snrs_db) - len(finite)])

    @classmethod
    def among(cls, snrs_db: Sequence[float]) -> "SnrChoice":
        return cls([(snr_db, snr_db) for snr_db in snrs_db], [1] * len(snrs_db))

    def draw(self, rng: SeededRandom) -> float:
        low, high = rng.weighted(self.ranges_db, self.weights)
        # Every choice takes as many draws, so that other SNRs leave the rest of a scene as it is.
        return min(
            round(low + rng.uniform(0, high - low if low < high else 0, decimals=2), 9), high
        )


class StreamPlanner:
    """Holds nothing that one scene leaves for the next, so threads and processes agree."""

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
        self._sources, self._seed, self._snrs = sources, seed, snrs
        self.conditions, self._augment = list(conditions), augment
        picker = RandomPicker(sources.clips)
        self._placer = Placer(self.recipe, picker, sources.inspector, cuts_long_events=True)
        outlines = [
            (_outline(scene, number, sources, samples), scene.count)
            for number, scene in enumerate(recipe.scenes, start=1)
        ]
        outlines += _recording_outlines(sources)
        self._samples = samples
        self._outlines = [outline for outline, _ in outlines if outline is not None]
        self._counts = [count for outline, count in outlines if outline is not None]
        if not self._outlines:
            raise InputError(
                f"the split {sources.split!r} has no usable clips for any of the recipe's scenes. "
                "Add clips, or choose another split."
            )

    @property
    def snr_ranges_db(self) -> list[tuple[float, float]]:
        """All that a scene's SNR can be drawn from."""
        ranges = [(a, b) for (a, b), weight in zip(*self._snrs, strict=True) if weight]
        has_background = any(low < math.inf for low, _ in ranges)
        if self._augment is not None and self._augment.high_snr.share and has_background:
            low, high = self._augment.high_snr.snr_db
            ranges.append((low, high))
        return ranges

    @property
    def added_effects(self) -> list[str]:
        """What augmentation adds to the conditions of some scenes."""
        if self._augment is None:
            return []
        shares = {
            "simulated rooms": self._augment.room.share,
            "filters": self._augment.device.share,
        }
        return [name for name, share in shares.items() if share]

    def indices(self, first: int, *, most_quiet: int) -> Iterator[int]:
        """From `first` on, without the quiet scenes that follow the first `most_quiet` of them."""
        quiet = 0
        for index in itertools.count(first):
            if not _is_quiet(self._draw_outline(index)[0]):
                yield index
            elif quiet < most_quiet:
                quiet += 1
                yield index
            elif all(map(_is_quiet, self._outlines)):
                raise InputError(
                    f"the split {self._sources.split!r} gives only scenes without events. Add "
                    "scenes with events to the recipe, and clips for them."
                )

    def _draw_outline(self, index: int) -> tuple[Outline, SeededRandom]:
        """With the generator that makes the scene's further choices."""
        purpose = "stream", self._sources.split, self._seed, index
        rng = SeededRandom(self.recipe.seed, "outline", *purpose)
        name = f"{self._sources.split}_{self._seed}_{index}"
        return replace(rng.weighted(self._outlines, self._counts), name=name, purpose=purpose), rng

    def scene(self, index: int) -> tuple[ScenePlan, float]:
        """The scene, and its SNR."""
        outline, rng = self._draw_outline(index)
        if outline.whole is not None:
            start = rng.integer(0, max(outline.whole.samples - self._samples, 0))
            outline = replace(outline, whole=outline.whole.excerpt(start, self._samples))
        scene = self._placer.add_background(outline, self._placer.place_events(outline))
        snr_db, chain = self._snrs.draw(rng), Chain()
        if self.conditions:
            condition = rng.choice(self.conditions)
            rooms = self._sources.rooms.get(condition)
            measured = self._sources.inspector.room(rng.choice(rooms)) if rooms else None
            chain = draw_chain(self.recipe, condition, outline, measured)
        if (augment := self._augment) is not None:
            if rng.chance(augment.high_snr.share) and snr_db < math.inf:
                snr_db = rng.uniform(*augment.high_snr.snr_db, decimals=2)
            if rng.chance(augment.room.share) and not chain.has(Room):
                chain = chain.adding(Room.simulated(augment.room.rt60_s, augment.room.drr_db, rng))
            if rng.chance(augment.device.share) and not chain.has(Device):
                chain = chain.adding(Device.draw(augment.device, rng, None))
        return replace(scene, chains=(chain,)), snr_db


def _is_quiet(outline: Outline) -> bool:
    return isinstance(outline.whole, Nothing)


def _outline(scene: Scene, number: int, sources: SplitSources, samples: int) -> Outline | None:
    """A recipe's scene as a drawn one, or None if the split lacks what it takes."""
    spelling = _spellings(sources, "events")
    asked = [(step.label, sum(step.count) / 2) for step in scene.events or ()]
    weights: dict[str, float] = defaultdict(float)
    for label, weight in scene.weights.items() if scene.events is None else asked:
        if weight and fold(label) in spelling:
            weights[spelling[fold(label)]] += weight
    background = _background(scene.background, sources)
    if not (weights or scene.is_quiet) or not all(background):
        return None
    return Outline(
        name=scene.name,
        split=sources.split,
        place=f"scenes[{number}]",
        purpose=(),
        background=background,
        whole=Nothing(samples) if scene.is_quiet else None,
        weights=dict(weights),
        samples=samples,
        overlap=scene.overlap or 0,
        polyphony=scene.polyphony or DEFAULT_POLYPHONY,
    )


def _background(labels: list[str], sources: SplitSources) -> tuple[str, ...]:
    """A label is blank if the split has no such backgrounds."""
    if sources.recipe.backgrounds is None:
        return ()
    spelling = _spellings(sources, "backgrounds")
    return tuple(spelling.get(fold(label), "") for label in labels)


def _spellings(sources: SplitSources, kind: Kind) -> dict[str, str]:
    labels = {source.label for source in sources.clips if source.kind == kind}
    return {fold(label): label for label in labels} | ({ANY: ANY} if labels else {})


def _recording_outlines(sources: SplitSources) -> list[tuple[Outline | None, int]]:
    """Each with its length as its weight, so that any second is as likely as another."""
    keys = sources.recipe.recordings
    if keys is None or not all(background := _background(keys.background, sources)):
        return []
    longest = _SLOW_EXCERPTS_S * sources.recipe.sample_rate
    if slow := [
        r.source.path
        for r in sources.recordings
        if r.samples > longest and r.info and not r.info.seeks
    ]:
        warn(
            f"{listing(slow, most=3)}: this format is decoded from its start for every excerpt, "
            "which makes training slow. Convert long recordings to WAV or FLAC."
        )
    outline = Outline(
        name="", split=sources.split, place="recordings", purpose=(), background=background
    )
    return [(replace(outline, whole=each), each.samples) for each in sources.recordings]
