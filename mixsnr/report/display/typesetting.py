"""The table for a paper, as Markdown or as LaTeX that needs only booktabs."""

import math
import re
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mixsnr.files.api import column_runs, latex_text, markdown_text, real_minus
from mixsnr.report.display.paper import Cell, Column, PaperTable, paper_table
from mixsnr.scoring.api import MAIN_METRICS
from mixsnr.scoring.results.tables import Tables

_TEXT_WIDTH_PT = 345
"""Of LaTeX's article class at 10 pt, which is narrower than a journal's page."""
_EM_PT = {"small": 9.25, "footnotesize": 8.5, "scriptsize": 7.97}
"""From the largest type down, so that the largest one that fits is taken."""
_LEAST_GAP_PT, _USUAL_GAP_PT = 4, 12
_NARROW_EM = {**dict.fromkeys(".,[]il", 0.28), **dict.fromkeys(" -", 0.34), "−": 0.78, "±": 0.78}
_BOLD_WIDENING = 1.15
_LONGEST_NAME_EM = 8


def _column_name(column: Column) -> str:
    return real_minus(column.name).replace("inf", "∞")


def as_markdown(results: Tables) -> str:
    table = paper_table(results)
    has_rows = bool(table.row_heading)

    def header(column: Column) -> str:
        if column.heading.endswith("(dB)"):
            return f"{'MCC ' * column.heading.startswith('MCC')}{_column_name(column)} dB"
        return f"{column.name}, all SNRs" if column.heading else column.name

    def written(cell: Cell) -> str:
        figure = f"**{cell.figure}**" if cell.best else cell.figure
        return real_minus(f"{figure} {cell.spread}").rstrip()

    lines = [
        ["Detector", *[table.row_heading] * has_rows, *map(header, table.columns)],
        ["---"] * (1 + has_rows) + ["---:"] * len(table.columns),
    ]
    lines += [
        [markdown_text(detector), *[markdown_text(name)] * has_rows, *map(written, cells)]
        for detector, rows in table.detectors.items()
        for name, cells in rows.items()
    ]
    body = "\n".join("| " + " | ".join(line) + " |" for line in lines)
    return f"{body}\n\n{markdown_text(real_minus(table.caption))}"


class _Layout(NamedTuple):
    size: str
    runs: list[range]
    """The columns of each tabular. Those that do not fit beside the others go on underneath."""
    names_wrap_em: float | None
    gap_pt: float
    width_pt: float


def as_latex(results: Tables) -> str:
    """A table that is too wide gets smaller type, then two decimals, and only then is divided."""
    tables = [paper_table(results, digits=digits) for digits in (3, 2)]
    choices = ((table, _layout(table, size)) for table in tables for size in _EM_PT)
    table, layout = min(choices, key=lambda choice: len(choice[1].runs))
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table}",
            rf"\caption{{{latex_text(real_minus(table.caption))}}}",
            rf"\smallskip\centering\{layout.size}",
            rf"\setlength{{\tabcolsep}}{{{layout.gap_pt / 2:.1f}pt}}",
            "\n\\par\\medskip\n".join(_tabular(table, run, layout) for run in layout.runs),
            r"\end{table}",
        ]
    )


def _layout(table: PaperTable, size: str) -> _Layout:
    em_pt, rows = _EM_PT[size], _rows(table)
    names = [name or detector for detector, own in table.detectors.items() for name in own]
    names_em = max(map(_width_em, [table.row_heading or "Detector", *names]))
    longest_em = (
        _LONGEST_NAME_EM if len(table.columns) > len(MAIN_METRICS) else 1.5 * _LONGEST_NAME_EM
    )
    names_pt = min(names_em, longest_em) * em_pt
    columns = [[cells[index] for cells in rows] for index in range(len(table.columns))]
    widths_pt = np.array(list(map(_column_em, table.columns, columns))) * em_pt
    gaps = np.array([1 + any(cell.spread for cell in cells) for cells in columns])
    runs = column_runs((widths_pt + gaps * _LEAST_GAP_PT).tolist(), _TEXT_WIDTH_PT - names_pt)
    spare_pt = [(_TEXT_WIDTH_PT - names_pt - widths_pt[r].sum()) / gaps[r].sum() for r in runs]
    gap_pt = math.floor(max(_LEAST_GAP_PT, min(_USUAL_GAP_PT, *spare_pt)))
    width_pt = names_pt + (widths_pt + gaps * gap_pt)[runs[0]].sum()
    return _Layout(size, runs, longest_em if names_em > longest_em else None, gap_pt, width_pt)


def _width_em(text: str) -> float:
    """About, in Computer Modern."""
    return sum(_NARROW_EM.get(c, 0.5 if c.islower() or c.isdigit() else 0.8) for c in text)


def _column_em(column: Column, cells: list[Cell]) -> float:
    figures = [_width_em(real_minus(c.figure)) * (_BOLD_WIDENING if c.best else 1) for c in cells]
    spreads = [_width_em(real_minus(cell.spread)) for cell in cells]
    return max(_width_em(_column_name(column)), *figures) + max(spreads)


def _rows(table: PaperTable) -> list[list[Cell]]:
    return [cells for own in table.detectors.values() for cells in own.values()]


def _latex_cells(cell: Cell, *, with_spread: bool) -> list[str]:
    """A spread has a column of its own, so that the figures line up."""
    figure = latex_text(real_minus(cell.figure))
    if cell.best:
        figure = r"\textbf{" + r"\boldmath" * ("$" in figure) + figure + "}"
    spread = latex_text(real_minus(cell.spread)).replace("{[}", "[").replace("{]}", "]")
    return [figure, *[spread] * with_spread]


def _breakable(name: str) -> str:
    """Names are often paths or commands, which have no place to break a line."""
    return r"\allowbreak{}".join(map(latex_text, re.split(r"(?<=[/_:,=\]])(?=\S)", name)))


def _tabular(table: PaperTable, run: range, layout: _Layout) -> str:
    def line(name: str, cells: list[str]) -> str:
        return " & ".join([name, *cells]) + r" \\"

    def row_name(name: str) -> str:
        return rf"\raggedright {_breakable(name)}" if layout.names_wrap_em else latex_text(name)

    has_spread = {i: any(cells[i].spread for cells in _rows(table)) for i in run}
    columns = [
        column
        for i in run
        for column in (table.columns[i], *[table.columns[i]._replace(name="")] * has_spread[i])
    ]
    kinds = f"p{{{layout.names_wrap_em:g}em}}" if layout.names_wrap_em else "l"
    kinds += "".join("rl" if has_spread[i] else "r" for i in run)
    lines = [rf"\begin{{tabular}}{{@{{}}{kinds}@{{}}}}", r"\toprule"]
    if any(column.heading for column in columns):
        headings, rules, start = [], [], 2
        for heading, own in groupby(column.heading for column in columns):
            count = len(list(own))
            headings.append(rf"\multicolumn{{{count}}}{{c}}{{{heading}}}")
            rules += [rf"\cmidrule(l){{{start}-{start + count - 1}}}"] * bool(heading)
            start += count
        lines += [line("", headings), " ".join(rules)]
    names = [latex_text(_column_name(column)) for column in columns]
    lines.append(line(table.row_heading or "Detector", names))
    for place, (detector, rows) in enumerate(table.detectors.items()):
        lines += [r"\midrule"] * (place == 0 or bool(table.row_heading))
        if table.row_heading:
            kind, text = "l", rf"\textit{{{latex_text(detector)}}}"
            if _width_em(detector) * _EM_PT[layout.size] > 0.9 * layout.width_pt:
                kind = f"p{{{0.95 * layout.width_pt:.0f}pt}}"
                text = rf"\raggedright\itshape {_breakable(detector)}"
            lines.append(rf"\multicolumn{{{len(columns) + 1}}}{{@{{}}{kind}@{{}}}}{{{text}}} \\")
        for name, cells in rows.items():
            own_cells = [c for i in run for c in _latex_cells(cells[i], with_spread=has_spread[i])]
            lines.append(line(row_name(name or detector), own_cells))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
