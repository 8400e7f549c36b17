"""Write a plan down as manifests, which `plan_reading` reads back."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from mixsnr.corpus.description import Description, Locations
from mixsnr.corpus.layout import mixture_name, mixture_paths, stem_paths
from mixsnr.corpus.manifests import (
    BackgroundRow,
    ConditionRow,
    EventRow,
    Manifests,
    MixtureRow,
    RecordingRow,
    SourceRow,
    UnknownRow,
    seconds,
)
from mixsnr.corpus.writing.scene_files import Rendered
from mixsnr.files.api import shareable_recipe
from mixsnr.recipe.api import Plan, Recipe, in_split_order, relative_path
from mixsnr.synthesis.api import Change, ScenePlan, Source, power_gain


def describe(plan: Plan, recipe_folder: Path, corpus: Path | None) -> Description:
    """Without the folder of a `corpus` to see them from, the locations are full paths."""

    def seen(folder: Path) -> str:
        return str(folder.resolve()) if corpus is None else relative_path(folder, corpus)

    uses = (used for scene in plan.scenes for used in scene.uses())
    roots = {kind: list(map(seen, folders)) for kind, folders in plan.source_roots.items()}
    recipe = plan.recipe.to_json()
    return Description(
        grid=plan.recipe.grid,
        targets=plan.targets,
        recipe=shareable_recipe(recipe),
        locations=Locations(roots, seen(recipe_folder), recipe),
        grouping=plan.grouping,
        skipped=[{"source": name, "reason": reason} for name, reason in plan.skipped],
        builtin_sounds=any(used.source.file is None for used in uses),
    )


def unrendered(scene: ScenePlan, recipe: Recipe) -> list[Rendered]:
    """Blanks for what only rendering can tell."""
    unknown = [math.nan] * len(recipe.snr_db)
    blank = Rendered(
        scales=unknown,
        local_offsets_db=[math.nan] * len(scene.foreground.labels()),
        measured_snrs_db=unknown,
        sha256s=[""] * len(unknown),
        sketches=[""] * len(unknown),
    )
    return [blank] * len(scene.chains)


def to_manifests(plan: Plan, results: Iterable[list[Rendered]]) -> Manifests:
    manifests = Manifests([], [], [], [])
    splits = defaultdict(set)
    for scene, rendered in zip(plan.scenes, results, strict=True):
        for chain, own in zip(scene.chains, rendered, strict=True):
            manifests.mixtures.extend(_mixture_rows(scene, chain.condition, plan.recipe, own))
            if chain.condition:
                manifests.conditions.append(
                    ConditionRow(scene.name, chain.condition, **chain.record())
                )
        for onset, offset, label in scene.foreground.unknown():
            manifests.unknown.append(UnknownRow(scene.name, label, onset, offset))
        if level := scene.foreground.own_level:
            manifests.recordings.append(RecordingRow(scene.name, level.dbfs, level.taken_from))
        manifests.events.extend(_event_rows(scene, plan.recipe.sample_rate, rendered[0]))
        for layer in scene.layers:
            source, (loop_onset, loop_offset) = layer.source, layer.loop or (None, None)
            manifests.backgrounds.append(
                BackgroundRow(
                    *(scene.name, source.label, source.name, source.group, layer.start),
                    *(int(bool(layer.loop)), loop_onset, loop_offset),
                    *(layer.change.speed, _colour_cell(layer.change)),
                )
            )
        for used in scene.uses():
            splits[used.source, used.sha256].add(scene.split)
    for source, sha256 in sorted(splits, key=lambda key: key[0].name):
        split = "+".join(in_split_order(splits[source, sha256]))
        row = source_row(source, sha256, split)
        manifests.sources.append(row._replace(origin=plan.origins.get(source, source.origin)))
    return manifests


def source_row(source: Source, sha256: str, split: str) -> SourceRow:
    return SourceRow(
        *(source.name, source.path, source.label, source.group, split, sha256),
        license=source.license,
        credit=source.credit,
        kind=source.kind.removesuffix("s"),
        onset_s=source.onset_s,
        offset_s=source.offset_s,
        channel=source.channel,
    )


def _mixture_rows(
    scene: ScenePlan, condition: str, recipe: Recipe, rendered: Rendered
) -> Iterator[MixtureRow]:
    paths = mixture_paths(scene.name, condition, recipe)
    has_stems = len(rendered.sha256s) > len(paths)
    foreground, background = stem_paths(scene.name, condition) if has_stems else ("", "")
    for index, snr_db in enumerate(recipe.snr_db):
        yield MixtureRow(
            *(mixture_name(scene.name, snr_db, condition), scene.name, scene.split, snr_db),
            gain=float(f"{power_gain(snr_db):.12g}"),
            scale=rendered.scales[index],
            measured_snr_db=round(rendered.measured_snrs_db[index], 4),
            samples=scene.samples,
            path=paths[index],
            sha256=rendered.sha256s[index],
            condition=condition,
            foreground=foreground,
            background=background,
            sketch=rendered.sketches[index],
        )


def _colour_cell(change: Change) -> str:
    return json.dumps(change.colour_db) if change.colour_db else ""


def _event_rows(scene: ScenePlan, sample_rate: int, rendered: Rendered) -> Iterator[EventRow]:
    for span, offset_db in zip(scene.foreground.labels(), rendered.local_offsets_db, strict=True):
        yield EventRow(
            scene=scene.name,
            placement=span.placement,
            label=span.label,
            onset_sample=span.onset,
            offset_sample=span.offset,
            onset_s=seconds(span.onset, sample_rate),
            offset_s=seconds(span.offset, sample_rate),
            source=span.source.name,
            group=span.source.group,
            local_snr_offset_db=round(offset_db, 4),
            source_onset_sample=span.source_span[0],
            estimated_snr_db=span.estimated_snr_db,
            source_offset_sample=span.source_span[1],
            pitch_semitones=span.change.pitch_semitones,
            stretch=span.change.stretch,
            speed=span.change.speed,
            colour_db=_colour_cell(span.change),
            gain_db=span.change.gain_db,
        )
