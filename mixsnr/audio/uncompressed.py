"""Read WAV, AIFF and the other files of plain samples, with soundfile."""

import contextlib
import io
import os
import re
import struct
import sys
from collections.abc import Generator
from functools import lru_cache
from typing import BinaryIO

import numpy as np
import soundfile

from mixsnr.audio.files import BadAudio
from mixsnr.audio.frames import BLOCK
from mixsnr.files.paths import file_state
from mixsnr.parallel import hold_across_forks

_HEADER = re.compile(
    rb"(RIF[FX]|RF64).{4}WAVE|riff\x2e\x91\xcf\x11|FORM.{4}AIF[FC]|caff\0\x01|\.snd\0\0|NIST_1A\n",
    re.S,
)
_SAMPLE_BYTES = {"PCM_S8": 1, "PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3}
_SAMPLE_BYTES |= {"PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_BYTE_ORDERS = {b"RIFF": "<I", b"FORM": ">I"}
"""The byte order in which a container gives its own size."""
_TOO_SHORT = "its header gives too short a length"
_STEPS = {"PCM_U8": 2.0**-7, "PCM_S8": 2.0**-7, "PCM_16": 2.0**-15}
_LEAST_AUDIO_BYTES = 512
"""Fewer bytes than this after the samples are only padding."""
_TAG_OR_TEXT = re.compile(rb"ID3|TAG|APETAGEX|.{6}[\xcf\xd2\xd3]\x11|[\t\n\r -~]{64}", re.S)
"""The fourth choice matches the name of a chunk in a W64 file."""

if hasattr(soundfile.SoundFile, "_sf_error_lock"):  # it is held while any file is being opened
    hold_across_forks(soundfile.SoundFile._sf_error_lock)


def open_uncompressed(file: BinaryIO) -> "Uncompressed | None":
    """Open a file with soundfile, or return None if it does not hold plain samples."""
    if not _HEADER.match(head := file.read(16)):
        return None
    # These containers can hold codecs, some of which libsndfile does not know.
    with contextlib.suppress(soundfile.SoundFileError), contextlib.ExitStack() as opening:
        # Given the name, libsndfile does not have to call into Python for each read.
        name = file.name if sys.platform == "win32" else os.fsencode(file.name)
        sound = opening.enter_context(soundfile.SoundFile(name))
        if sound.subtype in _SAMPLE_BYTES:
            opened = Uncompressed(file, sound)
            opening.pop_all()
            return opened
    order = _BYTE_ORDERS.get(head[:4])
    if order and _audio_follows(file, 8 + struct.unpack(order, head[4:8])[0]):
        raise BadAudio(
            file.name,
            f"{_TOO_SHORT}, as when a recorder loses power. Repair it, for example with "
            "`ffmpeg -ignore_length 1 -i OLD.wav NEW.wav`.",
        )
    return None


class Uncompressed:
    """An open file of plain samples.

    A recorder that loses power leaves a header that gives too short a length. The bytes that
    follow the declared samples are therefore read too, unless they are metadata.
    """

    seeks = True

    def __init__(self, file: BinaryIO, sound: soundfile.SoundFile) -> None:
        self._file, self._sound = file, sound
        self.sample_rate: int = sound.samplerate
        self.codec = sound.subtype if sound.subtype.endswith("LAW") else "PCM"
        self.step = _STEPS.get(sound.subtype, 0.0)
        self.remarks: list[str] = []
        self._frame_bytes = _SAMPLE_BYTES[sound.subtype] * sound.channels
        self._declared = self._length = sound.frames
        self._first_byte = 0
        size = os.fstat(file.fileno()).st_size
        if sound.format == "W64" or size - sound.frames * self._frame_bytes >= _LEAST_AUDIO_BYTES:
            self._check_length(size)
        if _is_from_a_trigger(sound, file.name) and _has_skip_marks(
            file.name, file_state(file.name)
        ):
            raise BadAudio(
                file.name,
                "AudioMoth left the quiet stretches out of this triggered recording, so its times "
                "would be wrong. Expand it first, with File > Expand AudioMoth T.WAV Files in the "
                "AudioMoth Configuration App.",
            )

    def close(self) -> None:
        self._sound.close()

    def length(self) -> int:
        return self._length

    def blocks(self, start: int, stop: int | None) -> Generator[np.ndarray, None, None]:
        """Yield the samples [start, stop) in arrays of shape (samples, channels)."""
        stop = self._length if stop is None else min(stop, self._length)
        if 0 < start < self._declared:
            self._sound.seek(start)
        for first in range(start, stop, BLOCK):
            count = min(BLOCK, stop - first)
            if self._length > self._declared:
                yield self._read_without_header(first, count)
            elif self._sound.subtype == "PCM_16":  # NumPy converts these several times as fast
                block = self._sound.read(count, "int16", always_2d=True)
                yield np.multiply(block, 2.0**-15, dtype=np.float32)
            else:
                yield self._sound.read(count, "float32", always_2d=True)

    def _check_length(self, size: int) -> None:
        """Find where the samples begin, and whether more follow than the header declares."""
        self._file.seek(0)
        with soundfile.SoundFile(self._file) as sound:
            sound.seek(0)
            self._first_byte = self._file.tell()
        if self._sound.format == "W64":  # libsndfile would take any later chunks for samples
            self._file.seek(self._first_byte - 8)
            declared = (int.from_bytes(self._file.read(8), "little") - 24) // self._frame_bytes
            self._declared = self._length = min(max(declared, 0), self._length)
        if _audio_follows(self._file, self._first_byte + self._declared * self._frame_bytes):
            self._length = (size - self._first_byte) // self._frame_bytes
            self.remarks.append(f"{_TOO_SHORT}, so the bytes after that are read as audio too")

    def _read_without_header(self, first: int, count: int) -> np.ndarray:
        """Read samples as raw data, since libsndfile stops at the declared length."""
        sound = self._sound
        usual_order = "BIG" if sound.format in ("AIFF", "AU", "CAF") else "LITTLE"
        self._file.seek(self._first_byte + first * self._frame_bytes)
        block, _ = soundfile.read(
            io.BytesIO(self._file.read(count * self._frame_bytes)),
            dtype="float32",
            always_2d=True,
            samplerate=sound.samplerate,
            channels=sound.channels,
            format="RAW",
            subtype=sound.subtype,
            endian=usual_order if sound.endian == "FILE" else sound.endian,
        )
        return block


def _audio_follows(file: BinaryIO, end: int) -> bool:
    """Return whether the bytes from `end` on are anything but a chunk, a tag or padding."""
    size = file.seek(0, os.SEEK_END) - file.seek(end)
    following = file.read(1 << 16)
    if _HEADER.search(following[:32]):
        raise BadAudio(
            file.name,
            "it is several files joined end to end, of which a player reads only the first. "
            "Join them with an audio editor instead.",
        )
    head = following[:8].lstrip(b"\0") + following[8:72]
    if size < _LEAST_AUDIO_BYTES or _TAG_OR_TEXT.match(head):
        return False
    little, big = int.from_bytes(head[4:8], "little"), int.from_bytes(head[4:8], "big")
    is_cut_off = head[:4].isalnum() and little < 1 << 24
    if re.match(rb"[ -~]{4}", head) and (min(little, big) <= size or is_cut_off):
        return False
    return size > len(following) or any(following)


def _is_from_a_trigger(sound: soundfile.SoundFile, name: str) -> bool:
    """Return whether the name or the comment is that of a triggered AudioMoth recording.

    The comment stays when the file is expanded, so only its samples can tell for certain.
    """
    by_comment = re.search(r"AudioMoth.*(threshold|trigger)", sound.comment, re.I)
    return bool(by_comment or re.search(r"\d{6}T\.wav$", name, re.I))


@lru_cache(1 << 12)
def _has_skip_marks(path: str, state: tuple[object, ...]) -> bool:
    """Return whether a file has the 512-byte blocks that AudioMoth writes in place of silence.

    Such a block gives a length as 32 samples of ±1, and the rest of it is zero.
    """
    with open(path, "rb") as file:
        while data := file.read(1 << 22):
            rows = np.frombuffer(data, "<i2", len(data) // 512 * 256).reshape(-1, 256)
            rows = rows[(np.abs(rows[:, :32]) == 1).all(axis=1)]
            if (~rows[:, 32:].any(axis=1)).any():
                return True
    return False
