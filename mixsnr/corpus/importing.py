"""Make a corpus of real recordings and their labels."""

import math
from collections.abc import Iterator
from pathlib import Path

from mixsnr import limits, tasks
from mixsnr.audio.event_snr import estimate_snrs_db
from mixsnr.audio.frames import FrameGrid, as_spans
from mixsnr.audio.read import BadAudio, read_blocks
from mixsnr.audio.recording import RecordingInfo, check_channel, recording_blocks
from mixsnr.audio.write import FORMATS, AudioWriter
from mixsnr.corpus.controls.shortcuts import warn_of_shortcuts
from mixsnr.corpus.description import Description
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import EventRow, Manifests, MixtureRow, SourceRow, UnknownRow, seconds
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing.metadata import write_manifests
from mixsnr.corpus.writing.staging import Staging
from mixsnr.errors import InputError, collecting_warnings, plural
from mixsnr.labels.columns.choices import ColumnOption, parse_columns
from mixsnr.labels.names import file_name
from mixsnr.labels.recordings import LabelledRecording, Stretch, read_recordings, target_lengths_s
from mixsnr.synthesis.planning.fitting import check_frames, frames_for
from mixsnr.synthesis.recipe.model import Frames
from mixsnr.synthesis.sources.grouping import describe_groups
from mixsnr.synthesis.sources.recordings import as_sources
from mixsnr.synthesis.sources.source import source_files


def import_recordings(
    folder: Path,
    output: Path,
    *,
    label: str | None = None,
    targets: list[str] | None = None,
    sample_rate: int | None = None,
    frames: str | None = None,
    channel: int | None = None,
    group_by_folder: bool = True,
    licence: str = "",
    credit: str = "",
    column: ColumnOption = (),
    ignore_column: ColumnOption = (),
    merge: bool = False,
    no_events: bool = False,
    force: bool = False,
) -> CorpusData:
    """Each recording becomes a test scene. `label` names blank labels and the default target."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that holds the recordings.")
    low, high = limits.MIN_SAMPLE_RATE, limits.MAX_SAMPLE_RATE
    if sample_rate is not None and not low <= sample_rate <= high:
        raise InputError(f"--sample-rate is {sample_rate}. Give one from {low} to {high}.")
    channel, given_frames = check_channel(channel), _parse_frames(frames)
    staging = Staging(output, force=force)
    staging.folder.check_inputs([folder])
    staging.check()
    with collecting_warnings() as on_reading:
        target_labels, recordings = read_recordings(
            folder,
            source_files(folder),
            parse_columns(column, ignore_column),
            label=label,
            targets=targets or (),
            merge=merge,
            no_events=no_events,
        )
        lengths_s = target_lengths_s(recordings, target_labels)
        framing = given_frames or frames_for(lengths_s)
        check_frames(lengths_s, framing, where=folder, key="--frames")
        infos = _scan(folder, recordings, target_labels, channel, sample_rate)
    sources = as_sources(folder, recordings, grouped=group_by_folder)
    rate = sample_rate or max(info.sample_rate for info in infos)
    staging.check_space(sum(4 * info.samples_at(rate) for info in infos))

    manifests = Manifests([], [], [], [])
    with staging.open(), collecting_warnings() as on_converting:
        staging.keep_only(set())
        (staging.new / "audio").mkdir(exist_ok=True)
        each = zip(recordings, sources, infos, strict=True)
        for recording, source, info in tasks.progress(
            each, total=len(infos), what="importing", unit="file"
        ):
            row = _convert(folder / recording.path, info, recording.scene, rate, staging.new)
            events, unknown = recording.in_samples(rate, row.samples)
            manifests.mixtures.append(row)
            manifests.events.extend(_event_rows(events, row, source.group, rate, staging.new))
            manifests.unknown.extend(UnknownRow(row.scene, name, a, b) for a, b, name in unknown)
            manifests.sources.append(
                SourceRow(
                    source=recording.scene,
                    path=recording.path,
                    label="",
                    group=source.group,
                    split="test",
                    sha256=info.sha256,
                    license=licence,
                    credit=credit,
                    kind="recording",
                    onset_s=None,
                    offset_s=None,
                    origin=info.encoding,
                    channel=info.channel,
                )
            )
        grid = FrameGrid(rate, framing.length_s, framing.hop_s)
        grouping = describe_groups(sources)
        about = Description(grid, target_labels, None, grouping=grouping).made_here()
        data = CorpusData(output, about, manifests)
        shortcuts = warn_of_shortcuts([data.controls], about)
        about = about.with_warnings(on_reading + on_converting, shortcuts)
        data.description = write_manifests(staging, manifests, about)
    return data


def _parse_frames(text: str | None) -> Frames | None:
    if text is None:
        return None
    try:
        length_s, hop_s = map(float, text.split(","))
        return Frames(length_s=length_s, hop_s=hop_s)
    except ValueError:
        raise InputError(
            f"--frames is {text!r}. Give the length and the hop in seconds, each from "
            f"{limits.MIN_FRAME_S:g} to {limits.MAX_FRAME_S}, as in --frames 0.01,0.005."
        ) from None


def _scan(
    folder: Path,
    recordings: list[LabelledRecording],
    targets: tuple[str, ...],
    channel: int | None,
    rate: int | None,
) -> list[RecordingInfo]:
    def scan(recording: LabelledRecording) -> RecordingInfo | str:
        path = folder / recording.path
        try:
            return recording.inspect(path, targets, channel=channel, rate=rate)
        except InputError as error:
            return str(error) if isinstance(error, BadAudio) else f"{path}: {error}"

    scanned = tasks.run(scan, recordings, jobs=None)
    results = list(tasks.progress(scanned, total=len(recordings), what="checking", unit="file"))
    if faults := [result for result in results if isinstance(result, str)]:
        raise InputError(
            f"{plural(len(faults), 'recording')} cannot be used:\n  " + "\n  ".join(faults)
        )
    return [result for result in results if isinstance(result, RecordingInfo)]


def _convert(file: Path, info: RecordingInfo, scene: str, rate: int, corpus: Path) -> MixtureRow:
    """Stored as float, since resampling can overshoot full scale."""
    mixture, samples = file_name(scene), info.samples_at(rate)
    path = f"audio/{mixture}.wav"
    with AudioWriter(
        corpus / disk_name(path), FORMATS["float"], sample_rate=rate, samples=samples
    ) as writer:
        for block in recording_blocks(file, info, rate):
            writer.write(block)
        sha256 = writer.finish()
    nan = math.nan
    row = MixtureRow(mixture, scene, "test", nan, nan, 1.0, nan, samples, path, sha256)
    return row._replace(sketch=writer.sketcher.text())


def _event_rows(
    events: list[Stretch], row: MixtureRow, group: str, rate: int, corpus: Path
) -> Iterator[EventRow]:
    blocks, spans = read_blocks(corpus / disk_name(row.path)), as_spans([e[:2] for e in events])
    snrs_db = estimate_snrs_db(blocks, spans, samples=row.samples, sample_rate=rate)
    for number, (onset, offset, label) in enumerate(events):
        yield EventRow(
            scene=row.scene,
            placement=number,
            label=label,
            onset_sample=onset,
            offset_sample=offset,
            onset_s=seconds(onset, rate),
            offset_s=seconds(offset, rate),
            source=row.scene,
            group=group,
            local_snr_offset_db=math.nan,
            source_onset_sample=onset,
            estimated_snr_db=round(snrs_db[number], 2),
        )
