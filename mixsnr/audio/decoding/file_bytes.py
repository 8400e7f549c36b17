"""A file's bytes, to slice and search, of which only one window is ever in memory.

A memory map would count every page that was searched towards the process's memory.
"""

import os
import re
from typing import BinaryIO

_WINDOW = 1 << 16
_LONGEST_MATCH = 16


class FileBytes:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, os.fstat(file.fileno()).st_size
        self._start, self._window = 0, b""

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self._size)
        if start >= stop:
            return b""
        if start < self._start or stop > self._start + len(self._window):
            self._file.seek(start)
            self._start, self._window = start, self._file.read(max(stop - start, _WINDOW))
        return self._window[start - self._start : stop - self._start]

    def find(self, pattern: re.Pattern[bytes], position: int) -> int:
        """Where a short pattern first matches from `position` on, or -1."""
        size = 256  # a match is usually near, or else very far
        while position < self._size:
            match = pattern.search(self[position : position + size + _LONGEST_MATCH])
            if match:
                return position + match.start()
            position, size = position + size, min(4 * size, 1 << 20)
        return -1
