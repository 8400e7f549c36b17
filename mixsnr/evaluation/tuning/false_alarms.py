"""Tune for a rate of false alarms, on as much time as it takes to show that rate."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import median

import numpy as np

from mixsnr.audio.frames import as_spans, to_samples
from mixsnr.corpus.description import CorpusKind
from mixsnr.corpus.example import Example
from mixsnr.corpus.training.streaming import Stream, stream_opener
from mixsnr.detection.predictions import Prediction
from mixsnr.detection.training import Target
from mixsnr.errors import Caveat, InputError, warn
from mixsnr.evaluation.counting.events import EventRules, TrueEvents
from mixsnr.evaluation.counting.thresholds import Candidates, Sweep
from mixsnr.evaluation.counting.timeline import FrameTimeline
from mixsnr.evaluation.models import AudioModel, ByTarget
from mixsnr.evaluation.options import Options
from mixsnr.evaluation.tuning.validation import Tuned, Validation
from mixsnr.labels.events import Event
from mixsnr.labels.names import fold
from mixsnr.metrics.catalogue import METRICS
from mixsnr.results.phrases import duration, written

_ALARMS_TO_DRAW_FOR = 10
_FEWEST_ALARMS = 3
"""With no false alarm in a time, the rate is still only known to be under three in that time."""
_MOST_DRAWN_HOURS = 12
_SCENE_S = (5, 60)
_MOST_TRIES = 200


def tune_false_alarms(
    model: AudioModel,
    validation: Validation,
    answers: list[ByTarget],
    labels: Mapping[Target, Target],
    options: Options,
) -> dict[Target, Tuned]:
    """The rate holds on the stored mixtures, and on those together with any that are drawn."""
    view, per_hour = validation.view, options.max_false_alarms
    assert per_hour is not None
    stored = view.examples(validation.parts, validation.settings)
    hours = _hours(stored) / len(validation.settings)
    drawn = _drawn(validation, stored, _ALARMS_TO_DRAW_FOR / per_hour - hours)
    answers = [*answers, *model.hear(drawn, view, list(labels))]
    sources = frozenset(use for example in drawn for use in example._sources)
    has_scenes = view.corpus.description.kind is CorpusKind.SYNTHETIC
    lacks_quiet_scenes = has_scenes and all(example.events for example in stored)
    tuned = {}
    for target, against in labels.items():
        predictions = [by_target[target] for by_target in answers]
        together = _sweep([*stored, *drawn], predictions, against, options)
        ceiling = together.ceiling(per_hour)
        if drawn:
            alone = _sweep(stored, predictions[: len(stored)], against, options)
            ceiling = max(ceiling, alone.ceiling(per_hour))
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
    return tuned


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
    examples: Sequence[Example], predictions: Sequence[Prediction], labels: Target, options: Options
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
    with_events = {n: own for n, own in enumerate(predictions) if own.event_spans is not None}
    return Sweep(truth, [Candidates.on(timeline, scores, with_events)])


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
    if any(tuned.figures["event_sen"] == 0 for tuned in tunings):
        warn(
            f"at {per_hour:g} false alarms an hour it found no event in validation, since its "
            "highest scores are false alarms. Allow more, or use a better detector.",
            Caveat,
        )
