"""What a corpus holds, per split."""

from collections.abc import Iterable
from typing import NamedTuple

from mixsnr.audio.frames import majority
from mixsnr.corpus.description import Description
from mixsnr.corpus.manifests import Manifests, event_spans
from mixsnr.synthesis.render import intended_snr_db

SNR_TOLERANCE_DB = 0.01
SUMMARY_HEADERS = ("split", "scenes", "minutes", "target events", "target share")
_CHUNK = 1 << 18
_ORDER = {"train": 0, "validation": 1, "test": 2}


class SplitSummary(NamedTuple):
    split: str
    scenes: int
    minutes: float
    """Of one SNR's version of the scenes."""
    target_events: int
    target_share: float
    """Of the frames."""


def summarise(manifests: Manifests, description: Description) -> list[SplitSummary]:
    grid = description.grid
    totals: dict[str, list[int]] = {}
    for scene, (row, *_) in manifests.versions.items():
        spans = event_spans(manifests.events_of[scene], description.targets)
        frames = grid.count(row.samples)
        hits = sum(
            int(majority(spans, *grid.edges(min(start + _CHUNK, frames), start=start)).sum())
            for start in range(0, frames, _CHUNK)
        )
        counts = (1, row.samples, len(spans), hits, frames)
        totals[row.split] = [
            a + b for a, b in zip(totals.get(row.split, [0] * 5), counts, strict=True)
        ]
    return [
        SplitSummary(split, scenes, samples / grid.sample_rate / 60, events, hits / max(frames, 1))
        for split in in_split_order(totals)
        for scenes, samples, events, hits, frames in [totals[split]]
    ]


def summary_rows(manifests: Manifests, description: Description) -> list[list[str]]:
    return [
        [s.split, str(s.scenes), f"{s.minutes:.1f}", str(s.target_events), f"{s.target_share:.1%}"]
        for s in summarise(manifests, description)
    ]


def in_split_order(splits: Iterable[str]) -> list[str]:
    return sorted(set(splits), key=lambda split: (_ORDER.get(split, 3), split))


def snr_error_db(measured_db: float, snr_db: float, *, gain_domain: str) -> float:
    intended_db = intended_snr_db(snr_db, gain_domain)
    return 0.0 if measured_db == intended_db else abs(measured_db - intended_db)


def worst_snr_error_db(manifests: Manifests, description: Description) -> float:
    domain = (description.recipe or {}).get("gain_domain", "power")
    return max(
        snr_error_db(row.measured_snr_db, row.snr_db, gain_domain=domain)
        for row in manifests.mixtures
    )
