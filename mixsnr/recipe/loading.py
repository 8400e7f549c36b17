"""Read a recipe from a file or a dict, and turn whatever is wrong with it into one message."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import ValidationError

from mixsnr.errors import InputError, check_format_version, suggestion
from mixsnr.files.text import read_text
from mixsnr.recipe.model import Recipe, fault_across_keys, fault_at_rate
from mixsnr.synthesis.keys import BUILTIN, CATALOGUE_KEYS, FILE_KEYS, Column, Section
from mixsnr.version import FORMAT_VERSION

RecipeLike = str | os.PathLike[str] | Mapping[str, Any]
"""A recipe's file, or its keys. A dict's paths are relative to the current folder."""
S = TypeVar("S", bound=Section)


@dataclass(frozen=True)
class RecipeFile:
    """A recipe with the place that it came from, since its paths are relative to that."""

    path: Path
    recipe: Recipe
    is_built: bool = False
    """Whether it comes from a corpus. Nobody can then answer a question about its catalogues."""

    def locate(self, written: str) -> Path:
        return self.path.parent / written_path(written)

    def with_keys(self, **keys: Any) -> "RecipeFile":
        """Return it with keys that the user left for mixsnr to choose."""
        return replace(self, recipe=self.recipe.model_copy(update=keys))

    def at_rate(self, sample_rate: int, reason: str) -> "RecipeFile":
        """Return it with a rate that mixsnr chose, unless a condition cannot work at that rate."""
        file = self.with_keys(sample_rate=sample_rate)
        if fault := fault_at_rate(file.recipe):
            raise InputError(f"{self.path}: {fault} {reason}")
        return file


def written_path(text: str) -> Path:
    """Return a path that a recipe gives, with either kind of slash and perhaps a home folder."""
    return Path(os.path.expanduser(text.replace("\\", "/")))


def load_recipe(
    source: RecipeLike, *, seed: int | None = None, **places: str | os.PathLike[str] | None
) -> RecipeFile:
    """Read and check a recipe.

    The keywords `events`, `backgrounds` and `recordings` replace the sources of those tables, and
    are relative to the current folder.
    """
    if isinstance(source, Mapping):
        path, values = Path("recipe"), plain_values(source)
    else:
        path, values = Path(source), _read_toml(Path(source))
    if seed is not None:
        values["seed"] = plain_values(seed)
    for kind, place in places.items():
        if place is not None and isinstance(section := values.setdefault(kind, {}), dict):
            _replace_source(section, os.fspath(place), path.parent)
    return RecipeFile(path, parse_recipe(values, where=path))


def parse_recipe(values: dict[str, Any], *, where: object) -> Recipe:
    """Check a recipe's keys, one by one and then together."""
    check_format_version(values.get("format_version", FORMAT_VERSION), where=where)
    recipe = validate(values, Recipe, where=where)
    if fault := fault_across_keys(recipe):
        raise InputError(f"{where}: {fault}")
    return recipe


def plain_values(value: Any) -> Any:
    """Return a copy in TOML's types, since Python users also write paths, tuples and arrays."""
    if isinstance(value, Mapping):
        return {key: plain_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(plain_values, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def relative_path(path: Path, start: Path) -> str:
    """Return `path` as seen from the folder `start`, with forward slashes."""
    try:
        return Path(os.path.relpath(path.resolve(), start.resolve())).as_posix()
    except ValueError:  # They lie on different drives.
        return path.resolve().as_posix()


def _read_toml(path: Path) -> dict[str, Any]:
    if os.path.isfile(path if path.name == "corpus.json" else path / "corpus.json"):
        raise InputError(
            f"{path}: a corpus, not a recipe. To make its audio again, run `mixsnr rebuild` on its "
            "folder. To build another, give the recipe's .toml file."
        )
    if not path.is_file():
        raise InputError(
            f"{path}: no such recipe. Give the path of a .toml file; `mixsnr init` writes some."
        )
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1]
        raise InputError(
            f'{path}: not valid TOML: {error}: {line[:100]}\nType plain quotes ("), minus signs '
            "(-) and spaces, not those of a word processor. Text needs quotes, numbers need "
            "decimal points, and paths need forward slashes."
        ) from None


def _replace_source(section: dict[str, Any], source: str, folder: Path) -> None:
    """Point a table at another source, and remove the keys that cannot apply to that."""
    old, root = section.get("source"), section.pop("root", None)
    section["source"] = source if source == BUILTIN else relative_path(Path(source), folder)
    if not Path(source).is_file():
        for key in (*CATALOGUE_KEYS, *FILE_KEYS) if source == BUILTIN else CATALOGUE_KEYS:
            section.pop(key, None)
    elif isinstance(root, str) and isinstance(old, str):
        # A data set that has moved keeps its audio in the same place beside its catalogue.
        moved = Path(source).parent / relative_path(folder / root, (folder / old).parent)
        if kept := next(filter(Path.is_dir, (moved, folder / root)), None):
            section["root"] = relative_path(kept, folder)


def validate(values: dict[str, Any], model: type[S], *, where: object) -> S:
    """Return the values as a model, or raise one error with a line for each faulty key."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, and the misspelling says more.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines = list(dict.fromkeys(_explain(fault, _keys_by_table(model)) for fault in faults))
        raise InputError(f"{where}: " + "\n  ".join(lines[:10])) from None


def _keys_by_table(model: type[Section]) -> dict[tuple[str, ...], list[str]]:
    """Return the keys of each table, by the path to it. "NAME" stands for a user's own name."""
    tables = {}
    waiting: list[tuple[tuple[str, ...], Any]] = [((), model)]
    for path, kind in waiting:
        if isinstance(kind, type) and issubclass(kind, Section):
            tables[path] = list(kind.model_fields)
            waiting += [((*path, key), f.annotation) for key, f in kind.model_fields.items()]
        else:
            inner = (*path, "NAME") if get_origin(kind) is dict else path
            waiting += [(inner, argument) for argument in get_args(kind)]
    return tables


def _explain(fault: Any, tables: dict[tuple[str, ...], list[str]]) -> str:
    """Return one of pydantic's faults in the recipe's own terms, with the remedy."""
    steps = [step for step in fault["loc"] if step not in ("[key]", "[one]", "[several]")]
    names = tuple(step for step in steps if isinstance(step, str))
    if names[:1] == ("conditions",) and len(names) > 1:
        names = ("conditions", "NAME", *names[2:])
    # A position says which scene or event is meant. Inside a list of values, the value does.
    while steps and isinstance(steps[-1], int) and names not in tables:
        steps.pop()
    key = "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    if fault["type"] == "extra_forbidden":
        home = min((path for path in tables if names[-1] in tables[path]), key=len, default=None)
        if home is None:
            return f"{key}: unknown key. {suggestion(names[-1], tables[names[:-1]])}"
        table = ".".join(home if "NAME" in home else home[:1])
        place = f"under [{table}]" if table else "above the first [table]"
        return f"{key}: this key belongs {place}. Move it."
    if fault["type"] == "missing":
        return f"{key}: missing. Add it."
    if fault["type"] == "literal_error" and "columns" in names:
        return f"{key}: unknown column. {suggestion(names[-1], get_args(Column))}"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "model_type":
        table = key if "NAME" in names else names[-1]
        message = f"it should be a table: write [{table}] with its keys below"
    message += "" if message.endswith("?") else "."
    if isinstance(value := fault["input"], dict):
        return f"{key}: {message}"
    return f"{key} = {repr(value[:80]) if isinstance(value, str) else str(value)[:80]}: {message}"
