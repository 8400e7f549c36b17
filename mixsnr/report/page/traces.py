"""A detector's scores and threshold, drawn under an excerpt."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mixsnr.audio.api import runs
from mixsnr.errors import InputError
from mixsnr.files.api import real_minus
from mixsnr.report.drawing.spectrogram import score_limits
from mixsnr.report.html import Html, tag
from mixsnr.scoring.results.cells import threshold_name
from mixsnr.scoring.results.lookup import View

Span = tuple[float, float]


class Trace(NamedTuple):
    centres_s: np.ndarray
    hop_s: float
    scores: np.ndarray
    threshold: float
    """NaN where the scene was scored in parts, with different thresholds."""


def find_traces(entry: View, mixtures: Sequence[str], span_s: Span) -> list[Trace | None]:
    """For each mixture, the stored excerpt that covers most of the span, cut to it."""
    rows, best = entry.rows("excerpts"), dict[str, Trace]()
    for row in rows[rows["mixture"].isin(mixtures)].to_dict("records"):
        try:
            scores = np.array(row["scores"].split(), dtype=float)
        except ValueError as error:
            raise InputError(
                f"{entry.origin}: excerpts.csv is damaged ({error}). Restore it, or run "
                "`mixsnr eval` again."
            ) from None
        hop_s = row["hop_s"]
        centres_s = row["first_centre_s"] + hop_s * np.arange(len(scores))
        inside = (centres_s > span_s[0] - hop_s) & (centres_s < span_s[1] + hop_s)
        known = best.get(row["mixture"])
        if inside.sum() > (len(known.scores) if known else 0):
            best[row["mixture"]] = Trace(centres_s[inside], hop_s, scores[inside], row["threshold"])
    return [best.get(mixture) for mixture in mixtures]


def trace_strips(name: str, traces: Sequence[Trace | None], span_s: Span) -> list[Html]:
    """A strip for each version of an excerpt, all on one scale; blank where there are no scores."""
    values = [np.append(trace.scores, trace.threshold) for trace in traces if trace]
    limits = score_limits(np.concatenate(values), math.nan) if values else (0, 1)
    return [_strip(name, trace, span_s, limits) if trace else Html() for trace in traces]


def _strip(name: str, trace: Trace, span_s: Span, limits: Span) -> Html:
    """The drawing is 1,000 wide and 100 high, and is stretched to fit."""
    (low, high), per_s = limits, 1000 / (span_s[1] - span_s[0])
    x, half = (trace.centres_s - span_s[0]) * per_s, trace.hop_s * per_s / 2
    y = 100 * (high - np.clip(np.append(trace.scores, trace.threshold), low, high)) / (high - low)
    reached = "".join(
        f"M{x[first] - half:.1f} 0H{x[last - 1] + half:.1f}V100H{x[first] - half:.1f}Z"
        for first, last in runs(trace.scores >= trace.threshold)
    )
    points = " ".join(f"{left:.1f},{top:.0f}" for left, top in zip(x, y[:-1], strict=True))
    shapes = [tag("path", d=Html(reached), class_="reached"), tag("polyline", points=Html(points))]
    about = "the threshold varies"
    if not math.isnan(trace.threshold):
        shapes.append(tag("path", d=f"M0 {y[-1]:.1f}H1000", class_="threshold"))
        about = f"threshold {real_minus(threshold_name(trace.threshold))}"
    drawing = tag("svg", *shapes, viewBox="0 0 1000 100", preserveAspectRatio="none")
    ticks = tag("span", _tick(high), class_="high"), tag("span", _tick(low), class_="low")
    return tag("div", tag("p", f"{name}, {about}"), tag("div", drawing, *ticks), class_="trace")


def _tick(value: float) -> str:
    return real_minus(f"{float(f'{value:.2g}'):g}")
