"""`mixsnr report`: gather what the page shows, and fill its template.

The page is one file that loads nothing from anywhere, and its policy forbids it to. Its layout and
its fixed sentences are in templates/page.html.
"""

from __future__ import annotations

import base64
import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from markupsafe import Markup

from mixsnr import parallel
from mixsnr.corpus.card import SUMMARY_HEADERS, summary_rows
from mixsnr.corpus.controls import shortcut_caveats
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import CorpusKind, title_of
from mixsnr.corpus.opening import CorpusLike
from mixsnr.detectors.detections import COUNTS, RUN
from mixsnr.errors import InputError, listing, warn
from mixsnr.files.markup import real_minus, render
from mixsnr.files.output import OutputFolder, OutputKind, output_file
from mixsnr.files.text import write_text
from mixsnr.labels.folders import is_table_of_counts
from mixsnr.metrics import METRICS
from mixsnr.options import PathLike, ReportOptions, takes
from mixsnr.report import plots, sentences, tables
from mixsnr.report.detector_results import DetectorResults, ranked
from mixsnr.report.page_plots import FIRST, OF_CORPUS, Plots, draw_all
from mixsnr.report.players import Players
from mixsnr.report.runs import caveats, of_each_run, open_with_corpus
from mixsnr.report.spectrogram import data_url
from mixsnr.report.timelines import timeline_values
from mixsnr.scoring.record import NoteKind
from mixsnr.scoring.results import INFO_FILE, Results, ResultsLike, showing
from mixsnr.version import __version__

CAPTIONS_FILE = "captions.txt"
BUDGET_BYTES = 14_000_000
"""The players get what the rest of the page leaves of this."""
_MOST_CREDITS = 200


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
        As for `evaluate`. Results may stand here instead, and the page then has no audio. Given
        the folder that `detect` wrote, the page shows a timeline of each recording.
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
    for flag in ("plot_format", "no_title", "no_footer"):
        if getattr(options, flag) and options.plots is None:
            raise InputError(f"--{flag.replace('_', '-')} goes with --plots. Give --plots DIR too.")
    form = plots.checked_format(options.plot_format or "png", where="--plot-format")
    if page.is_dir() or page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: not a name for a page. Give -o a file that ends in .html.")
    page_file = output_file(page, _is_unedited, force=options.force)
    page_file.check([page.name])

    listed = list(results) if isinstance(results, list | tuple) else [results]
    if found := next(filter(_holds_detections, listed), None):
        raise InputError(
            f"{found}: holds detections, and no results. See them with `mixsnr report` and this "
            "folder alone, or score them with `mixsnr eval CORPUS --predictions`."
        )
    if not listed and _holds_detections(corpus):
        _write_page(page_file, page.name, _page_of_detections(Path(str(corpus)), options))
        return [page]
    opened, shown = open_with_corpus(corpus, listed)
    chosen = {own.run: showing(own.results, options) for own in shown}
    shown = [replace(own, results=chosen[own.run]) for own in shown]
    with parallel.showing_time("plotting"):
        drawn = draw_all(opened, shown)
    saved = {f"{stem}.{form}": own[stem] for own in drawn.values() for stem in own}
    has_captions, folder = options.no_title or options.no_footer, None
    if options.plots is not None:
        folder = OutputFolder(Path(options.plots), OutputKind("plots"), force=options.force)
        folder.check([*saved, CAPTIONS_FILE] if has_captions else saved)
    with parallel.showing_time("making the page"):
        text = _page(opened, shown, drawn)
    _write_page(page_file, page.name, text)
    if folder is None:
        return [page]
    if not saved:
        warn("no plot was saved, since none would have more than one point. See the page's table.")
        return [page]
    with folder.writing() as scratch:
        for name in parallel.progress(saved, total=len(saved), what="saving", unit="plot"):
            saved[name].arrange(title=not options.no_title, footer=not options.no_footer)
            (scratch / name).write_bytes(saved[name].to_bytes(form))
        if has_captions:
            texts = (f"{name}\n{plot.caption}\n" for name, plot in saved.items())
            write_text(scratch / CAPTIONS_FILE, "\n".join(texts))
    return [page, *(folder.path / name for name in saved)]


def _holds_detections(source: object) -> bool:
    """Return whether this is a folder that `detect` wrote, and that holds no results as well."""
    if not isinstance(source, str | os.PathLike) or Path(source, INFO_FILE).exists():
        return False
    return Path(source, RUN).is_file() or is_table_of_counts(Path(source, COUNTS))


def _page_of_detections(folder: Path, options: ReportOptions) -> str:
    for flag in ("plots", "metrics", "rank_by", "percent"):
        if getattr(options, flag):
            raise InputError(
                f"{folder}: holds detections, which have no figures or plots. Leave out "
                f"--{flag.replace('_', '-')}."
            )
    return render("report/templates/timelines.html", version=__version__, **timeline_values(folder))


def _write_page(file: OutputFolder, name: str, text: str) -> None:
    with file.writing() as scratch:
        write_text(scratch / name, text + _last_line(text.encode()))


def _last_line(page: bytes) -> str:
    """Return the line that ends a page with its own checksum, so that it needs no record."""
    return f"<!-- sha256 {hashlib.sha256(page).hexdigest()} -->\n"


def _is_unedited(path: Path) -> bool:
    page, length = path.read_bytes(), len(_last_line(b""))
    return page[-length:] == _last_line(page[:-length]).encode()


def _page(corpus: Corpus | None, shown: list[DetectorResults], drawn: Plots) -> str:
    """Fill the template. The page states the protocol and the caveats once, not in each plot."""
    images = defaultdict(list)
    for heading in drawn:
        for plot in drawn[heading].values():
            plot.arrange(footnotes=False)
            url = data_url("image/svg+xml", plot.to_bytes("svg"))
            images[heading].append((plot.get_suptitle().replace("\n", " "), url))
    values = _header(corpus, shown) | {
        "banners": _banners(corpus, shown),
        "corpus": None if corpus is None else _corpus_values(corpus, images.pop(OF_CORPUS, [])),
        "results": _results_values(shown, images) if shown else None,
        "played_seeds": sorted({own.seed or 0 for own in shown if own.averages_seeds}),
    }
    if corpus is not None:
        players = Players(corpus, shown, budget_bytes=BUDGET_BYTES - len(repr(values)))
        values |= {"listening": players.listening(), "mistakes": players.mistakes()}
    script = Path(__file__).with_name("templates").joinpath("page.js").read_text(encoding="utf-8")
    values["script_hash"] = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return render(
        "report/templates/page.html", script=Markup(script), version=__version__, **values
    )


def _header(corpus: Corpus | None, shown: list[DetectorResults]) -> dict[str, Any]:
    """Return the page's title, the facts beneath it, and the corpus's fingerprint."""
    classes = {label: None for own in shown for label in own.record.classes}
    targets = shown[0].record.corpus.target if corpus is None else corpus.description.targets
    facts = {"Classes" if classes else "Target": listing(classes or targets)}
    if corpus is None:
        scored = shown[0].record.corpus
        return {"title": scored.title, "facts": facts, "fingerprint": scored.fingerprint}
    mixtures = corpus.mixtures
    snrs = [real_minus(f"{snr_db:g}") for snr_db in sorted(set(mixtures["snr_db"].dropna()))]
    if corpus.description.kind is CorpusKind.IMPORTED:
        facts["Recordings"] = f"{len(mixtures):,}"
    else:
        facts |= {"Scenes": f"{len(corpus.scenes):,}", "Mixtures": f"{len(mixtures):,}"}
    facts |= {
        "Sample rate": f"{corpus.description.grid.sample_rate / 1000:g} kHz",
        "SNR": f"{listing(snrs)} dB".replace("inf", "∞") if snrs else "as recorded",
    }
    if corpus.description.snrs_are:
        facts["SNR"] += f", {corpus.description.snrs_are}"
    if conditions := [name for name in mixtures["condition"].unique() if name]:
        facts["Conditions"] = listing(conditions)
    if seeds := {seed: None for own in shown for seed in own.record.seed_numbers}:
        facts["Seeds"] = listing(seeds)
    title = title_of(corpus.description.about) or corpus.path.resolve().name
    return {"title": title, "facts": facts, "fingerprint": corpus.fingerprint}


def _banners(corpus: Corpus | None, shown: list[DetectorResults]) -> list[str]:
    """Return the caveats of the results, or without results those of the corpus."""
    if shown or corpus is None:
        return caveats([replace(own, condition="", seed=None) for own in shown])
    shortcuts = shortcut_caveats([corpus.controls], corpus.description)
    stored = (own.text for own in corpus.description.warnings if not own.check)
    return [*plots.corpus_caveats(corpus), *shortcuts.values(), *stored]


def _results_values(shown: list[DetectorResults], images: dict[str, Any]) -> dict[str, Any]:
    """Return what the page shows of results. Its tables are over all conditions and seeds."""
    runs = {own.run: own.results for own in shown}
    shown = ranked([replace(own, condition="", seed=None) for own in shown])

    def of_all_runs(make: Callable[[Results], list[tables.Table]]) -> list[tables.Table]:
        return [
            table._replace(title=f"{table.title} [{run}]" if len(runs) > 1 else table.title)
            for run, results in runs.items()
            for table in make(results)
        ]

    def what_was_scored(own: DetectorResults) -> list[str]:
        lines = [*sentences.how_scored(own), *sentences.describe_detectors(own.record)]
        if own.averages_seeds:
            lines.append(sentences.describe_intervals(own.record))
        lines += sentences.band_meaning(own, "Brackets, bands and bars")
        return lines + sentences.describe_few_units(own.record)

    def small_print(own: DetectorResults) -> list[str]:
        return [str(note) for note in own.record.typed_notes if note.kind is NoteKind.WARNING]

    main = of_all_runs(tables.main_tables)
    if shown[0].record.compared and shown[0].record.conditions[1:]:  # A ranking pools them.
        main.append(tables.conditions_overview(shown))
    return {
        "tables": main,
        "has_several_runs": len(runs) > 1,
        "notes": [*_abbreviations(shown), *of_each_run(shown, what_was_scored)],
        "plots": images.pop(FIRST, []),
        "more_plots": images,
        "more_tables": of_all_runs(tables.detail_tables),
        "small_print": of_each_run(shown, small_print),
    }


def _abbreviations(shown: list[DetectorResults]) -> list[str]:
    """Spell out the headings of the main table that are abbreviated."""
    titles = {own.heading: own.title for own in METRICS.values()}
    headings = [METRICS[name].heading for own in shown for name in own.main_metrics]
    short = [(heading, word) for heading in headings for word in heading.split() if word.isupper()]
    terms = dict.fromkeys(word if word in titles else heading for heading, word in short)
    texts = [f"{term}: {titles[term]}." for term in terms if term != "F1"]
    return [" ".join(texts)] if texts else []


def _corpus_values(corpus: Corpus, images: list[Any]) -> dict[str, Any]:
    """Return what the sections on the corpus and its sources show."""
    description, sources = corpus.description, corpus.sources.replace("", "not given")
    credits = Counter(zip(sources["credit"], sources["license"], strict=True)).most_common()
    rows = [[*terms, f"{count:,}"] for terms, count in credits[:_MOST_CREDITS]]
    licences = Counter(sources["license"]).most_common()
    return {
        "summary": tables.Table("", SUMMARY_HEADERS, summary_rows(corpus)),
        "plots": images,
        "terms": sentences.describe_terms(description.about),
        "clips": len(sources),
        "licences": listing(f"{licence} ({count:,})" for licence, count in licences),
        "credits": tables.Table("", ["credit", "licence", "clips"], rows, text_columns=2),
        "hidden_credits": len(credits) - len(rows),
    }
