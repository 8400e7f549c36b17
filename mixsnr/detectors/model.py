"""A detector with all that it takes to use it. `eval`, `train` and `detect` all run a `Model`."""

import contextlib
import inspect
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mixsnr.audio.api import join, resample_blocks
from mixsnr.corpus.api import Example
from mixsnr.detectors import pieces, record
from mixsnr.detectors.decision import Decision, ThresholdFrom, asked_of_decisions
from mixsnr.detectors.introspection import is_bundled, owner_of, stated_rate, tags_windows
from mixsnr.detectors.label_map import LabelMap
from mixsnr.detectors.outputs import to_annotation
from mixsnr.detectors.scores import Scores
from mixsnr.detectors.training import Target, Training
from mixsnr.errors import DetectorError, InputError, warn
from mixsnr.files.api import shareable_path
from mixsnr.labels.api import Annotation
from mixsnr.limits import check_rate
from mixsnr.options import DetectorOptions

STREAM_FROM_S = 600
"""Longer mixtures go to `detect_chunks`, where a detector has it."""

_PACKAGE = Path(__file__).parents[1]


class External(ABC):
    """A detector outside Python: a program, or the files that one has left."""

    had_threshold: bool = False
    """Whether its events are known to have passed a threshold, as those of `detect` have."""

    @abstractmethod
    def annotate(self, example: Example) -> Annotation: ...


@dataclass
class Origin:
    """How a detector was made by name, so that it can be saved and made again."""

    name: str
    options: dict[str, Any]


def origin_of(detector: object) -> Origin | None:
    return getattr(detector, "mixsnr_origin", None)


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    name: str
    detector: Any
    """A function, an object with `detect`, or an `External`."""
    options: dict[str, Any] = field(default_factory=dict)
    """The detector's own."""
    remake: Callable[[], Any] | None = None
    """It makes a new detector, if this one was made from its class."""
    training: Training | None = None
    """What it has learnt from, with its saved decisions. None if nothing about it has learnt."""
    asked_rate: int | None = None
    label_map: LabelMap = field(default_factory=LabelMap)
    asked: Mapping[str, Any] = field(default_factory=dict)
    """The fields of its decisions that the user has set."""
    tuned: Mapping[Target, float] = field(default_factory=dict)
    """The thresholds that have just been tuned."""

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
            training=record.training_of(detector),
        )

    def with_options(self, options: DetectorOptions) -> "Model":
        return replace(
            self,
            asked_rate=options.sample_rate,
            label_map=LabelMap.parse(getattr(options, "label_map", ())),
            asked=asked_of_decisions(options),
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
                detector = self.remake() if self.remake else record.untrained_copy(detector)
        return replace(self, detector=detector, training=None)

    @property
    def sample_rate(self) -> int | None:
        """The rate that it was trained at, states or is asked for. None is the audio's own."""
        if self.training and self.training.sample_rate:
            return self.training.sample_rate
        if (stated := stated_rate(self.detector)) is not None:
            return check_rate(stated, what=f"the sample_rate of {self.name}")
        return self.asked_rate

    def check_asked_rate(self, *, is_alone: bool) -> None:
        """Say if it will not get the rate that was asked for, which may be another detector's."""
        rate, asked = self.sample_rate, self.asked_rate
        if asked and rate != asked:
            if is_alone and self.training and self.training.sample_rate:
                raise InputError(f"{self.name} was trained at {rate} Hz. Leave out --sample-rate.")
            warn(
                f"it hears the audio at its own {rate} Hz, not at the {asked} Hz of --sample-rate."
            )

    def decision(self, target: Target) -> Decision:
        """Return what was tuned or asked for a class, or else what was saved, or the default."""
        decision = replace((self.training or Training()).decision(target), **self.asked)
        if target in self.tuned:
            return replace(
                decision, threshold=self.tuned[target], threshold_from=ThresholdFrom.TUNED
            )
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
        classes: tuple[str, ...] = ()
        if isinstance(detector, External):
            return to_annotation(
                detector.annotate(example), duration_s=duration_s, grid=example._grid
            )
        chunks = resample_blocks(example.chunks(), example.sample_rate, rate)
        if tags_windows(detector):
            output = detector.detect_chunks(chunks, rate, only=is_wanted)
            classes = detector.labels or ()
        elif duration_s > STREAM_FROM_S and hasattr(detector, "detect_chunks"):
            output = detector.detect_chunks(chunks, rate)
        elif duration_s > pieces.PIECE_S and self.is_bundled:
            # A user's own detector may rely on the whole recording, so only ours are cut up.
            output = pieces.in_pieces(partial(self._piece, rate, is_wanted), chunks, rate)
        else:
            audio = example.audio if rate == example.sample_rate else join(chunks)
            output = getattr(detector, "detect", detector)(audio, rate)
        annotation = to_annotation(output, duration_s=duration_s, grid=example._grid)
        return replace(annotation, classes=classes)

    def _piece(
        self, rate: int, is_wanted: Callable[[str], bool], audio: np.ndarray
    ) -> pieces.Output:
        output = getattr(self.detector, "detect", self.detector)(audio, rate)
        if not isinstance(output, Scores):
            return to_annotation(output, duration_s=len(audio) / rate, grid=None).events
        columns = [column for column, label in enumerate(output.labels or ()) if is_wanted(label)]
        if output.labels is None or not columns:
            return output
        labels = [output.labels[column] for column in columns]
        return Scores(output.values[:, columns], output.hop_s, output.length_s, labels=labels)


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
