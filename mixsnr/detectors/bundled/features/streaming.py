"""Frames from audio that arrives in pieces, in constant memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from mixsnr.detectors.bundled.features.framing import split_frames

_BLOCK_SAMPLES = 1 << 16


def stream_frames(
    chunks: Iterable[np.ndarray], sample_rate: int, *, to_rate: int, length: int, hop: int
) -> Iterator[np.ndarray]:
    """Consecutive batches of resampled frames. At least one batch comes, and any may be empty.

    The audio is first cut into blocks of a fixed size, so the batches, and the rounding of
    whatever is computed from them, do not depend on the sizes of the chunks.
    """
    import soxr

    resampler = None if sample_rate == to_rate else soxr.ResampleStream(sample_rate, to_rate, 1)
    pending = np.empty(0, dtype=np.float32)
    for block in _fixed_blocks(chunks):
        if resampler is not None:
            block = resampler.resample_chunk(block, last=len(block) < _BLOCK_SAMPLES)
        pending = np.concatenate((pending, block))
        frames = split_frames(pending, length=length, hop=hop)
        pending = pending[len(frames) * hop :]
        yield frames


def _fixed_blocks(chunks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Full blocks, then one that is shorter. Each is overwritten by the next."""
    block = np.empty(_BLOCK_SAMPLES, dtype=np.float32)
    filled = 0
    for chunk in chunks:
        while len(chunk):
            taken = min(len(chunk), _BLOCK_SAMPLES - filled)
            block[filled : filled + taken] = chunk[:taken]
            chunk, filled = chunk[taken:], filled + taken
            if filled == _BLOCK_SAMPLES:
                yield block
                filled = 0
    yield block[:filled]
