"""The choices that make up an evaluation, checked once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mixsnr.errors import InputError, suggestion

PROTOCOLS = ("disjoint", "k-fold", "leave-one-group-out", "blocks", "random-frames")
DEFAULT_THRESHOLD = 0.5


@dataclass(frozen=True)
class Settings:
    protocol: str = "disjoint"
    split: str | None = None
    folds: int | None = None
    train_snr: str | Sequence[float] | None = None
    threshold: float | str = DEFAULT_THRESHOLD
    fill_misses: bool = False
    drop_hits: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        if self.protocol not in PROTOCOLS:
            raise InputError(
                f"unknown protocol {self.protocol!r}. {suggestion(self.protocol, PROTOCOLS)}"
            )
        if self.folds is not None and (self.protocol != "k-fold" or self.folds < 2):
            raise InputError("--folds takes 2 or more, and goes with --protocol k-fold.")
        if not self.tunes and (
            isinstance(self.threshold, str) or not math.isfinite(self.threshold)
        ):
            raise InputError(f"the threshold is {self.threshold!r}. Give a number, or 'tune'.")
        if isinstance(self.train_snr, str) and self.train_snr not in ("all", "matched"):
            raise InputError(
                f"--train-snr is {self.train_snr!r}. Give all, matched, or SNRs: 0,6,12."
            )
        if self.protocol == "random-frames" and self.smooths:
            raise InputError(
                "random-frames scores frames without their neighbours, so it cannot fill misses or "
                "drop hits. Use another protocol for those."
            )

    @property
    def scored_split(self) -> str:
        return self.split or ("test" if self.protocol == "disjoint" else "all")

    @property
    def tunes(self) -> bool:
        return self.threshold == "tune"

    @property
    def smooths(self) -> bool:
        return self.fill_misses or self.drop_hits

    @property
    def training(self) -> str | Sequence[float]:
        """`random-frames` is the paper's protocol, which trains at each SNR apart."""
        if self.train_snr is None:
            return "matched" if self.protocol == "random-frames" else "all"
        return self.train_snr

    def lessons(
        self, scored_db: list[float], known_db: list[float]
    ) -> list[tuple[list[int], list[int]]]:
        """For each model to train: the indices of the SNRs it learns from, and of those scored."""
        everything = list(range(len(scored_db)))
        if self.training == "all":
            return [(list(range(len(known_db))), everything)]

        def index(snr_db: float) -> int:
            if snr_db not in known_db:
                have = ", ".join(f"{value:g}" for value in known_db if not math.isnan(value))
                raise InputError(
                    f"--train-snr: there are no training mixtures at {snr_db:g} dB (SNRs: "
                    f"{have or 'none are set'}). Choose among them, or use 'all'."
                )
            return known_db.index(snr_db)

        if self.training != "matched":
            return [(sorted({index(float(snr_db)) for snr_db in self.training}), everything)]
        if len(known_db) == len(scored_db) == 1 and math.isnan(known_db[0]):
            return [([0], [0])]
        return [([index(snr_db)], [level]) for level, snr_db in enumerate(scored_db)]
