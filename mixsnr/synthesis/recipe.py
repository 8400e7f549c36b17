"""What a recipe may say: its keys, their defaults and their bounds."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from mixsnr import limits
from mixsnr.audio.frames import FrameGrid
from mixsnr.labels.names import clean, fold
from mixsnr.version import FORMAT_VERSION

ANY = "*"
BUILTIN = "builtin"
USUAL_SPLITS = ("train", "validation", "test")
Kind = Literal["events", "backgrounds"]
KINDS: tuple[Kind, Kind] = ("events", "backgrounds")


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _range(value: Any) -> Any:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError("give one number, or a range of two: [low, high], with decimal points")
    return value if isinstance(value, list) else [value, value]


def _ordered(pair: list[Any]) -> list[Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"the range is reversed; write [{pair[1]:g}, {pair[0]:g}]")
    return pair


def _name(text: str) -> str:
    if not clean(text) or len(text) > 200 or any(ord(character) < 32 for character in text):
        raise ValueError("give a name of 1 to 200 characters on one line")
    return clean(text)


def _snr(value: float) -> float:
    if not (abs(value) <= limits.MAX_ABS_SNR_DB or value == math.inf):
        raise ValueError(f"give a number within ±{limits.MAX_ABS_SNR_DB}, or inf for no background")
    return value + 0.0


Name = Annotated[str, AfterValidator(_name)]
Names = Annotated[list[Name], BeforeValidator(_listed), Field(min_length=1)]
Seconds = Annotated[float, Field(ge=0, le=limits.MAX_SCENE_S)]
SecondsRange = Annotated[list[Seconds], BeforeValidator(_range), AfterValidator(_ordered)]
FrameSeconds = Annotated[float, Field(ge=limits.MIN_FRAME_S, le=limits.MAX_FRAME_S)]
Count = Annotated[int, Field(ge=0, le=limits.MAX_EVENTS_PER_ENTRY)]
Weight = Annotated[float, Field(ge=0, le=1e12)]
# JSON has no infinity, so corpus.json holds the word.
Snr = Annotated[
    float, BeforeValidator(lambda v: math.inf if v == "inf" else v), AfterValidator(_snr)
]
Column = Literal["path", "label", "group", "split", "onset_s", "offset_s", "license", "credit"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)


class Frames(Section):
    length_s: FrameSeconds = 0.050
    hop_s: FrameSeconds = 0.025


class Library(Section):
    source: Annotated[str, Field(min_length=1)]
    root: str | None = None
    columns: dict[Column, str] = {}
    labels: Names | None = None
    reuse: bool = False
    if_missing: str | None = None


class Events(Library):
    trim_db: float | bool = 40.0
    max_pause_s: Seconds = 0.25
    label: Name | None = None

    @field_validator("trim_db", mode="plain")
    @classmethod
    def _trim(cls, value: Any) -> float | bool:
        if value is False:
            return False
        if value is True or not isinstance(value, int | float) or not 0 < value <= 200:
            raise ValueError("give decibels above 0 and up to 200, or false to keep clips whole")
        return float(value)


class Backgrounds(Library):
    disjoint: Literal["group", "time"] = "group"


class Step(Section):
    label: Name
    count: Annotated[list[Count], BeforeValidator(_range), AfterValidator(_ordered)] = [1, 1]

    @model_validator(mode="before")
    @classmethod
    def _plain_label(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"label": value}


class Scene(Section):
    name: Name = "scene"
    count: Annotated[int, Field(ge=1, le=limits.MAX_SCENES)] = 1
    background: Annotated[Names, Field(max_length=64)] = [ANY]
    events: Annotated[list[Step], BeforeValidator(_listed)] | None = None
    duration_s: SecondsRange | None = None
    draw: dict[Name, Weight] | None = None

    @field_validator("draw", mode="before")
    @classmethod
    def _weights(cls, value: Any) -> Any:
        """One label, or a list of them, has equal weights. "*" is kept as a label of its own."""
        if isinstance(value, str | list) and all(isinstance(item, str) for item in value):
            return dict.fromkeys(_listed(value), 1.0)
        return value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.events is not None:
            if self.draw is not None or self.duration_s is not None:
                raise ValueError("give either events (scripted), or duration_s and draw (drawn)")
            if not any(step.count[0] for step in self.events):
                raise ValueError("events may come to none, and the SNR needs one; add an event")
        elif self.duration_s is None:
            raise ValueError("give events = [...] (scripted), or duration_s and draw (drawn)")
        elif self.duration_s[0] <= 0:
            raise ValueError("duration_s must be above 0")
        elif not any(self.weights.values()):
            raise ValueError("draw needs a label with a weight above 0")
        return self

    @property
    def weights(self) -> dict[str, float]:
        draw = {ANY: 1.0} if self.draw is None else self.draw
        return {label: draw[label] for label in sorted(draw) if draw[label] > 0}

    def scene_name(self, number: int) -> str:
        width = max(3, len(str(self.count)))
        return self.name if self.count == 1 else f"{self.name}_{number:0{width}}"


class Recipe(Section):
    format_version: int = FORMAT_VERSION
    seed: int = 0
    sample_rate: Annotated[int, Field(ge=limits.MIN_SAMPLE_RATE, le=limits.MAX_SAMPLE_RATE)] = 44100
    snr_db: Annotated[
        list[Snr], BeforeValidator(_listed), Field(min_length=1, max_length=limits.MAX_SNRS)
    ] = [-6.0, -3.0, 0.0, 3.0, 6.0, 9.0, 12.0, 15.0]
    gap_s: SecondsRange = [0.25, 1.0]
    target: Names = ["cough"]
    level_dbfs: Annotated[float, Field(ge=-100, le=0)] = -26.0
    gain_domain: Literal["power", "amplitude"] = "power"
    format: Literal["wav", "wav24", "float", "flac"] = "wav"
    frames: Frames = Field(default_factory=Frames)
    events: Events
    backgrounds: Backgrounds | None = None
    splits: dict[Name, Annotated[float, Field(ge=0, le=100)]] = {"test": 1.0}
    scenes: Annotated[list[Scene], Field(min_length=1)]

    @field_validator("snr_db")
    @classmethod
    def _distinct(cls, values: list[float]) -> list[float]:
        if len({f"{value:g}" for value in values}) < len(values):
            raise ValueError("an SNR is listed twice; remove one")
        return values

    @field_validator("splits")
    @classmethod
    def _shares(cls, splits: dict[str, float]) -> dict[str, float]:
        total = sum(splits.values())
        if abs(total - 1) > 0.011 and abs(total - 100) > 1.1:
            raise ValueError(f"the shares add up to {total:g}; make them add up to 1")
        shares = {split_name(name): share for name, share in splits.items() if share > 0}
        if "all" in shares or len(shares) < sum(share > 0 for share in splits.values()):
            raise ValueError("give each split a name of its own, other than 'all'")
        return {name: shares[name] for name in in_split_order(shares)}

    @field_validator("scenes", mode="before")
    @classmethod
    def _name_scenes(cls, scenes: Any) -> Any:
        if isinstance(scenes, dict):
            raise ValueError("write [[scenes]], with double brackets, above each scene")
        if not isinstance(scenes, list) or len(scenes) < 2:
            return scenes
        return [
            {"name": f"scene{number}", **scene} if isinstance(scene, dict) else scene
            for number, scene in enumerate(scenes, start=1)
        ]

    @property
    def grid(self) -> FrameGrid:
        return FrameGrid(self.sample_rate, self.frames.length_s, self.frames.hop_s)

    @property
    def scene_count(self) -> int:
        return sum(scene.count for scene in self.scenes)

    @property
    def splits_by_time(self) -> bool:
        """Whether splits take separate stretches of the same backgrounds."""
        return self.backgrounds is not None and self.backgrounds.disjoint == "time"

    def library(self, kind: Kind) -> Library | None:
        return self.events if kind == "events" else self.backgrounds

    def shortest_s(self, scene: Scene) -> float:
        """A lower bound on a scene's length that needs no audio."""
        if scene.duration_s is not None:
            return scene.duration_s[0]
        # Clips and drawn gaps average more than this; it only has to stop absurd recipes early.
        events = sum(step.count[0] for step in scene.events or ())
        return events * (self.gap_s[0] + 0.001) + self.gap_s[0]

    @property
    def shortest_total_s(self) -> float:
        return sum(scene.count * self.shortest_s(scene) for scene in self.scenes)

    def to_json(self) -> dict[str, Any]:
        values = self.model_dump(exclude_none=True)
        values["snr_db"] = [snr if snr < math.inf else "inf" for snr in self.snr_db]
        return values


def in_split_order(splits: Iterable[str]) -> list[str]:
    """The usual splits first, and then any others by name."""
    names = set(splits)
    return [name for name in USUAL_SPLITS if name in names] + sorted(names - set(USUAL_SPLITS))


def split_name(text: str) -> str:
    """One spelling for each split, in recipes and catalogues alike."""
    name = clean(text).casefold()
    usual = {"training": "train", "val": "validation", "valid": "validation", "testing": "test"}
    return usual.get(fold(name), name)
