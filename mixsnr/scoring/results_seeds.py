"""Join the results of several seeds, and give their mean and spread."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.detectors.api import ThresholdFrom
from mixsnr.scoring.api import metric_of
from mixsnr.scoring.results import ALL, TABLE_FILES, Results, stack
from mixsnr.scoring.results_record import (
    DetectorRecord,
    Scored,
    ScoredSeed,
    Thresholding,
    shareable,
)


def join_seeds(by_seed: dict[int, Results]) -> Results:
    """Stack the tables of each seed, with `seed` as their first column, and add `seeds`."""
    tables = {}
    for name in TABLE_FILES:
        frames = [getattr(results, name).assign(seed=seed) for seed, results in by_seed.items()]
        tables[name] = stack(frame[["seed", *frame.columns[:-1]]] for frame in frames)
    tables["seeds"] = seeds_table(tables)
    records = [results.record for results in by_seed.values()]
    record = records[0].changed(
        classes=list({label: None for own in records for label in own.classes}),
        detectors=list(map(_join_detector, zip(*(own.detectors for own in records), strict=True))),
        seeds=[
            ScoredSeed(seed=seed, **{key: getattr(own, key) for key in Scored.model_fields})
            for seed, own in zip(by_seed, records, strict=True)
        ],
        typed_notes=shareable(note for own in records for note in own.typed_notes),
    )
    pairing = [replace(own, seed=seed) for seed in by_seed for own in by_seed[seed].pairing]
    return Results(record=record, pairing=pairing, **tables)


def _join_detector(runs: tuple[DetectorRecord, ...]) -> DetectorRecord:
    """Return the first seed's record, marked as leaky, unknown or tuned if any seed's is."""
    sources, decisions = runs[0].training_sources, dict[str, Thresholding]()
    for run in runs:
        sources = "unknown" if run.training_sources == "unknown" else sources
        for label, decision in run.decisions.items():
            if label not in decisions or decision.threshold_from is ThresholdFrom.TUNED:
                decisions[label] = decision
    leaky = any(run.leaky for run in runs)
    return runs[0].changed(leaky=leaky, training_sources=sources, decisions=decisions)


def seeds_table(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return seeds.csv. Its rows over all conditions have a blank `condition`."""
    parts, conditions = [tables["table"]], tables["conditions"]
    if len(conditions):
        parts.append(conditions[conditions["snr_db"] == ALL])
    parts.append(tables["pooled"].assign(condition="", snr_db=ALL))
    summary: list[dict[Any, Any]] = []
    for part in parts:
        keys = [key for key in ("detector", "label", "condition", "snr_db") if key in part]
        for values, rows in part.groupby(keys, sort=False, dropna=False):
            row: dict[Any, Any] = dict(zip(keys, values, strict=True))
            for column, value in mean_over_seeds(rows).items():
                if not column.endswith(("_low", "_high")):
                    row[f"{column}_mean" if column in rows else column] = value
            row["protocol"] = rows["protocol"].iloc[0]
            summary.append(row | rows[["leaky", "builtin_sounds"]].max().to_dict())
    return pd.DataFrame(summary)


def rows_with_targets(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows whose audio holds the class. In the others, MCC is 0 whatever is detected."""
    return rows[rows.filter(regex="^(segment_)?sen(_diff)?$").notna().any(axis=1)]


def mean_over_seeds(rows: pd.DataFrame) -> dict[str, Any]:
    """Return each metric's mean, `_sd`, `_min` and `_max`, and the number of `seeds` behind them.

    `_low` and `_high` lie one standard deviation either side of the mean. Seeds that lack the class
    are left out, unless all of them lack it.
    """
    kept = rows_with_targets(rows)
    used = kept if len(kept) else rows
    figures: dict[str, Any] = {"seeds": len(used)}
    for column in map(str, used):
        if (metric := metric_of(column)) is None:
            continue
        values = used[column].astype(float)
        if metric.needs_targets and kept.empty:
            values = values * math.nan
        mean, deviation = values.mean(), values.std()
        lowest, highest = (-math.inf, math.inf) if column.endswith("_diff") else metric.bounds
        figures |= {
            column: mean,
            f"{column}_sd": deviation,
            f"{column}_min": values.min(),
            f"{column}_max": values.max(),
            f"{column}_low": np.maximum(mean - deviation, lowest),
            f"{column}_high": np.minimum(mean + deviation, highest),
        }
    return figures
