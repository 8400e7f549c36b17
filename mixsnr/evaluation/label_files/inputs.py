"""Read the three inputs of `mixsnr score`, and make sure that they speak of the same things."""

import filecmp
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from mixsnr.detection.external.parsing import for_predictions
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.evaluation.label_files import sides
from mixsnr.evaluation.label_files.scoring import MICRO_AVERAGE, EventsByFile, Inputs
from mixsnr.evaluation.label_files.thresholding import decide
from mixsnr.labels.blanks import unnamed_blanks, warn_of_blanks
from mixsnr.labels.columns.choices import SIDES, ColumnOption, parse_columns
from mixsnr.labels.columns.names import FILE
from mixsnr.labels.events import UNNAMED, Annotation, ByRecording, without_points
from mixsnr.labels.names import absent_target, check_for_variants, fold, unify
from mixsnr.labels.times import check_times
from mixsnr.limits import MAX_SCENE_S
from mixsnr.text.table import read_table

_HOUR_S = 3600
_DURATIONS = {"file": FILE, "duration": ["duration", "duration_s", "length", "length_s", "seconds"]}


def read_inputs(
    reference_path: Path,
    predictions_path: Path,
    durations_path: Path | None,
    *,
    target: str | None,
    threshold: float | None = None,
    column: ColumnOption = (),
    ignore_column: ColumnOption = (),
) -> Inputs:
    """Reference, predictions and durations under the same file names and label spellings."""
    durations_s = None if durations_path is None else _read_durations(durations_path)
    headers: set[str] = set()
    of_true, of_found = (
        replace(parse_columns(column, ignore_column, side=s), blank_label=target, headers=headers)
        for s in SIDES
    )
    of_true = of_true.expecting([target or ""])
    listed_names = list(durations_s or ())
    first = sides.read_side(reference_path, of_true, expected=listed_names)
    named = sorted({event.label for own in first.labels.values() for event in own.events} - {""})
    of_found = for_predictions(of_found, [*named, target or ""], threshold)
    if predictions_path.exists():
        is_same = reference_path.samefile(predictions_path)
        is_copy = filecmp.cmp(reference_path, predictions_path, shallow=False)
        of_found = replace(of_found, is_reference=is_same or is_copy)
    second = sides.read_side(predictions_path, of_found, expected=listed_names or [*first.labels])
    sides.settle_doubt(first, second, predictions_path, listed_names)
    sides.settle_doubt(second, first, reference_path, listed_names)
    true, found = first.labels, second.labels
    for columns in (of_true, of_found):
        columns.check_found("the input")
    sides.check_class_columns(found, [target] if target else named, predictions_path)

    names = list(true if durations_s is None else durations_s)
    listed = durations_path or reference_path
    if not names:
        raise InputError(f"{listed}: lists no recordings. Check the file.")
    if UNNAMED in {*true, *found} and len(names) == 1:
        true, found = (
            {names[0]: next(iter(side.values()))} if len(side) == 1 else side
            for side in (true, found)
        )
    true = sides.under(names, true, reference_path, listed, complete=False)
    found = sides.under(names, found, predictions_path, listed, complete=predictions_path.is_dir())
    sides.restrict_reference(true, reference_path)
    for name, own in true.items():
        labels = [target, ""] if target else [event.label for event in own.events]
        where = sides.place(reference_path, name)
        own.events = without_points(own.events, where=where, targets=labels)
    for name, own in found.items():
        own.events = without_points(own.events, where=sides.place(predictions_path, name))
    true_s = _latest_time(true, durations_s, reference_path)
    found_s = _latest_time(found, durations_s, predictions_path)
    if durations_s is None and not any(own.scores for own in found.values()):
        _check_scale(true_s, found_s, predictions_path)
        _warn_of_times_of_day(true, found_s, reference_path)
        _warn_of_times_of_day(found, true_s, predictions_path)

    reference = {name: annotation.events for name, annotation in true.items()}
    # Windows are frames only if they cover the recording, which lasts at least this long.
    ends_s = {
        name: max((event.offset_s for event in reference[name] + annotation.events), default=None)
        for name, annotation in found.items()
    }
    answers, predicted, notes = decide(
        found,
        classes=of_found.classes,
        durations_s=ends_s if durations_s is None else durations_s,
        threshold=threshold,
        path=predictions_path,
    )
    reference, predicted = _settle_labels(
        reference, predicted, target, reference_path, predictions_path
    )
    return Inputs(
        reference=reference,
        predicted=predicted,
        answers=answers,
        unknown={
            name: own.all_unknown(durations_s[name] if durations_s else _end_s(own, found[name]))
            for name, own in true.items()
        },
        durations_s=durations_s,
        reference_path=reference_path,
        predictions_path=predictions_path,
        notes=notes,
    )


def _read_durations(path: Path) -> dict[str, float]:
    table = read_table(path, _DURATIONS)
    durations_s: dict[str, float] = {}
    pairs = zip(table.text("file"), table.times_s("duration").tolist(), strict=True)
    for row, (name, duration_s) in enumerate(pairs):
        if fold(name) in ("", "total", "sum"):
            raise InputError(f"{table.at(row)}: {name!r} is not a recording. Remove the row.")
        if (
            not 0 < duration_s <= MAX_SCENE_S
            or durations_s.setdefault(name, duration_s) != duration_s
        ):
            raise InputError(
                f"{table.at(row)}: {name!r} lasts {duration_s:g}. Give each file one duration, in "
                f"seconds, up to {MAX_SCENE_S:,}."
            )
    return durations_s


def _latest_time(side: ByRecording, durations_s: dict[str, float] | None, path: Path) -> float:
    """Refuses times that do not fit their recording."""
    ends_s = []
    for name, own in side.items():
        duration_s = MAX_SCENE_S if durations_s is None else durations_s[name]
        times_s = [event[:2] for event in own.events + own.unknown]
        if own.scores is not None:
            times_s.append((own.scores.onsets_s.max(), own.scores.offsets_s.max()))
        if times_s:
            ends_s.append(max(offset_s for _, offset_s in times_s))
        if times_s and ends_s[-1] > duration_s:
            try:
                check_times(np.array(times_s), duration_s=duration_s)
            except InputError as error:
                raise InputError(f"{sides.place(path, name)}: {error}") from None
    return max(ends_s, default=math.nan)


def _end_s(*sides_of_one: Annotation) -> float:
    """Return how long a recording is at least, by what is said of it."""
    ends_s = [event.offset_s for own in sides_of_one for event in own.events]
    ends_s += [float(own.scores.offsets_s.max()) for own in sides_of_one if own.scores]
    return max(ends_s, default=0.0)


def _check_scale(true_s: float, found_s: float, path: Path) -> None:
    """With no durations to go by, the two sides must at least be on one scale."""
    if found_s > 200 * true_s or true_s > 200 * found_s:
        raise InputError(
            f"{path}: its events end by {found_s:g} and the reference's by {true_s:g}. Is one in "
            "milliseconds or samples? Give seconds, or settle it with --durations."
        )


def _warn_of_times_of_day(side: ByRecording, other_end_s: float, path: Path) -> None:
    first_s = min((event.onset_s for own in side.values() for event in own.events), default=0)
    if first_s > 2 * other_end_s + _HOUR_S:
        warn(
            f"{path}: its first event is at {first_s:g} s, and the other side's last ends at "
            f"{other_end_s:g} s. Are these times of day? Give them from the recording's start.",
            Caveat,
        )


def _settle_labels(
    reference: EventsByFile,
    predicted: EventsByFile,
    target: str | None,
    reference_path: Path,
    predictions_path: Path,
) -> tuple[EventsByFile, EventsByFile]:
    true, found = (
        Counter(event.label for events in side.values() for event in events)
        for side in (reference, predicted)
    )
    named = [label for label in true if label]
    spelling = unify([label for label in true.elements() if label], where=reference_path)
    preferred = list(spelling.values())
    spelling |= unify(filter(None, found), preferred=preferred, where=predictions_path)
    by_fold = {fold(label): label for label in spelling.values()}
    if target is not None and named and "" not in true:
        if fold(target) not in map(fold, named):
            raise absent_target(target, named, where=reference_path)
        remedy = "If it is, give it the target's name. If not, give it a clearly different name."
        check_for_variants(named, [target], where=reference_path, remedy=remedy)
    if target is not None:
        target = spelling[""] = by_fold.get(fold(target), target)
    elif "" in true or "" in found:
        if len(by_fold) > 1:
            labels, path = (true, reference_path) if "" in true else (found, predictions_path)
            raise unnamed_blanks([*labels.elements()], "Name them with --target.", where=path)
        spelling[""] = next(iter(by_fold.values()), "event")
    for labels, path in ((true, reference_path), (found, predictions_path)):
        warn_of_blanks([*labels.elements()], spelling.get("", ""), where=path)
    if MICRO_AVERAGE in spelling.values():
        raise InputError(f"{reference_path}: the label {MICRO_AVERAGE!r} is reserved. Rename it.")
    expected = {spelling[label] for label in true}
    if extra := sorted({spelling[label] for label in found} - expected - {target}):
        fate = "they count as false alarms" if target is None else "they are ignored"
        warn(f"{predictions_path}: the reference has no {listing(map(repr, extra))}, so {fate}.")

    def settled(side: EventsByFile) -> EventsByFile:
        return {
            name: [
                event
                if spelling[event.label] == event.label
                else event._replace(label=spelling[event.label])
                for event in events
                if target in (None, spelling[event.label])
            ]
            for name, events in side.items()
        }

    return settled(reference), settled(predicted)
