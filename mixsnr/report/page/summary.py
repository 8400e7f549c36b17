"""The page's section of results: the first table, the notes, the plots and the other tables."""

from collections.abc import Mapping
from dataclasses import replace

from mixsnr.metrics.catalogue import METRICS, Metric
from mixsnr.report.entry import Entry
from mixsnr.report.result_set import ResultSet
from mixsnr.results.display import blocks, with_interval
from mixsnr.results.display.origins import controls, uneven_origins
from mixsnr.results.display.sentences import frames_left_out
from mixsnr.results.display.wording import describe_intervals, describe_seeds
from mixsnr.results.lookup import Figures, main_metrics
from mixsnr.results.phrases import can_be_shown, printed_metrics, written
from mixsnr.text.html import Html, folded, hint, joined, table, tag

_ABBREVIATIONS = (
    "SEN (sensitivity), SPE (specificity), MCC (Matthews correlation) and AUC (area under the ROC "
    "curve) count frames."
)


def results_section(result_set: ResultSet, plots: Mapping[str, Html]) -> Html:
    """`plots` are by heading."""
    notes = [
        *result_set.protocols(),
        *result_set.attributed(frames_left_out),
        *result_set.attributed(lambda entry: controls(entry.results)),
        *(f"{e.name}: {text}" for e in result_set.entries for text in uneven_origins(e)),
        *result_set.attributed(_about_seeds),
        *result_set.intervals("Brackets, bands and bars"),
        *result_set.routine_notes(),
    ]
    details = [
        folded(
            block.title + (f" [{origin}]" if len(result_set.results) > 1 else ""),
            table(block.headers, block.rows, text_columns=block.text_columns),
            *map(hint, block.footnotes),
        )
        for origin, results in result_set.results
        for block in blocks(results)
    ]
    return joined(
        [
            _first_table(result_set),
            *map(hint, notes),
            *(joined([tag("h3", heading), grid]) for heading, grid in plots.items()),
            tag("h3", "The numbers"),
            *details,
        ]
    )


def _about_seeds(entry: Entry) -> list[str]:
    info = entry.results.info
    return [describe_seeds(info), describe_intervals(info)] if entry.averages_seeds else []


def _first_table(result_set: ResultSet) -> Html:
    pooled = {entry.name: replace(entry, condition="").figures() for entry in result_set.entries}
    main = dict.fromkeys(
        name for _, results in result_set.results for name in main_metrics(results)
    )
    metrics = [METRICS[name] for name in main]
    metrics += [metric for metric in printed_metrics(*pooled.values()) if metric not in metrics]
    rows = [
        [name, *(_cell(metric, figures, interval=metric.name in main) for metric in metrics)]
        for name, figures in sorted(pooled.items(), key=lambda item: -item[1]["mcc"])
    ]
    scope = "Over all SNRs" if len(result_set.snrs_db) > 1 else "Over all mixtures"
    scope += "".join(f" ({text})" for text in result_set.describe("pooled", apart_from=["seed"]))
    about = f"{scope}. {_ABBREVIATIONS}"
    if any("false_alarm_s_per_hour" not in figures for figures in pooled.values()):
        about += " Older results do not give the time of false alarms, so their count is left out."
    headers = ["detector", *(metric.heading for metric in metrics)]
    return joined([tag("div", table(headers, rows), class_="first"), hint(about)])


def _cell(metric: Metric, figures: Figures, *, interval: bool) -> str:
    if not can_be_shown(metric, figures):
        return "-"
    if interval:
        return with_interval(figures, metric.name)
    return written(metric, figures[metric.name])
