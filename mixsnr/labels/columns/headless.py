"""Tell onset, offset and score from time, value and duration, when no header does."""

import re

import numpy as np

from mixsnr.labels.columns.column import Column

_NANOSECONDS = re.compile(r"\d+\.\d{9}")
"""Sonic Visualiser writes its times, and not its values, with nine decimals."""


def may_hold_durations(onset: Column, second: Column, third: Column, rest: list[Column]) -> bool:
    """Whether the second column behaves unlike offsets, so that the third may be the durations."""
    if onset.index > 0:  # a list with the recordings' names
        return False
    in_nanoseconds = [all(map(_NANOSECONDS.fullmatch, c.distinct)) for c in (onset, second, third)]
    if in_nanoseconds == [True, False, True]:
        return True
    timed = ~np.isnan(onset.times_s() + second.times_s())
    onsets_s, offsets_s = onset.times_s()[timed], second.times_s()[timed]
    if np.any(offsets_s < onsets_s):
        return True
    if third.is_whole or len(onsets_s) < 2 or np.ptp(offsets_s - onsets_s) < 2e-3:
        return False  # classes or decisions, or windows of one length
    if len(onsets_s) > 2 and second.is_whole and np.all(onsets_s[onsets_s > 0] % 1):
        return bool(onsets_s.any())
    # Several events of one class seldom all sound at once.
    labels = np.array(rest[0].cells if rest else [""] * len(timed))[timed]
    has_repeats = len(set(zip(labels, onsets_s, strict=True))) > len(set(labels))
    return bool(has_repeats and offsets_s.min() > onsets_s.max())
