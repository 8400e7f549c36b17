"""Write figures, thresholds and durations as text, for tables and sentences.

A fraction or a time has three decimals, and the ends of its interval two. A percentage has two and
one. Decibels have one. Any other figure has two digits or its whole number. An undefined figure is
NaN, and is written as a dash.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from mixsnr.files.markup import number
from mixsnr.metrics import METRICS, Metric

Figures = Mapping[Any, Any]
"""One row of a table of results, by column."""


class Cell(NamedTuple):
    """A figure as it stands in a table."""

    text: str
    spread: str = ""
    """Its interval in brackets, or ± its deviation over seeds."""
    bold: bool = False
    shade: float = 0
    """From 0 to 1, how strongly the page marks it."""

    def __str__(self) -> str:
        return f"{self.text} {self.spread}".rstrip()


def has_figure(figures: Figures, name: str) -> bool:
    return not math.isnan(figures.get(name, math.nan))


def format_figure(metric: Metric, value: float, *, decimals: int = 3, percent: bool = False) -> str:
    """Write a metric's value, or a difference of two. `decimals` is for fractions and times."""
    if metric.is_fraction and percent:
        return number(100 * value, min(decimals - 1, 2))
    if metric.is_fraction or metric.name.endswith("_s") or math.isnan(value):
        return number(value, decimals)
    return number(value, 1) if metric.name.endswith("_db") else format_rate(value)


def format_rate(value: float) -> str:
    """Write two digits, or the whole number."""
    if abs(value) >= 10:
        return f"{value:,.0f}"
    text = f"{float(f'{value:.2g}'):.6f}".rstrip("0").rstrip(".")
    # "1.0" reads rightly before a plural.
    return {"1": "1.0", "-1": "-1.0", "-0": "0"}.get(text, text)


def cell_of(figures: Figures, name: str, *, spread: bool = True, percent: bool = False) -> Cell:
    """Write one metric, or its `_diff`, with its interval or its deviation over seeds."""
    write = partial(format_figure, METRICS[name.removesuffix("_diff")], percent=percent)
    text = write(figures.get(name, math.nan))
    if spread and has_figure(figures, f"{name}_sd"):
        return Cell(text, f"± {write(figures[f'{name}_sd'])}")
    if spread and has_figure(figures, f"{name}_low"):
        ends = (figures[f"{name}_low"], figures[f"{name}_high"])
        return Cell(text, f"[{', '.join(write(end, decimals=2) for end in ends)}]")
    return Cell(text)


def describe_figures(figures: Figures) -> str:
    """Return words such as "event SEN 0.812, 12 false alarms per hour"."""

    def phrase(metric: Metric) -> str:
        figure = figures[metric.name]
        if metric.name == "false_alarm_s_per_hour":  # This is how it stands beside a limit too.
            return f"which fill {figure / 3600:.1%} of the time"
        return (metric.phrase or metric.heading + " {}").format(format_figure(metric, figure))

    return ", ".join(phrase(METRICS[name]) for name in figures if has_figure(figures, name))


def format_threshold(threshold: float) -> str:
    """Write three digits, or as many as keep 0.99996 from reading as 1, and 0.5002 as 0.5."""
    texts = (f"{threshold:.{digits}g}" for digits in range(3, 18))
    return next(
        text
        for text in texts
        if float(text) == threshold or (float(text) not in (0.5, 1) and "e+" not in text)
    )


def format_duration(seconds: float) -> str:
    """Write a time in seconds, minutes or hours, to about two digits."""
    if seconds < 120:
        return f"{seconds:.3g} s" if seconds < 10 else f"{seconds:.0f} s"
    if seconds < 3600:
        return f"{seconds / 60:.1f} min" if seconds < 600 else f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"


def describe_tuning_time(hours: float, drawn_hours: float) -> str:
    """Say how much audio a threshold was tuned on. `hours` includes `drawn_hours`."""
    stored = format_duration(3600 * (hours - drawn_hours))
    if not drawn_hours:
        return f"tuned on {stored}"
    drawn = format_duration(3600 * drawn_hours)
    return f"tuned on {stored} of stored audio and {drawn} of new scenes"
