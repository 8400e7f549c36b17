"""The record of what a detector has learnt from, which is how a leak is noticed.

The record lies in the attribute `mixsnr_training` of the detector's object, so copies of the object
keep it. An object can also be trained where mixsnr does not see it. So the record holds a digest of
the object as mixsnr left it, and counts as incomplete once the object no longer matches.
"""

import contextlib
import copy
import dis
import functools
import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import CodeType, SimpleNamespace
from typing import Any, TypeVar, cast

import cloudpickle

from mixsnr.corpus.example import Example
from mixsnr.corpus.provenance import SourceUse, TrainingAudio
from mixsnr.corpus.stream import Stream
from mixsnr.detectors.classes import Target
from mixsnr.detectors.decisions import Decision, ThresholdFrom
from mixsnr.labels.names import same_class

Fit = TypeVar("Fit", bound=Callable[..., Any])

_SEARCH_DEPTH = 3
"""How many steps lead from a detector to a model: to a helper, to a list, and to its item."""
_MOST_ITEMS = 32
"""A longer collection holds data, and not an ensemble."""


@dataclass(frozen=True)
class Training:
    """What a detector has learnt from, and the decisions that were chosen for it."""

    sources: frozenset[SourceUse] = frozenset()
    """The sources that it was fitted or tuned on."""
    complete: bool = True
    """False when it may have seen other sources too."""
    sample_rate: int | None = None
    target: Target = ()
    builtin_sounds: bool = False
    frames_s: tuple[float, float] | None = None
    """The length and the hop of its examples' frames."""
    trained_on: TrainingAudio = field(default_factory=TrainingAudio)
    """The corpora, SNRs and conditions that it learnt from. Saved files call it "material"."""
    decisions: Mapping[Target, Decision] = field(default_factory=dict)
    """The decision of each class. One under the empty target holds for every class."""
    from_file: bool = False
    """Whether it is the record of a loaded detector, or of one that `train` returned."""
    retuned: "Training | None" = None
    """A loaded detector's record with the thresholds that evaluations have chosen since.

    Only `save_detector` reads it, so that no evaluation depends on an earlier one.
    """

    def followed_by(self, later: "Training") -> "Training":
        """Return the record after more training, which outdates the decisions."""
        return Training(
            sources=self.sources | later.sources,
            complete=self.complete and later.complete,
            sample_rate=later.sample_rate or self.sample_rate,
            target=later.target or self.target,
            builtin_sounds=self.builtin_sounds or later.builtin_sounds,
            frames_s=later.frames_s or self.frames_s,
            trained_on=self.trained_on | later.trained_on,
        )

    def has_learnt(self, target: Target) -> bool:
        """Return whether it learnt this class. It may have, if its class is not known."""
        return not self.target or same_class(self.target, target)

    def decision(self, target: Target) -> Decision:
        """Return a class's decision. If it has none, return another's without the threshold."""
        own = (d for known, d in self.decisions.items() if same_class(known, target))
        decision = next(own, self.decisions.get(()))
        if decision is None:
            other = next(iter(self.decisions.values()), Decision(frames_s=self.frames_s))
            decision = replace(other, threshold=None)
        origin = ThresholdFrom.DEFAULT if decision.threshold is None else ThresholdFrom.SAVED
        return replace(decision, threshold_from=origin)

    def with_decision(self, target: Target, decision: Decision) -> "Training":
        """Return the record with this decision for one class, in place of any earlier one."""
        known = next((known for known in self.decisions if same_class(known, target)), target)
        return replace(self, decisions={**self.decisions, known: decision})


UNKNOWN_TRAINING = Training(complete=False)


@dataclass(frozen=True)
class _Record:
    """The value of the attribute `mixsnr_training`."""

    training: Training | None
    """None for an object that mixsnr has made and not yet trained."""
    digest: bytes | None = None
    untrained: Any = None
    """A copy from before an evaluation trained the object, for later folds to start from."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave that copy out when the object is pickled or sent to workers."""
        return _Record, (self.training, self.digest)


def set_training(detector: object, training: Training | None, *, untrained: Any = None) -> None:
    """Record the training of an object as it is now, if it can keep a record."""
    if can_keep_a_record(detector):
        # The digest covers the attribute's name, so the attribute must be there first.
        vars(detector)["mixsnr_training"] = _Record(training)
        vars(detector)["mixsnr_training"] = _Record(training, _digest(detector), untrained)


def can_keep_a_record(detector: object) -> bool:
    """Return whether it has attributes of its own. A method's belong to the user's class."""
    return hasattr(detector, "__dict__") and not inspect.ismethod(detector)


def recorded_training(detector: object) -> Training | None:
    """Return an object's own record, or None if it has none or is known to be untrained."""
    if (record := _record_of(detector)) is None:
        return None
    if _intact_record(detector):
        return record.training
    return replace(record.training or UNKNOWN_TRAINING, complete=False)


def training_of(detector: object) -> Training | None:
    """Return all that a detector and its parts have learnt, or None if none of them can learn."""
    learners = _learners(detector)
    if not learners:
        return None
    records = [recorded_training(learner) or UNKNOWN_TRAINING for learner in learners]
    if learners[0] is _unbound(detector):
        return records[0]
    # A function or a wrapper may resample for itself, and answer for another class.
    together = functools.reduce(Training.followed_by, records, Training())
    return replace(together, sample_rate=None, target=(), frames_s=None)


@contextlib.contextmanager
def not_learning(detector: Any) -> Iterator[None]:
    """Keep a detector's record intact while it detects, though a cache or a counter may change."""
    intact = [(part, record) for part in _learners(detector) if (record := _intact_record(part))]
    try:
        yield
    finally:
        for part, record in intact:
            set_training(part, record.training, untrained=record.untrained)


def untrained_copy(detector: Any) -> Any:
    """Copy an object as it was before an evaluation trained it.

    If the user has changed it since, it is copied as it is, with the record of what it has seen.
    """
    record = _intact_record(detector)
    original = detector if record is None or record.untrained is None else record.untrained
    duplicate = copy.deepcopy(original)
    if record := _intact_record(original):
        set_training(duplicate, record.training)  # a copy need not pickle to the same bytes
    return duplicate


def fit_and_record(
    detector: Any,
    fit: Callable[..., Any],
    data: Sequence[Any],
    named: dict[str, Any],
    *,
    is_new: bool = False,
) -> tuple[Any, Training]:
    """Call `fit(*data, **named)`, and add all that it was given to the detector's record.

    Return the result of `fit`, and that record. A detector that `is_new` was made just now.
    """
    earlier = recorded_training(detector)
    if starts_afresh(detector):
        training = Training()
    elif earlier is not None:
        training = earlier
    else:
        has_hidden_past = not (is_new or can_keep_a_record(detector))
        fitted = [part for part in _parts(detector) if hasattr(part, "n_features_in_")]
        training = Training(complete=not (has_hidden_past or any(map(warm_starts, fitted))))
    given = [*data, *(value for name, value in named.items() if name != "stream")]
    if (open_stream := named.get("stream")) is not None:

        def open_and_record(*arguments: Any, **options: Any) -> Any:
            given.append(open_stream(*arguments, **options))
            return given[-1]

        named = named | {"stream": open_and_record}
    try:
        returned = fit(*data, **named)
    except BaseException:
        training = (earlier or Training()).followed_by(training)  # the earlier model may remain
        raise
    finally:
        training = functools.reduce(Training.followed_by, map(_training_on, given), training)
        set_training(detector, training)
    return returned, training


def records_training(fit: Fit) -> Fit:
    """Decorate the `fit` of one of our detectors, so that a user's own call is recorded too."""

    @functools.wraps(fit)
    def recorded(self: Any, *data: Any, **named: Any) -> Any:
        return fit_and_record(self, functools.partial(fit, self), data, named)[0]

    return cast(Fit, recorded)


def _training_on(data: Any) -> Training:
    """Return the record of one argument of `fit`: examples, a stream, or a mere setting."""
    if data is None or isinstance(data, str | int | float):
        return Training()
    if isinstance(data, Stream):
        sources = frozenset(data.source_uses())
        return replace(_training_on([data[0]]), sources=sources, trained_on=data.training_audio())
    examples: list[Any] = list(data) if isinstance(data, Sequence) else [None]
    if not all(isinstance(example, Example) and example._sources for example in examples):
        return UNKNOWN_TRAINING
    if not examples:
        return Training()
    first = examples[0]
    return Training(
        sources=frozenset(use for example in examples for use in example._sources),
        sample_rate=first.sample_rate,
        target=first.target_labels,
        builtin_sounds=any(example._builtin_sounds for example in examples),
        frames_s=(first._grid.length_s, first._grid.hop_s),
        trained_on=TrainingAudio.of(examples),
    )


def owner_of(detector: Any) -> Any:
    """Return the object whose method does the detecting, or else the function that does."""
    return _unbound(getattr(detector, "detect", detector))


def is_bundled(detector: Any) -> bool:
    module = type(owner_of(detector)).__module__
    return module.startswith(("mixsnr.detectors.bundled", "mixsnr.detectors.papers"))


def starts_afresh(detector: Any) -> bool:
    """Return whether its `fit` is known to discard all that was learnt before."""
    return is_bundled(detector) or getattr(detector, "mixsnr_starts_afresh", False) is True


def warm_starts(estimator: Any) -> bool:
    """Return whether it is a scikit-learn estimator whose `fit` builds on the last one."""
    parameters = estimator.get_params() if hasattr(type(estimator), "get_params") else {}
    return any(name.endswith("warm_start") and value for name, value in parameters.items())


def _unbound(part: Any) -> Any:
    """Return the object of a method, and anything else as it is."""
    return part.__self__ if inspect.ismethod(part) else part


def _learners(detector: Any) -> list[Any]:
    """Return the detector itself if it can have learnt, and otherwise the learners that it uses.

    An object with a record counts wherever it is found. One that merely has a `fit` counts only
    near the detector, since further on it is likely to belong to a library's own workings.
    """
    owner = _unbound(detector)
    if _record_of(owner) or callable(getattr(owner, "fit", None)):
        return [owner]
    learners: list[Any] = []
    seen, holders = {id(owner): owner}, [owner]
    for depth in range(_SEARCH_DEPTH):
        parts = {id(p): p for holder in holders for p in _parts(holder) if id(p) not in seen}
        seen, holders = seen | parts, []
        for part in parts.values():
            # Not `getattr`, since a user's settings may answer an unknown name with any error.
            has_record = "mixsnr_training" in getattr(part, "__dict__", ())
            is_learner = has_record or (depth < 2 and _can_learn(part))
            (learners if is_learner else holders).append(part)
    return learners


def _parts(holder: Any) -> list[Any]:
    """Return an object's attributes, a short collection's items, or what a function uses."""
    parts: list[Any] = list(getattr(holder, "__dict__", {}).values())
    if type(holder) in (list, tuple, dict) and len(holder) <= _MOST_ITEMS:
        parts += holder.values() if isinstance(holder, dict) else holder
    elif isinstance(holder, functools.partial):
        parts += [*_parts(holder.func), holder.func, *holder.args, *holder.keywords.values()]
    elif inspect.isfunction(holder):
        parts += map(holder.__globals__.get, _globals_read_by(holder.__code__))
        for cell in holder.__closure__ or ():
            with contextlib.suppress(ValueError):  # a variable that is not yet set
                parts.append(cell.cell_contents)
    elif inspect.isfunction(detect := getattr(type(holder), "detect", None)):
        parts.append(detect)
    return [
        _unbound(part) for part in parts if not (inspect.isclass(part) or inspect.ismodule(part))
    ]


def _globals_read_by(code: CodeType) -> Iterator[str]:
    """Yield the names of the global variables that a function reads.

    `inspect.getclosurevars` would take attributes for variables, and overlook comprehensions.
    """
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _globals_read_by(instruction.argval)


def _can_learn(part: Any) -> bool:
    return any(callable(getattr(type(part), name, None)) for name in ("fit", "load_state_dict"))


def _record_of(detector: object) -> _Record | None:
    record = getattr(detector, "mixsnr_training", None)
    return record if isinstance(record, _Record) else None


def _intact_record(detector: object) -> _Record | None:
    """Return the record if the object is known not to have changed since it was made."""
    record = _record_of(detector)
    is_intact = record and record.digest is not None and record.digest == _digest(detector)
    return record if is_intact else None


def _digest(detector: Any) -> bytes | None:
    """Return a hash that changes whenever an object learns, or None if its state cannot be read."""
    if not _can_learn(detector):
        return b""
    # A bundled detector learns nothing but the arrays of `get_state`, which fails until it has any.
    if not is_bundled(detector):
        with contextlib.suppress(Exception):  # users' objects refuse to be pickled in many ways
            return _StateHasher.hash(object.__getstate__(detector))
    with contextlib.suppress(Exception):
        return _StateHasher.hash(detector.get_state())
    return b"" if is_bundled(detector) else None


class _StateHasher(cloudpickle.Pickler):
    """Pickles straight into a hash, and leaves out the records, which hold digests themselves."""

    def persistent_id(self, part: object) -> str | None:
        return "" if isinstance(part, _Record) else None

    @classmethod
    def hash(cls, state: Any) -> bytes:
        hasher = hashlib.sha256()
        cls(SimpleNamespace(write=hasher.update)).dump(state)
        return hasher.digest()
