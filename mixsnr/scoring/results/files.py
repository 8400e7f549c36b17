"""The files of a results folder."""

import csv
import json
from pathlib import Path

from mixsnr.files.api import Checksums, OutputKind, checksums, unchanged_since

INFO_FILE = "results.json"
PAIRING_FILE = "pairing.npz"
TABLE_FILES = {
    "table": "results.csv",
    "pooled": "pooled.csv",
    "false_alarms": "false_alarms.csv",
    "event_snr": "event_snr.csv",
    "comparison": "comparison.csv",
    "mixtures": "per_mixture.csv",
    "roc": "roc.csv",
    "errors": "errors.csv",
    "by_background": "by_background.csv",
    "conditions": "conditions.csv",
    "confusion": "confusion.csv",
    "excerpts": "excerpts.csv",
    "seeds": "seeds.csv",
    "controls": "controls.csv",
    "by_origin": "by_origin.csv",
    "counts": "counts.csv",
    "agreement": "agreement.csv",
    "operating_points": "operating_points.csv",
}
RENDERED = {"markdown": "results.md", "latex": "results.tex"}
FILE_NAMES = (*TABLE_FILES.values(), INFO_FILE, PAIRING_FILE, *RENDERED.values())
SCORES_FOLDER, PRIVATE_FOLDER = "scores", "private"
_PUBLIC = (
    *(TABLE_FILES[name] for name in ("table", "pooled", "conditions", "comparison", "controls")),
    *(TABLE_FILES["seeds"], INFO_FILE, *RENDERED.values()),
)
"""These hold only sums over many files. Even a curve would tell of single frames."""


def path_of(file: str, *, of_challenge: bool) -> str:
    """Return a file's path in its folder. A challenge's go into private/ if they show labels."""
    return f"{PRIVATE_FOLDER}/{file}" if of_challenge and file not in _PUBLIC else file


def names_to_write(*, markdown: bool, latex: bool, of_challenge: bool = False) -> list[str]:
    """List the files that most results have, and those that were asked for."""
    asked = [RENDERED["markdown"]] * markdown + [RENDERED["latex"]] * latex
    rare = ("comparison", "conditions", "confusion", "seeds")
    tables = [file for name, file in TABLE_FILES.items() if name not in rare]
    files = [INFO_FILE, PAIRING_FILE, *tables, *asked]
    return [path_of(file, of_challenge=of_challenge) for file in files]


def is_score_table(path: Path) -> bool:
    """Return whether a file begins as the frame scores that `eval` saves do."""
    with path.open("rb") as file:
        return file.readline().startswith(b"onset\toffset\t")


def _without_a_record(folder: Path) -> Checksums:
    """Take the files that are no newer than results.json, and are laid out as ours are."""
    try:
        info = json.loads((folder / INFO_FILE).read_bytes())
        detectors = [] if info["kind"] == "score" else [d["name"] for d in info["detectors"]]
    except (OSError, ValueError, KeyError, TypeError):
        return {}

    def fits(name: str) -> bool:
        if name.endswith(".tsv"):
            return is_score_table(folder / name)
        text = (folder / name).read_text(encoding="utf-8", errors="replace")
        if name.endswith(".csv"):
            header, *rows = [*csv.reader(text.splitlines())] or [[]]
            named = {"detector", "detector_a", "control"} & set(header[:2])
            return bool(rows and (named or not detectors)) and {*map(len, rows)} == {len(header)}
        return name not in RENDERED.values() or "\\begin{tabular}" in text or "| --- |" in text

    scores = (p.relative_to(folder).as_posix() for p in folder.glob(f"{SCORES_FOLDER}/**/*.tsv"))
    names = unchanged_since(folder, [*FILE_NAMES, *scores], INFO_FILE)
    return checksums(folder, filter(fits, names))


RESULTS = OutputKind("results", _without_a_record)
