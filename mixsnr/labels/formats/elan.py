"""ELAN's .eaf files. Times are milliseconds, kept in slots that the annotations refer to."""

from typing import NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

from mixsnr.audio.api import AUDIO_SUFFIXES, is_audio
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.files.tables import Table
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.formats.elan_times import Span, annotation_spans
from mixsnr.labels.formats.records import record_table
from mixsnr.labels.names import base_name, fold

_UNNAMED_TIER = "default"


class _Note(NamedTuple):
    tier: str
    text: str
    span: Span | None

    @property
    def label(self) -> str:
        return self.text or ("" if self.tier == _UNNAMED_TIER else self.tier)


def is_elan(text: str) -> bool:
    return text.lstrip().startswith("<") and "<ANNOTATION_DOCUMENT" in text[:4000]


def elan_table(text: str, columns: Columns, *, where: object) -> Table:
    """All tiers but the ignored ones. An annotation with no text takes its tier's name."""
    if "<!ENTITY" in text:
        raise InputError(f"{where}: defines XML entities, as ELAN never does. Save it from ELAN.")
    try:
        root = ElementTree.fromstring(text.lstrip())
        notes, origin_ms = _notes(root, columns, where), _origin_ms(root, columns, where)
    except InputError:
        raise
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"{where}: a damaged ELAN file ({error}). Save it from ELAN.") from None
    if not columns.names_for("label") and not columns.ignores("label"):
        _check_labels(notes, columns, where)
    if unaligned := [note for note in notes if note.span is None]:
        warn(
            f"{where}: left out {_some(unaligned, 'with no time')}. Align them if they are events."
        )
    if estimated := [note for note in notes if note.span and note.span.is_estimated]:
        warn(
            f"{where}: gave equal shares of their parent's time, as ELAN draws them, to "
            f"{_some(estimated, 'that nobody aligned')}."
        )
    records = [
        (*(round(ms + origin_ms) / 1000 for ms in note.span[:2]), note.label, note.tier)
        for note in notes
        if note.span
    ]
    return record_table(["onset", "offset", "label", "tier"], records, where=where)


def _notes(root: ElementTree.Element, columns: Columns, where: object) -> list[_Note]:
    """An empty reference says nothing. Nor does a nameless parent that only lends its times."""
    spans = annotation_spans(root)
    elements = [
        (tier.attrib["TIER_ID"], element)
        for tier in root.iterfind("TIER")
        if not columns.ignores(tier.attrib["TIER_ID"])
        for element in tier.iterfind("ANNOTATION/*")
    ]
    described = {element.get("ANNOTATION_REF") for _, element in elements if _text(element)}
    notes, parents = [], []
    for tier, element in elements:
        key = element.attrib["ANNOTATION_ID"]
        note = _Note(tier, _text(element), spans[key])
        if not note.text and element.tag == "REF_ANNOTATION":
            continue
        if not note.label and key in described:
            parents.append(note)
        else:
            notes.append(note)
    if parents and not all(note.label for note in notes):
        remedy = "name it with --ignore-column" if columns.has_flags else "delete it"
        warn(
            f"{where}: left out {_some(parents, 'with no text but that of a dependent tier')}. If "
            f"that tier holds only remarks, {remedy}, and they count as the other blanks do."
        )
    return notes


def _text(annotation: ElementTree.Element) -> str:
    return (annotation.findtext("ANNOTATION_VALUE") or "").strip()


def _check_labels(notes: list[_Note], columns: Columns, where: object) -> None:
    """People put the class in the annotation's text, or keep a tier for each class."""
    tiers = sorted({note.tier for note in notes if fold(note.tier) in columns.classes})
    if tiers and columns.classes.isdisjoint(fold(note.label) for note in notes):
        remedy = "If so, write the class in each annotation; if not, rename the tier."
        if columns.has_flags:
            by_tier, by_text = columns.flag("tier", "label"), columns.flag("label", "label")
            remedy = f"If so, add {by_tier}; to go by the text, {by_text}."
        raise InputError(
            f"{where}: no annotation says {tiers[0]!r}, but a tier is called so. Are the tiers "
            f"the classes? {remedy}"
        )
    filled = {note.tier for note in notes if note.text}
    if empty := [note for note in notes if note.label and not note.text and note.tier in filled]:
        warn(
            f"{where}: the tier's name became the label of {_some(empty, 'with no text')}, where "
            "others have text. If that is wrong, fill them in or delete them."
        )


def _some(notes: list[_Note], which: str) -> str:
    tiers = listing(sorted({note.tier for note in notes}))
    return f"{plural(len(notes), 'annotation')} {which}, on {tiers}"


def _origin_ms(root: ElementTree.Element, columns: Columns, where: object) -> int:
    """Where in the recording the annotations' time 0 lies."""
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
