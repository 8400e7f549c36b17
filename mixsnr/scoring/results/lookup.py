"""Look figures up in one way, whatever classes, conditions and seeds the results have.

The terminal, the paper's table, the report, the plots and seeds.csv all take their figures here.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.errors import InputError, listing, plural
from mixsnr.labels.api import MACRO
from mixsnr.scoring.api import MAIN_METRICS, MAIN_OF_LABELS, MAIN_WITHOUT_TARGETS, metric_of
from mixsnr.scoring.results.files import TABLE_FILES
from mixsnr.scoring.results.record import Detector
from mixsnr.scoring.results.tables import Tables

Figures = dict[Any, Any]
"""By column. A metric's band runs from `_low` to `_high`: its 95% interval or, over several seeds,
one standard deviation (`_sd`) either side of their mean."""

ALL = "all"
"""In place of an SNR, for the figures over all of them."""
METRIC_TABLES = ("table", "pooled", "by_background", "conditions")
"""Only these have a macro average, and only their figures are averaged over seeds."""
OVER_CONDITIONS = ("pooled", "errors", "excerpts", "operating_points")
_RATE_COLUMNS = [rate + end for rate in MAIN_METRICS for end in ("", "_low", "_high")]
NEEDED_COLUMNS = {
    "table": ["snr_db", "auc", "event_f1", *_RATE_COLUMNS],
    "pooled": ["auc", "event_f1", "false_alarms_per_hour", "sen50_snr_db", *_RATE_COLUMNS],
    "by_background": ["background", "snr_db", "event_tp", "event_fn", *_RATE_COLUMNS],
    "roc": ["snr_db", "fpr", "tpr"],
    "false_alarms": ["label", "frames", "fp"],
    "event_snr": ["snr_low_db", "snr_high_db", "events", "sen"],
    "confusion": ["snr_db", "label", "predicted", "frames", "detected"],
    "by_origin": ["snr_db", "origin", "label", "events", "frames", "detected"],
    "counts": ["snr_db", "true_events", "detected_events", "scored_s"],
    "agreement": ["snr_db", "periods", "concordance", "bias", "limit_low", "limit_high"],
    "operating_points": ["event_sen", "false_alarms_per_hour"],
    "errors": ["kind", "mixture", "onset_s", "offset_s", "label", "score"],
    "excerpts": ["kind", "mixture", "scene", "first_centre_s", "hop_s", "threshold", "scores"],
}
"""The columns that plots and reports cannot do without."""
_CLASS_COLUMNS = {"false_alarms": "target", "errors": "target", "confusion": None}


@dataclass(frozen=True, kw_only=True)
class View:
    """One detector's rows, narrowed to a class, a condition and a seed. A blank takes them all."""

    results: Tables
    detector: Detector
    label: str = ""
    """A class, or an average over them; blank unless classes were scored."""
    condition: str = ""
    seed: int | None = None
    averages_seeds: bool = False
    """Then `seed` narrows only the tables that hold no metrics."""
    origin: str = ""
    """Among several results, the name of its own."""
    shows_origin: bool = False

    @property
    def name(self) -> str:
        return self.detector.shown_name + (f" [{self.origin}]" if self.shows_origin else "")

    @property
    def is_average(self) -> bool:
        return bool(self.label) and self.label not in self.results.record.classes

    @property
    def one_class(self) -> str:
        """Where there is no average, the corpus's target stands in, or the first class."""
        if not self.is_average:
            return self.label
        classes = self.results.record.classes
        return next(
            (c for c in self.results.record.corpus.target if c in classes), [*classes, ""][0]
        )

    @property
    def targets(self) -> list[str]:
        return [self.one_class] if self.label else self.results.record.corpus.target

    def rows(self, table: str, *, every_class: bool = False) -> pd.DataFrame:
        """A table that the results lack still has its columns, so that a plot of it is empty."""
        frame: pd.DataFrame = getattr(self.results, table)
        if not len(frame):
            return pd.DataFrame(columns=NEEDED_COLUMNS.get(table))
        has_metrics = table in METRIC_TABLES
        wanted: dict[str, object] = {"detector": self.detector.name}
        if self.label and not every_class and (column := _CLASS_COLUMNS.get(table, "label")):
            wanted[column] = self.label if has_metrics else self.one_class
        if self.condition and table not in OVER_CONDITIONS:
            wanted["condition"] = self.condition
        if self.seed is not None and not (has_metrics and self.averages_seeds):
            wanted["seed"] = self.seed
        return frame[np.logical_and.reduce([frame[key] == value for key, value in wanted.items()])]

    def rows_at(self, table: str, snr_db: float | None) -> pd.DataFrame:
        rows = self.rows(table)
        return rows if snr_db is None else rows[rows["snr_db"] == snr_db]

    def describe(self, table: str, *, apart_from: Collection[str] = ()) -> str:
        """Which rows of a table `rows` takes, in words."""
        has_metrics, parts = table in METRIC_TABLES, {}
        if has_metrics and self.label == MACRO:
            parts["label"] = "macro average over classes"
        elif has_metrics and self.is_average:
            parts["label"] = "summed over classes"
        elif table != "confusion":
            parts["label"] = f"target {listing(self.targets)}"
        if self.condition:
            over_all = table in OVER_CONDITIONS
            parts["condition"] = "all conditions" if over_all else f"condition {self.condition}"
        if has_metrics and self.averages_seeds:
            parts["seed"] = f"mean of {plural(len(self.results.record.seed_numbers), 'seed')}"
        elif self.seed is not None:
            parts["seed"] = f"seed {self.seed}"
        return "; ".join(text for key, text in parts.items() if key not in apart_from)

    def figures(self, snr_db: float | str = ALL) -> Figures:
        """Those of a condition over all SNRs include its differences from the first condition."""
        if snr_db == ALL and not self.condition:
            return self.figures_in(self.rows("pooled"))
        rows = self.rows("conditions" if snr_db == ALL else "table")
        return self.figures_in(rows[rows["snr_db"] == snr_db])

    def figures_in(self, rows: pd.DataFrame) -> Figures:
        """`rows` differ in their seed alone."""
        return over_seeds(rows) if self.averages_seeds else _of_one_run(rows)

    def curve(self, metric: str, *, background: str | None = None) -> pd.DataFrame:
        """`value`, `low` and `high` for each SNR."""
        rows = self.rows("table" if background is None else "by_background")
        if background is not None:
            rows = rows[rows["background"] == background]
        by_snr = rows.groupby("snr_db", dropna=False)
        points = {snr_db: self.figures_in(of_snr) for snr_db, of_snr in by_snr}
        columns = {metric: "value", f"{metric}_low": "low", f"{metric}_high": "high"}
        table = pd.DataFrame(list(points.values()), list(points), list(columns), dtype=float)
        return table.rename(columns=columns)


def views_of(results: Tables) -> list[View]:
    """Each detector as a whole: over all conditions and seeds, and as the macro average."""
    classes, seeds = results.record.classes, results.record.seed_numbers
    needed = {
        "pooled": True,
        "conditions": results.record.conditions,
        "confusion": classes and results.record.has_frames,
    }
    for table, is_needed in (needed | {"seeds": seeds}).items():
        if is_needed and getattr(results, table).empty:
            raise InputError(
                f"these results lack {TABLE_FILES[table]}, so they cannot be shown. Restore "
                "it, or run `mixsnr eval` again."
            )
    label = results.record.overall_label
    return [
        View(results=results, detector=detector, label=label, averages_seeds=len(seeds) > 1)
        for detector in results.record.detectors
    ]


def has_targets(results: Tables) -> bool:
    return not with_targets(results.pooled).empty


def main_metrics(results: Tables) -> tuple[str, ...]:
    """Without a target, SEN and MCC say nothing, and false alarms take their place."""
    if not results.record.has_frames:
        return MAIN_OF_LABELS
    if has_targets(results):
        return MAIN_METRICS
    return tuple(name for name in MAIN_WITHOUT_TARGETS if name in results.pooled)


def contenders(views: list[View]) -> list[View]:
    """The detectors that may be called the best: a leaky one only if all of them leak."""
    return [view for view in views if not view.detector.leaky] or views


def with_targets(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows whose scored frames hold the class. In the others, MCC is 0 whatever is detected."""
    return rows[rows.filter(regex="^(segment_)?sen(_diff)?$").notna().any(axis=1)]


def over_seeds(rows: pd.DataFrame) -> Figures:
    """Each metric's mean, `_sd`, `_min` and `_max`, and the number of `seeds` behind them.

    Seeds that lack the class are left out, unless all of them do.
    """
    kept = with_targets(rows)
    used = kept if len(kept) else rows
    figures: Figures = {"seeds": len(used)}
    for column in used:
        if (metric := metric_of(str(column))) is None:
            continue
        values = used[column].astype(float)
        if metric.needs_targets and kept.empty:
            values = values * math.nan
        mean, deviation = values.mean(), values.std()
        lowest, highest = (-math.inf, math.inf) if str(column).endswith("_diff") else metric.bounds
        figures |= {
            column: mean,
            f"{column}_sd": deviation,
            f"{column}_min": values.min(),
            f"{column}_max": values.max(),
            f"{column}_low": np.maximum(mean - deviation, lowest),
            f"{column}_high": np.minimum(mean + deviation, highest),
        }
    return figures


def _of_one_run(rows: pd.DataFrame) -> Figures:
    """Without targets, the metrics that need them are undefined, whatever the files hold."""
    if rows.empty:  # a small challenge lacks some pairs of a condition and an SNR
        return dict.fromkeys(rows, math.nan)
    figures: Figures = rows.iloc[0].to_dict()
    if with_targets(rows).empty:
        for column in figures:
            metric = metric_of(column.removesuffix("_low").removesuffix("_high"))
            if metric is not None and metric.needs_targets:
                figures[column] = math.nan
    return figures
