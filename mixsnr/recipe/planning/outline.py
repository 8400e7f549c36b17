"""What can be settled about each scene before any clip is chosen."""

from collections import Counter
from dataclasses import dataclass, field

from mixsnr.audio.api import to_sample
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.planning.splits import LabelKey, assign_scenes
from mixsnr.recipe.scenes import DEFAULT_POLYPHONY
from mixsnr.recipe.sources.entry import Catalogue
from mixsnr.synthesis.api import ANY, Kind, Nothing, Recording, SeededRandom


@dataclass(frozen=True, slots=True, kw_only=True)
class Outline:
    """Labels are in the catalogue's spelling. A drawn scene has `samples`; a scripted one, not."""

    name: str
    split: str
    place: str
    purpose: tuple[object, ...]
    """Seeds this scene's generators."""
    background: tuple[str, ...]
    whole: Recording | Nothing | None = None
    """A foreground that needs no clips placed. The fields below are for one that does."""
    script: tuple[tuple[str, int], ...] = ()
    weights: dict[str, float] = field(default_factory=dict)
    samples: int | None = None
    overlap: float = 0
    polyphony: int = DEFAULT_POLYPHONY


def outline_recordings(
    file: RecipeFile, catalogues: dict[Kind, Catalogue], recordings: list[Recording]
) -> list[Outline]:
    if (keys := file.recipe.recordings) is None:
        return []
    place = f"{file.path}: recordings"
    background = _background(file.recipe, catalogues, keys.background, place)
    return [
        Outline(
            name=recording.source.name,
            split=recording.source.split,
            place=place,
            purpose=("recording", recording.source.name),
            background=background,
            whole=recording,
        )
        for recording in recordings
    ]


def outline_scenes(file: RecipeFile, catalogues: dict[Kind, Catalogue]) -> list[Outline]:
    recipe, events = file.recipe, catalogues["events"]
    splits = iter(_splits_of_scenes(recipe))
    outlines = []
    for position, scene in enumerate(recipe.scenes, start=1):
        place = f"{file.path}: scenes[{position}]"
        background = _background(recipe, catalogues, scene.background, place)
        steps = [(_spell(events, s.label, f"{place}.events"), s.count) for s in scene.events or ()]
        weights: dict[str, float] = {}
        for label, weight in scene.weights.items() if scene.events is None else ():
            label = _spell(events, label, f"{place}.draw")
            weights[label] = weights.get(label, 0) + weight
        for number in range(1, scene.count + 1):
            purpose = scene.name, number
            rng = SeededRandom(recipe.seed, "outline", *purpose)
            script = [(label, rng.integer(*count)) for label, count in steps]
            if scene.shuffle:
                script = SeededRandom(recipe.seed, "order", *purpose).shuffled(script)
            bounds = [to_sample(time_s, recipe.sample_rate) for time_s in scene.duration_s or ()]
            samples = rng.integer(*bounds) if bounds else None
            outlines.append(
                Outline(
                    name=scene.scene_name(number),
                    split=next(splits),
                    place=place,
                    purpose=purpose,
                    background=background,
                    whole=Nothing(samples or 1) if scene.is_quiet else None,
                    script=tuple(script),
                    weights=weights,
                    samples=samples,
                    overlap=scene.overlap or 0,
                    polyphony=scene.polyphony or DEFAULT_POLYPHONY,
                )
            )
    return outlines


def _splits_of_scenes(recipe: Recipe) -> list[str]:
    """Quiet scenes follow the shares among themselves, so adding some moves no other scene."""
    kinds = [scene.is_quiet for scene in recipe.scenes for _ in range(scene.count)]
    counts = Counter(kinds)
    if any(count < len(recipe.splits) for count in counts.values()):
        return assign_scenes(len(kinds), recipe.splits)
    splits = {kind: iter(assign_scenes(count, recipe.splits)) for kind, count in counts.items()}
    return [next(splits[kind]) for kind in kinds]


def _background(
    recipe: Recipe, catalogues: dict[Kind, Catalogue], labels: list[str], place: str
) -> tuple[str, ...]:
    if recipe.backgrounds is None:
        return ()
    return tuple(
        _spell(catalogues["backgrounds"], label, f"{place}.background") for label in labels
    )


def _spell(catalogue: Catalogue, label: str, place: str) -> str:
    return ANY if label == ANY else catalogue.spelling(label, place=place)


def count_needs(
    outlines: list[Outline], recipe: Recipe, targets: tuple[str, ...]
) -> dict[str, Counter[LabelKey]]:
    """The fewest clips of each label that each split's scenes can be made from."""
    needs: dict[str, Counter[LabelKey]] = {split: Counter() for split in recipe.splits}
    for outline in outlines:
        need = needs[outline.split]
        asked: list[tuple[Kind, str, int]] = [("events", *step) for step in outline.script]
        asked += [("backgrounds", label, 1) for label in outline.background]
        for kind, label, count in asked:
            for name in {label, ANY}:
                need[kind, name] += count
    for outline in outlines:
        need = needs[outline.split]
        for label in [*outline.weights, *(targets if ANY in outline.weights else ())]:
            need["events", label] = max(need["events", label], 1)
    for need in needs.values():
        for kind, label in list(need):
            library = recipe.library(kind)
            if library is not None and library.reuse:
                need[kind, label] = min(need[kind, label], 1)
    return {split: +need for split, need in needs.items()}
