"""`mixsnr.plot`, which checks its options and draws one kind of plot.

`RESULT_KINDS` and `CORPUS_KINDS` list every kind. The three plots of a corpus are drawn here too.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Sequence
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mixsnr.corpus.corpus import Corpus, open_corpus
from mixsnr.corpus.example import Example
from mixsnr.corpus.folder import BUILTIN_NOTE, DESCRIPTION_FILE, CorpusKind
from mixsnr.corpus.rendering import worst_snr_error_db
from mixsnr.errors import InputError, checks_keywords, listing, plural, suggestion
from mixsnr.files.markup import number
from mixsnr.files.output import output_file
from mixsnr.metrics import METRICS
from mixsnr.options import PathLike
from mixsnr.report import canvas, mistake_plots, threshold_plots
from mixsnr.report.detector_results import check_scored, narrowed
from mixsnr.report.limit_plots import detection_limit
from mixsnr.report.metric_plots import SPLITS, metric_plot
from mixsnr.report.runs import side_by_side
from mixsnr.report.spectrogram import example_plot
from mixsnr.scoring.results import Results, open_named

_NOT_BY_SNR = ("snr50_db", "real_time_factor")
RESULT_KINDS: dict[str, Callable[..., canvas.Plot]] = {
    **{name: partial(metric_plot, metric=name) for name in METRICS if name not in _NOT_BY_SNR},
    "roc": threshold_plots.roc,
    "det": threshold_plots.det,
    "misses": threshold_plots.misses,
    "detection-limit": detection_limit,
    "false-alarms": mistake_plots.false_alarms,
    "sen-by-event-snr": mistake_plots.sen_by_event_snr,
    "sen-by-origin": mistake_plots.sen_by_origin,
    "confusion": mistake_plots.confusion,
    "operating-points": threshold_plots.operating_points,
    "bland-altman": mistake_plots.bland_altman,
}
"""Each function takes the detectors to show. Its `by` or `snr_db` is that option of `plot`."""
_COUNTING_KINDS = ("operating-points", "misses", "bland-altman")
_MOST_LABELS = 16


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
        For results, a metric to draw against SNR, by default the chief one of their table; or
        "detection-limit", "det", "roc", "misses", "operating-points", "confusion",
        "bland-altman", "false-alarms", "sen-by-event-snr" or "sen-by-origin". For a corpus,
        "classes" (the default), "snr" or "event-snr". See docs/reference/reports-and-plots.md.
    path : path
        A PNG, SVG or PDF file to save it in.
    by : str
        Split a metric by "condition", "background", "label" or "seed". "detection-limit" takes any
        but "background".
    detector : str or list
        The detectors to show, by default all.
    label : str
        The class to show. The default is the target, or for a metric of several classes their mean.
    condition : str
        The condition to show, by default the first.
    seed : int
        The seed to show. By default a metric shows their mean, and other kinds the first.
    snr_db : float
        The SNR of "det", "roc", "misses", "confusion" or "bland-altman".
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
    given: dict[str, Any] = {"by": by, "detector": detector, "label": label, "condition": condition}
    given |= {"seed": seed, "snr_db": snr_db}
    given |= {"scores": scores, "threshold": threshold, "span_s": span_s}
    for name, is_shown in (("title", title), ("footer", footer)):
        if is_shown not in (True, False):
            raise InputError(f"{name} is {is_shown!r}. Give True, or False to leave it out.")
    figure = _draw(source, kind, {name: own for name, own in given.items() if own is not None})
    figure.arrange(title=title, footer=footer)
    if path is not None:
        file = Path(path)
        form = checked_format(file.suffix[1:], where=file)
        if file.exists() and not force:
            raise InputError(f"{file}: already exists. Pass force=True, or choose another path.")
        with output_file(file, Path.is_file, force=True).writing() as scratch:
            (scratch / file.name).write_bytes(figure.to_bytes(form))
    return figure


def _draw(source: Any, kind: str | None, options: dict[str, Any]) -> canvas.Plot:
    if isinstance(source, Example):
        if kind is not None:
            raise InputError("an example takes no kind. Give a detector's output as scores=...")
        _check_options(options, ("scores", "threshold", "label", "span_s"), "an example")
        return example_plot(source, **options)
    if isinstance(source, str | os.PathLike) and Path(source, DESCRIPTION_FILE).is_file():
        source = open_corpus(source)
    if isinstance(source, Corpus):
        _check_options(options, (), "a corpus")
        return CORPUS_KINDS[_checked_kind(kind, "classes", CORPUS_KINDS, "a corpus")](source)
    sources = source if isinstance(source, list | tuple) else [source]
    if not sources or not all(isinstance(own, Results | str | os.PathLike) for own in sources):
        raise InputError(
            f"cannot plot this {type(source).__name__}. Give a Corpus, one Example, the Results of "
            "mixsnr.evaluate (not one of their tables), a list of Results, or their folders."
        )
    return _draw_results(open_named(sources), kind, options)


def _draw_results(
    runs: dict[str, Results], kind: str | None, options: dict[str, Any]
) -> canvas.Plot:
    shown = side_by_side(runs)
    has_frames = shown[0].record.has_frames
    default = shown[0].chief_metric
    default = default if default in RESULT_KINDS else "mcc"
    kind = _checked_kind(kind, default, RESULT_KINDS, "results")
    if not has_frames and kind not in (*METRICS, *_COUNTING_KINDS):
        raise InputError(
            f"the kind {kind!r} is drawn from frames, and `score` has none. Use `mixsnr eval "
            "--predictions` on the recordings."
        )
    narrowing = ["condition", "seed"] if kind == "confusion" else ["label", "condition", "seed"]
    own_options = {"by", "snr_db"} & set(signature(RESULT_KINDS[kind]).parameters)
    _check_options(options, ["detector", *narrowing, *own_options], f"the kind {kind!r}")
    if "by" in options:
        by = str(options["by"])
        by = options["by"] = {"class": "label", "group": "background"}.get(by, by)
        if by not in SPLITS:
            raise InputError(f"by is {by!r}. {suggestion(by, SPLITS)}")
        if by in options:
            raise InputError(f"by={by!r} shows every {by}. Leave out {by}={options[by]!r}.")
    if (detector := options.pop("detector", None)) is not None:
        names = [detector] if isinstance(detector, str) else list(detector)
        for name in names or [""]:
            check_scored("detector", name, [own.detector.name for own in shown])
        shown = [own for own in shown if own.detector.name in names]
    chosen = {name: options.pop(name, None) for name in narrowing}
    return RESULT_KINDS[kind]([narrowed(own, **chosen) for own in shown], **options)


def _checked_kind(kind: object, default: str, kinds: Collection[str], what: str) -> str:
    kind = default if kind is None else kind
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"kind {kind!r} is no plot of {what}. Choose from: {', '.join(kinds)}.")
    return kind


def _check_options(options: Collection[str], allowed: Sequence[str], what: str) -> None:
    for name in options:
        if name not in allowed:
            others = f" It takes {listing(allowed)}." if allowed else ""
            raise InputError(f"{name} does not go with {what}. Leave it out.{others}")


def checked_format(form: str, *, where: object) -> str:
    """Return the format of a plot's file in lower case, or refuse it."""
    if (form := form.lower()) not in canvas.FORMATS:
        advice = suggestion(form, canvas.FORMATS)
        raise InputError(f"{where}: a plot cannot be saved as {form!r}. {advice}")
    return form


def corpus_caveats(corpus: Corpus) -> list[str]:
    """Return what must stand under every plot of a corpus."""
    notes = [BUILTIN_NOTE] if corpus.description.builtin_sounds else []
    if corpus.description.gain_domain == "amplitude":
        notes.append(
            'This corpus has gain_domain = "amplitude": true SNRs are twice the nominal ones.'
        )
    return notes


def _class_balance(corpus: Corpus) -> canvas.Plot:
    """Draw the labelled minutes of each class, with the targets first."""
    events, targets = corpus.events, corpus.description.targets
    by_label = ((events["offset_s"] - events["onset_s"]) / 60).groupby(events["label"], sort=False)
    minutes, counts = by_label.sum(), by_label.size()
    in_order = sorted(minutes.index, key=lambda label: (label not in targets, -minutes[label]))
    labels = in_order[:_MOST_LABELS]
    notes = ["Dark bars are targets. Each scene counts once, in all splits together."]
    notes += canvas.not_shown(len(counts) - len(labels), "rarer label")
    caveats, height_in = corpus_caveats(corpus), 0.9 + 0.225 * len(labels)
    figure = canvas.Plot("Class balance", notes=notes, footnotes=caveats, height_in=height_in)
    if not labels:
        return canvas.say_empty(figure, "No event is labelled.")
    figure.is_worth_showing = len(labels) > 1
    (axes,) = figure.axes
    colours = [canvas.BLUE if label in targets else canvas.GREY for label in labels]
    bars = axes.barh(range(len(labels)), minutes[labels], color=colours, height=0.65)
    axes.bar_label(bars, [f"n = {counts[label]:,}" for label in labels], padding=3, size=7.5)
    canvas.name_rows(axes, [canvas.literal(label, 22) for label in labels])
    axes.set(xlabel="Labelled minutes (n events)", xlim=(0, 1.3 * minutes[labels].max() or 1))
    return figure


def _measured_snr(corpus: Corpus) -> canvas.Plot:
    """Draw each mixture's measured SNR against the one that was asked for."""
    every = corpus.mixtures[["snr_db", "measured_snr_db"]].to_numpy(float)
    pairs, notes = every[np.isfinite(every).all(axis=1)], []
    if len(pairs):
        count, error_db = plural(len(pairs), "mixture"), worst_snr_error_db(corpus)
        notes.append(f"Of {count}, the furthest is {error_db:.3f} dB off its aim.")
    if hidden := len(every) - len(pairs):
        notes.append(f"Not shown: {plural(hidden, 'mixture')} with no finite SNR, or no target.")
    figure = canvas.Plot("Asked and measured SNR", notes=notes, footnotes=corpus_caveats(corpus))
    if not len(pairs):
        return canvas.say_empty(figure, "No mixture has a finite SNR.")
    (axes,) = figure.axes
    ends = [pairs[:, 0].min() - 1, pairs[:, 0].max() + 1]
    axes.plot(ends, ends, color=canvas.GREY, linewidth=1, label="measured = asked")
    axes.plot(*np.unique(pairs.round(1), axis=0).T, "o", color=canvas.BLUE, markersize=4.5)
    axes.legend(fontsize=8, frameon=False, loc="upper left")
    axes.set(xlabel="Asked SNR (dB)", ylabel="Measured SNR (dB)")
    if len(asked_db := np.unique(pairs[:, 0])) <= 10:
        axes.set_xticks(asked_db)
    figure.is_worth_showing = len(asked_db) > 1
    return figure


def _event_snr(corpus: Corpus) -> canvas.Plot:
    """Draw a histogram of the target events' own SNRs."""
    is_imported, events = corpus.description.kind is CorpusKind.IMPORTED, corpus.events
    column = "estimated_snr_db" if is_imported else "local_snr_offset_db"
    every_db = events[column][events["label"].isin(corpus.description.targets)].to_numpy(float)
    known_db, notes = every_db[np.isfinite(every_db)], []
    if len(known_db):
        low, middle, high = (number(db, 1) for db in np.percentile(known_db, [5, 50, 95]))
        notes.append(f"Median {middle} dB; 90% lie between {low} and {high} dB.")
    if hidden := len(every_db) - len(known_db):
        notes.append(f"Not shown: {plural(hidden, 'event')} with no finite SNR.")
    if first := corpus.mixture_rows[0].condition:
        notes.append(f"Measured under the first condition, {first}.")
    figure = canvas.Plot("Each event's own SNR", notes=notes, footnotes=corpus_caveats(corpus))
    if not len(known_db):
        return canvas.say_empty(figure, "No target event has a finite SNR.")
    (axes,) = figure.axes
    ends = np.floor(known_db.min()) - 1, np.ceil(known_db.max()) + 1
    axes.hist(known_db, bins=30, range=ends, color=canvas.BLUE, edgecolor="white", linewidth=0.5)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("Estimated SNR (dB)" if is_imported else "Event's SNR less its mixture's (dB)")
    axes.set_ylabel("Target events")
    figure.is_worth_showing = bool(np.ptp(known_db) > 0.1)
    return figure


CORPUS_KINDS = {"classes": _class_balance, "snr": _measured_snr, "event-snr": _event_snr}
