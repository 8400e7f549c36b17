"""Run a detector on the audio of a corpus, and put each answer on its frames as a `Prediction`.

Tuning and scoring both get their predictions here, with any post-processing already done.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from time import perf_counter

import numpy as np

from mixsnr import parallel
from mixsnr.audio.frames import FrameGrid
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.example import Example, resampled
from mixsnr.detectors.classes import Classes, NamedClasses, Target
from mixsnr.detectors.classifiers import spared_s, training_share
from mixsnr.detectors.decisions import Prediction, on_frames
from mixsnr.detectors.hearing import check_hearing
from mixsnr.detectors.model import Model, detector_errors, run_on_mixtures
from mixsnr.detectors.outputs import real_numbers
from mixsnr.labels.annotation import Annotation
from mixsnr.scoring.protocols import Part, Setting, TrainingSet, example_of, frame_count

Pairs = list[tuple[Part, Setting]]
ByTarget = dict[Target, Prediction]


@dataclass
class Timing:
    """The seconds of audio that a detector has received so far, and those that it took."""

    audio_s: float = 0
    detector_s: float = 0


@dataclass
class Predictor:
    """Run a model on the audio of a corpus. Training replaces its `model`."""

    model: Model
    timing: Timing = field(default_factory=Timing)
    remembers: bool = False
    """Whether it runs once on each whole mixture, for all the folds that tune or score on that."""
    named: NamedClasses = field(default_factory=NamedClasses)
    """The classes that its answers have named so far."""
    _answers: dict[tuple[Corpus, str, Setting], ByTarget] = field(default_factory=dict)

    def predict(self, corpus: Corpus, pairs: Pairs, targets: list[Target]) -> Iterator[ByTarget]:
        """Yield the predictions for each pair, with exactly the frames of its part."""
        if not self.remembers:
            examples = [example_of(corpus, *pair) for pair in pairs]
            yield from self.run(corpus, examples, targets, [part for part, _ in pairs])
            return
        keys = [(corpus, part.scene, setting) for part, setting in pairs]
        new = [key for key in dict.fromkeys(keys) if key not in self._answers]
        examples = [example_of(corpus, Part(scene), setting) for _, scene, setting in new]
        self._answers.update(zip(new, self.run(corpus, examples, targets), strict=True))
        for key, (part, _) in zip(keys, pairs, strict=True):
            yield {
                target: whole
                if part.frames is None
                else Prediction(whole.scores[part.frames], has_only_points=whole.has_only_points)
                for target, whole in self._answers[key].items()
            }

    def run(
        self,
        corpus: Corpus,
        examples: list[Example],
        targets: list[Target],
        parts: Sequence[Part] = (),
    ) -> Iterator[ByTarget]:
        """Yield each example's post-processed predictions. Time blocks need their `parts`."""
        model = self.model
        check_hearing(model, corpus, targets)
        labels = dict.fromkeys([*corpus.labels, *(label for target in targets for label in target)])
        work = partial(_predict, model, Classes(tuple(labels), model.label_map), targets)
        # A program runs in a process of its own either way, so its workers need no check.
        answers = run_on_mixtures(model, work, examples, None if model.is_external else _scores_in)
        answers = parallel.progress(answers, total=len(examples), what=model.name, unit="mixture")
        for index, (by_target, named, detector_s) in enumerate(answers):
            self.named |= named
            self.timing.detector_s += detector_s
            self.timing.audio_s += examples[index].samples / examples[index].sample_rate
            if parts and isinstance(block := parts[index].frames, slice):
                by_target = {target: _fill_block(own, block) for target, own in by_target.items()}
            yield {t: own.post_processed(model.decision(t)) for t, own in by_target.items()}


def _predict(
    model: Model, classes: Classes, targets: list[Target], example: Example
) -> tuple[ByTarget, NamedClasses, float]:
    """Return one mixture's predictions, the classes that were named, and the detector's seconds."""
    wanted = [label for target in targets for label in target]
    with detector_errors(model.name, f"on the mixture {example.mixture}"):
        answer, detector_s = _timed(model, example, partial(classes.counts_for, wanted))
        classes.check(named := classes.named_in(answer), targets)
        by_target = {}
        for target in targets:
            own = classes.select(answer, target, duration_s=example.samples / example.sample_rate)
            by_target[target] = on_frames(own, example._grid, example.samples)
    return by_target, named, detector_s


def _timed(
    model: Model, example: Example, is_wanted: Callable[[str], bool]
) -> tuple[Annotation, float]:
    """Return an answer and the seconds that it took, less those for reading or mixing the audio."""
    reading_s = 0.0

    def read() -> Iterator[np.ndarray]:
        nonlocal reading_s
        reading_s -= perf_counter()
        for chunk in example.chunks():
            reading_s += perf_counter()
            yield chunk
            reading_s -= perf_counter()
        reading_s += perf_counter()

    started = perf_counter() + spared_s.get()
    answer = model.annotate(replace(example, _read=read), is_wanted)
    return answer, perf_counter() + spared_s.get() - started - reading_s


def _scores_in(answer: tuple[ByTarget, NamedClasses, float]) -> list[np.ndarray]:
    return [prediction.scores for prediction in answer[0].values()]


def _fill_block(prediction: Prediction, block: slice) -> Prediction:
    """Give the last score to the frames that lie across the end of a time block."""
    nearest = np.arange(block.stop - block.start).clip(max=len(prediction.scores) - 1)
    scores = np.append(prediction.scores, -np.inf)[nearest]
    return replace(prediction, scores=scores, event_spans=None)


@dataclass
class FramePredictor(Predictor):
    """Train and run a classifier on the features of single frames, as random-frames needs."""

    NEEDS = ("features", "fit_frames", "score_frames", "hop_s", "length_s")

    _features: dict[tuple[str, Setting], np.ndarray] = field(default_factory=dict)

    def fit(self, data: TrainingSet) -> None:
        """Fit the classifier to the known training frames, up to its `max_frames` of them."""
        corpus, fold, settings = data
        assert fold.ranks is not None
        if self.model.is_bundled and hasattr(self.model.detector, "fit_analysis"):
            rate = self.model.sample_rate or corpus.sample_rate
            whole = data.examples([Part(scene) for scene in fold.ranks])
            self.model.detector.fit_analysis([resampled(example, rate) for example in whole])
        count = sum(len(fold.ranks[part.scene][part.index]) for part in fold.train)
        most = getattr(self.model.detector, "max_frames", None)
        kept = round(count * training_share(count * len(settings), max_frames=most))
        parts, targets = [], []
        for scene, ranks in fold.ranks.items():
            example = example_of(corpus, Part(scene), settings[0])
            parts.append(Part(scene, np.flatnonzero((ranks < kept) & example.known)))
            targets.append(example.targets[parts[-1].index])
        pairs = [(part, setting) for setting in settings for part in parts]
        features = np.concatenate(list(self._rows(corpus, pairs)))
        with detector_errors(self.model.name, "while training"):
            self.model.detector.fit_frames(features, np.concatenate(targets * len(settings)))

    def predict(self, corpus: Corpus, pairs: Pairs, targets: list[Target]) -> Iterator[ByTarget]:
        """Yield each part's scores. Post-processing needs those of its whole scene first."""
        check_hearing(self.model, corpus)
        decision = self.model.decision(targets[0])
        whole = decision.has_post_processing
        rows = list(self._rows(corpus, [(Part(p.scene) if whole else p, v) for p, v in pairs]))
        with detector_errors(self.model.name, "while scoring frames"):
            scores = real_numbers(self.model.detector.score_frames(np.concatenate(rows)))
        ends = np.cumsum(list(map(len, rows)))[:-1]
        for own, (part, _) in zip(np.split(scores, ends), pairs, strict=True):
            own = decision.post_process(own)[part.index] if whole else own
            yield dict.fromkeys(targets, Prediction(own))

    def _rows(self, corpus: Corpus, pairs: Pairs) -> Iterator[np.ndarray]:
        """For each frame of each part, yield the row of features whose centre is nearest."""
        name, detector, grid = self.model.name, self.model.detector, corpus.description.grid
        own = FrameGrid(grid.sample_rate, detector.length_s, detector.hop_s)
        for part, setting in parallel.progress(pairs, total=len(pairs), what=name, unit="scene"):
            if (key := (part.scene, setting)) not in self._features:
                example, count = example_of(corpus, part, setting), frame_count(corpus, part.scene)
                example = resampled(example, self.model.sample_rate or example.sample_rate)
                with detector_errors(name, f"on the mixture {example.mixture}"):
                    rows = detector.features(example.audio, example.sample_rate)
                    self._features[key] = rows[
                        grid.nearest(count, other=own, other_count=len(rows))
                    ]
            yield self._features[key][part.index]
