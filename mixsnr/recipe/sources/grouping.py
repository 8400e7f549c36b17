"""Find the groups of clips that were given none, from their subfolders and their names.

docs/reference/sources.md gives the rules. A clip that is left without a group has its path as one.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import starmap, takewhile

from mixsnr.errors import plural
from mixsnr.labels.api import clean, fold
from mixsnr.recipe.split_names import USUAL_SPLITS, split_name
from mixsnr.synthesis.api import Source

BY_COLUMN = "the group column"
BY_PATTERN = "the pattern"
BY_RECORDING = "the recording they were cut from"
BY_FILE = "file"
"""The `grouped_by` of a source that must stay a group of its own."""

# ch01, .CH3, mic_2, Array1-05, Headset-0, and a name that ends in _L or -right.
_CHANNEL = re.compile(
    r"(?<![a-z])(ch|chn|chan|channel|mic|microphone|array\d*|headset|lapel)[-_ .]?\d{1,2}(?!\d)"
    r"|(?<![a-z\d])\d{1,2}ch(?![a-z])|(?<=.[-_ .])(l|r|left|right)$",
    re.IGNORECASE,
)
# The number in p07_1, "p07 (1)" or alice1. That of p07 is part of the name.
_LAST_NUMBER = re.compile(r"([-_ .]+\(?|\(|(?<=[^\W\d_]{2}))\d+\)?$")
_PLAIN_FOLDER = re.compile(r"\.\.|audios?|wavs?|flac|mp3|ogg|data|files|clips|recordings", re.I)
"""A folder with such a name holds files of a type, and says nothing of where they come from."""


@dataclass(frozen=True, slots=True, eq=False)
class _File:
    """What a path says about a file."""

    path: str
    peers: tuple[str, str]
    """The entry and the label among whose files it is compared."""
    folders: tuple[str, ...]
    subfolder: str
    """The one under its label's folder, if there is one."""
    take: str
    """Its name without a channel."""
    series: str
    """Its name without a channel and a last number."""
    channels: str
    """What the channels of its recording have in common."""


def with_groups(sources: list[Source], *, splits: Collection[str]) -> list[Source]:
    """Give the sources of one kind their groups, and their splits where folders are named so.

    An entry that has its own `split` changes nothing about the other entries.
    """
    others = [source for source in sources if not source.split_by_entry]
    groups = _infer(others)
    if len(others) < len(sources):
        groups = _infer(sources) | groups
    split_of = _split_folders(others) if len(splits) > 1 else {}

    def completed(source: Source) -> Source:
        if not source.grouped_by and (group := groups.get(source.path)):
            source = source._replace(group=group[0], grouped_by=group[1])
        if not source.split and split_of.get(source.path) in splits:
            source = source._replace(split=split_of[source.path])
        return source

    return list(map(completed, sources))


def _split_folders(sources: list[Source]) -> dict[str, str]:
    """Folders such as train/ beside test/ are a data set's own splits."""
    found = {}
    for source in sources:
        folders = source.path.split("/")[:-1] if source.grouped_by != BY_FILE else []
        names = [name for name in map(split_name, folders) if name in USUAL_SPLITS]
        if len(names) > 1 and split_name(source.label) in names:  # as in test/train/whistle.wav
            names.remove(split_name(source.label))
        if names:
            found[source.path] = names[0]
    return found if len(set(found.values())) > 1 else {}


def _infer(sources: list[Source]) -> dict[str, tuple[str, str] | None]:
    """Return the group of each path that has none yet, with the rule that gave it."""
    labels = {fold(source.label) for source in sources if source.kind != "rooms"}
    ungrouped = {source.path: source for source in sources if not source.grouped_by}
    files = [_file(source, labels) for source in ungrouped.values()]
    given = {s.group for s in sources if s.grouped_by not in ("", BY_FILE)}
    folders = _spellings(given, {file.subfolder for file in files}, _parting_folders(files))
    series = _spellings(given, _shared_names(files, "series", labels))
    takes = _spellings(_shared_names(files, "take", labels))
    channels = Counter(file.channels for file in files)
    labels_of_entry = Counter(entry for entry, _ in {file.peers for file in files})

    def group(file: _File) -> tuple[str, str] | None:
        named = (name for name in (file.subfolder, *file.folders) if fold(name) in folders)
        folder = next(named, None)
        # Where an entry has one label, all of its folders lie under that label.
        if folder and (file.subfolder or labels_of_entry[file.peers[0]] == 1):
            return folders[fold(folder)], "subfolder"
        if name := series.get(fold(file.series)) or takes.get(fold(file.take)):
            return name, "name"
        if folder:
            return folders[fold(folder)], "subfolder"
        return (file.channels, "name") if channels[file.channels] > 1 else None

    return {file.path: group(file) for file in files}


def _file(source: Source, labels: set[str]) -> _File:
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
    return _File(
        path=source.path,
        peers=(source.entry, source.label if has_label else ""),
        folders=_telling(above, labels),
        subfolder=next(iter(_telling(below, labels)), ""),
        take=take if has_channel else "",
        series="" if take.isdecimal() else _LAST_NUMBER.sub("", take),
        channels=("/".join(filter(None, recording)) or "channels") if has_channel else source.path,
    )


def _telling(folders: list[str], labels: set[str]) -> tuple[str, ...]:
    """Keep the folders that are not named after a label, a split, a channel or a type of file."""
    return tuple(
        folder
        for folder in folders
        if not (_PLAIN_FOLDER.fullmatch(folder) or _CHANNEL.fullmatch(folder))
        and fold(folder) not in labels
        and split_name(folder) not in USUAL_SPLITS
    )


def _parting_folders(files: list[_File]) -> set[str]:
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


def _shared_names(files: list[_File], part: str, labels: set[str]) -> set[str]:
    """Return the values of a part of the name that several files share, if there are several.

    The one name that most files of a label share, as in clip_001 to clip_300, only numbers them.
    """
    members = defaultdict(set)
    by_label: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for file in files:
        name = fold(getattr(file, part))
        members[name].add(file.channels if part == "series" else file.path)
        by_label[file.peers][name] += 1
    several = {name for name, own in members.items() if len(own) > 1} - labels - {""}
    telling = set()
    for counts in by_label.values():
        own = several & counts.keys()
        telling |= {name for name in own if len(own) > 1 or 2 * counts[name] <= counts.total()}
    names = (getattr(file, part) for file in files)
    return {name for name in names if fold(name) in telling} if len(telling) > 1 else set()


def _spellings(*names: Iterable[str]) -> dict[str, str]:
    """Map folded names to one spelling each. P07 and p07 are one speaker."""
    return {fold(name): name for some in names[::-1] for name in sorted(some) if name}


def describe_groups(sources: list[Source]) -> str:
    """Say in one line how the sources of each kind were grouped."""
    by_kind = defaultdict(list)
    for source in sources:
        by_kind[source.kind].append(source)
    return f"Groups: {'; '.join(starmap(_describe_kind, by_kind.items()))}."


def _describe_kind(kind: str, sources: list[Source]) -> str:
    count = plural(len(sources), kind.removesuffix("s"))
    groups = plural(len({source.group for source in sources}), "group")
    rules = sorted({source.grouped_by for source in sources} - {"", BY_FILE})
    if not rules:
        return f"{count}, one group for each file"
    alone = {source.path for source in sources if source.grouped_by in ("", BY_FILE)}
    rest = f", with {plural(len(alone), 'file on its own', 'files on their own')}" if alone else ""
    return f"{count} in {groups}, by {' and by '.join(rules)}{rest}"
