"""`mixsnr compare`: join the results of separate runs into those that one run would have given."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.options import TableOptions, takes
from mixsnr.scoring.api import MAIN_OF_LABELS
from mixsnr.scoring.results.agreeing import check_agreement
from mixsnr.scoring.results.files import PAIRING_FILE, TABLE_FILES
from mixsnr.scoring.results.lookup import ALL
from mixsnr.scoring.results.notes import recording, shareable
from mixsnr.scoring.results.pairing import DIFFERENCES, Paired, Row, compare_pair
from mixsnr.scoring.results.reading import Named, open_all
from mixsnr.scoring.results.record import Asked, Note, Record, Run, Scoring
from mixsnr.scoring.results.results import Results, Saving, from_tables
from mixsnr.scoring.results.seeds import summary_over_seeds
from mixsnr.scoring.results.tables import Tables

ResultsLike = Results | str | os.PathLike[str]


class _Entry(NamedTuple):
    """One detector, under one seed."""

    results: Tables
    paired: Paired


@takes(TableOptions)
def compare(*results: ResultsLike | Iterable[ResultsLike], **keywords: Any) -> Results:
    """Join results that were scored apart on one corpus, and rank their detectors.

    No audio is needed. Results of another corpus, split or protocol are refused.

    Parameters
    ----------
    *results : Results or path
        Results or their folders, one by one or in a list.

    Returns
    -------
    Results
        The tables of one joint run, with every pair of detectors in `comparison`. They are shown as
        one ranked table.

    Examples
    --------
    >>> other = mixsnr.evaluate(corpus, "energy[margin_db=3]")
    >>> mixsnr.compare(results, other).pooled["detector"].tolist()
    ['energy', 'energy[margin_db=3]']
    """
    options, sources = TableOptions(**keywords), _listed(results)
    folders = [Path(own).resolve() for own in sources if not isinstance(own, Results)]
    if options.output is not None and Path(options.output).resolve() in folders:
        raise InputError(
            f"{options.output}: is one of the results to compare. Give -o another folder."
        )
    saving = Saving(options, ())
    with saving.writing():
        saving.write(joined := _join(open_all(sources)))
    return joined


def _join(named: Named) -> Results:
    notes: list[Note] = []
    with recording(notes):
        check_agreement(named)
        named = _named_apart(named)
        entries = [entry for origin, found in named for entry in _entries(origin, found)]
        _warn_of_unpaired(named, entries)
    record = _record(named, notes)
    tables = {
        name: _joined([getattr(found, name) for _, found in named], record.seed_numbers)
        for name in TABLE_FILES
    }
    tables["controls"] = max((found.controls for _, found in named), key=len)
    tables["comparison"] = pd.DataFrame(
        [row for seed in record.corpora for row in _comparison(entries, seed)]
    )
    if record.seeds:
        tables["seeds"] = summary_over_seeds(tables)
    return from_tables(tables, record, (own.paired for own in entries if own.paired.ends.size))


def _listed(given: Sequence[Any]) -> list[ResultsLike]:
    is_list = len(given) == 1 and not isinstance(given[0], Results | str | os.PathLike)
    sources = list(given[0] if is_list else given)
    if not sources:
        raise InputError("nothing to compare. Give the folders that `mixsnr eval -o` wrote.")
    places = Counter(Path(own).resolve() for own in sources if not isinstance(own, Results))
    if twice := [place for place, count in places.items() if count > 1]:
        raise InputError(f"{twice[0]}: was given twice. Give each folder once.")
    return sources


def _named_apart(named: Named) -> Named:
    """Detectors of one name get the name of their results after it."""
    counts = Counter(d.name for _, found in named for d in found.record.detectors)
    return [
        (
            origin,
            _renamed(found, {name: f"{name} [{origin}]" for name in counts if counts[name] > 1}),
        )
        for origin, found in named
    ]


def _renamed(results: Tables, names: dict[str, str]) -> Tables:
    def new(name: str) -> str:
        return names.get(name, name)

    def detectors(scoring: Scoring) -> dict[str, Any]:
        return {"detectors": [own.changed(name=new(own.name)) for own in scoring.detectors]}

    tables = {}
    for name in TABLE_FILES:
        table = getattr(results, name)
        columns = table.filter(["detector", "detector_a", "detector_b"])
        tables[name] = table.assign(**{column: columns[column].map(new) for column in columns})
    record = results.record.changed(
        **detectors(results.record),
        seeds=[own.changed(**detectors(own)) for own in results.record.seeds],
        typed_notes=[
            note.model_copy(update={"detector": note.detector and new(note.detector)})
            for note in results.record.typed_notes
        ],
    )
    pairing = (replace(own, detector=new(own.detector)) for own in results.pairing)
    return from_tables(tables, record, pairing)


def _entries(origin: str, results: Tables) -> Iterator[_Entry]:
    stored = {(own.detector, own.seed): own for own in results.pairing}
    for seed in results.record.corpora:
        for detector in results.record.detectors:
            in_tables = _from_tables(results, detector.name, seed)
            paired = stored.get((detector.name, seed), in_tables)
            if paired.row_of != in_tables.row_of or not np.allclose(
                paired.figures[..., 0], in_tables.figures[..., 0], atol=1e-5, equal_nan=True
            ):
                raise InputError(
                    f"{origin}: its tables and its {PAIRING_FILE} give different figures for "
                    f"{detector.name}, so one of them has been changed. Restore the folder, or "
                    "run `mixsnr eval` again."
                )
            yield _Entry(results, paired)


def _from_tables(results: Tables, detector: str, seed: int | None) -> Paired:
    """Its figures alone, in the order of a `Paired`."""
    record, pooled = results.record, results.pooled.assign(condition="", snr_db=ALL)
    both = pd.concat([results.table, pooled]) if record.has_frames else pooled
    metrics = DIFFERENCES if record.has_frames else MAIN_OF_LABELS
    own = both[both["detector"] == detector]
    own = own if seed is None else own[own["seed"] == seed]
    keys = ["condition", "snr_db"]
    if record.overall_label:
        own = pd.concat(rows for _, rows in own.groupby("label", sort=False))
        keys.insert(0, "label")
    return Paired(
        detector=detector,
        leaky=bool(own["leaky"].any()),
        seed=seed,
        rows=[dict(zip(keys, values, strict=True)) for values in own[keys].to_numpy().tolist()],
        metrics=metrics,
        figures=own[list(metrics)].to_numpy(float)[..., None],
    )


def _warn_of_unpaired(named: Named, entries: list[_Entry]) -> None:
    if len(named) == 1:
        return
    for origin, found in named:
        for entry in (own for own in entries if own.results is found and not own.paired.ends.size):
            warn(
                f"{entry.paired.detector} has no paired interval against a detector of another "
                f"run, since its results ({origin}) have no jackknife in a {PAIRING_FILE}. Score "
                "it again to get one.",
                Caveat,
            )
    whole = [entry.paired for entry in entries if entry.paired.ends.size]
    for a, b in combinations(whole, 2):
        if a.seed == b.seed and not a.pairs_with(b):
            warn(
                f"{listing([a.detector, b.detector])} have no paired interval, since their corpora "
                "put the sources into different groups. Score both on one corpus to get one.",
                Caveat,
            )


def _joined(frames: list[pd.DataFrame], seeds: list[int]) -> pd.DataFrame:
    frames = [frame for frame in frames if len(frame)]
    if not frames:
        return pd.DataFrame()
    table = pd.concat(frames, ignore_index=True)
    if "seed" in table:
        table = table.sort_values("seed", key=lambda own: own.map(seeds.index), kind="stable")
    return table.reset_index(drop=True)


def _comparison(entries: list[_Entry], seed: int | None) -> Iterator[Row]:
    """Two detectors of one run that cannot be paired here were compared there."""
    keys = {} if seed is None else {"seed": seed}
    for a, b in combinations([entry for entry in entries if entry.paired.seed == seed], 2):
        rows: Iterable[Any] = compare_pair(a.paired, b.paired)
        if (
            a.results is b.results
            and not a.paired.pairs_with(b.paired)
            and len(a.results.comparison)
        ):
            table = a.results.comparison
            wanted = keys | {"detector_a": a.paired.detector, "detector_b": b.paired.detector}
            is_theirs = np.logical_and.reduce(
                [table[key] == value for key, value in wanted.items()]
            )
            rows = table[is_theirs].to_dict("records")
        yield from (keys | row for row in rows)


def _record(named: Named, notes: list[Note]) -> Record:
    """What the runs may differ in moves into each detector's `run`."""
    records = [found.record for _, found in named]
    detectors = [
        detector.changed(run=detector.run or _run(origin, found.record))
        for origin, found in named
        for detector in found.record.detectors
    ]
    # The best known of each is taken, since not all results record as much.
    base = max(records, key=lambda own: (own.intervals.method == "jackknife", bool(own.snrs_db)))
    corpus = max(
        (own.corpus for own in records),
        key=lambda own: (bool(own.plan_fingerprint), bool(own.audio), own.on_disk),
    )
    asked = [own.protocol.model_dump() for own in records]
    shared = {
        key: value
        for key, value in base.protocol.model_dump().items()
        if all(own.get(key) == value for own in asked)
    }
    seeds = []
    for seed in base.seeds:
        of_seed = (own for record in records for own in record.seeds if own.seed == seed.seed)
        seeds.append(seed.changed(detectors=[d for own in of_seed for d in own.detectors]))
    return base.changed(
        compared=[origin for origin, _ in named],
        key=next(filter(None, (own.key for own in records)), None),
        corpus=corpus,
        train_on=base.train_on if all(own.train_on == base.train_on for own in records) else None,
        protocol=Asked.model_validate(shared),
        classes=list({label: None for own in records for label in own.classes}),
        detectors=detectors,
        seeds=seeds,
        typed_notes=shareable([*(note for own in records for note in own.typed_notes), *notes]),
    )


def _run(origin: str, record: Record) -> Run:
    return Run(
        results=origin,
        corpus=record.corpus.name,
        train_on=record.train_on,
        protocol=record.protocol,
        versions=record.versions,
    )
