"""What an evaluation found, as users get it: the tables, with ways to show and save them."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mixsnr.errors import InputError, checks_keywords
from mixsnr.files.api import OutputFolder, write_json, write_table, write_text
from mixsnr.options import PathLike, TableOptions
from mixsnr.report.display.screen import as_html, as_text
from mixsnr.report.display.typesetting import as_latex, as_markdown
from mixsnr.scoring.results.files import (
    INFO_FILE,
    PAIRING_FILE,
    RENDERED,
    RESULTS,
    TABLE_FILES,
    names_to_write,
    path_of,
)
from mixsnr.scoring.results.pairing import Paired, write_pairing
from mixsnr.scoring.results.record import Record
from mixsnr.scoring.results.tables import Tables


class Results(Tables):
    """The tables of a run, from `evaluate`, `score`, `open_results` or `compare`.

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
    record, pairing : internal
        What `info` and `compare` are made from.

    Examples
    --------
    >>> results.info["protocol"]["split"], results.pooled["detector"].tolist()
    ('test', ['energy'])
    """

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
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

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
        return as_markdown(self)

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
        return as_latex(self)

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
            write_results(self, scratch, markdown=markdown, latex=latex)


def write_results(results: Results, folder: Path, *, markdown: bool, latex: bool) -> None:
    """Write the files into an empty folder."""

    def path(file: str) -> Path:
        place = folder / path_of(file, of_challenge=results.record.key is not None)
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
    if results.pairing:
        write_pairing(path(PAIRING_FILE), results.pairing)
    write_json(folder / INFO_FILE, results.info)


def from_tables(
    tables: Mapping[str, pd.DataFrame | list[dict[str, Any]]],
    record: Record,
    pairing: Iterable[Paired],
) -> Results:
    """Take DataFrames or lists of rows. A table that is not given is empty."""
    frames = {name: pd.DataFrame(tables.get(name, [])) for name in TABLE_FILES}
    return Results(**frames, record=record, pairing=tuple(pairing))


class Saving:
    """Write the results of a command where its options ask, if they do."""

    def __init__(
        self, options: TableOptions, inputs: Iterable[PathLike], *, of_challenge: bool = False
    ) -> None:
        """Any refusal comes here, before the work."""
        self._markdown, self._latex, self._folder = options.markdown, options.latex, None
        self._results: Results | None = None
        self.scratch: Path | None = None
        """While `writing`, the folder whose files will take their place in the output."""
        if options.output is not None:
            self._folder = OutputFolder(Path(options.output), RESULTS, force=options.force)
            self._folder.check_inputs(map(Path, inputs))
            self._folder.check(
                names_to_write(
                    markdown=self._markdown, latex=self._latex, of_challenge=of_challenge
                )
            )

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """The files that are written meanwhile take their places at the end."""
        folder = self._folder.writing() if self._folder else contextlib.nullcontext()
        with self.keeping_results(), folder as self.scratch:
            yield

    @contextlib.contextmanager
    def keeping_results(self) -> Iterator[None]:
        """An error after `write` was called has the `results`, so that no finished work is lost."""
        try:
            yield
        except (OSError, InputError) as error:
            vars(error)["results"] = self._results
            raise

    def write(self, results: Results) -> None:
        self._results = results
        if self.scratch is not None:
            write_results(results, self.scratch, markdown=self._markdown, latex=self._latex)
