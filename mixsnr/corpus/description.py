"""corpus.json, which says what kind of corpus this is and how it was made."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from mixsnr import limits
from mixsnr.audio.api import FORMATS, FrameGrid, Weighting
from mixsnr.corpus.layout import DESCRIPTION_FILE, FRAMES_FILE, LOCAL_FILE, why_not_a_corpus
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

BUILTIN_NOTE = (
    "This corpus holds mixsnr's built-in synthetic sounds. They are stand-ins for trying the "
    "pipeline: scores on them say nothing about real audio."
)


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
    def splits_by_time(self) -> bool:
        """Whether the splits take separate stretches of the same backgrounds."""
        return self._key("backgrounds", {}).get("disjoint") == "time"

    @property
    def measured_room_conditions(self) -> set[str]:
        conditions = self._key("conditions", {}).items()
        return {name for name, keys in conditions if (keys.get("room") or {}).get("source")}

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
        return settings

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
        description = TypeAdapter(Description).validate_python(fields)
        if missing := description.to_json().keys() - document.keys():
            raise KeyError(min(missing))
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path, error) from None
    return description


def frames_of_mixture(file: Path) -> tuple[float, float] | None:
    """Return the length and the hop of its frames, if a file belongs to a corpus or a challenge."""
    folder = file.absolute().parent
    places = [folder / FRAMES_FILE]
    if folder.name in ("audio", *USUAL_SPLITS):
        places.append(folder.parent / DESCRIPTION_FILE)
    for path in filter(Path.is_file, places):
        try:
            return _frames_s(parse_document(read_text(path), where=path))
        except (KeyError, TypeError, ValueError) as error:
            raise _damaged(path, error) from None
    return None


def _frames_s(document: dict[str, Any]) -> tuple[float, float]:
    return limits.check_frames((document["frames"]["length_s"], document["frames"]["hop_s"]))


def _damaged(path: Path, error: Exception) -> InputError:
    fault = repr(error)
    if isinstance(error, ValidationError):
        fault = "{loc[0]}: {msg}".format(**error.errors()[0])
    return InputError(f"{path}: damaged ({fault}). Restore it from a copy.")
