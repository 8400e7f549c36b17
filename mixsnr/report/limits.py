"""Write detection limits, with their false alarms and their paired differences.

A limit that the scored SNRs do not bracket is written as the side on which it lies, and so is the
end of an interval. Nothing is extrapolated.
"""

from collections.abc import Callable

from mixsnr.files.markup import number
from mixsnr.report.detector_results import LIMIT, DetectorResults, difference, may_be_chance, ranked
from mixsnr.scoring.detection_limits import Side
from mixsnr.scoring.formatting import Cell, Figures, format_rate, has_figure

_NOTABLE_SHARE = 0.01
"""False alarms that fill less of the time are only counted."""
_WHY_NONE = {
    Side.CHANCE: "the same detections at random times could hit as many events",
    Side.FALLS: "it finds fewer events at a higher SNR",
}


def meaning(own: DetectorResults) -> str:
    """Define the limit. Beside metrics of frames, it must say how little finds an event."""
    found = "found" if "event_sen" in own.main_metrics else "at least partly detected"
    return f"the fitted SNR at which half of the events are {found}, beyond luck"


def is_asked_for(own: DetectorResults) -> bool:
    return LIMIT in (*own.record.metrics, own.record.rank_by)


def is_of_interest(own: DetectorResults) -> bool:
    """Return whether to show the limit unasked. It is of events, and a field may go by time."""
    chosen = own.record.shown.metrics
    return not chosen or is_asked_for(own) or any(name.startswith("event_") for name in chosen)


def how_to_add(own: DetectorResults) -> str:
    """Say how a paper's table gets the limit, if the terminal shows one that the table lacks."""
    if is_asked_for(own) or not is_of_interest(own) or own.results.detection_limits.empty:
        return ""
    metrics = ",".join([*own.record.metrics, LIMIT])
    return f"For the detection limit in this table too, add --metrics {metrics}."


def limit_cell(own: DetectorResults, name: str = LIMIT, *, unit: str = "") -> Cell:
    """Write a limit with its interval, or its mean over seeds if every seed has one."""
    rows = own.limit_rows()
    if rows.empty:
        return Cell("-")
    lowest, highest = rows["lowest_snr_db"].max(), rows["highest_snr_db"].min()
    sides = rows[f"{name}_side"]
    if sides.nunique() > 1:
        return Cell(f"found with {(sides == '').sum()} of {len(rows)} seeds")
    if side := sides.iloc[0]:
        end_db = lowest if side == Side.BELOW else highest
        return Cell(f"none ({side})" if side in _WHY_NONE else f"{side} {end_db:g}{unit}")
    text = number(rows[name].mean(), 1) + unit
    if own.averages_seeds:
        return Cell(text, f"± {number(rows[name].std(), 1)}" if len(rows) > 1 else "")
    if own.record.intervals.units < 2:
        return Cell(text)
    row: Figures = rows.iloc[0].to_dict()
    low, high = (
        number(row[end], 1) if has_figure(row, end) else beyond
        for end, beyond in ((f"{name}_low", f"< {lowest:g}"), (f"{name}_high", f"> {highest:g}"))
    )
    return Cell(text, f"[{low}, {high}]")


def _scored_snr(own: DetectorResults) -> str:
    """Name the SNR whose false alarms are given when there is no limit to give them at."""
    rows = own.limit_rows()
    sides = set(rows[f"{LIMIT}_side"])
    if len(sides) > 1 or sides == {""}:
        return ""
    return f"at {rows['lowest_snr_db' if sides == {Side.BELOW} else 'highest_snr_db'].mean():g} dB"


def false_alarms_cell(own: DetectorResults) -> Cell:
    """Write the false alarms an hour at the limit, and the time that they fill if that is much."""
    if (rows := own.limit_rows()).empty:
        return Cell("-")
    share = rows["false_alarm_s_per_hour"].mean() / 3600
    # A frame's SPE says much the same, and two figures that nearly agree would only puzzle.
    is_notable = share >= _NOTABLE_SHARE and "spe" not in own.main_metrics
    parts = _scored_snr(own), f"({share:.0%} of the time)" if is_notable else ""
    return Cell(format_rate(rows["false_alarms_per_hour"].mean()), " ".join(filter(None, parts)))


COLUMNS: dict[str, Callable[[DetectorResults], Cell]] = {
    "limit in dB": limit_cell,
    "false alarms/h there": false_alarms_cell,
}
"""The columns of a limit in any table, by their headings."""


def describe_limit(own: DetectorResults) -> str:
    """Give one detector's limit in a sentence."""
    count, where, *_ = false_alarms_cell(own)
    false_alarms = f"{count} false alarms per hour{'' if _scored_snr(own) else ' there'} {where}"
    false_alarms = false_alarms.rstrip()
    for side, why in _WHY_NONE.items():
        if (own.limit_rows()[f"{LIMIT}_side"] == side).all():
            return f"No detection limit: {why}. It has {false_alarms}."
    limit = limit_cell(own, unit=" dB")
    return f"Detection limit: {limit}, with {false_alarms}. It is {meaning(own)}."


def describe_absence(own: DetectorResults) -> list[str]:
    """Return the sentence that stands for a table of limits in which all would be none (chance)."""
    sides = own.results.detection_limits.get(f"{LIMIT}_side", ())
    is_all_chance = set(sides) == {Side.CHANCE}
    return [f"No detection limit: {_WHY_NONE[Side.CHANCE]}."] if is_all_chance else []


def explain_none(shown: list[DetectorResults]) -> list[str]:
    """Say what "none" means in a table of these limits."""
    sides = {side for own in shown for side in own.limit_rows().get(f"{LIMIT}_side", ())}
    return [f"None ({side}): {why}." for side, why in _WHY_NONE.items() if side in sides]


def lowest_limit(shown: list[DetectorResults]) -> DetectorResults:
    """Return the detector that the others are set against: the best one whose limit is known."""
    known = [own for own in shown if has_figure(own.figures(), LIMIT)]
    return ranked(known or shown, LIMIT)[0]


def describe_differences(shown: list[DetectorResults]) -> list[str]:
    """Say how many decibels the best detector needs less than each other one that has a limit."""
    best, lines = lowest_limit(shown), []
    scope = ", over all conditions" * bool(best.record.conditions)
    scope += ", for the average class" * bool(best.label)
    for other in ranked(shown, LIMIT):
        if other is not best and has_figure(other.figures(), LIMIT):
            # Only a detector that leaks can be below the best.
            low, high = sorted((best, other), key=lambda own: own.figures()[LIMIT])
            text, spread, *_ = difference(high, low, LIMIT)
            amount = f"{text} dB {spread}".rstrip()
            rates = " against ".join(false_alarms_cell(own).text for own in (low, high))
            claim = f"{low.name} needs {amount} less than {high.name}"
            if may_be_chance(high, low, LIMIT):
                claim = f"{low.name} and {high.name} cannot be told apart: their limits differ by "
                claim += amount
            lines.append(f"{claim}{scope}, with {rates} false alarms per hour.")
    return lines
