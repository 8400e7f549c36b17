"""A corpus's folder: the names of its files, and corpus.json, which says how it was made.

docs/reference/corpus-format.md shows the layout. Paths in the manifests always use forward slashes.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from mixsnr import limits
from mixsnr.audio.band import Band
from mixsnr.audio.frames import FrameGrid
from mixsnr.audio.levels import LevelFilter, Weighting, describe_levels, level_filter
from mixsnr.audio.write import FORMATS
from mixsnr.errors import Caveat, InputError, MixsnrWarning, Overlap
from mixsnr.files.output import Checksums, OutputKind, checksums, unchanged_since
from mixsnr.files.paths import shareable_recipe, without_local_paths
from mixsnr.files.text import parse_document, read_text, write_json
from mixsnr.labels.names import file_name
from mixsnr.migrations import EXPORT_LIST, listed_export_files, upgrade_description
from mixsnr.recipe.model import USUAL_SPLITS
from mixsnr.version import FORMAT_VERSION, __version__, library_versions

T = TypeVar("T")

DESCRIPTION_FILE, CARD = "corpus.json", "README.md"
LOCAL_FILE = ".local-paths.json"
"""This file says where the sources are on this machine, so no export has it."""
FRAMES_FILE = ".mixsnr-frames.json"
"""This file lies among a challenge's test files, and tells `detect` their frames and their band."""
CHALLENGE_KEY, CHALLENGE_PUBLIC, SUBMISSION = "key.csv", "public", "empty_submission.csv"

_DEEPEST_EXPORT_FOLDER = 4
_AUDIO_LIBRARIES = ("numpy", "scipy", "soxr", "soundfile", "av", "python-stretch")

_INTERRUPTED = (
    "the command that was writing it was interrupted, or is still running. Run the same `mixsnr "
    "build`, `import` or `rebuild` again to finish it."
)

BUILTIN_NOTE = (
    "This corpus holds mixsnr's built-in synthetic sounds. They are stand-ins for trying the "
    "pipeline: scores on them say nothing about real audio."
)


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


def check_not_moving(corpus: Path) -> None:
    """Refuse a corpus that is partly replaced. Its corpus.json is the last file to move in."""
    if (work_folder(corpus) / "ready" / DESCRIPTION_FILE).exists():
        raise InputError(f"{corpus}: {_INTERRUPTED}")


class CorpusKind(StrEnum):
    SYNTHETIC = "synthetic"
    RECORDINGS = "recordings"
    """Whole recordings, to which a recipe has added backgrounds."""
    IMPORTED = "imported"


class StoredWarning(NamedTuple):
    """A warning that `build` or `import` gave."""

    text: str
    caveat: bool
    check: str = ""
    """If an evaluation makes the same check again, its name: "overlap", or that of a control."""


@dataclass(frozen=True)
class Locations:
    """Where the sources are on this machine. Folders are relative to the corpus."""

    source_roots: dict[str, list[str]] = field(default_factory=dict)
    """For each kind of source, the folders that its paths start from."""
    recipe_folder: str | None = None
    recipe: dict[str, Any] | None = None
    """The recipe with its whole paths, which start from `recipe_folder`."""


@dataclass(frozen=True)
class Description:
    grid: FrameGrid
    targets: tuple[str, ...]
    recipe: dict[str, Any] | None
    """The recipe with its defaults filled in, or None for imported recordings."""
    band_hz: Band | None = None
    """The band in which every level and SNR is measured, or None for all frequencies."""
    locations: Locations = field(default_factory=Locations)
    skipped: list[dict[str, str]] = field(default_factory=list)
    builtin_sounds: bool = False
    fingerprint: str = ""
    plan_fingerprint: str = ""
    mixsnr_version: str = __version__
    libraries: dict[str, str] = field(default_factory=dict)
    """The releases that made the audio."""
    withheld: list[str] = field(default_factory=list)
    """The splits that a challenge keeps back. Its recipe has no seed."""
    grouping: str = ""
    """A sentence on how the sources were grouped."""
    warnings: tuple[StoredWarning, ...] = ()
    challenge_salt: str = ""
    """If this is set, a challenge's file names come from it and not from the plan's fingerprint."""
    scaled_stems: bool = False
    """Whether the stems on disk were turned down with their mixtures. New stems never are."""
    absent_frame_columns: tuple[str, ...] = ()
    """The columns that the frames.csv on disk does not have."""

    def with_warnings(
        self, given: Iterable[tuple[str, type[Warning]]], shortcuts: Mapping[str, str] | None = None
    ) -> "Description":
        """Add what `collecting_warnings` gathered. `shortcuts` has the caveat of each control."""
        checks = {text: control for control, text in (shortcuts or {}).items()}
        warnings = set(self.warnings)
        for text, kind in given:
            if issubclass(kind, MixsnrWarning):
                check = "overlap" if kind is Overlap else checks.get(text, "")
                is_caveat = issubclass(kind, Caveat)
                warnings.add(StoredWarning(without_local_paths(text), is_caveat, check))
        return replace(self, warnings=tuple(sorted(warnings)))

    def with_installed_libraries(self) -> "Description":
        return replace(self, libraries=library_versions(*_AUDIO_LIBRARIES))

    def _key(self, key: str, default: Any) -> Any:
        """Return the value of a key of the recipe. An import has none, and takes the default."""
        return (self.recipe or {}).get(key) or default

    @property
    def about(self) -> dict[str, str]:
        return dict(self._key("about", {}))

    @property
    def scoring(self) -> dict[str, Any]:
        """The keys of [scoring] that the recipe gives."""
        return dict(self._key("scoring", {}))

    @property
    def kind(self) -> CorpusKind:
        if self.recipe is None:
            return CorpusKind.IMPORTED
        return CorpusKind.RECORDINGS if "recordings" in self.recipe else CorpusKind.SYNTHETIC

    @property
    def audio_format(self) -> str:
        return self._key("format", "float")

    @property
    def gain_domain(self) -> str:
        return self._key("gain_domain", "power")

    @property
    def weighting(self) -> Weighting:
        return self._key("weighting", "flat")

    @property
    def level_filter(self) -> LevelFilter:
        return level_filter(self.weighting, self.band_hz, self.grid.sample_rate)

    @property
    def snrs_are(self) -> str:
        """How the SNRs are measured, in words, or a blank if all frequencies count alike."""
        return describe_levels(self.weighting, self.band_hz)

    @property
    def splits_by_time(self) -> bool:
        """Whether the splits take separate stretches of the same backgrounds."""
        return self._key("backgrounds", {}).get("disjoint") == "time"

    @property
    def measured_room_conditions(self) -> set[str]:
        conditions = self._key("conditions", {}).items()
        return {name for name, keys in conditions if (keys.get("room") or {}).get("source")}

    @property
    def background_conditions(self) -> tuple[str, ...]:
        """The names of the conditions that set a background, in the recipe's order."""
        conditions = self._key("conditions", {}).items()
        return tuple(name for name, keys in conditions if keys.get("background"))

    @property
    def settings(self) -> tuple[object, ...]:
        """What the fingerprint covers beside the manifests."""
        return self.grid.sample_rate, self.grid.length_s, self.grid.hop_s, self.targets

    @property
    def plan_settings(self) -> list[object]:
        """What the plan's fingerprint covers beside the manifests."""
        settings = [*self.settings[:3], *sorted(self.targets)]
        settings += [FORMATS[self.audio_format].full_scale, self.gain_domain, self.weighting]
        if self.recipe and self.kind is CorpusKind.SYNTHETIC:
            fades_clips = bool(self._key("events", {}).get("trim_db", True))
            settings += [self.recipe.get("level_dbfs"), fades_clips]
        return [*settings, *(self.band_hz or ())]

    def to_json(self) -> dict[str, Any]:
        """Return what corpus.json holds."""
        return {
            "format_version": FORMAT_VERSION,
            "mixsnr_version": self.mixsnr_version,
            "kind": self.kind,
            "fingerprint": self.fingerprint,
            "plan_fingerprint": self.plan_fingerprint,
            "libraries": self.libraries,
            "sample_rate": self.grid.sample_rate,
            "frames": {"length_s": self.grid.length_s, "hop_s": self.grid.hop_s},
            "band_hz": self.band_hz,
            "target": self.targets,
            "builtin_sounds": self.builtin_sounds,
            "grouping": self.grouping,
            "warnings": [warning._asdict() for warning in self.warnings],
            "skipped": without_local_paths(self.skipped),
            "withheld": self.withheld,
            "challenge_salt": self.challenge_salt,
            "recipe": self.recipe,
        }

    def write(self, path: Path) -> None:
        """Write corpus.json, and beside it the file of local paths if there are any."""
        if self.locations.source_roots:
            local = {"format_version": FORMAT_VERSION} | asdict(self.locations)
            write_json(path.with_name(LOCAL_FILE), local)
        write_json(path, self.to_json())


def title_of(about: Mapping[str, str]) -> str:
    """Return a benchmark's name and version, or a blank if it has no name."""
    return f"{about['name']} {about.get('version', '')}".rstrip() if "name" in about else ""


def read_description(folder: Path) -> Description:
    path, local_file = folder / DESCRIPTION_FILE, folder / LOCAL_FILE
    if not path.is_file():
        raise InputError(f"{folder}: {why_not_a_corpus(folder)}")
    document = parse_document(read_text(path), where=path)
    if local_file.is_file():
        document["locations"] = parse_document(read_text(local_file), where=local_file)
    try:
        document = upgrade_description(document)
        grid = FrameGrid(int(document["sample_rate"]), *_frames_s(document))
        if grid.sample_rate < 1:
            raise ValueError("sample_rate out of range")
        recipe = shareable_recipe(document["recipe"])
        fields = document | {"grid": grid, "targets": document["target"], "recipe": recipe}
        fields["band_hz"] = _band_hz(document)
        description = TypeAdapter(Description).validate_python(fields)
        if missing := description.to_json().keys() - document.keys():
            raise KeyError(min(missing))
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path, error) from None
    return description


def frames_of_mixture(file: Path) -> tuple[float, float] | None:
    """Return the length and the hop of its frames, if a file belongs to a corpus or a challenge."""
    return _read_beside(file, _frames_s)


def band_of_mixture(file: Path) -> Band | None:
    """Return its band, if a file belongs to a corpus or a challenge that has one."""
    return _read_beside(file, _band_hz)


def _read_beside(file: Path, read: Callable[[dict[str, Any]], T]) -> T | None:
    """Read something from the description of the corpus or the challenge that a file lies in."""
    folder = file.absolute().parent
    places = [folder / FRAMES_FILE]
    if folder.name in ("audio", *USUAL_SPLITS):
        places.append(folder.parent / DESCRIPTION_FILE)
    for path in filter(Path.is_file, places):
        try:
            return read(parse_document(read_text(path), where=path))
        except (KeyError, TypeError, ValueError) as error:
            raise _damaged(path, error) from None
    return None


def _band_hz(document: dict[str, Any]) -> Band | None:
    band_hz = document.get("band_hz")
    return None if band_hz is None else limits.check_band(band_hz)


def _frames_s(document: dict[str, Any]) -> tuple[float, float]:
    return limits.check_frames((document["frames"]["length_s"], document["frames"]["hop_s"]))


def _damaged(path: Path, error: Exception) -> InputError:
    fault = repr(error)
    if isinstance(error, ValidationError):
        fault = "{loc[0]}: {msg}".format(**error.errors()[0])
    return InputError(f"{path}: damaged ({fault}). Restore it from a copy.")


# Folders that are not corpora.


def _export_without_record(folder: Path) -> Checksums:
    """List the files of an older export. Its key cannot be made again, so it is never replaced."""
    if not (names := [name for name in listed_export_files(folder) if name != CHALLENGE_KEY]):
        return {}
    return checksums(folder, unchanged_since(folder, [*names, EXPORT_LIST], EXPORT_LIST))


EXPORT = OutputKind("export", _export_without_record)


def why_not_a_corpus(folder: Path) -> str:
    """Say what a folder without a corpus.json is, and what to do."""
    if work_folder(folder).is_dir():
        return _INTERRUPTED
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
        # An export may share its folder with other things, so its record must list the path.
        names = EXPORT.recorded(folder) or listed_export_files(folder)
        is_recorded = any((folder / name).is_relative_to(path) for name in names)
        public = folder / CHALLENGE_PUBLIC if is_recorded or folder == path else folder
        if (public / SUBMISSION).is_file() or (folder / SUBMISSION).is_file():
            return (
                "this belongs to a challenge, and is not a corpus. Teams should read "
                f"{CHALLENGE_PUBLIC}/{CARD}. The author scores a submission with `mixsnr eval "
                f"CORPUS --predictions SUBMISSION --key {CHALLENGE_KEY}`."
            )
        if is_recorded or (folder == path and _has_card_without_manifests(folder)):
            return (
                "this belongs to an export that `mixsnr export` wrote for other tools. Give the "
                "corpus that it was made from, or use `mixsnr score` on its label files."
            )
    return None


def _has_card_without_manifests(folder: Path) -> bool:
    """Recognise a copy of an export that has lost its hidden record."""
    if not (folder / CARD).is_file() or (folder / "manifests").exists():
        return False
    return b"Made with mixsnr " in (folder / CARD).read_bytes()
