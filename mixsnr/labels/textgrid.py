"""Praat TextGrids, in the long and the short text form.

Both forms are the same sequence of numbers, quoted strings and <flags>. The long one adds words
and bracketed indices between them, which carry no information.
"""

import re
from collections.abc import Iterator

from mixsnr.errors import InputError
from mixsnr.labels.marks import Mark, checked_mark
from mixsnr.labels.text import parse_number

_TOKEN = re.compile(r'"(?:[^"]|"")*+"|![^\n]*|\[[^\]\n]*\]|[^\s="]+')


def is_textgrid(text: str) -> bool:
    return "ooTextFile" in text[:200]


def parse_textgrid(text: str, *, where: object) -> list[Mark]:
    """The marks of all tiers. A blank interval is a gap; a point has no length."""
    tokens = _Tokens(text, where)
    tokens.string()
    if tokens.string() != "TextGrid":
        raise InputError(f"{where}: a Praat file, but not a TextGrid. Save the TextGrid as text.")
    tokens.number()
    tokens.number()
    marks = []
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
                marks.append(checked_mark(onset_s, offset_s, label, where=tokens.place))
    tokens.finish()
    return marks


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
