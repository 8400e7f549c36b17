"""Count detections against true events, by the rules of sed_eval (Mesaros et al., 2016).

`eval`, `score` and tuning all count here. Events are spans of samples on a `Timeline`, which lays
the files end to end, so that a count is a few array operations. Events count as they are listed:
those that overlap or repeat stay apart unless the rules merge them.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from mixsnr.audio.frames import (
    Timeline,
    as_spans,
    expand_ranges,
    merge_spans,
    overlap,
    pieces_between,
    to_sample,
    to_samples,
)
from mixsnr.detectors.periods import Periods
from mixsnr.errors import Caveat, warn
from mixsnr.labels.annotation import Event
from mixsnr.labels.names import fold
from mixsnr.options import Options

_SHIFTS = 25
"""The number of even steps round each file in which detections are shifted, to measure chance."""
_LATE_S = 1.0
"""A trigger that comes this soon after an event is probably an answer to it."""


@dataclass(frozen=True)
class EventRules:
    collar_s: float = 0.2
    """How far an onset or an offset may be off."""
    offset_share: float = 0.2
    """An offset may also be off by this share of the true event's length."""
    merge_events: bool = False
    """Whether events that touch or overlap count as one, on both sides."""
    tolerance_s: float = 0.0
    """For how long after its end an event can still be found."""

    @classmethod
    def of(cls, options: Options, scoring: Mapping[str, Any]) -> "EventRules":
        """Take each rule from the options of `eval` or `score`, or else from `[scoring]`."""
        given = {name: value for name, value in options.recorded().items() if value is not None}
        chosen = {**scoring, **given}
        return cls(**{own.name: chosen[own.name] for own in fields(cls) if own.name in chosen})


class PlacedEvents(NamedTuple):
    spans: np.ndarray
    labels: np.ndarray
    """Each one's label as `fold` gives it, so that letter case does not matter."""

    def of_class(self, labels: Iterable[str]) -> np.ndarray:
        """Return the spans with any of these labels. A blank label belongs to every class."""
        return self.spans[np.isin(self.labels, ["", *map(fold, labels)])]


def place_events(timeline: Timeline, by_file: Iterable[Iterable[Event]]) -> PlacedEvents:
    """Put each file's events on a timeline of those files."""
    rows = [(file, event) for file, events in enumerate(by_file) for event in events]
    starts = timeline.sample_starts[[file for file, _ in rows], None]
    spans = as_spans(to_samples([event[:2] for _, event in rows], timeline.sample_rate))
    labels = np.array([fold(event.label) for _, event in rows], dtype=str)
    return PlacedEvents(spans.clip(0) + starts, labels)


class TrueEvents:
    """The events of one class on a timeline, and the stretches in which that class is unknown."""

    def __init__(
        self,
        timeline: Timeline,
        spans: np.ndarray,
        unknown: np.ndarray,
        rules: EventRules,
        files: np.ndarray | None = None,
    ) -> None:
        """`files` are the numbers of the timeline's files that are scored, by default all."""
        self.files = np.arange(len(timeline.samples)) if files is None else files
        self._file_spans = timeline.file_spans()[self.files]
        self.timeline, self.unknown, self.rules = timeline, unknown, rules
        self.spans = self.as_counted(spans)
        self.windows = self.spans.copy()
        """The time in which each event can be found: its own, and then the tolerance."""
        if rules.tolerance_s:
            # The extra sample lets a trigger at just the tolerance count.
            late = self.spans[:, 1] + to_sample(rules.tolerance_s, timeline.sample_rate) + 1
            ends = timeline.file_spans()[timeline.file_of(self.spans), 1]
            self.windows[:, 1] = np.minimum(late, ends)
        self._true_or_unknown = merge_spans(np.concatenate([self.spans, unknown]))
        self._not_false = merge_spans(np.concatenate([self.windows, unknown]))

    def as_counted(self, spans: np.ndarray) -> np.ndarray:
        """Return events in order of time, and merged if the rules ask for that."""
        return merge_spans(spans) if self.rules.merge_events else spans[np.lexsort(spans.T[::-1])]

    def are_false(self, detected: np.ndarray) -> np.ndarray:
        """Return which detections touch neither an event's window nor an unknown stretch."""
        return ~_touch(detected, self._not_false)

    def are_found(self, labelled: np.ndarray, detected: np.ndarray) -> np.ndarray:
        """Return which of the events, as they were labelled, lie in one that was found."""
        return _touch(labelled, self.spans[self._match_by_overlap(self.as_counted(detected)) >= 0])

    @cached_property
    def hours(self) -> np.ndarray:
        """The time in each file that is not unknown."""
        files = self._file_spans
        return self._by_file(files, self._known_samples(files)) / self.timeline.sample_rate / 3600

    @property
    def other_samples(self) -> int:
        """The number of samples in which a detection would be a false alarm."""
        files = self._file_spans
        return int(np.sum(_lengths(files) - overlap(self._not_false, *files.T)))

    def count(self, detected: np.ndarray) -> dict[str, np.ndarray]:
        """Return every count of events and of time, for each cell of the timeline."""
        detected = self.as_counted(detected)
        true, scored = self.spans, self._outside_unknown(detected)
        hits = self._by_cell(true[self._match_within_collar(scored)])
        # The intersection rule (Bilen et al., 2020) goes by time alone, so events that touch are
        # one. A detection counts if half of it is true, and such detections must cover half of an
        # event.
        joined_true, joined = merge_spans(true), merge_spans(scored)
        is_right = _half_covered(joined, joined_true)
        is_found = _half_covered(joined_true, joined[is_right])
        return {
            "event_tp": hits,
            "event_fp": self._by_cell(scored) - hits,
            "event_fn": self._by_cell(true) - hits,
            "event_ignored": self._by_cell(detected) - self._by_cell(scored),
            "intersection_tp": self._by_cell(joined_true[is_found]),
            "intersection_fp": self._by_cell(joined[~is_right]),
            "intersection_fn": self._by_cell(joined_true[~is_found]),
            "miscounted": np.abs(self._by_file(scored) - self._by_file(true)),
            "files": self._by_file(self._file_spans),
            "detected_events": self._by_cell(scored),
            **self.count_operating_point(detected, self._by_cell),
            **self._count_time(joined_true, merge_spans(detected)),
        }

    def count_by_chance(self, detected: np.ndarray) -> dict[str, np.ndarray]:
        """Return how many events are found, on average, if the detections are shifted in time.

        Unknown stretches are cut out first, and what leaves the end of a file comes back at its
        start. `found_by_shifted_hits` counts the same without the false alarms.
        """
        timeline, unknown = self.timeline, _without(self.unknown, self.windows)

        def in_known_time(spans: np.ndarray) -> np.ndarray:
            edges = spans.ravel()
            return spans - overlap(unknown, np.zeros_like(edges), edges).reshape(-1, 2)

        detected = self.as_counted(detected)
        is_kept = _lengths(known := in_known_time(detected)) > 0
        detected, is_hit = known[is_kept], ~self.are_false(detected)[is_kept]
        windows, files = in_known_time(self.windows), in_known_time(timeline.file_spans())
        # To shift the events one way is to shift the detections the other, and keeps those sorted.
        shift, event = np.divmod(np.arange(_SHIFTS * len(windows)), len(windows) or 1)
        start, end = files[timeline.file_of(self.windows)[event]].T
        samples = np.maximum(end - start, 1)
        step = ((shift + 0.5) / _SHIFTS * samples).astype(np.int64)
        onsets = start + (windows[event, 0] - start - step) % samples
        offsets = onsets + _lengths(windows)[event]
        pieces = np.r_[onsets, start], np.r_[np.minimum(offsets, end), offsets - samples]
        piece, detection = _overlapping(np.column_stack(pieces), detected)
        rows = piece % max(len(event), 1)
        columns = shift[rows] * len(detected) + detection  # each shift has detections of its own

        def found(pairs: np.ndarray | slice) -> np.ndarray:
            partners = _partners(rows[pairs], columns[pairs], len(event), _SHIFTS * len(detected))
            return self._by_cell(self.spans, (partners >= 0).reshape(_SHIFTS, -1).mean(axis=0))

        return {
            "found_by_chance": found(slice(None)),
            "found_by_shifted_hits": found(is_hit[detection]),
        }

    def delays(self, detected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the seconds from each found event's onset to its detection's, and their cells."""
        detected = self.as_counted(detected)
        partners = self._match_by_overlap(detected)
        true, found = self.spans[partners >= 0], detected[partners[partners >= 0]]
        delays_s = (found[:, 0] - true[:, 0]) / self.timeline.sample_rate
        return delays_s, self.timeline.cell_of_span(true)

    def _count_time(self, true: np.ndarray, detected: np.ndarray) -> dict[str, np.ndarray]:
        """Return the seconds behind the detection error rate. Both sides are merged already."""
        missed = _lengths(true) - overlap(detected, *true.T)
        false = _lengths(detected) - overlap(self._true_or_unknown, *detected.T)
        rate = self.timeline.sample_rate
        return {
            "true_s": self._by_cell(true, _lengths(true)) / rate,
            "missed_s": self._by_cell(true, missed) / rate,
            "false_s": self._by_file(detected, false) / rate,
        }

    def count_operating_point(
        self, detected: np.ndarray, tally: Callable[[np.ndarray], Any] = len
    ) -> dict[str, Any]:
        """Return the counts behind event sensitivity and false alarms. `detected` is `as_counted`.

        By default events are only totalled, which is all that a sweep over thresholds needs.
        """
        alarms, joined = detected[self.are_false(detected)], merge_spans(detected)
        false_samples = _lengths(joined) - overlap(self._not_false, *joined.T)
        lacks_targets = self._by_file(self.spans) == 0
        return {
            "true_events": tally(self.spans),
            "found_events": tally(self.spans[self._match_by_overlap(detected) >= 0]),
            "false_alarms": tally(alarms),
            "false_alarm_s": self._by_file(joined, false_samples) / self.timeline.sample_rate,
            "hours": self.hours,
            "no_target_false_alarms": tally(alarms[lacks_targets[self.timeline.file_of(alarms)]]),
            "no_target_hours": self.hours * lacks_targets,
        }

    def count_periods(self, detected: np.ndarray, period_s: float) -> dict[str, np.ndarray]:
        """Return columns with a row for each period, except those that are wholly unknown."""
        rate = self.timeline.sample_rate
        periods = Periods(self._file_spans, rate, period_s)
        true_events, true_seconds = periods.count(self.spans[:, 0])
        events, seconds = periods.count(self._outside_unknown(self.as_counted(detected))[:, 0])
        known = self._known_samples(periods.spans)
        columns = {
            "file": self.files[periods.file],
            "start_s": periods.start_s,
            "true_events": true_events,
            "detected_events": events,
            "true_seconds": true_seconds,
            "detected_seconds": seconds,
            "scored_s": np.round(known / rate, 6),
        }
        is_kept = (known > 0) | (events > 0) | (_lengths(periods.spans) == 0)
        return {name: column[is_kept] for name, column in columns.items()}

    def _outside_unknown(self, detected: np.ndarray) -> np.ndarray:
        """Drop the detections that touch an unknown stretch and no true event.

        One that runs on from a true event into such a stretch is cut there, as the event may be.
        """
        kept = detected[_touch(detected, self.spans) | ~_touch(detected, self.unknown)]
        if len(unknown := merge_spans(_without(self.unknown, self.spans))) == 0:
            return kept
        onsets, offsets = kept.T
        at_onset, at_offset = _containing(unknown, onsets), _containing(unknown, offsets - 1)
        onsets = np.where(at_onset < 0, onsets, unknown[at_onset, 1])
        offsets = np.where(at_offset < 0, offsets, unknown[at_offset, 0])
        return np.column_stack((onsets, offsets))

    def _match_within_collar(self, detected: np.ndarray) -> np.ndarray:
        """Return which true events have a detection of their own with nearly the same edges."""
        timeline, true, rules = self.timeline, self.spans, self.rules
        # Only the detections that begin near a true onset, and in its file, are compared with it.
        order, file = np.argsort(detected[:, 0]), timeline.file_of(true)
        reach, starts = math.ceil(rules.collar_s * timeline.sample_rate), timeline.sample_starts
        near = np.clip([true[:, 0] - reach, true[:, 0] + reach + 1], starts[file], starts[file + 1])
        rows, columns = expand_ranges(*np.searchsorted(detected[order, 0], near))
        true_s, found_s = timeline.times_s(true)[rows], timeline.times_s(detected)[order[columns]]
        # 1.1 - 0.9 exceeds 0.2 in floating point. Events exactly at the collar must match.
        onset_error_s, offset_error_s = (np.abs(true_s - found_s) - timeline.rounding_s).T
        offset_collar_s = np.maximum(rules.collar_s, rules.offset_share * _lengths(true_s))
        fits = (onset_error_s <= rules.collar_s) & (offset_error_s <= offset_collar_s)
        return _partners(rows[fits], order[columns[fits]], len(true), len(detected)) >= 0

    def _match_by_overlap(self, detected: np.ndarray) -> np.ndarray:
        """Return for each true event a detection of its own that overlaps its window, or -1."""
        return _partners(*_overlapping(self.windows, detected), len(self.windows), len(detected))

    def _known_samples(self, spans: np.ndarray) -> np.ndarray:
        unknown = overlap(self._true_or_unknown, *spans.T) - overlap(self.spans, *spans.T)
        return _lengths(spans) - unknown

    def _by_cell(self, spans: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.timeline.cell_of_span(spans), weights, self.timeline.cell_count)

    def _by_file(self, spans: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(self.timeline.file_of(spans), weights, self.timeline.cell_count)


def warn_of_late_triggers(answers: Iterable[tuple[TrueEvents, np.ndarray]]) -> None:
    """Warn if most false alarms come just after events, which a longer tolerance would allow."""
    strictly, leniently, tolerance_s = Counter[str](), Counter[str](), 0.0
    for truth, detected in answers:
        tolerance_s = truth.rules.tolerance_s
        rules = replace(truth.rules, tolerance_s=tolerance_s + _LATE_S)
        lenient = TrueEvents(truth.timeline, truth.spans, truth.unknown, rules, truth.files)
        for own, sums in ((truth, strictly), (lenient, leniently)):
            counts = own.count_operating_point(own.as_counted(detected))
            sums.update({name: np.sum(count).item() for name, count in counts.items()})
            sums["other_samples"] += own.other_samples
    false = strictly["false_alarms"]
    if tolerance_s:
        late = false - leniently["false_alarms"]
        # Where events are crowded, any false alarm comes soon after one.
        is_telling = leniently["other_samples"] > strictly["other_samples"] * 2 / 3
        text = (
            "after the tolerance of an event has ended. If those are late or repeated answers to "
            "the event, raise --tolerance."
        )
    else:
        late = leniently["found_events"] - strictly["found_events"]
        is_telling = late > (strictly["true_events"] - strictly["found_events"]) / 4
        text = (
            "after an event that counts as missed. If it is meant to fire after the sound, add "
            "--tolerance."
        )
    if is_telling and late >= 3 and late > false * 3 / 4:
        warn(f"{late:,} of its {false:,} false alarms come within {_LATE_S:g} s {text}", Caveat)


class SegmentCounts(NamedTuple):
    by_file: dict[str, np.ndarray]
    missed: np.ndarray
    false: np.ndarray


class Segments:
    """The segments of a timeline's files, which stand in for frames where there is no audio.

    A segment is active for a class when any event of that class overlaps it. Segments are numbered
    through all files, and handled as spans of those numbers, so that many hours take no memory.
    """

    def __init__(self, timeline: Timeline, segment_s: float) -> None:
        self._timeline, self._segment_s = timeline, segment_s
        self._totals = self._within_files(timeline.file_spans())[:, 1]
        self._starts = np.cumsum([0, *(self._totals + 1)])

    def count(self, truth: TrueEvents, detected: np.ndarray) -> SegmentCounts:
        """Return one class's counts, with the segments that were missed or falsely detected."""
        true, detected, unknown = map(self._active, (truth.spans, detected, truth.unknown))
        missed, false = _without(true, detected), _without(detected, np.vstack((true, unknown)))
        active, fn, fp, ignored = (
            self._by_file(merge_spans(spans))
            for spans in (true, missed, false, _without(unknown, true))
        )
        counts = {
            "segment_tp": active - fn,
            "segment_fp": fp,
            "segment_tn": self._totals - active - fp - ignored,
            "segment_fn": fn,
            "segment_ignored": ignored,
        }
        return SegmentCounts(counts, missed, false)

    def errors(self, classes: list[SegmentCounts]) -> np.ndarray:
        """Return each file's errors. A miss and a false alarm in one segment are one error."""
        missed = np.vstack([counts.missed for counts in classes])
        false = np.vstack([counts.false for counts in classes])
        pieces = pieces_between(np.vstack((missed, false)))

        def depth(spans: np.ndarray) -> np.ndarray:
            begun, ended = (np.searchsorted(np.sort(e), pieces[:, 0], "right") for e in spans.T)
            return begun - ended

        return self._by_file(pieces, np.maximum(depth(missed), depth(false)))

    def _by_file(self, spans: np.ndarray, weights: np.ndarray | int = 1) -> np.ndarray:
        file = np.searchsorted(self._starts, spans[:, 0], side="right") - 1
        return np.bincount(file, _lengths(spans) * weights, len(self._totals))

    def _active(self, spans: np.ndarray) -> np.ndarray:
        return self._within_files(spans) + self._starts[self._timeline.file_of(spans), None]

    def _within_files(self, spans: np.ndarray) -> np.ndarray:
        times_s, rounding_s = self._timeline.times_s(spans), self._timeline.rounding_s
        first = np.floor((times_s[:, 0] + rounding_s) / self._segment_s)
        last = np.ceil((times_s[:, 1] - rounding_s) / self._segment_s)
        return as_spans(np.column_stack((first, np.maximum(first, last))))


def _overlapping(spans: np.ndarray, detected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every pair of a span and a detection that overlap. Detections are sorted by onset."""
    firsts = np.searchsorted(np.maximum.accumulate(detected[:, 1]), spans[:, 0], side="right")
    rows, columns = expand_ranges(firsts, np.searchsorted(detected[:, 0], spans[:, 1]))
    fits = (detected[columns, 1] > spans[rows, 0]) & (_lengths(spans)[rows] > 0)
    return rows[fits], columns[fits]


def _partners(rows: np.ndarray, columns: np.ndarray, *shape: int) -> np.ndarray:
    """Return each row's column, or -1, in a largest set of these pairs that uses nothing twice."""
    pairs = (rows.astype(np.int32), columns.astype(np.int32))
    graph = csr_array((np.ones(len(rows), dtype=bool), pairs), shape)
    return maximum_bipartite_matching(graph, perm_type="column")


def _lengths(spans: np.ndarray) -> np.ndarray:
    return spans[:, 1] - spans[:, 0]


def _touch(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    return overlap(others, spans[:, 0], np.maximum(spans[:, 1], spans[:, 0] + 1)) > 0


def _half_covered(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    return 2 * overlap(others, *spans.T) >= _lengths(spans)


def _without(spans: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Return the pieces of the spans that lie outside the removed ones."""
    pieces = pieces_between(np.vstack((spans, removed)))
    return pieces[_touch(pieces, spans) & ~_touch(pieces, removed)]


def _containing(spans: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return which of some sorted, separate spans each sample lies in, or -1 for none."""
    index = np.searchsorted(spans[:, 0], samples, side="right") - 1
    return np.where(samples < spans[index, 1], index, -1)
