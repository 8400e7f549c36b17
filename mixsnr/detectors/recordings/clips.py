"""Each detection as a file of its own, to listen to and to sort."""

import contextlib
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mixsnr.audio.api import FORMATS, AudioWriter, to_sample
from mixsnr.corpus.api import Example, disk_name
from mixsnr.labels.api import Event, clip_name, cut_from, file_name

FOLDER = "clips"
CONTEXT_S = 0.25


class _Clip(NamedTuple):
    start: int
    stop: int
    path: Path


def folder_of(label: str) -> Path:
    return Path(FOLDER, disk_name(file_name(label)))


def write_clips(
    folder: Path, recording: Example, name: str, sha256: str, events: Iterable[Event]
) -> None:
    """In one pass over the recording, which is never held whole."""
    rate = recording.sample_rate
    waiting = deque(
        sorted(
            _Clip(
                max(to_sample(event.onset_s - CONTEXT_S, rate), 0),
                min(to_sample(event.offset_s + CONTEXT_S, rate), recording.samples),
                folder / folder_of(event.label) / disk_name(clip_name(name, sha256, event.onset_s)),
            )
            for event in events
        )
    )
    writers: dict[_Clip, AudioWriter] = {}
    position = 0
    try:
        for chunk in recording.chunks() if waiting else ():
            end = position + len(chunk)
            for clip in [*writers, *_due(waiting, end)]:
                if clip not in writers:
                    clip.path.parent.mkdir(parents=True, exist_ok=True)
                    writers[clip] = AudioWriter(
                        clip.path,
                        FORMATS["float"],
                        sample_rate=rate,
                        samples=clip.stop - clip.start,
                    )
                writers[clip].write(chunk[max(clip.start - position, 0) : clip.stop - position])
                if clip.stop <= end:
                    with writers.pop(clip) as writer:
                        writer.finish()
            position = end
    finally:
        with contextlib.ExitStack() as unfinished:
            for writer in writers.values():
                unfinished.push(writer)


def _due(waiting: deque[_Clip], end: int) -> list[_Clip]:
    due = []
    while waiting and waiting[0].start < end:
        due.append(waiting.popleft())
    return due


def is_own_clip(path: str) -> bool:
    """Return whether a relative path has the name and the folders that `write_clips` gives."""
    return path.split("/")[-3:-2] == [FOLDER] and cut_from(path) is not None
