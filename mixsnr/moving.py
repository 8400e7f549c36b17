"""Find a name anywhere in a folder, so that the folder's files can be joined and renamed freely."""

import re
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

_DEFINITION = re.compile(r"^(?:def |class )?(\w+(?:, \w+)*)(?=\(|:|\[| = )", re.MULTILINE)


def defined(path: Path) -> list[str]:
    """Return the top-level names of a module."""
    return ", ".join(_DEFINITION.findall(path.read_text(encoding="utf-8"))).split(", ")


@cache
def homes(folder: str) -> dict[str, str]:
    """Return the module that defines each top-level name of a folder."""
    package = Path(__file__).parent
    found: dict[str, str] = {}
    for path in sorted((package / folder).rglob("*.py")):
        parts = path.relative_to(package).with_suffix("").parts
        if parts[1] not in ("api", "bundled", "papers"):
            module = ".".join(("mixsnr", *parts)).removesuffix(".__init__")
            found |= dict.fromkeys(defined(path), module)
    return found


def finder(folder: str) -> Callable[[str], Any]:
    """Return the `__getattr__` of a folder's `api` module."""

    def find(name: str) -> Any:
        if name.startswith("__") or name not in homes(folder):
            raise AttributeError(f"nothing in mixsnr/{folder} defines {name!r}")
        value = getattr(import_module(homes(folder)[name]), name)
        setattr(sys.modules[f"mixsnr.{folder}.api"], name, value)
        return value

    return find
