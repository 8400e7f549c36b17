"""Warnings about label files, of which a folder gives each kind once and not for every file."""

import contextlib
import re
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import PurePath

from mixsnr.errors import listing, plural, warn

_held: ContextVar[dict[str, dict[str, str]] | None] = ContextVar("held", default=None)
"""For each kind of warning, its text for each file."""


def warn_of_file(where: object, text: str) -> None:
    """Warn of something in one file. Texts that differ only in their numbers are of one kind."""
    if (held := _held.get()) is None:
        warn(f"{where}: {text}")
    else:
        held.setdefault(re.sub(r"\d[\d.,]*|s\b", "", text), {})[str(where)] = text


@contextlib.contextmanager
def once_for_all_files() -> Iterator[None]:
    """Hold the warnings back, and then give the first of each kind with the other files' names."""
    token = _held.set(held := dict[str, dict[str, str]]())
    try:
        yield
    finally:
        _held.reset(token)
    for by_file in held.values():
        first, *others = by_file
        names = listing((PurePath(other).name for other in others), most=3)
        more = f" This also happened in {plural(len(others), 'other file')}: {names}."
        warn(f"{first}: {by_file[first]}{more if others else ''}")
