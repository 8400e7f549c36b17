"""The names of the files in a corpus and in an export, and what to say of a folder that is neither.

docs/reference/corpus-format.md shows the layout. Paths in the manifests always use forward slashes.
"""

import os
from pathlib import Path

from mixsnr.files.api import Checksums, OutputKind, checksums, unchanged_since
from mixsnr.labels.api import file_name
from mixsnr.migrations.corpora import EXPORT_LIST, listed_export_files

DESCRIPTION_FILE, CARD = "corpus.json", "README.md"
LOCAL_FILE = ".local-paths.json"
"""This file says where the sources are on this machine, so no export has it."""
FRAMES_FILE = ".mixsnr-frames.json"
"""This file lies among a challenge's test files, and tells `detect` which frames they have."""
CHALLENGE_KEY, CHALLENGE_PUBLIC, SUBMISSION = "key.csv", "public", "empty_submission.csv"

_DEEPEST_EXPORT_FOLDER = 4


def snr_name(snr_db: float) -> str:
    """Name an SNR. `p` stands for the decimal point, which tools would take for a suffix."""
    return f"snr{snr_db:g}".replace(".", "p")


def name_prefix(scene: str, condition: str) -> str:
    """Return how the names of a scene's files under one condition begin."""
    return f"{file_name(scene)}_{file_name(condition)}" if condition else file_name(scene)


def stem_paths(scene: str, condition: str) -> list[str]:
    prefix = name_prefix(scene, condition)
    return [f"stems/{prefix}_foreground.wav", f"stems/{prefix}_background.wav"]


def disk_name(path: str) -> str:
    """Return a manifest's path as the system takes it: in UTF-8, if the locale cannot encode it."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        return os.fsdecode(path.encode())
    return path


def manifest_folder(corpus: Path) -> Path:
    """Return the folder of the manifests. In a copy without audio, they may lie at the top."""
    is_flat = (corpus / "mixtures.csv").is_file() and not (corpus / "manifests").is_dir()
    return corpus if is_flat else corpus / "manifests"


def work_folder(corpus: Path) -> Path:
    """Return the hidden folder in which a corpus is built.

    It lies beside the corpus, or within it if that is a mount point or the current folder, whose
    parent may be on another disk or closed to the user. An interrupted build keeps its place.
    """
    corpus = corpus.resolve()
    beside, inside = (home / f".{corpus.name}.partial" for home in (corpus.parent, corpus))
    usual = inside if os.path.ismount(corpus) or Path.cwd().is_relative_to(corpus) else beside
    return next(filter(Path.is_dir, (usual, inside, beside)), usual)


def _export_without_record(folder: Path) -> Checksums:
    """List the files of an older export. Its key cannot be made again, so it is never replaced."""
    if not (names := [name for name in listed_export_files(folder) if name != CHALLENGE_KEY]):
        return {}
    return checksums(folder, unchanged_since(folder, [*names, EXPORT_LIST], EXPORT_LIST))


EXPORT = OutputKind("export", _export_without_record)


def why_not_a_corpus(folder: Path) -> str:
    """Say what a folder without a corpus.json is, and what to do."""
    if work_folder(folder).is_dir():
        return (
            "its build was interrupted, or is still running. Run the same `mixsnr build` again to "
            "finish it."
        )
    if not folder.exists():
        return "not a corpus: there is no such folder. Check the path, or run `mixsnr build`."
    if advice := export_advice(folder):
        return advice
    if ((parent := folder.resolve().parent) / DESCRIPTION_FILE).is_file():
        return f"part of a corpus. Give the whole: {parent}"
    return f"not a corpus: it has no {DESCRIPTION_FILE}. Check the path, or run `mixsnr build`."


def export_advice(path: Path) -> str | None:
    """Say what to do if a path is an export or lies in one. Return None for any other path."""
    path = path.resolve()
    for folder in (path, *path.parents[:_DEEPEST_EXPORT_FOLDER]):
        part_of = "" if folder == path else "part of "
        # An export may share its folder with other things, so its record must list the path.
        names = EXPORT.recorded(folder) or listed_export_files(folder)
        is_recorded = any((folder / name).is_relative_to(path) for name in names)
        public = folder / CHALLENGE_PUBLIC if is_recorded or folder == path else folder
        if (public / SUBMISSION).is_file() or (folder / SUBMISSION).is_file():
            return (
                f"{part_of}a challenge that `mixsnr export` wrote, not a corpus. Its author scores "
                "a submission with `mixsnr eval CORPUS --predictions SUBMISSION --key "
                f"{CHALLENGE_KEY}`, on the corpus that it came from. To make a submission, run "
                f"`mixsnr detect` on {CHALLENGE_PUBLIC}/test. If there is a train split, the "
                f"folder {CHALLENGE_PUBLIC} opens as a corpus of it."
            )
        if is_recorded or (folder == path and _has_card_without_manifests(folder)):
            return (
                f"{part_of}an export that `mixsnr export` wrote for other tools, not a corpus. "
                "Give the corpus that it was made from. Without that, `mixsnr score` scores "
                "predictions against the labels of a DCASE, Audacity, TextGrid or Raven export."
            )
    return None


def _has_card_without_manifests(folder: Path) -> bool:
    """Recognise a copy of an export that has lost its hidden record."""
    if not (folder / CARD).is_file() or (folder / "manifests").exists():
        return False
    return b"Made with mixsnr " in (folder / CARD).read_bytes()
