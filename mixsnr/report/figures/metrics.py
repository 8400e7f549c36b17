"""Any metric against SNR: for each detector, or split by condition, background, class or seed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mixsnr.errors import InputError, listing, plural
from mixsnr.labels.api import MACRO
from mixsnr.report.drawing import canvas
from mixsnr.report.result_set import ResultSet
from mixsnr.scoring.api import METRICS
from mixsnr.scoring.results.lookup import View

SPLITS = ("condition", "background", "label", "seed")

_FEWEST_EVENTS = 5
_MOST_PANELS, _MOST_ROWS = 12, 24

Lines = list[pd.DataFrame]
"""What `View.curve` gives, in the order of the legend."""


def _lacking(result_set: ResultSet, metric: str) -> str | None:
    """The metric, or the one that it is shown only beside, if some results do not have it."""
    needed = filter(None, (metric, METRICS[metric].only_beside))
    tables = [entry.results.table for entry in result_set.entries]
    return next((name for name in needed if any(name not in table for table in tables)), None)


def has_metric(result_set: ResultSet, metric: str) -> bool:
    """Whether all the results have it, and any has a value to draw."""
    if _lacking(result_set, metric):
        return False
    return any(entry.curve(metric)["value"].notna().any() for entry in result_set.entries)


def _axis_label(metric: str) -> str:
    heading = METRICS[metric].heading
    return canvas.wrapped(heading[:1].upper() + heading[1:], 16 if len(heading) > 20 else 20)


def split_values(result_set: ResultSet, by: str) -> list:
    """The conditions, backgrounds, classes or seeds that all the results have."""

    def values_of(entry: View) -> list:
        record = entry.results.record
        known: dict[str, list] = {
            "condition": record.conditions,
            "label": record.classes,
            "seed": record.seed_numbers,
        }
        return known[by] if by in known else list(entry.rows("by_background")[by].unique())

    first, *rest = map(values_of, result_set.entries)
    return [value for value in first if all(value in values for values in rest)]


def metric_plot(result_set: ResultSet, metric: str, by: str | None = None) -> canvas.Plot:
    """With one SNR, or none, there is no curve to draw, and each line becomes a row."""
    if lacking := _lacking(result_set, metric):
        flag = " with --psds" if metric.startswith("psds") else ""
        command = "score" if lacking.startswith("segment") else "eval"
        raise InputError(f"these results have no {lacking}. `mixsnr {command}`{flag} gives it.")
    if by is not None:
        return _split_plot(result_set, metric, by)
    metrics = list(filter(None, (metric, METRICS[metric].only_beside)))
    entries, has_curves = result_set.entries, len(result_set.snrs_db) > 1
    names = [canvas.wrapped(entry.name, 24) for entry in entries]
    height_in = 2.6 / len(metrics) if has_curves else 0.6 + canvas.rows_height_in(names)
    notes = []
    if len({METRICS[name].counts[-1:] for name in metrics}) > 1:  # they divide by different hours
        notes.append("The lower panel is over all the scored audio, with targets or without.")
    figure, panels = canvas.new_figure(
        _title(result_set, metric),
        subtitles=result_set.describe("table"),
        notes=notes + result_set.footnotes("Bands" if has_curves else "Bars"),
        legend=[entry.name for entry in entries] if has_curves else (),
        panels=len(metrics),
        height_in=height_in * len(metrics),
    )
    for axes, name in zip(panels, metrics, strict=True):
        lines = [entry.curve(name) for entry in entries]
        if has_curves:
            _draw_curves(axes, lines, result_set.snrs_db, most_ticks=10)
            axes.set(ylabel=_axis_label(name), ylim=_limits(name, lines))
        else:
            _draw_points(axes, lines, range(len(lines)))
            canvas.name_rows(axes, names)
            axes.set(xlabel=_axis_label(name), xlim=_limits(name, lines))
    if has_curves:
        panels[-1].set_xlabel("SNR (dB)")
    return figure


def _title(result_set: ResultSet, metric: str, noun: str = "") -> str:
    snrs_db = result_set.snrs_db
    name = METRICS[metric].title
    if noun:
        name = f"{metric.upper() if len(metric) == 3 else name} by {noun}"
    if len(snrs_db) > 1:
        return name if noun else f"{name} against SNR"
    return name + "".join(f", {canvas.snr_text(snr_db)}" for snr_db in snrs_db)


def _split_plot(result_set: ResultSet, metric: str, by: str) -> canvas.Plot:
    noun = {"label": "class", "background": "group" if result_set.imported else by}.get(by, by)
    if partner := METRICS[metric].only_beside:
        raise InputError(f"{metric} misleads without {partner}. Plot that by {by}.")
    values = split_values(result_set, by)
    if not values or (by == "background" and metric.startswith("psds")):
        raise InputError(f"these results have no {metric} for each {noun}. Leave out by.")
    has_curves = len(result_set.snrs_db) > 1
    groups = {
        f"seed {value}" if by == "seed" else value: [
            _curve(entry, metric, by, value) for entry in result_set.entries
        ]
        for value in values
    }
    notes: list[str] = []
    if by in ("background", "label"):
        most = _MOST_PANELS if has_curves else _MOST_ROWS
        groups, notes = _worth_showing(result_set, groups, metric, by, noun, most)
    names = [entry.name for entry in result_set.entries]
    if has_curves and by in ("condition", "seed"):  # these read best as lines of one panel
        lines_of = zip(names, zip(*groups.values(), strict=True), strict=True)
        names, groups = list(groups), {name: list(lines) for name, lines in lines_of}

    bands: str | None = "Bands" if has_curves else "Bars"
    averaged = any(entry.averages_seeds for entry in result_set.entries)
    if by == "condition":
        notes.append(
            "Conditions share their scenes, so go by the intervals of their paired differences, "
            "in the table of conditions."
        )
    if by in ("condition", "seed"):
        groups = {name: [line[["value"]] for line in lines] for name, lines in groups.items()}
        bands = None
    elif by == "background" and averaged:
        notes.append(f"Each {noun} is averaged over the seeds that scored it.")
    elif by == "background":
        notes.append(f"{bands}: 95% intervals within that {noun} alone, where it has enough data.")
        bands = None
    if by == "background" and any(entry.label == MACRO for entry in result_set.entries):
        notes.append(f"The macro average is over the classes that occur in that {noun}.")

    rows = [canvas.wrapped(name, 24) for name in groups]
    columns = 1 if not has_curves else max(1, min(len(groups), 2 if len(groups) == 4 else 3))
    height_in = (
        max(2.6, 0.5 + (1.5 if columns < 3 else 1.2) * math.ceil(len(groups) / columns))
        if has_curves
        else 0.8 + max(canvas.rows_height_in(rows), 0.09 * len(rows) * len(names))
    )
    figure, panels = canvas.new_figure(
        _title(result_set, metric, noun),
        subtitles=result_set.describe(
            "table", apart_from=[by, "seed"] if by == "background" and averaged else [by]
        ),
        notes=notes + result_set.footnotes(bands),
        legend=names,
        panels=max(1, len(groups) * has_curves),
        columns=columns,
        height_in=height_in,
    )
    if not groups:
        canvas.say_empty(panels[0], f"No {noun} has {_FEWEST_EVENTS} target events.")
        return figure
    every = [line for lines in groups.values() for line in lines]
    if not has_curves:
        for row, lines in enumerate(groups.values()):
            shifts = (np.arange(len(lines)) - (len(lines) - 1) / 2) * 0.7 / len(lines)
            _draw_points(panels[0], lines, (row + shifts).tolist())
        canvas.name_rows(panels[0], rows)
        panels[0].set(xlabel=_axis_label(metric), xlim=_limits(metric, every))
        return figure
    for index, (axes, (name, lines)) in enumerate(zip(panels, groups.items(), strict=True)):
        _draw_curves(axes, lines, result_set.snrs_db, most_ticks=12 // columns)
        axes.set_title(canvas.wrapped(name, 54 // columns), size=8, color=canvas.INK)
        axes.set_ylim(_limits(metric, [line[["value"]] for line in every]))  # bands may run out
        axes.set_xlabel("SNR (dB)" * (index >= len(groups) - columns))
        axes.set_ylabel(_axis_label(metric) * (index % columns == 0))
        axes.tick_params(labelleft=index % columns == 0)
    return figure


def _curve(entry: View, metric: str, by: str, value: Any) -> pd.DataFrame:
    if by == "background":
        return entry.curve(metric, background=value)
    (narrowed,) = ResultSet([entry]).only(**{by: value}).entries
    return narrowed.curve(metric)


def _worth_showing(
    result_set: ResultSet, groups: dict[str, Lines], metric: str, by: str, noun: str, most: int
) -> tuple[dict[str, Lines], list[str]]:
    """Leaves out those with too few events; then, if too many remain, the best."""
    notes, events = [], _events(result_set.entries[0], by)
    few = [name for name in groups if events.get(name, math.nan) < _FEWEST_EVENTS]
    if few and METRICS[metric].needs_targets:
        groups = {name: lines for name, lines in groups.items() if name not in few}
        notes.append(f"Left out, with under {_FEWEST_EVENTS} events: {listing(few, most=6)}.")
    if len(groups) > most:
        means = pd.Series({name: pd.concat(own)["value"].mean() for name, own in groups.items()})
        worst = means.sort_values(ascending=not METRICS[metric].lower_is_better).index[:most]
        notes.append(f"These are the worst {most} of {plural(len(groups), noun)}.")
        groups = {name: groups[name] for name in worst}
    return groups, notes


def _events(entry: View, by: str) -> dict:
    """The target events behind one point of each line. NaN where they were not counted."""
    table = "by_background" if by == "background" else "table"
    rows = entry.rows(table, every_class=by == "label" or entry.label == MACRO)
    counts = (rows["event_tp"] + rows["event_fn"]).groupby(rows[by]).sum(min_count=1)
    return (counts / rows["snr_db"].nunique(dropna=False)).to_dict()


def _draw_curves(axes: Axes, lines: Lines, snrs_db: list[float], *, most_ticks: int) -> None:
    finite = [snr_db for snr_db in snrs_db if math.isfinite(snr_db)]
    clean_x = finite[-1] + ((finite[-1] - finite[0]) / 5 or 3)
    alpha = min(0.14, 0.4 / len(lines))
    for index, line in enumerate(lines):
        style, x = canvas.line_style(index), line.index.to_numpy(float)
        y, low, high = line.reindex(columns=["value", "low", "high"]).to_numpy(float).T
        joined = np.isfinite(x) & (len(finite) > 1)
        x = np.where(np.isfinite(x), x, clean_x)
        axes.fill_between(
            x[joined], low[joined], high[joined], color=style["color"], alpha=alpha, linewidth=0
        )
        axes.plot(x[joined], y[joined], markevery=math.ceil(len(x) / 16) or 1, **style)
        axes.vlines(x[~joined], low[~joined], high[~joined], style["color"], linewidth=6, alpha=0.2)
        axes.plot(x[~joined], y[~joined], **canvas.line_style(index, linestyle="none"))
    ticks = {x: f"{x:g}".replace("-", "−") for x in finite[:: math.ceil(len(finite) / most_ticks)]}
    ticks |= {clean_x: "∞"} if len(finite) < len(snrs_db) else {}
    axes.set_xticks(list(ticks), list(ticks.values()))


def _draw_points(axes: Axes, lines: Lines, rows: Sequence[float]) -> None:
    for index, (line, row) in enumerate(zip(lines, rows, strict=True)):
        style = canvas.line_style(index, markersize=5.5)
        for value, low, high in line.reindex(columns=["value", "low", "high"]).to_numpy(float):
            axes.hlines(row, low, high, style["color"], linewidth=1.1)
            axes.plot([value], [row], **style)


def _limits(metric: str, lines: Lines) -> tuple[float, float]:
    """From 0 to 1, except that SPE starts at its lowest value, and MCC ends near its highest."""
    values = np.concatenate([line.to_numpy(float).ravel() for line in lines])
    low = float(np.nanmin(values, initial=0.99 if metric == "spe" else 0))
    highest = float(np.nanmax(values, initial=0.1))
    high = highest
    if METRICS[metric].is_fraction:
        high = math.ceil(10 * highest) / 10 if metric in ("mcc", "event_f1") else 1
    margin = 0.03 * (high - low)
    return low - margin, high + margin
