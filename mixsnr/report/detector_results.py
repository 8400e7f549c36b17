"""Look up one detector's rows and figures, whatever classes, conditions and seeds its results have.

Every table and plot is made from `shown`, a list with a `DetectorResults` for each detector.
"Figures" are one row of a table as a mapping, or the mean of such rows over the seeds.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.errors import InputError, listing, suggestion
from mixsnr.metrics import (
    MAIN_WITHOUT_TARGETS,
    METRICS,
    NEGLIGIBLE_LUCK,
    metric_of,
    usual_ranking,
)
from mixsnr.scoring.detection_limits import Side
from mixsnr.scoring.formatting import Cell, Figures, cell_of, has_figure
from mixsnr.scoring.joining import mean_over_seeds
from mixsnr.scoring.record import DetectorRecord, Record
from mixsnr.scoring.results import ALL, NEEDED_COLUMNS, Results, check_complete, rows_with_targets

METRIC_TABLES = ("table", "pooled", "by_background", "conditions")
"""Only these tables have a macro average, and only their figures are averaged over seeds."""
OVER_CONDITIONS = ("pooled", "errors", "excerpts", "operating_points")
"""These tables cannot be narrowed to one condition."""
_CLASS_COLUMNS = {"false_alarms": "target", "errors": "target", "confusion": None}
"""The column that holds the scored class, where that is not `label`."""
_FEWEST_FRAMES = 20
"""A sound with fewer frames has no rate of false alarms."""
LIMIT = "snr50_db"
OF_TRIGGERS = ("event_sen", "false_alarms_per_hour", "false_alarm_s_per_hour", "count_error")
"""The printed metrics that say something of a detector that need not cover its events."""
_PSDS = ("psds1", "psds2")
_MOST_INTERVALS = 3
"""The intervals of more metrics do not fit side by side."""


@dataclass(frozen=True, kw_only=True)
class DetectorResults:
    """One detector's results, narrowed to the class, condition and seed that are to be shown."""

    results: Results
    detector: DetectorRecord
    name: str
    """The detector's name as it is shown."""
    run: str = ""
    """The name of the results, among those of several runs."""
    label: str = ""
    """A class, or an average over the classes. It is blank unless classes were scored apart."""
    condition: str = ""
    """A blank takes all conditions."""
    seed: int | None = None
    averages_seeds: bool = False
    """If so, `seed` narrows only the tables that cannot be averaged."""

    @property
    def record(self) -> Record:
        return self.results.record

    @property
    def is_average(self) -> bool:
        return bool(self.label) and self.label not in self.record.classes

    @property
    def one_class(self) -> str:
        """The class for tables without an average: `label`, or the target, or the first class."""
        if not self.is_average:
            return self.label
        classes = self.record.classes
        return next((own for own in [*self.record.corpus.target, *classes] if own in classes), "")

    @property
    def targets(self) -> list[str]:
        return [self.one_class] if self.label else self.record.corpus.target

    @property
    def has_targets(self) -> bool:
        """Whether the scored audio holds any target at all."""
        return not rows_with_targets(self.results.pooled).empty

    @cached_property
    def main_metrics(self) -> tuple[str, ...]:
        """The metrics of the main table, which has them at each SNR.

        They are the chosen ones, and PSDS if that was asked for. Without targets, false alarms
        replace those that need some.
        """
        record, pooled = self.record, self.results.pooled
        names = [name for name in record.metrics if name != LIMIT]
        names = names or ["event_sen", "false_alarms_per_hour"]
        if record.has_frames and not self.has_targets:
            chosen = [name for name in record.shown.metrics if not METRICS[name].needs_targets]
            names = chosen or list(MAIN_WITHOUT_TARGETS)
        elif not record.shown.metrics:
            names += [name for name in _PSDS if name in pooled and pooled[name].count()]
        return tuple(name for name in self.with_luck(names) if name in pooled)

    @property
    def is_trigger(self) -> bool:
        """Whether it fires at instants, or may fire late and was scored by its events alone."""
        of_events = all(name.startswith((*OF_TRIGGERS, "delay_s")) for name in self.main_metrics)
        return self.detector.gives_points or (self.record.protocol.tolerance_s > 0 and of_events)

    def with_luck(self, names: Sequence[str]) -> list[str]:
        """Put luck after event SEN, unless it is negligible for every detector."""
        luck = self.results.table.filter(["event_sen_luck"])
        if "event_sen" not in names or not (luck >= NEGLIGIBLE_LUCK).any(axis=None):
            return list(names)
        after = names.index("event_sen") + 1
        return list(dict.fromkeys([*names[:after], "event_sen_luck", *names[after:]]))

    @property
    def ranking_metric(self) -> str:
        """The metric that was chosen to rank by, unless these results can say nothing of it."""
        record, name = self.record, self.record.rank_by
        if record.has_frames and not self.has_targets and METRICS[name].needs_targets:
            return "spe"
        usual = usual_ranking(record.metrics, of_frames=record.has_frames)
        return next((own for own in (name, usual) if own in self.results.pooled), "mcc")

    @property
    def chief_metric(self) -> str:
        """The metric to show at each SNR where there is room for only one.

        Where event SEN would need luck beside it, the corrected one takes its place.
        """
        shown, name = self.main_metrics, self.ranking_metric
        if name == LIMIT or (name not in shown and not self.record.shown.rank_by):
            name = next((own for own in ("event_sen", "mcc") if own in shown), shown[0])
        return name if self.with_luck([name]) == [name] else "event_sen_corrected"

    @property
    def with_intervals(self) -> list[str]:
        """The main metrics whose intervals a table has room for."""
        names = [name for name in self.main_metrics if name != "event_sen_luck"]
        if len(names) <= _MOST_INTERVALS:
            return names
        return [self.chief_metric if self.chief_metric in names else names[0]]

    def heading(self, name: str, *, short: bool = False) -> str:
        """Return a metric's heading, which says if it is shown as a percentage."""
        metric = METRICS[name]
        text = metric.short_heading if short else metric.heading
        text = "by luck" if short and name == "event_sen_luck" else text
        return f"{text} (%)" if self.record.percent and metric.is_fraction else text

    def write(self, figures: Figures, name: str, *, spread: bool = True) -> Cell:
        """Write one of some figures, as a percentage if that was asked for."""
        return cell_of(figures, name, spread=spread, percent=self.record.percent)

    def each_class(self) -> list["DetectorResults"]:
        return [replace(self, label=label) for label in self.record.classes] or [self]

    def rows(
        self, table: str, snr_db: float | str | None = None, *, every_class: bool = False
    ) -> pd.DataFrame:
        """Return the selected rows of a table. One that the results lack still has its columns."""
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
        if snr_db is not None:
            wanted["snr_db"] = snr_db
        return frame[np.logical_and.reduce([frame[key] == value for key, value in wanted.items()])]

    def figures(self, snr_db: float | str = ALL) -> Figures:
        """Return the figures at one SNR, or over all of them."""
        if snr_db != ALL:
            return self.figures_in(self.rows("table", snr_db))
        return self.figures_in(
            self.rows("conditions", ALL) if self.condition else self.rows("pooled")
        )

    def figures_in(self, rows: pd.DataFrame) -> Figures:
        """Return the figures of rows that differ only in their seed.

        Without targets, the metrics that need them are undefined, whatever the files hold.
        """
        if self.averages_seeds:
            return mean_over_seeds(rows)
        if rows.empty:  # A small challenge lacks some pairs of a condition and an SNR.
            return dict.fromkeys(rows, math.nan)
        figures: dict[Any, Any] = rows.iloc[0].to_dict()
        if rows_with_targets(rows).empty:
            for column in figures:
                metric = metric_of(column.removesuffix("_low").removesuffix("_high"))
                if metric is not None and metric.needs_targets:
                    figures[column] = math.nan
        return figures

    def limit_rows(self) -> pd.DataFrame:
        """Return the detection limits of this class and condition, with a row for each seed."""
        rows = replace(self, seed=None if self.averages_seeds else self.seed).rows(
            "detection_limits", every_class=True
        )
        rows = rows[rows["label"] == self.label] if self.label and len(rows) else rows
        return rows[rows["condition"] == self.condition] if len(rows) else rows

    def curve(self, metric: str, *, background: str | None = None) -> pd.DataFrame:
        """Return a metric's `value`, `low` and `high`, indexed by SNR."""
        rows = self.rows("table" if background is None else "by_background")
        if background is not None:
            rows = rows[rows["background"] == background]
        points = {snr: self.figures_in(own) for snr, own in rows.groupby("snr_db", dropna=False)}
        columns = {metric: "value", f"{metric}_low": "low", f"{metric}_high": "high"}
        table = pd.DataFrame(list(points.values()), list(points), list(columns), dtype=float)
        return table.rename(columns=columns)

    def false_alarm_rates(self) -> pd.Series:
        """Return the share of each other sound's frames that was detected, over all SNRs."""
        sums = self.rows("false_alarms").groupby("label")[["fp", "frames"]].sum()
        return (sums["fp"] / sums["frames"])[sums["frames"] >= _FEWEST_FRAMES].astype(float)

    def confusion_shares(self, snr_db: float | None = None) -> pd.DataFrame:
        """Return the share of each class's frames (a row) that was detected as each class."""
        rows = self.rows("confusion", snr_db).query("frames > 0")
        sums = rows.groupby(["label", "predicted"])[["detected", "frames"]].sum()
        return (sums["detected"] / sums["frames"]).unstack()

    def sensitivity_by_origin(self) -> pd.DataFrame:
        """Return `sen` over all SNRs for each origin of the target, and its `events` at one SNR."""
        rows = self.rows("by_origin")
        if rows.empty:
            return pd.DataFrame(columns=["sen", "events"], dtype=float)
        repeats = len(rows.filter(["condition", "snr_db", "seed"]).drop_duplicates())
        rows = rows[rows["label"].isin(self.targets) & (rows["frames"] > 0)]
        sums = rows.groupby("origin")[["detected", "frames", "events"]].sum()
        sen = sums["detected"] / sums["frames"]
        return pd.DataFrame({"sen": sen, "events": sums["events"] / repeats})


def each_detector(results: Results) -> list[DetectorResults]:
    """Select each detector as a whole: over all conditions and seeds, and as the macro average."""
    check_complete(results)
    return [
        DetectorResults(
            results=results,
            detector=detector,
            name=f"{detector.name} (LEAKY)" if detector.leaky else detector.name,
            label=results.record.overall_label,
            averages_seeds=len(results.record.seeds) > 1,
        )
        for detector in results.record.detectors
    ]


def narrowed(
    own: DetectorResults,
    label: str | None = None,
    condition: str | None = None,
    seed: int | None = None,
) -> DetectorResults:
    """Select one class, condition or seed, each of which must have been scored."""
    if label is not None and own.label:
        check_scored("label", label, list(own.results.pooled["label"].unique()))
        own = replace(own, label=label)
    elif label is not None and [label] != own.targets:
        raise InputError(
            f"label is {label!r}, but the target of {own.run} is {listing(own.targets)}. "
            "Leave it out, or score with --target or --per-class."
        )
    if condition is not None:
        check_scored("condition", condition, own.record.conditions)
        own = replace(own, condition=condition)
    if seed is not None:
        check_scored("seed", seed, own.record.seed_numbers)
        own = replace(own, seed=seed, averages_seeds=False)
    return own


def check_scored(what: str, value: object, known: Collection[object]) -> None:
    if value not in known:
        advice = (
            suggestion(str(value), map(str, known)) if known else f"No {what}s were: leave it out."
        )
        raise InputError(f"{what} is {value!r}, which was not scored. {advice}")


def snrs_of(shown: Sequence[DetectorResults]) -> list[float]:
    """Return the SNRs that were scored, from the lowest up. Imported recordings have none."""
    return sorted({snr_db for own in shown for snr_db in own.rows("table").snr_db.dropna()})


def printed_metrics(*rows: Figures) -> list[str]:
    """Return the metrics to show of these rows of figures, with fractions before rates."""
    names = [
        name
        for name, metric in METRICS.items()
        if metric.printed
        and any(
            has_figure(row, name) and has_figure(row, metric.only_beside or name) for row in rows
        )
    ]
    return sorted(names, key=lambda name: not METRICS[name].is_fraction)


def ranked(shown: list[DetectorResults], metric: str = "") -> list[DetectorResults]:
    """Sort detectors from the best down. Those that leak come after all that do not."""
    metric = metric or shown[0].ranking_metric

    def place(own: DetectorResults) -> tuple[bool, float, float]:
        if metric == LIMIT:  # Those beyond the scored SNRs go by the events that they find.
            return own.detector.leaky, _limit_order(own), worse(own, "event_sen_corrected")
        return own.detector.leaky, worse(own, metric), 0

    def worse(own: DetectorResults, name: str) -> float:
        figure = own.figures().get(name, math.nan)
        figure = figure if METRICS[name].lower_is_better else -figure
        return math.inf if math.isnan(figure) else figure

    return sorted(shown, key=place)


def _limit_order(own: DetectorResults) -> float:
    """Return a number that sorts detection limits, also those that are known only by their side."""
    if (rows := own.limit_rows()).empty:
        return math.inf
    beyond_db = rows[f"{LIMIT}_side"].map({Side.ABOVE: 1e3, Side.FALLS: 2e3, Side.CHANCE: 3e3})
    return float(rows[LIMIT].fillna(beyond_db).fillna(rows["lowest_snr_db"]).mean())


def difference_rows(a: DetectorResults, b: DetectorResults, metric: str) -> pd.DataFrame:
    """Return the comparison over all SNRs, as `a` less `b`, with a row for each seed."""
    name, rows = f"{metric}_diff", a.results.comparison
    if name not in rows:
        return pd.DataFrame()
    rows = rows[rows["snr_db"] == ALL]
    rows = rows[rows["condition"].fillna("") == a.condition] if "condition" in rows else rows
    rows = rows[rows["label"] == a.label] if a.label else rows
    rows = rows_with_targets(rows) if a.has_targets else rows
    first, second = rows["detector_a"], rows["detector_b"]
    ahead = rows[(first == a.detector.name) & (second == b.detector.name)]
    behind = rows[(first == b.detector.name) & (second == a.detector.name)]
    turned = {name: name, f"{name}_low": f"{name}_high", f"{name}_high": f"{name}_low"}
    return ahead if len(ahead) else behind.assign(**{c: -behind[turned[c]] for c in turned})


def may_be_chance(a: DetectorResults, b: DetectorResults, metric: str) -> bool:
    """Return whether the paired interval of a difference includes 0. Means over seeds have none."""
    name, rows = f"{metric}_diff", difference_rows(a, b, metric)
    return len(rows) == 1 and rows[f"{name}_low"].item() <= 0 <= rows[f"{name}_high"].item()


def difference(a: DetectorResults, b: DetectorResults, metric: str) -> Cell:
    """Write `a` less `b` over all SNRs, with the paired interval if the results have one."""
    name = f"{metric}_diff"
    if len(rows := difference_rows(a, b, metric)):
        return a.write(a.figures_in(rows), name)
    first, second = (own.figures().get(metric, math.nan) for own in (a, b))
    return a.write({name: first - second}, name)
