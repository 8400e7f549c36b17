"""One family of errors and warnings. A message names the file, the place and the remedy."""

import contextlib
import functools
import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, cast

from mixsnr.version import FORMAT_VERSION

Function = TypeVar("Function", bound=Callable[..., Any])

_INTERNAL = ("mixsnr.", "contextlib")
_collections: dict[object, list[tuple[str, type[Warning]]]] = {}


class MixsnrError(Exception):
    """A failure that mixsnr can explain. The command line exits with status 1.

    Examples
    --------
    >>> issubclass(mixsnr.InputError, mixsnr.MixsnrError)
    True
    """


class InputError(MixsnrError, ValueError):
    """Bad input, such as a recipe, clip, table or option. The command line exits with status 2.

    Examples
    --------
    >>> corpus.split("trian")
    Traceback (most recent call last):
    mixsnr.errors.InputError: tiny: has no split 'trian'. Did you mean 'train'?
    """


class DetectorError(InputError):
    """A detector crashed, or returned something that cannot be scored.

    Examples
    --------
    >>> mixsnr.evaluate(corpus, lambda audio, sample_rate: 1 / 0)
    Traceback (most recent call last):
    mixsnr.errors.DetectorError: ...division by zero...
    """


class TuningError(InputError):
    """A rate of false alarms would cost a detector most of its sensitivity, so it was not saved.

    Attributes
    ----------
    detector : detector
        The trained detector. Give it to `train` with a threshold, and it is not trained again.
    threshold : float
        The threshold that would have met the rate.

    Examples
    --------
    >>> issubclass(mixsnr.TuningError, mixsnr.InputError)
    True
    """

    detector: Any = None
    threshold: float = math.nan


class UnknownKeyword(InputError, TypeError):
    """A public function was given a keyword that it does not have."""


class MixsnrWarning(UserWarning):
    """A warning of something that a reader of the numbers should know.

    Examples
    --------
    >>> issubclass(mixsnr.MixsnrWarning, UserWarning)
    True
    """


class Caveat(MixsnrWarning):
    """A warning that changes what the numbers mean, and so is printed above every table.

    Its first sentence should state the fact, since the caption for a paper quotes that alone.

    Examples
    --------
    >>> import warnings
    >>> def hasty(audio, sample_rate):
    ...     warnings.warn("found nothing.", mixsnr.Caveat)
    ...     return []
    >>> "found nothing." in mixsnr.evaluate(corpus, hasty).to_latex()
    True
    """


class Leak(Caveat):
    """A detector was scored on sources that it has seen."""


class LeftOut(MixsnrWarning):
    """`detect` went on without a file."""


class Overlap(MixsnrWarning):
    """Events of one class overlap."""


class Reminder(MixsnrWarning):
    """A warning that `build` or `import` gave. Results record it, but it is not printed again."""


class LibraryWarning(UserWarning):
    """Another library's warning, on its way from a worker. Its text says whose it is."""


def warn(message: str, category: type[Warning] = MixsnrWarning) -> None:
    """Warn in the name of the nearest caller outside the package."""
    for collected in list(_collections.values()):
        collected.append((message, category))
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INTERNAL):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def collecting_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Yield a list that gains each warning of ours, even one that the user's filters hide."""
    key = object()
    try:
        yield _collections.setdefault(key, [])
    finally:
        del _collections[key]


def own_category(caught: warnings.WarningMessage) -> type[Warning]:
    """Return the category under which mixsnr passes on a warning that it has caught.

    A warning from the user's own code becomes ours, and is given in the detector's name. One from
    an installed library does not, because mixsnr's own use of that library may have caused it.
    """
    if issubclass(caught.category, MixsnrWarning | LibraryWarning):
        return caught.category
    return LibraryWarning if _library_of(caught.filename) else MixsnrWarning


def passed_on(caught: warnings.WarningMessage) -> tuple[str, type[Warning]]:
    """Return a caught warning as the arguments of `warn`, which can go between processes."""
    text, category = str(caught.message), own_category(caught)
    if category is LibraryWarning:
        text = library_message(text, caught.category, caught.filename)
    return text, category


def library_message(text: str, category: type[Warning], filename: str) -> str:
    """Put the kind of a foreign warning, and the library or file that gave it, before its text."""
    if category is LibraryWarning:
        return text
    return f"{category.__name__} in {_library_of(filename) or Path(filename).name}: {text}"


def _library_of(filename: str) -> str | None:
    """Return the library that a file belongs to, or None if it is the user's own code.

    Our files that call a detector count as the user's, since `stacklevel=2` points to them.
    """
    path, package = Path(filename), Path(__file__).parent
    if path.is_relative_to(package):
        return None if path.is_relative_to(package / "detectors") else "mixsnr"
    for folder in (path, *path.parents):
        if folder.parent.name in ("site-packages", "dist-packages"):
            return folder.stem
    in_python = path.is_relative_to(Path(inspect.__file__).parent) or filename.startswith("<frozen")
    return "Python" if in_python else None


def listing(items: Iterable[object], *, most: int = 12) -> str:
    """Join the first few items with commas, and say how many more there are."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest if names else "none"


def plural(count: int, noun: str, plural: str | None = None) -> str:
    """Write a count with its noun, as in "1,200 scenes". Give `plural` if it is irregular."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Return the known word that this one may be a slip for, if there is one."""
    by_fold = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), by_fold, n=1)
    return by_fold[near[0]] if near else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists them all."""
    names = list({name.casefold(): name for name in known}.values())
    if (near := nearest(word, names)) is not None:
        return f"Did you mean {near!r}?"
    return f"Choose from: {listing(sorted(names), most=30)}."


def checks_keywords(function: Function) -> Function:
    """Have a public function answer a mistyped keyword with the nearest name."""
    parameters = inspect.signature(function).parameters.values()
    known = [own.name for own in parameters if own.kind is not own.VAR_POSITIONAL]

    @functools.wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        for name in keywords:
            if name not in known:
                called = function.__qualname__.removesuffix(".__init__")
                advice = suggestion(name, set(known) - {"self"})
                raise UnknownKeyword(f"{called} has no keyword {name!r}. {advice}")
        return function(*arguments, **keywords)

    return cast(Function, checked)


def install_hint(extra: str) -> str:
    return f'Install the {extra!r} extra: pip install "mixsnr[{extra}]"'


def check_format_version(found: object, *, where: object) -> None:
    """Refuse a file whose stamp is missing, or newer than this release understands."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(
            f"{where}: format_version is {found!r}, not a whole number from 1. "
            "Restore the file from a good copy."
        )
    if found > FORMAT_VERSION:
        raise InputError(
            f"{where}: format version {found} is newer than this mixsnr reads "
            f"({FORMAT_VERSION}). Upgrade mixsnr."
        )
