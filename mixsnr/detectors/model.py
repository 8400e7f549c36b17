"""A detector with all that it takes to use it, and the running of it on audio.

`eval`, `train` and `detect` all run a `Model`, and `run_tasks` shares their work among processes.
"""

import contextlib
import inspect
import math
import pickle
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np

from mixsnr import parallel
from mixsnr.audio.band import Band, band_name
from mixsnr.audio.filters import resample_blocks
from mixsnr.audio.frames import even_places, to_sample
from mixsnr.audio.read import join
from mixsnr.corpus.example import Example
from mixsnr.detectors.bundled import highest_hz_of
from mixsnr.detectors.classes import LabelMap, Target
from mixsnr.detectors.decisions import Decision, ThresholdFrom
from mixsnr.detectors.outputs import Scores, to_annotation
from mixsnr.detectors.training_record import (
    Training,
    is_bundled,
    owner_of,
    training_of,
    untrained_copy,
)
from mixsnr.errors import Caveat, DetectorError, InputError, warn
from mixsnr.files.paths import shareable_path
from mixsnr.labels.annotation import Annotation, Event
from mixsnr.limits import check_rate
from mixsnr.options import DetectorOptions

T = TypeVar("T")
R = TypeVar("R")
Numbers = Callable[[Any], list[np.ndarray]]
"""A function that gives the numbers in an answer, so that two answers can be compared."""

LONG_S = 600
"""Longer audio goes to `detect_chunks`, or else to a bundled detector in pieces of this length."""
_MARGIN_S = 24
"""Nothing is kept from this near the end of a piece. No bundled detector looks half as far."""

feature_folder: ContextVar[Path | None] = ContextVar("feature_folder", default=None)
"""Where `shared_features` keeps its arrays during an evaluation."""
training_jobs: ContextVar[int | None] = ContextVar("training_jobs", default=1)
"""The --jobs of a bundled detector while it is trained. None stands for all cores."""


class External(ABC):
    """A detector outside Python: a program, or the files that one has left."""

    had_threshold: bool = False
    """Whether its events are known to have passed a threshold, as those of `detect` have."""

    @abstractmethod
    def annotate(self, example: Example) -> Annotation: ...


class Origin(NamedTuple):
    """The name and options that make a detector again. They are its attribute `mixsnr_origin`."""

    name: str
    options: dict[str, Any]


def origin_of(detector: object) -> Origin | None:
    return getattr(detector, "mixsnr_origin", None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """A detector with its rate, label map, thresholds and record of training."""

    name: str
    detector: Any
    """A function, an object with `detect`, or an `External`."""
    options: dict[str, Any] = field(default_factory=dict)
    """The detector's own options."""
    remake: Callable[[], Any] | None = None
    """Makes a new detector, if this one was made from its class."""
    training: Training | None = None
    """What it has learnt from, with its saved decisions. None if no part of it can learn."""
    highest_hz: float = math.inf
    """The highest frequency that it uses, where that is known before it is trained."""
    asked_rate: int | None = None
    """The user's --sample-rate."""
    label_map: LabelMap = field(default_factory=LabelMap)
    asked: Mapping[str, Any] = field(default_factory=dict)
    """The fields of its decisions that the user has set."""
    jobs: int | None = None
    """The user's --jobs. Without it, ours use all cores and a user's code stays in this process."""
    scheduler: str | None = None

    @classmethod
    def of(
        cls, detector: Any, *, name: str | None = None, options: dict[str, Any] | None = None
    ) -> "Model":
        """Take a function, a class or an object. Options go to the constructor or the function."""
        origin, options, remake = origin_of(detector), options or {}, None
        own_name = getattr(detector, "__name__", type(detector).__name__)
        name = name or (shareable_path(origin.name) if origin else own_name)
        if inspect.isclass(detector):
            remake = partial(detector, **options)
            with detector_errors(name, "while being created"):
                detector = remake()
        elif options:
            detector = partial(detector, **options)
        if not callable(getattr(detector, "detect", detector)):
            hint = " Wrap a classifier in mixsnr.FrameClassifier." * hasattr(detector, "fit")
            raise InputError(
                f"{name}: not a detector. Give a function detect(audio, sample_rate), or a class "
                f"or object with such a method.{hint}"
            )
        return cls(
            name=name,
            detector=detector,
            options=origin.options if origin else options,
            remake=remake,
            training=training_of(detector),
            highest_hz=highest_hz_of(origin.name) if origin else math.inf,
        )

    def with_options(self, options: DetectorOptions) -> "Model":
        """Return the model with the user's options for running and thresholding it."""
        steps = {"fill_misses": options.fill_misses, "drop_hits": options.drop_hits}
        asked: dict[str, Any] = {name: value for name, value in steps.items() if value is not None}
        if options.given_threshold is not None:
            asked |= {"threshold": options.given_threshold, "threshold_from": ThresholdFrom.GIVEN}
        return replace(
            self,
            asked_rate=options.sample_rate,
            label_map=LabelMap.parse(getattr(options, "label_map", ())),
            asked=asked,
            jobs=options.jobs,
            scheduler=getattr(options, "scheduler", None),
        )

    @property
    def learns(self) -> bool:
        return callable(getattr(self.detector, "fit", None))

    @property
    def is_bundled(self) -> bool:
        return is_bundled(self.detector)

    @property
    def is_external(self) -> bool:
        return isinstance(self.detector, External)

    def untrained(self, *, in_place: bool = False) -> "Model":
        """Return a model to train. Unless `in_place`, it has a detector of its own."""
        detector = self.detector
        if not in_place:
            doing = "while being copied for another fold (pass its class instead)"
            with detector_errors(self.name, doing):
                detector = self.remake() if self.remake else untrained_copy(detector)
        return replace(self, detector=detector, training=None)

    @property
    def sample_rate(self) -> int | None:
        """The rate that it was trained at, states or is asked for. None is the audio's own."""
        if self.training and self.training.sample_rate:
            return self.training.sample_rate
        if (stated := stated_rate(self.detector)) is not None:
            return check_rate(stated, what=f"the sample_rate of {self.name}")
        return self.asked_rate

    @property
    def analysis(self) -> Any:
        """The `Analysis` of a bundled detector that fits itself to its target, or else None."""
        return getattr(owner_of(self.detector), "analysis", None) if self.is_bundled else None

    @property
    def band_hz(self) -> Band | None:
        """The band that it has fitted to its target, if it has."""
        return self.analysis.band_hz if self.analysis else None

    def check_asked_rate(self, *, is_alone: bool) -> None:
        """Warn if it will not get --sample-rate, which may be meant for another detector."""
        rate, asked = self.sample_rate, self.asked_rate
        if asked and rate != asked:
            if is_alone and self.training and self.training.sample_rate:
                raise InputError(f"{self.name} was trained at {rate} Hz. Leave out --sample-rate.")
            warn(f"it gets the audio at its own {rate} Hz, not at the {asked} Hz of --sample-rate.")

    def decision(self, target: Target) -> Decision:
        """Return what was asked for a class, or else what was saved, or the default."""
        decision = replace((self.training or Training()).decision(target), **self.asked)
        if decision.threshold is None:
            own = getattr(owner_of(self.detector), "mixsnr_threshold", None)
            return replace(decision, threshold=own)
        return decision

    def annotate(self, example: Example, is_wanted: Callable[[str], bool]) -> Annotation:
        """Run the detector, which gets the audio and nothing else.

        The scores of the classes that are not wanted may be left out. Those of a tagger's 527
        classes would take a gigabyte for one night.
        """
        duration_s = example.samples / example.sample_rate
        detector, rate = self.detector, self.sample_rate or example.sample_rate
        band_hz = self.band_hz
        if self.is_bundled and hasattr(detector, "for_example"):
            detector, band_hz = detector.for_example(example), example.band_hz
        if band_hz is not None:
            _check_band(band_hz, min(rate, example.sample_rate))
        detect = getattr(detector, "detect", detector)
        classes: tuple[str, ...] = ()
        output: Any

        def chunks() -> Iterable[np.ndarray]:
            return resample_blocks(example.chunks(), example.sample_rate, rate)

        if isinstance(detector, External):
            output = detector.annotate(example)
        elif getattr(detector, "_is_plain_window_classifier", False) is True:
            output = detector.detect_chunks(chunks(), rate, only=is_wanted)
            classes = detector.labels or ()
        elif duration_s > LONG_S and hasattr(detector, "detect_chunks"):
            output = detector.detect_chunks(chunks(), rate)
        elif duration_s > LONG_S and self.is_bundled:
            # A user's own detector may rely on the whole recording, so only ours are cut up.
            output = _in_pieces(partial(_on_piece, detect, rate, is_wanted), chunks(), rate)
        else:
            output = detect(example.audio if rate == example.sample_rate else join(chunks()), rate)
        annotation = to_annotation(output, duration_s=duration_s, grid=example._grid)
        return replace(annotation, classes=classes)


def _check_band(band_hz: Band, sample_rate: int) -> None:
    """Refuse audio that holds nothing of a detector's band, and warn if it lacks the upper half."""
    fault = (
        f"it uses the sound from {band_name(band_hz)}, but audio at {sample_rate} Hz holds nothing "
        f"above {sample_rate / 2:g} Hz."
    )
    if sample_rate / 2 <= band_hz[0]:
        raise InputError(f"{fault} Give it audio at a higher rate.")
    if sample_rate < sum(band_hz):
        warn(fault, Caveat)


def stated_rate(detector: Any) -> Any:
    """Return its `sample_rate`. A method has its object's, and a partial has its function's."""
    while isinstance(detector, partial) and not hasattr(detector, "sample_rate"):
        detector = detector.func
    for holder in (detector, getattr(detector, "__self__", None)):
        rate = getattr(holder, "sample_rate", None)
        if rate and not callable(rate):
            return rate
    return None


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
        # Point to the last line of the user's own code, or failing that of a library.
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)
            if Path(__file__).parents[1] not in Path(frame.filename).parents
            and "contextlib" not in frame.filename
        ]
        own_code = [frame for frame in frames if "site-packages" not in frame.filename] or frames
        place = f" ({own_code[-1].filename}, line {own_code[-1].lineno})" if own_code else ""
        raise DetectorError(
            f"detector {name!r} crashed {doing}: {type(error).__name__}: {error}{place}"
        ) from error


def _in_pieces(
    detect: Callable[[np.ndarray], Scores | list[Event]], chunks: Iterable[np.ndarray], rate: int
) -> Scores | list[Event]:
    """Run a detector on overlapping pieces of long audio, and join its outputs.

    Scores are joined before any threshold, so an event that crosses a seam is one event.
    """
    scores: list[np.ndarray] = []
    events: list[Event] = []
    audio, start = np.empty(0, np.float32), 0
    size, chunks = LONG_S * rate, iter(chunks)
    while True:
        parts = [audio]  # what the last piece shares with this one
        while sum(map(len, parts)) <= size and (chunk := next(chunks, None)) is not None:
            parts.append(chunk)
        audio, parts = join(parts), []
        output, start_s = detect(audio[:size]), start / rate
        step_s: float = LONG_S - 2 * _MARGIN_S
        seam_s = start_s + _MARGIN_S if start else 0
        if isinstance(output, Scores):
            hop_s = output.hop_s
            first, seam = round(start_s / hop_s), round(seam_s / hop_s)
            if scores:
                scores[-1] = scores[-1][: seam - sum(map(len, scores[:-1]))]
            scores.append(output.values[seam - first :])
            # A step of whole hops keeps the recording's frames. Where it can be whole seconds too,
            # that keeps a resampler's samples in their places.
            period_s = Fraction(hop_s).limit_denominator(1_000_000).numerator
            step_s = step_s // period_s * period_s or step_s // hop_s * hop_s
        else:
            moved = [e._replace(onset_s=e[0] + start_s, offset_s=e[1] + start_s) for e in output]
            events = _joined_at(seam_s, events, moved)
        if len(audio) <= size:
            break
        step = to_sample(step_s, rate)
        audio, start = audio[step:].copy(), start + step
    if isinstance(output, Scores):
        return Scores(np.concatenate(scores), output.hop_s, output.length_s, labels=output.labels)
    return events


def _on_piece(
    detect: Callable[..., Any], rate: int, is_wanted: Callable[[str], bool], audio: np.ndarray
) -> Scores | list[Event]:
    """Return the events in one piece, or its scores for the classes that are wanted."""
    output = detect(audio, rate)
    if not isinstance(output, Scores):
        return to_annotation(output, duration_s=len(audio) / rate, grid=None).events
    kept = {label: column for column, label in enumerate(output.labels or ()) if is_wanted(label)}
    if not kept:
        return output
    return Scores(output.values[:, [*kept.values()]], output.hop_s, output.length_s, labels=[*kept])


def _joined_at(seam_s: float, earlier: list[Event], later: list[Event]) -> list[Event]:
    """Take each piece's events on its own side of a seam. One that both found counts once."""
    before = sorted(event for event in earlier if event.onset_s < seam_s)
    after = sorted(event for event in later if event.offset_s > seam_s)
    if before and after and after[0].onset_s < before[-1].offset_s:
        last, first = before.pop(), after[0]
        best = max(last, first, key=lambda event: event.score or 0)
        after[0] = best._replace(onset_s=last.onset_s, offset_s=max(last.offset_s, first.offset_s))
    return before + after


# In this process, in worker processes or on a cluster


def run_on_mixtures(
    model: Model,
    work: Callable[[Example], R],
    examples: Sequence[Example],
    numbers: Numbers | None = None,
) -> Iterator[R]:
    """Yield each mixture's result. Long ones go one at a time unless the user gave --jobs."""
    lengths_s = [example.samples / example.sample_rate for example in examples]
    if max(lengths_s, default=0) > LONG_S and not (model.jobs or model.scheduler):
        return map(work, examples)  # so that memory does not grow with the cores
    return run_tasks(model, work, examples, numbers, audio_s=sum(lengths_s))


def run_tasks(
    model: Model,
    work: Callable[[T], R],
    items: Sequence[T],
    numbers: Numbers | None,
    *,
    audio_s: float,
) -> Iterator[R]:
    """Yield each item's result, in order.

    Given `numbers`, a few of a user's tasks are repeated here, and must give the same answer as in
    a worker. A worker lacks what a detector keeps outside its object, and carries a state of its
    own from call to call. The last task shows that state best, so it is always repeated.
    """
    name, scheduler, is_users = model.name, model.scheduler, not model.is_bundled
    jobs = model.jobs or (1 if is_users else None)
    is_sent = scheduler is not None or (is_users and jobs != 1 and len(items) > 1)
    task = _Task(name, work, feature_folder.get())
    if is_sent:
        with detector_errors(name, "while being sent to the workers (run it with --jobs 1)"):
            task.work = cloudpickle.dumps(work)
    results = parallel.run(
        task, items, jobs=jobs, audio_s=audio_s, scheduler=scheduler, is_users_code=is_users
    )
    if numbers is None or not (is_sent and is_users):
        yield from results
        return
    repeated = len(items) - 1 - even_places(len(items), min(max(len(items) // 3, 1), 4))
    expected: dict[int, list[np.ndarray]] = {}
    with contextlib.closing(results):
        for index, result in enumerate(results):
            # By now the workers have started, and they go on meanwhile.
            expected = expected or {own: numbers(work(items[own])) for own in repeated.tolist()}
            if index in expected and not _are_close(numbers(result), expected[index]):
                raise InputError(
                    f"detector {name!r} answered differently in a worker than in this process, so "
                    "its figures would depend on the workers. It may keep its model outside its "
                    "object, as in a module, remember earlier calls, or draw random numbers. "
                    "Change that, or run it here with --jobs 1."
                )
            yield result


def training_cores() -> int:
    """Return the number of cores that the detector which is now being trained may use."""
    return training_jobs.get() or parallel.cores()


@contextlib.contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Give a context variable a value for the length of a block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def _are_close(first: list[np.ndarray], second: list[np.ndarray]) -> bool:
    """Compare two answers loosely, since another number of threads may round differently."""
    return len(first) == len(second) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-3, atol=1e-4)
        for a, b in zip(first, second, strict=True)
    )


@dataclass(eq=False)
class _Task:
    """A detector's work. It may come pickled, so that a failure to load it names the detector."""

    name: str
    work: Callable[[Any], Any] | bytes
    feature_folder: Path | None

    def __call__(self, item: Any) -> Any:
        if isinstance(self.work, bytes):
            with detector_errors(self.name, "while being loaded by a worker"):
                self.work = pickle.loads(self.work)
        assert callable(self.work)
        with setting(feature_folder, self.feature_folder):
            return self.work(item)
