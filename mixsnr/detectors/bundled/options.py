"""Checks of the options that the bundled detectors take."""

import math
from collections.abc import Collection

from mixsnr import InputError


def whole_number(name: str, value: int, *, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least}.")
    return value


def limit(name: str, value: int | None, *, least: int = 1) -> int | None:
    """A whole number, or None for no limit."""
    return None if value is None else whole_number(name, value, least=least)


def number(name: str, value: float, *, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise InputError(f"{name} is {value!r}. Give a number from {least:g} to {most:g}.")
    return value


def flag(name: str, value: bool) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    return value


def choice(name: str, value: str, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} is {value!r}. Choose from: {', '.join(known)}.")
    return value
