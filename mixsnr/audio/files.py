"""Find audio files, and tell files apart by content."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

from cachetools import LRUCache

from mixsnr.errors import InputError
from mixsnr.forking import cached_in

BLOCK = 1 << 17
"""The number of samples that are read or worked on at a time."""
AUDIO_SUFFIXES = frozenset(
    {
        *(".wav", ".wave", ".w64", ".rf64", ".aif", ".aiff", ".aifc", ".au", ".caf", ".sph"),
        *(".flac", ".wv", ".ape", ".ogg", ".oga", ".opus", ".mp3", ".aac", ".ac3", ".amr", ".wma"),
        *(".m4a", ".m4b", ".mp4", ".mov", ".3gp", ".mka", ".mkv", ".webm"),
    }
)


class Undecodable(Exception):
    """Why a file gives no audio, and what to do, in sentences that follow its name."""

    @classmethod
    def corrupt(cls, detail: object) -> "Undecodable":
        return cls(f"corrupt, or not audio ({str(detail).rstrip('.')}). Replace or remove it.")


def walk(folder: Path) -> list[str]:
    """Paths of the files under a folder, relative and sorted, without hidden and system files."""
    return sorted(_walk(str(folder), "", frozenset()))


def _walk(folder: str, prefix: str, above: frozenset[str]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:  # a link back to a parent
        return
    try:
        entries = list(os.scandir(folder))
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror}). Check it.") from None
    for entry in entries:
        if entry.name.startswith(".") or entry.name == "__MACOSX":
            continue
        if entry.is_dir():
            yield from _walk(entry.path, f"{prefix}{entry.name}/", above | {real})
        else:
            yield prefix + entry.name


def is_audio(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in AUDIO_SUFFIXES


def file_sha256(path: Path | str) -> str:
    with open(path, "rb", buffering=0) as file:
        digest = hashlib.sha256()
        while block := file.read(1 << 18):
            digest.update(block)
        return digest.hexdigest()


def file_state(path: Path | str) -> tuple[object, ...]:
    """Return a key that changes whenever the file is written to or replaced."""
    status = os.stat(path)
    return str(path), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cached_in(LRUCache(1 << 16), file_state)
def current_sha256(path: Path | str) -> str:
    """Return the checksum of a source, which is read again only if the file has been touched."""
    return file_sha256(path)
