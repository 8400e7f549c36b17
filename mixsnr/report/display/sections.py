"""Which tables are shown of some results, and what stands under them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from mixsnr.files.api import number
from mixsnr.labels.api import MACRO
from mixsnr.report.display import origins, sentences, wording
from mixsnr.report.display.ranking import lead, ranked, ranked_by
from mixsnr.scoring.api import METRICS
from mixsnr.scoring.results.cells import bin_name, snr_name, value, with_interval
from mixsnr.scoring.results.lookup import ALL, Figures, View, contenders, main_metrics, views_of
from mixsnr.scoring.results.phrases import has
from mixsnr.scoring.results.tables import Tables, snrs_of

_PSDS = ("psds1", "psds2")
_MOST_BESIDE_THE_RANK = 2
_BY_CHANCE = "A lead whose paired interval includes 0 may be chance."


class Block(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    footnotes: list[str]
    text_columns: int = 1


def blocks(results: Tables) -> Iterator[Block]:
    """What `eval` prints."""
    yield from detector_blocks(results)
    yield from comparison_blocks(results)


def detector_blocks(results: Tables) -> Iterator[Block]:
    for view in views_of(results):
        yield from _DetectorBlocks(view) if results.record.has_frames else [_by_label(view)]


def _by_label(view: View) -> Block:
    """Return the table of `score`. It has four decimals, as DCASE's percentages have two."""
    metrics = main_metrics(view.results)
    cells = [
        [row["label"], *(number(row[name], 4) for name in metrics)]
        for row in view.rows("table", every_class=True).to_dict("records")
    ]
    notes = [*sentences.overall(view), *sentences.counting(view), *_about_the_detector(view)]
    headings = [METRICS[name].heading for name in metrics]
    headings[2:] = [heading.removeprefix("segment ") for heading in headings[2:]]
    title = f"{view.name}, with {', '.join(headings[2:-1])} and {headings[-1]} of segments"
    return Block(title, ["label", *headings], cells, notes)


def _about_the_detector(view: View) -> list[str]:
    facts = wording.facts_of_detector(view.results.record, view.detector)
    return [f"This detector: {', '.join(facts)}."] if facts else []


def closing(results: Tables) -> list[str]:
    """How the figures of all the blocks were made."""
    view, record = views_of(results)[0], results.record
    lines = [
        " ".join([wording.describe_protocol(record), *sentences.frames_left_out(view)]),
        *sentences.absent_classes(view),
        *origins.controls(results),
    ]
    if view.averages_seeds:
        lines.append(" ".join([wording.describe_seeds(record), *sentences.seeds_left_out(view)]))
    return [
        *lines,
        wording.describe_intervals(record),
        *wording.describe_terms(record.corpus.about),
    ]


def _scope(results: Tables, *, conditions: bool = True) -> str:
    """What a figure pools, to end a title with."""
    if len(snrs_of(results)) > 1:
        return ", over all SNRs" + (
            " and conditions" if conditions and results.record.conditions else ""
        )
    return ", over all conditions" if conditions and results.record.conditions else ""


class _DetectorBlocks:
    def __init__(self, view: View) -> None:
        self._view, self._results = view, view.results
        self._name = view.detector.shown_name
        self._title = f"{self._name}, macro average" if view.label else self._name
        self._metrics = main_metrics(view.results)
        self._headings = [METRICS[name].short_heading for name in self._metrics]
        snrs_db = snrs_of(view.results)
        self._snrs: list[float | str] = [*snrs_db] if len(snrs_db) == 1 else [*snrs_db, ALL]

    def __iter__(self) -> Iterator[Block]:
        if self._results.record.conditions:
            yield self._conditions_by_snr()
            yield self._conditions()
        else:
            yield self._by_snr()
        if self._results.record.classes:
            yield self._classes()
            yield self._confusion()
        elif not snrs_of(self._results) and len(rows := self._view.rows("event_snr")):
            yield self._by_event_snr(rows)
        if self._view.averages_seeds:
            yield self._seeds()

    def _rates(self, figures: Figures) -> list[str]:
        return [with_interval(figures, name) for name in self._metrics]

    def _brief_rates(self, figures: Figures) -> list[str]:
        *others, last = self._metrics
        return [*(value(figures, name) for name in others), with_interval(figures, last)]

    def _footnotes(self) -> list[str]:
        view = self._view
        lines = [*sentences.overall(view), *sentences.counting(view), *sentences.triggers(view)]
        lines += [*sentences.worst_background(view), *origins.uneven_origins(view)]
        return lines + _about_the_detector(view)

    def _with_psds(self, block: Block, rows: list[Figures]) -> Block:
        names = [name for name in _PSDS if any(has(figures, name) for figures in rows)]
        return block._replace(
            headers=block.headers + [METRICS[name].heading for name in names],
            rows=[
                cells + [number(figures[name]) for name in names]
                for cells, figures in zip(block.rows, rows, strict=True)
            ],
        )

    def _by_snr(self) -> Block:
        rows = [self._view.figures(snr) for snr in self._snrs]
        write = self._brief_rates if any(has(row, "psds1") for row in rows) else self._rates
        cells = [[snr_name(snr), *write(row)] for snr, row in zip(self._snrs, rows, strict=True)]
        block = Block(self._title, ["SNR dB", *self._headings], cells, self._footnotes(), 0)
        return self._with_psds(block, rows)

    def _under_conditions(self) -> list[View]:
        return [replace(self._view, condition=name) for name in self._results.record.conditions]

    def _conditions_by_snr(self) -> Block:
        cells = [
            [view.condition, *(value(view.figures(snr), self._metrics[-1]) for snr in self._snrs)]
            for view in self._under_conditions()
        ]
        title = f"{self._title}, {METRICS[self._metrics[-1]].heading} by condition and SNR in dB"
        return Block(title, ["condition", *map(snr_name, self._snrs)], cells, [])

    def _conditions(self) -> Block:
        first, cells = self._results.record.conditions[0], []
        compared = "mcc" if "mcc" in self._metrics else "spe"
        for view in self._under_conditions():
            figures = view.figures()
            change = "" if view.condition == first else with_interval(figures, f"{compared}_diff")
            cells.append([view.condition, *self._brief_rates(figures), change])
        headers = ["condition", *self._headings, f"{METRICS[compared].heading} minus {first}"]
        title = f"{self._title}, by condition{_scope(self._results, conditions=False)}"
        return Block(title, headers, cells, self._footnotes())

    def _classes(self) -> Block:
        record, name = self._results.record, self._view.detector.name
        labels = [*self._results.record.classes, MACRO]
        rows = [replace(self._view, label=label).figures() for label in labels]
        cells = [
            [label, *self._brief_rates(figures), wording.thresholds_used(record, name, [label])]
            for label, figures in zip(labels, rows, strict=True)
        ]
        title = f"{self._name}, by class{_scope(self._results)}"
        return self._with_psds(
            Block(title, ["class", *self._headings, "threshold"], cells, []), rows
        )

    def _confusion(self) -> Block:
        rows = self._view.rows("confusion")
        sums = rows.groupby(["label", "predicted"])[["detected", "frames"]].sum()
        shares = (sums["detected"] / sums["frames"]).to_dict()
        labels = rows["label"].unique().tolist()
        cells = [
            [label, *(number(100 * shares.get((label, other), math.nan), 0) for other in labels)]
            for label in labels
        ]
        title = f"{self._name}, % of each class's frames detected as each class"
        return Block(title, ["true class", *labels], cells, [])

    def _by_event_snr(self, rows: pd.DataFrame) -> Block:
        names = list(map(bin_name, rows["snr_low_db"], rows["snr_high_db"]))
        cells = []
        for name, of_bin in rows.assign(bin=names).groupby("bin", sort=False):
            events = of_bin["events"].iloc[0]  # every seed scores the same recordings
            sensitivity = with_interval(self._view.figures_in(of_bin), "sen")
            cells.append([str(name), f"{events:,}", sensitivity])
        title = f"{self._name}, by each event's estimated SNR"
        return Block(title, ["SNR dB", "events", "SEN"], cells, [], 0)

    def _seeds(self) -> Block:
        cells = [
            [
                str(seed),
                *self._rates(replace(self._view, seed=seed, averages_seeds=False).figures()),
            ]
            for seed in self._results.record.seed_numbers
        ]
        cells.append(["mean", *self._rates(self._view.figures())])
        title = f"{self._title}, by seed{_scope(self._results)}"
        return Block(title, ["seed", *self._headings], cells, [], 0)


def comparison_blocks(results: Tables) -> Iterator[Block]:
    """Each detector against the best one. The file holds every pair at every SNR."""
    if results.comparison.empty:
        return
    views = views_of(results)
    best = ranked(views)[0]
    if not has(best.figures(), "mcc"):
        return
    leads = {view.detector.shown_name: lead(best, view) for view in views if view is not best}
    cells = [[name, with_interval(own.figures, "mcc_diff")] for name, own in leads.items()]
    title = f"{best.detector.shown_name} compared{', macro average' if best.label else ''}"
    headers = ["against", "MCC lead"]
    if best.averages_seeds:
        headers.append("seeds ahead")
        for row, own in zip(cells, leads.values(), strict=True):
            row.append(f"{(own.rows['mcc_diff'] > 0).sum()} of {len(own.rows)}")
    is_paired = not best.averages_seeds and any(
        has(own.figures, "mcc_diff_low") for own in leads.values()
    )
    yield Block(title + _scope(best.results), headers, cells, [_BY_CHANCE] if is_paired else [])


def ranking_blocks(results: Tables) -> Iterator[Block]:
    """What `compare` prints: the detectors in their order, and then at each SNR."""
    views, metric = ranked(views_of(results)), ranked_by(results)
    best, heading = views[0], METRICS[metric].heading
    others = [name for name in main_metrics(results) if name != metric][:_MOST_BESIDE_THE_RANK]
    cells, notes = [], []
    for place, view in enumerate(views, start=1):
        figures, name = view.figures(), view.detector.shown_name
        behind = "" if view is best else with_interval(lead(best, view).figures, f"{metric}_diff")
        rates = [*(value(figures, other) for other in others), with_interval(figures, metric)]
        cells.append([f"{place}. {name}", *rates, behind])
        notes += [f"{view.detector.name}: {text}" for text in origins.uneven_origins(view)]
    if any("[" in row[-1] for row in cells):
        notes.insert(0, _BY_CHANCE)
    if len(contenders(views)) < len(views):
        notes.append("Detectors that leak are ranked after the others.")
    title = (
        f"Ranked by {heading}{', macro average' if best.label == MACRO else ''}{_scope(results)}"
    )
    headers = [
        "detector",
        *(METRICS[name].short_heading for name in others),
        heading,
        "behind the first",
    ]
    yield Block(title, headers, cells, notes + wording.describe_detectors(results.record))
    if len(snrs_db := snrs_of(results)) > 1 and not results.record.conditions:
        cells = [
            [view.detector.shown_name, *(value(view.figures(snr), metric) for snr in snrs_db)]
            for view in views
        ]
        yield Block(f"{heading} by SNR in dB", ["detector", *map(snr_name, snrs_db)], cells, [])
