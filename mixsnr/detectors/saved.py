"""Save a trained detector as numeric arrays and a JSON header, in one .npz file.

Loading runs no code from the file: nothing is unpickled, and the header can only name a detector
that is bundled or already installed as a plug-in. Whoever loads any other names its code.
"""

import inspect
import json
import re
import zipfile
import zlib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from mixsnr import limits
from mixsnr.corpus.api import Material, SourceUse
from mixsnr.detectors.decision import Decision
from mixsnr.detectors.finding import find, named_model, option_defaults
from mixsnr.detectors.introspection import stated_rate
from mixsnr.detectors.model import Origin, detector_errors, origin_of
from mixsnr.detectors.other_models import refuse_other_model
from mixsnr.detectors.record import can_keep_a_record, own_training, set_training
from mixsnr.detectors.registry import BUNDLED, plugins
from mixsnr.detectors.training import UNKNOWN, Training
from mixsnr.errors import InputError, warn
from mixsnr.files.api import output_file, parse_document, shareable_path, without_local_paths
from mixsnr.migrations.detectors import upgrade_detector
from mixsnr.version import FORMAT_VERSION, __version__

_HEADER = "mixsnr.json"


class Trained:
    """A loaded or trained detector. It has no `fit`, so an evaluation uses it as it is."""

    def __init__(self, detector: Any, origin: Origin | None, training: Training) -> None:
        self.mixsnr_origin, self.detector = origin, detector
        for method in ("detect", "detect_chunks", "get_state"):
            if hasattr(detector, method):
                setattr(self, method, getattr(detector, method))
        self.sample_rate = training.sample_rate or stated_rate(detector)
        for holder in (self, detector):
            set_training(holder, replace(training, from_file=True))


def is_saved(name: str) -> bool:
    if name in BUNDLED or name.endswith(".py"):
        return False
    return name.lower().endswith(".npz") or Path(name).is_file()


def _inner(detector: Any) -> Any:
    return detector.detector if isinstance(detector, Trained) else detector


def check_savable(detector: Any, *, name: str) -> None:
    if not all(hasattr(_inner(detector), m) for m in ("detect", "get_state", "set_state")):
        raise InputError(
            f"{name} cannot be saved. That takes a detector that learns: a bundled one, or a class "
            "with get_state(), which returns a dict of numeric arrays, and set_state(state)."
        )


def check_destination(detector: Any, path: Path, *, name: str, force: bool) -> None:
    """Before training, so that a refusal comes at once."""
    check_savable(detector, name=name)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give a file's name, such as detector.npz.")
    output_file(path, _is_detector, force=force).check([path.name])


def _is_detector(path: Path) -> bool:
    try:
        _read(path)
    except InputError:
        return False
    return True


def _origin(detector: Any) -> Origin:
    """Of an object that its owner made, the options are the attributes named like them."""
    if (origin := origin_of(detector)) is not None:
        return origin
    detector = _inner(detector)
    kind, options = type(detector), {}
    for key in option_defaults("", kind)[0]:
        if isinstance(value := getattr(detector, key, ...), str | int | float | list | None):
            options[key] = value
        else:
            warn(
                f"{kind.__name__}: its option {key!r} was not saved. Keep it in an attribute of "
                "that name as a number, text or list, or restore what it set in set_state."
            )
    return Origin(f"{kind.__module__}:{kind.__qualname__}", options)


def save(detector: Any, path: Path, *, force: bool) -> None:
    check_savable(detector, name=type(_inner(detector)).__name__)
    origin = _origin(detector)
    with detector_errors(origin.name, "while being saved (is it trained?)"):
        state = {key: np.asarray(value) for key, value in detector.get_state().items()}
        if any(value.dtype.hasobject for value in state.values()):
            raise InputError("get_state gave Python objects. Return numeric arrays only.")
    if not can_keep_a_record(detector):
        warn(
            f"{type(detector).__name__} has __slots__, so it keeps no record. It is saved without "
            "its threshold, its sample rate and its training sources. Remove __slots__."
        )
    training = own_training(detector) or UNKNOWN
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


def _read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not path.is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    try:
        with np.load(path, allow_pickle=False) as archive:
            state = {key: archive[key] for key in archive.files}
        text = state.pop(_HEADER).tobytes().decode()
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
        refuse_other_model(str(path))
        raise InputError(
            f"{path}: not a detector that mixsnr saved, or damaged. Save it again."
        ) from None
    return parse_document(text, where=path), state


def needs_code(path: Path) -> bool:
    return str(_read(path)[0].get("detector")) not in {*BUNDLED, *plugins()}


def load(path: Path, *, code: Any = None) -> Trained:
    """`code` is the class of a user's own detector, or its `file.py:Class`."""
    header, state = _read(path)
    name = str(header.get("detector"))
    try:
        header, state = upgrade_detector(header, state)
        options, training = dict(header["options"]), _training_from_json(header.get("training"))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: its header is damaged ({error!r}). Save it again.") from None
    if name in BUNDLED or name in plugins():
        if code is not None:
            raise InputError(f"{path}: made by {name}, which needs no code. Leave that out.")
    elif code is None:
        raise InputError(
            f"{path}: made by the detector {name!r}, which is not installed. Install it, or if you "
            "trust its code, name that: --code file.py:Class (in Python, code=Class)."
        )
    else:
        code = find(code) if isinstance(code, str) else code
        if not inspect.isclass(code) or code.__name__ != re.split("[:.]", name)[-1]:
            raise InputError(f"{path}: made by {name!r}. Name that class as its code.")
    detector = named_model(name, options, code=code).detector
    with detector_errors(name, f"while loading {path}"):
        detector.set_state(state)
    return Trained(detector, Origin(name, options), training)


def _training_to_json(training: Training) -> dict[str, Any]:
    return {
        "sources": sorted({use.anonymous() for use in training.sources}, key=str),
        "complete": training.complete,
        "sample_rate": training.sample_rate,
        "target": training.target,
        "builtin_sounds": training.builtin_sounds,
        "frames_s": training.frames_s,
        "material": training.material.to_json(),
        "decisions": [
            {"target": target, **asdict(decision)}
            for target, decision in training.decisions.items()
        ],
    }


def _training_from_json(record: dict[str, Any] | None) -> Training:
    if record is None:
        return UNKNOWN
    uses = (SourceUse(*use)._replace(share=use[5] and tuple(use[5])) for use in record["sources"])
    decisions = {
        tuple(entry["target"]): TypeAdapter(Decision).validate_python(entry)
        for entry in record["decisions"]
    }
    for decision in decisions.values():
        if decision.frames_s is not None:
            limits.check_frames(decision.frames_s)
    return Training(
        sources=frozenset(uses),
        complete=bool(record["complete"]),
        sample_rate=record["sample_rate"] and int(record["sample_rate"]),
        target=tuple(record["target"]),
        builtin_sounds=bool(record["builtin_sounds"]),
        frames_s=record["frames_s"] and limits.check_frames(record["frames_s"]),
        material=Material.from_json(record["material"]),
        decisions=decisions,
    )
