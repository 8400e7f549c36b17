"""A trained baseline: log-mel bands over the noise floor, in context, with boosted trees."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mixsnr import Caveat, Example, Scores
from mixsnr.detectors.bundled.features import logmel
from mixsnr.detectors.bundled.model_detector import ModelDetector
from mixsnr.detectors.bundled.models.boosting import BoostedTrees
from mixsnr.detectors.bundled.options import flag, whole_number
from mixsnr.detectors.bundled.streams import scenes_to_learn_from

_SMOOTHED_FRAMES = 5
_MAX_FRAMES = 100_000
_SCENE_S, _HEARD_PER_KEPT = 10, 3


class LogmelGbm(ModelDetector):
    """With `stream`, it learns from new and varied scenes in place of the stored mixtures."""

    def __init__(
        self,
        *,
        trees: int = 200,
        max_frames: int | None = _MAX_FRAMES,
        stream: bool = False,
        seed: int = 0,
    ) -> None:
        model = BoostedTrees(
            max_iter=whole_number("trees", trees),
            max_depth=8,
            max_features=0.2,
            max_bins=63,
            min_samples_leaf=100,
            class_weight={0: 1.0, 1: 1.5},
            random_state=seed,
        )
        super().__init__(
            logmel.bands_over_floor,
            model,
            hop_s=logmel.HOP_S,
            length_s=logmel.LENGTH_S,
            max_frames=max_frames,
            seed=seed,
        )
        if flag("stream", stream):
            # Only then does `fit` ask for a stream, which takes time and the corpus's sources.
            self.fit = self._fit_on_stream  # type: ignore[method-assign]

    def _fit_on_stream(
        self, examples: Sequence[Example], stream: Callable[..., Any] | None = None
    ) -> None:
        if stream is None:
            note = "there is no stream to draw from, so it learnt from the stored mixtures."
            warnings.warn(note, Caveat, stacklevel=2)
        else:
            heard_s = _HEARD_PER_KEPT * (self.max_frames or _MAX_FRAMES) * self.hop_s
            scenes = stream(duration_s=_SCENE_S, seed=self.seed, augment=True)
            examples = scenes_to_learn_from(scenes, math.ceil(heard_s / _SCENE_S))
        super().fit(examples)

    def fit_frames(self, features: np.ndarray, targets: np.ndarray) -> None:
        self.classifier.fit(features, targets, cores=self._cores)

    def features(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        # Only the bands are cached: the context is five times their size, and quick to make.
        return logmel.in_context(super().features(audio, sample_rate))

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        scores = logmel.moving_mean(super().detect(audio, sample_rate).values, _SMOOTHED_FRAMES)
        return Scores(np.clip(scores, 0, 1), hop_s=self.hop_s, length_s=self.length_s)
