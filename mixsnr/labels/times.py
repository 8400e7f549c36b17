"""Check that event times are seconds that fit their recording."""

import numpy as np

from mixsnr.errors import InputError

_MARGIN_S = 0.1


def check_times(times_s: np.ndarray, *, duration_s: float, sample_rate: int | None = None) -> None:
    """Refuse (onset, offset) rows that are reversed, or too far out to be seconds.

    An event may start a little early or run past the end: padded frames and real label files do.
    """
    if len(times_s) == 0:
        return
    onsets, offsets = times_s.T
    bad = ~np.isfinite(times_s).all(axis=1) | (offsets < onsets) | (onsets < -1)
    if bad.any():
        onset, offset = times_s[np.argmax(bad)]
        raise InputError(
            f"an event runs from {onset:g} to {offset:g}. "
            "Give an onset and then a later offset (not a duration), in seconds from the start."
        )
    latest = offsets.max()
    if latest > 2 * duration_s + 1 or onsets.max() > duration_s + max(1, 0.1 * duration_s):
        unit = "milliseconds, frames or samples"
        if latest > 1000 * (duration_s + _MARGIN_S):
            unit = f"samples (at {sample_rate} Hz)" if sample_rate else "samples"
        raise InputError(
            f"an event ends at {latest:g}, but the audio lasts {duration_s:g} s. Are the times in "
            f"{unit}, or from another recording? Give them in seconds."
        )
