"""Sentences that say how results were scored. All of them are written from the record.

What holds for every detector is said once, by `describe_protocol`. The rest is said of each
detector, by `detector_facts`.
"""

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from mixsnr.corpus.folder import CorpusKind
from mixsnr.detectors.decisions import ThresholdFrom
from mixsnr.errors import listing, plural
from mixsnr.scoring.figures import describe_tuning_time, format_threshold
from mixsnr.scoring.record import AudioUsed, DetectorRecord, Record, Thresholding

_TUNED = "threshold tuned on validation"
_WHENCE = {ThresholdFrom.TUNED: " (tuned on validation)", ThresholdFrom.SAVED: " (saved with it)"}


def value_range(values: Iterable[float], write: Callable[[float], str]) -> str:
    """Write the lowest and the highest of some values, or one if they are written alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(write, (ordered[0], ordered[-1]))))


def _counted(counts: list[int], noun: str, nouns: str | None = None) -> str:
    """Write a count with its noun, as a range if it differs from seed to seed."""
    fewest = f"{min(counts):,} to " if len(set(counts)) > 1 else ""
    return fewest + plural(max(counts), noun, nouns)


def describe_protocol(record: Record) -> str:
    """Say what was scored, and which choices hold for every detector."""
    options, corpus, seeds = record.protocol, record.corpus, record.seed_numbers
    noun = "scene" if corpus.kind is CorpusKind.SYNTHETIC else "recording"
    parts = [f"{_counted([own.scenes for own in record.by_seed.values()], noun)} of {corpus.title}"]
    if record.has_frames:
        seeded = f"; {'seeds' if seeds[1:] else 'seed'}: {listing(seeds)}" if seeds else ""
        parts[0] += f" (split: {options.split}{seeded})"
    if record.scores_each_scene_once:
        parts.append("each at one SNR and condition" if record.conditions else "each at one SNR")
    if record.overall_label:
        parts.append(plural(len(record.classes), "class", "classes"))
    else:
        parts.append("target " + " or ".join(corpus.target))
    if record.has_frames:
        parts.append(f"protocol {options.protocol}")
    else:
        parts.append(f"segments of {options.segment_s:g} s, a collar of {options.collar_s:g} s")
    parts += _shared_choices(record)
    if options.ignore_edges_s:
        parts.append(f"frames within {options.ignore_edges_s:g} s of a target's edge left out")
    if options.merge_events:
        parts.append("events that touch merged")
    return ", ".join(parts) + "."


def describe_detectors(record: Record) -> list[str]:
    """Give each detector's facts. Detectors with the same facts are named together."""
    names: dict[str, list[str]] = {}
    for detector in record.detectors:
        if facts := detector_facts(record, detector):
            names.setdefault(", ".join(facts), []).append(detector.name)
    return [f"{', '.join(alike)}: {facts}." for facts, alike in names.items()]


def detector_facts(record: Record, detector: DetectorRecord) -> list[str]:
    """Return what `describe_protocol` leaves unsaid about one detector."""
    said, tuned_on = [_TUNED, *_shared_choices(record)], detector.tuned_on
    record = _own_run(record, detector)
    facts = _threshold_facts(record, detector)
    facts += [choice for choice in _choices(record, detector) if choice not in said]
    facts += [f"{old} read as {new}" for old, new in detector.label_map.items()]
    if detector.trained_on:
        facts += _audio_facts(record, detector.trained_on, verb="trained", noun="training")
    if tuned_on and not detector.trained:  # One that learns is tuned on audio like its training's.
        facts += _audio_facts(record, tuned_on, verb="tuned", noun="tuning")
    if tuned_on and tuned_on.hours is not None:
        facts.append(describe_tuning_time(tuned_on.hours, tuned_on.drawn_hours))
    # Python code that holds a model of unknown training gets a caveat. These cannot be looked into.
    is_external = detector.options.keys() & {"command", "predictions"}
    if is_external and record.has_frames and detector.training_sources == "unknown":
        facts.append("training sources unknown")
    return facts


def thresholds_used(record: Record, name: str, labels: Collection[str] = ()) -> str:
    """Write a detector's threshold, or their range over the folds, SNRs, seeds and classes."""
    used: list[float] = []
    for scored in record.by_seed.values():
        thresholds = next(own.thresholds for own in scored.detectors if own.name == name)
        by_label = thresholds if isinstance(thresholds, dict) else {"": thresholds}
        for label in labels or by_label:
            used += np.concatenate([[], *by_label.get(label, [])]).tolist()
    return value_range(used, format_threshold) if used else ""


def _own_run(record: Record, detector: DetectorRecord) -> Record:
    """Return the record as it was in the detector's own run, before `compare` joined it."""
    if (run := detector.run) is None:
        return record
    corpus = record.corpus.model_copy(update={"name": run.corpus})
    return record.changed(
        protocol=run.protocol, corpus=corpus, train_on=run.train_on, detectors=[detector]
    )


def _by_class(detector: DetectorRecord) -> Mapping[str, Thresholding]:
    return detector.decisions or {"": detector}


def _has_one_threshold(record: Record) -> bool:
    """Return whether all detectors had the same threshold, which was neither tuned nor saved."""
    whence = {own.threshold_from for d in record.detectors for own in _by_class(d).values()}
    used = {thresholds_used(record, detector.name) for detector in record.detectors}
    return whence <= {ThresholdFrom.DEFAULT, ThresholdFrom.GIVEN} and len(used) == 1


def _choices(record: Record, detector: DetectorRecord) -> list[str]:
    """Return the threshold, post-processing and sample rate that all of its classes share."""
    parts = []
    if record.protocol.threshold == "tune":
        per_hour = record.protocol.max_false_alarms
        aim = f" to at most {per_hour:g} false alarms per hour" if per_hour else ""
        parts.append(_TUNED + aim)
    elif _has_one_threshold(record) and (used := thresholds_used(record, detector.name)):
        parts.append(f"threshold {used}")
    first, *others = (own.post_processing for own in _by_class(detector).values())
    parts += [step for step in first if all(step in steps for steps in others)]
    if detector.sample_rate:
        parts.append(f"audio resampled to {detector.sample_rate} Hz")
    return parts


def _shared_choices(record: Record) -> list[str]:
    first, *others = (_choices(_own_run(record, own), own) for own in record.detectors)
    return [choice for choice in first if all(choice in own for own in others)]


def _threshold_facts(record: Record, detector: DetectorRecord) -> list[str]:
    """Give its thresholds and post-processing, and name the classes where those differ."""
    said = _choices(record, detector)
    ways: dict[tuple[ThresholdFrom, tuple[str, ...]], list[str]] = {}
    for label, own in _by_class(detector).items():
        steps = tuple(step for step in own.post_processing if step not in said)
        ways.setdefault((own.threshold_from, steps), []).append(label)
    facts = []
    for (whence, steps), labels in ways.items():
        which = f" for {listing(labels)}" if len(ways) > 1 else ""
        if whence is ThresholdFrom.ALL_EVENTS:
            facts.append(f"every listed event counted{which}")
        elif not _has_one_threshold(record):
            used = thresholds_used(record, detector.name, labels if which else ())
            noun = "thresholds" if " to " in used else "threshold"
            facts.append(f"{noun} {used}{_WHENCE.get(whence, '')}{which}")
        facts += [step + which for step in steps]
    return facts


def _audio_facts(record: Record, audio: AudioUsed, *, verb: str, noun: str) -> list[str]:
    """Say how the audio differs from the scored mixtures, or was restricted on purpose."""
    facts, options, conditions = [], record.protocol, audio.conditions
    if audio.corpora and (record.train_on or audio.corpora != [record.corpus.name]):
        facts.append(f"{verb} on {' and '.join(audio.corpora)}")
    if audio.matched:
        facts.append(f"{noun} SNRs matched")
    elif audio.snrs_db and (audio.snrs_db != record.snrs_db or options.train_snr != "all"):
        facts.append(f"{noun} SNRs {', '.join(audio.snrs_db)} dB")
    if conditions and (set(conditions) != set(record.conditions) or options.train_conditions):
        facts.append(f"{noun} condition{'s' if conditions[1:] else ''} {' and '.join(conditions)}")
    if audio.added:
        facts.append(f"{' and '.join(audio.added)} added to some {noun} scenes")
    return facts


def describe_intervals(record: Record, *, shown_as: str = "Brackets") -> str:
    """Say what the intervals are, and over how many units they were taken."""
    runs, kind = [own.intervals for own in record.by_seed.values()], record.corpus.kind
    by_unit: dict[str, list[int]] = {}
    for run in runs:
        unit = "recording" if run.unit == "scene" and kind is not CorpusKind.SYNTHETIC else run.unit
        by_unit.setdefault(unit, []).append(run.units)
    units = " or ".join(_counted(counts, unit) for unit, counts in by_unit.items())
    if record.scenes < 2 and not record.has_frames:
        return f"{shown_as}: 95% intervals that take the events as independent."
    if max(run.units for run in runs) < 2:
        return f"There are no intervals, since they cannot be taken over {units}."
    groups = [run.event_groups for run in runs]
    if kind is not CorpusKind.IMPORTED and max(groups) > 1:
        nouns = "clips" if kind is CorpusKind.SYNTHETIC else "recordings"
        nouns = f"groups of {nouns}" if any(run.grouped for run in runs) else nouns
        units += f" and {_counted(groups, '', nouns)}"
    return f"{shown_as}: 95% {runs[0].method} intervals over {units}."


def describe_terms(about: Mapping[str, str]) -> list[str]:
    """Give the licence, home and citation in a recipe's [about]."""
    names = {"license": "Licence", "url": "Home", "citation": "Cite"}
    return [f"{names[key]}: {' '.join(about[key].split())}" for key in names if key in about]


def capitalised(note: str, names: Iterable[str]) -> str:
    """Begin a note with a capital, unless it begins with one of these names."""
    return note if note.startswith(tuple(names)) else note[:1].upper() + note[1:]
