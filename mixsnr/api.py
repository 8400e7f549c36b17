"""The public functions that join corpora, detectors and the harness."""

from __future__ import annotations

import inspect
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mixsnr.audio.files import is_audio
from mixsnr.corpus.export.challenge_key import read_key
from mixsnr.corpus.not_a_corpus import as_part_of_export
from mixsnr.corpus.reading import Corpus, CorpusData, data_of, open_corpus
from mixsnr.detection.external.command import Command
from mixsnr.detection.external.parsing import for_predictions
from mixsnr.detection.external.prediction_files import PredictionFiles
from mixsnr.detection.label_map import LabelMap
from mixsnr.detection.record import set_training
from mixsnr.detection.spec import DetectorSpec, origin_of, python_spec
from mixsnr.detectors import finding, saved
from mixsnr.errors import InputError, plural
from mixsnr.evaluation.harness import run_evaluation
from mixsnr.evaluation.options import CorpusLike, Options, PathLike, Protocol
from mixsnr.evaluation.protocols import scenes_in, scored_scenes
from mixsnr.evaluation.training_run import TrainingRun, run_training
from mixsnr.labels.columns.choices import parse_columns
from mixsnr.labels.names import clean, fold
from mixsnr.local_paths import without_local_paths
from mixsnr.metrics import psds
from mixsnr.metrics.periods import DEFAULT_PERIOD_S
from mixsnr.results.results import Results
from mixsnr.results.seeds import join_seeds

if TYPE_CHECKING:
    import pandas as pd


def evaluate(corpus: CorpusLike, detector: Any = (), **options: Any) -> Results:
    """Score detectors on a corpus at each SNR, after training those that learn.

    The keywords are the options of `mixsnr eval`; see docs/reference/protocols.md. Where the
    default is `()`, give one value or a list.

    Parameters
    ----------
    corpus : Corpus, path or dict
        A corpus or its folder, or a recipe, which is rendered in memory.
    detector : function, class, object or str
        One detector, a list, or a dict by the names to show. A string is as for `load_detector`. An
        object that learns is trained in place when the protocol needs one model, and copied when it
        needs several.
    command : str
        A program that prints events or frame scores, such as `"prog {audio}"`.
    timeout_s : float
        The time allowed for each run of `command`.
    predictions : path
        A detector's output: one table, or a folder with a file for each mixture.
    key : path
        The `key.csv` of a challenge. Only the mixtures that it handed out are scored, and
        `predictions` go by their hidden names.
    column : dict or str
        The header of the predictions' column for a role, as `{"onset": "t0"}` or `"onset=t0"`.
    ignore_column : str
        A column of the predictions to pass over.
    sample_rate : int
        The rate for detectors that have none of their own, by default the corpus's.
    label_map : dict or str
        The corpus's name for a detector's class, as `{"Slam": "door"}` or `"Slam=door"`.
    name : str
        What the tables call each detector, then each command, then each of the predictions.
    split : str
        The split to score, or "all". The default is "test" under "disjoint", and otherwise "all".
    target : str
        Labels to score as one class, in place of the corpus's target.
    per_class : bool
        Score each label, or each `target`, as a class of its own.
    ignore_edges : float
        Leave out the frames within this many seconds of a target's onset or offset.
    merge_events : bool
        Count events of a class that touch or overlap as one.
    psds : bool
        Add the polyphonic sound detection scores. They need the `psds` extra.
    period : float
        The length in seconds of the periods in which events are counted.
    protocol : str
        "disjoint", "k-fold", "leave-one-group-out", or the leaky "blocks" or "random-frames".
    folds : int
        The number of folds of "k-fold", by default 5.
    train_on : Corpus, path or dict
        Another corpus or recipe to train on, under "disjoint".
    train_snr : str, float or list
        The SNRs to train on, "all", or "matched" for a model at each. The default is "all", but
        "matched" under "random-frames".
    train_condition : str
        The conditions to train under, by default all.
    seeds : list of int
        Plan the recipe, train and score once with each of these seeds.
    threshold : float or "tune"
        The least score to detect, by default a saved detector's own, or 0.5. "tune" takes the one
        with the best MCC on validation.
    max_false_alarms : float
        Tune the threshold to at most this many false alarms an hour on validation.
    fill_misses, drop_hits : bool
        Detect a frame that lies between two detections; withdraw a detection that lasts one frame.
        Both are off unless a saved detector has them on.
    intervals : str
        "sources" is a jackknife over what scenes share, and "scenes" a bootstrap over scenes.
    seed : int
        The seed of the bootstrap and of "random-frames".
    jobs : int
        The number of cores to use: by default all for bundled detectors, and one for others.
    scheduler : str
        As for `build`.
    save_scores : path
        A folder for the frame scores, in the form that sed_scores_eval reads. They replace any
        earlier scores there of the same detector and mixture.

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
    chosen = Options(**options)
    if chosen.psds:
        psds.check_available()
    if isinstance(detector, Mapping):
        specs = [to_spec(given, shown=name) for name, given in detector.items()]
    else:
        specs = list(map(to_spec, _several(detector)))
    if chosen.seeds is None:
        return _evaluate_once(open_data(corpus, None, chosen.jobs), specs, chosen, None)
    return _evaluate_seeds(corpus, specs, chosen, list(chosen.seeds))


# help() and notebooks show the options by name, though they are declared in one place.
_signature = inspect.signature(evaluate)
evaluate.__signature__ = _signature.replace(  # type: ignore[attr-defined]
    parameters=[
        *list(_signature.parameters.values())[:-1],
        *inspect.signature(Options).parameters.values(),
    ]
)


def _evaluate_once(
    data: CorpusData, specs: list[DetectorSpec], options: Options, recipe_seed: int | None
) -> Results:
    key = None if options.key is None else read_key(Path(options.key), data)
    specs, seen = [*specs, *_external_specs(data, options, key)], Counter[str]()
    if options.name:
        names = _checked_names(options.name, len(specs))
        specs = [replace(spec, name=name) for spec, name in zip(specs, names, strict=True)]
    for spec in specs:
        seen[spec.name] += 1
        spec.name += f" #{seen[spec.name]}" if seen[spec.name] > 1 else ""
    training = (
        None if options.train_on is None else open_data(options.train_on, recipe_seed, options.jobs)
    )
    return run_evaluation(data, specs, options, training, key)


def _checked_names(names: Sequence[str], count: int) -> list[str]:
    if len(names) != count:
        raise InputError(
            f"--name was given {plural(len(names), 'time')} for {plural(count, 'detector')}. Give "
            "it once for each, in their order."
        )
    cleaned = [clean(str(name)) for name in names]
    if not all(cleaned) or len(set(cleaned)) < count:
        raise InputError("--name is blank, or the same twice. Give each detector its own name.")
    return cleaned


def _external_specs(
    data: CorpusData, options: Options, key: Mapping[str, str] | None
) -> list[DetectorSpec]:
    columns = parse_columns(options.column, options.ignore_column)
    classes = [*data.labels, *LabelMap.parse(options.label_map).pairs]
    columns, specs = for_predictions(columns, classes, options.threshold), []
    for template in options.command:
        program = Command(
            template,
            data,
            timeout_s=options.timeout_s,
            sample_rate=options.sample_rate,
            columns=columns,
        )
        shown = without_local_paths(template)
        specs.append(DetectorSpec(shown, options={"command": template}, external=program))
    for path in map(Path, options.predictions):
        files = PredictionFiles(
            path, data, needed=_mixtures_needed(data, options, key), columns=columns, key=key
        )
        specs.append(
            DetectorSpec(
                path.resolve().name if path.is_dir() else path.stem,
                options={"predictions": path.as_posix()},
                external=files,
                decided_from=files.decided_from,
            )
        )
    return specs


def _evaluate_seeds(
    corpus: CorpusLike, specs: list[DetectorSpec], options: Options, seeds: list[int]
) -> Results:
    if not is_recipe(corpus) and (options.train_on is None or not is_recipe(options.train_on)):
        raise InputError(
            "--seeds plans a corpus for each seed. Give the recipe, not a built corpus."
        )
    if (options.predictions or options.key) and is_recipe(corpus):
        given = "--predictions belong" if options.predictions else "--key belongs"
        raise InputError(f"{given} to one seed's mixtures. Leave out --seeds.")
    corpora = {seed: open_data(corpus, seed, options.jobs) for seed in seeds}
    # A rare class that was asked for need not be drawn with every seed.
    asked = set(map(fold, options.target))
    drawn = {label for data in corpora.values() for label in data.labels if fold(label) in asked}
    by_seed = {}
    for seed, data in corpora.items():
        fresh = [replace(s, detector=s.untrained_copy() if s.learns else s.detector) for s in specs]
        folder = options.save_scores and Path(options.save_scores, f"seed{seed}")
        of_seed = replace(options, save_scores=folder)
        by_seed[seed] = _evaluate_once(data.with_labels(drawn), fresh, of_seed, seed)
    return join_seeds(by_seed)


def train(
    corpus: CorpusLike,
    detector: Any,
    output: PathLike | None = None,
    *,
    all: bool = False,
    threshold: float | str | None = None,
    max_false_alarms: float | None = None,
    fill_misses: bool | None = None,
    drop_hits: bool | None = None,
    sample_rate: int | None = None,
    jobs: int | None = None,
    force: bool = False,
) -> Any:
    """Train a detector, and choose its threshold.

    Parameters
    ----------
    corpus : Corpus, path or dict
        A corpus or a recipe. The detector learns from its "train" split, or from its only one.
    detector : str, class or object
        An object is trained in place, and a saved file is only tuned.
    output : path
        A file to save it in, such as "cough.npz".
    all : bool
        Learn from every split. Tuning still keeps the validation split out.
    threshold, max_false_alarms, fill_misses, drop_hits, sample_rate, jobs : optional
        As for `evaluate`.
    force : bool
        Replace `output`.

    Returns
    -------
    detector
        `evaluate` and `detect` use it as it is, with its threshold.

    Examples
    --------
    >>> trained = mixsnr.train(corpus, "logmel-gbm[trees=5]", threshold=0.3)
    >>> mixsnr.evaluate(corpus, trained).table["threshold"].tolist()
    [0.3, 0.3]
    """
    options = Options(
        threshold=threshold,
        max_false_alarms=max_false_alarms,
        fill_misses=fill_misses,
        drop_hits=drop_hits,
        sample_rate=sample_rate,
        jobs=jobs,
    )
    spec = to_spec(detector)
    run = train_spec(corpus, spec, output, options, all_splits=all, force=force)
    if not spec.learns:
        return spec.detector
    return saved.Trained(spec.detector, origin_of(spec.detector), run.training)


def train_spec(
    corpus: CorpusLike,
    spec: DetectorSpec,
    output: PathLike | None,
    options: Options,
    *,
    all_splits: bool,
    force: bool,
) -> TrainingRun:
    if output is not None:
        saved.check_destination(spec.detector, Path(output), name=spec.name, force=force)
    run = run_training(open_data(corpus, None, options.jobs), spec, options, all_splits=all_splits)
    if output is not None:
        save_detector(spec.detector, output, force=force)
    return run


def detect(
    audio: Any,
    detector: Any,
    *,
    target: str | Sequence[str] = (),
    threshold: float | None = None,
    fill_misses: bool | None = None,
    drop_hits: bool | None = None,
    sample_rate: int | None = None,
    channel: int | None = None,
    jobs: int | None = None,
    output: PathLike | None = None,
    to: str | Sequence[str] = (),
    period: float = DEFAULT_PERIOD_S,
    clips: bool = False,
    label_map: Sequence[str] | Mapping[str, str] = (),
    force: bool = False,
) -> pd.DataFrame:
    """Find the events in audio that has no labels.

    Parameters
    ----------
    audio : path, list of paths, or array
        Recordings, folders of them, or samples. An array's channels are its shorter axis. Among
        several files, a bad one is left out with a warning.
    detector : function, class, object or str
        A saved file, or any detector that needs no more training.
    channel : int
        The channel to hear, counted from 1. By default the channels are averaged, unless they
        cancel.
    target : str or list
        The classes to find, by default the one that it learnt.
    threshold : float
        The least score to detect, by default a saved detector's own, or 0.5.
    fill_misses, drop_hits, label_map, jobs : optional
        As for `evaluate`.
    sample_rate : int
        For an array, its own rate, which you must give. For files, it is as for `evaluate`.
    output : path
        The folder for `events.csv` and `counts.csv`, which `to`, `period` and `clips` need. Without
        it nothing is written. It does not go with an array.
    to : str or list
        Also write labels: "audacity", "textgrid", "raven" or "raven-all".
    period : float
        The length in seconds of the periods in `counts.csv`.
    clips : bool
        Also write each detection to `clips/<label>/`.
    force : bool
        Replace earlier files.

    Returns
    -------
    DataFrame
        The table of `events.csv`: `filename`, `onset`, `offset`, `event_label` and `score`.

    Examples
    --------
    >>> audio = np.random.default_rng(0).normal(0, 0.001, 48000)
    >>> audio[16000:24000] *= 100
    >>> mixsnr.detect(audio, "energy", sample_rate=16000)[["onset", "offset"]].round(1)
       onset  offset
    0    1.0     1.5
    """
    from mixsnr.detection.recordings.events import EventFinder
    from mixsnr.detection.recordings.running import Output, event_table

    files = None
    if output is not None:
        files = Output(
            folder=Path(output), formats=_several(to), period_s=period, clips=clips, force=force
        )
    elif to or clips or period != DEFAULT_PERIOD_S:
        raise InputError("to, period and clips are about files. Give their folder as output=.")
    new_finder = partial(
        EventFinder,
        to_spec(detector),
        targets=_several(target),
        threshold=threshold,
        fill_misses=fill_misses,
        drop_hits=drop_hits,
        label_map=label_map,
    )
    return event_table(
        audio, new_finder, files, sample_rate=sample_rate, channel=channel, jobs=jobs
    )


def load_detector(name: PathLike, *, code: type | str | None = None, **options: Any) -> Any:
    """Make a detector by its name, or load a trained one from its file.

    Parameters
    ----------
    name : str or path
        A name that `mixsnr detectors` lists, "file.py:object", "module:object" or a saved file.
        Options may follow in brackets: `"energy[margin_db=3]"`.
    code : class or str
        For the saved file of a class of your own, that class or "file.py:Class".
    **options : optional
        The detector's own options. A saved detector takes none.

    Returns
    -------
    detector
        It can be given to `evaluate`, `train` or `detect`.

    Examples
    --------
    >>> mixsnr.load_detector("energy", margin_db=3).margin_db
    3
    """
    spec = to_spec(name, options=options if code is None else options | {"code": code})
    if spec.learns and spec.remake is not None:
        set_training(spec.detector, None)  # so that we can tell if it is trained out of our sight
    return spec.detector


def save_detector(detector: Any, path: PathLike, *, force: bool = False) -> None:
    """Save a trained detector with its threshold. Loading the file runs no code from it.

    Parameters
    ----------
    detector : object
        A bundled detector that learns, or your own with `get_state` and `set_state`. A loaded one
        is saved with the threshold that was last chosen for it.
    path : path
        The file, such as "cough.npz".
    force : bool
        Replace the file.

    Examples
    --------
    >>> mixsnr.save_detector(mixsnr.train(corpus, "logmel-gbm[trees=5]"), "cough.npz")
    >>> mixsnr.load_detector("cough.npz").sample_rate
    16000
    """
    saved.save(detector, Path(path), force=force)


def to_spec(
    detector: Any, *, shown: str | None = None, options: dict[str, Any] | None = None
) -> DetectorSpec:
    if isinstance(detector, DetectorSpec):
        return detector
    if not isinstance(detector, str | os.PathLike):
        return python_spec(detector, name=shown)
    text = os.fspath(detector)
    name, in_brackets = finding.split_options(text)
    options = finding.joined_options(options or {}, in_brackets)
    if not saved.is_saved(name):
        return finding.named_spec(name, options, shown=shown or without_local_paths(text))
    code = options.pop("code", None)
    if options:
        raise InputError(
            f"{name}: a saved detector keeps the options it was trained with. Drop these."
        )
    return python_spec(saved.load(Path(name), code=code), name=shown or Path(name).name)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def is_recipe(corpus: CorpusLike) -> bool:
    if isinstance(corpus, Corpus | Mapping):
        return isinstance(corpus, Mapping)
    path = Path(corpus)
    return (
        path.name != "corpus.json"
        and not path.is_dir()
        and (path.exists() or path.suffix == ".toml")
    )


def open_data(corpus: CorpusLike, seed: int | None, jobs: int | None = None) -> CorpusData:
    """`seed` replaces a recipe's."""
    from mixsnr.corpus.in_memory import corpus_in_memory

    if isinstance(corpus, Corpus):
        return data_of(corpus)
    if isinstance(corpus, Mapping):
        return corpus_in_memory(corpus, seed=seed, jobs=jobs)
    path = Path(corpus)
    if is_audio(path.name) and not path.is_dir():
        raise InputError(
            f"{path}: a recording, not a corpus. To find events in it, use `mixsnr detect`. To "
            "score a detector on it, label it and use `mixsnr import`."
        )
    if (
        path.is_file()
        and path.suffix not in (".toml", ".json")
        and (advice := as_part_of_export(path))
    ):
        raise InputError(f"{path}: {advice}")
    if is_recipe(path):
        return corpus_in_memory(path, seed=seed, jobs=jobs)
    return data_of(open_corpus(path.parent if path.name == "corpus.json" else path))


def _mixtures_needed(
    data: CorpusData, options: Options, key: Mapping[str, str] | None
) -> list[str]:
    scenes = [] if key else scored_scenes(data, options)
    if options.tunes and options.protocol is Protocol.DISJOINT:
        scenes = list(dict.fromkeys(scenes + scenes_in(data, "validation")))
    mixtures = (row.mixture for scene in scenes for row in data.manifests.mixtures_of[scene])
    return [*(key or {}).values(), *mixtures]
