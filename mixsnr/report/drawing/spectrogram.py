"""A stretch of sound: a row of labels for each class, its spectrogram, and scores beneath."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from mixsnr.errors import plural
from mixsnr.labels.api import Event
from mixsnr.report.drawing import canvas, sound
from mixsnr.report.html import data_address, tag

_MOST_CLASSES = 12
_WIDTH_IN = 8.8


class LabelledSound(NamedTuple):
    title: str
    subtitle: str
    notes: list[str]
    audio: np.ndarray
    sample_rate: int
    start_s: float
    """Where the audio begins, on the clock of the events."""
    events: tuple[Event, ...]
    targets: tuple[str, ...]


class FrameScores(NamedTuple):
    centres_s: np.ndarray
    values: np.ndarray


def spectrogram_plot(
    shown: LabelledSound, traces: Mapping[str, FrameScores], *, threshold: float = 0.5
) -> canvas.Plot:
    """`traces` are by the name to show beside each."""
    rate, targets, notes = shown.sample_rate, shown.targets, list(shown.notes)
    start_s, stop_s = shown.start_s, shown.start_s + len(shown.audio) / rate
    events = [e for e in shown.events if e.offset_s > start_s and e.onset_s < stop_s]
    counts = Counter(event.label for event in events)
    labels = sorted(counts, key=lambda name: (name not in targets, -counts[name], name))

    if len(labels) > _MOST_CLASSES:
        notes.append(f"Not shown: {plural(len(labels) - _MOST_CLASSES, 'rarer label')}.")
    if traces:
        notes.insert(0, f"Dashed: the threshold, {threshold:g}. Shaded: the frames that reach it.")
    labels = labels[:_MOST_CLASSES]
    heights_in = [0.17 * max(1, len(labels)), 1.7, *[0.75] * len(traces)]
    figure, (rows, picture, *panels) = canvas.new_figure(
        shown.title,
        subtitles=[shown.subtitle],
        notes=notes,
        panels=len(heights_in),
        height_ratios=heights_in,
        height_in=0.55 + sum(heights_in) + 0.1 * len(heights_in),
        width_in=_WIDTH_IN,
    )
    for row, name in enumerate(labels):
        spans = [(e.onset_s, e.offset_s - e.onset_s) for e in events if e.label == name]
        colour = canvas.GREEN if name in targets else canvas.GREY
        rows.broken_barh(spans, (row - 0.38, 0.76), facecolor=colour, edgecolor="white", lw=0.4)
    canvas.name_rows(rows, [canvas.plain(name, 22) for name in labels])

    level_db = sound.spectrogram_db(shown.audio, rate)
    top_db = sound.brightest_db(level_db)
    picture.imshow(
        level_db,
        sound.COLOUR_MAP,
        vmin=top_db - sound.RANGE_DB,
        vmax=top_db,
        origin="lower",
        aspect="auto",
        extent=(start_s, stop_s, 0, rate / 2000),
    )
    picture.grid(visible=False)
    picture.set_ylabel("Frequency (kHz)")

    for axes, (name, scores) in zip(panels, traces.items(), strict=True):
        _draw_scores(axes, scores.centres_s, scores.values, threshold)
        axes.set_ylabel(canvas.wrapped(name, 14), rotation=0, ha="right", va="center")
    for axes in figure.axes:
        axes.set_xlim(start_s, stop_s)
        axes.tick_params(labelbottom=axes is figure.axes[-1])
    figure.axes[-1].set_xlabel("Time (s)")
    return figure


def player_html(shown: LabelledSound) -> str:
    """The plot and a player. It has no script, which a notebook might not run."""
    png, width = canvas.screen_png(spectrogram_plot(shown, {}))
    style = f"display:block;width:100%;max-width:{width}px"
    picture = data_address("image/png", png)
    audio = data_address(*sound.compressed(shown.audio, shown.sample_rate))
    return tag(
        "div",
        tag("img", src=picture, alt=f"Labelled spectrogram of {shown.title}", style=style),
        tag("audio", src=audio, controls="", style=style),
    )


def score_limits(scores: np.ndarray, threshold: float) -> tuple[float, float]:
    """From 0 to 1 for probabilities, and otherwise the range of the scores and the threshold."""
    values = np.append(scores, threshold)
    values = values[np.isfinite(values)]
    if np.all((values >= 0) & (values <= 1)):
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    low -= 0.1 * (high - low) * bool(np.isneginf(scores).any())  # frames that no event covers
    return (low, high) if low < high else (low - 1, high + 1)


def _draw_scores(axes: Axes, times_s: np.ndarray, values: np.ndarray, threshold: float) -> None:
    low, high = score_limits(values, threshold)
    shown = np.clip(values, low, high)
    axes.plot(times_s, shown, color=canvas.BLUE, linewidth=0.9, drawstyle="steps-mid")
    filled = np.where(values >= threshold, shown, low)
    axes.fill_between(times_s, low, filled, step="mid", color=canvas.BLUE, alpha=0.25, linewidth=0)
    axes.axhline(threshold, color=canvas.ORANGE, linewidth=0.9, linestyle="--")
    axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
