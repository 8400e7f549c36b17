"""`energy`: the untrained baseline, which finds the frames that are over the noise floor."""

import copy
import math
import sys
from collections.abc import Iterable, Iterator

import numpy as np

from mixsnr import Example, InputError, Scores
from mixsnr.audio.band import band_pass

_HOP_S = 0.025
_FLOOR_S = 60
_FLOOR_PERCENTILE = 20
_MUTED_DBFS = -80
_STEADY_DB, _STANDS_OUT_DB = 3, 20


class Energy:
    """Detects 50 ms frames that are `margin_db` over the floor: the 20th percentile of each minute.

    It knows nothing of any target, so it shows what loudness alone achieves. It measures that
    in the corpus's band, and on the corpus's hop if that is finer than its own.
    """

    band_hz: tuple[float, float] | None = None
    hop_s = _HOP_S

    def __init__(self, *, margin_db: float = 6.0) -> None:
        if not isinstance(margin_db, int | float) or not math.isfinite(margin_db):
            raise InputError(f"margin_db is {margin_db!r}. Give a number of decibels.")
        self.margin_db = margin_db

    def for_example(self, example: Example) -> "Energy":
        """Return a copy that has the band and the hop of an example."""
        fitted = copy.copy(self)
        fitted.band_hz, fitted.hop_s = example.band_hz, min(example._grid.hop_s, _HOP_S)
        return fitted

    def detect(self, audio: np.ndarray, sample_rate: int) -> Scores:
        return self.detect_chunks([audio], sample_rate)

    def detect_chunks(self, chunks: Iterable[np.ndarray], sample_rate: int) -> Scores:
        hop = round(self.hop_s * sample_rate)
        if self.band_hz is not None:
            chunks = _in_band(chunks, *self.band_hz, sample_rate)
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
            minutes = max(1, round(len(level_db) / round(_FLOOR_S / self.hop_s)))
            for minute in np.array_split(level_db, minutes):
                minute -= _floor_db(minute)
        excess_db = level_db - self.margin_db
        values = 0.5 + 0.5 * excess_db / (np.abs(excess_db) + 10)
        return Scores(values, hop_s=hop / sample_rate, length_s=2 * hop / sample_rate)


def _in_band(
    chunks: Iterable[np.ndarray], low_hz: float, high_hz: float, sample_rate: int
) -> Iterator[np.ndarray]:
    """Filter audio that arrives in chunks, as the corpus does to measure its SNRs."""
    response = band_pass((low_hz, min(high_hz, sample_rate / 2)), sample_rate)
    filtered, end = response.start(samples=sys.maxsize), np.zeros(1, dtype=np.float32)
    for chunk in chunks:
        end = np.concatenate((end, chunk))[-response.lead - 1 :]
        yield filtered(chunk)
    # The length was not known beforehand, so the end is reflected here.
    yield filtered(np.pad(end, (0, response.lead), mode="reflect")[len(end) :])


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
