"""The names of splits, and their order."""

from collections.abc import Iterable

from mixsnr.labels.api import clean, fold

USUAL_SPLITS = ("train", "validation", "test")


def in_split_order(splits: Iterable[str]) -> list[str]:
    """The usual splits first, and then any others by name."""
    names = set(splits)
    return [name for name in USUAL_SPLITS if name in names] + sorted(names - set(USUAL_SPLITS))


def split_name(text: str) -> str:
    """One spelling for each split, in recipes and catalogues alike."""
    name = clean(text).casefold()
    usual = {"training": "train", "val": "validation", "valid": "validation", "testing": "test"}
    return usual.get(fold(name), name)
