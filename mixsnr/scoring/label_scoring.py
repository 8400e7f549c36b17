"""`mixsnr score`: score predicted events against true ones, as the DCASE challenges do.

The labels are put on a timeline of microseconds, and are then thresholded and counted as in `eval`.
Segments stand in for frames, and the intervals leave out one recording at a time.
"""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixsnr.audio.files import AUDIO_SUFFIXES
from mixsnr.audio.frames import Timeline, count_overlapping, merge_spans, to_samples
from mixsnr.corpus.folder import CorpusKind
from mixsnr.corpus.identity import Identity
from mixsnr.detectors.decisions import (
    DEFAULT_THRESHOLD,
    AnswerCounts,
    Candidates,
    Decision,
    OwnFrames,
    ThresholdFrom,
    as_timed,
)
from mixsnr.detectors.external import name_of_predictions
from mixsnr.errors import InputError, plural, warn
from mixsnr.files.paths import file_sha256
from mixsnr.labels.annotation import Annotation, warn_of_overlaps
from mixsnr.labels.names import MACRO, MICRO, base_name, clean, fold
from mixsnr.metrics import check_shown
from mixsnr.options import PathLike, ScoreOptions, takes
from mixsnr.scoring.breakdowns import period_tables, rows_of
from mixsnr.scoring.events import (
    EventRules,
    Segments,
    TrueEvents,
    place_events,
    warn_of_late_triggers,
)
from mixsnr.scoring.intervals import Jackknife, Totals, add_up, macro_average, median_of, membership
from mixsnr.scoring.label_files import Inputs, ScoredClasses, classes_to_score, read_inputs
from mixsnr.scoring.pairing import Paired, Row
from mixsnr.scoring.record import (
    DetectorRecord,
    Intervals,
    Note,
    Record,
    RunOptions,
    json_safe,
    shareable,
    taking_notes,
)
from mixsnr.scoring.results import ALL, Results, Saving, from_tables, showing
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
        Detected events or frame scores in one of those forms, or the folder that `detect` wrote.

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
    check_shown(options.metrics, options.rank_by, of_frames=False)
    paths = {"reference": Path(reference), "predictions": Path(predictions)}
    paths |= {"durations": Path(options.durations)} if options.durations else {}
    if options.name is not None and not clean(options.name):
        raise InputError("--name is blank. Give the predictions a name, or leave it out.")
    saving = Saving(options, paths.values())
    with saving.writing():
        saving.write(results := showing(_score(paths, options), options))
    return results


class _Class(NamedTuple):
    """One class's true events and detections in all the recordings."""

    truth: TrueEvents
    candidates: Candidates
    thresholds: np.ndarray
    """One for each recording."""
    detected: np.ndarray
    answers: AnswerCounts


def _score(paths: dict[str, Path], options: ScoreOptions) -> Results:
    reference, predictions, notes = paths["reference"], paths["predictions"], list[Note]()
    name = clean(options.name or name_of_predictions(predictions))
    with taking_notes(notes):
        inputs = read_inputs(reference, predictions, options)
        scored = classes_to_score(inputs, options)
    with taking_notes(notes, name):
        classes = dict(_threshold_classes(inputs, scored, options))
        answers = sum((own.answers for own in classes.values()), AnswerCounts())
        had_threshold = options.threshold is not None or inputs.is_from_detect
        answers.warn_of_listed_events(had_threshold=had_threshold)
        warn_of_late_triggers((own.truth, own.detected) for own in classes.values())
    with taking_notes(notes):
        if not options.merge_events:
            _warn_of_neighbours(list(classes.values()), reference, predictions)

    totals = _totals(classes, inputs, options)
    rows = _tables_of_events(classes, inputs, options)
    rows["table"] = rows["pooled"] = [{"label": label} | _row(own) for label, own in totals.items()]
    keys = {"condition": "", "snr_db": math.nan, "leaky": 0}
    tables = {table: [{"detector": name} | row | keys for row in rows[table]] for table in rows}
    paired = Paired.of(
        [({"label": n, "condition": "", "snr_db": ALL}, totals[n].estimates) for n in totals],
        detector=name,
        leaky=False,
    )
    asked = options.recorded() | asdict(EventRules.of(options, {}))
    asked["label_map"] = scored.classes.label_map.pairs
    record = Record(
        kind="score",
        corpus=_identity(inputs, scored),
        protocol=RunOptions.model_validate(json_safe(asked)),
        scenes=len(inputs.true),
        classes=list(scored.targets),
        intervals=Intervals(unit="scene", units=len(inputs.true)),
        detectors=[_describe(name, predictions, list(classes.values()), answers, scored, options)],
        typed_notes=shareable(notes),
    )
    files = {
        role: {"name": path.name, "sha256": file_sha256(path) if path.is_file() else None}
        for role, path in paths.items()
    }
    return from_tables(tables, record.changed(inputs=files), [paired])


def _timeline(inputs: Inputs) -> Timeline:
    """Lay the recordings end to end. A listed event that runs past the end of one extends it."""
    ends_s = []
    for name, true in inputs.true.items():
        found = inputs.predicted[name]
        known_s = inputs.durations_s[name] if inputs.durations_s else found.end_s
        if not inputs.durations_s:  # a last point needs a sample of its own
            known_s += 1 / _SAMPLE_RATE
        events = true.events + true.unknown + found.events
        ends_s.append(max([known_s, *(event.offset_s for event in events)]))
    return Timeline(to_samples(ends_s, _SAMPLE_RATE), _SAMPLE_RATE)


def _threshold_classes(
    inputs: Inputs, scored: ScoredClasses, options: ScoreOptions
) -> Iterator[tuple[str, _Class]]:
    """Yield each class with its detections."""
    timeline, decision = _timeline(inputs), Decision(options.given_threshold)
    ends_s, true = (timeline.samples / _SAMPLE_RATE).tolist(), inputs.true.values()
    events = place_events(timeline, (own.events for own in true))
    unknown = place_events(timeline, map(Annotation.all_unknown, true, ends_s))
    rules = EventRules.of(options, {})
    names = {name for own in inputs.predicted.values() for name in own.labels}
    # Recordings without any event still have their true negatives.
    for label, target in (scored.targets or {"": ("",)}).items():
        truth = TrueEvents(timeline, events.of_class(target), unknown.of_class(target), rules)
        # Most recordings have no event of a given class, so it saves time to pass over them.
        own_names = {"", *(name for name in names if scored.classes.counts_for(target, name))}
        answers = {
            file: scored.classes.select(own, target, duration_s=ends_s[file])
            for file, own in enumerate(inputs.predicted.values())
            if own.scores or own.has_candidates or any(e.label in own_names for e in own.events)
        }
        by_file = {f: as_timed(a, _SAMPLE_RATE, timeline.samples[f]) for f, a in answers.items()}
        given = DEFAULT_THRESHOLD if decision.threshold is None else decision.threshold
        thresholds = np.full(len(ends_s), float(given))
        for file, own in by_file.items():
            thresholds[file] = own.threshold(decision, where=inputs.predictions)
        scores = np.concatenate([np.empty(0), *(own.scores for own in by_file.values())])
        candidates = Candidates(OwnFrames(timeline, answers), scores, by_file)
        kinds = sum((AnswerCounts.of(p, thresholds[f]) for f, p in by_file.items()), AnswerCounts())
        yield label, _Class(truth, candidates, thresholds, candidates.at(thresholds), kinds)


def _warn_of_neighbours(classes: list[_Class], reference: Path, predictions: Path) -> None:
    """Warn of events that overlap, and of events that touch on one side only."""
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


def _totals(classes: dict[str, _Class], inputs: Inputs, options: ScoreOptions) -> dict[str, Totals]:
    """Return the totals of each label, then of all together, and then their macro average."""
    segments = Segments(next(iter(classes.values())).truth.timeline, options.segment)
    jackknife = Jackknife(membership(np.arange(len(inputs.true))))
    of_segments = {label: segments.count(own.truth, own.detected) for label, own in classes.items()}
    by_file = {
        label: pd.DataFrame(
            own.truth.count(own.detected)
            | own.truth.count_by_chance(own.detected)
            | of_segments[label].by_file
        )
        for label, own in classes.items()
    }
    delays = {label: own.truth.delays(own.detected) for label, own in classes.items()}

    def over(labels: list[str]) -> Totals:
        counts: Any = sum(by_file[label] for label in labels)
        counts["segment_errors"] = segments.errors([of_segments[label] for label in labels])
        if not inputs.durations_s:
            counts[["segment_tn", "hours", "no_target_hours", "found_by_chance"]] = math.nan
        delays_s, files = map(np.concatenate, zip(*(delays[own] for own in labels), strict=True))
        delay = median_of(delays_s, files, jackknife)
        return add_up(counts, jackknife).with_estimates({"delay_s": delay})

    by_label = {label: over([label]) for label in classes if label}
    averages = {MICRO: over(list(classes))}
    if len(by_label) > 1 and averages[MICRO].has_targets:
        averages[MACRO] = macro_average(list(by_label.values()))
    return by_label | averages


def _row(totals: Totals) -> Row:
    """Return a row. A single recording has no jackknife, so its events count as independent."""
    row = totals.row()
    for name, estimate in totals.estimates.items():
        if estimate.narrowest and len(estimate.resampled) == 1:
            row[f"{name}_low"], row[f"{name}_high"] = estimate.narrowest
    return row


def _tables_of_events(
    classes: dict[str, _Class], inputs: Inputs, options: ScoreOptions
) -> dict[str, list[Row]]:
    """Return the rows of the counts by period, of their agreement and of the operating points."""
    tables: dict[str, list[Row]] = defaultdict(list)
    names = pd.DataFrame({"filename": list(inputs.true)})
    for label, own in classes.items():
        frames = period_tables(own.truth, own.detected, options.period, names)
        # Where nothing has a score, every threshold gives the same.
        if len(own.candidates.scores) or (own.candidates.event_scores != 1).any():
            points = pd.DataFrame(Sweep(own.truth, [own.candidates]).curve())
            unknown = [] if inputs.durations_s else list(points.filter(like="hour").columns)
            frames["operating_points"] = points.assign(**dict.fromkeys(unknown, math.nan))
        for table, frame in frames.items():
            tables[table] += rows_of(frame, {"label": label})
    return tables


def _identity(inputs: Inputs, scored: ScoredClasses) -> Identity:
    """Return a fingerprint of the true labels and the durations, in whatever format they came."""
    digest = hashlib.sha256()
    for name, own in inputs.true.items():
        stretches = [
            sorted((round(a_s, 4), round(b_s, 4), fold(label)) for a_s, b_s, label in events)
            for events in (own.events, own.unknown)
        ]
        duration_s = inputs.durations_s and round(inputs.durations_s[name], 3)
        short = base_name(name, AUDIO_SUFFIXES) if len(inputs.true) > 1 else ""
        digest.update(ascii((short, stretches, own.covered, duration_s)).encode())
    true = {fold(event.label) for own in inputs.true.values() for event in own.events}
    labels = [label for target in scored.targets.values() for label in target]
    return Identity(
        name=inputs.reference.resolve().name,
        fingerprint=digest.hexdigest(),
        kind=CorpusKind.IMPORTED,
        target=[label for label in labels if fold(label) in true] or labels,
    )


def _describe(
    name: str,
    predictions: Path,
    classes: list[_Class],
    answers: AnswerCounts,
    scored: ScoredClasses,
    options: ScoreOptions,
) -> DetectorRecord:
    """Return the entry of the predictions in results.json."""
    origin = ThresholdFrom.GIVEN
    if options.threshold is None:
        origin = ThresholdFrom.DEFAULT if answers.needing_threshold else ThresholdFrom.ALL_EVENTS
    return DetectorRecord(
        name=name,
        options={"predictions": predictions.resolve().name},
        thresholds=[[float(min(own.thresholds.min() for own in classes))]],
        threshold_from=origin,
        gives_points=answers.are_points,
        label_map=scored.classes.label_map.used_for(scored.named.own_names),
    )
