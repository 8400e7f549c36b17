"""Say what a folder holds, when it seems empty because nothing in it is of a kind that is read."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence

from mixsnr.errors import listing, plural

_ARCHIVES = frozenset({".zip", ".tar", ".gz", ".tgz", ".bz2", ".xz", ".zst", ".7z", ".rar"})
_OTHER_SOUND = frozenset(
    {
        *(".mat", ".sofa", ".npy", ".npz", ".h5", ".hdf5", ".parquet", ".arrow", ".raw", ".pcm"),
        *(".shn", ".amb", ".wir", ".sdir", ".w4v", ".wac", ".avi", ".wmv", ".mpg", ".mts", ".aup3"),
    }
)


def _suffix(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def may_hold_sound(name: str) -> bool:
    """Whether a file that is not audio is of a kind in which people keep audio."""
    return _suffix(name) in _ARCHIVES or _suffix(name) in _OTHER_SOUND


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
    return listing(kinds, most=6)


def no_audio_among(names: Sequence[str]) -> str:
    """What to say after a folder's name, when none of these, its files, is audio."""
    if not names:
        return "holds no audio files, nor any others that are not hidden. Check the path."
    suffixes = set(map(_suffix, names))
    remedies = []
    if suffixes & _ARCHIVES:
        remedies.append("Unpack the archives.")
    if sound := sorted(suffixes & _OTHER_SOUND):
        remedies.append(f"Convert the {listing(sound)} files to WAV or FLAC.")
    remedy = " ".join(remedies) or (
        "Check the path. If they are audio, convert them to WAV or FLAC, or correct their "
        "extensions."
    )
    return f"holds no audio files. Passed over {kinds_of_file(names)}. {remedy}"
