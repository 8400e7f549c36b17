"""The options of an evaluation, declared and checked once.

A field here is a keyword of `mixsnr.evaluate`, and stands in results.json. The parameter of the
same name in `cli.commands.evaluate` gives it a flag.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import StrEnum
from numbers import Integral, Real
from typing import Any, NoReturn

from mixsnr import tasks
from mixsnr.corpus.reading import Corpus
from mixsnr.detection.decision import DEFAULT_THRESHOLD, Decision
from mixsnr.detection.label_map import LabelMap
from mixsnr.detection.rates import check_rate
from mixsnr.errors import InputError, suggestion
from mixsnr.metrics.periods import DEFAULT_PERIOD_S, check_period

PathLike = str | os.PathLike[str]
CorpusLike = Corpus | PathLike | Mapping[str, Any]


class Protocol(StrEnum):
    DISJOINT = "disjoint"
    K_FOLD = "k-fold"
    LEAVE_ONE_GROUP_OUT = "leave-one-group-out"
    BLOCKS = "blocks"
    RANDOM_FRAMES = "random-frames"

    @classmethod
    def _missing_(cls, value: object) -> NoReturn:
        raise InputError(f"unknown protocol {value!r}. {suggestion(str(value), map(str, cls))}")


class Intervals(StrEnum):
    SOURCES = "sources"
    SCENES = "scenes"

    @classmethod
    def _missing_(cls, value: object) -> NoReturn:
        raise InputError(f"--intervals is {value!r}. {suggestion(str(value), map(str, cls))}")


_UNRECORDED = {"key": None}
"""A field's `key` is its name in the protocol of results.json, where that differs from its own."""


@dataclass(kw_only=True)
class Options:
    """Where the default is (), a single value stands for a list of one."""

    command: Sequence[str] = field(default=(), metadata=_UNRECORDED)
    predictions: Sequence[PathLike] = field(default=(), metadata=_UNRECORDED)
    column: Sequence[str] | Mapping[str, str] = ()
    ignore_column: Sequence[str] = ()
    split: str | None = None
    protocol: str = "disjoint"
    folds: int | None = None
    train_snr: str | Sequence[float] | None = None
    train_condition: Sequence[str] = field(default=(), metadata={"key": "train_conditions"})
    train_on: CorpusLike | None = field(default=None, metadata=_UNRECORDED)
    threshold: float | str | None = None
    """This and the next two are None where a saved detector's own, or the default, holds."""
    fill_misses: bool | None = None
    drop_hits: bool | None = None
    target: Sequence[str] = ()
    per_class: bool = False
    psds: bool = False
    ignore_edges: float = field(default=0.0, metadata={"key": "ignore_edges_s"})
    merge_events: bool = False
    intervals: str = "sources"
    seeds: Iterable[int] | None = field(default=None, metadata=_UNRECORDED)
    sample_rate: int | None = None
    seed: int = 0
    jobs: int | None = field(default=None, metadata=_UNRECORDED)
    scheduler: str | None = field(default=None, metadata=_UNRECORDED)
    timeout_s: float = field(default=600, metadata=_UNRECORDED)
    save_scores: PathLike | None = field(default=None, metadata=_UNRECORDED)
    max_false_alarms: float | None = None
    period: float = field(default=DEFAULT_PERIOD_S, metadata={"key": "period_s"})
    label_map: Sequence[str] | Mapping[str, str] = ()
    name: Sequence[str] = field(default=(), metadata=_UNRECORDED)
    """For the detectors, then the commands, then the predictions."""
    key: PathLike | None = field(default=None, metadata=_UNRECORDED)

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.default == () and isinstance(value, str | os.PathLike):
                setattr(self, option.name, (value,))
        self.protocol, self.intervals = Protocol(self.protocol), Intervals(self.intervals)
        if isinstance(self.train_snr, Real):
            self.train_snr = [float(self.train_snr)]
        if self.seeds is not None:
            self.seeds = _checked_seeds(self.seeds)
        self._check()

    def _check(self) -> None:
        tasks.check_jobs(self.jobs, default=1)
        if self.folds is not None and (self.protocol is not Protocol.K_FOLD or self.folds < 2):
            raise InputError("--folds takes 2 or more, and goes with --protocol k-fold.")
        check_period(self.period)
        if self.max_false_alarms is not None:
            self._check_false_alarms(self.max_false_alarms)
        fixed = 0 if self.tunes or self.threshold is None else self.threshold
        if isinstance(fixed, str) or not math.isfinite(fixed):
            raise InputError(f"the threshold is {self.threshold!r}. Give a number, or 'tune'.")
        if isinstance(self.train_snr, str) and self.train_snr not in ("all", "matched"):
            raise InputError(
                f"--train-snr is {self.train_snr!r}. Give all, matched, or SNRs: 0,6,12."
            )
        if self.protocol is Protocol.RANDOM_FRAMES and (self.save_scores or self.psds):
            raise InputError(
                "random-frames scores only some frames. Leave out --save-scores and --psds."
            )
        if self.train_on is not None and self.protocol is not Protocol.DISJOINT:
            raise InputError(
                "--train-on goes with the default protocol only. Leave out --protocol."
            )
        if not 0 <= self.ignore_edges <= 3600:
            raise InputError(f"--ignore-edges is {self.ignore_edges:g}. Give 0 to 3600 seconds.")
        if self.sample_rate is not None:
            check_rate(self.sample_rate, what="--sample-rate")
        if self.key is not None and (self.scored_split, self.protocol) != ("test", "disjoint"):
            raise InputError("--key scores a challenge's test. Leave out --split and --protocol.")

    def _check_false_alarms(self, per_hour: float) -> None:
        if not (isinstance(per_hour, Real) and 0 < per_hour < math.inf):
            raise InputError(
                f"--max-false-alarms is {per_hour!r}. Give a number for each hour, above 0."
            )
        if self.threshold is not None:
            raise InputError("--max-false-alarms chooses the threshold. Leave out --threshold.")
        if self.protocol is Protocol.RANDOM_FRAMES:
            raise InputError("random-frames counts no events. Leave out --max-false-alarms.")

    @property
    def scored_split(self) -> str:
        return self.split or ("test" if self.protocol is Protocol.DISJOINT else "all")

    @property
    def tunes(self) -> bool:
        return self.threshold == "tune" or self.max_false_alarms is not None

    @property
    def train_snrs(self) -> str | Sequence[float]:
        """`random-frames` is the paper's protocol, which trains at each SNR apart."""
        if self.train_snr is None:
            return "matched" if self.protocol is Protocol.RANDOM_FRAMES else "all"
        return self.train_snr if isinstance(self.train_snr, str) else [*map(float, self.train_snr)]

    def applied_to(self, decision: Decision) -> Decision:
        """With what was asked for. A tuned threshold comes later."""
        return decision.changed(
            threshold=None if self.threshold is None or self.tunes else float(self.threshold),
            fill_misses=self.fill_misses,
            drop_hits=self.drop_hits,
        )

    def to_json(self) -> dict[str, Any]:
        """What was asked for, with the defaults filled in."""
        names = {o.metadata.get("key", o.name): o.name for o in fields(self)}
        snrs = self.train_snrs
        threshold = DEFAULT_THRESHOLD if self.threshold is None else self.threshold
        return {key: getattr(self, name) for key, name in names.items() if key} | {
            "split": self.scored_split,
            "train_snr": snrs if isinstance(snrs, str) else [f"{snr_db:g}" for snr_db in snrs],
            "threshold": "tune" if self.tunes else threshold,
            "fill_misses": bool(self.fill_misses),
            "drop_hits": bool(self.drop_hits),
            "label_map": LabelMap.parse(self.label_map).pairs,
        }


def _checked_seeds(seeds: Iterable[int]) -> list[int]:
    numbers = list(seeds) if isinstance(seeds, Iterable) else [seeds]
    whole = all(isinstance(number, Integral) and number >= 0 for number in numbers)
    if not (numbers and whole and len(set(numbers)) == len(numbers)):
        raise InputError(f"--seeds is {seeds!r}. Give different whole numbers, such as 1,2,3.")
    return list(map(int, numbers))
