"""What a command prints of some results, and what `print` and notebooks show.

The caveats come first, then the tables, and then a line or two on what was scored.
"""

from rich.text import Text

from mixsnr.files.markup import plain_table, printable, render
from mixsnr.report import findings, sentences
from mixsnr.report.detector_results import each_detector
from mixsnr.report.tables import Table, detail_tables, main_tables
from mixsnr.scoring.results import Results


def results_text(results: Results, *, width: int | None = None, verbose: bool = False) -> Text:
    """Return what a command prints. The tables fit `width`, and sentences are left unwrapped."""

    def line(text: str, style: str = "") -> Text:
        return Text(printable(text), style)

    lines = [line(caveat, "yellow") for caveat in _caveats(results)]
    lines += [Text()] if lines else []
    tables = main_tables(results) + (detail_tables(results) if verbose else [])
    for table in tables:
        cells = [list(map(str, row)) for row in table.rows]
        grid = plain_table(table.headers, cells, text_columns=table.text_columns, width=width or 80)
        lines += [line(table.title, "bold"), Text(grid), *map(line, table.notes), Text()]
    lines += map(line, _closing_notes(results, tables, verbose=verbose))
    return Text("\n").join(lines)


def results_html(results: Results) -> str:
    """Return what a notebook shows, which is what a command prints."""
    tables = main_tables(results)
    return render(
        "report/templates/notebook.html",
        caveats=_caveats(results),
        tables=tables,
        notes=_closing_notes(results, tables, verbose=False),
    )


def _caveats(results: Results) -> list[str]:
    texts = [*results.record.caveats(), *findings.caveats(each_detector(results))]
    return [f"Caveat: {text}" for text in texts]


def _closing_notes(results: Results, tables: list[Table], *, verbose: bool) -> list[str]:
    """Say how the figures of all the printed tables were made."""
    record, first = results.record, each_detector(results)[0]
    lines = [*sentences.how_scored(first), *sentences.describe_detectors(record)]
    lines += sentences.describe_luck(first)
    if verbose:
        terms = sentences.describe_terms(record.corpus.about)
        return [*lines, sentences.describe_intervals(record), *findings.controls(first), *terms]
    if any(table.has_intervals for table in tables):
        intervals = ["Brackets are 95% intervals.", *sentences.describe_few_units(record)]
        lines[0] = " ".join([lines[0], *intervals])
    return lines
