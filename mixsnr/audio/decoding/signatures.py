"""Tell by their first bytes where files begin, and whether leftover bytes could be audio."""

import os
import re
from collections.abc import Iterator
from typing import BinaryIO

from mixsnr.audio.decoding.byte_range import read_span
from mixsnr.audio.files import PHONE_SUFFIXES

LEAST_AUDIO_BYTES = 512  # fewer are padding
# The header of these says where the audio ends, and other chunks may follow it.
_SIZED = (
    *(rb"RIF[FX].{4}WAVE", rb"RF64.{4}WAVE", rb"riff\x2e\x91\xcf\x11", rb"FORM.{4}AIF[FC]"),
    *(rb"caff\0\x01\0\0", rb"\.snd\0\0", rb"NIST_1A\n"),
)
_OGG = rb"OggS\0\x02"
_OTHERS = (
    *(rb"fLaC[\0\x80]\0\0\x22", _OGG, rb"\x1aE\xdf\xa3.{1,8}B\x86", rb"#!AMR(-WB)?\n"),
    *(rb"\0\0\0.ftyp(?!hei|mif|avi)", rb"0&\xb2u\x8ef\xcf\x11", rb"wvpk.{12}\0{4}"),
)
_ID3 = rb"ID3[\2-\4]\0.[\0-\x7f]{4}"
MP3_FRAME = rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]"
XING_FRAME = MP3_FRAME + rb".{4}\0{7,32}(?:Xing|Info)\0\0\0"
_ADTS_FRAME = rb"\xff[\xf0\xf1\xf8\xf9]"
_WINDOW = 1 << 20
_TAG_OR_TEXT = rb"ID3|TAG|APETAGEX|.{6}[\xcf\xd2\xd3]\x11|[\t\n\r -~]{64}"  # the fourth is W64's


def _signature(file: BinaryIO, span: range) -> bytes | None:
    head = read_span(file, span[:64])
    known = (*_SIZED, *_OTHERS, MP3_FRAME, _ADTS_FRAME)
    return next((pattern for pattern in known if re.match(pattern, head, re.S)), None)


def is_sized(file: BinaryIO, span: range) -> bool:
    return _signature(file, span) in _SIZED


def is_promising(file: BinaryIO, span: range) -> bool:
    """Whether to ask FFmpeg, which could take any bytes for some format that has no header."""
    suffix = os.path.splitext(file.name)[1].lower()
    return suffix in {*PHONE_SUFFIXES, ".mp3"} or bool(_signature(file, span))


def after_tags(file: BinaryIO, span: range) -> range:
    while re.match(_ID3, head := read_span(file, span[:10]), re.S):
        span = span[10 + sum(byte << 7 * n for n, byte in enumerate(head[:5:-1])) :]
    return span


def joined_spans(file: BinaryIO, span: range, *, samples: range) -> list[range]:
    """The files that were joined to make this one. Its known `samples` are not searched."""
    pattern = _signature(file, span)
    if pattern == _ADTS_FRAME:
        return [span]
    patterns = [_ID3, XING_FRAME] if pattern in (None, MP3_FRAME) else [pattern]
    regions = [span[: samples.start], span[samples.stop :]]
    hits = sorted(
        hit for region in regions for one in patterns for hit in _search(file, region, one)
    )
    nearest = 128 if pattern == _OGG else 1  # streams that play together begin side by side
    spans, previous = [span], span.start
    for hit in hits:
        if hit >= max(previous, spans[-1].start) + nearest:
            spans[-1:] = [range(spans[-1].start, hit), after_tags(file, range(hit, span.stop))]
        previous = hit
    return spans


def could_be_audio(file: BinaryIO, span: range) -> bool:
    """Whether leftover bytes are anything but a chunk, a tag, text or padding."""
    head = read_span(file, span[:72])
    head = head[:8].lstrip(b"\0") + head[8:]
    if len(span) < LEAST_AUDIO_BYTES or re.match(_TAG_OR_TEXT, head, re.S):
        return False
    size = min(int.from_bytes(head[4:8], "little"), int.from_bytes(head[4:8], "big"))
    is_cut_off = head[:4].isalnum() and int.from_bytes(head[4:8], "little") < 1 << 24
    if re.match(rb"[ -~]{4}", head) and (size <= len(span) or is_cut_off):
        return False
    return next(_search(file, span, rb"[^\0]"), None) is not None


def _search(file: BinaryIO, span: range, pattern: bytes) -> Iterator[int]:
    """Where a pattern of up to 64 bytes matches. One that straddles two windows may come twice."""
    for offset in range(0, len(span), _WINDOW):
        for match in re.finditer(pattern, read_span(file, span[offset:][: _WINDOW + 64]), re.S):
            yield span.start + offset + match.start()
