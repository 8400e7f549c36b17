"""Keep the folders of this machine out of the files that users share."""

import os
import re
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
