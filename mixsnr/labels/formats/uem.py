"""NIST's UEM files, which say what stretches of each recording its labels cover.

A line has a recording's name, a channel, an onset and an offset.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.files.api import read_text
from mixsnr.files.numbers import parse_number
from mixsnr.labels.annotation import Annotation
from mixsnr.labels.events import Event, merge_events

SUFFIX = ".uem"


def is_uem(name: str) -> bool:
    return name.lower().endswith(SUFFIX)


def restrict_to_uems(
    annotations: Mapping[str, Annotation],
    folder: Path,
    names: Iterable[str],
    find: Callable[[str], str | None],
) -> None:
    """Give annotations the stretches that the UEM files in a folder list, and cut their events.

    `find` tells which of the annotations a name means, if any.
    """
    stretches: dict[str, list[Event]] = defaultdict(list)
    shared = []
    for name in names:
        listed, own = _parse(folder / name), find(name[: -len(SUFFIX)])
        if own is not None and len(listed) == 1:
            [events] = listed.values()
            stretches[own] += events
            continue
        beside = name[: name.rfind("/") + 1]
        shared.append((name, beside))
        for key, events in listed.items():
            if (recording := find(beside + key)) is not None:
                stretches[recording] += events
    for name, beside in shared:
        if lacking := [
            key for key in annotations if key.startswith(beside) and key not in stretches
        ]:
            raise InputError(
                f"{folder / name}: it has no line for {listing(lacking, most=4)}. Add one for each "
                "recording that is labelled throughout, and remove any that is not to be scored."
            )
    changed = sum(_restrict(annotations[key], events) for key, events in stretches.items())
    if stretches:
        cut = (
            f" That shortens or leaves out {plural(changed, 'labelled event')}." if changed else ""
        )
        warn(
            f"{folder}: UEM files say which parts of {plural(len(stretches), 'recording')} are "
            f"labelled. The rest is unknown, and is not scored.{cut}"
        )


def _restrict(annotation: Annotation, stretches: list[Event]) -> int:
    """Return the number of events that were not wholly covered."""
    covered = [stretch[:2] for stretch in merge_events(stretches, touching=True)]
    inside = [
        event._replace(onset_s=max(event.onset_s, a), offset_s=min(event.offset_s, b))
        for event in annotation.events
        for a, b in covered
        if event.onset_s < b and event.offset_s > a
    ]
    changed = len(set(annotation.events) - set(inside))
    annotation.events, annotation.covered = inside, covered
    return changed


def _parse(path: Path) -> dict[str, list[Event]]:
    stretches = defaultdict(list)
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if not line.strip() or line.lstrip().startswith((";;", "#")):
            continue
        fields = re.fullmatch(r"\s*(.+?)\s+\S+\s+(\S+)\s+(\S+)\s*", line)
        onset_s, offset_s = map(parse_number, fields.groups()[1:]) if fields else (None, None)
        if (
            not fields
            or onset_s is None
            or offset_s is None
            or not 0 <= onset_s <= offset_s < math.inf
        ):
            raise InputError(
                f"{path}, line {number}: expected a recording's name, a channel, an onset and an "
                f"offset, as in 'meeting 1 0.0 30.0', but found {line[:80]!r}. Correct the line."
            )
        stretches[fields[1]].append(Event(onset_s, offset_s, ""))
    if not stretches:
        raise InputError(f"{path}: it lists no stretch, so nothing would be scored. Remove it.")
    return stretches
