"""Write one recording's marks as an Audacity track, a Praat TextGrid or a Raven table."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from mixsnr.labels.marks import Mark
from mixsnr.labels.table import write_table
from mixsnr.labels.text import write_text

_RAVEN_HEADERS = (
    *("Selection", "View", "Channel", "Begin Time (s)", "End Time (s)"),
    *("Low Freq (Hz)", "High Freq (Hz)", "Annotation"),
)


def fixed(value: float) -> Decimal:
    """A number with six decimals, even when whole: other programs guess types from the text."""
    return Decimal(f"{value:.6f}")


def write_audacity(path: Path, marks: Iterable[Mark]) -> None:
    lines = (f"{fixed(mark.onset_s)}\t{fixed(mark.offset_s)}\t{mark.label}\n" for mark in marks)
    write_text(path, "".join(lines))


def write_raven(path: Path, marks: Iterable[Mark], *, high_hz: float) -> None:
    """Each selection spans all frequencies up to `high_hz`."""
    rows = (
        (number, "Spectrogram 1", 1, *map(fixed, (*mark[:2], 0, high_hz)), mark.label)
        for number, mark in enumerate(marks, start=1)
    )
    write_table(path, _RAVEN_HEADERS, rows, delimiter="\t")


def write_textgrid(
    path: Path, marks: Iterable[Mark], *, duration_s: float, first_tiers: Sequence[str]
) -> None:
    """The long text form, with a tier for each label. Marks of one label must not overlap."""
    tiers: dict[str, list[Mark]] = {label: [] for label in first_tiers}
    for mark in marks:
        tiers.setdefault(mark.label, []).append(mark)
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += [*_extent(0, duration_s), "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for tier, (label, own) in enumerate(tiers.items(), start=1):
        intervals = list(_with_gaps(own, duration_s))
        body = ['class = "IntervalTier"', f"name = {_quoted(label)}", *_extent(0, duration_s)]
        body.append(f"intervals: size = {len(intervals)}")
        for number, (onset_s, offset_s, text, _) in enumerate(intervals, start=1):
            fields = [*_extent(onset_s, offset_s), f"text = {_quoted(text)}"]
            body += [f"intervals [{number}]:", *_indented(fields)]
        lines += _indented([f"item [{tier}]:", *_indented(body)])
    write_text(path, "".join(line + "\n" for line in lines))


def _with_gaps(marks: list[Mark], duration_s: float) -> Iterator[Mark]:
    """Praat wants a tier covered from end to end."""
    reached_s = 0.0
    for mark in sorted(marks):
        if mark.onset_s > reached_s:
            yield Mark(reached_s, mark.onset_s, "")
        yield mark
        reached_s = mark.offset_s
    if reached_s < duration_s:
        yield Mark(reached_s, duration_s, "")


def _extent(onset_s: float, offset_s: float) -> list[str]:
    return [f"xmin = {fixed(onset_s)} ", f"xmax = {fixed(offset_s)} "]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '" '


def _indented(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]
