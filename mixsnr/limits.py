"""Limits far beyond real use. Input that exceeds one is refused before anything is allocated."""

import math
from numbers import Real
from typing import Any

from mixsnr.errors import InputError

MAX_SCENE_S = 7 * 24 * 3600
MAX_SCENES = 1_000_000
MAX_EVENTS_PER_ENTRY = 100_000
MAX_CORPUS_S = 10_000 * 3600
MAX_SNRS = 200
MAX_CONDITIONS = 100
MAX_ABS_SNR_DB = 120
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 384_000
MIN_BAND_HZ = 20
MIN_FRAME_S = 0.001
MAX_FRAME_S = 3600
MAX_EVENT_S = 1800
MAX_TEXT_BYTES = 1 << 30
MAX_JOBS = 1024


def check_rate(sample_rate: Any, *, what: str = "the sample rate") -> int:
    rate = float(sample_rate) if isinstance(sample_rate, Real) else math.nan
    if not (MIN_SAMPLE_RATE <= rate <= MAX_SAMPLE_RATE and rate.is_integer()):
        raise InputError(
            f"{what} is {sample_rate!r}. Give one from {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz."
        )
    return int(rate)


def check_frames(frames: Any) -> tuple[float, float]:
    """Return the length and the hop of frames, or raise a ValueError or a TypeError."""
    length_s, hop_s = map(float, frames)
    if not all(MIN_FRAME_S <= time_s <= MAX_FRAME_S for time_s in (length_s, hop_s)):
        raise ValueError("frames out of range")
    return length_s, hop_s


def check_band(band_hz: Any) -> tuple[float, float]:
    """Return the edges of a band, or raise a ValueError whose text follows the key's name."""
    pair = list(band_hz) if isinstance(band_hz, list | tuple) else []
    if len(pair) != 2 or not all(isinstance(hz, Real) and not isinstance(hz, bool) for hz in pair):
        raise ValueError("give two numbers, the lowest and the highest frequency in Hz")
    if not all(0 <= hz <= MAX_SAMPLE_RATE / 2 for hz in pair):
        raise ValueError(f"give frequencies from 0 to {MAX_SAMPLE_RATE // 2} Hz")
    low_hz, high_hz = map(float, pair)
    if low_hz > high_hz:
        raise ValueError("the band is reversed; give the lower frequency first")
    if high_hz - low_hz < MIN_BAND_HZ:
        raise ValueError(f"give a band that is at least {MIN_BAND_HZ} Hz wide, in Hz and not kHz")
    return low_hz, high_hz


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs is {jobs}. Give a number from 1 to {MAX_JOBS}.")
