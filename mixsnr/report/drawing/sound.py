"""A stretch of audio as a browser plays it, and as a spectrogram."""

import io

import numpy as np
import soundfile

from mixsnr.audio.api import resample

RANGE_DB = 62
COLOUR_MAP = "magma"
_WINDOW_S, _HOP_S = 0.024, 0.01
_MOST_ROWS, _MOST_COLUMNS = 200, 2000


def compressed(sound: np.ndarray, rate: int) -> tuple[str, bytes]:
    """A media type and a file: MP3, which every browser plays, or FLAC if libsndfile lacks it."""
    to_rate = 16000 if rate <= 16000 else 32000
    sound, file = np.clip(resample(sound, rate, to_rate), -1, 1), io.BytesIO()
    if "MP3" not in soundfile.available_formats():
        soundfile.write(file, sound, to_rate, format="FLAC")
        return "audio/flac", file.getvalue()
    # A constant bit rate, so that browsers seek exactly: 56 kbit/s at 16 kHz, and 80 at 32 kHz.
    level = 0.68 if to_rate == 16000 else 0.83
    soundfile.write(
        file, sound, to_rate, format="MP3", bitrate_mode="CONSTANT", compression_level=level
    )
    return "audio/mpeg", file.getvalue()


def spectrogram_db(sound: np.ndarray, rate: int) -> np.ndarray:
    """Frequency by time. Its columns divide the sound evenly, and its rows 0 Hz to `rate` / 2."""
    window = 2 * round(_WINDOW_S * rate / 2)
    count = min(max(1, round(len(sound) / rate / _HOP_S)), _MOST_COLUMNS)
    centres = ((np.arange(count) + 0.5) * len(sound) / count).astype(int)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(sound, window // 2), window)[centres]
    magnitudes = np.abs(np.fft.rfft(frames * np.hanning(window))).T / (window / 2)
    rows = min(len(magnitudes), _MOST_ROWS)
    bands = np.maximum.reduceat(magnitudes, np.arange(rows) * len(magnitudes) // rows)
    return 20 * np.log10(bands + 1e-9)


def brightest_db(*levels_db: np.ndarray) -> float:
    """The top of the colour scale that these spectrograms share."""
    return max(-85.0, *(float(np.percentile(level_db, 99.9)) for level_db in levels_db))
