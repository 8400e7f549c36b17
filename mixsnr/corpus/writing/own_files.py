"""Tell the files that mixsnr wrote in a corpus's folder from the user's own."""

import json
import re
from pathlib import Path

from mixsnr.audio.api import file_sha256
from mixsnr.corpus.description import (
    FILE_NAME,
    LOCAL_FILE,
    Description,
    manifest_folder,
    read_description,
)
from mixsnr.corpus.frame_labels import COLUMNS
from mixsnr.corpus.layout import disk_name, stem_paths
from mixsnr.corpus.manifests import OPTIONAL_ROW_TYPES, ROW_TYPES, Manifests, read_manifests
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing import card
from mixsnr.errors import InputError
from mixsnr.files.api import Checksums, OutputKind, checksums, read_text
from mixsnr.migrations.corpora import FORMER_KEYS, without_former_sentences

_COLUMNS = {name: row._fields for name, row in (ROW_TYPES | OPTIONAL_ROW_TYPES).items()} | {
    "frames": COLUMNS
}
RESERVED = (FILE_NAME, card.CARD, *(f"manifests/{name}.csv" for name in _COLUMNS))
"""A file with one of these names would be read as part of a corpus, whoever wrote it."""


def plain_files(corpus: Path, description: Description) -> list[str]:
    """List those of corpus.json and the manifests to which nobody has added a key or a column."""
    paths = {name: manifest_folder(corpus) / f"{name}.csv" for name in _COLUMNS}
    names = [
        path.relative_to(corpus).as_posix()
        for name, path in paths.items()
        if path.is_file() and _headers(path) <= set(_COLUMNS[name])
    ]
    known = {*description.to_json(), *FORMER_KEYS}
    return names + [FILE_NAME] * (json.loads(read_text(corpus / FILE_NAME)).keys() <= known)


def _headers(path: Path) -> set[str]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return set(re.findall(r"\w+", file.readline()))


def _without_a_record(corpus: Path) -> Checksums:
    """The manifests vouch for the audio, and the fingerprint vouches for them."""
    if not (corpus / FILE_NAME).is_file():
        return {}
    try:
        description, manifests = read_description(corpus), read_manifests(manifest_folder(corpus))
        is_intact = manifests.fingerprint(description.settings) == description.fingerprint
        names = [n for n in plain_files(corpus, description) if is_intact or n == FILE_NAME]
    except InputError:
        return {}
    if _is_own_card(corpus / card.CARD, manifests, description):
        names.append(card.CARD)
    names += [LOCAL_FILE] * (corpus / LOCAL_FILE).is_file()
    stems = {disk_name(s) for r in manifests.mixtures for s in stem_paths(r.scene, r.condition)}
    names += [stem for stem in stems if (corpus / stem).is_file()]
    return checksums(corpus, names) | {disk_name(r.path): r.sha256 for r in manifests.mixtures}


def _is_own_card(path: Path, manifests: Manifests, description: Description) -> bool:
    """Return whether every paragraph is one that mixsnr would write."""

    def paragraphs(text: str) -> set[str]:
        return {" ".join(own.split()) for own in without_former_sentences(text).split("\n\n")}

    return path.is_file() and paragraphs(read_text(path)) <= paragraphs(
        card.data_card(manifests, description)
    )


CORPUS = OutputKind("corpus", _without_a_record)


def edited_card(data: CorpusData) -> Path | None:
    """Return the corpus's data card if it is not as mixsnr wrote it."""
    if not (path := data.path / card.CARD).is_file():
        return None
    if (recorded := CORPUS.recorded(data.path)) is None:
        return None if _is_own_card(path, data.manifests, data.description) else path
    return None if recorded.get(card.CARD) == file_sha256(path) else path
