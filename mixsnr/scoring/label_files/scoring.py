"""Score predicted events against true ones, as the DCASE challenges do.

The labels are put on a timeline of microseconds, and are then thresholded and counted as in `eval`.
"""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mixsnr.audio.api import (
    AUDIO_SUFFIXES,
    Timeline,
    as_spans,
    count_overlapping,
    file_sha256,
    merge_spans,
    to_samples,
)
from mixsnr.corpus.api import CorpusKind, Identity
from mixsnr.detectors.api import (
    Candidates,
    ListedEvents,
    Target,
    agreement,
    default_threshold,
    name_of_predictions,
)
from mixsnr.errors import InputError, plural, warn
from mixsnr.labels.api import (
    MACRO,
    MICRO,
    Annotation,
    Event,
    base_name,
    clean,
    fold,
    warn_of_overlaps,
)
from mixsnr.options import PathLike, ScoreOptions, takes
from mixsnr.scoring.api import (
    ALL,
    Asked,
    Detector,
    Intervals,
    Note,
    Paired,
    Record,
    Results,
    Row,
    Saving,
    ThresholdFrom,
    from_tables,
    plain,
    recording,
    resamples,
    shareable,
)
from mixsnr.scoring.events import EventRules, SegmentCounts, Segments, TrueEvents
from mixsnr.scoring.intervals import Jackknife, Totals, add_up, macro_average, membership
from mixsnr.scoring.label_files.classes import Scored, classes_to_score
from mixsnr.scoring.label_files.inputs import Inputs, read_inputs
from mixsnr.scoring.metrics import MAIN_OF_LABELS
from mixsnr.scoring.thresholds import Sweep

_SAMPLE_RATE = 1_000_000


@takes(ScoreOptions)
def score(reference: PathLike, predictions: PathLike, **keywords: Any) -> Results:
    """Score predictions against true labels, by events and by segments.

    Parameters
    ----------
    reference : path
        The true events: a table, a label file, or a folder of those with or without the audio.
    predictions : path
        Detected events or frame scores, likewise; or the folder that `detect` wrote.

    Returns
    -------
    Results
        Its `table` has a row for each label, for `all` of them together, and for their `macro`
        average.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("true.csv").write_text("onset,offset,label\\n1,2,cough\\n5,6,cough\\n")
    >>> _ = Path("found.csv").write_text("onset,offset,label\\n1.1,2,cough\\n")
    >>> mixsnr.score("true.csv", "found.csv").table[["label", "event_tp", "event_fn"]]
       label  event_tp  event_fn
    0  cough         1         1
    1    all         1         1
    """
    options = ScoreOptions(**keywords)
    paths = {"reference": Path(reference), "predictions": Path(predictions)}
    paths |= {"durations": Path(options.durations)} if options.durations else {}
    if options.name is not None and not clean(options.name):
        raise InputError("--name is blank. Give the predictions a name, or leave it out.")
    saving = Saving(options, paths.values())
    with saving.writing():
        saving.write(results := _score(paths, options))
    return results


class _Class(NamedTuple):
    """One class's true events and detections in all the recordings."""

    truth: TrueEvents
    candidates: Candidates
    thresholds: np.ndarray
    """One for each recording."""
    is_decided: bool
    detected: np.ndarray


def _score(paths: dict[str, Path], options: ScoreOptions) -> Results:
    reference, predictions, notes = paths["reference"], paths["predictions"], list[Note]()
    name = clean(options.name or name_of_predictions(predictions))
    with recording(notes):
        inputs = read_inputs(reference, predictions, options)
        scored = classes_to_score(inputs, options, reference, predictions)
    timeline = _timeline(inputs)
    with recording(notes, name):
        # Recordings without any event still have their true negatives.
        classes = {
            label: _decide(inputs, scored, target, timeline, options, where=predictions)
            for label, target in (scored.targets or {"": ("",)}).items()
        }
        had_threshold = options.threshold is not None or inputs.is_from_detect
        _listed(classes.values()).warn(had_threshold=had_threshold)
    with recording(notes):
        if not options.merge_events:
            _warn_of_neighbours(list(classes.values()), reference, predictions)

    jackknife = Jackknife(membership(np.arange(len(inputs.true))))
    totals = _totals(classes, Segments(timeline, options.segment), jackknife, inputs)
    keys = {"condition": "", "snr_db": math.nan, "leaky": 0}
    rows = {"table": [{"label": label} | _row(own) for label, own in totals.items()]}
    rows |= _tables_of_events(classes, inputs, options)
    tables = {
        table: [{"detector": name} | row | keys for row in own] for table, own in rows.items()
    }
    paired = Paired(
        detector=name,
        leaky=False,
        rows=[{"label": label, "condition": "", "snr_db": ALL} for label in totals],
        metrics=MAIN_OF_LABELS,
        figures=resamples([own.estimates for own in totals.values()], MAIN_OF_LABELS),
        ends=jackknife.ends,
    )
    record = Record(
        kind="score",
        corpus=_identity(reference, inputs, scored),
        protocol=Asked.model_validate(
            plain(options.recorded() | {"label_map": scored.classes.label_map.pairs})
        ),
        scenes=len(inputs.true),
        classes=list(scored.targets),
        intervals=Intervals(unit="scene", units=len(inputs.true)),
        detectors=[_describe(name, predictions, list(classes.values()), scored, options)],
        typed_notes=shareable(notes),
    )
    files = {
        role: {"name": path.name, "sha256": file_sha256(path) if path.is_file() else None}
        for role, path in paths.items()
    }
    return from_tables(tables | {"pooled": tables["table"]}, record.changed(inputs=files), [paired])


def _timeline(inputs: Inputs) -> Timeline:
    """A listed event that runs past its recording's end extends the recording."""
    ends_s = []
    for name, true in inputs.true.items():
        found = inputs.predicted[name]
        known_s = inputs.durations_s[name] if inputs.durations_s else found.end_s
        events = true.events + true.unknown + found.events
        ends_s.append(max([known_s, *(event.offset_s for event in events)]))
    return Timeline(to_samples(ends_s, _SAMPLE_RATE), _SAMPLE_RATE)


def _decide(
    inputs: Inputs,
    scored: Scored,
    target: Target,
    timeline: Timeline,
    options: ScoreOptions,
    *,
    where: object,
) -> _Class:
    ends_s, labels = (timeline.samples / _SAMPLE_RATE).tolist(), {"", *map(fold, target)}

    def placed(by_file: Iterable[list[Event]]) -> np.ndarray:
        rows = [(n, e) for n, own in enumerate(by_file) for e in own if fold(e.label) in labels]
        files, times_s = [file for file, _ in rows], [event[:2] for _, event in rows]
        spans = as_spans(to_samples(times_s, _SAMPLE_RATE)).clip(0)
        return spans + timeline.sample_starts[np.array(files, dtype=int), None]

    truth = TrueEvents(
        timeline,
        placed(own.events for own in inputs.true.values()),
        placed(map(Annotation.all_unknown, inputs.true.values(), ends_s)),
        EventRules(options.collar, options.offset_share, options.merge_events),
    )
    answers = [
        scored.classes.select(own, target, duration_s=end_s)
        for own, end_s in zip(inputs.predicted.values(), ends_s, strict=True)
    ]
    thresholds = np.array([_threshold(own, options, where) for own in answers])
    candidates = Candidates.as_timed(timeline, dict(enumerate(answers)))
    is_decided = not any(own.scores or own.has_candidates for own in answers)
    return _Class(truth, candidates, thresholds, is_decided, candidates.at(thresholds))


def _threshold(answer: Annotation, options: ScoreOptions, where: object) -> float:
    if options.given_threshold is not None:
        return options.given_threshold
    if answer.scores is not None:
        return default_threshold(answer.scores.values, are_decided=False, where=where)
    scores = np.array([event.score for event in answer.events if event.score is not None])
    return default_threshold(scores, are_decided=not answer.has_candidates, where=where)


def _listed(classes: Iterable[_Class]) -> ListedEvents:
    listed = ListedEvents()
    for own in classes:
        files = own.truth.timeline.file_of(own.candidates.event_spans)
        listed += ListedEvents.of(own.candidates.event_scores, own.thresholds[files])
    return listed


def _warn_of_neighbours(classes: list[_Class], reference: Path, predictions: Path) -> None:
    paths, touching = (reference, predictions), []
    sides = [own.truth.spans for own in classes], [own.detected for own in classes]
    for path, by_label in zip(paths, sides, strict=True):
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


def _totals(
    classes: dict[str, _Class], segments: Segments, jackknife: Jackknife, inputs: Inputs
) -> dict[str, Totals]:
    """Return those of each label, and then the averages. Rates and SPE need the durations."""
    of_segments: dict[str, SegmentCounts] = {}
    by_file = {}
    for label, own in classes.items():
        of_segments[label] = segments.count(own.truth, own.detected)
        by_file[label] = own.truth.count(own.detected) | of_segments[label].by_file

    def over(labels: list[str]) -> Totals:
        sums: Row = {
            name: sum(by_file[label][name] for label in labels) for name in by_file[labels[0]]
        }
        sums["segment_errors"] = segments.errors([of_segments[label] for label in labels])
        for name in () if inputs.durations_s else ("segment_tn", "hours", "no_target_hours"):
            sums[name] = sums[name] * math.nan
        return add_up(sums, jackknife)

    by_label = {label: over([label]) for label in classes if label}
    averages = {MICRO: over(list(classes))}
    if len(by_label) > 1 and averages[MICRO].has_targets:
        averages[MACRO] = macro_average(list(by_label.values()))
    return by_label | averages


def _row(totals: Totals) -> Row:
    """A single recording has no jackknife, so its events are taken as independent."""
    row = totals.row()
    for name, estimate in totals.estimates.items():
        if estimate.narrowest and len(estimate.resampled) == 1:
            row[f"{name}_low"], row[f"{name}_high"] = estimate.narrowest
    return row


def _tables_of_events(
    classes: dict[str, _Class], inputs: Inputs, options: ScoreOptions
) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = defaultdict(list)
    names = list(inputs.true)
    for label, own in classes.items():
        columns = own.truth.count_periods(own.detected, options.period)
        agrees = agreement(columns["true_events"], columns["detected_events"])
        tables["agreement"].append({"label": label} | agrees._asdict())
        cells = {"filename": [names[file] for file in columns.pop("file")]}
        cells |= {name: column.tolist() for name, column in columns.items()}
        for row in zip(*cells.values(), strict=True):
            tables["counts"].append({"label": label} | dict(zip(cells, row, strict=True)))
        # Where nothing has a score, every threshold gives the same.
        if len(own.candidates.scores) or (own.candidates.event_scores != 1).any():
            for point in Sweep(own.truth, [own.candidates]).curve([]):
                unknown = () if inputs.durations_s else (name for name in point if "hour" in name)
                row_of_point = {"label": label} | point | dict.fromkeys(unknown, math.nan)
                tables["operating_points"].append(row_of_point)
    return tables


def _identity(reference: Path, inputs: Inputs, scored: Scored) -> Identity:
    """The fingerprint covers the true labels and the durations, in whatever format they came."""
    digest = hashlib.sha256()
    for name, own in inputs.true.items():
        stretches = [
            sorted(
                (round(onset_s, 4), round(offset_s, 4), fold(label))
                for onset_s, offset_s, label in events
            )
            for events in (own.events, own.unknown)
        ]
        duration_s = inputs.durations_s and round(inputs.durations_s[name], 3)
        short = base_name(name, AUDIO_SUFFIXES) if len(inputs.true) > 1 else ""
        digest.update(ascii((short, stretches, own.covered, duration_s)).encode())
    true = {fold(event.label) for own in inputs.true.values() for event in own.events}
    labels = [label for target in scored.targets.values() for label in target]
    return Identity(
        name=reference.resolve().name,
        fingerprint=digest.hexdigest(),
        kind=CorpusKind.IMPORTED,
        target=[label for label in labels if fold(label) in true] or labels,
    )


def _describe(
    name: str, predictions: Path, classes: list[_Class], scored: Scored, options: ScoreOptions
) -> Detector:
    origin = ThresholdFrom.GIVEN
    if options.threshold is None:
        is_decided = all(own.is_decided for own in classes)
        origin = ThresholdFrom.DECIDED if is_decided else ThresholdFrom.DEFAULT
    return Detector(
        name=name,
        options={"predictions": predictions.resolve().name},
        thresholds=[[float(min(own.thresholds.min() for own in classes))]],
        threshold_from=origin,
        label_map=scored.classes.label_map.used_for(scored.named.own_names),
    )
