"""`mixsnr detect`: go through files, folders or an array. A bad file stops no other."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mixsnr import parallel
from mixsnr.audio.api import BadAudio, FrameGrid, readable_sha256
from mixsnr.corpus.api import frames_of_mixture
from mixsnr.detectors import record
from mixsnr.detectors.classes import UNNAMED_EVENT
from mixsnr.detectors.loading import one_model
from mixsnr.detectors.model import Model
from mixsnr.detectors.recordings import folder, label_files
from mixsnr.detectors.recordings.clips import write_clips
from mixsnr.detectors.recordings.finding import Detections, find_events
from mixsnr.detectors.recordings.inputs import find_recordings, from_array, from_file
from mixsnr.detectors.running import Runner
from mixsnr.errors import Caveat, DetectorError, InputError, LeftOut, listing, warn
from mixsnr.files.api import OutputFolder
from mixsnr.labels.api import clean, fold
from mixsnr.options import DEFAULT_PERIOD_S, DetectOptions, PathLike, takes
from mixsnr.recipe.api import Frames

if TYPE_CHECKING:
    import pandas as pd

OnRecording = Callable[[str, dict[str, int]], object]


class Untrained(InputError):
    """The detector learns, and has learnt nothing yet."""


@takes(DetectOptions)
def detect(
    audio: Any,
    detector: Any,
    *,
    output: PathLike | None = None,
    on_recording: OnRecording | None = None,
    **keywords: Any,
) -> pd.DataFrame:
    """Find the events in audio that has no labels.

    Parameters
    ----------
    audio : path, list of paths, or array
        Recordings, folders of them, or samples. An array needs its own rate as `sample_rate`, and
        its channels are its shorter axis. Among several files, a bad one is left out with a
        warning.
    detector : function, class, object or str
        A saved file, or any detector that needs no more training.
    output : path
        The folder for `events.csv` and `counts.csv`, which `to`, `period` and `clips` need. Without
        it nothing is written. It does not go with an array.
    on_recording : callable
        It is called as each file is done, with its name and a dict of the count of each class.

    Returns
    -------
    DataFrame
        The table of `events.csv`: `filename`, `onset`, `offset`, `event_label` and `score`. Its
        `attrs` hold the number of `label_files` written, and a message for each file `left_out`.

    Examples
    --------
    >>> audio = np.random.default_rng(0).normal(0, 0.001, 48000)
    >>> audio[16000:24000] *= 100
    >>> mixsnr.detect(audio, "energy", sample_rate=16000)[["onset", "offset"]].round(1)
       onset  offset
    0    1.0     1.5
    """
    options = DetectOptions(**keywords)
    if output is None and (options.to or options.clips or options.period != DEFAULT_PERIOD_S):
        raise InputError("to, period and clips are about files. Give their folder as output=.")
    paths = audio if isinstance(audio, list | tuple) else [audio]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        search = _Search.of(detector, options)
        return _in_files(search, list(map(Path, paths)), output, options, on_recording)
    if output is not None:
        raise InputError("output goes with audio files, and this is an array. Save it first.")
    if options.sample_rate is None:
        raise InputError(
            "the audio is not a path, and an array does not say its sample rate. Give that as "
            "sample_rate=."
        )
    search = _Search.of(detector, replace(options, sample_rate=None))
    with record.only_detecting(search.model.detector):
        found = {"": search.in_array(audio, options.sample_rate)}
    search.warn_of_unnamed(found.values())
    return _table(found)


@dataclass(frozen=True)
class _Search:
    """A model, and what it is to look for in each recording."""

    model: Model
    asked: list[str]
    channel: int | None
    frames_s: tuple[float, float] | None

    @classmethod
    def of(cls, detector: Any, options: DetectOptions) -> _Search:
        model = one_model(detector, options)
        is_new = model.remake is not None or model.is_bundled
        if model.learns and is_new and record.own_training(model.detector) is None:
            raise Untrained(
                f"{model.name} is not trained. Give what mixsnr.train(corpus, detector) returns, "
                "or the file of a saved one."
            )
        model.check_asked_rate(is_alone=True)
        if model.label_map.pairs and model.training and model.training.target:
            raise InputError(
                f"{model.name} has learnt its classes here, and keeps their names. Leave out "
                "--label-map."
            )
        if not all(map(clean, options.target)):
            raise InputError("--target is blank. Give a label.")
        if model.training and model.training.builtin_sounds:
            warn(
                f"{model.name} was trained on the built-in synthetic sounds, which are only "
                "stand-ins. For real recordings, train it on real clips.",
                Caveat,
            )
        asked = list({fold(label): clean(label) for label in options.target}.values())
        return cls(model, asked, options.channel, options.frames_s)

    @property
    def _usual_frames_s(self) -> tuple[float, float]:
        training, usual = self.model.training, Frames()
        saved = training and self.model.decision(training.target).frames_s
        return saved or (usual.length_s, usual.hop_s)

    def in_array(self, audio: Any, sample_rate: int) -> Detections:
        grid = FrameGrid(sample_rate, *(self.frames_s or self._usual_frames_s))
        recording = from_array(audio, grid, channel=self.channel)
        return find_events(self.model, recording, self.asked, has_own_frames=bool(self.frames_s))

    def in_file(self, path: Path) -> Detections | InputError:
        of_corpus = frames_of_mixture(path)
        own = self.frames_s or of_corpus
        try:
            recording = from_file(
                path, own or self._usual_frames_s, channel=self.channel, is_mixture=bool(of_corpus)
            )
            found = find_events(self.model, recording, self.asked, has_own_frames=bool(own))
            return replace(found, path=path, sha256=readable_sha256(path))
        except (BadAudio, DetectorError) as error:
            return error

    def cut_clips(self, item: tuple[Path, str, Detections]) -> None:
        scratch, name, found = item
        assert found.path is not None
        is_mixture = bool(frames_of_mixture(found.path))
        recording = from_file(
            found.path, self._usual_frames_s, channel=found.channel, is_mixture=is_mixture
        )
        write_clips(scratch, recording.audio, name, found.sha256, found.annotation.events)

    def warn_of_unnamed(self, found: Iterable[Detections]) -> None:
        """Only after the last recording can a misspelt class of labelled events be suspected."""
        own_names, label_map = {name for own in found for name in own.named}, self.model.label_map
        label_map.warn_of_unused(own_names)
        named = sorted(set(map(label_map.ours, own_names)) - {UNNAMED_EVENT})
        for label in self.asked:
            if named and fold(label) not in map(fold, named):
                warn(f"{self.model.name} never named {label!r}, only {listing(named)}.")


def _in_files(
    search: _Search,
    paths: list[Path],
    output: PathLike | None,
    options: DetectOptions,
    on_recording: OnRecording | None,
) -> pd.DataFrame:
    files, faults = find_recordings(paths)
    labels = label_files.label_files(files, options.to)
    has_raven_table = label_files.RAVEN_FOR_ALL in map(str.lower, options.to)
    writer = None
    if output is not None:
        writer = OutputFolder(Path(output), folder.DETECTIONS, force=options.force)
        writer.check_inputs(paths)
        names = [file for (name, _), file in labels.items() if files[name].exists()]
        names += [label_files.RAVEN_TABLE] * has_raven_table
        writer.check([folder.TABLE, folder.COUNTS, folder.RUN, *names])
    found: dict[str, Detections] = {}
    left_out: dict[str, InputError] = {}
    for name, result in zip(files, _results(search, list(files.values()), options), strict=True):
        if isinstance(result, InputError):
            left_out[name] = result
            continue
        found[name] = result
        if on_recording is not None:
            counts = Counter(event.label for event in result.annotation.events)
            on_recording(name, {label: counts[label] for label in result.annotation.classes})
    faults += left_out.values()
    if not found:
        lines = "".join(f"\n  {fault}" for fault in faults)
        raise faults[0] if len(faults) == 1 else InputError(f"every recording failed:{lines}")
    search.warn_of_unnamed(found.values())
    if writer is not None:
        with writer.writing() as scratch:
            if options.clips:
                items = [(scratch, n, own) for n, own in found.items() if own.annotation.events]
                for item in parallel.progress(items, total=len(items), what="clips", unit="file"):
                    search.cut_clips(item)
            label_files.write_label_files(scratch, found, labels)
            if has_raven_table:
                label_files.write_raven_table(scratch, found)
            folder.write_tables(scratch, found, left_out, period_s=options.period)
    for fault in faults:
        warn(f"left out: {fault}", LeftOut)
    table = _table(found)
    table.attrs["label_files"] = sum(name in found for name, _ in labels) + has_raven_table
    table.attrs["left_out"] = list(map(str, faults))
    return table


def _results(
    search: _Search, files: list[Path], options: DetectOptions
) -> Iterator[Detections | InputError]:
    # Few files take more than 200 kB for a second, so the audio is about this long or longer.
    least_s = sum(path.stat().st_size for path in files if path.exists()) / 200_000
    runner = Runner.of(search.model, jobs=options.jobs)
    with record.only_detecting(search.model.detector):
        yield from runner.run(search.in_file, files, _numbers, audio_s=least_s)


def _numbers(result: Detections | InputError) -> list[np.ndarray]:
    if isinstance(result, InputError):
        return []
    return [np.array([(*event[:2], event.score) for event in result.annotation.events])]


def _table(found: Mapping[str, Detections]) -> pd.DataFrame:
    import pandas as pd

    types = dict(zip(folder.COLUMNS, (str, float, float, str, float), strict=True))
    return pd.DataFrame(list(folder.rows(found)), columns=list(types)).astype(types)
