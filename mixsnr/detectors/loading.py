"""Make a `Model` of what a user gives as a detector, and save a trained one.

A detector is given as an object, a name, `file.py:object`, `module:object` or a saved file. Options
follow a name in brackets, as in `hu-svm[max_frames=5000]`.

A saved file is an .npz of numeric arrays and a JSON header. Loading it runs no code from it:
nothing is unpickled, and the header can only name a detector that is bundled or installed as a
plug-in. Whoever loads any other names its code.
"""

from __future__ import annotations

import hashlib
import importlib
import inspect
import json
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from functools import reduce
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from mixsnr.corpus.provenance import TrainingAudio
from mixsnr.detectors.bundled import BUNDLED, highest_hz_of
from mixsnr.detectors.model import Model, Origin, detector_errors, origin_of, stated_rate
from mixsnr.detectors.training_record import (
    UNKNOWN_TRAINING,
    Training,
    can_keep_a_record,
    recorded_training,
    set_training,
)
from mixsnr.errors import InputError, checks_keywords, suggestion, warn
from mixsnr.files.output import output_file
from mixsnr.files.paths import shareable_path, without_local_paths
from mixsnr.files.text import parse_document
from mixsnr.limits import check_frames
from mixsnr.migrations import upgrade_detector
from mixsnr.options import DetectorOptions, PathLike
from mixsnr.version import FORMAT_VERSION, __version__

_HEADER = "mixsnr.json"
_OTHER_MODELS = (
    "A model of another framework needs a few lines of Python, as in examples/onnx_vad.py and "
    "examples/huggingface_tagger.py, which `mixsnr init` writes."
)


def list_detectors() -> pd.DataFrame:
    """List the bundled detectors and the installed plug-ins.

    Returns
    -------
    DataFrame
        Each `detector` with its `method`, the `extra` that it needs, and whether it is `available`.

    Examples
    --------
    >>> mixsnr.list_detectors()["detector"].tolist()[:2]
    ['energy', 'logmel-net']
    """
    rows = [(name, own.summary, own.extra or "", own.available) for name, own in BUNDLED.items()]
    rows += [(name, f"plug-in: {own.value}", "", True) for name, own in plugins().items()]
    return pd.DataFrame(rows, columns=["detector", "method", "extra", "available"])


def plugins() -> dict[str, metadata.EntryPoint]:
    """Return the detectors that installed packages offer. None can take a bundled name."""
    offered = metadata.entry_points(group="mixsnr.detectors")
    return {entry.name: entry for entry in offered if entry.name not in BUNDLED}


def load_detector(name: PathLike, *, code: type | str | None = None, **options: Any) -> Any:
    """Make a detector by its name, or load a trained one from its file.

    Parameters
    ----------
    name : str or path
        A name that `mixsnr detectors` lists, "file.py:object", "module:object" or a saved file.
        Options may follow in brackets: `"energy[margin_db=3]"`.
    code : class or str
        For the saved file of a class of your own, that class or "file.py:Class".
    **options : optional
        The detector's own options. A saved detector takes none.

    Returns
    -------
    detector
        It can be given to `evaluate`, `train` or `detect`.

    Examples
    --------
    >>> mixsnr.load_detector("energy", margin_db=3).margin_db
    3
    """
    model = _to_model(name, options=options if code is None else options | {"code": code})
    if model.learns and model.remake is not None:
        # With a record, we can tell if it is trained out of our sight.
        set_training(model.detector, None)
    return model.detector


def to_models(
    detectors: Any, options: DetectorOptions, shared: Mapping[str, Any] | None = None
) -> list[Model]:
    """Make models of one detector, a list of them, or a dict by the names to show.

    The `shared` options go to every named detector that takes them and does not set them itself.
    """
    several = detectors if isinstance(detectors, list | tuple) else [detectors]
    given: list[tuple[str | None, Any]] = [(None, detector) for detector in several]
    if isinstance(detectors, Mapping):
        given = [(str(name), detector) for name, detector in detectors.items()]
    shared = shared or {}
    models, unused, uses_code = [], set(shared), False
    for shown, detector in given:
        taken: dict[str, Any] = {}
        if isinstance(detector, str | os.PathLike):
            name, in_brackets = split_options(os.fspath(detector))
            if len(given) == 1:  # it gets them all, so that a misspelt one draws a suggestion
                taken = dict(shared)
            elif shared and not _is_saved(name):
                known, takes_any = _option_defaults(name, _find(name))
                unset = {key: v for key, v in shared.items() if in_brackets.get(key, v) == v}
                taken = {key: value for key, value in unset.items() if takes_any or key in known}
            unused -= set(taken)
            if options.code is not None and _is_saved(name) and needs_code(Path(name)):
                taken["code"], uses_code = options.code, True
        models.append(_to_model(detector, shown=shown, options=taken).with_options(options))
    if options.code is not None and not uses_code:
        raise InputError("--code goes with the saved file of a class of your own. Leave it out.")
    if unused:
        raise InputError(
            f"no detector takes the option {min(unused)!r} from --option. Check its spelling, and "
            "that it is not set in brackets too."
        )
    return models


def _to_model(detector: Any, *, shown: str | None = None, options: dict[str, Any]) -> Model:
    """Make a model of an object, a name or a saved file. `shown` is its name in the tables."""
    if not isinstance(detector, str | os.PathLike):
        return Model.of(detector, name=shown)
    text = os.fspath(detector)
    name, in_brackets = split_options(text)
    options = _once_each([*options.items(), *in_brackets.items()])
    if not _is_saved(name):
        return _named_model(name, _find(name), options, shown=shown or without_local_paths(text))
    code = options.pop("code", None)
    if options:
        raise InputError(
            f"{name}: a saved detector keeps the options it was trained with. Give it none."
        )
    return Model.of(_load(Path(name), code), name=shown or Path(name).name)


def _named_model(name: str, code: Any, options: dict[str, Any], *, shown: str) -> Model:
    """Make a model of the `code` that a name stands for, and check its options."""
    defaults, takes_any = _option_defaults(name, code)
    for key in options:
        if key not in defaults and not takes_any:
            advice = suggestion(key, defaults) if defaults else "It takes none."
            raise InputError(f"{name} has no option {key!r}. {advice}")
    fixed = BUNDLED[name].arguments if name in BUNDLED else {}
    model = Model.of(code, name=shown, options={**options, **fixed})
    # Defaults are recorded too, so that results and saved detectors outlive a change of them.
    known = {key: value for key, value in defaults.items() if value is not inspect.Parameter.empty}
    if inspect.isclass(code) and hasattr(code, "get_state"):
        model.detector.mixsnr_origin = Origin(name, known | options)
    return replace(model, options=known | options, highest_hz=highest_hz_of(name))


def _option_defaults(name: str, code: Any) -> tuple[dict[str, Any], bool]:
    """Return a detector's options with their defaults, and whether it takes any others."""
    if not inspect.isclass(code) and hasattr(code, "detect"):
        return {}, False
    try:
        parameters = list(inspect.signature(code).parameters.values())
    except (TypeError, ValueError):
        return {}, False
    fixed = BUNDLED[name].arguments if name in BUNDLED else {}
    defaults = {
        own.name: own.default
        for own in parameters[0 if inspect.isclass(code) else 2 :]  # after audio and sample_rate
        if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY) and own.name not in fixed
    }
    return defaults, any(own.kind == own.VAR_KEYWORD for own in parameters)


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split `name[key=value, ...]` into the name and the options."""
    if match := re.fullmatch(r"(.+?)\[(\s*\w+\s*=.*)\]", text, re.S):
        return match[1], parse_options(re.split(r",(?=\s*\w+\s*=)", match[2]))
    return text, {}


def parse_options(texts: Iterable[str]) -> dict[str, Any]:
    """Read each `key=value`. A value is JSON where it can be (3, true, [1, 2]), and else text."""
    pairs = []
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or not key.isidentifier():
            raise InputError(f"the option {text!r} is not key=value. Write it like margin_db=3.")
        as_json = {"True": "true", "False": "false", "None": "null"}.get(value, value)
        try:
            pairs.append((key, json.loads(as_json)))
        except ValueError:
            pairs.append((key, value))
    return _once_each(pairs)


def _once_each(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Return the options as a dict, and refuse one that has two different values."""
    options: dict[str, Any] = {}
    for key, value in pairs:
        if options.setdefault(key, value) is not value and options[key] != value:
            raise InputError(
                f"the option {key!r} was given twice, as {options[key]!r} and {value!r}. Keep one."
            )
    return options


def _find(name: str) -> Any:
    """Return the function, class or object that a name stands for."""
    if name in BUNDLED:
        return BUNDLED[name].load()
    place, _, attribute = (name, "", "detect") if name.endswith(".py") else name.rpartition(":")
    if not place and name not in plugins():
        raise InputError(
            f"unknown detector {name!r}. {suggestion(name, [*BUNDLED, *plugins()])} "
            f"Give your own as file.py:object or package.module:object. {_OTHER_MODELS}"
        )
    with detector_errors(name, "while being imported"):
        if not place:
            return plugins()[name].load()
        module = _import_file(Path(place)) if place.endswith(".py") else _import_module(place)
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        public = [k for k, v in vars(module).items() if k[0] != "_" and not inspect.ismodule(v)]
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
        sys.path.insert(0, str(path.parent))  # as `python file.py` would, for its own imports
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            # Not from __pycache__, which misses an edit of the same size within the same second.
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)  # workers cannot import it by this name
    return sys.modules[name]


class Trained:
    """A loaded or trained detector. It has no `fit`, so an evaluation uses it as it is."""

    def __init__(self, detector: Any, training: Training) -> None:
        self.detector, self.mixsnr_origin = detector, origin_of(detector)
        for method in ("detect", "detect_chunks", "get_state"):
            if hasattr(detector, method):
                setattr(self, method, getattr(detector, method))
        self.sample_rate = training.sample_rate or stated_rate(detector)
        for holder in (self, detector):
            set_training(holder, replace(training, from_file=True))


@checks_keywords
def save_detector(detector: Any, path: PathLike, *, force: bool = False) -> None:
    """Save a trained detector with its threshold. Loading the file runs no code from it.

    Parameters
    ----------
    detector : object
        A bundled detector that learns, or your own with `get_state` and `set_state`. A loaded one
        is saved with the threshold that was last chosen for it.
    path : path
        The file, such as "cough.npz".
    force : bool
        Replace the file.

    Examples
    --------
    >>> mixsnr.save_detector(mixsnr.train(corpus, "logmel-gbm[trees=5]"), "cough.npz")
    >>> mixsnr.load_detector("cough.npz").sample_rate
    16000
    """
    path = Path(path)
    inner = _savable(detector)
    origin = origin_of(detector) or _origin_from_attributes(inner)
    with detector_errors(origin.name, "while being saved (is it trained?)"):
        state = {key: np.asarray(value) for key, value in detector.get_state().items()}
        if any(value.dtype.hasobject for value in state.values()):
            raise InputError("get_state gave Python objects. Return numeric arrays only.")
    if not can_keep_a_record(detector):
        warn(
            f"{type(detector).__name__} has __slots__, so it keeps no record. It is saved without "
            "its threshold, its sample rate and its training sources. Remove __slots__."
        )
    training = recorded_training(detector) or UNKNOWN_TRAINING
    header = {
        "format_version": FORMAT_VERSION,
        "mixsnr_version": __version__,
        "detector": shareable_path(origin.name),
        "options": origin.options,
        "training": _training_to_json(training.retuned or training),
    }
    with detector_errors(origin.name, "while its options were being saved as JSON"):
        text = json.dumps(header)
    for key, value in origin.options.items():
        if isinstance(value, str | list) and without_local_paths(value) != value:
            warn(
                f"{path}: the option {key!r} is saved with its folders, since loading needs them. "
                "Before you share this file, train it with a path within the current folder."
            )
    arrays: dict[str, Any] = {**state, _HEADER: np.frombuffer(text.encode(), np.uint8)}
    output = output_file(path, _is_detector, force=force)
    with output.writing() as scratch, (scratch / path.name).open("wb") as file:
        np.savez_compressed(file, **arrays)


def check_destination(detector: Any, path: Path, *, name: str, force: bool) -> None:
    """Refuse before training what `save_detector` would refuse after it."""
    _savable(detector, name=name)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file's name, such as detector.npz.")
    output_file(path, _is_detector, force=force).check([path.name])


def _savable(detector: Any, *, name: str = "") -> Any:
    """Return the object that holds a detector's state, or refuse one that cannot be saved."""
    inner = detector.detector if isinstance(detector, Trained) else detector
    if not all(hasattr(inner, method) for method in ("detect", "get_state", "set_state")):
        name = name or type(inner).__name__
        raise InputError(
            f"{name} cannot be saved. That takes a detector that learns: a bundled one, or a class "
            "with get_state(), which returns a dict of numeric arrays, and set_state(state)."
        )
    return inner


def _origin_from_attributes(detector: Any) -> Origin:
    """Take the options of an object that the user made from its attributes of the same names."""
    kind, options = type(detector), {}
    for key in _option_defaults("", kind)[0]:
        if isinstance(value := getattr(detector, key, ...), str | int | float | list | None):
            options[key] = value
        else:
            warn(
                f"{kind.__name__}: its option {key!r} was not saved. Keep it in an attribute of "
                "that name as a number, text or list, or restore what it set in set_state."
            )
    return Origin(f"{kind.__module__}:{kind.__qualname__}", options)


def _is_saved(name: str) -> bool:
    """Return whether a name stands for a saved file, and not for code."""
    if name in BUNDLED or name.endswith(".py"):
        return False
    return name.lower().endswith(".npz") or Path(name).is_file()


def _is_detector(path: Path) -> bool:
    try:
        _read(path)
    except InputError:
        return False
    return True


def _read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the header and the arrays of a saved file."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        with np.load(path, allow_pickle=False) as archive:
            state = {key: archive[key] for key in archive.files}
        text = state.pop(_HEADER).tobytes().decode()
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
        advice = "If it is damaged, save it again." if path.suffix == ".npz" else _OTHER_MODELS
        raise InputError(f"{path}: not a detector that mixsnr saved. {advice}") from None
    return parse_document(text, where=path), state


def needs_code(path: Path) -> bool:
    """Return whether a saved file is of a user's own class."""
    return str(_read(path)[0].get("detector")) not in {*BUNDLED, *plugins()}


def _load(path: Path, code: Any) -> Trained:
    """Load a saved file. `code` is the class of a user's own detector, or its `file.py:Class`."""
    header, state = _read(path)
    name = str(header.get("detector"))
    try:
        header, state = upgrade_detector(header, state)
        options, training = dict(header["options"]), _training_from_json(header.get("training"))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: its header is damaged ({error!r}). Save it again.") from None
    if name in BUNDLED or name in plugins():
        if code is not None:
            raise InputError(f"{path}: made by {name}, which needs no code. Leave out --code.")
        code = _find(name)
    elif code is None:
        raise InputError(
            f"{path}: made by the detector {name!r}, which is not installed. Install it, or if you "
            "trust its code, name that: --code file.py:Class (in Python, code=Class)."
        )
    else:
        code = _find(code) if isinstance(code, str) else code
        if not inspect.isclass(code) or code.__name__ != re.split("[:.]", name)[-1]:
            raise InputError(f"{path}: made by {name!r}. Name that class as its code.")
    detector = _named_model(name, code, options, shown=name).detector
    with detector_errors(name, f"while loading {path}"):
        detector.set_state(state)
    return Trained(detector, training)


def _training_to_json(training: Training) -> dict[str, Any]:
    return {
        "sources": sorted({use.anonymous() for use in training.sources}, key=str),
        "complete": training.complete,
        "sample_rate": training.sample_rate,
        "target": training.target,
        "builtin_sounds": training.builtin_sounds,
        "frames_s": training.frames_s,
        "material": training.trained_on.to_json(),
        "decisions": [
            {"target": target, **asdict(decision)}
            for target, decision in training.decisions.items()
        ],
    }


def _training_from_json(record: dict[str, Any] | None) -> Training:
    if record is None:
        return UNKNOWN_TRAINING
    plain = ("sources", "complete", "sample_rate", "target", "builtin_sounds", "frames_s")
    decisions = {tuple(entry["target"]): entry for entry in record["decisions"]}
    values = {key: record[key] for key in plain} | {"decisions": decisions}
    training = TypeAdapter(Training).validate_python(values)
    for frames_s in (training.frames_s, *(own.frames_s for own in training.decisions.values())):
        if frames_s is not None:
            check_frames(frames_s)
    return replace(training, trained_on=TrainingAudio.from_json(record["material"]))
