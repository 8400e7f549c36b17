"""The one audio reader. It yields mono float32, from uncompressed and compressed files alike."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from mixsnr.audio.channels import Cancellation, average, channel_fault
from mixsnr.audio.compressed import Compressed
from mixsnr.audio.files import BLOCK, Undecodable, current_sha256
from mixsnr.audio.uncompressed import open_uncompressed
from mixsnr.errors import InputError, warn


class BadAudio(InputError):
    """A file that cannot be used, and why."""

    def __init__(self, path: object, reason: str) -> None:
        super().__init__(path, reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.reason}"


class AudioFile(contextlib.AbstractContextManager):
    """An open file. Its channels are averaged, unless `channel` picks one, counted from 1.

    Given the `sha256` that the file is known by, it refuses to go on if the file has another.
    """

    def __init__(
        self, path: Path | str, *, channel: int | None = None, sha256: str | None = None
    ) -> None:
        self.path, self._channel, self._sha256 = path, channel, sha256
        self._cancellation = Cancellation()
        with _as_bad_audio(self.path), contextlib.ExitStack() as opening:
            self._check_unchanged()
            file = opening.enter_context(open(path, "rb"))
            self._decoder = open_uncompressed(file) or Compressed(file)
            opening.callback(self._decoder.close)
            self._open = opening.pop_all()
        self.sample_rate = self._decoder.sample_rate
        self.step = self._decoder.step
        """The size of its last bit, where that is coarse enough to matter."""
        self.encoding = f"{self.sample_rate} Hz {self._decoder.codec}"
        """Such as "44100 Hz VORBIS". Bit depths are not told apart."""
        self.seeks = self._decoder.seeks
        """Whether a late part can be read again without decoding all that comes before it."""

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """Yield the samples [start, stop), or fewer if the audio ends first. Call this once."""
        decoded = self._open.enter_context(contextlib.closing(self._decoder.blocks(start, stop)))
        with _as_bad_audio(self.path):
            for block in filter(len, decoded):
                self._check_unchanged()
                mono = self._to_mono(block)
                if not (self.step or -1e15 < mono.min() <= mono.max() < 1e15):
                    raise BadAudio(self.path, "holds NaN or infinite samples. Export it again.")
                yield mono
            self._check_unchanged()
        for remark in self._decoder.remarks:
            warn(f"{self.path}: {remark}. Check it against its labels.")

    def better_channel(self) -> int | None:
        """Return the channel to read instead, if averaging has lost the sound so far."""
        return self._cancellation.better_channel()

    def length_hint(self) -> int:
        """Return the number of samples, which a lossy codec's padding can put a little too high."""
        with _as_bad_audio(self.path):
            return self._decoder.length()

    def _to_mono(self, block: np.ndarray) -> np.ndarray:
        if self._channel is None:
            self._cancellation.add(block)
            return average(block)
        if fault := channel_fault(block, self._channel):
            raise BadAudio(self.path, fault)
        return np.ascontiguousarray(block[:, self._channel - 1])

    def _check_unchanged(self) -> None:
        if self._sha256 is not None and current_sha256(self.path) != self._sha256:
            raise BadAudio(
                self.path,
                "it has changed since mixsnr took its checksum. Restore it if the change was a "
                "mistake, and run the command again.",
            )


@contextlib.contextmanager
def _as_bad_audio(path: Path | str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise BadAudio(path, "missing. Restore it, or correct the path.") from None
    except OSError as error:
        raise BadAudio(path, f"cannot be read ({error.strerror}). Check the path.") from None
    except soundfile.LibsndfileError as error:
        raise BadAudio(path, str(Undecodable.corrupt(error.error_string))) from None
    except Undecodable as error:
        raise BadAudio(path, str(error)) from None


def readable_sha256(path: Path | str) -> str:
    with _as_bad_audio(path):
        return current_sha256(path)


def block_spans(samples: int) -> Iterator[tuple[int, int]]:
    """The blocks that a track is worked through in."""
    for start in range(0, samples, BLOCK):
        yield start, min(start + BLOCK, samples)


def read_blocks(path: Path, *, channel: int | None = None) -> Iterator[np.ndarray]:
    with AudioFile(path, channel=channel) as file:
        yield from file.blocks()


def join(blocks: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=np.float32), *blocks])
