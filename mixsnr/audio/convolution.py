"""Convolution with an impulse response, for a whole clip or for any part of a long track."""

from typing import NamedTuple

import numpy as np

from mixsnr.audio.loop import Read


class Response(NamedTuple):
    """An impulse response in float32, whose time zero is at `taps[lead]`."""

    taps: np.ndarray
    lead: int

    @property
    def tail(self) -> int:
        """How many samples it rings for."""
        return len(self.taps) - 1 - self.lead

    def apply(self, audio: np.ndarray) -> np.ndarray:
        """The filtered audio, cut to the same span of time."""
        return convolve(audio, self.taps)[self.lead : self.lead + len(audio)]

    def read(self, track: Read, samples: int, start: int, stop: int) -> np.ndarray:
        """Samples [start, stop) of a filtered track that is silent outside [0, samples)."""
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

    def read_mirrored(self, track: Read, samples: int, start: int, stop: int) -> np.ndarray:
        """The same for a track that is cut from a longer sound, where silence would click."""
        audio = read_mirrored(track, samples, start - self.tail, stop + self.lead)
        return convolve(audio, self.taps)[len(self.taps) - 1 : len(audio)]

    def then(self, other: "Response") -> "Response":
        return Response(convolve(self.taps, other.taps), self.lead + other.lead)


def read_mirrored(track: Read, samples: int, start: int, stop: int) -> np.ndarray:
    """Samples [start, stop) of a track, which is reflected at 0 and at `samples`."""
    if start >= 0 and stop <= samples:
        return track(start, stop)
    first, last = max(min(start, 2 * samples - stop - 1), 0), min(max(stop, 1 - start), samples)
    before = max(-start, 0)
    audio = np.pad(track(first, last), (before, max(stop - samples, 0)), mode="reflect")
    return audio[start - first + before : stop - first + before]


def convolve(audio: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The full convolution, by overlap-save.

    `scipy.signal.oaconvolve` does the same, but takes longer to import than a small corpus takes
    to build.
    """
    from scipy import fft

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
    spectra = fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, size)[::step])
    spectra *= fft.rfft(taps, size)
    return fft.irfft(spectra, size, overwrite_x=True)[:, ring:].reshape(-1)[:length]
