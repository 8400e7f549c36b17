"""Find a detector's rows and figures, whatever classes, conditions and seeds its results have.

Every table and plot is made from a list of `Selection`s, one for each detector that it shows. The
detectors may come from the results of several runs on one corpus.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.corpus.identity import Agreement, Identity, agreement
from mixsnr.errors import InputError, listing, suggestion
from mixsnr.report.captions import describe_protocol
from mixsnr.scoring.figures import Figures, mean_over_seeds, rows_with_targets
from mixsnr.scoring.metrics import MAIN_METRICS, MAIN_OF_LABELS, MAIN_WITHOUT_TARGETS, metric_of
from mixsnr.scoring.record import DetectorRecord, Record
from mixsnr.scoring.results import ALL, NEEDED_COLUMNS, Results, check_complete

METRIC_TABLES = ("table", "pooled", "by_background", "conditions")
"""Only these tables have a macro average, and only their figures are averaged over seeds."""
OVER_CONDITIONS = ("pooled", "errors", "excerpts", "operating_points")
_CLASS_COLUMNS = {"false_alarms": "target", "errors": "target", "confusion": None}


@dataclass(frozen=True, kw_only=True)
class Selection:
    """One detector of some results, with the class, condition and seed that are to be shown."""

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

    def each_class(self) -> list["Selection"]:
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

    def curve(self, metric: str, *, background: str | None = None) -> pd.DataFrame:
        """Return a metric's `value`, `low` and `high`, indexed by SNR."""
        rows = self.rows("table" if background is None else "by_background")
        if background is not None:
            rows = rows[rows["background"] == background]
        points = {snr: self.figures_in(own) for snr, own in rows.groupby("snr_db", dropna=False)}
        columns = {metric: "value", f"{metric}_low": "low", f"{metric}_high": "high"}
        table = pd.DataFrame(list(points.values()), list(points), list(columns), dtype=float)
        return table.rename(columns=columns)


def each_detector(results: Results) -> list[Selection]:
    """Select each detector as a whole: over all conditions and seeds, and as the macro average."""
    check_complete(results)
    return [
        Selection(
            results=results,
            detector=detector,
            name=f"{detector.name} (LEAKY)" if detector.leaky else detector.name,
            label=results.record.overall_label,
            averages_seeds=len(results.record.seeds) > 1,
        )
        for detector in results.record.detectors
    ]


def side_by_side(runs: dict[str, Results], corpus: Identity) -> list[Selection]:
    """Select the detectors of several runs for plotting, each under its first condition.

    Beside a run with one target, a run with classes shows that class. What cannot be averaged
    over seeds comes from the seed of `corpus`.
    """
    records = [results.record for results in runs.values()]
    counts = Counter(detector.name for record in records for detector in record.detectors)
    targets = [record.corpus.target for record in records if not record.classes]
    alike = scored_alike(records)
    return [
        replace(
            own,
            name=own.name if alike and counts[own.detector.name] == 1 else f"{own.name} [{run}]",
            run=run,
            label=next((label for label in own.record.classes if [label] in targets), own.label),
            condition=next(iter(own.record.conditions), ""),
            seed=seeds_on(own.record, corpus)[0],
        )
        for run, results in runs.items()
        for own in each_detector(results)
    ]


def scored_alike(records: Sequence[Record]) -> bool:
    """Return whether runs have one protocol. A recipe and its corpus may differ in their names."""
    nameless = (r.changed(corpus=r.corpus.model_copy(update={"name": ""})) for r in records)
    return len({(describe_protocol(record), *record.classes) for record in nameless}) == 1


def seeds_on(record: Record, corpus: Identity) -> list[int | None]:
    """Return the seeds with which a run scored this corpus: [None] for a run without seeds."""
    same = (Agreement.SAME, Agreement.ROUNDING)
    return [seed for seed, own in record.by_seed.items() if agreement(own.corpus, corpus) in same]


def shared_corpus(runs: dict[str, Results]) -> Identity:
    """Return a corpus that all the runs scored, and one with audio files if there is one."""
    records = {run: results.record for run, results in runs.items()}
    corpora = [own.corpus for record in records.values() for own in record.by_seed.values()]
    for corpus in sorted(corpora, key=lambda own: not own.on_disk):
        if all(seeds_on(record, corpus) for record in records.values()):
            return corpus
    names = listing(f"{run} on {corpus_of(record)}" for run, record in records.items())
    raise InputError(
        f"these results were scored on different corpora: {names}. Run `mixsnr eval CORPUS -o DIR` "
        "on one corpus, or show them apart."
    )


def corpus_of(record: Record) -> str:
    """Name a run's corpus in a message."""
    corpus, seeds = record.corpus, record.seed_numbers
    mark = f"seeds {listing(seeds)}" if seeds else f"fingerprint {corpus.fingerprint[:12]}"
    return f"{corpus.name!r} ({mark})"


def narrowed(
    own: Selection, label: str | None = None, condition: str | None = None, seed: int | None = None
) -> Selection:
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


def snrs_of(shown: Sequence[Selection]) -> list[float]:
    """Return the SNRs that were scored, in the tables' order. Imported recordings have none."""
    return list({snr_db: None for own in shown for snr_db in own.rows("table").snr_db.dropna()})


def has_targets(results: Results) -> bool:
    return not rows_with_targets(results.pooled).empty


def main_metrics(results: Results) -> tuple[str, ...]:
    """Return the metrics of the main table. Without targets, false alarms replace SEN and MCC."""
    if not results.record.has_frames:
        return MAIN_OF_LABELS
    if has_targets(results):
        return MAIN_METRICS
    return tuple(name for name in MAIN_WITHOUT_TARGETS if name in results.pooled)


def ranking_metric(results: Results) -> str:
    if not results.record.has_frames:
        return MAIN_OF_LABELS[0]
    return "mcc" if has_targets(results) else "spe"


def contenders(shown: list[Selection]) -> list[Selection]:
    """Return the detectors that may be called the best. A leaky one may only if all leak."""
    return [own for own in shown if not own.detector.leaky] or shown


def ranked(shown: list[Selection]) -> list[Selection]:
    """Sort detectors from the best down. Those that leak come after all that do not."""
    metric = ranking_metric(shown[0].results)

    def place(own: Selection) -> tuple[bool, float]:
        figure = own.figures()[metric]
        return own.detector.leaky, math.inf if math.isnan(figure) else -figure

    return sorted(shown, key=place)


def lead_rows(best: Selection, other: Selection) -> pd.DataFrame:
    """Return the comparison over all SNRs, as `best` less `other`, with a row for each seed."""
    name, rows = f"{ranking_metric(best.results)}_diff", best.results.comparison
    rows = rows[rows["snr_db"] == ALL]
    rows = rows[rows["label"] == best.label] if best.label else rows
    rows = rows_with_targets(rows) if has_targets(best.results) else rows
    a, b = rows["detector_a"], rows["detector_b"]
    ahead = rows[(a == best.detector.name) & (b == other.detector.name)]
    behind = rows[(a == other.detector.name) & (b == best.detector.name)]
    turned = {name: name, f"{name}_low": f"{name}_high", f"{name}_high": f"{name}_low"}
    return ahead if len(ahead) else behind.assign(**{c: -behind[turned[c]] for c in turned})
