"""What an evaluation found, in memory and on disk."""

import json
import os
import platform
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from mixsnr.errors import InputError
from mixsnr.output_files import check_free, replacing
from mixsnr.results import display
from mixsnr.results.files import FILE_NAMES, INFO_FILE, RENDERED, TABLE_FILES
from mixsnr.text.files import parse_document, read_text, write_json, write_text
from mixsnr.text.numbers import parse_number
from mixsnr.text.table import read_table, write_table
from mixsnr.version import FORMAT_VERSION, __version__

_TEXT = {
    "detector",
    "detector_a",
    "detector_b",
    "label",
    "mixture",
    "scene",
    "kind",
    "protocol",
    "condition",
    "background",
    "target",
    "predicted",
    "scores",
}
_COUNTS = {
    *("tp", "fp", "tn", "fn", "event_tp", "event_fp", "event_fn", "false_alarms", "frames"),
    *("events", "events_detected", "only_a_right", "only_b_right", "leaky", "builtin_sounds"),
    *("ignored", "detected", "seed", "seeds"),
}
_LATER_COLUMNS = ("false_alarm_s_per_hour", "intersection_f1", "ignored", "psds")
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "librosa", "soundfile", "soxr", "torch", "hmmlearn")


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """DataFrames, with rates as fractions. docs/results.md explains the columns."""

    table: pd.DataFrame
    """One row for each detector, condition and SNR; with `per_class`, for each label too."""
    pooled: pd.DataFrame
    """One row for each detector, over all SNRs."""
    false_alarms: pd.DataFrame
    event_snr: pd.DataFrame
    comparison: pd.DataFrame
    mixtures: pd.DataFrame
    roc: pd.DataFrame
    errors: pd.DataFrame
    info: dict[str, Any]
    """The corpus's fingerprint, the detectors and options, the protocol, notes and versions."""
    by_background: pd.DataFrame = field(default_factory=pd.DataFrame)
    conditions: pd.DataFrame = field(default_factory=pd.DataFrame)
    confusion: pd.DataFrame = field(default_factory=pd.DataFrame)
    excerpts: pd.DataFrame = field(default_factory=pd.DataFrame)
    seeds: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def to_markdown(self) -> str:
        """One table of detectors against SNR, with a caption that holds the caveats."""
        return display.as_markdown(self)

    def to_latex(self) -> str:
        """The same table as `to_markdown`. It needs the booktabs package."""
        return display.as_latex(self)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        markdown: bool = False,
        latex: bool = False,
        force: bool = False,
    ) -> None:
        folder = Path(folder)
        check_free(folder, FILE_NAMES, force=force)
        with replacing(folder, FILE_NAMES) as scratch:
            for name, file in TABLE_FILES.items():
                frame = getattr(self, name)
                if len(frame):
                    rows = frame.itertuples(index=False, name=None)
                    write_table(scratch / file, list(frame.columns), rows)
            if markdown:
                write_text(scratch / RENDERED["markdown"], self.to_markdown() + "\n")
            if latex:
                write_text(scratch / RENDERED["latex"], self.to_latex() + "\n")
            write_json(scratch / INFO_FILE, self.info)


def results_from_rows(tables: Mapping[str, list[dict[str, Any]]], info: dict[str, Any]) -> Results:
    stamped = {"format_version": FORMAT_VERSION, "kind": "eval", **info}
    plain = json.loads(json.dumps(stamped, default=repr), parse_constant=str)
    return Results(**{name: _to_frame(tables.get(name, [])) for name in TABLE_FILES}, info=plain)


def _to_frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Columns that format 1 lacks come last, so that the others keep their places."""
    frame = pd.DataFrame(rows)
    later = [name for name in frame if str(name).startswith(_LATER_COLUMNS)]
    later += ["condition"] * ("condition" in frame and not frame["condition"].any())
    return frame[[*frame.columns.drop(later), *later]]


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Read what `mixsnr eval -o` or `Results.save` wrote."""
    folder = Path(folder)
    folder = folder.parent if folder.name in FILE_NAMES else folder
    if not all((folder / name).is_file() for name in (INFO_FILE, TABLE_FILES["table"])):
        raise InputError(f"{folder}: holds no results. Give a folder that `mixsnr eval -o` wrote.")
    info = parse_document(read_text(folder / INFO_FILE), where=folder / INFO_FILE)
    if info.get("kind") != "eval":
        raise InputError(f"{folder}: not the results of `mixsnr eval`. Give a folder that is.")
    return Results(
        **{name: _read_frame(folder / file) for name, file in TABLE_FILES.items()}, info=info
    )


def _read_frame(path: Path) -> pd.DataFrame:
    if not path.exists():
        return pd.DataFrame()
    table = read_table(path, {"key": ["detector", "detector_a"]})
    columns: dict[str, Any] = {}
    for name in table.headers:
        cells = table.text(name, strip=False)
        if name in _TEXT:
            columns[name] = cells
        elif name == "snr_db" and "all" in cells:
            columns[name] = [c if c == "all" else parse_number(c or "nan") for c in cells]
        else:
            values = table.numbers(name, blank_ok=True)
            whole = name in _COUNTS and all(cell.isdecimal() for cell in cells)
            columns[name] = values.astype("int64") if whole else values
    return pd.DataFrame(columns)


def library_versions() -> dict[str, str]:
    versions = {"mixsnr": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
