"""corpus.json: what kind of corpus this is, and how it was made."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from mixsnr import limits
from mixsnr.audio.frames import FrameGrid
from mixsnr.corpus.not_a_corpus import as_part_of_export
from mixsnr.errors import Caveat, InputError, MixsnrWarning, Overlap
from mixsnr.local_paths import shareable_path, without_local_paths
from mixsnr.text.files import parse_document, read_text, write_json
from mixsnr.transforms.weighting import Weighting
from mixsnr.version import FORMAT_VERSION, __version__, library_versions

_AUDIO_LIBRARIES = ("numpy", "scipy", "soxr", "soundfile", "av", "python-stretch")
FILE_NAME = "corpus.json"
LOCAL_FILE = ".local-paths.json"
"""It says where the sources are on this machine. No export has it."""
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
    format_version: int = FORMAT_VERSION
    """That of the file that was read. Whatever is written has the current one."""
    plan_fingerprint: str = ""
    libraries: dict[str, str] = field(default_factory=dict)
    """The releases that made its audio."""
    withheld: list[str] = field(default_factory=list)
    """The splits that a challenge keeps back. The recipe then has no seed."""
    grouping: str = ""
    """A sentence on how the sources were grouped."""
    warnings: tuple[StoredWarning, ...] = ()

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
            "recipe": self.recipe,
        }

    def write(self, folder: Path) -> None:
        if self.locations.source_roots:
            write_json(
                folder / LOCAL_FILE, {"format_version": FORMAT_VERSION} | asdict(self.locations)
            )
        write_json(folder / FILE_NAME, self.to_json())


def with_each_source(section: Any, change: Callable[[dict[str, Any]], dict[str, Any]]) -> Any:
    """Copy a recipe's values, with a change to every table that has a `source`."""
    if isinstance(section, list):
        return [with_each_source(item, change) for item in section]
    if not isinstance(section, dict):
        return section
    copy = {key: with_each_source(value, change) for key, value in section.items()}
    return change(copy) if isinstance(copy.get("source"), str | list) and copy["source"] else copy


def shareable_recipe(recipe: dict[str, Any] | None) -> dict[str, Any] | None:
    """Copy a recipe's values, without the paths that lead out of its folder."""

    def shareable(table: dict[str, Any]) -> dict[str, Any]:
        paths = (key for key in ("source", "root") if isinstance(table.get(key), str))
        return table | {key: shareable_path(table[key]) or "." for key in paths}

    return with_each_source(recipe, shareable)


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
        recipe, locations = _recipe_and_locations(document, folder / LOCAL_FILE)
        frames = document["frames"]
        grid = FrameGrid(
            int(document["sample_rate"]), float(frames["length_s"]), float(frames["hop_s"])
        )
        for time_s in (grid.length_s, grid.hop_s):
            if not limits.MIN_FRAME_S <= time_s <= limits.MAX_FRAME_S or grid.sample_rate < 1:
                raise ValueError("frames or sample_rate out of range")
        return Description(
            grid=grid,
            targets=tuple(document["target"]),
            recipe=recipe,
            locations=locations,
            skipped=list(document["skipped"]),
            builtin_sounds=bool(document["builtin_sounds"]),
            fingerprint=str(document["fingerprint"]),
            mixsnr_version=str(document["mixsnr_version"]),
            format_version=document["format_version"],
            plan_fingerprint=str(document.get("plan_fingerprint", "")),
            libraries=dict(document.get("libraries", {})),
            withheld=list(document.get("withheld", [])),
            grouping=str(document.get("grouping", "")),
            warnings=tuple(StoredWarning(**own) for own in document.get("warnings", [])),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged ({error!r}). Restore it from a copy.") from None


def _recipe_and_locations(
    document: dict[str, Any], local_file: Path
) -> tuple[dict[str, Any] | None, Locations]:
    recipe = document["recipe"] and dict(document["recipe"])
    if document["format_version"] >= 8:
        if not local_file.is_file():
            return recipe, Locations()
        local = parse_document(read_text(local_file), where=local_file)
        return recipe, Locations(
            dict(local["source_roots"]), local["recipe_folder"], local["recipe"]
        )
    # Until format 8 the paths stood in corpus.json, and no groups were found from names.
    roots = {kind: [root] for kind, root in dict(document["source_roots"]).items()}
    if recipe and roots and not document.get("withheld"):
        by_file = with_each_source(recipe, lambda table: table | {"group_by": "file"})
        recipe = by_file | {key: recipe[key] for key in recipe.keys() & {"recordings"}}
    folder = document.get("recipe_folder") and str(document["recipe_folder"])
    return shareable_recipe(recipe), Locations(roots, folder, recipe)


def manifest_folder(corpus: Path) -> Path:
    """Manifests that are handed on without audio may lie right beside corpus.json."""
    flat = (corpus / "mixtures.csv").is_file() and not (corpus / "manifests").is_dir()
    return corpus if flat else corpus / "manifests"
