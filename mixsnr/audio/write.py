"""Write mono audio block by block, with the same bytes on every run.

soundfile writes FLAC. A WAV file is a header and the samples, and is hashed on its way to the disk.
Writing it with soundfile and reading it back made a build of many short scenes 8% slower.
libsndfile would also stamp float files with the time.
"""

import contextlib
import errno
import hashlib
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from mixsnr.audio.sketch import Sketcher
from mixsnr.files.paths import file_sha256

_RIFF_LIMIT = 0xFFFFFFFF


class Format(NamedTuple):
    """A format in which a corpus's audio can be stored."""

    suffix: str
    bits: int
    full_scale: float
    """The stored value of 1.0."""

    @property
    def is_float(self) -> bool:
        return self.bits == 32


FORMATS = {
    "wav": Format(".wav", 16, 2.0**15),
    "wav24": Format(".wav", 24, 2.0**23),
    "float": Format(".wav", 32, 1.0),
    "flac": Format(".flac", 16, 2.0**15),
}


class AudioWriter(contextlib.AbstractContextManager):
    """Writes a file of `samples` samples, and takes its checksum and its sketch.

    The blocks are float32 in the format's units. For an integer format they must be whole numbers.
    """

    def __init__(self, path: Path, form: Format, *, sample_rate: int, samples: int) -> None:
        self._path, self._form, self._is_flac = path, form, form.suffix == ".flac"
        self._digest = hashlib.sha256()
        self._padding = bytes(samples * form.bits // 8 % 2)  # a chunk has an even length
        self.sketcher = Sketcher(full_scale=form.full_scale)
        if self._is_flac:
            with _as_os_error(path):
                self._file = soundfile.SoundFile(path, "w", sample_rate, 1, "PCM_16", format="FLAC")
        else:
            self._file = path.open("wb")
            self._put(_wav_header(form, sample_rate, samples))

    def write(self, block: np.ndarray) -> None:
        self.sketcher.add(block)
        if self._is_flac:
            with _as_os_error(self._path):
                self._file.write(block.astype(np.int16))
        elif self._form.bits == 24:  # the lower three bytes of each sample
            self._put(block.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
        else:
            self._put(block.astype("<f4" if self._form.is_float else "<i2").data)

    def _put(self, data: bytes | memoryview) -> None:
        self._digest.update(data)
        self._file.write(data)

    def finish(self) -> str:
        """Close the file, and return its SHA-256."""
        if not self._is_flac:
            self._put(self._padding)
            self._file.close()
            return self._digest.hexdigest()
        with _as_os_error(self._path):
            self._file.close()
            soundfile.read(self._path, start=-1)  # libsndfile does not check its last write
        return file_sha256(self._path)

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError, soundfile.SoundFileError):
            self._file.close()


@contextlib.contextmanager
def _as_os_error(path: Path) -> Iterator[None]:
    try:
        yield
    except (soundfile.SoundFileError, AssertionError) as error:  # it asserts a complete write
        raise OSError(errno.EIO, f"cannot write FLAC; is the disk full? {error}", path) from None


def _wav_header(form: Format, sample_rate: int, samples: int) -> bytes:
    """Return a RIFF header, or an RF64 one (EBU Tech 3306) for a file past 4 GB."""
    width = form.bits // 8
    size = samples * width
    layout = (3 if form.is_float else 1, 1, sample_rate, sample_rate * width, width, form.bits)
    if form.is_float:
        chunks = struct.pack("<4sIHHIIHHH", b"fmt ", 18, *layout, 0)
        chunks += struct.pack("<4sII", b"fact", 4, min(samples, _RIFF_LIMIT))
    else:
        chunks = struct.pack("<4sIHHIIHH", b"fmt ", 16, *layout)
    total = 4 + len(chunks) + 8 + size + size % 2
    if total < _RIFF_LIMIT:
        opening = struct.pack("<4sI4s", b"RIFF", total, b"WAVE")
        return opening + chunks + struct.pack("<4sI", b"data", size)
    opening = struct.pack("<4sI4s", b"RF64", _RIFF_LIMIT, b"WAVE")
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, total + 36, size, samples, 0)
    return opening + sizes + chunks + struct.pack("<4sI", b"data", _RIFF_LIMIT)
