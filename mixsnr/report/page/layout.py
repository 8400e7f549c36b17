"""Put the page together. It loads nothing from anywhere, and its policy forbids it to."""

import base64
import hashlib
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template

from matplotlib.figure import Figure

from mixsnr.corpus.api import (
    SUMMARY_HEADERS,
    CorpusData,
    describe_controls,
    shortcut_caveats,
    summary_rows,
    title_of,
)
from mixsnr.errors import listing, plural
from mixsnr.report.display.wording import describe_terms
from mixsnr.report.drawing import canvas
from mixsnr.report.figures.corpus import corpus_caveats
from mixsnr.report.html import Html, data_address, escaped, hint, joined, table, tag
from mixsnr.report.page.listening import listening_section
from mixsnr.report.page.media import Media
from mixsnr.report.page.mistakes import mistakes_section
from mixsnr.report.page.summary import results_section
from mixsnr.report.result_set import ResultSet
from mixsnr.version import __version__

BUDGET_BYTES = 14_000_000
"""For plots, tables and players."""
OF_CORPUS = "Corpus"
_MOST_CREDITS = 200


def make_page(
    data: CorpusData | None, result_set: ResultSet | None, figures: Mapping[str, Sequence[Figure]]
) -> str:
    """`figures` are by heading. All but those under `OF_CORPUS` go among the results."""
    plots = {heading: _plots(own) for heading, own in figures.items() if own}
    of_corpus = plots.pop(OF_CORPUS, Html())
    sections = {"Results": results_section(result_set, plots) if result_set else Html()}
    if data is not None:
        media = Media(data, budget_bytes=BUDGET_BYTES - len(sections["Results"]))
        sections |= _sections_of_corpus(media, result_set, of_corpus)
        name = title_of(data.description.about) or data.path.resolve().name
        fingerprint, facts, audio = data.fingerprint, _facts(data, result_set), media.as_json()
    else:
        assert result_set is not None
        record = result_set.entries[0].results.record
        name, fingerprint, audio = record.corpus.title, record.corpus.fingerprint, Html("[]")
        facts = {
            "Classes" if record.classes else "Target": listing(
                record.classes or record.corpus.target
            )
        }
    sections = {title: body for title, body in sections.items() if body}

    script = _asset("page.js")
    return Template(_asset("page.html")).substitute(
        title=escaped(name),
        facts=joined(tag("div", tag("dt", key), tag("dd", own)) for key, own in facts.items()),
        links=joined(tag("a", title, href=f"#{title.lower()}") for title in sections),
        caveats=_banners(data, result_set),
        sections=joined(
            tag("section", tag("h2", title), body, id=title.lower())
            for title, body in sections.items()
        ),
        version=__version__,
        fingerprint=escaped(fingerprint),
        media=audio,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _sections_of_corpus(media: Media, result_set: ResultSet | None, plots: Html) -> dict[str, Html]:
    data = media.data
    summary = table(SUMMARY_HEADERS, summary_rows(data.manifests, data.description))
    once = hint("Each scene counts once, however many mixtures it has.")
    controls = describe_controls(data.controls.mcc, data.description.kind, scope=", on all splits")
    sections = {
        "Mistakes": Html(),
        "Listen": Html(),
        "Corpus": joined([summary, once, *map(hint, controls), plots]),
        "Sources": _sources(data),
    }
    media.left_bytes -= sum(map(len, sections.values()))
    sections["Listen"] = listening_section(media, result_set)
    if result_set and result_set.has_frames:
        sections["Mistakes"] = mistakes_section(media, result_set)
    entries = result_set.entries if result_set else []
    if seeds := {entry.seed for entry in entries if entry.averages_seeds}:
        note = tag("p", f"Seed {listing(seeds)} only", class_="scope")
        sections = {title: joined([note, body]) for title, body in sections.items()}
    return sections


def _asset(name: str) -> str:
    return files("mixsnr.report.page").joinpath(name).read_text(encoding="utf-8")


def _facts(data: CorpusData, result_set: ResultSet | None) -> dict[str, str]:
    manifests, description = data.manifests, data.description
    snrs_db = sorted({row.snr_db for row in manifests.mixtures if not math.isnan(row.snr_db)})
    snrs = listing(f"{snr_db:g}".replace("-", "−").replace("inf", "∞") for snr_db in snrs_db)
    results = [found for _, found in result_set.results] if result_set else []
    classes = {label: None for found in results for label in found.record.classes}
    facts = {
        "Classes" if classes else "Target": listing(classes or description.targets),
        "Scenes": f"{len(manifests.mixtures_of):,}",
        "Mixtures": f"{len(manifests.mixtures):,}",
        "Sample rate": f"{description.grid.sample_rate / 1000:g} kHz",
        "SNR": f"{snrs} dB" if snrs_db else "as recorded",
    }
    if conditions := {row.condition: None for row in manifests.mixtures if row.condition}:
        facts["Conditions"] = listing(conditions)
    if seeds := {seed: None for found in results for seed in found.record.seed_numbers}:
        facts["Seeds"] = listing(seeds)
    return facts


def _banners(data: CorpusData | None, result_set: ResultSet | None) -> Html:
    """A note may begin with the name of a detector or of its results, which keeps its case."""
    names: tuple[str, ...] = ()
    if result_set:
        notes = result_set.banners()
        names = tuple(name for e in result_set.entries for name in (e.detector.name, e.origin))
    else:
        assert data is not None
        shortcuts = shortcut_caveats([data.controls], data.description)
        stored = (own.text for own in data.description.warnings if not own.check)
        notes = [*corpus_caveats(data), *shortcuts.values(), *stored]
    texts = (note if note.startswith(names) else note[:1].upper() + note[1:] for note in notes)
    return joined(tag("p", text, class_="caveat", role="note") for text in texts)


def _plots(figures: Sequence[Figure]) -> Html:
    images = (
        tag(
            "img",
            src=data_address("image/svg+xml", svg),
            alt=f"Plot: {figure.get_suptitle()}",
            class_="card plot",
        )
        for figure, svg in zip(figures, canvas.render(figures, "svg"), strict=True)
    )
    return tag("div", *images, class_="grid")


def _sources(data: CorpusData) -> Html:
    sources = data.manifests.sources
    licences = Counter(row.license or "not given" for row in sources)
    terms = Counter((row.credit or "not given", row.license or "not given") for row in sources)
    rows = [
        [credit, licence, f"{count:,}"]
        for (credit, licence), count in terms.most_common(_MOST_CREDITS)
    ]
    totals = listing(f"{licence} ({count:,})" for licence, count in licences.most_common())
    rest = f"Not shown: {plural(len(terms) - len(rows), 'more credit')}. " * (
        len(terms) > len(rows)
    )
    return joined(
        [
            *(tag("p", text) for text in describe_terms(data.description.about)),
            tag("p", f"{plural(len(sources), 'clip')}, by licence: {totals}."),
            table(["credit", "licence", "clips"], rows, text_columns=2),
            hint(
                f"{rest}The corpus's sources.csv lists every clip. The excerpts on this page are "
                "under their sources' licences too."
            ),
        ]
    )
