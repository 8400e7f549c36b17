"""Read and write the rows of the manifests. docs/reference/corpus-format.md has the columns."""

import hashlib
from collections import defaultdict, namedtuple
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mixsnr.audio.api import as_spans
from mixsnr.errors import InputError
from mixsnr.files.api import Files, Table, read_table, write_table
from mixsnr.synthesis.api import EFFECTS, Chain


class MixtureRow(NamedTuple):
    mixture: str
    scene: str
    split: str
    snr_db: float
    gain: float
    scale: float
    measured_snr_db: float
    samples: int
    path: str
    sha256: str
    condition: str = ""
    foreground: str = ""
    background: str = ""
    sketch: str = ""


class EventRow(NamedTuple):
    scene: str
    placement: int
    label: str
    onset_sample: int
    offset_sample: int
    onset_s: float
    offset_s: float
    source: str
    group: str
    local_snr_offset_db: float
    source_onset_sample: int
    estimated_snr_db: float
    source_offset_sample: int | None = None
    pitch_semitones: float = 0.0
    stretch: float = 1.0
    speed: float = 1.0
    colour_db: str = ""
    gain_db: float = 0.0


class BackgroundRow(NamedTuple):
    scene: str
    label: str
    source: str
    group: str
    start_sample: int
    looped: int
    loop_onset_sample: int | None
    loop_offset_sample: int | None
    speed: float = 1.0
    colour_db: str = ""


def _condition_row_type() -> Any:
    """What a condition's effects drew for a scene. Each effect declares its own columns."""
    columns: dict[str, Any] = {"scene": str, "condition": str}
    for effect in EFFECTS:
        columns |= effect.COLUMNS
    blanks = list(Chain().record().values())
    row_type = namedtuple("ConditionRow", columns, defaults=blanks)  # type: ignore[misc]
    row_type.__annotations__ = columns
    return row_type


ConditionRow: TypeAlias = _condition_row_type()  # type: ignore[valid-type]


class RecordingRow(NamedTuple):
    """The level that a whole recording's SNRs are set against."""

    scene: str
    level_dbfs: float
    level_from: str


class SourceRow(NamedTuple):
    source: str
    path: str
    label: str
    group: str
    split: str
    sha256: str
    license: str
    credit: str
    kind: str
    onset_s: float | None
    offset_s: float | None
    origin: str = ""
    channel: int | None = None


class UnknownRow(NamedTuple):
    """A stretch of a recording that its labels leave open. It is not scored."""

    scene: str
    label: str
    """The class that is unknown there; blank for all of them."""
    onset_sample: int
    offset_sample: int


class Scene(NamedTuple):
    name: str
    split: str
    samples: int
    mixtures: list[MixtureRow]
    events: list[EventRow]
    backgrounds: list[BackgroundRow]
    conditions: list[ConditionRow]
    unknown: list[UnknownRow]
    sources: list[SourceRow]
    recording: SourceRow | None
    level: RecordingRow | None


UNKNOWN_FILE = "unknown.csv"
OPTIONAL_ROW_TYPES: dict[str, Any] = {
    "unknown": UnknownRow,
    "conditions": ConditionRow,
    "recordings": RecordingRow,
}
"""Tables that are written only when they have rows."""
ROW_TYPES: dict[str, Any] = {
    "mixtures": MixtureRow,
    "events": EventRow,
    "backgrounds": BackgroundRow,
    "sources": SourceRow,
}


def seconds(sample: int, sample_rate: int) -> float:
    """A time for the manifests: short, but enough to get the sample back by rounding."""
    return round(sample / sample_rate, 6)


def event_spans(events: Iterable[EventRow], labels: Iterable[str] | None = None) -> np.ndarray:
    wanted = None if labels is None else set(labels)
    chosen = [event for event in events if wanted is None or event.label in wanted]
    edges = [e.onset_sample for e in chosen], [e.offset_sample for e in chosen]
    return as_spans(np.array(edges, dtype=np.int64).T)


@dataclass(frozen=True)
class Manifests:
    """All but frames.csv, which follows from the events."""

    mixtures: list[MixtureRow]
    events: list[EventRow]
    backgrounds: list[BackgroundRow]
    sources: list[SourceRow]
    unknown: list[UnknownRow] = field(default_factory=list)
    conditions: list[ConditionRow] = field(default_factory=list)
    recordings: list[RecordingRow] = field(default_factory=list)

    @cached_property
    def mixtures_of(self) -> dict[str, list[MixtureRow]]:
        """Each scene's mixtures, in the corpus's order."""
        return dict(_by_scene(self.mixtures))

    @cached_property
    def events_of(self) -> dict[str, list[EventRow]]:
        return _by_scene(self.events)

    @cached_property
    def layers_of(self) -> dict[str, list[BackgroundRow]]:
        return _by_scene(self.backgrounds)

    @cached_property
    def unknown_of(self) -> dict[str, list[UnknownRow]]:
        return _by_scene(self.unknown)

    @cached_property
    def conditions_of(self) -> dict[str, list[ConditionRow]]:
        return _by_scene(self.conditions)

    @cached_property
    def source(self) -> dict[str, SourceRow]:
        return {row.source: row for row in self.sources}

    @cached_property
    def level_of(self) -> dict[str, RecordingRow]:
        return {row.scene: row for row in self.recordings}

    def recording_of(self, scene: str) -> SourceRow | None:
        """A whole recording is the source of the scene that bears its name."""
        row = self.source.get(scene)
        return row if row is not None and row.kind == "recording" else None

    def sources_of(self, scene: str) -> list[SourceRow]:
        names = [event.source for event in self.events_of[scene]]
        names += [layer.source for layer in self.layers_of[scene]]
        names += [row.room for row in self.conditions_of[scene] if row.room]
        if self.recording_of(scene):
            names.append(scene)
        return [self.source[name] for name in dict.fromkeys(names)]

    def fingerprint(self, settings: object) -> str:
        """A hash of everything that a score depends on: audio, labels, splits and framing."""
        digest = hashlib.sha256(ascii(settings).encode())
        for row in self.mixtures:
            fields = (row.mixture, row.scene, row.split, row.snr_db, row.samples, row.sha256)
            digest.update((ascii(fields) + row.condition).encode())
        for event in self.events:
            digest.update(ascii(event[:5]).encode())
        for stretch in self.unknown:
            digest.update(ascii(tuple(stretch)).encode())
        return digest.hexdigest()

    def of_scenes(self, scenes: set[str]) -> "Manifests":
        used = {row for scene in scenes for row in self.sources_of(scene)}
        tables: dict[str, Any] = {
            name: [row for row in getattr(self, name) if row.scene in scenes]
            for name in (ROW_TYPES | OPTIONAL_ROW_TYPES).keys() - {"sources"}
        }
        return Manifests(**tables, sources=[row for row in self.sources if row in used])

    def files(self) -> Files:
        for name, row_type in (ROW_TYPES | OPTIONAL_ROW_TYPES).items():
            if (rows := getattr(self, name)) or name in ROW_TYPES:
                yield f"{name}.csv", partial(write_table, headers=row_type._fields, rows=rows)


def _by_scene(rows: Iterable[Any]) -> dict[str, list[Any]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row.scene].append(row)
    return grouped


def read_manifests(folder: Path) -> Manifests:
    present = {n: kind for n, kind in OPTIONAL_ROW_TYPES.items() if (folder / f"{n}.csv").exists()}
    manifests = Manifests(
        **{n: _read_rows(folder / f"{n}.csv", kind) for n, kind in (ROW_TYPES | present).items()}
    )
    for row in manifests.mixtures:
        for path in (row.path, *filter(None, (row.foreground, row.background))):
            if any(
                part in ("", "..") or ":" in part for part in path.replace("\\", "/").split("/")
            ):
                raise InputError(
                    f"{folder / 'mixtures.csv'}: the path {path!r} leads outside the corpus. "
                    "Restore the manifest."
                )
    users: list[EventRow | BackgroundRow] = [*manifests.events, *manifests.backgrounds]
    uses = [(user.scene, user.source) for user in users]
    uses += [(row.scene, row.room) for row in manifests.conditions if row.room]
    for scene, source in uses:
        if source not in manifests.source:
            raise InputError(
                f"{folder / 'sources.csv'}: {source!r}, used in the scene {scene!r}, is not "
                "listed. Restore the manifests."
            )
    return manifests


def _read_rows(path: Path, row_type: Any) -> list[Any]:
    """A column that has a default may be absent."""
    optional = row_type._field_defaults
    required = {name: [name] for name in row_type._fields if name not in optional}
    table = read_table(path, required, {name: [name] for name in optional})
    columns = [
        _column(table, name, kind) if name in table else [optional[name]] * len(table)
        for name, kind in row_type.__annotations__.items()
    ]
    return list(map(row_type._make, zip(*columns, strict=True)))


def _column(table: Table, name: str, kind: Any) -> list[Any]:
    if kind is str:
        return table.text(name, strip=False)
    values = table.numbers(name, blank_ok=kind is not int)
    if kind is float:
        return values.tolist()
    is_blank = np.isnan(values)
    if kind != float | None:
        is_whole = (values >= 0) & (values < 1e12) & (values == np.floor(values))
        for row in np.flatnonzero(~(is_whole | is_blank)).tolist():
            raise InputError(
                f"{table.at(row)}: {name} is {values[row]:g}. Restore the whole number."
            )
        values = np.where(is_blank, 0, values).astype(np.int64)
    return [
        None if blank else v for v, blank in zip(values.tolist(), is_blank.tolist(), strict=True)
    ]
