"""Find the FLAC frames that lie past the length in the header, where libsndfile stops."""

import re

from mixsnr.audio.decoding.file_bytes import FileBytes
from mixsnr.audio.decoding.layout import JOINED, Layout, Part

_MAGIC = re.compile(b"fLaC")
_INFO_END = 26  # the count of samples takes the 36 bits before this
_TAIL_BYTES = 1 << 17


def flac_layout(data: FileBytes) -> Layout:
    starts, position = [], 0
    while (position := data.find(_MAGIC, position)) >= 0:
        if data[position + 4 : position + 8] in (b"\0\0\0\x22", b"\x80\0\0\x22"):
            starts.append(position)
        position += 4
    parts = [
        _part(data, start, stop)
        for start, stop in zip(starts, [*starts[1:], len(data)], strict=False)
    ]
    if len(parts) > 1:
        return Layout(tuple(parts), JOINED)
    if parts and parts[0].head:
        return Layout(tuple(parts), "its header gives too short a length")
    return Layout()


def _part(data: FileBytes, start: int, stop: int) -> Part:
    head = data[start : start + _INFO_END]
    declared = int.from_bytes(head[-5:]) & (1 << 36) - 1
    tail = data[max(start, stop - _TAIL_BYTES) : stop]
    if not declared or _last_frame_start(tail, int.from_bytes(head[10:12])) < declared:
        return Part(start, stop)
    unknown = head[:-5] + bytes([head[-5] & 0xF0]) + bytes(4)
    return Part(start + _INFO_END, stop - 128 * tail[-128:].startswith(b"TAG"), unknown)


def _last_frame_start(tail: bytes, block: int) -> int:
    """In samples. Audio can look like one frame's header, but hardly like two in sequence."""
    later, position = None, len(tail)
    while (position := tail.rfind(b"\xff\xf8", 0, position)) >= 0:
        number = _frame_number(tail[position : position + 16])
        if number is not None:
            if later == number + 1:
                return later * block
            later = number
    return 0


def _frame_number(header: bytes) -> int | None:
    if len(header) < 8:
        return None
    # The number is coded as UTF-8 codes a character.
    ones = 8 - (header[4] ^ 0xFF).bit_length()
    number = header[4] & 0x7F >> ones
    for byte in header[5 : 4 + ones]:
        number = number << 6 | byte & 0x3F
    extra = {6: 1, 7: 2}.get(header[2] >> 4, 0) + {12: 1, 13: 2, 14: 2}.get(header[2] & 15, 0)
    check = 0
    for byte in header[: 5 + max(ones, 1) + extra]:  # with its CRC-8, a header leaves no remainder
        check ^= byte
        for _ in range(8):
            check = (check << 1 ^ 0x107) if check & 0x80 else check << 1
    return None if check else number
