"""Draw the detection limit: the share of events found against SNR, and where it reaches a half.

Each curve is fitted to one class and one seed, and is drawn only between the scored SNRs.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mixsnr.errors import InputError
from mixsnr.files.markup import real_minus
from mixsnr.report import canvas
from mixsnr.report.detector_results import DetectorResults, narrowed, snrs_of
from mixsnr.report.limits import false_alarms_cell, limit_cell
from mixsnr.report.metric_plots import (
    label_axis,
    mark_snrs,
    results_plot,
    snr_label,
    split_values,
    unaveraged,
)
from mixsnr.scoring.detection_limits import Side, fitted_curve
from mixsnr.scoring.formatting import has_figure

_SHARE = "event_sen_corrected"
_NOTE = (
    "Points are the shares of events found, corrected for luck, and lines are fitted to them. A "
    "stroke marks the limit, where a line reaches a half, and the band across it is its interval."
)
_NOT_DRAWN = "Nothing is drawn for none (chance), where random detections could hit as many events."


def detection_limit(shown: list[DetectorResults], by: str | None = None) -> canvas.Plot:
    """Draw a curve for each detector, or with `by` a panel of curves for each detector."""
    if any(own.results.detection_limits.empty for own in shown):
        raise InputError(
            "these results have no detection limits. Run `mixsnr eval` on a corpus with targets "
            "at two or more SNRs."
        )
    shown, noun = unaveraged(shown), "class" if by == "label" else by
    if by is None:
        panels = {"": shown}
        legend, notes = [f"{own.name}: {_describe(own)}" for own in shown], []
    elif by != "background" and (values := split_values(shown, by)):
        panels = {own.name: [narrowed(own, **{by: value}) for value in values] for own in shown}
        legend = [f"seed {value}" if by == "seed" else value for value in values]
        notes = [
            f"{name}, {value}: {_describe(own)}."
            for name, lines in panels.items()
            for value, own in zip(legend, lines, strict=True)
        ]
    else:
        raise InputError(f"these results have no detection limit for each {noun}. Leave out by.")
    every = [own for lines in panels.values() for own in lines]
    plot = results_plot(
        shown,
        f"Detection limit by {noun}" if by else "Detection limit",
        "detection_limits",
        bands="Vertical bars",
        apart_from=[by] if by else [],
        notes=[_NOTE, *[_NOT_DRAWN] * any(map(_is_chance, every))],
        figures=notes,
        legend=legend,
        **canvas.grid_of(len(panels), most_columns=2, row_in=1.8),
    )
    snrs_db = list(filter(math.isfinite, snrs_of(shown)))
    for axes, lines in zip(plot.axes, panels.values(), strict=True):
        axes.axhline(0.5, color=canvas.GREY, linewidth=0.8)
        # Points and intervals stand a little apart, so that they do not hide each other.
        for index, (own, place) in enumerate(zip(lines, canvas.stacked(len(lines)), strict=True)):
            _draw(axes, own, index, place * np.ptp(snrs_db) / 30, 0.5 - place * len(lines) / 25)
        mark_snrs(axes, snrs_db, most_ticks=10 if len(panels) == 1 else 6)
        label_axis(axes.yaxis, shown, _SHARE, "Events found beyond luck")
    lowest = min([0, *(own.curve(_SHARE)["value"].min() for own in every if not _is_chance(own))])
    for axes in plot.axes:
        axes.set_ylim(lowest - 0.04, 1.04)
    plot.name_panels(list(panels), x=snr_label(shown), y=plot.axes[0].get_ylabel())
    plot.is_worth_showing = any(has_figure(_limit(own), "midpoint_db") for own in every)
    return plot


def _limit(own: DetectorResults) -> Mapping[Any, Any]:
    rows = own.limit_rows()
    return rows.iloc[0].to_dict() if len(rows) else {}


def _is_chance(own: DetectorResults) -> bool:
    """Return whether its points mean nothing. Where chance is near 1, one lucky event gives 1."""
    return _limit(own).get("snr50_db_side") == Side.CHANCE


def _describe(own: DetectorResults) -> str:
    """Write the limit with its interval and its false alarms, or on which side it lies."""
    if not _limit(own):
        return "no target was scored"
    count, time, *_ = false_alarms_cell(own)
    # A legend that is too long then breaks before the false alarms, and not among them.
    alarms = f"{count} false alarms/h {time}".rstrip().replace(" ", "\N{NO-BREAK SPACE}")
    return real_minus(f"{limit_cell(own, unit=' dB')}, {alarms}")


def _draw(axes: Axes, own: DetectorResults, index: int, shift_db: float, bar_y: float) -> None:
    """Draw one detector's measured points, its fitted curve and its limit."""
    if _is_chance(own):
        return
    limit, points = _limit(own), own.curve(_SHARE)
    points = points[np.isfinite(points.index.to_numpy(float))]
    x, colour = points.index + shift_db, canvas.line_style(index)["color"]
    axes.vlines(x, points["low"], points["high"], colour, linewidth=0.8, alpha=0.5)
    axes.plot(x, points["value"], **canvas.line_style(index, linestyle="none", markersize=4))
    if not limit:
        return
    ends_db = limit["lowest_snr_db"], limit["highest_snr_db"]
    snrs_db = np.linspace(*ends_db, 200)
    axes.plot(snrs_db, fitted_curve(limit, snrs_db), **canvas.line_style(index, marker="none"))
    if has_figure(limit, "snr50_db"):
        interval = np.array([limit["snr50_db_low"], limit["snr50_db_high"]], dtype=float)
        if points["low"].notna().any():  # An empty end then lies beyond the scored SNRs.
            interval = np.where(np.isnan(interval), ends_db, interval)
            axes.plot(
                interval,
                [bar_y, bar_y],
                color=colour,
                linewidth=4,
                alpha=0.35,
                solid_capstyle="butt",
            )
        axes.plot([limit["snr50_db"]], [0.5], "|", color=colour, markersize=12, markeredgewidth=1.8)
