"""Compare detectors scored on the same frames. A difference is the first less the second."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mixsnr.evaluation.metrics import frame_rates
from mixsnr.evaluation.scorecard import Row, Scorecard
from mixsnr.evaluation.statistics import interval, mann_whitney_p, mcnemar_p

POOLED = "all"


class Contender(NamedTuple):
    name: str
    card: Scorecard
    right: list[np.ndarray]
    """For each SNR, which frames it got right, as packed bits."""


def compare(contenders: list[Contender], snrs_db: list[float]) -> Iterator[Row]:
    for a, b in combinations(contenders, 2):
        pairs = zip(a.right, b.right, strict=True)
        alone = [
            [int(np.bitwise_count(p & ~q).sum()) for p, q in ((x, y), (y, x))] for x, y in pairs
        ]
        alone.append([sum(side) for side in zip(*alone, strict=True)])
        scene_rates = frame_rates(a.card.per_scene), frame_rates(b.card.per_scene)
        for condition, snr_db in enumerate([*snrs_db, POOLED]):
            row: Row = {"detector_a": a.name, "detector_b": b.name, "snr_db": snr_db}
            for name in ("mcc", "sen", "spe", "auc"):
                row[f"{name}_diff"] = float((a.card.rates[name] - b.card.rates[name])[condition])
                spread = (a.card.resampled[name] - b.card.resampled[name])[:, condition]
                row[f"{name}_diff_low"], row[f"{name}_diff_high"] = interval(spread)
            row["only_a_right"], row["only_b_right"] = alone[condition]
            row["mcnemar_p"] = mcnemar_p(*alone[condition])
            for name in ("mcc", "sen", "spe"):
                values = (rates[name][:, condition] for rates in scene_rates)
                row[f"mann_whitney_{name}_p"] = mann_whitney_p(*values)
            yield row
