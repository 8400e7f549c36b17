"""The Hu-moments paper's protocol: frames split at random, 60/30/10, within each SNR.

It leaks, since frames overlap their neighbours. It is here to reproduce the paper, and to show
how much of a score that leak provides.
"""

import time
from typing import Any

import numpy as np

from mixsnr import tasks
from mixsnr.audio.frames import FrameGrid
from mixsnr.errors import InputError
from mixsnr.evaluation import leakage
from mixsnr.evaluation.entrants import Entrant, blaming
from mixsnr.evaluation.frame_classifier import training_share
from mixsnr.evaluation.material import Material
from mixsnr.evaluation.outputs import real_numbers
from mixsnr.evaluation.protocols import Part
from mixsnr.evaluation.settings import Settings
from mixsnr.evaluation.trial import Outcome, choose_threshold
from mixsnr.evaluation.truth import Truth

_NEEDED = ("features", "fit_frames", "score_frames", "hop_s", "length_s")
_TRAIN, _TEST = 0.6, 0.3


def check_classifies_frames(entrant: Entrant) -> None:
    if not all(hasattr(entrant.detector, name) for name in _NEEDED):
        raise InputError(
            f"{entrant.name}: random-frames needs a detector that classifies per-frame features, "
            "such as hu-knn or a mixsnr.FrameClassifier. Use another protocol for this one."
        )


def run_random_frames(
    entrant: Entrant, material: Material, truth: Truth, settings: Settings
) -> Outcome:
    count = len(truth.targets)
    # One split for all SNRs, so that training on several adds no further leak.
    rank = np.random.RandomState(settings.seed % 2**32).permutation(count)
    test = (rank >= round(_TRAIN * count)) & (rank < round((_TRAIN + _TEST) * count))
    validation = rank >= round((_TRAIN + _TEST) * count)
    outcome = Outcome.blank(truth, len(material.snrs_db))
    outcome.leak = leakage.BY_PROTOCOL["random-frames"]
    for taught, levels in settings.lessons(material.snrs_db, material.snrs_db):
        detector = entrant.untrained_copy()
        most = getattr(detector, "max_frames", None)
        share = training_share(_TRAIN * count * len(taught), max_frames=most)
        train = rank < round(_TRAIN * count * share)
        rows = {
            level: _features(entrant.name, detector, material, truth, level)
            for level in sorted({*taught, *levels})
        }
        started = time.perf_counter()
        with blaming(entrant.name, "while training"):
            features = np.concatenate([rows[level][train] for level in taught])
            detector.fit_frames(features, np.tile(truth.targets[train], len(taught)))
        outcome.fit_s += time.perf_counter() - started
        with blaming(entrant.name, "while scoring frames"):
            if settings.tunes:
                held = np.concatenate([rows[level][validation] for level in taught])
                targets = np.tile(truth.targets[validation], len(taught))
                threshold = choose_threshold(real_numbers(detector.score_frames(held)), targets)
            else:
                threshold = float(settings.threshold)
            for level in levels:
                answers = outcome.answers[level]
                answers.scores[test] = real_numbers(detector.score_frames(rows[level][test]))
                answers.detected, answers.scored = answers.scores >= threshold, test
                outcome.thresholds[level].append(threshold)
    return outcome


def _features(name: str, detector: Any, material: Material, truth: Truth, level: int) -> np.ndarray:
    """For each corpus frame, the feature row whose centre is nearest."""
    grid = truth.grid
    own = FrameGrid(grid.sample_rate, detector.length_s, detector.hop_s)
    parts = []
    for index in tasks.progress(
        range(len(truth.scenes)), total=len(truth.scenes), what=name, unit="scene"
    ):
        example, frames = material.example(Part(truth.scenes[index]), level), truth.frames(index)
        with blaming(name, f"on the mixture {example.mixture}"):
            rows = detector.features(example.audio, example.sample_rate)
            parts.append(
                rows[grid.nearest(frames.stop - frames.start, other=own, other_count=len(rows))]
            )
    return np.concatenate(parts)
