"""The record of the scenes that a build has finished, from which an interrupted one goes on.

Each process adds lines to a file of its own. A file for each scene would cost a second for every
five thousand, and several writers in one file can spoil it on a network's disk.
"""

import contextlib
import json
import os
import platform
import threading
from pathlib import Path
from typing import Any

from mixsnr.labels.api import file_name


def note_finished(folder: Path, scene: str, record: Any) -> None:
    name = f"{file_name(platform.node())}-{os.getpid()}-{threading.get_ident()}"
    with open(folder / name, "a", encoding="utf-8") as file:
        file.write("\n" + json.dumps([scene, record]))  # a line that was torn stays apart


def finished_scenes(folder: Path) -> dict[str, list[Any]]:
    """Each scene's records. It has several if builds of different recipes were interrupted."""
    records: dict[str, list[Any]] = {}
    for path in folder.iterdir():
        for line in path.read_bytes().splitlines():
            with contextlib.suppress(ValueError, TypeError):
                scene, record = json.loads(line)
                records.setdefault(scene, []).append(record)
    return records
