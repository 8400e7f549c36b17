"""Make a corpus's audio again from its manifests and sources. Nothing is drawn."""

import os
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

from mixsnr import tasks
from mixsnr.audio.files import walk
from mixsnr.audio.read import BadAudio
from mixsnr.corpus.build import BuildOptions, default_output, render
from mixsnr.corpus.description import FILE_NAME, CorpusKind, Description, manifest_folder
from mixsnr.corpus.manifests import Manifests, SourceRow
from mixsnr.corpus.reading import CorpusData, read_corpus
from mixsnr.corpus.rebuilt_audio import judge_changes
from mixsnr.corpus.writing.plan_reading import KINDS_BY_ROW, to_scene, to_source
from mixsnr.corpus.writing.staging import Staging
from mixsnr.errors import InputError, plural, warn
from mixsnr.labels.names import base_name
from mixsnr.synthesis.clips.cache import cached_audio
from mixsnr.synthesis.clips.decode import source_sha256
from mixsnr.synthesis.clips.preload import preload
from mixsnr.synthesis.plan import Plan
from mixsnr.synthesis.recipe.file import parse_recipe, relative_path
from mixsnr.synthesis.recipe.library import BUILTIN
from mixsnr.synthesis.sources.misread import once_misread
from mixsnr.synthesis.sources.source import Source, on_disk


def rebuild(
    path: Path,
    output: Path | None,
    moved: dict[str, Path],
    options: BuildOptions,
    *,
    accept_changes: bool = False,
) -> CorpusData:
    """In place by default. `moved` gives new homes for kinds of source, such as "events"."""
    old = read_corpus(path)
    if old.fingerprint != old.description.fingerprint:
        warn(f"{path}: the manifests have changed since the build; the audio will follow them.")
    if output is None and manifest_folder(path) == path:
        output = default_output(path.resolve())
    staging = Staging(output or path, force=options.force or output is None)
    staging.check()
    plan, roots = recover_plan(old, moved)
    seen = {kind: relative_path(root, staging.shown) for kind, root in roots.items()}
    options = replace(options, stems=options.stems or (path / "stems").is_dir())
    folder = old.description.recipe_folder
    folder = folder and relative_path(old.locate(folder), staging.shown)
    description = replace(old.description, source_roots=seen, recipe_folder=folder)
    misread = partial(_misread, plan, old.description.format_version)
    verdicts = []

    def judge(manifests: Manifests, made: Description) -> None:
        verdicts.append(
            judge_changes(
                old,
                manifests,
                made,
                misread=misread,
                jobs=options.cores,
                accept_changes=accept_changes,
            )
        )

    try:
        preload(plan, jobs=options.cores)
        new = render(plan, description, staging, options, check=judge)
    except BadAudio as error:
        if why := misread({scene.name for scene in plan.scenes}):
            raise InputError(f"{error} {why}") from None
        raise
    finally:
        cached_audio.cache_clear()
    for verdict in filter(None, verdicts):
        warn(verdict)
    return new


def _misread(plan: Plan, format_version: int, scenes: set[str]) -> str | None:
    used = {use.source for scene in plan.scenes if scene.name in scenes for use in scene.uses()}
    return once_misread(used, plan.recipe.sample_rate, format_version)


def recover_plan(data: CorpusData, moved: dict[str, Path]) -> tuple[Plan, dict[str, Path]]:
    """The plan that the manifests record, once every source is found and unchanged."""
    description, manifests = data.description, data.manifests
    if description.kind is CorpusKind.IMPORTED:
        raise InputError(f"{data.path}: imported, not built. Run `mixsnr import` again.")
    recipe = parse_recipe(description.recipe or {}, where=data.path / FILE_NAME)
    sources, roots = find_sources(data, manifests.sources, moved)
    scenes = tuple(
        to_scene(manifests, name, sources, description.targets) for name in manifests.mixtures_of
    )
    return Plan(recipe, scenes, description.targets), roots


def find_sources(
    data: CorpusData, wanted: list[SourceRow], moved: dict[str, Path]
) -> tuple[dict[str, Source], dict[str, Path]]:
    """The sources by name, each found and unchanged, and the folder of each kind."""
    description = data.description
    sources: dict[str, Source] = {}
    roots: dict[str, Path] = {}
    faults = []
    for row_kind, kind in KINDS_BY_ROW.items():
        rows = [row for row in wanted if row.kind == row_kind]
        # A built-in sound's checksum is that of its name.
        builtin = {row: to_source(row, None) for row in rows}
        sources |= {r.source: s for r, s in builtin.items() if source_sha256(s) == r.sha256}
        if kind not in description.source_roots:
            sources |= {row.source: source for row, source in builtin.items()}
            continue
        rows = [row for row in rows if row.source not in sources]
        places = (
            _places(moved[kind]) if kind in moved else [data.locate(description.source_roots[kind])]
        )
        finder = _Finder(places, rows, search=kind in moved)
        roots[kind] = finder.root
        for row in tasks.progress(rows, total=len(rows), what=f"finding {kind}", unit="file"):
            found = finder.find(row)
            if isinstance(found, str):
                faults.append(found)
            else:
                sources[row.source] = found
    if faults:
        faults = list(dict.fromkeys(faults))
        shown = faults[:200] + ["and more"] * (len(faults) > 200)
        raise InputError(
            f"{data.path}: cannot find {plural(len(faults), 'source')} unchanged:\n  "
            + "\n  ".join(shown)
            + "\nRestore them, or say where they are now with --events, --backgrounds, "
            "--rooms or --recordings."
        )
    return sources, roots


def _places(source: Path) -> list[Path]:
    """Folders that a moved source may mean: data sets keep audio beside or above their tables."""
    if not source.exists() and str(source) != BUILTIN:
        raise InputError(f"{source}: does not exist. Give the sources' folder or catalogue.")
    folder = source.parent if source.is_file() else source
    return [folder, folder / "audio", folder.resolve().parent / "audio", folder.resolve().parent]


class _Finder:
    def __init__(self, places: list[Path], rows: list[SourceRow], *, search: bool) -> None:
        holding = (p for p in places if any(os.path.exists(on_disk(str(p), r.path)) for r in rows))
        self.root = next(holding, places[0]).resolve()
        self._search = search
        self._by_name: dict[str, list[str]] | None = None

    def find(self, row: SourceRow) -> Source | str:
        """The source, or what is wrong with it."""
        expected = on_disk(str(self.root), row.path)
        files = [expected] if os.path.isfile(expected) else self._namesakes(row.path)
        for file in files:
            source = to_source(row, file)
            if source_sha256(source) == row.sha256:
                return source
        return f"{files[0]}: its checksum has changed" if files else f"{expected}: missing"

    def _namesakes(self, path: str) -> list[str]:
        if self._by_name is None:
            self._by_name = defaultdict(list)
            for name in walk(self.root) if self._search else ():
                self._by_name[base_name(name, ())].append(str(self.root / name))
        return self._by_name[base_name(path, ())]
