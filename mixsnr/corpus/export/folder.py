"""Write an export's folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from mixsnr import parallel
from mixsnr.corpus.export.challenge import challenge_files
from mixsnr.corpus.export.dcase import dcase_files
from mixsnr.corpus.export.huggingface import huggingface_files
from mixsnr.corpus.export.label_files import audacity_files, raven_files, textgrid_files
from mixsnr.corpus.export.lhotse import lhotse_files
from mixsnr.corpus.export.parts import card_text
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import UNKNOWN_FILE
from mixsnr.corpus.not_a_corpus import EXPORT
from mixsnr.corpus.reading import Corpus, data_of, open_corpus
from mixsnr.corpus.writing import card
from mixsnr.errors import InputError, plural, suggestion, warn
from mixsnr.files.api import OutputFolder, write_text
from mixsnr.options import PathLike, WriteOptions, takes

FORMATS = {
    "dcase": dcase_files,
    "audacity": audacity_files,
    "textgrid": textgrid_files,
    "raven": raven_files,
    "lhotse": lhotse_files,
    "huggingface": huggingface_files,
    "challenge": challenge_files,
}


@takes(WriteOptions)
def export(
    corpus: Corpus | PathLike, to: str, output: PathLike | None = None, **keywords: Any
) -> list[Path]:
    """Write a corpus in another tool's format, with its data card.

    Parameters
    ----------
    corpus : Corpus or path
        The corpus, or its folder.
    to : str
        "dcase", "audacity", "textgrid", "raven", "lhotse", "huggingface" or "challenge". See
        docs/reference/exports.md.
    output : path
        Where to write it, by default `exports/<corpus name>-<format>`.

    Returns
    -------
    list of paths
        The files that were written.

    Examples
    --------
    >>> "README.md" in [path.name for path in mixsnr.export(corpus, "dcase")]
    True
    """
    options, form = WriteOptions(**keywords), to.lower()
    if form not in FORMATS:
        raise InputError(f"--to {form!r}: no such format. {suggestion(form, FORMATS)}")
    data = data_of(corpus if isinstance(corpus, Corpus) else open_corpus(corpus))
    folder = default_folder(data.path, form) if output is None else Path(output)
    writer = OutputFolder(folder, EXPORT, force=options.force)
    if (count := len(data.manifests.unknown)) and form != "challenge":
        warn(
            f"the export cannot carry what manifests/{UNKNOWN_FILE} marks as unknown "
            f"({plural(count, 'row')}). Other tools will score that time as holding no event."
        )
    files = {disk_name(name): write for name, write in FORMATS[form](data)}
    files.setdefault(card.CARD, lambda path: write_text(path, card_text(data)))
    with writer.writing(files) as scratch:
        for name, write in parallel.progress(
            files.items(), total=len(files), what="exporting", unit="file"
        ):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            write(scratch / name)
    return [folder / name for name in files]


def default_folder(corpus: Path, form: str) -> Path:
    return Path("exports", f"{corpus.resolve().name}-{form.lower()}")
