"""HTML in which every string is text unless it is marked as `Html`."""

import base64
import html
from collections.abc import Iterable, Sequence

from mixsnr.files.api import printable, real_minus

_VOID = {"img"}
_LONGEST_TEXT = 2000


class Html(str):
    """Markup that is safe to write as it is."""


def escaped(text: str) -> Html:
    if isinstance(text, Html):
        return text
    shown = text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "…"
    return Html(html.escape(printable(shown)))


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(map(escaped, parts)))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """Write `class_` for class, and `aria_label` for aria-label."""
    pairs = (
        f' {key.rstrip("_").replace("_", "-")}="{escaped(value)}"'
        for key, value in attributes.items()
    )
    opening = f"<{name}{''.join(pairs)}>"
    return Html(opening if name in _VOID else f"{opening}{joined(children)}</{name}>")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int = 1) -> Html:
    """The first `text_columns` are aligned left, and the rest right."""

    def line(kind: str, cells: Sequence[str]) -> Html:
        texts = (tag(kind, cell, class_="text") for cell in cells[:text_columns])
        return tag("tr", *texts, *(tag(kind, _number(cell)) for cell in cells[text_columns:]))

    body = tag("tbody", *(line("td", row) for row in rows))
    return tag("div", tag("table", tag("thead", line("th", headers)), body), class_="table")


def _number(cell: str) -> Html:
    """An interval or a deviation is set smaller than its number."""
    if isinstance(cell, Html):
        return cell
    value, bracket, interval = real_minus(cell).partition("±" if "±" in cell else "[")
    return joined([value, tag("small", bracket + interval) if bracket else ""])


def hint(text: str) -> Html:
    return tag("p", text, class_="hint")


def folded(title: str, *children: str, is_open: bool = False) -> Html:
    return tag("details", tag("summary", title), *children, **({"open": ""} if is_open else {}))


def data_address(media_type: str, data: bytes) -> Html:
    return Html(f"data:{media_type};base64,{base64.b64encode(data).decode()}")
