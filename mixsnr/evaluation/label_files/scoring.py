"""Score predicted events against reference events, with no audio, as the DCASE challenges do.

The labels are put on a timeline of microseconds, and counted as `eval` counts.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mixsnr.audio.frames import count_overlapping, merge_spans, to_samples
from mixsnr.errors import InputError, plural, warn
from mixsnr.evaluation.counting.events import EventRules, TrueEvents
from mixsnr.evaluation.counting.segments import Segments, errors_over_classes
from mixsnr.evaluation.counting.timeline import Timeline
from mixsnr.evaluation.counting.totals import Totals, add_up, macro_average
from mixsnr.labels.events import Event, warn_of_overlaps
from mixsnr.labels.names import MACRO, fold
from mixsnr.metrics.intervals import NoIntervals

MICRO_AVERAGE = "all"
EventsByFile = dict[str, list[Event]]
_SAMPLE_RATE = 1_000_000


class Inputs(NamedTuple):
    reference: EventsByFile
    predicted: EventsByFile
    unknown: EventsByFile
    durations_s: dict[str, float] | None
    reference_path: Path
    predictions_path: Path
    notes: list[str]
    """What a threshold did to the predictions."""


@dataclass(frozen=True)
class Rules(EventRules):
    segment_s: float = 1.0

    def __post_init__(self) -> None:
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


def score_labels(inputs: Inputs, rules: Rules) -> dict[str, Totals]:
    """For each label, and then the averages. True negatives and rates need the durations."""
    timeline, (true, detected, unknown) = _lay_out(inputs)
    labels = sorted({*true.labels, *detected.labels})
    if not rules.merge_events:
        _warn_of_neighbours(inputs, true, detected)
    unknown = unknown._replace(labels=np.array(list(map(fold, unknown.labels)), dtype=object))
    segments, segment_counts, counts = Segments(timeline, rules.segment_s), [], {}
    for label in labels or [""]:  # files without any event still have their true negatives
        in_doubt = np.concatenate([unknown.of(""), unknown.of(fold(label))])
        truth = TrueEvents(timeline, true.of(label), in_doubt, rules)
        segment_counts.append(segments.count(truth, detected.of(label)))
        by_file = truth.count(detected.of(label))
        counts[label] = segment_counts[-1].counts | {n: c.sum() for n, c in by_file.items()}
        if inputs.durations_s is None:
            counts[label] |= {"tn": math.nan, "hours": math.nan}

    together = {name: sum(c[name] for c in counts.values()) for name in counts[label]}
    together["segment_errors"] = errors_over_classes(segment_counts)
    by_label = {label: _totals(counts[label]) for label in labels}
    averages = {MICRO_AVERAGE: _totals(together)}
    if len(labels) > 1 and averages[MICRO_AVERAGE].has_targets:
        if MACRO in labels:
            warn(f"a label is called {MACRO!r}, so there is no macro average. Rename it.")
        else:
            averages[MACRO] = macro_average(list(by_label.values()))
    return by_label | averages


def _totals(counts: dict[str, float]) -> Totals:
    return add_up(list(counts), np.array([list(counts.values())], dtype=float), NoIntervals())


def _lay_out(inputs: Inputs) -> tuple[Timeline, list[_Placed]]:
    """An event past its file's end extends the file."""
    files = {name: index for index, name in enumerate({**inputs.reference, **inputs.predicted})}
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
