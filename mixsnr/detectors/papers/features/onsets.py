"""Candidate events by the amplitude and RMS thresholds of Rocha et al. (2017)."""

import numpy as np

from mixsnr.detectors.bundled.features.framing import in_blocks, resample, split_frames

RATE = 4000

_SILENCE, _ONSET, _ENDING = 0.05, 0.20, 0.05
_LONGEST_PAUSE = 100  # 25 ms
_FRAME, _HOP = 40, 8  # 10 ms, 80% overlap

# The least that each threshold may be when it adapts, in multiples of the noise floor.
_FLOOR_QUANTILE = 0.2
_SILENCE_FLOORS, _ONSET_FLOORS, _ENDING_FLOORS = 3.0, 3.0, 1.0


def band_passed(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    """80 to 1,000 Hz at `RATE`, with a peak of 1."""
    from scipy.signal import butter, sosfilt

    audio = resample(audio, sample_rate, to_rate=RATE)
    if not audio.any():
        return audio.astype(np.float64)
    filtered = sosfilt(butter(4, (80, 1000), "bandpass", fs=RATE, output="sos"), audio)
    return filtered / np.abs(filtered).max()


def find_events(signal: np.ndarray, *, adaptive: bool) -> np.ndarray:
    """(events, 2) spans in samples of a signal from `band_passed`, in order and apart."""
    floor = 0.0
    if adaptive and len(signal) >= _FRAME:
        floor = float(np.quantile(_rms(signal), _FLOOR_QUANTILE))
    spans: list[tuple[int, int]] = []
    for start, stop in _sounding(signal, max(_SILENCE, _SILENCE_FLOORS * floor)):
        if stop - start < _FRAME:
            continue
        rms = _rms(signal[start:stop])
        loud = np.flatnonzero(rms >= max(_ONSET * rms.max(), _ONSET_FLOORS * floor))
        quiet = np.flatnonzero(rms < max(_ENDING * rms.max(), _ENDING_FLOORS * floor))
        # Each quiet frame ends the event that the first loud frame before it began.
        endings, firsts = np.unique(np.searchsorted(quiet, loud), return_index=True)
        offsets = np.append(start + quiet * _HOP, stop)[endings]
        spans += zip(start + loud[firsts] * _HOP, offsets, strict=True)
    return np.array(spans, dtype=np.int64).reshape(-1, 2)


def _sounding(signal: np.ndarray, amplitude: float) -> np.ndarray:
    """The spans that remain when stretches of over 25 ms below an amplitude are taken out."""
    above = np.flatnonzero(np.abs(signal) >= amplitude)
    pauses = np.flatnonzero(np.diff(above) > _LONGEST_PAUSE + 1)
    starts = np.append(above[:1], above[pauses + 1])
    return np.column_stack((starts, np.append(above[pauses], above[-1:]) + 1))


def _rms(signal: np.ndarray) -> np.ndarray:
    frames = split_frames(signal, length=_FRAME, hop=_HOP)
    return np.sqrt(in_blocks(lambda block: np.mean(block**2, axis=1), frames, size=8192))
