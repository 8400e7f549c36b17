"""Join the results of several seeds, and give their mean and spread."""

from dataclasses import replace
from typing import Any

import pandas as pd

from mixsnr.scoring.results.files import TABLE_FILES
from mixsnr.scoring.results.lookup import ALL, over_seeds
from mixsnr.scoring.results.notes import shareable
from mixsnr.scoring.results.record import Decided, Detector, Scoring, SeedScoring, ThresholdFrom
from mixsnr.scoring.results.results import Results, from_tables


def join_seeds(by_seed: dict[int, Results]) -> Results:
    tables = {}
    for name in TABLE_FILES:
        frames = [getattr(results, name).assign(seed=seed) for seed, results in by_seed.items()]
        frames = [frame[["seed", *frame.columns[:-1]]] for frame in frames if len(frame)]
        tables[name] = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
    tables["seeds"] = summary_over_seeds(tables)
    records = [results.record for results in by_seed.values()]
    record = records[0].changed(
        classes=list({label: None for own in records for label in own.classes}),
        detectors=list(map(_joined, zip(*(own.detectors for own in records), strict=True))),
        seeds=[
            SeedScoring(seed=seed, **{key: getattr(own, key) for key in Scoring.model_fields})
            for seed, own in zip(by_seed, records, strict=True)
        ],
        typed_notes=shareable(note for own in records for note in own.typed_notes),
    )
    pairing = (
        replace(own, seed=seed) for seed, results in by_seed.items() for own in results.pairing
    )
    return from_tables(tables, record, pairing)


def _joined(runs: tuple[Detector, ...]) -> Detector:
    """Return the first seed's entry, with what any of the seeds gives reason to doubt."""
    sources, decisions = runs[0].training_sources, dict[str, Decided]()
    for run in runs:
        sources = "unknown" if run.training_sources == "unknown" else sources
        for label, decision in run.decisions.items():
            if label not in decisions or decision.threshold_from is ThresholdFrom.TUNED:
                decisions[label] = decision
    leaky = any(run.leaky for run in runs)
    return runs[0].changed(leaky=leaky, training_sources=sources, decisions=decisions)


def summary_over_seeds(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """For each SNR; and over all SNRs, for each condition and for all (a blank `condition`)."""
    parts, conditions = [tables["table"]], tables["conditions"]
    if len(conditions):
        parts.append(conditions[conditions["snr_db"] == ALL])
    parts.append(tables["pooled"].assign(condition="", snr_db=ALL))
    summary: list[dict[Any, Any]] = []
    for part in parts:
        keys = [key for key in ("detector", "label", "condition", "snr_db") if key in part]
        for values, rows in part.groupby(keys, sort=False, dropna=False):
            row: dict[Any, Any] = dict(zip(keys, values, strict=True))
            for column, value in over_seeds(rows).items():
                if not column.endswith(("_low", "_high")):
                    row[f"{column}_mean" if column in rows else column] = value
            row["protocol"] = rows["protocol"].iloc[0]
            summary.append(row | rows[["leaky", "builtin_sounds"]].max().to_dict())
    return pd.DataFrame(summary)
