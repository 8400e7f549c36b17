"""Hand a detector its audio, and take its answer in our own names."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from mixsnr.audio.read import join
from mixsnr.audio.resampling import resample_blocks
from mixsnr.corpus.example import Example
from mixsnr.detection import spec
from mixsnr.detection.label_map import LabelMap
from mixsnr.detection.outputs import Output, labels_of, parse_output
from mixsnr.detection.scores import Scores
from mixsnr.detection.window_classifier import WindowClassifier
from mixsnr.labels.names import fold


class _SomeClasses(NamedTuple):
    """A night's scores for the 527 classes of a tagger would take a gigabyte."""

    scores: Scores
    all_labels: tuple[str, ...]


class Answer(NamedTuple):
    output: Output
    """It may lack classes that were not wanted."""
    names: frozenset[str]
    """Every class that the detector named, after the label map."""
    own_names: frozenset[str]
    """The same before it."""


def to_answer(given: Any, label_map: LabelMap, *, frames: int | None = None) -> Answer:
    if isinstance(given, _SomeClasses):
        output, own_names = parse_output(given.scores), frozenset(given.all_labels)
    else:
        output = parse_output(given, frames=frames)
        own_names = frozenset(labels_of(output))
    return Answer(label_map.apply(output), frozenset(map(label_map.ours, own_names)), own_names)


@dataclass(frozen=True)
class Wanted:
    """Whether a class, by a detector's name for it, is one of some labels. None wants them all."""

    labels: tuple[str, ...] | None
    label_map: LabelMap

    def __call__(self, name: str) -> bool:
        return self.labels is None or fold(self.label_map.ours(name)) in map(fold, self.labels)


@dataclass(frozen=True)
class ResamplingDetector:
    """Hands a detector the audio and nothing else, at the rate that it needs."""

    detector: Any
    sample_rate: int | None = None
    wanted: Callable[[str], bool] = Wanted(None, LabelMap())

    def __call__(self, example: Example) -> Any:
        detector, rate = self.detector, self.sample_rate or example.sample_rate
        chunks = resample_blocks(example.chunks(), example.sample_rate, rate)
        if _tags_windows(detector):
            scores = detector.detect_chunks(chunks, rate, only=self.wanted)
            return _SomeClasses(scores, detector.labels) if detector.labels else scores
        is_long = example.samples > spec.STREAM_FROM_S * example.sample_rate
        if is_long and hasattr(detector, "detect_chunks"):
            return detector.detect_chunks(chunks, rate)
        audio = example.audio if rate == example.sample_rate else join(chunks)
        return getattr(detector, "detect", detector)(audio, rate)


def _tags_windows(detector: Any) -> bool:
    """A subclass that has its own way of detecting is treated like any other detector."""
    return all(
        getattr(type(detector), method, None) is getattr(WindowClassifier, method)
        for method in ("detect", "detect_chunks")
    )
