"""Which sources an example holds, and whether two sets of examples share any."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import NamedTuple

from mixsnr.corpus.description import Description
from mixsnr.corpus.manifests import SourceRow
from mixsnr.labels.api import CHECKSUM_DIGITS, clean, clip_name, cut_from, fold

_HASH = re.compile("h[0-9a-f]{16}")


class SourceUse(NamedTuple):
    """A source in terms that hold from one corpus to another."""

    name: str
    group: str
    """Blank for a file that is its own group: two corpora may each have an a.wav."""
    sha256: str
    onset_s: float | None = None
    offset_s: float | None = None
    share: tuple[float, float] | None = None
    """Of a background that the splits divide in time, the fractions between which it is used."""
    license: str = ""
    credit: str = ""

    @property
    def audio(self) -> tuple[object, ...]:
        """What it holds, whatever it is called."""
        return self.sha256, self.onset_s, self.offset_s, self.share

    def anonymous(self) -> "SourceUse":
        """Return it with hashes for its names. It still matches the sources that it did."""
        return self._replace(
            name=anonymous_name(self.name, self.sha256), group=anonymous_group(self.group)
        )


def anonymous_group(group: str) -> str:
    """Hash a group's name. It has no salt, since another corpus must give the same hash."""
    return group if not group or _HASH.fullmatch(group) else _hash(fold(group))


def anonymous_name(name: str, sha256: str) -> str:
    """Hash a source's name with its audio. A clip that `detect` cut still shows its recording."""
    recording = cut_from(name)
    if not name or _HASH.fullmatch(recording.recording if recording else name):
        return name
    hashed = _hash(sha256 + name)
    return clip_name(hashed, recording.checksum, 0) if recording else hashed


def _hash(text: str) -> str:
    return "h" + hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def source_uses(
    rows: Iterable[SourceRow], description: Description, split: str
) -> tuple[SourceUse, ...]:
    share = None
    if description.splits_by_time and split in (shares := (description.recipe or {})["splits"]):
        cuts = [round(cut / sum(shares.values()), 9) for cut in accumulate([0, *shares.values()])]
        share = dict(zip(shares, pairwise(cuts), strict=True))[split]
    return tuple(
        SourceUse(
            *(row.source, "" if row.group == clean(row.path) else row.group, row.sha256),
            *(row.onset_s, row.offset_s, share if row.kind == "background" else None),
            *(row.license, row.credit),
        )
        for row in rows
    )


def shared_sources(seen: Iterable[SourceUse], scored: Iterable[SourceUse]) -> list[str]:
    """The names of the scored groups and sources that were also seen."""
    by_file, by_group, files, recordings = defaultdict(list), defaultdict(set), set(), set()
    for use in seen:
        by_file[use.sha256].append(use)
        by_group[anonymous_group(use.group)].add(use.share)
        files.add(use.sha256[:CHECKSUM_DIGITS])
        recordings.add(_recording_of(use))
    recordings.discard(None)
    files_and_recordings, names = files | recordings, set()
    for use in set(scored):
        shares = by_group[anonymous_group(use.group)] if use.group else ()
        if any(_overlap(use.share, share) for share in shares):
            names.add(use.group)
        elif (
            any(_same_audio(use, other) for other in by_file[use.sha256])
            or use.sha256[:CHECKSUM_DIGITS] in recordings
            or _recording_of(use) in files_and_recordings
        ):
            names.add(use.name)
    return sorted(names)


def _recording_of(use: SourceUse) -> str | None:
    """For a clip that `detect` cut, how the checksum of its recording begins."""
    recording = cut_from(use.name)
    return recording.checksum if recording else None


def _same_audio(a: SourceUse, b: SourceUse) -> bool:
    first, second = ((use.onset_s or 0, use.offset_s or math.inf) for use in (a, b))
    if first == second:
        return _overlap(a.share, b.share)
    return _overlap(first, second)


def _overlap(a: tuple[float, float] | None, b: tuple[float, float] | None) -> bool:
    return a is None or b is None or (a[0] < b[1] and b[0] < a[1])
