"""Each detector's sensitivity to the targets of each origin."""

import numpy as np
import pandas as pd

from mixsnr.errors import InputError, plural
from mixsnr.report.display.origins import sensitivity_by_origin
from mixsnr.report.drawing import canvas
from mixsnr.report.result_set import ResultSet

_MOST_ORIGINS = 16


def origins_of(result_set: ResultSet) -> pd.Series:
    """The number of target events from each, the commonest first."""
    tables = [sensitivity_by_origin(entry)["events"] for entry in result_set.entries]
    return pd.concat(tables).groupby(level=0).max().sort_values(ascending=False, kind="stable")


def sensitivity_plot(result_set: ResultSet) -> canvas.Plot:
    if all(entry.results.by_origin.empty for entry in result_set.entries):
        raise InputError("these results have no by_origin.csv. Run `mixsnr eval` again.")
    origins, entries = origins_of(result_set), result_set.entries
    shown = origins[:_MOST_ORIGINS]
    where = ", over all SNRs" if len(result_set.snrs_db) > 1 else ""
    notes = [
        f"The share of the target's frames detected{where}, with the events in brackets. A "
        "detector may go by the equipment, or one origin may be harder."
    ]
    if hidden := len(origins) - len(shown):
        notes.append(f"Not shown: {plural(hidden, 'rarer origin')}.")
    names = [canvas.wrapped(f"{origin} ({events:,.0f})", 24) for origin, events in shown.items()]
    figure, (axes,) = canvas.new_figure(
        "Sensitivity by origin",
        subtitles=result_set.describe("by_origin"),
        notes=notes + result_set.footnotes(),
        legend=[entry.name for entry in entries],
        height_in=0.8 + max(canvas.rows_height_in(names), 0.09 * len(names) * len(entries)),
    )
    if shown.empty:
        canvas.say_empty(axes, "No target was scored.")
        return figure
    for index, entry in enumerate(entries):
        rows = np.arange(len(shown)) + (index - (len(entries) - 1) / 2) * 0.7 / len(entries)
        sen = sensitivity_by_origin(entry)["sen"].reindex(shown.index)
        axes.plot(sen, rows, **canvas.line_style(index, linestyle="none", markersize=5.5))
    canvas.name_rows(axes, names)
    axes.set(xlabel="SEN", xlim=(-0.03, 1.03))
    return figure
