"""One player: labels, a spectrogram with axes, scores and buttons. page.js goes by its classes."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from mixsnr.corpus.api import EventRow, MixtureRow
from mixsnr.report.drawing.canvas import snr_text
from mixsnr.report.html import Html, hint, joined, tag
from mixsnr.report.page.media import Media
from mixsnr.report.page.traces import find_traces, trace_strips
from mixsnr.scoring.results.lookup import View

Window = tuple[int, int]
"""A stretch of a scene, in samples."""

_MOST_LABELS = 200


def window_within(row: MixtureRow, start: int, length: int) -> Window:
    start = max(0, min(start, row.samples - length))
    return start, min(start + length, row.samples)


def player(
    media: Media,
    rows: Sequence[MixtureRow],
    window: Window,
    *,
    title: str,
    about: str,
    targets: Collection[str],
    detectors: Mapping[str, View],
    outlined: Window | None = None,
) -> Html:
    """`rows` are versions of one scene. Each of `detectors` has its scores drawn, by that name."""
    caption = tag("figcaption", tag("strong", title), " ", tag("span", about))
    numbers = media.add(rows, *window)
    if not numbers:
        reason = "the page is full" if media.has_audio(rows[0]) else "its file is absent"
        return tag("figure", caption, hint(f"No audio: {reason}."), class_="card")
    span_s = start_s, stop_s = window[0] / media.rate, window[1] / media.rate
    events = [
        event
        for event in media.data.manifests.events_of[rows[0].scene]
        if event.onset_sample < window[1] and event.offset_sample > window[0]
    ][:_MOST_LABELS]
    marks = [
        tag("div", class_="edges", style=_placed(_span(event), window))
        for event in events
        if event.label in targets
    ]
    marks += [tag("div", class_="outline", style=_placed(outlined, window))] if outlined else []
    picture = tag(
        "div",
        tag("img", alt="Spectrogram", draggable="false"),
        *marks,
        _frequency_axis(media.rate / 2000),
        class_="picture",
    )
    mixtures = [row.mixture for row in rows]
    strips = [
        trace_strips(name, find_traces(entry, mixtures, span_s), span_s)
        for name, entry in detectors.items()
    ]
    versions = (
        tag("div", *own, data_media=str(number), **_keys(row), class_="version", hidden="")
        for row, number, *own in zip(rows, numbers, *strips, strict=True)
    )
    timeline = tag(
        "div",
        tag("div", *(_label(event, window, targets) for event in events), class_="labels"),
        picture,
        *versions,
        _time_axis(start_s, stop_s),
        tag("div", class_="cursor"),
        class_="timeline",
        role="slider",
        tabindex="0",
        aria_label="Position in seconds",
        aria_valuemin=f"{start_s:.1f}",
        aria_valuemax=f"{stop_s:.1f}",
    )
    first = [row for row in rows if row.condition == rows[0].condition]
    markup = tag(
        "figure",
        *(caption, timeline, _controls(rows)),
        class_="card player",
        **_keys(first[(len(first) - 1) // 2]),
        data_start=f"{start_s:.6f}",
        data_length=f"{stop_s - start_s:.6f}",
    )
    media.left_bytes -= len(markup)
    return markup


def _keys(row: MixtureRow) -> dict[str, str]:
    return {"data_snr": repr(row.snr_db), "data_condition": row.condition}


def _controls(rows: Sequence[MixtureRow]) -> Html:
    choices = {
        ("snr", "SNR"): {repr(row.snr_db): snr_text(row.snr_db) for row in rows},
        ("condition", "Condition"): {row.condition: row.condition for row in rows},
    }
    groups = [
        tag(
            "div",
            *(
                tag("button", text, type="button", name=key, value=own)
                for own, text in texts.items()
            ),
            class_=f"choices {key}s",
            role="group",
            aria_label=title,
        )
        for (key, title), texts in choices.items()
        if len(texts) > 1
    ]
    play = tag("button", "Play", type="button", class_="play")
    return tag("div", play, tag("span", class_="clock"), *groups, class_="controls")


def _span(event: EventRow) -> Window:
    return event.onset_sample, event.offset_sample


def _label(event: EventRow, window: Window, targets: Collection[str]) -> Html:
    return tag(
        "div",
        tag("span", event.label if len(event.label) <= 32 else event.label[:31] + "…"),
        class_="label target" if event.label in targets else "label",
        style=_placed(_span(event), window),
        title=f"{event.label[:200]}, {event.onset_s:.2f}–{event.offset_s:.2f} s",
    )


def _placed(span: Window, window: Window) -> str:
    left, right = 100 * (np.clip(span, *window) - window[0]) / (window[1] - window[0])
    return f"left:{left:.2f}%;width:{right - left:.2f}%"


def _ticks(low: float, high: float, most: int) -> list[tuple[float, float]]:
    """Round values, each with its place from 0 to 100."""
    step = np.diff(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(0, round(high - low, 6)))[0]
    values = (step * np.arange(low // step, high // step + 2)).round(6)
    return [(v, 100 * (v - low) / (high - low)) for v in values.tolist() if low <= v <= high]


def _frequency_axis(top_khz: float) -> Html:
    *ticks, (highest, place) = _ticks(0, top_khz, 5)
    texts = [*((f"{khz:g}", own) for khz, own in ticks), (f"{highest:g} kHz", place)]
    return joined(
        tag("span", text, class_="khz", style=f"bottom:{own:.2f}%") for text, own in texts
    )


def _time_axis(start_s: float, stop_s: float) -> Html:
    ticks = _ticks(start_s, stop_s, 6 if stop_s < 100 else 3)
    spans = (tag("span", f"{time_s:.10g} s", style=f"left:{own:.2f}%") for time_s, own in ticks)
    return tag("div", *spans, class_="seconds")
