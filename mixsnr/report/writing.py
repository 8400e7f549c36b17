"""`mixsnr report`: check the inputs and outputs, draw the plots, and write the files."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mixsnr import parallel
from mixsnr.audio.api import is_audio, walk
from mixsnr.corpus.api import CorpusData, CorpusKind, CorpusLike, open_data, snr_name
from mixsnr.errors import InputError
from mixsnr.files.api import OutputFolder, OutputKind, output_file, write_text
from mixsnr.options import PathLike, ReportOptions, takes
from mixsnr.report.drawing.canvas import Plot, render
from mixsnr.report.figures.corpus import corpus_caveats
from mixsnr.report.figures.counting import counted_entries
from mixsnr.report.figures.errors import confusion
from mixsnr.report.figures.metrics import SPLITS, has_metric, split_values
from mixsnr.report.figures.origins import origins_of
from mixsnr.report.matching import open_scored
from mixsnr.report.page.layout import OF_CORPUS, make_page
from mixsnr.report.page.listening import spread
from mixsnr.report.plots import CORPUS_KINDS, COUNTING_KINDS, RESULT_KINDS, check_format
from mixsnr.report.result_set import ResultSet, side_by_side
from mixsnr.scoring.api import METRICS
from mixsnr.scoring.results.comparing import ResultsLike
from mixsnr.scoring.results.files import INFO_FILE
from mixsnr.scoring.results.lookup import has_targets, main_metrics
from mixsnr.scoring.results.reading import open_all
from mixsnr.scoring.results.results import Results

CAPTIONS_FILE = "captions.txt"
_PLOTS = OutputKind("plots")

Drawings = dict[str, Callable[[], Plot]]
"""By the stems of their files."""


@takes(ReportOptions)
def write_report(
    corpus: CorpusLike | Results,
    results: ResultsLike | Sequence[ResultsLike] = (),
    output: PathLike = "report.html",
    **keywords: Any,
) -> list[Path]:
    """Write one offline page to see and hear a corpus and its results.

    Parameters
    ----------
    corpus : Corpus, path or dict
        As for `evaluate`. Results may stand here instead, and the page then has no audio.
    results : Results, path or list
        Results that were scored on it, or their folders.
    output : path
        The page's file.

    Returns
    -------
    list of paths
        The page, and then any plots that were saved apart.

    Examples
    --------
    >>> [path.name for path in mixsnr.write_report(corpus, results)]
    ['report.html']
    """
    options, page = ReportOptions(**keywords), Path(output)
    plots = None if options.plots is None else Path(options.plots)
    plot_format, force = options.plot_format, options.force
    title, footer = not options.no_title, not options.no_footer
    given = {"--plot-format": plot_format, "--no-title": not title, "--no-footer": not footer}
    if plots is None and (flag := next((flag for flag in given if given[flag]), None)):
        raise InputError(f"{flag} goes with --plots. Give --plots DIR too.")
    form = (plot_format or "png").lower()
    check_format(form, where="--plot-format")
    if page.is_dir() or page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: not a name for a page. Give -o a file that ends in .html.")
    page_file = output_file(page, _is_unedited, force=force)
    page_file.check([page.name])

    data, result_set = _open(
        corpus, list(results) if isinstance(results, list | tuple) else [results]
    )
    alone = {
        f"{stem}.{form}": draw
        for drawings in _drawings(data, result_set, corpus_caveats(data) if data else []).values()
        for stem, draw in drawings.items()
    }
    has_captions = not (title and footer)
    plot_folder = None if plots is None else OutputFolder(plots, _PLOTS, force=force)
    if plot_folder is not None:
        plot_folder.check([*alone, CAPTIONS_FILE] if has_captions else alone)

    result_set = result_set and replace(result_set, on_page=True)
    on_page = _drawings(data, result_set, [])
    wanted = [(heading, draw) for heading, own in on_page.items() for draw in own.values()]
    figures: dict[str, list[Figure]] = {heading: [] for heading in on_page}
    for heading, draw in parallel.progress(wanted, total=len(wanted), what="plotting", unit="plot"):
        figures[heading].append(draw())
    with parallel.showing_time("making the page"):
        text = make_page(data, result_set, figures)
    with page_file.writing() as scratch:
        write_text(scratch / page.name, text + _last_line(text.encode()))
    if plot_folder is None:
        return [page]
    drawings = parallel.progress(alone.items(), total=len(alone), what="plotting", unit="plot")
    saved = {name: draw() for name, draw in drawings}
    for figure in saved.values():
        figure.arrange(title=title, footer=footer)
    with plot_folder.writing() as scratch:
        for name, image in zip(saved, render(list(saved.values()), form), strict=True):
            (scratch / name).write_bytes(image)
        if has_captions:
            captions = (f"{name}\n{figure.caption}\n" for name, figure in saved.items())
            write_text(scratch / CAPTIONS_FILE, "\n".join(captions))
    return [page, *(plot_folder.path / name for name in alone)]


def _last_line(page: bytes) -> str:
    """A page ends with its own checksum, so it needs no record beside it."""
    return f"<!-- sha256 {hashlib.sha256(page).hexdigest()} -->\n"


def _is_unedited(path: Path) -> bool:
    page, length = path.read_bytes(), len(_last_line(b""))
    return page[-length:] == _last_line(page[:-length]).encode()


def _open(corpus: Any, sources: list[Any]) -> tuple[CorpusData | None, ResultSet | None]:
    """The corpus takes the targets that were scored, which `--target` may have changed."""
    is_path = isinstance(corpus, str | os.PathLike)
    if isinstance(corpus, Results) or (is_path and _holds_only_results(Path(corpus))):
        corpus, sources = None, [corpus, *sources]
    if not sources:
        return open_data(corpus), None
    once = {own if isinstance(own, Results) else Path(own).resolve(): own for own in sources}
    results = open_all(list(once.values()))
    if corpus is None:
        return None, side_by_side(results)
    data, identity = open_scored(corpus, results)
    targets = dict.fromkeys(own for _, found in results for own in found.record.corpus.target)
    return data.with_targets(tuple(targets)), side_by_side(results, identity)


def _holds_only_results(folder: Path) -> bool:
    """Results may have been written into the folder of a corpus or of recordings."""
    return (folder / INFO_FILE).is_file() and not any(map(is_audio, walk(folder)))


def _drawings(
    data: CorpusData | None, result_set: ResultSet | None, caveats: list[str]
) -> dict[str, Drawings]:
    """Every plot that applies, under the page's headings."""
    of_results = _result_drawings(result_set) if result_set else {}
    if data is None:
        return of_results
    measured = data.on_disk and data.description.kind is not CorpusKind.IMPORTED
    of_corpus: Drawings = {
        kind: partial(draw, data, caveats)
        for kind, draw in CORPUS_KINDS.items()
        if kind != "snr" or measured
    }
    return of_results | {OF_CORPUS: of_corpus}


def _result_drawings(result_set: ResultSet) -> dict[str, Drawings]:
    """The plots of all conditions come first. ROC comes at a low, a middle and a high SNR."""

    def drawing(kind: str, **options: object) -> Callable[[], Plot]:
        return partial(RESULT_KINDS[kind], result_set, **options)

    if not result_set.has_frames:
        return _score_drawings(result_set)
    beneath_another = {metric.only_beside for metric in METRICS.values()}
    printed = [name for name, metric in METRICS.items() if metric.printed]
    metrics = [name for name in dict.fromkeys(["mcc", *printed]) if name not in beneath_another]
    splits = [by for by in SPLITS if len(split_values(result_set, by)) > 1]
    with_targets = any(has_targets(results) for _, results in result_set.results)
    ranked = "mcc" if with_targets else "spe"
    mistakes = ["false-alarms", "sen-by-event-snr"] if with_targets else ["false-alarms"]
    if len(origins_of(result_set)) > 1:
        mistakes.append("sen-by-origin")
    has_counts = with_targets and counted_entries(result_set)
    counting = COUNTING_KINDS if has_counts else ()
    of_classes = [entry for entry in result_set.entries if len(entry.rows("confusion"))]
    confusions: Drawings = {
        f"confusion-{number}": partial(confusion, replace(result_set, entries=[entry]))
        for number, entry in enumerate(of_classes, start=1)
    }
    curves = {
        f"roc_{snr_name(snr_db)}": drawing("roc", snr_db=snr_db)
        for snr_db in spread(result_set.snrs_db, 3)
    }
    of_conditions: Drawings = {}
    only = ""
    if "condition" in splits:
        splits.remove("condition")
        shown = ["mcc", "sen", "spe"] if with_targets else ["spe", "false_alarm_s_per_hour"]
        of_conditions = {
            f"{name}-by-condition": drawing(name, by="condition")
            for name in shown
            if has_metric(result_set, name)
        }
        only = f", under {result_set.entries[0].condition} only"
    drawings = {
        "Every condition": of_conditions,
        f"Each metric{only}": {
            name: drawing(name) for name in metrics if has_metric(result_set, name)
        },
        "Counting events": {kind: drawing(kind) for kind in counting},
        f"In detail{only}": {f"{ranked}-by-{by}": drawing(ranked, by=by) for by in splits}
        | {kind: drawing(kind) for kind in mistakes},
        f"Confusion of classes{only}": confusions,
    }
    if with_targets:
        heading = f"ROC curves{only}, marked at the threshold that was scored"
        drawings[heading] = curves or {"roc": drawing("roc")}
    return drawings


def _score_drawings(result_set: ResultSet) -> dict[str, Drawings]:
    """`score` has no frames, and so no curves by SNR and no breakdown of its mistakes."""
    results, drawings = result_set.entries[0].results, dict[str, Drawings]()
    by = "label" if len(results.record.classes) > 1 else None
    drawings["Each metric"] = {
        name: partial(RESULT_KINDS[name], result_set, by=by)
        for name in main_metrics(results)
        if has_metric(result_set, name)
    }
    has_curve = has_metric(result_set, "false_alarms_per_hour") and len(results.operating_points)
    kinds = COUNTING_KINDS if has_curve else ["bland-altman"]
    drawings["Counting events"] = {
        kind: partial(RESULT_KINDS[kind], result_set) for kind in kinds if len(results.counts)
    }
    return drawings
