"""The controls, and a detector's sensitivity to the targets of each origin."""

import math
from dataclasses import replace
from itertools import combinations

import pandas as pd

from mixsnr.corpus.api import describe_controls
from mixsnr.files.api import number
from mixsnr.scoring.api import ratio
from mixsnr.scoring.results.lookup import View
from mixsnr.scoring.results.tables import Tables

_LEAST_DIFFERENCE, _STANDARD_ERRORS = 0.2, 2
_MOST_CLASSES = 3


def controls(results: Tables) -> list[str]:
    if results.controls.empty:
        return []
    over = {"classes": len(results.record.classes), "seeds": len(results.record.seed_numbers)}
    several = " and ".join(name for name, count in over.items() if count > 1)
    means = results.controls.groupby("control", sort=False)["mcc"].mean()
    by_control = {str(control): mcc for control, mcc in means.items()}
    scope = f", as means over {several}" if several else ""
    return describe_controls(by_control, results.record.corpus.kind, scope=scope)


def sensitivity_by_origin(view: View) -> pd.DataFrame:
    """`sen` over the view's SNRs for each origin of its target, and the `events` in one run."""
    rows = view.rows("by_origin")
    if rows.empty:
        return pd.DataFrame(columns=["sen", "events"], dtype=float)
    runs = len(rows.drop_duplicates(list(rows.filter(["condition", "snr_db", "seed"]))))
    rows = rows[rows["label"].isin(view.targets) & (rows["frames"] > 0)]
    sums = rows.groupby("origin")[["detected", "frames", "events"]].sum()
    sen = ratio(sums["detected"], sums["frames"])
    return pd.DataFrame({"sen": sen, "events": sums["events"] / runs})


def uneven_origins(view: View) -> list[str]:
    """Names the two origins that differ most, if they differ by much and by more than chance."""
    views = [replace(view, label=label) for label in view.results.record.classes] or [view]
    found = []
    for one in views:
        table = sensitivity_by_origin(one).sort_values("sen", ascending=False)
        sen, events = table["sen"], table["events"]
        pairs = [(a, b) for a, b in combinations(table.index, 2) if _differ(sen, events, a, b)]
        if pairs:
            high, low = max(pairs, key=lambda pair: sen[pair[0]] - sen[pair[1]])
            which = f"for {one.label}, " if one.label else ""
            found.append(f"{which}{number(sen[high], 2)} on {high}, {number(sen[low], 2)} on {low}")
    if not found:
        return []
    return [
        f"SEN differs by origin: {'; '.join(found[:_MOST_CLASSES])}. The detector may go by the "
        "equipment, or one origin may be harder."
    ]


def _differ(sen: pd.Series, events: pd.Series, high: str, low: str) -> bool:
    """Each event counts as one trial, since its frames go together."""
    total = events[high] + events[low]
    pooled = (sen[high] * events[high] + sen[low] * events[low]) / total
    error = math.sqrt(max(pooled * (1 - pooled), 0) * total / (events[high] * events[low]))
    return bool(sen[high] - sen[low] >= max(_LEAST_DIFFERENCE, _STANDARD_ERRORS * error))
