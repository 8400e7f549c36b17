"""ELAN's .eaf files. Times are milliseconds, kept in slots that the annotations refer to."""

from xml.etree import ElementTree

from mixsnr.audio.files import AUDIO_SUFFIXES, is_audio
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.formats.records import record_table
from mixsnr.labels.names import base_name
from mixsnr.text.table import Table

_UNNAMED_TIER = "default"


def is_elan(text: str) -> bool:
    return text.lstrip().startswith("<") and "<ANNOTATION_DOCUMENT" in text[:4000]


def elan_table(text: str, columns: Columns, *, where: object) -> Table:
    """All tiers but the ignored ones. An annotation with no text takes its tier's name."""
    if "<!ENTITY" in text:
        raise InputError(f"{where}: defines XML entities, as ELAN never does. Save it from ELAN.")
    try:
        root = ElementTree.fromstring(text.lstrip())
        records, unaligned = _annotations(root, columns, _origin_ms(root, columns, where))
    except InputError:
        raise
    except (ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(f"{where}: a damaged ELAN file ({error}). Save it from ELAN.") from None
    if unaligned:
        warn(
            f"{where}: left out {plural(len(unaligned), 'annotation')} with no time, on "
            f"{listing(sorted(set(unaligned)))}. Align them in ELAN if they are events."
        )
    return record_table(["onset", "offset", "label", "tier"], records, where=where)


def _annotations(
    root: ElementTree.Element, columns: Columns, origin_ms: int
) -> tuple[list[tuple[float, float, str, str]], list[str]]:
    slots = {slot.attrib["TIME_SLOT_ID"]: slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    by_id = {note.attrib["ANNOTATION_ID"]: note for note in root.iterfind("TIER/ANNOTATION/*")}
    records, unaligned = [], []
    for tier in root.iterfind("TIER"):
        name = tier.attrib["TIER_ID"]
        for note in () if columns.ignores(name) else tier.iterfind("ANNOTATION/*"):
            value, timed = (note.findtext("ANNOTATION_VALUE") or "").strip(), note
            for _ in by_id:  # one on a dependent tier has its parent's times
                if timed.tag != "REF_ANNOTATION":
                    break
                timed = by_id[timed.attrib["ANNOTATION_REF"]]
            onset, offset = (slots[timed.attrib[f"TIME_SLOT_REF{end}"]] for end in (1, 2))
            if onset is None or offset is None:
                unaligned.append(name)
            elif value or timed is note:
                label = value or ("" if name == _UNNAMED_TIER else name)
                onset_s, offset_s = ((int(ms) + origin_ms) / 1000 for ms in (onset, offset))
                records.append((onset_s, offset_s, label, name))
    return records, unaligned


def _origin_ms(root: ElementTree.Element, columns: Columns, where: object) -> int:
    """Where in the recording the annotations' time 0 lies."""
    origins = {
        media.get("MEDIA_URL", ""): int(media.get("TIME_ORIGIN", 0))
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
