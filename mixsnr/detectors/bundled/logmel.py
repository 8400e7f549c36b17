"""The log-mel features of `logmel-gbm` and `logmel-net`. No feature depends on the gain.

An `Analysis` gives their rate, band and frames. The trees get each frame with a summary of its
context, while the network learns the context by itself. Times below are at the usual hop of 25 ms.
"""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from mixsnr.detectors.bundled.analysis import USUAL, Analysis
from mixsnr.detectors.bundled.spectra import (
    cosine_transform,
    in_blocks,
    mel_filters,
    power_db,
    power_spectra,
    resample,
    split_frames,
    stream_frames,
)

SILENCE_DB = float(power_db(np.zeros(1))[0])

_TREE_BANDS = 32
_FLOOR_PERCENTILE = 20
_FLOOR_STEP_S = 1  # the frames of this time share one floor
_FLOOR_REACH_S = 10
_FLOOR_RANGE_DB = 45
_REACH = 16
_SURROUNDINGS = ((2, 3), (5, 3), (9, 5), (14, 5))  # (frames away, frames averaged)
_ENVELOPE_LAGS = (1, 2, 3, 4, 6, 8, 12, _REACH)

NETWORK_BANDS = 64
_AROUND_FRAMES, _SMOOTHED_FRAMES = 101, 7
_PEAK_RANGE_DB = 60
_UNIT_DB = 15


def bands_over_floor(audio: np.ndarray, sample_rate: int, analysis: Analysis = USUAL) -> np.ndarray:
    """Return the trees' bands, in dB over each one's 20th percentile in the 10 s on either side.

    The floor is at most 45 dB under the peak of that stretch, so that clean audio and digital
    silence look like audio with a little noise.
    """
    audio = resample(audio, sample_rate, to_rate=analysis.rate)
    frames = split_frames(audio, length=analysis.length, hop=analysis.hop)
    n_fft = 1 << (analysis.length - 1).bit_length()
    levels_db = _mel_levels_db(frames, analysis, bands=_TREE_BANDS, n_fft=n_fft)
    rows = np.empty(levels_db.shape, dtype=np.float32)
    step, reach = (round(time_s / analysis.hop_s) for time_s in (_FLOOR_STEP_S, _FLOOR_REACH_S))
    for start in range(0, len(rows), step):
        stop = start + step
        around = levels_db[max(start - reach, 0) : stop + reach]
        floor_db = np.percentile(around, _FLOOR_PERCENTILE, axis=0)
        floor_db = np.maximum(floor_db, around.max() - _FLOOR_RANGE_DB)
        rows[start:stop] = levels_db[start:stop] - floor_db
    return np.maximum(rows, 0)


def in_context(bands: np.ndarray) -> np.ndarray:
    """Describe each frame and the 0.4 s on either side, more coarsely with distance."""
    wide, envelope = _merged(bands, 8), _merged(bands, 1)
    rise = _shifted(wide, 1) - _shifted(wide, -1)
    peaks = maximum_filter1d(np.hstack((_merged(rise, 4), envelope)), 9, axis=0)
    cepstra = cosine_transform(bands)[:, 1:9]
    roughness = _merged(np.abs(np.diff(bands[:, :-1])), 3)
    columns = [moving_mean(bands, 3), envelope, rise, moving_mean(roughness, 5)]
    for sign in (-1, 1):
        columns += [_shifted(moving_mean(wide, span), sign * lag) for lag, span in _SURROUNDINGS]
        columns += [_shifted(envelope, sign * lag) - envelope for lag in _ENVELOPE_LAGS]
    columns += [_shifted(peaks, lag) for lag in (-12, -4, 4)]
    columns += [moving_mean(cepstra, 3), moving_mean(cepstra, _REACH + 1)]
    columns += [moving_mean(wide, 2 * _REACH + 1), maximum_filter1d(wide, 2 * _REACH + 1, axis=0)]
    return np.hstack(columns)


def band_levels_db(
    chunks: Iterable[np.ndarray], sample_rate: int, analysis: Analysis = USUAL
) -> np.ndarray:
    """Return the network's bands as (frames, bands), from audio in consecutive chunks."""
    rate, length, hop, *_ = analysis
    batches = stream_frames(chunks, sample_rate, to_rate=rate, length=length, hop=hop)
    levels_db = [
        _mel_levels_db(own, analysis, bands=NETWORK_BANDS, n_fft=length) for own in batches
    ]
    return np.concatenate(levels_db, dtype=np.float32)


def relative_levels(levels_db: np.ndarray) -> np.ndarray:
    """Turn levels of (scenes, frames, bands) into the network's input, which has two channels.

    The first channel is the level under the peak of the 1.25 s on either side. The second is the
    level over the band's own floor in that stretch, which a microphone's colour does not change.
    """
    peak_db = maximum_filter1d(levels_db.max(axis=2, keepdims=True), _AROUND_FRAMES, axis=1)
    levels_db = np.maximum(levels_db, peak_db - _PEAK_RANGE_DB)
    smooth_db = uniform_filter1d(levels_db, _SMOOTHED_FRAMES, axis=1)
    floor_db = minimum_filter1d(smooth_db, _AROUND_FRAMES, axis=1)
    channels = (levels_db - peak_db + _PEAK_RANGE_DB / 2, levels_db - floor_db - _UNIT_DB)
    return np.stack(channels, axis=-1) / np.float32(_UNIT_DB)


def moving_mean(rows: np.ndarray, span: int) -> np.ndarray:
    return uniform_filter1d(rows, span, axis=0)


def _mel_levels_db(frames: np.ndarray, analysis: Analysis, *, bands: int, n_fft: int) -> np.ndarray:
    rate, length, _, low_hz, high_hz = analysis
    # Frames are padded until the lowest mel band, which is the narrowest, has a bin in each half.
    lowest_hz = np.diff(np.geomspace(low_hz + 700, high_hz + 700, bands + 2))[0]
    while rate / n_fft > lowest_hz:
        n_fft *= 2
    filters = mel_filters(
        sample_rate=rate, n_fft=n_fft, bands=bands, low_hz=low_hz, high_hz=high_hz
    )
    window = np.hanning(length)
    return power_db(
        in_blocks(lambda block: power_spectra(block, window=window, n_fft=n_fft) @ filters, frames)
    )


def _merged(rows: np.ndarray, columns: int) -> np.ndarray:
    """Average equal groups of neighbouring columns, so that `columns` are left."""
    return rows.reshape(len(rows), columns, rows.shape[1] // columns).mean(axis=2)


def _shifted(rows: np.ndarray, lag: int) -> np.ndarray:
    """Put row k + lag in place of row k. The first and last rows repeat."""
    return rows[np.clip(np.arange(len(rows)) + lag, 0, len(rows) - 1)]
