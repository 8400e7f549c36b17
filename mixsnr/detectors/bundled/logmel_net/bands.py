"""What the network hears: log-mel bands, set against the levels around each frame."""

from collections.abc import Iterable

import numpy as np

from mixsnr.detectors.bundled.features.cepstra import mel_filters
from mixsnr.detectors.bundled.features.framing import in_blocks, power_db, power_spectra
from mixsnr.detectors.bundled.features.streaming import stream_frames

RATE, LENGTH, HOP = 16000, 800, 400
LENGTH_S, HOP_S = LENGTH / RATE, HOP / RATE
BANDS = 64
SILENCE_DB = float(power_db(np.zeros(1))[0])

_WINDOW = np.hanning(LENGTH)
_FILTERS = mel_filters(sample_rate=RATE, n_fft=LENGTH, bands=BANDS, low_hz=50.0).astype(np.float32)
_AROUND_FRAMES, _SMOOTHED_FRAMES = 101, 7
_RANGE_DB = 60
_UNIT_DB = 15


def band_levels_db(chunks: Iterable[np.ndarray], sample_rate: int) -> np.ndarray:
    """An array of (frames, bands), from audio in consecutive pieces."""

    def of_frames(frames: np.ndarray) -> np.ndarray:
        power = power_spectra(frames, window=_WINDOW, n_fft=LENGTH) @ _FILTERS
        return power_db(power).astype(np.float32)

    batches = stream_frames(chunks, sample_rate, to_rate=RATE, length=LENGTH, hop=HOP)
    return np.concatenate([in_blocks(of_frames, frames) for frames in batches])


def relative_levels(levels_db: np.ndarray) -> np.ndarray:
    """From (scenes, frames, bands) to (scenes, frames, bands, 2), whatever the gain.

    The first channel is the level under the peak of the 1.25 s on either side. The second is the
    level over the band's own floor in that stretch, which a microphone's colour does not change.
    """
    from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

    peak_db = maximum_filter1d(levels_db.max(axis=2, keepdims=True), _AROUND_FRAMES, axis=1)
    levels_db = np.maximum(levels_db, peak_db - _RANGE_DB)
    smooth_db = uniform_filter1d(levels_db, _SMOOTHED_FRAMES, axis=1)
    floor_db = minimum_filter1d(smooth_db, _AROUND_FRAMES, axis=1)
    channels = (levels_db - peak_db + _RANGE_DB / 2, levels_db - floor_db - _UNIT_DB)
    return np.stack(channels, axis=-1) / np.float32(_UNIT_DB)
