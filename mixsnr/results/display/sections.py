"""Which tables are shown of some results, and what stands under them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from mixsnr.results.display import sentences, wording
from mixsnr.results.display.cells import bin_name, display_name, snr_name, with_interval
from mixsnr.results.display.figures import ALL, MACRO, RATES, Figures, Row, has, over_seeds
from mixsnr.text.markup import number

if TYPE_CHECKING:
    from mixsnr.results.tables import Results

_RATE_NAMES = [rate.upper() for rate in RATES]


class Block(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    footnotes: list[str]
    text_columns: int = 1


def blocks(results: "Results") -> Iterator[Block]:
    figures = Figures(results)
    for detector in figures.detectors:
        yield from _DetectorBlocks(figures, detector)
    if len(results.comparison):
        yield _comparison(figures)


def closing(results: "Results") -> list[str]:
    """How the figures of all the blocks were made."""
    figures, info = Figures(results), results.info
    return [
        " ".join([wording.describe_protocol(info), *sentences.frames_left_out(figures)]),
        *sentences.absent_classes(figures),
        *([wording.describe_seeds(info)] if len(figures.seeds) > 1 else []),
        wording.describe_intervals(info),
    ]


def _rates(row: Row) -> list[str]:
    return [with_interval(row, rate) for rate in RATES]


def _brief_rates(row: Row) -> list[str]:
    return [number(row["sen"]), number(row["spe"]), with_interval(row, "mcc")]


class _DetectorBlocks:
    def __init__(self, figures: Figures, detector: dict[str, Any]) -> None:
        self._figures, self._detector = figures, detector
        self._name, self._title = detector["name"], display_name(detector)
        self._macro = ", macro average" * bool(figures.classes)
        self._pooled = ", over all SNRs" * (len(figures.snrs_db) > 1)
        self._snrs: list[float | str] = [*figures.snrs_db, *[ALL] * (len(figures.snrs_db) != 1)]

    def __iter__(self) -> Iterator[Block]:
        figures = self._figures
        if figures.conditions:
            yield self._conditions_by_snr()
            yield self._conditions()
        else:
            yield self._by_snr()
        if figures.classes:
            yield self._classes()
            yield self._confusion()
        elif not figures.snrs_db and len(rows := figures.rows("event_snr", detector=self._name)):
            yield self._by_event_snr(rows)
        if len(figures.seeds) > 1:
            yield self._seeds()

    def _footnotes(self) -> list[str]:
        figures, name = self._figures, self._name
        facts = ", ".join(wording.facts_of_detector(figures.info, self._detector))
        return [
            *sentences.overall(figures, name),
            *sentences.triggers(figures, name),
            *sentences.worst_background(figures, name),
            *[f"This detector: {facts}."] * bool(facts),
        ]

    def _with_psds(self, block: Block, rows: list[Row]) -> Block:
        keys = [key for key in sentences.PSDS if any(has(row, key) for row in rows)]
        return block._replace(
            headers=block.headers + [sentences.PSDS[key] for key in keys],
            rows=[
                cells + [number(row[key]) for key in keys]
                for cells, row in zip(block.rows, rows, strict=True)
            ],
        )

    def _by_snr(self) -> Block:
        rows = [self._figures.row(self._name, snr) for snr in self._snrs]
        write = _brief_rates if any(has(row, "psds1") for row in rows) else _rates
        cells = [[snr_name(snr), *write(row)] for snr, row in zip(self._snrs, rows, strict=True)]
        headers = ["SNR dB", *_RATE_NAMES]
        block = Block(self._title + self._macro, headers, cells, self._footnotes(), 0)
        return self._with_psds(block, rows)

    def _conditions_by_snr(self) -> Block:
        cells = [
            [
                own,
                *(
                    number(self._figures.row(self._name, snr, condition=own)["mcc"])
                    for snr in self._snrs
                ),
            ]
            for own in self._figures.conditions
        ]
        title = f"{self._title}{self._macro}, MCC by condition and SNR in dB"
        return Block(title, ["condition", *map(snr_name, self._snrs)], cells, [])

    def _conditions(self) -> Block:
        figures, cells = self._figures, []
        first = figures.conditions[0]
        for condition in figures.conditions:
            keys = {"label": figures.headline, "condition": condition, "snr_db": ALL}
            paired = over_seeds(figures.rows("conditions", detector=self._name, **keys), "mcc_diff")
            change = "" if condition == first else with_interval(paired, "mcc_diff")
            row = figures.row(self._name, condition=condition)
            cells.append([condition, *_brief_rates(row), change])
        headers = ["condition", *_RATE_NAMES, f"MCC minus {first}"]
        title = f"{self._title}{self._macro}, by condition{self._pooled}"
        return Block(title, headers, cells, self._footnotes())

    def _classes(self) -> Block:
        figures, labels = self._figures, [*self._figures.classes, MACRO]
        rows = [figures.row(self._name, label=label) for label in labels]
        cells = [
            [label, *_brief_rates(row), wording.thresholds_used(figures.info, self._name, label)]
            for label, row in zip(labels, rows, strict=True)
        ]
        title = f"{self._title}, by class{self._pooled}{self._and_conditions()}"
        headers = ["class", *_RATE_NAMES, "threshold"]
        return self._with_psds(Block(title, headers, cells, []), rows)

    def _and_conditions(self) -> str:
        if not self._figures.conditions:
            return ""
        return " and conditions" if self._pooled else ", over all conditions"

    def _confusion(self) -> Block:
        rows = self._figures.rows("confusion", detector=self._name)
        sums = rows.groupby(["label", "predicted"])[["detected", "frames"]].sum()
        shares = (sums["detected"] / sums["frames"]).to_dict()
        labels = rows["label"].unique().tolist()
        cells = [
            [
                label,
                *(number(100 * shares.get((label, other), float("nan")), 0) for other in labels),
            ]
            for label in labels
        ]
        title = f"{self._title}, % of each class's frames detected as each class"
        return Block(title, ["true class", *labels], cells, [])

    def _by_event_snr(self, rows: pd.DataFrame) -> Block:
        bins = rows.assign(
            bin=list(map(bin_name, rows["snr_low_db"], rows["snr_high_db"]))
        ).groupby("bin", sort=False)
        # Every seed scores the same recordings.
        cells = [
            [str(name), f"{own['events'].iloc[0]:,}", with_interval(over_seeds(own, "sen"), "sen")]
            for name, own in bins
        ]
        title = f"{self._title}, by each event's estimated SNR"
        return Block(title, ["SNR dB", "events", "SEN"], cells, [], 0)

    def _seeds(self) -> Block:
        figures = self._figures
        rows = figures.rows("pooled", detector=self._name, label=figures.headline)
        cells = [[str(row["seed"]), *_rates(row)] for row in rows.to_dict("records")]
        cells.append(["mean", *_rates(figures.row(self._name))])
        title = f"{self._title}{self._macro}, by seed{self._pooled}{self._and_conditions()}"
        return Block(title, ["seed", *_RATE_NAMES], cells, [], 0)


def _comparison(figures: Figures) -> Block:
    """Each detector against the best one. The file holds every pair at every SNR."""
    names = {detector["name"]: display_name(detector) for detector in figures.detectors}
    best = max(figures.contenders(), key=lambda name: figures.row(name)["mcc"])
    pooled = figures.rows("comparison", snr_db=ALL, label=figures.headline)
    several, cells = len(figures.seeds) > 1, []
    for other in (name for name in names if name != best):
        pair = [best, other]
        rows = pooled[pooled["detector_a"].isin(pair) & pooled["detector_b"].isin(pair)]
        if rows["detector_b"].iloc[0] == best:
            low, high = -rows["mcc_diff_high"], -rows["mcc_diff_low"]
            rows = rows.assign(mcc_diff=-rows["mcc_diff"], mcc_diff_low=low, mcc_diff_high=high)
        ahead = [f"{(rows['mcc_diff'] > 0).sum()} of {len(rows)}"] * several
        cells.append(
            [names[other], with_interval(over_seeds(rows, "mcc_diff"), "mcc_diff"), *ahead]
        )
    title = f"{names[best]} compared" + ", macro average" * bool(figures.classes)
    title += ", over all SNRs" * (len(figures.snrs_db) > 1)
    title += ", all conditions" * bool(figures.conditions)
    notes = ["A lead whose paired interval includes 0 may be chance."]
    has_intervals = not several and pooled["mcc_diff_low"].notna().any()
    headers = ["against", "MCC lead", *["seeds ahead"] * several]
    return Block(title, headers, cells, notes if has_intervals else [])
