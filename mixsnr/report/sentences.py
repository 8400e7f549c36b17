"""The sentences that say how results were scored, for the terminal, captions and the page.

They are written from the record. `describe_protocol` says once what holds for every detector, and
`_detector_facts` says the rest. A function that returns a list may have nothing to say.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mixsnr.corpus.folder import CorpusKind
from mixsnr.detectors.decisions import ThresholdFrom
from mixsnr.errors import listing, plural
from mixsnr.labels.names import MACRO
from mixsnr.metrics import FRAME_COUNTS
from mixsnr.options import Protocol
from mixsnr.report.detector_results import METRIC_TABLES, OVER_CONDITIONS, DetectorResults
from mixsnr.scoring.formatting import describe_tuning_time, format_threshold
from mixsnr.scoring.record import AudioUsed, DetectorRecord, Record, Thresholding
from mixsnr.scoring.results import rows_with_targets

_PROTOCOLS: dict[str, tuple[str, str]] = {
    Protocol.K_FOLD: ("{folds}-fold cross-validation", "other folds"),
    Protocol.LEAVE_ONE_GROUP_OUT: (
        "leave-one-group-out cross-validation in {folds} folds",
        "other folds",
    ),
    Protocol.BLOCKS: ("cross-validation over {folds} time blocks of each {noun}", "other blocks"),
    Protocol.RANDOM_FRAMES: ("frames divided at random into training and test", "other frames"),
}
"""How a caption names each protocol that ignores the splits, and the audio that it tunes on."""
_NEED_A_COLLAR = {"event_f1", "event_precision", "event_recall"}
_FEW_UNITS = 5
_NO_NAMES = ("audio", "corpus", "data", "recipe", "recordings", "scenes")
"""A corpus that is called after such a folder or file is not named in a caption."""
_FIRST_SENTENCE = re.compile(r"(?:(?<!\w)'.*?'|\(.*?\)|\b[A-Z][a-z]?\. |.)*?\.(?= [^a-z])")
"""A full stop within quotes or brackets, or after an initial, ends no sentence."""


def value_range(values: Iterable[float], write: Callable[[float], str]) -> str:
    """Write the lowest and the highest of some values, or one if they are written alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(map(write, (ordered[0], ordered[-1]))))


def _counted(counts: list[int], noun: str, nouns: str | None = None) -> str:
    """Write a count with its noun, as a range if it differs from seed to seed."""
    fewest = f"{min(counts):,} to " if len(set(counts)) > 1 else ""
    return fewest + plural(max(counts), noun, nouns)


def joined(parts: Sequence[str]) -> str:
    """Join words as in "SEN, SPE and MCC"."""
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def describe_protocol(record: Record) -> str:
    """Say what was scored, and which choices hold for every detector."""
    options, corpus, classes = record.protocol, record.corpus, record.classes
    noun = "scene" if corpus.kind is CorpusKind.SYNTHETIC else "recording"
    if record.overall_label and len(classes) != 1:
        text = f"{len(classes):,} classes were scored on "
    else:
        text = f"The target {' or '.join(classes or corpus.target)} was scored on "
    scenes = [own.scenes for own in record.by_seed.values()]
    text += _counted(scenes, noun if options.split == "all" else f"{options.split} {noun}")
    if (title := corpus.title).removesuffix(".toml").casefold() not in _NO_NAMES:
        text += f" {'from' if record.has_frames else 'labelled in'} {title}"
    if seeds := record.seed_numbers:
        text += f" ({'seeds' if seeds[1:] else 'seed'} {listing(seeds)})"
    if record.scores_each_scene_once:
        text += ", each at one SNR" + " and condition" * bool(record.conditions)
    parts = []
    if options.protocol in _PROTOCOLS:
        parts.append(_PROTOCOLS[options.protocol][0].format(folds=options.folds, noun=noun))
    parts += [*_shared_choices(record), *_rules_of_counting(record)]
    return f"{text}, with {joined(parts)}." if parts else f"{text}."


def _rules_of_counting(record: Record) -> list[str]:
    options, parts = record.protocol, []
    if not record.has_frames:
        parts.append(f"segments of {options.segment_s:g} s")
    matches = _NEED_A_COLLAR.intersection([*record.metrics, record.rank_by]) and options.collar_s
    if matches or not record.has_frames:
        parts.append(f"a margin (collar) of {options.collar_s:g} s on event times")
    if options.tolerance_s:
        parts.append(f"detections counted up to {options.tolerance_s:g} s after an event's end")
    if record.corpus.snrs_are:
        parts.append(f"SNRs {record.corpus.snrs_are}")
    if options.ignore_edges_s:
        parts.append(f"frames within {options.ignore_edges_s:g} s of a target's edge left out")
    if options.merge_events:
        parts.append("events that touch merged")
    return parts


def describe_detectors(record: Record) -> list[str]:
    """Give each detector's facts. Detectors with the same facts are named together."""
    names: dict[str, list[str]] = {}
    for detector in record.detectors:
        if facts := _detector_facts(record, detector):
            names.setdefault(", ".join(facts), []).append(detector.name)
    return [f"{', '.join(alike)}: {facts}." for facts, alike in names.items()]


def _detector_facts(record: Record, detector: DetectorRecord) -> list[str]:
    """Return the facts about one detector that `describe_protocol` does not give."""
    said, tuned_on = _shared_choices(record), detector.tuned_on
    record = _own_run(record, detector)
    tuning = _tuning(record)
    facts = _threshold_facts(record, detector, "" if f"thresholds {tuning}" in said else tuning)
    said.append(f"thresholds {tuning}")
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
        detector = next(own for own in scored.detectors if own.name == name)
        thresholds = detector.thresholds
        by_label = thresholds if isinstance(thresholds, dict) else {"": thresholds}
        for label in labels or by_label:
            if detector.decisions.get(label, detector).threshold_from is ThresholdFrom.ALL_EVENTS:
                continue  # The record holds a number, but none was applied.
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
    source = {own.threshold_from for d in record.detectors for own in _by_class(d).values()}
    used = {thresholds_used(record, detector.name) for detector in record.detectors}
    return source <= {ThresholdFrom.DEFAULT, ThresholdFrom.GIVEN} and len(used) == 1


def _tuning(record: Record) -> str:
    """Say on what, and to what end, a run tuned its thresholds."""
    options = record.protocol
    audio = record.train_on.title if record.train_on else "the validation split"
    audio = _PROTOCOLS[options.protocol][1] if options.protocol in _PROTOCOLS else audio
    if per_hour := options.max_false_alarms:
        return f"tuned on {audio} to at most {per_hour:g} false alarms per hour"
    return f"tuned on {audio} for the best MCC"


def _choices(record: Record, detector: DetectorRecord) -> list[str]:
    """Return the threshold, post-processing and sample rate that all of its classes share."""
    parts = []
    if record.protocol.threshold == "tune":
        parts.append(f"thresholds {_tuning(record)}")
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


def _threshold_facts(record: Record, detector: DetectorRecord, tuning: str) -> list[str]:
    """Give its thresholds and post-processing, and name the classes where those differ."""
    said = _choices(record, detector)
    ways: dict[tuple[ThresholdFrom, tuple[str, ...]], list[str]] = {}
    for label, own in _by_class(detector).items():
        steps = tuple(step for step in own.post_processing if step not in said)
        ways.setdefault((own.threshold_from, steps), []).append(label)
    facts = []
    for (source, steps), labels in ways.items():
        which = f" for {listing(labels)}" if len(ways) > 1 else ""
        if source is ThresholdFrom.ALL_EVENTS:
            facts.append(f"no threshold applied to the listed events{which}")
        elif not _has_one_threshold(record):
            used = thresholds_used(record, detector.name, labels if which else ())
            noun = "thresholds" if " to " in used else "threshold"
            how = {ThresholdFrom.TUNED: tuning, ThresholdFrom.SAVED: "saved with it"}.get(source)
            facts.append(f"{noun} {used}{f' ({how})' if how else ''}{which}")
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


def _units(record: Record) -> str:
    """Count and name the units over which the intervals were taken."""
    by_unit: dict[str, list[int]] = {}
    for scored in record.by_seed.values():
        run, kind = scored.intervals, record.corpus.kind
        is_one_each = run.unit == "scene" or (run.unit == "group" and run.units == scored.scenes)
        unit = "recording" if is_one_each and kind is not CorpusKind.SYNTHETIC else run.unit
        by_unit.setdefault(unit, []).append(run.units)
    return " or ".join(_counted(counts, unit) for unit, counts in by_unit.items())


def describe_few_units(record: Record) -> list[str]:
    """Say why intervals are wide, where too few units are the reason."""
    if record.seeds[1:] or not 1 < record.intervals.units < _FEW_UNITS:
        return []
    return [f"With only {_units(record)} to go by, they can be very wide."]


def describe_intervals(record: Record, *, shown_as: str = "Brackets", method: bool = True) -> str:
    """Say what the intervals are, and over how many units they were taken."""
    runs, kind = [own.intervals for own in record.by_seed.values()], record.corpus.kind
    units = _units(record)
    if runs[0].unit == "background" and runs[0].units > record.scenes:
        units += " (several to a scene)"
    if record.scenes < 2 and not record.has_frames:
        return f"{shown_as} are 95% intervals that take the events as independent."
    if max(run.units for run in runs) < 2:
        return f"There are no intervals, since they cannot be taken over {units}."
    groups = [run.event_groups for run in runs]
    # Where the units are the recordings or their groups, the events add none.
    are_units = kind is not CorpusKind.SYNTHETIC and all(
        run.unit != "background" and run.units == run.event_groups for run in runs
    )
    if kind is not CorpusKind.IMPORTED and max(groups) > 1 and not are_units:
        nouns = "clips" if kind is CorpusKind.SYNTHETIC else "recordings"
        if any(run.grouped for run in runs):
            nouns = f"groups of {nouns}"
        elif kind is CorpusKind.SYNTHETIC:  # One file may give many clips.
            nouns = "files of events"
        units += f" and {_counted(groups, '', nouns)}"
    # A paper must name the method. Elsewhere it is named only if it is not today's.
    sort = runs[0].method if method or runs[0].method != "jackknife" else "confidence"
    return f"{shown_as} are 95% {sort} intervals over {units}."


def describe_luck(own: DetectorResults) -> list[str]:
    """Say what luck means, where it stands beside event SEN."""
    if "event_sen_luck" not in own.main_metrics:
        return []
    return ["Luck is the share of events that a detector would hit with its stray detections."]


def describe_terms(about: Mapping[str, str]) -> list[str]:
    """Give the licence, home and citation in a recipe's [about]."""
    names = {"license": "Licence", "url": "Home", "citation": "Cite"}
    return [f"{names[key]}: {' '.join(about[key].split())}" for key in names if key in about]


def capitalised(note: str, names: Iterable[str]) -> str:
    """Begin a note with a capital, unless it begins with one of these names."""
    return note if note.startswith(tuple(names)) else note[:1].upper() + note[1:]


def without_advice(caveat: str) -> str:
    """Return a caveat's first sentence, which states the fact. The rest is for the author."""
    first = _FIRST_SENTENCE.match(caveat)
    return first[0] if first else caveat


def how_scored(own: DetectorResults) -> list[str]:
    """Say what holds for every detector of a run: its protocol, and what it left out."""
    lines = [" ".join([describe_protocol(own.record), *_frames_left_out(own)])]
    lines += _absent_classes(own)
    if own.averages_seeds:
        means = f"Figures are means over {len(own.record.seeds)} seeds, ± their standard deviation."
        lines.append(" ".join([means, *_seeds_left_out(own)]))
    return lines


def _frames_left_out(own: DetectorResults) -> list[str]:
    """Say how many frames were not scored, or for `score`, how many segments."""
    if not own.record.has_frames:
        segments, events = (int(own.figures().get(f"{n}_ignored", 0)) for n in ("segment", "event"))
        counts = f"{plural(segments, 'segment')} and {plural(events, 'detection')}"
        return [f"Left out, in stretches marked unknown: {counts}."] if segments or events else []
    rows = own.rows("pooled", every_class=True)
    if "ignored" not in rows or not (ignored := rows["ignored"].sum()):
        return []
    share = ignored / (ignored + rows[list(FRAME_COUNTS)].sum().sum())
    text = f"{_percent(share).capitalize()} of the frames were left out"
    text += " for the average class" if own.label else ""
    if rows["ignored_targets"].isna().all():
        return [f"{text}."]
    sums = rows.groupby("label" if own.label else "detector")[["ignored_targets", "tp", "fn"]].sum()
    shares = (sums["ignored_targets"] / sums.sum(axis=1)).dropna()
    if not shares.any():
        return [f"{text}, none of them a target's."]
    whose = "a class's own" if own.label else "the target's"
    return [f"{text}, and {value_range(shares, _percent)} of {whose}."]


def _absent_classes(own: DetectorResults) -> list[str]:
    """Name the classes that no scored frame holds."""
    counts = _seeds_with_each_class(own)
    absent = [label for label, seeds in counts.items() if not seeds]
    if not (absent and own.record.has_frames):
        return []
    if len(absent) == len(counts):
        return [f"No scored frame holds {' or '.join(absent)}, so there is no SEN or MCC."]
    return [f"The macro average leaves out what no scored frame holds: {', '.join(absent)}."]


def _seeds_left_out(own: DetectorResults) -> list[str]:
    """Name the classes whose means are over fewer than all the seeds."""
    total, counts = len(own.record.seeds), _seeds_with_each_class(own)
    fewer = [f"{n} of {total} for {label}" for label, n in counts.items() if 0 < n < total]
    text = "A seed whose scored scenes lack a class is left out of its figures."
    return [f"{text} That leaves {listing(fewer)}."] if fewer else []


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def _seeds_with_each_class(own: DetectorResults) -> dict[str, int]:
    """Count the seeds whose scored frames hold each class, or the target."""
    classes = replace(own, seed=None).each_class()
    return {listing(one.targets): len(rows_with_targets(one.rows("pooled"))) for one in classes}


def scope(own: DetectorResults, table: str, apart_from: Collection[str]) -> list[str]:
    """Name the class, condition and seed of a table's rows, leaving out those in `apart_from`."""
    has_metrics, parts = table in METRIC_TABLES, {}
    if has_metrics and own.is_average:
        parts["label"] = f"{'macro average' if own.label == MACRO else 'summed'} over classes"
    elif table != "confusion":
        parts["label"] = f"target {listing(own.targets)}"
    if own.condition:
        over_all = table in OVER_CONDITIONS
        parts["condition"] = "all conditions" if over_all else f"condition {own.condition}"
    if has_metrics and own.averages_seeds:
        parts["seed"] = f"mean of {plural(len(own.record.seeds), 'seed')}"
    elif own.seed is not None:
        parts["seed"] = f"seed {own.seed}"
    return ["; ".join(text for key, text in parts.items() if key not in apart_from)]


def band_meaning(own: DetectorResults, shown_as: str) -> list[str]:
    """Say what the bands or bars of a plot are."""
    if own.averages_seeds:
        text = "Bands and bars reach one standard deviation over the seeds either side of the mean."
        return [text, *_seeds_left_out(own)]
    record = own.record.changed(seeds=[one for one in own.record.seeds if one.seed == own.seed])
    return [describe_intervals(record, shown_as=shown_as, method=False)]
