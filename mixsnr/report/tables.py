"""The tables that the terminal, notebooks and the page show of some results.

A `Table` holds text that is not yet escaped. rich lays it out for the terminal, and templates for
HTML. The one table for a paper is a `Table` too, and is made in `paper`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from mixsnr.files.markup import number
from mixsnr.labels.names import MACRO
from mixsnr.metrics import METRICS
from mixsnr.report import findings, sentences
from mixsnr.report.detector_results import (
    DetectorResults,
    contenders,
    each_detector,
    lead_rows,
    printed_metrics,
    ranked,
    snrs_of,
)
from mixsnr.scoring.formatting import Cell, Figures, cell_of
from mixsnr.scoring.results import ALL, Results

_BY_CHANCE = "A lead whose paired interval includes 0 may be chance."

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
    if results.record.compared:
        return list(ranking_tables(results))
    return [*detector_tables(results), *comparison_tables(results)]


def detail_tables(results: Results) -> list[Table]:
    """Return the tables that --verbose adds, and that the page folds away."""
    shown = each_detector(results)
    tables = list(detector_tables(results)) if results.record.compared else []
    for own in shown if results.record.has_frames else ():
        tables += [_confusion(own)] if own.record.classes else []
        tables += [_by_seed(own)] if own.averages_seeds else []
    return [*tables, every_metric(shown)]


def _snr_name(snr_db: float | str) -> str:
    return snr_db if isinstance(snr_db, str) else f"{snr_db:g}"


def _over(own: DetectorResults) -> str:
    """Return the end of a title that says which SNRs and conditions a figure pools."""
    pooled = ["SNRs"] if len(snrs_of([own])) > 1 else []
    pooled += ["conditions"] if own.record.conditions and not own.condition else []
    return f", over all {' and '.join(pooled)}" if pooled else ""


def _title(own: DetectorResults) -> str:
    return f"{own.name}, macro average" if own.label else own.name


def _headings(own: DetectorResults) -> list[str]:
    return [METRICS[name].short_heading for name in own.main_metrics]


def _rates(own: DetectorResults, figures: Figures, *, brief: bool = False) -> Cells:
    """Return the cells of the main metrics. If `brief`, only the last has its interval."""
    names = own.main_metrics
    return [cell_of(figures, name, spread=not brief or name == names[-1]) for name in names]


def _psds(own: DetectorResults) -> list[str]:
    """Return the names of the PSDS figures, if they were asked for."""
    pooled = own.rows("pooled")
    return [name for name in ("psds1", "psds2") if name in pooled and pooled[name].notna().any()]


def detector_tables(results: Results) -> Iterator[Table]:
    """Yield the tables of each detector in turn."""
    for own in each_detector(results):
        *tables, last = _tables_of_frames(own) if own.record.has_frames else [_by_label(own)]
        notes = findings.count_agreement(own) if findings.asks_for_periods(own) else []
        yield from (*tables, last._replace(notes=notes))


def _tables_of_frames(own: DetectorResults) -> Iterator[Table]:
    snrs: list[float | str] = [*snrs_of([own])]
    columns = snrs if len(snrs) == 1 else [*snrs, ALL]
    if own.record.conditions:
        yield from _by_condition(own, columns)
    else:
        yield _by_snr(own, columns)
    if own.record.classes:
        yield _by_class(own)
    elif not snrs and len(own.rows("event_snr")):
        yield _by_event_snr(own)


def _by_label(own: DetectorResults) -> Table:
    """Make the table of `score`. It has four decimals, as DCASE's percentages have two."""
    rows = [
        [row["label"], *(number(row[name], 4) for name in own.main_metrics)]
        for row in own.rows("table", every_class=True).to_dict("records")
    ]
    headings = _headings(own)
    headings[2:] = [heading.removeprefix("segment ") for heading in headings[2:]]
    title = f"{own.name}, with {', '.join(headings[2:-1])} and {headings[-1]} of segments"
    return Table(title, ["label", *headings], rows)


def _by_snr(own: DetectorResults, snrs: list[float | str]) -> Table:
    psds, rows = _psds(own), list[Cells]()
    for snr_db in snrs:
        figures = own.figures(snr_db)
        rates = _rates(own, figures, brief=bool(psds))
        rows.append([_snr_name(snr_db), *rates, *(number(figures[name]) for name in psds)])
    headers = ["SNR dB", *_headings(own), *map(str.upper, psds)]
    return Table(_title(own), headers, rows, text_columns=0)


def _by_condition(own: DetectorResults, snrs: list[float | str]) -> Iterator[Table]:
    """Yield one metric by condition and SNR, and then each condition against the first."""
    under = {name: replace(own, condition=name) for name in own.record.conditions}
    metric, first = own.main_metrics[-1], own.record.conditions[0]
    rows: list[Cells] = [
        [name, *(cell_of(one.figures(snr_db), metric, spread=False) for snr_db in snrs)]
        for name, one in under.items()
    ]
    title = f"{_title(own)}, {METRICS[metric].heading} by condition and SNR in dB"
    yield Table(title, ["condition", *map(_snr_name, snrs)], rows)

    metric, rows = own.ranking_metric, []
    for name, one in under.items():
        figures = one.figures()
        change = "" if name == first else cell_of(figures, f"{metric}_diff")
        rows.append([name, *_rates(own, figures, brief=True), change])
    headers = ["condition", *_headings(own), f"{METRICS[metric].heading} minus {first}"]
    yield Table(
        f"{_title(own)}, by condition{_over(under[first])}",
        headers,
        rows,
    )


def _by_class(own: DetectorResults) -> Table:
    psds, rows = _psds(own), list[Cells]()
    for one in [*own.each_class(), own]:
        figures = one.figures()
        threshold = sentences.thresholds_used(own.record, own.detector.name, [one.label])
        rates = _rates(own, figures, brief=True)
        rows.append([one.label, *rates, threshold, *(number(figures[name]) for name in psds)])
    headers = ["class", *_headings(own), "threshold", *map(str.upper, psds)]
    return Table(f"{own.name}, by class{_over(own)}", headers, rows)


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
        rows.append([str(name), f"{events:,}", cell_of(own.figures_in(of_bin), "sen")])
    title = f"{own.name}, by each event's estimated SNR"
    return Table(title, ["SNR dB", "events", "SEN"], rows, text_columns=0)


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


def lead_cell(best: DetectorResults, other: DetectorResults) -> Cell:
    """Return by how much `best` leads another detector, with the paired interval."""
    if other is best:
        return Cell("")
    figures = best.figures_in(lead_rows(best, other))
    return cell_of(figures, f"{best.ranking_metric}_diff")


def _by_chance(rows: Sequence[Cells]) -> list[str]:
    """Say how to read the leads in the last column, if they have intervals."""
    return [_BY_CHANCE] if any("[" in str(row[-1]) for row in rows) else []


def comparison_tables(results: Results) -> Iterator[Table]:
    """Yield the best detector's lead over each other, if there is one to show."""
    shown = each_detector(results)
    if results.comparison.empty or not shown[0].has_targets:
        return
    best = ranked(shown)[0]
    others = [own for own in shown if own is not best]
    headers = ["against", "MCC lead"]
    rows: list[Cells] = [[own.name, lead_cell(best, own)] for own in others]
    if best.averages_seeds:
        headers.append("seeds ahead")
        for row, own in zip(rows, others, strict=True):
            leads = lead_rows(best, own)["mcc_diff"]
            row.append(f"{(leads > 0).sum()} of {len(leads)}")
    title = f"{best.name} compared{', macro average' if best.label else ''}{_over(best)}"
    yield Table(title, headers, rows, _by_chance(rows))


def ranking_tables(results: Results) -> Iterator[Table]:
    """Yield the detectors from the best down, and then their figure at each SNR."""
    shown = ranked(each_detector(results))
    best, metric = shown[0], shown[0].ranking_metric
    heading = METRICS[metric].heading
    names = [*[name for name in best.main_metrics if name != metric][:2], metric]
    rows: list[Cells] = []
    for place, own in enumerate(shown, start=1):
        figures = own.figures()
        rates = [cell_of(figures, name, spread=name == metric) for name in names]
        rows.append([f"{place}. {own.name}", *rates, lead_cell(best, own)])
    notes = _by_chance(rows)
    if len(contenders(shown)) < len(shown):
        notes.append("Detectors that leak are ranked after the others.")
    title = f"Ranked by {heading}{', macro average' if best.label == MACRO else ''}{_over(best)}"
    headers = ["detector", *(METRICS[name].short_heading for name in names), "behind the first"]
    yield Table(title, headers, rows, notes)

    if len(snrs_db := snrs_of(shown)) > 1 and not results.record.conditions:
        rows = [
            [own.name, *(cell_of(own.figures(snr_db), metric, spread=False) for snr_db in snrs_db)]
            for own in shown
        ]
        yield Table(f"{heading} by SNR in dB", ["detector", *map(_snr_name, snrs_db)], rows)


def every_metric(shown: list[DetectorResults]) -> Table:
    """Make a table with a column of all its figures for each detector, and the notes on each."""
    figures = [own.figures() for own in shown]
    rows: list[Cells] = []
    for name in printed_metrics(*figures):
        cells = [cell_of(own, name) if name in printed_metrics(own) else "-" for own in figures]
        rows.append([METRICS[name].heading, *cells])
    first = shown[0]
    title = f"Each metric{f', {first.label} average' if first.label else ''}{_over(first)}"
    notes = [
        f"{own.name}: {text}" if shown[1:] else text
        for own in shown
        for text in findings.details(own)
    ]
    return Table(title, ["metric", *(own.name for own in shown)], rows, notes)


def pooled_overview(shown: list[DetectorResults]) -> Table:
    """Make the page's table with a row of all its figures for each detector."""
    figures = {own.name: own.figures() for own in shown}
    has_frames = shown[0].record.has_frames
    main = list({name: None for own in shown for name in own.main_metrics})
    spreads = main if has_frames else main[:1]
    names = list(dict.fromkeys([*main, *printed_metrics(*figures.values())]))
    rows: list[Cells] = []
    for detector, own in figures.items():
        known = printed_metrics(own)
        cells = [
            cell_of(own, name, spread=name in spreads) if name in known else "-" for name in names
        ]
        rows.append([detector, *cells])
    over = "SNRs" if len(snrs_of(shown)) > 1 else "mixtures" if has_frames else "recordings"
    over += " and conditions" if shown[0].record.conditions else ""
    return Table(f"Over all {over}", ["detector", *(METRICS[name].heading for name in names)], rows)


def conditions_overview(shown: list[DetectorResults]) -> Table:
    """Make the page's table of each detector under each condition, shaded by how far it falls."""
    metric, (first, *others) = shown[0].ranking_metric, shown[0].record.conditions

    def with_change(figures: Figures) -> Cell:
        change = figures[f"{metric}_diff"]
        signed = f"{'+' if change > 0 else ''}{cell_of(figures, f'{metric}_diff')}"
        return Cell(cell_of(figures, metric).text, signed, shade=-change if change < 0 else 0)

    under = {c: [replace(own, condition=c).figures() for own in shown] for c in (first, *others)}
    rows: list[Cells] = [[first, *(cell_of(figures, metric) for figures in under[first])]]
    rows += [[condition, *map(with_change, under[condition])] for condition in others]
    over = _over(replace(shown[0], condition=first))
    title = f"{METRICS[metric].heading} under each condition{over}"
    return Table(title, ["condition", *(own.name for own in shown)], rows)
