"""The look of every plot: a title, what it shows, its panels, and its legend and notes beneath."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mixsnr import parallel
from mixsnr.errors import warn
from mixsnr.files.api import printable

FORMATS = ("png", "svg", "pdf")
INK, BLUE, ORANGE, GREEN, GREY = "#1c2430", "#0b5fa5", "#d55e00", "#00875f", "#aab3bf"
WIDTH_IN = 4.4

# The cycles' lengths share no factor, so 36 lines differ in marker or dashes, without colour.
_COLOURS = (BLUE, ORANGE, GREEN, INK, "#b5539c", "#b88400", "#3f9fd4")
_MARKERS = "os^DvPX*<"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)))
_NOTE_PT, _NOTE_LINE_IN, _NOTE_CHARACTERS = 7, 0.125, 78
_TITLE_IN, _SUBTITLE_LINE_IN, _LEGEND_LINE_IN = 0.28, 0.14, 0.17
_SOFT = "#454e5c"


def plain(text: str, width: int = 200) -> str:
    """Users' text as matplotlib must get it to draw it as it is, shortened in the middle."""
    text = printable(text)
    if len(text) > width:
        tail = 2 * width // 3
        text = text[: width - tail - 1] + "…" + text[-tail:]
    return text.replace("$", r"\$")


def wrapped(text: str, width: int) -> str:
    """Like `plain`, but on as many lines as it takes, so that no mark in a name is lost."""
    words = (part for word in printable(text).split(" ") for part in _parts(word, width))
    return "\n".join(map(plain, textwrap.wrap(" ".join(words), width)))


def _parts(word: str, width: int) -> list[str]:
    """A path or a name that is longer than a line is divided after its punctuation."""
    parts = [""]
    for piece in re.split(r"(?<=[/\\:,_])", word):
        if parts[-1] and len(parts[-1] + piece) > width >= len(piece):
            parts.append("")
        parts[-1] += piece
    return parts if max(map(len, parts)) <= width else [word]


def line_style(index: int, **changes: Any) -> dict[str, Any]:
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
    return "no background" if math.isinf(snr_db) else f"{snr_db:g} dB".replace("-", "−")


class Plot(Figure):
    """Panels between a title and a legend with notes. A notebook shows it without `%matplotlib`."""

    caption: str
    """The title and the notes as text, a line for each, for a paper that prints them itself."""

    def write(
        self, title: str, subtitles: Sequence[str], notes: Sequence[str], legend: Sequence[str]
    ) -> None:
        """Add the text around the panels, which keep the height that the figure has now."""
        width_in, self._panels_in = self.get_size_inches()
        characters = round(_NOTE_CHARACTERS * width_in / WIDTH_IN)
        heading = "; ".join([title, *filter(None, subtitles)])
        self.caption = "\n".join(map(printable, [f"{heading}.", *notes]))
        self._title = plain(title, characters * 2 // 3)
        self._subtitles = _lines(subtitles, characters * 7 // 8)
        self._notes = _lines(notes, characters)
        self._subtitle_text = self.text(0, 0, "", size=8, color=_SOFT, va="top")
        self._notes_text = self.text(0, 0, "", size=_NOTE_PT, color=_SOFT, va="bottom")
        self._legend_in = _add_legend(self, legend) if legend else 0
        self.arrange()

    def arrange(self, *, title: bool = True, footer: bool = True) -> None:
        """The figure grows to hold its text. The line under the title goes with the title."""
        subtitles, notes = self._subtitles if title else [], self._notes if footer else []
        above_in = _TITLE_IN + len(subtitles) * _SUBTITLE_LINE_IN if title else 0.04
        notes_in = len(notes) * _NOTE_LINE_IN + 0.1 if footer else 0.02
        below_in = notes_in + self._legend_in
        total_in = above_in + self._panels_in + below_in
        self.set_figheight(total_in)
        panels = (0, below_in / total_in, 1, self._panels_in / total_in)
        self.set_layout_engine("constrained", rect=panels)
        left, top = 0.07 / self.get_figwidth(), 1 - 0.06 / total_in
        words = self._title if title else ""
        self.suptitle(words, x=left, y=top, ha="left", size=10, weight="bold", c=INK)
        self._subtitle_text.set(text="\n".join(subtitles), x=left, y=1 - 0.25 / total_in)
        self._notes_text.set(text="\n".join(notes), x=left, y=0.05 / total_in)
        for key in self.legends:
            key.set_bbox_to_anchor((0.5, notes_in / total_in))

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png, width = screen_png(self)
        return png, {"width": width}


def screen_png(figure: Figure) -> tuple[bytes, int]:
    """A picture with pixels to spare for a sharp screen, and the width to show it at."""
    return render([figure], "png", dpi=160)[0], round(105 * figure.get_figwidth())


def new_figure(
    title: str,
    *,
    notes: Sequence[str],
    subtitles: Sequence[str] = (),
    legend: Sequence[str] = (),
    panels: int = 1,
    columns: int = 1,
    height_ratios: Sequence[float] | None = None,
    height_in: float = 2.6,
    width_in: float = WIDTH_IN,
) -> tuple[Plot, list[Axes]]:
    """`height_in` is that of the panels. `legend` is in `line_style`."""
    figure = Plot(figsize=(width_in, height_in), facecolor="white")
    figure.write(title, subtitles, notes, legend)
    grid = figure.add_gridspec(math.ceil(panels / columns), columns, height_ratios=height_ratios)
    return figure, [_styled(figure.add_subplot(grid[index])) for index in range(panels)]


def _lines(texts: Sequence[str], width: int) -> list[str]:
    return [line for text in texts for line in wrapped(text, width).split("\n")]


def _add_legend(figure: Figure, names: Sequence[str]) -> float:
    """Returns the height that it takes, in inches."""
    labels = [wrapped(name, 58) for name in names]
    columns = 2 if len(labels) > 1 and max(map(len, labels)) <= 24 else 1
    key = figure.legend(
        [Line2D([], [], **line_style(index)) for index in range(len(labels))],
        ["?"] * len(labels),  # matplotlib would drop a name that starts with an underscore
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


def _styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(labelsize=8, color=GREY, labelcolor=INK)
    axes.grid(color="#e4e8ed", linewidth=0.6)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(size=8.5, color=INK)
    return axes


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label rows 0, 1, ... from the top down."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.grid(visible=False, axis="y")


def rows_height_in(names: Sequence[str]) -> float:
    lines = max((name.count("\n") + 1 for name in names), default=1)
    return len(names) * (0.1 + 0.13 * lines)


def say_empty(axes: Axes, reason: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", size=9, color=INK)


def render(figures: Sequence[Figure], form: str, *, dpi: int = 300) -> list[bytes]:
    """Each one's file, with no date in them. An SVG keeps its text as text, in any script."""
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "mixsnr", "pdf.fonttype": 42}
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
    files = [io.BytesIO() for _ in figures]
    with matplotlib.rc_context(settings), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        pairs = zip(figures, files, strict=True)
        for figure, file in parallel.progress(
            pairs, total=len(files), what="rendering", unit="plot"
        ):
            figure.savefig(file, format=form, dpi=dpi, metadata=undated)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if "Glyph" not in message:
            warn(message)
    if form != "svg" and any("Glyph" in str(warning.message) for warning in caught):
        warn("the plots' font lacks some characters of these names. Save them as SVG instead.")
    return [file.getvalue() for file in files]
