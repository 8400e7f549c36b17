"""Hand an MP3 to libsndfile so that its decoder reads all of it, and prints no complaints."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, BinaryIO

from mixsnr.audio.decoding.byte_range import ByteRange, read_span
from mixsnr.audio.decoding.signatures import MP3_FRAME, XING_FRAME

_LENDERS = 256  # under 32 kHz a frame may borrow bytes from up to so many earlier ones


def whole_frames(packets: Iterable[Any], strays: list[int]) -> Iterator[Any]:
    """FFmpeg's packets that are frames like the first. `strays` gets the others' first bytes."""
    kind, sizes, since = None, dict[int, int](), list[int]()
    for packet in filter(lambda packet: packet.size > 4, packets):
        frame = bytes(packet)
        frame = frame[128:] if frame.startswith(b"TAG") else frame  # where files were joined
        header = int.from_bytes(frame[:4])
        its_kind = (header & 0xFFFE0C00, header & 0xC0 == 0xC0)  # the layer, rate and channels
        kind = kind or its_kind
        if its_kind == kind and sizes.setdefault(header >> 9, len(frame)) == len(frame):
            strays += since
            since = []
            yield packet
        else:
            since.append(header)
    if sum(header >> 21 == 0x7FF for header in since) > 2:  # not just a tag, or a frame cut off
        strays += since


def frames(file: BinaryIO, span: range, offsets: Sequence[int], seek: int) -> tuple[ByteRange, int]:
    """Its frames without its tags, and where to seek in them in place of sample `seek`."""
    head = read_span(file, span[:64])
    header = re.match(XING_FRAME + rb"[\3\7\13\17].{4}(.{4})", head, re.S)
    start = span.start if re.match(MP3_FRAME, head) else offsets[0]
    data = ByteRange(file, range(start, offsets[-1]))
    # With no header it stops at an estimate, which is never short from 3,000 bytes a frame.
    data.size = max(int.from_bytes(header[1]), data.size) if header else 3000 * len(offsets)
    if read_span(file, range(offsets[0], offsets[0] + 2))[1] & 8:  # 32 kHz or more
        return data, seek
    # The decoder complains of a frame that borrows bytes which it has not seen. So it begins
    # well before, on frames that are made silent by blanking their side information.
    blank = seek // 576 if seek // 576 > _LENDERS + 8 else 0
    first = max(blank - _LENDERS - 8, 0)
    near = offsets[first : first + 2 * _LENDERS]
    patch, lent = bytearray(read_span(file, range(near[0], near[-1]))), 0
    for index, (offset, end) in enumerate(pairwise(near), first):
        at = offset - near[0]
        side, count = at + (4 if patch[at + 1] & 1 else 6), 8 if patch[at + 3] >> 6 == 3 else 16
        if index < blank or (patch[at + 1] & 6 == 2 and patch[side] > lent):
            patch[side + 1 : side + 1 + count] = bytes(count)
        lent += end - near[0] - side - 1 - count
    data.patch = (near[0], bytes(patch))
    return data, blank and seek - 576 * _LENDERS
