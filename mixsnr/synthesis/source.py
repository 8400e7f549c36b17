"""One source: what it is called, and where its file is."""

import os
import unicodedata
from pathlib import Path
from typing import NamedTuple

from mixsnr.audio.files import walk
from mixsnr.labels.api import clean
from mixsnr.synthesis.library import Kind


class Source(NamedTuple):
    """A clip that a recipe may use: a file, a slice of one, or a built-in sound."""

    kind: Kind
    name: str
    path: str
    """As the manifests give it: relative to the library's root."""
    file: str | None
    """Where to read it; None for a built-in sound."""
    label: str
    group: str
    split: str = ""
    onset_s: float | None = None
    offset_s: float | None = None
    license: str = ""
    credit: str = ""
    origin: str = ""
    """The data set or equipment that it comes from, where the recipe or a catalogue says so."""
    entry: str = ""
    """The entry that lists it, where a recipe's source has several."""
    channel: int | None = None
    """The one to read, counted from 1. Without it they are averaged, and a room takes its first."""
    check_decay: bool = True
    """Whether a room must look like an impulse response."""
    grouped_by: str = ""
    """What gave it its group, in words that follow "by". Blank if nothing has."""
    split_by_entry: bool = False
    """Whether its entry's `split` key placed it, which must move no other source."""

    def __str__(self) -> str:
        return (self.file or self.path) + self.name.partition(self.path)[2]

    @property
    def root(self) -> Path | None:
        """The folder that its `path` starts from."""
        if self.file is None:
            return None
        return Path(os.path.normpath(Path(self.file).parents[len(Path(self.path).parts) - 1]))

    def at(self, path: str) -> "Source":
        """Return it under the path that it has from another root."""
        group = clean(path) if self.group == clean(self.path) else self.group
        return self._replace(name=path + self.name.removeprefix(self.path), path=path, group=group)

    def origin_given(self, encoding: str) -> str:
        """With nothing else to go by, its sample rate and codec stand for its equipment."""
        return self.origin or (f"{self.entry}: {encoding}" if self.entry else encoding)


def slice_name(path: str, onset_s: float | None, offset_s: float | None) -> str:
    if onset_s is None and offset_s is None:
        return path
    return f"{path}#{onset_s or 0:.10g}-{'' if offset_s is None else f'{offset_s:.10g}'}"


def on_disk(root: str, path: str) -> str:
    """A file under a root, whether the disk holds its accents composed or not."""
    file = os.path.join(root, path)
    if path.isascii() or os.path.exists(file):
        return file
    forms = (os.path.join(root, unicodedata.normalize(form, path)) for form in ("NFC", "NFD"))
    return next(filter(os.path.exists, forms), file)


def source_files(folder: Path) -> list[str]:
    """List the files under a folder of sources, without those of any corpus that lies in it."""
    names = walk(folder)
    corpora = [n.removesuffix("corpus.json") for n in names if f"/{n}".endswith("/corpus.json")]
    own = tuple(
        corpus + part
        for corpus in corpora
        if f"{corpus}manifests/mixtures.csv" in names
        for part in ("audio/", "stems/", "manifests/", "corpus.json")
    )
    return [name for name in names if not name.startswith(own)]
