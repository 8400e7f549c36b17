"""Read a recipe's [recordings], measure each one, and give it a split and a level.

Each recording becomes one scene, whole. Its level is the power of its own targets, against which
the background is scaled to each SNR.
"""

import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import numpy as np

from mixsnr.audio.files import BadAudio
from mixsnr.audio.frames import as_spans, merge_spans
from mixsnr.audio.levels import LevelMeter, band_power_fault, power_of, ratio_db
from mixsnr.audio.recordings import RecordingInfo, estimate_snrs_db, recording_blocks
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.labels.columns import parse_columns
from mixsnr.labels.names import clean
from mixsnr.labels.recordings import LabelledRecording, read_recordings, target_lengths_s
from mixsnr.recipe.groups import BY_FILE, linked_groups, with_groups
from mixsnr.recipe.inspection import attempt_each, bad_clips_error, frames_for
from mixsnr.recipe.loading import RecipeFile
from mixsnr.recipe.model import Recipe, Recordings
from mixsnr.recipe.sources import require_folder
from mixsnr.recipe.splits import LabelKey, assign_groups
from mixsnr.synthesis.keys import ANY
from mixsnr.synthesis.plan import OwnLevel, Recording
from mixsnr.synthesis.sources import Source, source_files

T = TypeVar("T")
_SILENT_DBFS = -120
_LEAST_IN_BAND_DB = -60
"""The targets need this share of their power in the band. It allows for wind in the recording."""
_NO_LEVEL = OwnLevel(math.nan, "")
"""The level of a recording without a target, until `_with_levels` gives it that of others."""


def plan_recordings(
    file: RecipeFile, *, jobs: int, skip_bad: bool
) -> tuple[RecipeFile, list[Recording], dict[Source, str]]:
    """Return the recipe as its recordings complete it, the recordings, and those left out."""
    if (keys := file.recipe.recordings) is None:
        return file, [], {}
    targets, labelled = _list_recordings(file, keys)
    named = file.recipe.model_fields_set
    bad: dict[Source, str] = {}

    def run(work: Callable[[Source], T], sources: Collection[Source], what: str) -> dict[Source, T]:
        """Return the results of the good recordings, and add the others to `bad`."""
        results = attempt_each(work, sources, what, jobs=jobs)
        bad.update({s: own.reason for s, own in results.items() if isinstance(own, BadAudio)})
        if bad and not (skip_bad and len(bad) < len(labelled)):
            raise bad_clips_error(bad, where=file.path, noun="recording")
        return {s: own for s, own in results.items() if not isinstance(own, BadAudio)}

    named_rate = file.recipe.sample_rate if "sample_rate" in named else None
    infos = run(
        lambda s: labelled[s].inspect(s.file or "", targets, channel=s.channel, rate=named_rate),
        labelled,
        "checking",
    )

    # The defaults are those of `mixsnr import`. A quiet recording needs more than 16 bits.
    rate = named_rate or max(info.sample_rate for info in infos.values())
    file = file.at_rate(rate, "The rate is the highest among the recordings.")
    chosen: dict[str, Any] = {"target": list(targets)}
    if "format" not in named:
        chosen["format"] = "float"
    if "frames" not in named:
        chosen["frames"] = frames_for(target_lengths_s([labelled[s] for s in infos], targets))
    if "group_by_folder" not in keys.model_fields_set:
        is_grouped = any(source.grouped_by for source in infos)
        chosen["recordings"] = keys.model_copy(update={"group_by_folder": is_grouped})
    file = file.with_keys(**chosen)

    measured = run(lambda s: _measure(s, labelled[s], infos[s], file.recipe), infos, "measuring")
    if bad:
        count = plural(len(bad), "bad recording")
        warn(f"left out {count}, listed in corpus.json: {listing(bad)}.")
    return file, _with_levels(_with_splits(list(measured.values()), file), file), bad


def _list_recordings(
    file: RecipeFile, keys: Recordings
) -> tuple[tuple[str, ...], dict[Source, LabelledRecording]]:
    """Return the target's labels, and the recordings with their own labels."""
    folder, recipe = Path(os.path.normpath(file.locate(keys.source))), file.recipe
    require_folder(folder, f"{file.path}: recordings.source", keys.if_missing)
    try:
        targets, recordings = read_recordings(
            folder,
            source_files(folder),
            parse_columns(keys.column or (), keys.ignore_column or ()),
            label=keys.label,
            targets=recipe.target if "target" in recipe.model_fields_set else (),
            merge=keys.merge_events,
            no_events=keys.no_events,
        )
    except InputError as error:
        if "--" not in str(error):
            raise
        raise InputError(
            f'{error}\nIn a recipe, a flag is a key of [recordings], such as label = "cough", '
            'no_events = true or column = "label=Species". Only target stands above the first '
            "[table]."
        ) from None
    sources = as_sources(folder, recordings, grouped=keys.group_by_folder, splits=recipe.splits)
    given = keys.model_dump(include={"channel", "license", "credit", "origin"}, exclude_none=True)
    return targets, {s._replace(**given): r for s, r in zip(sources, recordings, strict=True)}


def as_sources(
    folder: Path,
    recordings: list[LabelledRecording],
    *,
    grouped: bool,
    splits: Collection[str] = (),
) -> list[Source]:
    """Return recordings as sources. Unless they are `grouped`, each is a group of its own."""
    sources = [
        Source(
            kind="recordings",
            name=recording.scene,
            path=recording.path,
            file=os.path.abspath(folder / recording.path),
            label="",
            group=clean(recording.path),
            grouped_by="" if grouped else BY_FILE,
        )
        for recording in recordings
    ]
    return with_groups(sources, splits=splits)


def _measure(
    source: Source, labels: LabelledRecording, info: RecordingInfo, recipe: Recipe
) -> Recording:
    """Measure the power of a recording's targets, and each event's SNR against its own noise."""
    rate, samples = recipe.sample_rate, info.samples_at(recipe.sample_rate)
    events, unknown = labels.in_samples(rate, samples)
    targets = [event[:2] for event in events if event.label in recipe.target]
    band_hz, signal = recipe.band_hz, merge_spans(as_spans(targets))
    meter, unweighted = LevelMeter(recipe.level_filter, samples, signal), LevelMeter(spans=signal)

    def blocks() -> Iterator[np.ndarray]:
        for block in recording_blocks(source.file or "", info, rate):
            meter.add(block)
            unweighted.add(block)
            yield block

    spans = as_spans([event[:2] for event in events])
    snrs_db = estimate_snrs_db(
        blocks(), spans, recipe.level_filter, samples=samples, sample_rate=rate
    )
    both = meter.power, unweighted.power
    if band_hz and (fault := band_power_fault(band_hz, *both, least_db=_LEAST_IN_BAND_DB)):
        raise BadAudio(source, f"where its targets are labelled, it {fault}")
    if targets and meter.power < power_of(_SILENT_DBFS):
        fault = "silent where its targets are labelled, so it has no SNR. Check the labels' times."
        raise BadAudio(source, fault)
    return Recording(
        source=source._replace(origin=source.origin_given(info.encoding), channel=info.channel),
        sha256=info.sha256,
        samples=samples,
        events=tuple(events),
        estimated_snrs_db=tuple(round(snr_db, 2) for snr_db in snrs_db),
        unknown_stretches=tuple(unknown),
        targets=tuple(recipe.target),
        own_level=OwnLevel(round(ratio_db(meter.power, 1), 4), "own") if targets else _NO_LEVEL,
        info=info,
    )


def _with_splits(recordings: list[Recording], file: RecipeFile) -> list[Recording]:
    """Give each recording a split. Those with a target and those without each follow the shares."""
    splits = file.recipe.splits
    # While they are dealt, those with a target have the label "own", and the others have none.
    originals = {r.source._replace(label=r.own_level.taken_from): r for r in recordings}
    groups = linked_groups(
        {s: [s.group, r.info.audio_hash if r.info else r.sha256] for s, r in originals.items()}
    )
    with_target = sum(any(copy.label for copy in group) for group in groups)
    need = Counter[LabelKey]({("recordings", "own" if with_target >= len(splits) else ANY): 1})
    assigned = assign_groups(groups, dict.fromkeys(splits, need), file)
    split_of = {copy: split for split, copies in assigned.items() for copy in copies}
    return [replace(r, source=r.source._replace(split=split_of[s])) for s, r in originals.items()]


def _with_levels(recordings: list[Recording], file: RecipeFile) -> list[Recording]:
    """Give a recording with no target the median level of its group, or its split, or all."""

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
    medians_db = {scope: round(ratio_db(median(own), 1), 4) for scope, own in powers.items()}

    def with_level(recording: Recording) -> Recording:
        scope = next(scope for scope in scopes(recording.source) if scope in medians_db)
        return replace(recording, own_level=OwnLevel(medians_db[scope], scope[0]))

    return [r if r.own_level.taken_from else with_level(r) for r in recordings]
