"""Sentences that say how results were scored. All of them are written from the record."""

from collections.abc import Collection, Mapping

import numpy as np

from mixsnr.corpus.api import CorpusKind
from mixsnr.errors import listing, plural
from mixsnr.scoring.results.cells import threshold_name, value_range
from mixsnr.scoring.results.phrases import duration
from mixsnr.scoring.results.record import Decided, Detector, Record, ThresholdFrom, TrainingAudio

_FEW_UNITS = 5
"""With fewer, Student's t alone makes an interval over half as wide again as a normal one."""
_ORIGINS = {
    ThresholdFrom.TUNED: " (tuned on validation)",
    ThresholdFrom.SAVED: " (saved with it)",
}
_TUNED = "threshold tuned on validation"


def _counted(counts: list[int], noun: str, nouns: str | None = None) -> str:
    """A count, which may differ from seed to seed."""
    fewest = f"{min(counts):,} to " if len(set(counts)) > 1 else ""
    return fewest + plural(max(counts), noun, nouns)


def describe_protocol(record: Record) -> str:
    """Say what holds for every detector. `describe_detectors` gives the rest."""
    asked, corpus = record.protocol, record.corpus
    noun = "scene" if corpus.kind is CorpusKind.SYNTHETIC else "recording"
    parts = [f"{_counted([own.scenes for own in record.scorings], noun)} of {corpus.title}"]
    if record.has_frames:
        seeds = record.seed_numbers
        seeded = f"; {'seeds' if seeds[1:] else 'seed'}: {listing(seeds)}" if seeds else ""
        parts[0] += f" (split: {asked.split}{seeded})"
    if record.scores_each_scene_once:
        parts.append("each at one SNR" + " and condition" * bool(record.conditions))
    if record.overall_label:
        parts.append(plural(len(record.classes), "class", "classes"))
    else:
        parts.append("target " + " or ".join(corpus.target))
    if record.has_frames:
        parts.append(f"protocol {asked.protocol}")
    else:
        parts.append(f"segments of {asked.segment_s:g} s, a collar of {asked.collar_s:g} s")
    parts += _shared_choices(record)
    if asked.ignore_edges_s:
        parts.append(f"frames within {asked.ignore_edges_s:g} s of a target's edge left out")
    if asked.merge_events:
        parts.append("events that touch merged")
    return ", ".join(parts) + "."


def describe_terms(about: Mapping[str, str]) -> list[str]:
    """From a recipe's [about]."""
    names = {"license": "Licence", "url": "Home", "citation": "Cite"}
    return [
        f"{name}: {' '.join(about[key].split())}" for key, name in names.items() if key in about
    ]


def _as_run(record: Record, detector: Detector) -> Record:
    """Results that `compare` joined keep with each detector what its own run was asked."""
    if (run := detector.run) is None:
        return record
    return record.changed(
        protocol=run.protocol,
        corpus=record.corpus.model_copy(update={"name": run.corpus}),
        train_on=run.train_on,
        detectors=[detector],
    )


def _decisions(detector: Detector) -> Mapping[str, Decided]:
    return detector.decisions or {"": detector}


def _has_one_threshold(record: Record) -> bool:
    """Return whether all detectors had the same threshold, which was neither tuned nor saved."""
    plain = (ThresholdFrom.DEFAULT, ThresholdFrom.GIVEN)
    origins = (own.threshold_from for d in record.detectors for own in _decisions(d).values())
    used = {thresholds_used(record, detector.name) for detector in record.detectors}
    return all(origin in plain for origin in origins) and len(used) == 1


def _choices(record: Record, detector: Detector) -> list[str]:
    """Return how all of a detector's classes were decided, and the rate that it really got."""
    record = _as_run(record, detector)
    asked, parts = record.protocol, []
    if asked.threshold == "tune":
        per_hour = asked.max_false_alarms
        aim = f" to at most {per_hour:g} false alarms per hour" if per_hour else ""
        parts.append(_TUNED + aim)
    elif _has_one_threshold(record) and (used := thresholds_used(record, detector.name)):
        parts.append(f"threshold {used}")
    first, *others = (own.post_processing for own in _decisions(detector).values())
    parts += [words for words in first if all(words in own for own in others)]
    if detector.sample_rate:
        parts.append(f"audio resampled to {detector.sample_rate} Hz")
    return parts


def _shared_choices(record: Record) -> list[str]:
    first, *others = (_choices(record, detector) for detector in record.detectors)
    return [choice for choice in first if all(choice in own for own in others)]


def thresholds_used(record: Record, name: str, labels: Collection[str] = ()) -> str:
    """Return a detector's threshold, or their range over the folds, SNRs, seeds and classes."""
    used: list[float] = []
    for scoring in record.scorings:
        thresholds = next(own.thresholds for own in scoring.detectors if own.name == name)
        by_label = thresholds if isinstance(thresholds, dict) else {"": thresholds}
        for label in labels or by_label:
            used += np.concatenate([[], *by_label.get(label, [])]).tolist()
    return value_range(used, threshold_name) if used else ""


def _facts_of_decisions(record: Record, detector: Detector) -> list[str]:
    """Classes that were decided in different ways are named."""
    said = _choices(record, detector)
    ways: dict[tuple[ThresholdFrom, tuple[str, ...]], list[str]] = {}
    for label, own in _decisions(detector).items():
        steps = tuple(words for words in own.post_processing if words not in said)
        ways.setdefault((own.threshold_from, steps), []).append(label)
    facts = []
    for (origin, steps), labels in ways.items():
        which = f" for {listing(labels)}" if len(ways) > 1 else ""
        if origin is ThresholdFrom.DECIDED:
            facts.append(f"every listed event counted{which}")
        elif not _has_one_threshold(record):
            used = thresholds_used(record, detector.name, labels if which else ())
            noun = "thresholds" if " to " in used else "threshold"
            facts.append(f"{noun} {used}{_ORIGINS.get(origin, '')}{which}")
        facts += [words + which for words in steps]
    return facts


def _facts_of_audio(
    record: Record, audio: TrainingAudio | None, *, verb: str, noun: str
) -> list[str]:
    """Say what differs from the scored mixtures, or was restricted on purpose."""
    if audio is None:
        return []
    facts, asked, conditions = [], record.protocol, audio.conditions
    if audio.corpora and (record.train_on or audio.corpora != [record.corpus.name]):
        facts.append(f"{verb} on {' and '.join(audio.corpora)}")
    if audio.matched:
        facts.append(f"{noun} SNRs matched")
    elif audio.snrs_db and (audio.snrs_db != record.snrs_db or asked.train_snr != "all"):
        facts.append(f"{noun} SNRs {', '.join(audio.snrs_db)} dB")
    if conditions and (set(conditions) != set(record.conditions) or asked.train_conditions):
        facts.append(f"{noun} condition{'s' if conditions[1:] else ''} {' and '.join(conditions)}")
    if audio.added:
        facts.append(f"{' and '.join(audio.added)} added to some {noun} scenes")
    return facts


def facts_of_detector(record: Record, detector: Detector) -> list[str]:
    """Return what `describe_protocol` leaves unsaid about one detector."""
    said = [_TUNED, *_shared_choices(record)]
    choices = [choice for choice in _choices(record, detector) if choice not in said]
    record, tuned_on = _as_run(record, detector), detector.tuned_on
    facts = _facts_of_decisions(record, detector) + choices
    facts += [f"{old} read as {new}" for old, new in detector.label_map.items()]
    facts += _facts_of_audio(record, detector.trained_on, verb="trained", noun="training")
    if not detector.trained:  # one that learns is tuned on the same corpus, SNRs and conditions
        facts += _facts_of_audio(record, tuned_on, verb="tuned", noun="tuning")
    if tuned_on and tuned_on.hours is not None:
        facts.append(describe_tuning_time(tuned_on.hours, tuned_on.drawn_hours))
    # Python code that holds a model of unknown training gets a caveat. These cannot be looked into.
    is_external = detector.options.keys() & {"command", "predictions"}
    if is_external and record.has_frames and detector.training_sources == "unknown":
        facts.append("training sources unknown")
    return facts


def describe_tuning_time(hours: float, drawn_hours: float) -> str:
    stored = duration(3600 * (hours - drawn_hours))
    if not drawn_hours:
        return f"tuned on {stored}"
    return f"tuned on {stored} of validation and {duration(3600 * drawn_hours)} of new scenes"


def describe_detectors(record: Record) -> list[str]:
    """Each detector's facts, with those that share theirs named together."""
    names: dict[str, list[str]] = {}
    for detector in record.detectors:
        if facts := facts_of_detector(record, detector):
            names.setdefault(", ".join(facts), []).append(detector.name)
    return [f"{', '.join(alike)}: {facts}." for facts, alike in names.items()]


def describe_intervals(record: Record, *, advice: bool = True) -> str:
    """What the brackets are. With `advice`, also how to narrow them when they rest on little."""
    runs = [own.intervals for own in record.scorings]
    imported = record.corpus.kind is CorpusKind.IMPORTED
    whole = record.corpus.kind is not CorpusKind.SYNTHETIC
    by_unit: dict[str, list[int]] = {}
    for run in runs:
        unit = "recording" if whole and run.unit == "scene" else run.unit
        by_unit.setdefault(unit, []).append(run.units)
    units = " or ".join(_counted(counts, unit) for unit, counts in by_unit.items())
    if record.scenes < 2 and not record.has_frames:
        return "Brackets: 95% intervals that take the events as independent."
    if max(run.units for run in runs) < 2:
        return f"There are no intervals, since they cannot be taken over {units}."
    few = [f"{unit}s" for unit, counts in by_unit.items() if min(counts) < _FEW_UNITS]
    groups = [run.event_groups for run in runs]
    if not imported and max(groups) > 1:
        nouns = "recordings" if whole else "clips"
        if any(run.grouped for run in runs):
            nouns = f"groups of {nouns}"
        units += f" and {_counted(groups, '', nouns)}"
        if min(groups) < _FEW_UNITS:
            few.append(nouns)
    text = f"Brackets: 95% {runs[0].method} intervals over {units}."
    if few and advice:
        text += f" With so few they tend to be wide. To narrow them, score more {' and '.join(few)}"
        text += ", not more scenes of the same ones." if few == ["backgrounds"] else "."
    return text


def describe_seeds(record: Record) -> str:
    return f"Figures are means over {len(record.seeds)} seeds, ± their standard deviation."
