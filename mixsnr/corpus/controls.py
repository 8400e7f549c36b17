"""Controls: the MCC of rules that use one fact from the manifests, and no audio.

A control that scores well shows a shortcut, which becomes a caveat. The scenes of the whole corpus
are dealt into folds, and a rule predicts each fold from the others. docs/reference/controls.md
explains the three rules, and benchmarks/control_levels.py measures how often each gives a caveat.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from mixsnr.audio.frames import FrameGrid, intersect_spans, overlap, pieces_between
from mixsnr.corpus.folder import CorpusKind, Description
from mixsnr.corpus.frames import SceneFrames
from mixsnr.corpus.manifests import EventRow, Scene, event_spans
from mixsnr.errors import Caveat, listing, warn
from mixsnr.files.markup import number

_FOLDS = 10
_MOST_NAMED = 3
_FEW_OTHER_EVENTS = 0.05
"""With fewer other events than this for each target, detecting any sound costs almost nothing."""

# A rule's predictions are counted on three sets of frames, each of which lies within the last.
_ALL, _LABELLED, _TARGETS = range(3)


@dataclass(frozen=True, kw_only=True)
class Controls:
    """The controls for one class, on some scenes."""

    target: tuple[str, ...]
    mcc: dict[str, float]
    """Each control's MCC. It is NaN without targets, other scenes to learn from, or origins."""
    time_among_events: float
    """The `time` rule's MCC on labelled frames alone, where knowing the gaps earns nothing."""
    target_events: int
    other_events: int
    clips: int
    """The number of different sources of those events."""
    target_origins: list[str]
    """The origins whose events the `origin` rule takes for targets, the commonest first."""
    other_origin: str
    """The commonest origin of the remaining clips, or a blank."""
    predictable_scenes: list[str]
    """The scenes in which the `time` rule finds most of the target's frames."""


def measure_controls(
    scenes: Collection[Scene],
    grid: FrameGrid,
    target: tuple[str, ...],
    masks: Mapping[str, np.ndarray | None],
) -> Controls:
    """Measure the controls, which learn from all `scenes` and are scored on those in `masks`.

    Each mask selects the frames of its scene that count, and None selects them all.
    """
    frames = SceneFrames(scenes, grid)
    origin_of = {row.source: row.origin for scene in scenes for row in scene.sources}
    events = [event for event in frames.events if event.scene in masks]
    all_targets = frames.covered_by([event for event in frames.events if event.label in target])
    every = frames.of_masks(masks)
    scored = [every, *(intersect_spans(s, every) for s in (frames.covered_by(events), all_targets))]

    def count(predicted: np.ndarray) -> np.ndarray:
        """Count the predicted frames in each of the three sets, for each scene."""
        return np.array([frames.sum_by_scene(s, overlap(predicted, *s.T)) for s in scored])

    totals = count(every)

    def mcc(counts: np.ndarray, among: int = _ALL) -> float:
        found, total = counts.sum(axis=1), totals.sum(axis=1)
        return _mcc(found[_TARGETS], found[among], total[_TARGETS], total[among])

    by_origin = [e for e in _predict_by_origin(frames, origin_of, target) if e.scene in masks]
    by_time = max(
        (_count_by_time(frames, all_targets, scored, from_end=end) for end in (False, True)),
        key=mcc,
    )
    can_learn = len(scenes) > 1
    knows_origins = can_learn and all(origin_of[event.source] for event in events)
    origins = Counter(origin_of[event.source] for event in by_origin)
    others = {event.source for event in frames.events if event.label not in target}
    other_origins = Counter(sorted(origin_of[s] for s in others if origin_of[s] not in origins))
    is_predictable = 2 * by_time[_TARGETS] > totals[_TARGETS]
    target_events = sum(event.label in target for event in events)
    return Controls(
        target=target,
        mcc={
            "any_event": mcc(count(scored[_LABELLED])),
            "origin": mcc(count(frames.covered_by(by_origin))) if knows_origins else math.nan,
            "time": mcc(by_time) if can_learn else math.nan,
        },
        time_among_events=mcc(by_time, _LABELLED),
        target_events=target_events,
        other_events=len(events) - target_events,
        clips=len({event.source for event in events}),
        target_origins=[origin for origin, _ in origins.most_common()],
        other_origin=max(other_origins, key=other_origins.__getitem__, default=""),
        predictable_scenes=[scene for scene in masks if is_predictable[frames.index[scene]]],
    )


def _mcc(hits: float, predicted: float, targets: float, frames: float) -> float:
    """Return the MCC: NaN without targets, and 0 if the labels or predictions are all alike."""
    if not targets:
        return math.nan
    spread = math.sqrt(predicted * targets) * math.sqrt((frames - predicted) * (frames - targets))
    return float(np.clip((hits * frames - predicted * targets) / spread, -1, 1)) if spread else 0.0


def _predict_by_origin(
    frames: SceneFrames, origin_of: Mapping[str, str], target: tuple[str, ...]
) -> list[EventRow]:
    """Return the events whose origin gives more target time than other time in the other folds.

    An event's own clip is left out too, or a clip that is used twice would predict itself.
    """
    events = frames.events
    signs = np.where([event.label in target for event in events], 1, -1)
    votes = pd.Series(signs * np.diff(event_spans(events))[:, 0])
    folds = frames.scenes_of(events) % _FOLDS

    def in_other_folds(names: list[str]) -> pd.Series:
        keys = np.array(names, dtype=object)
        return votes.groupby(keys).transform("sum") - votes.groupby([keys, folds]).transform("sum")

    of_origin = in_other_folds([origin_of[event.source] for event in events])
    of_clip = in_other_folds([event.source for event in events])
    return list(compress(events, of_origin > of_clip))


def _count_by_time(
    frames: SceneFrames, all_targets: np.ndarray, scored: list[np.ndarray], *, from_end: bool
) -> np.ndarray:
    """Count the scored frames at the places where other scenes have more targets than on average.

    The rule learns only from scenes that hold a target, since the others have no order to show.
    """

    def depth(spans: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return how many of the spans cover each place."""
        begun, ended = (np.searchsorted(np.sort(edges), places, "right") for edges in spans.T)
        return begun - ended

    scene_of_target, target_places = frames.places(all_targets, from_end=from_end)
    placed = [frames.places(spans, from_end=from_end) for spans in scored]
    predicted = [np.zeros(len(spans)) for spans in scored]
    for fold in np.unique(placed[_ALL][0] % _FOLDS):
        is_other = scene_of_target % _FOLDS != fold
        lengths = frames.counts[np.unique(scene_of_target[is_other])]
        targets, scenes = target_places[is_other], np.outer(lengths, [0, 1])
        share = np.diff(targets).sum() / max(lengths.sum(), 1)
        pieces = pieces_between(np.vstack((targets, scenes)))
        likely = pieces[depth(targets, pieces[:, 0]) > share * depth(scenes, pieces[:, 0])]
        for counts, (scene, places) in zip(predicted, placed, strict=True):
            in_fold = scene % _FOLDS == fold
            counts[in_fold] = overlap(likely, *places[in_fold].T)
    return np.array(list(map(frames.sum_by_scene, scored, predicted)))


def origin_gives_away(found: Controls) -> bool:
    """Return whether `origin` goes a good part of the way from `any_event` to a perfect score."""
    any_event = found.mcc["any_event"]
    gain = found.mcc["origin"] - any_event
    return gain >= 0.05 and gain / (1 - any_event) >= min(_level(0.25, 2, found.clips), 0.99)


def time_gives_away(found: Controls) -> bool:
    """Return whether `time` scores more than the gaps at a scene's ends would earn in any order."""
    events = found.target_events + found.other_events
    shows_order = found.time_among_events >= _level(0.42, 2.5, events)
    return found.mcc["time"] >= (0.25 if shows_order else _level(0.5, 2, found.target_events))


def _level(least: float, deviations: float, count: int) -> float:
    """Return the level for a caveat. Chance moves a correlation of n things by 1 / sqrt(n)."""
    return max(least, deviations / math.sqrt(max(count, 1)))


def warn_of_shortcuts(classes: Sequence[Controls], description: Description) -> dict[str, str]:
    caveats = shortcut_caveats(classes, description)
    for caveat in caveats.values():
        warn(caveat, Caveat)
    return caveats


def shortcut_caveats(classes: Sequence[Controls], description: Description) -> dict[str, str]:
    """Return the caveats by control. They hold no figures, so that all seeds give the same text."""
    caveats = {}
    if by_origin := list(filter(origin_gives_away, classes)):
        origins = (
            f"{_name(found)} from {listing(sorted(found.target_origins[:_MOST_NAMED]))}"
            + f", but others from {found.other_origin}" * bool(found.other_origin)
            for found in by_origin
        )
        caveats["origin"] = (
            "most of the target seems to come from other equipment than the other sounds "
            f"({'; '.join(origins)}), so a detector could score well by recognising the equipment. "
            "Take targets and other sounds from the same origins."
        )
    if by_time := list(filter(time_gives_away, classes)):
        caveats["time"] = _time_caveat(by_time, description)
    # A real recording holds other sounds, whether or not they are labelled.
    alone = [own for own in classes if own.other_events < _FEW_OTHER_EVENTS * own.target_events]
    if alone and description.kind is CorpusKind.SYNTHETIC:
        amount = "almost no" if alone[0].other_events else "no"
        caveats["any_event"] = (
            f"the scenes hold {amount} other events to tell {_name(alone[0])} from, so a detector "
            "of any sound could score well. Add other sounds to the events."
        )
    return caveats


def _time_caveat(classes: list[Controls], description: Description) -> str:
    scenes = [scene for found in classes for scene in found.predictable_scenes]
    noun, remedy = "recording", "Cut the recordings so that the target falls at other times."
    if description.kind is CorpusKind.SYNTHETIC:
        noun, remedy = "scene", "Set shuffle = true in scripted scenes, or widen gap_s."
        entries = {entry["name"] for entry in (description.recipe or {})["scenes"]}
        scenes = [name if name in entries else re.sub(r"_\d+$", "", name) for name in scenes]
    named = listing(map(repr, dict.fromkeys(scenes)), most=_MOST_NAMED)
    where = f" (as in {named})" if scenes else ""
    return (
        f"{listing(map(_name, classes))} comes at much the same time in each {noun}{where}, so a "
        f"detector that receives whole {noun}s could score by the clock. {remedy}"
    )


def _name(found: Controls) -> str:
    return " or ".join(found.target)


def describe_controls(mcc: Mapping[str, float], kind: str, *, scope: str = "") -> list[str]:
    """Return a line on the controls, or none without a target. `scope` says what they cover."""
    if math.isnan(mcc["any_event"]):
        return []
    # In recordings that have labels only for the target, the other rules would be trivially right.
    only_time = kind != CorpusKind.SYNTHETIC and mcc["any_event"] > 0.999
    figures = ", ".join(
        f"{control.replace('_', ' ')} {number(value, 2)}"
        for control, value in mcc.items()
        if not math.isnan(value) and (control == "time" or not only_time)
    )
    line = f"Controls, the MCC of rules that use no audio and know one fact{scope}: {figures}."
    return [line] if figures else []
