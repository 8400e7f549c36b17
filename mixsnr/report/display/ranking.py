"""Detectors in their order of merit, each with its paired distance from the best."""

import math
from typing import NamedTuple, TypeVar

import pandas as pd

from mixsnr.scoring.results.lookup import (
    ALL,
    Figures,
    View,
    contenders,
    has_targets,
    main_metrics,
    with_targets,
)
from mixsnr.scoring.results.tables import Tables

AnyView = TypeVar("AnyView", bound=View)


class Lead(NamedTuple):
    figures: Figures
    rows: pd.DataFrame
    """Those of the comparison, one for each seed."""


def ranked_by(results: Tables) -> str:
    if not results.record.has_frames:
        return main_metrics(results)[0]
    return "mcc" if has_targets(results) else "spe"


def ranked(views: list[AnyView]) -> list[AnyView]:
    """The best comes first. Those that leak come after all that do not."""
    metric = ranked_by(views[0].results)
    honest = [view.detector.name for view in contenders([*views])]

    def place(view: View) -> tuple[bool, float]:
        figure = view.figures()[metric]
        return view.detector.name not in honest, math.inf if math.isnan(figure) else -figure

    return sorted(views, key=place)


def lead(best: View, other: View) -> Lead:
    """Over all SNRs and conditions: the best one's figure less the other's."""
    name, rows = f"{ranked_by(best.results)}_diff", best.results.comparison
    rows = rows[rows["snr_db"] == ALL]
    rows = rows[rows["label"] == best.label] if best.label else rows
    rows = with_targets(rows) if has_targets(best.results) else rows
    pair = [best.detector.name, other.detector.name]
    rows = rows[rows["detector_a"].isin(pair) & rows["detector_b"].isin(pair)]
    if rows["detector_b"].iloc[0] == pair[0]:
        turned = {name: name, f"{name}_low": f"{name}_high", f"{name}_high": f"{name}_low"}
        rows = rows.assign(**{column: -rows[opposite] for column, opposite in turned.items()})
    return Lead(best.figures_in(rows), rows)
