"""Notice when targets and other events were recorded with different bandwidths.

A detector can then tell them apart by the missing treble, and score well for the wrong reason.
"""

from statistics import median

import numpy as np

from mixsnr.errors import warn
from mixsnr.synthesis.clips.events import event_audio
from mixsnr.synthesis.parts import Clip
from mixsnr.synthesis.plan import Plan
from mixsnr.synthesis.planning.inspection import Inspector

_CLIPS_PER_SIDE = 48
_WINDOW = 512
_EMPTY_DB = 70
_RATIO = 1.3
_SEPARATION = 0.4


def warn_of_bandwidth_cue(plan: Plan, inspector: Inspector) -> None:
    clips = {u.source: u for scene in plan.scenes for u in scene.uses() if isinstance(u, Clip)}
    sides = []
    for is_target in (True, False):
        side = [c for s, c in clips.items() if s.file and (s.label in plan.targets) == is_target]
        chosen = side[:: max(1, len(side) // _CLIPS_PER_SIDE)]
        sides.append(np.array([_bandwidths_hz(clip, plan, inspector) for clip in chosen]))
    if len(sides[0]) == 0 or len(sides[1]) == 0:
        return
    for targets, others in zip(sides[0].T, sides[1].T, strict=True):
        # Of all pairs of a target and another event, how many more are wider than narrower.
        ratios = targets[:, None] / others
        if abs(np.mean(ratios > _RATIO) - np.mean(ratios < 1 / _RATIO)) < _SEPARATION:
            continue
        target_hz, other_hz = median(targets.tolist()), median(others.tolist())
        warn(
            f"targets and other events differ in source bandwidth (medians {target_hz / 1000:.1f} "
            f"and {other_hz / 1000:.1f} kHz), and a detector can learn that instead of the sound. "
            f"Use sources of one bandwidth, or lower sample_rate to about "
            f"{max(2 * round(min(target_hz, other_hz), -3), 2000):.0f}."
        )
        return


def _bandwidths_hz(clip: Clip, plan: Plan, inspector: Inspector) -> tuple[float, float]:
    """By the source's sample rate, and by its spectrum, which tells when it was upsampled."""
    audio = event_audio(clip, plan.recipe)
    rate = plan.recipe.sample_rate
    nyquist_hz = min(inspector.event(clip.source).source_rate, rate) / 2
    rows = audio[: len(audio) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    if len(rows) == 0:
        return nyquist_hz, nyquist_hz
    rows = rows[:: max(1, len(rows) // 12)]
    spectrum = (np.abs(np.fft.rfft(rows * np.blackman(_WINDOW))) ** 2).sum(axis=0)
    highest = np.flatnonzero(spectrum >= spectrum.max() * 10 ** (-_EMPTY_DB / 10))[-1]
    return nyquist_hz, min(nyquist_hz, (highest + 1) * rate / _WINDOW)
