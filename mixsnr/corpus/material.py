"""What kind of audio a detector was given to train or tune on, as a caption tells it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

Range = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Material:
    corpora: frozenset[str] = frozenset()
    snrs_db: frozenset[Range] = frozenset()
    """Ranges, from which a stream draws. A single SNR is a range of no width."""
    conditions: frozenset[str] = frozenset()
    added: frozenset[str] = frozenset()
    """What a stream's augmentation adds to those conditions, such as "simulated rooms"."""

    @classmethod
    def of(cls, mixtures: Iterable[Any]) -> "Material":
        """From anything with a `condition` and an `snr_db`, which an import does not have."""
        pairs = {(mixture.condition, mixture.snr_db) for mixture in mixtures}
        snrs_db = {snr_db for _, snr_db in pairs if snr_db is not None and not math.isnan(snr_db)}
        return cls(
            snrs_db=frozenset((snr_db, snr_db) for snr_db in snrs_db),
            conditions=frozenset(condition for condition, _ in pairs if condition),
        )

    def __or__(self, other: "Material") -> "Material":
        return Material(
            corpora=self.corpora | other.corpora,
            snrs_db=self.snrs_db | other.snrs_db,
            conditions=self.conditions | other.conditions,
            added=self.added | other.added,
        )

    def to_json(self) -> dict[str, list[str]]:
        """SNRs are text, such as "6", "inf" or "-6 to 15", with those that overlap joined."""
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
    def from_json(cls, document: dict[str, list[str]]) -> "Material":
        ends = (text.split(" to ") for text in document["snrs_db"])
        return cls(
            corpora=frozenset(document["corpora"]),
            snrs_db=frozenset((float(pair[0]), float(pair[-1])) for pair in ends),
            conditions=frozenset(document["conditions"]),
            added=frozenset(document["added"]),
        )
