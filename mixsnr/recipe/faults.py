"""Turn whatever is wrong with a recipe's values into one message."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args, get_origin

from pydantic import ValidationError

from mixsnr.errors import InputError, suggestion
from mixsnr.synthesis.api import Column, Section

Sections = Mapping[tuple[str, ...], type[Section]]
"""Each table's model, by the keys that lead to it."""
S = TypeVar("S", bound=Section)


def validate(values: dict[str, Any], model: type[S], *, where: object) -> S:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling says more.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        sections = _sections(model)
        lines = list(dict.fromkeys(_explain(fault, sections) for fault in faults))[:10]
        raise InputError(f"{where}: " + "\n  ".join(lines)) from None


def _sections(model: type[Section]) -> Sections:
    """The outer tables come first. "NAME" stands for a key that the user chooses."""
    sections: dict[tuple[str, ...], type[Section]] = {}
    waiting: list[tuple[tuple[str, ...], Any]] = [((), model)]
    for keys, kind in waiting:
        if isinstance(kind, type) and issubclass(kind, Section):
            sections[keys] = kind
            waiting += [((*keys, key), f.annotation) for key, f in kind.model_fields.items()]
        else:
            inner = (*keys, "NAME") if get_origin(kind) is dict else keys
            waiting += [(inner, argument) for argument in get_args(kind)]
    return dict(sorted(sections.items(), key=lambda item: len(item[0])))


def _table(keys: tuple[str, ...]) -> str:
    return ".".join(keys) if "NAME" in keys else keys[0]


def _explain(fault: Any, sections: Sections) -> str:
    steps = [step for step in fault["loc"] if step not in ("[key]", "[one]", "[several]")]
    names = tuple(step for step in steps if isinstance(step, str))
    if names[:1] == ("conditions",) and len(names) > 1:
        names = ("conditions", "NAME", *names[2:])
    # Positions say which scene or event is meant; inside a list of values, the value does.
    while steps and isinstance(steps[-1], int) and names not in sections:
        steps.pop()
    key = "".join(f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    if fault["type"] == "extra_forbidden":
        homes = [home for home, model in sections.items() if names[-1] in model.model_fields]
        if homes:
            home = f"under [{_table(homes[0])}]" if homes[0] else "above the first [table]"
            return f"{key}: this key belongs {home}. Move it."
        return f"{key}: unknown key. {suggestion(names[-1], sections[names[:-1]].model_fields)}"
    if fault["type"] == "missing":
        return f"{key}: missing. Add it."
    if fault["type"] == "literal_error" and "columns" in names:
        return f"{key}: unknown column. {suggestion(names[-1], get_args(Column))}"
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if fault["type"] == "model_type":
        table = key if "NAME" in names else names[-1]
        message = f"it should be a table: write [{table}] with its keys below"
    value = fault["input"]
    shown = "" if isinstance(value, dict) else f" = {str(value)[:80]!s}"
    return f"{key}{f' = {value[:80]!r}' if isinstance(value, str) else shown}: {message}."
