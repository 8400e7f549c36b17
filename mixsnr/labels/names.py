"""The names that users give to labels and files.

`clean` tidies a name that is stored, and `fold` gives the form in which labels are compared.
"""

import hashlib
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from mixsnr.errors import InputError, listing, nearest, warn

BACKGROUND = "background"
"""The label of frames that hold no event."""
MACRO = "macro"
"""The label of the mean over classes."""
MICRO = "all"
"""In the results of `score`, the label of the counts summed over classes."""

_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_VOWELS = "aeiou"
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.I)
CHECKSUM_DIGITS = 12
_CLIP_NAME = re.compile(rf"([^/]+)_\d+\.\d{{3}}s_([0-9a-f]{{{CHECKSUM_DIGITS}}})[^/]*$")


class UploadedName(str):
    """A file's name after Label Studio has stored it, which `as_uploaded` imitates."""


def as_uploaded(name: str) -> str:
    """Return a name with underscores for spaces, and no other signs but hyphens and dots."""
    return re.sub(r"[^-\w.]", "", clean(name).replace(" ", "_"))


def clean(name: str) -> str:
    """Remove a name's outer and odd spaces, and compose its accents, which macOS decomposes."""
    return unicodedata.normalize("NFC", name.replace("\xa0", " ").replace("\u200b", "").strip())


@lru_cache(maxsize=4096)
def fold(label: str) -> str:
    """Return what all spellings of one label have in common."""
    plain = unicodedata.normalize("NFKC", _COLOUR_CODE.sub("", clean(label))).casefold()
    return re.sub(r"[\s_]+", " ", plain.rstrip(".") or plain)


def same_class(labels: Iterable[str], others: Iterable[str]) -> bool:
    return set(map(fold, labels)) == set(map(fold, others))


def is_variant(label: str, other: str) -> bool:
    """Return whether two labels look like one word with another ending or a slip of the hand.

    "coughs", "coughing", "cough copy", "cuogh", "cogh" and "caugh" are variants of "cough". Codes
    that differ in a digit or a consonant, such as those of speakers and species, are not.
    """
    shorter, longer = sorted((fold(label), fold(other)), key=len)
    if shorter == longer or len(shorter) < 3:
        return False
    if re.fullmatch(rf"{re.escape(shorter.removesuffix('e'))}e?(s|ing|\W+copy|\W*\(\d+\))", longer):
        return True
    if len(longer) < 5 or not longer.isalpha():
        return False
    inner = range(1, len(longer) - 1)
    slips = {longer[:n] + longer[n + 1 :] for n in inner}
    slips |= {longer[:n] + longer[n + 1] + longer[n] + longer[n + 2 :] for n in inner}
    slips |= {
        longer[:n] + vowel + longer[n + 1 :]
        for n in inner
        if longer[n] in _VOWELS
        for vowel in _VOWELS
    }
    return shorter in slips


def check_for_variants(
    labels: Iterable[str], targets: Sequence[str], *, where: object, remedy: str
) -> None:
    """Ask about a label that looks like a target, since it would count as another sound."""
    for label in sorted(set(labels)):
        for target in targets if fold(label) not in map(fold, targets) else ():
            if is_variant(label, target):
                raise InputError(
                    f"{where}: is {label!r} the same sound as the target {target!r}? As it is, "
                    f"finding it would count as a false alarm. {remedy}"
                )


def absent_target(target: str, labels: Iterable[str], *, where: object) -> InputError:
    labels = sorted(set(labels))
    near = nearest(target, labels)
    advice = f"Did you mean {near!r}?" if near else "Choose one of them as the target."
    return InputError(
        f"{where}: no event is labelled {target!r}. Its labels are {listing(labels, most=30)}. "
        f"{advice}"
    )


def unify(labels: Iterable[str], *, preferred: Iterable[str] = (), where: object) -> dict[str, str]:
    """Map each label to its preferred or else its commonest spelling, and warn of changes."""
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
    """Return a name that is safe on every system. A changed name gets a hash, to stay unique."""
    safe = re.sub(r"[^\w-]+", "_", name).lstrip("-")
    safe = safe.encode()[:120].decode(errors="ignore")
    if safe == name and safe and not _DEVICE.fullmatch(safe):
        return safe
    return f"{safe.strip('_-') or 'x'}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def base_name(path: str, suffixes: Iterable[str]) -> str:
    """Return a file's name without its folders, and without any one of the suffixes."""
    return strip_suffix(path.replace("\\", "/").rpartition("/")[2], suffixes)


def strip_suffix(name: str, suffixes: Iterable[str]) -> str:
    stem, dot, suffix = name.rpartition(".")
    return clean(stem if dot + suffix.lower() in suffixes else name)


class CutFrom(NamedTuple):
    """The recording that `mixsnr detect` cut a clip from, and the start of its file's SHA-256."""

    recording: str
    checksum: str

    @property
    def group(self) -> str:
        return f"{self.recording}_{self.checksum}"


def clip_name(recording: str, sha256: str, onset_s: float) -> str:
    """Return a clip's name, which tells its recording even after the clip has been moved."""
    stem = file_name(re.sub(r"[/ .]", "_", os.path.splitext(recording)[0]))
    return f"{stem}_{onset_s:09.3f}s_{sha256[:CHECKSUM_DIGITS]}.wav"


def cut_from(path: str) -> CutFrom | None:
    found = _CLIP_NAME.match(path.rpartition("/")[2])
    return CutFrom(*found.groups()) if found else None
