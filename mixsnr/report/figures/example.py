"""One mixture's labelled spectrogram, with what detectors returned for it."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from mixsnr.corpus.api import Example, first_minute, labelled_sound
from mixsnr.detectors.api import Classes, on_frames, to_annotation
from mixsnr.errors import InputError, suggestion
from mixsnr.report.drawing import canvas
from mixsnr.report.drawing.spectrogram import FrameScores, spectrogram_plot


def _window(example: Example, span_s: Any) -> tuple[int, int]:
    """In samples. By default, the beginning."""
    rate = example.sample_rate
    if span_s is None:
        return first_minute(example)
    is_pair = isinstance(span_s, tuple | list) and len(span_s) == 2
    if is_pair and all(isinstance(time_s, Real) and float(time_s) >= 0 for time_s in span_s):
        start, stop = (round(min(time_s * rate, example.samples)) for time_s in span_s)
        if start < stop:
            return start, stop
    raise InputError(
        f"span_s is {span_s!r}. Give (start, stop) in seconds, from 0 to "
        f"{example.samples / rate:g}."
    )


def example_plot(
    example: Example,
    *,
    scores: Any = None,
    threshold: float = 0.5,
    label: str | None = None,
    span_s: Any = None,
) -> canvas.Plot:
    start, stop = _window(example, span_s)
    if label is not None and label not in example.labels:
        raise InputError(
            f"label is {label!r}, which is no class. {suggestion(label, example.labels)}"
        )
    if not isinstance(threshold, Real) or not math.isfinite(threshold):
        raise InputError(f"threshold is {threshold!r}. Give a number.")
    targets = example.target_labels if label is None else (label,)
    named = scores if isinstance(scores, Mapping) else {} if scores is None else {"score": scores}
    grid = example._grid
    centres_s = np.arange(grid.count(example.samples)) * grid.hop_s + grid.length_s / 2
    start_s, stop_s = start / example.sample_rate, stop / example.sample_rate
    inside = (centres_s > start_s - grid.hop_s) & (centres_s < stop_s + grid.hop_s)
    traces = {
        str(name): FrameScores(
            centres_s[inside], _frame_scores(example, targets, output, name)[inside]
        )
        for name, output in named.items()
    }
    shown = labelled_sound(example, start, stop, targets=targets)
    return spectrogram_plot(shown, traces, threshold=threshold)


def _frame_scores(example: Example, targets: tuple[str, ...], output: Any, name: str) -> np.ndarray:
    if callable(output) or isinstance(output, str) or hasattr(output, "detect"):
        raise InputError(
            "scores takes what a detector returns, not the detector: "
            "scores=detect(example.audio, example.sample_rate)."
        )
    classes, duration_s = Classes(example.labels), example.samples / example.sample_rate
    try:
        answer = to_annotation(output, duration_s=duration_s, grid=example._grid)
        classes.check(classes.named_in(answer), [targets])
        of_class = classes.select(answer, targets, duration_s=duration_s)
        return on_frames(of_class, example._grid, example.samples).scores
    except InputError as error:
        raise InputError(f"cannot draw {name!r} under {example.mixture}: {error}") from None
