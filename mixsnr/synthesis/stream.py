"""Plan any number of scenes from one split's sources, each from its index alone."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.labels.names import fold
from mixsnr.synthesis.plan import Acoustics, ScenePlan
from mixsnr.synthesis.planning.conditions import Rooms, draw_acoustics
from mixsnr.synthesis.planning.drawing import draw_cutoffs_hz, draw_room
from mixsnr.synthesis.planning.inspection import Inspector
from mixsnr.synthesis.planning.outline import Outline
from mixsnr.synthesis.planning.picking import RandomPicker
from mixsnr.synthesis.planning.placing import Placer
from mixsnr.synthesis.planning.planner import sharing_out
from mixsnr.synthesis.planning.seeded_random import SeededRandom
from mixsnr.synthesis.recipe.augment import Augment
from mixsnr.synthesis.recipe.file import RecipeFile
from mixsnr.synthesis.recipe.model import Recipe
from mixsnr.synthesis.recipe.scenes import DEFAULT_POLYPHONY, Scene
from mixsnr.synthesis.recipe.values import ANY
from mixsnr.synthesis.sources.source import Source


@dataclass(frozen=True)
class SplitSources:
    """All that a split may draw from."""

    recipe: Recipe
    split: str
    clips: list[Source]
    """Events and backgrounds."""
    rooms: Rooms
    inspector: Inspector
    targets: tuple[str, ...]
    labels: tuple[str, ...]

    @property
    def sources(self) -> list[Source]:
        rooms = [room for found in self.rooms.values() for room in found]
        return list(dict.fromkeys([*self.clips, *rooms]))


def split_sources(file: RecipeFile, split: str, *, jobs: int, skip_bad: bool) -> SplitSources:
    """The sources that `build` would give to a split.

    Every file is decoded once, so that neither a bad clip nor a copy of another split's audio
    can turn up hours into training.
    """
    recipe = file.recipe
    if split not in recipe.splits:
        raise InputError(f"{file.path}: has no split {split!r}. {suggestion(split, recipe.splits)}")
    with Inspector(recipe, jobs=jobs) as inspector:
        with sharing_out(file, inspector, skip_bad=skip_bad) as shared:
            clips = shared.clips[split]
        others = [s for name, found in shared.clips.items() if name != split for s in found]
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
    classes = tuple(sorted({*labels, *shared.targets}))
    return SplitSources(
        recipe, split, usable, shared.rooms[split], inspector, shared.targets, classes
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

    def scene(self, index: int) -> tuple[ScenePlan, float]:
        """The scene, and its SNR."""
        purpose = "stream", self._sources.split, self._seed, index
        rng = SeededRandom(self.recipe.seed, "outline", *purpose)
        name = f"{self._sources.split}_{self._seed}_{index}"
        outline = replace(rng.weighted(self._outlines, self._counts), name=name, purpose=purpose)
        scene = self._placer.add_background(outline, self._placer.place_events(outline))
        snr_db, acoustics = self._snrs.draw(rng), Acoustics()
        if self.conditions:
            condition = rng.choice(self.conditions)
            rooms = self._sources.rooms.get(condition)
            measured = self._sources.inspector.room(rng.choice(rooms)).room if rooms else None
            acoustics = draw_acoustics(self.recipe, condition, outline, measured)
        if (augment := self._augment) is not None:
            if rng.chance(augment.high_snr.share) and snr_db < math.inf:
                snr_db = rng.uniform(*augment.high_snr.snr_db, decimals=2)
            if rng.chance(augment.room.share) and acoustics.room is None:
                room = draw_room(augment.room.rt60_s, augment.room.drr_db, rng)
                acoustics = acoustics._replace(room=room)
            has_device = acoustics.highpass_hz or acoustics.lowpass_hz
            if rng.chance(augment.device.share) and not has_device:
                highpass_hz, lowpass_hz = draw_cutoffs_hz(augment.device, rng)
                acoustics = acoustics._replace(highpass_hz=highpass_hz, lowpass_hz=lowpass_hz)
        return replace(scene, acoustics=(acoustics,)), snr_db


def _outline(scene: Scene, number: int, sources: SplitSources, samples: int) -> Outline | None:
    """A recipe's scene as a drawn one, or None if the split lacks what it takes."""
    spelling: dict[str, dict[str, str]] = defaultdict(dict)
    for source in sources.clips:
        spelling[source.kind] |= {fold(source.label): source.label, ANY: ANY}
    asked = [(step.label, sum(step.count) / 2) for step in scene.events or ()]
    weights: dict[str, float] = defaultdict(float)
    for label, weight in asked or scene.weights.items():
        if weight and fold(label) in spelling["events"]:
            weights[spelling["events"][fold(label)]] += weight
    layers = scene.background if sources.recipe.backgrounds is not None else []
    background = tuple(spelling["backgrounds"].get(fold(label), "") for label in layers)
    if not weights or not all(background):
        return None
    return Outline(
        *(scene.name, sources.split, f"scenes[{number}]", (), background, (), dict(weights)),
        *(samples, scene.overlap or 0, scene.polyphony or DEFAULT_POLYPHONY),
    )
