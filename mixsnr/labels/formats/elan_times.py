"""When each of an ELAN file's annotations begins and ends, as ELAN itself draws them.

An alignable annotation refers to two time slots, and a reference annotation to its parent. The
parts of a subdivision that have no times of their own share the time around them equally.
"""

from collections import defaultdict
from typing import NamedTuple
from xml.etree.ElementTree import Element


class Span(NamedTuple):
    onset_ms: float
    offset_ms: float
    is_estimated: bool


def annotation_spans(root: Element) -> dict[str, Span | None]:
    """By the annotations' ids. None for one that is tied to no time."""
    slots = {slot.attrib["TIME_SLOT_ID"]: slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    times_ms: dict[str, float] = {slot: int(ms) for slot, ms in slots.items() if ms is not None}
    spans: dict[str, Span | None] = {}
    subdividing = {
        kind.get("LINGUISTIC_TYPE_ID")
        for kind in root.iterfind("LINGUISTIC_TYPE[@CONSTRAINTS='Symbolic_Subdivision']")
    }
    for tier in _parents_first(root):
        ends = {
            note.attrib["ANNOTATION_ID"]: (
                note.attrib["TIME_SLOT_REF1"],
                note.attrib["TIME_SLOT_REF2"],
            )
            for note in tier.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION")
        }
        if "PARENT_REF" in tier.attrib:
            _fill_unaligned(dict(ends.values()), times_ms)
        for name, (first, last) in ends.items():
            is_estimated = None in (slots[first], slots[last])
            is_timed = first in times_ms and last in times_ms
            spans[name] = Span(times_ms[first], times_ms[last], is_estimated) if is_timed else None
        by_parent = defaultdict(list)
        for note in tier.iterfind("ANNOTATION/REF_ANNOTATION"):
            by_parent[note.attrib["ANNOTATION_REF"]].append(note)
        for parent, notes in by_parent.items():
            names = [note.attrib["ANNOTATION_ID"] for note in notes]
            if any("PREVIOUS_ANNOTATION" in note.attrib for note in notes):
                names = _in_order(notes)
            elif tier.get("LINGUISTIC_TYPE_REF") not in subdividing:
                spans |= dict.fromkeys(names, spans[parent])
                continue
            for place, name in enumerate(names):
                spans[name] = _part(spans[parent], place, len(notes))
    return spans


def _parents_first(root: Element) -> list[Element]:
    tiers = root.findall("TIER")
    parents = {tier.attrib["TIER_ID"]: tier.get("PARENT_REF") for tier in tiers}

    def depth(tier: Element) -> int:
        name, ancestors = tier.get("PARENT_REF"), set()
        while name is not None and name not in ancestors:
            ancestors.add(name)
            name = parents.get(name)
        return len(ancestors)

    return sorted(tiers, key=depth)


def _fill_unaligned(next_slot: dict[str, str], times_ms: dict[str, float]) -> None:
    """In a time subdivision, each part ends at the slot where the next begins."""
    for first in [slot for slot in next_slot if slot in times_ms]:
        between, last = [], next_slot[first]
        while last not in times_ms and last in next_slot and last not in between:
            between.append(last)
            last = next_slot[last]
        if last in times_ms:
            step_ms = (times_ms[last] - times_ms[first]) / (len(between) + 1)
            for place, slot in enumerate(between, start=1):
                times_ms[slot] = times_ms[first] + place * step_ms


def _in_order(notes: list[Element]) -> list[str]:
    """The ids of one parent's parts, each of which names the part before it."""
    after = {note.get("PREVIOUS_ANNOTATION"): note.attrib["ANNOTATION_ID"] for note in notes}
    names: list[str] = []
    name = None
    while name in after:
        name = after.pop(name)
        names.append(name)
    if len(names) != len(notes):
        raise ValueError(f"the parts of {notes[0].get('ANNOTATION_REF')} are in no order")
    return names


def _part(whole: Span | None, place: int, count: int) -> Span | None:
    if whole is None or count == 1:
        return whole
    step_ms = (whole.offset_ms - whole.onset_ms) / count
    return Span(whole.onset_ms + place * step_ms, whole.onset_ms + (place + 1) * step_ms, True)
