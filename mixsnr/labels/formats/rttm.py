"""NIST's RTTM: type, file, channel, onset, duration, word, subtype, speaker and confidence."""

import re

from mixsnr.errors import InputError, warn
from mixsnr.files.numbers import parse_number
from mixsnr.files.tables import Table
from mixsnr.labels.annotation import ByRecording
from mixsnr.labels.columns.choices import Columns
from mixsnr.labels.columns.rows import annotations_in
from mixsnr.labels.events import merge_events
from mixsnr.labels.formats.records import record_table
from mixsnr.labels.names import fold

SPEECH = "speech"
_SOUNDS = ("NON-LEX", "NON-SPEECH")
_NOT_SOUNDS = (
    *("SPKR-INFO", "SEGMENT", "LEXEME", "NO_RT_METADATA", "FILLER", "EDIT", "IP", "SU", "CB"),
    "A/P",
)
_TYPES = ("SPEAKER", "NOSCORE", *_SOUNDS, *_NOT_SOUNDS)
_FIRST_LINE = re.compile(
    rf"\s*(?:(?:;;|#)[^\n]*\n\s*)*+({'|'.join(_TYPES)})[ \t]+\S+[ \t]+\S+[ \t]+(<NA>|[\d.])"
)


def is_rttm(text: str) -> bool:
    return bool(_FIRST_LINE.match(text))


def parse_rttm(text: str, columns: Columns, *, where: object) -> ByRecording:
    """Where the class "speech" is expected, the turns of all speakers are joined into that."""
    found = annotations_in(_table(text, columns.classes, where), columns)
    for annotation in found.values() if SPEECH in columns.classes else ():
        turns = [e for e in annotation.events if e.label == SPEECH and e.score is None]
        if len(joined := merge_events(turns, touching=True)) < len(turns):
            warn(f"in RTTM, {SPEECH!r} means any speaker, so turns that meet count as one event.")
            others = [e for e in annotation.events if e.label != SPEECH or e.score is not None]
            annotation.events = sorted(joined + others)
    return found


def _table(text: str, classes: frozenset[str], where: object) -> Table:
    """A turn's label is its speaker, and a noise's its subtype. NOSCORE stretches are unknown."""
    records: list[tuple[object, ...]] = []
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        fields = ["" if field == "<NA>" else field for field in line.split()]
        if not fields or line.lstrip().startswith((";;", "#")) or fields[0] in _NOT_SOUNDS:
            continue
        kind, file, _, onset, duration, _, subtype, speaker, confidence = (fields + [""] * 9)[:9]
        onset_s, duration_s = parse_number(onset), parse_number(duration)
        if (
            kind not in _TYPES
            or not 8 <= len(fields) <= 10
            or onset_s is None
            or duration_s is None
        ):
            raise InputError(
                f"{where}, line {number}: expected RTTM's fields, as in 'SPEAKER file 1 onset "
                f"duration <NA> <NA> name <NA> <NA>', but found {line[:80]!r}. Correct the line."
            )
        if SPEECH in classes and fold(speaker) not in classes - {SPEECH}:
            speaker = SPEECH
        label = {"SPEAKER": speaker, "NOSCORE": ""}.get(kind, subtype or kind.lower())
        mark = "UNK" if kind == "NOSCORE" else "POS"
        records.append((file, onset_s, round(onset_s + duration_s, 9), label, mark, confidence))
        lines.append(number)
    if any(record[-1] for record in records):
        records = [(*record[:-1], record[-1] or 1) for record in records]
    headers = ["file", "onset", "offset", "label", "presence", "confidence"]
    return record_table(headers, records, where=where, lines=lines)
