"""The keys of [about], which say what a benchmark is called and how it may be used."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from mixsnr.synthesis.api import Name, Section, Text


def _in_quotes(value: Any) -> Any:
    """As a number, version 1.10 would become 1.1."""
    if isinstance(value, float):
        raise ValueError('put it in quotes, as in version = "1.0"')
    return str(value) if type(value) is int else value


def _web_address(text: str) -> str:
    if len(text.split()) > 1:
        raise ValueError("give one address, without spaces")
    return text


class About(Section):
    name: Name | None = None
    version: Annotated[Name, BeforeValidator(_in_quotes)] | None = None
    license: Name | None = None
    citation: Text | None = None
    url: Annotated[Text, AfterValidator(_web_address)] | None = None
