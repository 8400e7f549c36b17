"""Score predicted events against reference events, with no audio, as the DCASE challenges do.

The labels are put on a timeline of microseconds, and counted as `eval` counts.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mixsnr.audio.frames import count_overlapping, merge_spans, to_samples
from mixsnr.errors import InputError, plural, warn
from mixsnr.evaluation.counting.events import EventRules, TrueEvents
from mixsnr.evaluation.counting.segments import SegmentCounts, Segments, errors_over_classes
from mixsnr.evaluation.counting.thresholds import Sweep
from mixsnr.evaluation.counting.timeline import Timeline
from mixsnr.evaluation.counting.totals import Totals, add_up, macro_average
from mixsnr.evaluation.label_files.candidates import candidates_of
from mixsnr.evaluation.label_files.thresholding import Answer
from mixsnr.labels.events import Event, warn_of_overlaps
from mixsnr.labels.names import MACRO, fold
from mixsnr.metrics.catalogue import METRICS
from mixsnr.metrics.intervals import Jackknife, NoIntervals, membership
from mixsnr.metrics.periods import DEFAULT_PERIOD_S, agreement, check_period

MICRO_AVERAGE = "all"
Row = dict[str, Any]
EventsByFile = dict[str, list[Event]]
_SAMPLE_RATE = 1_000_000


class Inputs(NamedTuple):
    reference: EventsByFile
    predicted: EventsByFile
    answers: list[Answer]
    unknown: EventsByFile
    durations_s: dict[str, float] | None
    reference_path: Path
    predictions_path: Path
    notes: list[str]
    """What a threshold did to the predictions."""


@dataclass(frozen=True)
class Rules(EventRules):
    segment_s: float = 1.0
    period_s: float = DEFAULT_PERIOD_S

    def __post_init__(self) -> None:
        check_period(self.period_s)
        if not (
            1e-3 <= self.segment_s <= 1e6
            and 0 <= self.collar_s <= 1e6
            and 0 <= self.offset_share <= 100
        ):
            raise InputError(
                "--segment must be 0.001 s or more; --collar and --offset-share, 0 or more."
            )


class _Placed(NamedTuple):
    """The events of all files, on the timeline."""

    spans: np.ndarray
    labels: np.ndarray

    def of(self, label: str) -> np.ndarray:
        return self.spans[self.labels == label]


class Scored(NamedTuple):
    totals: dict[str, Totals]
    """For each label, and then the averages."""
    tables: dict[str, list[Row]]
    """The rows of the counts, their agreement and the operating points."""


def score_labels(inputs: Inputs, rules: Rules) -> Scored:
    """True negatives and rates need the durations."""
    files = {name: index for index, name in enumerate({**inputs.reference, **inputs.predicted})}
    timeline, (true, detected, unknown) = _lay_out(inputs, files)
    labels = sorted({*true.labels, *detected.labels})
    if not rules.merge_events:
        _warn_of_neighbours(inputs, true, detected)
    unknown = unknown._replace(labels=np.array(list(map(fold, unknown.labels)), dtype=object))
    segments, segment_counts, counts = Segments(timeline, rules.segment_s), {}, {}
    tables: dict[str, list[Row]] = defaultdict(list)
    for label in labels or [""]:  # files without any event still have their true negatives
        in_doubt = np.concatenate([unknown.of(""), unknown.of(fold(label))])
        truth = TrueEvents(timeline, true.of(label), in_doubt, rules)
        segment_counts[label] = segments.count(truth, detected.of(label))
        counts[label] = truth.count(detected.of(label))
        names = {fold(label), *([""] if len(labels) < 2 else [])}
        answers = [answer for answer in inputs.answers if fold(answer.label) in names]
        for name, rows in (
            *_period_tables(truth, detected.of(label), list(files), rules).items(),
            ("operating_points", _operating_points(truth, answers, files, inputs)),
        ):
            tables[name] += [{"label": label} | row for row in rows]

    def totals(some: list[str]) -> Totals:
        of_segments = [segment_counts[label] for label in some]
        return _totals([counts[label] for label in some], of_segments, inputs)

    by_label = {label: totals([label]) for label in labels}
    averages = {MICRO_AVERAGE: totals(list(counts))}
    if len(labels) > 1 and averages[MICRO_AVERAGE].has_targets:
        if MACRO in labels:
            warn(f"a label is called {MACRO!r}, so there is no macro average. Rename it.")
        else:
            averages[MACRO] = macro_average(list(by_label.values()))
    return Scored(by_label | averages, tables)


def _period_tables(
    truth: TrueEvents, detected: np.ndarray, files: list[str], rules: Rules
) -> dict[str, list[Row]]:
    columns = truth.count_periods(detected, rules.period_s)
    agrees = agreement(columns["true_events"], columns["detected_events"])
    names = {"filename": [files[file] for file in columns.pop("file")]}
    cells = names | {name: column.tolist() for name, column in columns.items()}
    rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    return {"counts": rows, "agreement": [agrees._asdict()]}


def _operating_points(
    truth: TrueEvents, answers: list[Answer], files: dict[str, int], inputs: Inputs
) -> list[Row]:
    candidates = candidates_of(answers, truth.timeline, files)
    points = [] if candidates is None else Sweep(truth, [candidates]).curve([])
    if inputs.durations_s is None:
        return [point | {name: math.nan for name in point if "hour" in name} for point in points]
    return points


def _totals(
    by_file: list[dict[str, np.ndarray]], segments: list[SegmentCounts], inputs: Inputs
) -> Totals:
    """Over some labels. Only the figures of events have intervals, which are over the files."""
    of_events = {name: np.sum([own[name] for own in by_file], axis=0) for name in by_file[0]}
    of_segments = {name: sum(own.counts[name] for own in segments) for name in segments[0].counts}
    of_segments["segment_errors"] = errors_over_classes(segments)
    if inputs.durations_s is None:
        of_segments["tn"] = math.nan
        for name in ("hours", "no_target_hours"):
            of_events[name] = of_events[name] * math.nan
    rows = np.column_stack(list(of_events.values())).astype(float)
    events = add_up(list(of_events), rows, Jackknife(membership(np.arange(len(rows)))))
    row = np.array([list(of_segments.values())], dtype=float)
    others = add_up(list(of_segments), row, NoIntervals())
    estimates = others.estimates | events.estimates
    in_order = {name: estimates[name] for name in METRICS if name in estimates}
    return Totals(others.counts | events.counts, in_order)


def _lay_out(inputs: Inputs, files: dict[str, int]) -> tuple[Timeline, list[_Placed]]:
    """An event past its file's end extends the file."""
    samples = to_samples([(inputs.durations_s or {}).get(name, 0) for name in files], _SAMPLE_RATE)
    sides = []
    for side in (inputs.reference, inputs.predicted, inputs.unknown):
        events = [event for listed in side.values() for event in listed]
        file = np.array([files[name] for name, listed in side.items() for _ in listed], dtype=int)
        spans = to_samples([event[:2] for event in events], _SAMPLE_RATE).reshape(-1, 2).clip(0)
        np.maximum.at(samples, file, spans[:, 1])
        sides.append((file, spans, np.array([event.label for event in events], dtype=object)))
    timeline = Timeline(samples, _SAMPLE_RATE)
    starts = timeline.sample_starts
    return timeline, [_Placed(spans + starts[file, None], labels) for file, spans, labels in sides]


def _warn_of_neighbours(inputs: Inputs, true: _Placed, detected: _Placed) -> None:
    paths, touching = (inputs.reference_path, inputs.predictions_path), []
    for path, side in zip(paths, (true, detected), strict=True):
        by_label = [side.of(label) for label in set(side.labels)]
        overlapping = sum(map(count_overlapping, by_label))
        warn_of_overlaps(overlapping, where=path)
        touching.append(sum(len(s) - len(merge_spans(s)) for s in by_label) - overlapping)
    for path, count, on_other_side in zip(paths, touching, touching[::-1], strict=True):
        if count and not on_other_side:
            warn(
                f"{path}: {plural(count, 'event begins', 'events begin')} just as another of the "
                "same label ends, and none does on the other side. To count events that touch as "
                "one on both sides, add --merge-events."
            )
