"""The rule by which every file is decoded.

libsndfile's length is believed only when something independent agrees: the file's size for plain
samples, and otherwise FFmpeg's count of the packets. It may seek only if their timestamps also
run on from zero. Whatever it would cut short or shift, FFmpeg decodes from the beginning. Files
that were joined end to end are taken apart first, and each part is judged by itself.
"""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, BinaryIO, NamedTuple

from mixsnr.audio import libsndfile, timestamps
from mixsnr.audio.decoding import ffmpeg, mp3, signatures
from mixsnr.audio.decoding.byte_range import ByteRange, Undecodable, read_span
from mixsnr.audio.libsndfile import Sound

_SPARE_PACKETS = {"FLAC": 0, "VORBIS": 2}  # of padding, which the packets count; otherwise 4
_STALE = "its header gives too short a length"
READ_ON = f"{_STALE}, so the bytes after that are read as audio too"


class Part(NamedTuple):
    """A range of bytes that one decoder reads to its end."""

    span: range
    sample_rate: int
    codec: str
    subtype: str = ""  # libsndfile's name for the samples; with none, FFmpeg decodes them
    samples: int | None = None  # where two opinions agree
    least_samples: int = 0
    last_seek: int = 0  # the latest sample to which a seek is exact
    mp3_offsets: Sequence[int] = ()
    raw: dict[str, Any] | None = None  # what libsndfile must be told of samples with no header
    fault: str = ""  # why libsndfile alone would misread it, as a clause
    warning: str = ""


def plain_part(sound: Sound, span: range) -> Part | None:
    """The part, if plain samples fill the file. Most files need no more than this."""
    size = libsndfile.plain_bytes(sound)
    is_full = size is not None and 0 <= len(span) - size < signatures.LEAST_AUDIO_BYTES
    if not is_full or sound.format == "W64":  # there, libsndfile goes by the size itself
        return None
    return _part(sound, span, samples=sound.frames, last_seek=sound.frames)


def find_parts(file: BinaryIO) -> list[Part]:
    whole = signatures.after_tags(file, range(os.fstat(file.fileno()).st_size))
    parts, is_damaged, failure = [], False, Undecodable()
    for span in signatures.joined_spans(file, whole, samples=_by_size(file, whole)[1]):
        try:
            parts.append(_by_size(file, span)[0] or _by_packets(file, span))
        except Undecodable as error:
            failure, is_damaged = error, is_damaged or signatures.could_be_audio(file, span)
    if not parts:
        raise failure
    return [parts[0]._replace(warning=timestamps.DAMAGED), *parts[1:]] if is_damaged else parts


def _by_size(file: BinaryIO, span: range) -> tuple[Part | None, range]:
    """The part if its samples are plain, and where in it the header puts them."""
    data = ByteRange(file, span)
    with libsndfile.try_open(data) if signatures.is_sized(file, span) else nullcontext() as sound:
        if sound is None or (size := libsndfile.plain_bytes(sound)) is None:
            return None, range(0)
        sound.seek(0)
        samples = range(data.tell(), data.tell() + size)
        if not signatures.could_be_audio(file, span[samples.stop :]):
            part = _part(sound, span, samples=sound.frames, last_seek=sound.frames)
            return part, range(0) if sound.format == "W64" else samples
        raw = {key: getattr(sound, key) for key in ("samplerate", "channels", "subtype", "endian")}
        if sound.endian == "FILE":
            raw["endian"] = "BIG" if sound.format in ("AIFF", "AU", "CAF") else "LITTLE"
        part = _part(sound, span[samples.start :], raw=raw | {"format": "RAW"}, last_seek=len(span))
        return part._replace(fault=_STALE, warning=READ_ON), samples


def _by_packets(file: BinaryIO, span: range) -> Part:
    try:
        packets = ffmpeg.survey(file, span)
    except Undecodable:
        has_no_header = os.fspath(file.name).lower().endswith((".gsm", ".vox"))
        with libsndfile.try_open(file.name if has_no_header else ByteRange(file, span)) as sound:
            if sound is None:
                raise
            return _part(sound, span)  # with no second opinion, it neither seeks nor has a length
    rest = range(packets.end, span.stop)
    is_stale = signatures.is_sized(file, span) and signatures.could_be_audio(file, rest)
    if is_stale and read_span(file, span[:4]) == b"RIFF":  # FFmpeg reads on in no other format
        return _by_ffmpeg(file, span, packets, _STALE)._replace(warning=READ_ON)
    part = _compare(file, span, packets)
    return part._replace(warning=f"{_STALE}, and the rest is not read") if is_stale else part


def _compare(file: BinaryIO, span: range, packets: ffmpeg.Survey) -> Part:
    """libsndfile's part if the packets bear it out, and otherwise FFmpeg's."""
    slack_s = _SPARE_PACKETS.get(packets.codec, 4) * packets.longest_s + 1e-6
    if packets.has_stray_bytes or packets.drift_s > min(slack_s, ffmpeg.GAP_S):
        return _by_ffmpeg(file, span, packets, "its packets do not follow on from one another")
    # libsndfile drops too little at the start of these, and as much at the end.
    is_cut = {"OPUS": packets.start_s != 0, "VORBIS": packets.start_s < 0 < packets.last_page_s}
    if is_cut.get(packets.codec):
        return _by_ffmpeg(file, span, packets, "it was cut from a longer file")
    offsets = packets.mp3_offsets
    data = mp3.frames(file, span, offsets, 0)[0] if offsets else ByteRange(file, span)
    with libsndfile.try_open(data) as sound:
        if sound is None or (packets.drift_s and not libsndfile.decodes(sound)):
            return _by_ffmpeg(file, span, packets, "")
        rate, claimed_s = sound.samplerate, sound.frames / sound.samplerate
        if claimed_s < packets.duration_s - slack_s:
            return _by_ffmpeg(file, span, packets, _STALE)
        least = int((packets.duration_s - slack_s) * rate)
        part = _part(sound, span, least_samples=least, mp3_offsets=offsets)
        if claimed_s <= packets.duration_s + slack_s:
            part = part._replace(samples=sound.frames)
        else:
            part = part._replace(fault="its header gives no length, or too long a one")
        if packets.drift_s or (packets.start_s > 0 and not offsets):
            return part._replace(fault="its timestamps do not run on from zero")
        is_wrapped_mp3 = "MPEG" in part.codec and not offsets
        if is_wrapped_mp3 or packets.has_silk or not sound.can_seek:
            return part
        # The last page of a Vorbis stream leaves out its padding, so a seek into it lands late.
        return part._replace(last_seek=int((packets.last_page_s - slack_s - ffmpeg.GAP_S) * rate))


def _by_ffmpeg(file: BinaryIO, span: range, packets: ffmpeg.Survey, fault: str) -> Part:
    with ffmpeg.opened(file, span) as media:
        for frame in timestamps.frames(media, lambda _: None):  # HE-AAC's header halves its rate
            return Part(span, frame.sample_rate, packets.codec, fault=fault)
    raise Undecodable("no packet decodes")


def _part(sound: Sound, span: range, **findings: Any) -> Part:
    codec = "FLAC" if sound.format == "FLAC" else sound.subtype
    return Part(span, sound.samplerate, codec, sound.subtype, **findings)
