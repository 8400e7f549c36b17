"""The keys of [[scenes]]."""
# ruff: noqa: RUF012  # pydantic copies mutable defaults

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from mixsnr import limits
from mixsnr.synthesis.api import (
    ANY,
    Name,
    Names,
    SecondsRange,
    Section,
    Share,
    as_list,
    as_range,
    check_order,
)

Count = Annotated[int, Field(ge=0, le=limits.MAX_EVENTS_PER_ENTRY)]
Weight = Annotated[float, Field(ge=0, le=1e12)]
Polyphony = Annotated[int, Field(ge=1, le=64)]
Layers = Annotated[Names, Field(max_length=64)]
DEFAULT_POLYPHONY = 3


class Step(Section):
    label: Name
    count: Annotated[list[Count], BeforeValidator(as_range), AfterValidator(check_order)] = [1, 1]

    @model_validator(mode="before")
    @classmethod
    def _plain_label(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"label": value}


class Scene(Section):
    name: Name = "scene"
    count: Annotated[int, Field(ge=1, le=limits.MAX_SCENES)] = 1
    background: Layers = [ANY]
    events: Annotated[list[Step], BeforeValidator(as_list)] | None = None
    duration_s: SecondsRange | None = None
    draw: dict[Name, Weight] | None = None
    overlap: Share | None = None
    polyphony: Polyphony | None = None
    shuffle: bool | None = None

    @field_validator("draw", mode="before")
    @classmethod
    def _weights(cls, value: Any) -> Any:
        """One label, or a list of them, has equal weights. "*" is kept as a label of its own."""
        if isinstance(value, str | list) and all(isinstance(item, str) for item in value):
            return dict.fromkeys(as_list(value), 1.0)
        return value

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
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
        elif not any(self.weights.values()):
            raise ValueError("draw needs a label with a weight above 0")
        if self.duration_s is not None and self.duration_s[0] <= 0:
            raise ValueError("duration_s must be above 0")
        return self

    @property
    def is_quiet(self) -> bool:
        return self.events == []

    @property
    def weights(self) -> dict[str, float]:
        draw = {ANY: 1.0} if self.draw is None else self.draw
        return {label: draw[label] for label in sorted(draw) if draw[label] > 0}

    def scene_name(self, number: int) -> str:
        width = max(3, len(str(self.count)))
        return self.name if self.count == 1 else f"{self.name}_{number:0{width}}"
