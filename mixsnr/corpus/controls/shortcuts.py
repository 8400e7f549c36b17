"""When a control changes the reading of a score, and the words for that.

The levels come from benchmarks/control_levels.py. Each rises as the evidence gets thinner, since
chance alone moves a correlation over n things by about 1 / sqrt(n).
"""

import math
import re
from collections.abc import Mapping, Sequence

from mixsnr.corpus.controls.rules import Controls
from mixsnr.corpus.description import CorpusKind, Description
from mixsnr.errors import Caveat, listing, warn
from mixsnr.files.api import number

_MOST_NAMED = 3
_FEW_OTHER_EVENTS = 0.05


def origin_gives_away(found: Controls) -> bool:
    """It must close a good share of the distance from `any_event` to a perfect score."""
    any_event = found.mcc["any_event"]
    gain = found.mcc["origin"] - any_event
    return gain >= 0.05 and gain / (1 - any_event) >= min(_level(0.25, 2, found.clips), 0.99)


def time_gives_away(found: Controls) -> bool:
    """Short scenes begin and end with a gap, which alone earns a little in any order."""
    events = found.target_events + found.other_events
    tells_the_order = found.time_among_events >= _level(0.42, 2.5, events)
    return found.mcc["time"] >= (0.25 if tells_the_order else _level(0.5, 2, found.target_events))


def _level(least: float, deviations: float, count: int) -> float:
    return max(least, deviations / math.sqrt(max(count, 1)))


def warn_of_shortcuts(classes: Sequence[Controls], description: Description) -> dict[str, str]:
    caveats = shortcut_caveats(classes, description)
    for caveat in caveats.values():
        warn(caveat, Caveat)
    return caveats


def shortcut_caveats(classes: Sequence[Controls], description: Description) -> dict[str, str]:
    """They go by their controls, and hold no figures, so that all seeds say the same."""
    caveats = {}
    if by_origin := list(filter(origin_gives_away, classes)):
        origins = (
            f"{_name(found)} from {listing(sorted(found.telling_origins[:_MOST_NAMED]))}"
            for found in by_origin
        )
        caveats["origin"] = (
            "the origin of an event gives the answer away: some origins give mostly the target "
            f"({'; '.join(origins)}). A detector could score well by knowing the equipment; "
            "by_origin.csv shows how it does on each. Take targets and other sounds from the same "
            "origins."
        )
    if by_time := list(filter(time_gives_away, classes)):
        caveats["time"] = _about_time(by_time, description)
    # A real recording holds other sounds, whether or not they are labelled.
    alone = list(filter(_lacks_other_events, classes))
    if alone and description.kind is CorpusKind.SYNTHETIC:
        amount = "almost no" if alone[0].other_events else "no"
        caveats["any_event"] = (
            f"the scenes hold {amount} other events to tell {_name(alone[0])} from, so a detector "
            "of any sound could score well. Add other sounds to the events."
        )
    return caveats


def _lacks_other_events(found: Controls) -> bool:
    return found.other_events < _FEW_OTHER_EVENTS * found.target_events


def _about_time(classes: list[Controls], description: Description) -> str:
    scenes = [scene for found in classes for scene in found.predictable_scenes]
    if description.kind is CorpusKind.SYNTHETIC:
        noun = "scene"
        entries = {entry["name"] for entry in (description.recipe or {})["scenes"]}
        scenes = [s if s in entries else re.sub(r"_\d+$", "", s) for s in scenes]
        remedy = "Set shuffle = true in scripted scenes, or widen gap_s."
    else:
        noun = "recording"
        remedy = "Cut the recordings so that the target falls at other times."
    named = listing(map(repr, dict.fromkeys(scenes)), most=_MOST_NAMED)
    where = f" (in {named})" if scenes else ""
    return (
        f"the time within a {noun} gives {listing(map(_name, classes))} away{where}. A detector "
        f"that hears whole {noun}s could score by the clock. {remedy}"
    )


def _name(found: Controls) -> str:
    return " or ".join(found.target)


def describe_controls(mcc: Mapping[str, float], kind: str, *, scope: str = "") -> list[str]:
    """One line, or none where there is no target. `scope` says what the figures are a mean of."""
    if math.isnan(mcc["any_event"]):
        return []
    figures = ", ".join(
        f"{control.replace('_', ' ')} {'unknown' if math.isnan(value) else number(value, 2)}"
        for control, value in mcc.items()
    )
    line = f"Controls, the MCC of rules that know one fact and hear nothing{scope}: {figures}."
    if kind != CorpusKind.SYNTHETIC and mcc["any_event"] > 0.999:
        line += " Only the target is labelled, so the first two say nothing."
    return [line]
