"""Show and save what `mixsnr score` found."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from mixsnr.audio.files import file_sha256
from mixsnr.errors import plural
from mixsnr.evaluation.counting.totals import Totals
from mixsnr.evaluation.label_files.scoring import MICRO_AVERAGE, Rules, Scored
from mixsnr.local_paths import without_local_paths
from mixsnr.metrics.catalogue import METRICS, ONLY_WITH_EVENT_COUNTS
from mixsnr.metrics.frame import FRAME_COUNTS
from mixsnr.output_files import OutputFolder
from mixsnr.results.counting import agreement_sentence, events_sentence
from mixsnr.results.files import INFO_FILE, RENDERED, RESULTS, TABLE_FILES
from mixsnr.results.phrases import has, metrics_in_words, told_in_words
from mixsnr.text import markup
from mixsnr.text.files import write_json, write_text
from mixsnr.text.table import write_table
from mixsnr.version import FORMAT_VERSION, __version__

_STYLES = {
    "plain": markup.plain_table,
    "markdown": markup.markdown_table,
    "latex": markup.latex_table,
}
_IN_TABLE = ("event_f1", "f1", "sen", "spe", "mcc", "segment_error_rate")
_SAID_OF_SEGMENTS = ("f1", "sen")
"""Events have these too. Only segments have true negatives, so SPE and MCC need no such word."""
_COUNTS = (*FRAME_COUNTS, "ignored", "event_tp", "event_fp", "event_fn", "event_ignored")
_EVENT_COUNTS = ("true_events", "detected_events", "no_target_hours")
_FIRST_COLUMNS = (
    *("label", "event_f1", "segment_f1", "event_tp", "event_fp", "event_fn", "segment_tp"),
    *("segment_fp", "segment_tn", "segment_fn", "event_precision", "event_recall"),
    *("segment_precision", "segment_sen", "segment_spe", "segment_mcc", "segment_error_rate"),
    *("intersection_f1", "false_alarm_s_per_hour", "event_ignored", "segment_ignored"),
)
"""The columns of format 2 keep their places. Any others follow them."""


def rows_of(scores: dict[str, Totals]) -> list[dict[str, Any]]:
    rows = []
    for label, totals in scores.items():
        cells = {name: totals.whole(name) for name in _COUNTS} | _values(totals)
        row = {"label": label} | {_column(name): cell for name, cell in cells.items()}
        rows.append(dict.fromkeys(_FIRST_COLUMNS) | row | _counting(totals))
    return rows


def _counting(totals: Totals) -> dict[str, float]:
    """The counts of events, and their rates with intervals."""
    columns = {name: totals.whole(name) for name in _EVENT_COUNTS}
    for name in (*ONLY_WITH_EVENT_COUNTS, "false_alarms_per_hour"):
        estimate = totals.estimates[name]
        columns |= estimate.columns(name)
        if estimate.narrowest and len(estimate.resampled) == 1:  # a single file
            columns[f"{name}_low"], columns[f"{name}_high"] = estimate.narrowest
    return columns


def _values(totals: Totals) -> dict[str, float]:
    return {name: estimate.value for name, estimate in totals.estimates.items()}


def _counts_segments(name: str) -> bool:
    """What `eval` counts in frames is counted in segments here, and says so in its name."""
    counts = METRICS[name].counts if name in METRICS else [name]
    return set(counts) <= {*FRAME_COUNTS, "ignored"}


def _column(name: str) -> str:
    return "segment_" + name.replace("ppv", "precision") if _counts_segments(name) else name


def render(scores: dict[str, Totals], style: str) -> str:
    headings = [
        f"segment {METRICS[name].heading}" if name in _SAID_OF_SEGMENTS else METRICS[name].heading
        for name in _IN_TABLE
    ]
    cells = [
        [label, *(markup.number(totals.estimates[name].value, 4) for name in _IN_TABLE)]
        for label, totals in scores.items()
    ]
    return _STYLES[style](["label", *headings], cells)


def sentences(scored: Scored) -> list[str]:
    """The figures that the table has no room for, and what lay in stretches marked unknown."""
    total, lines, several = scored.totals[MICRO_AVERAGE], [], len(scored.totals) > 2
    values = _values(total)
    if others := metrics_in_words(values, apart_from=_IN_TABLE):
        lines.append(f"Over all: {told_in_words(others, values, several_classes=several)}.")
    figures = _counting(total)
    scope = f", summed over {len(scored.tables['agreement'])} labels" if several else ""
    periods_s = [row["scored_s"] for row in scored.tables["counts"]]
    lines += [
        events_sentence(figures["true_events"], figures["detected_events"], figures, scope),
        agreement_sentence(scored.tables["agreement"], periods_s),
    ]
    if any(has(figures, name) for name in figures if name.endswith("_low")):
        units = "events" if len(total.estimates["event_sen"].resampled) == 1 else "files"
        lines.append(f"Brackets: 95% intervals that take the {units} as independent.")
    segments, detections = (int(total.counts[name]) for name in ("ignored", "event_ignored"))
    if segments or detections:
        lines.append(
            f"Left out, in stretches marked unknown: {plural(segments, 'segment')} and "
            f"{plural(detections, 'detection')}."
        )
    return lines


def save(
    folder: Path,
    scored: Scored,
    rules: Rules,
    files: dict[str, Path | None],
    choices: dict[str, Any],
    *,
    notes: list[str],
    styles: list[str],
    force: bool,
) -> None:
    info = {
        "format_version": FORMAT_VERSION,
        "kind": "score",
        "inputs": {
            role: {"name": path.name, "sha256": file_sha256(path) if path.is_file() else None}
            for role, path in files.items()
            if path is not None
        },
        "protocol": asdict(rules) | choices,
        "notes": without_local_paths(notes),
        "versions": {"mixsnr": __version__},
    }
    output = OutputFolder(folder, RESULTS, force=force)
    output.check_inputs(filter(None, files.values()))
    with output.writing() as scratch:
        for name, rows in ({"table": rows_of(scored.totals)} | scored.tables).items():
            if rows:
                write_table(scratch / TABLE_FILES[name], list(rows[0]), map(dict.values, rows))
        for style in styles:
            write_text(scratch / RENDERED[style], render(scored.totals, style) + "\n")
        write_json(scratch / INFO_FILE, info)
