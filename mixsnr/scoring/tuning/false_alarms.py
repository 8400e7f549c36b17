"""Tune for a rate of false alarms, on as much time as it takes to show that rate."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count as count_from
from pathlib import Path
from statistics import median

import numpy as np

from mixsnr.audio.api import FrameTimeline, as_spans, even_places, to_samples
from mixsnr.corpus.api import CorpusKind, Example, Stream, stream_opener
from mixsnr.detectors import api as record
from mixsnr.detectors import api as saved
from mixsnr.detectors.api import UNKNOWN, Candidates, Model, Prediction, Target, origin_of
from mixsnr.errors import Caveat, InputError, TuningError, listing, warn
from mixsnr.files.api import plain_table
from mixsnr.labels.api import Event, fold
from mixsnr.options import EvalOptions, PathLike
from mixsnr.scoring.api import duration, threshold_name, written
from mixsnr.scoring.events import EventRules, TrueEvents
from mixsnr.scoring.metrics import METRICS
from mixsnr.scoring.predicting import ByTarget, Predictor
from mixsnr.scoring.thresholds import Sweep
from mixsnr.scoring.tuning.validation import Tuned, Validation

_ALARMS_TO_DRAW_FOR = 10
_FEWEST_ALARMS = 3
"""With no false alarm in a time, the rate is still only known to be under three in that time."""
_MOST_DRAWN_HOURS = 12
_SCENE_S = (5, 60)
_MOST_TRIES = 200
_THRESHOLDS_SHOWN, _CLIPS_SHOWN = 5, 5


def tune_false_alarms(
    predictor: Predictor,
    validation: Validation,
    answers: list[ByTarget],
    labels: Mapping[Target, Target],
    options: EvalOptions,
) -> dict[Target, Tuned]:
    """The rate holds on the stored mixtures, and on those together with any that are drawn."""
    view, per_hour = validation.view, options.max_false_alarms
    assert per_hour is not None
    stored = view.examples(validation.parts, validation.settings)
    hours = _hours(stored) / len(validation.settings)
    drawn = _drawn(validation, stored, _ALARMS_TO_DRAW_FOR / per_hour - hours)
    answers = [*answers, *predictor.on_examples(drawn, view, list(labels))]
    sources = frozenset(use for example in drawn for use in example._sources)
    has_scenes = view.corpus.description.kind is CorpusKind.SYNTHETIC
    lacks_quiet_scenes = has_scenes and all(example.events for example in stored)
    tuned = {}
    for target, against in labels.items():
        predictions = [by_target[target] for by_target in answers]
        together = _sweep([*stored, *drawn], predictions, against, options)
        ceiling = together.highest_exceeding(per_hour)
        if drawn:
            alone = _sweep(stored, predictions[: len(stored)], against, options)
            ceiling = max(ceiling, alone.highest_exceeding(per_hour))
        threshold = together.most_sensitive(above=ceiling)
        tuned[target] = Tuned(
            threshold=threshold,
            against=against or target,
            hours=hours + _hours(drawn),
            drawn_hours=_hours(drawn),
            drawn_sources=sources,
            lacks_quiet_scenes=lacks_quiet_scenes,
            figures=together.figures(threshold),
        )
        best = together.best_event_f1()
        found, at_best = tuned[target].figures["event_sen"], together.figures(best)["event_sen"]
        if found < at_best / 2:
            tuned[target] = replace(
                tuned[target],
                too_costly=f"at {per_hour:g} false alarms an hour it finds {found:.0%} of the "
                f"{listing(target)} events in validation, against {at_best:.0%} at its best event "
                "F1.",
                trade_off=_thresholds_between(together, threshold, best)
                + _causes(together, [*stored, *drawn], ceiling),
            )
    return tuned


def _thresholds_between(sweep: Sweep, tuned: float, best: float) -> str:
    """Return a table from the tuned threshold down to the one with the best event F1."""
    points = [own for own in sweep.curve([tuned, best]) if best <= own["threshold"] <= tuned]
    metrics = [METRICS["event_sen"], METRICS["false_alarms_per_hour"]]
    rows = [
        [threshold_name(own["threshold"]), *(written(m, own[m.name]) for m in metrics)]
        for own in map(points.__getitem__, even_places(len(points), _THRESHOLDS_SHOWN))
    ]
    return plain_table(["threshold", *(m.heading for m in metrics)], rows, text_columns=0)


def _causes(sweep: Sweep, examples: list[Example], ceiling: float) -> str:
    """List the clips behind the false alarms that keep the threshold so high."""
    causes = Counter[str]()
    spans, timeline = sweep.false_alarms(ceiling), sweep._truth.timeline
    for file, (onset_s, offset_s) in zip(
        timeline.file_of(spans), timeline.times_s(spans), strict=True
    ):
        example = examples[file]
        sounding = [
            (min(offset_s, event.offset_s) - max(onset_s, event.onset_s), f"{clip} ({event.label})")
            for event, clip in zip(example.events, example._event_sources, strict=False)
        ]
        shared_s, clip = max(sounding, default=(0, ""))
        others = [name for name in example.sources if name not in example._event_sources]
        causes[clip if shared_s > 0 else listing(others or example.sources)] += 1
    lines = [f"\n  {clip}: {count:,}" for clip, count in causes.most_common(_CLIPS_SHOWN)]
    return "\nIts most confident false alarms were in:" + "".join(lines) if lines else ""


def refuse_if_too_costly(model: Model, tunings: Sequence[Tuned], output: PathLike | None) -> None:
    """Stop before a detector that finds little is saved, and keep what it has learnt."""
    if (tuned := next((own for own in tunings if own.too_costly), None)) is None:
        return
    remedy = "Give `train` this error's `detector` with a threshold"
    if output is not None and model.learns:
        kept = _unused_name(Path(output))
        training = record.own_training(model.detector)
        record.set_training(model.detector, training and replace(training, decisions={}))
        saved.save(model.detector, kept, force=False)
        remedy = f"The trained model is kept in {kept}. Give that to `mixsnr train` as -d, with"
        remedy += " a --threshold from the table"
    elif output is not None:
        remedy = "Run this again with a --threshold from the table"
    error = TuningError(
        f"{tuned.too_costly} A threshold that finds so few is not kept.\n{tuned.trade_off}\n"
        f"{remedy}, or allow more false alarms. If those clips hold the target, correct their "
        "labels."
    )
    error.threshold, error.detector = tuned.threshold, model.detector
    if model.learns:
        training = record.own_training(model.detector) or UNKNOWN
        error.detector = saved.Trained(model.detector, origin_of(model.detector), training)
    raise error


def _unused_name(output: Path) -> Path:
    endings = (".untuned.npz" if n == 1 else f".untuned-{n}.npz" for n in count_from(1))
    return next(path for path in map(output.with_suffix, endings) if not path.exists())


def _hours(examples: Iterable[Example]) -> float:
    return sum(example.samples / example.sample_rate for example in examples) / 3600


def _drawn(validation: Validation, stored: list[Example], hours: float) -> list[Example]:
    """New scenes from the validation split's sources, at the same SNRs and conditions."""
    if hours <= 0 or not validation.may_draw:
        return []
    settings = validation.settings
    try:
        open_stream = stream_opener(
            validation.view.corpus,
            ["validation"],
            snrs_db=sorted({setting.snr_db for setting in settings if setting.snr_db is not None}),
            conditions=[setting.condition for setting in settings],
            sample_rate=None,
        )
        if open_stream is None:
            return []
        usual_s = median(example.samples / example.sample_rate for example in stored)
        duration_s = float(np.clip(usual_s, *_SCENE_S))
        count = math.ceil(min(hours, _MOST_DRAWN_HOURS) * 3600 / duration_s)
        stream = open_stream(duration_s=duration_s)
        if validation.view.corpus.description.kind is CorpusKind.RECORDINGS:
            return list(stream.take(count))
        quiet = round(count * _hours(e for e in stored if not e.events) / _hours(stored))
        return _with_quiet_scenes(stream, busy=count - quiet, quiet=quiet)
    except InputError as error:
        warn(f"no new scenes can be made to tune on. {error}")
        return []


def _with_quiet_scenes(stream: Stream, *, busy: int, quiet: int) -> list[Example]:
    """A stream goes by the numbers of scenes, and a rate must go by their time."""
    wanted, drawn = {True: busy, False: quiet}, []
    for example in stream.take(_MOST_TRIES * (busy + quiet)):
        if wanted[bool(example.events)]:
            wanted[bool(example.events)] -= 1
            drawn.append(example)
        if not any(wanted.values()):
            break
    return drawn


def _sweep(
    examples: Sequence[Example],
    predictions: Sequence[Prediction],
    labels: Target,
    options: EvalOptions,
) -> Sweep:
    grid = examples[0]._grid
    timeline = FrameTimeline(
        [example.samples for example in examples],
        grid,
        frames=[len(prediction.scores) for prediction in predictions],
    )

    def placed(of_each: Iterable[list[Event]]) -> np.ndarray:
        return np.concatenate(
            [
                as_spans(to_samples([event[:2] for event in events], grid.sample_rate)) + start
                for events, start in zip(of_each, timeline.sample_starts, strict=False)
            ]
        )

    open_to = {"", *map(fold, labels)}
    truth = TrueEvents(
        timeline,
        placed([event for event in e.events if event.label in labels] for e in examples),
        placed([each for each in e.unknown if fold(each.label) in open_to] for e in examples),
        EventRules(merge_events=options.merge_events),
    )
    scores = np.concatenate([prediction.scores for prediction in predictions])
    return Sweep(truth, [Candidates.on_frames(timeline, scores, dict(enumerate(predictions)))])


def warn_of_support(tunings: Sequence[Tuned], per_hour: float | None) -> None:
    """Of a detector's tunings, in all its folds and classes, the weakest speaks."""
    if per_hour is None or not tunings:
        return
    hours = min(tuned.hours for tuned in tunings)
    if hours * per_hour < _FEWEST_ALARMS:
        least = written(METRICS["false_alarms_per_hour"], _FEWEST_ALARMS / hours)
        warn(
            f"its threshold was tuned on {duration(hours * 3600)}, which cannot show a rate under "
            f"{least} false alarms an hour, so {per_hour:g} may not hold. "
            f"That takes at least {duration(_FEWEST_ALARMS / per_hour * 3600)} of validation data.",
            Caveat,
        )
    if costly := next((tuned.too_costly for tuned in tunings if tuned.too_costly), None):
        warn(f"{costly} Allow more false alarms, or use a better detector.", Caveat)
