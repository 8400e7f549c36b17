"""Whatever is scored: a Python detector, a program or its files."""

import contextlib
import inspect
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from mixsnr.corpus.example import Example
from mixsnr.detection.record import untrained_copy
from mixsnr.errors import DetectorError, InputError
from mixsnr.local_paths import shareable_path

STREAM_FROM_S = 600
"""Longer mixtures go to `detect_chunks`, where a detector has it."""

Predictor = Callable[[Example], Any]
_PACKAGE = Path(__file__).parents[1]


@dataclass
class Origin:
    """How a detector was made by name, so that it can be saved and made again."""

    name: str
    options: dict[str, Any]


def origin_of(detector: object) -> Origin | None:
    return getattr(detector, "mixsnr_origin", None)


@dataclass
class DetectorSpec:
    name: str
    detector: Any = None
    """A function or an object with `detect`; None for an outside program or its files."""
    options: dict[str, Any] = field(default_factory=dict)
    external: Predictor | None = None
    remake: Callable[[], Any] | None = None
    decided_from: float | None = None
    """For events that have been decided already: the lowest of their scores."""

    @property
    def learns(self) -> bool:
        return callable(getattr(self.detector, "fit", None))

    def untrained_copy(self) -> Any:
        with detector_errors(
            self.name, "while being copied for another fold (pass its class instead)"
        ):
            return self.remake() if self.remake else untrained_copy(self.detector)


def python_spec(
    detector: Any, *, name: str | None = None, options: dict[str, Any] | None = None
) -> DetectorSpec:
    """From a function, a class or an object. Options go to the constructor or the function."""
    origin = origin_of(detector)
    name = name or (
        shareable_path(origin.name)
        if origin
        else getattr(detector, "__name__", type(detector).__name__)
    )
    options = options or {}
    remake = None
    if inspect.isclass(detector):
        remake = partial(detector, **options)
        with detector_errors(name, "while being created"):
            detector = remake()
    elif options:
        detector = partial(detector, **options)
    if not callable(getattr(detector, "detect", detector)):
        hint = " Wrap a classifier in mixsnr.FrameClassifier." if hasattr(detector, "fit") else ""
        raise InputError(
            f"{name}: not a detector. Give a function detect(audio, sample_rate), or a class or "
            f"object with such a method.{hint}"
        )
    return DetectorSpec(name, detector, origin.options if origin else options, remake=remake)


@contextlib.contextmanager
def detector_errors(name: str, doing: str) -> Iterator[None]:
    """Turn whatever a detector raises into one message that says where."""
    try:
        yield
    except DetectorError:
        raise
    except InputError as error:
        raise DetectorError(f"detector {name!r}, {doing}: {error}") from error
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not Path(frame.filename).is_relative_to(_PACKAGE)]
        theirs = [frame for frame in theirs if "contextlib" not in frame.filename]
        own_code = [frame for frame in theirs if "site-packages" not in frame.filename] or theirs
        place = f" ({own_code[-1].filename}, line {own_code[-1].lineno})" if own_code else ""
        raise DetectorError(
            f"detector {name!r} crashed {doing}: {type(error).__name__}: {error}{place}"
        ) from error
