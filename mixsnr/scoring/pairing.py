"""Compare two detectors that were scored on the same frames, with paired intervals and tests.

A difference is the first detector's figure less the second's. Each detector's `Paired` holds all
that this takes and is stored in pairing.npz, so the two need not have been scored in one run.
"""

import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mixsnr.errors import InputError
from mixsnr.metrics import FRAME_COUNTS, METRICS, compute
from mixsnr.scoring.intervals import Estimate, mann_whitney_p, mcnemar_p

Row = dict[str, Any]
_FIRST_DIFFERENCES = ("mcc", "sen", "spe", "auc")

_HEADER = "mixsnr.json"
_FIELDS = ("detector", "leaky", "seed", "rows", "metrics", "least_half_widths")
_ARRAYS = ("figures", "ends", "design", "by_scene", "right")


def compared_metrics(estimates: Iterable[str]) -> list[str]:
    """Return the metrics among these, in the order of the columns of their differences."""
    present = set(estimates)
    return [name for name in dict.fromkeys([*_FIRST_DIFFERENCES, *METRICS]) if name in present]


def _nothing() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Paired:
    """One detector's figures in every resample. Without the resamples, it cannot be paired."""

    detector: str
    leaky: bool
    seed: int | None = None
    rows: list[Row]
    """The keys of each row. A class has a row for each condition and SNR (a setting), and then one
    over all of them. The macro average comes after the classes, and the rows over all the SNRs of
    each condition come last."""
    metrics: Sequence[str] = _FIRST_DIFFERENCES
    figures: np.ndarray
    """Of shape (rows, metrics, 1 + resamples), with the figure itself before its resamples."""
    least_half_widths: Sequence[float] = ()
    """That of each row's detection limit."""
    ends: np.ndarray = field(default_factory=_nothing)
    """The `ends` of the estimates."""
    design: np.ndarray = field(default_factory=_nothing)
    """A fixed sum under each resample. It agrees between runs that resampled the same units."""
    by_scene: np.ndarray = field(default_factory=_nothing)
    """The counts of frames, of shape (classes, settings, `FRAME_COUNTS`, scenes)."""
    right: np.ndarray = field(default_factory=_nothing)
    """The frames that the detector got right, as bits of shape (classes, settings, bytes)."""

    @classmethod
    def of(cls, rows: Sequence[tuple[Row, Mapping[str, Estimate]]], **fields: Any) -> "Paired":
        """Take the keys and the estimates of each row. A metric that a row lacks is NaN there."""
        metrics = compared_metrics(name for _, estimates in rows for name in estimates)
        first = next(iter(rows[0][1].values()))
        figures = np.full((len(rows), len(metrics), 1 + len(first.resampled)), np.nan)
        for row, (_, estimates) in enumerate(rows):
            for name, own in estimates.items():
                figures[row, metrics.index(name)] = np.append(own.value, own.resampled)
        return cls(
            rows=[keys for keys, _ in rows],
            metrics=metrics,
            figures=figures,
            least_half_widths=[own.get("snr50_db", first).least_half_width for _, own in rows],
            ends=first.ends,
            **fields,
        )

    def pairs_with(self, other: "Paired") -> bool:
        """Return whether both were scored on the same frames and resampled in the same way."""
        return (
            self.ends.size > 0
            and self.right.shape == other.right.shape
            and np.array_equal(self.ends, other.ends)
            and self.design.shape == other.design.shape
            and np.allclose(self.design, other.design, rtol=1e-9, atol=0)
        )

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {repr(keys): row for row, keys in enumerate(self.rows)}

    def estimates(self, row: int, *, resampled: bool) -> dict[str, Estimate]:
        """Return a row's figures by metric, with their resamples or without."""
        ends, stop = (self.ends, None) if resampled else (_nothing(), 1)
        estimates = {
            name: Estimate(float(values[0]), values[1:stop], ends, METRICS[name].bounds)
            for name, values in zip(self.metrics, self.figures[row], strict=True)
        }
        if self.least_half_widths and (limit := estimates.get("snr50_db")):
            estimates["snr50_db"] = replace(limit, least_half_width=self.least_half_widths[row])
        return estimates

    def frames(self, row: int) -> tuple[np.ndarray, Row] | None:
        """Return a row's right frames and its counts by scene, if it is a class's own row."""
        if not self.right.size:
            return None
        settings = self.right.shape[1]
        label, setting = divmod(row, settings + 1)
        if label >= len(self.right):
            return None
        some = slice(None) if setting == settings else slice(setting, setting + 1)
        counts = self.by_scene[label, some].sum(axis=0)
        return self.right[label, some], dict(zip(FRAME_COUNTS, counts, strict=True))


def differences(a: Mapping[str, Estimate], b: Mapping[str, Estimate]) -> Row:
    """Return the columns `NAME_diff` of the metrics that both have, with their paired intervals."""
    row: Row = {}
    for name in compared_metrics(a.keys() & b.keys()):
        row |= (a[name] - b[name]).columns(f"{name}_diff")
    return row


def compare_pair(a: Paired, b: Paired) -> Iterator[Row]:
    """Yield rows of comparison.csv. If the two cannot be paired, those have no intervals."""
    is_paired = a.pairs_with(b)
    for of_a, keys in enumerate(a.rows):
        if (of_b := b.row_of.get(repr(keys))) is None:  # a label that only one has predicted
            continue
        row = {"detector_a": a.detector, "detector_b": b.detector} | keys
        row |= differences(
            a.estimates(of_a, resampled=is_paired),
            b.estimates(of_b, resampled=is_paired),
        )
        if is_paired and (ours := a.frames(of_a)) and (theirs := b.frames(of_b)):
            row |= _tests(ours, theirs)
        yield row | {"leaky": int(a.leaky or b.leaky)}


def _tests(a: tuple[np.ndarray, Row], b: tuple[np.ndarray, Row]) -> Row:
    """Return McNemar's test of the frames, and the Mann-Whitney tests of the scenes."""
    (right_a, counts_a), (right_b, counts_b) = a, b
    only_a = int(np.bitwise_count(right_a & ~right_b).sum())
    only_b = int(np.bitwise_count(right_b & ~right_a).sum())
    row: Row = {
        "only_a_right": only_a,
        "only_b_right": only_b,
        "mcnemar_p": mcnemar_p(only_a, only_b),
    }
    by_scene = compute(counts_a), compute(counts_b)
    for name in ("mcc", "sen", "spe"):
        row[f"mann_whitney_{name}_p"] = mann_whitney_p(*(rates[name] for rates in by_scene))
    return row


def write_pairing(path: Path, pairing: Sequence[Paired]) -> None:
    header = json.dumps([{name: getattr(own, name) for name in _FIELDS} for own in pairing])
    arrays: dict[str, Any] = {_HEADER: np.frombuffer(header.encode(), np.uint8)}
    for number, own in enumerate(pairing):
        arrays |= {f"{number}.{name}": getattr(own, name) for name in _ARRAYS}
    np.savez_compressed(path, **arrays)


def read_pairing(path: Path) -> tuple[Paired, ...]:
    """Read pairing.npz, without unpickling anything."""
    try:
        with np.load(path, allow_pickle=False) as archive:
            return tuple(
                Paired(**fields, **{name: archive[f"{number}.{name}"] for name in _ARRAYS})
                for number, fields in enumerate(json.loads(archive[_HEADER].tobytes()))
            )
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path}: damaged. Restore it, or delete it to do without paired intervals in "
            "`mixsnr compare`."
        ) from None
