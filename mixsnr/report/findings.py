"""The sentences that give a detector's figures, where no table does.

A function that returns a list may have nothing to say.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from mixsnr.corpus.controls import describe_controls
from mixsnr.detectors.periods import FEWEST_PERIODS
from mixsnr.files.markup import number
from mixsnr.options import DEFAULT_PERIOD_S
from mixsnr.report.detector_results import DetectorResults
from mixsnr.report.sentences import joined, value_range
from mixsnr.scoring.formatting import format_duration, format_rate

_FAR_ABOVE = 1.5


def details(own: DetectorResults) -> list[str]:
    """Return what --verbose says of a detector."""
    # Short files are periods only in name, and nobody has asked how their counts agree.
    is_long = own.rows("counts", every_class=True)["scored_s"].max() > DEFAULT_PERIOD_S / 2
    agreement = count_agreement(own) if is_long and not asks_for_periods(own) else []
    return [*_event_counts(own), *agreement, *_false_alarm_sounds(own)]


def controls(own: DetectorResults) -> list[str]:
    """Give the MCC of the control rules, as means over any classes and seeds."""
    if own.results.controls.empty:
        return []
    over = {"classes": len(own.record.classes), "seeds": len(own.record.seeds)}
    several = " and ".join(name for name, count in over.items() if count > 1)
    means: Any = own.results.controls.groupby("control", sort=False)["mcc"].mean().to_dict()
    scope = f", as means over {several}" if several else ""
    return describe_controls(means, own.record.corpus.kind, scope=scope)


def _event_counts(own: DetectorResults) -> list[str]:
    """Give the numbers of true and detected events. The protocol random-frames counts none."""
    periods = own.rows("counts", every_class=True)
    if periods.empty:
        return []
    over = {"snr_db": "SNRs", "condition": "conditions", "label": "classes", "seed": "seeds"}
    counts = {over[column]: periods[column].nunique() for column in over if column in periods}
    summed = joined([f"{count} {nouns}" for nouns, count in counts.items() if count > 1])
    true, detected = periods["true_events"].sum(), periods["detected_events"].sum()
    text = f"Summed over {summed}, there" if summed else "There"
    return [f"{text} are {true:,.0f} true events and {detected:,.0f} detections, right or wrong."]


def asks_for_periods(own: DetectorResults) -> bool:
    """Return whether --period was given, which shows an interest in the counts."""
    return own.record.protocol.period_s not in (None, DEFAULT_PERIOD_S)


def count_agreement(own: DetectorResults) -> list[str]:
    """Say how well the counts agree. Over several SNRs or classes, each figure is a range."""
    rows = own.rows("agreement", every_class=True)
    if rows.empty:
        return []
    periods = int(rows["periods"].min())
    if periods < FEWEST_PERIODS:
        text = f"The agreement of counts needs {FEWEST_PERIODS} periods, and there are {periods}."
        return [f"{text} Score more audio, or shorten --period."] if asks_for_periods(own) else []

    def span(column: str, digits: int) -> str:
        values = rows[column].dropna()
        return value_range(values, lambda own: number(own, digits)) if len(values) else "undefined"

    lengths = value_range(own.rows("counts", every_class=True)["scored_s"], format_duration)
    text = f"Detected against true counts of events, in {periods:,} periods of {lengths}"
    text += f": concordance {span('concordance', 2)} (1 is perfect), bias {span('bias', 1)}"
    if len(rows) > 1:
        return [f"{text} (the lowest and the highest of {len(rows):,} in agreement.csv)."]
    return [f"{text}, limits of agreement {span('limit_low', 1)} to {span('limit_high', 1)}."]


def _false_alarm_sounds(own: DetectorResults) -> list[str]:
    """Name the sounds that are most often detected. With classes, the confusion table does."""
    worst = {} if own.label or own.is_trigger else own.false_alarm_rates().nlargest(3).to_dict()
    labels = [f"{label} {rate:.0%}" for label, rate in worst.items() if rate >= 0.005]
    return [f"Frames wrongly detected: {', '.join(labels)}."] if labels else []


def caveats(shown: Sequence[DetectorResults]) -> list[str]:
    """Return the caveats that follow from the figures themselves."""
    return [*_exceeded_rates(shown), *_uneven_origins(shown)]


def _exceeded_rates(shown: Sequence[DetectorResults]) -> list[str]:
    """Return a caveat for each detector with far more false alarms than it was tuned to."""
    found = []
    for own in shown:
        tuned = (own.detector.run or own.record).protocol.max_false_alarms
        for one in replace(own, condition="").each_class() if tuned else ():
            rate = one.figures().get("false_alarms_per_hour", math.nan)
            if tuned and rate > _FAR_ABOVE * tuned:
                found.append(
                    f"{own.name}: it was tuned to {tuned:g} false alarms per hour"
                    f"{f' for {one.label}' * bool(one.label)}, but had {format_rate(rate)} in the "
                    "scored audio."
                )
    return found


def _uneven_origins(shown: Sequence[DetectorResults]) -> list[str]:
    """Return a caveat for each detector whose SEN differs between the origins of the target."""
    reason = "so it may go by the equipment, or one origin may be harder"
    gaps = {own.name: _widest_gaps(own)[:3] for own in shown}
    return [
        f"{name}: SEN differs by origin ({'; '.join(texts)}), {reason}."
        for name, texts in gaps.items()
        if texts
    ]


def _widest_gaps(own: DetectorResults) -> list[str]:
    """Name the two origins whose SEN differs most, for each class where it does."""
    found = []
    for one in own.each_class():
        table = one.sensitivity_by_origin().sort_values("sen", ascending=False)
        gaps = {(a, b): _clear_gap(table.loc[[a, b]]) for a, b in combinations(table.index, 2)}
        if any(gaps.values()):
            pair = max(gaps, key=gaps.__getitem__)
            text = ", ".join(f"{number(table['sen'][origin], 2)} on {origin}" for origin in pair)
            found.append(f"for {one.label}, {text}" if one.label else text)
    return found


def _clear_gap(two: pd.DataFrame) -> float:
    """Return the gap in SEN between two origins, or 0 if it is under 0.2 or two standard errors.

    Each event counts as one trial, since its frames go together.
    """
    (high, low), events = two["sen"], two["events"]
    pooled = (two["sen"] * events).sum() / events.sum()
    error = math.sqrt(max(pooled * (1 - pooled), 0) * (1 / events).sum())
    return high - low if high - low >= max(0.2, 2 * error) else 0
