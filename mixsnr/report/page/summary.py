"""The page's section of results: the first table, the notes, the plots and the other tables."""

from collections.abc import Mapping

from mixsnr.report.entry import Entry
from mixsnr.report.figures.metrics import ALARM_COUNT, ALARM_TIME
from mixsnr.report.result_set import ResultSet
from mixsnr.results.display import blocks, with_interval
from mixsnr.results.display.figures import RATES, Figures, has
from mixsnr.results.display.sentences import frames_left_out
from mixsnr.results.display.wording import describe_intervals, describe_seeds
from mixsnr.text.html import Html, folded, hint, joined, table, tag
from mixsnr.text.markup import number

_ABBREVIATIONS = (
    "SEN (sensitivity), SPE (specificity), MCC (Matthews correlation) and AUC (area under the ROC "
    "curve) count frames."
)


def results_section(result_set: ResultSet, plots: Mapping[str, Html]) -> Html:
    """`plots` are by heading."""
    figures = {origin: Figures(results) for origin, results in result_set.results}
    notes = [
        *result_set.protocols(),
        *result_set.attributed(lambda entry: frames_left_out(figures[entry.origin])),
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
            _first_table(result_set, figures),
            *map(hint, notes),
            *(joined([tag("h3", heading), grid]) for heading, grid in plots.items()),
            tag("h3", "The numbers"),
            *details,
        ]
    )


def _about_seeds(entry: Entry) -> list[str]:
    info = entry.results.info
    return [describe_seeds(info), describe_intervals(info)] if entry.averages_seeds else []


def _first_table(result_set: ResultSet, figures: Mapping[str, Figures]) -> Html:
    """A count of false alarms is shown only beside their time."""
    pooled = {
        entry.name: figures[entry.origin].row(entry.detector["name"], label=entry.label)
        for entry in result_set.entries
    }
    alarms = {ALARM_COUNT: "false alarms per hour", ALARM_TIME: "false-alarm seconds per hour"}
    if not any(has(row, ALARM_TIME) for row in pooled.values()):
        alarms = {}
    rows = [
        [
            name,
            *(with_interval(row, rate) for rate in RATES),
            *(number(row[metric]) for metric in ("auc", "event_f1")),
            *(f"{row[metric]:,.0f}" if has(row, ALARM_TIME) else "-" for metric in alarms),
        ]
        for name, row in sorted(pooled.items(), key=lambda item: -item[1]["mcc"])
    ]
    scope = "Over all SNRs" if len(result_set.snrs_db) > 1 else "Over all mixtures"
    scope += "".join(f" ({text})" for text in result_set.describe("pooled", apart_from=["seed"]))
    about = f"{scope}. {_ABBREVIATIONS}"
    if any(ALARM_TIME not in row for row in pooled.values()):
        about += " Older results do not give the time of false alarms, so their count is left out."
    headers = ["detector", *map(str.upper, RATES), "AUC", "event F1", *alarms.values()]
    return joined([tag("div", table(headers, rows), class_="first"), hint(about)])
