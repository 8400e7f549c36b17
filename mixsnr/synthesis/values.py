"""The kinds of value that several sections of a recipe share."""

from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
)

from mixsnr import limits
from mixsnr.labels.api import clean

ANY = "*"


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


def _name(text: str) -> str:
    if not clean(text) or len(text) > 200 or any(ord(character) < 32 for character in text):
        raise ValueError("give a name of 1 to 200 characters on one line")
    return clean(text)


def _text(text: str) -> str:
    if not clean(text) or len(text) > 5000:
        raise ValueError("give a text of 1 to 5,000 characters, or leave the key out")
    return clean(text)


Text = Annotated[str, AfterValidator(_text)]
Name = Annotated[str, AfterValidator(_name)]
Names = Annotated[list[Name], BeforeValidator(as_list), Field(min_length=1)]
Seconds = Annotated[float, Field(ge=0, le=limits.MAX_SCENE_S)]
SecondsRange = Annotated[list[Seconds], BeforeValidator(as_range), AfterValidator(check_order)]


def range_within(low: float, high: float) -> BeforeValidator:
    """A number or [low, high], within these bounds. It becomes a pair."""

    def check(value: Any) -> list[float]:
        pair = as_range(list(value) if isinstance(value, tuple) else value)
        if not all(isinstance(end, int | float) and not isinstance(end, bool) for end in pair):
            raise ValueError("give a number, or a range of two: [low, high]")
        if not all(low <= end <= high for end in pair):
            raise ValueError(f"give values from {low:g} to {high:g}")
        return check_order([float(end) for end in pair])

    return BeforeValidator(check)


Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)
