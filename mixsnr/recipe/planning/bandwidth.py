"""Notice when targets and other events were recorded with different bandwidths.

A detector can then tell them apart by the missing treble, and score well for the wrong reason.
The controls cannot see that in files that were upsampled, since their origin looks the same.
"""

from statistics import median

import numpy as np

from mixsnr.errors import Caveat, warn
from mixsnr.recipe.plan import Plan
from mixsnr.synthesis.api import Clip, event_audio

_CLIPS_PER_SIDE = 48
_WINDOW = 512
_EMPTY_DB = 70
_RATIO = 1.3
_SEPARATION = 0.4


def warn_of_bandwidth_cue(plan: Plan) -> None:
    clips = {u.source: u for scene in plan.scenes for u in scene.uses() if isinstance(u, Clip)}
    targets, others = (
        [c for s, c in clips.items() if s.file and (s.label in plan.targets) == is_target]
        for is_target in (True, False)
    )
    if not (targets and others):
        return
    targets_hz, others_hz = _bandwidths_hz(targets, plan), _bandwidths_hz(others, plan)
    # Of all pairs of a target and another event, how many more are wider than narrower.
    ratios = np.divide.outer(targets_hz, others_hz)
    if abs(np.mean(ratios > _RATIO) - np.mean(ratios < 1 / _RATIO)) >= _SEPARATION:
        target_hz, other_hz = median(targets_hz), median(others_hz)
        warn(
            f"targets and other events differ in source bandwidth (medians {target_hz / 1000:.1f} "
            f"and {other_hz / 1000:.1f} kHz), and a detector can learn that instead of the sound. "
            f"Use sources of one bandwidth, or lower sample_rate to about "
            f"{max(2 * round(min(target_hz, other_hz), -3), 2000):.0f}.",
            Caveat,
        )


def _bandwidths_hz(clips: list[Clip], plan: Plan) -> list[float]:
    chosen = clips[:: max(1, len(clips) // _CLIPS_PER_SIDE)]
    return [_bandwidth_hz(event_audio(c, plan.recipe), plan.recipe.sample_rate) for c in chosen]


def _bandwidth_hz(audio: np.ndarray, sample_rate: int) -> float:
    rows = audio[: len(audio) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    if len(rows) == 0:
        return sample_rate / 2
    rows = rows[:: max(1, len(rows) // 12)]
    spectrum = (np.abs(np.fft.rfft(rows * np.blackman(_WINDOW))) ** 2).sum(axis=0)
    highest = np.flatnonzero(spectrum >= spectrum.max() * 10 ** (-_EMPTY_DB / 10))[-1]
    return min(sample_rate / 2, float(highest + 1) * sample_rate / _WINDOW)
