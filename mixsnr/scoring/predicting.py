"""Run a model on parts of a corpus, and put its answers on the corpus's frames."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mixsnr import parallel
from mixsnr.audio.api import FrameGrid
from mixsnr.corpus.api import Example, resampled
from mixsnr.detectors.api import (
    Classes,
    ClassesNamed,
    Model,
    Prediction,
    Runner,
    Target,
    detector_errors,
    on_frames,
    real_numbers,
    training_share,
)
from mixsnr.errors import InputError
from mixsnr.scoring.corpus_view import CorpusView, Part, Setting
from mixsnr.scoring.protocols import Fold

Pairs = list[tuple[Part, Setting]]
ByTarget = dict[Target, Prediction]

_FRAME_METHODS = ("features", "fit_frames", "score_frames", "hop_s", "length_s")


@dataclass
class Predictor:
    """It gives a model the audio. Training and tuning replace its `model`."""

    model: Model
    runner: Runner
    remembers: bool = False
    """What does not learn gives the same answer in every fold, so it gets each mixture once."""
    named: ClassesNamed = field(default_factory=ClassesNamed)
    _whole: dict[tuple[CorpusView, str, Setting], ByTarget] = field(default_factory=dict)

    def predict(self, view: CorpusView, pairs: Pairs, targets: list[Target]) -> Iterator[ByTarget]:
        """Yield the predictions for each pair, with exactly the frames of its part."""
        if not self.remembers:
            yield from self._run(view, pairs, targets)
            return
        keys = [(view, part.scene, setting) for part, setting in pairs]
        new = [key for key in dict.fromkeys(keys) if key not in self._whole]
        found = self._run(view, [(Part(scene), setting) for _, scene, setting in new], targets)
        self._whole.update({key: whole for whole, key in zip(found, new, strict=True)})
        for key, (part, _) in zip(keys, pairs, strict=True):
            yield {
                target: whole if part.frames is None else Prediction(whole.scores[part.frames])
                for target, whole in self._whole[key].items()
            }

    def _run(self, view: CorpusView, pairs: Pairs, targets: list[Target]) -> Iterator[ByTarget]:
        examples = [view.example(*pair) for pair in pairs]
        return self.on_examples(examples, view, targets, [part.frames for part, _ in pairs])

    def on_examples(
        self,
        examples: list[Example],
        view: CorpusView,
        targets: list[Target],
        frames: list[slice | np.ndarray | None] | None = None,
    ) -> Iterator[ByTarget]:
        """Yield each example's predictions. `frames` says which of its scene's frames it is."""
        model = self.model
        labels = dict.fromkeys([*view.corpus.labels, *(name for own in targets for name in own)])
        work = partial(_predict, model, Classes(tuple(labels), model.label_map), targets)
        # A program runs in a process of its own either way, so its workers need no check.
        found = self.runner.on_mixtures(work, examples, None if model.is_external else _numbers)
        found = parallel.progress(found, total=len(examples), what=model.name, unit="mixture")
        for (by_target, named), own in zip(found, frames or [None] * len(examples), strict=True):
            self.named |= named
            yield {
                target: _fitted_to(own, prediction).post_processed(model.decision(target))
                for target, prediction in by_target.items()
            }


def _predict(
    model: Model, classes: Classes, targets: list[Target], example: Example
) -> tuple[ByTarget, ClassesNamed]:
    wanted = [label for target in targets for label in target]
    with detector_errors(model.name, f"on the mixture {example.mixture}"):
        answer = model.annotate(example, partial(classes.counts_for, wanted))
        classes.check(named := classes.named_in(answer), targets)
        by_target = {}
        for target in targets:
            own = classes.select(answer, target, duration_s=example.samples / example.sample_rate)
            by_target[target] = on_frames(own, example._grid, example.samples)
    return by_target, named


def _numbers(answer: tuple[ByTarget, ClassesNamed]) -> list[np.ndarray]:
    return [prediction.scores for prediction in answer[0].values()]


def _fitted_to(frames: slice | np.ndarray | None, prediction: Prediction) -> Prediction:
    """In a time block, a frame that lies across the block's end takes the last score."""
    if not isinstance(frames, slice):
        return prediction
    nearest = np.arange(frames.stop - frames.start).clip(max=len(prediction.scores) - 1)
    scores = np.append(prediction.scores, -np.inf)[nearest]
    return replace(prediction, scores=scores, event_spans=None)


def check_classifies_frames(model: Model) -> None:
    if not all(hasattr(model.detector, name) for name in _FRAME_METHODS):
        raise InputError(
            f"{model.name}: random-frames needs a detector that classifies per-frame features, "
            "such as hu-knn or a mixsnr.FrameClassifier. Use another protocol for this one."
        )


@dataclass
class FramePredictor(Predictor):
    """It trains and scores on the features of single frames, as `random-frames` needs."""

    _rows: dict[tuple[str, Setting], np.ndarray] = field(default_factory=dict)

    def fit(self, view: CorpusView, fold: Fold, settings: list[Setting]) -> None:
        assert fold.ranks is not None
        count = sum(len(fold.ranks[part.scene][part.index]) for part in fold.train)
        most = getattr(self.model.detector, "max_frames", None)
        kept = round(count * training_share(count * len(settings), max_frames=most))
        parts = [Part(p.scene, np.flatnonzero(fold.ranks[p.scene] < kept)) for p in fold.train]
        pairs = [(part, setting) for setting in settings for part in parts]
        features = np.concatenate(list(self._features(view, pairs)))
        targets = np.tile(np.concatenate(list(map(view.targets, parts))), len(settings))
        known = np.tile(np.concatenate(list(map(view.known, parts))), len(settings))
        if not known.all():
            features, targets = features[known], targets[known]
        with detector_errors(self.model.name, "while training"):
            self.model.detector.fit_frames(features, targets)

    def predict(self, view: CorpusView, pairs: Pairs, targets: list[Target]) -> Iterator[ByTarget]:
        """Post-processing needs a frame's neighbours, so then training frames are scored too."""
        decision = self.model.decision(targets[0])
        whole = decision.has_post_processing
        rows = list(self._features(view, [(Part(p.scene) if whole else p, v) for p, v in pairs]))
        with detector_errors(self.model.name, "while scoring frames"):
            scores = real_numbers(self.model.detector.score_frames(np.concatenate(rows)))
        ends = np.cumsum(list(map(len, rows)))[:-1]
        for own, (part, _) in zip(np.split(scores, ends), pairs, strict=True):
            own = decision.post_process(own)[part.index] if whole else own
            yield dict.fromkeys(targets, Prediction(own))

    def _features(self, view: CorpusView, pairs: Pairs) -> Iterator[np.ndarray]:
        """For each corpus frame of each part, yield the feature row whose centre is nearest."""
        name, detector = self.model.name, self.model.detector
        own = FrameGrid(view.grid.sample_rate, detector.length_s, detector.hop_s)
        for part, setting in parallel.progress(pairs, total=len(pairs), what=name, unit="scene"):
            if (key := (part.scene, setting)) not in self._rows:
                example, count = view.example(part, setting), view.frame_count(part.scene)
                example = resampled(example, self.model.sample_rate or example.sample_rate)
                with detector_errors(name, f"on the mixture {example.mixture}"):
                    rows = detector.features(example.audio, example.sample_rate)
                    nearest = view.grid.nearest(count, other=own, other_count=len(rows))
                    self._rows[key] = rows[nearest]
            yield self._rows[key][part.index]
