"""Encode audio and decode it again, block by block, with nothing moved in time."""

from fractions import Fraction
from typing import Any

import numpy as np
import soxr

from mixsnr.audio.read import join
from mixsnr.errors import InputError

_TAIL_S = 0.25
"""Silence that follows the audio in, so that the codec and the resampler give up all of it."""


class RoundTrip:
    """Call it with consecutive blocks. Its answers come late, and add up to `samples` at the end.

    `encoder` and `decoder` are FFmpeg's names.
    """

    def __init__(
        self, *, encoder: str, decoder: str, kbps: int | None, sample_rate: int, samples: int
    ) -> None:
        self._rate, self._samples = sample_rate, samples
        self._taken = self._given = 0
        self._delay: int | None = None
        """How many samples the encoder put before the audio, of which none has been dropped yet."""
        self._resampler: Any = None
        try:
            self._encoder, self._decoder = _open(encoder, decoder, kbps, sample_rate)
        except ValueError as error:  # FFmpeg's errors for a missing codec or a bad setting
            raise InputError(
                f"FFmpeg cannot encode with {encoder} at {sample_rate} Hz ({error}). Check the "
                "codec's settings, and that PyAV came from PyPI."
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
        import av

        frame = av.AudioFrame.from_ndarray(np.array(block[None]), format="fltp", layout="mono")
        frame.sample_rate, frame.time_base = self._rate, Fraction(1, self._rate)
        frame.pts = self._taken
        self._taken += len(block)
        return list(self._encoder.encode(frame))

    def _decode(self, packet: Any) -> list[np.ndarray]:
        """Only the packet's bytes go in: some versions of FFmpeg would drop the delay too."""
        import av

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


def _open(encoder_name: str, decoder_name: str, kbps: int | None, rate: int) -> tuple[Any, Any]:
    import av

    encoder: Any = av.CodecContext.create(encoder_name, "w")
    formats = [form.name for form in encoder.codec.audio_formats]
    encoder.format = next((name for name in formats if name.startswith("flt")), formats[0])
    encoder.sample_rate, encoder.layout, encoder.time_base = rate, "mono", Fraction(1, rate)
    if kbps is not None:
        encoder.bit_rate = 1000 * kbps
    encoder.open()
    decoder: Any = av.CodecContext.create(decoder_name, "r")
    decoder.sample_rate, decoder.layout = rate, "mono"
    # AAC's packets do not say their rate. Opus's header would make the decoder drop the delay.
    if decoder_name == "aac":
        decoder.extradata = encoder.extradata
    return encoder, decoder
