"""The one audio reader. It yields mono float32, and believes only what decodes."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from cachetools import LRUCache, cached

from mixsnr.audio.decoding.chunks import chunk_layout
from mixsnr.audio.decoding.file_bytes import FileBytes
from mixsnr.audio.decoding.flac import flac_layout
from mixsnr.audio.decoding.layout import Layout, Part, PartFile
from mixsnr.audio.decoding.mp3 import mp3_layout
from mixsnr.audio.decoding.ogg import ogg_layout
from mixsnr.audio.decoding.stderr import without_decoder_remarks
from mixsnr.audio.files import PHONE_SUFFIXES
from mixsnr.errors import InputError, install_hint, plural, warn

BLOCK = 1 << 17
_STEP = {"PCM_U8": 2.0**-7, "PCM_S8": 2.0**-7, "PCM_16": 2.0**-15}
# Codecs whose frames lean on earlier ones need a run-up after a seek.
_RUN_UP = 1 << 14
_CODECS = {"FLOAT": "PCM", "DOUBLE": "PCM", "MPEG_LAYER_III": "MP3", "MP3FLOAT": "MP3"}
_UNKNOWN_LENGTH = 1 << 62
_NOT_MP3 = (b"RIFF", b"RF64", b"riff", b"FORM", b"fLaC", b"OggS", b"caff", b".snd", b"NIST")
# First bytes that promise audio, perhaps in a codec that only FFmpeg has.
_CONTAINERS = (*_NOT_MP3, b"ID3", b"#!AMR", b"0&\xb2u", b"\xff\xf1", b"\xff\xf9", b"wvpk")


class BadAudio(InputError):
    """A file that cannot be used, and why."""

    def __init__(self, path: object, reason: str) -> None:
        super().__init__(path, reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.reason}"


class AudioFile(contextlib.AbstractContextManager):
    """An open file. `step` is the size of its last bit, where that is coarse enough to matter.

    Its channels are averaged, unless `channel` picks one, counted from 1.
    """

    def __init__(self, path: Path | str, *, channel: int | None = None) -> None:
        self.path = path
        self._channel = channel
        self._open = contextlib.ExitStack()
        self._sound: Any = None
        self.step = 0.0
        self.claimed_samples = 0
        self._is_integer = False
        self._codec = ""
        self._layout = Layout()
        head = self._head()
        is_mp3 = not head.startswith(_NOT_MP3)
        self._quietly = without_decoder_remarks if is_mp3 else contextlib.nullcontext
        try:
            with self._quietly():
                sound = _SoundFile(str(path) if sys.platform == "win32" else os.fsencode(path))
        except (soundfile.SoundFileError, TypeError) as error:
            if head.startswith((b"RIFF", b"FORM")):  # libsndfile refuses two of these joined
                with open(path, "rb") as file:
                    self._layout = chunk_layout(FileBytes(file), subtype="", endian="")
            if not self._layout.parts:
                self.sample_rate = self._probe_with_ffmpeg(head, error)
                return
            sound = self._open_part(self._layout.parts[0])
        else:
            self._layout = _layout(os.fspath(path), self._open.enter_context(sound))
        self._sound = sound
        self.sample_rate, self.claimed_samples = sound.samplerate, sound.frames
        self._codec = "FLAC" if sound.format == "FLAC" else sound.subtype
        self.step = _STEP.get(sound.subtype, 0.0)
        self._is_integer = sound.subtype.startswith("PCM") and not self._layout.parts

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """Samples [start, stop), or fewer if the audio ends first. Call this once."""
        if self._layout.warning:
            warn(f"{self.path}: {self._layout.warning}. Listen to it, and export it again.")
        if self._sound is None:
            position, decoded = 0, self._decode_with_ffmpeg()
        else:
            first = self._open_part(self._layout.parts[0]) if self._layout.parts else self._sound
            position = self._seek(first, start)
            size = BLOCK if stop is None else max(1, min(BLOCK, stop - position))
            decoded = chain(self._decode(first, size, position), self._decode_later_parts())
        for block in decoded:
            piece = block[max(start - position, 0) : None if stop is None else stop - position]
            position += len(block)
            if len(piece):
                if not (self._is_integer or -1e15 < piece.min() <= piece.max() < 1e15):
                    raise BadAudio(self.path, "holds NaN or infinite samples. Export it again.")
                yield piece
            if stop is not None and position >= stop:
                return

    @property
    def encoding(self) -> str:
        """Its sample rate and codec, such as "44100 Hz VORBIS". Bit depths are not told apart."""
        codec = "PCM" if self._codec.startswith("PCM") else _CODECS.get(self._codec, self._codec)
        return f"{self.sample_rate} Hz {codec}"

    @property
    def seeks(self) -> bool:
        """Whether a late part is reached without decoding all that comes before it."""
        is_plain = len(self._layout.parts) < 2 and self._layout.last_exact_seek_s is None
        return self._sound is not None and is_plain

    def length_hint(self) -> int:
        """In samples: the header's length where that is believable, or else what decodes."""
        if 0 < self.claimed_samples < _UNKNOWN_LENGTH and not self._layout.parts:
            return self.claimed_samples
        return sum(map(len, self.blocks()))

    def format_1_fault(self, start: int) -> str | None:
        """How the releases that wrote format 1 misread this file from `start` on, if they did."""
        if self._layout.fault:
            return f"only its first part used to be read, as {self._layout.fault}"
        last_s = self._layout.last_exact_seek_s
        if last_s is not None and start - _RUN_UP > last_s * self.sample_rate:
            return "its slices used to be reached by a seek that is not exact there"
        return None

    def _head(self) -> bytes:
        try:
            with open(self.path, "rb", buffering=0) as file:
                return file.read(12)
        except FileNotFoundError:
            raise BadAudio(self.path, "missing. Restore it, or correct the path.") from None
        except OSError as failure:
            raise BadAudio(self.path, f"cannot be read ({failure.strerror}).") from None

    def _open_part(self, part: Part) -> Any:
        """Parts are read in turn, so this closes the one before."""
        raw = {}
        if part.raw_endian is not None:
            raw = {key: getattr(self._sound, key) for key in ("samplerate", "channels", "subtype")}
            raw |= {"format": "RAW", "endian": part.raw_endian}
        self._open.close()
        file = self._open.enter_context(open(self.path, "rb"))  # noqa: SIM115
        with self._decoding():
            return self._open.enter_context(_SoundFile(PartFile(file, part), **raw))

    @contextlib.contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            with self._quietly():
                yield
        except soundfile.SoundFileError as error:
            raise self._corrupt(error) from None

    def _seek(self, sound: Any, start: int) -> int:
        """Go to some place at or before `start`. What cannot seek is decoded from its beginning."""
        target = min(start - _RUN_UP, sound.frames)
        if self._layout.last_exact_seek_s is not None:
            target = min(target, int(self._layout.last_exact_seek_s * self.sample_rate) - _RUN_UP)
        if len(self._layout.parts) > 1:
            # The first part's length is known only by decoding to its end.
            is_exact = self._layout.parts[0].claimed_bytes is None
            target = min(target, sound.frames - _RUN_UP) if is_exact else 0
        if target <= 0 or not soundfile.SoundFile.seekable(sound) or "DWVW" in sound.subtype:
            return 0
        with self._decoding():
            return sound.seek(target)

    def _decode(self, sound: Any, size: int, position: int = 0) -> Iterator[np.ndarray]:
        while True:
            # Asked for more than is left, the FLAC decoder trips over a tag that ends the file.
            count = min(size, sound.frames - position) if sound.format == "FLAC" else size
            # NumPy converts 16-bit samples several times as fast as libsndfile, and as exactly.
            kind = "int16" if sound.subtype == "PCM_16" else "float32"
            block = np.empty((count, sound.channels), dtype=kind)
            with self._decoding():
                block = block[: sound.buffer_read_into(block, kind)]
            if kind == "int16":
                block = np.multiply(block, _STEP["PCM_16"], dtype=np.float32)
            position += len(block)
            if len(block):
                yield self._to_mono(block)
            if len(block) < size:
                break
        lost_s = (sound.frames - position) / sound.samplerate
        if sound.format == "OGG" and sound.frames < _UNKNOWN_LENGTH and lost_s > 0.05:
            warn(
                f"{self.path}: {lost_s:.2f} s of it are damaged and were skipped, so later sounds "
                "come too early. Replace it."
            )

    def _to_mono(self, block: np.ndarray) -> np.ndarray:
        if self._channel is None:
            return _downmix(block)
        if not 1 <= self._channel <= block.shape[1]:
            raise BadAudio(
                self.path,
                f"has {plural(block.shape[1], 'channel')}, so there is no channel "
                f"{self._channel}. Channels are counted from 1.",
            )
        return np.ascontiguousarray(block[:, self._channel - 1])

    def _decode_later_parts(self) -> Iterator[np.ndarray]:
        for sound in map(self._open_part, self._layout.parts[1:]):
            blocks = self._decode(sound, BLOCK)
            yield from resample_blocks(blocks, sound.samplerate, self.sample_rate)

    def _corrupt(self, error: Exception) -> BadAudio:
        return BadAudio(
            self.path, f"corrupt, or not audio ({_detail(error)}). Replace or remove it."
        )

    def _probe_with_ffmpeg(self, head: bytes, error: Exception) -> int:
        is_phone = head[4:8] == b"ftyp" or head.startswith(b"\x1aE\xdf\xa3")
        is_phone = is_phone or Path(self.path).suffix.lower() in PHONE_SUFFIXES
        if not is_phone and not head.startswith(_CONTAINERS):
            raise self._corrupt(error) from None
        if find_spec("av") is None:
            what = f"damaged, or in a codec that needs FFmpeg ({_detail(error)})"
            what = "a phone format" if is_phone else what
            raise BadAudio(self.path, f"{what}. {install_hint('phone')}") from None
        with self._ffmpeg_frames() as frames:
            for frame in frames:
                return frame.sample_rate
        raise BadAudio(self.path, "holds no audio. Replace or remove it.")

    @contextlib.contextmanager
    def _ffmpeg_frames(self) -> Iterator[Iterator[Any]]:
        import av

        # An open file and no protocols: a playlist that is named .m4a can fetch nothing.
        options = {"protocol_whitelist": "none"}
        try:
            with (
                open(self.path, "rb") as file,
                av.open(file, "r", options=options, metadata_errors="ignore") as container,
            ):
                for stream in container.streams.audio[:1]:
                    self._codec = stream.codec_context.name.upper()
                yield container.decode(audio=0) if container.streams.audio else iter(())
        except (av.FFmpegError, OSError, ValueError) as error:
            raise self._corrupt(error) from None

    def _decode_with_ffmpeg(self) -> Iterator[np.ndarray]:
        import av

        with self._ffmpeg_frames() as frames:
            # A stream may change its rate or channels on the way, which one resampler refuses.
            for _, alike in groupby(frames, lambda f: (f.sample_rate, f.layout.name)):
                to_float = av.AudioResampler(format="fltp", rate=self.sample_rate, frame_size=BLOCK)
                for frame in chain(alike, [None]):
                    for out in to_float.resample(frame):
                        yield self._to_mono(out.to_ndarray().T)


def _detail(error: Exception) -> str:
    detail = str(getattr(error, "error_string", None) or getattr(error, "strerror", error))
    # This is what libsndfile says of an MP3 that it cannot parse.
    return "Format not recognised" if "does not exist" in detail else detail.rstrip(".")


def _file_state(path: str, _sound: Any) -> tuple[object, ...]:
    status = os.stat(path)
    return path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cached(LRUCache(1024), _file_state, lock=threading.Lock())
def _layout(path: str, sound: Any) -> Layout:
    """Remembered, as many slices may come from one long file."""
    with open(path, "rb") as file:
        data = FileBytes(file)
        match sound.format:
            case "MP3":
                return mp3_layout(data, sound.frames, run_up=_RUN_UP)
            case "OGG":
                rate = sound.samplerate if sound.subtype == "VORBIS" else None
                return ogg_layout(data, vorbis_rate=rate, log=sound.extra_info)
            case "FLAC":
                return flac_layout(data)
        return chunk_layout(data, subtype=sound.subtype, endian=sound.endian)


class _SoundFile(soundfile.SoundFile):
    def seekable(self) -> bool:
        # Otherwise soundfile seeks after every read. That restarts MP3 and Ogg decoders, and
        # fails on a stream whose header gives no length.
        return False


def _downmix(block: np.ndarray) -> np.ndarray:
    channels = block.shape[1]
    if channels == 1:
        return np.ascontiguousarray(block[:, 0])
    mono = block[:, 0] + block[:, 1]
    for channel in range(2, channels):
        mono += block[:, channel]
    mono /= channels
    return mono


def block_spans(samples: int) -> Iterator[tuple[int, int]]:
    """The blocks that a track is worked through in."""
    for start in range(0, samples, BLOCK):
        yield start, min(start + BLOCK, samples)


def read_blocks(path: Path, *, channel: int | None = None) -> Iterator[np.ndarray]:
    with AudioFile(path, channel=channel) as file:
        yield from file.blocks()


def join(blocks: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=np.float32), *blocks])


def resample(audio: np.ndarray, from_rate: int, to_rate: int) -> np.ndarray:
    return audio if from_rate == to_rate else soxr.resample(audio, from_rate, to_rate)


def resample_blocks(
    blocks: Iterable[np.ndarray], from_rate: int, to_rate: int
) -> Iterator[np.ndarray]:
    if from_rate == to_rate:
        yield from blocks
        return
    stream = soxr.ResampleStream(from_rate, to_rate, 1, dtype="float32")
    yield from (stream.resample_chunk(block) for block in blocks)
    yield stream.resample_chunk(np.empty(0, dtype=np.float32), last=True)
