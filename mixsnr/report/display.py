"""Set out the tables of results for a terminal, a notebook, Markdown and LaTeX."""

import re
from itertools import groupby

from markupsafe import Markup
from rich.text import Text

from mixsnr.files.api import (
    column_runs,
    latex_text,
    markdown_text,
    plain_table,
    printable,
    real_minus,
    render,
)
from mixsnr.report.tables import Table, closing_notes, paper_table, printed_tables
from mixsnr.scoring.api import Cell, Results

_LINE_PT = 345
"""The width of LaTeX's article class at 10 pt, which is narrower than a journal's page."""
_TYPE_SIZES = {"small": (4.9, 10), "footnotesize": (4.5, 6), "scriptsize": (4.2, 4)}
"""For each size of type, about the width of a bold digit, and the gap between columns, in pt."""
_LONGEST_NAME = 16
"""A row's name with more characters is wrapped."""


def results_text(results: Results, *, width: int | None = None) -> Text:
    """Return what a command prints. The tables fit `width`, and sentences are left unwrapped."""

    def line(text: str, style: str = "") -> Text:
        return Text(printable(text), style)

    lines = []
    for table in printed_tables(results):
        cells = [list(map(str, row)) for row in table.rows]
        grid = plain_table(table.headers, cells, text_columns=table.text_columns, width=width or 80)
        lines += [line(table.title, "bold"), Text(grid), *map(line, table.notes), Text()]
    lines += map(line, closing_notes(results))
    lines += [line(caveat, "yellow") for caveat in results.record.caveats()]
    return Text("\n").join(lines)


def results_html(results: Results) -> str:
    """Return the same for a notebook."""
    return render(
        "report/templates/notebook.html",
        tables=printed_tables(results),
        notes=closing_notes(results),
        caveats=results.record.caveats(),
    )


def _paper_table(results: Results) -> Table:
    """Return the paper's table with true minus signs in its caption, SNRs and figures."""
    table = paper_table(results)
    headers = [real_minus(header).replace("inf", "∞") for header in table.headers]
    for row in table.rows:
        for index, cell in enumerate(row):
            if isinstance(cell, Cell):
                row[index] = Cell(real_minus(cell.text), real_minus(cell.spread), cell.bold)
    return table._replace(title=real_minus(table.title), headers=headers)


def paper_markdown(results: Results) -> str:
    """Return the paper's table in Markdown, which has one row of headers and no caption."""

    def header(name: str, group: str) -> str:
        if group.endswith("(dB)"):
            return f"MCC {name} dB" if group.startswith("MCC") else f"{name} dB"
        return f"{name}, all SNRs" if group else name

    def written(cell: str | Cell) -> str:
        if isinstance(cell, str):
            return markdown_text(cell)
        return str(cell._replace(text=f"**{cell.text}**") if cell.bold else cell)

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
    digits = [max(len(str(own)) + str(own).count("−") for own in column) for column in columns]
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
