"""Make one channel of several, and notice when averaging them loses the sound."""

import numpy as np

from mixsnr.errors import plural, warn

_WINDOW = 2048
_LEAST_SAMPLES = 200
_STRIDE = 5  # a power needs only some of the samples
_CANCELLED = 0.1
"""The average is 10 dB under what unrelated channels would give."""
_SHARE = 0.2


def channel_fault(block: np.ndarray, channel: int) -> str | None:
    """Why (samples, channels) lacks that channel, if it does, in words that follow its name."""
    if 1 <= channel <= block.shape[1]:
        return None
    return (
        f"has {plural(block.shape[1], 'channel')}, so there is no channel {channel}. "
        "Channels are counted from 1."
    )


def average(block: np.ndarray) -> np.ndarray:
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
    """Judges short windows, since a rare event may cancel in a background that does not."""

    def __init__(self) -> None:
        self._energy = self._cancelled_energy = self._peak_power = 0.0
        self._peak_cancels = False
        self._loudest = np.zeros(1)
        """Each channel's power in the loudest window that cancels."""

    def add(self, block: np.ndarray) -> None:
        if block.shape[1] == 1 or len(block) < _LEAST_SAMPLES:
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
        """Return the channel to read, counted from 1, if averaging them would lose the sound.

        It would if the loudest window cancels, or if those that cancel hold much of the energy.
        The channel is the first that holds that sound.
        """
        if not (self._peak_cancels or self._cancelled_energy > _SHARE * self._energy):
            return None
        return int(np.argmax(self._loudest >= self._loudest.max() / 4)) + 1


def say_that_one_channel_is_read(name: object, channel: int) -> None:
    warn(
        f"{name}: read channel {channel} alone, since its channels cancel when they are averaged, "
        "as when one is wired in reverse."
    )
