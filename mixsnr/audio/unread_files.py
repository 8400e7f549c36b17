"""Say which of a folder's files are not used. Every command that is given a folder does so."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from mixsnr.errors import listing, plural, warn

_ARCHIVES = frozenset({".zip", ".tar", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z", ".rar"})
_OTHER_SOUND = frozenset(
    {
        *(".mat", ".sofa", ".npy", ".npz", ".h5", ".hdf5", ".parquet", ".arrow", ".raw", ".pcm"),
        *(".shn", ".amb", ".wir", ".sdir", ".w4v", ".wac", ".avi", ".wmv", ".mpg", ".mts", ".aup3"),
    }
)


def _suffix(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def kinds_of_file(names: Iterable[str]) -> str:
    """As in "2 .mat files (such as a.mat), 1 .zip file (b.zip)", the commonest kind first."""
    names = list(names)
    kinds = []
    for suffix, count in Counter(map(_suffix, names)).most_common():
        example = next(name for name in names if _suffix(name) == suffix)
        kind = (
            plural(count, f"{suffix} file")
            if suffix
            else f"{plural(count, 'file')} with no extension"
        )
        kinds.append(f"{kind} ({'such as ' if count > 1 else ''}{example})")
    return listing(kinds)


def say_what_is_unused(folder: Path, names: Iterable[str]) -> None:
    if names := sorted(names):
        passed_over = f"passed over {kinds_of_file(names)}."
        warn(" ".join([f"{os.path.normpath(folder)}:", passed_over, *_remedies(names)]))


def no_audio_among(names: Sequence[str]) -> str:
    """What to say after a folder's name, when none of these, its files, is audio."""
    if not names:
        return "holds no audio files, nor any others that are not hidden. Check the path."
    remedy = " ".join(_remedies(names)) or (
        "Check the path. If they are audio, convert them to WAV or FLAC, or correct their "
        "extensions."
    )
    return f"holds no audio files. Passed over {kinds_of_file(names)}. {remedy}"


def _remedies(names: Sequence[str]) -> list[str]:
    """Return advice for the kinds of file in which people keep audio."""
    suffixes, remedies = set(map(_suffix, names)), []
    if suffixes & _ARCHIVES:
        remedies.append("Unpack the archives.")
    if sound := sorted(suffixes & _OTHER_SOUND):
        remedies.append(f"Convert the {listing(sound)} files to WAV or FLAC.")
    return remedies
