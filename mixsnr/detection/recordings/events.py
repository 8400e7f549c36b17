"""From one recording to its events, by the steps that an evaluation takes."""

import contextlib
import math
from collections.abc import Iterator, Sequence

import numpy as np

from mixsnr.audio.frames import FrameGrid, merge_spans, runs
from mixsnr.audio.resampling import resample_blocks
from mixsnr.corpus.example import Example
from mixsnr.detection.decision import DEFAULT_THRESHOLD, Decision
from mixsnr.detection.hearing import Answer, ResamplingDetector, Wanted, to_answer
from mixsnr.detection.introspection import is_bundled
from mixsnr.detection.label_map import LabelMap, LabelMapOption, mapping_advice, near_names
from mixsnr.detection.outputs import Output, parse_output
from mixsnr.detection.postprocessing import postprocess
from mixsnr.detection.predictions import Prediction, to_prediction
from mixsnr.detection.rates import check_asked_rate, check_rate, heard_at
from mixsnr.detection.record import only_detecting, own_training, training_of
from mixsnr.detection.recordings import pieces
from mixsnr.detection.recordings.writing import UNNAMED
from mixsnr.detection.scores import Scores
from mixsnr.detection.spec import DetectorSpec, detector_errors
from mixsnr.detection.training import Target, Training
from mixsnr.errors import Caveat, InputError, listing, plural, suggestion, warn
from mixsnr.labels.events import Event
from mixsnr.labels.names import clean, fold


class Untrained(InputError):
    """The detector learns, and has learnt nothing yet."""


class EventFinder:
    """A detector with its rate, classes, threshold and post-processing. None is "as saved"."""

    def __init__(
        self,
        spec: DetectorSpec,
        *,
        targets: Sequence[str] = (),
        threshold: float | None = None,
        fill_misses: bool | None = None,
        drop_hits: bool | None = None,
        sample_rate: int | None = None,
        label_map: LabelMapOption = (),
    ) -> None:
        self.name, self.detector = spec.name, spec.detector
        is_new = spec.remake is not None or is_bundled(spec.detector)
        if spec.learns and is_new and own_training(spec.detector) is None:
            raise Untrained(
                f"{spec.name} is not trained. Give what mixsnr.train(corpus, detector) returns, or "
                "the file of a saved one."
            )
        if threshold is not None and (isinstance(threshold, str) or not math.isfinite(threshold)):
            raise InputError(f"the threshold is {threshold!r}. Give a number.")
        self._training = training = training_of(spec.detector) or Training()
        asked_rate = None if sample_rate is None else check_rate(sample_rate)
        check_asked_rate(spec.name, training, asked_rate)
        self.sample_rate = heard_at(spec.name, spec.detector, training, asked_rate)
        self._label_map = LabelMap.parse(label_map)
        if self._label_map.pairs and training.target:
            raise InputError(
                f"{spec.name} has learnt its classes here, and keeps their names. Leave out "
                "--label-map."
            )
        if not all(map(clean, targets)):
            raise InputError("--target is blank. Give a label.")
        self._asked = list({fold(label): clean(label) for label in targets}.values())
        self.named: set[str] = set()
        """The classes that its outputs have named so far, before the label map."""
        self._threshold = threshold
        self._fill_misses, self._drop_hits = fill_misses, drop_hits
        if training.builtin_sounds:
            warn(
                f"{spec.name} was trained on the built-in synthetic sounds, which are only "
                "stand-ins. For real recordings, train it on real clips.",
                Caveat,
            )

    def find(self, recording: Example) -> dict[str, list[Event]]:
        """The events of each class, in order of time."""
        samples, doing = recording.samples, f"on {recording.mixture}"
        with detector_errors(self.name, doing):
            answer = self._answer(recording)
        self.named |= answer.own_names
        by_label = {}
        for target in self._targets(answer):
            decision, grid = self._decision(target, answer), recording._grid
            if decision.frames_s is not None:
                grid = FrameGrid(grid.sample_rate, *decision.frames_s)
            with detector_errors(self.name, doing):
                prediction = to_prediction(answer.output, grid=grid, samples=samples, labels=target)
            prediction = postprocess(prediction, decision)
            spans, scores = _detected(prediction, decision.threshold, grid, recording.mixture)
            times_s = (np.clip(spans, 0, samples) / grid.sample_rate).round(6).tolist()
            label = "+".join(target)
            by_label[label] = [
                Event(onset_s, offset_s, label, score)
                for (onset_s, offset_s), score in zip(times_s, scores, strict=True)
            ]
        return by_label

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Around all the calls of `find`."""
        with only_detecting(self.detector):
            yield
        self._warn_of_unnamed()

    def _warn_of_unnamed(self) -> None:
        """Only after the last recording can a misspelt class of labelled events be suspected."""
        self._label_map.warn_of_unused(self.named)
        named = sorted(set(map(self._label_map.ours, self.named)))
        for label in self._asked:
            if named and fold(label) not in map(fold, named):
                warn(f"{self.name} never named {label!r}, only {listing(named)}.")

    def _answer(self, recording: Example) -> Answer:
        """A user's own detector may rely on the whole recording, so only ours are cut up."""
        detector, rate = self.detector, self.sample_rate or recording.sample_rate
        is_long = recording.samples > pieces.PIECE_S * recording.sample_rate
        if is_long and is_bundled(detector) and not hasattr(detector, "detect_chunks"):
            detect = getattr(detector, "detect", detector)
            chunks = resample_blocks(recording.chunks(), recording.sample_rate, rate)
            output = pieces.in_pieces(lambda a: self._wanted(detect(a, rate)), chunks, rate)
            return to_answer(output, self._label_map)
        wanted = Wanted(tuple(self._asked) or None, self._label_map)
        given = ResamplingDetector(detector, rate, wanted)(recording)
        return to_answer(given, self._label_map, frames=recording._grid.count(recording.samples))

    def _wanted(self, given: object) -> Output:
        """Without the other classes, whose scores over a night would fill the memory."""
        output = parse_output(given)
        if not isinstance(output, Scores) or output.labels is None:
            return output
        wanted = set(map(fold, self._asked or self._training.target))
        labels = [label for label in output.labels if fold(label) in wanted]
        if not wanted or len(labels) < len(wanted):
            return output
        values = output.values[:, [label in labels for label in output.labels]]
        return Scores(values, output.hop_s, output.length_s, labels=labels)

    def _targets(self, answer: Answer) -> list[Target]:
        output, names = answer.output, set(answer.names)
        learnt, asked = self._training.target, self._asked
        if not isinstance(output, list):
            is_unlabelled, known = not names, names
        else:  # it may know classes that this recording lacks
            is_unlabelled, known = any(not event.label for event in output), set()
        if is_unlabelled and names and len(asked) != 1 and not learnt:
            raise InputError(f"{self.name}: some of its events have no label. Label them all.")
        if is_unlabelled and asked:
            tuned = [target[0] for target in self._training.decisions if len(target) == 1]
            known = {*learnt, *tuned} if learnt else set()
            if max(len(asked), len(learnt)) > 1:
                raise InputError(f"{self.name} cannot tell classes apart. Leave out --target.")
        spelling = {fold(name): name for name in known}
        missing = [label for label in asked or learnt if known and fold(label) not in spelling]
        if missing and (asked or len(missing) == len(learnt)):
            advice = suggestion(missing[0], known)
            if not learnt and near_names(missing[0], known):
                advice = mapping_advice(missing[:1], known)
            raise InputError(f"{self.name} has no class {missing[0]!r} (--target). {advice}")
        if asked:
            return [(spelling.get(fold(label), label),) for label in asked]
        return [learnt] if learnt else [(name,) for name in sorted(names) or [UNNAMED]]

    def _decision(self, target: Target, answer: Answer) -> Decision:
        """A saved threshold belongs to the class that it was chosen for."""
        training = self._training
        if training.decisions and not training.has_decision(target):
            if not (training.target or answer.names):  # `target` only names what it finds
                target = next(iter(training.decisions))
            elif self._threshold is None:
                warn(
                    f"{self.name} has no threshold for {listing(target)}, so it got "
                    f"{DEFAULT_THRESHOLD}. Give --threshold, or tune one with `mixsnr eval`."
                )
        return training.decision(target).changed(
            threshold=self._threshold, fill_misses=self._fill_misses, drop_hits=self._drop_hits
        )


def _detected(
    prediction: Prediction, threshold: float, grid: FrameGrid, name: str
) -> tuple[np.ndarray, list[float]]:
    """Spans in samples and in order of time, and the best score in each."""
    if prediction.event_spans is None or prediction.event_scores is None:
        frames = runs(prediction.scores >= threshold)
        best = [float(prediction.scores[first:last].max()) for first, last in frames.tolist()]
        return grid.run_edges(frames), best
    spans = prediction.event_spans
    kept = np.flatnonzero((prediction.event_scores >= threshold) & (spans[:, 1] > spans[:, 0]))
    kept = kept[np.lexsort(spans[kept].T[::-1])]
    spans, scores = spans[kept], prediction.event_scores[kept]
    joined = merge_spans(spans, shortest_gap=0)
    if fewer := len(spans) - len(joined):
        warn(
            f"{name}: joined events of one class that overlap, leaving {plural(fewer, 'event')} "
            "fewer. `mixsnr eval` counts them apart."
        )
        scores = np.maximum.reduceat(scores, np.searchsorted(spans[:, 0], joined[:, 0]))
    return joined, scores.tolist()
