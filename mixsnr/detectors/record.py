"""The record of a detector's training. It lies in one attribute, so copies of the object keep it.

An object can also be trained where we do not see it. So the record holds a digest of the object as
we left it, and is taken as incomplete once the object no longer matches.
"""

import contextlib
import copy
import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from mixsnr.detectors.introspection import (
    can_learn,
    held_by,
    holds_a_model_that_resumes,
    starts_afresh,
    state_digest,
)
from mixsnr.detectors.training import UNKNOWN, Training, seen_in

_ATTRIBUTE = "mixsnr_training"
Fit = TypeVar("Fit", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Record:
    training: Training | None
    """None for an object that we have made, and not yet trained."""
    digest: bytes | None = None
    untrained: Any = None
    """A copy from before an evaluation trained it in place, for later folds to start from."""

    def __reduce__(self) -> tuple[Any, ...]:
        """That copy is not sent to workers, nor pickled with the user's object."""
        return _Record, (self.training, self.digest)


def can_keep_a_record(detector: object) -> bool:
    """A method's attributes are those of its function, which belongs to the user's class."""
    return hasattr(detector, "__dict__") and not inspect.ismethod(detector)


def _record_of(detector: object) -> _Record | None:
    record = getattr(detector, _ATTRIBUTE, None)
    return record if isinstance(record, _Record) else None


def _store(detector: object, record: _Record) -> None:
    if can_keep_a_record(detector):
        vars(detector)[_ATTRIBUTE] = record  # first, since the digest covers the attribute's name
        vars(detector)[_ATTRIBUTE] = replace(record, digest=_digest(detector))


def _digest(detector: object) -> bytes | None:
    return state_digest(detector, apart_from=_Record) if can_learn(detector) else b""


def _intact_record(detector: object) -> _Record | None:
    """The record, if the object is known not to have changed since it was made."""
    record = _record_of(detector)
    if record is None or record.digest is None or record.digest != _digest(detector):
        return None
    return record


def set_training(detector: object, training: Training | None, *, untrained: Any = None) -> None:
    _store(detector, _Record(training, untrained=untrained))


def own_training(detector: object) -> Training | None:
    """None if it has no record, or is as we made it."""
    if (record := _record_of(detector)) is None:
        return None
    if _intact_record(detector):
        return record.training
    return replace(record.training or UNKNOWN, complete=False)


def training_of(detector: object) -> Training | None:
    """For a detector that is used as it is. None when nothing about it has learnt."""
    holders = _holders(detector)
    if not holders:
        return None
    records = [own_training(holder) or UNKNOWN for holder in holders]
    if holders[0] is getattr(detector, "__self__", detector):
        return records[0]
    # A function or a wrapper may resample for itself, and answer for another class.
    together = functools.reduce(Training.then, records, Training())
    return replace(together, sample_rate=None, target=(), frames_s=None)


def _holders(detector: Any) -> list[Any]:
    """The detector itself if it can have learnt, and otherwise whatever it holds that can."""
    owner = detector.__self__ if inspect.ismethod(detector) else detector
    if _record_of(owner) or callable(getattr(owner, "fit", None)):
        return [owner]
    return [part for part in held_by(owner) if _record_of(part) or can_learn(part)]


@contextlib.contextmanager
def only_detecting(detector: Any) -> Iterator[None]:
    """What changes in a detector meanwhile, such as a cache or a counter, is not learning."""
    intact = [(holder, _intact_record(holder)) for holder in _holders(detector)]
    try:
        yield
    finally:
        for holder, record in intact:
            if record is not None:
                _store(holder, record)


def untrained_copy(detector: Any) -> Any:
    """If its owner has changed it since, a plain copy, whose record says what it has seen."""
    record = _intact_record(detector)
    original = detector if record is None or record.untrained is None else record.untrained
    duplicate = copy.deepcopy(original)
    if (record := _intact_record(original)) is not None:
        set_training(duplicate, record.training)  # a copy need not pickle to the same bytes
    return duplicate


def fit_on_record(
    detector: Any,
    fit: Callable[..., Any],
    data: Sequence[Any],
    named: dict[str, Any],
    *,
    is_new: bool = False,
) -> tuple[Any, Training]:
    """Call `fit(*data, **named)`, and put all that it was given on the detector's record.

    Returns what `fit` did, and that record. A detector that `is_new` was made just now.
    """
    earlier = own_training(detector)
    training = _retained(detector, earlier, is_new=is_new)
    given = [*data, *(value for name, value in named.items() if name != "stream")]
    if (open_stream := named.get("stream")) is not None:

        def opened(*arguments: Any, **options: Any) -> Any:
            given.append(open_stream(*arguments, **options))
            return given[-1]

        named = named | {"stream": opened}
    try:
        returned = fit(*data, **named)
    except BaseException:
        training = (earlier or Training()).then(training)  # the earlier model may still be in place
        raise
    finally:
        training = functools.reduce(Training.then, map(seen_in, given), training)
        set_training(detector, training)
    return returned, training


def _retained(detector: Any, earlier: Training | None, *, is_new: bool) -> Training:
    """What may outlast another `fit`."""
    if starts_afresh(detector):
        return Training()
    if earlier is not None:
        return earlier
    history_is_hidden = not (is_new or can_keep_a_record(detector))
    return UNKNOWN if history_is_hidden or holds_a_model_that_resumes(detector) else Training()


def records_training(fit: Fit) -> Fit:
    """For the `fit` of our own detectors, so that training them in Python is on record too."""

    @functools.wraps(fit)
    def recorded(self: Any, *data: Any, **named: Any) -> Any:
        return fit_on_record(self, functools.partial(fit, self), data, named)[0]

    return cast(Fit, recorded)
