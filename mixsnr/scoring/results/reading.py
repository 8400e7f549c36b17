"""Open folders of results, and check that they are whole."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from mixsnr.errors import InputError, checks_keywords, listing
from mixsnr.files.api import parse_document, parse_number, read_table, read_text
from mixsnr.migrations.results import upgrade_results
from mixsnr.scoring.api import MAIN_OF_LABELS, WRITTEN_COUNTS
from mixsnr.scoring.results.files import (
    FILE_NAMES,
    INFO_FILE,
    PAIRING_FILE,
    RESULTS,
    TABLE_FILES,
    path_of,
)
from mixsnr.scoring.results.lookup import NEEDED_COLUMNS
from mixsnr.scoring.results.pairing import read_pairing
from mixsnr.scoring.results.record import Record
from mixsnr.scoring.results.results import Results, from_tables
from mixsnr.scoring.results.tables import Tables
from mixsnr.version import FORMAT_VERSION

_TEXT = {
    *("detector", "detector_a", "detector_b", "label", "mixture", "scene", "kind", "protocol"),
    *("condition", "background", "target", "predicted", "scores", "control", "origin"),
    "filename",
}
_COUNTS = {
    *(name for name in WRITTEN_COUNTS if not name.endswith("hours")),
    *("frames", "events", "events_detected", "only_a_right", "only_b_right", "leaky"),
    *("builtin_sounds", "detected", "seed", "seeds", "true_seconds", "detected_seconds", "periods"),
}


_REMEDY = "Restore it, or score the detector again."

Named = Sequence[tuple[str, Tables]]
"""Several results, each with a name that tells it from the others."""


@checks_keywords
def open_results(folder: str | os.PathLike[str]) -> Results:
    """Read results from disk.

    Parameters
    ----------
    folder : path
        What `eval`, `score`, `compare` or `Results.save` wrote.

    Returns
    -------
    Results
        The saved tables.

    Examples
    --------
    >>> results.save("results")
    >>> mixsnr.open_results("results").pooled["detector"].tolist()
    ['energy']
    """
    folder = Path(folder)
    folder = folder.parent if folder.name in FILE_NAMES else folder
    if not all((folder / name).is_file() for name in (INFO_FILE, TABLE_FILES["table"])):
        raise InputError(
            f"{folder}: holds no results. Give a folder that `mixsnr eval -o` or `score -o` wrote."
        )
    info = parse_document(read_text(folder / INFO_FILE), where=folder / INFO_FILE)
    # The folder may also hold the user's own files, under names that other results would have.
    names = RESULTS.recorded(folder) or [
        path_of(file, of_challenge=bool(info.get("key"))) for file in FILE_NAMES
    ]
    paths = {Path(name).name: folder / name for name in names if (folder / name).is_file()}
    tables = {name: _read_frame(paths.get(file)) for name, file in TABLE_FILES.items()}
    try:
        info, tables = upgrade_results(info, tables)
        record = Record.model_validate(info | {"format_version": FORMAT_VERSION})
    except ValidationError as error:
        first = error.errors()[0]
        fault = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise InputError(f"{folder / INFO_FILE} is damaged ({fault}). {_REMEDY}") from None
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / INFO_FILE} is damaged ({error!r}). {_REMEDY}") from None
    pairing = read_pairing(paths[PAIRING_FILE]) if PAIRING_FILE in paths else ()
    return from_tables(tables, record, pairing)


def _read_frame(path: Path | None) -> pd.DataFrame:
    if path is None:
        return pd.DataFrame()
    table = read_table(path, {"key": ["detector", "detector_a", "control", "label"]})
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


def open_all(sources: Sequence[Results | str | os.PathLike[str]]) -> Named:
    """Results go by their folders' names, or where those do not tell them apart, by number too."""
    names = [
        "results" if isinstance(source, Results) else _folder_name(Path(source))
        for source in sources
    ]
    results = [
        (
            name if names.count(name) == 1 else f"{name} #{number}",
            source if isinstance(source, Results) else open_results(source),
        )
        for number, (name, source) in enumerate(zip(names, sources, strict=True), start=1)
    ]
    for origin, found in results:
        _check_whole(origin, found)
    return results


def _folder_name(path: Path) -> str:
    return (path.parent if path.is_file() else path).resolve().name


def _check_whole(origin: str, results: Results) -> None:
    record = results.record
    names = {detector.name for detector in record.detectors}
    for table, columns in NEEDED_COLUMNS.items():
        frame, file = getattr(results, table), TABLE_FILES[table]
        keys = {
            "detector": names,
            "target" if table in ("false_alarms", "errors") else "label": record.classes,
            "condition": table not in ("pooled", "operating_points") and record.conditions,
            "seed": record.seeds,
        }
        if table in ("table", "pooled") and not record.has_frames:
            columns = list(MAIN_OF_LABELS)
        needed = [*(key for key, values in keys.items() if values), *columns]
        if len(frame) and (lost := [column for column in needed if column not in frame]):
            raise InputError(f"{origin}: {file} lacks the column {listing(lost)}. {_REMEDY}")
        if table in ("table", "pooled") and (absent := names - set(frame.get("detector", ()))):
            raise InputError(
                f"{origin}: {file} has no row for {listing(sorted(absent))}. {_REMEDY}"
            )
    if len(record.seeds) > 1 and not len(results.seeds):
        raise InputError(f"{origin}: {TABLE_FILES['seeds']} is missing. {_REMEDY}")
