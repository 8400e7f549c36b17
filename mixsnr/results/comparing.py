"""`mixsnr compare`: join the results of separate runs into those that one run would have given."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.results.agreeing import OF_EACH_DETECTOR, check_agreement
from mixsnr.results.files import PAIRING_FILE, TABLE_FILES
from mixsnr.results.lookup import ALL
from mixsnr.results.notes import Note, notes_of, recording, to_info
from mixsnr.results.pairing import DIFFERENCES, Paired, Row, compare_pair
from mixsnr.results.renaming import with_names
from mixsnr.results.results import Results
from mixsnr.results.seeds import summary_over_seeds
from mixsnr.results.several import Named, open_all
from mixsnr.results.tables import Tables, classes_of, corpora_of, pairing_of, seeds_of
from mixsnr.version import FORMAT_VERSION

ResultsLike = Results | str | os.PathLike[str]
_OLDER_FORMATS = {
    1: "Its own intervals are a bootstrap over scenes, which is too narrow, and events that "
    "overlap were counted as one.",
    2: "Events that overlap were counted as one.",
}


class _Entry(NamedTuple):
    """One detector, under one seed."""

    results: Tables
    paired: Paired


def compare(*results: ResultsLike | Iterable[ResultsLike]) -> Results:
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
    named = open_all(_listed(results))
    notes: list[Note] = []
    with recording(notes):
        check_agreement(named)
        named = _named_apart(named)
        entries = [entry for origin, found in named for entry in _entries(origin, found)]
        _warn_of_unpaired(named, entries)
    newest = max((found for _, found in named), key=lambda found: found.info["format_version"])
    seeds = seeds_of(newest)
    tables = {
        name: _joined([getattr(found, name) for _, found in named], getattr(newest, name), seeds)
        for name in TABLE_FILES
    }
    tables["controls"] = newest.controls
    tables["comparison"] = pd.DataFrame(
        [row for seed in corpora_of(newest) for row in _comparison(entries, seed)]
    )
    if seeds:
        tables["seeds"] = summary_over_seeds(tables)
    notes = [*(note for _, found in named for note in notes_of(found.info)), *notes]
    info = _info(named, newest) | to_info(list(dict.fromkeys(notes)))
    pairing = tuple(entry.paired for entry in entries if entry.paired.right.size)
    return Results(**tables, info=info, _pairing=pairing)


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
    counts = Counter(d["name"] for _, found in named for d in found.info["detectors"])
    return [
        (
            origin,
            with_names(found, {name: f"{name} [{origin}]" for name in counts if counts[name] > 1}),
        )
        for origin, found in named
    ]


def _entries(origin: str, results: Tables) -> Iterator[_Entry]:
    stored = {(own.detector, own.seed): own for own in pairing_of(results)}
    for seed in corpora_of(results):
        for detector in results.info["detectors"]:
            in_tables = _from_tables(results, detector["name"], seed)
            paired = stored.get((detector["name"], seed), in_tables)
            if paired.row_of != in_tables.row_of or not np.allclose(
                paired.figures[..., 0], in_tables.figures[..., 0], atol=1e-5, equal_nan=True
            ):
                raise InputError(
                    f"{origin}: its tables and its {PAIRING_FILE} give different figures for "
                    f"{detector['name']}, so one of them has been changed. Restore the folder, or "
                    "run `mixsnr eval` again."
                )
            yield _Entry(results, paired)


def _from_tables(results: Tables, detector: str, seed: int | None) -> Paired:
    """Its figures alone, in the order of a `Paired`."""
    both = pd.concat([results.table, results.pooled.assign(snr_db=ALL)], ignore_index=True)
    both["condition"] = both["condition"].fillna("") if "condition" in both else ""
    own = both[both["detector"] == detector]
    own = own if seed is None else own[own["seed"] == seed]
    keys = ["condition", "snr_db"]
    if classes_of(results):
        own = pd.concat(rows for _, rows in own.groupby("label", sort=False))
        keys.insert(0, "label")
    return Paired(
        detector=detector,
        leaky=bool(own["leaky"].any()),
        seed=seed,
        rows=[dict(zip(keys, values, strict=True)) for values in own[keys].to_numpy().tolist()],
        figures=own[list(DIFFERENCES)].to_numpy(float)[..., None],
    )


def _warn_of_unpaired(named: Named, entries: list[_Entry]) -> None:
    if len(named) == 1:
        return
    for origin, found in named:
        for entry in (own for own in entries if own.results is found and not own.paired.right.size):
            name = entry.paired.detector
            run = next(d for d in found.info["detectors"] if d["name"] == name).get(
                "run", found.info
            )
            version = run["format_version"]
            why = f"are of format {version}" if version < 5 else f"lack {PAIRING_FILE}"
            warn(
                f"{name} has no paired interval against a detector of another run, since its "
                f"results ({origin}) {why}. Score it again to get one. "
                f"{_OLDER_FORMATS.get(version, '')}".rstrip(),
                Caveat,
            )
    whole = [entry.paired for entry in entries if entry.paired.right.size]
    for a, b in combinations(whole, 2):
        if a.seed == b.seed and not a.pairs_with(b):
            warn(
                f"{listing([a.detector, b.detector])} have no paired interval, since their corpora "
                "put the sources into different groups. Score both on one corpus to get one.",
                Caveat,
            )


def _joined(frames: list[pd.DataFrame], newest: pd.DataFrame, seeds: list[int]) -> pd.DataFrame:
    frames = [frame for frame in frames if len(frame)]
    if not frames:
        return pd.DataFrame()
    table = pd.concat(frames, ignore_index=True)
    table = table[list(dict.fromkeys([*newest.columns, *table.columns]))]
    if "condition" in table:  # format 1 has no such column
        table["condition"] = table["condition"].fillna("")
    if "seed" in table:
        table = table.sort_values("seed", key=lambda own: own.map(seeds.index), kind="stable")
    return table.reset_index(drop=True)


def _comparison(entries: list[_Entry], seed: int | None) -> Iterator[Row]:
    """Two detectors of one run were compared there, whatever its format."""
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
            table = table if "condition" in table else table.assign(condition="")
            rows = table[is_theirs].to_dict("records")
        yield from (keys | row for row in rows)


def _info(named: Named, newest: Tables) -> dict[str, Any]:
    """What the runs may differ in moves into each detector's `run`."""
    detectors = [
        {"run": _run(origin, found.info)} | detector
        for origin, found in named
        for detector in found.info["detectors"]
    ]
    runs = [detector["run"] for detector in detectors]
    protocol = dict(newest.info["protocol"])
    for key in OF_EACH_DETECTOR:
        if any(run["protocol"].get(key) != protocol.get(key) for run in runs):
            protocol[key] = None
    corpora = [found.info["corpus"] for _, found in named]
    corpus = max(corpora, key=lambda own: (bool(own.get("audio")), bool(own.get("on_disk"))))
    trained_on = [run["train_on"] for run in runs]
    info: dict[str, Any] = newest.info | {
        "format_version": FORMAT_VERSION,
        "compared": [origin for origin, _ in named],
        "key": next(filter(None, (found.info.get("key") for _, found in named)), None),
        "corpus": corpus,
        "train_on": trained_on[0] if trained_on.count(trained_on[0]) == len(runs) else None,
        "protocol": protocol,
        "detectors": detectors,
    }
    if "seeds" in info:
        of_seeds = [run for _, found in named for run in found.info["seeds"]]
        info["seeds"] = [
            run
            | {
                "detectors": [
                    d for own in of_seeds if own["seed"] == run["seed"] for d in own["detectors"]
                ]
            }
            for run in info["seeds"]
        ]
    return info


def _run(origin: str, info: dict[str, Any]) -> dict[str, Any]:
    return {
        "results": origin,
        "format_version": info["format_version"],
        "corpus": info["corpus"]["name"],
        "train_on": info["train_on"],
        "protocol": {key: info["protocol"].get(key) for key in OF_EACH_DETECTOR},
        "versions": info["versions"],
    }
