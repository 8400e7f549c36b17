"""corpus.json: what kind of corpus this is, and how it was made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from mixsnr import limits
from mixsnr.audio.frames import FrameGrid
from mixsnr.corpus.not_a_corpus import as_part_of_export
from mixsnr.errors import InputError
from mixsnr.text.files import parse_document, read_text, write_json
from mixsnr.transforms.weighting import Weighting
from mixsnr.version import FORMAT_VERSION, __version__, library_versions

_AUDIO_LIBRARIES = ("numpy", "scipy", "soxr", "soundfile", "av", "python-stretch")
FILE_NAME = "corpus.json"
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


@dataclass(frozen=True)
class Description:
    grid: FrameGrid
    targets: tuple[str, ...]
    recipe: dict[str, Any] | None
    """With its defaults filled in; None for imported recordings."""
    source_roots: dict[str, str] = field(default_factory=dict)
    """Where each kind of source was found, as seen from the corpus."""
    recipe_folder: str | None = None
    """Where the recipe's own paths start, as seen from the corpus."""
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

    def write(self, folder: Path) -> None:
        document = {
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
            "source_roots": self.source_roots,
            "recipe_folder": self.recipe_folder,
            "skipped": self.skipped,
            "withheld": self.withheld,
            "recipe": self.recipe,
        }
        write_json(folder / FILE_NAME, document)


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
            recipe=document["recipe"] and dict(document["recipe"]),
            source_roots=dict(document["source_roots"]),
            recipe_folder=document.get("recipe_folder") and str(document["recipe_folder"]),
            skipped=list(document["skipped"]),
            builtin_sounds=bool(document["builtin_sounds"]),
            fingerprint=str(document["fingerprint"]),
            mixsnr_version=str(document["mixsnr_version"]),
            format_version=document["format_version"],
            plan_fingerprint=str(document.get("plan_fingerprint", "")),
            libraries=dict(document.get("libraries", {})),
            withheld=list(document.get("withheld", [])),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged ({error!r}). Restore it from a copy.") from None


def manifest_folder(corpus: Path) -> Path:
    """Manifests that are handed on without audio may lie right beside corpus.json."""
    flat = (corpus / "mixtures.csv").is_file() and not (corpus / "manifests").is_dir()
    return corpus if flat else corpus / "manifests"
