"""Walk an Ogg file's pages. libsndfile reads only the first of several chained streams."""

import re

from mixsnr.audio.decoding.file_bytes import FileBytes
from mixsnr.audio.decoding.layout import JOINED, Layout, Part

_PAGE = re.compile(b"OggS\0")
_HEADER_BYTES = 27
_FIRST_PAGE = 2
_LAST_PAGE = 4


def ogg_layout(data: FileBytes, *, vorbis_rate: int | None, log: str) -> Layout:
    """`log` is what libsndfile noted when it opened the file."""
    starts: list[int] = []
    page_ends: list[int] = []  # of the first stream, in samples
    position, opening = 0, False
    while 0 <= (position := data.find(_PAGE, position)) <= len(data) - _HEADER_BYTES:
        header = data[position : position + _HEADER_BYTES]
        # Streams that play together have their first pages side by side.
        if header[5] & _FIRST_PAGE and not opening:
            starts.append(position)
        opening = bool(header[5] & _FIRST_PAGE)
        if len(starts) == 1 and (end := int.from_bytes(header[6:14], "little", signed=True)) > 0:
            page_ends.append(end)
        table = position + _HEADER_BYTES
        after = table + header[26] + sum(data[table : table + header[26]])
        position = after if data[after : after + 4] == b"OggS" else table
    last_seek_s = None
    if vorbis_rate is not None:
        # libsndfile counts back from a page's end. The last page's end leaves out the encoder's
        # padding, so a seek into that page lands late by as much.
        span = page_ends[-2] - page_ends[0] if len(page_ends) > 1 else 0
        last_seek_s = span / vorbis_rate
    if len(starts) < 2 and len(page_ends) > 1 and "Granule position is nonsensical" in log:
        # The pages count from a place inside the first one, but libsndfile decodes all of it.
        part = Part(0, len(data), tail=_page_of_no_end(data[14:18]))
        return Layout((part,), "it was cut from a longer Ogg file", last_exact_seek_s=0)
    if len(starts) < 2:
        return Layout(last_exact_seek_s=last_seek_s)
    parts = tuple(map(Part, starts, [*starts[1:], len(data)]))
    return Layout(parts, JOINED, last_exact_seek_s=last_seek_s)


def _page_of_no_end(serial: bytes) -> bytes:
    """An empty last page whose position is so late that the decoder never stops short."""
    page = b"OggS\0" + bytes([_LAST_PAGE]) + (3 << 61).to_bytes(8, "little") + serial + bytes(9)
    check = 0
    for byte in page:
        check ^= byte << 24
        for _ in range(8):
            check = (check << 1 ^ 0x104C11DB7) if check >> 31 else check << 1
    return page[:22] + check.to_bytes(4, "little") + page[26:]
