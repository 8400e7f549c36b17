"""Find the samples that lie past the end that a WAV or AIFF header gives.

A recorder that loses power leaves an old length there, and one past 4 GB cannot be written.
"""

import re
from typing import Literal

from mixsnr.audio.decoding.file_bytes import FileBytes
from mixsnr.audio.decoding.layout import JOINED, Layout, Part

_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_TAGS = (b"ID3", b"TAG", b"APETAGEX")
_LEAST_BYTES = 512  # fewer are padding
_PLAIN = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")


def chunk_layout(data: FileBytes, *, subtype: str, endian: str) -> Layout:
    magic = data[:4]
    if magic not in (b"RIFF", b"FORM"):
        return Layout()
    order: Literal["little", "big"] = "little" if magic == b"RIFF" else "big"
    starts, position = [0], 12
    audio_start = audio_end = None
    while position + 8 <= len(data):
        name, size = data[position : position + 4], data[position + 4 : position + 8]
        end = position + 8 + int.from_bytes(size, order)
        if name == magic:
            starts.append(position)
            position += 12
            continue
        if name in (b"data", b"SSND"):
            skip = 8 + int.from_bytes(data[position + 8 : position + 12]) if name == b"SSND" else 0
            audio_start, audio_end = position + 8 + skip, end
        elif not _CHUNK_NAME.fullmatch(name) or end > len(data) + 1:
            break
        # A chunk of odd size is padded, though not by every program.
        position = end + (end % 2 and not _CHUNK_NAME.fullmatch(data[end : end + 4]))
    if len(starts) > 1:
        return Layout(tuple(map(Part, starts, [*starts[1:], len(data)])), JOINED)
    if audio_start is None or audio_end is None or position > audio_end + 1:
        return Layout()
    if len(data) - audio_end < _LEAST_BYTES or _is_not_audio(data, position):
        return Layout()
    fault = "its header gives too short a length"
    if not subtype.startswith(_PLAIN):
        return Layout(warning=f"{fault}, and the last {len(data) - audio_end:,} bytes are not read")
    if audio_end == audio_start and data[4:8] == b"\x08\0\0\0":  # libsndfile mends this one
        return Layout()
    part = Part(audio_start, len(data), raw_endian=order.upper() if endian == "FILE" else endian)
    return Layout((part,), fault, f"{fault}, so the bytes after it were read as audio too")


def _is_not_audio(data: FileBytes, position: int) -> bool:
    """Whether the rest is a tag, text such as a chunk that was cut off, or only zeros."""
    head = data[position : position + 64]
    size = int.from_bytes(head[4:8], "little")
    return (
        head.startswith(_TAGS)
        or (head[:4].isalnum() and size < 1 << 24)
        or re.fullmatch(rb"[\t\n\r -~]+", head) is not None
        or data.find(re.compile(rb"[^\0]"), position) < 0
    )
