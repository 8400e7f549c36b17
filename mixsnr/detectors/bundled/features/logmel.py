"""Log-mel bands over the noise floor, and their context in time. No value depends on the gain."""

import numpy as np

from mixsnr.detectors.bundled.features.cepstra import cosine_transform, mel_filters
from mixsnr.detectors.bundled.features.framing import (
    in_blocks,
    power_db,
    power_spectra,
    resample,
    split_frames,
)

_RATE, _LENGTH, _HOP, _N_FFT = 16000, 800, 400, 1024
LENGTH_S = _LENGTH / _RATE
HOP_S = _HOP / _RATE
_BANDS = 32
_WINDOW = np.hanning(_LENGTH)

_FLOOR_PERCENTILE = 20
_FLOOR_STEP = 40  # frames that share one floor
_FLOOR_REACH = 400
_RANGE_DB = 45

_REACH = 16
_SURROUNDINGS = ((2, 3), (5, 3), (9, 5), (14, 5))  # (frames away, frames averaged)
_ENVELOPE_LAGS = (1, 2, 3, 4, 6, 8, 12, _REACH)


def bands_over_floor(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """32 mel bands, in dB over each band's 20th percentile in the 10 s on either side.

    The floor is at most 45 dB under the peak of that stretch, so that clean audio and digital
    silence look like audio with a little noise.
    """
    frames = split_frames(resample(audio, sample_rate, to_rate=_RATE), length=_LENGTH, hop=_HOP)
    filters = mel_filters(sample_rate=_RATE, n_fft=_N_FFT, bands=_BANDS, low_hz=50.0)
    power = in_blocks(
        lambda block: power_spectra(block, window=_WINDOW, n_fft=_N_FFT) @ filters, frames
    )
    levels_db = power_db(power)
    rows = np.empty(levels_db.shape, dtype=np.float32)
    for start in range(0, len(rows), _FLOOR_STEP):
        stop = start + _FLOOR_STEP
        around = levels_db[max(start - _FLOOR_REACH, 0) : stop + _FLOOR_REACH]
        floor_db = np.percentile(around, _FLOOR_PERCENTILE, axis=0)
        rows[start:stop] = levels_db[start:stop] - np.maximum(floor_db, around.max() - _RANGE_DB)
    return np.maximum(rows, 0)


def in_context(bands: np.ndarray) -> np.ndarray:
    """Describe each frame and the 0.4 s on either side, more coarsely with distance."""
    wide, envelope = _merged(bands, 8), _merged(bands, 1)
    rise = _shifted(wide, 1) - _shifted(wide, -1)
    peaks = _moving_maximum(np.hstack((_merged(rise, 4), envelope)), 9)
    cepstra = cosine_transform(bands)[:, 1:9]
    roughness = _merged(np.abs(np.diff(bands[:, :-1])), 3)
    columns = [moving_mean(bands, 3), envelope, rise, moving_mean(roughness, 5)]
    for sign in (-1, 1):
        columns += [_shifted(moving_mean(wide, span), sign * lag) for lag, span in _SURROUNDINGS]
        columns += [_shifted(envelope, sign * lag) - envelope for lag in _ENVELOPE_LAGS]
    columns += [_shifted(peaks, lag) for lag in (-12, -4, 4)]
    columns += [moving_mean(cepstra, 3), moving_mean(cepstra, _REACH + 1)]
    columns += [moving_mean(wide, 2 * _REACH + 1), _moving_maximum(wide, 2 * _REACH + 1)]
    return np.hstack(columns)


def moving_mean(rows: np.ndarray, span: int) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    return uniform_filter1d(rows, span, axis=0)


def _moving_maximum(rows: np.ndarray, span: int) -> np.ndarray:
    from scipy.ndimage import maximum_filter1d

    return maximum_filter1d(rows, span, axis=0)


def _merged(rows: np.ndarray, columns: int) -> np.ndarray:
    """The means of equal groups of neighbouring columns."""
    return rows.reshape(len(rows), columns, rows.shape[1] // columns).mean(axis=2)


def _shifted(rows: np.ndarray, lag: int) -> np.ndarray:
    """Row k + lag in place of row k; the first and last rows repeat."""
    return rows[np.clip(np.arange(len(rows)) + lag, 0, len(rows) - 1)]
