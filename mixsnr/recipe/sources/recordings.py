"""List the recordings of a recipe's [recordings], with their labels."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mixsnr.errors import InputError
from mixsnr.labels.api import LabelledRecording, clean, parse_columns, read_recordings
from mixsnr.recipe.file import RecipeFile
from mixsnr.recipe.recordings import Recordings
from mixsnr.recipe.sources.entry import require_folder
from mixsnr.recipe.sources.grouping import BY_FILE, with_groups
from mixsnr.synthesis.api import Source, source_files

_REMEDY = "Paths are relative to the recipe; give the folder of recordings and their labels."
_FLAGS_AS_KEYS = (
    'In a recipe, a flag is a key of [recordings], such as label = "cough", no_events = true or '
    'column = "label=Species". Only target stands above the first [table].'
)


def list_recordings(
    file: RecipeFile, keys: Recordings
) -> tuple[tuple[str, ...], dict[Source, LabelledRecording]]:
    """Return the target's labels, and the recordings."""
    folder, recipe = Path(os.path.normpath(file.locate(keys.source))), file.recipe
    require_folder(folder, f"{file.path}: recordings.source", keys.if_missing or _REMEDY)
    try:
        targets, recordings = read_recordings(
            folder,
            source_files(folder),
            parse_columns(keys.column or (), keys.ignore_column or ()),
            label=keys.label,
            targets=recipe.target if "target" in recipe.model_fields_set else (),
            merge=keys.merge_events,
            no_events=keys.no_events,
        )
    except InputError as error:
        if "--" not in str(error):
            raise
        raise InputError(f"{error}\n{_FLAGS_AS_KEYS}") from None

    sources = as_sources(folder, recordings, grouped=keys.group_by_folder, splits=recipe.splits)
    given: dict[str, Any] = {
        key: getattr(keys, key) or "" for key in ("license", "credit", "origin")
    }
    sources = [source._replace(channel=keys.channel, **given) for source in sources]
    return targets, dict(zip(sources, recordings, strict=True))


def as_sources(
    folder: Path,
    recordings: list[LabelledRecording],
    *,
    grouped: bool,
    splits: Collection[str] = (),
) -> list[Source]:
    """Unless they are `grouped` by their subfolders or names, each is a group of its own."""
    sources = [
        Source(
            kind="recordings",
            name=recording.scene,
            path=recording.path,
            file=os.path.abspath(folder / recording.path),
            label="",
            group=clean(recording.path),
            grouped_by="" if grouped else BY_FILE,
        )
        for recording in recordings
    ]
    return with_groups(sources, splits=splits)
