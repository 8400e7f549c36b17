"""The record of how some results were made, with the warnings that were raised meanwhile.

The record is stored as results.json. Every caption is written from it, and never from the options.
"""

import contextlib
import json
import platform
import warnings
from collections.abc import Callable, Iterable, Iterator
from enum import StrEnum
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from mixsnr.corpus.identity import Identity
from mixsnr.detectors.decisions import ThresholdFrom
from mixsnr.errors import Caveat, Leak, LibraryWarning, MixsnrWarning, passed_on, warn
from mixsnr.files.paths import without_local_paths
from mixsnr.labels.names import MACRO, MICRO
from mixsnr.metrics import (
    MAIN_METRICS,
    MAIN_OF_LABELS,
    MAIN_OF_TRIGGERS,
    check_shown,
    usual_ranking,
)
from mixsnr.options import ShowingOptions
from mixsnr.version import FORMAT_VERSION, __version__, library_versions

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "librosa", "soundfile", "soxr", "torch", "hmmlearn")
_BUILTIN_SOUNDS = (
    "the corpus has built-in synthetic sounds, so its scores say nothing of real audio."
)


class Section(BaseModel):
    """A part of the record. A key that has no field here is kept as it is."""

    model_config = ConfigDict(extra="allow", frozen=True)

    def changed(self, **values: Any) -> Self:
        return self.model_copy(update=values)


class NoteKind(StrEnum):
    LEAK = "leak"
    CAVEAT = "caveat"
    WARNING = "warning"
    LIBRARY = "library"


class Note(Section):
    """A warning. Its kind, and not its wording, decides where it is shown."""

    kind: NoteKind
    detector: str | None
    text: str

    def __str__(self) -> str:
        return self.text if self.detector is None else f"{self.detector}: {self.text}"


class RunOptions(Section):
    """The options of the run. Only those that captions or `compare` read have a field."""

    split: str = "all"
    protocol: str = ""
    folds: int | None = None
    planned_folds: int | None = None
    """If the recipe was planned again with a split for each fold, their number."""
    shared_noise: bool = False
    """Whether the folds have backgrounds or measured rooms in common."""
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
    tolerance_s: float = 0.0
    offset_share: float | None = None


class Intervals(Section):
    """The method of the intervals, and the units that it leaves out in turn."""

    method: str = "jackknife"
    unit: str
    units: int
    in_every_scene: list[str] = []
    event_groups: int = 0
    grouped: bool = True
    """Whether the sources have groups other than their own files."""


class AudioUsed(Section):
    """The audio that a detector was really trained or tuned on."""

    corpora: list[str]
    snrs_db: list[str]
    conditions: list[str]
    added: list[str]
    matched: bool
    """Whether each SNR had a model or a threshold of its own."""
    hours: float | None = None
    drawn_hours: float = 0


class Thresholding(BaseModel):
    """How the scores of a class became detections. Captions quote each step's description."""

    threshold_from: ThresholdFrom
    fill_misses: bool = Field(default=False, description="isolated misses filled")
    drop_hits: bool = Field(default=False, description="isolated hits dropped")

    @property
    def post_processing(self) -> list[str]:
        """The steps that were taken, in words."""
        steps = Thresholding.model_fields.items()
        return [own.description for name, own in steps if own.description and getattr(self, name)]


class OriginalRun(Section):
    """The run from which `compare` took a detector."""

    results: str
    corpus: str
    train_on: Identity | None
    protocol: RunOptions
    versions: dict[str, str]


class DetectorRecord(Thresholding, Section):
    """How one detector was trained, tuned and run."""

    name: str
    options: dict[str, Any]
    trained: bool = False
    training_time_s: float = 0
    real_time_factor: float | None = None
    """Its time over that of the audio, where mixsnr ran it."""
    gives_points: bool = False
    """Whether it fires at instants, so that the metrics of frames say nothing of it."""
    thresholds: list[list[float]] | dict[str, list[list[float]]]
    """By condition and SNR, and then by fold. Where classes are scored apart, first by class."""
    leaky: bool = False
    training_sources: Literal["none", "known", "unknown"] = "unknown"
    decisions: dict[str, Thresholding] = {}
    """By class, where classes are scored apart."""
    trained_on: AudioUsed | None = None
    tuned_on: AudioUsed | None = None
    sample_rate: int | None = None
    """The rate at which it received the audio, if that is not the corpus's."""
    label_map: dict[str, str] = {}
    run: OriginalRun | None = None


class Key(Section):
    """The challenge's key that chose the mixtures."""

    mixtures: int
    each_scene_once: bool


class Scored(Section):
    """The corpus and the detectors that were scored. This part differs from seed to seed."""

    corpus: Identity
    train_on: Identity | None = None
    scenes: int
    intervals: Intervals
    detectors: list[DetectorRecord] = Field(min_length=1)


class ScoredSeed(Scored):
    seed: int


def _versions() -> dict[str, str]:
    ours = {"mixsnr": __version__, "python": platform.python_version()}
    return ours | library_versions(*_LIBRARIES)


class Shown(Section):
    """What was chosen for tables and plots, by the options or by the corpus's `[scoring]`."""

    metrics: list[str] = []
    rank_by: str | None = None
    percent: bool = False

    def with_options(self, options: ShowingOptions, *, of_frames: bool) -> "Shown":
        """Return the choice in which the options replace what they give."""
        metrics, rank_by = check_shown(options.metrics, options.rank_by, of_frames=of_frames)
        return Shown(
            metrics=metrics or self.metrics,
            rank_by=rank_by or self.rank_by,
            percent=options.percent or self.percent,
        )


class Record(Scored):
    """The whole of results.json. With several seeds, the fields of `Scored` are the first's."""

    format_version: int = FORMAT_VERSION
    kind: Literal["eval", "score"]
    key: Key | None = None
    protocol: RunOptions
    shown: Shown = Shown()
    snrs_db: list[str] = []
    conditions: list[str] = []
    classes: list[str] = []
    seeds: list[ScoredSeed] = []
    compared: list[str] = []
    """The names of the results that `compare` joined."""
    typed_notes: list[Note] = []
    versions: dict[str, str] = Field(default_factory=_versions)

    def to_json(self) -> dict[str, Any]:
        document = json_safe(self.model_dump())
        first = {key: document[key] for key in ("format_version", "kind")}
        return first | {k: v for k, v in document.items() if v or k not in ("seeds", "compared")}

    @property
    def by_seed(self) -> dict[int | None, Scored]:
        """What was scored with each seed. Results without seeds have one entry, under None."""
        return {own.seed: own for own in self.seeds} or {None: self}

    @property
    def seed_numbers(self) -> list[int]:
        return [own.seed for own in self.seeds]

    @property
    def has_frames(self) -> bool:
        """Whether a corpus's frames were scored. `score` has no audio, and counts segments."""
        return self.kind == "eval"

    @property
    def metrics(self) -> tuple[str, ...]:
        """The metrics that tables show. Triggers are judged by whole events, and not by frames."""
        if self.shown.metrics:
            return tuple(self.shown.metrics)
        if self.protocol.tolerance_s or any(own.gives_points for own in self.detectors):
            return MAIN_OF_TRIGGERS
        return MAIN_METRICS if self.has_frames else MAIN_OF_LABELS

    @property
    def rank_by(self) -> str:
        """The metric that ranks detectors. What one team sends cannot change a challenge's."""
        shown = self.metrics
        if self.key is not None and not (self.shown.metrics or self.protocol.tolerance_s):
            shown = MAIN_METRICS
        return self.shown.rank_by or usual_ranking(shown, of_frames=self.has_frames)

    @property
    def percent(self) -> bool:
        return self.shown.percent

    @property
    def overall_label(self) -> str:
        """The label of the rows that sum up a detector. It is blank if rows have no labels."""
        if not self.has_frames:
            return MICRO
        return MACRO if self.classes else ""

    @property
    def scores_each_scene_once(self) -> bool:
        return self.key is not None and self.key.each_scene_once

    def caveats(self) -> list[str]:
        """Return what must stand beside the figures wherever they are shown, with leaks first.

        Each text comes once, after the names of the detectors that it is about.
        """
        notes = [note for note in self.typed_notes if note.kind in (NoteKind.LEAK, NoteKind.CAVEAT)]
        leaks = {note.text for note in notes if note.kind is NoteKind.LEAK}
        detectors: dict[str, list[str]] = {}
        for note in sorted(notes, key=lambda note: note.kind is not NoteKind.LEAK):
            detectors.setdefault(note.text, []).extend(filter(None, [note.detector]))
        lines = [_BUILTIN_SOUNDS] if self.corpus.builtin_sounds else []
        for text, names in detectors.items():
            all_leak = text in leaks and len(names) == len(self.detectors) > 1
            lines.append(text if all_leak or not names else f"{', '.join(names)}: {text}")
        if self.train_on and self.train_on.builtin_sounds and "built-in" not in " ".join(lines):
            lines.append("training used the built-in synthetic sounds, which are only stand-ins.")
        return lines


def json_safe(value: Any) -> Any:
    """Return a copy that JSON can hold. Infinities and a user's own objects become text."""
    return json.loads(json.dumps(value, default=repr), parse_constant=str)


@contextlib.contextmanager
def taking_notes(
    notes: list[Note], detector: str | None = None, hide: Callable[[str], str] = str
) -> Iterator[None]:
    """Append each warning to `notes` once, and raise it again in the detector's name.

    Another library's warning is shown as it came. `hide` takes a challenge's names out of a note.
    """
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MixsnrWarning)
            yield
    finally:
        for (text, category), own in {passed_on(w): w for w in caught}.items():
            if category is LibraryWarning:
                notes.append(Note(kind=NoteKind.LIBRARY, detector=None, text=hide(text)))
                warnings.showwarning(own.message, own.category, own.filename, own.lineno)
                continue
            kind = NoteKind.CAVEAT if issubclass(category, Caveat) else NoteKind.WARNING
            kind = NoteKind.LEAK if category is Leak else kind
            notes.append(Note(kind=kind, detector=detector, text=hide(text)))
            warn(str(notes[-1]), category)


def shareable(notes: Iterable[Note]) -> list[Note]:
    """Return each note once, without this machine's folders."""
    return list(dict.fromkeys(note.changed(text=without_local_paths(note.text)) for note in notes))
