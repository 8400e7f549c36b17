"""`mixsnr detect`: find the events in files, folders or an array, by the steps that `eval` takes.

Audio is read as `import` would store it, in mono and without a DC offset. One bad file does not
stop the others.
"""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mixsnr import parallel
from mixsnr.audio.files import (
    BadAudio,
    is_audio,
    no_audio_among,
    readable_sha256,
    say_what_is_unused,
)
from mixsnr.audio.frames import BLOCK, FrameGrid, FrameTimeline
from mixsnr.audio.read import (
    AudioFile,
    Cancellation,
    channel_fault,
    read_blocks,
    say_that_one_channel_is_read,
)
from mixsnr.audio.sketch import Sketcher
from mixsnr.corpus.example import Example, Reader
from mixsnr.corpus.folder import band_of_mixture, frames_of_mixture
from mixsnr.detectors import detections
from mixsnr.detectors.classes import JOINER, UNNAMED_EVENT, Classes, Target
from mixsnr.detectors.decisions import DEFAULT_THRESHOLD, Candidates, Decision, on_frames
from mixsnr.detectors.detections import Recording, RecordingEvents
from mixsnr.detectors.loading import to_models
from mixsnr.detectors.model import LONG_S, Model, detector_errors, run_tasks
from mixsnr.detectors.training_record import Training, not_learning, recorded_training
from mixsnr.errors import (
    Caveat,
    DetectorError,
    InputError,
    LeftOut,
    listing,
    plural,
    suggestion,
    warn,
)
from mixsnr.files.output import OutputFolder
from mixsnr.files.paths import walk
from mixsnr.labels.annotation import Annotation, Event
from mixsnr.labels.names import clean, fold
from mixsnr.options import DEFAULT_PERIOD_S, DetectOptions, PathLike, takes
from mixsnr.recipe.model import Frames


class Counts(dict[str, int]):
    """The number of events of each class in one recording, which lasts `duration_s`."""

    def __init__(self, found: RecordingEvents) -> None:
        counts = Counter(event.label for event in found.events)
        super().__init__({label: counts[label] for label in found.classes})
        self.duration_s = found.recording.duration_s


OnRecording = Callable[[str, Counts], object]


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
        The dict's attribute `duration_s` is the length of the recording.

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
    for label in options.target:
        if not isinstance(label, str):
            raise InputError(f"target holds {label!r}. Give each label as text, in quotes.")
        if not clean(label):
            raise InputError("--target is blank. Give a label.")
    options.target = list({fold(label): clean(label) for label in options.target}.values())
    if output is None and (options.to or options.clips or options.period != DEFAULT_PERIOD_S):
        raise InputError("to=, period= and clips= write files. Give a folder for them as output=.")
    paths = audio if isinstance(audio, list | tuple) else [audio]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        model = _model(detector, options)
        return _in_files(list(map(Path, paths)), model, options, output, on_recording)
    if output is not None:
        raise InputError("output= needs audio files, and this is an array. Save it first.")
    if options.sample_rate is None:
        raise InputError(
            "the audio is not a path, and an array does not say its sample rate. Give that as "
            "sample_rate=."
        )
    model = _model(detector, replace(options, sample_rate=None))
    grid = FrameGrid(options.sample_rate, *(options.frames_s or _usual_frames_s(model)))
    recording = _read_array(audio, grid, options.channel).in_band(options.band)
    with not_learning(model.detector):
        found = _find_events(recording, model, options.target, options.frames_s)
    _warn_of_unnamed(found.named, model, options.target)
    return detections.events_table({"": found})


def _model(detector: Any, options: DetectOptions) -> Model:
    """Return the detector as a model, if it is ready to be used with these options."""
    (model,) = to_models([detector], options)
    is_new = model.remake is not None or model.is_bundled
    if model.learns and is_new and recorded_training(model.detector) is None:
        raise Untrained(
            f"{model.name} is not trained. Give what mixsnr.train(corpus, detector) returns, "
            "or the file of a saved one."
        )
    model.check_asked_rate(is_alone=True)
    if model.label_map.pairs and model.training and model.training.target:
        raise InputError(
            f"{model.name} was trained by mixsnr, so its classes have the names that they had in "
            "its corpus. Leave out --label-map."
        )
    if model.training and model.training.builtin_sounds:
        warn(
            f"{model.name} was trained on the built-in synthetic sounds, which are only "
            "stand-ins. For real recordings, train it on real clips.",
            Caveat,
        )
    return model


def _usual_frames_s(model: Model) -> tuple[float, float]:
    """Return the length and the hop of the frames that it was saved with, or else the default."""
    saved = model.training and model.decision(model.training.target).frames_s
    return saved or (Frames().length_s, Frames().hop_s)


def _in_files(
    paths: list[Path],
    model: Model,
    options: DetectOptions,
    output: PathLike | None,
    on_recording: OnRecording | None,
) -> pd.DataFrame:
    """Find the events in files and folders, and write them to `output` if that is given."""
    files, faults = _list_recordings(paths)
    label_files = detections.label_files(files, options.to)
    if output is not None:
        folder = OutputFolder(Path(output), detections.DETECTIONS, force=options.force)
        folder.check_inputs(paths)
        names = [file for file, (n, _) in label_files.items() if n is None or files[n].exists()]
        folder.check([detections.TABLE, detections.COUNTS, detections.RUN, *names])

    # Few files take more than 200 kB for a second, so the audio is about this long or longer.
    least_s = sum(path.stat().st_size for path in files.values() if path.exists()) / 200_000
    work = partial(_in_file, model, options)
    found: dict[str, RecordingEvents] = {}
    left_out: dict[str, InputError] = {}
    with not_learning(model.detector):
        results = run_tasks(model, work, list(files.values()), _numbers, audio_s=least_s)
        for name, result in zip(files, results, strict=True):
            if isinstance(result, InputError):
                left_out[name] = result
                continue
            found[name] = result
            if on_recording is not None:
                on_recording(name, Counts(result))
    faults += left_out.values()
    if not found:
        lines = "".join(f"\n  {fault}" for fault in faults)
        raise faults[0] if len(faults) == 1 else InputError(f"every recording failed:{lines}")
    _warn_of_unnamed({name for own in found.values() for name in own.named}, model, options.target)

    label_files = {file: own for file, own in label_files.items() if own[0] not in left_out}
    if output is not None:
        with folder.writing() as scratch:
            if options.clips:
                for name in parallel.progress(found, total=len(found), what="clips", unit="file"):
                    detections.write_clips(scratch, name, found[name])
            for file, (recording, form) in label_files.items():
                own = [found[recording]] if recording else list(found.values())
                detections.write_label_file(scratch / file, form, own)
            detections.write_tables(scratch, found, left_out, options.period)
    for fault in faults:
        warn(f"left out: {fault}", LeftOut)
    table = detections.events_table(found)
    table.attrs.update(label_files=len(label_files), left_out=list(map(str, faults)))
    return table


def _in_file(model: Model, options: DetectOptions, path: Path) -> RecordingEvents | InputError:
    """Return what is found in one file, or the error for which it is left out."""
    of_corpus = frames_of_mixture(path)
    frames_s, channel = options.frames_s or of_corpus, options.channel
    try:
        # A corpus's mixture is read just as `eval` reads it, so it keeps any offset.
        recording = _read_file(path, frames_s or _usual_frames_s(model), channel, not of_corpus)
        recording = recording.in_band(options.band or band_of_mixture(path))
        return _find_events(recording, model, options.target, frames_s)
    except (BadAudio, DetectorError) as error:
        return error


def _numbers(result: RecordingEvents | InputError) -> list[np.ndarray]:
    """Return the times and the scores by which a worker's result is checked."""
    if isinstance(result, InputError):
        return []
    return [np.array([(*event[:2], event.score) for event in result.events])]


def _find_events(
    recording: Recording, model: Model, asked: Sequence[str], frames_s: tuple[float, float] | None
) -> RecordingEvents:
    """Find the `asked` classes, or else those that the detector has learnt or names.

    Without `frames_s`, each class is found on the frames that it was saved with.
    """
    audio, training = recording.audio, model.training or Training()
    wanted = tuple(asked or training.target)
    is_wanted = partial(Classes(wanted, model.label_map).counts_for, wanted)
    with detector_errors(model.name, f"on {audio.mixture}"):
        answer = model.annotate(audio, is_wanted if wanted else lambda name: True)
    names = sorted(set(map(model.label_map.ours, answer.labels)))
    classes = Classes(wanted or tuple(names), model.label_map)
    targets = _targets(model, answer, classes, asked)
    samples, rate, events, frames_used = audio.samples, audio.sample_rate, [], set()
    for target in targets:
        decision, grid = _decision(model, target, names), audio._grid
        if decision.frames_s is not None and frames_s is None:
            grid = FrameGrid(rate, *decision.frames_s)
        of_class = classes.select(answer, target, duration_s=samples / rate)
        prediction = on_frames(of_class, grid, samples).post_processed(decision)
        if prediction.event_spans is None:
            frames_used.add((grid.length_s, grid.hop_s))
        timeline = FrameTimeline([samples], grid, frames=[len(prediction.scores)])
        candidates = Candidates(timeline, prediction.scores, {0: prediction})
        spans, scores = candidates.scored_at(prediction.threshold(decision, where=model.name))
        if prediction.has_only_points or len(prediction.point_frames):
            spans[:, 1] -= spans[:, 1] - spans[:, 0] == 1  # a point is written with no length
        for times_s, score in zip((spans / rate).round(6).tolist(), scores.tolist(), strict=True):
            events.append(Event(times_s[0], times_s[1], JOINER.join(target), score))
    labels = list(map(JOINER.join, targets))
    recording = recording.in_band(audio.band_hz or model.band_hz)
    return RecordingEvents(recording, sorted(events), labels, answer.labels, sorted(frames_used))


def _targets(
    model: Model, answer: Annotation, classes: Classes, asked: Sequence[str]
) -> list[Target]:
    """Return the classes to find, and refuse those that the detector cannot give."""
    training, named = model.training or Training(), classes.named_in(answer)
    names, learnt = set(map(model.label_map.ours, named.own_names)), training.target
    # A list of events may lack classes that the detector knows, but scores do not.
    known = set() if named.has_events else names
    if named.has_unlabelled and names and len(asked) != 1 and not learnt:
        raise InputError(f"{model.name}: some of its events have no label. Label them all.")
    if named.has_unlabelled and asked:  # it can only mean the one class that it learnt, if any
        tuned = [target[0] for target in training.decisions if len(target) == 1]
        known = {*learnt, *tuned} if learnt else set()
        if max(len(asked), len(learnt)) > 1:
            raise InputError(f"{model.name} cannot tell classes apart. Leave out --target.")
    spelling = {fold(name): name for name in known}
    missing = [label for label in asked or learnt if known and fold(label) not in spelling]
    if missing and (asked or len(missing) == len(learnt)):
        advice = suggestion(missing[0], known)
        raise InputError(f"{model.name} has no class {missing[0]!r} (--target). {advice}")
    if asked:
        return [(spelling.get(fold(label), label),) for label in asked]
    return [learnt] if learnt else [(name,) for name in sorted(names) or [UNNAMED_EVENT]]


def _decision(model: Model, target: Target, names: list[str]) -> Decision:
    """Return a class's decision. A saved threshold holds for the class that it was chosen for."""
    decision, training = model.decision(target), model.training or Training()
    chosen_for = [own for own, saved in training.decisions.items() if saved.threshold is not None]
    if chosen_for and decision.threshold is None:
        if not (training.target or names):  # the target only names what it finds
            return model.decision(chosen_for[0])
        warn(
            f"{model.name} has no threshold for {listing(target)}, so it got "
            f"{DEFAULT_THRESHOLD}. Give --threshold, or tune one with `mixsnr eval`."
        )
    return decision


def _warn_of_unnamed(own_names: set[str], model: Model, asked: Sequence[str]) -> None:
    """Warn of classes that may be misspelt, since the detector named them in no recording."""
    model.label_map.warn_of_unused(own_names)
    named = sorted(set(map(model.label_map.ours, own_names)) - {UNNAMED_EVENT})
    for label in asked:
        if named and fold(label) not in map(fold, named):
            warn(f"{model.name} never named {label!r}, only {listing(named)}.")


def _list_recordings(paths: Iterable[Path]) -> tuple[dict[str, Path], list[InputError]]:
    """Return the audio files by name, and an error for each folder that gives none.

    A name is the path from the deepest folder that holds all the paths, so no two are the same.
    """
    files: dict[str, Path] = {}
    folders, faults = [], []
    for path in paths:
        found = [path]
        if path.is_dir():
            try:
                names = _without_own_clips(path, walk(path))
                found = [path / name for name in names if is_audio(name)]
                if not found:
                    raise InputError(f"{path}: {no_audio_among(names)}")
                say_what_is_unused(path, (name for name in names if not is_audio(name)))
            except InputError as error:
                faults.append(error)
                continue
        if path.exists():
            folders.append(os.path.abspath(path if path.is_dir() else path.parent))
        files |= {os.path.abspath(file): file for file in found}
    try:
        top = os.path.commonpath(folders)
    except ValueError:  # none exists, or they lie on several drives
        return {Path(key.replace(":", "")).as_posix(): file for key, file in files.items()}, faults
    return {Path(os.path.relpath(key, top)).as_posix(): file for key, file in files.items()}, faults


def _without_own_clips(folder: Path, names: list[str]) -> list[str]:
    """Leave out clips that `detect` has cut, which would count their events a second time."""
    others = [name for name in names if not detections.is_own_clip(name)]
    if count := len(names) - len(others):
        warn(f"{folder}: passed over {plural(count, 'clip')} that `mixsnr detect` had cut.")
    return others


def _read_file(
    path: Path, frames_s: tuple[float, float], channel: int | None, removes_offset: bool
) -> Recording:
    """Measure a file. If its channels would cancel in their mean, take the best one alone."""
    read = partial(read_blocks, path, channel=channel)
    with AudioFile(path, channel=channel) as file:
        grid = FrameGrid(file.sample_rate, *frames_s)
        recording = _scan(str(path), file.blocks(), read, grid, removes_offset)
    if better := file.better_channel():
        say_that_one_channel_is_read(path, better)
        return _read_file(path, frames_s, better, removes_offset)
    return recording._replace(channel=channel, sha256=readable_sha256(path))


def _read_array(given: Any, grid: FrameGrid, channel: int | None) -> Recording:
    """Take the shorter axis as channels. Signed integers span full scale, as in a WAV file."""
    audio = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    has_channels = audio.ndim == 2 and min(audio.shape) <= 32
    if audio.dtype.kind not in "fi" or not (audio.ndim == 1 or has_channels):
        raise InputError(
            f"the audio is a {type(given).__name__} of {audio.dtype} with the shape {audio.shape}. "
            "Give a path, a list of paths, or an array of samples."
        )
    if not np.isfinite(audio).all():
        raise InputError("the audio holds NaN or infinite samples. Replace them.")
    full_scale = 2.0 ** (8 * audio.itemsize - 1) if audio.dtype.kind == "i" else 1.0
    rows = audio[:, None] if audio.ndim == 1 else audio if len(audio) >= len(audio.T) else audio.T
    starts = range(0, len(rows) if rows.size else 0, BLOCK)
    if channel is None:
        cancellation = Cancellation()
        for start in starts:
            cancellation.add(rows[start : start + BLOCK].astype(np.float32))
        if channel := cancellation.better_channel():
            say_that_one_channel_is_read("the array", channel)
    if channel is not None:
        if fault := channel_fault(rows, channel):
            raise InputError(f"the array {fault}")
        rows = rows[:, channel - 1 : channel]

    def read() -> Iterator[np.ndarray]:
        for start in starts:
            yield rows[start : start + BLOCK].mean(axis=1, dtype=np.float32) / full_scale

    return _scan("the array", read(), read, grid, removes_offset=True)


def _scan(
    name: str, blocks: Iterable[np.ndarray], read: Reader, grid: FrameGrid, removes_offset: bool
) -> Recording:
    """Measure the length, the offset and the sketch of `blocks`. `read` yields them again."""
    sums, sketcher = [], Sketcher()
    for block in blocks:
        sums.append((len(block), float(block.sum(dtype=np.float64))))
        sketcher.add(block)
    if (samples := sum(count for count, _ in sums)) == 0:
        raise BadAudio(name, "holds no audio. Replace or remove it.")
    offset = sum(total for _, total in sums) / samples if removes_offset else 0.0
    if samples > LONG_S * grid.sample_rate:
        read = partial(_with_progress, read, len(sums))
    chunks = partial(_chunks, read, samples, offset)
    audio = Example(name, name, "", math.nan, grid.sample_rate, samples, (), (), grid, chunks)
    return Recording(audio, sketcher.text())


def _with_progress(read: Reader, blocks: int) -> Iterator[np.ndarray]:
    yield from parallel.progress(read(), total=blocks, what="detecting", unit="block")


def _chunks(read: Reader, samples: int, offset: float) -> Iterator[np.ndarray]:
    for block in read():
        yield block[:samples] - offset  # a file that is still being recorded has grown
        samples -= min(len(block), samples)
