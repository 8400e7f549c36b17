"""Sentences that say how results were scored, from their `info` in any format."""

from collections.abc import Collection
from typing import Any

import numpy as np

from mixsnr.corpus.description import CorpusKind, title_of
from mixsnr.errors import listing, plural
from mixsnr.results.cells import threshold_name, value_range
from mixsnr.results.phrases import duration
from mixsnr.results.tables import scores_each_scene_once

Info = dict[str, Any]
_FEW_UNITS = 5
"""With fewer, Student's t alone makes an interval over half as wide again as a normal one."""
_ORIGINS = {
    "tuned": " (tuned on validation)",
    "saved": " (saved with it)",
    "decided": " (its lowest score, since `mixsnr detect` had decided these events)",
}
_TUNED = "threshold tuned on validation"
_POST_PROCESSING = {"fill_misses": "isolated misses filled", "drop_hits": "isolated hits dropped"}


def _runs(info: Info) -> list[Info]:
    return info.get("seeds") or [info]


def _counted(counts: list[int], noun: str, nouns: str | None = None) -> str:
    """A count, which may differ from seed to seed."""
    fewest = f"{min(counts):,} to " if len(set(counts)) > 1 else ""
    return fewest + plural(max(counts), noun, nouns)


def describe_protocol(info: Info) -> str:
    """What holds for every detector. `describe_detectors` gives the rest."""
    protocol, corpus = info["protocol"], info["corpus"]
    scenes = _counted(
        [run["scenes"] for run in _runs(info)],
        "scene" if corpus["kind"] == CorpusKind.SYNTHETIC else "recording",
    )
    seeds = [run["seed"] for run in info.get("seeds", [])]
    seeded = f"; {'seeds' if seeds[1:] else 'seed'}: {listing(seeds)}" if seeds else ""
    name = title_of(corpus.get("about", {})) or corpus["name"]
    parts = [f"{scenes} of {name} (split: {protocol['split']}{seeded})"]
    if scores_each_scene_once(info):
        parts.append("each at one SNR" + " and condition" * bool(info["conditions"]))
    if classes := info.get("classes"):
        parts.append(plural(len(classes), "class", "classes"))
    else:
        parts.append("target " + " or ".join(corpus["target"]))
    parts.append(f"protocol {protocol['protocol']}")
    parts += _shared_choices(info)
    if edge_s := protocol.get("ignore_edges_s"):
        parts.append(f"frames within {edge_s:g} s of a target's edge left out")
    if protocol.get("merge_events"):
        parts.append("events that touch merged")
    return ", ".join(parts) + "."


def describe_terms(about: Info) -> list[str]:
    """From a recipe's [about]."""
    names = {"license": "Licence", "url": "Home", "citation": "Cite"}
    return [
        f"{name}: {' '.join(about[key].split())}" for key, name in names.items() if key in about
    ]


def _as_run(info: Info, detector: Info) -> Info:
    """Results that `compare` joined keep with each detector what its own run was asked."""
    if "run" not in detector:
        return info
    run = detector["run"]
    return info | {
        "protocol": info["protocol"] | run["protocol"],
        "corpus": info["corpus"] | {"name": run["corpus"]},
        "train_on": run["train_on"],
        "detectors": [detector],
    }


def _choices(info: Info, detector: Info) -> list[str]:
    """What was asked for in its run, and the rate that it really heard."""
    info = _as_run(info, detector)
    protocol, parts = info["protocol"], []
    if protocol["threshold"] == "tune":
        per_hour = protocol.get("max_false_alarms")
        aim = f" to at most {per_hour:g} false alarms per hour" if per_hour else ""
        parts.append(_TUNED + aim)
    elif all(_origin(info, own) not in _ORIGINS for own in info["detectors"]):
        parts.append(f"threshold {protocol['threshold']}")
    parts += [words for key, words in _POST_PROCESSING.items() if protocol[key]]
    if rate := detector.get("sample_rate", protocol.get("sample_rate")):
        parts.append(f"audio resampled to {rate} Hz")
    return parts


def _shared_choices(info: Info) -> list[str]:
    first, *others = (_choices(info, detector) for detector in info["detectors"])
    return [choice for choice in first if all(choice in own for own in others)]


def _origin(info: Info, detector: Info) -> str:
    in_format_1 = "tuned" if info["protocol"]["threshold"] == "tune" else "given"
    return detector.get("threshold_from", in_format_1)


def thresholds_used(info: Info, name: str, labels: Collection[str] = ()) -> str:
    """A detector's threshold, or their range over the folds, SNRs, seeds and classes."""
    used: list[float] = []
    for run in _runs(info):
        thresholds = next(d["thresholds"] for d in run["detectors"] if d["name"] == name)
        by_label = thresholds if isinstance(thresholds, dict) else {"": thresholds}
        for label in labels or by_label:
            used += np.ravel(by_label.get(label, [])).astype(float).tolist()
    return value_range(used, threshold_name) if used else ""


def _facts_of_decisions(info: Info, detector: Info) -> list[str]:
    """Classes that were decided in different ways are named."""
    ways: dict[tuple[str, ...], list[str]] = {}
    for label, decision in (detector.get("decisions") or {"": detector}).items():
        saved = [
            words
            for key, words in _POST_PROCESSING.items()
            if decision.get(key) and not info["protocol"][key]
        ]
        ways.setdefault((_origin(info, decision), *saved), []).append(label)
    facts = []
    for (origin, *post_processing), labels in ways.items():
        which = f" for {listing(labels)}" if len(ways) > 1 else ""
        if any(_origin(info, other) in _ORIGINS for other in info["detectors"]):
            used = thresholds_used(info, detector["name"], labels if which else ())
            noun = "thresholds" if " to " in used else "threshold"
            facts.append(f"{noun} {used}{_ORIGINS.get(origin, '')}{which}")
        facts += [words + which for words in post_processing]
    return facts


def _materials(info: Info, detector: Info) -> tuple[Info | None, Info | None]:
    """What a detector was trained on, and tuned on. Formats 1 and 2 kept only what was asked."""
    if "trained_on" in detector:
        return detector["trained_on"], detector["tuned_on"]
    protocol, snrs = info["protocol"], info["protocol"]["train_snr"]
    asked = {
        "corpora": [info["train_on"]["name"]] if info["train_on"] else [],
        "snrs_db": [] if isinstance(snrs, str) else snrs,
        "matched": snrs == "matched",
        "conditions": protocol.get("train_conditions", []),
        "added": [],
    }
    was_tuned = protocol["threshold"] == "tune"
    return asked if detector["trained"] else None, asked if was_tuned else None


def _facts_of_material(info: Info, material: Info | None, *, verb: str, noun: str) -> list[str]:
    """Whatever differs from the scored mixtures, or was restricted on purpose."""
    if material is None:
        return []
    facts, protocol = [], info["protocol"]
    corpora, snrs_db, conditions = (material[k] for k in ("corpora", "snrs_db", "conditions"))
    if corpora and (info["train_on"] or corpora != [info["corpus"]["name"]]):
        facts.append(f"{verb} on {' and '.join(corpora)}")
    if material["matched"]:
        facts.append(f"{noun} SNRs matched")
    elif snrs_db and (snrs_db != info.get("snrs_db") or protocol["train_snr"] != "all"):
        facts.append(f"{noun} SNRs {', '.join(snrs_db)} dB")
    if conditions and (set(conditions) != set(info["conditions"]) or protocol["train_conditions"]):
        facts.append(f"{noun} condition{'s' if conditions[1:] else ''} {' and '.join(conditions)}")
    if material["added"]:
        facts.append(f"{' and '.join(material['added'])} added to some {noun} scenes")
    return facts


def facts_of_detector(info: Info, detector: Info) -> list[str]:
    """What `describe_protocol` leaves unsaid about one detector."""
    said = [_TUNED, *_shared_choices(info)]
    choices = [choice for choice in _choices(info, detector) if choice not in said]
    info = _as_run(info, detector)
    trained_on, tuned_on = _materials(info, detector)
    facts = _facts_of_decisions(info, detector) + choices
    facts += [f"{old} read as {new}" for old, new in detector.get("label_map", {}).items()]
    facts += _facts_of_material(info, trained_on, verb="trained", noun="training")
    if not detector["trained"]:  # one that learns is tuned on the same corpus, SNRs and conditions
        facts += _facts_of_material(info, tuned_on, verb="tuned", noun="tuning")
    if tuned_on and "hours" in tuned_on:
        facts.append(describe_tuning_time(tuned_on["hours"], tuned_on["drawn_hours"]))
    # Python code that holds a model of unknown training gets a caveat. These cannot be looked into.
    is_external = detector["options"].keys() & {"command", "predictions"}
    if is_external and detector.get("training_sources") == "unknown":
        facts.append("training sources unknown")
    return facts


def describe_tuning_time(hours: float, drawn_hours: float) -> str:
    stored = duration(3600 * (hours - drawn_hours))
    if not drawn_hours:
        return f"tuned on {stored}"
    return f"tuned on {stored} of validation and {duration(3600 * drawn_hours)} of new scenes"


def describe_detectors(info: Info) -> list[str]:
    """Each detector's facts, with those that share theirs named together."""
    names: dict[str, list[str]] = {}
    for detector in info["detectors"]:
        if facts := facts_of_detector(info, detector):
            names.setdefault(", ".join(facts), []).append(detector["name"])
    return [f"{', '.join(alike)}: {facts}." for facts, alike in names.items()]


def describe_intervals(info: Info, *, advice: bool = True) -> str:
    """What the brackets are. With `advice`, also how to narrow them when they rest on little."""
    in_format_1 = {"method": "bootstrap", "unit": "scene", "units": info["scenes"]}
    runs = [run.get("intervals", in_format_1) for run in _runs(info)]
    imported = info["corpus"]["kind"] == CorpusKind.IMPORTED
    whole = info["corpus"]["kind"] != CorpusKind.SYNTHETIC
    by_unit: dict[str, list[int]] = {}
    for run in runs:
        unit = "recording" if whole and run["unit"] == "scene" else run["unit"]
        by_unit.setdefault(unit, []).append(run["units"])
    units = " or ".join(_counted(counts, unit) for unit, counts in by_unit.items())
    if max(run["units"] for run in runs) < 2:
        return f"There are no intervals, since they cannot be taken over {units}."
    if runs[0]["method"] == "bootstrap":
        return (
            f"Brackets: 95% bootstrap intervals over {units}, taken as independent. They are too "
            "narrow where those share backgrounds or sources."
        )
    few = [f"{unit}s" for unit, counts in by_unit.items() if min(counts) < _FEW_UNITS]
    groups = [run.get("event_groups", 0) for run in runs]
    if not imported and max(groups) > 1:
        nouns = "recordings" if whole else "clips"
        if any(run.get("grouped", True) for run in runs):
            nouns = f"groups of {nouns}"
        units += f" and {_counted(groups, '', nouns)}"
        if min(groups) < _FEW_UNITS:
            few.append(nouns)
    text = f"Brackets: 95% jackknife intervals over {units}."
    if few and advice:
        text += f" With so few they tend to be wide. To narrow them, score more {' and '.join(few)}"
        text += ", not more scenes of the same ones." if few == ["backgrounds"] else "."
    return text


def describe_seeds(info: Info) -> str:
    return f"Figures are means over {len(info['seeds'])} seeds, ± their standard deviation."
