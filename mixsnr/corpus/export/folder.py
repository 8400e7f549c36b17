"""Write an export's folder."""

from pathlib import Path

from mixsnr import tasks
from mixsnr.corpus.export.challenge import challenge_files
from mixsnr.corpus.export.dcase import dcase_files
from mixsnr.corpus.export.huggingface import huggingface_files
from mixsnr.corpus.export.label_files import audacity_files, raven_files, textgrid_files
from mixsnr.corpus.export.lhotse import lhotse_files
from mixsnr.corpus.export.parts import card_text
from mixsnr.corpus.layout import disk_name
from mixsnr.corpus.manifests import UNKNOWN_FILE
from mixsnr.corpus.not_a_corpus import EXPORT
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing import card
from mixsnr.errors import InputError, plural, suggestion, warn
from mixsnr.output_files import OutputFolder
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
    output = OutputFolder(folder, EXPORT, force=force)
    if (count := len(data.manifests.unknown)) and form != "challenge":
        warn(
            f"the export cannot carry what manifests/{UNKNOWN_FILE} marks as unknown "
            f"({plural(count, 'row')}). Other tools will score that time as holding no event."
        )
    files = {disk_name(name): write for name, write in FORMATS[form](data)}
    files.setdefault(card.FILE_NAME, lambda path: write_text(path, card_text(data)))
    with output.writing(files) as scratch:
        for name, write in tasks.progress(
            files.items(), total=len(files), what="exporting", unit="file"
        ):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            write(scratch / name)
    return list(files)
