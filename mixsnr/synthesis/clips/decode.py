"""Open a source, whether it is a file, a slice of one or a built-in sound."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mixsnr.audio.channels import say_that_one_channel_is_read
from mixsnr.audio.frames import to_sample
from mixsnr.audio.power import power_of, ratio_db
from mixsnr.audio.read import AudioFile, BadAudio, readable_sha256
from mixsnr.audio.trim import QUIETEST_DBFS
from mixsnr.synthesis.library import BUILTIN
from mixsnr.synthesis.source import Source


class OpenSource(NamedTuple):
    sample_rate: int
    step: float
    blocks: Iterator[np.ndarray]
    encoding: str
    """Its sample rate and codec, in words."""
    better_channel: Callable[[], int | None] = lambda: None
    """Once the blocks are read, it gives the channel to read instead if the channels cancel."""


@contextlib.contextmanager
def open_source(
    source: Source, sha256: str, *, from_s: int = 0, to_s: int | None = None
) -> Iterator[OpenSource]:
    """Open the source at its own rate, or the part of it between two whole seconds."""
    if source.file is None:
        from mixsnr.synthesis import api as sounds

        rate = sounds.SAMPLE_RATE
        audio = sounds.synthesise(source.path.partition(":")[2])
        yield OpenSource(rate, 0.0, iter([audio[from_s * rate : to_s and to_s * rate]]), BUILTIN)
        return
    with AudioFile(source.file, channel=source.channel, sha256=sha256) as file:
        rate = file.sample_rate
        first = to_sample(source.onset_s or 0, rate)
        end = None if source.offset_s is None else to_sample(source.offset_s, rate)
        stop = end if to_s is None else min(first + to_s * rate, end or 1 << 62)
        blocks = file.blocks(first + from_s * rate, stop)
        yield OpenSource(rate, file.step, blocks, file.encoding, file.better_channel)


def in_one_channel(source: Source, channel: int) -> Source:
    """Return a source whose channels cancel as it will be read instead, and say so."""
    say_that_one_channel_is_read(source, channel)
    return source._replace(channel=channel)


def check_length(source: Source, samples: int, sample_rate: int) -> None:
    """Refuse an empty source, and a slice that the file falls well short of."""
    asked_s = 0 if source.offset_s is None else source.offset_s - (source.onset_s or 0)
    if source.onset_s or source.offset_s:
        if samples == 0 or samples / sample_rate < asked_s - 1:
            raise BadAudio(
                source,
                "the slice lies past the end of the file. Are its times in milliseconds or "
                "samples? Give them in seconds.",
            )
    elif samples == 0:
        raise BadAudio(source, "holds no audio. Replace or remove it.")


def check_signal(source: Source, loudest_power: float, *, step: float) -> None:
    """Refuse a source that holds only silence, or only the dither of its last bit."""
    if loudest_power < max(power_of(QUIETEST_DBFS), 1.1 * step * step):
        level = f"{ratio_db(loudest_power, 1):.0f} dBFS at most" if loudest_power else "no signal"
        heard = f"in channel {source.channel}" if source.channel else "as mono"
        raise BadAudio(source, f"silent ({level}, {heard} and without DC). Replace or remove it.")


def source_sha256(source: Source) -> str:
    """The file's checksum. A built-in sound never changes, so its name stands for it."""
    if source.file is None:
        return hashlib.sha256(source.path.encode()).hexdigest()
    return readable_sha256(source.file)
