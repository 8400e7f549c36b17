"""Checks that take several keys of a recipe at once, and the limits on its size."""

import math
from collections import Counter

from mixsnr import limits
from mixsnr.errors import listing, plural
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.scenes import Scene


def fault_across_keys(recipe: Recipe) -> str | None:
    if recipe.backgrounds is None and min(recipe.snr_db) < math.inf:
        return 'backgrounds: missing. Add [backgrounds] with a source, such as "builtin".'
    if recipe.events is not None and (fault := recipe.events.install_fault()):
        return f"events.{fault}"
    if recipe.recordings is None:
        return _fault_in_scenes(recipe) or fault_at_rate(recipe)
    for key in ("events", "scenes"):
        if getattr(recipe, key):
            return (
                f"{key}: [recordings] stands in place of [events] and [[scenes]]. Keep one kind, "
                "and build the other from a recipe of its own."
            )
    for key in ("level_dbfs", "gap_s"):
        if getattr(recipe, key) != Recipe.model_fields[key].default:
            return f"{key}: a recording keeps its own level and timing. Remove this key."
    return fault_at_rate(recipe) if "sample_rate" in recipe.model_fields_set else None


def fault_at_rate(recipe: Recipe) -> str | None:
    """For [recordings] with no sample_rate, this waits until theirs is known."""
    for name, condition in recipe.conditions.items():
        if fault := condition.fault(recipe.sample_rate):
            return f"conditions.{name}.{fault}"
    return None


def _fault_in_scenes(recipe: Recipe) -> str | None:
    if recipe.events is None and not (recipe.scenes and all(s.is_quiet for s in recipe.scenes)):
        return (
            'events: missing. Add [events] with source = "builtin", or [recordings] to add noise '
            "to whole recordings."
        )
    if not recipe.scenes:
        return "scenes: missing. Add a [[scenes]] table."
    if recipe.backgrounds is None and any(scene.is_quiet for scene in recipe.scenes):
        return "backgrounds: missing, so a scene with no events would be silent. Add [backgrounds]."
    if recipe.scene_count > limits.MAX_SCENES:
        return f"scenes: more than the limit of {limits.MAX_SCENES:,}. Lower count."
    if recipe.scene_count < len(recipe.splits):
        scenes = plural(recipe.scene_count, "scene")
        return (
            f"splits: {scenes} would be too few for {len(recipe.splits)} splits. "
            "Raise a scene's count, or remove a split."
        )
    longest_s = [_longest_s(recipe, scene) for scene in recipe.scenes]
    for position, scene_s in enumerate(longest_s, start=1):
        if scene_s > limits.MAX_SCENE_S:
            return (
                f"scenes[{position}]: it may last {scene_s:,.0f} s, over the limit of "
                f"{limits.MAX_SCENE_S:,} s. Use fewer events, or a shorter gap_s."
            )
    total_s = sum(s * scene.count for s, scene in zip(longest_s, recipe.scenes, strict=True))
    if total_s > limits.MAX_CORPUS_S:
        return (
            f"scenes: together they may last {total_s / 3600:,.0f} hours, over the limit of "
            f"{limits.MAX_CORPUS_S // 3600:,} hours. Lower count, or the top of their ranges."
        )
    counts = {scene.name.casefold(): scene for scene in recipe.scenes if scene.count > 1}
    names = Counter(scene.name.casefold() for scene in recipe.scenes)
    for name in list(names):
        stem, _, number = name.rpartition("_")
        numbered = stem in counts and number.isdecimal() and int(number) <= counts[stem].count
        names[name] += numbered and counts[stem].scene_name(int(number)).casefold() == name
    if twice := [name for name, count in names.items() if count > 1]:
        return f"scenes: the name {listing(map(repr, twice))} is used twice. Rename one."
    return None


def _longest_s(recipe: Recipe, scene: Scene) -> float:
    """With every range at its top. The clips' lengths are not known yet, and are checked later."""
    if scene.duration_s is not None:
        return scene.duration_s[1]
    events = sum(step.count[1] for step in scene.events or ())
    return events * (recipe.gap_s[1] + 0.001) + recipe.gap_s[1]
