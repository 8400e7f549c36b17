"""From what a user gives as a detector to a `Model`, and the public ways to load and save one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mixsnr.detectors import finding, record, saved
from mixsnr.detectors.model import Model
from mixsnr.errors import InputError, checks_keywords
from mixsnr.files.api import without_local_paths
from mixsnr.options import DetectorOptions, PathLike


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
        record.set_training(model.detector, None)
    return model.detector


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
    saved.save(detector, Path(path), force=force)


def one_model(detector: Any, options: DetectorOptions) -> Model:
    return to_models([detector], options)[0]


def to_models(
    detectors: Any, options: DetectorOptions, shared: Mapping[str, Any] | None = None
) -> list[Model]:
    """Take one detector, a list of them, or a dict by the names to show.

    The `shared` options go to every named detector that takes them and does not set them itself.
    """
    if isinstance(detectors, Mapping):
        given = list(detectors.items())
    else:
        several = detectors if isinstance(detectors, list | tuple) else [detectors]
        given = [(None, detector) for detector in several]
    shared, code = shared or {}, options.code
    models, unused, needs_code = [], set(shared), False
    for shown, detector in given:
        taken: dict[str, Any] = {}
        if isinstance(detector, str | os.PathLike):
            name, in_brackets = finding.split_options(os.fspath(detector))
            taken = dict(shared) if len(given) == 1 else _taken_by(name, in_brackets, shared)
            unused -= set(taken)
            if code is not None and saved.is_saved(name) and saved.needs_code(Path(name)):
                taken["code"], needs_code = code, True
        models.append(_to_model(detector, shown=shown, options=taken).with_options(options))
    if code is not None and not needs_code:
        raise InputError("--code goes with the saved file of a class of your own. Leave it out.")
    if unused:
        raise InputError(
            f"no detector takes the option {min(unused)!r} from --option. Check its spelling, and "
            "that it is not set in brackets too."
        )
    return models


def _taken_by(name: str, in_brackets: dict[str, Any], shared: Mapping[str, Any]) -> dict[str, Any]:
    if not shared or saved.is_saved(name):
        return {}
    known, takes_any = finding.option_defaults(name, finding.find(name))
    return {
        key: value
        for key, value in shared.items()
        if (takes_any or key in known) and in_brackets.get(key, value) == value
    }


def _to_model(detector: Any, *, shown: str | None = None, options: dict[str, Any]) -> Model:
    if not isinstance(detector, str | os.PathLike):
        return Model.of(detector, name=shown)
    text = os.fspath(detector)
    name, in_brackets = finding.split_options(text)
    options = finding.joined_options(options, in_brackets)
    if not saved.is_saved(name):
        return finding.named_model(name, options, shown=shown or without_local_paths(text))
    code = options.pop("code", None)
    if options:
        raise InputError(
            f"{name}: a saved detector keeps the options it was trained with. Drop these."
        )
    return Model.of(saved.load(Path(name), code=code), name=shown or Path(name).name)
