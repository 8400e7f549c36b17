"""Read FLAC, Ogg, MP3 and what phones and cameras record, with FFmpeg through PyAV.

FFmpeg chooses the sound track, and its timestamps place the audio: time 0 is the start of the
earliest stream, and a gap is read as silence so that later sounds keep their times.
"""

import contextlib
import os
import threading
from bisect import bisect_right
from collections.abc import Generator, Iterator
from functools import lru_cache
from itertools import chain, groupby
from typing import Any, BinaryIO, NamedTuple

import av
import numpy as np

from mixsnr.audio.files import corrupt
from mixsnr.audio.filters import resample_blocks
from mixsnr.audio.frames import BLOCK
from mixsnr.files.paths import file_state
from mixsnr.parallel import hold_across_forks

_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,eac3,flac,gsm,matroska,mov,mp3,mpeg,mpegts,nistsphere,"
    "ogg,shn,w64,wav,wv"
)
"""FFmpeg also knows playlists, which would open other files, and formats that any bytes fit."""
_GAP_S = 0.05
"""Timestamps that are out by less than this may only be rounded, or set by a wall clock."""
_LONGEST_GAP_S = 86400
_LONGEST_DELAY_S = 0.6
"""No encoder puts more than this before the audio."""
_BOOKMARK_SAMPLES = 1 << 15
_RUN_UP_BOOKMARKS = {"FLAC": 1, "ALAC": 1, "WAVPACK": 1, "VORBIS": 1, "MP3": 6}
"""After so long a run-up, these decoders give the very samples that they give from the start."""
_GAP = "it lacks audio at some times, which are read as silence to keep the rest on time"
_DAMAGED = "it has damaged packets, so sounds may be lost and later ones may come too early"
_opening = threading.Lock()
"""`av.open` imports a module, and a child that inherited that import's lock would hang."""
hold_across_forks(_opening)


class _Bookmark(NamedTuple):
    """A packet that an earlier reading passed, and from which a later reading can start."""

    number: int
    """Its place in the file's list of bookmarks."""
    sample: int
    byte: int
    timestamp: int
    origin_s: float | None
    """The timestamp of sample 0, once it is known."""


class _Run(NamedTuple):
    """The properties that frames must share to be joined into one array."""

    silence: int
    """The number of samples of silence that have been put before them, in all."""
    sample_rate: int
    sample_format: str
    layout: str
    channels: int


@lru_cache(256)
def _bookmarks(state: tuple[object, ...]) -> list[_Bookmark]:
    """Return the list of bookmarks that all readings of one file share.

    Timestamps alone do not say which sample a seek has reached, since files are cut, joined and
    stamped by clocks that drift. So a slice begins only at a packet whose place has been counted.
    """
    return []


@contextlib.contextmanager
def _ffmpeg_errors(file: BinaryIO) -> Iterator[None]:
    try:
        yield
    except (av.FFmpegError, ValueError) as error:
        raise corrupt(file.name, getattr(error, "strerror", error)) from None


class Compressed:
    """An open file that FFmpeg decodes."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._bookmarks = _bookmarks(file_state(file.name))
        self.remarks: list[str] = []
        self._has_failed = False
        self._origin_s: float | None = None
        if not file.seek(0, os.SEEK_END):
            raise corrupt(file.name, "it is empty")
        is_chained = _is_chained_ogg(file)
        with _ffmpeg_errors(file):
            self._open()
        context = self._stream.codec_context
        self.sample_rate: int = context.sample_rate
        self.codec: str = context.name.upper().removesuffix("FLOAT")
        self.step = 2.0**-15 if context.format.bits == 16 else 0.0
        self.seeks = self.codec in _RUN_UP_BOOKMARKS and not is_chained
        if len(tracks := list(self._media.streams.audio)) > 1:
            self.remarks.append(
                f"it has {len(tracks)} sound tracks, and number {tracks.index(self._stream) + 1} "
                "is read, as a player would choose"
            )

    def _open(self) -> None:
        self._file.seek(0)
        # Most clips are FLAC, and naming the container saves half of the time to open one.
        container = "flac" if self._file.read(4) == b"fLaC" else None
        self._file.seek(0)
        options = {"protocol_whitelist": "none", "format_whitelist": _CONTAINERS}
        with _opening:
            self._media: Any = av.open(
                self._file, "r", container, options=options, metadata_errors="ignore"
            )
        self._stream: Any = self._media.streams.best("audio")
        context: Any = self._stream and self._stream.codec_context
        if not (context and context.sample_rate and context.format):
            self.close()
            raise ValueError("no sound track that FFmpeg can decode")
        context.thread_count = 1

    def close(self) -> None:
        self._media.close()

    def length(self) -> int:
        """Return the number of samples in all the packets, which can include a codec's padding."""
        first = end = total = 0
        with _ffmpeg_errors(self._file):
            for packet in self._media.demux(self._stream):
                if packet.pts is not None and packet.duration:
                    first, end = first if total else packet.pts, packet.pts + packet.duration
                    total += packet.duration
        return round(max(total, end - first) * self._stream.time_base * self.sample_rate)

    def blocks(self, start: int, stop: int | None) -> Generator[np.ndarray, None, None]:
        """Yield the samples [start, stop) in arrays of shape (samples, channels)."""
        with _ffmpeg_errors(self._file):
            packets, bookmark = self._packets_before(start)
            position = bookmark.sample
            size = BLOCK if stop is None else min(BLOCK, max(stop - position, 1))
            for block in self._as_arrays(self._placed_frames(packets, bookmark), size):
                yield block[max(start - position, 0) : None if stop is None else stop - position]
                position += len(block)
                if stop is not None and position >= stop:
                    return
        is_cut_off = self._has_failed and _DAMAGED not in self.remarks
        if self.codec == "FLAC" and is_cut_off and position < (self._stream.duration or 0):
            raise corrupt(self._file.name, "it breaks off in the middle of a frame")

    def _packets_before(self, start: int) -> tuple[Iterator[Any], _Bookmark]:
        """Return the packets from the last bookmark before a sample on, or else all of them."""
        index = bisect_right(self._bookmarks, start, key=lambda mark: mark.sample) - 1
        if self.seeks and index >= _RUN_UP_BOOKMARKS[self.codec]:
            run_up = self._bookmarks[index - _RUN_UP_BOOKMARKS[self.codec]]
            with contextlib.suppress(av.FFmpegError, StopIteration):
                return self._packets_from(self._bookmarks[index], run_up), self._bookmarks[index]
            self.close()
            self._open()
        start_us = self._media.start_time if self._media.streams.video else None
        origin_s = None if start_us is None else start_us / av.time_base
        return self._media.demux(self._stream), _Bookmark(-1, 0, -1, 0, origin_s)

    def _packets_from(self, bookmark: _Bookmark, run_up: _Bookmark) -> Iterator[Any]:
        """Seek, and decode the run-up. This raises StopIteration if the seek misses it."""
        self._media.seek(run_up.timestamp, stream=self._stream)
        packets = self._media.demux(self._stream)
        packet = next(packet for packet in packets if packet.pos == run_up.byte)
        while packet.pos != bookmark.byte:
            with contextlib.suppress(av.FFmpegError):  # it may lean on packets that were skipped
                packet.decode()
            packet = next(packets)
        return chain([packet], packets)

    def _placed_frames(self, packets: Iterator[Any], at: _Bookmark) -> Iterator[tuple[_Run, Any]]:
        """Decode the packets, and work out how much silence belongs before each frame."""
        rate, silence, is_resampled = self.sample_rate, 0, False
        position, byte, self._origin_s = float(at.sample), at.byte, at.origin_s
        is_ogg_flac = (self._media.format.name, self.codec) == ("ogg", "FLAC")
        for packet in packets:
            if is_ogg_flac and byte < 0:  # FFmpeg only assumes that such a file begins at 0
                packet.pts = packet.dts = None
            if packet.pos not in (None, byte):  # the packets of one Ogg page share their place
                byte = packet.pos
                is_due = round(position) >= at.sample + _BOOKMARK_SAMPLES
                if is_due and self.seeks and packet.pts is not None and not is_resampled:
                    at = _Bookmark(at.number + 1, round(position), byte, packet.pts, self._origin_s)
                    # Every reading finds the same bookmarks, so threads may overwrite them freely.
                    self._bookmarks[at.number : at.number + 1] = [at]
            for frame in self._decode(packet):
                gap = round(self._gap_s(frame.time, position / rate) * rate)
                silence += gap
                position += gap
                position += frame.samples * rate / frame.sample_rate
                is_resampled |= frame.sample_rate != rate
                layout = frame.layout.name, frame.layout.nb_channels
                yield _Run(silence, frame.sample_rate, frame.format.name, *layout), frame

    def _gap_s(self, timestamp_s: float | None, position_s: float) -> float:
        """Return the silence that belongs before a frame, where the audio so far ends."""
        if timestamp_s is None:
            return 0.0
        if self._origin_s is None:
            self._origin_s = timestamp_s - position_s
            if self._origin_s > _LONGEST_DELAY_S:
                self._remark(f"its timestamps begin at {self._origin_s:.2f} s, which is read as 0")
        gap_s = timestamp_s - self._origin_s - position_s
        if gap_s > _LONGEST_GAP_S:
            raise ValueError("its timestamps leap by more than a day")
        if gap_s > _GAP_S:
            self._remark(_GAP)
            return gap_s
        if gap_s < -_GAP_S:  # the clock was set back, which drops no sample
            self._origin_s += gap_s
        return 0.0

    def _decode(self, packet: Any) -> list[Any]:
        """Decode a packet, and remark on damage once a good packet follows a bad one.

        Bytes that fail after the last good packet are only tags or padding.
        """
        try:
            frames = packet.decode()
        except av.FFmpegError:
            self._has_failed = True
            return []
        if frames and self._has_failed:
            self._remark(_DAMAGED)
        return frames

    def _as_arrays(self, frames: Iterator[tuple[_Run, Any]], size: int) -> Iterator[np.ndarray]:
        """Yield the frames and the silence between them as arrays at the file's first rate."""
        silence = 0
        for run, placed in groupby(frames, key=lambda pair: pair[0]):
            for first in range(silence, run.silence, BLOCK):
                yield np.zeros((min(BLOCK, run.silence - first), run.channels), dtype=np.float32)
            silence = run.silence
            blocks = _gathered((frame for _, frame in placed), size)
            yield from resample_blocks(blocks, run.sample_rate, self.sample_rate, run.channels)

    def _remark(self, remark: str) -> None:
        if remark not in self.remarks:
            self.remarks.append(remark)


def _is_chained_ogg(file: BinaryIO) -> bool:
    """Return whether an Ogg file ends in another stream than its first, as joined files do.

    After a seek, FFmpeg would stop at the end of the first.
    """
    file.seek(0)
    if not (first_page := file.read(18)).startswith(b"OggS"):
        return False
    file.seek(max(file.seek(0, os.SEEK_END) - (1 << 16), 0))
    end = file.read()
    last_page = end[end.rfind(b"OggS\0") :]
    return last_page[14:18] != first_page[14:18]  # the streams' serial numbers


def _gathered(frames: Iterator[Any], size: int) -> Iterator[np.ndarray]:
    """Join frames of one format into float arrays of `size` samples or more, but for the last.

    PyAV's resampler could do this, but its threads hang a forked process that inherits one.
    """
    fifo = av.AudioFifo()
    for frame in chain(frames, [None]):
        if frame is not None:
            frame.pts = None  # the queue would refuse timestamps that are a little out
            fifo.write(frame)
        if fifo.samples >= (1 if frame is None else size):
            joined: Any = fifo.read()
            block = joined.to_ndarray()
            block = block.T if joined.format.is_planar else block.reshape(joined.samples, -1)
            if block.dtype.kind != "f":
                signed = block.astype(np.int16) - 128 if block.dtype == np.uint8 else block
                block = np.multiply(signed, 2.0 ** (1 - joined.format.bits), dtype=np.float32)
            yield block.astype(np.float32, copy=False)
