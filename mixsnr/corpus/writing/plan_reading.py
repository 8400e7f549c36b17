"""Read a plan back from the manifests."""

import json
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from pydantic import ValidationError

from mixsnr.corpus.manifests import ConditionRow, EventRow, Manifests, SourceRow
from mixsnr.errors import InputError
from mixsnr.synthesis.plan import (
    UNCHANGED,
    Acoustics,
    Change,
    Clip,
    Layer,
    MeasuredRoom,
    Placement,
    ScenePlan,
    SimulatedRoom,
)
from mixsnr.synthesis.recipe.clips import EventVariation
from mixsnr.synthesis.recipe.conditions import Condition
from mixsnr.synthesis.recipe.library import Kind
from mixsnr.synthesis.sources.source import Source
from mixsnr.transforms.filters import COLOUR_BANDS_HZ

KINDS_BY_ROW: dict[str, Kind] = {"event": "events", "background": "backgrounds", "room": "rooms"}
_MOST_COLOUR_DB = 200


def to_source(row: SourceRow, file: str | None) -> Source:
    return Source(
        *(KINDS_BY_ROW[row.kind], row.source, row.path, file, row.label, row.group),
        onset_s=row.onset_s,
        offset_s=row.offset_s,
        license=row.license,
        credit=row.credit,
    )


def to_scene(manifests: Manifests, name: str, sources: Mapping[str, Source]) -> ScenePlan:
    def used(source: str) -> tuple[Source, str]:
        return sources[source], manifests.source[source].sha256

    placements = []
    for _, group in groupby(manifests.events_of[name], key=lambda event: event.placement):
        rows = list(group)
        placements.append(_placement(rows, *used(rows[0].source)))
    layers = tuple(
        Layer(
            *(*used(row.source), row.start_sample),
            (row.loop_onset_sample or 0, row.loop_offset_sample or 0) if row.looped else None,
            _change("backgrounds", name, row.colour_db, speed=row.speed),
        )
        for row in manifests.layers_of[name]
    )
    recorded = {row.condition: row for row in manifests.conditions_of[name]}
    acoustics = []
    for condition in dict.fromkeys(row.condition for row in manifests.mixtures_of[name]):
        if not condition:
            acoustics.append(Acoustics())
        elif (row := recorded.get(condition)) is None:
            raise _damaged("conditions", name, f"no row for the condition {condition!r}")
        else:
            acoustics.append(_acoustics(row, MeasuredRoom(*used(row.room)) if row.room else None))
    mixture = manifests.mixtures_of[name][0]
    placements.sort(key=lambda placed: placed.start)
    return ScenePlan(name, mixture.split, mixture.samples, tuple(placements), layers, (*acoustics,))


def _placement(rows: list[EventRow], source: Source, sha256: str) -> Placement:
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
    clip = Clip(source, sha256, first.source_onset_sample, spans[-1][1], spans)
    return Placement(clip, first.onset_sample, change)


def _change(table: str, scene: str, colour_db: str, **numbers: float) -> Change:
    if not colour_db and all(getattr(UNCHANGED, key) == value for key, value in numbers.items()):
        return UNCHANGED
    try:
        EventVariation.model_validate(numbers)
        gains_db = tuple(map(float, json.loads(colour_db or "[]")))
    except (ValueError, TypeError):
        raise _damaged(table, scene, "a change that no recipe can ask for") from None
    if len(gains_db) not in (0, len(COLOUR_BANDS_HZ)) or not all(
        abs(gain_db) <= _MOST_COLOUR_DB for gain_db in gains_db
    ):
        raise _damaged(table, scene, f"the colour_db {colour_db}")
    return Change(colour_db=gains_db, **numbers)


def _acoustics(row: ConditionRow, measured: MeasuredRoom | None) -> Acoustics:
    keys: dict[str, Any] = {"highpass_hz": row.highpass_hz, "lowpass_hz": row.lowpass_hz}
    room: MeasuredRoom | SimulatedRoom | None = measured
    if row.rt60_s is not None:
        room = SimulatedRoom(row.rt60_s, row.drr_db or 0.0, row.room_seed or 0)
        keys["room"] = {"rt60_s": room.rt60_s, "drr_db": room.drr_db}
    try:
        Condition.model_validate(keys)
    except ValidationError:
        raise _damaged("conditions", row.scene, "a value that no recipe can ask for") from None
    return Acoustics(row.condition, room, row.highpass_hz, row.lowpass_hz)


def _damaged(table: str, scene: str, what: str) -> InputError:
    return InputError(f"{table}.csv: the scene {scene!r} has {what}. Restore the manifests.")
