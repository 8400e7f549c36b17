"""`mixsnr eval`: score detectors on a corpus, and gather everything that was found."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

from mixsnr import parallel
from mixsnr.corpus.api import (
    CorpusData,
    CorpusLike,
    Material,
    anonymous_group,
    identity_of,
    is_recipe,
    name_hider,
    open_data,
    read_key,
)
from mixsnr.detectors import api as saved
from mixsnr.detectors.api import (
    Command,
    LabelMap,
    Model,
    name_of_predictions,
    parse_options,
    read_for_corpus,
    temporary_cache,
    to_models,
)
from mixsnr.errors import InputError, plural, warn
from mixsnr.files.api import without_local_paths
from mixsnr.labels.api import clean, fold, parse_columns
from mixsnr.options import EvalOptions, Protocol, takes
from mixsnr.scoring import psds, run_notes
from mixsnr.scoring.api import (
    SCORES_FOLDER,
    Key,
    Note,
    Record,
    Results,
    Row,
    Saving,
    compare_pair,
    from_tables,
    join_seeds,
    path_of,
    recording,
    shareable,
)
from mixsnr.scoring.detector_run import DetectorRun
from mixsnr.scoring.experiment import Experiment
from mixsnr.scoring.predicting import check_classifies_frames
from mixsnr.scoring.protocols import scenes_in, scored_scenes
from mixsnr.scoring.tables.score_tables import write_scores
from mixsnr.scoring.tables.tabulating import Tabulator
from mixsnr.scoring.tuning.false_alarms import refuse_if_too_costly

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
    if options.psds:
        psds.check_available()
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
            results = _evaluate_once(_open(corpus, options, None), models, options, None)
        else:
            results = _evaluate_seeds(corpus, models, options)
        saving.write(results)
    if options.save_detector is not None:
        with saving.keeping_results():
            saved.save(models[0].detector, Path(options.save_detector), force=options.force)
    return results


def _open(corpus: CorpusLike, options: EvalOptions, seed: int | None) -> CorpusData:
    return open_data(corpus, seed=seed, jobs=options.jobs, targets=options.target)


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
    saved.check_destination(models[0].detector, path, name=models[0].name, force=options.force)


def _evaluate_seeds(corpus: CorpusLike, models: list[Model], options: EvalOptions) -> Results:
    if not is_recipe(corpus) and (options.train_on is None or not is_recipe(options.train_on)):
        raise InputError(
            "--seeds plans a corpus for each seed. Give the recipe, not a built corpus."
        )
    if (options.predictions or options.key) and is_recipe(corpus):
        given = "--predictions belong" if options.predictions else "--key belongs"
        raise InputError(f"{given} to one seed's mixtures. Leave out --seeds.")
    corpora = {seed: _open(corpus, options, seed) for seed in map(int, options.seeds or ())}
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
    corpus: CorpusData, models: list[Model], options: EvalOptions, seed: int | None
) -> Results:
    """With a challenge's key, score its mixtures alone, and keep the results fit to publish."""
    key = None if options.key is None else read_key(Path(options.key), corpus)
    corpus = corpus if key is None else corpus.with_caveats_alone()
    train_on = None if options.train_on is None else _open(options.train_on, options, seed)
    notes: list[Note] = []
    with recording(notes):
        models = _named([*models, *_external_models(corpus, options, key)], options.name)
        _check(models, options)
        with parallel.showing_time("labelling frames"):
            experiment = Experiment(corpus, train_on, options, key and set(key.values()))

    tables: dict[str, list[Row]] = defaultdict(list)
    paired, detectors, own_names = [], [], set[str]()
    trainings = sum(model.learns for model in models) * len(experiment.targets)
    with temporary_cache(wanted=trainings > 1 or len(experiment.folds) > 1) as cache:
        for model in models:
            with recording(notes, model.name):
                model.check_asked_rate(is_alone=len(models) == 1)
                run = DetectorRun(model, experiment, cache)
                if options.save_detector is not None:
                    refuse_if_too_costly(model, run.tunings, options.save_detector)
                run_notes.warn_about(run)
            with parallel.showing_time("counting"):
                paired.append(Tabulator(tables, run, experiment).add_all())
            detectors.append(run_notes.describe(run))
            own_names |= run.named.own_names
            if options.scores_folder is not None:
                write_scores(options.scores_folder, run, experiment)
    with recording(notes):
        experiment.label_map.warn_of_unused(own_names)
    tables["comparison"] = [row for pair in combinations(paired, 2) for row in compare_pair(*pair)]
    tables["controls"] = list(_control_rows(experiment))

    record = Record(
        kind="eval",
        corpus=identity_of(experiment.scored.corpus),
        train_on=identity_of(train_on) if train_on else None,
        protocol=run_notes.describe_options(experiment),
        scenes=len(experiment.timeline.scenes),
        snrs_db=Material.of(experiment.settings).to_json()["snrs_db"],
        conditions=list(filter(None, experiment.conditions)),
        classes=[label for (label,) in experiment.targets] if options.per_class else [],
        intervals=experiment.all_scenes.about,
        detectors=detectors,
        typed_notes=shareable(notes),
    )
    if key is not None:
        record = _fit_to_publish(record, experiment, key)
    return from_tables(tables, record, paired)


def _fit_to_publish(record: Record, experiment: Experiment, key: ChallengeKey) -> Record:
    hide, intervals = name_hider(experiment.scored.corpus.manifests), record.intervals
    return record.changed(
        key=Key(mixtures=len(key), each_scene_once=not experiment.has_all_mixtures),
        typed_notes=[n.model_copy(update={"text": hide(n.text)}) for n in record.typed_notes],
        intervals=intervals.changed(
            in_every_scene=list(map(anonymous_group, intervals.in_every_scene))
        ),
    )


def _external_models(
    corpus: CorpusData, options: EvalOptions, key: ChallengeKey | None
) -> Iterator[Model]:
    classes = [*corpus.labels, *LabelMap.parse(options.label_map).pairs]
    threshold = "tune" if options.tunes else options.given_threshold
    columns = parse_columns(options.column, options.ignore_column)
    columns = columns.of_predictions(classes, threshold)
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


def _mixtures_needed(
    corpus: CorpusData, options: EvalOptions, key: ChallengeKey | None
) -> list[str]:
    scenes = [] if key else scored_scenes(corpus, options)
    if options.tunes and options.protocol is Protocol.DISJOINT:
        scenes = list(dict.fromkeys(scenes + scenes_in(corpus, "validation")))
    return [row.mixture for scene in scenes for row in corpus.manifests.mixtures_of[scene]]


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


def _control_rows(experiment: Experiment) -> Iterator[Row]:
    for found in experiment.controls:
        keys = {"label": found.target[0]} if experiment.options.per_class else {}
        yield from (keys | {"control": name, "mcc": mcc} for name, mcc in found.mcc.items())


def _check(models: list[Model], options: EvalOptions) -> None:
    if not models:
        raise InputError(
            "nothing to score. Give -d DETECTOR (try -d energy), --command or --predictions."
        )
    by_frames = options.protocol is Protocol.RANDOM_FRAMES
    for model in models if by_frames else ():
        check_classifies_frames(model)
    trains = options.tunes or any(model.learns for model in models)
    if not trains and (options.train_on is not None or options.train_condition):
        flag = "--train-condition" if options.train_on is None else "--train-on"
        raise InputError(f"{flag} was given, but no detector learns. Leave it out.")
    if not (trains or by_frames) and options.train_snrs != "all":
        warn("--train-snr changed nothing, since no detector was trained or tuned.")
    if options.train_on is not None and options.tunes and any(m.is_external for m in models):
        raise InputError("a command or predictions cannot be tuned on --train-on. Fix --threshold.")
