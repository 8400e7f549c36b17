"""Give each scene its name, split, labels and length, before any clip is chosen."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from mixsnr.audio.frames import to_sample
from mixsnr.recipe.loading import RecipeFile
from mixsnr.recipe.model import DEFAULT_POLYPHONY, Recipe, Scene
from mixsnr.recipe.sources import ClipList
from mixsnr.recipe.splits import LabelKey, assign_scenes
from mixsnr.synthesis.keys import ANY, Kind
from mixsnr.synthesis.plan import Nothing, Recording
from mixsnr.synthesis.seeded_random import SeededRandom

_DRAWN_SCENES = 2000
_MANY_GAPS = 100


@dataclass(frozen=True, slots=True, kw_only=True)
class Outline:
    """One scene's name, split and labels. The labels are spelt as the clips have them."""

    name: str
    split: str
    place: str  # where the recipe asks for it, for messages
    purpose: tuple[object, ...]  # what seeds its generators
    layers: Mapping[str, tuple[str, ...]]  # their labels, by condition, or under "" for its own
    whole: Recording | Nothing | None = None  # a foreground that needs no clips placed
    script: tuple[tuple[str, int], ...] = ()  # a scripted scene's labels, with their counts
    weights: dict[str, float] = field(default_factory=dict)  # a drawn scene's labels
    samples: int | None = None  # a drawn scene's length
    overlap: float = 0
    polyphony: int = DEFAULT_POLYPHONY

    @property
    def background(self) -> list[str]:
        """The label of each layer that is drawn. Conditions with the same labels share theirs."""
        return [label for labels in dict.fromkeys(self.layers.values()) for label in labels]


def outline_scenes(
    file: RecipeFile, lists: Mapping[Kind, ClipList], recordings: list[Recording]
) -> list[Outline]:
    """Return the outline of each of the recipe's scenes, or of each of its recordings."""
    recipe = file.recipe

    def spelt(kind: Kind, label: str, place: str) -> str:
        return ANY if label == ANY else lists[kind].spelling(label, place)

    def spelt_layers(labels: list[str], place: str) -> tuple[str, ...]:
        return tuple(spelt("backgrounds", label, f"{place}.background") for label in labels)

    of_conditions = {
        name: spelt_layers(condition.background, f"{file.path}: conditions.{name}")
        for name, condition in recipe.conditions.items()
        if condition.background
    }

    def layers_of(own: list[str], place: str) -> dict[str, tuple[str, ...]]:
        is_used = recipe.backgrounds and recipe.uses_own_backgrounds
        return {"": spelt_layers(own, place) if is_used else ()} | of_conditions

    if recipe.recordings is not None:
        place = f"{file.path}: recordings"
        layers = layers_of(recipe.recordings.background, place)
        return [
            Outline(
                name=recording.source.name,
                split=recording.source.split,
                place=place,
                purpose=("recording", recording.source.name),
                layers=layers,
                whole=recording,
            )
            for recording in recordings
        ]

    outlines, splits = [], iter(_splits_of_scenes(recipe))
    for position, scene in enumerate(recipe.scenes, start=1):
        place = f"{file.path}: scenes[{position}]"
        layers = layers_of(scene.background, place)
        labels = [spelt("events", step.label, f"{place}.events") for step in scene.events or ()]
        weights: dict[str, float] = {}
        for label, weight in scene.weights.items():
            label = spelt("events", label, f"{place}.draw")
            weights[label] = weights.get(label, 0) + weight
        for number in range(1, scene.count + 1):
            counts, samples = _draw_size(recipe, scene, number)
            script = list(zip(labels, counts, strict=True))
            if scene.shuffle:
                script = SeededRandom(recipe.seed, "order", scene.name, number).shuffled(script)
            outline = Outline(
                name=scene.scene_name(number),
                split=next(splits),
                place=place,
                purpose=(scene.name, number),
                layers=layers,
                whole=Nothing(samples or 1) if scene.is_quiet else None,
                script=tuple(script),
                weights=weights,
                samples=samples,
                overlap=scene.overlap or 0,
                polyphony=scene.polyphony or DEFAULT_POLYPHONY,
            )
            outlines.append(outline)
    return outlines


def _draw_size(recipe: Recipe, scene: Scene, number: int) -> tuple[list[int], int | None]:
    """Draw the counts of a scripted scene's events, or another scene's length in samples."""
    rng = SeededRandom(recipe.seed, "outline", scene.name, number)
    bounds = [to_sample(time_s, recipe.sample_rate) for time_s in scene.duration_s or ()]
    counts = [rng.integer(*step.count) for step in scene.events or ()]
    return counts, rng.integer(*bounds) if bounds else None


def _splits_of_scenes(recipe: Recipe) -> list[str]:
    """Return each scene's split. Quiet scenes are dealt apart, so adding some moves no other."""
    kinds = [scene.is_quiet for scene in recipe.scenes for _ in range(scene.count)]
    counts = Counter(kinds)
    if any(count < len(recipe.splits) for count in counts.values()):
        return assign_scenes(len(kinds), recipe.splits)
    splits = {kind: iter(assign_scenes(count, recipe.splits)) for kind, count in counts.items()}
    return [next(splits[kind]) for kind in kinds]


def count_needs(
    outlines: list[Outline], recipe: Recipe, targets: tuple[str, ...]
) -> dict[str, Counter[LabelKey]]:
    """Return the fewest clips of each label that each split's scenes can be made from."""
    needs: dict[str, Counter[LabelKey]] = {split: Counter() for split in recipe.splits}
    for outline in outlines:
        asked: list[tuple[Kind, str, int]] = [("events", *step) for step in outline.script]
        if not recipe.splits_by_time:
            asked += [("backgrounds", label, 1) for label in outline.background]
        for kind, label, count in asked:
            needs[outline.split].update({(kind, label): count, (kind, ANY): count})
    for outline in outlines:
        need = needs[outline.split]
        for label in [*outline.weights, *(targets if ANY in outline.weights else ())]:
            need["events", label] = max(need["events", label], 1)
    for need in needs.values():
        for kind, label in need:
            if recipe.reuses(kind):
                need[kind, label] = min(need[kind, label], 1)
    return {split: +need for split, need in needs.items()}


def least_total_s(recipe: Recipe) -> float:
    """Return a length that the scenes will reach, so that a full disk is found before planning.

    Past a few thousand scenes, those stand for the rest, less a margin. A scripted scene counts
    only its gaps, and many gaps add up to little less than their mean.
    """
    total_s, (low_s, high_s) = 0.0, recipe.gap_s
    for scene in recipe.scenes:
        drawn = min(scene.count, _DRAWN_SCENES)
        for number in range(1, drawn + 1):
            counts, samples = _draw_size(recipe, scene, number)
            gaps = 1 + sum(counts) * (1 - (scene.overlap or 0))
            gaps_s = gaps * (low_s + 0.35 * (high_s - low_s)) if gaps >= _MANY_GAPS else low_s
            scene_s = gaps_s if samples is None else samples / recipe.sample_rate
            total_s += scene_s * (1 + 0.9 * (scene.count - drawn) / drawn)
    return total_s
