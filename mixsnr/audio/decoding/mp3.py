"""Walk an MP3's frames. libsndfile stops at the length in the header, or else at an estimate."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from mixsnr.audio.decoding.file_bytes import FileBytes
from mixsnr.audio.decoding.layout import JOINED, Layout, Part

_KBPS = {  # by whether it is MPEG-1, and by layer
    (True, 1): (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
    (False, 3): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_SYNC = re.compile(rb"\xff(?=[\xe2-\xff])")
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICS")
_RESYNC_BYTES = 1024  # mpg123 gives up after this much that is not audio
_MISCOUNT = 2  # encoders differ on whether a header counts itself


class _Frame(NamedTuple):
    size: int
    samples: int
    rate: int
    mono: bool
    tag_at: int


@dataclass
class _Run:
    """Frames that one decoder reads in one go."""

    start: int
    stop: int
    first: _Frame
    declared: int | None
    positions: list[int] = field(default_factory=list)

    @property
    def frames(self) -> int:
        return len(self.positions)


def mp3_layout(data: FileBytes, claimed_samples: int, *, run_up: int) -> Layout:
    runs, skipped = _runs(data)
    warning = ""
    if skipped:
        warning = f"{skipped:,} damaged bytes were skipped, so later sounds may come too early"
    if not runs:
        return Layout()
    only = runs[0]
    last_seek_s = None if _settles(data, only, run_up) else 0
    if len(runs) == 1 and (only.declared or only.frames * only.first.samples <= claimed_samples):
        return Layout(warning=warning, last_exact_seek_s=last_seek_s)
    # A frame takes under 3,000 bytes, so an estimate from this size is never short.
    parts = tuple(
        Part(run.start, run.stop, claimed_bytes=None if run.declared else 3000 * (run.frames + 1))
        for run in runs
    )
    fault = "it is an MP3 with no length in its header" if len(runs) == 1 else JOINED
    return Layout(parts, "it has a damaged stretch" if skipped else fault, warning, last_seek_s)


def _runs(data: FileBytes) -> tuple[list[_Run], int]:
    """The runs, and how many bytes between frames are neither audio nor tags."""
    runs: list[_Run] = []
    skipped = 0
    position = _resync(data, 0)
    while position < len(data):
        frame = _frame(data[position : position + 4])
        if frame is None:
            position = _resync(data, position)
            continue
        run = runs[-1] if runs else None
        gap = position - run.stop if run else 0
        declared = _declared_frames(data[position + frame.tag_at : position + frame.tag_at + 12])
        if run and gap and declared is None:
            between = data[run.stop : position]
            skipped += 0 if between.startswith(_TAGS) or not between.strip(b"\0") else gap
        if (
            run is None
            or declared is not None
            or gap >= _RESYNC_BYTES
            or frame[1:4] != run.first[1:4]
            or run.frames - 1 == (run.declared or -2)
        ):
            run = _Run(position, position, frame, declared)
            runs.append(run)
        run.positions.append(position)
        position = run.stop = min(position + frame.size, len(data))
    return [run for run in runs if run.frames > _MISCOUNT], skipped


def _settles(data: FileBytes, run: _Run, run_up: int) -> bool:
    """Whether each frame's borrowed bytes lie within a run-up. At low bit rates they may not."""
    if data[run.start : run.start + 2][1] >> 1 & 3 != 1:  # only layer III borrows
        return True
    back = run_up // run.first.samples - 3  # the filters take three more frames to settle
    for earlier, position in zip(run.positions, run.positions[back:], strict=False):
        checksum = 0 if data[position : position + 2][1] & 1 else 2
        if (held := position - earlier - back * (run.first.tag_at + checksum)) < 512:
            side = int.from_bytes(data[position + 4 + checksum : position + 6 + checksum])
            if side >> (7 if run.first.samples == 1152 else 8) > held:
                return False
    return True


def _declared_frames(tag: bytes) -> int | None:
    """The count in a Xing header, 0 if it has none, and None for a frame of audio."""
    if tag[:4] not in (b"Xing", b"Info") or len(tag) < 12:
        return None
    return int.from_bytes(tag[8:]) if tag[7] & 1 else 0


def _resync(data: FileBytes, position: int) -> int:
    """Where the next three frames in a row begin. A tag's picture could hold anything."""
    if data[position : position + 3] == b"TAG":
        position += 128
    while len(head := data[position : position + 10]) == 10 and head.startswith(b"ID3"):
        position += 10 + sum((byte & 127) << 7 * n for n, byte in enumerate(head[:5:-1]))
    while (position := data.find(_SYNC, position)) >= 0:
        ahead = position
        kinds: list[object] = []
        while len(kinds) < 3 and (frame := _frame(data[ahead : ahead + 4])):
            kinds.append(frame[1:4])
            ahead += frame.size
        if len(kinds) == 3 and len(set(kinds)) == 1:
            return position
        position += 1
    return len(data)


@lru_cache(maxsize=1024)
def _frame(header: bytes) -> _Frame | None:
    bits = int.from_bytes(header)
    version, layer = bits >> 19 & 3, 4 - (bits >> 17 & 3)
    speed, rate_index = bits >> 12 & 15, bits >> 10 & 3
    if bits >> 21 != 0x7FF or version == 1 or layer == 4 or speed in (0, 15) or rate_index == 3:
        return None
    is_first, mono = version == 3, bits >> 6 & 3 == 3
    rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    samples = 384 if layer == 1 else 1152 if is_first or layer == 2 else 576
    slot = 4 if layer == 1 else 1
    slots = samples * _KBPS[is_first, layer][speed - 1] * 125 // rate // slot + (bits >> 9 & 1)
    side_bytes = (17 if mono else 32) if is_first else (9 if mono else 17)
    return _Frame(slots * slot, samples, rate, mono, 4 + side_bytes)
