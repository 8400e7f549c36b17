"""Go through files, folders or an array, and write what was found. A bad file stops no other."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mixsnr import tasks
from mixsnr.audio.files import file_sha256
from mixsnr.audio.read import BadAudio
from mixsnr.audio.recording import check_channel
from mixsnr.corpus.example import Example
from mixsnr.detection.introspection import is_bundled
from mixsnr.detection.rates import check_rate
from mixsnr.detection.recordings import clips, writing
from mixsnr.detection.recordings.events import EventFinder
from mixsnr.detection.recordings.inputs import find_recordings, from_array, from_file
from mixsnr.detection.recordings.own_files import DETECTIONS
from mixsnr.detection.recordings.writing import COLUMNS, Detections
from mixsnr.detection.running import Runner
from mixsnr.errors import DetectorError, InputError, warn
from mixsnr.metrics.periods import DEFAULT_PERIOD_S, check_period
from mixsnr.output_files import OutputFolder

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Output:
    """What to write."""

    folder: Path
    formats: Sequence[str] = ()
    period_s: float = DEFAULT_PERIOD_S
    clips: bool = False
    force: bool = False

    def __post_init__(self) -> None:
        check_period(self.period_s)

    @property
    def has_raven_table(self) -> bool:
        return writing.RAVEN_FOR_ALL in map(str.lower, self.formats)


class Outcome(NamedTuple):
    found: dict[str, Detections]
    faults: list[InputError]
    label_files: int = 0


def detect_in_paths(
    finder: EventFinder,
    paths: Sequence[Path],
    output: Output | None,
    *,
    channel: int | None = None,
    jobs: int | None,
    report: Callable[[str, Detections], None] = lambda name, found: None,
) -> Outcome:
    """`report` hears of each recording as it is done. Nothing is written if all of them fail."""
    channel = check_channel(channel)
    files, faults = find_recordings(paths)
    found: dict[str, Detections] = {}
    label_files = writing.label_files(files, output.formats if output else ())
    with contextlib.ExitStack() as stack:
        scratch = None
        if output is not None:
            folder = OutputFolder(output.folder, DETECTIONS, force=output.force)
            folder.check_inputs(paths)
            folder.check(_names(output, files, label_files))
            scratch = stack.enter_context(folder.writing()) if output.clips else None
        results = _results(finder, files, scratch, channel=channel, jobs=jobs)
        for name, result in zip(files, results, strict=True):
            if isinstance(result, InputError):
                faults.append(result)
            else:
                found[name] = result
                report(name, result)
        if output is None or not found:
            return Outcome(found, faults)
        scratch = scratch or stack.enter_context(folder.writing())
        _write(scratch, output, found, label_files)
    written = sum(name in found for name, _ in label_files) + output.has_raven_table
    return Outcome(found, faults, written)


def _names(output: Output, files: Mapping[str, Path], label_files: writing.LabelFiles) -> list[str]:
    """List the files that will be written, but for the clips, which are not known yet."""
    names = [writing.TABLE, writing.COUNTS]
    names += [file for (name, _), file in label_files.items() if files[name].exists()]
    return names + [writing.RAVEN_TABLE] * output.has_raven_table


def _write(
    scratch: Path, output: Output, found: Mapping[str, Detections], label_files: writing.LabelFiles
) -> None:
    writing.write_tables(scratch, found, period_s=output.period_s)
    writing.write_label_files(scratch, found, label_files)
    if output.has_raven_table:
        writing.write_raven_table(scratch, found)


def _results(
    finder: EventFinder,
    files: Mapping[str, Path],
    clip_folder: Path | None,
    *,
    channel: int | None,
    jobs: int | None,
) -> Iterator[Detections | InputError]:
    tasks.check_jobs(jobs, default=1)
    runner = Runner(name=finder.name, is_bundled=is_bundled(finder.detector), jobs=jobs)
    work = partial(_in_file, finder, clip_folder, channel)
    # Few files take more than 200 kB for a second, so the audio is about this long or longer.
    least_s = sum(path.stat().st_size for path in files.values() if path.exists()) / 200_000
    with finder.running():
        for result, named in runner.run(work, list(files.items()), audio_s=least_s):
            finder.named |= named
            yield result


def _in_file(
    finder: EventFinder, clip_folder: Path | None, channel: int | None, item: tuple[str, Path]
) -> tuple[Detections | InputError, frozenset[str]]:
    """With the classes named so far, which a worker must send back."""
    name, path = item
    try:
        recording, channel = from_file(path, channel=channel)
        found = replace(_detections(finder, recording), path=path, channel=channel)
        if clip_folder:
            clips.write_clips(clip_folder, recording, name, file_sha256(path), found.events)
    except (BadAudio, DetectorError) as error:
        return error, frozenset()
    return found, frozenset(finder.named)


def _detections(finder: EventFinder, recording: Example) -> Detections:
    by_label = finder.find(recording)
    return Detections(by_label, recording.samples, recording.sample_rate)


def event_table(
    audio: Any,
    new_finder: Callable[..., EventFinder],
    output: Output | None,
    *,
    sample_rate: int | None,
    channel: int | None,
    jobs: int | None,
) -> "pd.DataFrame":
    """`mixsnr.detect`. `new_finder` takes the rate at which the detector is to hear files."""
    import pandas as pd

    paths = audio if isinstance(audio, list | tuple) else [audio]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        finder = new_finder(sample_rate=sample_rate)
        found, faults, _ = detect_in_paths(
            finder, list(map(Path, paths)), output, channel=channel, jobs=jobs
        )
        if not found:
            raise faults[0]
        for fault in faults:
            warn(f"left out: {fault}")
    elif output is not None:
        raise InputError("output goes with audio files, and this is an array. Save it first.")
    elif sample_rate is None:
        raise InputError(
            "the audio is not a path, and an array does not say its sample rate. Give that as "
            "sample_rate=."
        )
    else:
        recording = from_array(audio, check_rate(sample_rate), channel=check_channel(channel))
        finder = new_finder()
        with finder.running():
            found = {"": _detections(finder, recording)}
    types = dict(zip(COLUMNS, (str, float, float, str, float), strict=True))
    return pd.DataFrame(list(writing.rows(found)), columns=list(COLUMNS)).astype(types)
