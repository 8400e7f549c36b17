"""Find the sources that must stay in one split: a group, and any copy of its audio."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import TypeVar

import numpy as np
import xxhash

from mixsnr import parallel
from mixsnr.audio.api import file_sha256
from mixsnr.synthesis.api import Source

T = TypeVar("T", bound=Hashable)


def linked_groups(keys: Mapping[T, Iterable[Hashable]]) -> list[list[T]]:
    """Sets of items that share a key, directly or through others, in the items' order."""
    from scipy.sparse import coo_array, csgraph

    first: dict[Hashable, int] = {}
    links = [(n, first.setdefault(key, n)) for n, item in enumerate(keys) for key in keys[item]]
    ends = np.array(links, dtype=np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(links)), tuple(ends)), shape=(len(keys), len(keys)))
    groups = defaultdict(list)
    for item, number in zip(keys, csgraph.connected_components(graph)[1], strict=True):
        groups[number].append(item)
    return list(groups.values())


def linked_sources(
    sources: list[Source],
    *,
    splits: int,
    sizes: Mapping[str, int],
    audio_hashes: Mapping[Source, bytes],
    jobs: int,
) -> list[list[Source]]:
    """`audio_hashes` holds the decoded audio's hash, for the sources that have been decoded."""
    if not sources:
        return []
    if splits == 1 and not any(source.split for source in sources):
        return [sources]  # nothing can be parted, so no file need be compared
    keys = _audio_keys(sources, sizes, audio_hashes, jobs)
    return linked_groups({source: [source.group, *keys[source]] for source in sources})


def also_backgrounds(
    sources: list[Source],
    *,
    sizes: Mapping[str, int],
    audio_hashes: Mapping[Source, bytes],
    jobs: int,
) -> list[Source]:
    """Return the events and recordings whose audio is also that of a background."""
    backgrounds = [s for s in sources if s.file and s.kind == "backgrounds"]
    others = [s for s in sources if s.file and s.kind != "backgrounds"]
    # Files of different sizes are no copies, so most libraries need not be opened.
    ours, theirs = ({sizes[s.file or ""] for s in some} for some in (backgrounds, others))
    both = ours & theirs
    alike = [s for s in backgrounds + others if sizes[s.file or ""] in both or s in audio_hashes]
    keys = _audio_keys(alike, sizes, audio_hashes, jobs)
    in_backgrounds = {key for source in backgrounds for key in keys.get(source, ())}
    return [source for source in others if in_backgrounds.intersection(keys.get(source, ()))]


def _audio_keys(
    sources: list[Source], sizes: Mapping[str, int], audio_hashes: Mapping[Source, bytes], jobs: int
) -> dict[Source, list[Hashable]]:
    """Give each source keys that it shares with any copy of its audio."""
    identity = _identities({source.file for source in sources if source.file}, sizes, jobs)
    keys: dict[Source, list[Hashable]] = {}
    slices = defaultdict(list)
    for source in sources:
        keys[source] = [audio_hashes[source]] if source in audio_hashes else []
        if source.file:
            slices[identity[source.file]].append(source)
    # Slices of one file may come from different speakers; only those that overlap are copies.
    for file, parts in slices.items():
        run, reach_s = 0, 0.0
        for part in sorted(parts, key=lambda part: part.onset_s or 0):
            run += (part.onset_s or 0) >= reach_s
            reach_s = max(reach_s, part.offset_s or float("inf"))
            keys[part].append((file, run))
    return keys


def _identities(files: set[str], sizes: Mapping[str, int], jobs: int) -> dict[str, Hashable]:
    """A key that byte-identical files share. Only files that look alike are read whole.

    That spares a build from reading every gigabyte of a library that it draws a few clips from.
    """
    keys: dict[str, Hashable] = {file: sizes[file] for file in files}
    for test in (_sample, file_sha256):
        counts = Counter(keys.values())
        alike = sorted(file for file, key in keys.items() if counts[key] > 1)
        found = parallel.run(partial(_attempt, test), alike, jobs=jobs)
        keys |= {file: (keys[file], own) for file, own in zip(alike, found, strict=True)}
    return keys


def _attempt(test: Callable[[str], Hashable], file: str) -> Hashable:
    try:
        return test(file)
    except OSError:  # named, with the reason, if the clip is drawn
        return file


def _sample(file: str) -> int:
    """Without a file object, which would double the time for a library of small files."""
    descriptor = os.open(file, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    try:
        head = os.read(descriptor, 2048)
        os.lseek(descriptor, os.lseek(descriptor, 0, os.SEEK_END) // 2, os.SEEK_SET)
        return xxhash.xxh3_64_intdigest(head + os.read(descriptor, 2048))
    finally:
        os.close(descriptor)
