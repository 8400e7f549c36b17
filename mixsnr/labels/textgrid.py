"""Praat's TextGrids, which praatio reads in the long and the short text form."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from praatio.utilities.errors import PraatioException
from praatio.utilities.textgrid_io import parseTextgridStr

from mixsnr.errors import InputError
from mixsnr.files.numbers import fixed
from mixsnr.files.tables import Table
from mixsnr.files.text import write_text
from mixsnr.labels.annotation import Event
from mixsnr.labels.columns import Columns
from mixsnr.labels.rows import record_table

_VALUE = re.compile(r'![^\n]*|("(?:[^"]|"")*+"|<exists>|(?<![^\s=])[-+.\d]\S*)')
"""A text, a flag or a number. Comments and the long form's other words say nothing."""
_SIZE = re.compile(r'(?:<exists>|Tier"\s+".*"\s+\S+\s+\S+)\s*(\d+)')
"""The number of tiers, and then of each tier's entries."""


def is_textgrid(text: str) -> bool:
    return "ooTextFile" in text[:200]


def textgrid_table(text: str, columns: Columns, *, where: object) -> Table:
    """Lay out the events of all tiers. A blank interval is a gap, but a detector's point counts."""
    remedy = "Save the TextGrid from Praat again, as a text file."
    # In the long form, praatio loses the sign and the exponent of a time. It gets the short form.
    values = list(filter(None, _VALUE.findall(text)))
    short = "\n".join(['"ooTextFile short"', *values[1:2], "", *values[2:], ""])
    try:
        tiers = parseTextgridStr(short, includeEmptyIntervals=True)["tiers"]
        entries = [
            (float(entry[0]), float(entry[-2]), entry[-1])
            for tier in tiers
            for entry in tier["entries"]
            if entry[-1].strip() or (columns.predicted and tier["class"] == "TextTier")
        ]
    except (PraatioException, ValueError, IndexError):
        raise InputError(f"{where}: a Praat file, but not a whole TextGrid. {remedy}") from None
    # praatio stops at a fault without a word.
    sizes = [len(tiers), *(len(tier["entries"]) for tier in tiers)]
    if list(map(int, _SIZE.findall(short))) != sizes:
        raise InputError(f"{where}: its tiers do not have the sizes that it gives. {remedy}")
    return record_table(["onset", "offset", "label"], entries, where=where)


def write_textgrid(
    path: Path, events: Iterable[Event], *, duration_s: float, first_tiers: Sequence[str]
) -> None:
    """Write the long text form, with a tier for each label, and more where its events overlap.

    Points get tiers of their own. praatio would write a time near 0 with an exponent, which it
    cannot read back.
    """
    by_label: dict[str, list[list[Event]]] = {label: [[]] for label in first_tiers}
    for event in sorted(events):
        of_label = by_label.setdefault(event.label, [[]])
        if free := [tier for tier in of_label if not tier or _can_follow(tier[-1], event)]:
            free[0].append(event)
        else:
            of_label.append([event])
    tiers = [
        _tier(f"{label} {number}" if number > 1 else label, tier, duration_s)
        for label, of_label in by_label.items()
        for number, tier in enumerate(of_label, start=1)
    ]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += [*_extent(0, duration_s), "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for place, tier_lines in enumerate(tiers, start=1):
        lines += [f"    item [{place}]:", *(f"        {line}" for line in tier_lines)]
    write_text(path, "".join(line + "\n" for line in lines))


def _can_follow(last: Event, event: Event) -> bool:
    """Return whether two events fit in one tier. Praat keeps only one point at each time."""
    if last.is_point and event.is_point:
        return last.onset_s < event.onset_s
    return last.is_point == event.is_point and last.offset_s <= event.onset_s


def _tier(name: str, events: list[Event], duration_s: float) -> list[str]:
    """Return the lines of a tier of points or of intervals."""
    if events and events[0].is_point:
        kind, items = "TextTier", "points"
        entries = [[f"number = {fixed(t)} ", f"mark = {_quoted(text)}"] for t, _, text in events]
    else:
        kind, items, intervals = "IntervalTier", "intervals", _with_gaps(events, duration_s)
        entries = [[*_extent(a, b), f"text = {_quoted(text)}"] for a, b, text in intervals]
    lines = [f'class = "{kind}"', f"name = {_quoted(name)}", *_extent(0, duration_s)]
    lines.append(f"{items}: size = {len(entries)}")
    for number, fields in enumerate(entries, start=1):
        lines += [f"{items} [{number}]:", *(f"    {field}" for field in fields)]
    return lines


def _with_gaps(events: list[Event], duration_s: float) -> list[Event]:
    """Add blank intervals, since Praat wants a tier to be covered from end to end."""
    ends_s = [0.0, *(event.offset_s for event in events)]
    starts_s = [*(event.onset_s for event in events), duration_s]
    return sorted(
        events + [Event(a, b, "") for a, b in zip(ends_s, starts_s, strict=True) if a < b]
    )


def _extent(onset_s: float, offset_s: float) -> list[str]:
    return [f"xmin = {fixed(onset_s)} ", f"xmax = {fixed(offset_s)} "]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '" '
