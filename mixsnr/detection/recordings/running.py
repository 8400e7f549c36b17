"""Go through files, folders or an array. A bad file does not stop the others."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mixsnr.audio.read import BadAudio
from mixsnr.corpus.example import Example
from mixsnr.detection.recordings.events import EventFinder, check_rate
from mixsnr.detection.recordings.inputs import find_recordings, from_array, from_file
from mixsnr.detection.recordings.writing import COLUMNS, Detections, rows
from mixsnr.detection.spec import DetectorSpec
from mixsnr.errors import DetectorError, InputError, warn

if TYPE_CHECKING:
    import pandas as pd


def detect_in_files(
    finder: EventFinder, files: Mapping[str, Path]
) -> Iterator[tuple[str, Detections | InputError]]:
    with finder.running():
        for name, path in files.items():
            try:
                yield name, _detections(finder, from_file(path))
            except (BadAudio, DetectorError) as error:
                yield name, error


def event_table(
    audio: Any, spec: DetectorSpec, *, sample_rate: int | None, **options: Any
) -> "pd.DataFrame":
    """`mixsnr.detect`, whose options these are."""
    import pandas as pd

    paths = audio if isinstance(audio, list | tuple) else [audio]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        finder = EventFinder(spec, sample_rate=sample_rate, **options)
        found = _in_paths(finder, list(map(Path, paths)))
    else:
        finder = EventFinder(spec, **options)
        with finder.running():
            found = {"": _detections(finder, _in_memory(audio, sample_rate, finder.sample_rate))}
    types = dict(zip(COLUMNS, (str, float, float, str, float), strict=True))
    return pd.DataFrame(list(rows(found)), columns=list(COLUMNS)).astype(types)


def _detections(finder: EventFinder, recording: Example) -> Detections:
    rate = recording.sample_rate
    return Detections(finder.find(recording), round(recording.samples / rate, 6), rate)


def _in_paths(finder: EventFinder, paths: list[Path]) -> dict[str, Detections]:
    files, faults = find_recordings(paths)
    results = dict(detect_in_files(finder, files))
    faults += [result for result in results.values() if isinstance(result, InputError)]
    found = {name: result for name, result in results.items() if isinstance(result, Detections)}
    if not found:
        raise faults[0]
    for fault in faults:
        warn(f"left out: {fault}")
    return found


def _in_memory(audio: Any, sample_rate: int | None, detector_rate: int | None) -> Example:
    if sample_rate is None:
        advice = "Give the array's rate as sample_rate=."
        if detector_rate is None:
            raise InputError(f"the audio is not a path, and has no sample rate. {advice}")
        warn(f"took the audio to be at the detector's own {detector_rate} Hz. {advice}")
        return from_array(audio, detector_rate)
    return from_array(audio, check_rate(sample_rate))
