"""Notice folders that each hold one room's responses, which nothing keeps in one split."""

import os
import re
from collections import defaultdict

from mixsnr.errors import listing, warn
from mixsnr.labels.names import clean
from mixsnr.synthesis.sources.source import Source

_KIND_OF_ROOM = re.compile(
    "office|kitchen|bedroom|bathroom|living|classroom|lecture|meeting|hall|lobby|stair|corridor"
    "|church|cathedral|theat|studio|garage|library|gym|restaurant|shop"
)


def warn_of_room_folders(rooms: list[Source], *, where: object) -> None:
    """For a recipe with several splits. `rooms` are one entry's, with paths from its root."""
    ungrouped = [room for room in rooms if room.group == clean(room.path)]
    depth = _depth_of_rooms([room.path.split("/") for room in ungrouped])
    if depth is None:
        return
    by_folder = defaultdict(list)
    for room in ungrouped:
        if len(parts := room.path.split("/")) > depth + 1:
            by_folder["/".join(parts[: depth + 1])].append(room)
    folders = [name for name, own in by_folder.items() if _may_part(own) and _is_one_room(own)]
    if folders:
        warn(
            f"{where}: the folders {listing(folders, most=4)} look like one room each, but their "
            "files go to the splits one by one, so a room can be in both training and test. Give "
            f'each one group, with pattern = "{"*/" * depth}{{group}}/**/*" or with a catalogue\'s '
            'group column. If each file is another room, say so with pattern = "**/{group}.*".'
        )


def _depth_of_rooms(paths: list[list[str]]) -> int | None:
    """That of the folders which their files are named after, or else where the paths first part."""
    for depth in range(max(map(len, paths), default=0) - 1):
        if len({tuple(parts[: depth + 1]) for parts in paths}) > 1:
            break
    else:
        return None
    for deeper in range(depth, min(map(len, paths)) - 1):
        if all(parts[-1].casefold().startswith(parts[deeper].casefold()) for parts in paths):
            return deeper
    return depth


def _may_part(rooms: list[Source]) -> bool:
    splits = {room.split for room in rooms}
    return len({room.path for room in rooms}) > 1 and (len(splits) > 1 or splits == {""})


def _is_one_room(rooms: list[Source]) -> bool:
    """A folder such as small/, with office.wav and kitchen.wav, holds a class of rooms."""
    names = (os.path.basename(room.path).casefold() for room in rooms)
    return len({found[0] for name in names if (found := _KIND_OF_ROOM.search(name))}) < 2
