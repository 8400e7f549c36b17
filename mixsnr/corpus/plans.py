"""Write a plan down as manifests, and read it back from them.

Everything that was drawn stands in the manifests, so `rebuild` gets the same plan without drawing.
Users may edit the manifests, so what is read back is checked.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from mixsnr.audio.filters import COLOUR_BANDS_HZ
from mixsnr.audio.write import FORMATS
from mixsnr.corpus.folder import name_prefix, snr_name, stem_paths
from mixsnr.corpus.manifests import (
    BackgroundRow,
    ConditionRow,
    EventRow,
    MixtureRow,
    RecordingRow,
    Scene,
    SourceRow,
    Tables,
    UnknownRow,
    seconds,
    to_tables,
)
from mixsnr.errors import InputError
from mixsnr.labels.recordings import Stretch
from mixsnr.recipe.model import EventVariation, Recipe, in_split_order
from mixsnr.recipe.plan import Plan
from mixsnr.synthesis.effects import Chain
from mixsnr.synthesis.keys import Kind
from mixsnr.synthesis.plan import (
    UNCHANGED,
    Change,
    Clip,
    Foreground,
    Layer,
    Nothing,
    OwnLevel,
    PlacedClips,
    Placement,
    Recording,
    ScenePlan,
)
from mixsnr.synthesis.render import power_gain
from mixsnr.synthesis.sources import Source

SOURCE_KINDS: dict[str, Kind] = {
    "event": "events",
    "background": "backgrounds",
    "room": "rooms",
    "recording": "recordings",
}
"""The recipe's name for each `kind` of sources.csv."""
_MOST_COLOUR_DB = 200
_MOST_LEVEL_DB = 300


class RenderedScene(NamedTuple):
    """What the manifests say of a scene beyond its plan."""

    mixtures: list[MixtureRow]
    local_offsets_db: Sequence[float] = ()
    """Each event's `local_snr_offset_db`, if that was measured."""
    resumed: bool = False
    """Whether an interrupted build had already written the scene."""


def planned_mixtures(
    scene: ScenePlan, condition: str, recipe: Recipe, *, stems: bool = False
) -> list[MixtureRow]:
    """Return a row for each SNR, with blanks for what only rendering can tell."""
    prefix, suffix = name_prefix(scene.name, condition), FORMATS[recipe.format].suffix
    foreground, background = stem_paths(scene.name, condition) if stems else ("", "")
    return [
        MixtureRow(
            mixture=f"{prefix}_{snr_name(snr_db)}",
            scene=scene.name,
            split=scene.split,
            snr_db=snr_db,
            gain=float(f"{power_gain(snr_db):.12g}"),
            scale=math.nan,
            measured_snr_db=math.nan,
            samples=scene.samples,
            path=f"audio/{prefix}_{snr_name(snr_db)}{suffix}",
            sha256="",
            condition=condition,
            foreground=foreground,
            background=background,
        )
        for snr_db in recipe.snr_db
    ]


def plan_tables(plan: Plan, results: Iterable[RenderedScene]) -> Tables:
    """Return the manifests of a plan, given a result for each of its scenes."""
    rows: dict[str, list[Any]] = defaultdict(list)
    splits = defaultdict(set)
    for scene, rendered in zip(plan.scenes, results, strict=True):
        name = scene.name
        rows["mixtures"] += rendered.mixtures
        rows["events"] += _event_rows(scene, plan.recipe.sample_rate, rendered.local_offsets_db)
        rows["backgrounds"] += [_background_row(name, layer) for layer in scene.layers]
        for chain in scene.chains:
            if chain.condition:
                rows["conditions"].append(ConditionRow(name, chain.condition, **chain.record()))
        for onset, offset, label in scene.foreground.unknown():
            rows["unknown"].append(UnknownRow(name, label, onset, offset))
        if level := scene.foreground.own_level:
            rows["recordings"].append(RecordingRow(name, level.dbfs, level.taken_from))
        for used in scene.uses():
            splits[used.source, used.sha256].add(scene.split)
    for source, sha256 in sorted(splits, key=lambda key: key[0].name):
        row = source_row(source, sha256, "+".join(in_split_order(splits[source, sha256])))
        rows["sources"].append(row._replace(origin=plan.origins.get(source, source.origin)))
    return to_tables(**rows)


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


def _background_row(scene: str, layer: Layer) -> BackgroundRow:
    source, (loop_onset, loop_offset) = layer.source, layer.loop or (None, None)
    return BackgroundRow(
        *(scene, source.label, source.name, source.group, layer.start),
        *(int(bool(layer.loop)), loop_onset, loop_offset),
        *(layer.change.speed, _colour_cell(layer.change), layer.condition),
    )


def _event_rows(scene: ScenePlan, rate: int, offsets_db: Sequence[float]) -> Iterator[EventRow]:
    for index, span in enumerate(scene.foreground.labels()):
        yield EventRow(
            scene=scene.name,
            placement=span.placement,
            label=span.label,
            onset_sample=span.onset,
            offset_sample=span.offset,
            onset_s=seconds(span.onset, rate),
            offset_s=seconds(span.offset, rate),
            source=span.source.name,
            group=span.source.group,
            local_snr_offset_db=round(offsets_db[index], 4) if offsets_db else math.nan,
            source_onset_sample=span.source_span[0],
            estimated_snr_db=span.estimated_snr_db,
            source_offset_sample=span.source_span[1],
            pitch_semitones=span.change.pitch_semitones,
            stretch=span.change.stretch,
            speed=span.change.speed,
            colour_db=_colour_cell(span.change),
            gain_db=span.change.gain_db,
        )


def _colour_cell(change: Change) -> str:
    return json.dumps(change.colour_db) if change.colour_db else ""


# From the manifests back to a plan.


class ListedSource(NamedTuple):
    """A source with the checksum that sources.csv gives for it."""

    source: Source
    sha256: str


def listed_source(row: SourceRow, file: str | None) -> ListedSource:
    """Return the source of a row, which is to be read from `file`."""
    source = Source(
        *(SOURCE_KINDS[row.kind], row.source, row.path, file, row.label, row.group),
        onset_s=row.onset_s,
        offset_s=row.offset_s,
        license=row.license,
        credit=row.credit,
        origin=row.origin,
        channel=row.channel,
        check_decay=False,  # a room was checked when the corpus was planned
    )
    return ListedSource(source, row.sha256)


def scene_plan(
    scene: Scene, sources: Mapping[str, ListedSource], targets: tuple[str, ...]
) -> ScenePlan:
    layers = tuple(
        Layer(
            *sources[row.source],
            start=row.start_sample,
            loop=(row.loop_onset_sample or 0, row.loop_offset_sample or 0) if row.looped else None,
            change=_change("backgrounds", scene.name, row.colour_db, speed=row.speed),
            condition=row.condition,
        )
        for row in scene.backgrounds
    )
    conditions = dict.fromkeys(row.condition for row in scene.mixtures)
    chains = tuple(effect_chain(scene, condition, sources) for condition in conditions)
    foreground: Foreground = Nothing(scene.samples)
    if scene.recording:
        foreground = whole_recording(scene, sources[scene.name], targets)
    elif scene.events:
        by_clip = (list(rows) for _, rows in groupby(scene.events, key=lambda row: row.placement))
        placements = [_placement(rows, sources[rows[0].source]) for rows in by_clip]
        placements.sort(key=lambda placed: placed.start)
        foreground = PlacedClips(scene.samples, tuple(placements))
    scales = {(row.condition, row.snr_db): row.scale for row in scene.mixtures}
    if not all(0 < scale <= 1 for scale in scales.values()):
        raise _damaged("mixtures", scene.name, "a scale that is not between 0 and 1")
    return ScenePlan(scene.name, scene.split, foreground, layers, chains, scales)


def whole_recording(scene: Scene, listed: ListedSource, targets: tuple[str, ...]) -> Recording:
    if scene.level is None or not abs(scene.level.level_dbfs) < _MOST_LEVEL_DB:
        raise _damaged("recordings", scene.name, "no level")
    events, unknown = (
        tuple(Stretch(row.onset_sample, row.offset_sample, row.label) for row in rows)
        for rows in (scene.events, scene.unknown)
    )
    return Recording(
        source=listed.source,
        sha256=listed.sha256,
        samples=scene.samples,
        events=events,
        estimated_snrs_db=tuple(row.estimated_snr_db for row in scene.events),
        unknown_stretches=unknown,
        targets=targets,
        own_level=OwnLevel(scene.level.level_dbfs, scene.level.level_from),
    )


def effect_chain(scene: Scene, condition: str, sources: Mapping[str, ListedSource]) -> Chain:
    """Return the effects that a condition drew for a scene."""
    if not condition:
        return Chain()
    row = next((row for row in scene.conditions if row.condition == condition), None)
    if row is None:
        raise _damaged("conditions", scene.name, f"no row for the condition {condition!r}")
    try:
        return Chain.from_record(condition, row._asdict(), sources.__getitem__)
    except ValueError:
        raise _damaged("conditions", scene.name, "a value that no recipe can ask for") from None


def _placement(rows: list[EventRow], listed: ListedSource) -> Placement:
    """Return a placed clip from the rows of its labelled spans."""
    first = rows[0]
    keys = ("pitch_semitones", "stretch", "speed", "gain_db")
    change = _change("events", first.scene, first.colour_db, **{k: getattr(first, k) for k in keys})
    if change.stretch == change.speed:
        origin, edges = first.onset_sample, [(row.onset_sample, row.offset_sample) for row in rows]
    else:
        origin = first.source_onset_sample
        edges = [(row.source_onset_sample, row.source_offset_sample or 0) for row in rows]
    spans = tuple((onset - origin, offset - origin) for onset, offset in edges)
    if spans[-1][1] <= 0:
        raise _damaged("events", first.scene, "an event that ends before it starts")
    clip = Clip(*listed, first.source_onset_sample, spans[-1][1], spans)
    return Placement(clip, first.onset_sample, change)


def _change(table: str, scene: str, colour_db: str, **numbers: float) -> Change:
    if not colour_db and all(getattr(UNCHANGED, key) == value for key, value in numbers.items()):
        return UNCHANGED
    try:
        EventVariation.model_validate(numbers)
        gains_db = tuple(map(float, json.loads(colour_db or "[]")))
    except (ValueError, TypeError):
        raise _damaged(table, scene, "a change that no recipe can ask for") from None
    is_in_range = all(abs(gain_db) <= _MOST_COLOUR_DB for gain_db in gains_db)
    if len(gains_db) not in (0, len(COLOUR_BANDS_HZ)) or not is_in_range:
        raise _damaged(table, scene, f"the colour_db {colour_db}")
    return Change(colour_db=gains_db, **numbers)


def _damaged(table: str, scene: str, what: str) -> InputError:
    return InputError(f"{table}.csv: the scene {scene!r} has {what}. Restore the manifests.")
