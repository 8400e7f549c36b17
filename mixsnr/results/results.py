"""What an evaluation found, as users get it: the tables, with ways to show and save them."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mixsnr.local_paths import without_local_paths
from mixsnr.metrics.catalogue import METRICS, WRITTEN_COUNTS
from mixsnr.output_files import OutputFolder
from mixsnr.results import display
from mixsnr.results.files import INFO_FILE, PAIRING_FILE, RENDERED, RESULTS, TABLE_FILES, path_of
from mixsnr.results.lookup import METRIC_TABLES
from mixsnr.results.pairing import Paired
from mixsnr.results.pairing_file import write_pairing
from mixsnr.results.tables import Tables, pairing_of
from mixsnr.text.files import write_json, write_text
from mixsnr.text.table import write_table
from mixsnr.version import FORMAT_VERSION, __version__, library_versions

_LIBRARIES = ("numpy", "scipy", "scikit-learn", "librosa", "soundfile", "soxr", "torch", "hmmlearn")


class Results(Tables):
    """The tables of an evaluation. Get them from `evaluate`, `open_results` or `compare`.

    `print` and notebooks show what `mixsnr eval` prints. Rates are fractions, and a table that does
    not apply is empty. The columns are in docs/reference/result-files.md.

    Attributes
    ----------
    table : DataFrame
        The figures of each detector, condition and SNR, as in `results.csv`.
    pooled : DataFrame
        The same over all conditions and SNRs.
    mixtures : DataFrame
        The counts of each mixture, as in `per_mixture.csv`.
    by_background, by_origin, event_snr, conditions, seeds, comparison, controls : DataFrame
        The breakdowns and comparisons, each as in the CSV file of its name.
    false_alarms, errors, confusion, excerpts, roc, counts, agreement, operating_points : DataFrame
        Likewise the mistakes, the curves and the counts of events.
    info : dict
        How the figures were made, as in `results.json`.

    Examples
    --------
    >>> results.info["protocol"]["split"], results.pooled["detector"].tolist()
    ('test', ['energy'])
    """

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def to_markdown(self) -> str:
        """Set out detectors against SNR for a paper.

        Returns
        -------
        str
            A Markdown table, whose caption holds the protocol and the caveats.

        Examples
        --------
        >>> results.to_markdown().splitlines()[0]
        '| Detector | Metric | 0 dB | 12 dB | All |'
        """
        return display.as_markdown(self)

    def to_latex(self) -> str:
        """Set out the same table in LaTeX.

        Returns
        -------
        str
            A `table` environment, which needs the booktabs package.

        Examples
        --------
        >>> "booktabs" in results.to_latex()
        True
        """
        return display.as_latex(self)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        markdown: bool = False,
        latex: bool = False,
        force: bool = False,
    ) -> None:
        """Write the files that `mixsnr eval -o` writes.

        Parameters
        ----------
        folder : path
            Where to write them.
        markdown, latex : bool
            Also write `results.md` or `results.tex`.
        force : bool
            Replace earlier results. A file of your own, or one that you edited, is never replaced.

        Examples
        --------
        >>> from pathlib import Path
        >>> results.save("paper", latex=True)
        >>> sorted(path.name for path in Path("paper").glob("results.*"))
        ['results.csv', 'results.json', 'results.tex']
        """
        with OutputFolder(Path(folder), RESULTS, force=force).writing() as scratch:
            write_results(self, scratch, markdown=markdown, latex=latex)


def write_results(results: Results, folder: Path, *, markdown: bool, latex: bool) -> None:
    """Write the files into an empty folder."""

    def path(file: str) -> Path:
        place = folder / path_of(file, of_challenge=bool(results.info.get("key")))
        place.parent.mkdir(exist_ok=True)
        return place

    for name, file in TABLE_FILES.items():
        frame = getattr(results, name)
        if len(frame):
            rows = frame.itertuples(index=False, name=None)
            write_table(path(file), list(frame.columns), rows)
    if markdown:
        write_text(folder / RENDERED["markdown"], results.to_markdown() + "\n")
    if latex:
        write_text(folder / RENDERED["latex"], results.to_latex() + "\n")
    if pairing := pairing_of(results):
        write_pairing(path(PAIRING_FILE), pairing)
    write_json(folder / INFO_FILE, results.info)


def results_from_rows(
    tables: Mapping[str, list[dict[str, Any]]], info: dict[str, Any], pairing: Sequence[Paired]
) -> Results:
    stamped = {"format_version": FORMAT_VERSION, "kind": "eval", **info}
    plain = json.loads(json.dumps(stamped, default=repr), parse_constant=str)
    for detector in plain["detectors"]:
        detector["options"] = without_local_paths(detector["options"])
    return Results(
        **{name: _to_frame(name, tables.get(name, [])) for name in TABLE_FILES},
        info=plain,
        _pairing=tuple(pairing),
    )


def _to_frame(name: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The columns that each format added come after the earlier ones, which keep their places."""
    frame = pd.DataFrame(rows)
    formats = WRITTEN_COUNTS | {metric.name: metric.since_format for metric in METRICS.values()}
    formats = formats if name in METRIC_TABLES else {}

    def place(column: str) -> float:
        if column == "condition" and not frame[column].any():
            return 2.5  # the last of format 2
        return formats.get(column.removesuffix("_low").removesuffix("_high"), 1)

    return frame[sorted(frame.columns, key=place)]


def software_versions() -> dict[str, str]:
    ours = {"mixsnr": __version__, "python": platform.python_version()}
    return ours | library_versions(*_LIBRARIES)
