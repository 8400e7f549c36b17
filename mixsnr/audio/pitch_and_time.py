"""Change a sound's pitch, its length, or both at once as a tape does.

Pitch is changed by resampling (soxr), which is exact. Length is then put right by Signalsmith
Stretch.
"""

import math
from fractions import Fraction

import numpy as np
import soxr

from mixsnr.audio.convolution import read_mirrored
from mixsnr.audio.loop import Read

# The library's default of 120 ms spreads a cough's onset over tens of milliseconds.
_WINDOW_S = 0.040
# From a factor of 2, the library adds random phases that cannot be seeded.
_LARGEST_STEP = 1.8
_CONTEXT_SAMPLES = 256


def change_pitch_and_length(
    audio: np.ndarray, *, pitch_ratio: float, samples: int, sample_rate: int
) -> np.ndarray:
    """A new array of `samples` samples, in which every frequency is `pitch_ratio` times as high."""
    if pitch_ratio != 1:
        audio = soxr.resample(audio, 1000 * pitch_ratio, 1000)
    if len(audio) and abs(len(audio) - samples) > 1:
        factor = samples / len(audio)
        steps = math.ceil(abs(math.log(factor, _LARGEST_STEP)))
        for _ in range(steps):
            audio = _stretch(audio, factor ** (1 / steps), sample_rate)
    fitted = np.zeros(samples, dtype=np.float32)
    fitted[: len(audio)] = audio[:samples]
    return fitted


def _stretch(audio: np.ndarray, factor: float, sample_rate: int) -> np.ndarray:
    from python_stretch import Signalsmith

    hop = max(round(_WINDOW_S * sample_rate / 4), 16)
    stretcher = Signalsmith.Stretch()
    stretcher.configure(1, 4 * hop, hop)
    stretcher.setTimeFactor(1 / factor)
    # The library skips its first half window, and needs silence to run out on.
    margin = 4 * hop
    padded = np.zeros((1, len(audio) + 2 * margin), dtype=np.float32)
    padded[0, margin:-margin] = audio
    first = round(margin * factor)
    return np.asarray(stretcher.process(padded))[0, first : first + round(len(audio) * factor)]


def source_samples(samples: int, speed: float) -> int:
    """How much of a source it takes to fill `samples` at a speed."""
    return math.ceil(samples * speed)


def read_at_speed(track: Read, samples: int, speed: float, start: int, stop: int) -> np.ndarray:
    """Samples [start, stop) of a track that is played at `speed` for `samples` samples."""
    taken, given = Fraction(speed).limit_denominator(1000).as_integer_ratio()
    # The resampler gets context on both sides, cut where the two rates' samples coincide.
    context = math.ceil(_CONTEXT_SAMPLES / min(taken, given))
    first, last = start // given - context, -(-stop // given) + context
    source = read_mirrored(track, source_samples(samples, speed), first * taken, last * taken)
    return soxr.resample(source, taken, given)[start - first * given : stop - first * given]
