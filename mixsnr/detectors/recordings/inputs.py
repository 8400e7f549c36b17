"""Find recordings, and read them as `import` would store them: mono, without a DC offset."""

import math
import os
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mixsnr import parallel
from mixsnr.audio.api import (
    BLOCK,
    AudioFile,
    BadAudio,
    Cancellation,
    FrameGrid,
    Sketcher,
    channel_fault,
    is_audio,
    no_audio_among,
    read_blocks,
    say_that_one_channel_is_read,
    say_what_is_unused,
    walk,
)
from mixsnr.corpus.api import Example, Reader
from mixsnr.detectors.model import STREAM_FROM_S
from mixsnr.detectors.recordings.clips import is_own_clip
from mixsnr.errors import InputError, plural, warn

_MOST_CHANNELS = 32


def find_recordings(paths: Iterable[Path]) -> tuple[dict[str, Path], list[InputError]]:
    """The files by name, and a fault for each folder that gives none.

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
    """Clips that `detect` cut earlier would count their recordings' events a second time."""
    others = [name for name in names if not is_own_clip(name)]
    if count := len(names) - len(others):
        warn(f"{folder}: passed over {plural(count, 'clip')} that `mixsnr detect` had cut.")
    return others


class Recording(NamedTuple):
    audio: Example
    channel: int | None
    """The one that it holds, or None for the mean of all."""
    sketch: str


def from_file(
    path: Path, frames_s: tuple[float, float], *, channel: int | None, is_mixture: bool
) -> Recording:
    """A corpus's mixture is read just as `eval` reads it, so it keeps any offset."""
    read = partial(read_blocks, path, channel=channel)
    with AudioFile(path, channel=channel) as file:
        grid = FrameGrid(file.sample_rate, *frames_s)
        recording = _scan(str(path), read, file.blocks(), grid, centre=not is_mixture)
    if better := file.better_channel():
        say_that_one_channel_is_read(path, better)
        return from_file(path, frames_s, channel=better, is_mixture=is_mixture)
    return recording._replace(channel=channel)


def from_array(given: Any, grid: FrameGrid, *, channel: int | None) -> Recording:
    """Channels are the shorter axis. Signed integers span full scale, as in a WAV file."""
    audio = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    has_channels = audio.ndim == 2 and min(audio.shape) <= _MOST_CHANNELS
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

    return _scan("the array", read, read(), grid, centre=True)


def _scan(
    name: str, read: Reader, blocks: Iterable[np.ndarray], grid: FrameGrid, *, centre: bool
) -> Recording:
    """`blocks` is a first reading, for the length, the offset and the sketch."""
    sums, sketcher, sample_rate = [], Sketcher(), grid.sample_rate
    for block in blocks:
        sums.append((len(block), float(block.sum(dtype=np.float64))))
        sketcher.add(block)
    samples = sum(count for count, _ in sums)
    if samples == 0:
        raise BadAudio(name, "holds no audio. Replace or remove it.")
    offset = sum(total for _, total in sums) / samples if centre else 0.0

    def chunks() -> Iterator[np.ndarray]:
        again, left = read(), samples
        if samples > STREAM_FROM_S * sample_rate:
            again = parallel.progress(again, total=len(sums), what="detecting", unit="block")
        for block in again:
            yield block[:left] - offset  # a file that is still being recorded has grown
            left -= min(len(block), left)

    audio = Example(name, name, "", math.nan, sample_rate, samples, (), (), grid, chunks)
    return Recording(audio, None, sketcher.text())
