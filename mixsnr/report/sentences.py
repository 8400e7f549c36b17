"""Every sentence that stands under a table or a plot.

Those on how results were scored come first, and are written from the record. `describe_protocol`
says once what holds for every detector, and `_detector_facts` says the rest. Those that give a
detector's figures come second. A function that returns a list may have nothing to say.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.corpus.controls import describe_controls
from mixsnr.corpus.folder import CorpusKind
from mixsnr.detectors.decisions import ThresholdFrom
from mixsnr.detectors.periods import FEWEST_PERIODS
from mixsnr.errors import listing, plural
from mixsnr.files.markup import number
from mixsnr.labels.names import MACRO
from mixsnr.metrics import FRAME_COUNTS, METRICS, ONLY_WITH_EVENT_COUNTS, compute
from mixsnr.report.detector_results import (
    METRIC_TABLES,
    OVER_CONDITIONS,
    DetectorResults,
    printed_metrics,
)
from mixsnr.scoring.formatting import (
    cell_of,
    describe_figures,
    describe_tuning_time,
    format_duration,
    format_threshold,
    has_figure,
)
from mixsnr.scoring.record import AudioUsed, DetectorRecord, Record, Thresholding
from mixsnr.scoring.results import rows_with_targets

_TUNED = "threshold tuned on validation"
_THRESHOLD_SOURCES = {
    ThresholdFrom.TUNED: " (tuned on validation)",
    ThresholdFrom.SAVED: " (saved with it)",
}


def _value_range(values: Iterable[float], write: Callable[[float], str]) -> str:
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
        if facts := _detector_facts(record, detector):
            names.setdefault(", ".join(facts), []).append(detector.name)
    return [f"{', '.join(alike)}: {facts}." for facts, alike in names.items()]


def _detector_facts(record: Record, detector: DetectorRecord) -> list[str]:
    """Return the facts about one detector that `describe_protocol` does not give."""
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
    return _value_range(used, format_threshold) if used else ""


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
    for (source, steps), labels in ways.items():
        which = f" for {listing(labels)}" if len(ways) > 1 else ""
        if source is ThresholdFrom.ALL_EVENTS:
            facts.append(f"every listed event counted{which}")
        elif not _has_one_threshold(record):
            used = thresholds_used(record, detector.name, labels if which else ())
            noun = "thresholds" if " to " in used else "threshold"
            facts.append(f"{noun} {used}{_THRESHOLD_SOURCES.get(source, '')}{which}")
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


def how_scored(own: DetectorResults) -> list[str]:
    """Say what holds for every detector of a run: its protocol, what it left out, its controls."""
    lines = [" ".join([describe_protocol(own.record), *_frames_left_out(own)])]
    lines += [*_absent_classes(own), *_controls(own)]
    if own.averages_seeds:
        means = f"Figures are means over {len(own.record.seeds)} seeds, ± their standard deviation."
        lines.append(" ".join([means, *_seeds_left_out(own)]))
    return lines


def _controls(own: DetectorResults) -> list[str]:
    """Give the MCC of the control rules, as means over any classes and seeds."""
    if own.results.controls.empty:
        return []
    over = {"classes": len(own.record.classes), "seeds": len(own.record.seeds)}
    several = " and ".join(name for name, count in over.items() if count > 1)
    means: Any = own.results.controls.groupby("control", sort=False)["mcc"].mean().to_dict()
    scope = f", as means over {several}" if several else ""
    return describe_controls(means, own.record.corpus.kind, scope=scope)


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
    return [f"{text}, and {_value_range(shares, _percent)} of {whose}."]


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
    return [describe_intervals(record, shown_as=shown_as)]


def detector_notes(own: DetectorResults) -> list[str]:
    """Return the sentences under a detector's main table."""
    lines = [*_other_metrics(own), *_event_counts(own), *_false_alarm_sounds(own)]
    lines += [*_worst_background(own), *_uneven_origins(own)]
    if facts := _detector_facts(own.record, own.detector):
        lines.append(f"This detector: {', '.join(facts)}.")
    return lines


def _averages_classes(own: DetectorResults) -> bool:
    return own.label == MACRO or (own.is_average and len(own.record.classes) > 1)


def _other_metrics(own: DetectorResults) -> list[str]:
    """Give the figures over all SNRs that neither the table nor `_event_counts` gives."""
    figures, facts = own.figures(), []
    elsewhere = {*own.main_metrics, *ONLY_WITH_EVENT_COUNTS}
    if metrics := [METRICS[name] for name in printed_metrics(figures) if name not in elsewhere]:
        facts.append(describe_figures(metrics, figures, several_classes=_averages_classes(own)))
    if has_figure(figures, "sen50_snr_db"):
        facts.append(f"SEN crosses 50% at {number(figures['sen50_snr_db'], 1)} dB")
    return [f"Over all: {', '.join(facts)}."] if facts else []


def _event_counts(own: DetectorResults) -> list[str]:
    """Give the numbers of true and detected events. The protocol random-frames counts none."""
    periods, figures = own.rows("counts", every_class=True), own.figures()
    if periods.empty:
        return []
    over = {"snr_db": "SNRs", "condition": "conditions", "label": "classes", "seed": "seeds"}
    counts = {over[column]: periods[column].nunique() for column in over if column in periods}
    summed = [f"{count} {nouns}" for nouns, count in counts.items() if count > 1]
    groups = " and ".join(filter(None, (", ".join(summed[:-1]), *summed[-1:])))
    true, detected = periods["true_events"].sum(), periods["detected_events"].sum()
    rates = [
        f"{METRICS[name].heading} {cell_of(figures, name)}"
        for name in ("event_sen", "false_alarms_per_hour")
        if has_figure(figures, name)
    ]
    if true and has_figure(figures, name := "no_target_false_alarms_per_hour"):
        hours = figures.get("no_target_hours", 0)
        time = f" ({format_duration(3600 * hours)})" if hours > 0 else ""
        rates.append(f"and {cell_of(figures, name)} in audio without targets{time}")
    text = f"Events, summed over {groups}" if summed else "Events"
    text += f": {true:,.0f} true, {detected:,.0f} detected"
    text += f"; {', '.join(rates)}." if rates else "."
    if _averages_classes(own):
        text += " The rates are for the average class."
    return [text, _agreement(own.rows("agreement", every_class=True), periods["scored_s"])]


def _agreement(rows: pd.DataFrame, periods_s: Iterable[float]) -> str:
    """Say how well the counts agree. Over several SNRs or classes, each figure is a range."""
    periods = int(rows["periods"].min())
    lengths = f" of {_value_range(periods_s, format_duration)}" if periods else ""
    text = f"Counts in {plural(periods, 'period')}{lengths}"
    if periods < FEWEST_PERIODS:
        return (
            f"{text} are too few for their agreement to mean anything. It takes {FEWEST_PERIODS}: "
            "score more audio, or shorten --period."
        )

    def span(column: str, digits: int) -> str:
        values = rows[column].dropna()
        return _value_range(values, lambda own: number(own, digits)) if len(values) else "undefined"

    text += f": concordance {span('concordance', 2)}, bias {span('bias', 1)}"
    if len(rows) > 1:
        return f"{text} (the lowest and the highest of {len(rows):,} in agreement.csv)."
    return f"{text}, limits of agreement {span('limit_low', 1)} to {span('limit_high', 1)}."


def _false_alarm_sounds(own: DetectorResults) -> list[str]:
    """Name the sounds that are most often detected. With classes, the confusion table does."""
    worst = {} if own.label else own.false_alarm_rates().nlargest(3).to_dict()
    labels = [f"{label} {rate:.0%}" for label, rate in worst.items() if rate >= 0.005]
    return [f"Frames wrongly detected: {', '.join(labels)}."] if labels else []


def _worst_background(own: DetectorResults) -> list[str]:
    """Name the worst background by MCC. One without a target has an MCC of 0, so it goes by SPE."""
    rows = own.rows("by_background", every_class=True)
    if rows["background"].nunique() < 2:
        return []
    rows = rows[rows["label"] != MACRO] if own.label else rows.assign(label="")
    sums = rows.groupby(["background", "label"])[list(FRAME_COUNTS)].sum()
    rates = pd.DataFrame(compute({name: sums[name] for name in FRAME_COUNTS}), index=sums.index)
    mcc = rates["mcc"][rates["sen"].notna() & rates["spe"].notna()].groupby("background").mean()
    empty = rates["sen"].isna().groupby("background").all()
    spe = rates["spe"].groupby("background").mean()[empty].dropna()
    noun = "group" if own.record.corpus.kind is CorpusKind.IMPORTED else "background"
    lines = []
    if len(mcc) > 1 and number(mcc.min()) != number(mcc.max()):
        lines.append(
            f"Worst {noun}: {mcc.idxmin()}, MCC {number(mcc.min())}. "
            f"Best of {len(mcc):,}: {mcc.idxmax()}, {number(mcc.max())}."
        )
    if len(spe) and spe.min() < 1:
        lines.append(f"Worst {noun} with no target: {spe.idxmin()}, SPE {number(spe.min())}.")
    return lines


def _uneven_origins(own: DetectorResults) -> list[str]:
    """Name the two origins whose SEN differs most, for up to three classes where it does."""
    found = []
    for one in own.each_class():
        table = one.sensitivity_by_origin().sort_values("sen", ascending=False)
        gaps = {(a, b): _clear_gap(table.loc[[a, b]]) for a, b in combinations(table.index, 2)}
        if any(gaps.values()):
            pair = max(gaps, key=gaps.__getitem__)
            text = ", ".join(f"{number(table['sen'][origin], 2)} on {origin}" for origin in pair)
            found.append(f"for {one.label}, {text}" if one.label else text)
    advice = "The detector may go by the equipment, or one origin may be harder."
    return [f"SEN differs by origin: {'; '.join(found[:3])}. {advice}"] if found else []


def uneven_origins_of_each(shown: Sequence[DetectorResults]) -> list[str]:
    """Name each detector whose SEN differs between the origins of the target's clips."""
    return [f"{own.name}: {text}" for own in shown for text in _uneven_origins(own)]


def _clear_gap(two: pd.DataFrame) -> float:
    """Return the gap in SEN between two origins, or 0 if it is under 0.2 or two standard errors.

    Each event counts as one trial, since its frames go together.
    """
    (high, low), events = two["sen"], two["events"]
    pooled = (two["sen"] * events).sum() / events.sum()
    error = math.sqrt(max(pooled * (1 - pooled), 0) * (1 / events).sum())
    return high - low if high - low >= max(0.2, 2 * error) else 0
