"""Say what a folder is, when it was given as a corpus and is something else of ours."""

from pathlib import Path

from mixsnr.files.api import Checksums, OutputKind, checksums, unchanged_since
from mixsnr.migrations.corpora import EXPORT_LIST, listed_export_files

CHALLENGE_KEY, CHALLENGE_PUBLIC, SUBMISSION = "key.csv", "public", "empty_submission.csv"
_CARD_MARK = b"Made with mixsnr "
_DEEPEST_FOLDER = 4


def as_part_of_export(path: Path) -> str | None:
    """What to do with an export, or with a file or folder in one. None for anything else."""
    if not path.exists():
        return None
    whole = path.resolve()
    for folder in (whole, *whole.parents[:_DEEPEST_FOLDER]):
        what = "" if folder == whole else "part of "
        is_recorded = _is_recorded(folder, whole)
        public = folder / CHALLENGE_PUBLIC if is_recorded or folder == whole else folder
        if (public / SUBMISSION).is_file() or (folder / SUBMISSION).is_file():
            return (
                f"{what}a challenge that `mixsnr export` wrote, not a corpus. Its author scores a "
                "submission with `mixsnr eval CORPUS --predictions SUBMISSION --key "
                f"{CHALLENGE_KEY}`, on the corpus that it came from. To make a submission, run "
                f"`mixsnr detect` on {CHALLENGE_PUBLIC}/test. If there is a train split, the "
                f"folder {CHALLENGE_PUBLIC} opens as a corpus of it."
            )
        if is_recorded or (folder == whole and _has_only_a_card(folder)):
            return (
                f"{what}an export that `mixsnr export` wrote for other tools, not a corpus. Give "
                "the corpus that it was made from. Without that, `mixsnr score` scores "
                "predictions against the labels of a DCASE, Audacity, TextGrid or Raven export."
            )
    return None


def _without_a_record(folder: Path) -> Checksums:
    """The key of such a challenge cannot be made again, so it is never replaced."""
    if not (names := [name for name in listed_export_files(folder) if name != CHALLENGE_KEY]):
        return {}
    return checksums(folder, unchanged_since(folder, [*names, EXPORT_LIST], EXPORT_LIST))


EXPORT = OutputKind("export", _without_a_record)


def _is_recorded(folder: Path, path: Path) -> bool:
    """An export may share its folder with other things."""
    names = EXPORT.recorded(folder) or listed_export_files(folder)
    return any((folder / name).is_relative_to(path) for name in names)


def _has_only_a_card(folder: Path) -> bool:
    """A copy of an export may have lost its hidden files."""
    card = folder / "README.md"
    if not card.is_file() or (folder / "manifests").exists():
        return False
    with card.open("rb") as file:
        return _CARD_MARK in file.read(1 << 16)
