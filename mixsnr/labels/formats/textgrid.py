"""Praat TextGrids, in the long and the short text form.

Both forms are the same sequence of numbers, quoted strings and <flags>. The long one adds words
and bracketed indices between them, which carry no information.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mixsnr.errors import InputError
from mixsnr.files.api import write_text
from mixsnr.files.numbers import fixed, parse_number
from mixsnr.labels.events import Event, checked_event

_TOKEN = re.compile(r'"(?:[^"]|"")*+"|![^\n]*|\[[^\]\n]*\]|[^\s="]+')


def is_textgrid(text: str) -> bool:
    return "ooTextFile" in text[:200]


def parse_textgrid(text: str, *, where: object) -> list[Event]:
    """The events of all tiers. A blank interval is a gap; a point has no length."""
    tokens = _Tokens(text, where)
    tokens.string()
    if tokens.string() != "TextGrid":
        raise InputError(f"{where}: a Praat file, but not a TextGrid. Save the TextGrid as text.")
    tokens.number()
    tokens.number()
    events = []
    for _ in range(0 if "<absent>" in text[:400] else tokens.count()):
        has_intervals = tokens.string() == "IntervalTier"
        tokens.string()
        tokens.number()
        tokens.number()
        for _ in range(tokens.count()):
            onset_s = tokens.number()
            offset_s = tokens.number() if has_intervals else onset_s
            label = tokens.string()
            if label.strip():
                events.append(checked_event(onset_s, offset_s, label, where=tokens.place))
    tokens.finish()
    return events


class _Tokens:
    def __init__(self, text: str, where: object) -> None:
        self._where = where
        self._line = 1
        self._values = self._scan(text)

    def _scan(self, text: str) -> Iterator[str | float]:
        position = 0
        for match in _TOKEN.finditer(text):
            self._line += text.count("\n", position, match.start())
            position = match.start()
            token = match.group()
            if token.startswith('"'):
                yield token[1:-1].replace('""', '"')
            elif (number := parse_number(token)) is not None:
                yield number

    @property
    def place(self) -> str:
        return f"{self._where}, line {self._line}"

    def _fault(self, expected: str, found: object) -> InputError:
        what = "the end of the file" if found is None else repr(found)[:60]
        return InputError(
            f"{self.place}: expected {expected} but found {what}. Save it again from Praat."
        )

    def string(self) -> str:
        value = next(self._values, None)
        if not isinstance(value, str):
            raise self._fault("quoted text", value)
        return value

    def number(self) -> float:
        value = next(self._values, None)
        if not isinstance(value, float):
            raise self._fault("a number", value)
        return value

    def count(self) -> int:
        value = self.number()
        if value < 0 or not value.is_integer():
            raise self._fault("a count", value)
        return int(value)

    def finish(self) -> None:
        if (value := next(self._values, None)) is not None:
            raise self._fault("nothing after the last tier", value)


def write_textgrid(
    path: Path, events: Iterable[Event], *, duration_s: float, first_tiers: Sequence[str]
) -> None:
    """The long text form, with a tier for each label, and more where its events overlap."""
    by_label: dict[str, list[list[Event]]] = {label: [[]] for label in first_tiers}
    for event in sorted(events):
        of_label = by_label.setdefault(event.label, [[]])
        free = [tier for tier in of_label if not tier or tier[-1].offset_s <= event.onset_s]
        if free:
            free[0].append(event)
        else:
            of_label.append([event])
    tiers = [
        (f"{label} {number}" if number > 1 else label, tier)
        for label, of_label in by_label.items()
        for number, tier in enumerate(of_label, start=1)
    ]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += [*_extent(0, duration_s), "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for place, (label, tier) in enumerate(tiers, start=1):
        intervals = list(_with_gaps(tier, duration_s))
        body = ['class = "IntervalTier"', f"name = {_quoted(label)}", *_extent(0, duration_s)]
        body.append(f"intervals: size = {len(intervals)}")
        for number, (onset_s, offset_s, text) in enumerate(intervals, start=1):
            fields = [*_extent(onset_s, offset_s), f"text = {_quoted(text)}"]
            body += [f"intervals [{number}]:", *_indented(fields)]
        lines += _indented([f"item [{place}]:", *_indented(body)])
    write_text(path, "".join(line + "\n" for line in lines))


def _with_gaps(events: list[Event], duration_s: float) -> Iterator[Event]:
    """Praat wants a tier covered from end to end."""
    reached_s = 0.0
    for event in sorted(events):
        if event.onset_s > reached_s:
            yield Event(reached_s, event.onset_s, "")
        yield event
        reached_s = event.offset_s
    if reached_s < duration_s:
        yield Event(reached_s, duration_s, "")


def _extent(onset_s: float, offset_s: float) -> list[str]:
    return [f"xmin = {fixed(onset_s)} ", f"xmax = {fixed(offset_s)} "]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '" '


def _indented(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]
