"""Show and save what `mixsnr score` found."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from mixsnr.audio.files import file_sha256
from mixsnr.errors import plural
from mixsnr.evaluation.label_files.scoring import MICRO_AVERAGE, Rules
from mixsnr.output_files import check_free, replacing
from mixsnr.results.files import FILE_NAMES, INFO_FILE, RENDERED, TABLE_FILES
from mixsnr.text import markup
from mixsnr.text.files import write_json, write_text
from mixsnr.text.table import write_table
from mixsnr.version import FORMAT_VERSION, __version__

_STYLES = {
    "plain": markup.plain_table,
    "markdown": markup.markdown_table,
    "latex": markup.latex_table,
}
_SHOWN = {
    "event_f1": "event F1",
    "segment_f1": "segment F1",
    "segment_sen": "segment SEN",
    "segment_spe": "SPE",
    "segment_mcc": "MCC",
    "segment_error_rate": "segment ER",
}


def render(rows: list[dict[str, Any]], style: str) -> str:
    cells = [[row["label"], *(markup.number(row[key], 4) for key in _SHOWN)] for row in rows]
    return _STYLES[style](["label", *_SHOWN.values()], cells)


def left_out(rows: list[dict[str, Any]]) -> str:
    """A sentence on what lay in stretches marked unknown, if anything did."""
    total = next(row for row in rows if row["label"] == MICRO_AVERAGE)
    if not total["segment_ignored"] + total["event_ignored"]:
        return ""
    return (
        f"Left out, in stretches marked unknown: {plural(total['segment_ignored'], 'segment')} "
        f"and {plural(total['event_ignored'], 'detection')}."
    )


def save(
    folder: Path,
    rows: list[dict[str, Any]],
    rules: Rules,
    files: dict[str, Path | None],
    choices: dict[str, Any],
    *,
    styles: list[str],
    force: bool,
) -> None:
    check_free(folder, FILE_NAMES, force=force)
    info = {
        "format_version": FORMAT_VERSION,
        "kind": "score",
        "inputs": {
            role: {"name": path.name, "sha256": file_sha256(path) if path.is_file() else None}
            for role, path in files.items()
            if path is not None
        },
        "protocol": asdict(rules) | choices,
        "versions": {"mixsnr": __version__},
    }
    with replacing(folder, FILE_NAMES) as scratch:
        write_table(scratch / TABLE_FILES["table"], list(rows[0]), (row.values() for row in rows))
        for style in styles:
            write_text(scratch / RENDERED[style], render(rows, style) + "\n")
        write_json(scratch / INFO_FILE, info)
