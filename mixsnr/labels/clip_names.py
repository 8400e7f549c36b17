"""The names of the clips that `mixsnr detect` cuts, which say what recording each came from.

A name goes along when a file is moved, and reading it opens nothing.
"""

import os
import re
from typing import NamedTuple

from mixsnr.labels.names import file_name

CHECKSUM_DIGITS = 12
_NAME = re.compile(rf"([^/]+)_\d+\.\d{{3}}s_([0-9a-f]{{{CHECKSUM_DIGITS}}})[^/]*$")


class CutFrom(NamedTuple):
    recording: str
    checksum: str
    """The first digits of its file's SHA-256."""

    @property
    def group(self) -> str:
        return f"{self.recording}_{self.checksum}"


def clip_name(recording: str, sha256: str, onset_s: float) -> str:
    stem = file_name(re.sub(r"[/ .]", "_", os.path.splitext(recording)[0]))
    return f"{stem}_{onset_s:09.3f}s_{sha256[:CHECKSUM_DIGITS]}.wav"


def cut_from(path: str) -> CutFrom | None:
    found = _NAME.match(path.rpartition("/")[2])
    return CutFrom(*found.groups()) if found else None
