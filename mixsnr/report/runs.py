"""Show the results of several runs together, in one plot or on one page.

A run is one `Results`, and goes by the name of its folder. The runs must have scored one corpus.
Unlike `compare`, this accepts runs with different protocols, and then says that they differ.
"""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mixsnr.audio.files import AUDIO_SUFFIXES, is_audio
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.identity import Agreement, Identity, agreement, identity_of
from mixsnr.corpus.opening import as_corpus, is_recipe
from mixsnr.errors import InputError, listing
from mixsnr.files.paths import walk
from mixsnr.labels.names import base_name
from mixsnr.recipe.loading import load_recipe
from mixsnr.report import findings
from mixsnr.report.detector_results import DetectorResults, each_detector
from mixsnr.report.sentences import describe_protocol
from mixsnr.scoring.cross_validation import plan_folds
from mixsnr.scoring.record import Record, Shown
from mixsnr.scoring.results import INFO_FILE, Results, open_named


def side_by_side(runs: dict[str, Results], corpus: Identity | None = None) -> list[DetectorResults]:
    """Return the detectors of all the runs, each under its first condition.

    Beside a run with one target, a run with classes shows that class. What cannot be averaged
    over seeds comes from the seed of `corpus`, which by default is one that all the runs scored.
    """
    corpus = corpus or _shared_corpus(runs)
    records = [results.record for results in runs.values()]
    counts = Counter(detector.name for record in records for detector in record.detectors)
    targets = [record.corpus.target for record in records if not record.classes]
    alike = _scored_alike(records)
    return [
        replace(
            own,
            name=own.name if alike and counts[own.detector.name] == 1 else f"{own.name} [{run}]",
            run=run,
            label=next((label for label in own.record.classes if [label] in targets), own.label),
            condition=next(iter(own.record.conditions), ""),
            seed=_seeds_on(own.record, corpus)[0],
        )
        for run, results in runs.items()
        for own in each_detector(results)
    ]


def _scored_alike(records: Sequence[Record]) -> bool:
    """Return whether runs have one protocol. A recipe and its corpus may differ in their names."""
    nameless = (
        own.changed(corpus=own.corpus.model_copy(update={"name": ""}), shown=Shown())
        for own in records
    )
    return len({(describe_protocol(record), *record.classes) for record in nameless}) == 1


def of_each_run(
    shown: Sequence[DetectorResults], say: Callable[[DetectorResults], Iterable[str]]
) -> list[str]:
    """Return what `say` gives for the runs, with each sentence once.

    A sentence that holds for only some of the runs begins with their names.
    """
    one_each = {own.run: own for own in shown}
    runs: dict[str, list[str]] = {}
    for run, own in one_each.items():
        for text in dict.fromkeys(filter(None, say(own))):
            runs.setdefault(text, []).append(run)
    return [t if len(runs[t]) == len(one_each) else f"{listing(runs[t])}: {t}" for t in runs]


def caveats(shown: Sequence[DetectorResults]) -> list[str]:
    """Return what must stand beside the figures of these detectors."""
    notes = of_each_run(shown, lambda own: own.record.caveats()) + findings.caveats(shown)
    if not _scored_alike(list({own.run: own.record for own in shown}.values())):
        notes.append(
            "These results were scored in different ways, so they do not compare directly."
        )
    return notes


def open_with_corpus(
    source: Any, results: list[Any]
) -> tuple[Corpus | None, list[DetectorResults]]:
    """Open what `write_report` was given, and return the corpus and the detectors to show.

    `source` is a corpus or a recipe. If it is results instead, there is no corpus.
    """
    is_path = isinstance(source, str | os.PathLike)
    has_results = is_path and Path(source, INFO_FILE).is_file()
    # Results may have been written into the folder of a corpus or of recordings.
    if isinstance(source, Results) or (has_results and not any(map(is_audio, walk(Path(source))))):
        source, results = None, [source, *results]
    if not results:
        return as_corpus(source), []
    once = {own if isinstance(own, Results) else Path(own).resolve(): own for own in results}
    runs = open_named(list(once.values()))
    if source is None:
        return None, side_by_side(runs)
    shared = _shared_corpus(runs)
    # A recipe is planned with a seed that was scored. Any corpus takes the scored targets.
    seeds = [seed for own in runs.values() for seed in _seeds_on(own.record, shared)]
    seed = next((seed for seed in seeds if seed is not None), None) if is_recipe(source) else None
    if is_recipe(source) and (count := next(iter(runs.values())).record.protocol.planned_folds):
        corpus = plan_folds(load_recipe(source, seed=seed), count)
    else:
        corpus = as_corpus(source, seed=seed, targets=shared.target)
    shown = side_by_side(runs, _scored_identity(corpus, runs))
    targets = {target: None for own in runs.values() for target in own.record.corpus.target}
    return corpus.with_targets(tuple(targets)), shown


def _scored_identity(corpus: Corpus, runs: dict[str, Results]) -> Identity:
    """Return the identity under which the runs scored a corpus, or refuse it if they did not."""
    run, results = next(iter(runs.items()))
    if not results.record.has_frames:  # `score` saw no corpus, and knows only the files' names.
        paths = [*corpus.mixtures["path"], *corpus.sources["path"]]
        known = {base_name(path, AUDIO_SUFFIXES) for path in paths}
        names = dict.fromkeys(results.counts.get("filename", ()))
        if strays := [name for name in names if base_name(name, AUDIO_SUFFIXES) not in known]:
            raise InputError(
                f"{run}: scored on {listing(strays, most=3)}, which {corpus.path} lacks. Give the "
                "recordings that were scored, or the results alone."
            )
        return _shared_corpus(runs)
    # From Python, the results may be of one split of the corpus.
    for split in [None, *corpus.mixtures["split"].unique()]:
        identity = identity_of(corpus if split is None else corpus.split(split))
        if all(_seeds_on(own.record, identity) for own in runs.values()):
            return identity
    run = next(run for run in runs if not _seeds_on(runs[run].record, identity_of(corpus)))
    record = runs[run].record
    remedy = "with one of those seeds" if record.seeds else "or run `mixsnr eval` on it"
    raise InputError(
        f"{run}: scored on {_corpus_of(record)}, which is not {corpus.path} "
        f"({corpus.fingerprint[:12]}). Give the corpus or recipe that was scored, {remedy}."
    )


def _shared_corpus(runs: dict[str, Results]) -> Identity:
    """Return a corpus that all the runs scored, and one with audio files if there is one."""
    records = {run: results.record for run, results in runs.items()}
    corpora = [own.corpus for record in records.values() for own in record.by_seed.values()]
    for corpus in sorted(corpora, key=lambda own: not own.on_disk):
        if all(_seeds_on(record, corpus) for record in records.values()):
            return corpus
    names = listing(f"{run} on {_corpus_of(record)}" for run, record in records.items())
    raise InputError(
        f"these results were scored on different corpora: {names}. Run `mixsnr eval CORPUS -o DIR` "
        "on one corpus, or show them apart."
    )


def _seeds_on(record: Record, corpus: Identity) -> list[int | None]:
    """Return the seeds with which a run scored this corpus: [None] for a run without seeds."""
    same = (Agreement.SAME, Agreement.ROUNDING)
    return [seed for seed, own in record.by_seed.items() if agreement(own.corpus, corpus) in same]


def _corpus_of(record: Record) -> str:
    """Name a run's corpus in a message."""
    corpus, seeds = record.corpus, record.seed_numbers
    mark = f"seeds {listing(seeds)}" if seeds else f"fingerprint {corpus.fingerprint[:12]}"
    return f"{corpus.name!r} ({mark})"
