"""Look figures up in one way, whatever classes, conditions and seeds the results have.

The terminal, the paper's table, the report, the plots and seeds.csv all take their figures here.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.errors import InputError
from mixsnr.labels.names import MACRO
from mixsnr.metrics.catalogue import MAIN_METRICS, MAIN_WITHOUT_TARGETS, metric_of
from mixsnr.results.files import TABLE_FILES
from mixsnr.results.tables import Tables, classes_of, conditions_of, seeds_of

Figures = dict[Any, Any]
"""By column. A metric's band runs from `_low` to `_high`: its 95% interval or, over several seeds,
one standard deviation (`_sd`) either side of their mean."""

ALL = "all"
"""In place of an SNR, for the figures over all of them."""
METRIC_TABLES = ("table", "pooled", "by_background", "conditions")
"""Only these have a macro average, and only their figures are averaged over seeds."""
OVER_CONDITIONS = ("pooled", "errors", "excerpts", "operating_points")
_CLASS_COLUMNS = {"false_alarms": "target", "errors": "target", "confusion": None}


@dataclass(frozen=True, kw_only=True)
class View:
    """One detector's rows, narrowed to a class, a condition and a seed. A blank takes them all."""

    results: Tables
    detector: dict[str, Any]
    label: str = ""
    """A class or `macro`; blank unless classes were scored."""
    condition: str = ""
    seed: int | None = None
    averages_seeds: bool = False
    """Then `seed` narrows only the tables that hold no metrics."""

    @property
    def one_class(self) -> str:
        """Where there is no macro average, the corpus's target stands in, or the first class."""
        if self.label != MACRO:
            return self.label
        classes = classes_of(self.results)
        return next((c for c in self.results.info["corpus"]["target"] if c in classes), classes[0])

    @property
    def targets(self) -> list[str]:
        return [self.one_class] if self.label else self.results.info["corpus"]["target"]

    def rows(self, table: str, *, every_class: bool = False) -> pd.DataFrame:
        frame: pd.DataFrame = getattr(self.results, table)
        if not len(frame):
            return frame
        has_metrics = table in METRIC_TABLES
        wanted = {"detector": self.detector["name"]}
        if self.label and not every_class and (column := _CLASS_COLUMNS.get(table, "label")):
            wanted[column] = self.label if has_metrics else self.one_class
        if self.condition and table not in OVER_CONDITIONS:
            wanted["condition"] = self.condition
        if self.seed is not None and not (has_metrics and self.averages_seeds):
            wanted["seed"] = self.seed
        return frame[np.logical_and.reduce([frame[key] == value for key, value in wanted.items()])]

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
    classes, seeds = classes_of(results), seeds_of(results)
    needed = {"pooled": True, "conditions": conditions_of(results), "confusion": classes}
    for table, is_needed in (needed | {"seeds": seeds}).items():
        if is_needed and getattr(results, table).empty:
            raise InputError(
                f"these results lack {TABLE_FILES[table]}, so they cannot be shown. Restore "
                "it, or run `mixsnr eval` again."
            )
    label = MACRO if classes else ""
    return [
        View(results=results, detector=detector, label=label, averages_seeds=len(seeds) > 1)
        for detector in results.info["detectors"]
    ]


def has_targets(results: Tables) -> bool:
    return not with_targets(results.pooled).empty


def main_metrics(results: Tables) -> tuple[str, ...]:
    """Without a target, SEN and MCC say nothing, and false alarms take their place."""
    if has_targets(results):
        return MAIN_METRICS
    return tuple(name for name in MAIN_WITHOUT_TARGETS if name in results.pooled)


def contenders(views: list[View]) -> list[View]:
    """The detectors that may be called the best: a leaky one only if all of them leak."""
    return [view for view in views if not view.detector["leaky"]] or views


def with_targets(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows whose scored frames hold the class. In the others, MCC is 0 whatever is detected."""
    return rows[rows["sen" if "sen" in rows else "sen_diff"].notna()]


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
