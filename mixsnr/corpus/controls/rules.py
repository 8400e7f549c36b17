"""The three controls, and their MCCs.

The scenes of the whole corpus are dealt into folds. What a rule says in one fold, it has learnt
from the others.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mixsnr.audio.api import FrameGrid, intersect_spans, overlap
from mixsnr.corpus.manifests import EventRow, Manifests, event_spans
from mixsnr.corpus.scene_frames import SceneFrames
from mixsnr.scoring.api import matthews, ratio

FOLDS = 10


@dataclass(frozen=True, kw_only=True)
class Controls:
    """For one class, on some scenes."""

    target: tuple[str, ...]
    mcc: dict[str, float]
    """By control. NaN without targets, other scenes to learn from, or recorded origins."""
    time_among_events: float
    """The `time` rule's MCC on labelled frames alone, where knowing the gaps earns nothing."""
    target_events: int
    other_events: int
    clips: int
    """The different sources of those events."""
    telling_origins: list[str]
    """Those whose events the `origin` rule takes for targets, the commonest first."""
    predictable_scenes: list[str]
    """Those in which the `time` rule finds most of the target's frames."""


class _Scored(NamedTuple):
    """Three sets of frames, each within the one before."""

    every: np.ndarray
    labelled: np.ndarray
    targets: np.ndarray


class _Said(NamedTuple):
    """For each scene, how many frames of each of those sets a rule calls targets."""

    every: np.ndarray
    labelled: np.ndarray
    targets: np.ndarray


def measure_controls_(
    manifests: Manifests,
    grid: FrameGrid,
    target: tuple[str, ...],
    scenes: Mapping[str, np.ndarray | None],
) -> Controls:
    """Each of the `scenes` has a mask of the frames that count, or None for all of them."""
    frames = SceneFrames(manifests, grid)
    events = [event for event in manifests.events if event.scene in scenes]
    all_targets = frames.mostly_in([event for event in manifests.events if event.label in target])
    every = frames.of_masks(scenes)
    scored = _Scored(
        every=every,
        labelled=intersect_spans(frames.mostly_in(events), every),
        targets=intersect_spans(all_targets, every),
    )
    totals = _on_frames(every, scored, frames)

    def mcc(said: _Said, among: str = "every") -> float:
        tp, targets = said.targets.sum(), totals.targets.sum()
        fp, others = getattr(said, among).sum() - tp, getattr(totals, among).sum() - targets
        return float(matthews(tp, fp, others - fp, targets - tp)) if targets else np.nan

    telling = [e for e in _of_telling_origins(manifests, target, frames) if e.scene in scenes]
    origins = Counter(manifests.source[event.source].origin for event in telling)
    by_origin = _on_frames(frames.mostly_in(telling), scored, frames)
    can_learn = len(frames.counts) > 1
    has_origins = all(manifests.source[event.source].origin for event in events)
    by_time = max(
        (_by_time(all_targets, scored, frames, from_end=end) for end in (False, True)), key=mcc
    )
    is_predictable = 2 * by_time.targets > totals.targets
    target_events = sum(event.label in target for event in events)
    return Controls(
        target=target,
        mcc={
            "any_event": mcc(_on_frames(scored.labelled, scored, frames)),
            "origin": mcc(by_origin) if can_learn and has_origins else np.nan,
            "time": mcc(by_time) if can_learn else np.nan,
        },
        time_among_events=mcc(by_time, "labelled"),
        target_events=target_events,
        other_events=len(events) - target_events,
        clips=len({event.source for event in events}),
        telling_origins=[origin for origin, _ in origins.most_common()],
        predictable_scenes=[scene for scene in scenes if is_predictable[frames.index[scene]]],
    )


def _lengths(spans: np.ndarray) -> np.ndarray:
    return spans[:, 1] - spans[:, 0]


def _on_frames(said: np.ndarray, scored: _Scored, frames: SceneFrames) -> _Said:
    return _Said._make(frames.by_scene(spans, overlap(said, *spans.T)) for spans in scored)


def _of_telling_origins(
    manifests: Manifests, target: tuple[str, ...], frames: SceneFrames
) -> list[EventRow]:
    """The events whose origin gives more target time than other time.

    An event's own clip is left out too, or a clip that is used twice would vouch for itself.
    """
    events, sources = manifests.events, manifests.source
    if not events:
        return []
    is_target = np.array([event.label in target for event in events])
    votes = np.where(is_target, 1, -1) * _lengths(event_spans(events))
    folds = frames.scenes_of(events) % FOLDS

    def in_other_folds(names: list[str]) -> np.ndarray:
        code_of = {name: code for code, name in enumerate(dict.fromkeys(names))}
        codes = np.array([code_of[name] for name in names])
        cells = codes * FOLDS + folds
        return np.bincount(codes, votes)[codes] - np.bincount(cells, votes)[cells]

    of_origin = in_other_folds([sources[event.source].origin for event in events])
    of_clip = in_other_folds([event.source for event in events])
    return [events[index] for index in np.flatnonzero(of_origin > of_clip).tolist()]


def _by_time(
    all_targets: np.ndarray, scored: _Scored, frames: SceneFrames, *, from_end: bool
) -> _Said:
    """Says "target" where the other scenes have one more often than they do on average.

    It learns only from scenes that hold a target, since the others have no order to show.
    """
    scene_of_target, target_places = frames.places(all_targets, from_end=from_end)
    placed = [frames.places(spans, from_end=from_end) for spans in scored]
    said = [np.zeros(len(spans)) for spans in scored]
    for fold in np.unique(placed[0][0] % FOLDS):
        is_other = scene_of_target % FOLDS != fold
        lengths = frames.counts[np.unique(scene_of_target[is_other])]
        targets = _depth(target_places[is_other, 0], target_places[is_other, 1], frames.stride)
        scenes = _depth(np.zeros_like(lengths), lengths, frames.stride)
        is_likely = targets > scenes * ratio(targets.sum(), scenes.sum())
        said_before = np.append(0, np.cumsum(is_likely))
        for counts, (scene, places) in zip(said, placed, strict=True):
            in_fold = scene % FOLDS == fold
            counts[in_fold] = _lengths(said_before[places[in_fold]])
    return _Said._make(map(frames.by_scene, scored, said))


def _depth(starts: np.ndarray, stops: np.ndarray, size: int) -> np.ndarray:
    """For each place, how many of the spans hold it."""
    return np.cumsum(np.bincount(starts, minlength=size) - np.bincount(stops, minlength=size))
