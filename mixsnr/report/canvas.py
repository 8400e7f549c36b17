"""The look of every plot: a title and a subtitle, its panels, and a legend and notes beneath.

Plots are drawn without pyplot, so they leave no global state. Users' text goes through `literal` or
`wrapped`, since matplotlib would read its dollar signs as mathematics.
"""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any, TypeVar

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mixsnr.audio.frames import even_places
from mixsnr.errors import plural, warn
from mixsnr.files.markup import printable, real_minus

FORMATS = ("png", "svg", "pdf")
INK, BLUE, ORANGE, GREEN, GREY = "#1c2430", "#0b5fa5", "#d55e00", "#00875f", "#aab3bf"
SHARE_LIMITS = (-0.03, 1.03)

# The cycles' lengths share no factor, so 36 lines differ in marker or dashes, without colour.
_COLOURS = (BLUE, ORANGE, GREEN, INK, "#b5539c", "#b88400", "#3f9fd4")
_MARKERS = "os^DvPX*<"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_TITLE_IN, _SUBTITLE_LINE_IN, _LEGEND_LINE_IN, _NOTE_LINE_IN = 0.28, 0.14, 0.17, 0.125
_TITLE_LINE_IN = 0.17
_NOTE_CHARACTERS_PER_IN = 17.7

T = TypeVar("T")


class Plot(Figure):
    """A figure that grows to hold the text around its panels. A notebook shows it as it is.

    `footnotes` are the protocol and the caveats, which the page states only once, and `legend`
    names the lines in the order of `line_style`. `height_in` is that of the panels alone.
    """

    caption: str
    """The title and the notes as text, a line for each, for a paper that prints them itself."""
    is_worth_showing = True
    """It is False with only one point or cell, or none. The page leaves such a plot out."""

    def __init__(
        self,
        title: str,
        *,
        subtitles: Sequence[str] = (),
        notes: Sequence[str] = (),
        footnotes: Sequence[str] = (),
        legend: Sequence[str] = (),
        panels: int = 1,
        columns: int = 1,
        height_ratios: Sequence[float] | None = None,
        height_in: float = 2.6,
        width_in: float = 4.4,
    ) -> None:
        super().__init__(figsize=(width_in, height_in), facecolor="white")
        self._title, self._subtitles, self._panels_in = title, subtitles, height_in
        self._notes, self._footnotes, self._columns = notes, footnotes, columns
        self.caption = "\n".join(
            map(printable, ["; ".join([title, *subtitles]) + ".", *notes, *footnotes])
        )
        self._above = self.text(0, 0, "", size=8, color="#454e5c", va="top")
        self._below = self.text(0, 0, "", size=7, color="#454e5c", va="bottom")
        self._legend_in = self._add_legend(legend) if legend else 0
        grid = self.add_gridspec(math.ceil(panels / columns), columns, height_ratios=height_ratios)
        for index in range(panels):
            _style(self.add_subplot(grid[index]))
        self.arrange()

    def arrange(self, *, title: bool = True, footer: bool = True, footnotes: bool = True) -> None:
        """Write the text that is asked for, and make the figure just high enough for it."""
        width = round(_NOTE_CHARACTERS_PER_IN * self.get_figwidth())
        subtitles = _lines(self._subtitles, width * 7 // 8) if title else []
        notes = [*self._notes, *self._footnotes] if footnotes else self._notes
        notes = _lines(notes, width) if footer else []
        words = wrapped(self._title, width * 2 // 3) if title else ""
        title_in = _TITLE_IN + words.count("\n") * _TITLE_LINE_IN
        above_in = title_in + len(subtitles) * _SUBTITLE_LINE_IN if title else 0.04
        notes_in = len(notes) * _NOTE_LINE_IN + 0.1 if footer else 0.02
        below_in = notes_in + self._legend_in
        total_in = above_in + self._panels_in + below_in
        self.set_figheight(total_in)
        panels = (0, below_in / total_in, 1, self._panels_in / total_in)
        self.set_layout_engine("constrained", rect=panels)
        left, top = 0.07 / self.get_figwidth(), 1 - 0.06 / total_in
        self.suptitle(words, x=left, y=top, ha="left", size=10, weight="bold", c=INK)
        self._above.set(text="\n".join(subtitles), x=left, y=1 - (title_in - 0.03) / total_in)
        self._below.set(text="\n".join(notes), x=left, y=0.05 / total_in)
        for key in self.legends:
            key.set_bbox_to_anchor((0.5, notes_in / total_in))

    def name_panels(self, titles: Sequence[str], *, x: str, y: str) -> None:
        """Title the panels, which share their scales, and label only the outer axes."""
        for index, (axes, title) in enumerate(zip(self.axes, titles, strict=True)):
            is_first = index % self._columns == 0
            axes.set_title(wrapped(title, 54 // self._columns), size=8, color=INK)
            axes.set_xlabel(x if index >= len(titles) - self._columns else "")
            axes.set_ylabel(y if is_first else "")
            axes.tick_params(labelleft=is_first)

    def _add_legend(self, names: Sequence[str]) -> float:
        """Add the legend, and return its height in inches."""
        labels = [wrapped(name, 66) for name in names]
        # A line holds about 68 characters, and each entry's sample takes the room of 10.
        columns = min(len(labels), 68 // (max(map(len, labels)) + 10) or 1)
        key = self.legend(
            [Line2D([], [], **line_style(index)) for index in range(len(labels))],
            ["?"] * len(labels),  # matplotlib would drop a name that starts with an underscore.
            loc="lower center",
            ncols=columns,
            fontsize=8,
            frameon=False,
            handlelength=3.2,
            borderaxespad=0,
        )
        for text, label in zip(key.get_texts(), labels, strict=True):
            text.set_text(label)
        rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
        return rows * _LEGEND_LINE_IN + 0.08

    def to_bytes(self, form: str, *, dpi: int = 300) -> bytes:
        """Return the plot's file, with no date in it. An SVG keeps its text as text."""
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "mixsnr", "pdf.fonttype": 42}
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
        file = io.BytesIO()
        with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph")
            self.savefig(file, format=form, dpi=dpi, metadata=undated)
        # matplotlib warns of each missing character. The viewer's own fonts draw an SVG's text.
        for text in dict.fromkeys(str(own.message) for own in caught):
            if not text.startswith("Glyph"):
                warn(text)
        if form != "svg" and any(str(own.message).startswith("Glyph") for own in caught):
            warn("the plots' font lacks some characters of these names. Save them as SVG instead.")
        return file.getvalue()

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Return a picture with pixels to spare for a sharp screen, and its width there."""
        return self.to_bytes("png", dpi=160), {"width": round(105 * self.get_figwidth())}


def _style(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=8, color=GREY, labelcolor=INK)
    axes.grid(color="#e4e8ed", linewidth=0.6)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(size=8.5, color=INK)


def grid_of(panels: int, *, most_columns: int = 3, row_in: float = 1.5) -> dict[str, Any]:
    """Return the keywords of a `Plot` with this many panels."""
    columns = 2 if panels == 4 else min(max(panels, 1), most_columns)
    height_in = 0.5 + (row_in if columns < 3 else 1.2) * math.ceil(panels / columns)
    return {"panels": panels, "columns": columns, "height_in": max(2.6, height_in)}


def evenly(items: Sequence[T], most: int) -> list[T]:
    """Return up to `most` of the items, evenly spaced from the first to the last."""
    return [items[place] for place in even_places(len(items), most)]


def literal(text: str, width: int) -> str:
    """Escape users' text for matplotlib, and shorten it in the middle to `width` characters."""
    if len(text) > width:
        tail = 2 * width // 3
        text = text[: width - tail - 1] + "…" + text[-tail:]
    return printable(text).replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """Escape users' text for matplotlib, on as many lines as it takes."""
    return "\n".join(_lines([text], width))


def _lines(texts: Sequence[str], width: int) -> list[str]:
    return [literal(line, width) for text in texts for line in textwrap.wrap(text, width)]


def line_style(index: int, **changes: Any) -> dict[str, Any]:
    """Return matplotlib's keywords for the line with this place in the legend."""
    colour = _COLOURS[index % len(_COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markerfacecolor": "white" if index % 2 else colour,
        "markersize": 4.5,
        "linewidth": 1.3,
        **changes,
    }


def snr_text(snr_db: float) -> str:
    """Write an SNR. It is blank for a recording, which has none."""
    if math.isnan(snr_db):
        return ""
    return "no background" if math.isinf(snr_db) else real_minus(f"{snr_db:g} dB")


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label the rows 0, 1, ... from the top down."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.grid(visible=False, axis="y")


def rows_height_in(names: Sequence[str], *, points_in_each: int = 1) -> float:
    """Return the height of rows with these wrapped names, each with a stack of points."""
    lines = max((name.count("\n") + 1 for name in names), default=1)
    return len(names) * max(0.1 + 0.13 * lines, 0.09 * points_in_each)


def stacked(count: int) -> list[float]:
    """Return how far each of a stack of points lies from the middle of its row."""
    return [(index - (count - 1) / 2) * 0.7 / count for index in range(count)]


def not_shown(count: int, noun: str) -> list[str]:
    """Return a note on how many things a plot leaves out, if it leaves out any."""
    return [f"Not shown: {plural(count, noun)}."] if count else []


def say_empty(plot: Plot, reason: str) -> Plot:
    """Write a reason in place of the plot's panel, and return the plot."""
    (axes,) = plot.axes
    plot.is_worth_showing = False
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", size=9, color=INK)
    return plot
