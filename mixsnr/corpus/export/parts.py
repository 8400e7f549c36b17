"""What the export formats share."""

import shutil
from pathlib import Path, PurePosixPath

from mixsnr.corpus.manifests import MixtureRow, seconds
from mixsnr.corpus.reading import CorpusData, check_mixture
from mixsnr.corpus.writing import card
from mixsnr.corpus.writing.own_files import edited_card
from mixsnr.files.api import read_text
from mixsnr.labels.api import Event
from mixsnr.recipe.api import in_split_order


def audio_name(row: MixtureRow) -> PurePosixPath:
    return PurePosixPath(row.path.replace("\\", "/").rpartition("/")[2])


def duration_s(data: CorpusData, row: MixtureRow) -> float:
    return seconds(row.samples, data.description.grid.sample_rate)


def events_in(data: CorpusData, scene: str) -> list[Event]:
    rate = data.description.grid.sample_rate
    return sorted(
        Event(seconds(event.onset_sample, rate), seconds(event.offset_sample, rate), event.label)
        for event in data.manifests.events_of[scene]
    )


def by_split(data: CorpusData) -> dict[str, list[MixtureRow]]:
    rows = data.manifests.mixtures
    splits = in_split_order(row.split for row in rows)
    return {split: [row for row in rows if row.split == split] for split in splits}


def copy_audio(data: CorpusData, row: MixtureRow, path: Path) -> None:
    shutil.copyfile(check_mixture(data.path, row), path)


def card_text(data: CorpusData) -> str:
    """Return the data card, with whatever its owner has added, such as terms of consent."""
    if (edited := edited_card(data)) is not None:
        return read_text(edited)
    return card.data_card(data.manifests, data.description)
