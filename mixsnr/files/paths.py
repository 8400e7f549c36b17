"""List files, tell them apart by content, and keep this machine's folders out of shared files."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any

from mixsnr.errors import InputError

_PATH_START = re.compile(r"(?<![\w./\\~-])(~|\.\.|[A-Za-z]:)?[/\\]")
_SEPARATOR = re.compile(r"(?<![/\\])[/\\]+(?=[^\s/\\])")
_LONGEST_PATH = 1024


def walk(folder: Path) -> list[str]:
    """List the files under a folder as sorted relative paths, without hidden and system files."""
    return sorted(_walk(str(folder), "", frozenset()))


def _walk(folder: str, prefix: str, above: frozenset[str]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:  # a link back to a parent
        return
    try:
        entries = list(os.scandir(folder))
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check it.") from None
    for entry in entries:
        if entry.name.startswith(".") or entry.name == "__MACOSX":
            continue
        if entry.is_dir():
            yield from _walk(entry.path, f"{prefix}{entry.name}/", above | {real})
        else:
            yield prefix + entry.name


def file_sha256(path: Path | str) -> str:
    with open(path, "rb", buffering=0) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_state(path: Path | str) -> tuple[object, ...]:
    """Return a key that changes whenever the file is written to or replaced."""
    status = os.stat(path)
    return str(path), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def shareable_path(path: str) -> str:
    """Return a relative path that stays within its folder as it is, and of others the last name."""
    parts = PurePath(path.replace("\\", "/"))
    leaves = parts.anchor or ".." in parts.parts or re.match(r"~|[A-Za-z]:", path)
    return parts.name if leaves else path


def without_local_paths(value: Any) -> Any:
    """Shorten this machine's paths to their last names, in a text or throughout a JSON value.

    A path in a sentence may hold spaces, so it counts as one if its folder exists. That also
    spares labels such as AudioSet's /m/01b_21.
    """
    if isinstance(value, dict):
        return {key: without_local_paths(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(without_local_paths, value))
    if not isinstance(value, str):
        return value
    position = 0
    while found := _PATH_START.search(value, position):
        start = found.start()
        ends = (end.end() for end in _SEPARATOR.finditer(value, start + 1, start + _LONGEST_PATH))
        folders = [end for end in ends if os.path.isdir(os.path.expanduser(value[start:end]))]
        value = value[:start] + value[max(folders, default=start) :]
        position = start if folders else found.end()
    return value


def with_each_source(section: Any, change: Callable[[dict[str, Any]], dict[str, Any]]) -> Any:
    """Copy a recipe's values, with a change to every table that has a `source`."""
    if isinstance(section, list):
        return [with_each_source(item, change) for item in section]
    if not isinstance(section, dict):
        return section
    copy = {key: with_each_source(value, change) for key, value in section.items()}
    return change(copy) if isinstance(copy.get("source"), str | list) and copy["source"] else copy


def shareable_recipe(recipe: dict[str, Any] | None) -> dict[str, Any] | None:
    """Copy a recipe's values, without the paths that lead out of its folder."""

    def shareable(table: dict[str, Any]) -> dict[str, Any]:
        paths = (key for key in ("source", "root") if isinstance(table.get(key), str))
        return table | {key: shareable_path(table[key]) or "." for key in paths}

    return with_each_source(recipe, shareable)
