"""Plots of how misses are traded for false alarms as the threshold moves.

`roc` and `det` count frames, and `operating_points` and `misses` count events. Each marks the
threshold that was scored. Curves cannot be averaged, so they show one class and one seed.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.special import ndtr, ndtri

from mixsnr.errors import InputError, listing
from mixsnr.report import canvas
from mixsnr.report.detector_results import DetectorResults, snrs_of
from mixsnr.report.metric_plots import (
    label_axis,
    one_snr,
    over_snrs,
    results_plot,
    titled,
    unaveraged,
    with_counts,
)

_MOST_PANELS, _MOST_CURVES, _MOST_RATES = 4, 8, 4
_DET_TICKS = (0.0001, 0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99)
_SCORED = "A marker shows the threshold that was scored."
_FEWEST = "A line shows the fewest misses of any threshold with at most that many false alarms."
_ENDS = "A line ends where false alarms are most, since lower thresholds only join them."


def roc(shown: list[DetectorResults], snr_db: float | None = None) -> canvas.Plot:
    """Draw the ROC curves of frames at one SNR."""
    snr_db, legend = one_snr(shown, snr_db), [own.name for own in shown]
    title = titled("ROC of frames", snr_db)
    plot = results_plot(shown, title, "roc", notes=[_SCORED], legend=legend)
    (axes,) = plot.axes
    axes.plot([0, 1], [0, 1], color=canvas.GREY, linewidth=0.8)
    for index, own in enumerate(unaveraged(shown)):
        curve, point = own.rows("roc", snr_db), own.rows("table", snr_db)
        axes.plot(curve["fpr"], curve["tpr"], **canvas.line_style(index, marker="none"))
        _mark(axes, 1 - point["spe"], point["sen"], index)
    axes.set(xlim=(-0.02, 1.02), ylim=canvas.SHARE_LIMITS)
    label_axis(axes.xaxis, shown, "spe", "1 − SPE")
    label_axis(axes.yaxis, shown, "sen")
    plot.is_worth_showing = sum(len(_error_rates(own, snr_db)) for own in shown) > 1
    return plot


def _mark(axes: Axes, x: pd.Series, y: pd.Series, index: int) -> None:
    axes.plot(x, y, **canvas.line_style(index, markersize=6, zorder=3, clip_on=False))


def _error_rates(own: DetectorResults, snr_db: float | None) -> np.ndarray:
    """Return the pairs of a false-alarm rate and a miss rate in which neither is 0 or 1."""
    curve = own.rows("roc", snr_db).drop_duplicates(["fpr", "tpr"])
    rates = np.column_stack([curve["fpr"], 1 - curve["tpr"]]).astype(float)
    return rates[((rates > 0) & (rates < 1)).all(axis=1)]


def _some_snrs(
    shown: list[DetectorResults], snr_db: float | None, most: int
) -> tuple[list[float | None], list[str]]:
    """Return the SNR that was asked for, or else up to `most`, and a note on any others."""
    every = snrs_of(shown)
    if snr_db is not None or len(every) < 2:
        return [one_snr(shown, snr_db)], []
    some = canvas.evenly(every, most)
    return [*some], canvas.not_shown(len(every) - len(some), "other SNR")


def det(shown: list[DetectorResults], snr_db: float | None = None) -> canvas.Plot:
    """Draw the miss rate of frames against their false-alarm rate, with a panel for each SNR.

    Both axes are in normal deviates (Martin et al., 1997), so normal scores give straight lines.
    """
    snrs_db, left_out = _some_snrs(shown, snr_db, _MOST_PANELS)
    if of_points := [own.name for own in shown if own.detector.gives_points]:
        left_out.append(f"Frames say nothing of those that fire at instants: {listing(of_points)}.")
    scored = "A larger marker shows the threshold that was scored, at the edge if it lies beyond."
    plot = results_plot(
        shown,
        titled("DET curves of frames", None if snrs_db[1:] else snrs_db[0]),
        "roc",
        notes=[f"A cross marks the equal error rate (EER). {scored}", *left_out],
        legend=[own.name for own in shown],
        **canvas.grid_of(len(snrs_db), most_columns=2, row_in=1.9 if snrs_db[1:] else 3),
    )
    shown = unaveraged(shown)
    tables = [own.rows("table", snr) for own in shown for snr in snrs_db]
    low, high = _det_limits(pd.concat(tables))
    ticks = [tick for tick in _DET_TICKS if low <= tick <= high]
    ticks = [tick for tick in ticks if len(ticks) < 8 or tick not in (0.0001, 0.05, 0.95)]
    for axes, snr in zip(plot.axes, snrs_db, strict=True):
        for set_scale in (axes.set_xscale, axes.set_yscale):
            set_scale("function", functions=(lambda p: ndtri(np.clip(p, 1e-9, 1 - 1e-9)), ndtr))
        axes.plot([low, high], [low, high], color=canvas.GREY, linewidth=0.8)
        _draw_det(axes, shown, snr, (low, high))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(ticks, [f"{100 * tick:g}" for tick in ticks])
        axes.set(xlim=(low, high), ylim=(low, high))
    titles = [canvas.snr_text(snr) if snrs_db[1:] and snr is not None else "" for snr in snrs_db]
    plot.name_panels(titles, x="False-alarm rate (%)", y="Miss rate (%)")
    plot.is_worth_showing = any(len(_error_rates(o, snr)) > 1 for o in shown for snr in snrs_db)
    return plot


def _det_limits(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the range of both axes, which holds the EERs and, within reason, the scored points."""
    rates = np.concatenate([1 - rows["sen"], 1 - rows["spe"]]).astype(float)
    equal = rows.reindex(columns=["eer"]).to_numpy(float)
    low = min(rates[rates > 0.001].min(initial=0.01), equal[equal > 0].min(initial=1) / 4)
    return max(0.7 * low, 0.00007), min(float(ndtr(ndtri(np.nanmax([0.6, *rates])) + 0.2)), 0.992)


def _draw_det(
    axes: Axes, shown: list[DetectorResults], snr_db: float | None, limits: tuple[float, float]
) -> None:
    """Draw one panel. A detector that only says yes or no has a marker, and no curve or EER."""
    keys = []
    for index, own in enumerate(shown):
        rates, point = _error_rates(own, snr_db), own.rows("table", snr_db)
        style = canvas.line_style(index)
        if len(rates) > 1 and not own.detector.gives_points:
            axes.plot(*rates.T, **canvas.line_style(index, marker="none"))
            for eer in point.get("eer", pd.Series()).dropna():
                axes.plot(
                    eer, eer, "x", c=style["color"], markersize=6, markeredgewidth=1.5, zorder=4
                )
                keys.append(Line2D([], [], **style, label=f"{100 * eer:.1f}%"))
        _mark(axes, (1 - point["spe"]).clip(*limits), (1 - point["sen"]).clip(*limits), index)
    if 0 < len(keys) <= _MOST_RATES:
        sizes = {"fontsize": 7, "title_fontsize": 7, "labelspacing": 0.15, "borderpad": 0.2}
        axes.legend(
            handles=keys,
            title="EER",
            loc="upper right",
            edgecolor="none",
            borderaxespad=0.2,
            **sizes,
        )


def operating_points(shown: list[DetectorResults]) -> canvas.Plot:
    """Draw event sensitivity against false alarms an hour, over all SNRs."""
    shown, notes = with_counts(shown)
    notes.append(f"{_SCORED} {_ENDS}")
    title = f"Event sensitivity against false alarms{over_snrs(shown)}"
    legend = [own.name for own in shown]
    plot = results_plot(shown, title, "operating_points", notes=notes, legend=legend)
    (axes,) = plot.axes
    for index, own in enumerate(unaveraged(shown)):
        curve, scored = _until_most_alarms(own.rows("operating_points")), own.rows("pooled")
        style = canvas.line_style(index, marker="none")
        axes.plot(curve["false_alarms_per_hour"], curve["event_sen"], **style)
        _mark(axes, scored["false_alarms_per_hour"], scored["event_sen"], index)
    _scale_false_alarms([axes])
    axes.set(xlabel="False alarms per hour", ylim=canvas.SHARE_LIMITS)
    label_axis(axes.yaxis, shown, "event_sen")
    plot.is_worth_showing = _has_several_points(plot)
    return plot


def misses(shown: list[DetectorResults], snr_db: float | None = None) -> canvas.Plot:
    """Draw the events missed against false alarms an hour.

    Each detector has a panel with a curve for each SNR. At one SNR, they share a panel.
    """
    shown, notes = with_counts(shown)
    snrs_db, left_out = _some_snrs(shown, snr_db, _MOST_CURVES)
    # Recordings have no SNR, and so only the one curve over all of them.
    table = "operating_points_by_snr" if snrs_of(shown) else "operating_points"
    if any(getattr(own.results, table).empty for own in shown):
        raise InputError(f"these results have no {table}.csv. Run `mixsnr eval` again.")
    if snrs_db[1:]:
        panels = {own.name: [(own, snr) for snr in snrs_db] for own in unaveraged(shown)}
        legend = [canvas.snr_text(snr) for snr in snrs_db if snr is not None]
    else:
        panels = {"": [(own, snrs_db[0]) for own in unaveraged(shown)]}
        legend = [own.name for own in shown]
    plot = results_plot(
        shown,
        titled("Misses against false alarms", None if snrs_db[1:] else snrs_db[0]),
        table,
        notes=[*notes, f"{_FEWEST} {_SCORED}", *left_out],
        legend=legend,
        **canvas.grid_of(len(panels), most_columns=2, row_in=1.8),
    )
    for axes, lines in zip(plot.axes, panels.values(), strict=True):
        for index, (own, snr) in enumerate(lines):
            curve = _until_most_alarms(own.rows(table, snr))
            # False alarms can join as the threshold falls, which would make the line turn back.
            best = curve.groupby("false_alarms_per_hour")["event_sen"].max().cummax()
            style = canvas.line_style(index, marker="none", drawstyle="steps-post")
            axes.plot(best.index, 100 * (1 - best), **style)
            scored = own.rows("pooled") if snr is None else own.rows("table", snr)
            _mark(axes, scored["false_alarms_per_hour"], 100 * (1 - scored["event_sen"]), index)
        axes.set_ylim(-3, 103)
    _scale_false_alarms(plot.axes)
    plot.name_panels(list(panels), x="False alarms per hour", y="Events missed (%)")
    plot.is_worth_showing = _has_several_points(plot)
    return plot


def _until_most_alarms(curve: pd.DataFrame) -> pd.DataFrame:
    rates = curve["false_alarms_per_hour"].to_numpy(float)
    return curve[: np.flatnonzero(rates == rates.max(initial=0)).max(initial=0) + 1]


def _scale_false_alarms(panels: Sequence[Axes]) -> None:
    """Give the panels one logarithmic axis of false alarms, with a place for 0.

    It begins at the lowest rate that was measured. A few minutes of audio cannot tell 1 false alarm
    an hour from 10, and a line across those rates would claim to.
    """
    rates = np.concatenate([line.get_xdata() for axes in panels for line in axes.lines])
    measured = rates[rates > 0].astype(float)
    lowest = 10 ** np.floor(np.log10(measured.min())) if len(measured) else 1
    for axes in panels:
        axes.set_xscale("symlog", linthresh=lowest, linscale=0.4)
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}" if x < 1000 else f"{x / 1000:g}k")
        axes.set_xlim(-0.2 * lowest, max(10 * lowest, 1.3 * measured.max(initial=0)))


def _has_several_points(plot: canvas.Plot) -> bool:
    lines = (np.asarray(line.get_xydata()) for axes in plot.axes for line in axes.lines)
    return len({(x, y) for line in lines for x, y in line if np.isfinite(x + y)}) > 1
