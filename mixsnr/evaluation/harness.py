"""Score detectors on a corpus, and gather everything that was found."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path

from mixsnr import tasks
from mixsnr.corpus.export.anonymous import name_hider
from mixsnr.corpus.identity import identity_of
from mixsnr.corpus.material import Material
from mixsnr.corpus.provenance import anonymous_group
from mixsnr.corpus.reading import CorpusData
from mixsnr.detection.feature_cache import temporary_cache
from mixsnr.detection.rates import check_asked_rate
from mixsnr.detection.record import training_of
from mixsnr.detection.spec import DetectorSpec
from mixsnr.errors import InputError, warn
from mixsnr.evaluation import run_notes
from mixsnr.evaluation.detector_run import DetectorRun
from mixsnr.evaluation.experiment import Experiment
from mixsnr.evaluation.models import check_classifies_frames
from mixsnr.evaluation.options import Options, Protocol
from mixsnr.evaluation.tables.grouping import Row
from mixsnr.evaluation.tables.score_tables import write_scores
from mixsnr.evaluation.tables.tabulating import Tabulator
from mixsnr.metrics.intervals import RESAMPLES
from mixsnr.results.notes import Note, recording, to_info
from mixsnr.results.pairing import compare_pair
from mixsnr.results.results import Results, results_from_rows, software_versions


def run_evaluation(
    corpus: CorpusData,
    specs: list[DetectorSpec],
    options: Options,
    train_on: CorpusData | None,
    key: Mapping[str, str] | None,
) -> Results:
    """With the `key` of a challenge, score its mixtures, and keep the results fit to publish."""
    if key is not None:
        corpus = corpus.with_caveats_alone()
    notes: list[Note] = []
    with recording(notes), tasks.showing_time("labelling frames"):
        _check(specs, options)
        experiment = Experiment(corpus, train_on, options, key and set(key.values()))
    tables: dict[str, list[Row]] = defaultdict(list)
    scored, about, own_names = [], [], set[str]()
    models = sum(spec.learns for spec in specs) * len(experiment.targets)
    with temporary_cache(wanted=models > 1 or len(experiment.folds) > 1) as cache:
        for spec in specs:
            with recording(notes, spec.name):
                run = DetectorRun(spec, experiment, cache)
                run_notes.warn_about(run)
            with tasks.showing_time("counting"):
                scored.append(Tabulator(tables, run, experiment).add_all())
            about.append(run_notes.describe(run))
            own_names |= run.naming.own_names
            if options.save_scores is not None:
                write_scores(Path(options.save_scores), run, experiment)
    with recording(notes):
        experiment.label_map.warn_of_unused(own_names)
    tables["comparison"] = [row for pair in combinations(scored, 2) for row in compare_pair(*pair)]
    tables["controls"] = list(_control_rows(experiment))
    folds = None if options.protocol is Protocol.RANDOM_FRAMES else len(experiment.folds)
    about_key, intervals = None, experiment.all_scenes.about
    if key is not None:
        about_key = {"mixtures": len(key), "each_scene_once": not experiment.has_all_mixtures}
        hide = name_hider(corpus.manifests)
        notes = [note._replace(text=hide(note.text)) for note in notes]
        intervals = intervals | {
            "in_every_scene": [*map(anonymous_group, intervals["in_every_scene"])]
        }
    info = {
        "key": about_key,
        "corpus": identity_of(experiment.scored.corpus),
        "train_on": train_on and identity_of(train_on),
        "protocol": options.to_json() | {"folds": folds, "resamples": RESAMPLES},
        "scenes": len(experiment.timeline.scenes),
        "snrs_db": Material.of(experiment.settings).to_json()["snrs_db"],
        "conditions": list(filter(None, experiment.conditions)),
        "classes": [label for (label,) in experiment.targets] if options.per_class else [],
        "intervals": intervals,
        "detectors": about,
        **to_info(notes),
        "versions": software_versions(),
    }
    return results_from_rows(tables, info, scored)


def _control_rows(experiment: Experiment) -> Iterator[Row]:
    for found in experiment.controls:
        keys = {"label": found.target[0]} if experiment.options.per_class else {}
        yield from (keys | {"control": name, "mcc": mcc} for name, mcc in found.mcc.items())


def _check(specs: list[DetectorSpec], options: Options) -> None:
    if not specs:
        raise InputError(
            "nothing to score. Give -d DETECTOR (try -d energy), --command or --predictions."
        )
    if options.protocol is Protocol.RANDOM_FRAMES:
        for spec in specs:
            check_classifies_frames(spec)
    if len(specs) == 1 and not specs[0].learns:
        check_asked_rate(specs[0].name, training_of(specs[0].detector), options.sample_rate)
    trains = options.tunes or any(spec.learns for spec in specs)
    if not trains and (options.train_on is not None or options.train_condition):
        flag = "--train-condition" if options.train_on is None else "--train-on"
        raise InputError(f"{flag} was given, but no detector learns. Leave it out.")
    if (
        not trains
        and options.train_snrs != "all"
        and options.protocol is not Protocol.RANDOM_FRAMES
    ):
        warn("--train-snr changed nothing, since no detector was trained or tuned.")
    if options.train_on is not None and options.tunes and any(spec.external for spec in specs):
        raise InputError("a command or predictions cannot be tuned on --train-on. Fix --threshold.")
