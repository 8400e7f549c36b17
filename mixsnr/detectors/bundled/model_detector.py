"""A frame classifier around one of the models in `models`, which can therefore be saved."""

from collections.abc import Callable, Mapping

import numpy as np

from mixsnr import FrameClassifier
from mixsnr.detectors.bundled.models.base import ArrayModel
from mixsnr.detectors.bundled.options import limit, whole_number


class ModelDetector(FrameClassifier):
    def __init__(
        self,
        features: Callable[[np.ndarray, int], np.ndarray],
        model: ArrayModel,
        *,
        hop_s: float,
        length_s: float,
        max_frames: int | None,
        seed: int,
    ) -> None:
        super().__init__(
            features,
            model,
            hop_s=hop_s,
            length_s=length_s,
            max_frames=limit("max_frames", max_frames),
            seed=whole_number("seed", seed, least=0),
        )

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        return self.classifier.score(features)

    def get_state(self) -> dict[str, np.ndarray]:
        return self.classifier.get_state()

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        self.classifier.set_state(state)
