"""A range of a file's bytes, as a file of its own."""

import io
import os
from typing import Any, BinaryIO


class Undecodable(Exception):
    """Why some bytes cannot be decoded."""


class ByteRange(io.RawIOBase):
    """It gives `size` as its length, and `patch` in place of the file's bytes at that offset."""

    def __init__(self, file: BinaryIO, span: range) -> None:
        self._file, self._span, self._position = file, span, 0
        self.size, self.patch = len(span), (0, b"")
        self.name = "audio" + os.path.splitext(file.name)[1]  # FFmpeg takes a hint from it

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self.size)[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        wanted = self._span[self._position : self._position + len(buffer)]
        data = read_span(self._file, wanted)
        if self._position > len(self._span):  # a decoder looks for a tag at the end of `size`
            data = bytes(len(range(self._position, self.size)[: len(buffer)]))
        offset, patch = self.patch
        low, high = max(offset, wanted.start), min(offset + len(patch), wanted.stop)
        buffer[: len(data)] = data
        if low < high:
            buffer[low - wanted.start : high - wanted.start] = patch[low - offset : high - offset]
        self._position += len(data)
        return len(data)


def read_span(file: BinaryIO, span: range) -> bytes:
    file.seek(span.start)
    return file.read(len(span))
