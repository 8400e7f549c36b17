"""Read a recipe, and turn whatever is wrong with it into one message."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mixsnr.errors import InputError, check_format_version, listing
from mixsnr.files.api import read_text
from mixsnr.recipe.checks import fault_across_keys
from mixsnr.recipe.faults import validate
from mixsnr.recipe.model import Recipe
from mixsnr.synthesis.api import BUILTIN, CATALOGUE_KEYS, FILE_KEYS
from mixsnr.version import FORMAT_VERSION

RecipeLike = str | os.PathLike[str] | Mapping[str, Any]
"""A recipe's file, or its keys. A dict's paths are relative to the current folder."""

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "“": '"', "”": '"', "\xa0": " "})


@dataclass(frozen=True)
class RecipeFile:
    """A recipe with the place it came from, since its paths are relative to that."""

    path: Path
    recipe: Recipe

    def locate(self, written: str) -> Path:
        return self.path.parent / Path(written.replace("\\", "/")).expanduser()


def load_recipe(
    source: RecipeLike,
    *,
    seed: int | None = None,
    events: str | os.PathLike[str] | None = None,
    backgrounds: str | os.PathLike[str] | None = None,
    recordings: str | os.PathLike[str] | None = None,
) -> RecipeFile:
    """Read and check a recipe. The sources given here are relative to the current folder."""
    if isinstance(source, Mapping):
        path, values = Path("recipe"), plain_values(source)
    else:
        path = Path(source)
        _require_recipe(path)
        values = _parse_toml(read_text(path), path)
    if seed is not None:
        values["seed"] = plain_values(seed)
    places = {"events": events, "backgrounds": backgrounds, "recordings": recordings}
    for kind, place in places.items():
        if place is not None:
            _replace_source(values, kind, os.fspath(place), path.parent)
    return RecipeFile(path, parse_recipe(values, where=path))


def _require_recipe(path: Path) -> None:
    if os.path.isfile(path if path.name == "corpus.json" else path / "corpus.json"):
        raise InputError(
            f"{path}: a corpus, not a recipe. To make its audio again, run `mixsnr rebuild` on its "
            "folder. To build another, give the recipe's .toml file."
        )
    if path.is_dir():
        inside = sorted(str(file) for file in path.glob("*.toml"))
        advice = f"Give one of {listing(inside)}." if inside else "`mixsnr init` writes some."
        raise InputError(f"{path}: a folder, not a recipe, which is a .toml file. {advice}")
    if not path.is_file():
        raise InputError(f"{path}: no such recipe. Check the path; `mixsnr init` writes some.")


def parse_recipe(values: dict[str, Any], *, where: object) -> Recipe:
    check_format_version(values.get("format_version", FORMAT_VERSION), where=where)
    recipe = validate(values, Recipe, where=where)
    if fault := fault_across_keys(recipe):
        raise InputError(f"{where}: {fault}")
    return recipe


def plain_values(value: Any) -> Any:
    """A copy in the types that TOML has: Python users also write paths, tuples and arrays."""
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(plain_values, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def relative_path(path: Path, start: Path) -> str:
    """`path` as seen from the folder `start`, with forward slashes."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()


def _parse_toml(text: str, path: Path) -> dict[str, Any]:
    """A line that does not parse gets a second try with a word processor's characters undone."""
    lines = text.split("\n")
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            place = re.search(r"line (\d+)", str(error))
            index = int(place[1]) - 1 if place else len(lines) - 1
            line = lines[index]
            lines[index] = line.translate(_TYPOGRAPHY)
            if lines[index] != line:
                continue
            remedy = "Text needs quotes, and numbers need decimal points."
            if "\\" in line:
                remedy = "Write paths with forward slashes, or in 'single quotes'."
            raise InputError(f"{path}: not valid TOML: {error}: {line[:100]}\n{remedy}") from None


def _replace_source(values: dict[str, Any], kind: str, source: str, folder: Path) -> None:
    section = values.setdefault(kind, {})
    if not isinstance(section, dict):
        return
    old, root = section.get("source"), section.pop("root", None)
    section["source"] = source if source == BUILTIN else relative_path(Path(source), folder)
    if not Path(source).is_file():
        for key in (*CATALOGUE_KEYS, *FILE_KEYS) if source == BUILTIN else CATALOGUE_KEYS:
            section.pop(key, None)
    elif isinstance(root, str) and isinstance(old, str):
        # A data set that moved keeps its audio in the same place beside its catalogue.
        moved = Path(source).parent / relative_path(folder / root, (folder / old).parent)
        kept = next((place for place in (moved, folder / root) if place.is_dir()), None)
        if kept is not None:
            section["root"] = relative_path(kept, folder)
