"""Find a detector by what was typed: a name, `file.py:object`, `module:object` or a saved file.

Options follow in brackets: `hu-svm[max_frames=5000]`.
"""

import contextlib
import hashlib
import importlib
import importlib.util
import inspect
import json
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from mixsnr.detectors.model import Model, Origin, detector_errors
from mixsnr.detectors.other_models import refuse_other_model
from mixsnr.detectors.registry import BUNDLED, plugins
from mixsnr.errors import InputError, install_hint, suggestion

_BRACKETS = re.compile(r"(.+?)\[(\s*\w+\s*=.*)\]", re.S)


def _parse_option(text: str) -> tuple[str, Any]:
    """`key=value`. The value is JSON where it can be (3, 0.5, true, [1, 2]), and otherwise text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key.isidentifier():
        raise InputError(f"the option {text!r} is not key=value. Write it like margin_db=3.")
    try:
        return key, json.loads({"True": "true", "False": "false", "None": "null"}.get(value, value))
    except ValueError:
        return key, value


def parse_options(texts: Iterable[str]) -> dict[str, Any]:
    return joined_options(*({key: value} for key, value in map(_parse_option, texts)))


def joined_options(*parts: Mapping[str, Any]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key, value in (item for part in parts for item in part.items()):
        if options.setdefault(key, value) is not value and options[key] != value:
            raise InputError(
                f"the option {key!r} was given twice, as {options[key]!r} and {value!r}. Keep one."
            )
    return options


def split_options(spec: str) -> tuple[str, dict[str, Any]]:
    match = _BRACKETS.fullmatch(spec)
    if match is None:
        return spec, {}
    return match[1], parse_options(re.split(r",(?=\s*\w+\s*=)", match[2]))


def find(name: str) -> Any:
    """The function, class or object that a name stands for."""
    if name in BUNDLED:
        entry = BUNDLED[name]
        if entry.extra is not None and not entry.available:
            raise InputError(f"{name} is not available. {install_hint(entry.extra)}")
        module, _, attribute = entry.target.partition(":")
        return getattr(importlib.import_module(f"mixsnr.detectors.{module}"), attribute)
    place, _, attribute = (name, "", "detect") if name.endswith(".py") else name.rpartition(":")
    if not place:
        if name in (installed := plugins()):
            with detector_errors(name, "while being imported"):
                return installed[name].load()
        refuse_other_model(name)
        raise InputError(
            f"unknown detector {name!r}. {suggestion(name, [*BUNDLED, *installed])} "
            "Give your own as file.py:object or package.module:object."
        )
    with detector_errors(name, "while being imported"):
        found = _import_file(Path(place)) if place.endswith(".py") else _import_module(place)
    try:
        return reduce(getattr, attribute.split("."), found)
    except AttributeError:
        public = [
            key
            for key, value in vars(found).items()
            if key[0] != "_" and not inspect.ismodule(value)
        ]
        raise InputError(f"{place} has no {attribute!r}. {suggestion(attribute, public)}") from None


def _import_module(name: str) -> ModuleType:
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise InputError(
            f"{error}. Install it, or give the file as path/to/file.py:object."
        ) from None


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path; `mixsnr init` writes an example.")
    path = path.resolve()
    source = path.read_bytes()
    name = "mixsnr_user_" + hashlib.sha256(bytes(path) + source).hexdigest()[:12]
    if name not in sys.modules:
        import cloudpickle

        spec = importlib.util.spec_from_file_location(name, path)
        if spec is None:
            raise InputError(f"{path}: not a Python file.")
        sys.path.insert(0, str(path.parent))  # as `python file.py` would, for its own imports
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            # Not from __pycache__, which misses an edit of the same size within the same second.
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)  # workers cannot import it by this name
    return sys.modules[name]


def option_defaults(name: str, target: Any) -> tuple[dict[str, Any], bool]:
    """The options that a detector takes, with their defaults, and whether it takes any other."""
    if not inspect.isclass(target) and hasattr(target, "detect"):
        return {}, False
    with contextlib.suppress(TypeError, ValueError):
        parameters = list(inspect.signature(target).parameters.values())
        fixed = BUNDLED[name].arguments if name in BUNDLED else {}
        defaults = {
            parameter.name: parameter.default
            for parameter in parameters[0 if inspect.isclass(target) else 2 :]
            if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
            and parameter.name not in fixed
        }
        return defaults, any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)
    return {}, False


def named_model(
    name: str, options: dict[str, Any], *, shown: str | None = None, code: Any = None
) -> Model:
    """`code` is what the name stands for, where the caller has it already."""
    target = find(name) if code is None else code
    defaults, takes_any = option_defaults(name, target)
    for key in options:
        if key not in defaults and not takes_any:
            advice = suggestion(key, defaults) if defaults else "It takes none."
            raise InputError(f"{name} has no option {key!r}. {advice}")
    fixed = BUNDLED[name].arguments if name in BUNDLED else {}
    model = Model.of(target, name=shown or name, options={**options, **fixed})
    # Defaults are recorded too, so that results and saved detectors outlive a change of them.
    known = {key: value for key, value in defaults.items() if value is not inspect.Parameter.empty}
    if inspect.isclass(target) and hasattr(target, "get_state"):
        model.detector.mixsnr_origin = Origin(name, known | options)
    return replace(model, options=known | options)
