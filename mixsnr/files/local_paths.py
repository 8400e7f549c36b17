"""Keep the folders of this machine out of the files that users share."""

import os
import re
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

_PATH_START = re.compile(r"(?<![\w./\\~-])(~|\.\.|[A-Za-z]:)?[/\\]")
_SEPARATOR = re.compile(r"(?<![/\\])[/\\]+(?=[^\s/\\])")
_LONGEST_PATH = 1024


def shareable_path(path: str) -> str:
    """Keep a path that stays within the folder that it starts from, and else only its last name."""
    parts = PurePath(path.replace("\\", "/"))
    leaves = parts.anchor or ".." in parts.parts or re.match(r"~|[A-Za-z]:", path)
    return parts.name if leaves else path


def without_local_paths(value: Any) -> Any:
    """Cut each such path down to its last name, in a text or in all the texts of a JSON value.

    A path in a sentence may hold spaces, so it is known by its folder being there. That also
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
