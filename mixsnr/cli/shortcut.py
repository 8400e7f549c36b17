"""Read a plain command line without Typer's parser.

That parser imports pydantic, which takes longer than `mixsnr score` needs for all its work. Only
lines that can be read in just one way are taken here. Help, mistakes and the rest go to Typer.
"""

import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?")
_PLAIN = re.compile(r"(?!-)[^*?\[~$%]+")  # on Windows, Typer expands these characters itself


def plain_arguments(command: Callable[..., None], words: list[str]) -> dict[str, Any] | None:
    """The command's arguments, or None. Its options must be called after their parameters."""
    parameters = inspect.signature(command).parameters
    waiting = [name for name, p in parameters.items() if p.default is p.empty]
    options = {f"--{name.replace('_', '-')}": name for name in parameters if name not in waiting}
    options["-o"] = options["--output"]
    arguments: dict[str, Any] = {}
    rest = iter(words)
    for word in rest:
        if word not in options and not waiting:
            return None
        name = options.get(word) or waiting.pop(0)
        kind = get_args(parameters[name].annotation)[0]
        if kind is bool:
            arguments[name] = True
            continue
        arguments[name] = _value(next(rest, "") if word in options else word, kind)
        if arguments[name] is None:
            return None
    return None if waiting else arguments


def _value(word: str, kind: Any) -> object:
    for known, form in ((Path, _PLAIN), (str, _PLAIN), (float, _NUMBER)):
        if kind in (known, known | None) and form.fullmatch(word):
            return known(word)
    return None
