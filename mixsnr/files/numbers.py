"""Numbers as editors and spreadsheets write them."""

import re
from decimal import Decimal

_NUMBER = re.compile(r"[+-]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?|inf|nan)", re.I)
_CLOCK = re.compile(r"(?:([0-9]+):(?=[0-5]?[0-9]:))?([0-9]+):([0-5]?[0-9](?:[.,][0-9]+)?)")
_MINUS = str.maketrans("−–", "--")


def parse_number(text: str) -> float | None:
    """Parse a number with a decimal point or comma and any minus sign, or return None."""
    if text.replace(".", "", 1).isdecimal() and text.isascii():  # nearly every cell
        return float(text)
    text = text.strip().translate(_MINUS)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def parse_time(text: str) -> float | None:
    """Parse seconds, m:ss or h:mm:ss, each of which may have decimals, or return None."""
    if (clock := _CLOCK.fullmatch(text.strip())) is None:
        return parse_number(text)
    # Decimal sums make 1:02.1 the very same float as 62.1.
    hours, minutes, seconds = (Decimal(part.replace(",", ".")) for part in clock.groups("0"))
    return float(3600 * hours + 60 * minutes + seconds)


def fixed(value: float) -> Decimal:
    """Give a number six decimals, even a whole one, since programs guess types from the text."""
    return Decimal(f"{value:.6f}")
