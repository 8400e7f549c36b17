"""The names of a corpus's files, and how much room they take."""

import os

from mixsnr.audio.api import FORMATS
from mixsnr.labels.api import file_name
from mixsnr.recipe.api import Recipe

_FRAME_ROW_BYTES = 50
_MIXTURE_BYTES = 300


def snr_name(snr_db: float) -> str:
    """`p` stands for the decimal point, so that no tool takes part of the name for a suffix."""
    return f"snr{snr_db:g}".replace(".", "p")


def mixture_name(scene: str, snr_db: float, condition: str = "") -> str:
    return f"{_prefix(scene, condition)}_{snr_name(snr_db)}"


def mixture_paths(scene: str, condition: str, recipe: Recipe) -> list[str]:
    suffix = FORMATS[recipe.format].suffix
    return [f"audio/{mixture_name(scene, snr_db, condition)}{suffix}" for snr_db in recipe.snr_db]


def stem_paths(scene: str, condition: str) -> list[str]:
    prefix = _prefix(scene, condition)
    return [f"stems/{prefix}_{track}.wav" for track in ("foreground", "background")]


def _prefix(scene: str, condition: str) -> str:
    return f"{file_name(scene)}_{file_name(condition)}" if condition else file_name(scene)


def disk_name(name: str) -> str:
    """A path from the manifests as the system takes it: in UTF-8 where the locale lacks it."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name


def corpus_bytes(recipe: Recipe, *, scenes: int, duration_s: float, stems: bool) -> int:
    """The size of a corpus whose scenes add up to `duration_s`. FLAC will come in under it."""
    conditions = max(len(recipe.conditions), 1)
    width = len(recipe.snr_db) * FORMATS[recipe.format].bits // 8 + (8 if stems else 0)
    per_second = conditions * width * recipe.sample_rate + _FRAME_ROW_BYTES / recipe.frames.hop_s
    mixtures = scenes * conditions * len(recipe.snr_db)
    return round(duration_s * per_second) + _MIXTURE_BYTES * mixtures
