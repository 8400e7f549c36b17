"""Open and decode with libsndfile, through soundfile."""

from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np
import soundfile

from mixsnr.audio.decoding.byte_range import ByteRange, Undecodable
from mixsnr.forking import hold_across_forks

_SAMPLE_BYTES = {"PCM_S8": 1, "PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3}
_SAMPLE_BYTES |= {"PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}

if hasattr(soundfile.SoundFile, "_sf_error_lock"):  # held while any file is being opened
    hold_across_forks(soundfile.SoundFile._sf_error_lock)


class Sound(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read. That restarts MP3 and Ogg decoders, and
        # fails on a stream whose header gives no length.
        return False

    @property
    def can_seek(self) -> bool:
        return super().seekable()


def plain_bytes(sound: Sound) -> int | None:
    """The size of the samples that the header gives, unless a codec packs them."""
    width = _SAMPLE_BYTES.get(sound.subtype)
    return width and width * sound.frames * sound.channels


def try_open(data: ByteRange | str) -> Sound | nullcontext[None]:
    try:
        return Sound(data)
    except (soundfile.SoundFileError, TypeError):
        return nullcontext()


def decodes(sound: Sound) -> bool:
    """libsndfile gives up on some Opus files whose timestamps are a little out."""
    try:
        while len(sound.buffer_read(1 << 16, "int16")):
            pass
    except soundfile.SoundFileError:
        return False
    return True


def blocks(sound: Sound, size: int, position: int, *, least: int) -> Iterator[np.ndarray]:
    """Blocks of (samples, channels), from `position`, where it stands, to at least `least`."""
    # NumPy converts 16-bit samples several times as fast as libsndfile, and as exactly.
    kind = "int16" if sound.subtype == "PCM_16" else "float32"
    while True:
        # Asked for more than is left, the FLAC decoder trips over a tag that ends the file.
        count = min(size, sound.frames - position) if sound.format == "FLAC" else size
        block = np.empty((count, sound.channels), dtype=kind)
        block = block[: sound.buffer_read_into(block, kind)]
        position += len(block)
        yield np.multiply(block, 2.0**-15, dtype=np.float32) if kind == "int16" else block
        if len(block) < size:
            break
    if position < least:
        raise Undecodable(f"decoding stopped at {position / sound.samplerate:.2f} s")
