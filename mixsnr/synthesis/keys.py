"""The parts of a recipe that synthesis reads, and the kinds of value that its sections share.

The keys of a source are here, and not in `recipe`, because a condition's room is a source too.
A validator's message follows the name of the key, so it begins in lower case.
"""

import re
from functools import lru_cache
from typing import Annotated, Any, Literal, Protocol

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
)

from mixsnr import limits
from mixsnr.audio.levels import LevelFilter
from mixsnr.labels.names import clean, fold

ANY = "*"
BUILTIN = "builtin"
Kind = Literal["events", "backgrounds", "rooms", "recordings"]
KINDS: tuple[Kind, Kind] = ("events", "backgrounds")
"""The kinds of clip, from which scenes are put together. Each has a table in the recipe."""
Column = Literal[
    "path",
    "label",
    "group",
    "split",
    "onset_s",
    "offset_s",
    "duration_s",
    "license",
    "credit",
    "origin",
]
CATALOGUE_KEYS = ("root", "columns", "ignore_columns", "minimum")
FILE_KEYS = ("pattern", "channel")
"""The built-in sounds have no use for these keys."""

_MOST_CHANNELS = 65535
_PATTERN_FIELDS = ("label", "group", "split")
_TOKEN = re.compile(r"(\{[^{}/]*\}|\*\*/|\*+|\?)")
_WILDCARDS = {"**/": "(?:[^/]+/)*", "**": ".*", "?": "[^/]"}


class TrimSettings(Protocol):
    """The keys of [events] that say which part of a clip is labelled."""

    @property
    def trim_db(self) -> float: ...
    @property
    def max_pause_s(self) -> float: ...


class RenderSettings(Protocol):
    """All that loading clips and rendering scenes need of a `Recipe`."""

    @property
    def sample_rate(self) -> int: ...
    @property
    def target(self) -> list[str]: ...
    @property
    def level_filter(self) -> LevelFilter: ...
    @property
    def level_dbfs(self) -> float: ...
    @property
    def gain_domain(self) -> str: ...
    @property
    def format(self) -> str: ...
    @property
    def event_keys(self) -> TrimSettings: ...


class Section(BaseModel):
    """A table of a recipe. It refuses unknown keys and values of the wrong type."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def as_range(value: Any) -> Any:
    if isinstance(value, list) and len(value) != 2:
        raise ValueError("give one number, or a range of two: [low, high], with decimal points")
    return value if isinstance(value, list) else [value, value]


def check_order(pair: list[Any]) -> list[Any]:
    if pair[0] > pair[1]:
        raise ValueError(f"the range is reversed; write [{pair[1]:g}, {pair[0]:g}]")
    return pair


def range_within(low: float, high: float) -> BeforeValidator:
    """Return a validator that takes a number or a range within these bounds, and gives a pair."""

    def check(value: Any) -> list[float]:
        pair = as_range(list(value) if isinstance(value, tuple) else value)
        if not all(isinstance(end, int | float) and not isinstance(end, bool) for end in pair):
            raise ValueError("give a number, or a range of two: [low, high]")
        if not all(low <= end <= high for end in pair):
            raise ValueError(f"give values from {low:g} to {high:g}")
        return check_order([float(end) for end in pair])

    return BeforeValidator(check)


def _name(text: str) -> str:
    if not clean(text) or len(text) > 200 or any(ord(character) < 32 for character in text):
        raise ValueError("give a name of 1 to 200 characters on one line")
    return clean(text)


def _text(text: str) -> str:
    if not clean(text) or len(text) > 5000:
        raise ValueError("give a text of 1 to 5,000 characters, or leave the key out")
    return clean(text)


def _channel(number: int) -> int:
    if not 1 <= number <= _MOST_CHANNELS:
        raise ValueError(f"give a number up to {_MOST_CHANNELS:,}; the first channel is 1")
    return number


def split_name(text: str) -> str:
    """Return the one spelling of a split's name, for recipes and catalogues alike."""
    name = clean(text).casefold()
    usual = {"training": "train", "val": "validation", "valid": "validation", "testing": "test"}
    return usual.get(fold(name), name)


@lru_cache(maxsize=16)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Turn a source's `pattern` into a regular expression with a named group for each field.

    A field matches as little as it can. If it stands twice, both places must have the same text.
    """
    pieces, seen = [], set()
    text = clean(pattern).replace("\\", "/").removeprefix("./")
    for index, token in enumerate(_TOKEN.split(text)):
        field = token[1:-1].strip().lower()
        if index % 2 == 0:
            if "{" in token or "}" in token:
                raise ValueError("a brace is not paired; write {label}, {group} or {split}")
            pieces.append(re.escape(token))
        elif not token.startswith("{"):
            pieces.append(_WILDCARDS.get(token, "[^/]*"))
        elif field in _PATTERN_FIELDS:
            pieces.append(f"(?P={field})" if field in seen else f"(?P<{field}>[^/]+?)")
            seen.add(field)
        else:
            raise ValueError(f"{token} is not {{label}}, {{group}} or {{split}}; write * for it")
    return re.compile("".join(pieces), re.IGNORECASE)


def _pattern(pattern: str) -> str:
    compile_pattern(pattern)
    return pattern


Text = Annotated[str, AfterValidator(_text)]
Name = Annotated[str, AfterValidator(_name)]
Names = Annotated[list[Name], BeforeValidator(as_list), Field(min_length=1)]
Layers = Annotated[Names, Field(max_length=64)]
"""The label of each layer of a background."""
Seconds = Annotated[float, Field(ge=0, le=limits.MAX_SCENE_S)]
SecondsRange = Annotated[list[Seconds], BeforeValidator(as_range), AfterValidator(check_order)]
Share = Annotated[float, Field(ge=0, le=1)]
Place = Annotated[str, Field(min_length=1)]
Channel = Annotated[int, AfterValidator(_channel)]


class SourceKeys(Section):
    """The keys that say how the files of a source are found, labelled and read."""

    root: str | None = None
    columns: dict[Column, str] = {}
    ignore_columns: Names | None = None
    minimum: dict[Name, Annotated[float, Field(allow_inf_nan=False)]] | None = None
    pattern: Annotated[Name, AfterValidator(_pattern)] | None = None
    label: Name | None = None
    labels: Names | None = None
    group_by: Literal["auto", "file"] | None = None
    split: Annotated[Name, AfterValidator(split_name)] | None = None
    channel: Channel | None = None
    origin: Name | None = None
    license: Name | None = None
    credit: Text | None = None
    if_missing: str | None = None


class Entry(SourceKeys):
    """One folder or catalogue, or the built-in bank."""

    source: Place


def _as_tables(value: Any) -> list[Any]:
    return [entry if isinstance(entry, dict) else {"source": entry} for entry in as_list(value)]


# A message leaves out the steps of a key's path that are in square brackets.
Sources = Annotated[
    Annotated[str, Tag("[one]")]
    | Annotated[list[Entry], Field(min_length=1), BeforeValidator(_as_tables), Tag("[several]")],
    Discriminator(lambda value: "[several]" if isinstance(value, list | dict) else "[one]"),
]


class Library(SourceKeys):
    """A table with one source or several. Its own keys are the defaults for each of them."""

    source: Annotated[Sources, Field(min_length=1)]
    reuse: bool = False
