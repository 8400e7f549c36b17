"""Every plot by name, for the page and for Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mixsnr.corpus import api as description
from mixsnr.corpus.api import Corpus, Example, data_of, open_corpus
from mixsnr.errors import InputError, checks_keywords, listing, suggestion
from mixsnr.files.api import output_file
from mixsnr.options import PathLike
from mixsnr.report.drawing import canvas
from mixsnr.report.figures import corpus, counting, errors, origins
from mixsnr.report.figures.example import example_plot
from mixsnr.report.figures.metrics import SPLITS, metric_plot
from mixsnr.report.result_set import side_by_side
from mixsnr.scoring.api import METRICS
from mixsnr.scoring.results.reading import Named, open_all
from mixsnr.scoring.results.results import Results

CORPUS_KINDS: dict[str, Callable[..., canvas.Plot]] = {
    "classes": corpus.class_balance,
    "snr": corpus.asked_and_measured,
    "event-snr": corpus.event_snr_spread,
}
RESULT_KINDS: dict[str, Callable[..., canvas.Plot]] = {
    **{metric: partial(metric_plot, metric=metric) for metric in METRICS},
    "roc": errors.roc_curves,
    "false-alarms": errors.false_alarm_triggers,
    "sen-by-event-snr": errors.sensitivity_by_event_snr,
    "sen-by-origin": origins.sensitivity_plot,
    "confusion": errors.confusion,
    "operating-points": counting.operating_points,
    "bland-altman": counting.bland_altman,
}
COUNTING_KINDS = ("operating-points", "bland-altman")
_NARROWING = ("detector", "label", "condition", "seed")
_AT_ONE_SNR = ("roc", "confusion", "bland-altman")
_OTHER_NAMES = {"class": "label", "group": "background"}


@checks_keywords
def plot(
    source: Corpus | Example | Results | PathLike | Sequence[Results | PathLike],
    kind: str | None = None,
    path: PathLike | None = None,
    *,
    by: str | None = None,
    detector: str | Sequence[str] | None = None,
    label: str | None = None,
    condition: str | None = None,
    seed: int | None = None,
    snr_db: float | None = None,
    scores: Any = None,
    threshold: float | None = None,
    span_s: tuple[float, float] | None = None,
    title: bool = True,
    footer: bool = True,
    force: bool = False,
) -> Figure:
    """Draw results, a corpus, or an example's labelled spectrogram.

    Parameters
    ----------
    source : Results, Corpus, Example or path
        What to draw, or its folder. A list of results on one corpus is drawn together.
    kind : str
        For results, a metric to draw against SNR, such as "mcc" (the default) or "event_f1" (that
        of `score`); or
        "roc", "confusion", "bland-altman", "operating-points", "false-alarms", "sen-by-event-snr"
        or "sen-by-origin". For a corpus, "classes" (the default), "snr" or "event-snr". See
        docs/reference/reports-and-plots.md.
    path : path
        A PNG, SVG or PDF file to save it in.
    by : str
        Split a metric by "condition", "background", "label" or "seed".
    detector : str or list
        The detectors to show, by default all.
    label : str
        The class to show. The default is the target, or for a metric of several classes their mean.
    condition : str
        The condition to show, by default the first.
    seed : int
        The seed to show. By default a metric shows their mean, and other kinds the first.
    snr_db : float
        The SNR of "roc", "confusion" or "bland-altman".
    scores : a detector's output, or a dict of them by name
        Scores to draw under an example, on the corpus's frames.
    threshold : float
        The line across those scores, by default at 0.5.
    span_s : (start, stop)
        The seconds of an example to draw, by default its first minute.
    title, footer : bool
        False leaves out the title and the line under it, or the notes and caveats at the foot.
    force : bool
        Replace `path`.

    Returns
    -------
    matplotlib.figure.Figure
        The plot. Its `caption` holds the title, the notes and the caveats as text.

    Examples
    --------
    >>> mixsnr.plot(results, "sen", "sen.svg").axes[0].get_xlabel()
    'SNR (dB)'
    """
    options = {
        **{"by": by, "detector": detector, "label": label, "condition": condition, "seed": seed},
        **{"snr_db": snr_db, "scores": scores, "threshold": threshold, "span_s": span_s},
    }
    figure = _draw(source, kind, {name: own for name, own in options.items() if own is not None})
    for name, shown in (("title", title), ("footer", footer)):
        if shown not in (True, False):
            raise InputError(f"{name} is {shown!r}. Give True, or False to leave it out.")
    figure.arrange(title=title, footer=footer)
    if path is not None:
        file = Path(path)
        form = file.suffix[1:].lower()
        check_format(form, where=file)
        if file.exists() and not force:
            raise InputError(f"{file}: already exists. Pass force=True, or choose another path.")
        with output_file(file, Path.is_file, force=True).writing() as scratch:
            (scratch / file.name).write_bytes(*canvas.render([figure], form))
    return figure


def _draw(source: Any, kind: str | None, options: dict[str, Any]) -> canvas.Plot:
    if isinstance(source, Example):
        if kind is not None:
            raise InputError("an example takes no kind. Give a detector's output as scores=...")
        _check_options(options, ("scores", "threshold", "label", "span_s"), "an example")
        return example_plot(source, **options)
    if isinstance(source, str | os.PathLike) and Path(source, description.FILE_NAME).is_file():
        source = open_corpus(source)
    if isinstance(source, Corpus):
        _check_options(options, (), "a corpus")
        data = data_of(source)
        return CORPUS_KINDS[_kind(kind, CORPUS_KINDS, "a corpus")](
            data, corpus.corpus_caveats(data)
        )
    sources = source if isinstance(source, list | tuple) else [source]
    if not sources or not all(isinstance(item, Results | str | os.PathLike) for item in sources):
        raise InputError(
            f"cannot plot this {type(source).__name__}. Give a Corpus, one Example, the Results of "
            "mixsnr.evaluate (not one of their tables), a list of Results, or their folders."
        )
    return _draw_results(open_all(sources), kind, options)


def _draw_results(results: Named, kind: str | None, options: dict[str, Any]) -> canvas.Plot:
    has_frames = results[0][1].record.has_frames
    kind = _kind(
        ("mcc" if has_frames else "event_f1") if kind is None else kind, RESULT_KINDS, "results"
    )
    if not has_frames and kind not in (*METRICS, *COUNTING_KINDS):
        raise InputError(
            f"the kind {kind!r} is drawn from frames, and `score` has none. Use `mixsnr eval "
            "--predictions` on the recordings."
        )
    allowed = [name for name in _NARROWING if (name, kind) != ("label", "confusion")]
    allowed += ["by"] * (kind in METRICS) + ["snr_db"] * (kind in _AT_ONE_SNR)
    _check_options(options, allowed, f"the kind {kind!r}")
    if "by" in options:
        by = options["by"] = _OTHER_NAMES.get(str(options["by"]), options["by"])
        if by not in SPLITS:
            raise InputError(f"by is {by!r}. {suggestion(str(by), SPLITS)}")
        if by in options:
            raise InputError(f"by={by!r} shows every {by}. Leave out {by}={options[by]!r}.")
    narrowing = {name: options.pop(name) for name in _NARROWING if name in options}
    return RESULT_KINDS[kind](side_by_side(results).only(**narrowing), **options)


def _kind(kind: str | None, kinds: Mapping[str, object], what: str) -> str:
    if kind is not None and (not isinstance(kind, str) or kind not in kinds):
        choices = listing(kinds, most=len(kinds))
        raise InputError(f"kind {kind!r} is no plot of {what}. Choose from: {choices}.")
    return kind or next(iter(kinds))


def _check_options(options: Mapping[str, Any], allowed: Sequence[str], what: str) -> None:
    for name in options:
        if name not in allowed:
            others = f" It takes {listing(allowed)}." * bool(allowed)
            raise InputError(f"{name} does not go with {what}. Leave it out.{others}")


def check_format(form: str, *, where: object) -> None:
    if form not in canvas.FORMATS:
        advice = suggestion(form, canvas.FORMATS)
        raise InputError(f"{where}: a plot cannot be saved as {form!r}. {advice}")
