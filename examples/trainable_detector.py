"""Two detectors that learn: a class of your own, and any scikit-learn classifier in a few lines.

mixsnr eval corpora/jogger -d examples/trainable_detector.py:Template
mixsnr eval corpora/jogger -d examples/trainable_detector.py:forest
"""

from collections.abc import Sequence

import numpy as np
from sklearn.ensemble import RandomForestClassifier

import mixsnr

HOP_S = 0.04  # a whole number of samples at all the usual rates


def band_levels(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """For each 40 ms frame, the levels of 12 bands over their usual level, in bels."""
    hop = round(HOP_S * sample_rate)
    frames = audio[: len(audio) // hop * hop].reshape(-1, hop)
    power = np.abs(np.fft.rfft(frames * np.hanning(hop))) ** 2
    edges = np.round(np.geomspace(150, 4000, 13) * HOP_S).astype(int)
    levels = np.log10(np.add.reduceat(power, edges, axis=1)[:, :-1] + 1e-9)
    return levels - np.percentile(levels, 30, axis=0)


class Template:
    """Scores a frame by whether it lies nearer the mean target frame or the mean other frame."""

    def __init__(self, sharpness: float = 1.0) -> None:  # -d '...:Template[sharpness=2]'
        self.sharpness = sharpness

    def fit(self, examples: Sequence[mixsnr.Example]) -> None:
        rows, targets = [], []
        for example in examples:
            levels = band_levels(example.audio, example.sample_rate)
            # example.targets is on the corpus's grid; targets_on gives them on ours.
            truth = example.targets_on(len(levels), hop_s=HOP_S, length_s=HOP_S)
            known = example.known_on(len(levels), hop_s=HOP_S, length_s=HOP_S)
            rows.append(levels[known])
            targets.append(truth[known])
        features, is_target = np.concatenate(rows), np.concatenate(targets)
        self.means = features[~is_target].mean(axis=0), features[is_target].mean(axis=0)

    def detect(self, audio: np.ndarray, sample_rate: int) -> mixsnr.Scores:
        features = band_levels(audio, sample_rate)
        other, target = (np.linalg.norm(features - mean, axis=1) for mean in self.means)
        return mixsnr.Scores(0.5 + 0.5 * np.tanh(self.sharpness * (other - target)), hop_s=HOP_S)

    def get_state(self) -> dict[str, np.ndarray]:  # these two let `mixsnr train` save it
        return {"means": np.array(self.means)}

    def set_state(self, state: dict[str, np.ndarray]) -> None:
        self.means = tuple(state["means"])


forest = mixsnr.FrameClassifier(
    band_levels,
    RandomForestClassifier(30, min_samples_leaf=5, class_weight="balanced", random_state=0),
    hop_s=HOP_S,
    length_s=HOP_S,
)
