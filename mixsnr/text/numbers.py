"""Numbers as editors and spreadsheets write them."""

import re
from decimal import Decimal

_NUMBER = re.compile(r"[+-]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?|inf|nan)", re.I)
_MINUS = str.maketrans("−–", "--")


def parse_number(text: str) -> float | None:
    """A number with a decimal point or comma and any minus sign; None for anything else."""
    if text.replace(".", "", 1).isdecimal() and text.isascii():  # nearly every cell
        return float(text)
    text = text.strip().translate(_MINUS)
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def fixed(value: float) -> Decimal:
    """A number with six decimals, even when whole: other programs guess types from the text."""
    return Decimal(f"{value:.6f}")
