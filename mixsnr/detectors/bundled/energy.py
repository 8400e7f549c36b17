"""`energy`: the untrained baseline, which finds the frames that are over the noise floor."""

import math
from collections.abc import Iterable

import numpy as np

from mixsnr import InputError, Scores

_HOP_S = 0.025
_FLOOR_FRAMES = 2400
_FLOOR_PERCENTILE = 20
_MUTED_DBFS = -80
_STEADY_DB, _STANDS_OUT_DB = 3, 20


class Energy:
    """Detects 50 ms frames that are `margin_db` over the floor: the 20th percentile of each minute.

    It knows nothing of any target, so it shows what loudness alone achieves.
    """

    def __init__(self, *, margin_db: float = 6.0) -> None:
        if not isinstance(margin_db, int | float) or not math.isfinite(margin_db):
            raise InputError(f"margin_db is {margin_db!r}. Give a number of decibels.")
        self.margin_db = margin_db

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        return self.detect_chunks([audio], sample_rate)

    def detect_chunks(self, chunks: Iterable[np.ndarray], sample_rate: int) -> Scores:
        hop = round(_HOP_S * sample_rate)
        parts = [np.empty(0, dtype=np.float32)]
        rest = parts[0]
        for chunk in chunks:
            rest = np.concatenate((rest, chunk), dtype=np.float32)
            rows = rest[: len(rest) // hop * hop].reshape(-1, hop)
            parts.append(np.einsum("ij,ij->i", rows, rows))
            rest = rest[rows.size :]
        halves = np.concatenate(parts)
        level_db = 10 * np.log10((halves[:-1] + halves[1:]) / (2 * hop) + 1e-10)
        if len(level_db):
            for minute in np.array_split(level_db, max(1, round(len(level_db) / _FLOOR_FRAMES))):
                minute -= _floor_db(minute)
        excess_db = level_db - self.margin_db
        values = 0.5 + 0.5 * excess_db / (np.abs(excess_db) + 10)
        return Scores(values, hop_s=hop / sample_rate, length_s=2 * hop / sample_rate)


def _floor_db(level_db: np.ndarray) -> float:
    """Return the noise floor of a minute of frames.

    Digital silence is the floor between clean clips. But where a sound stands out from steady noise
    beside that silence, the recording was muted there, and the noise is the floor.
    """
    floor_db = np.percentile(level_db, _FLOOR_PERCENTILE)
    sounding_db = level_db[level_db > _MUTED_DBFS]
    if floor_db <= _MUTED_DBFS and len(sounding_db):
        noise_db, median_db = np.percentile(sounding_db, [_FLOOR_PERCENTILE, 50])
        if median_db - noise_db < _STEADY_DB and sounding_db.max() - median_db > _STANDS_OUT_DB:
            return noise_db
    return floor_db
