"""Impulse responses of rooms, measured or simulated, with their direct sound at time zero."""

import math

import numpy as np

from mixsnr.audio.convolution import Response
from mixsnr.audio.decay import decay_fault, window_powers, window_samples
from mixsnr.audio.power import power_of
from mixsnr.audio.resampling import resample

DIRECT_S = 0.0025
"""What arrives within this time of the direct sound counts as direct."""

_ARRIVAL_DB = -20
_ABOVE_NOISE = 6
_PEAK_WITHIN_S = 0.0005
_LEAD_S = 0.001


class NotAResponse(ValueError):
    """Why a recording cannot be a room's impulse response."""


def simulated_response(*, rt60_s: float, drr_db: float, seed: int, sample_rate: int) -> Response:
    """A direct sound, and then white noise that falls by 60 dB in `rt60_s`."""
    first = math.floor(DIRECT_S * sample_rate) + 1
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


def measured_response(
    recording: np.ndarray, from_rate: int, sample_rate: int, *, check_decay: bool = True
) -> Response:
    """A recorded response without the silence before it or the noise after it, at unit energy."""
    sounding = np.flatnonzero(recording)
    audio = recording[: sounding[-1] + 1] / np.abs(recording).max()
    above_noise = _ABOVE_NOISE * math.sqrt(_noise_power(window_powers(audio, from_rate)))
    if above_noise > 0.5:
        if check_decay:
            raise NotAResponse("it does not die away")
        above_noise = 0
    direct = _direct_sound(audio, from_rate, least=above_noise)
    if check_decay and (fault := decay_fault(recording[direct:], from_rate)):
        raise NotAResponse(fault)
    windows = _windows_above_noise(window_powers(audio[direct:], from_rate))
    audio = audio[: direct + windows * window_samples(from_rate)]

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
    """The power at which the recording levels out, or 0 if it decays to its end."""
    eighth = len(powers) // 8
    if eighth < 2:
        return 0.0
    earlier, last = np.median(powers[-3 * eighth : -eighth]), np.median(powers[-eighth:])
    return float(max(earlier, last)) if earlier < 1.5 * last else 0.0


def _direct_sound(audio: np.ndarray, sample_rate: int, *, least: float) -> int:
    """The first arrival within 20 dB of the strongest, as in ISO 3382: that may be a reflection."""
    threshold = max(math.sqrt(power_of(_ARRIVAL_DB)), least)
    size = np.abs(audio)
    arrival = int(np.argmax(size >= threshold))
    return arrival + int(size[arrival : arrival + round(_PEAK_WITHIN_S * sample_rate) + 1].argmax())


def _windows_above_noise(powers: np.ndarray) -> int:
    noise = _noise_power(powers)
    clear = np.flatnonzero(powers > 10 * noise)
    if noise == 0 or len(clear) == 0:
        return len(powers)
    return int(clear[-1] + np.argmax(np.append(powers[clear[-1] :], 0) < 2 * noise))
