"""The public functions that join corpora, detectors and the harness."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mixsnr import tasks
from mixsnr.audio.files import is_audio
from mixsnr.corpus.reading import Corpus, CorpusData, data_of, open_corpus
from mixsnr.detection.external.command import Command
from mixsnr.detection.external.parsing import for_predictions
from mixsnr.detection.external.prediction_files import PredictionFiles
from mixsnr.detection.spec import DetectorSpec, python_spec
from mixsnr.detectors import finding, saved
from mixsnr.errors import InputError
from mixsnr.evaluation.harness import run_evaluation
from mixsnr.evaluation.options import Intervals, Options, Protocol
from mixsnr.evaluation.protocols import scenes_in, scored_scenes
from mixsnr.labels.columns.choices import parse_columns
from mixsnr.results.seeds import join_seeds
from mixsnr.results.tables import Results

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]
CorpusLike = Corpus | PathLike | Mapping[str, Any]


def evaluate(
    corpus: CorpusLike,
    detector: Any = (),
    *,
    command: str | Sequence[str] = (),
    predictions: PathLike | Sequence[PathLike] = (),
    column: str | Sequence[str] | Mapping[str, str] = (),
    ignore_column: str | Sequence[str] = (),
    split: str | None = None,
    protocol: str = "disjoint",
    folds: int | None = None,
    train_snr: str | Sequence[float] | None = None,
    train_condition: str | Sequence[str] = (),
    train_on: CorpusLike | None = None,
    threshold: float | str | None = None,
    fill_misses: bool | None = None,
    drop_hits: bool | None = None,
    target: str | Sequence[str] = (),
    per_class: bool = False,
    psds: bool = False,
    ignore_edges: float = 0,
    merge_events: bool = False,
    intervals: str = "sources",
    seeds: Iterable[int] | None = None,
    sample_rate: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = 600,
    save_scores: PathLike | None = None,
) -> Results:
    """Score detectors on a corpus, or on a recipe (a path or a dict) that is rendered in memory.

    `detector` is a function, class, object or name (as for `mixsnr eval -d`), a list of those, or
    a dict of them by the names to show. An object that learns is trained in place when the
    protocol needs one model, and copied when it needs several. The options are the command's.
    """
    options = Options(
        protocol=Protocol(protocol),
        split=split,
        folds=folds,
        train_snr=[train_snr] if isinstance(train_snr, int | float) else train_snr,
        train_conditions=tuple(_several(train_condition)),
        threshold=threshold,
        fill_misses=fill_misses,
        drop_hits=drop_hits,
        targets=tuple(_several(target)),
        per_class=per_class,
        psds=psds,
        ignore_edges_s=ignore_edges,
        merge_events=merge_events,
        intervals=Intervals(intervals),
        sample_rate=sample_rate,
        seed=seed,
        jobs=None if jobs is None else tasks.check_jobs(jobs, default=1),
        scheduler=scheduler,
        scores_folder=None if save_scores is None else Path(save_scores),
    )
    if isinstance(detector, Mapping):
        specs = [to_spec(found, shown=name) for name, found in detector.items()]
    else:
        specs = list(map(to_spec, _several(detector)))

    def run(own: list[DetectorSpec], options: Options, recipe_seed: int | None) -> Results:
        data = open_data(corpus, recipe_seed)
        columns = for_predictions(parse_columns(column, ignore_column), data.labels, threshold)
        for template in _several(command):
            program = Command(
                template, data, timeout_s=timeout_s, sample_rate=sample_rate, columns=columns
            )
            own.append(DetectorSpec(template, options={"command": template}, external=program))
        for path in map(Path, _several(predictions)):
            files = PredictionFiles(
                path, data, needed=_mixtures_needed(data, options), columns=columns
            )
            name = path.resolve().name if path.is_dir() else path.stem
            own.append(DetectorSpec(name, options={"predictions": path.as_posix()}, external=files))
        seen: Counter[str] = Counter()
        for spec in own:
            seen[spec.name] += 1
            spec.name += f" #{seen[spec.name]}" if seen[spec.name] > 1 else ""
        training = None if train_on is None else open_data(train_on, recipe_seed)
        return run_evaluation(data, own, options, training)

    if seeds is None:
        return run(specs, options, None)
    by_seed = {}
    for number in _check_seeds(seeds, corpus, train_on, has_files=bool(_several(predictions))):
        fresh = [replace(s, detector=s.untrained_copy() if s.learns else s.detector) for s in specs]
        folder = options.scores_folder and options.scores_folder / f"seed{number}"
        by_seed[number] = run(fresh, replace(options, scores_folder=folder), number)
    return join_seeds(by_seed)


def _check_seeds(
    seeds: Iterable[int], corpus: CorpusLike, train_on: CorpusLike | None, *, has_files: bool
) -> list[int]:
    numbers = list(seeds) if isinstance(seeds, Iterable) else [seeds]
    whole = all(isinstance(number, Integral) and number >= 0 for number in numbers)
    if not (numbers and whole and len(set(numbers)) == len(numbers)):
        raise InputError(f"--seeds is {seeds!r}. Give different whole numbers, such as 1,2,3.")
    if not is_recipe(corpus) and (train_on is None or not is_recipe(train_on)):
        raise InputError(
            "--seeds plans a corpus for each seed. Give the recipe, not a built corpus."
        )
    if has_files and is_recipe(corpus):
        raise InputError("--predictions belong to one seed's mixtures. Leave out --seeds.")
    return list(map(int, numbers))


def detect(
    audio: Any,
    detector: Any,
    *,
    target: str | Sequence[str] = (),
    threshold: float | None = None,
    fill_misses: bool | None = None,
    drop_hits: bool | None = None,
    sample_rate: int | None = None,
) -> "pd.DataFrame":
    """The events in a file, a folder, a list of those, or an array, as in `events.csv`.

    `detector` is a saved file, or anything that `evaluate` takes and that needs no more training.
    The options are those of `mixsnr detect`, but for an array `sample_rate` is the array's own.
    """
    from mixsnr.detection.recordings.running import event_table

    return event_table(
        audio,
        to_spec(detector),
        targets=_several(target),
        threshold=threshold,
        fill_misses=fill_misses,
        drop_hits=drop_hits,
        sample_rate=sample_rate,
    )


def load_detector(name: PathLike, **options: Any) -> Any:
    """A detector by name (as for `mixsnr eval -d`), or a trained one from its saved file.

    The file of a class of your own needs `code`: that class, or "file.py:Class".
    """
    return to_spec(name, options=options).detector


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
    name, own = finding.split_options(text)
    options = {**(options or {}), **own}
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


def open_data(corpus: CorpusLike, seed: int | None) -> CorpusData:
    """`seed` replaces a recipe's."""
    from mixsnr.corpus.in_memory import corpus_in_memory

    if isinstance(corpus, Corpus):
        return data_of(corpus)
    if isinstance(corpus, Mapping):
        return corpus_in_memory(corpus, seed=seed)
    path = Path(corpus)
    if is_audio(path.name) and not path.is_dir():
        raise InputError(
            f"{path}: a recording, not a corpus. To find events in it, use `mixsnr detect`. To "
            "score a detector on it, label it and use `mixsnr import`."
        )
    if is_recipe(path):
        return corpus_in_memory(path, seed=seed)
    return data_of(open_corpus(path.parent if path.name == "corpus.json" else path))


def _mixtures_needed(data: CorpusData, options: Options) -> list[str]:
    scenes = scored_scenes(data, options)
    if options.tunes and options.protocol is Protocol.DISJOINT:
        scenes = list(dict.fromkeys(scenes + scenes_in(data, "validation")))
    return [row.mixture for scene in scenes for row in data.manifests.mixtures_of[scene]]
