"""Find the sources that must stay in one split: those of one group, and copies of one audio.

A group is a speaker, a place or a recording. Sources that were given none get one from their
subfolders or their names, by the rules in docs/reference/sources.md. A source that is left without
a group has its own path as one.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from typing import TypeVar

import numpy as np
import xxhash

from mixsnr import parallel
from mixsnr.errors import InputError, listing, plural
from mixsnr.files.paths import file_sha256
from mixsnr.labels.names import clean, fold
from mixsnr.recipe.inspection import Inspector
from mixsnr.recipe.model import USUAL_SPLITS
from mixsnr.synthesis.keys import Kind, split_name
from mixsnr.synthesis.sources import Source

T = TypeVar("T", bound=Hashable)

# These values of `Source.grouped_by` mean that the user gave the group, and mixsnr did not find it.
BY_COLUMN = "the group column"
BY_PATTERN = "the pattern"
BY_RECORDING = "the recording they were cut from"
BY_FILE = "file"
_MOST_EXAMPLES = 5

# This finds ch01, .CH3, mic_2, Array1-05, Headset-0, and a final _L or -right.
_CHANNEL = re.compile(
    r"(?<![a-z])(ch|chn|chan|channel|mic|microphone|array\d*|headset|lapel)[-_ .]?\d{1,2}(?!\d)"
    r"|(?<![a-z\d])\d{1,2}ch(?![a-z])|(?<=.[-_ .])(l|r|left|right)$",
    re.IGNORECASE,
)
# This finds the 1 in p07_1, "p07 (1)" and alice1. The number in p07 is part of the name.
_LAST_NUMBER = re.compile(r"([-_ .]+\(?|\(|(?<=[^\W\d_]{2}))\d+\)?$")
# A folder with such a name holds files of a type, and says nothing of where they come from.
_PLAIN_FOLDER = re.compile(r"\.\.|audios?|wavs?|flac|mp3|ogg|data|files|clips|recordings", re.I)


def with_groups(sources: list[Source], *, splits: Collection[str]) -> list[Source]:
    """Give the sources of one kind their groups, and their splits where folders are named so.

    An entry that has its own `split` changes nothing about the other entries.
    """
    others = [source for source in sources if not source.split_by_entry]
    groups = _groups_by_path(others)
    if len(others) < len(sources):
        groups = _groups_by_path(sources) | groups
    split_of = _splits_by_path(others) if len(splits) > 1 else {}

    def completed(source: Source) -> Source:
        if not source.grouped_by and (group := groups.get(source.path)):
            source = source._replace(group=group[0], grouped_by=group[1])
        if not source.split and split_of.get(source.path) in splits:
            source = source._replace(split=split_of[source.path])
        return source

    return list(map(completed, sources))


def _splits_by_path(sources: list[Source]) -> dict[str, str]:
    """Return a data set's own splits, if it has folders such as train/ beside test/."""
    found = {}
    for source in sources:
        folders = source.path.split("/")[:-1] if source.grouped_by != BY_FILE else []
        names = [name for name in map(split_name, folders) if name in USUAL_SPLITS]
        if len(names) > 1 and split_name(source.label) in names:  # as in test/train/whistle.wav
            names.remove(split_name(source.label))
        if names:
            found[source.path] = names[0]
    return found if len(set(found.values())) > 1 else {}


@dataclass(frozen=True, slots=True, eq=False)
class _PathParts:
    """The parts of a file's path that may name its group."""

    path: str
    peers: tuple[str, str]  # the entry and the label among whose files it is compared
    folders: tuple[str, ...]  # all the folders that could name a group
    subfolder: str  # the first such folder under its label's folder
    take: str  # its name without the channel, if it has one
    series: str  # its name without a channel and a last number
    recording: str  # its path without a channel, which all channels of a recording share


def _split_path(source: Source, labels: set[str]) -> _PathParts:
    def could_be_group(folder: str) -> bool:
        is_technical = _PLAIN_FOLDER.fullmatch(folder) or _CHANNEL.fullmatch(folder)
        return not (is_technical or fold(folder) in labels or split_name(folder) in USUAL_SPLITS)

    *above, name = clean(source.path).split("/")
    stem = os.path.splitext(name)[0]
    at_label = [n for n, folder in enumerate(above) if fold(folder) in labels]
    if source.kind == "rooms":  # as in large/Room001/Room001-02.wav
        below = [folder for folder in above[::-1] if fold(stem).startswith(fold(folder))]
    elif source.kind == "recordings":
        below = above
    else:
        below = above[at_label[-1] + 1 :] if at_label else []
    # A slice's label is not that of its file, and a loose background's is only its own name.
    has_label = source.kind != "rooms" and source.name == source.path and source.label != stem
    take = _CHANNEL.sub("", stem).strip("-_ .")
    recording = [*(folder for folder in above if not _CHANNEL.fullmatch(folder)), take]
    has_channel = any(map(_CHANNEL.search, [*above, stem]))
    return _PathParts(
        path=source.path,
        peers=(source.entry, source.label if has_label else ""),
        folders=tuple(filter(could_be_group, above)),
        subfolder=next(filter(could_be_group, below), ""),
        take=take if has_channel else "",
        series="" if take.isdecimal() else _LAST_NUMBER.sub("", take),
        recording=("/".join(filter(None, recording)) or "channels") if has_channel else source.path,
    )


def _groups_by_path(sources: list[Source]) -> dict[str, tuple[str, str] | None]:
    """Return the group of each path that has none yet, with the rule that gave it."""
    labels = {fold(source.label) for source in sources if source.kind != "rooms"}
    ungrouped = {source.path: source for source in sources if not source.grouped_by}
    files = [_split_path(source, labels) for source in ungrouped.values()]
    given = {s.group for s in sources if s.grouped_by not in ("", BY_FILE)}
    folders = _spellings(given, {file.subfolder for file in files}, _differing_folders(files))
    series = _spellings(given, _shared_names(files, "series", labels))
    takes = _spellings(_shared_names(files, "take", labels))
    channels = Counter(file.recording for file in files)
    labels_of_entry = Counter(entry for entry, _ in {file.peers for file in files})

    def group(file: _PathParts) -> tuple[str, str] | None:
        named = (folders.get(fold(name)) for name in (file.subfolder, *file.folders))
        folder = next(filter(None, named), None)
        # Where an entry has one label, all of its folders lie under that label.
        if folder and (file.subfolder or labels_of_entry[file.peers[0]] == 1):
            return folder, "subfolder"
        if name := series.get(fold(file.series)) or takes.get(fold(file.take)):
            return name, "name"
        if folder:
            return folder, "subfolder"
        return (file.recording, "name") if channels[file.recording] > 1 else None

    return {file.path: group(file) for file in files}


def _differing_folders(files: list[_PathParts]) -> set[str]:
    """Return the folders in which the paths of one label first differ."""
    paths = defaultdict(set)
    for file in files:
        if not file.subfolder:
            paths[file.peers].add(file.folders)
    found = set()
    for own in paths.values():
        shared = len([*takewhile(lambda level: len(set(level)) == 1, zip(*own, strict=False))])
        found |= {folders[shared] for folders in own if len(folders) > shared}
    return found


def _shared_names(files: list[_PathParts], part: str, labels: set[str]) -> set[str]:
    """Return the takes or the series that several files share, if there are several of those.

    The one name that most files of a label share, as in clip_001 to clip_300, only numbers them.
    """
    members = defaultdict(set)
    by_label: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for file in files:
        name = fold(getattr(file, part))
        members[name].add(file.recording if part == "series" else file.path)
        by_label[file.peers][name] += 1
    several = {name for name, own in members.items() if len(own) > 1} - labels - {""}
    groups = set()
    for counts in by_label.values():
        own = several & counts.keys()
        groups |= {name for name in own if len(own) > 1 or 2 * counts[name] <= counts.total()}
    names = (getattr(file, part) for file in files)
    return {name for name in names if fold(name) in groups} if len(groups) > 1 else set()


def _spellings(*names: Iterable[str]) -> dict[str, str]:
    """Map folded names to one spelling each, from the earliest set. P07 and p07 are one speaker."""
    return {fold(name): name for some in names[::-1] for name in sorted(some) if name}


def describe_groups(sources: list[Source]) -> str:
    """Say in one line how the user's sources of each kind were grouped."""
    parts, sources = [], [source for source in sources if source.file]
    for kind in dict.fromkeys(source.kind for source in sources):
        own = [source for source in sources if source.kind == kind]
        part, groups = plural(len(own), kind.removesuffix("s")), {source.group for source in own}
        if rules := sorted({source.grouped_by for source in own} - {"", BY_FILE}):
            part += f" in {plural(len(groups), 'group')}, by {' and by '.join(rules)}"
            part += _examples_of_names(own)
            if alone := {source.path for source in own if source.grouped_by in ("", BY_FILE)}:
                are = plural(len(alone), "is a single file", "are single files")
                part += f", of which {are}"
        elif len(groups) < len(own):
            part += f" in {plural(len(groups), 'group')}, one for each file"
        else:
            part += ", one group for each file"
        parts.append(part)
    return f"Groups: {'; '.join(parts)}." if parts else ""


def _examples_of_names(sources: list[Source]) -> str:
    """Name a group for each way in which names begin, so that a user can check the guess."""
    names = sorted({source.group for source in sources if source.grouped_by == "name"})
    first = {"".join(takewhile(str.isalpha, name)): name for name in reversed(names)}
    return f" (such as {listing(sorted(first.values())[:_MOST_EXAMPLES])})" if names else ""


def grouping_advice(sources: Collection[Source]) -> str:
    """Return sentences, after a space, on how to undo the groups that mixsnr found by itself."""
    given = ("", BY_FILE, BY_COLUMN, BY_PATTERN, BY_RECORDING)
    found = [source for source in sources if source.file and source.grouped_by not in given]
    if not found:
        return ""
    return (
        f" They were grouped by {' and by '.join(sorted({s.grouped_by for s in found}))}, which "
        f"gave {listing(sorted({repr(s.group) for s in found}), most=4)}. If those are not "
        f"speakers, places or recordings, set {key_against_groups(found[0].kind)} in their source."
    )


def key_against_groups(kind: Kind) -> str:
    """Return the line of a recipe that stops mixsnr from finding groups by itself."""
    return "group_by_folder = false" if kind == "recordings" else 'group_by = "file"'


def linked_groups(keys: Mapping[T, Iterable[Hashable]]) -> list[list[T]]:
    """Return the sets of items that share a key, directly or through others, in their order."""
    from scipy.sparse import coo_array, csgraph  # Clips in one split do not need this import.

    first: dict[Hashable, int] = {}
    links = [(n, first.setdefault(key, n)) for n, item in enumerate(keys) for key in keys[item]]
    ends = np.array(links, dtype=np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(links)), tuple(ends)), shape=(len(keys), len(keys)))
    groups = defaultdict(list)
    for item, number in zip(keys, csgraph.connected_components(graph)[1], strict=True):
        groups[number].append(item)
    return list(groups.values())


def linked_sources(
    sources: list[Source], hashes: Mapping[Source, bytes], inspector: Inspector
) -> list[list[Source]]:
    """Return the sets of sources that share a group or their audio.

    `hashes` holds the hash of the samples, for the sources that have been decoded.
    """
    if not sources:
        return []
    if len(inspector.recipe.splits) == 1 and not any(source.split for source in sources):
        return [sources]  # Nothing can be parted, so no file need be compared.
    keys = _audio_keys(sources, hashes, inspector)
    return linked_groups({source: [source.group, *keys[source]] for source in sources})


def check_files_against_backgrounds(
    sources: list[Source], hashes: Mapping[Source, bytes], inspector: Inspector, *, where: object
) -> None:
    """Refuse events and recordings that have the bytes of a background, or its hash in `hashes`."""
    backgrounds = [s for s in sources if s.file and s.kind == "backgrounds"]
    others = [s for s in sources if s.file and s.kind != "backgrounds"]
    # Files of different sizes are no copies, so most libraries need not be opened.
    sizes = set(map(inspector.size, backgrounds)).intersection(map(inspector.size, others))
    alike = [s for s in backgrounds + others if inspector.size(s) in sizes or s in hashes]
    _refuse_copies(_audio_keys(alike, hashes, inspector), where=where)


def check_audio_against_backgrounds(hashes: Mapping[Source, bytes], *, where: object) -> None:
    """Refuse events that have the samples of a background.

    In a large library, a copy in another format comes to light only once both have been decoded.
    """
    _refuse_copies({source: [own] for source, own in hashes.items()}, where=where)


def _refuse_copies(keys: Mapping[Source, list[Hashable]], *, where: object) -> None:
    """Refuse the other sources that share a key with a background."""
    in_backgrounds = {key for s, own in keys.items() if s.kind == "backgrounds" for key in own}
    others = (source for source in keys if source.kind != "backgrounds")
    if copies := {source.path for source in others if in_backgrounds.intersection(keys[source])}:
        raise InputError(
            f"{where}: the backgrounds hold the same audio as {listing(sorted(copies), most=6)}, "
            "and a sound in a background has no label. Use other backgrounds, or keep the two "
            "apart with labels or pattern."
        )


def _audio_keys(
    sources: list[Source], hashes: Mapping[Source, bytes], inspector: Inspector
) -> dict[Source, list[Hashable]]:
    """Give each source keys that it shares with any copy of its audio."""
    # Files are compared by size, then by a sample of their bytes, and only then whole. That
    # spares a build from reading every gigabyte of a library that it draws a few clips from.
    contents: dict[str, Hashable] = {s.file: inspector.size(s) for s in sources if s.file}
    for whole in (False, True):
        counts = Counter(contents.values())
        alike = [file for file, key in contents.items() if counts[key] > 1]
        found = parallel.run(partial(_hash_file, whole=whole), alike, jobs=inspector.jobs)
        contents |= {file: (contents[file], own) for file, own in zip(alike, found, strict=True)}

    keys: dict[Source, list[Hashable]] = {s: [hashes[s]] if s in hashes else [] for s in sources}
    slices = defaultdict(list)
    for source in sources:
        if source.file:
            slices[contents[source.file]].append(source)
    # Slices of one file may come from different speakers, so only those that overlap are copies.
    for content, parts in slices.items():
        run, reach_s = 0, 0.0
        for part in sorted(parts, key=lambda part: part.onset_s or 0):
            run += (part.onset_s or 0) >= reach_s
            reach_s = max(reach_s, part.offset_s or float("inf"))
            keys[part].append((content, run))
    return keys


def _hash_file(path: str, *, whole: bool) -> Hashable:
    """Return a hash of a file's bytes, or only of those at its start and in its middle."""
    try:
        if whole:
            return file_sha256(path)
        with open(path, "rb", buffering=0) as file:
            start = file.read(2048)
            file.seek(file.seek(0, os.SEEK_END) // 2)
            return xxhash.xxh3_64_intdigest(start + file.read(2048))
    except OSError:  # The clip is reported, with the reason, if it is drawn.
        return path
