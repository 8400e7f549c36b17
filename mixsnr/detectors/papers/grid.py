"""The comparison grid of Monge-Álvarez et al.: eight feature sets, each with two classifiers."""

from mixsnr.detectors.bundled.model_detector import ModelDetector
from mixsnr.detectors.bundled.models.base import ArrayModel
from mixsnr.detectors.bundled.models.neighbours import NearestNeighbours
from mixsnr.detectors.bundled.models.svm import PolynomialSvm
from mixsnr.detectors.bundled.options import choice, number
from mixsnr.detectors.papers.features.grid_features import FEATURE_SETS
from mixsnr.detectors.papers.features.moment_framing import HOP_S, LENGTH_S


class _GridDetector(ModelDetector):
    def __init__(self, feature: str, model: ArrayModel, max_frames: int | None, seed: int) -> None:
        super().__init__(
            FEATURE_SETS[choice("feature", feature, FEATURE_SETS)],
            model,
            hop_s=HOP_S,
            length_s=LENGTH_S,
            max_frames=max_frames,
            seed=seed,
        )


class GridKnn(_GridDetector):
    """The nearest training frame, by standardised Euclidean distance."""

    def __init__(self, *, feature: str, max_frames: int | None = 100_000, seed: int = 0) -> None:
        super().__init__(feature, NearestNeighbours(neighbours=1), max_frames, seed)


class GridSvm(_GridDetector):
    """A 4th-order polynomial SVM, on a sample of the training frames."""

    def __init__(
        self, *, feature: str, cost: float = 0.01, max_frames: int | None = 6000, seed: int = 0
    ) -> None:
        cost = number("cost", cost, least=1e-6, most=1e6)
        model = PolynomialSvm(degree=4, cost=cost, balanced=True)
        super().__init__(feature, model, max_frames, seed)
