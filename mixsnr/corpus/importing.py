"""Make a corpus of real recordings and their labels."""

import math
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mixsnr import limits, tasks
from mixsnr.audio.event_snr import estimate_snrs_db
from mixsnr.audio.files import file_sha256, walk
from mixsnr.audio.frames import FrameGrid, as_spans, to_samples
from mixsnr.audio.read import AudioFile, BadAudio, read_blocks, resample_blocks
from mixsnr.audio.write import FORMATS, AudioWriter
from mixsnr.corpus.description import Description
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import EventRow, Manifests, MixtureRow, SourceRow, UnknownRow, seconds
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing.metadata import write_manifests
from mixsnr.corpus.writing.staging import Staging
from mixsnr.errors import InputError, listing, plural, suggestion, warn
from mixsnr.labels.annotated import read_annotations, respell
from mixsnr.labels.columns.choices import ColumnOption, parse_columns
from mixsnr.labels.events import Event, merge_events, warn_of_overlaps
from mixsnr.labels.names import BACKGROUND, clean, file_name, fold, unify
from mixsnr.labels.times import check_times
from mixsnr.synthesis.recipe.model import Frames


class _Recording(NamedTuple):
    name: str
    sample_rate: int
    samples: int
    offset: float


def import_recordings(
    folder: Path,
    output: Path,
    *,
    label: str | None = None,
    targets: list[str] | None = None,
    sample_rate: int | None = None,
    group_by_folder: bool = False,
    licence: str = "",
    credit: str = "",
    column: ColumnOption = (),
    ignore_column: ColumnOption = (),
    merge: bool = False,
    force: bool = False,
) -> CorpusData:
    """Each recording becomes a test scene. `label` names blank labels and the default target."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that holds the recordings.")
    low, high = limits.MIN_SAMPLE_RATE, limits.MAX_SAMPLE_RATE
    if sample_rate is not None and not low <= sample_rate <= high:
        raise InputError(f"--sample-rate is {sample_rate}. Give one from {low} to {high}.")
    staging = Staging(output, force=force)
    staging.check()
    inside = output.resolve()
    root = folder.resolve()
    files = [name for name in walk(folder) if not (root / name).is_relative_to(inside)]
    asked = targets or ([label] if label else [])
    columns = replace(parse_columns(column, ignore_column), blank_label=label and clean(label))
    labels = read_annotations(
        folder, files, columns.expecting(asked), remedy="Name them with --label."
    )
    events = {name: own.events for name, own in labels.items()}
    target_labels, events = _settle_labels(events, asked, folder)
    events = _settle_overlaps(events, folder, merge=merge)
    recordings = _scan(folder, {name: events[name] + own.unknown for name, own in labels.items()})
    rate = sample_rate or max(found.sample_rate for found in recordings)
    staging.check_space(sum(4 * found.samples * rate // found.sample_rate for found in recordings))

    manifests = Manifests([], [], [], [])
    stems = Counter(os.path.splitext(name)[0].casefold() for name in events)
    with staging.open():
        staging.keep_only(set())
        (staging.new / "audio").mkdir(exist_ok=True)
        for found in tasks.progress(recordings, total=len(events), what="importing", unit="file"):
            stem = os.path.splitext(found.name)[0]
            scene = clean(stem if stems[stem.casefold()] == 1 else found.name)
            group = clean(found.name.partition("/")[0] if group_by_folder else found.name)
            row = _convert(folder, found, scene, rate, staging.new)
            manifests.mixtures.append(row)
            manifests.events.extend(_events(events[found.name], row, group, rate, staging.new))
            manifests.unknown.extend(_unknown(labels[found.name].unknown, row, rate))
            sha256 = file_sha256(folder / found.name)
            terms = (sha256, licence, credit, "recording", None, None)
            manifests.sources.append(SourceRow(scene, found.name, "", group, "test", *terms))
        frames = Frames()
        about = Description(FrameGrid(rate, frames.length_s, frames.hop_s), target_labels, None)
        about = write_manifests(staging.new, manifests, about)
    return CorpusData(output, about, manifests)


def _settle_labels(
    events: dict[str, list[Event]], asked: list[str], folder: Path
) -> tuple[tuple[str, ...], dict[str, list[Event]]]:
    """Only targets are respelled: other tiers may use case on purpose, as phonetic ones do."""
    labels = [event.label for found in events.values() for event in found]
    known = {fold(label) for label in labels}
    if BACKGROUND in labels:
        raise InputError(f"{folder}: the label {BACKGROUND!r} is reserved. Rename or remove it.")
    if not asked and len(known) != 1 and "cough" not in known:
        raise InputError(
            f"{folder}: which label is the target? Found {listing(sorted(set(labels)))}. "
            "Name it with --target."
        )
    wanted = [fold(name) for name in asked] or (list(known) if len(known) == 1 else ["cough"])
    for name in asked:
        if known and fold(name) not in known:
            raise InputError(f"{folder}: no event is labelled {name!r}. {suggestion(name, labels)}")
    chosen = [label for label in labels if fold(label) in wanted]
    spelling = unify(chosen, preferred=map(clean, asked), where=folder)
    by_fold = {fold(name): clean(name) for name in asked} | {fold(v): v for v in spelling.values()}
    others = set(labels) - set(chosen)
    folds = Counter(map(fold, others))
    if alike := sorted(label for label in others if folds[fold(label)] > 1):
        warn(f"{folder}: kept {listing(map(repr, alike))} apart, though they are spelt alike.")
    respelled = {name: respell(found, by_fold) for name, found in events.items()}
    return tuple(by_fold[name] for name in dict.fromkeys(wanted)), respelled


def _settle_overlaps(
    events: dict[str, list[Event]], folder: Path, *, merge: bool
) -> dict[str, list[Event]]:
    """Each recording's events in order of time."""
    joined = {name: merge_events(listed, touching=merge) for name, listed in events.items()}
    count = sum(map(len, events.values())) - sum(map(len, joined.values()))
    if not merge:
        warn_of_overlaps(count, where=folder)
        return {name: sorted(listed) for name, listed in events.items()}
    if count:
        warn(f"{folder}: merging events that touch left {plural(count, 'event')} fewer.")
    return joined


def _scan(folder: Path, events: dict[str, list[Event]]) -> list[_Recording]:
    def scan(name: str) -> _Recording | str:
        try:
            with AudioFile(folder / name) as file:
                sums = [(len(block), float(block.sum(dtype=np.float64))) for block in file.blocks()]
            samples = sum(count for count, _ in sums)
            if samples == 0:
                raise BadAudio(folder / name, "holds no audio. Replace or remove it.")
            times_s = np.array([event[:2] for event in events[name]])
            check_times(
                times_s, duration_s=samples / file.sample_rate, sample_rate=file.sample_rate
            )
        except InputError as error:
            return str(error) if isinstance(error, BadAudio) else f"{folder / name}: {error}"
        return _Recording(name, file.sample_rate, samples, sum(s for _, s in sums) / samples)

    scanned = tasks.on_threads(scan, events, jobs=tasks.cores())
    results = list(tasks.progress(scanned, total=len(events), what="checking", unit="file"))
    if faults := [result for result in results if isinstance(result, str)]:
        raise InputError(
            f"{plural(len(faults), 'recording')} cannot be used:\n  " + "\n  ".join(faults)
        )
    return [result for result in results if isinstance(result, _Recording)]


def _convert(folder: Path, found: _Recording, scene: str, rate: int, corpus: Path) -> MixtureRow:
    """Stored as float, since resampling can overshoot full scale."""
    mixture = file_name(scene)
    path = f"audio/{mixture}.wav"
    left = samples = max(found.samples * rate // found.sample_rate, 1)
    centred = (block - found.offset for block in read_blocks(folder / found.name))
    with AudioWriter(
        corpus / disk_name(path), FORMATS["float"], sample_rate=rate, samples=samples
    ) as writer:
        for block in resample_blocks(centred, found.sample_rate, rate):
            writer.write(block[:left])
            left -= min(len(block), left)
        writer.write(np.zeros(left, dtype=np.float32))
        sha256 = writer.finish()
    nan = math.nan
    return MixtureRow(mixture, scene, "test", nan, nan, 1.0, nan, samples, path, sha256)


def _spans(events: list[Event], row: MixtureRow, rate: int) -> np.ndarray:
    return np.clip(as_spans(to_samples([event[:2] for event in events], rate)), 0, row.samples)


def _unknown(stretches: list[Event], row: MixtureRow, rate: int) -> Iterator[UnknownRow]:
    merged = merge_events(stretches, touching=True)
    for stretch, (onset, offset) in zip(merged, _spans(merged, row, rate).tolist(), strict=True):
        if onset < offset:
            yield UnknownRow(row.scene, stretch.label, onset, offset)


def _events(
    events: list[Event], row: MixtureRow, group: str, rate: int, corpus: Path
) -> Iterator[EventRow]:
    spans = _spans(events, row, rate)
    audible = spans[:, 1] > spans[:, 0]
    if not audible.all():
        warn(f"{row.scene}: left out {plural((~audible).sum(), 'label')} outside the recording.")
    labels = [event.label for event, keep in zip(events, audible, strict=True) if keep]
    blocks = read_blocks(corpus / disk_name(row.path))
    snrs_db = estimate_snrs_db(blocks, spans[audible], samples=row.samples, sample_rate=rate)
    for number, (onset, offset) in enumerate(spans[audible].tolist()):
        times_s = (seconds(onset, rate), seconds(offset, rate))
        yield EventRow(
            *(row.scene, number, labels[number], onset, offset, *times_s, row.scene, group),
            local_snr_offset_db=math.nan,
            source_onset_sample=onset,
            estimated_snr_db=round(snrs_db[number], 2),
        )
