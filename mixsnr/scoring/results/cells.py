"""How one figure or name is written."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from mixsnr.files.api import number
from mixsnr.scoring.api import metric_of
from mixsnr.scoring.results.phrases import written


def value(row: Any, name: str, digits: int = 3) -> str:
    """`digits` are a fraction's. A rate has two, or its whole number."""
    return _written(name, row[name], digits)


def _written(name: str, figure: float, digits: int) -> str:
    metric = metric_of(name)
    if metric is None or metric.is_fraction:
        return number(figure, digits)
    return ("-" if figure < 0 else "") + written(metric, abs(figure))


def spread(row: Any, name: str) -> str:
    """A figure's interval, or its standard deviation over seeds. Blank where it has neither."""
    if (deviation := row.get(f"{name}_sd")) is not None:
        return "" if math.isnan(deviation) else f"± {_written(name, deviation, 3)}"
    low, high = row.get(f"{name}_low", math.nan), row.get(f"{name}_high", math.nan)
    return "" if math.isnan(low) else f"[{_written(name, low, 2)}, {_written(name, high, 2)}]"


def with_interval(row: Any, name: str) -> str:
    return f"{value(row, name)} {spread(row, name)}".rstrip()


def snr_name(snr_db: float | str) -> str:
    return snr_db if isinstance(snr_db, str) else f"{snr_db:g}"


def bin_name(low_db: float, high_db: float) -> str:
    if math.isnan(low_db):
        return "unknown"
    if math.isinf(low_db) or math.isinf(high_db):
        return f"under {high_db:g}" if math.isinf(low_db) else f"{low_db:g} and up"
    return f"{low_db:g} to {high_db:g}"


def value_range(values: Iterable[float], write: Callable[[float], str] = "{:,}".format) -> str:
    """One value, or the lowest and the highest."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(write, (ordered[0], ordered[-1]))))


def threshold_name(threshold: float) -> str:
    """Three digits, or as many more as keep 0.99996 from reading as 1, and 0.5002 as 0.5."""
    texts = (f"{threshold:.{digits}g}" for digits in range(3, 18))
    return next(
        text
        for text in texts
        if float(text) == threshold or (float(text) not in (0.5, 1) and "e+" not in text)
    )
