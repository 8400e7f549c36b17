"""ELAN's .eaf files, with the times that ELAN itself draws.

Times are milliseconds. An alignable annotation refers to two time slots, and a reference annotation
to its parent. The parts of a subdivision that have no times of their own share their parent's time
equally.
"""

from collections import defaultdict
from graphlib import TopologicalSorter
from typing import NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, fromstring

from mixsnr.audio.files import AUDIO_SUFFIXES, is_audio
from mixsnr.errors import InputError, listing, plural
from mixsnr.files.tables import Table
from mixsnr.labels.columns import Columns
from mixsnr.labels.file_warnings import warn_of_file
from mixsnr.labels.names import base_name
from mixsnr.labels.rows import record_table

_UNNAMED_TIER = "default"


class _Span(NamedTuple):
    onset_ms: float
    offset_ms: float
    is_estimated: bool


class _Note(NamedTuple):
    """One of ELAN's annotations. It has no span if it is tied to no time."""

    tier: str
    text: str
    span: _Span | None

    @property
    def label(self) -> str:
        return self.text or ("" if self.tier == _UNNAMED_TIER else self.tier)


def is_elan(text: str) -> bool:
    return text.lstrip().startswith("<") and "<ANNOTATION_DOCUMENT" in text[:4000]


def elan_table(text: str, columns: Columns, *, where: object) -> Table:
    """Lay out all tiers but the ignored ones. An annotation with no text takes its tier's name."""
    if "<!ENTITY" in text:
        raise InputError(f"{where}: defines XML entities, as ELAN never does. Save it from ELAN.")
    try:
        root = fromstring(text.lstrip())
        notes, origin_ms = _notes(root, columns, where), _origin_ms(root, columns, where)
    except InputError:
        raise
    except (ParseError, KeyError, ValueError) as error:
        raise InputError(f"{where}: a damaged ELAN file ({error}). Save it from ELAN.") from None
    with_text = {note.tier for note in notes if note.text}
    empty = [note for note in notes if note.label and not note.text and note.tier in with_text]
    if empty and not (columns.names_for("label") or columns.ignores("label")):
        warn_of_file(
            where,
            f"the tier's name became the label of {_some(empty, 'with no text')}, where "
            "others have text. If that is wrong, fill them in or delete them.",
        )
    if untimed := [note for note in notes if note.span is None]:
        warn_of_file(
            where, f"left out {_some(untimed, 'with no time')}. Align them if they are events."
        )
    if estimated := [note for note in notes if note.span and note.span.is_estimated]:
        warn_of_file(
            where,
            f"gave equal shares of their parent's time, as ELAN draws them, to "
            f"{_some(estimated, 'that nobody aligned')}.",
        )
    records = [
        (*(round(ms + origin_ms) / 1000 for ms in note.span[:2]), note.label, note.tier)
        for note in notes
        if note.span
    ]
    return record_table(["onset", "offset", "label", "tier"], records, where=where)


def _some(notes: list[_Note], which: str) -> str:
    tiers = listing(sorted({note.tier for note in notes}))
    return f"{plural(len(notes), 'annotation')} {which}, on {tiers}"


def _notes(root: Element, columns: Columns, where: object) -> list[_Note]:
    """Return the annotations, without empty references and nameless parents of other notes."""
    spans = _spans(root)
    elements = [
        (tier.attrib["TIER_ID"], (element.findtext("ANNOTATION_VALUE") or "").strip(), element)
        for tier in root.iterfind("TIER")
        if not columns.ignores(tier.attrib["TIER_ID"])
        for element in tier.iterfind("ANNOTATION/*")
    ]
    described = {element.get("ANNOTATION_REF") for _, text, element in elements if text}
    notes, parents = [], []
    for tier, text, element in elements:
        key = element.attrib["ANNOTATION_ID"]
        note = _Note(tier, text, spans[key])
        if not note.label and key in described and element.tag != "REF_ANNOTATION":
            parents.append(note)
        elif text or element.tag != "REF_ANNOTATION":
            notes.append(note)
    if parents and not all(note.label for note in notes):
        remedy = "name it with --ignore-column" if columns.has_flags else "delete it"
        warn_of_file(
            where,
            f"left out {_some(parents, 'with no text but that of a dependent tier')}. If "
            f"that tier holds only remarks, {remedy}, and they count as the other blanks do.",
        )
    return notes


def _origin_ms(root: Element, columns: Columns, where: object) -> int:
    """Return where in the recording the annotations' time 0 lies."""
    for header in root.iterfind("HEADER"):
        if (units := header.get("TIME_UNITS", "milliseconds")) != "milliseconds":
            raise InputError(f"{where}: its times are in {units}. Save it with milliseconds.")
    origins = {
        unquote(media.get("MEDIA_URL", "")): int(media.get("TIME_ORIGIN", 0))
        for media in root.iter("MEDIA_DESCRIPTOR")
    }
    own = base_name(columns.recording, AUDIO_SUFFIXES)
    audio = [url for url in origins if is_audio(url)] or list(origins)
    linked = [url for url in audio if base_name(url, AUDIO_SUFFIXES) == own] or audio
    if len({origins[url] for url in linked}) > 1:
        raise InputError(
            f"{where}: its media start at different times ({listing(linked)}). In ELAN, unlink "
            "all but the recording."
        )
    return origins[linked[0]] if linked else 0


def _spans(root: Element) -> dict[str, _Span | None]:
    """Return the span of each annotation, by its id."""
    slots = {slot.attrib["TIME_SLOT_ID"]: slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    times_ms: dict[str, float] = {slot: int(ms) for slot, ms in slots.items() if ms is not None}
    subdivisions = root.findall("LINGUISTIC_TYPE[@CONSTRAINTS='Symbolic_Subdivision']")
    subdividing = {kind.get("LINGUISTIC_TYPE_ID") for kind in subdivisions}
    tiers = {tier.attrib["TIER_ID"]: tier for tier in root.iterfind("TIER")}
    parents = {name: {tier.get("PARENT_REF", "")} & tiers.keys() for name, tier in tiers.items()}
    spans: dict[str, _Span | None] = {}
    for tier in (tiers[name] for name in TopologicalSorter(parents).static_order()):
        aligned = [note.attrib for note in tier.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION")]
        ends = {a["ANNOTATION_ID"]: (a["TIME_SLOT_REF1"], a["TIME_SLOT_REF2"]) for a in aligned}
        if "PARENT_REF" in tier.attrib:
            _fill_unaligned(dict(ends.values()), times_ms)
        for name, (first, last) in ends.items():
            is_estimated = None in (slots[first], slots[last])
            is_timed = first in times_ms and last in times_ms
            spans[name] = _Span(times_ms[first], times_ms[last], is_estimated) if is_timed else None
        by_parent = defaultdict(list)
        for note in tier.iterfind("ANNOTATION/REF_ANNOTATION"):
            by_parent[note.attrib["ANNOTATION_REF"]].append(note)
        for parent, notes in by_parent.items():
            are_linked = any("PREVIOUS_ANNOTATION" in note.attrib for note in notes)
            names = _in_order(notes) if are_linked else [n.attrib["ANNOTATION_ID"] for n in notes]
            are_parts = are_linked or tier.get("LINGUISTIC_TYPE_REF") in subdividing
            for place, name in enumerate(names):
                spans[name] = _part(spans[parent], place, len(names) if are_parts else 1)
    return spans


def _fill_unaligned(next_slot: dict[str, str], times_ms: dict[str, float]) -> None:
    """Space a time subdivision's unaligned slots evenly. Each part ends where the next begins."""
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
    """Return the ids of one parent's parts, each of which names the part before it."""
    after = {note.get("PREVIOUS_ANNOTATION"): note.attrib["ANNOTATION_ID"] for note in notes}
    names: list[str] = []
    name = None
    while name in after:
        name = after.pop(name)
        names.append(name)
    if len(names) != len(notes):
        raise ValueError(f"the parts of {notes[0].get('ANNOTATION_REF')} are in no order")
    return names


def _part(whole: _Span | None, place: int, count: int) -> _Span | None:
    if whole is None or count == 1:
        return whole
    step_ms = (whole.offset_ms - whole.onset_ms) / count
    return _Span(whole.onset_ms + place * step_ms, whole.onset_ms + (place + 1) * step_ms, True)
