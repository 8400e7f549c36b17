"""Open whatever is given as a corpus: a built one, a recipe, or a folder of labelled recordings."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mixsnr.audio.api import is_audio
from mixsnr.corpus.description import FILE_NAME
from mixsnr.corpus.importing import recordings_in_memory
from mixsnr.corpus.in_memory import corpus_in_memory
from mixsnr.corpus.not_a_corpus import as_part_of_export
from mixsnr.corpus.reading import Corpus, CorpusData, data_of, open_corpus
from mixsnr.errors import InputError
from mixsnr.labels.api import has_labels
from mixsnr.synthesis.api import source_files

CorpusLike = Corpus | str | os.PathLike[str] | Mapping[str, Any]


def is_recipe(corpus: CorpusLike) -> bool:
    if isinstance(corpus, Corpus | Mapping):
        return isinstance(corpus, Mapping)
    path = Path(corpus)
    return (
        path.name != FILE_NAME and not path.is_dir() and (path.exists() or path.suffix == ".toml")
    )


def open_data(
    corpus: CorpusLike,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    targets: Sequence[str] = (),
) -> CorpusData:
    """`seed` replaces a recipe's. A folder of recordings states no target, and takes `targets`."""
    if isinstance(corpus, Corpus):
        return data_of(corpus)
    if isinstance(corpus, Mapping):
        return corpus_in_memory(corpus, seed=seed, jobs=jobs)
    path = Path(corpus)
    if is_audio(path.name) and not path.is_dir():
        raise InputError(
            f"{path}: a recording, not a corpus. To find events in it, use `mixsnr detect`. To "
            "score a detector on it, label it and give its folder."
        )
    is_other_file = path.is_file() and path.suffix not in (".toml", ".json")
    if is_other_file and (advice := as_part_of_export(path)):
        raise InputError(f"{path}: {advice}")
    if is_recipe(path):
        return corpus_in_memory(path, seed=seed, jobs=jobs)
    if _holds_labelled_recordings(path):
        return recordings_in_memory(path, targets)
    return data_of(open_corpus(path.parent if path.name == FILE_NAME else path))


def _holds_labelled_recordings(folder: Path) -> bool:
    """A corpus, a part of one and an export hold audio and labels too, but have their own rules."""
    if not folder.is_dir() or as_part_of_export(folder):
        return False
    marks = (folder / FILE_NAME, folder.resolve().parent / FILE_NAME, folder / "manifests")
    if any(mark.exists() for mark in marks):
        return False
    files = source_files(folder)
    return any(map(is_audio, files)) and has_labels(folder, files)
