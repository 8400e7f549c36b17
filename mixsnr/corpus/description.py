"""corpus.json: what kind of corpus this is, and how it was made."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from mixsnr import limits
from mixsnr.audio.api import FrameGrid, Weighting
from mixsnr.corpus.not_a_corpus import as_part_of_export
from mixsnr.errors import Caveat, InputError, MixsnrWarning, Overlap
from mixsnr.files.api import (
    parse_document,
    read_text,
    shareable_recipe,
    without_local_paths,
    write_json,
)
from mixsnr.migrations.corpora import upgrade_description
from mixsnr.recipe.api import USUAL_SPLITS
from mixsnr.version import FORMAT_VERSION, __version__, library_versions

_AUDIO_LIBRARIES = ("numpy", "scipy", "soxr", "soundfile", "av", "python-stretch")
FILE_NAME = "corpus.json"
LOCAL_FILE = ".local-paths.json"
"""It says where the sources are on this machine. No export has it."""
FRAMES_FILE = ".mixsnr-frames.json"
"""It tells `detect` the frames of a challenge's test files, which it lies among."""

BUILTIN_NOTE = (
    "This corpus holds mixsnr's built-in synthetic sounds. They are stand-ins for trying the "
    "pipeline: scores on them say nothing about real audio."
)


def title_of(about: Mapping[str, str]) -> str:
    """A benchmark's name and version. It is blank without a name."""
    return f"{about['name']} {about.get('version', '')}".rstrip() if "name" in about else ""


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
    """For a check that an evaluation makes again, its name: "overlap", or that of a control."""


@dataclass(frozen=True)
class Locations:
    """Where the sources are on this machine. Folders are as seen from the corpus."""

    source_roots: dict[str, list[str]] = field(default_factory=dict)
    """The folders that the paths of each kind of source start from."""
    recipe_folder: str | None = None
    recipe: dict[str, Any] | None = None
    """With its whole paths, which start from `recipe_folder`."""


@dataclass(frozen=True)
class Description:
    grid: FrameGrid
    targets: tuple[str, ...]
    recipe: dict[str, Any] | None
    """With its defaults filled in; None for imported recordings."""
    locations: Locations = field(default_factory=Locations)
    skipped: list[dict[str, str]] = field(default_factory=list)
    builtin_sounds: bool = False
    fingerprint: str = ""
    mixsnr_version: str = __version__
    plan_fingerprint: str = ""
    libraries: dict[str, str] = field(default_factory=dict)
    """The releases that made its audio."""
    withheld: list[str] = field(default_factory=list)
    """The splits that a challenge keeps back. The recipe then has no seed."""
    grouping: str = ""
    """A sentence on how the sources were grouped."""
    warnings: tuple[StoredWarning, ...] = ()
    challenge_salt: str = ""
    """If it is set, a challenge's names come from it, and not from the plan's fingerprint."""
    scaled_stems: bool = False
    """Whether the stems on disk were turned down with their mixtures. New stems never are."""
    absent_frame_columns: tuple[str, ...] = ()
    """The columns that the frames.csv on disk does not have."""

    def with_warnings(
        self, given: Iterable[tuple[str, type[Warning]]], shortcuts: Mapping[str, str] | None = None
    ) -> "Description":
        """Add those that `collecting_warnings` has gathered, and the caveats of the controls."""
        checks = {text: control for control, text in (shortcuts or {}).items()}
        new = set()
        for text, kind in given:
            if issubclass(kind, MixsnrWarning):
                check = "overlap" if kind is Overlap else checks.get(text, "")
                new.add(StoredWarning(without_local_paths(text), issubclass(kind, Caveat), check))
        return replace(self, warnings=tuple(sorted({*self.warnings, *new})))

    def made_here(self) -> "Description":
        return replace(self, libraries=library_versions(*_AUDIO_LIBRARIES))

    @property
    def about(self) -> dict[str, str]:
        """The recipe's [about]."""
        return dict((self.recipe or {}).get("about") or {})

    @property
    def kind(self) -> CorpusKind:
        if self.recipe is None:
            return CorpusKind.IMPORTED
        return CorpusKind.RECORDINGS if "recordings" in self.recipe else CorpusKind.SYNTHETIC

    @property
    def audio_format(self) -> str:
        return (self.recipe or {}).get("format", "float")

    @property
    def gain_domain(self) -> str:
        return (self.recipe or {}).get("gain_domain", "power")

    @property
    def weighting(self) -> Weighting:
        return (self.recipe or {}).get("weighting", "flat")

    @property
    def splits_by_time(self) -> bool:
        """Whether splits take separate stretches of the same backgrounds."""
        return (self.recipe or {}).get("backgrounds", {}).get("disjoint") == "time"

    @property
    def measured_room_conditions(self) -> set[str]:
        conditions = (self.recipe or {}).get("conditions") or {}
        return {name for name, own in conditions.items() if (own.get("room") or {}).get("source")}

    @property
    def target_class(self) -> str:
        """The one class that a detector scores, for formats that need its name."""
        return self.targets[0] if len(self.targets) == 1 else "target"

    @property
    def settings(self) -> tuple[object, ...]:
        """What the fingerprint covers beside the manifests."""
        return self.grid.sample_rate, self.grid.length_s, self.grid.hop_s, self.targets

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
            "target": self.targets,
            "builtin_sounds": self.builtin_sounds,
            "grouping": self.grouping,
            "warnings": [warning._asdict() for warning in self.warnings],
            "skipped": without_local_paths(self.skipped),
            "withheld": self.withheld,
            "challenge_salt": self.challenge_salt,
            "recipe": self.recipe,
        }

    def write_frames(self, path: Path) -> None:
        document = self.to_json()
        write_json(path, {key: document[key] for key in ("format_version", "frames")})

    def write(self, folder: Path) -> None:
        if self.locations.source_roots:
            write_json(
                folder / LOCAL_FILE, {"format_version": FORMAT_VERSION} | asdict(self.locations)
            )
        write_json(folder / FILE_NAME, self.to_json())


def partial_name(corpus: Path) -> str:
    """The hidden folder that a build works in."""
    return f".{corpus.name}.partial"


def read_description(folder: Path) -> Description:
    path = folder / FILE_NAME
    if not path.is_file():
        whole = folder.resolve()
        if any((home / partial_name(whole)).is_dir() for home in (whole.parent, whole)):
            raise InputError(
                f"{folder}: its build was interrupted, or is still running. Run the same "
                "`mixsnr build` again to finish it."
            )
        if advice := as_part_of_export(folder):
            raise InputError(f"{folder}: {advice}")
        if folder.exists() and (whole.parent / FILE_NAME).is_file():
            raise InputError(f"{folder}: part of a corpus. Give the whole: {whole.parent}")
        what = f"it has no {FILE_NAME}" if folder.exists() else "there is no such folder"
        raise InputError(f"{folder}: not a corpus: {what}. Check the path, or run `mixsnr build`.")
    document = parse_document(read_text(path), where=path)
    try:
        document = upgrade_description(document)
        grid = FrameGrid(int(document["sample_rate"]), *_frames_s(document))
        if grid.sample_rate < 1:
            raise ValueError("sample_rate out of range")
        return Description(
            grid=grid,
            targets=tuple(document["target"]),
            recipe=shareable_recipe(document["recipe"] and dict(document["recipe"])),
            locations=_locations(document.get("locations"), folder / LOCAL_FILE),
            skipped=list(document["skipped"]),
            builtin_sounds=bool(document["builtin_sounds"]),
            fingerprint=str(document["fingerprint"]),
            mixsnr_version=str(document["mixsnr_version"]),
            plan_fingerprint=str(document["plan_fingerprint"]),
            libraries=dict(document["libraries"]),
            withheld=list(document["withheld"]),
            grouping=str(document["grouping"]),
            warnings=tuple(StoredWarning(**own) for own in document["warnings"]),
            challenge_salt=str(document["challenge_salt"]),
            scaled_stems=document.get("scaled_stems", False),
            absent_frame_columns=tuple(document.get("absent_frame_columns", ())),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged ({error!r}). Restore it from a copy.") from None


def _locations(values: dict[str, Any] | None, local_file: Path) -> Locations:
    if values is None and local_file.is_file():
        values = parse_document(read_text(local_file), where=local_file)
    if values is None:
        return Locations()
    return Locations(dict(values["source_roots"]), values["recipe_folder"], values["recipe"])


def manifest_folder(corpus: Path) -> Path:
    """Manifests that are handed on without audio may lie right beside corpus.json."""
    flat = (corpus / "mixtures.csv").is_file() and not (corpus / "manifests").is_dir()
    return corpus if flat else corpus / "manifests"


def frames_of_mixture(file: Path) -> tuple[float, float] | None:
    """Return the length and the hop of its frames, if a file belongs to a corpus or a challenge."""
    folder = file.absolute().parent
    places = [folder / FRAMES_FILE]
    if folder.name in ("audio", *USUAL_SPLITS):
        places.append(folder.parent / FILE_NAME)
    for path in filter(Path.is_file, places):
        try:
            return _frames_s(parse_document(read_text(path), where=path))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: damaged ({error!r}). Restore it from a copy.") from None
    return None


def _frames_s(document: dict[str, Any]) -> tuple[float, float]:
    return limits.check_frames((document["frames"]["length_s"], document["frames"]["hop_s"]))
