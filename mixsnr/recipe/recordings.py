"""The keys of [recordings]. Most are the flags of `mixsnr import`."""
# ruff: noqa: RUF012  # pydantic copies mutable defaults

from typing import Annotated, Any

from pydantic import BeforeValidator

from mixsnr.recipe.scenes import Layers
from mixsnr.synthesis.api import ANY, Channel, Name, Names, Place, Section, Text


def _as_flags(value: Any) -> Any:
    """{ label = "Species" } is another way to write "label=Species"."""
    return [f"{role}={name}" for role, name in value.items()] if isinstance(value, dict) else value


class Recordings(Section):
    source: Place
    label: Name | None = None
    group_by_folder: bool = True
    column: Annotated[Names, BeforeValidator(_as_flags)] | None = None
    ignore_column: Names | None = None
    no_events: bool = False
    merge_events: bool = False
    channel: Channel | None = None
    background: Layers = [ANY]
    origin: Name | None = None
    license: Name | None = None
    credit: Text | None = None
    if_missing: str | None = None
