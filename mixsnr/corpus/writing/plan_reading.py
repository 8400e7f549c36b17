"""Read a plan back from the manifests."""

import json
from collections.abc import Callable, Mapping
from itertools import groupby
from typing import NamedTuple

from mixsnr.audio.api import COLOUR_BANDS_HZ
from mixsnr.corpus.manifests import EventRow, Manifests, SourceRow, UnknownRow
from mixsnr.errors import InputError
from mixsnr.labels.api import Stretch
from mixsnr.recipe.api import EventVariation
from mixsnr.synthesis.api import (
    UNCHANGED,
    Chain,
    Change,
    Clip,
    Foreground,
    Kind,
    Layer,
    Nothing,
    OwnLevel,
    PlacedClips,
    Placement,
    Recording,
    ScenePlan,
    Source,
    Use,
)

KINDS_BY_ROW: dict[str, Kind] = {
    "event": "events",
    "background": "backgrounds",
    "room": "rooms",
    "recording": "recordings",
}
_MOST_COLOUR_DB = 200
_MOST_LEVEL_DB = 300


def to_source(row: SourceRow, file: str | None) -> Source:
    return Source(
        *(KINDS_BY_ROW[row.kind], row.source, row.path, file, row.label, row.group),
        onset_s=row.onset_s,
        offset_s=row.offset_s,
        license=row.license,
        credit=row.credit,
        origin=row.origin,
        channel=row.channel,
        check_decay=False,  # that was settled when the corpus was planned
    )


class Listed(NamedTuple):
    """A source as sources.csv gives it."""

    source: Source
    sha256: str


def to_scene(
    manifests: Manifests, name: str, sources: Mapping[str, Source], targets: tuple[str, ...]
) -> ScenePlan:
    def find(source: str) -> Listed:
        return Listed(sources[source], manifests.source[source].sha256)

    layers = tuple(
        Layer(
            *find(row.source),
            start=row.start_sample,
            loop=(row.loop_onset_sample or 0, row.loop_offset_sample or 0) if row.looped else None,
            change=_change("backgrounds", name, row.colour_db, speed=row.speed),
        )
        for row in manifests.layers_of[name]
    )
    mixtures = manifests.mixtures_of[name]
    conditions = dict.fromkeys(row.condition for row in mixtures)
    chains = tuple(to_chain(manifests, name, condition, find) for condition in conditions)
    foreground: Foreground = Nothing(mixtures[0].samples)
    if manifests.recording_of(name):
        foreground = to_recording(manifests, sources[name], targets)
    elif events := manifests.events_of[name]:
        by_placement = (list(rows) for _, rows in groupby(events, key=lambda row: row.placement))
        placements = [_placement(rows, *find(rows[0].source)) for rows in by_placement]
        placements.sort(key=lambda placed: placed.start)
        foreground = PlacedClips(mixtures[0].samples, tuple(placements))
    scales = {(row.condition, row.snr_db): row.scale for row in mixtures}
    if not all(0 < scale <= 1 for scale in scales.values()):
        raise _damaged("mixtures", name, "a scale that is not between 0 and 1")
    return ScenePlan(name, mixtures[0].split, foreground, layers, chains, scales)


def to_recording(manifests: Manifests, source: Source, targets: tuple[str, ...]) -> Recording:
    scene, events = source.name, manifests.events_of[source.name]
    level = manifests.level_of.get(scene)
    if level is None or not abs(level.level_dbfs) < _MOST_LEVEL_DB:
        raise _damaged("recordings", scene, "no level")
    return Recording(
        source=source,
        sha256=manifests.source[scene].sha256,
        samples=manifests.mixtures_of[scene][0].samples,
        events=tuple(map(_stretch, events)),
        estimated_snrs_db=tuple(row.estimated_snr_db for row in events),
        unknown_stretches=tuple(map(_stretch, manifests.unknown_of[scene])),
        targets=targets,
        own_level=OwnLevel(level.level_dbfs, level.level_from),
    )


def _stretch(row: EventRow | UnknownRow) -> Stretch:
    return Stretch(row.onset_sample, row.offset_sample, row.label)


def to_chain(manifests: Manifests, scene: str, condition: str, find: Callable[[str], Use]) -> Chain:
    if not condition:
        return Chain()
    row = next((row for row in manifests.conditions_of[scene] if row.condition == condition), None)
    if row is None:
        raise _damaged("conditions", scene, f"no row for the condition {condition!r}")
    try:
        return Chain.from_record(condition, row._asdict(), find)
    except ValueError:
        raise _damaged("conditions", scene, "a value that no recipe can ask for") from None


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


def _damaged(table: str, scene: str, what: str) -> InputError:
    return InputError(f"{table}.csv: the scene {scene!r} has {what}. Restore the manifests.")
