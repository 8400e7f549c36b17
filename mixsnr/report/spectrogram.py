"""A stretch of a mixture to see and hear: its spectrogram, its labels and its audio as MP3.

`example_plot` draws these with matplotlib. The page's players use the same arrays and colours.
"""

import base64
import io
import math
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import soundfile
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.image import imsave

from mixsnr.audio.band import Band
from mixsnr.audio.filters import resample
from mixsnr.corpus.example import Example, excerpt
from mixsnr.corpus.folder import BUILTIN_NOTE
from mixsnr.detectors.classes import Classes
from mixsnr.detectors.decisions import on_frames
from mixsnr.detectors.outputs import to_annotation
from mixsnr.errors import InputError, listing, suggestion
from mixsnr.report import canvas

_WINDOW_S, _HOP_S, _RANGES_DB = 0.024, 0.01, (30, 62)
_MOST_ROWS, _MOST_COLUMNS, _MOST_LABELS = 200, 2000, 12
_FEWEST_ROWS, _LONGEST_WINDOW_S = 48, 0.25
_FIRST_MINUTE_S = (0, 60)
HIGHEST_PLAYED_HZ = 16000


def shown_band_hz(band_hz: Band | None, rate: int) -> Band:
    """Return the frequencies to draw: the corpus's band with a margin, or else all of them.

    Outside a band, noise may be so much louder than the target that it would set the colours.
    """
    if band_hz is None or band_hz[0] >= rate / 2:
        return 0, rate / 2
    low, high = band_hz
    margin = (high - low) / 4
    return low - min(margin, low / 4), min(rate / 2, high + margin)


def data_url(media_type: str, data: bytes) -> Markup:
    return Markup(f"data:{media_type};base64,{base64.b64encode(data).decode()}")


def audio_url(audio: np.ndarray, rate: int) -> Markup:
    """Encode audio as MP3, or as FLAC where libsndfile is older than 1.1 and cannot write MP3."""
    # A constant bit rate lets browsers seek exactly. It is 56 kbit/s at 16 kHz, and 80 at 32 kHz.
    to_rate, level = (16000, 0.68) if rate <= 16000 else (2 * HIGHEST_PLAYED_HZ, 0.83)
    audio, file = np.clip(resample(audio, rate, to_rate), -1, 1), io.BytesIO()
    if "MP3" not in soundfile.available_formats():
        soundfile.write(file, audio, to_rate, format="FLAC")
        return data_url("audio/flac", file.getvalue())
    soundfile.write(
        file, audio, to_rate, format="MP3", bitrate_mode="CONSTANT", compression_level=level
    )
    return data_url("audio/mpeg", file.getvalue())


def image_urls(sounds: list[np.ndarray], rate: int, shown_hz: Band) -> list[Markup]:
    """Draw the spectrograms of several sounds as JPEG, on one colour scale."""
    levels_db = [_spectrogram_db(sound, rate, shown_hz) for sound in sounds]
    urls, style = [], _image_style(*levels_db)
    for level_db in levels_db:
        imsave(file := io.BytesIO(), level_db, format="jpeg", pil_kwargs={"quality": 65}, **style)
        urls.append(data_url("image/jpeg", file.getvalue()))
    return urls


def _spectrogram_db(audio: np.ndarray, rate: int, shown_hz: Band) -> np.ndarray:
    """Return levels by frequency and time. Its cells divide the audio and `shown_hz` evenly."""
    low_hz, high_hz = shown_hz
    # A narrow band needs a longer window to show any detail.
    window_s = np.clip(_FEWEST_ROWS / (high_hz - low_hz), _WINDOW_S, _LONGEST_WINDOW_S)
    window = 2 * round(window_s * rate / 2)
    count = min(max(1, round(len(audio) / rate / _HOP_S)), _MOST_COLUMNS)
    centres = ((np.arange(count) + 0.5) * len(audio) / count).astype(int)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(audio, window // 2), window)[centres]
    magnitudes = np.abs(np.fft.rfft(frames * np.hanning(window))).T / (window / 2)
    magnitudes = magnitudes[round(low_hz * window / rate) : round(high_hz * window / rate) + 1]
    rows = min(len(magnitudes), _MOST_ROWS)
    bands = np.maximum.reduceat(magnitudes, np.arange(rows) * len(magnitudes) // rows)
    return 20 * np.log10(bands + 1e-9)


def _image_style(*spectrograms_db: np.ndarray) -> dict[str, Any]:
    """Return the keywords with which matplotlib draws these spectrograms on one colour scale."""
    top_db = max(-85.0, *(float(np.percentile(own, 99.9)) for own in spectrograms_db))
    # Steady noise fills few decibels, and a faint target shows only if the colours span just those.
    floor_db = min(float(np.percentile(own, 5)) for own in spectrograms_db)
    range_db = np.clip(top_db - floor_db, *_RANGES_DB)
    return {"cmap": "magma", "vmin": top_db - range_db, "vmax": top_db, "origin": "lower"}


def score_limits(scores: np.ndarray) -> tuple[float, float]:
    """Return an axis from 0 to 1 for probabilities, and otherwise over the finite scores."""
    values = scores[np.isfinite(scores)]
    if np.all((values >= 0) & (values <= 1)):
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    if np.isneginf(scores).any():  # Frames that no event covers are drawn beneath all others.
        low -= 0.1 * (high - low)
    return (low, high) if low < high else (low - 1, high + 1)


def example_html(example: Example) -> str:
    """Return a plot and a player of the first minute. A notebook might not run a script."""
    try:
        png, size = example_plot(example)._repr_png_()
        audio = excerpt(example, *_window(example, _FIRST_MINUTE_S)).audio
    except InputError as error:
        return Markup("<p>{!r} cannot be shown. {}</p>").format(example, str(error))
    return Markup(
        '<div><img src="{png}" alt="Labelled spectrogram of {name}" style="{style}">'
        '<audio src="{mp3}" controls style="{style}"></audio></div>'
    ).format(
        png=data_url("image/png", png),
        mp3=audio_url(audio, example.sample_rate),
        name=example.mixture,
        style=f"display:block;width:100%;max-width:{size['width']}px",
    )


def example_plot(
    example: Example,
    *,
    scores: Any = None,
    threshold: float = 0.5,
    label: str | None = None,
    span_s: Any = _FIRST_MINUTE_S,
) -> canvas.Plot:
    """Draw a row for each label, the spectrogram, and a panel for each detector's output."""
    rate, (start, stop) = example.sample_rate, _window(example, span_s)
    if label is not None and label not in example.labels:
        advice = suggestion(label, example.labels)
        raise InputError(f"label is {label!r}, which is no class. {advice}")
    if not isinstance(threshold, Real) or not math.isfinite(threshold):
        raise InputError(f"threshold is {threshold!r}. Give a number.")
    targets = example.target_labels if label is None else (label,)
    named = scores if isinstance(scores, Mapping) else {} if scores is None else {"score": scores}
    traces = {str(name): _frame_scores(example, targets, named[name], name) for name in named}
    start_s, stop_s = start / rate, stop / rate
    events = [e for e in example.events if e.offset_s > start_s and e.onset_s < stop_s]
    counts = Counter(event.label for event in events)
    in_order = sorted(counts, key=lambda name: (name not in targets, -counts[name], name))
    labels = in_order[:_MOST_LABELS]

    facts = [f"target {listing(targets)}", f"split: {example.split}"]
    condition = example.condition and f"condition {example.condition}"
    facts += filter(None, [canvas.snr_text(example.snr_db), condition])
    if example.band_hz:
        facts.append("SNR measured from {:,g} to {:,g} Hz".format(*example.band_hz))
    if stop - start < example.samples:
        facts.append(f"part of {example.samples / rate:,.1f} s")
    notes = [BUILTIN_NOTE] if example._builtin_sounds else []
    if traces:
        notes.insert(0, f"Dashed: the threshold, {threshold:g}. Shaded: the frames that reach it.")
    notes += canvas.not_shown(len(counts) - len(labels), "rarer label")
    heights_in = [0.17 * max(1, len(labels)), 1.7, *[0.75] * len(traces)]
    plot = canvas.Plot(
        example.mixture,
        subtitles=["; ".join(facts)],
        notes=notes,
        panels=len(heights_in),
        height_ratios=heights_in,
        height_in=0.55 + sum(heights_in) + 0.1 * len(heights_in),
        width_in=8.8,
    )
    rows, picture, *panels = plot.axes

    for row, name in enumerate(labels):
        spans = [(e.onset_s, e.offset_s - e.onset_s) for e in events if e.label == name]
        colour = canvas.GREEN if name in targets else canvas.GREY
        rows.broken_barh(spans, (row - 0.38, 0.76), facecolor=colour, edgecolor="white", lw=0.4)
    canvas.name_rows(rows, [canvas.literal(name, 22) for name in labels])

    shown_hz = shown_band_hz(example.band_hz, rate)
    level_db = _spectrogram_db(excerpt(example, start, stop).audio, rate, shown_hz)
    extent = (start_s, stop_s, shown_hz[0] / 1000, shown_hz[1] / 1000)
    picture.imshow(level_db, aspect="auto", extent=extent, **_image_style(level_db))
    picture.grid(visible=False)
    picture.set_ylabel("Frequency (kHz)")

    grid = example._grid
    centres_s = np.arange(grid.count(example.samples)) * grid.hop_s + grid.length_s / 2
    inside = (centres_s > start_s - grid.hop_s) & (centres_s < stop_s + grid.hop_s)
    for axes, name in zip(panels, traces, strict=True):
        _draw_scores(axes, centres_s[inside], traces[name][inside], threshold)
        axes.set_ylabel(canvas.wrapped(name, 14), rotation=0, ha="right", va="center")
    for axes in plot.axes:
        axes.set_xlim(start_s, stop_s)
        axes.tick_params(labelbottom=axes is plot.axes[-1])
    plot.axes[-1].set_xlabel("Time (s)")
    return plot


def _window(example: Example, span_s: Any) -> tuple[int, int]:
    """Check a user's (start, stop) in seconds, and return it in samples of the example."""
    rate = example.sample_rate
    is_pair = isinstance(span_s, tuple | list) and len(span_s) == 2
    if is_pair and all(isinstance(time_s, Real) and float(time_s) >= 0 for time_s in span_s):
        start, stop = (round(min(time_s * rate, example.samples)) for time_s in span_s)
        if start < stop:
            return start, stop
    end_s = example.samples / rate
    raise InputError(f"span_s is {span_s!r}. Give (start, stop) in seconds, from 0 to {end_s:g}.")


def _frame_scores(example: Example, targets: tuple[str, ...], output: Any, name: str) -> np.ndarray:
    """Turn whatever a detector returned into a score of the targets for each frame."""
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


def _draw_scores(axes: Axes, times_s: np.ndarray, values: np.ndarray, threshold: float) -> None:
    low, high = score_limits(np.append(values, threshold))
    shown = np.clip(values, low, high)
    axes.plot(times_s, shown, color=canvas.BLUE, linewidth=0.9, drawstyle="steps-mid")
    filled = np.where(values >= threshold, shown, low)
    axes.fill_between(times_s, low, filled, step="mid", color=canvas.BLUE, alpha=0.25, linewidth=0)
    axes.axhline(threshold, color=canvas.ORANGE, linewidth=0.9, linestyle="--")
    axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
