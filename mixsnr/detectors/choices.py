"""The check of an option that names one of a few alternatives."""

from collections.abc import Collection

from mixsnr import InputError


def choice(name: str, value: str, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} is {value!r}. Choose from: {', '.join(known)}.")
    return value
