"""List the recordings of a recipe's [recordings], with their labels."""

import os
from pathlib import Path

from mixsnr.audio.files import walk
from mixsnr.errors import InputError
from mixsnr.labels.columns.choices import parse_columns
from mixsnr.labels.recordings import LabelledRecording, read_recordings
from mixsnr.synthesis.recipe.file import RecipeFile
from mixsnr.synthesis.recipe.recordings import Recordings
from mixsnr.synthesis.sources.entry import require_folder
from mixsnr.synthesis.sources.source import Source

_REMEDY = "Paths are relative to the recipe; give the folder of recordings and their labels."
_FLAGS_AS_KEYS = (
    'In a recipe, a flag is a key of [recordings], such as label = "cough", no_events = true or '
    'column = "label=Species". Only target stands above the first [table].'
)


def list_recordings(
    file: RecipeFile, keys: Recordings
) -> tuple[Path, tuple[str, ...], dict[Source, LabelledRecording]]:
    """Their folder, the target's labels, and the recordings."""
    folder, recipe = Path(os.path.normpath(file.locate(keys.source))), file.recipe
    require_folder(folder, f"{file.path}: recordings.source", keys.if_missing or _REMEDY)
    try:
        targets, recordings = read_recordings(
            folder,
            walk(folder),
            parse_columns(keys.column or (), keys.ignore_column or ()),
            label=keys.label,
            targets=recipe.target if "target" in recipe.model_fields_set else (),
            group_by_folder=keys.group_by_folder,
            merge=keys.merge_events,
            no_events=keys.no_events,
        )
    except InputError as error:
        if "--" not in str(error):
            raise
        raise InputError(f"{error}\n{_FLAGS_AS_KEYS}") from None

    def source(recording: LabelledRecording) -> Source:
        return Source(
            kind="recordings",
            name=recording.scene,
            path=recording.path,
            file=os.path.abspath(folder / recording.path),
            label="",
            group=recording.group,
            license=keys.license or "",
            credit=keys.credit or "",
            origin=keys.origin or "",
            channel=keys.channel,
        )

    return folder, targets, {source(recording): recording for recording in recordings}
