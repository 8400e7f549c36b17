"""Users' names: one spelling for each label, and safe names for files."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from mixsnr.errors import listing, warn

BACKGROUND = "background"
"""The label of frames that hold no event."""
MACRO = "macro"
"""The label of the mean over classes."""

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.I)


class UploadedName(str):
    """A file's name after Label Studio has stored it, which `as_uploaded` imitates."""


def as_uploaded(name: str) -> str:
    """Spaces become underscores, and only letters, digits, hyphens and dots stay beside them."""
    return re.sub(r"[^-\w.]", "", clean(name).replace(" ", "_"))


def clean(name: str) -> str:
    """A name without outer or odd spaces, and with accents composed (macOS decomposes them)."""
    return unicodedata.normalize("NFC", name.replace("\xa0", " ").replace("\u200b", "").strip())


@lru_cache(maxsize=4096)
def fold(label: str) -> str:
    """What two spellings of one label have in common."""
    plain = unicodedata.normalize("NFKC", _COLOUR_CODE.sub("", clean(label))).casefold()
    return re.sub(r"[\s_]+", " ", plain.rstrip(".") or plain)


def same_class(labels: Iterable[str], others: Iterable[str]) -> bool:
    return set(map(fold, labels)) == set(map(fold, others))


def unify(labels: Iterable[str], *, preferred: Iterable[str] = (), where: object) -> dict[str, str]:
    """Map each label to one spelling of it: a preferred one, or else the commonest. Warns."""
    counts = Counter(labels)
    chosen = {fold(label): label for label in preferred}
    for label in sorted(counts, key=lambda name: (-counts[name], name.swapcase())):
        chosen.setdefault(fold(label), label)
    spelling = {label: chosen[fold(label)] for label in counts}
    changed = sorted(f"{old!r} as {new!r}" for old, new in spelling.items() if old != new)
    if changed:
        warn(f"{where}: read {listing(changed)}. Rename them if they are different classes.")
    return spelling


def file_name(name: str) -> str:
    """A name that is one file on every system. Changed names get a hash, to stay apart."""
    safe = re.sub(r"[^\w-]+", "_", name).lstrip("-")
    safe = safe.encode()[:120].decode(errors="ignore")
    if safe == name and safe and not _DEVICE.fullmatch(safe):
        return safe
    return f"{safe.strip('_-') or 'x'}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def base_name(path: str, suffixes: Iterable[str]) -> str:
    """A file's name without its folders (of either slash), and without one of the suffixes."""
    return strip_suffix(path.replace("\\", "/").rpartition("/")[2], suffixes)


def strip_suffix(name: str, suffixes: Iterable[str]) -> str:
    stem, dot, suffix = name.rpartition(".")
    return clean(stem if dot + suffix.lower() in suffixes else name)
