"""A score for each of a corpus's frames, with no times: as text, or as a NumPy array."""

import re
from pathlib import Path

import numpy as np

from mixsnr.errors import InputError
from mixsnr.files.numbers import parse_number
from mixsnr.files.tables import find_table, header_key
from mixsnr.labels.columns import names
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.column import FLAGS

ARRAY_SUFFIX = ".npy"


def bare_scores(text: str) -> np.ndarray | None:
    """Read one number on each line, or more than six on a single line."""
    lines = list(filter(None, map(str.strip, text.split("\n"))))
    if len(lines) == 1:
        lines = re.split(r"[\s;,]+", lines[0].strip("[] "))
        if len(lines) <= 6:  # may be one event, even with decimal commas
            return None
    try:
        return np.array(lines, dtype=np.float64) if lines else None
    except ValueError:
        if _score(lines[0]) is None:
            return None
    values = list(map(_score, lines))
    # "1,2" on a few lines is likelier to be events in whole seconds than scores.
    events = all(re.fullmatch(r"\d+,[1-9]\d*", line) for line in lines) and len(lines) < 10
    return None if None in values or events else np.array(values, dtype=np.float64)


def _score(line: str) -> float | None:
    return FLAGS.get(line.lower(), parse_number(line))


def score_column(text: str, columns: Columns, *, where: object) -> np.ndarray | None:
    """Read scores under a header, with at most the frames' numbers beside them."""
    table = find_table(text, {"score": [*columns.names_for("score"), *names.SCORE]}, where=where)
    if table is None or not all(
        columns.ignores(name) or header_key(name) in ("frame", "index")
        for name in table.other_headers
    ):
        return None
    return table.numbers("score")


def read_array(path: Path) -> np.ndarray:
    """Read an array without unpickling anything. An empty file is an empty array."""
    try:
        with path.open("rb") as file:
            return np.lib.format.read_array(file) if file.peek(1) else np.empty(0)
    except Exception as error:  # NumPy's header parser raises many kinds
        raise InputError(f"{path}: not a plain NumPy array ({error}). Save it again.") from None
