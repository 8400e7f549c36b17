"""What `Results` holds. Everything that shows results needs only this."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from mixsnr.scoring.results.pairing import Paired
from mixsnr.scoring.results.record import Record


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tables:
    table: pd.DataFrame
    pooled: pd.DataFrame
    mixtures: pd.DataFrame
    by_background: pd.DataFrame
    by_origin: pd.DataFrame
    event_snr: pd.DataFrame
    conditions: pd.DataFrame
    seeds: pd.DataFrame
    comparison: pd.DataFrame
    controls: pd.DataFrame
    false_alarms: pd.DataFrame
    errors: pd.DataFrame
    confusion: pd.DataFrame
    excerpts: pd.DataFrame
    roc: pd.DataFrame
    counts: pd.DataFrame
    agreement: pd.DataFrame
    operating_points: pd.DataFrame
    record: Record
    pairing: tuple[Paired, ...]


def snrs_of(results: Tables) -> list[float]:
    """Imported recordings have none."""
    return results.table["snr_db"].dropna().unique().tolist()
