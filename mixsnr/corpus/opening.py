"""Open whatever is given as a corpus: a built one, a recipe, or a folder of labelled recordings."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mixsnr.audio.files import is_audio
from mixsnr.corpus.build import corpus_in_memory
from mixsnr.corpus.corpus import Corpus, open_corpus
from mixsnr.corpus.folder import DESCRIPTION_FILE, export_advice
from mixsnr.corpus.importing import recordings_in_memory
from mixsnr.errors import InputError
from mixsnr.labels.folders import has_labels
from mixsnr.synthesis.sources import source_files

CorpusLike = Corpus | str | os.PathLike[str] | Mapping[str, Any]


def as_corpus(
    corpus: CorpusLike,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    targets: Sequence[str] = (),
) -> Corpus:
    """Open a corpus. `seed` replaces a recipe's, and a folder of recordings takes `targets`."""
    if isinstance(corpus, Corpus):
        return corpus
    if isinstance(corpus, Mapping):
        return corpus_in_memory(corpus, seed=seed, jobs=jobs)
    path = Path(corpus)
    if is_audio(path.name) and not path.is_dir():
        raise InputError(
            f"{path}: a recording, not a corpus. To find events in it, use `mixsnr detect`. To "
            "score a detector on it, label it and give its folder."
        )
    is_other_file = path.is_file() and path.suffix not in (".toml", ".json")
    if is_other_file and (advice := export_advice(path)):
        raise InputError(f"{path}: {advice}")
    if is_recipe(path):
        return corpus_in_memory(path, seed=seed, jobs=jobs)
    if _holds_labelled_recordings(path):
        return recordings_in_memory(path, targets)
    return open_corpus(path.parent if path.name == DESCRIPTION_FILE else path)


def is_recipe(corpus: CorpusLike) -> bool:
    if isinstance(corpus, Corpus | Mapping):
        return isinstance(corpus, Mapping)
    path = Path(corpus)
    if path.name == DESCRIPTION_FILE or path.is_dir():
        return False
    return path.exists() or path.suffix == ".toml"


def _holds_labelled_recordings(folder: Path) -> bool:
    """Return whether a folder holds audio and labels, and is no part of a corpus or an export."""
    marks = (DESCRIPTION_FILE, f"../{DESCRIPTION_FILE}", "manifests")
    if not folder.is_dir() or export_advice(folder) or any((folder / m).exists() for m in marks):
        return False
    files = source_files(folder)
    return any(map(is_audio, files)) and has_labels(folder, files)
