"""The manifests: their columns, their files and their hashes.

A manifest is a list of named rows. Its columns and their types are declared by a row type here, and
explained in docs/reference/corpus-format.md. A column that has a default may be absent from a file.
Selecting from a DataFrame is too slow for a training loop, so a `Scene` gathers the rows of one
scene, and DataFrames are made only for those who ask for them.
"""

import hashlib
import math
from collections import defaultdict, namedtuple
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from mixsnr.audio.frames import as_spans
from mixsnr.errors import InputError
from mixsnr.files.tables import read_csv
from mixsnr.labels.annotation import Event
from mixsnr.synthesis.effects import EFFECTS, Chain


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

    @property
    def file_name(self) -> str:
        return self.path.replace("\\", "/").rpartition("/")[2]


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
    condition: str = ""
    """It is blank for the scene's own background, which serves the conditions that set none."""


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
    """A stretch that is not scored for the class `label`, or for any class if that is blank."""

    scene: str
    label: str
    onset_sample: int
    offset_sample: int


class RecordingRow(NamedTuple):
    """The level that a whole recording's SNRs are set against."""

    scene: str
    level_dbfs: float
    level_from: str


def _condition_row_type() -> Any:
    """Make the type of a row of conditions.csv, in which each effect declares its own columns."""
    columns: dict[str, Any] = {"scene": str, "condition": str}
    for effect in EFFECTS:
        columns |= effect.COLUMNS
    blanks = list(Chain().record().values())
    row_type = namedtuple("ConditionRow", columns, defaults=blanks)  # type: ignore[misc]
    row_type.__annotations__ = columns
    return row_type


ConditionRow: TypeAlias = _condition_row_type()  # type: ignore[valid-type]

ROW_TYPES: dict[str, Any] = {
    "mixtures": MixtureRow,
    "events": EventRow,
    "backgrounds": BackgroundRow,
    "sources": SourceRow,
    "unknown": UnknownRow,
    "conditions": ConditionRow,
    "recordings": RecordingRow,
}
OPTIONAL_MANIFESTS = ("unknown", "conditions", "recordings")
"""These are written only when they have rows."""

Tables = dict[str, list[Any]]
"""The rows of every manifest, by its name. frames.csv follows from these, and is never read."""

_LARGEST_WHOLE_NUMBER = 1e12


class Scene(NamedTuple):
    """The rows of the manifests that belong to one scene."""

    name: str
    split: str
    samples: int
    mixtures: list[MixtureRow]
    events: list[EventRow]
    backgrounds: list[BackgroundRow]
    """The layers under all its conditions. Those of one mixture come from `backgrounds_under`."""
    conditions: list[ConditionRow]
    unknown: list[UnknownRow]
    sources: list[SourceRow]
    recording: SourceRow | None
    """The source of a scene that is a whole recording."""
    level: RecordingRow | None

    def backgrounds_under(self, condition: str) -> list[BackgroundRow]:
        """Return the layers that its mixtures have under a condition, which may be blank."""
        of_condition = [row for row in self.backgrounds if row.condition == condition]
        return of_condition or [row for row in self.backgrounds if not row.condition]

    def sources_under(self, condition: str) -> list[SourceRow]:
        """Return its sources, without the backgrounds that only other conditions have."""
        used = {row.source for row in self.backgrounds_under(condition)}
        return [row for row in self.sources if row.kind != "background" or row.source in used]

    def timed_events(self, sample_rate: int) -> list[Event]:
        """Return the events in order of time, in the rounded seconds that exports have."""
        return sorted(
            Event(seconds(onset, sample_rate), seconds(offset, sample_rate), label)
            for _, _, label, onset, offset, *_ in self.events
        )


def seconds(sample: int, sample_rate: int) -> float:
    """Return a time that is short to write, but precise enough to round back to the sample."""
    return round(sample / sample_rate, 6)


def event_spans(events: Iterable[EventRow]) -> np.ndarray:
    return as_spans([(event.onset_sample, event.offset_sample) for event in events])


def to_tables(**rows: Iterable[Sequence[Any]]) -> Tables:
    """Gather the manifests' rows. A manifest that is not given is empty.

    Each cell gets its column's exact type, since the fingerprints hash the text of the cells.
    """
    tables = {}
    for name, row_type in ROW_TYPES.items():
        columns = zip(*rows.get(name, ()), strict=True)
        typed = map(_typed, columns, row_type.__annotations__.values())
        tables[name] = list(map(row_type._make, zip(*typed, strict=True)))
    return tables


def _typed(column: Sequence[Any], kind: Any) -> Iterable[Any]:
    if optional := get_args(kind):
        return [None if cell is None or math.isnan(cell) else optional[0](cell) for cell in column]
    return map(kind, column)


def to_frame(tables: Tables, name: str, dtype: type | None = None) -> pd.DataFrame:
    return pd.DataFrame(tables[name], columns=ROW_TYPES[name]._fields, dtype=dtype)


def to_scenes(tables: Tables) -> dict[str, Scene]:
    """Return the scenes by name, in the order of their mixtures."""
    sources = {row.source: row for row in tables["sources"]}
    rows: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for name in ROW_TYPES.keys() - {"sources"}:
        for row in tables[name]:
            rows[row.scene][name].append(row)
    scenes = {}
    for name in dict.fromkeys(row.scene for row in tables["mixtures"]):
        own = rows[name]
        used = [row.source for row in (*own["events"], *own["backgrounds"])]
        used += [row.room for row in own["conditions"] if row.room]
        # A whole recording has the name of its scene.
        is_recording = name in sources and sources[name].kind == "recording"
        scenes[name] = Scene(
            name=name,
            split=own["mixtures"][0].split,
            samples=own["mixtures"][0].samples,
            mixtures=own["mixtures"],
            events=own["events"],
            backgrounds=own["backgrounds"],
            conditions=own["conditions"],
            unknown=own["unknown"],
            sources=[sources[source] for source in dict.fromkeys(used + [name] * is_recording)],
            recording=sources[name] if is_recording else None,
            level=own["recordings"][-1] if own["recordings"] else None,
        )
    return scenes


def select_scenes(tables: Tables, scenes: Sequence[Scene]) -> Tables:
    """Return the rows of some scenes, and of the sources that they use."""
    names = {scene.name for scene in scenes}
    used = {row.source for scene in scenes for row in scene.sources}
    selected = {
        name: [row for row in rows if row.scene in names]
        for name, rows in tables.items()
        if name != "sources"
    }
    return selected | {"sources": [row for row in tables["sources"] if row.source in used]}


def read_manifests(folder: Path) -> Tables:
    """Read the manifests, and refuse those that point outside the corpus or to unlisted sources."""
    paths = {name: folder / f"{name}.csv" for name in ROW_TYPES}
    names = [name for name in ROW_TYPES if name not in OPTIONAL_MANIFESTS or paths[name].exists()]
    tables = to_tables(**{name: _read_rows(paths[name], ROW_TYPES[name]) for name in names})
    if not tables["mixtures"]:
        raise InputError(f"{paths['mixtures']}: lists no mixtures. Restore the manifests.")
    for row in tables["mixtures"]:
        for file in (row.path, *filter(None, (row.foreground, row.background))):
            if ":" in file or {"", ".."} & set(file.replace("\\", "/").split("/")):
                raise InputError(
                    f"{paths['mixtures']}: the path {file!r} leads outside the corpus. "
                    "Restore the manifest."
                )
    listed = {row.source for row in tables["sources"]}
    uses = [(row.scene, row.source) for row in (*tables["events"], *tables["backgrounds"])]
    uses += [(row.scene, row.room) for row in tables["conditions"] if row.room]
    for scene, source in uses:
        if source not in listed:
            raise InputError(
                f"{paths['sources']}: {source!r}, used in the scene {scene!r}, is not listed. "
                "Restore the manifests."
            )
    return tables


def _read_rows(path: Path, row_type: Any) -> Iterable[Sequence[Any]]:
    types, defaults = row_type.__annotations__, row_type._field_defaults
    text = [column for column, kind in types.items() if kind is str]
    required = [column for column in types if column not in defaults]
    table = read_csv(path, text=text, required=required, only=types)
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    for column in (column for column, kind in types.items() if kind in (int, int | None)):
        values = table[column].astype(float)
        values = values if types[column] is int else values.dropna()
        is_whole = values.between(0, _LARGEST_WHOLE_NUMBER) & (values == values.round())
        if not is_whole.all():
            row = int(values.index[~is_whole][0])
            raise InputError(
                f"{path}, line {row + 2}: {column} is {values[row]:g}. Restore the whole number."
            )
    return zip(*(table[column].tolist() for column in types), strict=True)


def hash_contents(tables: Tables, settings: object) -> str:
    """Hash all that a score depends on: the audio's checksums, the labels and the splits.

    Stored corpora and results hold this hash, so the text that goes into it must never change.
    """
    digest = hashlib.sha256(ascii(settings).encode())
    for row in tables["mixtures"]:
        cells = (row.mixture, row.scene, row.split, row.snr_db, row.samples, row.sha256)
        digest.update((ascii(cells) + row.condition).encode())
    labels = [*(row[:5] for row in tables["events"]), *map(tuple, tables["unknown"])]
    digest.update("".join(map(ascii, labels)).encode())
    return digest.hexdigest()


def hash_plan(scenes: Iterable[Scene], settings: Sequence[object]) -> str:
    """Hash what `rebuild` makes the audio and the labels from.

    The hash does not depend on the machine, on the names of the sources, or on the recipe's
    wording. It is stored too, so the text that goes into it must never change.
    """
    digest = hashlib.sha256()
    for row in (settings, *(row for scene in scenes for row in _plan_rows(scene))):
        cells = [float(cell) if isinstance(cell, int | float) else cell for cell in row]
        digest.update(ascii(cells).encode())
    return digest.hexdigest()


def _plan_rows(scene: Scene) -> Iterator[Sequence[object]]:
    audio = {
        row.source: (row.sha256, row.onset_s, row.offset_s, row.channel) for row in scene.sources
    }
    yield from sorted((row.mixture, row.split, row.samples) for row in scene.mixtures)
    if scene.recording:
        # The level was measured, and machines differ in its last digits.
        yield *audio[scene.name], scene.level and round(scene.level.level_dbfs, 1)
    for event in scene.events:
        yield *event[1:5], *audio[event.source], event.source_onset_sample
        yield event.pitch_semitones, event.stretch, event.speed, event.colour_db, event.gain_db
    for layer in scene.backgrounds:
        yield *audio[layer.source], layer.start_sample, layer.speed, layer.colour_db
        yield layer.loop_onset_sample, layer.loop_offset_sample, *filter(None, [layer.condition])
    for condition in scene.conditions:
        cells = condition._asdict() | {"room": condition.room and audio[condition.room]}
        # Blanks are left out, so that adding an effect to mixsnr changes no earlier hash.
        yield from ((name, cell) for name, cell in cells.items() if cell not in (None, ""))
    yield from scene.unknown
