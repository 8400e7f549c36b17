"""Decode with FFmpeg, and place the frames by their timestamps, so that gaps shift nothing."""

from collections.abc import Callable, Generator, Iterator
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from mixsnr.audio.decoding import ffmpeg
from mixsnr.audio.decoding.byte_range import Undecodable

_BLOCK = 1 << 17
_LONGEST_DELAY_S = 0.6  # that an encoder puts before the audio
_LONGEST_GAP_S = 86400
_GAP = "it lacks audio at some times, which are read as silence to keep the rest on time"
DAMAGED = "it has damaged packets, so sounds may be lost and later ones may come too early"
_COVER_CODECS = ("mjpeg", "png")


class _Run(NamedTuple):
    """What frames share if one resampler can take them, with no gap between."""

    silence_s: float
    """All the silence that has been put before them."""
    sample_rate: int
    layout: str
    channels: int


def placed_blocks(
    media: Any, sample_rate: int, report: Callable[[str], None]
) -> Generator[np.ndarray, None, None]:
    """Blocks of (samples, channels) from an open container."""
    import av

    silence = 0
    for run, placed in groupby(_placed_frames(media, report), key=lambda pair: pair[0]):
        while silence < round(run.silence_s * sample_rate):
            count = min(_BLOCK, round(run.silence_s * sample_rate) - silence)
            silence += count
            yield np.zeros((count, run.channels), dtype=np.float32)
        to_float = av.AudioResampler(format="fltp", rate=sample_rate, frame_size=_BLOCK)
        for frame in chain((frame for _, frame in placed), [None]):
            for converted in to_float.resample(frame):
                yield converted.to_ndarray().T


def _placed_frames(media: Any, report: Callable[[str], None]) -> Iterator[tuple[_Run, Any]]:
    silence_s, position_s, origin_s = 0.0, 0.0, _first_picture_s(media)
    for frame in frames(media, report):
        if frame.time is not None:
            if origin_s is None and (origin_s := frame.time - position_s) > _LONGEST_DELAY_S:
                report(f"its timestamps begin at {origin_s:.2f} s, which is read as 0 s")
            gap_s = frame.time - position_s - origin_s
            if gap_s > _LONGEST_GAP_S:
                raise Undecodable("its timestamps leap by more than a day")
            if gap_s > ffmpeg.GAP_S:
                report(_GAP)
                silence_s, position_s = silence_s + gap_s, position_s + gap_s
            elif gap_s < -ffmpeg.GAP_S:  # the clock was set back, and no sample is dropped for that
                origin_s += gap_s
        position_s += frame.samples / frame.sample_rate
        layout = frame.layout
        yield _Run(silence_s, frame.sample_rate, layout.name, len(layout.channels)), frame


def _first_picture_s(media: Any) -> float | None:
    """Players and annotation tools count a film's time from there."""
    for video in media.streams.video:
        is_cover = video.codec_context and video.codec_context.name in _COVER_CODECS
        if not is_cover and video.start_time is not None:
            return float(video.start_time * video.time_base)
    return None


def frames(media: Any, report: Callable[[str], None]) -> Iterator[Any]:
    import av

    is_ogg_flac = media.format.name == "ogg" and media.streams.audio[0].codec_context.name == "flac"
    first_page = None
    for packet in media.demux(audio=0):
        first_page = first_page or packet.pos
        if is_ogg_flac and packet.pos == first_page:  # FFmpeg only assumes that it begins at zero
            packet.pts = packet.dts = None
        try:
            yield from packet.decode()
        except av.FFmpegError:
            report(DAMAGED)
