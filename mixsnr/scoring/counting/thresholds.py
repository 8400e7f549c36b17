"""What a detector would count at other thresholds, and the threshold for a rate of false alarms.

Neither sensitivity nor the false alarms fall steadily as the threshold rises. Low thresholds join
events, and a detector that never stops has no false alarms at all.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mixsnr.audio.api import even_places, merge_spans
from mixsnr.detectors.api import Candidates
from mixsnr.scoring.counting.events import TrueEvents
from mixsnr.scoring.metrics.catalogue import compute
from mixsnr.scoring.metrics.frame import halfway_above

POINT_METRICS = ("event_sen", "false_alarms_per_hour", "false_alarm_s_per_hour")
_BY_FALSE_ALARMS, _BY_TARGETS = 16, 10
"""How many of a curve's thresholds are spread over each kind of peak."""
_MOST_TRIED = 64


class Sweep:
    """One class's answers at any threshold. `answers` has those of each mixture of the scenes."""

    def __init__(self, truth: TrueEvents, answers: Sequence[Candidates]) -> None:
        self._truth, self._answers = truth, answers
        of_false, of_true = [], []
        for candidates in answers:
            spans, heights = candidates.peaks()
            is_false = truth.are_false(spans)
            of_false.append(heights[is_false])
            of_true.append(heights[~is_false])
        self._false_peaks, self._true_peaks = (
            np.sort(np.concatenate(heights))[::-1] for heights in (of_false, of_true)
        )

    def figures(self, threshold: float) -> dict[str, float]:
        counts = [
            self._truth.count_operating_point(self._truth.as_counted(candidates.at(threshold)))
            for candidates in self._answers
        ]
        figures = _metrics(counts)
        return {name: float(figures[name]) for name in POINT_METRICS}

    def curve(self, used: Sequence[float]) -> list[dict[str, float]]:
        """From the highest threshold down, in small steps where false alarms are few."""
        ranks = np.geomspace(1, max(len(self._false_peaks), 1), _BY_FALSE_ALARMS).round() - 1
        by_false_alarms = self._false_peaks[ranks[ranks < len(self._false_peaks)].astype(int)]
        thresholds = {*by_false_alarms.tolist(), *_spread(self._true_peaks, _BY_TARGETS), *used}
        finite = sorted(filter(math.isfinite, thresholds), reverse=True)
        return [{"threshold": threshold} | self.figures(threshold) for threshold in finite]

    def ceiling(self, per_hour: float) -> float:
        """The highest threshold that gives more false alarms than that, or else -inf."""
        truth = self._truth
        rank = allowed = int(per_hour * len(self._answers) * truth.hours.sum() + 1e-9)
        while rank < len(self._false_peaks):
            threshold = float(self._false_peaks[rank])
            detected = (truth.as_counted(own.at(threshold)) for own in self._answers)
            alarms = sum(len(truth.false_alarms(spans)) for spans in detected)
            if alarms > allowed:
                return threshold
            # Each further peak adds one false alarm at most.
            passed = int(np.count_nonzero(self._false_peaks >= threshold))
            rank = passed + allowed - alarms
        return -math.inf

    def most_sensitive(self, *, above: float) -> float:
        """The threshold that finds the most events; of equals, the lowest.

        It never has the detector on for most of the time, which a count of events would not show.
        """
        scores = np.concatenate([s for c in self._answers for s in (c.scores, c.event_scores)])
        lowest = halfway_above(above, scores)
        tried = {lowest, *_spread(self._true_peaks[self._true_peaks >= lowest], _MOST_TRIED)}
        tried |= set(_spread(np.unique(scores[scores >= lowest]), _MOST_TRIED // 4))

        def merit(threshold: float) -> tuple[bool, float, float]:
            figures = self.figures(threshold)
            is_mostly_off = figures["false_alarm_s_per_hour"] < self._idle_s_per_hour / 2
            return is_mostly_off, np.nan_to_num(figures["event_sen"]), -threshold

        best = max(filter(math.isfinite, tried), key=merit, default=lowest)
        return halfway_above(scores[scores < best].max(initial=-math.inf), scores)

    def false_alarms(self, threshold: float) -> list[tuple[int, float, float]]:
        """Return each one's file, and its onset and offset in seconds."""
        truth, timeline = self._truth, self._truth.timeline
        spans = np.vstack([truth.false_alarms(own.at(threshold)) for own in self._answers])
        return list(zip(timeline.file_of(spans), *timeline.times_s(spans).T, strict=True))

    def best_event_f1(self) -> float:
        """Return the threshold with the best event F1; of equals, the highest."""

        def f1(threshold: float) -> float:
            counts = [self._truth.count(own.at(threshold)) for own in self._answers]
            return float(np.nan_to_num(_metrics(counts)["event_f1"]))

        return max(_spread(self._true_peaks, _MOST_TRIED // 2), key=f1, default=math.inf)

    @cached_property
    def _idle_s_per_hour(self) -> float:
        truth = self._truth
        target_s = np.diff(merge_spans(truth.spans)).sum() / truth.timeline.sample_rate
        return 3600 - target_s / truth.hours.sum()


def _metrics(counts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return compute({name: sum(np.sum(own[name]) for own in counts) for name in counts[0]})


def _spread(values: np.ndarray, count: int) -> list[float]:
    """So many of them, at even steps from the first to the last."""
    return values[even_places(len(values), count)].tolist()
