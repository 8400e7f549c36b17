"""Write an export's folder. A hidden list of its files lets `force` replace those and no others."""

import contextlib
import os
from functools import partial
from pathlib import Path

from mixsnr import tasks
from mixsnr.corpus.export.challenge import challenge_files
from mixsnr.corpus.export.dcase import dcase_files
from mixsnr.corpus.export.huggingface import huggingface_files
from mixsnr.corpus.export.label_files import audacity_files, raven_files, textgrid_files
from mixsnr.corpus.export.lhotse import lhotse_files
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import UNKNOWN_FILE
from mixsnr.corpus.not_a_corpus import EXPORT_RECORD, recorded_files
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing import card
from mixsnr.errors import InputError, plural, suggestion, warn
from mixsnr.output_files import check_free, replacing
from mixsnr.text.files import write_text

FORMATS = {
    "dcase": dcase_files,
    "audacity": audacity_files,
    "textgrid": textgrid_files,
    "raven": raven_files,
    "lhotse": lhotse_files,
    "huggingface": huggingface_files,
    "challenge": challenge_files,
}


def export_corpus(data: CorpusData, form: str, folder: Path, *, force: bool = False) -> list[str]:
    """Write the export with the corpus's data card, and return its files' relative paths."""
    if form not in FORMATS:
        raise InputError(f"--to {form!r}: no such format. {suggestion(form, FORMATS)}")
    earlier = _earlier_files(folder)
    check_free(folder, earlier, force=force)
    if (count := len(data.manifests.unknown)) and form != "challenge":
        warn(
            f"the export cannot carry what manifests/{UNKNOWN_FILE} marks as unknown "
            f"({plural(count, 'row')}). Other tools will score that time as holding no event."
        )
    files = {disk_name(name): write for name, write in FORMATS[form](data)}
    files.setdefault(card.FILE_NAME, partial(_write_card, data))
    for name in sorted(files.keys() - set(earlier)):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: already exists and is no part of an export, so it is left "
                "alone, even with --force. Choose another folder with -o."
            )
    with replacing(folder, set(earlier) - files.keys()) as scratch:
        for name, write in tasks.progress(
            files.items(), total=len(files), what="exporting", unit="file"
        ):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            write(scratch / name)
        (scratch / EXPORT_RECORD).write_bytes(b"".join(os.fsencode(name) + b"\n" for name in files))
    for parent in sorted({p for name in earlier for p in Path(name).parents[:-1]}, reverse=True):
        with contextlib.suppress(OSError):
            (folder / parent).rmdir()  # only if the earlier export left it empty
    return list(files)


def _write_card(data: CorpusData, path: Path) -> None:
    write_text(path, card.data_card(data.manifests, data.description))


def _earlier_files(folder: Path) -> list[str]:
    inside = folder.resolve()
    paths = {name: (folder / name).resolve() for name in recorded_files(folder)}
    return [name for name, path in paths.items() if path.is_relative_to(inside) and path.is_file()]
