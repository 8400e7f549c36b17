"""The keys that say where events, backgrounds and rooms are."""
# ruff: noqa: RUF012  # pydantic copies mutable defaults

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from mixsnr.recipe.api import check_pattern, split_name
from mixsnr.synthesis.values import Name, Names, Section, Text, as_list

BUILTIN = "builtin"
Kind = Literal["events", "backgrounds", "rooms", "recordings"]
KINDS: tuple[Kind, Kind] = ("events", "backgrounds")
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
_MOST_CHANNELS = 65535
FILE_KEYS = ("pattern", "channel")
"""The built-in sounds have no use for these."""
Place = Annotated[str, Field(min_length=1)]


def _channel(number: int) -> int:
    if not 1 <= number <= _MOST_CHANNELS:
        raise ValueError(f"give a number up to {_MOST_CHANNELS:,}; the first channel is 1")
    return number


Channel = Annotated[int, AfterValidator(_channel)]


class SourceKeys(Section):
    root: str | None = None
    columns: dict[Column, str] = {}
    ignore_columns: Names | None = None
    minimum: dict[Name, Annotated[float, Field(allow_inf_nan=False)]] | None = None
    pattern: Annotated[Name, AfterValidator(check_pattern)] | None = None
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
    """With several entries, its own keys serve those that do not set them."""

    source: Annotated[Sources, Field(min_length=1)]
    reuse: bool = False
