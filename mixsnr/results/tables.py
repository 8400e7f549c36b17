"""The tables of an evaluation, and the classes, conditions, seeds and SNRs that they cover."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from mixsnr.results.pairing import Paired

_LEFT_OUT: Any = None
"""It stands for an empty table. A default factory would show in help() as <factory>."""


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
    table: pd.DataFrame
    pooled: pd.DataFrame
    false_alarms: pd.DataFrame
    event_snr: pd.DataFrame
    comparison: pd.DataFrame
    mixtures: pd.DataFrame
    roc: pd.DataFrame
    errors: pd.DataFrame
    info: dict[str, Any]
    by_background: pd.DataFrame = _LEFT_OUT
    conditions: pd.DataFrame = _LEFT_OUT
    confusion: pd.DataFrame = _LEFT_OUT
    excerpts: pd.DataFrame = _LEFT_OUT
    seeds: pd.DataFrame = _LEFT_OUT
    controls: pd.DataFrame = _LEFT_OUT
    by_origin: pd.DataFrame = _LEFT_OUT
    counts: pd.DataFrame = _LEFT_OUT
    agreement: pd.DataFrame = _LEFT_OUT
    operating_points: pd.DataFrame = _LEFT_OUT
    _pairing: tuple[Paired, ...] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            if getattr(self, field.name) is _LEFT_OUT:
                object.__setattr__(self, field.name, pd.DataFrame())


def pairing_of(results: Tables) -> tuple[Paired, ...]:
    return results._pairing


def is_compared(results: Tables) -> bool:
    """Whether `compare` joined them from several runs."""
    return "compared" in results.info


def scores_each_scene_once(info: dict[str, Any]) -> bool:
    """Whether a challenge's key chose one mixture of each scene."""
    return bool(info.get("key") and info["key"]["each_scene_once"])


def classes_of(results: Tables) -> list[str]:
    return results.info.get("classes", [])


def conditions_of(results: Tables) -> list[str]:
    return results.info.get("conditions", [])


def corpora_of(results: Tables) -> dict[int | None, dict[str, Any]]:
    """What identifies the corpus of each seed. Results without seeds have one, under None."""
    runs = results.info.get("seeds") or [{"seed": None, "corpus": results.info["corpus"]}]
    return {run["seed"]: run["corpus"] for run in runs}


def seeds_of(results: Tables) -> list[int]:
    return [seed for seed in corpora_of(results) if seed is not None]


def snrs_of(results: Tables) -> list[float]:
    """Imported recordings have none."""
    return results.table["snr_db"].dropna().unique().tolist()
