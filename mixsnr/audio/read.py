"""The one audio reader. It yields mono float32, and believes only what decodes."""

import contextlib
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
import soxr
from cachetools import LRUCache

from mixsnr.audio import libsndfile
from mixsnr.audio.channels import Cancellation, average, channel_fault
from mixsnr.audio.decoding import ffmpeg, mp3, signatures
from mixsnr.audio.decoding.byte_range import ByteRange, Undecodable
from mixsnr.audio.decoding.parts import READ_ON, Part, find_parts, plain_part
from mixsnr.audio.libsndfile import Sound
from mixsnr.audio.timestamps import placed_blocks
from mixsnr.errors import InputError, warn
from mixsnr.forking import Cached

BLOCK = 1 << 17
_RUN_UP = 1 << 14  # codecs whose frames lean on earlier ones need so many samples after a seek
_KEPT_BYTES = 32 << 20
_STEP = {"PCM_U8": 2.0**-7, "PCM_S8": 2.0**-7, "PCM_16": 2.0**-15}
_CODECS = {"FLOAT": "PCM", "DOUBLE": "PCM", "MPEG_LAYER_III": "MP3", "MP3FLOAT": "MP3"}


class BadAudio(InputError):
    """A file that cannot be used, and why."""

    def __init__(self, path: object, reason: str) -> None:
        super().__init__(path, reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.reason}"


class AudioFile(contextlib.AbstractContextManager):
    """An open file. Its channels are averaged, unless `channel` picks one, counted from 1."""

    def __init__(self, path: Path | str, *, channel: int | None = None) -> None:
        self.path, self._channel = path, channel
        self._open = contextlib.ExitStack()
        self._sound: Sound | None = None
        self._cancellation = Cancellation()
        self._warned: list[str] = []
        with self._decoding(), contextlib.ExitStack() as opening:
            self._file = opening.enter_context(open(path, "rb"))
            self._whole = range(os.fstat(self._file.fileno()).st_size)
            plain = None
            if signatures.is_sized(self._file, self._whole):
                with contextlib.suppress(soundfile.SoundFileError, TypeError):
                    sound = opening.enter_context(self._open_by_name())
                    plain = plain_part(sound, self._whole)
                    self._sound = sound if plain else None
            self._parts = [plain] if plain else _parts(self._file)
            self._open = opening.pop_all()
        self.sample_rate = self._parts[0].sample_rate

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """Samples [start, stop), or fewer if the audio ends first. Call this once."""
        first, *later = self._parts
        is_integer = first.subtype.startswith("PCM") and not later
        with self._decoding():
            position = self._seek(first, start - _RUN_UP)
            size = BLOCK if stop is None else max(1, min(BLOCK, stop - position))
            for block in chain(self._decode(first, size, position), *map(self._decode, later)):
                piece = block[max(start - position, 0) : None if stop is None else stop - position]
                position += len(block)
                if len(piece):
                    if not (is_integer or -1e15 < piece.min() <= piece.max() < 1e15):
                        raise BadAudio(self.path, "holds NaN or infinite samples. Export it again.")
                    yield piece
                if stop is not None and position >= stop:
                    break
        self._cancellation.warn_if_found(self.path)

    @property
    def step(self) -> float:
        """The size of its last bit, where that is coarse enough to matter."""
        return _STEP.get(self._parts[0].subtype, 0.0)

    @property
    def encoding(self) -> str:
        """Its sample rate and codec, such as "44100 Hz VORBIS". Bit depths are not told apart."""
        codec = self._parts[0].codec
        codec = "PCM" if codec.startswith("PCM") else _CODECS.get(codec, codec)
        return f"{self.sample_rate} Hz {codec}"

    @property
    def seeks(self) -> bool:
        """Whether a late part is reached without decoding all that comes before it."""
        return len(self._parts) == 1 and self._parts[0].last_seek > 0

    def length_hint(self) -> int:
        """In samples: the header's length where that is believed, or else what decodes."""
        lengths = [part.samples for part in self._parts]
        return lengths[0] if len(lengths) == 1 and lengths[0] else sum(map(len, self.blocks()))

    def faults(self, start: int) -> list[str]:
        """Why a plain decoder would misread it from `start` on, as clauses."""
        part, *later = self._parts
        faults = ["it is several files joined end to end" if later else part.fault]
        if not part.subtype:
            with self._decoding():
                for _ in self._by_ffmpeg(part, faults.append):
                    pass
        elif part.subtype in ("VORBIS", "OPUS") and start - _RUN_UP > part.last_seek:
            faults.append("a seek to its slices would not be exact")
        elif part.mp3_offsets and part.sample_rate < 32000 and start > _RUN_UP:
            faults.append("its slices are decoded from further back, which changes the rounding")
        return list(dict.fromkeys(filter(None, faults)))

    def _seek(self, part: Part, target: int) -> int:
        """Go to `target`, or to an earlier place where that would not be exact."""
        if (target := min(target, part.last_seek)) <= 0:
            return 0
        if self._sound is None:
            self._sound, target = self._open_part(part, target)
        try:
            return target and self._sound.seek(min(target, self._sound.frames))
        except soundfile.SoundFileError:  # as when a FLAC header promises more than there is
            self._sound = None
            return 0

    def _decode(self, part: Part, size: int = BLOCK, position: int = 0) -> Iterator[np.ndarray]:
        """Mono, and at the first part's rate."""
        if part.warning:
            self._warn(part.warning)
        if part.subtype:
            sound, self._sound = self._sound or self._open_part(part, 0)[0], None
            blocks = libsndfile.blocks(sound, size, position, least=part.least_samples)
        else:
            blocks = self._open.enter_context(contextlib.closing(self._by_ffmpeg(part, self._warn)))
        mono = (self._to_mono(block) for block in blocks if len(block))
        yield from resample_blocks(mono, part.sample_rate, self.sample_rate)

    def _by_ffmpeg(
        self, part: Part, report: Callable[[str], None]
    ) -> Generator[np.ndarray, None, None]:
        with ffmpeg.opened(self._file, part.span, to_end=part.warning == READ_ON) as media:
            yield from placed_blocks(media, part.sample_rate, report)

    def _to_mono(self, block: np.ndarray) -> np.ndarray:
        if self._channel is None:
            self._cancellation.add(block)
            return average(block)
        if fault := channel_fault(block, self._channel):
            raise BadAudio(self.path, fault)
        return np.ascontiguousarray(block[:, self._channel - 1])

    def _open_by_name(self) -> Sound:
        """This spares libsndfile a call into Python for each read."""
        return Sound(str(self.path) if sys.platform == "win32" else os.fsencode(self.path))

    def _open_part(self, part: Part, target: int) -> tuple[Sound, int]:
        """It, and where to seek in it for `target`."""
        if part.mp3_offsets:
            data, target = mp3.frames(self._file, part.span, part.mp3_offsets, target)
            sound = Sound(data)
        elif part.span == self._whole:
            sound = self._open_by_name()
        else:
            sound = Sound(ByteRange(self._file, part.span), **(part.raw or {}))
        return self._open.enter_context(sound), target

    def _warn(self, fault: str) -> None:
        if fault not in self._warned:
            self._warned.append(fault)
            warn(f"{self.path}: {fault}. Check it against its labels.")

    @contextlib.contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise BadAudio(self.path, "missing. Restore it, or correct the path.") from None
        except OSError as error:
            raise BadAudio(self.path, f"cannot be read ({error.strerror}).") from None
        except (soundfile.SoundFileError, Undecodable) as error:
            detail = str(getattr(error, "error_string", error)).rstrip(".")
            raise BadAudio(
                self.path, f"corrupt, or not audio ({detail}). Replace or remove it."
            ) from None


def _file_state(file: BinaryIO) -> tuple[object, ...]:
    status = os.fstat(file.fileno())
    return file.name, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _kept_bytes(parts: list[Part]) -> int:
    return min(sum(4096 + 8 * len(part.mp3_offsets) for part in parts), _KEPT_BYTES)


# Many slices may come from one long file, whose packets are counted only once.
_parts = Cached(find_parts, LRUCache(_KEPT_BYTES, _kept_bytes), _file_state)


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
