"""The one mixer: for rendering, for `verify`, and as `mixsnr.mix` for two arrays."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from mixsnr.audio.frames import merge_spans, runs
from mixsnr.audio.loop import read_looped
from mixsnr.audio.power import measure, power_of
from mixsnr.errors import InputError, checks_keywords

_SHORTEST_GAP = 64
_CROSSFADE = 4096


def power_gain(snr_db: float) -> float:
    """G, the background's power gain."""
    return power_of(-snr_db)


def sample_gain(snr_db: float, gain_domain: str) -> float:
    """What the background's samples are multiplied by."""
    return math.sqrt(power_gain(snr_db)) if gain_domain == "power" else power_gain(snr_db)


def add_background(
    foreground: np.ndarray,
    background: np.ndarray,
    snr_db: float,
    gain_domain: str = "power",
    *,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """The mixture of two tracks that have been brought to the same power."""
    mixed = np.multiply(background, sample_gain(snr_db, gain_domain), out=out)
    mixed += foreground
    return mixed


@checks_keywords
def mix(
    foreground: ArrayLike, background: ArrayLike, snr_db: float, *, active: ArrayLike | None = None
) -> np.ndarray:
    """Add a background to a foreground, by the definition of SNR that a corpus uses.

    The SNR compares the foreground's mean power over its active samples with the background's over
    the whole length.

    Parameters
    ----------
    foreground, background : array
        Mono samples at one rate. The background is cut to length, or looped with a crossfade.
    snr_db : float
        The SNR, or `inf` for no background.
    active : array
        A boolean for each sample of the foreground. By default, all are active but for gaps of 64
        or more zeros.

    Returns
    -------
    array
        The mixture. The foreground keeps its level, so this may pass ±1: scale it before you write
        it as integers.

    Examples
    --------
    >>> click = np.array([0.0, 1.0, -1.0, 0.0])
    >>> mixsnr.mix(click, [3, -3, 3, -3], 20, active=click != 0).round(2).tolist()
    [0.1, 0.9, -0.9, -0.1]
    """
    signal, noise = _mono(foreground, "foreground"), _mono(background, "background")
    if not snr_db > -1000:
        raise InputError(f"snr_db is {snr_db}. Give a number, or inf for no background.")
    mask = _sounding(signal) if active is None else np.asarray(active)
    if mask.shape != signal.shape or mask.dtype != bool:
        raise InputError("active must hold one boolean for each sample of the foreground.")
    if not signal[mask].any():
        raise InputError("the foreground is silent, so it has no SNR. Pass one with a signal.")
    dtype = np.float32 if np.asarray(foreground).dtype == np.float32 else np.float64
    if snr_db == math.inf:
        return signal.astype(dtype)
    if len(noise) < len(signal):
        fade = min(_CROSSFADE, len(noise) // 4)
        noise = read_looped(
            lambda a, b: noise[a:b], (0, len(noise)), fade=fade, start=0, stop=len(signal)
        )
    noise = noise[: len(signal)]
    level = measure([noise])
    if level.power == 0:
        raise InputError("the background is silent, so no gain reaches the SNR. Pass another.")
    gain = math.sqrt(measure([signal[mask]]).power / level.power)
    return add_background(signal, gain * noise, snr_db).astype(dtype)


def _mono(audio: ArrayLike, name: str) -> np.ndarray:
    values = np.asarray(audio, dtype=np.float64)
    if values.ndim != 1 or len(values) == 0:
        raise InputError(
            f"the {name} has shape {values.shape}. Pass mono samples, in one dimension."
        )
    if not np.isfinite(values).all():
        raise InputError(f"the {name} holds NaN or infinite samples. Remove them.")
    return values


def _sounding(signal: np.ndarray) -> np.ndarray:
    mask = np.zeros(len(signal), dtype=bool)
    for onset, offset in merge_spans(runs(signal != 0), shortest_gap=_SHORTEST_GAP):
        if onset < _SHORTEST_GAP:
            onset = 0
        mask[onset : offset if len(signal) - offset >= _SHORTEST_GAP else None] = True
    return mask
