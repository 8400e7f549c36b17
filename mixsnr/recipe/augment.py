"""The keys of a stream's `augment`, with the values that `augment=True` gives them."""
# ruff: noqa: RUF012  # pydantic copies mutable defaults

from collections.abc import Mapping
from typing import Annotated, Any

from mixsnr import limits
from mixsnr.errors import InputError
from mixsnr.recipe.clips import BackgroundVariation, EventVariation
from mixsnr.recipe.faults import validate
from mixsnr.recipe.file import plain_values
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.scenes import Polyphony
from mixsnr.synthesis.api import (
    Device,
    DeviceKeys,
    Drr,
    Rt60,
    SecondsRange,
    Section,
    Share,
    range_within,
    usual_bands,
)

SnrRange = Annotated[list[float], range_within(-limits.MAX_ABS_SNR_DB, limits.MAX_ABS_SNR_DB)]

_EVENTS = {"speed": [0.8, 1.2], "colour_db": 4, "gain_db": [-3, 3]}
_BACKGROUNDS = {"speed": [0.8, 1.2], "colour_db": 8}
_OVERLAP = 0.1


class RoomShare(Section):
    share: Share = 0.5
    rt60_s: Rt60 = [0.2, 0.8]
    drr_db: Drr = [-6.0, 12.0]


class DeviceShare(DeviceKeys):
    share: Share = 0.15


class HighSnrShare(Section):
    share: Share = 0.15
    snr_db: SnrRange = [15.0, 35.0]


class Augment(Section):
    events: EventVariation
    backgrounds: BackgroundVariation
    gap_s: SecondsRange
    overlap: Share | None = None
    polyphony: Polyphony | None = None
    room: RoomShare
    device: DeviceShare
    high_snr: HighSnrShare

    def without(self, *names: str) -> "Augment":
        """With a share of 0 for the named parts."""
        never = {name: getattr(self, name).model_copy(update={"share": 0}) for name in names}
        return self.model_copy(update=never)

    def applied_to(self, recipe: Recipe) -> Recipe:
        """The recipe with the keys that both have."""
        changes: dict[str, Any] = {"gap_s": self.gap_s}
        for kind in ("events", "backgrounds"):
            if (section := getattr(recipe, kind)) is not None:
                changes[kind] = section.model_copy(update=dict(getattr(self, kind)))
        changes["scenes"] = [
            scene.model_copy(
                update={
                    "overlap": _first(self.overlap, scene.overlap, _OVERLAP),
                    "polyphony": _first(self.polyphony, scene.polyphony),
                }
            )
            for scene in recipe.scenes
        ]
        return recipe.model_copy(update=changes)


def parse_augment(given: object, recipe: Recipe, *, snr_is_set: bool) -> Augment | None:
    """A value that is given goes before the recipe's, and the recipe's before the default."""
    if given is False or given is None:
        return None
    if given is not True and not isinstance(given, Mapping):
        raise InputError(f"augment is {given!r}. Give True, False or a dict of values.")
    values: dict[str, Any] = {
        "events": _EVENTS | _set_in(recipe.events, EventVariation),
        "backgrounds": _BACKGROUNDS | _set_in(recipe.backgrounds, BackgroundVariation),
        "gap_s": recipe.gap_s,
        "room": {},
        "device": usual_bands(recipe.sample_rate),
        "high_snr": {"share": 0} if snr_is_set else {},
    }
    for key, value in plain_values({} if given is True else given).items():
        is_table = isinstance(value, dict) and isinstance(values.get(key), dict)
        values[key] = values[key] | value if is_table else value
    augment = validate(values, Augment, where="augment")
    if fault := Device.fault(augment.device, recipe.sample_rate):
        raise InputError(f"augment: device.{fault}")
    if fault := augment.events.install_fault():
        raise InputError(f"augment: events.{fault}")
    return augment


def _set_in(section: Section | None, keys: type[Section]) -> dict[str, Any]:
    return section.model_dump(include=set(keys.model_fields), exclude_none=True) if section else {}


def _first(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)
