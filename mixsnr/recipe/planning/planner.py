"""From a recipe to a plan. Only the clips that are drawn get decoded, unless all are cheap to."""

from collections.abc import Iterable
from dataclasses import replace

from mixsnr.errors import listing, warn
from mixsnr.parallel import progress
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.plan import Plan
from mixsnr.recipe.planning.allocation import allocating, list_all
from mixsnr.recipe.planning.conditions import ChainPlanner
from mixsnr.recipe.planning.fitting import check_frames
from mixsnr.recipe.planning.inspection import Inspector
from mixsnr.recipe.planning.outline import Outline
from mixsnr.recipe.planning.picking import RoundPicker
from mixsnr.recipe.planning.placing import Placer
from mixsnr.synthesis.api import ANY, ScenePlan, Source


def make_plan(file: RecipeFile, *, jobs: int, skip_bad: bool = False) -> Plan:
    listed = list_all(file, jobs=jobs, skip_bad=skip_bad)
    recipe = listed.file.recipe
    with Inspector(recipe, jobs=jobs) as inspector:
        with allocating(listed, inspector, skip_bad=skip_bad) as allocation:
            outlines = allocation.outlines
            picker = RoundPicker(recipe, allocation.clips, inspector)
            placer = Placer(recipe, picker, inspector)
            conditions = ChainPlanner(recipe, allocation.rooms, inspector)

            def finish(outline: Outline, scene: ScenePlan) -> ScenePlan:
                scene = placer.add_background(outline, scene)
                return replace(scene, chains=conditions.chains(outline))

            # Events come first, while spare threads decode the backgrounds.
            picker.expect_backgrounds(outlines)
            bare = _shown(map(placer.place_events, outlines), outlines, "placing events")
            scenes = _shown(map(finish, outlines, bare), outlines, "backgrounds")
        skipped = tuple((source.name, why) for source, why in allocation.bad.items())
        used = {use.source for scene in scenes for use in scene.uses()}
        origins = {s: s.origin_given(inspector.encoding(s)) for s in used if not s.origin}
        plan = Plan(recipe, scenes, allocation.targets, skipped, origins, allocation.grouping)
    lengths_s = [
        (each.offset - each.onset) / recipe.sample_rate
        for scene in scenes
        for each in scene.foreground.labels()
        if each.label in plan.targets
    ]
    check_frames(lengths_s, recipe.frames, where=file.path, key="frames.length_s")
    _warn_of_gaps(plan, placer, outlines, allocation.clips)
    return plan


def _shown(
    scenes: Iterable[ScenePlan], outlines: list[Outline], what: str
) -> tuple[ScenePlan, ...]:
    return tuple(progress(scenes, total=len(outlines), what=what, unit="scene"))


def _warn_of_gaps(
    plan: Plan, placer: Placer, outlines: list[Outline], assigned: dict[str, list[Source]]
) -> None:
    if placer.too_long:
        names = listing(sorted(source.name for source in placer.too_long), most=4)
        warn(f"clips longer than a scene were passed over for it: {names}.")
    if placer.with_silence:
        names = listing(sorted(source.name for source in placer.with_silence), most=4)
        warn(f"the silent stretches of these backgrounds were left out: {names}.")
    labels = {
        s: {source.label for source in found if source.kind == "events"}
        for s, found in assigned.items()
    }
    divided = {
        source.label
        for found in assigned.values()
        for source in found
        if source.kind == "events" and not source.split_by_entry
    }
    for split in dict.fromkeys(o.split for o in outlines if ANY in o.weights):
        if absent := divided - labels[split]:
            warn(
                f"the split {split!r} has no {listing(sorted(absent))}: too few groups to go round."
            )
    with_target = set[str]()
    for scene in plan.scenes:
        if scene.split not in with_target and any(
            each.label in plan.targets for each in scene.foreground.labels()
        ):
            with_target.add(scene.split)
    for split in assigned:
        if split not in with_target:
            warn(
                f"the split {split!r} holds no {listing(plan.targets)}, so SEN is undefined there."
            )
