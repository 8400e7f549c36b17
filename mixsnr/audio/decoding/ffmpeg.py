"""FFmpeg, through PyAV, as a second opinion on a file's length and timing."""

import contextlib
from array import array
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

from mixsnr.audio.decoding import mp3, signatures
from mixsnr.audio.decoding.byte_range import ByteRange, Undecodable
from mixsnr.forking import fork_waits

GAP_S = 0.05  # timestamps that are out by less may only be rounded, or set by a wall clock


class Survey(NamedTuple):
    """What the packets show without being decoded."""

    codec: str
    start_s: float
    duration_s: float
    longest_s: float
    drift_s: float  # the furthest that the timestamps stray from the sum of the packets' lengths
    last_page_s: float  # when the last packets that share a place in the file begin
    end: int  # the byte after the last packet
    mp3_offsets: array  # in an MP3 file, where each frame begins, and then `end`
    has_stray_bytes: bool
    has_silk: bool  # Opus's speech mode, which never quite settles after a seek


@contextlib.contextmanager
def opened(file: BinaryIO, span: range, *, to_end: bool = False) -> Iterator[Any]:
    """`to_end` ignores the length in a WAV file's header."""
    if not signatures.is_promising(file, span):
        raise Undecodable("Format not recognised")
    with fork_waits:
        import av.subtitles.stream  # which PyAV would import later, by itself
    # With no protocols, a playlist that is named .m4a can fetch nothing.
    options = {"protocol_whitelist": "none", "ignore_length": str(int(to_end))}
    try:
        data = ByteRange(file, span)
        with av.open(data, "r", options=options, metadata_errors="ignore") as media:
            if not media.streams.audio or media.streams.audio[0].codec_context is None:
                raise Undecodable("no sound track that FFmpeg knows")
            yield media
    except (av.FFmpegError, ValueError) as error:
        raise Undecodable(getattr(error, "strerror", error)) from None


def survey(file: BinaryIO, span: range) -> Survey:
    with opened(file, span) as media:
        stream = media.streams.audio[0]
        codec, tick_s = stream.codec_context.name.upper(), float(stream.time_base)
        packets, is_mp3 = media.demux(stream), media.format.name == "mp3"
        first = place = None
        total = longest = drift = last_page = end = 0
        offsets, strays, has_silk = array("q"), list[int](), False
        for packet in mp3.whole_frames(packets, strays) if codec.startswith("MP") else packets:
            if packet.pts is not None:
                first = packet.pts - total if first is None else first
                error = packet.pts - first - total
                if codec == "VORBIS" and abs(error) < 1024:  # it misjudges a page's first packet
                    total, error = total + error, 0
                drift = max(drift, abs(error))
            if packet.pos not in (None, place):
                place, last_page, end = packet.pos, total, span.start + packet.pos + packet.size
                if is_mp3:
                    offsets.append(span.start + place)
            if codec == "OPUS" and packet.size:
                has_silk |= memoryview(packet)[0] < 0x80
            total, longest = total + (packet.duration or 0), max(longest, packet.duration or 0)
        if not end:
            raise Undecodable("no packets of audio")
        start = stream.start_time or 0
    delay = 0 if codec == "VORBIS" else max(start - (first or 0), 0)
    return Survey(
        codec=codec,
        start_s=start * tick_s,
        duration_s=(total - delay) * tick_s,
        longest_s=longest * tick_s,
        drift_s=drift * tick_s,
        last_page_s=last_page * tick_s,
        end=end,
        mp3_offsets=offsets + array("q", [end] if is_mp3 else []),
        has_stray_bytes=bool(strays),
        has_silk=has_silk,
    )
