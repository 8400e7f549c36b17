"""Turn whatever a detector gave into an `Annotation`, or say why that cannot be done.

Its output may come from Python, from a program or from a file.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mixsnr.audio.api import FrameGrid, to_sample
from mixsnr.detectors.scores import Scores
from mixsnr.errors import InputError, plural, warn
from mixsnr.labels.api import Annotation, Event, FrameScores, check_times, clean, without_points

_FORMS = (
    "Return one score per frame, mixsnr.Scores, or a list of (onset_s, offset_s[, label][, score])."
)


def to_annotation(output: Any, *, duration_s: float, grid: FrameGrid | None) -> Annotation:
    """Check an output against its recording. `grid` has the corpus's frames, if there is a corpus.

    The result has no untimed scores, and keeps no array of the detector's.
    """
    if isinstance(output, Annotation) and output.untimed_scores is not None:
        output = output.untimed_scores
    if isinstance(output, Scores):
        return _from_own_frames(output, duration_s)
    if not isinstance(output, Annotation):
        frames = grid.count(to_sample(duration_s, grid.sample_rate)) if grid else None
        parsed = _events_or_scores(output, frames)
        if isinstance(parsed, np.ndarray):
            return _from_corpus_frames(parsed, duration_s, grid)
        output = Annotation(parsed)
    rate = grid.sample_rate if grid else None
    if output.scores is not None:
        scores = replace(output.scores, values=real_numbers(output.scores.values)).in_order()
        times_s = np.column_stack((scores.onsets_s, scores.offsets_s))
        check_times(times_s, duration_s=duration_s, sample_rate=rate)
        if scores.labels is not None and not scores.run_from_the_start():
            return _from_stretches(scores, scores.labels)
        if grid is not None:
            _check_for_holes(scores, duration_s, grid)
        return Annotation(scores=scores)
    check_times(np.array([e[:2] for e in output.events]), duration_s=duration_s, sample_rate=rate)
    return Annotation(without_points(output.events, where="its output"))


def _events_or_scores(output: Any, frames: int | None) -> list[Event] | np.ndarray:
    if output is None or isinstance(output, str | bytes | dict):
        raise InputError(f"it returned {type(output).__name__}. {_FORMS}")
    if not hasattr(output, "__len__") and hasattr(output, "__iter__"):
        output = list(output)
    if isinstance(output, list | tuple) and output and isinstance(output[0], list | tuple):
        if all(isinstance(row, list | tuple) and 2 <= len(row) <= 4 for row in output):
            _refuse_probabilities(output, frames)
            return _events(output)
        output = real_numbers(output)
    values = real_numbers(output)
    if values.shape == (0,) or (values.ndim == 2 and values.shape[1] in (2, 3)):
        _refuse_probabilities(values, frames)
        return _events(values.tolist())
    if values.ndim == 0 or (values.ndim > 1 and values.size != max(values.shape)):
        raise InputError(f"it returned an array of shape {values.shape}. {_FORMS}")
    return values.ravel()


def _refuse_probabilities(rows: Any, frames: int | None) -> None:
    one_per_frame = frames is not None and len(rows) > 20 and abs(len(rows) - frames) <= 1
    if one_per_frame and all(not isinstance(v, str) and abs(v) <= 1 for row in rows for v in row):
        raise InputError(
            f"it returned an array of shape ({len(rows)}, {len(rows[0])}), which looks like a "
            "probability for each class. Return the target's column alone, or name the columns: "
            "mixsnr.Scores(values, hop_s=..., labels=[...])."
        )


def _events(rows: Any) -> list[Event]:
    labels, scores = [], []
    for row in rows:
        rest = list(row[2:])
        labels.append(clean(rest.pop(0)) if rest and isinstance(rest[0], str) else "")
        if len(rest) > 1:
            raise InputError(f"it returned the event {tuple(row)!r}. {_FORMS}")
        scores.append(rest[0] if rest else getattr(row, "score", None))
    numbers = real_numbers(
        [(*row[:2], 0 if score is None else score) for row, score in zip(rows, scores, strict=True)]
    )
    return [
        Event(onset_s, offset_s, label, None if given is None else score)
        for (onset_s, offset_s, score), label, given in zip(
            numbers.tolist(), labels, scores, strict=True
        )
    ]


def real_numbers(output: Any) -> np.ndarray:
    if hasattr(output, "detach"):  # a torch tensor
        output = output.detach().cpu().numpy()
    try:
        values = np.asarray(output)
    except (TypeError, ValueError):
        raise InputError(f"it returned rows of unequal length. {_FORMS}") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"it returned values that are not real numbers. {_FORMS}")
    values = values.astype(np.float64)  # a copy: the detector may write to its array again
    missing = np.isnan(values)
    if np.count_nonzero(missing):
        raise InputError(
            f"it returned {plural(int(missing.sum()), 'NaN value')}, the first at index "
            f"{np.argwhere(np.atleast_1d(missing))[0, 0]}. Look for a division by zero on silence."
        )
    return values


def _from_own_frames(scores: Scores, duration_s: float) -> Annotation:
    values, hop_s, length_s = real_numbers(scores.values), scores.hop_s, scores.length_s
    if values.ndim == 0 or values.shape[1:] != (
        (len(scores.labels),) if scores.labels is not None else ()
    ):
        raise InputError(
            f"Scores.values has shape {values.shape}. Give one score per frame, or "
            "(frames, classes) with a name for each class in labels."
        )
    check_coverage(
        len(values), hop_s=hop_s, length_s=length_s, duration_s=duration_s, what="scores"
    )
    onsets_s = np.arange(len(values)) * hop_s
    return Annotation(scores=FrameScores(onsets_s, onsets_s + length_s, values, scores.labels))


def check_coverage(
    count: int, *, hop_s: float, length_s: float, duration_s: float, what: str
) -> None:
    """Refuse a grid that does not span the audio. Padded and unpadded framings both pass."""
    fewest = math.floor((duration_s - max(length_s, 0.1)) / hop_s)
    most = math.ceil((duration_s + length_s) / hop_s) + 1
    if not fewest <= count <= most:
        implied = f"implies a hop of {duration_s / count:.6g} s" if count else "covers nothing"
        raise InputError(
            f"{count} {what} at hop_s={hop_s:.6g} do not span {duration_s:.6g} s of audio: that "
            f"number {implied}. Give the exact hop (hop samples / sample rate) and frame length."
        )


def _from_corpus_frames(
    values: np.ndarray, duration_s: float, grid: FrameGrid | None
) -> Annotation:
    if grid is None:
        raise InputError(
            "these scores have no times, and `score` has no corpus to take its frames from. Put "
            "an onset and an offset beside each, or use `mixsnr eval --predictions`."
        )
    count = grid.count(to_sample(duration_s, grid.sample_rate))
    if abs(len(values) - count) > 1:
        raise InputError(
            f"it gave {len(values)} scores for {count} frames. That implies a hop of "
            f"{duration_s / len(values):.4g} s, and the corpus's is {grid.hop_s:g} s. State your "
            "own grid: mixsnr.Scores(values, hop_s=..., length_s=...), with length_s=0 for centred "
            "frames such as librosa's, or an onset and an offset beside each score in a file."
        )
    if len(values) != count:
        warn(
            "its score arrays were one frame off, so a last score was dropped or repeated. If "
            "the frames are centred, as librosa's are, they are also half a frame late: return "
            "mixsnr.Scores(values, hop_s=..., length_s=0)."
        )
        values = np.append(values, values[-1])[:count]
    onsets_s = np.arange(count) * grid.hop_s
    return Annotation(scores=FrameScores(onsets_s, onsets_s + grid.length_s, values))


def _from_stretches(scores: FrameScores, labels: tuple[str, ...]) -> Annotation:
    """Some stretches with a score for every class are candidates for each of those classes."""
    rows = zip(scores.onsets_s.tolist(), scores.offsets_s.tolist(), scores.values, strict=True)
    events = [
        Event(onset_s, offset_s, label, score)
        for onset_s, offset_s, values in rows
        for label, score in zip(labels, values.tolist(), strict=True)
    ]
    return Annotation(without_points(events, where="its output"), has_candidates=True)


def _check_for_holes(scores: FrameScores, duration_s: float, grid: FrameGrid) -> None:
    onsets_s, offsets_s = scores.onsets_s, scores.offsets_s
    hop_s = np.median(np.diff(onsets_s)) if len(onsets_s) > 1 else 0
    holes_s = np.append(onsets_s, duration_s) - np.append(0, offsets_s)
    if holes_s.max() > 2 * max(hop_s, offsets_s[0] - onsets_s[0]) + grid.length_s + 0.1:
        hole = int(holes_s.argmax())
        raise InputError(
            f"there are no scores for {holes_s[hole]:.3g} s after "
            f"{offsets_s[hole - 1] if hole else 0:g} s. Score the whole mixture, or list events."
        )
