"""Templates and tables for a terminal, HTML, Markdown and LaTeX. Users' text stays text."""

import functools
import io
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape
from rich.cells import cell_len
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from mixsnr.errors import plural

Rows = Sequence[Sequence[str]]

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "−": "$-$",
    "±": r"$\pm$",
    "∞": r"$\infty$",
}


def real_minus(text: str) -> str:
    """Replace the hyphen of each negative number with a minus sign."""
    return re.sub(r"(?<![^\s\[(*])-(?=\d)", "−", text)


def number(value: float, digits: int = 3) -> str:
    return "-" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"


def printable(text: str) -> str:
    """Put text on one line, without the control characters that would drive a terminal."""
    return "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)


def markdown_text(text: str) -> str:
    # A bracket alone is harmless and intervals are full of them; only links need breaking.
    return re.sub(r"[\\`*_<>|&~$]|(?<=\])[(\[:]", r"\\\g<0>", printable(text))


def latex_text(text: str) -> str:
    escaped = "".join(_LATEX.get(c, c) for c in re.sub("-(?=-)", "\0", printable(text)))
    return escaped.replace("\0", "-{}")  # or the two hyphens of a flag would become a dash


def column_runs(widths: Sequence[float], room: float) -> list[range]:
    """Divide columns into as few runs as fit the room, with at least one column in each."""
    starts = [0]
    for index in range(1, len(widths)):
        if sum(widths[starts[-1] : index + 1]) > room:
            starts.append(index)
    return list(map(range, starts, [*starts[1:], len(widths)]))


def plain_table(
    headers: Sequence[str], rows: Rows, *, text_columns: int = 1, width: int | None = None
) -> str:
    """Lay out a table for a terminal, with its first `text_columns` aligned left.

    Columns that do not fit in `width` continue underneath, beside the first column again. If not
    even one fits beside it, the first column is wrapped. A figure is never cut or wrapped.
    """
    cells = [[printable(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    room = width or math.inf
    widths[0] = int(min(widths[0], max(room - max(widths[1:], default=0) - 2, 12)))
    sides: list[Any] = ["left"] * text_columns + ["right"] * len(widths)
    parts = []
    for run in column_runs([own + 2 for own in widths[1:]], room - widths[0]):
        shown = [0, *(index + 1 for index in run)]
        columns = (Column(width=widths[i], justify=sides[i], overflow="fold") for i in shown)
        table = Table(*columns, box=None, show_header=False, padding=(0, 1), pad_edge=False)
        for row in cells:
            table.add_row(*(Text(row[i]) for i in shown))
        console = Console(file=io.StringIO(), width=sum(widths) + 2 * len(widths))
        lines = console.render_lines(table, pad=False)
        parts.append("\n".join("".join(part.text for part in line).rstrip() for line in lines))
    return "\n\n".join(parts)


def markdown_table(headers: Sequence[str], rows: Rows, *, text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["---:"] * (len(headers) - text_columns)
    head, *body = ([markdown_text(cell) for cell in row] for row in (headers, *rows))
    return "\n".join("| " + " | ".join(row) + " |" for row in (head, rule, *body))


def render(template: str, /, **values: Any) -> str:
    """Fill a template, given by its path within the package, such as "corpus/card.md".

    Every value is escaped for the language that the suffix names (.html, .md or .tex), unless it
    is `Markup` or marked `safe`.
    """
    return _environment(Path(template).suffix).get_template(template).render(values)


@functools.cache
def _environment(suffix: str) -> jinja2.Environment:
    escapes: dict[str, Callable[[str], str]] = {".md": markdown_text, ".tex": latex_text}
    escaped = escapes.get(suffix, lambda text: escape(printable(text)))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1]),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else Markup(escaped(str(value))),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    if suffix == ".tex":  # LaTeX is full of braces
        environment = environment.overlay("<%", "%>", "<<", ">>", "<#", "#>")
    environment.filters |= {"number": number, "plural": plural, "real_minus": real_minus}
    environment.globals["markdown_table"] = lambda *a, **k: Markup(markdown_table(*a, **k))
    return environment
