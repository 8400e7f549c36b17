"""Make a corpus of real recordings and their labels, on disk or in memory."""

import math
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mixsnr import parallel
from mixsnr.audio.band import band_rate_fault
from mixsnr.audio.files import BadAudio
from mixsnr.audio.frames import FrameGrid, as_spans
from mixsnr.audio.read import read_blocks
from mixsnr.audio.recordings import RecordingInfo, estimate_snrs_db, recording_blocks
from mixsnr.audio.write import FORMATS, AudioWriter
from mixsnr.corpus.controls import warn_of_shortcuts
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.example import Reader
from mixsnr.corpus.folder import Description, disk_name
from mixsnr.corpus.manifests import EventRow, MixtureRow, SourceRow, UnknownRow, seconds, to_tables
from mixsnr.corpus.plans import source_row
from mixsnr.corpus.staging import Staging
from mixsnr.errors import InputError, Overlap, collecting_warnings, plural
from mixsnr.labels.columns import parse_columns
from mixsnr.labels.names import file_name
from mixsnr.labels.recordings import LabelledRecording, Stretch, read_recordings, target_lengths_s
from mixsnr.options import ImportOptions, PathLike, takes
from mixsnr.recipe.groups import describe_groups
from mixsnr.recipe.inspection import check_frames, frames_for
from mixsnr.recipe.model import Frames
from mixsnr.recipe.recordings import as_sources
from mixsnr.synthesis.sources import source_files

_FLAGS_OF_IMPORT = (
    "Of the flags for reading labels, `mixsnr eval` has only --target. To train, or for the "
    "others, run `mixsnr import` first and give the corpus that it makes."
)


class _Recording(NamedTuple):
    """A recording whose labels and audio have been checked."""

    labelled: LabelledRecording
    source: SourceRow
    mixture: MixtureRow
    read: Reader


@takes(ImportOptions)
def import_recordings(folder: PathLike, output: PathLike | None = None, **keywords: Any) -> Corpus:
    """Make a corpus from real recordings and their labels. Each recording is a test scene.

    Parameters
    ----------
    folder : path
        The recordings, with label files beside them or in one table. See
        docs/reference/label-formats.md.
    output : path
        The corpus's folder, by default `corpora/<folder name>`.

    Returns
    -------
    Corpus
        The new corpus.

    Examples
    --------
    >>> from pathlib import Path
    >>> import soundfile
    >>> Path("nights").mkdir()
    >>> soundfile.write("nights/one.wav", corpus[0].audio, 16000)
    >>> _ = Path("nights/one.txt").write_text("1.0\\t1.5\\tcough\\n")
    >>> mixsnr.import_recordings("nights", "real").labels
    ('cough',)
    """
    options, folder = ImportOptions(**keywords), Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the folder that holds the recordings.")
    output = Path("corpora", folder.resolve().name) if output is None else Path(output)
    staging = Staging(output, force=options.force)
    staging.output.check_inputs([folder])
    staging.check()
    description, recordings = _read_folder(folder, options)
    staging.check_space(sum(4 * own.mixture.samples for own in recordings))
    with staging.open([own.mixture.path for own in recordings]):
        corpus = _to_corpus(output, description, recordings, write_to=staging.new)
        staging.write_manifests(corpus)
    return corpus


def recordings_in_memory(folder: Path, targets: Sequence[str]) -> Corpus:
    """Return the corpus that `import` would make, which reads the recordings where they lie."""
    options = ImportOptions(target=targets, label=targets[0] if len(targets) == 1 else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Overlap)  # scoring warns of that when it counts the events
        try:
            return _to_corpus(folder, *_read_folder(folder, options))
        except InputError as error:
            if "--" not in str(error):
                raise
            text = str(error)
            if not targets:
                text = text.replace("Name them with --label.", "Name them with --target.")
            raise InputError(f"{text}\n{_FLAGS_OF_IMPORT}") from None


def _read_folder(folder: Path, options: ImportOptions) -> tuple[Description, list[_Recording]]:
    """Read the labels and check the audio of every recording, before anything is written."""
    band_hz = options.band
    with collecting_warnings() as given:
        targets, labelled = read_recordings(
            folder,
            source_files(folder),
            parse_columns(options.column, options.ignore_column),
            label=options.label,
            targets=options.target,
            merge=options.merge_events,
            no_events=options.no_events,
        )
        lengths_s, asked = target_lengths_s(labelled, targets), options.frames_s
        frames = Frames(length_s=asked[0], hop_s=asked[1]) if asked else frames_for(lengths_s)
        check_frames(lengths_s, frames, where=folder, key="--frames")
        infos = _inspect(folder, labelled, targets, options)
    sources = as_sources(folder, labelled, grouped=options.group_by_folder)
    rate = options.sample_rate or max(info.sample_rate for info in infos)
    if fault := band_rate_fault(band_hz, rate):
        raise InputError(f"{folder}: --band-hz {fault}")
    recordings = []
    for own, source, info in zip(labelled, sources, infos, strict=True):
        name = file_name(own.scene)
        source = source._replace(license=options.license, credit=options.credit)
        row = source_row(source, info.sha256, "test")
        row = row._replace(origin=info.encoding, channel=info.channel)
        mixture = MixtureRow(
            *(name, own.scene, "test"),
            snr_db=math.nan,
            gain=math.nan,
            scale=1.0,
            measured_snr_db=math.nan,
            samples=info.samples_at(rate),
            path=f"audio/{name}.wav",
            sha256="",
        )
        read = partial(recording_blocks, (folder / own.path).absolute(), info, rate)
        recordings.append(_Recording(own, row, mixture, read))
    grid = FrameGrid(rate, frames.length_s, frames.hop_s)
    description = Description(grid, targets, None, band_hz, grouping=describe_groups(sources))
    return description.with_installed_libraries().with_warnings(given), recordings


def _inspect(
    folder: Path,
    recordings: list[LabelledRecording],
    targets: tuple[str, ...],
    options: ImportOptions,
) -> list[RecordingInfo]:
    """Decode every recording, and name all that cannot be used in one error."""

    def inspect(recording: LabelledRecording) -> RecordingInfo | str:
        path = folder / recording.path
        try:
            return recording.inspect(
                path, targets, channel=options.channel, rate=options.sample_rate
            )
        except InputError as error:
            return str(error) if isinstance(error, BadAudio) else f"{path}: {error}"

    running = parallel.run(inspect, recordings, jobs=None)
    results = list(parallel.progress(running, total=len(recordings), what="checking", unit="file"))
    if faults := [result for result in results if isinstance(result, str)]:
        raise InputError(
            f"{plural(len(faults), 'recording')} cannot be used:\n  " + "\n  ".join(faults)
        )
    return [result for result in results if isinstance(result, RecordingInfo)]


def _to_corpus(
    path: Path, description: Description, recordings: list[_Recording], write_to: Path | None = None
) -> Corpus:
    """Return the corpus of the recordings. With `write_to`, its audio is written to that folder."""
    rate, total = description.grid.sample_rate, len(recordings)
    readers = {own.mixture.mixture: own.read for own in recordings}
    rows: dict[str, list[Any]] = {"mixtures": [], "events": [], "unknown": [], "sources": []}
    with collecting_warnings() as given:
        for own in parallel.progress(recordings, total=total, what="importing", unit="file"):
            own = own if write_to is None else _write(own, write_to, rate)
            events, unknown = own.labelled.in_samples(rate, own.mixture.samples)
            rows["mixtures"].append(own.mixture)
            rows["sources"].append(own.source)
            rows["events"] += _event_rows(own, events, description)
            rows["unknown"] += [UnknownRow(own.mixture.scene, s.label, *s[:2]) for s in unknown]
        corpus = Corpus(path, description, to_tables(**rows), None if write_to else readers)
        shortcuts = warn_of_shortcuts([corpus.controls], description)
    corpus.description = description.with_warnings(given, shortcuts)
    return corpus


def _write(recording: _Recording, folder: Path, rate: int) -> _Recording:
    """Store a recording and return the copy. It is float, as resampling can pass full scale."""
    row = recording.mixture
    path = folder / disk_name(row.path)
    with AudioWriter(path, FORMATS["float"], sample_rate=rate, samples=row.samples) as writer:
        for block in recording.read():
            writer.write(block)
        row = row._replace(sha256=writer.finish(), sketch=writer.sketcher.text())
    return recording._replace(mixture=row, read=partial(read_blocks, path))


def _event_rows(
    recording: _Recording, events: list[Stretch], description: Description
) -> Iterator[EventRow]:
    rate, through = description.grid.sample_rate, description.level_filter
    row, spans = recording.mixture, as_spans([event[:2] for event in events])
    snrs_db = estimate_snrs_db(
        recording.read(), spans, through, samples=row.samples, sample_rate=rate
    )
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
            group=recording.source.group,
            local_snr_offset_db=math.nan,
            source_onset_sample=onset,
            estimated_snr_db=round(snrs_db[number], 2),
        )
