"""What the export formats share."""

from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

from mixsnr.corpus.manifests import MixtureRow, seconds
from mixsnr.corpus.reading import Contents
from mixsnr.labels.marks import Mark
from mixsnr.synthesis.recipe import in_split_order

Files = Iterator[tuple[str, Callable[[Path], object]]]
"""Each file's path within the export, and the function that writes it."""


def audio_name(row: MixtureRow) -> PurePosixPath:
    return PurePosixPath(row.path.replace("\\", "/").rpartition("/")[2])


def duration_s(contents: Contents, row: MixtureRow) -> float:
    return seconds(row.samples, contents.description.grid.sample_rate)


def marks_of(contents: Contents, scene: str) -> list[Mark]:
    rate = contents.description.grid.sample_rate
    return sorted(
        Mark(seconds(event.onset_sample, rate), seconds(event.offset_sample, rate), event.label)
        for event in contents.manifests.events_of[scene]
    )


def by_split(contents: Contents) -> dict[str, list[MixtureRow]]:
    rows = contents.manifests.mixtures
    splits = in_split_order(row.split for row in rows)
    return {split: [row for row in rows if row.split == split] for split in splits}
