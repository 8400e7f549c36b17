"""Turn whatever a detector gave into an `Annotation`, or say why that cannot be done.

The same rules hold whether the output comes from Python, from a program or from a file. Messages
call the detector "it", since the caller puts its name and the recording's in front.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mixsnr.audio.frames import FrameGrid, to_sample
from mixsnr.errors import InputError, checks_keywords, plural, warn
from mixsnr.labels.annotation import Annotation, Event, FrameScores, check_times
from mixsnr.labels.names import clean

_FORMS = (
    "Return one score per frame, mixsnr.Scores, or a list of (onset_s, offset_s[, label][, score])."
)
_IF_TIMES = (
    " If these are the times at which it fired, return them as [(t, t), ...], or write them under "
    "the header 'time'."
)


@dataclass(frozen=True, init=False, eq=False)
class Scores:
    """The scores that a detector gives to frames of its own length and hop.

    Each of the corpus's frames takes the score whose centre is nearest.

    Parameters
    ----------
    values : array
        A score for each frame, or (frames, classes). They must span the audio.
    hop_s : float
        Frame k starts at `k * hop_s`. Give it exactly, as `hop_samples / sample_rate`.
    length_s : float
        The length of a frame, by default `hop_s`. Give 0 for frames that are centred on
        `k * hop_s`, as librosa's are by default.
    labels : list of str
        The class of each column.

    Examples
    --------
    >>> def peaks(audio, sample_rate):
    ...     return mixsnr.Scores(abs(audio).reshape(-1, 160).max(axis=1), 160 / sample_rate)
    >>> scores = peaks(corpus[0].audio, 16000)
    >>> scores.values.shape, scores.length_s
    ((500,), 0.01)
    """

    values: np.ndarray
    hop_s: float
    length_s: float
    labels: tuple[str, ...] | None

    @checks_keywords
    def __init__(
        self,
        values: ArrayLike,
        hop_s: float,
        length_s: float | None = None,
        *,
        labels: Sequence[str] | None = None,
    ) -> None:
        length_s = hop_s if length_s is None else length_s
        if not (0 < hop_s < math.inf and 0 <= length_s < math.inf):
            raise InputError(
                f"Scores got hop_s={hop_s!r} and length_s={length_s!r}. "
                "Give both in seconds, with hop_s above 0."
            )
        if labels is not None and (isinstance(labels, str) or len(set(labels)) < len(labels)):
            raise InputError(f"Scores got labels={labels!r}. Give a list of different names.")
        vars(self).update(  # it is frozen, so that these checks keep holding
            values=np.asarray(values),
            hop_s=float(hop_s),
            length_s=float(length_s),
            labels=None if labels is None else tuple(map(str, labels)),
        )


def to_annotation(output: Any, *, duration_s: float, grid: FrameGrid | None) -> Annotation:
    """Check a detector's output against its recording, and return it as events or timed scores.

    `grid` has the corpus's frames, if there is a corpus.
    """
    if isinstance(output, Scores):
        return _from_own_frames(output, duration_s)
    if isinstance(output, Annotation) and output.untimed_scores is not None:
        output = output.untimed_scores  # an array from a file is read like one from Python
    if not isinstance(output, Annotation):
        output = _parse(output, grid.count(to_sample(duration_s, grid.sample_rate)) if grid else 0)
    if output.untimed_scores is not None:
        return _from_corpus_frames(output.untimed_scores, duration_s, grid)
    rate = grid.sample_rate if grid else None
    if output.scores is None:
        times_s = np.array([event[:2] for event in output.events])
        check_times(times_s, duration_s=duration_s, sample_rate=rate)
        return Annotation(list(output.events))
    scores = replace(output.scores, values=real_numbers(output.scores.values)).in_order()
    times_s = np.column_stack((scores.onsets_s, scores.offsets_s))
    check_times(times_s, duration_s=duration_s, sample_rate=rate)
    if scores.labels is not None and not scores.run_from_the_start():
        # A few stretches with a score for every class are candidate events of each class.
        events = [
            Event(onset_s, offset_s, label, score)
            for (onset_s, offset_s), values in zip(times_s.tolist(), scores.values, strict=True)
            for label, score in zip(scores.labels, values.tolist(), strict=True)
        ]
        return Annotation(events, has_candidates=True)
    if grid is not None:
        _check_for_holes(scores, duration_s, grid)
    return Annotation(scores=scores)


def _parse(output: Any, frames: int) -> Annotation:
    """Read a list, an iterator or an array as events, or as scores for the corpus's `frames`."""
    if output is None or isinstance(output, str | bytes | dict):
        raise InputError(f"it returned {type(output).__name__}. {_FORMS}")
    is_iterator = hasattr(output, "__iter__") and not hasattr(output, "__len__")
    rows = list(output) if is_iterator else output
    is_list = isinstance(rows, list | tuple)
    if is_list and _are_points(rows, frames):
        rows = [(row[0], *row) for row in rows]
    if not (is_list and all(isinstance(row, list | tuple) and 2 <= len(row) <= 4 for row in rows)):
        values = real_numbers(rows)
        if values.shape != (0,) and values.shape[1:] not in ((2,), (3,)):
            if values.ndim == 0 or values.size != max(values.shape):
                raise InputError(f"it returned an array of shape {values.shape}. {_FORMS}")
            return Annotation(untimed_scores=values.ravel())
        rows = values.tolist()
    one_per_frame = len(rows) > 20 and abs(len(rows) - frames) <= 1
    if one_per_frame and all(not isinstance(v, str) and abs(v) <= 1 for row in rows for v in row):
        raise InputError(
            f"it returned an array of shape ({len(rows)}, {len(rows[0])}), which looks like a "
            "probability for each class. Return the target's column alone, or name the columns: "
            "mixsnr.Scores(values, hop_s=..., labels=[...])."
        )
    return Annotation(_events(rows))


def _are_points(rows: Sequence[Any], frames: int) -> bool:
    """Return whether all rows are `(time_s,)`, or all are `(time_s, label[, score])`.

    A column of frame scores may also come as rows of one number. Times are told from it by being
    tuples, in rising order, and not one for each frame.
    """
    if all(isinstance(row, list | tuple) and row[1:] and isinstance(row[1], str) for row in rows):
        return True
    if not all(isinstance(row, tuple) and len(row) == 1 for row in rows):
        return False
    times_s = real_numbers(rows).ravel()
    return abs(len(rows) - frames) > 1 and bool((np.diff(times_s) > 0).all())


def _events(rows: Sequence[Any]) -> list[Event]:
    """Read rows of `(onset_s, offset_s[, label][, score])`."""
    labels, numbers, has_score = [], [], []
    for row in rows:
        rest = list(row[2:])
        labels.append(clean(rest.pop(0)) if rest and isinstance(rest[0], str) else "")
        if len(rest) > 1:
            raise InputError(f"it returned the event {tuple(row)!r}. {_FORMS}")
        score = rest[0] if rest else getattr(row, "score", None)
        numbers.append((*row[:2], 0 if score is None else score))
        has_score.append(score is not None)
    return [
        Event(onset_s, offset_s, labels[index], score if has_score[index] else None)
        for index, (onset_s, offset_s, score) in enumerate(real_numbers(numbers).tolist())
    ]


def real_numbers(output: Any) -> np.ndarray:
    """Return a list, an array or a torch tensor as floats, and refuse NaN.

    The result is a copy, since the detector may write to its own array again.
    """
    output = output.detach().cpu().numpy() if hasattr(output, "detach") else output
    try:
        values = np.asarray(output)
    except (TypeError, ValueError):
        raise InputError(f"it returned rows of unequal length. {_FORMS}") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"it returned values that are not real numbers. {_FORMS}")
    if (missing := np.isnan(np.atleast_1d(values))).any():
        raise InputError(
            f"it returned {plural(int(missing.sum()), 'NaN value')}, the first at index "
            f"{np.argwhere(missing)[0, 0]}. Look for a division by zero on silence."
        )
    return values.astype(np.float64)


def _from_own_frames(scores: Scores, duration_s: float) -> Annotation:
    """Give times to the scores of a detector that has stated its own hop and frame length."""
    values, hop_s, length_s = real_numbers(scores.values), scores.hop_s, scores.length_s
    columns = () if scores.labels is None else (len(scores.labels),)
    if values.ndim == 0 or values.shape[1:] != columns:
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
    """Refuse frames that do not span the audio. Padded and unpadded framings both pass."""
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
    """Give the times of the corpus's frames to scores that came without any."""
    hint = _IF_TIMES if (values[1:] > values[:-1]).all() else ""
    if grid is None:
        raise InputError(
            "these scores have no times, and `score` has no corpus to take its frames from. Put "
            "an onset and an offset beside each, or use `mixsnr eval --predictions`." + hint
        )
    count = grid.count(to_sample(duration_s, grid.sample_rate))
    if abs(len(values) - count) > 1:
        raise InputError(
            f"it gave {len(values)} scores for {count} frames. That implies a hop of "
            f"{duration_s / len(values):.4g} s, and the corpus's is {grid.hop_s:g} s. State your "
            "own grid: mixsnr.Scores(values, hop_s=..., length_s=...), with length_s=0 for centred "
            "frames such as librosa's, or an onset and an offset beside each score in a file."
            + hint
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


def _check_for_holes(scores: FrameScores, duration_s: float, grid: FrameGrid) -> None:
    """Refuse timed scores that leave out a part of the recording."""
    onsets_s, offsets_s = scores.onsets_s, scores.offsets_s
    hop_s = np.median(np.diff(onsets_s)) if len(onsets_s) > 1 else 0
    holes_s = np.append(onsets_s, duration_s) - np.append(0, offsets_s)
    if holes_s.max() > 2 * max(hop_s, offsets_s[0] - onsets_s[0]) + grid.length_s + 0.1:
        hole = int(holes_s.argmax())
        raise InputError(
            f"there are no scores for {holes_s[hole]:.3g} s after "
            f"{offsets_s[hole - 1] if hole else 0:g} s. Score the whole mixture, or list events."
        )
