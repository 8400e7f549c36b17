"""`mixsnr eval`: score detectors on a corpus, and record how that was done.

    Experiment --DetectorRun--> Detections --RunTables--> Results

`_evaluate_once` takes these steps, once for each seed.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial, reduce
from itertools import combinations
from operator import or_
from pathlib import Path
from typing import Any

from mixsnr import parallel
from mixsnr.corpus.challenge import name_hider, read_key
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.identity import identity_of
from mixsnr.corpus.opening import CorpusLike, as_corpus, is_recipe
from mixsnr.corpus.provenance import TrainingAudio, anonymous_group
from mixsnr.detectors.classes import LabelMap, Target
from mixsnr.detectors.classifiers import temporary_cache
from mixsnr.detectors.decisions import AnswerCounts, ThresholdFrom
from mixsnr.detectors.external import Command, name_of_predictions, read_for_corpus
from mixsnr.detectors.loading import check_destination, parse_options, save_detector, to_models
from mixsnr.detectors.model import Model
from mixsnr.errors import InputError, plural, warn
from mixsnr.files.paths import without_local_paths
from mixsnr.labels.columns import parse_columns
from mixsnr.labels.names import clean, fold
from mixsnr.metrics import OF_SINGLE_FRAMES, check_shown
from mixsnr.options import EvalOptions, Protocol, takes
from mixsnr.recipe.loading import load_recipe
from mixsnr.scoring.cross_validation import open_for_folds, planned_folds
from mixsnr.scoring.events import EventRules
from mixsnr.scoring.experiment import DetectorRun, Experiment
from mixsnr.scoring.joining import join_seeds
from mixsnr.scoring.pairing import Row, compare_pair
from mixsnr.scoring.predicting import FramePredictor
from mixsnr.scoring.protocols import scenes_in, scored_scenes, settings_of
from mixsnr.scoring.record import (
    DetectorRecord,
    Key,
    Note,
    Record,
    RunOptions,
    Thresholding,
    json_safe,
    shareable,
    taking_notes,
)
from mixsnr.scoring.results import SCORES_FOLDER, Results, Saving, from_tables, path_of, showing
from mixsnr.scoring.tables import RunTables, import_psds, write_scores
from mixsnr.scoring.training import refuse_if_too_costly

ChallengeKey = Mapping[str, str]
"""The mixture behind each of a challenge's hidden names."""


@takes(EvalOptions)
def evaluate(corpus: CorpusLike, detector: Any = (), **keywords: Any) -> Results:
    """Score detectors on a corpus at each SNR, after training those that learn.

    The keywords are the options of `mixsnr eval`; see docs/reference/protocols.md.

    Parameters
    ----------
    corpus : Corpus, path or dict
        A corpus or its folder; a recipe, which is rendered in memory; or a folder of recordings
        with their labels, which is read as `import_recordings` would read it.
    detector : function, class, object or str
        One detector, a list, or a dict by the names to show. A string is as for `load_detector`. An
        object that learns is trained in place when the protocol needs one model, and copied when it
        needs several.

    Returns
    -------
    Results
        The tables of all the detectors.

    Examples
    --------
    >>> def always(audio, sample_rate):
    ...     return [(0, len(audio) / sample_rate)]
    >>> mixsnr.evaluate(corpus, always, target="speech", split="all").pooled[["sen", "spe"]]
       sen  spe
    0  1.0  0.0
    """
    options = EvalOptions(**keywords)
    check_shown(options.metrics, options.rank_by)
    if options.psds:
        import_psds()
    saving = Saving(options, options.predictions, of_challenge=options.key is not None)
    shared = options.option
    shared = shared if isinstance(shared, Mapping) else parse_options(shared)
    models = to_models(detector, options, shared)
    if options.save_detector is not None:
        _check_saving(models, options, Path(options.save_detector))
    with saving.writing():
        if options.save_scores is True and saving.scratch is not None:
            folder = path_of(SCORES_FOLDER, of_challenge=options.key is not None)
            options = replace(options, save_scores=saving.scratch / folder)
        if options.seeds is None:
            results = _evaluate_once(_open_scored(corpus, models, options), models, options, None)
        else:
            results = _evaluate_seeds(corpus, models, options)
        saving.write(results)
    if options.save_detector is not None:
        with saving.keeping_results():
            save_detector(models[0].detector, Path(options.save_detector), force=options.force)
    return results


def _open(corpus: CorpusLike, options: EvalOptions, seed: int | None) -> Corpus:
    return as_corpus(corpus, seed=seed, jobs=options.jobs, targets=options.target)


def _open_scored(
    corpus: CorpusLike, models: list[Model], options: EvalOptions, seed: int | None = None
) -> Corpus:
    """Open the corpus to score. Prediction files belong to a recipe's own scenes, so those stay."""
    by_groups = options.protocol in (Protocol.K_FOLD, Protocol.LEAVE_ONE_GROUP_OUT)
    keeps_scenes = options.predictions or options.scored_split != "all"
    if isinstance(corpus, Corpus) or not is_recipe(corpus) or keeps_scenes or not by_groups:
        return _open(corpus, options, seed)
    learns = any(model.learns for model in models)
    return open_for_folds(load_recipe(corpus, seed=seed), options, learns=learns)


def _check_saving(models: list[Model], options: EvalOptions, path: Path) -> None:
    once = options.protocol == "disjoint" and options.train_snr != "matched" and not options.seeds
    if len(models) != 1 or not once:
        raise InputError(
            "--save-detector takes one -d, trained once: the default protocol, without --seeds or "
            "--train-snr matched."
        )
    if options.per_class and models[0].learns:
        raise InputError(
            "--save-detector takes one -d, trained once, and --per-class may train one for each "
            "class. Save it without --per-class; then tune that file with it, and save again."
        )
    check_destination(models[0].detector, path, name=models[0].name, force=options.force)


def _evaluate_seeds(corpus: CorpusLike, models: list[Model], options: EvalOptions) -> Results:
    if not is_recipe(corpus) and (options.train_on is None or not is_recipe(options.train_on)):
        raise InputError(
            "--seeds plans a corpus for each seed. Give the recipe, not a built corpus."
        )
    if (options.predictions or options.key) and is_recipe(corpus):
        given = "--predictions belong" if options.predictions else "--key belongs"
        raise InputError(f"{given} to one seed's mixtures. Leave out --seeds.")
    seeds = map(int, options.seeds or ())
    corpora = {seed: _open_scored(corpus, models, options, seed) for seed in seeds}
    # A rare class that was asked for need not be drawn with every seed.
    asked = set(map(fold, options.target))
    drawn = {label for data in corpora.values() for label in data.labels if fold(label) in asked}
    by_seed, folder = {}, options.scores_folder
    for seed, data in corpora.items():
        fresh = [model.untrained() if model.learns else model for model in models]
        of_seed = replace(options, save_scores=folder and folder / f"seed{seed}")
        by_seed[seed] = _evaluate_once(data.with_labels(drawn), fresh, of_seed, seed)
    return join_seeds(by_seed)


def _evaluate_once(
    corpus: Corpus, models: list[Model], options: EvalOptions, seed: int | None
) -> Results:
    """Score the detectors on one corpus. With a challenge's key, only its mixtures are scored."""
    key = None if options.key is None else read_key(Path(options.key), corpus)
    corpus = corpus if key is None else corpus.with_caveats_alone()
    train_on = None if options.train_on is None else _open(options.train_on, options, seed)
    options, notes = _with_scoring(options, corpus), list[Note]()
    noting = partial(taking_notes, notes, hide=str if key is None else name_hider(corpus))
    with noting():
        models = _named([*models, *_external_models(corpus, options, key)], options.name)
        _check(models, options)
        with parallel.showing_time("labelling frames"):
            only, learns = key and set(key.values()), any(model.learns for model in models)
            experiment = Experiment(corpus, train_on, options, only, learns=learns)
    taught, is_first = experiment.training, seed == next(map(int, options.seeds or ()), None)
    if learns and is_first and not taught.on_disk and taught.description.grouping:
        parallel.announce(taught.description.grouping)  # No `build` has said it.

    tables: dict[str, list[Row]] = defaultdict(list)
    paired, detectors, own_names = [], [], set[str]()
    trainings = sum(model.learns for model in models) * len(experiment.targets)
    with temporary_cache(wanted=trainings > 1 or len(experiment.folds) > 1):
        for model in models:
            with noting(model.name):
                model.check_asked_rate(is_alone=len(models) == 1)
                run = DetectorRun(model, experiment)
                run.run()
                if options.save_detector is not None:
                    refuse_if_too_costly(model, run.tunings, options.save_detector)
                run.warn()
            with parallel.showing_time("counting"):
                counted = RunTables(run)
            for name, rows in counted.rows.items():
                tables[name] += rows
            paired.append(counted.paired())
            detectors.append(_describe_run(run))
            own_names |= run.named.own_names
            if options.scores_folder is not None:
                write_scores(options.scores_folder, run)
    with noting():
        experiment.label_map.warn_of_unused(own_names)
    tables["comparison"] = [row for pair in combinations(paired, 2) for row in compare_pair(*pair)]
    for controls in experiment.controls:
        keys = {"label": controls.target[0]} if options.per_class else {}
        tables["controls"] += [keys | {"control": n, "mcc": mcc} for n, mcc in controls.mcc.items()]
    return showing(
        from_tables(tables, _describe(experiment, detectors, notes, key), paired), options
    )


def _with_scoring(options: EvalOptions, corpus: Corpus) -> EvalOptions:
    """Fill in the options that were not given from the `[scoring]` of the scored corpus."""
    scoring = corpus.description.scoring
    rules = EventRules.of(options, scoring)
    metrics, rank_by = check_shown(
        options.metrics or scoring.get("metrics", ()), options.rank_by or scoring.get("rank_by")
    )
    if options.protocol is Protocol.RANDOM_FRAMES:
        rules = replace(rules, tolerance_s=0)  # it only changes how events are counted
        if lacking := [own for own in (*metrics, rank_by) if own and own not in OF_SINGLE_FRAMES]:
            raise InputError(
                f"random-frames scores single frames, so it cannot give {lacking[0]}. Choose "
                f"--metrics and --rank-by from {', '.join(OF_SINGLE_FRAMES)}."
            )
    snrs_db = {setting.snr_db for setting in settings_of(corpus)}
    if "snr50_db" in (*metrics, rank_by) and len(snrs_db - {None, math.inf}) < 2:
        raise InputError(
            f"{corpus.path}: a detection limit needs mixtures at two or more SNRs. List more in "
            "the recipe's snr_db, or choose another metric than snr50_db."
        )
    if needs_psds := not options.psds and not {"psds1", "psds2"}.isdisjoint([*metrics, rank_by]):
        import_psds()
    return replace(
        options,
        metrics=metrics,
        rank_by=rank_by,
        tolerance=rules.tolerance_s,
        collar=rules.collar_s,
        psds=options.psds or needs_psds,
    )


# The detectors


def _external_models(
    corpus: Corpus, options: EvalOptions, key: ChallengeKey | None
) -> Iterator[Model]:
    """Yield the models of --command and --predictions."""
    classes = [*corpus.labels, *LabelMap.parse(options.label_map).pairs]
    columns = parse_columns(options.column, options.ignore_column).of_predictions(classes)
    for template in options.command:
        program = Command(
            template,
            corpus,
            timeout_s=options.timeout_s,
            sample_rate=options.sample_rate,
            columns=columns,
        )
        name = without_local_paths(template)
        model = Model(name=name, detector=program, options={"command": template})
        yield model.with_options(options)
    for path in map(Path, options.predictions):
        needed = _mixtures_needed(corpus, options, key)
        files = read_for_corpus(path, corpus, columns, needed=needed, key=key)
        name = name_of_predictions(path)
        model = Model(name=name, detector=files, options={"predictions": path.as_posix()})
        yield replace(model.with_options(options), asked_rate=None)


def _mixtures_needed(corpus: Corpus, options: EvalOptions, key: ChallengeKey | None) -> list[str]:
    """Return the mixtures that prediction files must cover, besides those of a key."""
    scenes = [] if key else scored_scenes(corpus, options)
    if options.tunes and options.protocol is Protocol.DISJOINT:
        scenes = list(dict.fromkeys(scenes + scenes_in(corpus, "validation")))
    return [row.mixture for scene in scenes for row in corpus.scenes[scene].mixtures]


def _named(models: list[Model], names: Sequence[str]) -> list[Model]:
    """Give the models the user's names, or else number those whose own are the same."""
    if names and len(names) != len(models):
        raise InputError(
            f"--name was given {plural(len(names), 'time')} for "
            f"{plural(len(models), 'detector')}. Give it once for each, in their order."
        )
    names = [clean(str(name)) for name in names]
    if not all(names) or len(set(names)) < len(names):
        raise InputError("--name is blank, or the same twice. Give each detector its own name.")
    named, seen = [], Counter[str]()
    for model, name in zip(models, names or [own.name for own in models], strict=True):
        seen[name] += 1
        named.append(replace(model, name=f"{name} #{seen[name]}" if seen[name] > 1 else name))
    return named


def _check(models: list[Model], options: EvalOptions) -> None:
    if not models:
        raise InputError(
            "nothing to score. Give -d DETECTOR (try -d energy), --command or --predictions."
        )
    by_frames = options.protocol is Protocol.RANDOM_FRAMES
    for model in models:
        if by_frames and not all(hasattr(model.detector, name) for name in FramePredictor.NEEDS):
            raise InputError(
                f"{model.name}: random-frames needs a detector that classifies per-frame features, "
                "such as hu-knn or a mixsnr.FrameClassifier. Use another protocol for this one."
            )
    trains = options.tunes or any(model.learns for model in models)
    if not trains and (options.train_on is not None or options.train_condition):
        flag = "--train-condition" if options.train_on is None else "--train-on"
        raise InputError(f"{flag} was given, but no detector learns. Leave it out.")
    if not (trains or by_frames) and options.train_snrs != "all":
        warn("--train-snr changed nothing, since no detector was trained or tuned.")
    if options.train_on is not None and options.tunes and any(m.is_external for m in models):
        raise InputError("a command or predictions cannot be tuned on --train-on. Fix --threshold.")


# The record in results.json


def _describe(
    experiment: Experiment,
    detectors: list[DetectorRecord],
    notes: list[Note],
    key: ChallengeKey | None,
) -> Record:
    """Return the record of an evaluation. That of a challenge names none of its files or groups."""
    options, corpus, snrs = experiment.options, experiment.corpus, experiment.options.train_snrs
    with_defaults = options.recorded() | {
        "split": corpus.split_called(options.scored_split),
        "folds": None if options.protocol is Protocol.RANDOM_FRAMES else len(experiment.folds),
        "planned_folds": planned_folds(corpus),
        "shared_noise": experiment.folds[0].shares_noise,
        "train_snr": snrs if isinstance(snrs, str) else [f"{snr_db:g}" for snr_db in snrs],
        "threshold": "tune" if options.tunes else options.given_threshold,
        "label_map": experiment.label_map.pairs,
    }
    notes, intervals = shareable(notes), experiment.all_scenes.about
    if key is not None:
        groups = intervals.in_every_scene
        intervals = intervals.changed(in_every_scene=list(map(anonymous_group, groups)))
    return Record(
        kind="eval",
        corpus=identity_of(corpus),
        train_on=None if options.train_on is None else identity_of(experiment.training),
        key=Key(mixtures=len(key), each_scene_once=not experiment.has_all_mixtures)
        if key
        else None,
        protocol=RunOptions.model_validate(json_safe(with_defaults)),
        scenes=len(experiment.timeline.scenes),
        snrs_db=TrainingAudio.of(experiment.settings).to_json()["snrs_db"],
        conditions=experiment.conditions,
        classes=[label for (label,) in experiment.targets] if options.per_class else [],
        intervals=intervals,
        detectors=detectors,
        typed_notes=notes,
    )


def _describe_run(run: DetectorRun) -> DetectorRecord:
    """Return a detector's entry, which says what was really done and not what was asked for."""
    model, training, options = run.model, run.training, run.experiment.options
    thresholds = {
        target[0]: [detections.thresholds for detections in found.at.values()]
        for target, found in run.classes.items()
    }
    answers = sum((own.answers for own in run.classes.values()), AnswerCounts())
    decisions = {target[0]: _describe_decision(run, target) for target in run.classes}
    # The detector is described by its first class with a threshold other than the default.
    foremost = min(decisions.values(), key=lambda own: own.threshold_from is ThresholdFrom.DEFAULT)
    entry: dict[str, Any] = foremost.model_dump() | {
        "name": model.name,
        "options": without_local_paths(json_safe(model.options)),
        "trained": model.learns,
        "training_time_s": round(run.fit_s, 2),
        "real_time_factor": run.real_time_factor,
        "gives_points": answers.are_points,
        "thresholds": thresholds if options.per_class else next(iter(thresholds.values())),
        "leaky": bool(run.leak),
        "training_sources": "none" if model.is_bundled else "unknown",
        "decisions": decisions if options.per_class else {},
        "sample_rate": None
        if run.sample_rate == run.experiment.corpus.sample_rate
        else run.sample_rate,
        "label_map": model.label_map.used_for(run.named.own_names),
    }
    is_matched = len(run.plan) > 1
    if training is not None:
        entry["training_sources"] = "known" if training.complete else "unknown"
        entry["trained_on"] = training.trained_on.to_json() | {"matched": run.learns and is_matched}
    if run.tunings:
        audio = reduce(or_, (tuned.data.audio for tuned in run.tunings))
        labels = sorted({label for tuned in run.tunings for label in tuned.labels})
        entry["tuned_on"] = audio.to_json() | {"matched": is_matched, "labels": labels}
        if options.max_false_alarms is not None:
            least = min(run.tunings, key=lambda tuned: tuned.hours)
            entry["tuned_on"] |= {"hours": least.hours, "drawn_hours": least.drawn_hours}
    return DetectorRecord.model_validate(entry)


def _describe_decision(run: DetectorRun, target: Target) -> Thresholding:
    decision = run.decisions[target]
    if run.counts_all_events(target):
        decision = replace(decision, threshold_from=ThresholdFrom.ALL_EVENTS)
    return Thresholding.model_validate(asdict(decision))
