"""Open a folder of results, of any format."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd

from mixsnr.errors import InputError
from mixsnr.metrics.catalogue import WRITTEN_COUNTS
from mixsnr.results.files import FILE_NAMES, INFO_FILE, PAIRING_FILE, RESULTS, TABLE_FILES, path_of
from mixsnr.results.pairing_file import read_pairing
from mixsnr.results.results import Results
from mixsnr.text.files import parse_document, read_text
from mixsnr.text.numbers import parse_number
from mixsnr.text.table import read_table

_TEXT = {
    *("detector", "detector_a", "detector_b", "label", "mixture", "scene", "kind", "protocol"),
    *("condition", "background", "target", "predicted", "scores", "control", "origin"),
}
_COUNTS = {
    *(name for name in WRITTEN_COUNTS if not name.endswith("hours")),
    *("frames", "events", "events_detected", "only_a_right", "only_b_right", "leaky"),
    *("builtin_sounds", "detected", "seed", "seeds", "true_seconds", "detected_seconds", "periods"),
}


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Read results from disk.

    Parameters
    ----------
    folder : path
        What `mixsnr eval -o` or `Results.save` wrote.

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
        raise InputError(f"{folder}: holds no results. Give a folder that `mixsnr eval -o` wrote.")
    info = parse_document(read_text(folder / INFO_FILE), where=folder / INFO_FILE)
    if info.get("kind") != "eval":
        raise InputError(f"{folder}: not the results of `mixsnr eval`. Give a folder that is.")
    # The folder may also hold the user's own files, under names that other results would have.
    names = RESULTS.recorded(folder) or [
        path_of(file, of_challenge=bool(info.get("key"))) for file in FILE_NAMES
    ]
    paths = {Path(name).name: folder / name for name in names if (folder / name).is_file()}
    return Results(
        **{name: _read_frame(paths.get(file)) for name, file in TABLE_FILES.items()},
        info=info,
        _pairing=read_pairing(paths[PAIRING_FILE]) if PAIRING_FILE in paths else (),
    )


def _read_frame(path: Path | None) -> pd.DataFrame:
    if path is None:
        return pd.DataFrame()
    table = read_table(path, {"key": ["detector", "detector_a", "control"]})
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
