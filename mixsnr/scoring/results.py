"""`Results`, which holds the tables of a run and its record, and the folder that stores them.

Each table is the CSV file of its name, and an empty table has no file. The results of a challenge
keep every file that shows the test's labels in private/.
"""

from __future__ import annotations

import contextlib
import csv
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from mixsnr.errors import InputError, checks_keywords, listing
from mixsnr.files.output import Checksums, OutputFolder, OutputKind, checksums, unchanged_since
from mixsnr.files.tables import read_csv, write_csv
from mixsnr.files.text import parse_document, read_text, write_json, write_text
from mixsnr.metrics import MAIN_METRICS, MAIN_OF_LABELS, WRITTEN_COUNTS
from mixsnr.migrations import upgrade_results
from mixsnr.options import PathLike, ShowingOptions, TableOptions
from mixsnr.scoring.pairing import Paired, Row, read_pairing, write_pairing
from mixsnr.scoring.record import Record
from mixsnr.version import FORMAT_VERSION

ALL = "all"
"""It stands in place of an SNR in a row over all SNRs."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """The tables of a run, from `evaluate`, `score`, `open_results` or `compare`.

    `print` and notebooks show what `mixsnr eval` prints. Rates are fractions, and a table that does
    not apply is empty. The columns are in docs/reference/result-files.md.

    Attributes
    ----------
    table : DataFrame
        The figures of each detector, condition and SNR, as in `results.csv`.
    pooled : DataFrame
        The figures of each detector over all conditions and SNRs.
    mixtures : DataFrame
        The counts of each mixture, as in `per_mixture.csv`.
    detection_limits : DataFrame
        The SNRs at which each detector finds 50% and 90% of the events.
    by_background, by_origin, event_snr, conditions, seeds, comparison, controls : DataFrame
        The breakdowns and comparisons, each as in the CSV file of its name.
    false_alarms, errors, confusion, excerpts, counts, agreement : DataFrame
        The mistakes and the counts of events, each as in the CSV file of its name.
    roc, operating_points, operating_points_by_snr : DataFrame
        The figures at other thresholds, each as in the CSV file of its name.
    record, pairing : internal
        What `info` and `compare` are made from.

    Examples
    --------
    >>> results.info["protocol"]["split"], results.pooled["detector"].tolist()
    ('test', ['energy'])
    """

    table: pd.DataFrame
    pooled: pd.DataFrame
    mixtures: pd.DataFrame
    detection_limits: pd.DataFrame
    by_background: pd.DataFrame
    by_origin: pd.DataFrame
    event_snr: pd.DataFrame
    conditions: pd.DataFrame
    seeds: pd.DataFrame
    comparison: pd.DataFrame
    controls: pd.DataFrame
    false_alarms: pd.DataFrame
    errors: pd.DataFrame
    confusion: pd.DataFrame
    excerpts: pd.DataFrame
    roc: pd.DataFrame
    counts: pd.DataFrame
    agreement: pd.DataFrame
    operating_points: pd.DataFrame
    operating_points_by_snr: pd.DataFrame
    record: Record
    pairing: Sequence[Paired]

    @cached_property
    def info(self) -> dict[str, Any]:
        """How the figures were made, as in `results.json`.

        Examples
        --------
        >>> results.info["detectors"][0]["threshold_from"]
        'default'
        """
        return self.record.to_json()

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        from mixsnr.report.printing import results_html

        return results_html(self)

    def to_text(self, *, verbose: bool = False) -> str:
        """Return what `mixsnr eval` prints.

        Parameters
        ----------
        verbose : bool
            Add what `--verbose` adds, such as the other metrics and the controls.

        Returns
        -------
        str
            The caveats, the tables and the lines on what was scored.

        Examples
        --------
        >>> "AUC" in results.to_text(), "AUC" in results.to_text(verbose=True)
        (False, True)
        """
        from mixsnr.report.printing import results_text

        return results_text(self, verbose=verbose).plain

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
        from mixsnr.report.paper import paper_markdown

        return paper_markdown(self)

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
        from mixsnr.report.paper import paper_latex

        return paper_latex(self)

    @checks_keywords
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
            _write_files(self, scratch, markdown=markdown, latex=latex)


ResultsLike = Results | str | os.PathLike[str]

TABLE_FILES = {f.name: f"{f.name}.csv" for f in fields(Results) if f.type == "pd.DataFrame"}
TABLE_FILES |= {"table": "results.csv", "mixtures": "per_mixture.csv"}
INFO_FILE, PAIRING_FILE = "results.json", "pairing.npz"
SCORES_FOLDER, PRIVATE_FOLDER = "scores", "private"
_MARKDOWN_FILE, _LATEX_FILE = "results.md", "results.tex"
_FILES = (*TABLE_FILES.values(), INFO_FILE, PAIRING_FILE, _MARKDOWN_FILE, _LATEX_FILE)
_PUBLIC = ("results", "pooled", "conditions", "comparison", "controls", "seeds")
"""The stems of a challenge's files that may be published, since they hold only sums over many
mixtures. Even a ROC curve would reveal the labels of single frames."""

_TEXT_COLUMNS = {
    *("detector", "detector_a", "detector_b", "label", "mixture", "scene", "kind", "protocol"),
    *("condition", "background", "target", "predicted", "scores", "control", "origin", "filename"),
    *("snr50_db_side", "snr90_db_side"),
}
_WHOLE_COLUMNS = {
    *(name for name in WRITTEN_COUNTS if not name.endswith("hours")),
    *("frames", "events", "events_detected", "only_a_right", "only_b_right", "leaky"),
    *("builtin_sounds", "detected", "seed", "seeds", "true_seconds", "detected_seconds", "periods"),
}
_RATES = [rate + end for rate in MAIN_METRICS for end in ("", "_low", "_high")]
NEEDED_COLUMNS = {
    "table": ["snr_db", "auc", "event_f1", *_RATES],
    "pooled": ["auc", "event_f1", "false_alarms_per_hour", *_RATES],
    "by_background": ["background", "snr_db", "event_tp", "event_fn", *_RATES],
    "conditions": ["snr_db", "mcc_diff", "spe_diff", *_RATES],
    "roc": ["snr_db", "fpr", "tpr"],
    "false_alarms": ["label", "frames", "fp"],
    "event_snr": ["snr_low_db", "snr_high_db", "events", "sen"],
    "confusion": ["snr_db", "label", "predicted", "frames", "detected"],
    "by_origin": ["snr_db", "origin", "label", "events", "frames", "detected"],
    "counts": ["snr_db", "true_events", "detected_events", "scored_s"],
    "agreement": ["snr_db", "periods", "concordance", "bias", "limit_low", "limit_high"],
    "operating_points": ["event_sen", "false_alarms_per_hour"],
    "operating_points_by_snr": ["snr_db", "event_sen", "false_alarms_per_hour"],
    "detection_limits": [
        *(
            limit + end
            for limit in ("snr50_db", "snr90_db")
            for end in ("", "_low", "_high", "_side")
        ),
        *("lowest_snr_db", "highest_snr_db", "false_alarms_per_hour", "false_alarm_s_per_hour"),
        *("midpoint_db", "spread_db", "ceiling"),
    ],
    "errors": ["kind", "mixture", "onset_s", "offset_s", "label", "score"],
    "excerpts": ["kind", "mixture", "scene", "first_centre_s", "hop_s", "threshold", "scores"],
}
"""The columns that tables and plots cannot be made without."""
_REMEDY = "Restore it, or score the detector again."


def from_tables(
    tables: Mapping[str, pd.DataFrame | list[Row]], record: Record, pairing: Iterable[Paired]
) -> Results:
    """Make results from DataFrames or lists of rows. A table that is not given is empty."""
    frames = {name: pd.DataFrame(tables.get(name, [])) for name in TABLE_FILES}
    return Results(record=record, pairing=tuple(pairing), **frames)


def showing(results: Results, options: ShowingOptions) -> Results:
    """Return the results with the choice of what to show, or refuse a metric that they lack."""
    record = results.record
    shown = record.shown.with_options(options, of_frames=record.has_frames)
    asked, tables = [*shown.metrics, *filter(None, [shown.rank_by])], {}
    if "real_time_factor" in asked:  # it differs from run to run, so tables have it only on request
        factors = {
            (seed, own.name): own.real_time_factor
            for seed, scored in record.by_seed.items()
            for own in scored.detectors
        }
        for name in ("table", "pooled", "conditions"):
            if len(table := getattr(results, name)):
                keys = zip(table.get("seed", [None] * len(table)), table["detector"], strict=True)
                tables[name] = table.assign(
                    real_time_factor=np.array([factors[key] for key in keys], float)
                )
    results = replace(results, record=record.changed(shown=shown), **tables)  # type: ignore[arg-type]
    for name in asked:
        # A corpus without a target, or with a single SNR, has no detection limit.
        if name not in results.pooled and name != "snr50_db":
            remedy = " with --psds" if name.startswith("psds") else ""
            raise InputError(f"these results have no {name}. Score the detector again{remedy}.")
    return results


def stack(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Put tables one under another. Empty ones are skipped, so that they change no dtype."""
    return pd.concat([own for own in tables if len(own)] or [pd.DataFrame()], ignore_index=True)


def rows_with_targets(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows whose audio holds the class. In the others, MCC is 0 whatever is detected."""
    return rows[rows.filter(regex="^(segment_)?sen(_diff)?$").notna().any(axis=1)]


def path_of(file: str, *, of_challenge: bool) -> str:
    """Return a file's path within the folder of results."""
    return f"{PRIVATE_FOLDER}/{file}" if of_challenge and Path(file).stem not in _PUBLIC else file


def _write_files(results: Results, folder: Path, *, markdown: bool, latex: bool) -> None:
    """Write the files into an empty folder."""

    def path(file: str) -> Path:
        place = folder / path_of(file, of_challenge=results.record.key is not None)
        place.parent.mkdir(exist_ok=True)
        return place

    for name, file in TABLE_FILES.items():
        if len(table := getattr(results, name)):
            write_csv(path(file), table)
    if markdown:
        write_text(path(_MARKDOWN_FILE), results.to_markdown() + "\n")
    if latex:
        write_text(path(_LATEX_FILE), results.to_latex() + "\n")
    if results.pairing:
        write_pairing(path(PAIRING_FILE), results.pairing)
    write_json(path(INFO_FILE), results.info)


class Saving:
    """The output folder of a command that makes results, if its options name one.

    A folder that cannot be written is refused on construction, and so before the work.
    """

    def __init__(
        self, options: TableOptions, inputs: Iterable[PathLike], *, of_challenge: bool = False
    ) -> None:
        self._markdown, self._latex, self._folder = options.markdown, options.latex, None
        self._results: Results | None = None
        self.scratch: Path | None = None
        """While `writing`, the folder whose files will take their place in the output."""
        if options.output is not None:
            self._folder = OutputFolder(Path(options.output), RESULTS, force=options.force)
            self._folder.check_inputs(map(Path, inputs))
            # Most runs do not write these tables, so a user's file may have one of their names.
            unlikely = ["comparison.csv", "conditions.csv", "confusion.csv", "seeds.csv"]
            unlikely += [_MARKDOWN_FILE] * (not self._markdown) + [_LATEX_FILE] * (not self._latex)
            files = [file for file in (INFO_FILE, *_FILES) if file not in unlikely]
            self._folder.check([path_of(file, of_challenge=of_challenge) for file in files])

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Open `scratch`. The files that are written there take their places at the end."""
        folder = self._folder.writing() if self._folder else contextlib.nullcontext()
        with self.keeping_results(), folder as self.scratch:
            yield

    @contextlib.contextmanager
    def keeping_results(self) -> Iterator[None]:
        """Attach the `results` to an error that follows `write`, so that no work is lost."""
        try:
            yield
        except (OSError, InputError) as error:
            vars(error)["results"] = self._results
            raise

    def write(self, results: Results) -> None:
        self._results = results
        if self.scratch is not None:
            _write_files(results, self.scratch, markdown=self._markdown, latex=self._latex)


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
    folder = folder.parent if folder.name in _FILES else folder
    if not all((folder / name).is_file() for name in (INFO_FILE, TABLE_FILES["table"])):
        raise InputError(
            f"{folder}: holds no results. Give a folder that `mixsnr eval -o` or `score -o` wrote."
        )
    info = parse_document(read_text(folder / INFO_FILE), where=folder / INFO_FILE)
    # The folder may also hold the user's own files, under names that other results would have.
    names = RESULTS.recorded(folder) or [
        path_of(file, of_challenge=bool(info.get("key"))) for file in _FILES
    ]
    paths = {Path(name).name: folder / name for name in names if (folder / name).is_file()}
    tables = {name: _read_table(paths[file]) for name, file in TABLE_FILES.items() if file in paths}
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


def _read_table(path: Path) -> pd.DataFrame:
    """Read one table, with integers for counts, and floats or `ALL` for SNRs."""
    table = read_csv(path, text={*_TEXT_COLUMNS, "snr_db"})
    if "snr_db" in table:
        texts = table["snr_db"].str.replace(",", ".")  # A spreadsheet may write decimal commas.
        try:
            table["snr_db"] = [text if text == ALL else float(text or "nan") for text in texts]
        except ValueError as error:
            raise InputError(f"{path}: snr_db is damaged ({error}). {_REMEDY}") from None
    whole = [name for name in _WHOLE_COLUMNS if name in table and (table[name] % 1 == 0).all()]
    return table.astype(dict.fromkeys(whole, "int64"))


def open_named(sources: Sequence[ResultsLike]) -> dict[str, Results]:
    """Open several results, and name each after its folder. Equal names are numbered."""
    names = []
    for source in sources:
        path = Path("results" if isinstance(source, Results) else Path(source).resolve())
        names.append(path.parent.name if path.name in _FILES else path.name)
    named = {}
    for number, (name, source) in enumerate(zip(names, sources, strict=True), start=1):
        name = name if names.count(name) == 1 else f"{name} #{number}"
        named[name] = source if isinstance(source, Results) else open_results(source)
        check_complete(named[name], name)
    return named


def check_complete(results: Results, name: str = "these results") -> None:
    """Refuse to show or compare results that have lost a table, a column or a detector."""
    record, detectors = results.record, {own.name for own in results.record.detectors}
    needed_tables = {
        "conditions": record.conditions,
        "confusion": record.classes and record.has_frames,
        "seeds": record.seeds,
        "comparison": record.compared and len(detectors) > 1,
        "agreement": len(results.counts),
    }
    for table, is_needed in needed_tables.items():
        if is_needed and getattr(results, table).empty:
            raise InputError(f"{name} lack {TABLE_FILES[table]}. {_REMEDY}")
    for table, columns in NEEDED_COLUMNS.items():
        frame, where = getattr(results, table), f"{name}: {TABLE_FILES[table]}"
        is_main = table in ("table", "pooled")
        keys = {
            "detector": detectors,
            "target" if table in ("false_alarms", "errors") else "label": record.classes,
            "condition": table not in ("pooled", "operating_points") and record.conditions,
            "seed": record.seeds,
        }
        needed = [key for key, values in keys.items() if values]
        needed += MAIN_OF_LABELS if is_main and not record.has_frames else columns
        if len(frame) and (lost := [column for column in needed if column not in frame]):
            raise InputError(f"{where} lacks the column {listing(lost)}. {_REMEDY}")
        found = set(frame.get("detector", ())) - {""}
        if is_main and (absent := detectors - found):
            raise InputError(f"{where} has no row for {listing(sorted(absent))}. {_REMEDY}")
        if strays := found - detectors:
            raise InputError(f"{where} names {min(strays)!r}, which was not scored. {_REMEDY}")


def is_score_table(path: Path) -> bool:
    """Return whether a file begins as the frame scores that `eval` saves do."""
    with path.open("rb") as file:
        return file.readline().startswith(b"onset\toffset\t")


def _unrecorded_files(folder: Path) -> Checksums:
    """Find our files in a folder that has no list of them, so that --force may replace them.

    They are those that are no newer than results.json, and are laid out as ours are.
    """
    try:
        info = json.loads((folder / INFO_FILE).read_bytes())
        detectors = [] if info["kind"] == "score" else [d["name"] for d in info["detectors"]]
    except (OSError, ValueError, KeyError, TypeError):
        return {}

    def is_ours(name: str) -> bool:
        if name.endswith(".tsv"):
            return is_score_table(folder / name)
        text = (folder / name).read_text(encoding="utf-8", errors="replace")
        if name.endswith(".csv"):
            header, *rows = [*csv.reader(text.splitlines())] or [[]]
            named = {"detector", "detector_a", "control"} & set(header[:2])
            return bool(rows and (named or not detectors)) and {*map(len, rows)} == {len(header)}
        is_table = "\\begin{tabular}" in text or "| --- |" in text
        return is_table or name not in (_MARKDOWN_FILE, _LATEX_FILE)

    scores = (p.relative_to(folder).as_posix() for p in folder.glob(f"{SCORES_FOLDER}/**/*.tsv"))
    names = unchanged_since(folder, [*_FILES, *scores], INFO_FILE)
    return checksums(folder, filter(is_ours, names))


RESULTS = OutputKind("results", _unrecorded_files)
