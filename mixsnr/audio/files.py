"""Tell audio files from other files, and say which files cannot be used or were passed over."""

import contextlib
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path

import soundfile

from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.files.paths import file_sha256, file_state

AUDIO_SUFFIXES = frozenset(
    {
        *(".wav", ".wave", ".w64", ".rf64", ".aif", ".aiff", ".aifc", ".au", ".caf", ".sph"),
        *(".flac", ".wv", ".ape", ".ogg", ".oga", ".opus", ".mp3", ".aac", ".ac3", ".amr", ".wma"),
        *(".m4a", ".m4b", ".mp4", ".mov", ".3gp", ".mka", ".mkv", ".webm"),
    }
)
_TEXT_SUFFIXES = {"", ".txt", ".md", ".csv", ".tsv", ".json", ".toml", ".pdf"}
_REMEDY = "Convert any that hold audio to WAV or FLAC."


class BadAudio(InputError):
    """An audio file cannot be used. The `reason` follows its name, and ends with a remedy."""

    def __init__(self, path: object, reason: str) -> None:
        super().__init__(path, reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.reason}"


def corrupt(path: object, detail: object) -> BadAudio:
    """Return the error for a file that cannot be decoded."""
    detail = str(detail).rstrip(".")
    return BadAudio(path, f"corrupt, or not audio ({detail}). Replace or remove it.")


@contextlib.contextmanager
def as_bad_audio(path: Path | str) -> Iterator[None]:
    """Turn the errors of the system and of soundfile into a `BadAudio` that names the file."""
    try:
        yield
    except FileNotFoundError:
        raise BadAudio(path, "missing. Restore it, or correct the path.") from None
    except OSError as error:
        raise BadAudio(path, f"cannot be read ({error.strerror}). Check the path.") from None
    except soundfile.LibsndfileError as error:
        raise corrupt(path, error.error_string) from None


def readable_sha256(path: Path | str) -> str:
    """Return the checksum of an audio file. The file is read again only if it has been touched."""
    with as_bad_audio(path):
        return _sha256_in_state(path, file_state(path))


@lru_cache(1 << 16)
def _sha256_in_state(path: Path | str, state: tuple[object, ...]) -> str:
    return file_sha256(path)


def is_audio(name: str) -> bool:
    return _suffix(name) in AUDIO_SUFFIXES


def _suffix(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def kinds_of_file(names: Iterable[str]) -> str:
    """Count files by their extension, as in "2 .mat files (such as a.mat), 1 .zip file (b.zip)"."""
    names = list(names)
    kinds = []
    for suffix, count in Counter(map(_suffix, names)).most_common():
        example = next(name for name in names if _suffix(name) == suffix)
        kind = plural(count, f"{suffix} file".strip()) + ("" if suffix else " with no extension")
        kinds.append(f"{kind} ({'such as ' if count > 1 else ''}{example})")
    return listing(kinds)


def say_what_is_unused(folder: Path, names: Iterable[str]) -> None:
    """Warn that these files of a folder were passed over."""
    if names := sorted(names):
        remedy = "" if set(map(_suffix, names)) <= _TEXT_SUFFIXES else f" {_REMEDY}"
        warn(f"{os.path.normpath(folder)}: passed over {kinds_of_file(names)}.{remedy}")


def no_audio_among(names: Sequence[str]) -> str:
    """Return the words that follow a folder's name when none of its files is audio."""
    if not names:
        return "holds no audio files, nor any others that are not hidden. Check the path."
    return (
        f"holds no audio files. Passed over {kinds_of_file(names)}. Check the path, and unpack any "
        f"archives. {_REMEDY}"
    )
