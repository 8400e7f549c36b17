"""The public functions that join corpora, detectors and the harness."""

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
from mixsnr.metrics import psds
from mixsnr.metrics.periods import DEFAULT_PERIOD_S
from mixsnr.results.results import Results
from mixsnr.results.seeds import join_seeds

if TYPE_CHECKING:
    import pandas as pd


def evaluate(corpus: CorpusLike, detector: Any = (), **options: Any) -> Results:
    """Score detectors on a corpus, or on a recipe (a path or a dict) that is rendered in memory.

    `detector` is a function, class, object or name (as for `mixsnr eval -d`), a list of those, or
    a dict of them by the names to show. An object that learns is trained in place when the
    protocol needs one model, and copied when it needs several. The options are the command's.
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
    specs, seen = [*specs, *_external_specs(data, options)], Counter[str]()
    if options.name:
        names = _checked_names(options.name, len(specs))
        specs = [replace(spec, name=name) for spec, name in zip(specs, names, strict=True)]
    for spec in specs:
        seen[spec.name] += 1
        spec.name += f" #{seen[spec.name]}" if seen[spec.name] > 1 else ""
    training = (
        None if options.train_on is None else open_data(options.train_on, recipe_seed, options.jobs)
    )
    return run_evaluation(data, specs, options, training)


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


def _external_specs(data: CorpusData, options: Options) -> list[DetectorSpec]:
    columns = parse_columns(options.column, options.ignore_column)
    classes = [*data.labels, *LabelMap.parse(options.label_map).pairs]
    columns, specs = for_predictions(columns, classes, options.threshold), []
    key = None if options.key is None else read_key(Path(options.key), data)
    for template in options.command:
        program = Command(
            template,
            data,
            timeout_s=options.timeout_s,
            sample_rate=options.sample_rate,
            columns=columns,
        )
        specs.append(DetectorSpec(template, options={"command": template}, external=program))
    for path in map(Path, options.predictions):
        files = PredictionFiles(
            path, data, needed=_mixtures_needed(data, options), columns=columns, key=key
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
    if options.predictions and is_recipe(corpus):
        raise InputError("--predictions belong to one seed's mixtures. Leave out --seeds.")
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
    """Train a detector on a corpus or a recipe, and return it. With `output`, also save it.

    `detector` is a name, a class, an object, which is trained in place, or a saved file, which is
    only tuned. `evaluate` and `detect` use what is returned as it is, with its threshold. The
    options are those of `mixsnr train`.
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
) -> "pd.DataFrame":
    """The events in a file, a folder, a list of those, or an array, as in `events.csv`.

    `detector` is a saved file, or anything that `evaluate` takes and that needs no more training.
    The options are those of `mixsnr detect`, but for an array `sample_rate` is the array's own.
    Files are written only with `output`, which is the folder for them.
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


def load_detector(name: PathLike, **options: Any) -> Any:
    """A detector by name (as for `mixsnr eval -d`), or a trained one from its saved file.

    The file of a class of your own needs `code`: that class, or "file.py:Class".
    """
    spec = to_spec(name, options=options)
    if spec.learns and spec.remake is not None:
        set_training(spec.detector, None)  # so that we can tell if it is trained out of our sight
    return spec.detector


def save_detector(detector: Any, path: PathLike, *, force: bool = False) -> None:
    """Save a trained detector, with its threshold. Loading the file runs no code from it."""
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
        return finding.named_spec(name, options, shown=shown or text)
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


def _mixtures_needed(data: CorpusData, options: Options) -> list[str]:
    scenes = scored_scenes(data, options)
    if options.tunes and options.protocol is Protocol.DISJOINT:
        scenes = list(dict.fromkeys(scenes + scenes_in(data, "validation")))
    return [row.mixture for scene in scenes for row in data.manifests.mixtures_of[scene]]
