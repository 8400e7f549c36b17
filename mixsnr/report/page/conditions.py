"""Every detector under every condition in one table, with the largest fall told first."""

from collections.abc import Sequence
from dataclasses import replace

from mixsnr.files.api import real_minus
from mixsnr.report.display.ranking import ranked_by
from mixsnr.report.html import Html, hint, joined, table, tag
from mixsnr.scoring.api import METRICS
from mixsnr.scoring.results.cells import spread, value, with_interval
from mixsnr.scoring.results.lookup import Figures, View
from mixsnr.scoring.results.tables import snrs_of

_ByCondition = dict[str, dict[str, Figures]]
"""By condition, and then by the name of the detector."""


def conditions_at_a_glance(entries: Sequence[View], scope: Sequence[str]) -> Html:
    """Blank without several conditions. `scope` says which class and seeds the figures are of."""
    results = entries[0].results
    conditions, metric = results.record.conditions, ranked_by(results)
    if len(conditions) < 2:
        return Html()
    figures = {
        condition: {entry.name: replace(entry, condition=condition).figures() for entry in entries}
        for condition in conditions
    }
    first, *others = conditions
    rows = [[first, *(with_interval(row, metric) for row in figures[first].values())]]
    rows += [
        [condition, *(_with_change(row, metric) for row in figures[condition].values())]
        for condition in others
    ]
    pooled = ", over all SNRs" if len(snrs_of(results)) > 1 else ""
    title = f"{METRICS[metric].heading} under each condition{pooled}"
    return joined(
        [
            tag("h3", title + "".join(f" ({text})" for text in scope)),
            tag("p", real_minus(_largest_fall(figures, metric)), class_="finding"),
            tag("div", table(["condition", *figures[first]], rows), class_="conditions-table"),
            hint(
                f"Under a figure is its paired change from {first}, on the same scenes. The "
                "larger a fall, the darker its shade."
            ),
        ]
    )


def _with_change(figures: Figures, metric: str) -> Html:
    change = figures[f"{metric}_diff"]
    signed = ("+" if change > 0 else "") + value(figures, f"{metric}_diff")
    parts = [tag("span", real_minus(text)) for text in (signed, spread(figures, f"{metric}_diff"))]
    return tag(
        "span",
        real_minus(value(figures, metric)) + " ",
        tag("small", parts[0], " ", parts[1]),
        class_="change",
        style=f"--fall:{min(-change, 1) if change < 0 else 0:.2f}",
    )


def _largest_fall(figures: _ByCondition, metric: str) -> str:
    (first, before), *others = figures.items()
    heading = METRICS[metric].heading
    falls = [
        (row[f"{metric}_diff"], condition, name)
        for condition, rows in others
        for name, row in rows.items()
        if row[f"{metric}_diff"] < 0
    ]
    if not falls:
        return f"No {heading} is lower than under {first}."
    _, condition, name = min(falls)
    after = figures[condition][name]
    return (
        f"The largest fall is under {condition}, where {name} has {heading} "
        f"{value(after, metric)}, against {value(before[name], metric)} under {first}."
    )
