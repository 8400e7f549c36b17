"""Read any audio file as blocks of mono float32.

The channels are averaged unless one is chosen. Channels are counted from 1.
"""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from mixsnr.audio.compressed import Compressed
from mixsnr.audio.files import BadAudio, as_bad_audio, readable_sha256
from mixsnr.audio.uncompressed import open_uncompressed
from mixsnr.errors import plural, warn

_WINDOW, _SHORTEST_WINDOW = 2048, 200
"""Cancellation between channels is judged in windows of so many samples."""
_STRIDE = 5
"""Every fifth sample is enough to estimate a window's power."""
_CANCELLED = 0.1
"""A window cancels if its average has less than this share of the power that unrelated channels
would give."""
_MOST_CANCELLED_ENERGY = 0.2


class AudioFile(contextlib.AbstractContextManager):
    """An audio file that is open for reading.

    If `sha256` is given, reading stops with an error as soon as the file has another checksum.
    """

    def __init__(
        self, path: Path | str, *, channel: int | None = None, sha256: str | None = None
    ) -> None:
        self.path, self._channel, self._sha256 = path, channel, sha256
        self._cancellation = Cancellation()
        with as_bad_audio(self.path), contextlib.ExitStack() as opening:
            self._check_unchanged()
            file = opening.enter_context(open(path, "rb"))
            self._decoder = open_uncompressed(file) or Compressed(file)
            opening.callback(self._decoder.close)
            self._open = opening.pop_all()
        self.sample_rate = self._decoder.sample_rate
        self.step = self._decoder.step
        """The size of the least significant bit, or 0 if that is too small to matter."""
        self.encoding = f"{self.sample_rate} Hz {self._decoder.codec}"
        """The rate and the codec, such as "44100 Hz VORBIS". It leaves out the bit depth."""
        self.seeks = self._decoder.seeks
        """Whether a late part can be read again without decoding all that comes before it."""

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        """Yield the samples [start, stop), or fewer if the audio ends first. Call this once."""
        decoded = self._open.enter_context(contextlib.closing(self._decoder.blocks(start, stop)))
        with as_bad_audio(self.path):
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
        with as_bad_audio(self.path):
            return self._decoder.length()

    def _to_mono(self, block: np.ndarray) -> np.ndarray:
        if self._channel is None:
            self._cancellation.add(block)
            return _average(block)
        if fault := channel_fault(block, self._channel):
            raise BadAudio(self.path, fault)
        return np.ascontiguousarray(block[:, self._channel - 1])

    def _check_unchanged(self) -> None:
        if self._sha256 is not None and readable_sha256(self.path) != self._sha256:
            raise BadAudio(
                self.path,
                "it has changed since mixsnr took its checksum. Restore it if the change was a "
                "mistake, and run the command again.",
            )


def read_blocks(path: Path, *, channel: int | None = None) -> Iterator[np.ndarray]:
    with AudioFile(path, channel=channel) as file:
        yield from file.blocks()


def join(blocks: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=np.float32), *blocks])


def channel_fault(block: np.ndarray, channel: int) -> str | None:
    """Return the complaint if an array of shape (samples, channels) lacks this channel."""
    if 1 <= channel <= block.shape[1]:
        return None
    return (
        f"has {plural(block.shape[1], 'channel')}, so there is no channel {channel}. "
        "Channels are counted from 1."
    )


def _average(block: np.ndarray) -> np.ndarray:
    """Average an array of shape (samples, channels) to mono."""
    channels = block.shape[1]
    if channels == 1:
        return np.ascontiguousarray(block[:, 0])
    mono = block[:, 0] + block[:, 1]
    for channel in range(2, channels):
        mono += block[:, channel]
    mono /= channels
    return mono


class Cancellation:
    """Notices when averaging the channels loses the sound, as when one is wired in reverse.

    It judges short windows, since a rare event may cancel in a background that does not.
    """

    def __init__(self) -> None:
        self._energy = self._cancelled_energy = self._peak_power = 0.0
        self._peak_cancels = False
        self._loudest = np.zeros(1)
        """Each channel's power in the loudest window that cancels."""

    def add(self, block: np.ndarray) -> None:
        """Take in an array of shape (samples, channels)."""
        if block.shape[1] == 1 or len(block) < _SHORTEST_WINDOW:
            return
        size = min(_WINDOW, len(block))
        windows = block[: len(block) // size * size].T.reshape(block.shape[1], -1, size)
        windows = np.ascontiguousarray(windows[:, :, ::_STRIDE])
        by_channel = windows.var(axis=2)
        powers = by_channel.mean(axis=0)
        cancels = windows.mean(axis=0).var(axis=1) < _CANCELLED * powers / len(windows)
        if cancels.any():
            loudest = by_channel[:, (powers * cancels).argmax()]
            if loudest.sum() > self._loudest.sum():
                self._loudest = loudest
        self._energy += size * float(powers.sum())
        self._cancelled_energy += size * float(powers[cancels].sum())
        if size == _WINDOW and powers.max() > self._peak_power:
            self._peak_power, self._peak_cancels = powers.max(), bool(cancels[powers.argmax()])

    def better_channel(self) -> int | None:
        """Return the channel to read if averaging them would lose the sound.

        It would if the loudest window cancels, or if those that cancel hold much of the energy.
        The channel is the first that holds that sound.
        """
        cancels_much = self._cancelled_energy > _MOST_CANCELLED_ENERGY * self._energy
        if not (self._peak_cancels or cancels_much):
            return None
        return int(np.argmax(self._loudest >= self._loudest.max() / 4)) + 1


def say_that_one_channel_is_read(name: object, channel: int) -> None:
    warn(
        f"{name}: read channel {channel} alone, since its channels cancel when they are averaged, "
        "as when one is wired in reverse."
    )
