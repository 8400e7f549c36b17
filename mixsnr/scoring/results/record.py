"""How some results were made. It is results.json, and every caption is written from it."""

import json
import platform
from enum import StrEnum
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from mixsnr.corpus.api import Identity
from mixsnr.labels.api import MACRO, MICRO
from mixsnr.version import FORMAT_VERSION, __version__, library_versions

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "librosa", "soundfile", "soxr", "torch", "hmmlearn")

Self = TypeVar("Self", bound="Section")


class Section(BaseModel):
    """A key that has no field here is kept as it is."""

    model_config = ConfigDict(extra="allow", frozen=True)

    def changed(self: Self, **values: Any) -> Self:
        return self.model_copy(update=values)


class NoteKind(StrEnum):
    LEAK = "leak"
    CAVEAT = "caveat"
    WARNING = "warning"
    LIBRARY = "library"


class Note(BaseModel, frozen=True):
    """A warning. Its kind, and not its wording, decides where it is shown."""

    kind: NoteKind
    detector: str | None
    text: str

    def __str__(self) -> str:
        return self.text if self.detector is None else f"{self.detector}: {self.text}"


class Asked(Section):
    """The options of the run. Only those that captions or `compare` read have a field."""

    split: str = "all"
    protocol: str = ""
    folds: int | None = None
    seed: int = 0
    threshold: float | Literal["tune"] | None = None
    max_false_alarms: float | None = None
    train_snr: str | list[str] = "all"
    train_conditions: list[str] = []
    ignore_edges_s: float = 0.0
    merge_events: bool = False
    period_s: float | None = None
    segment_s: float | None = None
    collar_s: float | None = None
    offset_share: float | None = None


class Intervals(Section):
    """What the intervals leave out in turn."""

    method: str = "jackknife"
    unit: str
    units: int
    in_every_scene: list[str] = []
    event_groups: int = 0
    grouped: bool = True
    """Whether the sources have groups other than their own files."""


class TrainingAudio(Section):
    """What a detector was really trained or tuned on."""

    corpora: list[str]
    snrs_db: list[str]
    conditions: list[str]
    added: list[str]
    matched: bool
    """Whether each SNR had a model or a threshold of its own."""
    hours: float | None = None
    drawn_hours: float = 0


class ThresholdFrom(StrEnum):
    DEFAULT = "default"
    GIVEN = "given"
    TUNED = "tuned"
    SAVED = "saved"
    DECIDED = "decided"
    """The detector listed events, and all of them counted."""


class Decided(BaseModel):
    """How the scores of a class became detections."""

    threshold_from: ThresholdFrom
    fill_misses: bool = Field(default=False, description="isolated misses filled")
    drop_hits: bool = Field(default=False, description="isolated hits dropped")

    @property
    def post_processing(self) -> list[str]:
        """The steps that were taken, in words."""
        steps = Decided.model_fields.items()
        return [own.description for name, own in steps if own.description and getattr(self, name)]


class Run(Section):
    """For a detector that `compare` joined to others, what its own run was asked."""

    results: str
    corpus: str
    train_on: Identity | None
    protocol: Asked
    versions: dict[str, str]


class Detector(Decided, Section):
    name: str
    options: dict[str, Any]
    trained: bool = False
    training_time_s: float = 0
    thresholds: list[list[float]] | dict[str, list[list[float]]]
    """By condition and SNR, and then by fold. Where classes are scored apart, first by class."""
    leaky: bool = False
    training_sources: Literal["none", "known", "unknown"] = "unknown"
    decisions: dict[str, Decided] = {}
    """By class, where classes are scored apart."""
    trained_on: TrainingAudio | None = None
    tuned_on: TrainingAudio | None = None
    sample_rate: int | None = None
    """The rate at which it got the audio, if that is not the corpus's."""
    label_map: dict[str, str] = {}
    run: Run | None = None

    @property
    def shown_name(self) -> str:
        return self.name + " (LEAKY)" * self.leaky


class Key(Section):
    """The challenge's key that chose the mixtures."""

    mixtures: int
    each_scene_once: bool


class Scoring(Section):
    """What may differ from seed to seed."""

    corpus: Identity
    train_on: Identity | None = None
    scenes: int
    intervals: Intervals
    detectors: list[Detector] = Field(min_length=1)


class SeedScoring(Scoring):
    seed: int


def _versions() -> dict[str, str]:
    ours = {"mixsnr": __version__, "python": platform.python_version()}
    return ours | library_versions(*_LIBRARIES)


class Record(Scoring):
    """With several seeds, the fields of `Scoring` are the first seed's."""

    format_version: int = FORMAT_VERSION
    kind: Literal["eval", "score"]
    key: Key | None = None
    protocol: Asked
    snrs_db: list[str] = []
    conditions: list[str] = []
    classes: list[str] = []
    seeds: list[SeedScoring] = []
    compared: list[str] = []
    """The results that `compare` joined."""
    typed_notes: list[Note] = []
    versions: dict[str, str] = Field(default_factory=_versions)

    def to_json(self) -> dict[str, Any]:
        document = plain(self.model_dump())
        first = {key: document[key] for key in ("format_version", "kind")}
        return first | {k: v for k, v in document.items() if v or k not in ("seeds", "compared")}

    @property
    def scorings(self) -> list[Scoring]:
        return [*self.seeds] or [self]

    @property
    def seed_numbers(self) -> list[int]:
        return [own.seed for own in self.seeds]

    @property
    def corpora(self) -> dict[int | None, Identity]:
        """The corpus of each seed. Results without seeds have one, under None."""
        return {own.seed: own.corpus for own in self.seeds} or {None: self.corpus}

    @property
    def has_frames(self) -> bool:
        """Whether it scored a corpus's frames. `score` has no audio, and takes segments."""
        return self.kind == "eval"

    @property
    def overall_label(self) -> str:
        """The label of the rows that stand for a detector as a whole, if rows have labels."""
        return MACRO * bool(self.classes) if self.has_frames else MICRO

    @property
    def scores_each_scene_once(self) -> bool:
        return self.key is not None and self.key.each_scene_once


def plain(value: Any) -> Any:
    """Return a copy that JSON can hold. Infinities and a user's own objects become text."""
    return json.loads(json.dumps(value, default=repr), parse_constant=str)
