"""Text and tables for a terminal, Markdown and LaTeX, in which users' text stays text."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Sequence
from enum import IntEnum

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
_KEPT_SPACE = "\0"
_SPACE_IN_FIGURE = re.compile(r"(?<=\d,) (?=-?[\d.]+\])|(?<=\d) (?=(?:dB|Hz|s)\b|±)|(?<=±) (?=\d)")


class Style(IntEnum):
    """A terminal's codes."""

    BOLD = 1
    RED = 31
    YELLOW = 33


def styled(text: str, *styles: Style) -> str:
    return f"\x1b[{';'.join(map(str, styles))}m{text}\x1b[0m"


def wrapped(text: str, width: int | None, *, indent: str = "") -> str:
    """Lines broken at spaces only, and never within an interval or before a unit."""
    if width is None:
        return text
    return "\n".join(
        textwrap.fill(
            _SPACE_IN_FIGURE.sub(_KEPT_SPACE, line),
            width,
            subsequent_indent=indent + " " * (len(line) - len(line.lstrip())),
            break_long_words=False,
            break_on_hyphens=False,
        ).replace(_KEPT_SPACE, " ")
        for line in text.split("\n")
    )


def real_minus(text: str) -> str:
    """The hyphen of each negative number becomes a minus sign."""
    return re.sub(r"(?<![^\s\[(*])-(?=\d)", "−", text)


def number(value: float, digits: int = 3) -> str:
    return "-" if math.isnan(value) else f"{round(value, digits) + 0.0:.{digits}f}"


def printable(text: str) -> str:
    """Text on one line, without the control characters that would drive a terminal."""
    return "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)


def markdown_text(text: str) -> str:
    # A bracket alone is harmless and intervals are full of them; only links need breaking.
    return re.sub(r"[\\`*_<>|&~$]|(?<=\])[(\[:]", r"\\\g<0>", printable(text))


def latex_text(text: str) -> str:
    escaped = "".join(_LATEX.get(c, c) for c in re.sub("-(?=-)", "\0", printable(text)))
    return escaped.replace("\0", "-{}")  # or the two hyphens of a flag would become a dash


def column_runs(widths: Sequence[float], room: float) -> list[range]:
    """The columns, in as few runs as fit the room. A run has at least one."""
    starts = [0]
    for index in range(1, len(widths)):
        if sum(widths[starts[-1] : index + 1]) > room:
            starts.append(index)
    return list(map(range, starts, [*starts[1:], len(widths)]))


def plain_table(
    headers: Sequence[str], rows: Rows, *, text_columns: int = 1, width: int | None = None
) -> str:
    """The first `text_columns` are aligned left, and the rest right.

    Columns beyond `width` go on underneath, beside the first column again. Where not even one
    would fit beside it, the first column's names are wrapped.
    """
    cells = [[printable(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    if width is not None and widths[0] > (room := max(width - max(widths[1:], default=0) - 2, 12)):
        widths[0], blanks = room, [""] * (len(headers) - 1)
        cells = [
            [part, *(blanks if line else row[1:])]
            for row in cells
            for line, part in enumerate(textwrap.wrap(row[0], room) or [""])
        ]
    padded = [
        [
            cell.ljust(own) if index < text_columns else cell.rjust(own)
            for index, (cell, own) in enumerate(zip(row, widths, strict=True))
        ]
        for row in cells
    ]
    runs = column_runs([own + 2 for own in widths[1:]], (width or math.inf) - widths[0])
    return "\n\n".join(
        "\n".join("  ".join([name, *(rest[i] for i in run)]).rstrip() for name, *rest in padded)
        for run in runs
    )


def markdown_table(headers: Sequence[str], rows: Rows, *, text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["---:"] * (len(headers) - text_columns)
    head, *body = ([markdown_text(cell) for cell in row] for row in (headers, *rows))
    return "\n".join("| " + " | ".join(row) + " |" for row in (head, rule, *body))
