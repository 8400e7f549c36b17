"""Find the sound in a clip: where events start and stop, and where backgrounds fall silent."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mixsnr.audio.frames import merge_spans, runs, to_sample
from mixsnr.audio.power import power_of, row_energies

WINDOW_S = 0.010
FADE_S = 0.003
# A 16-bit file's dither lies near -93 dBFS. Raising less than this to the corpus's level would
# only make noise of rounding errors.
QUIETEST_DBFS = -80.0
_RUN = 32  # repeats of one value that count as padding

# The lengths below are in windows.
_SMOOTHING = 5
_FLOOR_QUANTILE = 0.2
_STEADY_DB, _STEADY_LENGTH = 6, 30
"""A noise floor is there only if the level stays so near to it for so long."""
_OVER_FLOOR_DB = 8
"""The smoothed level must be so far above the floor."""
_FAR_OVER_FLOOR_DB = 20
"""So far above it, one window is enough. A clip with no such window is a steady sound."""
_FAINT_SHARE, _COMPARED_LENGTH = 0.02, 100
"""A span is faint if it has less than this share of the energy in so much of the main one."""
_CLICK_LENGTH, _CLICK_SHARE = 10, 0.2
"""A span is a click if it is shorter than this, and than this share of the main one."""


def padding(audio: np.ndarray) -> tuple[int, int]:
    """The span that is left without the runs of one constant value at either end."""
    changes = audio[1:] != audio[:-1]
    if not changes.any():
        return 0, 0
    before, after = int(changes.argmax()), int(changes[::-1].argmax())
    # A run of one sample is no run, except that a zero is always padding: a bare clip and a
    # zero-padded copy must come out the same.
    start = before + 1 if before >= _RUN or audio[0] == 0 else 0
    stop = len(audio) - (after + 1 if after >= _RUN or audio[-1] == 0 else 0)
    return start, max(start, stop)


def window_powers(audio: np.ndarray, window: int) -> np.ndarray:
    """The mean power of each window, the last filled up with zeros. A flat window has none."""
    rows = np.concatenate((audio, np.zeros(-len(audio) % window, np.float32))).reshape(-1, window)
    powers = row_energies(rows) / window
    # Digital silence inside a clip becomes a constant once the clip's DC offset is removed.
    offsets = np.einsum("ij->i", rows) / window
    powers[offsets * offsets > 0.9999 * powers] = 0
    return powers


def sounding_spans(
    powers: np.ndarray, *, window: int, samples: int, trim_db: float, max_pause: int
) -> np.ndarray:
    """Return the spans of a clip that hold its sound, in samples.

    A window sounds if it is within `trim_db` of the loudest and well above any noise floor. Such
    windows are joined across pauses under `max_pause`. Spans that are much weaker or shorter than
    the one with the most energy are left out, since they are clicks, breaths and handling noise.
    """
    sounds = (powers >= powers.max() * power_of(-trim_db)) & _above_noise_floor(powers)
    spans = merge_spans(runs(sounds) * window, shortest_gap=max_pause) // window
    energies = np.array([powers[start:stop].sum() for start, stop in spans.tolist()])
    lengths, main = spans[:, 1] - spans[:, 0], energies.argmax()
    is_faint = energies < _FAINT_SHARE * energies[main] * min(1, _COMPARED_LENGTH / lengths[main])
    is_click = lengths < min(_CLICK_LENGTH, _CLICK_SHARE * lengths[main])
    return np.minimum(spans[~(is_faint | is_click)] * window, samples)


def _above_noise_floor(powers: np.ndarray) -> np.ndarray | bool:
    """Return which windows stand out from the noise in a clip's pauses: all, if it shows none.

    A tightly cut clip has no pauses. Its quietest part is the sound dying away.
    """
    if len(powers) < _STEADY_LENGTH:
        return True
    padded = np.pad(powers, _SMOOTHING // 2, mode="edge")
    smooth = np.sort(sliding_window_view(padded, _SMOOTHING))[:, _SMOOTHING // 2]  # the median
    levels = np.sort(smooth[smooth > 0])
    if not len(levels):
        return True
    floor = levels[int(_FLOOR_QUANTILE * len(levels))]
    near = runs((smooth > floor * power_of(-_STEADY_DB)) & (smooth < floor * power_of(_STEADY_DB)))
    far_over = powers >= floor * power_of(_FAR_OVER_FLOOR_DB)
    if np.diff(near).max() < _STEADY_LENGTH or not far_over.any():
        return True
    return far_over | (smooth >= floor * power_of(_OVER_FLOOR_DB))


def fade_edges(audio: np.ndarray, sample_rate: int, *, fade_s: float = FADE_S) -> None:
    """Fade both ends in place, over at most a quarter of the clip each."""
    length = min(to_sample(fade_s, sample_rate), len(audio) // 4)
    if length:
        ramp = (np.arange(length, dtype=np.float32) + 0.5) / length
        audio[:length] *= ramp
        audio[-length:] *= ramp[::-1]
