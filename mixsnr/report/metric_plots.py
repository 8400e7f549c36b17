"""Draw any metric against SNR, for each detector or by condition, background, class or seed.

With one SNR or none there is no curve to draw, so each line becomes a point in a row.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from mixsnr.corpus.folder import CorpusKind
from mixsnr.errors import InputError, listing, plural
from mixsnr.files.markup import real_minus
from mixsnr.labels.names import MACRO
from mixsnr.metrics import METRICS
from mixsnr.report import canvas, runs
from mixsnr.report.detector_results import DetectorResults, narrowed, snrs_of
from mixsnr.report.sentences import (
    band_meaning,
    describe_detectors,
    describe_protocol,
    scope,
    without_advice,
)

SPLITS = ("condition", "background", "label", "seed")
_FEWEST_EVENTS = 5
_MOST_PANELS, _MOST_ROWS = 12, 24

Lines = list[pd.DataFrame]
"""Curves from `DetectorResults.curve`, in the order of the legend."""


def results_plot(
    shown: list[DetectorResults],
    title: str,
    table: str,
    *,
    bands: str | None = None,
    apart_from: Collection[str] = (),
    figures: Sequence[str] = (),
    **options: Any,
) -> canvas.Plot:
    """Begin a plot of one of the tables of results, with the footnotes that let it stand alone.

    `bands` is what its intervals are called, if it has any. The subtitle says which class,
    condition and seed are drawn, `apart_from` those by which the plot is split. `figures`
    are footnotes with numbers that the page has in its tables.
    """

    def protocol(own: DetectorResults) -> list[str]:
        meaning = band_meaning(own, bands) if bands else []
        return [
            *meaning,
            describe_protocol(own.record),
            *describe_detectors(own.record),
        ]

    say = partial(runs.of_each_run, shown)
    caveats = [f"Caveat: {without_advice(caveat)}" for caveat in runs.caveats(shown)]
    footnotes = [*figures, *say(protocol), *caveats]
    subtitles = say(lambda own: scope(own, table, apart_from))
    return canvas.Plot(title, subtitles=subtitles, footnotes=footnotes, **options)


def unaveraged(shown: list[DetectorResults]) -> list[DetectorResults]:
    """Narrow each detector to one class and one seed, for a table that has no averages."""
    return [replace(own, label=own.one_class, averages_seeds=False) for own in shown]


def one_snr(shown: list[DetectorResults], snr_db: float | None) -> float | None:
    """Return the SNR that was asked for, which must have been scored, or else the middle one."""
    snrs_db = snrs_of(shown)
    if snr_db is None:
        return snrs_db[(len(snrs_db) - 1) // 2] if snrs_db else None
    if snr_db not in snrs_db:
        known = listing(f"{own:g}" for own in snrs_db)
        advice = f"Choose from: {known}." if snrs_db else "Leave it out."
        raise InputError(f"snr_db is {snr_db!r}, which was not scored. {advice}")
    return snr_db


def titled(title: str, snr_db: float | None) -> str:
    return title if snr_db is None else f"{title}, {canvas.snr_text(snr_db)}"


def over_snrs(shown: list[DetectorResults]) -> str:
    return ", over all SNRs" if len(snrs_of(shown)) > 1 else ""


def with_counts(shown: list[DetectorResults]) -> tuple[list[DetectorResults], list[str]]:
    """Return the detectors whose events were counted, and a note on any others."""
    lacking = [own.name for own in shown if own.results.counts.empty]
    if len(lacking) == len(shown):
        raise InputError(
            "these results have no counts of events. Run `mixsnr eval` again, with any protocol "
            "but random-frames."
        )
    notes = [f"Left out, with no counts of events: {', '.join(lacking)}."] if lacking else []
    return [own for own in shown if own.name not in lacking], notes


def _partner(shown: list[DetectorResults], metric: str) -> str:
    """Return the metric that must stand beside this one. Points have no time in false alarms."""
    return "" if all(own.detector.gives_points for own in shown) else METRICS[metric].only_beside


def splittable(shown: list[DetectorResults], metric: str) -> str:
    """Return the metric, or if it misleads alone, the one to split in its place."""
    return _partner(shown, metric) or metric


def _lacking(shown: list[DetectorResults], metric: str) -> str | None:
    """Return the metric, or the one that must stand beside it, if some results do not have it."""
    needed = filter(None, (metric, _partner(shown, metric)))
    return next((name for name in needed if any(name not in o.results.table for o in shown)), None)


def has_metric(shown: list[DetectorResults], metric: str, by: str | None = None) -> bool:
    """Return whether all the results have a metric, and any has a value of it to draw."""
    if _lacking(shown, metric):
        return False
    if by == "background":
        tables = (own.results.by_background.reindex(columns=[metric]) for own in shown)
        return any(table[metric].notna().any() for table in tables)
    return any(own.curve(metric)["value"].notna().any() for own in shown)


def split_values(shown: list[DetectorResults], by: str) -> list[Any]:
    """Return the conditions, backgrounds, classes or seeds that all the results have."""

    def values(own: DetectorResults) -> list[Any]:
        if by == "background":
            return list(own.rows("by_background")[by].unique())
        field = {"condition": "conditions", "label": "classes", "seed": "seed_numbers"}[by]
        return getattr(own.record, field)

    first, *others = map(values, shown)
    return [value for value in first if all(value in own for own in others)]


def metric_plot(shown: list[DetectorResults], metric: str, by: str | None = None) -> canvas.Plot:
    """Draw a line for each detector. A metric that misleads alone has another beneath it."""
    if lacking := _lacking(shown, metric):
        flag = " with --psds" if metric.startswith("psds") else ""
        command = "score" if lacking.startswith("segment") else "eval"
        raise InputError(f"these results have no {lacking}. `mixsnr {command}`{flag} gives it.")
    if by is not None:
        return _split_plot(shown, metric, by)
    metrics = list(filter(None, (metric, _partner(shown, metric))))
    snrs_db, names = snrs_of(shown), [canvas.wrapped(own.name, 24) for own in shown]
    has_curves, notes = len(snrs_db) > 1, []
    if len({METRICS[name].counts[-1:] for name in metrics}) > 1:  # They divide by different hours.
        notes.append("The lower panel is over all the scored audio, with targets or without.")
    plot = results_plot(
        shown,
        METRICS[metric].title + (" against SNR" if has_curves else _at(snrs_db)),
        "table",
        bands="Bands" if has_curves else "Bars",
        notes=notes,
        legend=[own.name for own in shown] if has_curves else (),
        panels=len(metrics),
        height_in=2.6 if has_curves else (0.6 + canvas.rows_height_in(names)) * len(metrics),
    )
    for axes, name in zip(plot.axes, metrics, strict=True):
        lines = [own.curve(name) for own in shown]
        if has_curves:
            _draw_curves(axes, lines, snrs_db, most_ticks=10)
            axes.set_ylim(_limits(name, lines))
            axes.set_xlabel(snr_label(shown) if name == metrics[-1] else "")
        else:
            _draw_points(axes, lines, range(len(lines)))
            canvas.name_rows(axes, names)
            axes.set_xlim(_limits(name, lines))
        label_axis(axes.yaxis if has_curves else axes.xaxis, shown, name)
    plot.is_worth_showing = sum(own.curve(metric)["value"].count() for own in shown) > 1
    return plot


def _split_plot(shown: list[DetectorResults], metric: str, by: str) -> canvas.Plot:
    """Draw a panel, or without curves a row, for each value of `by`."""
    is_imported = shown[0].record.corpus.kind is CorpusKind.IMPORTED
    noun = {"label": "class", "background": "group" if is_imported else by}.get(by, by)
    if partner := _partner(shown, metric):
        raise InputError(f"{metric} misleads without {partner}. Plot that by {by}.")
    values = split_values(shown, by)
    if not values or (by == "background" and not has_metric(shown, metric, by)):
        raise InputError(f"these results have no {metric} for each {noun}. Leave out by.")

    snrs_db = snrs_of(shown)
    has_curves = len(snrs_db) > 1

    def curve(own: DetectorResults, value: Any) -> pd.DataFrame:
        if by == "background":
            line = own.curve(metric, background=value)
            # One background has few scenes, and bands as wide as theirs would fill the panel.
            return line[["value"]] if has_curves else line
        line = narrowed(own, **{by: value}).curve(metric)
        return line if by == "label" else line[["value"]]

    groups = {f"seed {v}" if by == "seed" else v: [curve(own, v) for own in shown] for v in values}
    legend, notes = [own.name for own in shown], list[str]()
    if by in ("background", "label"):
        most = _MOST_PANELS if has_curves else _MOST_ROWS
        groups, notes = _worth_showing(shown[0], groups, metric, by, noun, most)
    elif has_curves:  # Conditions and seeds read best as lines, in a panel for each detector.
        by_detector = map(list, zip(*groups.values(), strict=True))
        legend, groups = list(groups), dict(zip(legend, by_detector, strict=True))

    notes += _notes_on_split(shown, by, noun, has_curves=has_curves)
    over_seeds = by == "background" and any(own.averages_seeds for own in shown)
    has_intervals = by == "label" or (over_seeds and not has_curves)
    title = f"{metric.upper() if len(metric) == 3 else METRICS[metric].title} by {noun}"
    begin = partial(
        results_plot,
        shown,
        title + _at(snrs_db),
        "table",
        bands=("Bands" if has_curves else "Bars") if has_intervals else None,
        apart_from=[by, "seed"] if over_seeds else [by],
        notes=notes,
        legend=legend,
    )
    if not groups:
        return canvas.say_empty(begin(), f"No {noun} has {_FEWEST_EVENTS} target events.")
    every = [line for lines in groups.values() for line in lines]
    if not has_curves:
        names = [canvas.wrapped(name, 24) for name in groups]
        plot = begin(height_in=0.8 + canvas.rows_height_in(names, points_in_each=len(shown)))
        for row, lines in enumerate(groups.values()):
            _draw_points(plot.axes[0], lines, [row + own for own in canvas.stacked(len(lines))])
        canvas.name_rows(plot.axes[0], names)
        plot.axes[0].set_xlim(_limits(metric, every))
        label_axis(plot.axes[0].xaxis, shown, metric)
        plot.is_worth_showing = len(groups) > 1
        return plot
    layout = canvas.grid_of(len(groups), most_columns=3 if len(groups) > 4 else 2)
    plot = begin(**layout)
    for axes, lines in zip(plot.axes, groups.values(), strict=True):
        _draw_curves(axes, lines, snrs_db, most_ticks=12 // layout["columns"])
        axes.set_ylim(_limits(metric, [line[["value"]] for line in every]))  # Bands may run out.
        label_axis(axes.yaxis, shown, metric)
        for line in axes.lines if len(groups) > 1 else ():
            line.set(markersize=3.2, linewidth=1.1)
    plot.name_panels(
        list(groups),
        x=snr_label(shown) if layout["columns"] < 3 else "SNR (dB)",
        y=plot.axes[0].get_ylabel(),
    )
    plot.is_worth_showing = len(groups) > 1 or by in ("condition", "seed")
    return plot


def _notes_on_split(
    shown: list[DetectorResults], by: str, noun: str, *, has_curves: bool
) -> Iterator[str]:
    if by == "condition":
        yield "Every condition has the same scenes. Their paired intervals are in conditions.csv."
    elif by == "background":
        if any(own.averages_seeds for own in shown):
            yield f"Each {noun} is averaged over the seeds that scored it."
        elif not has_curves:
            yield f"Bars: 95% intervals within that {noun} alone, where it has enough data."
        if has_curves:
            yield (
                f"Each {noun} has its own few scenes, so a difference may come from their sounds. "
                "The intervals are in by_background.csv."
            )
        if any(own.label == MACRO for own in shown):
            yield f"The macro average is over the classes that occur in that {noun}."


def _worth_showing(
    own: DetectorResults, groups: dict[str, Lines], metric: str, by: str, noun: str, most: int
) -> tuple[dict[str, Lines], list[str]]:
    """Leave out the groups with too few events, and then all but the `most` worst, with notes."""
    table = "by_background" if by == "background" else "table"
    rows = own.rows(table, every_class=by == "label" or own.label == MACRO)
    events = (rows["event_tp"] + rows["event_fn"]).groupby(rows[by]).sum(min_count=1)
    at_each_snr = events / rows["snr_db"].nunique(dropna=False)
    notes, few = [], [name for name in groups if at_each_snr.get(name, math.nan) < _FEWEST_EVENTS]
    if few and METRICS[metric].needs_targets:
        groups = {name: lines for name, lines in groups.items() if name not in few}
        notes.append(f"Left out, with under {_FEWEST_EVENTS} events: {listing(few, most=6)}.")
    if len(groups) > most:
        means = pd.Series({name: pd.concat(groups[name])["value"].mean() for name in groups})
        worst = means.sort_values(ascending=not METRICS[metric].lower_is_better).index[:most]
        notes.append(f"These are the worst {most} of {plural(len(groups), noun)}.")
        groups = {name: groups[name] for name in worst}
    return groups, notes


def _at(snrs_db: list[float]) -> str:
    """Return the end of a title that names the SNR, if there is only one."""
    return f", {canvas.snr_text(snrs_db[0])}" if len(snrs_db) == 1 else ""


def label_axis(axis: Axis, shown: list[DetectorResults], metric: str, label: str = "") -> None:
    """Name a metric's axis, and write its ticks as percentages if its tables do."""
    if not label:
        heading = METRICS[metric].heading
        label = canvas.wrapped(heading[:1].upper() + heading[1:], 16 if len(heading) > 20 else 20)
    if shown[0].heading(metric).endswith("(%)"):
        axis.set_major_formatter(lambda share, _: real_minus(f"{round(100 * share, 6) + 0.0:g}"))
        label += " (%)"
    axis.set_label_text(label)


def snr_label(shown: list[DetectorResults]) -> str:
    """Name the axis of SNRs, with the band in which they were measured."""
    if not (band_hz := shown[0].record.corpus.band_hz):
        return "SNR (dB)"
    return f"SNR in {band_hz[0] / 1000:g}–{band_hz[1] / 1000:g} kHz (dB)"


def mark_snrs(axes: Axes, snrs_db: list[float], *, most_ticks: int) -> None:
    """Put ticks at the scored SNRs, leaving out those that would touch the one before."""
    finite = [snr_db for snr_db in snrs_db if math.isfinite(snr_db)]
    ticks: dict[float, str] = {}
    for snr_db in finite:
        if not ticks or snr_db - max(ticks) >= (finite[-1] - finite[0]) / most_ticks:
            ticks[snr_db] = real_minus(f"{snr_db:g}")
    ticks |= {_clean_x(finite): "∞"} if len(finite) < len(snrs_db) else {}
    axes.set_xticks(list(ticks), list(ticks.values()))


def _clean_x(finite_db: list[float]) -> float:
    """Return the place of the point with no background."""
    return finite_db[-1] + ((finite_db[-1] - finite_db[0]) / 5 or 3)


def _draw_curves(axes: Axes, lines: Lines, snrs_db: list[float], *, most_ticks: int) -> None:
    """Draw lines with their bands. The point with no background stands apart, at the right."""
    finite = [snr_db for snr_db in snrs_db if math.isfinite(snr_db)]
    alpha = min(0.14, 0.4 / len(lines))
    for index, line in enumerate(lines):
        style, x = canvas.line_style(index), line.index.to_numpy(float)
        y, low, high = line.reindex(columns=["value", "low", "high"]).to_numpy(float).T
        joined = np.isfinite(x) & (len(finite) > 1)
        x = np.where(np.isfinite(x), x, _clean_x(finite))
        axes.fill_between(x[joined], low[joined], high[joined], fc=style["color"], alpha=alpha)
        axes.plot(x[joined], y[joined], markevery=math.ceil(len(x) / 16) or 1, **style)
        axes.vlines(x[~joined], low[~joined], high[~joined], style["color"], linewidth=6, alpha=0.2)
        axes.plot(x[~joined], y[~joined], **canvas.line_style(index, linestyle="none"))
    mark_snrs(axes, snrs_db, most_ticks=most_ticks)


def _draw_points(axes: Axes, lines: Lines, heights: Sequence[float]) -> None:
    for index, (line, y) in enumerate(zip(lines, heights, strict=True)):
        style = canvas.line_style(index, markersize=5.5)
        for value, low, high in line.reindex(columns=["value", "low", "high"]).to_numpy(float):
            axes.hlines(y, low, high, style["color"], linewidth=1.1)
            axes.plot([value], [y], **style)


def _limits(metric: str, lines: Lines) -> tuple[float, float]:
    """Return the limits of a metric's axis, which for a fraction are 0 and 1.

    SPE starts at its lowest value instead. MCC, event F1 and errors end just above their highest.
    """
    values = np.concatenate([line.to_numpy(float).ravel() for line in lines])
    low = float(np.nanmin(values, initial=0.99 if metric == "spe" else 0))
    high = float(np.nanmax(values, initial=0.1))
    if METRICS[metric].is_fraction:
        is_often_low = metric in ("mcc", "event_f1") or METRICS[metric].lower_is_better
        high = math.ceil(10 * high) / 10 if is_often_low else 1
    margin = 0.03 * (high - low)
    return low - margin, high + margin
