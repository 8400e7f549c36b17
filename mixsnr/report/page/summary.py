"""The page's section of results, from what a reader needs first to the tables to look up."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from mixsnr.report.display.origins import controls, uneven_origins
from mixsnr.report.display.ranking import ranked
from mixsnr.report.display.sections import Block, comparison_blocks, detector_blocks, ranking_blocks
from mixsnr.report.display.sentences import frames_left_out
from mixsnr.report.display.wording import describe_intervals, describe_seeds
from mixsnr.report.html import Html, folded, hint, joined, table, tag
from mixsnr.report.page.conditions import conditions_at_a_glance
from mixsnr.report.result_set import ResultSet
from mixsnr.scoring.api import METRICS, Metric
from mixsnr.scoring.results.cells import with_interval
from mixsnr.scoring.results.lookup import Figures, View, main_metrics
from mixsnr.scoring.results.phrases import can_be_shown, printed_metrics, written

_ABBREVIATIONS = (
    "SEN (sensitivity), SPE (specificity), MCC (Matthews correlation) and AUC (area under the ROC "
    "curve) count frames."
)
_OF_SEGMENTS = (
    "Event F1 matches whole events. The segments' F1, SEN (sensitivity), SPE (specificity), MCC "
    "(Matthews correlation) and ER (error rate) count segments of time."
)
_NOT_PAIRED = (
    "Detectors of different folders are not paired here. For that, join the folders with "
    "`mixsnr compare -o DIR`, and report on DIR."
)


def results_section(result_set: ResultSet, plots: Mapping[str, Html]) -> Html:
    """`plots` are by heading."""
    # The tables and the notes on them are over all conditions and seeds, as in the terminal.
    entries = ranked([replace(entry, condition="", seed=None) for entry in result_set.entries])
    rankings, pairs, details = [], [], []
    for origin, results in result_set.results:
        mark = f" [{origin}]" if len(result_set.results) > 1 else ""
        if results.record.compared:
            rankings += [(block.title + mark, block) for block in ranking_blocks(results)]
        else:
            pairs += [(block.title + mark, block) for block in comparison_blocks(results)]
        details += [(block.title + mark, block) for block in detector_blocks(results)]
    notes = [
        *([_NOT_PAIRED] if len(result_set.results) > 1 else []),
        *result_set.protocols(),
        *result_set.attributed(frames_left_out),
        *result_set.attributed(lambda entry: controls(entry.results)),
        *(f"{entry.name}: {text}" for entry in entries for text in uneven_origins(entry)),
        *result_set.attributed(_about_seeds),
        *result_set.intervals("Brackets, bands and bars"),
        *result_set.routine_notes(),
    ]
    said = {note for _, block in rankings for note in block.footnotes}
    scope = result_set.describe("pooled", apart_from=["condition", "seed"])
    return joined(
        [
            conditions_at_a_glance(entries, scope),
            *(joined([tag("h3", title), _block(block)]) for title, block in rankings),
            _pooled_table(result_set, entries),
            tag("h3", "Paired comparison") if pairs else "",
            *(joined([tag("p", title, class_="finding"), _block(block)]) for title, block in pairs),
            tag("div", *(hint(note) for note in notes if note not in said), class_="notes"),
            *(joined([tag("h3", heading), grid]) for heading, grid in plots.items()),
            tag("h3", "The numbers"),
            *(folded(title, _block(block)) for title, block in details),
        ]
    )


def _block(block: Block) -> Html:
    cells = table(block.headers, block.rows, text_columns=block.text_columns)
    return joined([cells, *map(hint, block.footnotes)])


def _about_seeds(entry: View) -> list[str]:
    record = entry.results.record
    return [describe_seeds(record), describe_intervals(record)] if entry.averages_seeds else []


def _pooled_table(result_set: ResultSet, entries: Sequence[View]) -> Html:
    pooled = {entry.name: entry.figures() for entry in entries}
    main = dict.fromkeys(
        name for _, results in result_set.results for name in main_metrics(results)
    )
    metrics = [METRICS[name] for name in main]
    metrics += [metric for metric in printed_metrics(*pooled.values()) if metric not in metrics]
    spread = list(main) if result_set.has_frames else list(main)[:1]
    rows = [
        [name, *(_cell(metric, figures, interval=metric.name in spread) for metric in metrics)]
        for name, figures in pooled.items()
    ]
    scope = "Over all SNRs" if len(result_set.snrs_db) > 1 else "Over all mixtures"
    scope = scope if result_set.has_frames else "Over all recordings"
    scope += "".join(f" ({text})" for text in result_set.describe("pooled", apart_from=["seed"]))
    about = _ABBREVIATIONS if result_set.has_frames else _OF_SEGMENTS
    headers = ["detector", *(metric.heading for metric in metrics)]
    return joined(
        [tag("h3", scope), tag("div", table(headers, rows), class_="pooled"), hint(about)]
    )


def _cell(metric: Metric, figures: Figures, *, interval: bool) -> str:
    if not can_be_shown(metric, figures):
        return "-"
    if interval:
        return with_interval(figures, metric.name)
    return written(metric, figures[metric.name])
