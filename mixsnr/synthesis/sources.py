"""Name, open and cache sources. A source is a file, a slice of a file or a built-in sound.

Decoded audio is cached within a fixed budget. Forked workers read their parent's cache, and all the
workers divide one more such budget among themselves. A key holds the source's checksum, so an entry
cannot go stale, and a hit gives the same samples as a miss.
"""

import contextlib
import functools
import hashlib
import os
import threading
import unicodedata
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from cachetools import LRUCache

from mixsnr.audio.files import BadAudio, readable_sha256
from mixsnr.audio.frames import to_sample
from mixsnr.audio.levels import QUIETEST_DBFS, power_of, ratio_db
from mixsnr.audio.read import AudioFile, join, say_that_one_channel_is_read
from mixsnr.files.paths import walk
from mixsnr.labels.names import clean
from mixsnr.parallel import hold_across_forks, worker_count
from mixsnr.synthesis.keys import BUILTIN, Kind
from mixsnr.synthesis.sounds import SAMPLE_RATE, synthesise

_CACHE_BYTES = 256 << 20
_cache_lock = threading.Lock()
hold_across_forks(_cache_lock)


class Source(NamedTuple):
    """A sound that a recipe may use, with all that is known of it before it is decoded."""

    kind: Kind
    name: str
    path: str
    """The path that the manifests give, which is relative to the library's root."""
    file: str | None
    """The file to read, or None for a built-in sound."""
    label: str
    group: str
    split: str = ""
    onset_s: float | None = None
    offset_s: float | None = None
    license: str = ""
    credit: str = ""
    origin: str = ""
    """The data set or equipment that it comes from, where the recipe or a catalogue says so."""
    entry: str = ""
    """The entry that lists it, if the recipe's table has several."""
    channel: int | None = None
    """The channel to read. By default they are averaged, except that a room uses its first."""
    check_decay: bool = True
    """Whether a room must look like an impulse response."""
    grouped_by: str = ""
    """What gave it its group, in words that follow "by", or a blank if nothing did."""
    split_by_entry: bool = False
    """Whether its entry's `split` key placed it, which must move no other source."""

    def __str__(self) -> str:
        return (self.file or self.path) + self.name.partition(self.path)[2]

    @property
    def root(self) -> Path | None:
        """The folder that its `path` starts from."""
        if self.file is None:
            return None
        return Path(os.path.normpath(Path(self.file).parents[len(Path(self.path).parts) - 1]))

    def at(self, path: str) -> "Source":
        """Return this source under the path that it has from another root."""
        group = clean(path) if self.group == clean(self.path) else self.group
        return self._replace(name=path + self.name.removeprefix(self.path), path=path, group=group)

    def origin_given(self, encoding: str) -> str:
        """Return its origin. If none was named, its rate and codec stand for its equipment."""
        return self.origin or (f"{self.entry}: {encoding}" if self.entry else encoding)


class Use(Protocol):
    """Anything in a scene that has a source, such as a clip, a layer or a measured room."""

    @property
    def source(self) -> Source: ...
    @property
    def sha256(self) -> str: ...


def slice_name(path: str, onset_s: float | None, offset_s: float | None) -> str:
    """Return the name of a slice, such as "a.wav#1.5-3", or the path of a whole file."""
    if onset_s is None and offset_s is None:
        return path
    return f"{path}#{onset_s or 0:.10g}-{'' if offset_s is None else f'{offset_s:.10g}'}"


def on_disk(root: str, path: str) -> str:
    """Return the file at a path under a root, whether or not the disk composes its accents."""
    file = os.path.join(root, path)
    if path.isascii() or os.path.exists(file):
        return file
    forms = (os.path.join(root, unicodedata.normalize(form, path)) for form in ("NFC", "NFD"))
    return next(filter(os.path.exists, forms), file)


def source_files(folder: Path) -> list[str]:
    """List the files under a folder of sources, without those of any corpus that lies in it."""
    names = walk(folder)
    corpora = [n.removesuffix("corpus.json") for n in names if f"/{n}".endswith("/corpus.json")]
    own = tuple(
        corpus + part
        for corpus in corpora
        if f"{corpus}manifests/mixtures.csv" in names
        for part in ("audio/", "stems/", "manifests/", "corpus.json")
    )
    return [name for name in names if not name.startswith(own)]


def source_sha256(source: Source) -> str:
    """Return the file's checksum. A built-in sound never changes, so its name is hashed."""
    if source.file is None:
        return hashlib.sha256(source.path.encode()).hexdigest()
    return readable_sha256(source.file)


@functools.cache
def _cache(shares: int) -> LRUCache[Hashable, np.ndarray]:
    """Return this process's cache with one of so many shares of the budget."""
    budget = _CACHE_BYTES // shares
    # An array over the budget is kept alone, or it would be decoded again for every block.
    return LRUCache(budget, lambda audio: min(audio.nbytes + 1024, budget))


def cached_audio(key: Hashable, load: Callable[[], np.ndarray]) -> np.ndarray:
    """Return the audio that is kept under this key, or else load it. Do not modify it."""
    parents, own = _cache(1), _cache(worker_count())
    with _cache_lock:
        audio = parents.get(key, own.get(key))
    if audio is None:
        audio = load()
        with _cache_lock:
            own[key] = audio
    return audio


def take_workers_audio() -> dict[Hashable, np.ndarray]:
    """In a worker, remove and return the audio that it has cached, for its parent to keep."""
    if worker_count() == 1:
        return {}
    own = _cache(worker_count())
    with _cache_lock:
        return {key: own.pop(key) for key in list(own)}


def clear_audio_cache() -> None:
    _cache.cache_clear()


class OpenSource(NamedTuple):
    """A source that is being read. The fields mean what they do in an `AudioFile`."""

    sample_rate: int
    step: float
    blocks: Iterator[np.ndarray]
    encoding: str
    better_channel: Callable[[], int | None] = lambda: None


@contextlib.contextmanager
def open_source(
    source: Source, sha256: str, *, from_s: int = 0, to_s: int | None = None
) -> Iterator[OpenSource]:
    """Open the source at its own rate, or the part of it between two whole seconds."""
    if source.file is None:
        rate, audio = SAMPLE_RATE, synthesise(source.path.partition(":")[2])
        yield OpenSource(rate, 0.0, iter([audio[from_s * rate : to_s and to_s * rate]]), BUILTIN)
        return
    with AudioFile(source.file, channel=source.channel, sha256=sha256) as file:
        rate = file.sample_rate
        first = to_sample(source.onset_s or 0, rate)
        end = None if source.offset_s is None else to_sample(source.offset_s, rate)
        stop = end if to_s is None else min(first + to_s * rate, end or 1 << 62)
        blocks = file.blocks(first + from_s * rate, stop)
        yield OpenSource(rate, file.step, blocks, file.encoding, file.better_channel)


def read_whole(
    source: Source, sha256: str, *, longest_s: int, if_longer: str
) -> tuple[np.ndarray, OpenSource]:
    """Decode a source at its own rate. `if_longer` is the reason for refusing a longer one."""
    blocks, samples = [], 0
    with open_source(source, sha256) as stream:
        for block in stream.blocks:
            blocks.append(block)
            samples += len(block)
            if samples > longest_s * stream.sample_rate:
                raise BadAudio(source, if_longer)
    check_length(source, samples, stream.sample_rate)
    return join(blocks), stream


def in_one_channel(source: Source, channel: int) -> Source:
    """Warn that a source's channels cancel, and return the source in just this channel."""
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
        how = f"in channel {source.channel}" if source.channel else "as mono"
        raise BadAudio(source, f"silent ({level}, {how} and without DC). Replace or remove it.")
