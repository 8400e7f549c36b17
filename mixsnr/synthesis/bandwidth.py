"""Notice when targets and other events were recorded with different bandwidths.

A detector can then tell them apart by the missing treble, and score well for the wrong reason.
"""

import numpy as np

from mixsnr.errors import warn
from mixsnr.synthesis.event_clips import event_audio
from mixsnr.synthesis.inspection import Inspector
from mixsnr.synthesis.plan import Clip, Plan

_CLIPS_PER_SIDE = 48
_WINDOW = 512
_EMPTY_DB = 70
_RATIO = 1.3
_SEPARATION = 0.4


def warn_of_bandwidth_cue(plan: Plan, inspector: Inspector) -> None:
    clips = {p.clip.source: p.clip for scene in plan.scenes for p in scene.placements}
    sides = []
    for is_target in (True, False):
        side = [c for s, c in clips.items() if s.file and (s.label in plan.targets) == is_target]
        chosen = side[:: max(1, len(side) // _CLIPS_PER_SIDE)]
        sides.append(np.array([_bandwidth_hz(clip, plan, inspector) for clip in chosen]))
    targets, others = sides
    if len(targets) == 0 or len(others) == 0:
        return
    # Of all pairs of a target and another event, how many more are clearly wider than narrower.
    ratios = targets[:, None] / others
    separation = np.mean(ratios > _RATIO) - np.mean(ratios < 1 / _RATIO)
    if abs(separation) >= _SEPARATION:
        # Python's sort, as NumPy's median takes longer to import than the rest of this check.
        target_hz, other_hz = (sorted(side)[len(side) // 2] for side in sides)
        warn(
            f"targets and other events differ in source bandwidth (medians {target_hz / 1000:.1f} "
            f"and {other_hz / 1000:.1f} kHz), and a detector can learn that instead of the sound. "
            f"Use sources of one bandwidth, or lower sample_rate to about "
            f"{max(2 * round(min(target_hz, other_hz), -3), 2000):.0f}."
        )


def _bandwidth_hz(clip: Clip, plan: Plan, inspector: Inspector) -> float:
    """The source's Nyquist frequency, or less where its spectrum is empty (it was upsampled)."""
    audio = event_audio(clip, plan.recipe)
    rate = plan.recipe.sample_rate
    nyquist_hz = min(inspector.event(clip.source).source_rate, rate) / 2
    rows = audio[: len(audio) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    if len(rows) == 0:
        return nyquist_hz
    rows = rows[:: max(1, len(rows) // 12)]
    spectrum = (np.abs(np.fft.rfft(rows * np.blackman(_WINDOW))) ** 2).sum(axis=0)
    highest = np.flatnonzero(spectrum >= spectrum.max() * 10 ** (-_EMPTY_DB / 10))[-1]
    return min(nyquist_hz, (highest + 1) * rate / _WINDOW)
