"""How long a corpus will be, as far as the recipe alone can tell."""

from mixsnr.audio.api import to_sample
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.scenes import Scene
from mixsnr.synthesis.api import SeededRandom

_DRAWN_SCENES = 2000
_MANY_GAPS = 100


def least_total_s(recipe: Recipe) -> float:
    """A length that the scenes will reach, so that a full disk is found before they are planned.

    The ranges are drawn as planning will draw them. Past a few thousand scenes, those stand for
    the rest, less a margin.
    """
    total_s = 0.0
    for scene in recipe.scenes:
        drawn = min(scene.count, _DRAWN_SCENES)
        drawn_s = sum(_least_s(recipe, scene, number) for number in range(1, drawn + 1))
        total_s += drawn_s * (1 + 0.9 * (scene.count - drawn) / drawn)
    return total_s


def _least_s(recipe: Recipe, scene: Scene, number: int) -> float:
    rng = SeededRandom(recipe.seed, "outline", scene.name, number)
    if scene.duration_s is not None:
        bounds = [to_sample(time_s, recipe.sample_rate) for time_s in scene.duration_s]
        return rng.integer(*bounds) / recipe.sample_rate
    events = sum(rng.integer(*step.count) for step in scene.events or ())
    gaps = 1 + events * (1 - (scene.overlap or 0))
    low_s, high_s = recipe.gap_s
    return gaps * (low_s + 0.35 * (high_s - low_s)) if gaps >= _MANY_GAPS else low_s
