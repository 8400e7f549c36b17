"""Which sources an example holds, and whether two sets of examples share any."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import NamedTuple

from mixsnr.corpus.description import Description
from mixsnr.corpus.manifests import SourceRow
from mixsnr.labels.clip_names import CHECKSUM_DIGITS, cut_from
from mixsnr.labels.names import clean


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
        )
        for row in rows
    )


def shared_sources(seen: Iterable[SourceUse], scored: Iterable[SourceUse]) -> list[str]:
    """The names of the scored groups and sources that were also seen."""
    by_file, by_group, files, recordings = defaultdict(list), defaultdict(set), set(), set()
    for use in seen:
        by_file[use.sha256].append(use)
        by_group[use.group].add(use.share)
        files.add(use.sha256[:CHECKSUM_DIGITS])
        recordings.add(_recording_of(use))
    recordings.discard(None)
    files_and_recordings, names = files | recordings, set()
    for use in set(scored):
        if use.group and any(_overlap(use.share, share) for share in by_group[use.group]):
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
