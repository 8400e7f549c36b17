"""One detector's metrics and intervals, at each SNR and pooled."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from mixsnr.evaluation import metrics
from mixsnr.evaluation.ranking import rank
from mixsnr.evaluation.statistics import interval, resampled_sums
from mixsnr.evaluation.tally import EVENT_COUNTS, Answers, tally
from mixsnr.evaluation.truth import Truth
from mixsnr.tasks import cores, on_threads

Row = dict[str, Any]


class Scorecard:
    """Arrays over conditions have one entry for each SNR, and a last one for all SNRs pooled."""

    def __init__(self, truth: Truth, answers: list[Answers], *, seed: int) -> None:
        self.tallies = list(on_threads(partial(tally, truth), answers, jobs=cores()))
        names = list(self.tallies[0].counts)
        counts = _with_pooled(
            np.array([[t.counts[name] for t in self.tallies] for name in names]).T
        )
        self.per_scene = dict(zip(names, np.moveaxis(counts, -1, 0), strict=True))
        """Counts by name, each (scenes, conditions)."""
        self.totals = {name: values.sum(axis=0) for name, values in self.per_scene.items()}
        self.rates = _rates(self.totals)
        sums = np.moveaxis(resampled_sums(counts, seed=seed), -1, 0)
        self.resampled = _rates(dict(zip(names, sums, strict=True)))
        """Rates by name, each (resamples, conditions)."""
        if len(truth.scenes) < 2:
            self.resampled["mcc"][:] = np.nan
        self._add_auc(truth, answers, seed)

    def _add_auc(self, truth: Truth, answers: list[Answers], seed: int) -> None:
        """The interval comes from per-scene histograms, and is centred on the AUC itself."""
        keep = slice(None) if answers[0].scored is None else answers[0].scored
        targets = truth.targets[keep]
        ranking = rank([answer.scores[keep] for answer in answers], targets)
        self.rates["auc"], self.edges = ranking.auc, ranking.edges
        bins, scenes = len(self.edges), len(truth.scenes)
        cells = (
            np.repeat(np.arange(scenes) * 2, np.diff(truth.frame_starts))[keep] + targets
        ) * bins

        def count(level: int) -> np.ndarray:
            counts = np.bincount(cells + ranking.bins(level), minlength=scenes * 2 * bins)
            return counts.reshape(scenes, 2, bins)

        histograms = np.stack(list(on_threads(count, range(len(answers)), jobs=cores())), axis=1)
        histograms = _with_pooled(histograms)
        self.histograms = histograms.sum(axis=0, dtype=np.float64)
        """(conditions, other or target, bins): frames scoring from one edge up to the next."""
        resampled = resampled_sums(histograms, seed=seed)
        shift = self.rates["auc"] - metrics.binned_auc(self.histograms[:, 1], self.histograms[:, 0])
        spread = metrics.binned_auc(resampled[:, :, 1], resampled[:, :, 0])
        self.resampled["auc"] = np.clip(spread + shift, 0, 1)

    def row(self, condition: int) -> Row:
        row: Row = {name: int(self.totals[name][condition]) for name in metrics.FRAME_COUNTS}
        order = [*metrics.frame_rates(self.totals), "auc", *metrics.event_rates(self.totals)]
        row |= {name: float(self.rates[name][condition]) for name in order}
        for name in EVENT_COUNTS:
            count = self.totals[name][condition]
            row[name] = np.nan if np.isnan(count) else int(count)
        for name in order:
            row[f"{name}_low"], row[f"{name}_high"] = interval(self.resampled[name][:, condition])
        return row

    def mean_mcc(self) -> Row:
        low, high = interval(self.resampled["mcc"][:, :-1].mean(axis=1))
        mean = float(self.rates["mcc"][:-1].mean())
        return {"mean_mcc": mean, "mean_mcc_low": low, "mean_mcc_high": high}

    def roc(self, condition: int) -> Iterator[Row]:
        """Exact points of the curve, from the origin to (1, 1)."""
        above = np.cumsum(self.histograms[condition, :, ::-1], axis=1)
        rates = metrics.ratio(above, above[:, -1:])
        yield {"threshold": np.inf, "fpr": 0.0, "tpr": 0.0}
        for threshold, fpr, tpr in zip(self.edges[::-1].tolist(), *rates.tolist(), strict=True):
            yield {"threshold": threshold, "fpr": fpr, "tpr": tpr}


def _with_pooled(values: np.ndarray) -> np.ndarray:
    return np.concatenate((values, values.sum(axis=1, keepdims=True)), axis=1)


def _rates(counts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return metrics.frame_rates(counts) | metrics.event_rates(counts)
