"""Take one detector through the folds of a protocol: train, tune, predict."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mixsnr.errors import InputError, listing, warn
from mixsnr.evaluation import leakage
from mixsnr.evaluation.entrants import Entrant, Listener, Predictor, blaming, fit, origin_of
from mixsnr.evaluation.material import Material
from mixsnr.evaluation.metrics import best_threshold
from mixsnr.evaluation.outputs import Prediction
from mixsnr.evaluation.protocols import Fold, Part
from mixsnr.evaluation.running import Runner
from mixsnr.evaluation.settings import Settings
from mixsnr.evaluation.smoothing import drop_isolated_hits, fill_isolated_misses
from mixsnr.evaluation.tally import Answers
from mixsnr.evaluation.truth import Truth


@dataclass
class Outcome:
    answers: list[Answers]
    thresholds: list[list[float]]
    """For each SNR, the threshold of each fold."""
    fit_s: float = 0.0
    leak: str | None = None
    """Why the scores are leaky, from the first fold in which they were."""

    @classmethod
    def blank(cls, truth: Truth, levels: int) -> "Outcome":
        return cls([Answers.blank(truth) for _ in range(levels)], [[] for _ in range(levels)])


def choose_threshold(scores: np.ndarray, targets: np.ndarray) -> float:
    if targets.all() or not targets.any():
        raise InputError(
            "the validation data need both target and other frames to tune a threshold on. "
            "Give a fixed --threshold, or a larger validation split."
        )
    return best_threshold(scores, targets)


class Trial:
    def __init__(
        self,
        entrant: Entrant,
        scored: Material,
        trainer: Material,
        truth: Truth,
        settings: Settings,
        runner: Runner,
    ) -> None:
        self._entrant, self._scored, self._trainer = entrant, scored, trainer
        self._truth, self._settings, self._runner = truth, settings, runner
        self._scene_index = {scene: index for index, scene in enumerate(truth.scenes)}
        self._outcome = Outcome.blank(truth, len(scored.snrs_db))
        self._known: dict[tuple[bool, str, int], Prediction] = {}
        self._padded = 0

    def run(self, folds: list[Fold]) -> Outcome:
        entrant, settings = self._entrant, self._settings
        if not entrant.learns and not settings.tunes:
            folds = [Fold([], [], list(map(Part, self._truth.scenes)))]
            settings = replace(settings, train_snr="all")
        lessons = settings.lessons(self._scored.snrs_db, self._trainer.snrs_db)
        for fold in folds:
            for taught, levels in lessons:
                predictor = self._prepare(fold, taught, alone=len(folds) * len(lessons) == 1)
                threshold = self._threshold(predictor, fold, taught)
                self._answer(predictor, fold, levels, threshold)
        if self._padded:
            warn(
                f"{self._padded} score array(s) were one frame off, so a last score was dropped or "
                "repeated. If the frames are centred, as librosa's are, they are also half a frame "
                "late: return mixsnr.Scores(values, hop_s=..., length_s=0)."
            )
        return self._outcome

    def _prepare(self, fold: Fold, levels: list[int], *, alone: bool) -> Predictor:
        entrant = self._entrant
        if entrant.external is not None:
            return entrant.external
        detector = entrant.detector if alone or not entrant.learns else entrant.untrained_copy()
        origin = origin_of(detector)
        training = origin.training if origin else None
        if entrant.learns:
            self._fit(detector, fold, levels)
            training = leakage.record_training(
                self._trainer.contents, {p.scene for p in fold.train}
            )
            if origin:
                origin.training = training
        if training is None:
            return Listener(detector)
        scenes = {part.scene for part in fold.test}
        self._outcome.leak = self._outcome.leak or leakage.find_leak(
            training, self._scored.contents, scenes, self._settings.protocol
        )
        leakage.warn_of_differences(training, self._scored.contents)
        return Listener(detector, training["sample_rate"])

    def _fit(self, detector: Any, fold: Fold, levels: list[int]) -> None:
        name, contents = self._entrant.name, self._trainer.contents
        examples = self._trainer.examples(fold.train, levels)
        if not examples:
            raise InputError(
                f"{contents.path}: {name!r} learns, and there are no scenes to train it on. Give "
                "the recipe [splits] with train, use --protocol k-fold (three folds or more to "
                "tune as well), or train on another corpus with --train-on."
            )
        if not any(example.target_events for example in examples):
            targets = listing(contents.description.targets)
            raise InputError(f"{contents.path}: the training scenes hold no {targets}. Add some.")
        started = time.perf_counter()
        with blaming(name, "while training"):
            fit(detector, examples, self._trainer.examples(fold.validation, levels))
        self._outcome.fit_s += time.perf_counter() - started

    def _threshold(self, predictor: Predictor, fold: Fold, levels: list[int]) -> float:
        if not self._settings.tunes:
            return float(self._settings.threshold)
        material = self._trainer
        pairs = [(part, level) for part in fold.validation for level in levels]
        scores = [prediction.scores for prediction in self._predict(predictor, material, pairs)]
        targets = [
            material.example(Part(part.scene), 0).targets[material.frames(part)]
            for part, _ in pairs
        ]
        return choose_threshold(np.concatenate(scores), np.concatenate(targets))

    def _answer(
        self, predictor: Predictor, fold: Fold, levels: list[int], threshold: float
    ) -> None:
        pairs = [(part, level) for part in fold.test for level in levels]
        predictions = self._predict(predictor, self._scored, pairs)
        for prediction, (part, level) in zip(predictions, pairs, strict=True):
            answers, scene = self._outcome.answers[level], self._scene_index[part.scene]
            start = self._truth.frames(scene).start + (
                self._scored.frames(part).start if part.block else 0
            )
            frames = slice(start, start + len(prediction.scores))
            answers.scores[frames] = prediction.scores
            answers.detected[frames] = prediction.scores >= threshold
            if prediction.event_spans is not None and prediction.event_scores is not None:
                answers.own_events[scene] = prediction.event_spans[
                    prediction.event_scores >= threshold
                ]
        for level in levels:
            self._outcome.thresholds[level].append(threshold)

    def _predict(
        self, predictor: Predictor, material: Material, pairs: list[tuple[Part, int]]
    ) -> Iterator[Prediction]:
        """One prediction for each pair, with exactly the frames of its part."""
        name, grid = self._entrant.name, material.grid
        if self._entrant.learns or not self._settings.tunes:
            examples = [material.example(part, level) for part, level in pairs]
            found = self._runner.predict(name, predictor, examples, grid)
            for prediction, (part, _) in zip(found, pairs, strict=True):
                yield self._finish(
                    prediction, None if part.block is None else material.frames(part)
                )
            return
        # What does not learn gives the same answer in every fold, so it hears each mixture once.
        keys = [(material is self._scored, part.scene, level) for part, level in pairs]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        examples = [material.example(Part(scene), level) for _, scene, level in new]
        found = self._runner.predict(name, predictor, examples, grid)
        self._known |= {
            key: self._finish(whole, None) for whole, key in zip(found, new, strict=True)
        }
        for key, (part, _) in zip(keys, pairs, strict=True):
            whole = self._known[key]
            yield whole if part.block is None else Prediction(whole.scores[material.frames(part)])

    def _finish(self, prediction: Prediction, block: slice | None) -> Prediction:
        self._padded += prediction.padded
        if block is None and not self._settings.smooths:
            return prediction
        scores = prediction.scores
        if block is not None:  # a frame across the block's end takes the last score
            count = block.stop - block.start
            scores = np.append(scores, np.full(count, scores[-1] if len(scores) else -np.inf))[
                :count
            ]
        if self._settings.fill_misses:
            scores = fill_isolated_misses(scores)
        return Prediction(drop_isolated_hits(scores) if self._settings.drop_hits else scores)
