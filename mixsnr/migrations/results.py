"""Upgrade the results of formats 1 to 9, with a caveat wherever their figures meant less."""

import math
from typing import Any

import pandas as pd

Document = dict[str, Any]

_FORMAT_1_CAVEATS = (
    *("built-in synthetic", "gain_domain", "(max_frames)", "trained on a random sample"),
    *("had not converged", ", and is scored on ", "scored as no detections"),
)
_BOOTSTRAP = (
    "these intervals are a bootstrap over scenes, which is too narrow where scenes share "
    "backgrounds or sources. Score the detector again for intervals that hold."
)
_MERGED = "events that overlap were counted as one. Score the detector again to count them apart."


def upgrade_results(
    document: Document, tables: dict[str, pd.DataFrame]
) -> tuple[Document, dict[str, pd.DataFrame]]:
    """Return results.json and the tables in the current format. What is not known stays blank."""
    version = document["format_version"]
    if version >= 10:
        return document, tables
    if document["kind"] == "score":
        return _of_score(document, tables)
    document = dict(document)
    notes = document.pop("notes")
    if version < 2:
        names = [detector["name"] for detector in document["detectors"]]
        document["typed_notes"] = [_typed_by_wording(text, names) for text in notes]
        document["intervals"] = {
            "method": "bootstrap",
            "unit": "scene",
            "units": document["scenes"],
        }
        tables = {name: _with_condition(name, table) for name, table in tables.items()}
    if version < 3:
        tables = tables | {"pooled": tables["pooled"].assign(ignored_targets=math.nan)}
    document = _scoring(document, document["protocol"])
    document["seeds"] = [_scoring(own, document["protocol"]) for own in document.get("seeds", [])]
    # Joined results had a blank for each option in which their runs differed.
    document["protocol"] = {k: v for k, v in document["protocol"].items() if v is not None}
    caveats = [_BOOTSTRAP] * (document["intervals"]["method"] == "bootstrap")
    caveats += [_MERGED] * (version < 3)
    document["typed_notes"] = document["typed_notes"] + [
        {"kind": "caveat", "detector": detector["name"], "text": text}
        for text in caveats
        for detector in document["detectors"]
    ]
    return document, tables


def _typed_by_wording(text: str, detectors: list[str]) -> Document:
    """Turn a note of format 1, which was only text, into one with a kind and a detector."""
    detector = max((name for name in detectors if text.startswith(f"{name}: ")), default=None)
    text = text.removeprefix(f"{detector}: ")
    kind = "caveat" if any(words in text for words in _FORMAT_1_CAVEATS) else "warning"
    return {
        "kind": "leak" if text.startswith("LEAKY") else kind,
        "detector": detector,
        "text": text,
    }


def _with_condition(name: str, table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(condition="") if len(table) and name != "pooled" else table


def _scoring(scoring: Document, asked: Document) -> Document:
    """Upgrade what the results as a whole and each of their seeds have."""
    return scoring | {
        "corpus": _identity(scoring["corpus"]),
        "train_on": _identity(scoring["train_on"]),
        "detectors": [_detector(own, asked, scoring["train_on"]) for own in scoring["detectors"]],
    }


def _identity(corpus: Document | None) -> Document | None:
    """Move a corpus's plan fingerprint, which was then worked out in another way."""
    if corpus is None:
        return None
    former = corpus.get("plan_fingerprint", "")
    return corpus | {"plan_fingerprint": "", "former_fingerprint": former}


def _detector(detector: Document, asked: Document, train_on: Document | None) -> Document:
    """Fill in a detector's record from the options, since formats 1 to 4 kept only those."""
    if run := detector.get("run"):
        asked, train_on = asked | run["protocol"], run["train_on"]
        known = {key: value for key, value in asked.items() if value is not None}
        detector = detector | {"run": run | {"protocol": known, "train_on": _identity(train_on)}}
    snrs, was_tuned = asked["train_snr"] or "all", asked["threshold"] == "tune"
    audio = {
        "corpora": [train_on["name"]] if train_on else [],
        "snrs_db": [] if isinstance(snrs, str) else snrs,
        "matched": snrs == "matched",
        "conditions": asked.get("train_conditions") or [],
        "added": [],
    }
    as_asked = {
        "threshold_from": "tuned" if was_tuned else "given",
        "fill_misses": asked["fill_misses"],
        "drop_hits": asked["drop_hits"],
        "sample_rate": asked.get("sample_rate"),
        "trained_on": audio if detector["trained"] else None,
        "tuned_on": audio if was_tuned else None,
    }
    return as_asked | detector


def _of_score(
    document: Document, tables: dict[str, pd.DataFrame]
) -> tuple[Document, dict[str, pd.DataFrame]]:
    """Upgrade what `score` wrote. It had a record of its own, and its rows named no detector."""
    inputs, asked = document["inputs"], document["protocol"]
    name, threshold = inputs["predictions"]["name"], asked.get("threshold")
    tables = {
        key: table.assign(detector=name, condition="", snr_db=math.nan, leaky=0)
        for key, table in tables.items()
        if len(table)
    }
    labels = [label for label in tables["table"]["label"] if label not in ("all", "macro")]
    files = tables["counts"]["filename"].nunique() if "counts" in tables else 0
    reference = inputs["reference"]
    record = {
        "format_version": document["format_version"],
        "kind": "score",
        "inputs": inputs,
        "corpus": {
            "name": reference["name"],
            "fingerprint": reference["sha256"] or "",
            "kind": "imported",
            "target": labels,
        },
        "protocol": asked,
        "scenes": files,
        "classes": labels,
        "intervals": {"unit": "scene", "units": files},
        "detectors": [
            {
                "name": name,
                "options": {"predictions": name},
                "thresholds": [] if threshold is None else [[threshold]],
                "threshold_from": "default" if threshold is None else "given",
            }
        ],
        "typed_notes": [
            {"kind": "warning", "detector": None, "text": text}
            for text in document.get("notes", [])
        ],
        "versions": document["versions"],
    }
    return record, tables | {"pooled": tables["table"]}
