"""Saved detectors of older formats."""

import re
from typing import Any

import numpy as np

Header = dict[str, Any]
Arrays = dict[str, np.ndarray]


def upgrade_detector(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    version, record = header["format_version"], header.get("training")
    if record is not None and version < 2:
        record = _from_format_1(record)
    if record is not None and version < 3:
        record = _from_format_2(record)
    if version < 7 and header["detector"] == "logmel-net":
        # It scored each event by itself, with no gain from a bout.
        arrays = {"bout_weight": np.array(0.0)} | arrays
    return header | {"training": record}, arrays


def _from_format_2(record: dict[str, Any]) -> dict[str, Any]:
    """It has one decision, for the class that was learnt, and says nothing of frames or SNRs."""
    decision = record["decision"]
    decisions = [decision | {"target": record["target"], "frames_s": None}] if decision else []
    material: dict[str, list[str]] = {"corpora": [], "snrs_db": [], "conditions": [], "added": []}
    return record | {"decisions": decisions, "frames_s": None, "material": material}


def _from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    """Its keys are "group|split" and "checksum|onset|offset|split".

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
