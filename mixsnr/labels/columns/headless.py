"""Tell onset, offset and score from time, value and duration, when no header does."""

import re

import numpy as np

from mixsnr.labels.columns.column import Column

_NANOSECONDS = re.compile(r"\d+\.\d{9}")
"""Sonic Visualiser writes its times, and not its values, with nine decimals."""
_VALUE = re.compile(r"-?\d+(\.\d{0,5}[1-9])?")
"""Its values have up to six digits, and no zeros at the end."""
_LONGEST_WINDOW_S = 30


def are_times_and_values(onset: Column, second: Column) -> bool:
    """Whether they are written as Sonic Visualiser writes those."""
    are_values = bool(second.distinct) and all(map(_VALUE.fullmatch, second.distinct))
    return onset.index == 0 and _is_in_nanoseconds(onset) and are_values


def _is_in_nanoseconds(column: Column) -> bool:
    return all(map(_NANOSECONDS.fullmatch, column.distinct))


def may_hold_durations(onset: Column, second: Column, third: Column, rest: list[Column]) -> bool:
    """Whether the second column behaves unlike offsets, so that the third may be the durations."""
    if onset.index > 0:  # a list with the recordings' names
        return False
    if list(map(_is_in_nanoseconds, (onset, second, third))) == [True, False, True]:
        return True
    timed = ~np.isnan(onset.times_s() + second.times_s())
    onsets_s, offsets_s = onset.times_s()[timed], second.times_s()[timed]
    if np.any(offsets_s < onsets_s):
        return True
    if third.is_whole or len(onsets_s) < 2 or np.ptp(offsets_s - onsets_s) < 2e-3:
        return False  # classes or decisions, or windows of one length
    # Two offsets may be whole by chance, but are then written with decimals, as the onsets are.
    is_count = bool(rest) and all(map(str.isdecimal, second.distinct))
    if (len(onsets_s) > 2 or is_count) and second.is_whole and np.all(onsets_s[onsets_s > 0] % 1):
        return bool(onsets_s.any())
    if np.all(np.diff(offsets_s) > 0) and np.all(offsets_s - onsets_s < _LONGEST_WINDOW_S):
        return False  # a detector's overlapping windows
    # Several events of one class seldom all sound at once.
    labels = np.array(rest[0].cells if rest else [""] * len(timed))[timed]
    has_repeats = len(set(zip(labels, onsets_s, strict=True))) > len(set(labels))
    return bool(has_repeats and offsets_s.min() > onsets_s.max())
