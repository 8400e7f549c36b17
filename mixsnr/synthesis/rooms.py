"""Simulate a room's impulse response, or load a measured one and check that it is one.

A response has its direct sound at time zero. It is told from speech, music, noise or a sweep by how
it dies away. Most responses are loudest at once. That of a large hall may swell or stay level
first, but so may many other sounds, so such a response must also decay as reverberation does.
"""

import math
from typing import NamedTuple

import numpy as np
import xxhash

from mixsnr.audio.files import BadAudio
from mixsnr.audio.filters import Response, resample
from mixsnr.audio.levels import power_of, row_energies, windows_of
from mixsnr.limits import MAX_EVENT_S
from mixsnr.synthesis.sources import Source, cached_audio, read_whole, source_sha256

_DIRECT_S = 0.0025
"""What arrives within this time of the direct sound counts as direct."""
_LEAD_S = 0.001
"""A measured response begins so long before its direct sound."""
_LONGEST_S = 30
_WINDOW_S = 0.02
_REMEDY = (
    "Give the room's response to a click; a recorded sweep must be deconvolved first. If it is "
    "one, add check_decay = false to the condition's room."
)

# Finding the direct sound.
_ARRIVAL_DB = -20
_ABOVE_NOISE = 6
_PEAK_WITHIN_S = 0.0005

# Recognising a response that is loudest at once.
_LATEST_PEAK_S = 0.5
_LEAST_DECAY_DB = 15
_ECHO_DB = -20

# Recognising a hall.
_EARLY_REFLECTIONS_S = 0.1
_SMOOTHING_S = 0.1
_LATEST_DECAY_S = 0.75
_SHORTEST_RT60_S = 0.7
_DEEPEST_DIP_DB = 5
_BAND_HZ = 100
_LINE_DB = 10
_MOST_TONAL_SHARE = 0.4


class NotAResponse(ValueError):
    """A recording cannot be a room's impulse response. The message says why."""


class InspectedRoom(NamedTuple):
    source: Source
    sha256: str
    audio_hash: bytes
    encoding: str


def simulated_response(*, rt60_s: float, drr_db: float, seed: int, sample_rate: int) -> Response:
    """Return a direct sound, followed by white noise that falls by 60 dB in `rt60_s`."""
    first = math.floor(_DIRECT_S * sample_rate) + 1
    count = max(round(rt60_s * sample_rate), 2)
    # NumPy keeps a bit generator's raw output the same in every release, but not its floats.
    bits = np.random.PCG64(seed).random_raw(count // 4 + 1).astype("<u8").view("<i2")
    tail = np.exp(np.arange(count, dtype=np.float32) * np.float32(-math.log(1000) / count))
    tail *= bits[:count]
    energy = float(np.square(tail).sum(dtype=np.float64))
    taps = np.zeros(first + count, dtype=np.float32)
    taps[0] = 1
    taps[first:] = tail * math.sqrt(power_of(-drr_db) / energy)
    return Response(taps, 0)


def inspect_room(source: Source, sample_rate: int) -> InspectedRoom:
    """Check that a source is an impulse response, and keep the response for rendering."""
    sha256 = source_sha256(source)
    taps, encoding = _decode(source, sha256, sample_rate)
    cached_audio((source, sha256, sample_rate), lambda: taps)
    return InspectedRoom(source, sha256, xxhash.xxh3_128_digest(taps.tobytes()), encoding)


def load_response(source: Source, sha256: str, sample_rate: int) -> Response:
    key = source, sha256, sample_rate
    return Response(cached_audio(key, lambda: _decode(*key)[0]), math.ceil(_LEAD_S * sample_rate))


def _decode(source: Source, sha256: str, sample_rate: int) -> tuple[np.ndarray, str]:
    """Return the taps of a measured response, and the encoding of its file."""
    longest_s, if_longer = MAX_EVENT_S, f"longer than the limit of {MAX_EVENT_S} s. Shorten it."
    if source.check_decay:
        longest_s = _LONGEST_S
        if_longer = f"not an impulse response: it lasts over {_LONGEST_S} s. {_REMEDY}"
    one_channel = source._replace(channel=source.channel or 1)
    audio, stream = read_whole(one_channel, sha256, longest_s=longest_s, if_longer=if_longer)
    if np.ptp(audio, axis=0) <= 4 * stream.step and (len(audio) > 1 or audio[0] == 0):
        raise BadAudio(source, "silent, so it is no impulse response. Replace or remove it.")
    try:
        response = measured_response(
            audio, stream.sample_rate, sample_rate, check_decay=source.check_decay
        )
    except NotAResponse as error:
        raise BadAudio(source, f"not an impulse response: {error}. {_REMEDY}") from None
    return response.taps, stream.encoding


def measured_response(
    recording: np.ndarray, from_rate: int, sample_rate: int, *, check_decay: bool = True
) -> Response:
    """Cut the silence before a recorded response and the noise after it, and give it energy 1."""
    sounding = np.flatnonzero(recording)
    audio = recording[: sounding[-1] + 1] / np.abs(recording).max()
    above_noise = _ABOVE_NOISE * math.sqrt(_noise_power(_window_powers(audio, from_rate)))
    if above_noise > 0.5:
        if check_decay:
            raise NotAResponse("it does not die away")
        above_noise = 0
    direct = _direct_sound(audio, from_rate, least=above_noise)
    if check_decay and (fault := _decay_fault(recording[direct:], from_rate)):
        raise NotAResponse(fault)
    windows = _windows_above_noise(_window_powers(audio[direct:], from_rate))
    audio = audio[: direct + windows * _window_samples(from_rate)]

    # The direct sound is put on a sample that both rates share, with room for the resampler.
    period = from_rate // math.gcd(from_rate, sample_rate)
    margin = math.ceil(0.01 * from_rate / period) * period
    kept = audio[max(direct - math.ceil(_LEAD_S * from_rate), 0) :]
    before = margin - (len(kept) - (len(audio) - direct))
    taps = resample(np.pad(kept, (before, margin)), from_rate, sample_rate)
    lead = math.ceil(_LEAD_S * sample_rate)
    taps = taps[margin * sample_rate // from_rate - lead :]
    return Response(taps / np.float32(math.sqrt(np.square(taps).sum(dtype=np.float64))), lead)


def _noise_power(powers: np.ndarray) -> float:
    """Return the power at which the recording levels out, or 0 if it decays to its end."""
    eighth = len(powers) // 8
    if eighth < 2:
        return 0.0
    earlier, last = np.median(powers[-3 * eighth : -eighth]), np.median(powers[-eighth:])
    return float(max(earlier, last)) if earlier < 1.5 * last else 0.0


def _direct_sound(audio: np.ndarray, sample_rate: int, *, least: float) -> int:
    """Return the sample of the direct sound.

    The strongest arrival may be a reflection, so this is the first within 20 dB of it (ISO 3382).
    """
    threshold = max(math.sqrt(power_of(_ARRIVAL_DB)), least)
    size = np.abs(audio)
    arrival = int(np.argmax(size >= threshold))
    return arrival + int(size[arrival : arrival + round(_PEAK_WITHIN_S * sample_rate) + 1].argmax())


def _windows_above_noise(powers: np.ndarray) -> int:
    """Return how many windows pass before the decay meets the noise floor."""
    noise = _noise_power(powers)
    clear = np.flatnonzero(powers > 10 * noise)
    if noise == 0 or len(clear) == 0:
        return len(powers)
    return int(clear[-1] + np.argmax(np.append(powers[clear[-1] :], 0) < 2 * noise))


def _window_samples(sample_rate: int) -> int:
    return max(round(_WINDOW_S * sample_rate), 1)


def _window_powers(audio: np.ndarray, sample_rate: int) -> np.ndarray:
    window = _window_samples(sample_rate)
    return row_energies(windows_of(audio, window)) / window


def _decay_fault(audio: np.ndarray, sample_rate: int) -> str | None:
    """Return why audio that starts at its direct sound is no impulse response, or None."""
    powers = _window_powers(audio, sample_rate)
    fault = _fault_of_prompt_decay(powers)
    if fault and _decays_as_a_hall(powers) and _tonal_share(audio, sample_rate) < _MOST_TONAL_SHARE:
        return None
    return fault


def _fault_of_prompt_decay(powers: np.ndarray) -> str | None:
    """Return why a sound does not die away at once, or None. Any sound under 0.5 s passes."""
    early = round(_LATEST_PEAK_S / _WINDOW_S)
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
    """Return whether the level has one crest, and soon falls from it slowly and steadily in dB."""
    count = round(_SMOOTHING_S / _WINDOW_S)
    late = powers[round(_EARLY_REFLECTIONS_S / _WINDOW_S) :].astype(np.float64)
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
        return _EARLY_REFLECTIONS_S + _SMOOTHING_S / 2 + windows * _WINDOW_S

    rt60_s = 4 * (last_above_s(-20) - last_above_s(-5))
    decay_start_s = last_above_s(-5) - rt60_s / 12
    # A fade falls ever faster: its third 10 dB take a third as long as its second.
    second_s, third_s = np.diff([last_above_s(level_db) for level_db in (-10, -20, -30)])
    is_faded = to_come_db[-1] < -30 and third_s < second_s / 2
    return rt60_s >= _SHORTEST_RT60_S and decay_start_s <= _LATEST_DECAY_S and not is_faded


def _tonal_share(audio: np.ndarray, sample_rate: int) -> float:
    """Return the share of the first second's energy in spectral lines. Reverberation has little."""
    second = audio[:sample_rate]
    spectrum = np.abs(np.fft.rfft(second * np.hanning(len(second)), sample_rate)) ** 2
    # The lowest band may hold rumble or an offset.
    bands = spectrum[: len(spectrum) // _BAND_HZ * _BAND_HZ].reshape(-1, _BAND_HZ)[1:]
    lines = bands[bands > power_of(_LINE_DB) * np.median(bands, axis=1, keepdims=True)]
    return float(lines.sum() / bands.sum()) if bands.any() else 1.0
