"""Find the threshold with the best MCC, or the one that meets a rate of false alarms.

Neither sensitivity nor the false alarms fall steadily as the threshold rises. Low thresholds join
events, and a detector that never stops has no false alarms at all.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mixsnr.audio.api import even_places, merge_spans
from mixsnr.detectors.api import DEFAULT_THRESHOLD, Candidates
from mixsnr.scoring.events import TrueEvents
from mixsnr.scoring.metrics import compute, matthews

_POINT_METRICS = ("event_sen", "false_alarms_per_hour", "false_alarm_s_per_hour")
_CURVE_FALSE_PEAKS, _CURVE_TRUE_PEAKS = 16, 10
"""How many of a curve's thresholds are taken from each kind of peak."""
_MOST_TRIED = 64


def best_threshold(scores: np.ndarray, targets: np.ndarray) -> float:
    """Return the threshold with the highest MCC, halfway between the scores on either side."""
    positives, negatives = np.sort(scores[targets]), np.sort(scores[~targets])
    tried = np.unique(positives[positives > -np.inf])
    if len(tried) == 0:
        return DEFAULT_THRESHOLD
    fn, tn = np.searchsorted(positives, tried), np.searchsorted(negatives, tried)
    best = tried[np.argmax(matthews(len(positives) - fn, len(negatives) - tn, tn, fn))]
    return _halfway_above(scores[scores < best].max(initial=-np.inf), scores)


def _halfway_above(low: float, scores: np.ndarray) -> float:
    """Return a threshold between `low` and the next higher score, or else just over `low`."""
    if not (scores > low).any():
        return DEFAULT_THRESHOLD if low == -np.inf else float(low + max(abs(low), 1) * 1e-6)
    high = scores[scores > low].min()
    middle = low / 2 + high / 2 if np.isfinite(low) and np.isfinite(high) else high
    return float(middle if middle > low else high)


class Sweep:
    """One class's event counts at any threshold. `answers` has an entry for each SNR and condition.

    A peak is a score at which a new detection appears as the threshold falls, so peaks are the
    thresholds that are worth trying.
    """

    def __init__(self, truth: TrueEvents, answers: Sequence[Candidates]) -> None:
        self._truth, self._answers = truth, answers
        peaks = (candidates.peaks() for candidates in answers)
        spans, heights = map(np.concatenate, zip(*peaks, strict=True))
        is_false = truth.are_false(spans)
        self._false_peaks = np.sort(heights[is_false])[::-1]
        self._true_peaks = np.sort(heights[~is_false])[::-1]

    def figures(self, threshold: float) -> dict[str, float]:
        """Return the event sensitivity and the false alarms at a threshold."""
        figures = _pool(list(map(self._truth.count_operating_point, self._detected(threshold))))
        return {name: float(figures[name]) for name in _POINT_METRICS}

    def curve(self, including: Sequence[float] = ()) -> list[dict[str, float]]:
        """Return figures from the highest threshold down, in small steps where alarms are few."""
        ranks = np.geomspace(1, max(len(self._false_peaks), 1), _CURVE_FALSE_PEAKS).round() - 1
        false_peaks = self._false_peaks[ranks[ranks < len(self._false_peaks)].astype(int)]
        tried = {*false_peaks.tolist(), *_spread(self._true_peaks, _CURVE_TRUE_PEAKS), *including}
        finite = sorted(filter(math.isfinite, tried), reverse=True)
        return [{"threshold": threshold} | self.figures(threshold) for threshold in finite]

    def highest_exceeding(self, per_hour: float) -> float:
        """Return the highest threshold that gives more false alarms than this, or else -inf."""
        rank = allowed = int(per_hour * len(self._answers) * self._truth.hours.sum() + 1e-9)
        while rank < len(self._false_peaks):
            threshold = float(self._false_peaks[rank])
            alarms = sum(self._truth.are_false(spans).sum() for spans in self._detected(threshold))
            if alarms > allowed:
                return threshold
            # Each further peak adds one false alarm at most.
            rank = int(np.count_nonzero(self._false_peaks >= threshold)) + allowed - alarms
        return -math.inf

    def most_sensitive(self, *, above: float) -> float:
        """Return the lowest of the thresholds that find the most events.

        It never leaves the detector on for most of the time, which a count of events would hide.
        """
        truth = self._truth
        target_s = np.diff(merge_spans(truth.spans)).sum() / truth.timeline.sample_rate
        other_s_per_hour = 3600 - target_s / truth.hours.sum()

        def merit(threshold: float) -> tuple[bool, float, float]:
            figures = self.figures(threshold)
            is_mostly_off = figures["false_alarm_s_per_hour"] < other_s_per_hour / 2
            return is_mostly_off, np.nan_to_num(figures["event_sen"]), -threshold

        scores = np.concatenate([s for c in self._answers for s in (c.scores, c.event_scores)])
        lowest = _halfway_above(above, scores)
        tried = {lowest, *_spread(self._true_peaks[self._true_peaks >= lowest], _MOST_TRIED)}
        tried |= set(_spread(np.unique(scores[scores >= lowest]), _MOST_TRIED // 4))
        best = max(filter(math.isfinite, tried), key=merit, default=lowest)
        return _halfway_above(scores[scores < best].max(initial=-math.inf), scores)

    def best_event_f1(self) -> float:
        """Return the highest of the thresholds with the best event F1."""

        def f1(threshold: float) -> float:
            figures = _pool(list(map(self._truth.count, self._detected(threshold))))
            return float(np.nan_to_num(figures["event_f1"]))

        return max(_spread(self._true_peaks, _MOST_TRIED // 2), key=f1, default=math.inf)

    def false_alarms(self, threshold: float) -> np.ndarray:
        """Return the spans of the false alarms at a threshold, before any are merged."""
        spans = np.vstack([candidates.at(threshold) for candidates in self._answers])
        return spans[self._truth.are_false(spans)]

    def _detected(self, threshold: float) -> list[np.ndarray]:
        return [self._truth.as_counted(candidates.at(threshold)) for candidates in self._answers]


def _pool(counts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return compute({name: sum(np.sum(each[name]) for each in counts) for name in counts[0]})


def _spread(values: np.ndarray, count: int) -> list[float]:
    """Return up to `count` of the values, at even steps from the first to the last."""
    return values[even_places(len(values), count)].tolist()
