"""Make a corpus of real recordings and their labels, on disk or in memory."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mixsnr import parallel
from mixsnr.audio.api import (
    FORMATS,
    AudioWriter,
    BadAudio,
    FrameGrid,
    RecordingInfo,
    as_spans,
    estimate_snrs_db,
    read_blocks,
    recording_blocks,
)
from mixsnr.corpus.controls.shortcuts import warn_of_shortcuts
from mixsnr.corpus.description import Description
from mixsnr.corpus.example import Reader
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import EventRow, Manifests, MixtureRow, SourceRow, UnknownRow, seconds
from mixsnr.corpus.reading import Corpus, CorpusData
from mixsnr.corpus.writing.metadata import write_manifests
from mixsnr.corpus.writing.staging import Staging
from mixsnr.errors import InputError, Overlap, collecting_warnings, plural
from mixsnr.labels.api import (
    LabelledRecording,
    Stretch,
    file_name,
    parse_columns,
    read_recordings,
    target_lengths_s,
)
from mixsnr.options import ImportOptions, PathLike, takes
from mixsnr.recipe.api import Frames, as_sources, check_frames, describe_groups, frames_for
from mixsnr.synthesis.api import source_files

Store = Callable[[MixtureRow, Reader], tuple[MixtureRow, Reader]]
"""It may write a recording's audio. It returns the row, and the quickest way to read the audio."""

_FLAGS_OF_IMPORT = (
    "Here --target gives the target, and names blank labels. The other flags for reading labels "
    "belong to `mixsnr import`: run that first, and give the corpus that it makes."
)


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
    staging.folder.check_inputs([folder])
    staging.check()
    found = _Recordings(folder, options)
    staging.check_space(sum(4 * info.samples_at(found.rate) for info in found.infos))
    with staging.open():
        staging.keep_only(set())
        (staging.new / "audio").mkdir(exist_ok=True)
        read = found.as_corpus(partial(_write, staging.new, found.rate))
        description = write_manifests(staging, read.manifests, read.description)
    stored = CorpusData(output, description, read.manifests)
    stored.controls = read.controls
    return stored


def recordings_in_memory(folder: Path, targets: Sequence[str]) -> CorpusData:
    """Return the corpus that `import` would make, which reads the recordings where they lie."""
    options = ImportOptions(target=targets, label=targets[0] if len(targets) == 1 else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Overlap)  # whoever counts the events says that
        try:
            data = _Recordings(folder, options).as_corpus(lambda row, read: (row, read))
        except InputError as error:
            if "--" not in str(error):
                raise
            raise InputError(f"{error}\n{_FLAGS_OF_IMPORT}") from None
    # With no files of its own to hash, the plan stands for the audio.
    data.fingerprint = data.manifests.fingerprint(
        (data.description.settings, data.plan_fingerprint)
    )
    return data


class _Recordings:
    """The recordings of a folder, once their labels and their audio have been checked."""

    def __init__(self, folder: Path, options: ImportOptions) -> None:
        self._folder, self._options = folder, options
        with collecting_warnings() as given:
            targets, self._recordings = read_recordings(
                folder,
                source_files(folder),
                parse_columns(options.column, options.ignore_column),
                label=options.label,
                targets=options.target,
                merge=options.merge_events,
                no_events=options.no_events,
            )
            lengths_s, asked = target_lengths_s(self._recordings, targets), options.frames_s
            frames = Frames(length_s=asked[0], hop_s=asked[1]) if asked else frames_for(lengths_s)
            check_frames(lengths_s, frames, where=folder, key="--frames")
            self.infos = _scan(folder, self._recordings, targets, options)
        self._sources = as_sources(folder, self._recordings, grouped=options.group_by_folder)
        self.rate = options.sample_rate or max(info.sample_rate for info in self.infos)
        grid = FrameGrid(self.rate, frames.length_s, frames.hop_s)
        about = Description(grid, targets, None, grouping=describe_groups(self._sources))
        self._about = about.made_here().with_warnings(given)

    def as_corpus(self, store: Store) -> CorpusData:
        manifests, readers, rate = Manifests([], [], [], []), {}, self.rate
        each = zip(self._recordings, self._sources, self.infos, strict=True)
        with collecting_warnings() as given:
            for recording, source, info in parallel.progress(
                each, total=len(self.infos), what="importing", unit="file"
            ):
                read = partial(recording_blocks, (self._folder / recording.path).absolute(), info)
                row = _mixture_row(recording.scene, info.samples_at(rate))
                row, readers[row.scene] = store(row, partial(read, rate))
                events, unknown = recording.in_samples(rate, row.samples)
                manifests.mixtures.append(row)
                read_again = readers[row.scene]
                manifests.events.extend(_event_rows(events, row, source.group, rate, read_again))
                manifests.unknown.extend(
                    UnknownRow(row.scene, name, a, b) for a, b, name in unknown
                )
                manifests.sources.append(self._source_row(recording, source.group, info))
            data = CorpusData(self._folder, self._about, manifests, partial(_reader_of, readers))
            shortcuts = warn_of_shortcuts([data.controls], self._about)
        data.description = self._about.with_warnings(given, shortcuts)
        return data

    def _source_row(
        self, recording: LabelledRecording, group: str, info: RecordingInfo
    ) -> SourceRow:
        return SourceRow(
            source=recording.scene,
            path=recording.path,
            label="",
            group=group,
            split="test",
            sha256=info.sha256,
            license=self._options.license,
            credit=self._options.credit,
            kind="recording",
            onset_s=None,
            offset_s=None,
            origin=info.encoding,
            channel=info.channel,
        )


def _reader_of(readers: dict[str, Reader], row: MixtureRow) -> Reader:
    return readers[row.scene]


def _scan(
    folder: Path,
    recordings: list[LabelledRecording],
    targets: tuple[str, ...],
    options: ImportOptions,
) -> list[RecordingInfo]:
    def scan(recording: LabelledRecording) -> RecordingInfo | str:
        path = folder / recording.path
        try:
            return recording.inspect(
                path, targets, channel=options.channel, rate=options.sample_rate
            )
        except InputError as error:
            return str(error) if isinstance(error, BadAudio) else f"{path}: {error}"

    scanned = parallel.run(scan, recordings, jobs=None)
    results = list(parallel.progress(scanned, total=len(recordings), what="checking", unit="file"))
    if faults := [result for result in results if isinstance(result, str)]:
        raise InputError(
            f"{plural(len(faults), 'recording')} cannot be used:\n  " + "\n  ".join(faults)
        )
    return [result for result in results if isinstance(result, RecordingInfo)]


def _mixture_row(scene: str, samples: int) -> MixtureRow:
    name, nan = file_name(scene), math.nan
    return MixtureRow(name, scene, "test", nan, nan, 1.0, nan, samples, f"audio/{name}.wav", "")


def _write(corpus: Path, rate: int, row: MixtureRow, read: Reader) -> tuple[MixtureRow, Reader]:
    """The audio is stored as float, since resampling can overshoot full scale."""
    path = corpus / disk_name(row.path)
    with AudioWriter(path, FORMATS["float"], sample_rate=rate, samples=row.samples) as writer:
        for block in read():
            writer.write(block)
        sha256 = writer.finish()
    return row._replace(sha256=sha256, sketch=writer.sketcher.text()), partial(read_blocks, path)


def _event_rows(
    events: list[Stretch], row: MixtureRow, group: str, rate: int, read: Reader
) -> Iterator[EventRow]:
    spans = as_spans([event[:2] for event in events])
    snrs_db = estimate_snrs_db(read(), spans, samples=row.samples, sample_rate=rate)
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
