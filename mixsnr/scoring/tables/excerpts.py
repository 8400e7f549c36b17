"""A detector's scores over a few short stretches, so that a report can draw them."""

from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from mixsnr.scoring.api import Row
from mixsnr.scoring.corpus_view import Setting
from mixsnr.scoring.counting.counts import FramePredictions
from mixsnr.scoring.experiment import Experiment

_SCENES, _SCENE_S, _LEAD_IN_S, _AROUND_ERROR_S = 3, 10, 3, 3
_MOST_FRAMES = 8000  # so that a row's scores fit one cell of a CSV reader


def scene_excerpts(
    experiment: Experiment, predictions: dict[Setting, FramePredictions]
) -> Iterator[Row]:
    """Scenes with different backgrounds, from just before their first target, in every setting."""
    timeline, targets = experiment.timeline, experiment.scored.corpus.description.targets
    first_s: dict[str, float] = {}
    for event in timeline.events:
        if event.label in targets:
            first_s.setdefault(event.scene, event.onset_s)
    groups = (
        sorted((timeline.scenes[index] for index in own.scenes), key=lambda s: s not in first_s)
        for own in experiment.backgrounds.values()
    )
    in_turn = [scene for scenes in zip_longest(*groups) for scene in scenes if scene is not None]
    for scene in sorted(in_turn, key=lambda scene: scene not in first_s)[:_SCENES]:
        duration_s = timeline.samples[timeline.scene_index[scene]] / timeline.grid.sample_rate
        start_s = max(0, min(first_s.get(scene, 0) - _LEAD_IN_S, duration_s - _SCENE_S))
        for setting, found in predictions.items():
            if experiment.is_scored(scene, setting):
                row = _excerpt(experiment, found, scene, setting, start_s, start_s + _SCENE_S)
                yield {"kind": "scene"} | row


def error_excerpts(
    experiment: Experiment, predictions: dict[Setting, FramePredictions], errors: list[Row]
) -> Iterator[Row]:
    """Around each error, in their order. Of a long one, the beginning."""
    for error in errors:
        setting = Setting(
            error["condition"], None if np.isnan(error["snr_db"]) else error["snr_db"]
        )
        start_s = max(0, error["onset_s"] - _AROUND_ERROR_S)
        stop_s = min(error["offset_s"], error["onset_s"] + _SCENE_S) + _AROUND_ERROR_S
        row = _excerpt(experiment, predictions[setting], error["scene"], setting, start_s, stop_s)
        yield {"kind": error["kind"]} | row


def _excerpt(
    experiment: Experiment,
    found: FramePredictions,
    scene: str,
    setting: Setting,
    start_s: float,
    stop_s: float,
) -> Row:
    """Score k belongs to the time `first_centre_s + k * hop_s`."""
    timeline, grid = experiment.timeline, experiment.timeline.grid
    first, last = (int(time_s / grid.hop_s) for time_s in (start_s, stop_s))
    last = min(last, first + _MOST_FRAMES)
    scores, threshold = found.scores[timeline.frames(scene)][first:last], found.threshold_in(scene)
    return {
        "mixture": experiment.scored.row(scene, setting).mixture,
        "scene": scene,
        **setting.columns(),
        "first_centre_s": round(first * grid.hop_s + grid.length_s / 2, 6),
        "hop_s": grid.hop_s,
        "threshold": threshold,
        "scores": " ".join(_text(score, threshold) for score in scores.tolist()),
    }


def _text(score: float, threshold: float) -> str:
    """Four digits, unless those would cross the threshold."""
    short = f"{score:.4g}"
    return short if (float(short) >= threshold) == (score >= threshold) else repr(score)
