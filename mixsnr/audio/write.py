"""Write mono audio block by block with soundfile, with the same bytes on every run."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from mixsnr.audio.sketch import Sketcher
from mixsnr.audio.uncompressed import libsndfile_name
from mixsnr.files.paths import file_sha256

_HEADER_BYTES = 256
"""No header that libsndfile writes is longer."""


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


class _SoundFile(soundfile.SoundFile):
    def flush(self) -> None:
        """Do nothing. Closing would wait for the disk, which is slow for many short files."""


class AudioWriter(contextlib.AbstractContextManager):
    """Writes a file of `samples` samples, and takes its checksum and its sketch.

    The blocks are float32 in the format's units. For an integer format they must be whole numbers.
    """

    def __init__(self, path: Path, form: Format, *, sample_rate: int, samples: int) -> None:
        self._path, self._form = path, form
        self.sketcher = Sketcher(full_scale=form.full_scale)
        container = form.suffix[1:].upper()
        if container == "WAV" and _HEADER_BYTES + samples * form.bits // 8 >= 1 << 32:
            container = "RF64"
        subtype = "FLOAT" if form.is_float else f"PCM_{form.bits}"
        with self._as_os_error():
            name = libsndfile_name(path)
            self._file = _SoundFile(name, "w", sample_rate, 1, subtype, format=container)

    def write(self, block: np.ndarray) -> None:
        self.sketcher.add(block)
        if self._form.bits == 16:
            block = block.astype(np.int16)
        elif self._form.bits == 24:  # libsndfile stores the upper 24 of 32 bits
            block = block.astype(np.int32) << 8
        with self._as_os_error():
            self._file.write(block)

    def finish(self) -> str:
        """Close the file, and return its SHA-256."""
        with self._as_os_error():
            self._file.close()
            if self._form.suffix == ".flac":  # its last frames are written unchecked
                soundfile.read(libsndfile_name(self._path), start=-1)
        if self._form.is_float:
            _erase_time_stamp(self._path)
        return file_sha256(self._path)

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(soundfile.SoundFileError):
            self._file.close()

    @contextlib.contextmanager
    def _as_os_error(self) -> Iterator[None]:
        try:
            yield
        except (soundfile.SoundFileError, AssertionError):  # soundfile asserts a complete write
            self._path.touch()  # libsndfile does not say why it failed, but this may
            message = "cannot be written, probably because the disk is full"
            raise OSError(errno.ENOSPC, message, self._path) from None


def _erase_time_stamp(path: Path) -> None:
    """Zero the time of writing, which libsndfile puts in the PEAK chunk of a float file."""
    with path.open("r+b") as file:
        header = file.read(_HEADER_BYTES).partition(b"data")[0]
        if b"PEAK" in header:
            file.seek(header.index(b"PEAK") + 12)  # past the chunk's name, size and version
            file.write(bytes(4))
