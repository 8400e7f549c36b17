"""NIST's RTTM files of events, and its UEM files, which say what stretches the labels cover.

An RTTM line has a type, a recording, a channel, an onset, a duration, a word, a subtype, a speaker
and a confidence. A UEM line has a recording, a channel, an onset and an offset.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.files.numbers import parse_number
from mixsnr.files.text import read_text
from mixsnr.labels.annotation import ByRecording, Event, merge_events
from mixsnr.labels.columns import Columns
from mixsnr.labels.names import fold
from mixsnr.labels.rows import annotations_in, record_table

_SPEECH = "speech"
_SOUNDS = ("SPEAKER", "NOSCORE", "NON-LEX", "NON-SPEECH")
_NOT_SOUNDS = (
    *("SPKR-INFO", "SEGMENT", "LEXEME", "NO_RT_METADATA", "FILLER", "EDIT"),
    *("IP", "SU", "CB", "A/P"),
)
_RTTM_LINE = re.compile(rf"\s*({'|'.join(_SOUNDS + _NOT_SOUNDS)})\s+\S+\s+\S+\s+(<NA>|[\d.])")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither blank nor comments, with their numbers."""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() and not line.lstrip().startswith((";;", "#")):
            yield number, line


def is_rttm(text: str) -> bool:
    _, first = next(_lines(text), (0, ""))
    return bool(_RTTM_LINE.match(first))


def parse_rttm(text: str, columns: Columns, *, where: object) -> ByRecording:
    """Read turns under their speakers, noises under their subtypes, and NOSCORE as unknown.

    Where the class "speech" is expected, the turns of all speakers are joined into that.
    """
    records: dict[int, tuple[object, ...]] = {}
    for number, line in _lines(text):
        fields = ["" if field == "<NA>" else field for field in line.split()]
        kind, file, _, onset, duration, _, subtype, speaker, confidence = (fields + [""] * 9)[:9]
        if kind in _NOT_SOUNDS:
            continue
        is_whole = kind in _SOUNDS and 8 <= len(fields) <= 10
        onset_s, duration_s = parse_number(onset), parse_number(duration)
        if not is_whole or onset_s is None or duration_s is None:
            raise InputError(
                f"{where}, line {number}: expected RTTM's fields, as in 'SPEAKER file 1 onset "
                f"duration <NA> <NA> name <NA> <NA>', but found {line[:80]!r}. Correct the line."
            )
        if _SPEECH in columns.classes and fold(speaker) not in columns.classes - {_SPEECH}:
            speaker = _SPEECH
        label = {"SPEAKER": speaker, "NOSCORE": ""}.get(kind, subtype or kind.lower())
        mark = "UNK" if kind == "NOSCORE" else "POS"
        records[number] = file, onset_s, duration_s, label, mark, confidence
    headers = ["file", "onset", "duration", "label", "presence", "confidence"]
    table = record_table(headers, list(records.values()), where=where, lines=list(records))
    found = annotations_in(table, columns)
    for annotation in found.values() if _SPEECH in columns.classes else ():
        turns = [e for e in annotation.events if e.label == _SPEECH and e.score is None]
        if len(joined := merge_events(turns, touching=True)) < len(turns):
            warn(f"in RTTM, {_SPEECH!r} means any speaker, so turns that meet count as one event.")
            others = [e for e in annotation.events if e.label != _SPEECH or e.score is not None]
            annotation.events = sorted(joined + others)
    return found


def is_uem(name: str) -> bool:
    return name.lower().endswith(".uem")


def restrict_to_uems(
    annotations: ByRecording, folder: Path, names: Iterable[str], find: Callable[[str], str | None]
) -> None:
    """Give annotations the stretches that the UEM files in a folder list, and cut their events.

    `find` returns the key of the annotation that a name means, if there is one.
    """
    stretches: dict[str, list[Event]] = defaultdict(list)
    subfolder_of = {}
    for name in names:
        listed, named = _read_uem(folder / name), find(name.rpartition(".")[0])
        if named is not None and len(listed) == 1:
            stretches[named] += listed.popitem()[1]
            continue
        subfolder_of[name] = name[: name.rfind("/") + 1]
        for key, events in listed.items():
            if (recording := find(subfolder_of[name] + key)) is not None:
                stretches[recording] += events
    for name, subfolder in subfolder_of.items():
        if lacking := [k for k in annotations if k.startswith(subfolder) and k not in stretches]:
            raise InputError(
                f"{folder / name}: it has no line for {listing(lacking, most=4)}. Add one for each "
                "recording that is labelled throughout, and remove any that is not to be scored."
            )
    changed = 0
    for key, events in stretches.items():
        own = annotations[key]
        own.covered = [stretch[:2] for stretch in merge_events(events, touching=True)]
        inside = [
            event._replace(onset_s=max(event.onset_s, a), offset_s=min(event.offset_s, b))
            for event in own.events
            for a, b in own.covered
            if event.onset_s < b and event.offset_s > a
        ]
        changed += len(set(own.events) - set(inside))
        own.events = inside
    if stretches:
        cut = f" That shortens or leaves out {plural(changed, 'labelled event')}."
        warn(
            f"{folder}: UEM files say which parts of {plural(len(stretches), 'recording')} are "
            f"labelled. Only those are scored, or cut into clips.{cut if changed else ''}"
        )


def _read_uem(path: Path) -> dict[str, list[Event]]:
    stretches = defaultdict(list)
    for number, line in _lines(read_text(path)):
        name, _, onset, offset = (line.strip().rsplit(maxsplit=3) + [""] * 3)[:4]
        onset_s, offset_s = parse_number(onset), parse_number(offset)
        if onset_s is None or offset_s is None or not 0 <= onset_s <= offset_s < math.inf:
            raise InputError(
                f"{path}, line {number}: expected a recording's name, a channel, an onset and an "
                f"offset, as in 'meeting 1 0.0 30.0', but found {line[:80]!r}. Correct the line."
            )
        stretches[name].append(Event(onset_s, offset_s, ""))
    if not stretches:
        raise InputError(f"{path}: it lists no stretch, so nothing would be scored. Remove it.")
    return stretches
