"""Join results: those of the seeds of one run, and with `compare` those of separate runs.

Separate runs must have scored one corpus under one protocol. Their other options, such as
thresholds and training, may differ, and each detector keeps its own in the record.
"""

from __future__ import annotations

import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from mixsnr.corpus.identity import Agreement, Identity, agreement, other_libraries
from mixsnr.detectors.decisions import ThresholdFrom
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.metrics import metric_of
from mixsnr.options import TableOptions, takes
from mixsnr.scoring.events import EventRules
from mixsnr.scoring.pairing import Paired, Row, compare_pair, compared_metrics
from mixsnr.scoring.record import (
    DetectorRecord,
    Note,
    OriginalRun,
    Record,
    RunOptions,
    Scored,
    ScoredSeed,
    Shown,
    Thresholding,
    shareable,
    taking_notes,
)
from mixsnr.scoring.results import (
    ALL,
    PAIRING_FILE,
    TABLE_FILES,
    Results,
    ResultsLike,
    Saving,
    open_named,
    rows_with_targets,
    showing,
    stack,
)


def join_seeds(by_seed: dict[int, Results]) -> Results:
    """Stack the tables of each seed, with `seed` as their first column, and add `seeds`."""
    tables = {}
    for name in TABLE_FILES:
        frames = [getattr(results, name).assign(seed=seed) for seed, results in by_seed.items()]
        tables[name] = stack(frame[["seed", *frame.columns[:-1]]] for frame in frames)
    tables["seeds"] = _seeds_table(tables)
    records = [results.record for results in by_seed.values()]
    record = records[0].changed(
        classes=list({label: None for own in records for label in own.classes}),
        detectors=list(map(_join_detector, zip(*(own.detectors for own in records), strict=True))),
        seeds=[
            ScoredSeed(seed=seed, **{key: getattr(own, key) for key in Scored.model_fields})
            for seed, own in zip(by_seed, records, strict=True)
        ],
        typed_notes=shareable(note for own in records for note in own.typed_notes),
    )
    pairing = [replace(own, seed=seed) for seed in by_seed for own in by_seed[seed].pairing]
    return Results(record=record, pairing=pairing, **tables)


def _join_detector(runs: tuple[DetectorRecord, ...]) -> DetectorRecord:
    """Return the first seed's record, marked as leaky, unknown or tuned if any seed's is."""
    sources, decisions = runs[0].training_sources, dict[str, Thresholding]()
    for run in runs:
        sources = "unknown" if run.training_sources == "unknown" else sources
        for label, decision in run.decisions.items():
            if label not in decisions or decision.threshold_from is ThresholdFrom.TUNED:
                decisions[label] = decision
    leaky = any(run.leaky for run in runs)
    points = any(run.gives_points for run in runs)
    return runs[0].changed(
        leaky=leaky, gives_points=points, training_sources=sources, decisions=decisions
    )


def mean_over_seeds(rows: pd.DataFrame) -> dict[str, Any]:
    """Return each metric's mean, `_sd`, `_min` and `_max`, and the number of `seeds` behind them.

    `_low` and `_high` lie one standard deviation either side of the mean. Seeds that lack the class
    are left out, unless all of them lack it.
    """
    kept = rows_with_targets(rows)
    used = kept if len(kept) else rows
    figures: dict[str, Any] = {"seeds": len(used)}
    for column in map(str, used):
        if (metric := metric_of(column)) is None:
            continue
        values = used[column].astype(float)
        lacks_seed = metric.needs_every_part and values.isna().any()
        if lacks_seed or (metric.needs_targets and kept.empty):
            values = values * math.nan
        mean, deviation = values.mean(), values.std()
        lowest, highest = (-math.inf, math.inf) if column.endswith("_diff") else metric.bounds
        figures |= {
            column: mean,
            f"{column}_sd": deviation,
            f"{column}_min": values.min(),
            f"{column}_max": values.max(),
            f"{column}_low": np.maximum(mean - deviation, lowest),
            f"{column}_high": np.minimum(mean + deviation, highest),
        }
    return figures


def _seeds_table(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return seeds.csv. Its rows over all conditions have a blank `condition`."""
    parts, conditions = [tables["table"]], tables["conditions"]
    if len(conditions):
        parts.append(conditions[conditions["snr_db"] == ALL])
    parts.append(tables["pooled"].assign(condition="", snr_db=ALL))
    summary: list[dict[Any, Any]] = []
    for part in parts:
        keys = [key for key in ("detector", "label", "condition", "snr_db") if key in part]
        for values, rows in part.groupby(keys, sort=False, dropna=False):
            row: dict[Any, Any] = dict(zip(keys, values, strict=True))
            for column, value in mean_over_seeds(rows).items():
                if not column.endswith(("_low", "_high")):
                    row[f"{column}_mean" if column in rows else column] = value
            row["protocol"] = rows["protocol"].iloc[0]
            summary.append(row | rows[["leaky", "builtin_sounds"]].max().to_dict())
    return pd.DataFrame(summary)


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
    options = TableOptions(**keywords)
    is_list = len(results) == 1 and not isinstance(results[0], str | os.PathLike | Results)
    sources: list[Any] = list(cast(Iterable, results[0]) if is_list else results)
    if not sources:
        raise InputError("nothing to compare. Give the folders that `mixsnr eval -o` wrote.")
    folders = Counter(Path(own).resolve() for own in sources if not isinstance(own, Results))
    if twice := [folder for folder, count in folders.items() if count > 1]:
        raise InputError(f"{twice[0]}: was given twice. Give each folder once.")
    if options.output is not None and Path(options.output).resolve() in folders:
        raise InputError(
            f"{options.output}: is one of the results to compare. Give -o another folder."
        )
    saving = Saving(options, ())
    with saving.writing():
        joined = showing(_join_runs(runs := open_named(sources)), options)
        if len(joined.record.detectors) > 1:
            _check_ranking(runs, joined.record.rank_by)
        saving.write(joined)
    return joined


def _check_ranking(runs: dict[str, Results], metric: str) -> None:
    """Refuse to rank by a metric that was not measured in a run, since that run would come last."""
    needed = "event_sen_chance" if metric in ("event_sen_corrected", "snr50_db") else metric
    for name, results in runs.items() if metric != "real_time_factor" else ():
        pooled = results.pooled
        if needed not in pooled:
            remedy = "Score it again" + " with --psds" * metric.startswith("psds")
        elif needed.endswith(("_chance", "_hour")) and pooled["false_alarms_per_hour"].isna().all():
            remedy = "Score it again with --durations"
        else:
            continue
        raise InputError(
            f"{name} has no {metric}, by which the detectors are ranked. {remedy}, or choose "
            "another metric with --rank-by."
        )


def _join_runs(runs: dict[str, Results]) -> Results:
    notes: list[Note] = []
    with taking_notes(notes):
        _check_comparable(runs)
        runs = _with_distinct_names(runs)
        pairing = {name: list(_pairing(name, results)) for name, results in runs.items()}
        if len(runs) > 1:
            _warn_of_unpaired(pairing)
    record = _joined_record({name: results.record for name, results in runs.items()}, notes)
    tables = {name: stack(getattr(own, name) for own in runs.values()) for name in TABLE_FILES}
    for name, table in tables.items():
        if "seed" in table:
            place = table["seed"].map(record.seed_numbers.index)
            tables[name] = stack(rows for _, rows in table.groupby(place))
    every = [paired for own in pairing.values() for paired in own]
    tables["comparison"] = pd.DataFrame(_comparison(every, tables["comparison"], record))
    tables["controls"] = max((results.controls for results in runs.values()), key=len)
    if record.seeds:
        tables["seeds"] = _seeds_table(tables)
    return Results(record=record, pairing=[own for own in every if own.ends.size], **tables)


def _check_comparable(runs: dict[str, Results]) -> None:
    """Refuse runs on other corpora or under other protocols, and warn of audio that may differ."""
    for (one, first), (other, second) in combinations(runs.items(), 2):
        fault = _corpus_difference(first.record, second.record)
        if faults := [fault] if fault else _protocol_differences(first, second):
            raise InputError(
                f"{one} and {other} cannot be compared. They differ in:\n  "
                + "\n  ".join(faults)
                + "\nScore them on one corpus with the same options, or show them apart."
            )
    # Each is held against the first run that had audio files, since a recipe has none.
    one, *others = sorted(runs, key=lambda name: not runs[name].record.corpus.on_disk)
    for other in others:
        for ours, theirs in _corpora(runs[one].record, runs[other].record):
            if doubt := _doubt_about_audio(ours, theirs):
                warn(f"{one} and {other} were scored on audio {doubt}", Caveat)


def _corpora(first: Record, second: Record) -> list[tuple[Identity, Identity]]:
    """Return the corpora of two runs, paired by seed."""
    return [(own.corpus, second.by_seed[seed].corpus) for seed, own in first.by_seed.items()]


def _corpus_difference(first: Record, second: Record) -> str | None:
    """Say how the corpora of two runs differ, if they do by more than rounding."""
    if first.kind != second.kind:
        return f"the command: {first.kind} against {second.kind}"
    if set(first.seed_numbers) != set(second.seed_numbers):
        return f"the seeds: {listing(first.seed_numbers)} against {listing(second.seed_numbers)}"
    for pair in _corpora(first, second):
        names = " against ".join(f"{c.title!r} (fingerprint {c.fingerprint[:12]})" for c in pair)
        found = agreement(*pair)
        if found is Agreement.OTHER_PLAN and not first.has_frames:
            return f"the true labels or the recordings' durations: {names}"
        if found is Agreement.OTHER_PLAN:
            return f"the corpus, which has another recipe, other scenes or other sources: {names}"
        if found is Agreement.OTHER_AUDIO:
            return f"the corpus's audio, by more than rounding: {names}{_built_with(*pair)}"
    return None


def _doubt_about_audio(ours: Identity, theirs: Identity) -> str | None:
    """Finish the sentence "They were scored on audio ...", if it is not known to be the same."""
    found = agreement(ours, theirs)
    if found is Agreement.UNCHECKED:
        return (
            "with the same plan and sources, but other checksums. Whether that is only rounding "
            "cannot be told after a codec, or without the sketches that new corpora and results "
            "have."
        )
    if found is not Agreement.ROUNDING:
        return None
    text = f"that differs only by rounding{_built_with(ours, theirs)}."
    text += " Its plan and its sources are the same."
    if coded := ours.audio and ours.audio.coded_conditions:
        text += f" Under {listing(coded)}, a codec may have made the difference larger."
    return text


def _built_with(*corpora: Identity) -> str:
    """Name the libraries in whose versions the builds of two corpora differ."""
    others = other_libraries(*(own.audio.libraries if own.audio else {} for own in corpora))
    return f" (built with {listing(others)})" if others else ""


def _protocol_differences(first: Results, second: Results) -> list[str]:
    ours, theirs = _protocol(first.record), _protocol(second.record)
    faults = [
        f"{key}: " + " against ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in pair)
        for key in ours
        if None not in (pair := (ours[key], theirs[key])) and pair[0] != pair[1]
    ]
    # From Python, a run may have scored a part of the corpus under the same options.
    one, other = (set(results.mixtures.get("mixture", ())) for results in (first, second))
    if not faults and one and other and one != other:
        return [f"the mixtures that were scored: {len(one):,} against {len(other):,}"]
    return faults


def _protocol(record: Record) -> dict[str, Any]:
    """Return what must be equal in all runs, by the name that a user knows. None is unknown."""
    options, classes = record.protocol, record.classes if record.has_frames else []
    targets = listing(sorted(classes or record.corpus.target), most=1000)
    key = "given" if record.scores_each_scene_once else "not given"
    return {
        "the split": options.split,
        "the protocol": options.protocol,
        "the target": f"each of {targets} as a class" if classes else targets,
        "--key, which scores each scene once": key,
        "--ignore-edges": options.ignore_edges_s,
        "--merge-events": options.merge_events,
        "--period": options.period_s,
        "--segment": options.segment_s,
        "--collar": EventRules.collar_s if options.collar_s is None else options.collar_s,
        "--tolerance": options.tolerance_s,
        "--offset-share": options.offset_share,
        "--folds": options.folds if options.protocol == "k-fold" else None,
        "--seed": options.seed if options.protocol == "random-frames" else None,
    }


def _with_distinct_names(runs: dict[str, Results]) -> dict[str, Results]:
    """Add the name of its run to each detector's name that occurs in several runs."""
    counts = Counter(own.name for results in runs.values() for own in results.record.detectors)
    return {
        run: _renamed(results, {name: f"{name} [{run}]" for name in counts if counts[name] > 1})
        for run, results in runs.items()
    }


def _renamed(results: Results, names: dict[str, str]) -> Results:
    def new(name: Any) -> Any:
        return names.get(name, name)

    def renamed(detectors: list[DetectorRecord]) -> list[DetectorRecord]:
        return [own.changed(name=new(own.name)) for own in detectors]

    tables = {}
    for name in TABLE_FILES:
        table = getattr(results, name)
        columns = table.filter(["detector", "detector_a", "detector_b"])
        tables[name] = table.assign(**{column: columns[column].map(new) for column in columns})
    record = results.record
    record = record.changed(
        detectors=renamed(record.detectors),
        seeds=[own.changed(detectors=renamed(own.detectors)) for own in record.seeds],
        typed_notes=[note.changed(detector=new(note.detector)) for note in record.typed_notes],
    )
    pairing = [replace(own, detector=new(own.detector)) for own in results.pairing]
    return Results(record=record, pairing=pairing, **tables)


def _pairing(run: str, results: Results) -> Iterator[Paired]:
    """Yield a `Paired` for each seed and detector. One that was not stored has no resamples."""
    stored = {(own.detector, own.seed): own for own in results.pairing}
    for seed, detector in product(results.record.by_seed, results.record.detectors):
        in_tables = _without_resamples(results, detector.name, seed)
        paired = stored.get((detector.name, seed), in_tables)
        if not _have_equal_figures(paired, in_tables):
            raise InputError(
                f"{run}: its tables and its {PAIRING_FILE} give different figures for "
                f"{detector.name}, so one of them has been changed. Restore the folder, or run "
                "`mixsnr eval` again."
            )
        yield paired


def _have_equal_figures(stored: Paired, in_tables: Paired) -> bool:
    rows = [in_tables.row_of.get(repr(keys)) for keys in stored.rows]
    if None in rows or not set(stored.metrics) <= set(in_tables.metrics):
        return False
    metrics = list(map(in_tables.metrics.index, stored.metrics))
    figures = in_tables.figures[np.array(rows), :, 0][:, metrics]
    return np.allclose(stored.figures[..., 0], figures, atol=1e-5, equal_nan=True)


def _without_resamples(results: Results, detector: str, seed: int | None) -> Paired:
    """Make a `Paired` from a detector's figures in the tables."""
    record, pooled = results.record, results.pooled.assign(condition="", snr_db=ALL)
    of_conditions = results.conditions.query("snr_db == @ALL") if record.conditions else None
    both = pd.concat([results.table, pooled, of_conditions]) if record.has_frames else pooled
    metrics = compared_metrics(set(pooled.columns) - {"real_time_factor"})
    own = both[both["detector"] == detector]
    own = own if seed is None else own[own["seed"] == seed]
    keys = ["condition", "snr_db"]
    if record.overall_label:
        own = stack(rows for _, rows in own.groupby("label", sort=False))
        keys.insert(0, "label")
    return Paired(
        detector=detector,
        leaky=bool(own["leaky"].any()),
        seed=seed,
        rows=[dict(zip(keys, values, strict=True)) for values in own[keys].to_numpy().tolist()],
        metrics=metrics,
        figures=own[list(metrics)].to_numpy(float)[..., None],
    )


def _warn_of_unpaired(pairing: dict[str, list[Paired]]) -> None:
    resampled = []
    for run, detectors in pairing.items():
        for paired in detectors:
            if paired.ends.size:
                resampled.append(paired)
                continue
            warn(
                f"{paired.detector} has no paired interval against a detector of another run, "
                f"since its results ({run}) were stored without their resamples. Score it again "
                f"to get them in {PAIRING_FILE}.",
                Caveat,
            )
    for a, b in combinations(resampled, 2):
        if a.seed == b.seed and not a.pairs_with(b):
            warn(
                f"{listing([a.detector, b.detector])} have no paired interval, since their corpora "
                "put the sources into different groups. Score both on one corpus to get one.",
                Caveat,
            )


def _comparison(pairing: list[Paired], earlier: pd.DataFrame, record: Record) -> list[Row]:
    """Compare every pair. One that cannot be paired keeps the `earlier` rows of its own run."""
    kept = defaultdict(list)
    for row in earlier.to_dict("records"):
        kept[row.get("seed"), row["detector_a"], row["detector_b"]].append(row)
    rows = []
    for seed in record.by_seed:
        keys = {} if seed is None else {"seed": seed}
        for a, b in combinations([own for own in pairing if own.seed == seed], 2):
            own_rows: Any = not a.pairs_with(b) and kept[seed, a.detector, b.detector]
            rows += [keys | row for row in own_rows or compare_pair(a, b)]
    return rows


def _joined_record(runs: dict[str, Record], notes: list[Note]) -> Record:
    """Keep what the runs share, and move what they may differ in into each detector's `run`."""
    records, detectors = list(runs.values()), []
    for name, record in runs.items():
        run = OriginalRun(
            results=name,
            corpus=record.corpus.name,
            train_on=record.train_on,
            protocol=record.protocol,
            versions=record.versions,
        )
        detectors += [own.changed(run=own.run or run) for own in record.detectors]
    # Not all results record as much, so the fullest record and the fullest identity are taken.
    base = max(records, key=lambda own: (own.intervals.method == "jackknife", bool(own.snrs_db)))
    corpus = max(
        (own.corpus for own in records),
        key=lambda own: (bool(own.plan_fingerprint), bool(own.audio), own.on_disk),
    )
    options = [own.protocol.model_dump() for own in records]
    shared = {
        key: value for key, value in base.protocol if all(o.get(key) == value for o in options)
    }
    return base.changed(
        compared=list(runs),
        shown=base.shown if all(own.shown == base.shown for own in records) else Shown(),
        key=next(filter(None, (own.key for own in records)), None),
        corpus=corpus,
        train_on=base.train_on if all(own.train_on == base.train_on for own in records) else None,
        protocol=RunOptions.model_validate(shared),
        classes=list({label: None for own in records for label in own.classes}),
        detectors=detectors,
        seeds=[
            own.changed(detectors=[d for run in records for d in run.by_seed[own.seed].detectors])
            for own in base.seeds
        ],
        typed_notes=shareable([*(note for own in records for note in own.typed_notes), *notes]),
    )
