"""Read a whole recording as a corpus holds it: mono, without DC, and at the corpus's rate."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xxhash
from cachetools import LRUCache

from mixsnr.audio.channels import say_that_one_channel_is_read
from mixsnr.audio.read import AudioFile, BadAudio, readable_sha256
from mixsnr.audio.resampling import resample_blocks
from mixsnr.forking import cached_in


class RecordingInfo(NamedTuple):
    """What one pass over a recording finds."""

    sha256: str
    sample_rate: int
    samples: int
    offset: float
    audio_hash: bytes
    encoding: str
    seeks: bool
    channel: int | None
    """The one that was read, or None for the mean of all."""
    better_channel: int | None
    """The channel to read instead, if the channels cancel."""

    def samples_at(self, sample_rate: int) -> int:
        return max(self.samples * sample_rate // self.sample_rate, 1)


def inspect_recording(path: Path | str, *, channel: int | None) -> RecordingInfo:
    """Scan a recording. If its channels cancel, one of them is chosen in place of their mean."""
    info = scan_recording(path, readable_sha256(path), channel)
    if info.better_channel:
        say_that_one_channel_is_read(path, info.better_channel)
        return inspect_recording(path, channel=info.better_channel)
    return info


@cached_in(LRUCache(1 << 16))
def scan_recording(path: Path | str, sha256: str, channel: int | None) -> RecordingInfo:
    samples, total, digest = 0, 0.0, xxhash.xxh3_128()
    with AudioFile(path, channel=channel, sha256=sha256) as file:
        for block in file.blocks():
            samples += len(block)
            total += float(block.sum(dtype=np.float64))
            digest.update(np.ascontiguousarray(block).data)
    if samples == 0:
        raise BadAudio(path, "holds no audio. Replace or remove it.")
    return RecordingInfo(
        sha256=sha256,
        sample_rate=file.sample_rate,
        samples=samples,
        offset=total / samples,
        audio_hash=digest.digest(),
        encoding=file.encoding,
        seeks=file.seeks,
        channel=channel,
        better_channel=file.better_channel(),
    )


def recording_blocks(
    path: Path | str, info: RecordingInfo, sample_rate: int, *, start: int = 0
) -> Iterator[np.ndarray]:
    """From sample `start` at `sample_rate` to the end, which is at `info.samples_at` that rate."""
    # Both rates have a sample on each whole second, and one more gives the resampler its context.
    from_s = max(start // sample_rate - 1, 0)
    position, stop = from_s * sample_rate, info.samples_at(sample_rate)
    with AudioFile(path, channel=info.channel, sha256=info.sha256) as file:
        centred = (block - info.offset for block in file.blocks(from_s * info.sample_rate))
        for block in resample_blocks(centred, info.sample_rate, sample_rate):
            piece = block[max(start - position, 0) : max(stop - position, 0)]
            position += len(block)
            if len(piece):
                yield piece
    if stop - position > sample_rate // 100:
        raise BadAudio(path, "no longer decodes as it did. Run the command again.")
    if position < stop:  # the resampler may round the length down
        yield np.zeros(stop - max(position, start), dtype=np.float32)
