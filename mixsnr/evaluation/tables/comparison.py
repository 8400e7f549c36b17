"""Compare detectors scored on the same frames. A difference is the first less the second."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mixsnr.evaluation.counting.totals import Totals
from mixsnr.evaluation.tables.grouping import Row
from mixsnr.metrics.catalogue import compute
from mixsnr.metrics.significance import mann_whitney_p, mcnemar_p

DIFFERENCES = ("mcc", "sen", "spe", "auc")


class Compared(NamedTuple):
    """What is kept of one row of a detector's results. A macro average has only totals."""

    keys: Row
    totals: Totals
    by_scene: dict[str, np.ndarray] | None = None
    right: list[np.ndarray] | None = None
    """For each setting, the scored frames that it got right, as packed bits."""


class Scored(NamedTuple):
    name: str
    leaky: bool
    rows: list[Compared]


def differences(a: Totals, b: Totals) -> Row:
    row: Row = {}
    for name in DIFFERENCES:
        row |= (a.estimates[name] - b.estimates[name]).columns(f"{name}_diff")
    return row


def compare(detectors: list[Scored]) -> Iterator[Row]:
    for first, second in combinations(detectors, 2):
        for a, b in zip(first.rows, second.rows, strict=True):
            names = {"detector_a": first.name, "detector_b": second.name}
            row = names | a.keys | differences(a.totals, b.totals) | _tests(a, b)
            yield row | {"leaky": int(first.leaky or second.leaky)}


def _tests(a: Compared, b: Compared) -> Row:
    if a.right is None or b.right is None or a.by_scene is None or b.by_scene is None:
        return {}
    only_a, only_b = (
        sum(int(np.bitwise_count(x & ~y).sum()) for x, y in zip(ours, theirs, strict=True))
        for ours, theirs in ((a.right, b.right), (b.right, a.right))
    )
    row: Row = {
        "only_a_right": only_a,
        "only_b_right": only_b,
        "mcnemar_p": mcnemar_p(only_a, only_b),
    }
    by_scene = compute(a.by_scene), compute(b.by_scene)
    for name in ("mcc", "sen", "spe"):
        row[f"mann_whitney_{name}_p"] = mann_whitney_p(*(rates[name] for rates in by_scene))
    return row
