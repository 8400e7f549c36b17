"""Find the files that a catalogue names without an extension, or without their subfolder."""

import contextlib
import os
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from mixsnr.audio.api import is_audio
from mixsnr.errors import InputError, listing
from mixsnr.labels.api import clean
from mixsnr.recipe.pattern import path_fields
from mixsnr.synthesis.api import on_disk, source_files

_WORTH_LISTING = 100


def find_files(names: list[str], root: str, pattern: str | None, *, where: object) -> list[str]:
    """Each name's path from the root. A name that fits no file stays, to be reported as missing."""
    distinct = dict.fromkeys(names)
    listed = _files_in_full_folders(distinct, root)
    absent = [
        name for name in distinct if name not in listed and not os.path.isfile(on_disk(root, name))
    ]
    if not absent:
        return names
    by_tail = defaultdict(list)
    for path in filter(is_audio, source_files(Path(root))):
        parts = clean(path).split("/")
        for depth in range(len(parts)):
            tail = "/".join(parts[depth:])
            by_tail[tail].append((depth, clean(path)))
            by_tail[os.path.splitext(tail)[0]].append((depth, clean(path)))
    # Where some rows lead straight to their files, a namesake further down is another file.
    straight = len(absent) < len(distinct) or any(
        depth == 0 for name in absent for depth, _ in by_tail[name]
    )
    found = {}
    for name in absent:
        fitting = [path for depth, path in by_tail[name] if depth == 0 or not straight]
        fitting = [p for p in fitting if path_fields(pattern, p) is not None] or fitting[:1]
        if len(fitting) > 1:
            raise InputError(
                f"{where}: {name!r} could be any of {listing(fitting, most=4)}. Give its whole "
                'path, or choose with root or with a pattern such as "**/*.wav".'
            )
        found[name] = fitting[0] if fitting else name
    return [found.get(name, name) for name in names]


def _files_in_full_folders(names: Iterable[str], root: str) -> set[str]:
    """Listing a folder that holds many of the names is far quicker than asking after each."""
    found: set[str] = set()
    for folder, count in Counter(name[: name.rfind("/") + 1] for name in names).items():
        if count >= _WORTH_LISTING:
            with (
                contextlib.suppress(OSError, ValueError),
                os.scandir(os.path.join(root, folder)) as entries,
            ):
                found.update(folder + entry.name for entry in entries if entry.is_file())
    return found
