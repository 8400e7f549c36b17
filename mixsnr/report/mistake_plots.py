"""Plots of where detectors go wrong: by sound, by origin and in their counts.

These are drawn from tables that cannot be averaged, so they show one class and one seed.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mixsnr.corpus.folder import CorpusKind
from mixsnr.detectors.periods import FEWEST_PERIODS
from mixsnr.errors import InputError, plural
from mixsnr.files.markup import real_minus
from mixsnr.labels.names import BACKGROUND
from mixsnr.report import canvas
from mixsnr.report.detector_results import DetectorResults
from mixsnr.report.metric_plots import (
    label_axis,
    one_snr,
    over_snrs,
    results_plot,
    titled,
    with_counts,
)
from mixsnr.report.tables import bin_name
from mixsnr.scoring.results import stack

_MOST_TRIGGERS, _MOST_CLASSES, _MOST_ORIGINS = 8, 14, 16
_FEWEST_EVENTS = 10


def false_alarms(shown: list[DetectorResults]) -> canvas.Plot:
    """Draw the share of each other sound's frames that each detector took for the target."""
    rates = pd.DataFrame([own.false_alarm_rates() for own in shown], dtype=float)
    worst = rates.drop(columns=BACKGROUND, errors="ignore").mean().nlargest(_MOST_TRIGGERS).index
    rates = rates.filter([*worst, BACKGROUND])
    notes = [f"Of the non-target frames that hold each sound, the % detected{over_snrs(shown)}."]
    sounds = {label for own in shown for label in own.rows("false_alarms")["label"]}
    notes += canvas.not_shown(len(sounds) - rates.shape[1], "rarer or less often detected sound")
    names = [canvas.wrapped(own.name, 22) for own in shown]
    title, height_in = "What triggers false alarms", 1 + max(0.7, canvas.rows_height_in(names))
    plot = results_plot(shown, title, "false_alarms", notes=notes, height_in=height_in)
    if rates.empty:
        return canvas.say_empty(plot, "Too few non-target frames were scored.")
    _draw_shares(plot.axes[0], rates, names)
    plot.is_worth_showing = rates.size > 1
    return plot


def confusion(shown: list[DetectorResults], snr_db: float | None = None) -> canvas.Plot:
    """Draw which classes are taken for which, at one SNR or over all, for each detector."""
    one_snr(shown, snr_db)
    shown, tables = [own for own in shown if len(own.rows("confusion"))], []
    if not shown:
        raise InputError("these results have no confusion table. Score with --per-class.")
    for own in shown:
        rows = own.rows("confusion", snr_db)
        frames = rows[rows["label"] != BACKGROUND].groupby("label", sort=False)["frames"].sum()
        kept = [*frames.index[frames.index.isin(frames.nlargest(_MOST_CLASSES).index)], BACKGROUND]
        shares = own.confusion_shares(snr_db)
        tables.append(shares.filter(kept, axis=0).filter(kept, axis=1))
    where = over_snrs(shown) if snr_db is None else ""
    notes = [
        f"Of each row's frames, the % in which each column's class was detected{where}. Classes "
        "can overlap, so a row need not add up to 100."
    ]
    if len(frames) > _MOST_CLASSES:
        notes.append(f"These are the commonest {_MOST_CLASSES} of {len(frames):,} classes.")
    title = titled("Confusion of classes", snr_db)
    height_in = sum(1.2 + 0.22 * len(shares) for shares in tables)
    plot = results_plot(
        shown, title, "confusion", notes=notes, panels=len(shown), height_in=height_in
    )
    for axes, own, shares in zip(plot.axes, shown, tables, strict=True):
        _draw_shares(axes, shares, [canvas.literal(label, 16) for label in shares.index])
        axes.set_title(canvas.wrapped(own.name, 44), size=8.5, color=canvas.INK)
        axes.set(xlabel="Detected", ylabel="True")
    return plot


def _draw_shares(axes: Axes, shares: pd.DataFrame, row_names: Sequence[str]) -> None:
    """Draw a table of shares as shaded cells, each with its percentage."""
    percent = 100 * shares.to_numpy(float)
    edges = (np.arange(count + 1) - 0.5 for count in percent.shape[::-1])
    axes.grid(visible=False)
    axes.pcolormesh(*edges, percent, cmap="Blues", vmin=0, vmax=100, edgecolor="white")
    size = 7.5 if percent.shape[1] <= 10 else 6
    for (row, column), value in np.ndenumerate(percent):
        text = "–" if np.isnan(value) else f"{value:.1f}" if 0 < value < 9.95 else f"{value:.0f}"
        colour = "white" if value > 60 else canvas.INK
        axes.text(column, row, text, ha="center", va="center", size=size, color=colour)
    canvas.name_rows(axes, row_names)
    labels = [canvas.literal(label, 16) for label in shares.columns]
    axes.set_xticks(range(len(labels)), labels, rotation=40, ha="right", rotation_mode="anchor")
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def sen_by_event_snr(shown: list[DetectorResults]) -> canvas.Plot:
    """Draw the sensitivity in bins of each event's own SNR."""
    for own in shown:
        if own.condition and own.condition != (first := own.record.conditions[0]):
            raise InputError(
                f"each event's own SNR is known under the first condition only, {first!r}. "
                "Leave out condition."
            )
    tables = [own.rows("event_snr").dropna(subset="snr_low_db") for own in shown]
    bins = stack(tables).reindex(columns=["snr_low_db", "snr_high_db", "events"])
    bins = bins.groupby("snr_low_db").min()
    notes = ["In brackets, the events in each bin. Those of unknown SNR are left out."]
    if (bins["events"] < _FEWEST_EVENTS).any():
        notes.append(f"A bin of fewer than {_FEWEST_EVENTS} events has no point.")
    whose = "estimated" if shown[0].record.corpus.kind is CorpusKind.IMPORTED else "own"
    title, legend = f"Sensitivity by each event's {whose} SNR", [own.name for own in shown]
    plot = results_plot(shown, title, "event_snr", notes=notes, legend=legend)
    if (bins["events"] < _FEWEST_EVENTS).all():
        return canvas.say_empty(plot, "Too few target events have a known SNR.")
    (axes,) = plot.axes
    for index, rows in enumerate(tables):
        sen = rows["sen"].where(rows["events"] >= _FEWEST_EVENTS)
        axes.plot(np.searchsorted(bins.index, rows["snr_low_db"]), sen, **canvas.line_style(index))
    ticks = [
        f"{canvas.wrapped(real_minus(bin_name(low_db, high_db)), 6)}\n({events})"
        for low_db, high_db, events in bins.itertuples()
    ]
    axes.set_xticks(range(len(bins)), ticks, size=7)
    axes.set(xlabel="Event's SNR (dB)", xlim=(-0.5, len(bins) - 0.5))
    axes.set_ylim(canvas.SHARE_LIMITS)
    label_axis(axes.yaxis, shown, "sen")
    plot.is_worth_showing = (bins["events"] >= _FEWEST_EVENTS).sum() > 1
    return plot


def events_by_origin(shown: list[DetectorResults]) -> pd.Series:
    """Return the number of target events from each origin, with the commonest first."""
    counts = pd.concat(own.sensitivity_by_origin()["events"] for own in shown)
    return counts.groupby(level=0).max().sort_values(ascending=False, kind="stable")


def sen_by_origin(shown: list[DetectorResults]) -> canvas.Plot:
    """Draw each detector's sensitivity to the targets of each origin."""
    if all(own.results.by_origin.empty for own in shown):
        raise InputError("these results have no by_origin.csv. Run `mixsnr eval` again.")
    every = events_by_origin(shown)
    origins = every[:_MOST_ORIGINS]
    notes = [
        f"The share of the target's frames detected{over_snrs(shown)}, with the events in "
        "brackets. A detector may go by the equipment, or one origin may be harder."
    ]
    notes += canvas.not_shown(len(every) - len(origins), "rarer origin")
    names = [canvas.wrapped(f"{origin} ({events:,.0f})", 24) for origin, events in origins.items()]
    plot = results_plot(
        shown,
        "Sensitivity by origin",
        "by_origin",
        notes=notes,
        legend=[own.name for own in shown],
        height_in=0.8 + canvas.rows_height_in(names, points_in_each=len(shown)),
    )
    if origins.empty:
        return canvas.say_empty(plot, "No target was scored.")
    (axes,) = plot.axes
    for index, (own, shift) in enumerate(zip(shown, canvas.stacked(len(shown)), strict=True)):
        sen = own.sensitivity_by_origin()["sen"].reindex(origins.index)
        style = canvas.line_style(index, linestyle="none", markersize=5.5)
        axes.plot(sen, np.arange(len(sen)) + shift, **style)
    canvas.name_rows(axes, names)
    axes.set_xlim(canvas.SHARE_LIMITS)
    label_axis(axes.xaxis, shown, "sen")
    plot.is_worth_showing = len(origins) > 1
    return plot


def bland_altman(shown: list[DetectorResults], snr_db: float | None = None) -> canvas.Plot:
    """Draw how each detector's counts agree with the true ones, at one SNR."""
    shown, notes = with_counts(shown)
    snr_db = one_snr(shown, snr_db)
    notes.append(
        "Each point compares the counts of events in one file, or in one period of a long file. "
        "The solid line is the mean error, and the dashed limits should hold 95% of the errors."
    )
    if (periods := min(len(own.rows("counts", snr_db)) for own in shown)) < FEWEST_PERIODS:
        notes.append(f"With only {plural(periods, 'point')}, the limits mean little.")
    title, height_in = titled("Agreement of counts", snr_db), max(2.6, 1.7 * len(shown))
    plot = results_plot(shown, title, "counts", notes=notes, panels=len(shown), height_in=height_in)
    for index, (axes, own) in enumerate(zip(plot.axes, shown, strict=True)):
        # Many periods have the same two counts, and a larger point stands for more of them.
        pairs = own.rows("counts", snr_db).value_counts(["true_events", "detected_events"])
        true, detected, repeats = pairs.reset_index().to_numpy(float).T
        colour, sizes = canvas.line_style(index)["color"], 14 * repeats**0.5
        axes.scatter((true + detected) / 2, detected - true, sizes, colour, alpha=0.6, linewidths=0)
        for column, dashes in (("bias", "-"), ("limit_low", "--"), ("limit_high", "--")):
            for value in own.rows("agreement", snr_db)[column].dropna():
                axes.axhline(value, color=canvas.INK, linestyle=dashes, linewidth=0.8)
        axes.set_title(canvas.wrapped(own.name, 54), size=8, color=canvas.INK)
        axes.set_ylabel("Detected − true")
    plot.axes[-1].set_xlabel("Mean of the true and the detected count")
    plot.is_worth_showing = periods > 1
    return plot
