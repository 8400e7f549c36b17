"""Pass audio through one of FFmpeg's codecs, block by block, with nothing moved in time."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np
import soxr

from mixsnr.audio.read import join
from mixsnr.errors import InputError

_TAIL_S = 0.25
"""So much silence is encoded after the audio, to flush it out of the codec and the resampler."""


def _mp3_kbps(sample_rate: int) -> Sequence[int]:
    """Return MP3's bit rates at a sample rate. LAME would silently round any other to one."""
    if sample_rate >= 32000:
        return (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
    lower = (8, 16, 24, 32, 40, 48, 56, 64)
    return (*lower, 80, 96, 112, 128, 144, 160) if sample_rate >= 16000 else lower


def _aac_kbps(sample_rate: int) -> Sequence[int]:
    """Return AAC's bit rates, which run from a third of a bit to 6 bits for each sample."""
    return range(max(8, math.ceil(sample_rate / 3000)), 6 * sample_rate // 1000 + 1)


class _Codec(NamedTuple):
    """FFmpeg's names for a codec, and the settings that the codec takes."""

    encoder: str
    decoder: str
    sample_rates: tuple[int, ...]
    """This is empty if the codec takes any rate."""
    kbps: Callable[[int], Sequence[int]]


_MPEG_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
CODECS = {
    "opus": _Codec("libopus", "opus", (8000, 12000, 16000, 24000, 48000), lambda _: range(6, 257)),
    "aac": _Codec("aac", "aac", (7350, *_MPEG_RATES, 64000, 88200, 96000), _aac_kbps),
    "mp3": _Codec("libmp3lame", "mp3float", _MPEG_RATES, _mp3_kbps),
    "mulaw": _Codec("pcm_mulaw", "pcm_mulaw", (), lambda rate: [round(8 * rate / 1000)]),
}


class RoundTrip:
    """Encodes and decodes a sound of `samples` samples, which it is given in consecutive blocks.

    It returns the audio some blocks late, and all that is left with the last block.
    """

    def __init__(self, name: str, kbps: int | None, *, sample_rate: int, samples: int) -> None:
        self._rate, self._samples = sample_rate, samples
        self._taken = self._given = 0
        self._delay: int | None = None
        """How many of the samples that the encoder put before the audio are still to drop."""
        self._resampler: Any = None
        try:
            self._encoder, self._decoder = _open(CODECS[name], kbps, sample_rate)
        except ValueError as error:  # FFmpeg's errors for a missing codec or a bad setting
            raise InputError(
                f"FFmpeg cannot encode with {CODECS[name].encoder} at {sample_rate} Hz ({error}). "
                "Check the codec's settings, and that PyAV came from PyPI."
            ) from None

    def __call__(self, block: np.ndarray) -> np.ndarray:
        if not len(block):
            return block
        packets = self._encode(block)
        if self._taken >= self._samples:
            tail = np.zeros(round(_TAIL_S * self._rate) + 4096, dtype=np.float32)
            packets += [*self._encode(tail), *self._encoder.encode(None)]
        if self._delay is None and packets:
            self._delay = -packets[0].pts
        audio = join(piece for packet in packets for piece in self._decode(packet))
        dropped = min(self._delay or 0, len(audio))
        self._delay = self._delay and self._delay - dropped
        audio = audio[dropped : dropped + self._samples - self._given]
        self._given += len(audio)
        return audio

    def _encode(self, block: np.ndarray) -> list[Any]:
        frame = av.AudioFrame.from_ndarray(np.array(block[None]), format="fltp", layout="mono")
        frame.sample_rate, frame.time_base = self._rate, Fraction(1, self._rate)
        frame.pts = self._taken
        self._taken += len(block)
        return list(self._encoder.encode(frame))

    def _decode(self, packet: Any) -> list[np.ndarray]:
        """Decode a packet's bytes alone. Given the rest, some versions of FFmpeg drop the delay."""
        # A decoder reads a little past a packet's end, where FFmpeg's own packets have zeros.
        # One made straight from a bytes object would have whatever lies there in memory.
        bare, pieces = av.Packet(packet.size), []
        bare.update(bytes(packet))
        for frame in self._decoder.decode(bare):
            audio = frame.to_ndarray()[0]
            if audio.dtype == np.int16:
                audio = audio / np.float32(2**15)
            if frame.sample_rate != self._rate:  # Opus always decodes to 48 kHz
                if self._resampler is None:
                    self._resampler = soxr.ResampleStream(frame.sample_rate, self._rate, 1)
                audio = self._resampler.resample_chunk(audio)
            pieces.append(audio)
        return pieces


def _open(codec: _Codec, kbps: int | None, rate: int) -> tuple[Any, Any]:
    encoder: Any = av.CodecContext.create(codec.encoder, "w")
    formats = [form.name for form in encoder.codec.audio_formats]
    encoder.format = next((name for name in formats if name.startswith("flt")), formats[0])
    encoder.sample_rate, encoder.layout, encoder.time_base = rate, "mono", Fraction(1, rate)
    if kbps is not None:
        encoder.bit_rate = 1000 * kbps
    encoder.open()
    decoder: Any = av.CodecContext.create(codec.decoder, "r")
    decoder.sample_rate, decoder.layout = rate, "mono"
    # AAC's packets do not say their rate. Opus's header would make the decoder drop the delay.
    if codec.decoder == "aac":
        decoder.extradata = encoder.extradata
    return encoder, decoder
