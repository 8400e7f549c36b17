"""Tables for a terminal, for Markdown and for LaTeX, in which users' text stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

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
}


def number(value: float, digits: int = 3) -> str:
    return "-" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"


def printable(text: str) -> str:
    """Text on one line, without the control characters that would drive a terminal."""
    return "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)


def markdown_text(text: str) -> str:
    # A bracket alone is harmless and intervals are full of them; only links need breaking.
    return re.sub(r"[\\`*_<>|&~$]|(?<=\])[(\[:]", r"\\\g<0>", printable(text))


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))


def plain_table(headers: Sequence[str], rows: Rows, *, text_columns: int = 1) -> str:
    """The first `text_columns` are aligned left, and the rest right."""
    cells = [[printable(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    )


def markdown_table(headers: Sequence[str], rows: Rows, *, text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["---:"] * (len(headers) - text_columns)
    head, *body = ([markdown_text(cell) for cell in row] for row in (headers, *rows))
    return "\n".join("| " + " | ".join(row) + " |" for row in (head, rule, *body))


def latex_table(headers: Sequence[str], rows: Rows, *, text_columns: int = 1) -> str:
    """A tabular that needs no package."""
    head, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in (headers, *rows))
    layout = "l" * text_columns + "r" * (len(headers) - text_columns)
    lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])
