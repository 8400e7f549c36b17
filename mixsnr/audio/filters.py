"""Filter and resample audio, and change its pitch and length.

A track is a function that returns the samples [start, stop) of a sound. Any part of a track can
be filtered or looped without the rest, so a long sound need not fit in memory.

The filters have no phase, so they delay nothing and labels stay in place.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
import soxr
from numpy.lib.stride_tricks import sliding_window_view

Track = Callable[[int, int], np.ndarray]

COLOUR_BANDS_HZ = (125, 250, 500, 1000, 2000, 4000, 8000, 16000)
_COLOUR_REACH_S = 0.016
_BUTTERWORTH_ORDER = 8
_RING_PERIODS = 8
"""After so many periods of its cut-off, the Butterworth response has fallen by 85 dB."""
_STRETCH_WINDOW_S = 0.040
"""The library's default of 120 ms spreads a cough's onset over tens of milliseconds."""
_LARGEST_STRETCH = 1.8
"""From a factor of 2, the library adds random phases that cannot be seeded."""
_CONTEXT_SAMPLES = 256


def paged(page: Callable[[int], np.ndarray], *, size: int, keep: int) -> Track:
    """Return a track that is computed in pages of `size` samples, and keeps the latest pages.

    Pages always have the same borders, so the number that are kept does not affect the samples.
    Do not modify what the track returns.
    """
    kept_page = lru_cache(keep)(page)

    def read(start: int, stop: int) -> np.ndarray:
        pieces = [
            kept_page(index)[max(start - index * size, 0) : stop - index * size]
            for index in range(start // size, (stop - 1) // size + 1)
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    return read


def crossfade_length(samples: int, sample_rate: int) -> int:
    """Return the length of the crossfade with which a loop of `samples` samples repeats."""
    return min(sample_rate // 4, samples // 4)


def read_looped(
    read: Track, span: tuple[int, int], *, fade: int, start: int, stop: int
) -> np.ndarray:
    """Return [start, stop) of a track that plays up to the end of `span` and then repeats it.

    The span's last `fade` samples cross into its first, at equal power.
    """
    first, last = span
    seam = last - fade
    period = seam - first
    pieces = []
    while start < stop:
        into = (start - seam) % period
        if start < seam:
            piece = read(start, min(stop, seam))
        elif into >= fade:
            piece = read(first + into, first + min(period, into + stop - start))
        else:
            end = min(fade, into + stop - start)
            rise = (np.arange(into, end, dtype=np.float32) + 0.5) / fade
            rise = rise * rise * (3 - 2 * rise)  # level at both ends, so its root has no corner
            piece = np.sqrt(rise) * read(first + into, first + end)
            piece += np.sqrt(np.maximum(1 - rise, 0)) * read(seam + into, seam + end)
        pieces.append(piece)
        start += len(piece)
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def read_mirrored(track: Track, samples: int, start: int, stop: int) -> np.ndarray:
    """Return [start, stop) of a track that is reflected at 0 and at `samples`."""
    if start >= 0 and stop <= samples:
        return track(start, stop)
    first, last = max(min(start, 2 * samples - stop - 1), 0), min(max(stop, 1 - start), samples)
    before = max(-start, 0)
    audio = np.pad(track(first, last), (before, max(stop - samples, 0)), mode="reflect")
    return audio[start - first + before : stop - first + before]


def convolve(audio: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Return the full convolution, by overlap-save with SciPy's FFT.

    `scipy.signal.oaconvolve` gives the same, but takes 2.5 times as long for a block and the
    response of a room or a weighting. Its rounding would also change the bytes of a corpus.
    """
    fft = scipy.fft  # SciPy loads it on first use, and most recipes filter nothing
    if len(taps) > len(audio):
        audio, taps = taps, audio
    length, ring = len(audio) + len(taps) - 1, len(taps) - 1
    if len(audio) < 3 * len(taps):
        size = fft.next_fast_len(length, real=True)
        return fft.irfft(fft.rfft(audio, size) * fft.rfft(taps, size), size)[:length]
    # SciPy transforms four rows at once, in about the time of two.
    count = 4 * max(round(length / (4 * max(6 * ring, 1024))), 1)
    size = fft.next_fast_len(-(-length // count) + ring, real=True)
    step = size - ring
    padded = np.zeros(count * step + ring, dtype=np.float32)
    padded[ring : ring + len(audio)] = audio
    spectra = fft.rfft(sliding_window_view(padded, size)[::step])
    spectra *= fft.rfft(taps, size)
    return fft.irfft(spectra, size, overwrite_x=True)[:, ring:].reshape(-1)[:length]


class Response(NamedTuple):
    """An impulse response in float32, whose time zero is at `taps[lead]`."""

    taps: np.ndarray
    lead: int

    @property
    def tail(self) -> int:
        """The number of samples for which it rings."""
        return len(self.taps) - 1 - self.lead

    def apply(self, audio: np.ndarray) -> np.ndarray:
        """Filter the audio, and cut the result to the same span of time."""
        return convolve(audio, self.taps)[self.lead : self.lead + len(audio)]

    def read(self, track: Track, samples: int, start: int, stop: int) -> np.ndarray:
        """Return [start, stop) of the filtered track, which is silent outside [0, samples)."""
        first = max(start - self.tail, 0)
        audio = track(first, min(stop + self.lead, samples))
        block = np.zeros(stop - start, dtype=np.float32)
        sounding = audio != 0
        if sounding.any():  # the silence before and after the events is left out
            skip = int(sounding.argmax())
            filtered = convolve(audio[skip : len(audio) - sounding[::-1].argmax()], self.taps)
            at = first + skip - self.lead - start
            part = filtered[max(-at, 0) : max(len(block) - at, 0)]
            block[max(at, 0) : max(at, 0) + len(part)] = part
        return block

    def read_mirrored(self, track: Track, samples: int, start: int, stop: int) -> np.ndarray:
        """Return [start, stop) of the filtered track, which is reflected at its ends.

        This suits a track that is cut from a longer sound, where silence would make a click.
        """
        audio = read_mirrored(track, samples, start - self.tail, stop + self.lead)
        return convolve(audio, self.taps)[len(self.taps) - 1 : len(audio)]

    def then(self, other: "Response") -> "Response":
        """Return the response of this filter followed by another."""
        return Response(convolve(self.taps, other.taps), self.lead + other.lead)


def zero_phase(
    magnitude: Callable[[np.ndarray], np.ndarray], *, reach_s: float, sample_rate: int
) -> Response:
    """Return a filter with this gain at each frequency in Hz. It rings `reach_s` to each side."""
    reach = 1 << max(round(reach_s * sample_rate) - 1, 15).bit_length()
    circular = np.fft.irfft(magnitude(np.fft.rfftfreq(2 * reach, 1 / sample_rate)))
    taps = np.concatenate((circular[reach:], circular[: reach + 1]), dtype=np.float32)
    taps[[0, -1]] /= 2  # one tap of the circle, shared between both ends
    return Response(taps, reach)


def band_filter(highpass_hz: float | None, lowpass_hz: float | None, sample_rate: int) -> Response:
    """Return a Butterworth gain, which is 3 dB down at a cut-off and falls 48 dB an octave."""

    def magnitude(hz: np.ndarray) -> np.ndarray:
        power = np.ones(len(hz))
        if highpass_hz is not None:
            power *= 1 - 1 / (1 + (hz / highpass_hz) ** (2 * _BUTTERWORTH_ORDER))
        if lowpass_hz is not None:
            power /= 1 + (hz / lowpass_hz) ** (2 * _BUTTERWORTH_ORDER)
        return np.sqrt(power)

    lowest_hz = highpass_hz or lowpass_hz or sample_rate
    return zero_phase(magnitude, reach_s=_RING_PERIODS / lowest_hz, sample_rate=sample_rate)


def colour_filter(gains_db: Sequence[float], sample_rate: int) -> Response:
    """Return a filter that passes smoothly through a gain at each of `COLOUR_BANDS_HZ`."""

    def magnitude(hz: np.ndarray) -> np.ndarray:
        within = hz.clip(COLOUR_BANDS_HZ[0], COLOUR_BANDS_HZ[-1])
        part, band = np.modf(np.log2(within / COLOUR_BANDS_HZ[0]))
        position = band + np.sin(part * np.pi / 2) ** 2  # eased, so that the curve has no corners
        return 10 ** (np.interp(position, range(len(gains_db)), gains_db) / 20)

    return zero_phase(magnitude, reach_s=_COLOUR_REACH_S, sample_rate=sample_rate)


def resample(audio: np.ndarray, from_rate: int, to_rate: int) -> np.ndarray:
    return audio if from_rate == to_rate else soxr.resample(audio, from_rate, to_rate)


def resample_blocks(
    blocks: Iterable[np.ndarray], from_rate: int, to_rate: int, channels: int | None = None
) -> Iterator[np.ndarray]:
    """Resample blocks that are mono or, if `channels` is given, of shape (samples, channels)."""
    if from_rate == to_rate:
        yield from blocks
        return
    stream = soxr.ResampleStream(from_rate, to_rate, channels or 1, dtype="float32")
    yield from (stream.resample_chunk(block) for block in blocks)
    nothing = np.empty((0, channels) if channels else 0, dtype=np.float32)
    yield stream.resample_chunk(nothing, last=True)


def source_samples(samples: int, speed: float) -> int:
    """Return how many samples of a source it takes to fill `samples` at this speed."""
    return math.ceil(samples * speed)


def read_at_speed(track: Track, samples: int, speed: float, start: int, stop: int) -> np.ndarray:
    """Return [start, stop) of a track that is played at `speed` for `samples` samples."""
    taken, given = Fraction(speed).limit_denominator(1000).as_integer_ratio()
    # The resampler gets context on both sides, cut where the two rates' samples coincide.
    context = math.ceil(_CONTEXT_SAMPLES / min(taken, given))
    first, last = start // given - context, -(-stop // given) + context
    source = read_mirrored(track, source_samples(samples, speed), first * taken, last * taken)
    return soxr.resample(source, taken, given)[start - first * given : stop - first * given]


def change_pitch_and_length(
    audio: np.ndarray, *, pitch_ratio: float, samples: int, sample_rate: int
) -> np.ndarray:
    """Return a new array of `samples` samples, with every frequency `pitch_ratio` times as high.

    Resampling changes the pitch exactly, and Signalsmith Stretch then corrects the length.
    """
    if pitch_ratio != 1:
        audio = soxr.resample(audio, 1000 * pitch_ratio, 1000)
    if len(audio) and abs(len(audio) - samples) > 1:
        factor = samples / len(audio)
        steps = math.ceil(abs(math.log(factor, _LARGEST_STRETCH)))
        for _ in range(steps):
            audio = _stretch(audio, factor ** (1 / steps), sample_rate)
    fitted = np.zeros(samples, dtype=np.float32)
    fitted[: len(audio)] = audio[:samples]
    return fitted


def _stretch(audio: np.ndarray, factor: float, sample_rate: int) -> np.ndarray:
    from python_stretch import Signalsmith  # some platforms have no wheel of it

    hop = max(round(_STRETCH_WINDOW_S * sample_rate / 4), 16)
    stretcher = Signalsmith.Stretch()
    stretcher.configure(1, 4 * hop, hop)
    stretcher.setTimeFactor(1 / factor)
    # The library skips its first half window, and needs silence to run out on.
    margin = 4 * hop
    padded = np.zeros((1, len(audio) + 2 * margin), dtype=np.float32)
    padded[0, margin:-margin] = audio
    first = round(margin * factor)
    return np.asarray(stretcher.process(padded))[0, first : first + round(len(audio) * factor)]
