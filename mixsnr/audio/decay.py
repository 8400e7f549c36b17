"""Tell a room's impulse response from speech, music, noise or a sweep, by how it dies away.

Most responses are loudest at once. That of a large hall may swell or stay level first. So may many
other sounds, and such a response must therefore show that it is reverberation.
"""

import numpy as np

from mixsnr.audio.power import power_of, row_energies

WINDOW_S = 0.02

_LATEST_PEAK_S = 0.5
_LEAST_DECAY_DB = 15
_ECHO_DB = -20

_EARLY_REFLECTIONS_S = 0.1
_SMOOTHING_S = 0.1
_LATEST_DECAY_S = 0.75
_SHORTEST_RT60_S = 0.7
_DEEPEST_DIP_DB = 5
_BAND_HZ = 100
_LINE_DB = 10
_MOST_TONAL_SHARE = 0.4


def window_samples(sample_rate: int) -> int:
    return max(round(WINDOW_S * sample_rate), 1)


def window_powers(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    window = window_samples(sample_rate)
    return row_energies(np.pad(audio, (0, -len(audio) % window)).reshape(-1, window)) / window


def decay_fault(audio: np.ndarray, sample_rate: int) -> str | None:
    """Why this is no impulse response, if it is none. `audio` starts at the direct sound."""
    powers = window_powers(audio, sample_rate)
    fault = _fault_of_prompt_decay(powers)
    if fault and _decays_as_a_hall(powers) and _tonal_share(audio, sample_rate) < _MOST_TONAL_SHARE:
        return None
    return fault


def _fault_of_prompt_decay(powers: np.ndarray) -> str | None:
    """Whatever ends within half a second is let through."""
    early = round(_LATEST_PEAK_S / WINDOW_S)
    if len(powers) <= early:
        return None
    peak, late = powers[:early].max(), powers[early:]
    quietest = np.minimum.accumulate(powers[powers[:early].argmax() :])[-len(late) :]
    if np.any((late > peak * power_of(_ECHO_DB)) & (late > 30 * quietest)) or late.max() > peak:
        return "it grows loud again long after its first sound"
    if np.median(powers[-len(powers) // 8 :]) > peak * power_of(-_LEAST_DECAY_DB):
        return "it does not die away"
    if np.median(powers[:early]) > peak * power_of(-3):
        return "it stays loud for too long"
    return None


def _decays_as_a_hall(powers: np.ndarray) -> bool:
    """Whether the level has one crest, and soon falls from it at a steady, slow rate in dB."""
    count = round(_SMOOTHING_S / WINDOW_S)
    late = powers[round(_EARLY_REFLECTIONS_S / WINDOW_S) :].astype(np.float64)
    smooth = np.convolve(late, np.ones(count), mode="valid")
    if not smooth.any():
        return False
    levels_db = 10 * np.log10(np.maximum(smooth / smooth.max(), 1e-12))
    to_come_db = np.maximum.accumulate(levels_db[::-1])[::-1]
    crest_db = np.minimum(np.maximum.accumulate(levels_db), to_come_db)
    if to_come_db[-1] > _ECHO_DB or np.any(
        (crest_db > _ECHO_DB) & (crest_db - levels_db > _DEEPEST_DIP_DB)
    ):
        return False

    def last_above_s(level_db: float) -> float:
        windows = np.count_nonzero(to_come_db > level_db)
        return _EARLY_REFLECTIONS_S + _SMOOTHING_S / 2 + windows * WINDOW_S

    rt60_s = 4 * (last_above_s(-20) - last_above_s(-5))
    decay_start_s = last_above_s(-5) - rt60_s / 12
    # A fade falls ever faster: its third 10 dB take a third as long as its second.
    second_s, third_s = np.diff([last_above_s(level_db) for level_db in (-10, -20, -30)])
    is_faded = to_come_db[-1] < -30 and third_s < second_s / 2
    return rt60_s >= _SHORTEST_RT60_S and decay_start_s <= _LATEST_DECAY_S and not is_faded


def _tonal_share(audio: np.ndarray, sample_rate: int) -> float:
    """Of the first second's energy, the share in spectral lines. Reverberation is like noise."""
    second = audio[:sample_rate]
    spectrum = np.abs(np.fft.rfft(second * np.hanning(len(second)), sample_rate)) ** 2
    # The lowest band may hold rumble or an offset.
    bands = spectrum[: len(spectrum) // _BAND_HZ * _BAND_HZ].reshape(-1, _BAND_HZ)[1:]
    lines = bands[bands > power_of(_LINE_DB) * np.median(bands, axis=1, keepdims=True)]
    return float(lines.sum() / bands.sum()) if bands.any() else 1.0
