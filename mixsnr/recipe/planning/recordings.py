"""Read a recipe's [recordings]: measure each one, and give it a split and a level."""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import median
from typing import TypeVar

import numpy as np

from mixsnr import parallel
from mixsnr.audio.api import (
    BadAudio,
    as_spans,
    estimate_snrs_db,
    level_meter,
    merge_spans,
    power_of,
    ratio_db,
    weighting_filter,
)
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.labels.api import target_lengths_s
from mixsnr.recipe.checks import fault_at_rate
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.planning.fitting import frames_for
from mixsnr.recipe.planning.groups import linked_sources
from mixsnr.recipe.planning.inspection import bad_clips_error
from mixsnr.recipe.planning.splits import LabelKey, assign_sources, grouping_advice
from mixsnr.recipe.sources.recordings import list_recordings
from mixsnr.synthesis.api import ANY, OwnLevel, Recording, Source

T = TypeVar("T")
_SILENT_DBFS = -120
_NO_LEVEL = OwnLevel(math.nan, "")


@dataclass(frozen=True)
class PlannedRecordings:
    file: RecipeFile
    """With the keys filled in that the recipe left to its recordings."""
    recordings: list[Recording] = field(default_factory=list)
    """Each one's source gives its split."""
    bad: dict[Source, str] = field(default_factory=dict)


def plan_recordings(file: RecipeFile, *, jobs: int, skip_bad: bool) -> PlannedRecordings:
    if (keys := file.recipe.recordings) is None:
        return PlannedRecordings(file)
    targets, labelled = list_recordings(file, keys)
    bad: dict[Source, str] = {}

    def usable(
        work: Callable[[Source], T], sources: Collection[Source], what: str
    ) -> dict[Source, T]:
        attempts = parallel.run(partial(_attempt, work), list(sources), jobs=jobs)
        shown = parallel.progress(attempts, total=len(sources), what=what, unit="file")
        results = dict(zip(sources, shown, strict=True))
        bad.update({s: each.reason for s, each in results.items() if isinstance(each, BadAudio)})
        if bad and not (skip_bad and len(bad) < len(labelled)):
            raise bad_clips_error(bad, where=file.path, noun="recording")
        return {s: each for s, each in results.items() if not isinstance(each, BadAudio)}

    named_rate = file.recipe.sample_rate if "sample_rate" in file.recipe.model_fields_set else None
    scans = usable(
        lambda s: labelled[s].inspect(s.file or "", targets, channel=s.channel, rate=named_rate),
        labelled,
        "checking",
    )
    file = _filled_in(file, targets, scans, max(info.sample_rate for info in scans.values()))
    if "frames" not in file.recipe.model_fields_set:
        frames = frames_for(target_lengths_s([labelled[source] for source in scans], targets))
        file = replace(file, recipe=file.recipe.model_copy(update={"frames": frames}))
    rate, unmeasured = file.recipe.sample_rate, {}
    for source, info in scans.items():
        events, unknown = labelled[source].in_samples(rate, info.samples_at(rate))
        unmeasured[source] = Recording(
            source=source._replace(origin=source.origin_given(info.encoding), channel=info.channel),
            sha256=info.sha256,
            samples=info.samples_at(rate),
            events=tuple(events),
            estimated_snrs_db=(),
            unknown_stretches=tuple(unknown),
            targets=targets,
            own_level=_NO_LEVEL,
            info=info,
        )
    measured = usable(lambda source: _measured(unmeasured[source], file.recipe), scans, "measuring")
    if bad:
        warn(
            f"left out {plural(len(bad), 'bad recording')}, listed in corpus.json: {listing(bad)}."
        )
    recordings = _with_levels(_with_splits(list(measured.values()), file), file)
    return PlannedRecordings(file, recordings, bad)


def _attempt(work: Callable[[Source], T], source: Source) -> T | BadAudio:
    try:
        return work(source)
    except InputError as error:
        return error if isinstance(error, BadAudio) else BadAudio(source, str(error))


def _filled_in(
    file: RecipeFile, targets: tuple[str, ...], sources: Collection[Source], highest_rate: int
) -> RecipeFile:
    """As `mixsnr import` would have them. A quiet recording needs more than 16 bits."""
    defaults = {"sample_rate": highest_rate, "format": "float"}
    unset = {
        key: value for key, value in defaults.items() if key not in file.recipe.model_fields_set
    }
    keys = file.recipe.recordings
    if keys and "group_by_folder" not in keys.model_fields_set:
        keys = keys.model_copy(update={"group_by_folder": any(s.grouped_by for s in sources)})
    recipe = file.recipe.model_copy(update={**unset, "target": list(targets), "recordings": keys})
    if fault := fault_at_rate(recipe):
        raise InputError(f"{file.path}: {fault} The rate is the highest among the recordings.")
    return replace(file, recipe=recipe)


def _measured(recording: Recording, recipe: Recipe) -> Recording:
    """With the power of its targets, and each event's SNR against the recording's own noise."""
    rate, samples = recipe.sample_rate, recording.samples
    targets = [event[:2] for event in recording.events if event.label in recording.targets]
    meter = level_meter(
        weighting_filter(recipe.weighting, rate), samples, merge_spans(as_spans(targets))
    )

    def blocks() -> Iterator[np.ndarray]:
        for block in recording.blocks(rate):
            meter.add(block)
            yield block

    spans = as_spans([event[:2] for event in recording.events])
    snrs_db = estimate_snrs_db(blocks(), spans, samples=samples, sample_rate=rate)
    if targets and meter.power < power_of(_SILENT_DBFS):
        raise BadAudio(
            recording.source,
            "silent where its targets are labelled, so it has no SNR. Check the labels' times.",
        )
    level = OwnLevel(round(ratio_db(meter.power, 1), 4), "own") if targets else _NO_LEVEL
    return replace(
        recording, own_level=level, estimated_snrs_db=tuple(round(s, 2) for s in snrs_db)
    )


def _with_splits(recordings: list[Recording], file: RecipeFile) -> list[Recording]:
    """Those with a target and those without each follow the shares."""
    recipe, split_count = file.recipe, len(file.recipe.splits)
    by_copy = {r.source._replace(label=r.own_level.taken_from): r for r in recordings}
    hashes = {copy: r.info.audio_hash for copy, r in by_copy.items() if r.info}
    sizes = {source.file: os.path.getsize(source.file) for source in by_copy if source.file}
    groups = linked_sources(
        list(by_copy), splits=split_count, sizes=sizes, audio_hashes=hashes, jobs=1
    )
    if len(groups) < split_count:
        raise InputError(
            f"{file.path}: splits: {plural(len(groups), 'group')} of recordings cannot serve "
            f"{split_count} splits, since a group belongs to one. Add recordings, or "
            f"remove a split.{grouping_advice(by_copy)}"
        )
    groups_with_target = sum(any(copy.label for copy in group) for group in groups)
    need = Counter[LabelKey](
        {("recordings", "own" if groups_with_target >= split_count else ANY): 1}
    )
    assigned = assign_sources(
        groups,
        needs=dict.fromkeys(recipe.splits, need),
        shares=recipe.splits,
        seed=recipe.seed,
        where=file.path,
    )
    split_of = {copy: split for split, copies in assigned.items() for copy in copies}
    return [
        replace(r, source=r.source._replace(split=split_of[copy])) for copy, r in by_copy.items()
    ]


def _with_levels(recordings: list[Recording], file: RecipeFile) -> list[Recording]:
    """A recording with no target takes the median of its group, or its split, or all."""

    def scopes(source: Source) -> list[tuple[str, str]]:
        return [("group", source.group), ("split", source.split), ("all", "")]

    powers = defaultdict(list)
    for recording in recordings:
        for scope in scopes(recording.source) if recording.own_level.taken_from else ():
            powers[scope].append(power_of(recording.own_level.dbfs))
    if not powers:
        raise InputError(
            f"{file.path}: no recording holds a {listing(file.recipe.target)}, so there is no "
            "level to set an SNR against. Add recordings that do, or score these as they are: "
            "`mixsnr import --no-events`."
        )
    medians_db = {scope: round(ratio_db(median(each), 1), 4) for scope, each in powers.items()}

    def with_level(recording: Recording) -> Recording:
        if recording.own_level.taken_from:
            return recording
        scope = next(scope for scope in scopes(recording.source) if scope in medians_db)
        return replace(recording, own_level=OwnLevel(medians_db[scope], scope[0]))

    return list(map(with_level, recordings))
