"""Tune a threshold on validation data: for the best MCC, or for a rate of false alarms.

Neither sensitivity nor the false alarms fall steadily as the threshold rises. Low thresholds join
events, and a detector that never stops has no false alarms at all.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from mixsnr import parallel
from mixsnr.audio.frames import FrameTimeline, even_places, merge_spans
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.example import Example
from mixsnr.corpus.folder import CorpusKind
from mixsnr.corpus.provenance import SourceUse
from mixsnr.corpus.stream import Stream, stream_opener
from mixsnr.detectors.classes import Target
from mixsnr.detectors.decisions import DEFAULT_THRESHOLD, AnswerCounts, Candidates, Prediction
from mixsnr.errors import Caveat, InputError, listing, warn
from mixsnr.files.markup import plain_table
from mixsnr.labels.names import fold
from mixsnr.metrics import METRICS, NEGLIGIBLE_LUCK, compute, matthews
from mixsnr.options import EvalOptions
from mixsnr.scoring.counting import Reference, SceneTimeline
from mixsnr.scoring.events import EventRules, TrueEvents, place_events
from mixsnr.scoring.formatting import format_duration, format_figure, format_threshold
from mixsnr.scoring.predicting import ByTarget, Predictor
from mixsnr.scoring.protocols import TrainingSet

_POINT_METRICS = ("event_sen", "false_alarms_per_hour", "false_alarm_s_per_hour")
_CURVE_FALSE_PEAKS, _CURVE_TRUE_PEAKS = 16, 10
"""How many of a curve's thresholds are taken from each kind of peak."""
_MOST_TRIED = 64
_ALARMS_TO_DRAW_FOR = 10
"""Audio is drawn until the rate allows this many, so that one or two do not set the threshold."""
_FEWEST_ALARMS = 3
"""With no false alarm in a time, the rate is still only known to be under three in that time."""
_MOST_DRAWN_HOURS = 12
_DRAWN_SCENE_S = (5, 60)
_MOST_DRAWS = 200
_LONG_DRAW_S = 600
_THRESHOLDS_SHOWN, _CLIPS_SHOWN = 5, 5


@dataclass(frozen=True)
class Tuned:
    """A tuned threshold. The fields after `sources` are only set for a rate of false alarms."""

    threshold: float
    labels: Target
    """The labels of the training corpus that stood for the class."""
    data: TrainingSet
    sources: frozenset[SourceUse]
    hours: float = 0
    """The time that it was tuned on, with each scene counted once."""
    drawn_hours: float = 0
    """The part of that time which was newly drawn."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Its event sensitivity and false alarms in that time."""
    too_costly: str = ""
    """A sentence, if the rate costs over half of the sensitivity at the best event F1."""
    trade_off: str = ""
    """In that case, a table of other thresholds, and the clips that caused false alarms."""


def tune(
    predictor: Predictor, data: TrainingSet, targets: list[Target], options: EvalOptions
) -> dict[Target, Tuned]:
    """Run a model on the validation data, and choose each class's threshold."""
    if data.fold.may_tune_on_train and not predictor.model.learns:
        both = data.fold.validation + data.fold.train
        data = data._replace(fold=replace(data.fold, validation=both))
    pairs = [(part, setting) for part in data.fold.validation for setting in data.settings]
    answers = list(predictor.predict(data.corpus, pairs, targets))
    labels = {target: _labels_in(data.corpus, target, predictor, options) for target in targets}
    if options.max_false_alarms is None:
        return _tune_for_mcc(data, answers, labels, options)
    return _tune_for_rate(predictor, data, answers, labels, options)


def _labels_in(
    corpus: Corpus, target: Target, predictor: Predictor, options: EvalOptions
) -> Target:
    """Return a class as the corpus of --train-on spells it.

    If that corpus lacks the class, its own target stands in, unless the user or the detector has
    named classes.
    """
    if options.train_on is None:
        return target
    labels = tuple(label for label in corpus.labels if fold(label) in map(fold, target))
    if labels or predictor.named.known or options.target or options.per_class:
        return labels
    warn(
        f"{corpus.name} has no {listing(target)}, so the threshold was tuned on its "
        f"{listing(corpus.description.targets)}. If that is another sound, give a fixed "
        "--threshold.",
        Caveat,
    )
    return corpus.description.targets


# The best MCC


def _tune_for_mcc(
    data: TrainingSet, answers: list[ByTarget], labels: dict[Target, Target], options: EvalOptions
) -> dict[Target, Tuned]:
    """Return each class's threshold. Among several classes, one that has none is left out."""
    kinds = (AnswerCounts.of(own, 0) for by_target in answers for own in by_target.values())
    if sum(kinds, AnswerCounts()).are_points:
        raise InputError(
            "--threshold tune looks for the best MCC of frames, which says nothing of a detector "
            "that fires at instants. Use --max-false-alarms N in its place."
        )
    parts, tuned = data.fold.validation, {}
    timeline = SceneTimeline(data.corpus, (part.scene for part in parts))
    in_order = [part for part in parts for _ in data.settings]
    for target, own_labels in labels.items():
        reference = Reference(timeline, own_labels, options)
        is_target, scored = (
            np.concatenate([mask[timeline.frames(part.scene)][part.index] for part in in_order])
            for mask in (reference.targets, reference.scored)
        )
        scores = np.concatenate([by_target[target].scores for by_target in answers])
        if is_target[scored].any() and not is_target[scored].all():
            threshold = best_threshold(scores[scored], is_target[scored])
            tuned[target] = Tuned(threshold, own_labels, data, data.validation_sources)
        elif len(options.target) == 1 or not options.per_class:
            raise InputError(
                f"{data.corpus.path}: the validation data need both target and other frames to "
                f"tune a threshold for {listing(target)}. Give a fixed --threshold, or a larger "
                "validation split."
            )
    return tuned


def best_threshold(scores: np.ndarray, targets: np.ndarray) -> float:
    """Return the threshold with the highest MCC, halfway between the scores on either side."""
    positives, negatives = np.sort(scores[targets]), np.sort(scores[~targets])
    tried = np.unique(positives[positives > -np.inf])
    if len(tried) == 0:
        return DEFAULT_THRESHOLD
    fn, tn = np.searchsorted(positives, tried), np.searchsorted(negatives, tried)
    best = tried[np.argmax(matthews(len(positives) - fn, len(negatives) - tn, tn, fn))]
    return _halfway_above(scores[scores < best].max(initial=-np.inf), scores)


def _halfway_above(low: float, scores: np.ndarray) -> float:
    """Return a threshold between `low` and the next higher score, or else just over `low`."""
    if not (scores > low).any():
        return DEFAULT_THRESHOLD if low == -np.inf else float(low + max(abs(low), 1) * 1e-6)
    high = scores[scores > low].min()
    middle = low / 2 + high / 2 if np.isfinite(low) and np.isfinite(high) else high
    return float(middle if middle > low else high)


# A rate of false alarms


class Sweep:
    """One class's event counts at any threshold. `answers` has an entry for each SNR and condition.

    A peak is a score at which a new detection appears as the threshold falls, so peaks are the
    thresholds that are worth trying.
    """

    def __init__(self, truth: TrueEvents, answers: Sequence[Candidates]) -> None:
        self._truth, self._answers, self.timeline = truth, answers, truth.timeline
        peaks = (candidates.peaks() for candidates in answers)
        spans, heights = map(np.concatenate, zip(*peaks, strict=True))
        is_false = truth.are_false(spans)
        self._false_peaks = np.sort(heights[is_false])[::-1]
        self._true_peaks = np.sort(heights[~is_false])[::-1]

    def figures(self, threshold: float) -> dict[str, float]:
        """Return the event sensitivity and the false alarms at a threshold."""
        figures = _pool(list(map(self._truth.count_operating_point, self._detected(threshold))))
        return {name: float(figures[name]) for name in _POINT_METRICS}

    def figures_with_luck(self, threshold: float) -> dict[str, float]:
        """Return the same, with luck after the sensitivity unless it is negligible."""
        truth, detected = self._truth, self._detected(threshold)
        figures = _pool([truth.count(own) | truth.count_by_chance(own) for own in detected])
        luck = ["event_sen_luck"] if figures["event_sen_luck"] >= NEGLIGIBLE_LUCK else []
        return {name: float(figures[name]) for name in ("event_sen", *luck, *_POINT_METRICS)}

    def curve(self, including: Iterable[float] = ()) -> list[dict[str, float]]:
        """Return figures from the highest threshold down, in small steps where alarms are few."""
        ranks = np.geomspace(1, max(len(self._false_peaks), 1), _CURVE_FALSE_PEAKS).round() - 1
        false_peaks = self._false_peaks[ranks[ranks < len(self._false_peaks)].astype(int)]
        tried = {*false_peaks.tolist(), *_spread(self._true_peaks, _CURVE_TRUE_PEAKS), *including}
        finite = sorted(filter(math.isfinite, tried), reverse=True)
        return [{"threshold": threshold} | self.figures(threshold) for threshold in finite]

    def highest_exceeding(self, per_hour: float) -> float:
        """Return the highest threshold that gives more false alarms than this, or else -inf."""
        rank = allowed = int(per_hour * len(self._answers) * self._truth.hours.sum() + 1e-9)
        while rank < len(self._false_peaks):
            threshold = float(self._false_peaks[rank])
            alarms = sum(self._truth.are_false(spans).sum() for spans in self._detected(threshold))
            if alarms > allowed:
                return threshold
            # Each further peak adds one false alarm at most.
            rank = int(np.count_nonzero(self._false_peaks >= threshold)) + allowed - alarms
        return -math.inf

    def most_sensitive(self, *, above: float) -> float:
        """Return the lowest of the thresholds that find the most events.

        It never leaves the detector on for most of the time, which a count of events would hide.
        """
        truth = self._truth
        target_s = np.diff(merge_spans(truth.spans)).sum() / truth.timeline.sample_rate
        other_s_per_hour = 3600 - target_s / truth.hours.sum()

        def merit(threshold: float) -> tuple[bool, float, float]:
            figures = self.figures(threshold)
            is_mostly_off = figures["false_alarm_s_per_hour"] < other_s_per_hour / 2
            return is_mostly_off, np.nan_to_num(figures["event_sen"]), -threshold

        scores = np.concatenate([s for c in self._answers for s in (c.scores, c.event_scores)])
        lowest = _halfway_above(above, scores)
        tried = {lowest, *_spread(self._true_peaks[self._true_peaks >= lowest], _MOST_TRIED)}
        tried |= set(_spread(np.unique(scores[scores >= lowest]), _MOST_TRIED // 4))
        best = max(filter(math.isfinite, tried), key=merit, default=lowest)
        return _halfway_above(scores[scores < best].max(initial=-math.inf), scores)

    def best_event_f1(self) -> float:
        """Return the highest of the thresholds with the best event F1."""

        def f1(threshold: float) -> float:
            figures = _pool(list(map(self._truth.count, self._detected(threshold))))
            return float(np.nan_to_num(figures["event_f1"]))

        return max(_spread(self._true_peaks, _MOST_TRIED // 2), key=f1, default=math.inf)

    def false_alarms(self, threshold: float) -> np.ndarray:
        """Return the spans of the false alarms at a threshold, before any are merged."""
        spans = np.vstack([candidates.at(threshold) for candidates in self._answers])
        return spans[self._truth.are_false(spans)]

    def _detected(self, threshold: float) -> list[np.ndarray]:
        return [self._truth.as_counted(candidates.at(threshold)) for candidates in self._answers]


def _pool(counts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Add up the counts of all files and settings, and return the metrics."""
    return compute({name: sum(np.sum(each[name]) for each in counts) for name in counts[0]})


def _spread(values: np.ndarray, count: int) -> list[float]:
    """Return up to `count` of the values, at even steps from the first to the last."""
    return values[even_places(len(values), count)].tolist()


def _tune_for_rate(
    predictor: Predictor,
    data: TrainingSet,
    answers: list[ByTarget],
    labels: dict[Target, Target],
    options: EvalOptions,
) -> dict[Target, Tuned]:
    """Return thresholds that hold the rate on the stored mixtures, with and without new ones."""
    per_hour, stored = options.max_false_alarms, data.examples(data.fold.validation)
    assert per_hour is not None
    stored_hours, drawn, tuned = _hours(stored) / len(data.settings), [], {}
    if data.fold.has_validation_split and not predictor.model.is_external:
        drawn = _draw_scenes(data, stored, _ALARMS_TO_DRAW_FOR / per_hour - stored_hours)
    answers = [*answers, *predictor.run(data.corpus, drawn, list(labels))]
    sources = data.validation_sources.union(*(e._sources for e in drawn))
    rules = EventRules.of(options, data.corpus.description.scoring)
    for target, own_labels in labels.items():
        predictions = [by_target[target] for by_target in answers]
        sweep = _sweep(stored + drawn, predictions, own_labels, rules)
        too_low = sweep.highest_exceeding(per_hour)
        if drawn:
            on_stored = _sweep(stored, predictions[: len(stored)], own_labels, rules)
            too_low = max(too_low, on_stored.highest_exceeding(per_hour))
        threshold, best = sweep.most_sensitive(above=too_low), sweep.best_event_f1()
        figures, too_costly, trade_off = sweep.figures_with_luck(threshold), "", ""
        if figures["event_sen"] < (at_best := sweep.figures(best)["event_sen"]) / 2:
            too_costly = (
                f"at {per_hour:g} false alarms an hour it finds {figures['event_sen']:.0%} of the "
                f"{listing(target)} events that it was tuned on, where a lower threshold finds "
                f"{at_best:.0%}."
            )
            trade_off = _table_between(sweep, threshold, best)
            trade_off += _causes_of_alarms(sweep, stored + drawn, too_low)
        tuned[target] = Tuned(
            threshold,
            own_labels or target,
            data,
            sources,
            hours=stored_hours + _hours(drawn),
            drawn_hours=_hours(drawn),
            figures=figures,
            too_costly=too_costly,
            trade_off=trade_off,
        )
    return tuned


def _sweep(
    examples: list[Example], predictions: list[Prediction], labels: Target, rules: EventRules
) -> Sweep:
    """Lay some examples end to end, and return the sweep of their predictions for one class."""
    samples, scores = [e.samples for e in examples], [own.scores for own in predictions]
    timeline = FrameTimeline(samples, examples[0]._grid, frames=list(map(len, scores)))
    targets = ([event for event in own.events if event.label in labels] for own in examples)
    unknown = place_events(timeline, (own.unknown for own in examples)).of_class(labels)
    truth = TrueEvents(timeline, place_events(timeline, targets).spans, unknown, rules)
    by_file = dict(enumerate(predictions))
    return Sweep(truth, [Candidates(timeline, np.concatenate(scores), by_file)])


def _hours(examples: Iterable[Example]) -> float:
    return sum(example.samples / example.sample_rate for example in examples) / 3600


def _draw_scenes(data: TrainingSet, stored: list[Example], hours: float) -> list[Example]:
    """Return new scenes from the validation split's sources, at the same SNRs and conditions."""
    if hours <= 0:
        return []
    conditions = [setting.condition for setting in data.settings]
    usual_s = median(example.samples / example.sample_rate for example in stored)
    duration_s = float(np.clip(usual_s, *_DRAWN_SCENE_S))
    count = math.ceil(min(hours, _MOST_DRAWN_HOURS) * 3600 / duration_s)
    try:
        open_stream = stream_opener(
            data.corpus,
            ["validation"],
            snrs_db=data.snrs_db,
            conditions=conditions,
            sample_rate=None,
        )
        if open_stream is None:
            return []
        stream = open_stream(duration_s=duration_s)
        if (drawn_s := count * duration_s) >= _LONG_DRAW_S:
            parallel.announce(
                f"Drawing {format_duration(drawn_s)} of new audio to tune the threshold on. A "
                "higher --max-false-alarms needs less."
            )
        if data.corpus.description.kind is CorpusKind.RECORDINGS:
            return list(stream.take(count))
        # A stream keeps the share of quiet scenes by number, but a rate needs their share of time.
        quiet = round(count * _hours(e for e in stored if not e.events) / _hours(stored))
        return _take_scenes(stream, busy=count - quiet, quiet=quiet)
    except InputError as error:
        warn(f"no new scenes can be made to tune on. {error}")
        return []


def _take_scenes(stream: Stream, *, busy: int, quiet: int) -> list[Example]:
    """Return the first so many scenes with events, and the first so many without."""
    wanted, drawn = {True: busy, False: quiet}, []
    for example in stream.take(_MOST_DRAWS * (busy + quiet)):
        if wanted[bool(example.events)]:
            wanted[bool(example.events)] -= 1
            drawn.append(example)
        if not any(wanted.values()):
            break
    return drawn


def _table_between(sweep: Sweep, tuned: float, best: float) -> str:
    """Return a table from the tuned threshold down to the one with the best event F1."""
    points = [point for point in sweep.curve([tuned, best]) if best <= point["threshold"] <= tuned]
    metrics = [METRICS["event_sen"], METRICS["false_alarms_per_hour"]]
    rows = [
        [
            format_threshold(points[i]["threshold"]),
            *(format_figure(m, points[i][m.name]) for m in metrics),
        ]
        for i in even_places(len(points), _THRESHOLDS_SHOWN)
    ]
    return plain_table(["threshold", *(m.heading for m in metrics)], rows, text_columns=0)


def _causes_of_alarms(sweep: Sweep, examples: list[Example], threshold: float) -> str:
    """List the clips behind the false alarms at a threshold."""
    causes, spans = Counter[str](), sweep.false_alarms(threshold)
    files, times_s = sweep.timeline.file_of(spans), sweep.timeline.times_s(spans)
    for file, (onset_s, offset_s) in zip(files, times_s, strict=True):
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


def warn_of_rate(tunings: Sequence[Tuned], per_hour: float | None) -> None:
    """Warn if any tuning had too little audio to show the rate, or lost most of the events."""
    if per_hour is None or not tunings:
        return
    hours = min(tuned.hours for tuned in tunings)
    if hours * per_hour < _FEWEST_ALARMS:
        had, needed = (format_duration(3600 * h) for h in (hours, _FEWEST_ALARMS / per_hour))
        warn(
            f"its threshold was tuned on only {had}, so {per_hour:g} false alarms an hour may not "
            f"hold. That rate needs at least {needed} of audio to tune on.",
            Caveat,
        )
    if costly := next((tuned.too_costly for tuned in tunings if tuned.too_costly), None):
        warn(f"{costly} Allow more false alarms, or use a better detector.", Caveat)
