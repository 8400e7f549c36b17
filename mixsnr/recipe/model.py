"""A whole recipe: its top-level keys, and the sections that the files beside this one define."""
# ruff: noqa: RUF012  # pydantic copies mutable defaults

import math
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
)

from mixsnr import limits
from mixsnr.audio.api import FrameGrid, Weighting
from mixsnr.labels.api import fold
from mixsnr.recipe.about import About
from mixsnr.recipe.clips import Backgrounds, Events
from mixsnr.recipe.recordings import Recordings
from mixsnr.recipe.scenes import Scene
from mixsnr.recipe.split_names import in_split_order, split_name
from mixsnr.synthesis.api import (
    BUILTIN,
    Condition,
    Kind,
    Library,
    Name,
    Names,
    SecondsRange,
    Section,
    as_list,
)


def _snr(value: float) -> float:
    if not (abs(value) <= limits.MAX_ABS_SNR_DB or value == math.inf):
        raise ValueError(f"give a number within ±{limits.MAX_ABS_SNR_DB}, or inf for no background")
    return value + 0.0


# JSON has no infinity, so corpus.json holds the word.
Snr = Annotated[
    float, BeforeValidator(lambda v: math.inf if v == "inf" else v), AfterValidator(_snr)
]
FrameSeconds = Annotated[float, Field(ge=limits.MIN_FRAME_S, le=limits.MAX_FRAME_S)]


class Frames(Section):
    length_s: FrameSeconds = 0.050
    hop_s: FrameSeconds = 0.025


class Recipe(Section):
    format_version: int | None = None
    seed: int = 0
    sample_rate: Annotated[int, Field(ge=limits.MIN_SAMPLE_RATE, le=limits.MAX_SAMPLE_RATE)] = 44100
    snr_db: Annotated[
        list[Snr], BeforeValidator(as_list), Field(min_length=1, max_length=limits.MAX_SNRS)
    ] = [-6.0, -3.0, 0.0, 3.0, 6.0, 9.0, 12.0, 15.0]
    gap_s: SecondsRange = [0.25, 1.0]
    target: Names = ["cough"]
    level_dbfs: Annotated[float, Field(ge=-100, le=0)] = -26.0
    gain_domain: Literal["power", "amplitude"] = "power"
    format: Literal["wav", "wav24", "float", "flac"] = "wav"
    weighting: Weighting = "flat"
    about: About | None = None
    frames: Frames = Field(default_factory=Frames)
    events: Events | None = None
    recordings: Recordings | None = None
    backgrounds: Backgrounds | None = None
    splits: dict[Name, Annotated[float, Field(ge=0, le=100)]] = {"test": 1.0}
    conditions: Annotated[dict[Name, Condition], Field(max_length=limits.MAX_CONDITIONS)] = {}
    scenes: list[Scene] = []

    @field_validator("weighting", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        known = {name.casefold(): name for name in get_args(Weighting)}
        return known.get(value.casefold(), value) if isinstance(value, str) else value

    @field_validator("conditions")
    @classmethod
    def _distinct_names(cls, conditions: dict[str, Condition]) -> dict[str, Condition]:
        if len(set(map(fold, conditions))) < len(conditions):
            raise ValueError("two names differ only in case or spacing; rename one")
        if any(len(name.encode()) > 60 for name in conditions):
            raise ValueError("a name is too long for file names; keep to 60 characters")
        return conditions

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

    @property
    def event_keys(self) -> Events:
        """How clips are treated, which a recipe without [events] leaves at the defaults."""
        return self.events or Events(source=BUILTIN)

    def library(self, kind: Kind) -> Library | None:
        return self.events if kind == "events" else self.backgrounds

    def to_json(self) -> dict[str, Any]:
        values = self.model_dump(exclude_none=True)
        values["snr_db"] = [snr if snr < math.inf else "inf" for snr in self.snr_db]
        return values
