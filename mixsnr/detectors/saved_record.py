"""The record of training in a saved detector's header, in every format."""

import re
from dataclasses import asdict
from typing import Any

from mixsnr import limits
from mixsnr.corpus.material import Material
from mixsnr.corpus.provenance import SourceUse
from mixsnr.detection.decision import Decision
from mixsnr.detection.training import UNKNOWN, Training


def to_json(training: Training) -> dict[str, Any]:
    return {
        "sources": sorted({use.anonymous() for use in training.sources}, key=str),
        "complete": training.complete,
        "sample_rate": training.sample_rate,
        "target": training.target,
        "builtin_sounds": training.builtin_sounds,
        "frames_s": training.frames_s,
        "material": training.material.to_json(),
        "decisions": [
            {"target": target, **asdict(decision)}
            for target, decision in training.decisions.items()
        ],
    }


def from_header(header: dict[str, Any]) -> Training:
    if (record := header.get("training")) is None:
        return UNKNOWN
    if header["format_version"] == 1:
        record = _from_format_1(record)
    if header["format_version"] <= 2:
        record = _from_format_2(record)
    uses = (SourceUse(*use)._replace(share=use[5] and tuple(use[5])) for use in record["sources"])
    return Training(
        sources=frozenset(uses),
        complete=bool(record["complete"]),
        sample_rate=record["sample_rate"] and int(record["sample_rate"]),
        target=tuple(record["target"]),
        builtin_sounds=bool(record["builtin_sounds"]),
        frames_s=_frames_s(record["frames_s"]),
        material=Material.from_json(record["material"]),
        decisions={
            tuple(entry["target"]): Decision(
                threshold=float(entry["threshold"]),
                fill_misses=bool(entry["fill_misses"]),
                drop_hits=bool(entry["drop_hits"]),
                frames_s=_frames_s(entry["frames_s"]),
            )
            for entry in record["decisions"]
        },
    )


def _frames_s(pair: Any) -> tuple[float, float] | None:
    if pair is None:
        return None
    length_s, hop_s = map(float, pair)
    if not all(limits.MIN_FRAME_S <= time_s <= limits.MAX_FRAME_S for time_s in (length_s, hop_s)):
        raise ValueError("frames out of range")
    return length_s, hop_s


def _from_format_2(record: dict[str, Any]) -> dict[str, Any]:
    """It has one decision, for the class that was learnt, and says nothing of frames or SNRs."""
    decision = record["decision"]
    decisions = [decision | {"target": record["target"], "frames_s": None}] if decision else []
    return record | {"decisions": decisions, "frames_s": None, "material": Material().to_json()}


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
