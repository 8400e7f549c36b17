"""Read one mixture's predictions from text: events, or frame scores."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mixsnr.detection.decision import DEFAULT_THRESHOLD
from mixsnr.detection.outputs import Output
from mixsnr.detection.scores import TimedScores
from mixsnr.errors import InputError, warn
from mixsnr.labels.columns import names
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.column import FLAGS
from mixsnr.labels.events import Annotation, Event, ScoreRows
from mixsnr.labels.formats.records import NotLabels
from mixsnr.labels.reading import only_recording, parse_labels
from mixsnr.text.numbers import parse_number
from mixsnr.text.table import find_table, header_key


def for_predictions(
    columns: Columns | None, labels: Collection[str], threshold: float | str | None = None
) -> Columns:
    """`labels` are the classes of the corpus or the reference. `threshold` may be "tune"."""
    columns = columns or Columns(has_flags=True)
    columns = columns.expecting([*columns.classes, *labels])
    if threshold is None:
        threshold = DEFAULT_THRESHOLD if columns.threshold is None else columns.threshold
    return replace(columns, threshold=np.inf if isinstance(threshold, str) else threshold)


def parse_prediction(
    text: str, *, labels: Collection[str], where: object, columns: Columns | None = None
) -> Output:
    """One mixture's predictions. `labels` are the classes of the corpus or the reference."""
    columns = replace(for_predictions(columns, labels), headers=set())
    if (values := bare_scores(text)) is not None:
        return values
    try:
        found = parse_labels(text, columns, where=where)
    except NotLabels:
        if (values := _score_column(text, columns, where)) is None:
            raise
        return values
    try:
        if text.strip():
            columns.check_found("a file of predictions")
    except InputError as error:  # the flag may be meant for another detector's files
        warn(str(error))
    return to_output(only_recording(found, where=where))


def to_output(annotation: Annotation) -> Output:
    """What a label reader found, as the one parser of detectors' outputs takes it."""
    if annotation.scores is None:
        return annotation.events
    onsets_s, offsets_s, values, labels = annotation.scores
    order = np.lexsort((offsets_s, onsets_s))
    rows = ScoreRows(onsets_s[order], offsets_s[order], values[order], labels)
    if labels is None or _are_frames(rows.onsets_s, rows.offsets_s):
        return TimedScores(*rows)
    return [
        Event(onset_s, offset_s, label, score)
        for onset_s, offset_s, scores in zip(*(part.tolist() for part in rows[:3]), strict=True)
        for label, score in zip(labels, scores, strict=True)
    ]


def _are_frames(onsets_s: np.ndarray, offsets_s: np.ndarray) -> bool:
    """Frames run on from the recording's start. A choice of stretches is a list of events."""
    if np.array_equal(onsets_s, offsets_s):
        return True
    if len(onsets_s) < 2 or onsets_s[0] > 0.1 + (offsets_s[0] - onsets_s[0]) / 2:
        return False
    hops_s = np.diff(onsets_s)
    is_even = len(hops_s) > 10 and np.ptp(hops_s) < 0.25 * hops_s.mean()
    return bool(is_even or np.all(onsets_s[1:] <= offsets_s[:-1] + 2e-3))


def _score_column(text: str, columns: Columns, where: object) -> np.ndarray | None:
    """A score for each corpus frame under a header, with at most the frames' numbers beside it."""
    named = columns.names_for("score")
    table = find_table(text, {"score": [*named, *names.SCORE]}, where=where)
    if table is None or not all(
        columns.ignores(name) or header_key(name) in ("frame", "index")
        for name in table.other_headers
    ):
        return None
    return table.numbers("score")


def bare_scores(text: str) -> np.ndarray | None:
    """One number on each line, or more than six on a single line."""
    lines = list(filter(None, map(str.strip, text.split("\n"))))
    if len(lines) == 1:
        lines = re.split(r"[\s;,]+", lines[0].strip("[] "))
        if len(lines) <= 6:  # may be one event, even with decimal commas
            return None
    try:
        return np.array(lines, dtype=np.float64) if lines else None
    except ValueError:
        if _score(lines[0]) is None:
            return None
    values = list(map(_score, lines))
    # "1,2" on a few lines is likelier to be events in whole seconds than scores.
    events = all(re.fullmatch(r"\d+,[1-9]\d*", line) for line in lines) and len(lines) < 10
    return None if None in values or events else np.array(values, dtype=np.float64)


def _score(line: str) -> float | None:
    return FLAGS.get(line.lower(), parse_number(line))
