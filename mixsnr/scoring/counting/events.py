"""Count detected events against true ones, by the rules of sed_eval (Mesaros et al., 2016).

Events count as they are listed, so those that overlap or repeat stay apart unless they are merged.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixsnr.audio.api import Timeline, merge_spans, overlap, pieces_between
from mixsnr.detectors.api import Periods
from mixsnr.scoring.metrics.event import (
    COLLAR_S,
    OFFSET_SHARE,
    intersect,
    match_events,
    match_overlapping,
)


@dataclass(frozen=True)
class EventRules:
    collar_s: float = COLLAR_S
    offset_share: float = OFFSET_SHARE
    merge_events: bool = False
    """Whether events that touch or overlap count as one, on both sides."""


class TrueEvents:
    """The events of one class on a timeline, and the stretches in which it is unknown."""

    def __init__(
        self,
        timeline: Timeline,
        spans: np.ndarray,
        unknown: np.ndarray,
        rules: EventRules,
        files: np.ndarray | None = None,
    ) -> None:
        """`files` are the numbers of the timeline's files that are scored, by default all."""
        self._files = np.arange(len(timeline.samples)) if files is None else files
        self._file_spans = timeline.file_spans()[self._files]
        self.timeline, self.unknown, self._rules = timeline, unknown, rules
        self.spans = self.as_counted(spans)
        self._excused = merge_spans(np.concatenate([self.spans, unknown]))

    def as_counted(self, spans: np.ndarray) -> np.ndarray:
        """In order of time, and merged if the rules ask for that."""
        return merge_spans(spans) if self._rules.merge_events else spans[np.lexsort(spans.T[::-1])]

    def judged(self, detected: np.ndarray) -> np.ndarray:
        """A detection that touches an unknown stretch and no true event counts neither way.

        One that runs on from a true event into such a stretch is cut there, as the event may be.
        """
        kept = detected[_touch(detected, self.spans) | ~_touch(detected, self.unknown)]
        if len(doubtful := self._doubtful) == 0:
            return kept
        onsets, offsets = kept.T
        at_onset, at_offset = _holding(doubtful, onsets), _holding(doubtful, offsets - 1)
        onsets = np.where(at_onset < 0, onsets, doubtful[at_onset, 1])
        offsets = np.where(at_offset < 0, offsets, doubtful[at_offset, 0])
        return np.column_stack((onsets, offsets))

    @cached_property
    def _doubtful(self) -> np.ndarray:
        """The unknown stretches, without the true events in them."""
        pieces = pieces_between(np.vstack((self.unknown, self.spans)))
        return merge_spans(pieces[_touch(pieces, self.unknown) & ~_touch(pieces, self.spans)])

    def false_alarms(self, detected: np.ndarray) -> np.ndarray:
        """The detections that touch neither a true event nor an unknown stretch."""
        return detected[self.are_false(detected)]

    def are_false(self, detected: np.ndarray) -> np.ndarray:
        return ~_touch(detected, self._excused)

    def count(self, detected: np.ndarray) -> dict[str, np.ndarray]:
        """Every count of events and of time, for each cell of the timeline."""
        detected = self.as_counted(detected)
        true, judged = self.spans, self.judged(detected)
        hits = self._by_cell(true[self._matched(judged)])
        # The intersection rule goes by time alone, so events that touch are one.
        joined_true, joined = merge_spans(true), merge_spans(judged)
        is_covered, is_false = intersect(joined_true, joined)
        return {
            "event_tp": hits,
            "event_fp": self._by_cell(judged) - hits,
            "event_fn": self._by_cell(true) - hits,
            "event_ignored": self._by_cell(detected) - self._by_cell(judged),
            "intersection_tp": self._by_cell(joined_true[is_covered]),
            "intersection_fp": self._by_cell(joined[is_false]),
            "intersection_fn": self._by_cell(joined_true[~is_covered]),
            "miscounted": np.abs(self._by_file(judged) - self._by_file(true)),
            "files": self._by_file(self._file_spans),
            "detected_events": self._by_cell(judged),
            **self.count_operating_point(detected, self._by_cell),
        }

    def count_operating_point(
        self, detected: np.ndarray, tally: Callable[[np.ndarray], Any] = len
    ) -> dict[str, Any]:
        """Those counts that sensitivity and false alarms need. `detected` is `as_counted`.

        By default events are only totalled, which a sweep over many thresholds can do with.
        """
        alarms, joined = self.false_alarms(detected), merge_spans(detected)
        wrong = np.diff(joined)[:, 0] - overlap(self._excused, *joined.T)
        lacks_targets = self._by_file(self.spans) == 0
        return {
            "true_events": tally(self.spans),
            "found_events": tally(self.spans[match_overlapping(self.spans, detected)]),
            "false_alarms": tally(alarms),
            "false_alarm_s": self._by_file(joined, wrong) / self.timeline.sample_rate,
            "hours": self.hours,
            "no_target_false_alarms": tally(alarms[lacks_targets[self.timeline.file_of(alarms)]]),
            "no_target_hours": self.hours * lacks_targets,
        }

    def count_periods(self, detected: np.ndarray, period_s: float) -> dict[str, np.ndarray]:
        """Columns with a value for each period, but none for those that are wholly unknown."""
        rate = self.timeline.sample_rate
        periods = Periods(self._file_spans, rate, period_s)
        true_events, true_seconds = periods.count(self.spans[:, 0])
        events, seconds = periods.count(self.judged(self.as_counted(detected))[:, 0])
        known = self._known_samples(periods.spans)
        columns = {
            "file": self._files[periods.file],
            "start_s": periods.start_s,
            "true_events": true_events,
            "detected_events": events,
            "true_seconds": true_seconds,
            "detected_seconds": seconds,
            "scored_s": np.round(known / rate, 6),
        }
        is_kept = (known > 0) | (events > 0) | (np.diff(periods.spans)[:, 0] == 0)
        return {name: column[is_kept] for name, column in columns.items()}

    @cached_property
    def hours(self) -> np.ndarray:
        """Each file's time that can be judged."""
        files = self._file_spans
        return self._by_file(files, self._known_samples(files)) / self.timeline.sample_rate / 3600

    def _known_samples(self, spans: np.ndarray) -> np.ndarray:
        unknown = overlap(self._excused, *spans.T) - overlap(self.spans, *spans.T)
        return np.diff(spans)[:, 0] - unknown

    def _matched(self, detected: np.ndarray) -> np.ndarray:
        timeline = self.timeline
        return match_events(
            timeline.times_s(self.spans),
            timeline.file_of(self.spans),
            timeline.times_s(detected),
            timeline.file_of(detected),
            collar_s=self._rules.collar_s,
            offset_share=self._rules.offset_share,
            tolerance_s=timeline.rounding_s,
        )

    def _by_cell(self, spans: np.ndarray) -> np.ndarray:
        return np.bincount(self.timeline.cell_of_span(spans), minlength=self.timeline.cell_count)

    def _by_file(self, spans: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.timeline.file_of(spans), weights, self.timeline.cell_count)


def _touch(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    return overlap(others, spans[:, 0], np.maximum(spans[:, 1], spans[:, 0] + 1)) > 0


def _holding(spans: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return which of some sorted, separate spans each sample lies in, or -1 for none."""
    index = np.searchsorted(spans[:, 0], samples, side="right") - 1
    return np.where(samples < spans[index, 1], index, -1)
