"""The keys of a recipe, with a class for each of its tables, and the checks across them.

docs/reference/recipes.md says what each key means. The keys of a source and of a condition are
defined in `synthesis`, beside the effects that use them.
"""
# ruff: noqa: RUF012  # pydantic copies mutable defaults

import math
from collections import Counter
from collections.abc import Iterable
from importlib.util import find_spec
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from mixsnr import limits
from mixsnr.audio.band import Band, band_name, band_rate_fault
from mixsnr.audio.frames import FrameGrid
from mixsnr.audio.levels import LevelFilter, Weighting, level_filter
from mixsnr.errors import InputError, install_hint, plural
from mixsnr.labels.names import fold
from mixsnr.metrics import check_shown, metric_name
from mixsnr.synthesis.effects import Condition, DeviceKeys
from mixsnr.synthesis.keys import (
    ANY,
    BUILTIN,
    Channel,
    Kind,
    Layers,
    Library,
    Name,
    Names,
    Place,
    Seconds,
    SecondsRange,
    Section,
    Share,
    Text,
    as_list,
    as_range,
    check_order,
    range_within,
    split_name,
)

USUAL_SPLITS = ("train", "validation", "test")
DEFAULT_POLYPHONY = 3

Count = Annotated[int, Field(ge=0, le=limits.MAX_EVENTS_PER_ENTRY)]
Factor = Annotated[list[float], range_within(0.25, 4)]
FrameSeconds = Annotated[float, Field(ge=limits.MIN_FRAME_S, le=limits.MAX_FRAME_S)]
Polyphony = Annotated[int, Field(ge=1, le=64)]


def in_split_order(splits: Iterable[str]) -> list[str]:
    """Return the usual splits first, and then any others by name."""
    names = set(splits)
    return [name for name in USUAL_SPLITS if name in names] + sorted(names - set(USUAL_SPLITS))


class About(Section):
    """[about]: what a benchmark is called, and how it may be used."""

    name: Name | None = None
    version: Name | None = None
    license: Name | None = None
    citation: Text | None = None
    url: Text | None = None

    @field_validator("version", mode="before")
    @classmethod
    def _in_quotes(cls, value: Any) -> Any:
        if isinstance(value, float):  # As a number, version 1.10 would become 1.1.
            raise ValueError('put it in quotes, as in version = "1.0"')
        return str(value) if type(value) is int else value

    @field_validator("url")
    @classmethod
    def _one_address(cls, text: str | None) -> str | None:
        if text and len(text.split()) > 1:
            raise ValueError("give one address, without spaces")
        return text


class Scoring(Section):
    """[scoring]: how detectors are judged on this corpus, unless a flag says otherwise."""

    metrics: Names | None = None
    rank_by: Name | None = None
    tolerance_s: Seconds | None = None
    collar_s: Seconds | None = None

    @field_validator("metrics", "rank_by")
    @classmethod
    def _known(cls, typed: list[str] | str | None) -> list[str] | str | None:
        """Spell the metrics as the files do."""
        try:
            if not isinstance(typed, list):
                return typed and metric_name(typed)
            if not (names := check_shown(typed, None)[0]):
                raise ValueError("give one or more metrics")
            return names
        except InputError as error:
            raise ValueError(str(error).removesuffix(".")) from None


class Frames(Section):
    length_s: FrameSeconds = 0.050
    hop_s: FrameSeconds = 0.025


class BackgroundVariation(Section):
    """The ranges from which a change is drawn for each use of a clip. None changes nothing."""

    speed: Factor | None = None
    colour_db: Annotated[list[float], range_within(0, 20)] | None = None


class EventVariation(BackgroundVariation):
    pitch_semitones: Annotated[list[float], range_within(-24, 24)] | None = None
    stretch: Factor | None = None
    gain_db: Annotated[list[float], range_within(-60, 60)] | None = None

    def install_fault(self) -> str | None:
        """Return a message about a key that this installation cannot carry out, if there is one."""
        for key, unchanged in (("pitch_semitones", [0, 0]), ("stretch", [1, 1])):
            if getattr(self, key) not in (None, unchanged) and find_spec("python_stretch") is None:
                return (
                    f"{key}: this needs python-stretch, which is not installed. It has no wheel "
                    "for Linux or Windows on Arm, where it needs a C++ compiler. The key speed "
                    f"changes pitch and length together without it. {install_hint('stretch')}"
                )
        return None


class Events(EventVariation, Library):
    trim_db: float | bool = 40.0
    max_pause_s: Seconds = 0.25

    @field_validator("trim_db", mode="plain")
    @classmethod
    def _decibels_or_false(cls, value: Any) -> float | bool:
        if value is False:
            return False
        if value is True or not isinstance(value, int | float) or not 0 < value <= 200:
            raise ValueError("give decibels above 0 and up to 200, or false to keep clips whole")
        return float(value)


class Backgrounds(BackgroundVariation, Library):
    disjoint: Literal["group", "time"] = "group"


class Recordings(Section):
    """[recordings], most of whose keys are the flags of `mixsnr import`."""

    source: Place
    label: Name | None = None
    group_by_folder: bool = True
    column: Names | None = None
    ignore_column: Names | None = None
    no_events: bool = False
    merge_events: bool = False
    channel: Channel | None = None
    background: Layers = [ANY]
    origin: Name | None = None
    license: Name | None = None
    credit: Text | None = None
    if_missing: str | None = None

    @field_validator("column", mode="before")
    @classmethod
    def _as_flags(cls, value: Any) -> Any:
        """Accept { label = "Species" } as another way to write "label=Species"."""
        return [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value


class Step(Section):
    """One entry of a scripted scene's `events`, which may be written as a plain label."""

    label: Name
    count: Annotated[list[Count], BeforeValidator(as_range), AfterValidator(check_order)] = [1, 1]

    @model_validator(mode="before")
    @classmethod
    def _plain_label(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"label": value}


class Scene(Section):
    """One [[scenes]] table. It is scripted (`events`), drawn (`draw`) or quiet (`events = []`)."""

    name: Name = "scene"
    count: Annotated[int, Field(ge=1, le=limits.MAX_SCENES)] = 1
    background: Layers = [ANY]
    events: Annotated[list[Step], BeforeValidator(as_list)] | None = None
    duration_s: SecondsRange | None = None
    draw: dict[Name, Annotated[float, Field(ge=0, le=1e12)]] | None = None
    overlap: Share | None = None
    polyphony: Polyphony | None = None
    shuffle: bool | None = None

    @field_validator("draw", mode="before")
    @classmethod
    def _equal_weights(cls, value: Any) -> Any:
        """Give equal weights to one label or a list of them."""
        if isinstance(value, str | list) and all(isinstance(item, str) for item in value):
            return dict.fromkeys(as_list(value), 1.0)
        return value

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if self.shuffle and not self.events:
            raise ValueError("shuffle draws the order of events = [...]; add events, or remove it")
        if self.is_quiet:
            if self.duration_s is None:
                raise ValueError("a scene with no events needs a length; add duration_s")
            if self.draw is not None:
                raise ValueError("events = [] leaves nothing to draw; remove it, or remove draw")
        elif self.events is not None:
            if self.draw is not None or self.duration_s is not None:
                raise ValueError("give either events (scripted), or duration_s and draw (drawn)")
            if not any(step.count[0] for step in self.events):
                raise ValueError(
                    "events may come to none, and the SNR needs one; add an event, or write "
                    "events = [] and duration_s for a scene without any"
                )
        elif self.duration_s is None:
            raise ValueError("give events = [...] (scripted), or duration_s and draw (drawn)")
        elif not self.weights:
            raise ValueError("draw needs a label with a weight above 0")
        if self.duration_s is not None and self.duration_s[0] <= 0:
            raise ValueError("duration_s must be above 0")
        return self

    @property
    def is_quiet(self) -> bool:
        return self.events == []

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each label that a drawn scene draws. Other scenes have none."""
        draw = {ANY: 1.0} if self.draw is None and self.events is None else self.draw or {}
        return {label: draw[label] for label in sorted(draw) if draw[label] > 0}

    def scene_name(self, number: int) -> str:
        """Return the name of one of the `count` scenes, which are numbered from 1."""
        width = max(3, len(str(self.count)))
        return self.name if self.count == 1 else f"{self.name}_{number:0{width}}"

    def longest_s(self, gap_s: float) -> float:
        """Return its length with every range at its top. The clips' lengths are checked later."""
        if self.duration_s is not None:
            return self.duration_s[1]
        return sum(step.count[1] for step in self.events or ()) * (gap_s + 0.001) + gap_s


def _check_snr(value: float) -> float:
    if not (abs(value) <= limits.MAX_ABS_SNR_DB or value == math.inf):
        raise ValueError(f"give a number within ±{limits.MAX_ABS_SNR_DB}, or inf for no background")
    return value + 0.0


# JSON has no infinity, so corpus.json holds the word.
Snr = Annotated[
    float, BeforeValidator(lambda v: math.inf if v == "inf" else v), AfterValidator(_check_snr)
]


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
    band_hz: Annotated[Band, BeforeValidator(limits.check_band)] | None = None
    about: About | None = None
    scoring: Scoring | None = None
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
    def _distinct_snrs(cls, values: list[float]) -> list[float]:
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
        """Whether the splits take separate stretches of the same backgrounds."""
        return self.backgrounds is not None and self.backgrounds.disjoint == "time"

    @property
    def event_keys(self) -> Events:
        """The keys of [events], or their defaults in a recipe without that table."""
        return self.events or Events(source=BUILTIN)

    @property
    def level_filter(self) -> LevelFilter:
        return level_filter(self.weighting, self.band_hz, self.sample_rate)

    @property
    def uses_own_backgrounds(self) -> bool:
        """Whether any mixture has the background of its [[scenes]] or [recordings] table."""
        return not self.conditions or not all(own.background for own in self.conditions.values())

    @property
    def needs_rate_for_band(self) -> bool:
        """Whether it names no sample rate, and the usual one cannot hold its band."""
        is_named = "sample_rate" in self.model_fields_set
        return not is_named and band_rate_fault(self.band_hz, self.sample_rate) is not None

    def library(self, kind: Kind) -> Library | None:
        return self.events if kind == "events" else self.backgrounds

    def reuses(self, kind: Kind) -> bool:
        """Return whether a split may repeat its events, or its backgrounds."""
        return (library := self.library(kind)) is not None and library.reuse

    def to_json(self) -> dict[str, Any]:
        values = self.model_dump(exclude_none=True)
        values["snr_db"] = [snr if snr < math.inf else "inf" for snr in self.snr_db]
        return values


def fault_across_keys(recipe: Recipe) -> str | None:
    """Return a message about keys that do not go together, if there are any."""
    if recipe.backgrounds is None and min(recipe.snr_db) < math.inf:
        return 'backgrounds: missing. Add [backgrounds] with a source, such as "builtin".'
    if fault := _fault_in_backgrounds(recipe):
        return fault
    ranks_by_limit = recipe.scoring and recipe.scoring.rank_by == "snr50_db"
    if ranks_by_limit and sum(snr_db < math.inf for snr_db in recipe.snr_db) < 2:
        return "scoring.rank_by: a detection limit needs two or more SNRs. Add some to snr_db."
    if recipe.band_hz and recipe.weighting != "flat":
        return "band_hz: this and weighting are two ways to measure levels. Keep one of them."
    if recipe.events is not None and (fault := recipe.events.install_fault()):
        return f"events.{fault}"
    if recipe.recordings is None:
        # A rate that is still to be chosen is checked once it is.
        is_open = recipe.needs_rate_for_band
        return _fault_in_scenes(recipe) or (None if is_open else fault_at_rate(recipe))
    if recipe.events or recipe.scenes:
        return (
            f"{'events' if recipe.events else 'scenes'}: [recordings] stands in place of [events] "
            "and [[scenes]]. Keep one kind, and build the other from a recipe of its own."
        )
    for key in ("level_dbfs", "gap_s"):
        if getattr(recipe, key) != Recipe.model_fields[key].default:
            return f"{key}: a recording keeps its own level and timing. Remove this key."
    # With no sample_rate, the conditions are checked once the recordings' rates are known.
    return fault_at_rate(recipe) if "sample_rate" in recipe.model_fields_set else None


def fault_at_rate(recipe: Recipe) -> str | None:
    """Return a message about a band or a condition that cannot work at the sample rate."""
    if fault := band_rate_fault(recipe.band_hz, recipe.sample_rate):
        return f"band_hz: it {fault}"
    for name, condition in recipe.conditions.items():
        if fault := condition.fault(recipe.sample_rate) or device_fault(condition, recipe.band_hz):
            return f"conditions.{name}.{fault}"
    return None


def device_fault(keys: DeviceKeys, band_hz: Band | None) -> str | None:
    """Return a message about a device that would remove the whole band, beginning with its key."""
    if band_hz and keys.highpass_hz and keys.highpass_hz[1] >= band_hz[1]:
        cut = f"highpass_hz = {keys.highpass_hz[1]:g}"
    elif band_hz and keys.lowpass_hz and keys.lowpass_hz[0] <= band_hz[0]:
        cut = f"lowpass_hz = {keys.lowpass_hz[0]:g}"
    else:
        return None
    return (
        f"{cut}: this removes the whole band in which the SNR is set, {band_name(band_hz)}. "
        "Let some of the band pass."
    )


def _fault_in_backgrounds(recipe: Recipe) -> str | None:
    for name, condition in recipe.conditions.items():
        if condition.background and recipe.backgrounds is None:
            return f"conditions.{name}.background: there are no [backgrounds]. Add that table."
    tables = {f"scenes[{n}]": scene.background for n, scene in enumerate(recipe.scenes, start=1)}
    tables |= {"recordings": recipe.recordings.background} if recipe.recordings else {}
    for place, background in tables.items():
        if background != [ANY] and not recipe.uses_own_backgrounds:
            return (
                f"{place}.background: it would never be used, since every condition sets its own. "
                "Remove it, or add a condition that sets none."
            )
    return None


def _fault_in_scenes(recipe: Recipe) -> str | None:
    scenes = recipe.scenes
    if recipe.events is None and not (scenes and all(scene.is_quiet for scene in scenes)):
        return (
            'events: missing. Add [events] with source = "builtin", or [recordings] to add noise '
            "to whole recordings."
        )
    if not scenes:
        return "scenes: missing. Add a [[scenes]] table."
    if recipe.backgrounds is None and any(scene.is_quiet for scene in scenes):
        return "backgrounds: missing, so a scene with no events would be silent. Add [backgrounds]."
    if recipe.scene_count > limits.MAX_SCENES:
        return f"scenes: more than the limit of {limits.MAX_SCENES:,}. Lower count."
    if recipe.scene_count < len(recipe.splits):
        return (
            f"splits: {plural(recipe.scene_count, 'scene')} would be too few for "
            f"{len(recipe.splits)} splits. Raise a scene's count, or remove a split."
        )
    for position, scene in enumerate(scenes, start=1):
        if (scene_s := scene.longest_s(recipe.gap_s[1])) > limits.MAX_SCENE_S:
            return (
                f"scenes[{position}]: it may last {scene_s:,.0f} s, over the limit of "
                f"{limits.MAX_SCENE_S:,} s. Use fewer events, or a shorter gap_s."
            )
    total_s = sum(scene.count * scene.longest_s(recipe.gap_s[1]) for scene in scenes)
    if total_s > limits.MAX_CORPUS_S:
        return (
            f"scenes: together they may last {total_s / 3600:,.0f} hours, over the limit of "
            f"{limits.MAX_CORPUS_S // 3600:,} hours. Lower count, or the top of their ranges."
        )
    names = Counter(
        name.casefold()
        for scene in scenes
        for name in {scene.name, *map(scene.scene_name, range(1, scene.count + 1))}
    )
    if twice := [name for name, count in names.items() if count > 1]:
        return f"scenes: the name {min(twice)!r} is used twice. Rename one."
    return None
