"""Upgrade the files of older formats as they are opened. No other code knows of those formats."""

import hashlib
import json
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixsnr.files.paths import with_each_source

Document = dict[str, Any]

# Corpora, challenges and exports

FORMER_KEYS = ("source_roots", "recipe_folder")
"""These stood in corpus.json until format 8."""

EXPORT_LIST = ".mixsnr-export"
"""An export listed its files here until format 8, without checksums."""


def upgrade_description(document: Document) -> Document:
    """Return a corpus.json in the current format.

    Three more keys may say how the other files of the corpus differ from today's.
    """
    version = document["format_version"]
    if version < 2:
        document = document | {"absent_frame_columns": ["labels"]}
    if version < 5:
        document = {"plan_fingerprint": "", "libraries": {}, "withheld": []} | document
    if version < 8:
        document = {"grouping": "", "warnings": []} | document | _recipe_and_locations(document)
    if version < 9:
        document = document | {"scaled_stems": True}
    if version < 10:
        # The names of a challenge's files came from the plan's former fingerprint.
        salt = document["plan_fingerprint"]
        document = document | {"plan_fingerprint": "", "challenge_salt": salt}
    if version < 11:
        document = {"band_hz": None} | document
    return document


def _recipe_and_locations(document: Document) -> Document:
    """Move the paths out of corpus.json, and keep the groups by file that were then the rule."""
    recipe = document["recipe"] and dict(document["recipe"])
    roots = {kind: [root] for kind, root in dict(document["source_roots"]).items()}
    if recipe and roots and not document.get("withheld"):
        by_file = with_each_source(recipe, lambda table: table | {"group_by": "file"})
        recipe = by_file | {key: recipe[key] for key in recipe.keys() & {"recordings"}}
    folder = document.get("recipe_folder") and str(document["recipe_folder"])
    locations = {"source_roots": roots, "recipe_folder": folder, "recipe": recipe}
    return {"recipe": recipe, "locations": locations}


def former_plan_fingerprint(tables: Document, description: Any) -> str:
    """Return the hash by which results and challenge keys knew a corpus until format 10.

    It covers the text of the recipe, so it must never change.
    """

    def rows(name: str, *columns: str) -> list[tuple[Any, ...]]:
        return list(zip(*(tables[name][column].tolist() for column in columns), strict=True))

    recipe = description.recipe
    if recipe:
        unused = {"weighting": "flat", "conditions": {}, "scenes": []}
        unused |= {key: recipe.get(key) for key in ("about", "scoring")}
        recipe = {k: v for k, v in recipe.items() if k not in unused or unused[k] != v}
        recipe = {"format_version": 2} | recipe
    plan = (
        description.settings,
        json.dumps(_without_paths_and_terms(recipe), sort_keys=True),
        rows("mixtures", "mixture", "split", "samples"),
        rows("events", "scene", "placement", "label", "onset_sample", "offset_sample", "source"),
        rows("backgrounds", "scene", "source", "start_sample"),
        rows("conditions", "scene", "condition", "room"),
        tables["sources"]["sha256"].tolist(),
        *rows("unknown", "scene", "label", "onset_sample", "offset_sample"),
        *(row for row in rows("sources", "source", "channel") if isinstance(row[1], int)),
    )
    return hashlib.sha256(ascii(plan).encode()).hexdigest()


def _without_paths_and_terms(section: Any) -> Any:
    if not isinstance(section, dict):
        return section
    dropped = ["source", "root"]
    if "source" in section:
        dropped += ["license", "credit", "group_by", "split"]
    return {k: _without_paths_and_terms(v) for k, v in section.items() if k not in dropped}


def without_former_sentences(card: str) -> str:
    """Return a data card without the sentences in which older formats differ from today's."""
    card = card.replace("| target share |", "| share of time |")
    card = card.replace(
        "recipe or the catalogue,", "recipe or in the CSV file that lists the clips,"
    )
    card = re.sub(r"Splits share no (source|event source, and no stretch of a \w+)\.", "", card)
    return re.sub(r"Its plan and its sources have the fingerprint `\w+`\.\n.*\n\n", "", card)


def listed_export_files(folder: Path) -> list[str]:
    path = folder / EXPORT_LIST
    return os.fsdecode(path.read_bytes()).splitlines() if os.path.isfile(path) else []


# Saved detectors


def upgrade_detector(
    header: Document, arrays: dict[str, np.ndarray]
) -> tuple[Document, dict[str, np.ndarray]]:
    version, record = header["format_version"], header.get("training")
    if record is not None and version < 2:
        record = _from_format_1(record)
    if record is not None and version < 3:
        record = _from_format_2(record)
    if version < 7 and header["detector"] == "logmel-net":
        # It scored each event by itself, with no gain from a bout.
        arrays = {"bout_weight": np.array(0.0)} | arrays
    return header | {"training": record}, arrays


def _from_format_2(record: Document) -> Document:
    """Upgrade a record of training that has one decision, and says nothing of frames or SNRs."""
    decision = record["decision"]
    decisions = [decision | {"target": record["target"], "frames_s": None}] if decision else []
    material: dict[str, list[str]] = {"corpora": [], "snrs_db": [], "conditions": [], "added": []}
    return record | {"decisions": decisions, "frames_s": None, "material": material}


def _from_format_1(record: Document) -> Document:
    """Upgrade a record whose sources are "group|split" and "checksum|onset|offset|split".

    The split is given only for a background that was divided in time, and does not say where.
    """
    sources = []
    whole = [key[:-1] for key in record["sources"] if key.endswith("|")]
    for key in whole:
        if found := re.fullmatch(r"([0-9a-f]{64})\|([^|]+)\|([^|]+)", key):
            times_s = (None if text == "None" else float(text) for text in found.groups()[1:])
            sources.append(("", "", found[1], *times_s, None))
        else:
            sources.append(("", key, "", None, None, None))
    complete = len(whole) == len(record["sources"])
    return record | {"sources": sources, "complete": complete, "decision": None}


# Results. They get a caveat wherever their figures meant less than today's.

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
