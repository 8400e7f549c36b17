"""Change the sample rate of audio, whole or block by block."""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr


def resample(audio: np.ndarray, from_rate: int, to_rate: int) -> np.ndarray:
    return audio if from_rate == to_rate else soxr.resample(audio, from_rate, to_rate)


def resample_blocks(
    blocks: Iterable[np.ndarray], from_rate: int, to_rate: int, channels: int | None = None
) -> Iterator[np.ndarray]:
    """The blocks are mono, or have the shape (samples, channels) if `channels` is given."""
    if from_rate == to_rate:
        yield from blocks
        return
    stream = soxr.ResampleStream(from_rate, to_rate, channels or 1, dtype="float32")
    yield from (stream.resample_chunk(block) for block in blocks)
    nothing = np.empty((0, channels) if channels else 0, dtype=np.float32)
    yield stream.resample_chunk(nothing, last=True)
