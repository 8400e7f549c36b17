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
from mixsnr.labels.rows import record_table

_VALUE = re.compile(r'![^\n]*|("(?:[^"]|"")*+"|<exists>|(?<![^\s=])[-+.\d]\S*)')
"""A text, a flag or a number. Comments and the long form's other words say nothing."""
_SIZE = re.compile(r'(?:<exists>|Tier"\s+".*"\s+\S+\s+\S+)\s*(\d+)')
"""The number of tiers, and then of each tier's entries."""


def is_textgrid(text: str) -> bool:
    return "ooTextFile" in text[:200]


def textgrid_table(text: str, *, where: object) -> Table:
    """Lay out the events of all tiers. A blank interval is a gap, and a point has no length."""
    remedy = "Save the TextGrid from Praat again, as a text file."
    # In the long form, praatio loses the sign and the exponent of a time. It gets the short form.
    values = list(filter(None, _VALUE.findall(text)))
    short = "\n".join(['"ooTextFile short"', *values[1:2], "", *values[2:], ""])
    try:
        tiers = parseTextgridStr(short, includeEmptyIntervals=True)["tiers"]
        entries = [(float(e[0]), float(e[-2]), e[-1]) for tier in tiers for e in tier["entries"]]
    except (PraatioException, ValueError, IndexError):
        raise InputError(f"{where}: a Praat file, but not a whole TextGrid. {remedy}") from None
    # praatio stops at a fault without a word.
    sizes = [len(tiers), *(len(tier["entries"]) for tier in tiers)]
    if list(map(int, _SIZE.findall(short))) != sizes:
        raise InputError(f"{where}: its tiers do not have the sizes that it gives. {remedy}")
    labelled = [entry for entry in entries if entry[2].strip()]
    return record_table(["onset", "offset", "label"], labelled, where=where)


def write_textgrid(
    path: Path, events: Iterable[Event], *, duration_s: float, first_tiers: Sequence[str]
) -> None:
    """Write the long text form, with a tier for each label, and more where its events overlap.

    praatio would write a time near 0 with an exponent, which it cannot read back.
    """
    by_label: dict[str, list[list[Event]]] = {label: [[]] for label in first_tiers}
    for event in sorted(events):
        of_label = by_label.setdefault(event.label, [[]])
        free = [tier for tier in of_label if not tier or tier[-1].offset_s <= event.onset_s]
        if free:
            free[0].append(event)
        else:
            of_label.append([event])
    tiers = [
        (f"{label} {number}" if number > 1 else label, _with_gaps(tier, duration_s))
        for label, of_label in by_label.items()
        for number, tier in enumerate(of_label, start=1)
    ]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += [*_extent(0, duration_s), "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for place, (name, intervals) in enumerate(tiers, start=1):
        body = ['class = "IntervalTier"', f"name = {_quoted(name)}", *_extent(0, duration_s)]
        body.append(f"intervals: size = {len(intervals)}")
        for number, (onset_s, offset_s, text) in enumerate(intervals, start=1):
            fields = [*_extent(onset_s, offset_s), f"text = {_quoted(text)}"]
            body += [f"intervals [{number}]:", *(f"    {field}" for field in fields)]
        lines += [f"    item [{place}]:", *(f"        {line}" for line in body)]
    write_text(path, "".join(line + "\n" for line in lines))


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
