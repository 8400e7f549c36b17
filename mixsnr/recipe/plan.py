"""Turn a recipe into a plan: plain data in samples, with every random choice already made."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from statistics import median

import numpy as np

from mixsnr.audio.files import BadAudio
from mixsnr.errors import Caveat, listing, warn
from mixsnr.parallel import progress
from mixsnr.recipe.allocation import Allocation, allocate
from mixsnr.recipe.groups import check_audio_against_backgrounds
from mixsnr.recipe.inspection import bad_clips_error, check_frames
from mixsnr.recipe.loading import RecipeFile
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.outlines import Outline
from mixsnr.recipe.placing import CorpusPicker, Placer
from mixsnr.synthesis.effects import Chain
from mixsnr.synthesis.events import event_audio
from mixsnr.synthesis.keys import ANY
from mixsnr.synthesis.plan import Clip, ScenePlan
from mixsnr.synthesis.seeded_random import SeededRandom
from mixsnr.synthesis.sources import Source

_CLIPS_PER_SIDE = 48  # whose bandwidth is measured, of the targets and of the others
_S_PER_CLIP = 5  # Scenes that last this long for each clip draw nearly every clip.
_WINDOW = 512
_EMPTY_DB = 70  # A band this far under the peak counts as empty.
_WIDER = 1.3  # the ratio from which one bandwidth counts as wider than another
_SEPARATION = 0.4


@dataclass(frozen=True)
class Plan:
    recipe: Recipe
    scenes: tuple[ScenePlan, ...]
    targets: tuple[str, ...]
    skipped: tuple[tuple[str, str], ...] = ()  # the bad clips that were left out, with the reasons
    origins: Mapping[Source, str] = field(default_factory=dict)  # of sources that were given none
    grouping: str = ""  # a sentence on how the sources were grouped

    @cached_property
    def source_roots(self) -> dict[str, list[Path]]:
        """The folders that the paths of each kind of source start from."""
        roots = defaultdict(set)
        for source in {use.source for scene in self.scenes for use in scene.uses()}:
            if root := source.root:
                roots[source.kind].add(root)
        return {kind: sorted(roots[kind]) for kind in sorted(roots)}

    @property
    def duration_s(self) -> float:
        """The length of all the scenes, at one SNR and under one condition."""
        return sum(scene.samples for scene in self.scenes) / self.recipe.sample_rate


def make_plan(file: RecipeFile, *, jobs: int, skip_bad: bool = False) -> Plan:
    """Plan every scene of a recipe, and warn of what the corpus will lack."""
    allocation = allocate(file, jobs=jobs, skip_bad=skip_bad)
    recipe, inspector = allocation.file.recipe, allocation.inspector
    try:
        scenes = _plan_scenes(allocation)
    except BadAudio:  # One bad clip in a large library has all the others listed too.
        raise bad_clips_error(inspector.find_bad(allocation.all_clips), where=file.path) from None
    check_audio_against_backgrounds(inspector.audio_hashes(allocation.all_clips), where=file.path)

    lengths_s, splits_with_target = [], set()
    for scene in scenes:
        for event in scene.foreground.labels():
            if event.label in allocation.targets:
                lengths_s.append((event.offset - event.onset) / recipe.sample_rate)
                splits_with_target.add(scene.split)
    check_frames(lengths_s, recipe.frames, where=file.path, key="frames.length_s")
    _warn_of_absent_labels(allocation, splits_with_target)

    used = {use.source for scene in scenes for use in scene.uses()}
    origins = {s: s.origin_given(inspector.inspect(s).encoding) for s in used if not s.origin}
    skipped = tuple((source.name, reason) for source, reason in allocation.bad.items())
    return Plan(recipe, scenes, allocation.targets, skipped, origins, allocation.grouping)


def _plan_scenes(allocation: Allocation) -> tuple[ScenePlan, ...]:
    recipe, inspector, outlines = allocation.file.recipe, allocation.inspector, allocation.outlines
    if inspector.fits_in_memory(events := _events_surely_drawn(allocation)):
        inspector.preload(events)
    picker = CorpusPicker(allocation.clips, inspector)
    placer = Placer(recipe, picker, inspector)
    rooms = {
        (split, condition): _in_rounds(own, SeededRandom(recipe.seed, "rooms", split))
        for split, of_split in allocation.rooms.items()
        for condition, own in of_split.items()
    }

    def plan_scene(outline: Outline) -> ScenePlan:
        chains = []
        for name, keys in recipe.conditions.items():
            waiting = rooms.get((outline.split, name))
            room = inspector.inspect(next(waiting)) if waiting else None
            chain = Chain.draw(name, keys, seed=recipe.seed, scene=outline.purpose, source=room)
            chains.append(chain)
        return placer.place(outline, tuple(chains) or (Chain(),))

    planned = map(plan_scene, outlines)
    scenes = tuple(progress(planned, total=len(outlines), what="planning", unit="scene"))
    # Each condition draws after all that stand before it, so adding one moves none of their noise.
    for name in (name for name, keys in recipe.conditions.items() if keys.background):
        scenes = tuple(map(partial(placer.add_background, condition=name), scenes, outlines))
    for sources, fault in (
        (placer.too_long, "these clips are longer than a scene, so they were left out of it"),
        (placer.with_silence, "the silent stretches of these backgrounds were left out"),
    ):
        if sources:
            warn(f"{fault}: {listing(sorted(source.name for source in sources), most=4)}.")
    return scenes


def _events_surely_drawn(allocation: Allocation) -> list[Source]:
    """Return the events that scenes draw from, if the scenes are so many that they will use all."""
    labels = {label for outline in allocation.outlines for label in outline.weights}
    clips = (source for own in allocation.clips.values() for source in own)
    events = [s for s in clips if s.kind == "events" and labels & {s.label, ANY}]
    samples = sum(outline.samples or 0 for outline in allocation.outlines)
    total_s = samples / allocation.file.recipe.sample_rate
    return events if total_s > _S_PER_CLIP * len(events) else []


def _in_rounds(rooms: list[Source], rng: SeededRandom) -> Iterator[Source]:
    """Yield rooms without end, using all of them before repeating one."""
    while True:
        yield from rng.shuffled(sorted(rooms, key=lambda room: room.name))


def _warn_of_absent_labels(allocation: Allocation, splits_with_target: set[str]) -> None:
    events = {k: [s for s in own if s.kind == "events"] for k, own in allocation.clips.items()}
    divided = {s.label for own in events.values() for s in own if not s.split_by_entry}
    drawing_any = {outline.split for outline in allocation.outlines if ANY in outline.weights}
    for split, own in events.items():
        if split in drawing_any and (absent := sorted(divided - {s.label for s in own})):
            warn(f"the split {split!r} has no {listing(absent)}: too few groups to go round.")
        if split not in splits_with_target:
            targets = listing(allocation.targets)
            warn(f"the split {split!r} holds no {targets}, so SEN is undefined there.")


def warn_of_bandwidth_cue(plan: Plan) -> None:
    """Warn if the targets and the other events were recorded with different bandwidths.

    A detector can then tell them apart by the missing treble, and score well for the wrong reason.
    The controls cannot see that in files that were upsampled, since their origin looks the same.
    """
    clips = {u.source: u for scene in plan.scenes for u in scene.uses() if isinstance(u, Clip)}
    targets = [clip for s, clip in clips.items() if s.file and s.label in plan.targets]
    others = [clip for s, clip in clips.items() if s.file and s.label not in plan.targets]
    if not (targets and others):
        return
    targets_hz, others_hz = (
        [_bandwidth_hz(clip, plan.recipe) for clip in own[:: max(1, len(own) // _CLIPS_PER_SIDE)]]
        for own in (targets, others)
    )
    # Of all pairs of a target and another event, count how many more are wider than narrower.
    ratios = np.divide.outer(targets_hz, others_hz)
    if abs(np.mean(ratios > _WIDER) - np.mean(ratios < 1 / _WIDER)) >= _SEPARATION:
        target_hz, other_hz = median(targets_hz), median(others_hz)
        warn(
            f"the targets and the other events differ in source bandwidth (typically "
            f"{target_hz / 1000:.1f} and {other_hz / 1000:.1f} kHz), so a detector can learn that "
            "in place of the sound. Use sources of one bandwidth, or lower sample_rate to about "
            f"{max(2 * round(min(target_hz, other_hz), -3), 2000):.0f}.",
            Caveat,
        )


def _bandwidth_hz(clip: Clip, recipe: Recipe) -> float:
    audio, rate = event_audio(clip, recipe), recipe.sample_rate
    rows = audio[: len(audio) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
    if len(rows) == 0:
        return rate / 2
    rows = rows[:: max(1, len(rows) // 12)]
    spectrum = (np.abs(np.fft.rfft(rows * np.blackman(_WINDOW))) ** 2).sum(axis=0)
    highest = np.flatnonzero(spectrum >= spectrum.max() * 10 ** (-_EMPTY_DB / 10))[-1]
    return min(rate / 2, float(highest + 1) * rate / _WINDOW)
