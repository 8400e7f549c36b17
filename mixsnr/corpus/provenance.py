"""What audio an example holds: its sources, SNRs and conditions.

A detector keeps these facts about its training, so that a leak is found in any other corpus.
"""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from mixsnr.corpus.folder import Description
from mixsnr.corpus.manifests import SourceRow
from mixsnr.labels.names import CHECKSUM_DIGITS, clean, clip_name, cut_from, fold

Range = tuple[float, float]

_HASH = re.compile("h[0-9a-f]{16}")


class SourceUse(NamedTuple):
    """A source, described so that it can be recognised in another corpus."""

    name: str
    group: str
    """It is blank for a file that is its own group, since two corpora may each have an a.wav."""
    sha256: str
    onset_s: float | None = None
    offset_s: float | None = None
    share: Range | None = None
    """If the splits divide a background in time, the fractions of it between which it is used."""
    license: str = ""
    credit: str = ""

    @property
    def audio(self) -> tuple[object, ...]:
        """A key for its samples, which does not depend on its name."""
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
    """Describe the sources as one split uses them."""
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
    """Return the names of the scored groups and sources that were also seen."""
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
    """Return how the checksum of a clip's recording begins, if `detect` cut the clip."""
    recording = cut_from(use.name)
    return recording.checksum if recording else None


def _same_audio(a: SourceUse, b: SourceUse) -> bool:
    first, second = ((use.onset_s or 0, use.offset_s or math.inf) for use in (a, b))
    if first == second:
        return _overlap(a.share, b.share)
    return _overlap(first, second)


def _overlap(a: Range | None, b: Range | None) -> bool:
    """Return whether two ranges overlap. None stands for the whole."""
    return a is None or b is None or (a[0] < b[1] and b[0] < a[1])


@dataclass(frozen=True, kw_only=True)
class TrainingAudio:
    """The kind of audio on which a detector was trained or tuned, as a caption tells it."""

    corpora: frozenset[str] = frozenset()
    snrs_db: frozenset[Range] = frozenset()
    """A stream draws from ranges of SNRs. A single SNR is a range of no width."""
    conditions: frozenset[str] = frozenset()
    added: frozenset[str] = frozenset()
    """What a stream's augmentation adds to those conditions, such as "simulated rooms"."""

    @classmethod
    def of(cls, mixtures: Iterable[Any]) -> "TrainingAudio":
        """Describe anything that has a `condition` and an `snr_db`. An import has no SNR."""
        pairs = {(mixture.condition, mixture.snr_db) for mixture in mixtures}
        snrs_db = {snr_db for _, snr_db in pairs if snr_db is not None and not math.isnan(snr_db)}
        return cls(
            snrs_db=frozenset((snr_db, snr_db) for snr_db in snrs_db),
            conditions=frozenset(condition for condition, _ in pairs if condition),
        )

    def __or__(self, other: "TrainingAudio") -> "TrainingAudio":
        return TrainingAudio(
            corpora=self.corpora | other.corpora,
            snrs_db=self.snrs_db | other.snrs_db,
            conditions=self.conditions | other.conditions,
            added=self.added | other.added,
        )

    def to_json(self) -> dict[str, list[str]]:
        """Return lists of text, with SNRs such as "6" or "-6 to 15" joined where they overlap."""
        joined: list[Range] = []
        for low, high in sorted(self.snrs_db):
            if joined and low <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(high, joined[-1][1])
            else:
                joined.append((low, high))
        return {
            "corpora": sorted(self.corpora),
            "snrs_db": [f"{a:g}" if a == b else f"{a:g} to {b:g}" for a, b in joined],
            "conditions": sorted(self.conditions),
            "added": sorted(self.added),
        }

    @classmethod
    def from_json(cls, document: dict[str, list[str]]) -> "TrainingAudio":
        ends = (text.split(" to ") for text in document["snrs_db"])
        return cls(
            corpora=frozenset(document["corpora"]),
            snrs_db=frozenset((float(pair[0]), float(pair[-1])) for pair in ends),
            conditions=frozenset(document["conditions"]),
            added=frozenset(document["added"]),
        )
