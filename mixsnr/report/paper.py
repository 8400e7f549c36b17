"""The one table for a paper: detectors against SNR, in Markdown or in LaTeX.

Its caption holds the protocol and every caveat, and no advice. The best figure of a column is bold
only if its metric counts both misses and false alarms. A detector that leaks is never bold.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

from markupsafe import Markup

from mixsnr.files.markup import column_runs, latex_text, markdown_text, real_minus, render
from mixsnr.labels.names import MACRO, MICRO
from mixsnr.metrics import METRICS, OF_SINGLE_FRAMES
from mixsnr.report import findings, limits, sentences
from mixsnr.report.detector_results import (
    LIMIT,
    DetectorResults,
    each_detector,
    ranked,
    snrs_of,
)
from mixsnr.report.tables import Cells, Table, lead_cell
from mixsnr.scoring.formatting import Cell, has_figure
from mixsnr.scoring.results import ALL, Results

_LINE_PT = 345
"""The width of LaTeX's article class at 10 pt, which is narrower than a journal's page."""
_TYPE_SIZES = {"small": (4.9, 10), "footnotesize": (4.5, 6), "scriptsize": (4.2, 4)}
"""For each size of type, about the width of a bold digit, and the gap between columns, in pt."""
_LONGEST_NAME = 16
"""A row's name with more characters is wrapped."""

_Column = tuple[str, float | str]
"""A metric, and an SNR or `ALL`."""


def paper_markdown(results: Results) -> str:
    """Return the paper's table in Markdown, which has one row of headers and no caption."""

    def header(name: str, group: str) -> str:
        if group.endswith("SNR (dB)"):
            return f"{group.rpartition(' at ')[0]} {name} dB".lstrip()
        return f"{name}, all SNRs" if group else name

    def written(cell: str | Cell) -> str:
        if isinstance(cell, str):
            return markdown_text(cell)
        return real_minus(str(cell._replace(text=f"**{cell.text}**") if cell.bold else cell))

    table = _paper_table(results)
    rule = ["---"] * table.text_columns + ["---:"] * (len(table.headers) - table.text_columns)
    lines = [map(header, table.headers, table.groups), rule, *(map(written, r) for r in table.rows)]
    return (
        "".join(f"| {' | '.join(line)} |\n" for line in lines) + f"\n{markdown_text(table.title)}"
    )


def paper_latex(results: Results) -> str:
    """Return the paper's table in LaTeX that needs only booktabs.

    It takes the largest type that fits the line. If none does, columns continue underneath.
    """
    table = _paper_table(results)
    first, columns = table.text_columns, list(zip(table.headers, *table.rows, strict=True))
    # A minus sign is about as wide as two digits.
    digits = [max(len(str(own)) + str(own).count("-") for own in column) for column in columns]
    name_digits = min(digits[first - 1], _LONGEST_NAME)
    runs = {
        size: column_runs(
            [count * digit_pt + gap_pt for count in digits[first:]],
            _LINE_PT - name_digits * digit_pt,
        )
        for size, (digit_pt, gap_pt) in _TYPE_SIZES.items()
    }
    size = min(runs, key=lambda size: len(runs[size]))
    parts = [range(first + run.start, first + run.stop) for run in runs[size]]
    return render(
        "report/templates/table.tex",
        table=table,
        size=size,
        gap_pt=_TYPE_SIZES[size][1],
        wraps_names=digits[first - 1] > _LONGEST_NAME,
        parts=[(part, name_digits + sum(digits[i] for i in part)) for part in parts],
        spans=lambda part: [(g, len([*own])) for g, own in groupby(table.groups[i] for i in part)],
        breakable=_breakable,
    ).rstrip()


def _breakable(name: str) -> Markup:
    """Let a line break after a name's punctuation, since a path or a command has no spaces."""
    pieces = re.split(r"(?<=[/_:,=\]])(?=\S)", name)
    return Markup(r"\allowbreak{}".join(map(latex_text, pieces)))


def _paper_table(results: Results) -> Table:
    """Make the table, whose title is the caption.

    Each detector has a row for each condition, or else for each class, or else for each metric.
    """
    if results.record.compared:
        return _ranking(results)
    shown, record = each_detector(results), results.record
    first, snrs_db = shown[0], snrs_of(shown)
    metrics, spreads = first.main_metrics, first.with_intervals
    what = _named(metrics) + (f" at an SNR of {snrs_db[0]:g} dB" if len(snrs_db) == 1 else "")
    snrs_db = snrs_db if len(snrs_db) > 1 else []

    if record.conditions:
        heading = "Condition"
        parts = {c: [replace(own, condition=c) for own in shown] for c in record.conditions}
        what += ", by condition" + (", as macro averages over classes" if record.classes else "")
    elif record.overall_label:
        averages = [label for label in (MICRO, MACRO) if label in set(results.pooled["label"])]
        heading = "Class"
        parts = {c: [replace(own, label=c) for own in shown] for c in [*record.classes, *averages]}
        what += ", by class and "
        what += "as their macro average" if record.has_frames else "over all classes"
    elif snrs_db:
        snrs: list[float | str] = [*snrs_db, ALL]
        cells = {first.heading(m): _cells(shown, [(m, s) for s in snrs], metrics) for m in metrics}
        for name, write in _limit_columns(first).items():
            cells[name] = [[*[Cell("")] * len(snrs_db), write(own)] for own in shown]
        table = Table(
            "",
            ["Detector", "Metric", *map(_snr_heading, snrs_db), "All"],
            [[own.name, name, *cells[name][n]] for n, own in enumerate(shown) for name in cells],
            text_columns=2,
            groups=["", "", *["SNR (dB)"] * len(snrs_db), ""],
        )
        return _captioned(table, shown, f"{what} at each SNR, and over all SNRs")
    else:
        heading, parts = "", {"": shown}
    if snrs_db:  # Intervals do not fit beside three rates and a column for each SNR.
        spreads = [first.chief_metric] if first.averages_seeds else []
    table = _wide_table(heading, parts, metrics, snrs_db, spreads)
    return _captioned(table, shown, what)


def _named(metrics: Sequence[str]) -> str:
    """Name metrics for a caption, as in "SEN, SPE and MCC of frames"."""
    headings = [METRICS[name].heading.removesuffix(" in dB") for name in metrics]
    return sentences.joined(headings) + " of frames" * (set(metrics) <= set(OF_SINGLE_FRAMES))


def _limit_columns(own: DetectorResults) -> dict[str, Callable[[DetectorResults], Cell]]:
    """Return what writes the detection limit and its false alarms, if those were asked for."""
    if not limits.is_asked_for(own) or own.results.detection_limits.empty:
        return {}
    return limits.COLUMNS


def _ranking(results: Results) -> Table:
    """Make a row for each detector, from the best down, with its paired distance from the best."""
    shown, record = ranked(each_detector(results)), results.record
    metric = shown[0].ranking_metric
    snrs_db = snrs_of(shown) if len(snrs_of(shown)) > 1 and not record.conditions else []
    what = f"detectors ranked by the {_named([metric])}"
    what += ", as macro averages over classes" if record.overall_label == MACRO else ""
    what += ", over all classes" if record.overall_label == MICRO and record.classes[1:] else ""
    what += ", over all conditions" if record.conditions else ""
    metrics = [name for name in dict.fromkeys([*shown[0].main_metrics, metric]) if name != LIMIT]
    table = _wide_table("", {"": shown}, shown[0].with_luck(metrics), snrs_db, [metric])
    table = Table(
        "",
        [*table.headers, "Behind the first"],
        [[*row, lead_cell(shown[0], own)] for row, own in zip(table.rows, shown, strict=True)],
        groups=[*table.groups, ""],
    )
    return _captioned(table, shown, f"{what}, with the paired difference from the first")


def _wide_table(
    heading: str,
    parts: dict[str, list[DetectorResults]],
    metrics: Sequence[str],
    snrs_db: list[float],
    spreads: Sequence[str],
) -> Table:
    """Make a table of the chief metric at each SNR, and then of the `metrics` over all SNRs.

    `parts` holds all the detectors under each condition or class, whose column has the `heading`.
    """
    first, *_ = shown = next(iter(parts.values()))
    metric, text_columns, of_limit = first.chief_metric, 2 if heading else 1, _limit_columns(first)
    columns: list[_Column] = [(metric, snr_db) for snr_db in snrs_db]
    columns += [(name, ALL) for name in metrics]
    cells = {part: _cells(parts[part], columns, spreads) for part in parts}
    rows: list[Cells] = [
        [
            *[own.name, part][:text_columns],
            *cells[part][n],
            *(write(parts[part][n]) for write in of_limit.values()),
        ]
        for n, own in enumerate(shown)
        for part in parts
    ]
    headers = [*filter(None, ["Detector", heading]), *map(_snr_heading, snrs_db)]
    headers += [*map(first.heading, metrics), *of_limit]
    groups = [""] * text_columns + [f"{first.heading(metric)} at SNR (dB)"] * len(snrs_db)
    groups += ["All SNRs" if snrs_db else ""] * len(metrics) + [""] * len(of_limit)
    return Table("", headers, rows, text_columns=text_columns, groups=groups)


def _cells(
    shown: list[DetectorResults], columns: list[_Column], spreads: Sequence[str]
) -> list[list[Cell]]:
    """Return each detector's cell for each metric and SNR, with the best of a column in bold.

    Figures that are equal as they are printed are bold together, unless all of them are equal.
    """
    rivals = [own.name for own in shown if not own.detector.leaky]
    rows: list[list[Cell]] = [[] for _ in shown]
    for metric, snr_db in columns:
        figures = {own.name: own.figures(snr_db) for own in shown}
        competing = [name for name in rivals if has_figure(figures[name], metric)]
        texts = {shown[0].write(figures[name], metric, spread=False) for name in competing}
        if len(texts) < 2 or METRICS[metric].one_sided:
            competing = []
        pick = min if METRICS[metric].lower_is_better else max
        best = pick((figures[name][metric] for name in competing), default=math.nan)
        for row, own in zip(rows, shown, strict=True):
            cell = own.write(figures[own.name], metric, spread=snr_db == ALL and metric in spreads)
            is_best = own.name in competing and cell.text == own.write({metric: best}, metric).text
            row.append(cell._replace(bold=is_best))
    return rows


def _captioned(table: Table, shown: list[DetectorResults], what: str) -> Table:
    """Give a table its caption, which begins with `what` it shows."""
    record = shown[0].record
    parts = [f"{sentences.capitalised(what, ())}."]
    if _limit_columns(shown[0]):
        parts.append(f"The detection limit is {limits.meaning(shown[0])}.")
        parts += limits.describe_differences(shown)
    parts += sentences.describe_luck(shown[0])
    parts += [*sentences.how_scored(shown[0]), *sentences.describe_detectors(record)]
    if table.has_intervals:
        parts.append(sentences.describe_intervals(record))
    if any(isinstance(cell, Cell) and cell.bold for row in table.rows for cell in row):
        some_leak = any(own.detector.leaky for own in shown)
        parts.append(f"Bold marks the best detector{' that does not leak' * some_leak}.")
    notes = [own.changed(text=sentences.without_advice(own.text)) for own in record.typed_notes]
    caveats = [*record.changed(typed_notes=notes).caveats(), *findings.caveats(shown)]
    parts += [sentences.capitalised(text, (own.detector.name for own in shown)) for text in caveats]
    return table._replace(title=real_minus(" ".join(parts)))


def _snr_heading(snr_db: float) -> str:
    return real_minus(f"{snr_db:g}").replace("inf", "∞")
