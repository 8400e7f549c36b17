"""The tables that the terminal, notebooks and the page show of some results.

A `Table` holds text that is not yet escaped. rich lays it out for the terminal, and templates for
HTML. The one table for a paper is a `Table` too, and is made in `paper`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mixsnr.files.markup import number
from mixsnr.labels.names import MACRO
from mixsnr.metrics import MAIN_OF_LABELS, METRICS
from mixsnr.report import findings, limits, sentences
from mixsnr.report.detector_results import (
    LIMIT,
    OF_TRIGGERS,
    DetectorResults,
    difference,
    difference_rows,
    each_detector,
    may_be_chance,
    printed_metrics,
    ranked,
    snrs_of,
)
from mixsnr.scoring.detection_limits import LEVELS
from mixsnr.scoring.formatting import Cell, Figures, format_figure
from mixsnr.scoring.results import ALL, Results

Cells = list[str | Cell]


class Table(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    notes: Sequence[str] = ()
    """The sentences that stand under it."""
    text_columns: int = 1
    """How many columns hold names, and are aligned left."""
    groups: Sequence[str] = ()
    """In a paper's table, a heading above each header, which neighbouring columns may share."""

    @property
    def has_intervals(self) -> bool:
        cells = (cell for row in self.rows for cell in row if isinstance(cell, Cell))
        return any(cell.spread.startswith("[") for cell in cells)


def main_tables(results: Results) -> list[Table]:
    """Return the tables that are shown by default."""
    shown = each_detector(results)
    if results.record.compared:
        return _with_limits([_ranking(shown), *_each_by_snr(ranked(shown))], shown)
    tables = list(_detector_tables(shown))
    if shown[1:] and shown[0].has_targets and shown[0].ranking_metric != LIMIT:
        tables.append(_ranking(shown))
    return _with_limits(tables, shown)


def detail_tables(results: Results) -> list[Table]:
    """Return the tables that --verbose adds, and that the page folds away."""
    shown = each_detector(results)
    tables = list(_detector_tables(shown)) if results.record.compared else []
    for own in shown if results.record.has_frames else ():
        others = [name for name in own.main_metrics if name != own.chief_metric]
        tables += [_condition_by_snr(own, name) for name in others if own.record.conditions]
        tables += [_confusion(own)] if own.record.classes else []
        tables += [_by_seed(own)] if own.averages_seeds else []
    if _has_limits(shown[0]) and not limits.is_of_interest(shown[0]):
        tables.append(_limits(shown))
    return [*tables, _every_metric(shown)]


def _has_limits(own: DetectorResults) -> bool:
    return len(own.results.detection_limits) > 0 and not limits.describe_absence(own)


def _snr_name(snr_db: float | str) -> str:
    return snr_db if isinstance(snr_db, str) else f"{snr_db:g}"


def _over(own: DetectorResults) -> str:
    """Return the end of a title that says which SNRs and conditions a figure pools."""
    pooled = ["SNRs"] if len(snrs_of([own])) > 1 else []
    pooled += ["conditions"] if own.record.conditions and not own.condition else []
    return f", over all {' and '.join(pooled)}" if pooled else ""


def _of_classes(own: DetectorResults) -> str:
    """Return the part of a title that says how a figure sums up the classes."""
    if own.label == MACRO:
        return ", macro average"
    return ", over all classes" if own.label and own.record.classes[1:] else ""


def _title(own: DetectorResults) -> str:
    return f"{own.name}, macro average" if own.label else own.name


def _snr_columns(own: DetectorResults) -> list[float | str]:
    snrs: list[float | str] = [*snrs_of([own])]
    return snrs if len(snrs) == 1 else [*snrs, ALL]


def _headings(own: DetectorResults) -> list[str]:
    return [own.heading(name, short=True) for name in own.main_metrics]


def _rates(own: DetectorResults, figures: Figures, *, brief: bool = False) -> Cells:
    """Return the cells of the main metrics. If `brief`, only the chief one has its interval."""
    spreads = [own.chief_metric] if brief else own.with_intervals
    return [own.write(figures, name, spread=name in spreads) for name in own.main_metrics]


def _detector_tables(shown: list[DetectorResults]) -> Iterator[Table]:
    """Yield the tables of each detector in turn."""
    for own in shown:
        *tables, last = _tables_of_frames(own) if own.record.has_frames else [_by_label(own)]
        notes = findings.count_agreement(own) if findings.asks_for_periods(own) else []
        yield from (*tables, last._replace(notes=notes))


def _tables_of_frames(own: DetectorResults) -> Iterator[Table]:
    if own.record.conditions:
        yield from (_condition_by_snr(own, own.chief_metric), _by_condition(own))
    else:
        yield _by_snr(own)
    if own.record.classes:
        yield _by_class(own)
    elif not snrs_of([own]) and "sen" in own.main_metrics and len(own.rows("event_snr")):
        yield _by_event_snr(own)


def _by_label(own: DetectorResults) -> Table:
    """Make the table of `score`. It has four decimals, as DCASE's percentages have two."""
    write = partial(format_figure, decimals=4, percent=own.record.percent)
    rows = [
        [row["label"], *(write(METRICS[name], row[name]) for name in own.main_metrics)]
        for row in own.rows("table", every_class=True).to_dict("records")
    ]
    rows = rows[:1] if len(own.record.classes) == 1 else rows  # Its averages would repeat it.
    title, headings = own.name, _headings(own)
    if not own.record.shown.metrics and own.main_metrics == MAIN_OF_LABELS:  # so that they fit
        headings[2:] = [heading.removeprefix("segment ") for heading in headings[2:]]
        title += f", with {sentences.joined(headings[2:])} of segments"
    return Table(title, ["label", *headings], rows)


def _by_snr(own: DetectorResults) -> Table:
    rows = [[_snr_name(snr), *_rates(own, own.figures(snr))] for snr in _snr_columns(own)]
    return Table(_title(own), ["SNR dB", *_headings(own)], rows, text_columns=0)


def _condition_by_snr(own: DetectorResults, metric: str) -> Table:
    """Make the table of one metric under each condition, such as a kind of noise, at each SNR."""
    snrs, rows = _snr_columns(own), list[Cells]()
    for name in own.record.conditions:
        figures = map(replace(own, condition=name).figures, snrs)
        rows.append([name, *(own.write(each, metric, spread=False) for each in figures)])
    title = f"{_title(own)}, {own.heading(metric)} by condition and SNR in dB"
    return Table(title, ["condition", *map(_snr_name, snrs)], rows)


def _by_condition(own: DetectorResults) -> Table:
    """Make the table of the main metrics under each condition, with the change from the first."""
    metric, first, rows = own.chief_metric, own.record.conditions[0], list[Cells]()
    names = list(dict.fromkeys([*own.main_metrics, metric]))
    for name in own.record.conditions:
        figures = replace(own, condition=name).figures()
        change = "" if name == first else own.write(figures, f"{metric}_diff")
        rows.append([name, *(own.write(figures, n, spread=n == metric) for n in names), change])
    headers = [
        "condition",
        *(own.heading(n, short=True) for n in names),
        f"{METRICS[metric].short_heading} minus {first}",
    ]
    return Table(
        f"{_title(own)}, by condition{_over(replace(own, condition=first))}", headers, rows
    )


def _by_class(own: DetectorResults) -> Table:
    rows = list[Cells]()
    for one in [*own.each_class(), own]:
        threshold = sentences.thresholds_used(own.record, own.detector.name, [one.label])
        rows.append([one.label, *_rates(own, one.figures(), brief=True), threshold])
    return Table(f"{own.name}, by class{_over(own)}", ["class", *_headings(own), "threshold"], rows)


def _confusion(own: DetectorResults) -> Table:
    labels = own.rows("confusion")["label"].unique().tolist()
    shares = own.confusion_shares().reindex(index=labels, columns=labels)
    rows = [[label, *(number(100 * share, 0) for share in shares.loc[label])] for label in labels]
    title = f"{own.name}, % of each class's frames detected as each class"
    return Table(title, ["true class", *labels], rows)


def _by_event_snr(own: DetectorResults) -> Table:
    bins, rows = own.rows("event_snr"), list[Cells]()
    names = list(map(bin_name, bins["snr_low_db"], bins["snr_high_db"]))
    for name, of_bin in bins.assign(bin=names).groupby("bin", sort=False):
        events = of_bin["events"].iloc[0]  # Every seed scores the same recordings.
        rows.append([str(name), f"{events:,}", own.write(own.figures_in(of_bin), "sen")])
    title = f"{own.name}, by each event's estimated SNR"
    headers = ["SNR dB", "events", f"{own.heading('sen')} of their frames"]
    return Table(title, headers, rows, text_columns=0)


def bin_name(low_db: float, high_db: float) -> str:
    if math.isnan(low_db):
        return "unknown"
    if math.isinf(low_db) or math.isinf(high_db):
        return f"under {high_db:g}" if math.isinf(low_db) else f"{low_db:g} and up"
    return f"{low_db:g} to {high_db:g}"


def _by_seed(own: DetectorResults) -> Table:
    each = {str(n): replace(own, seed=n, averages_seeds=False) for n in own.record.seed_numbers}
    rows = [[name, *_rates(own, one.figures())] for name, one in (each | {"mean": own}).items()]
    title = f"{_title(own)}, by seed{_over(own)}"
    return Table(title, ["seed", *_headings(own)], rows, text_columns=0)


def _best_first(best: DetectorResults, other: DetectorResults) -> list[DetectorResults]:
    """Order two detectors so that the first less the second is the lead of `best`."""
    return [other, best] if METRICS[best.ranking_metric].lower_is_better else [best, other]


def lead_cell(best: DetectorResults, other: DetectorResults) -> Cell:
    """Return by how much `best` leads another detector, with the paired interval."""
    a, b = _best_first(best, other)
    return Cell("") if other is best else difference(a, b, best.ranking_metric)


def _seeds_behind(best: DetectorResults, other: DetectorResults) -> str:
    a, b = _best_first(best, other)
    leads = difference_rows(a, b, best.ranking_metric).get(f"{best.ranking_metric}_diff")
    return "" if other is best or leads is None else f"{(leads > 0).sum()} of {leads.count()}"


def _ranking_has_the_limits(own: DetectorResults) -> bool:
    """Return whether a table of limits would only repeat the ranking of `compare`."""
    return bool(own.record.compared) and own.ranking_metric == LIMIT and len(_parts(own)) == 1


def _ranking(shown: list[DetectorResults]) -> Table:
    """Make the table of the detectors from the best down, with each one's distance from it."""
    best, *_ = shown = ranked(shown)
    metric = best.ranking_metric
    others = MAIN_OF_LABELS[:3] if best.main_metrics == MAIN_OF_LABELS else best.main_metrics
    names = best.with_luck([name for name in dict.fromkeys([*others, metric]) if name != LIMIT])
    of_limit = limits.COLUMNS if metric == LIMIT else {}
    rows: list[Cells] = []
    for place, own in enumerate(shown, start=1):
        figures = own.figures()
        cells: Cells = [own.write(figures, name, spread=name == metric) for name in names]
        cells += [write(own) for write in of_limit.values()]
        seeds = [_seeds_behind(best, own)] if best.averages_seeds else []
        rows.append([f"{place}. {own.name}", *cells, lead_cell(best, own), *seeds])
    headers = ["detector", *(best.heading(name, short=True) for name in names), *of_limit]
    headers += ["behind the first", "seeds behind"] if best.averages_seeds else ["behind the first"]
    notes = []
    if _ranking_has_the_limits(best):
        notes += [*limits.explain_none(shown), *limits.describe_differences(shown)]
    elif any(may_be_chance(best, own, metric) for own in shown[1:]):
        notes.append("A difference whose interval includes 0 may be chance.")
    if shown[-1].detector.leaky and not best.detector.leaky:
        notes.append("Detectors that leak are ranked after the others.")
    heading = METRICS[metric].heading.removesuffix(" in dB")
    title = f"Ranked by {heading}{_of_classes(best)}{_over(best)}"
    return Table(title, headers, rows, notes)


def _each_by_snr(shown: list[DetectorResults]) -> Iterator[Table]:
    """Yield each detector's chief metric at each SNR, and under conditions one table for each."""
    snrs_db, metric = snrs_of(shown), shown[0].chief_metric
    if shown[0].record.conditions:
        yield from (_condition_by_snr(own, metric) for own in shown)
    elif len(snrs_db) > 1:
        rows: list[Cells] = [
            [own.name, *(own.write(own.figures(snr), metric, spread=False) for snr in snrs_db)]
            for own in shown
        ]
        title = f"{shown[0].heading(metric)} by SNR in dB"
        yield Table(title, ["detector", *map(_snr_name, snrs_db)], rows)


def _with_limits(tables: list[Table], shown: list[DetectorResults]) -> list[Table]:
    """Add the detection limits. A single one is a sentence under the last table."""
    first, last = shown[0], tables[-1]
    if _ranking_has_the_limits(first) or not limits.is_of_interest(first):
        return tables
    if first.results.detection_limits.empty:
        lacks = ["There is no detection limit, which needs events of the target at two SNRs."]
        notes = lacks if limits.is_asked_for(first) else []
    elif len(shown) == len(_parts(first)) == 1:
        notes = [limits.describe_limit(first)]
    elif not (notes := limits.describe_absence(first)):
        return [*tables, _limits(shown)]
    return [*tables[:-1], last._replace(notes=[*last.notes, *notes])]


def _parts(own: DetectorResults) -> list[tuple[str, DetectorResults]]:
    """Name what has a limit of its own: each condition, or else each class, and then the whole."""
    if conditions := own.record.conditions:
        return [*((name, replace(own, condition=name)) for name in conditions), (ALL, own)]
    return [(one.label, one) for one in ([*own.each_class(), own] if own.label else [own])]


def _limits(shown: list[DetectorResults]) -> Table:
    """Make the table of each detector's limit, under each condition or else for each class."""
    best, record = limits.lowest_limit(shown), shown[0].record
    part = "condition" if record.conditions else "class" if record.classes else ""
    names = ["detector"] * (len(shown) > 1) + [part] * bool(part)
    headers, rows = [*names, *limits.COLUMNS], list[Cells]()
    is_paired = bool(part) and len(shown) > 1 and best.results.detection_limits[LIMIT].count() > 1
    for own in ranked(shown, LIMIT):
        for (name, one), (_, of_best) in zip(_parts(own), _parts(best), strict=True):
            row: Cells = [own.name if column == "detector" else name for column in names]
            row += [write(one) for write in limits.COLUMNS.values()]
            if is_paired:
                row.append("" if own is best else difference(one, of_best, LIMIT))
            rows.append(row)
    headers += [f"minus {best.name}"] if is_paired else []
    title = f"Detection limit: {limits.meaning(best)}"
    title += ", macro average" if record.conditions and record.classes else ""
    notes = limits.explain_none([one for own in shown for _, one in _parts(own)])
    return Table(title, headers, rows, notes + limits.describe_differences(shown), len(names))


def _every_metric(shown: list[DetectorResults]) -> Table:
    """Make a table with a column of all its figures for each detector, and the notes on each."""
    first, figures, rows = shown[0], [own.figures() for own in shown], list[Cells]()
    others = printed_metrics(*figures)
    if all(own.is_trigger for own in shown):
        others = [name for name in others if name in OF_TRIGGERS]
    names = dict.fromkeys([*first.main_metrics, *others])
    for name in first.with_luck(list(names)):
        rows.append([first.heading(name), *(first.write(own, name) for own in figures)])
    for name, share in LEVELS.items() if _has_limits(first) else ():
        cells = [limits.limit_cell(own, name) for own in shown]
        rows.append([f"limit for {share:.0%} of events, dB", *cells])
    title = f"Each metric{_of_classes(first)}{_over(first)}"
    notes = [
        f"{own.name}: {text}" if shown[1:] else text
        for own in shown
        for text in findings.details(own)
    ]
    notes += [] if limits.is_of_interest(first) else limits.describe_absence(first)
    return Table(title, ["metric", *(own.name for own in shown)], rows, notes)


def conditions_overview(shown: list[DetectorResults]) -> Table:
    """Make the page's table of each detector under each condition, shaded where it is worse."""
    lead, (first, *others) = shown[0], shown[0].record.conditions
    metric = lead.chief_metric

    def with_change(figures: Figures) -> Cell:
        change = figures.get(f"{metric}_diff", math.nan)
        signed = f"{'+' if change > 0 else ''}{lead.write(figures, f'{metric}_diff')}"
        loss = change if METRICS[metric].lower_is_better else -change
        shade = min(loss, 1) if loss > 0 and METRICS[metric].is_fraction else 0
        return Cell(lead.write(figures, metric).text, signed, shade=shade)

    under = {c: [replace(own, condition=c).figures() for own in shown] for c in (first, *others)}
    rows: list[Cells] = [[first, *(lead.write(figures, metric) for figures in under[first])]]
    rows += [[condition, *map(with_change, under[condition])] for condition in others]
    title = f"{lead.heading(metric)} under each condition{_over(replace(lead, condition=first))}"
    return Table(title, ["condition", *(own.name for own in shown)], rows)
