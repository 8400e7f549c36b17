"""Which metrics are printed, and how their values are written."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mixsnr.files.api import number
from mixsnr.scoring.api import METRICS, ONLY_WITH_EVENT_COUNTS, Metric


def has(figures: Mapping[str, Any], name: str) -> bool:
    return not math.isnan(figures.get(name, math.nan))


def can_be_shown(metric: Metric, figures: Mapping[str, Any]) -> bool:
    return has(figures, metric.name) and has(figures, metric.only_beside or metric.name)


def printed_metrics(*rows: Mapping[str, Any]) -> list[Metric]:
    """Those that any of the rows of figures can show: fractions first, and then rates."""
    shown = [
        metric
        for metric in METRICS.values()
        if metric.printed and any(can_be_shown(metric, figures) for figures in rows)
    ]
    return sorted(shown, key=lambda metric: not metric.is_fraction)


def metrics_in_words(figures: Mapping[str, Any], *, apart_from: Sequence[str]) -> list[Metric]:
    """Those that neither a table nor the sentence on events gives."""
    elsewhere = {*apart_from, *ONLY_WITH_EVENT_COUNTS}
    return [metric for metric in printed_metrics(figures) if metric.name not in elsewhere]


def written(metric: Metric, value: float) -> str:
    """A fraction has three decimals, and any other value two digits or its whole number."""
    if metric.is_fraction or math.isnan(value):
        return number(value)
    text = f"{value:.2g}" if value < 10 else f"{value:,.0f}"
    return "1.0" if text == "1" else text  # which reads rightly before a plural


def told_in_words(
    metrics: Sequence[Metric], figures: Mapping[str, Any], *, several_classes: bool
) -> str:
    """Such as "AUC 0.812, 12 false alarms per hour and 3 s per hour wrongly detected"."""
    text, previous = "", None
    for metric in metrics:
        if previous is not None:
            text += " and " if previous.only_beside == metric.name else ", "
        text += (metric.phrase or metric.heading + " {}").format(
            written(metric, figures[metric.name])
        )
        previous = metric
    has_rates = not all(metric.is_fraction for metric in metrics)
    return f"{text} (rates are for the average class)" if several_classes and has_rates else text


def duration(seconds: float) -> str:
    """To about two digits."""
    if seconds < 120:
        return f"{seconds:.3g} s" if seconds < 10 else f"{seconds:.0f} s"
    if seconds < 3600:
        return f"{seconds / 60:.1f} min" if seconds < 600 else f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"
