"""What can be told about a detector by looking at it. Nothing here changes it."""

import contextlib
import functools
import hashlib
import inspect
from typing import Any

from mixsnr.detectors.window_classifier import WindowClassifier


def owner_of(detector: Any) -> Any:
    """Return the object whose method does the detecting, or else the function that does."""
    detect = getattr(detector, "detect", detector)
    return getattr(detect, "__self__", detect)


def is_bundled(detector: Any) -> bool:
    return type(owner_of(detector)).__module__.startswith(
        ("mixsnr.detectors.bundled", "mixsnr.detectors.papers")
    )


def tags_windows(detector: Any) -> bool:
    """Return whether it is a `WindowClassifier` that has no way of detecting of its own."""
    return all(
        getattr(type(detector), method, None) is getattr(WindowClassifier, method)
        for method in ("detect", "detect_chunks")
    )


def stated_rate(detector: Any) -> Any:
    """Return its `sample_rate`. A method has its object's, and a partial has its function's."""
    while isinstance(detector, functools.partial) and not hasattr(detector, "sample_rate"):
        detector = detector.func
    for holder in (detector, getattr(detector, "__self__", None)):
        rate = getattr(holder, "sample_rate", None)
        if rate and not callable(rate):
            return rate
    return None


def starts_afresh(detector: Any) -> bool:
    """Whether `fit` is known to discard all that was learnt before."""
    return is_bundled(detector) or getattr(detector, "mixsnr_starts_afresh", False) is True


def warm_starts(estimator: Any) -> bool:
    return any(k.endswith("warm_start") and v for k, v in estimator.get_params().items())


def holds_a_model_that_resumes(detector: Any) -> bool:
    """Whether it has a fitted scikit-learn estimator that builds on what it has learnt."""
    estimators = [part for part in held_by(detector) if hasattr(type(part), "get_params")]
    return any(hasattr(part, "n_features_in_") and warm_starts(part) for part in estimators)


def can_learn(part: Any) -> bool:
    if inspect.isclass(part) or inspect.ismodule(part):
        return False
    return any(callable(getattr(type(part), name, None)) for name in ("fit", "load_state_dict"))


def held_by(detector: Any) -> list[Any]:
    """Its attributes and, for a function, the objects that it uses. A method stands for its own."""
    parts: list[Any] = list(getattr(detector, "__dict__", {}).values())
    if isinstance(detector, functools.partial):
        parts += [*held_by(detector.func), detector.func, *detector.args]
        parts += detector.keywords.values()
    elif inspect.isfunction(detector):
        with contextlib.suppress(ValueError):  # a variable that is not yet set
            used = inspect.getclosurevars(detector)
            parts += [*used.nonlocals.values(), *used.globals.values()]
    elif isinstance(detector, WindowClassifier):
        parts += held_by(detector.function)
    return [part.__self__ if inspect.ismethod(part) else part for part in parts]


def state_digest(detector: Any, *, apart_from: type) -> bytes | None:
    """Changes whenever the detector's state does, in anything but objects of one class.

    None if the state cannot be read.
    """
    if is_bundled(detector):  # its arrays are all that it learns, and an untrained one has none
        try:
            return _digest(detector.get_state(), apart_from)
        except ValueError:
            return b""
    with contextlib.suppress(Exception):  # users' objects refuse to be pickled in many ways
        return _digest(object.__getstate__(detector), apart_from)
    with contextlib.suppress(Exception):
        return _digest(detector.get_state(), apart_from)
    return None


def _digest(state: Any, apart_from: type) -> bytes:
    import cloudpickle

    hasher = hashlib.sha256()

    class Hashing:
        write = hasher.update

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: object) -> str | None:
            return "" if isinstance(part, apart_from) else None

    Pickler(Hashing()).dump(state)
    return hasher.digest()
