"""The sentences on counts of events, for `eval` and `score` alike."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mixsnr.errors import plural
from mixsnr.metrics.periods import FEWEST_PERIODS
from mixsnr.results.cells import value_range, with_interval
from mixsnr.results.phrases import duration, has
from mixsnr.text.markup import number


def events_sentence(true: float, detected: float, figures: Mapping[str, Any], scope: str) -> str:
    """`scope` says what the two counts are summed over."""
    parts = []
    if has(figures, "event_sen"):
        parts.append(f"event SEN {with_interval(figures, 'event_sen')}")
    if has(figures, "false_alarms_per_hour"):
        parts.append(f"false alarms per hour {with_interval(figures, 'false_alarms_per_hour')}")
    if has(figures, name := "no_target_false_alarms_per_hour") and true:
        hours = figures.get("no_target_hours", 0)
        time = f" ({duration(3600 * hours)})" if hours > 0 else ""
        parts.append(f"and {with_interval(figures, name)} in audio without targets{time}")
    rates = f"; {', '.join(parts)}" if parts else ""
    return f"Events{scope}: {true:,.0f} true, {detected:,.0f} detected{rates}."


def agreement_sentence(agreement: Sequence[Mapping[Any, Any]], periods_s: Iterable[float]) -> str:
    """`agreement` has a row for each SNR or class. Of several, the range is given."""
    periods = min(int(row["periods"]) for row in agreement)
    lengths = f" of {value_range(periods_s, duration)}" if periods else ""
    text = f"Counts in {plural(periods, 'period')}{lengths}"
    if periods < FEWEST_PERIODS:
        return (
            f"{text} are too few for their agreement to mean anything. It takes {FEWEST_PERIODS}: "
            "score more audio, or shorten --period."
        )

    def span(column: str, digits: int) -> str:
        values = [row[column] for row in agreement if has(row, column)]
        return value_range(values, lambda v: number(v, digits)) if values else "undefined"

    text += f": concordance {span('concordance', 2)}, bias {span('bias', 1)}"
    if len(agreement) > 1:
        return f"{text} (the lowest and the highest of {len(agreement):,} in agreement.csv)."
    return f"{text}, limits of agreement {span('limit_low', 1)} to {span('limit_high', 1)}."
