"""Make a corpus's audio again from its manifests and sources. Nothing is drawn."""

from __future__ import annotations

import os
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mixsnr import parallel
from mixsnr.audio.api import walk
from mixsnr.corpus.build import default_output, render
from mixsnr.corpus.description import (
    FILE_NAME,
    LOCAL_FILE,
    CorpusKind,
    Description,
    Locations,
    manifest_folder,
)
from mixsnr.corpus.manifests import SourceRow
from mixsnr.corpus.reading import Corpus, CorpusData, path_of_corpus, read_corpus
from mixsnr.corpus.rebuilt_audio import judge_changes
from mixsnr.corpus.writing import card
from mixsnr.corpus.writing.own_files import CORPUS, edited_card, plain_files
from mixsnr.corpus.writing.plan_reading import KINDS_BY_ROW, to_scene, to_source
from mixsnr.corpus.writing.staging import Staging
from mixsnr.errors import InputError, plural, warn
from mixsnr.labels.api import base_name
from mixsnr.options import BuildOptions, PathLike, RebuildOptions, takes
from mixsnr.recipe.api import Plan, parse_recipe, relative_path
from mixsnr.synthesis.api import BUILTIN, Source, cached_audio, on_disk, source_sha256


@takes(RebuildOptions)
def rebuild(corpus: Corpus | PathLike, output: PathLike | None = None, **keywords: Any) -> Corpus:
    """Make a corpus's audio again from its manifests and sources.

    Parameters
    ----------
    corpus : Corpus or path
        The corpus, or a folder of its manifests.
    output : path
        Where to rebuild it, by default in place.

    Returns
    -------
    Corpus
        The rebuilt corpus.

    Examples
    --------
    >>> mixsnr.rebuild(corpus, "again").fingerprint == corpus.fingerprint
    True
    """
    asked, path = RebuildOptions(**keywords), path_of_corpus(corpus)
    output, cores = None if output is None else Path(output), asked.jobs or parallel.cores()
    places: dict[str, PathLike | None] = {
        kind: getattr(asked, kind) for kind in KINDS_BY_ROW.values()
    }
    moved = {kind: Path(place) for kind, place in places.items() if place is not None}
    has_stems = asked.stems or (path / "stems").is_dir()
    options = BuildOptions(stems=has_stems, jobs=asked.jobs, force=asked.force)
    old = read_corpus(path)
    if old.was_edited:
        warn(f"{path}: the manifests have changed since the build; the audio will follow them.")
    if output is None and manifest_folder(path) == path:
        output = default_output(path.resolve())
    own_card = edited_card(old)
    in_place = output is None or output.resolve() == path.resolve()
    carried_over = _carried_over(old, with_card=own_card is not None) if in_place else []
    staging = Staging(
        output or path, force=options.force or output is None, carried_over=carried_over
    )
    staging.check()
    plan, roots = recover_plan(old, moved)
    seen = partial(relative_path, start=staging.shown)
    earlier = old.description.locations
    locations = Locations(
        {kind: list(map(seen, folders)) for kind, folders in sorted(roots.items())},
        earlier.recipe_folder and seen(old.locate(earlier.recipe_folder)),
        earlier.recipe,
    )
    description = replace(old.description, locations=locations)
    verdicts = []

    def judge(made: CorpusData) -> Description:
        verdicts.append(
            judge_changes(
                old,
                made.manifests,
                made.description,
                jobs=cores,
                accept_changes=asked.accept_changes,
            )
        )
        return made.description

    try:
        new = render(plan, description, staging, options, review=judge, edited_card=own_card)
    finally:
        cached_audio.cache_clear()
    for verdict in filter(None, verdicts):
        warn(verdict)
    if own_card is not None:
        warn(f"{own_card} differs from the card that mixsnr would write, so it was kept as it is.")
    return new


def _carried_over(corpus: CorpusData, *, with_card: bool) -> list[str]:
    """List the files that a rebuild reads and writes again, with any edits to them."""
    names = [LOCAL_FILE, *plain_files(corpus.path, corpus.description)]
    names += [card.CARD] * with_card
    # frames.csv is not read, so edits to it would be lost. Only a record can show them.
    is_recorded = CORPUS.recorded(corpus.path) is not None
    return [name for name in names if not (is_recorded and name.endswith("frames.csv"))]


def recover_plan(data: CorpusData, moved: dict[str, Path]) -> tuple[Plan, dict[str, list[Path]]]:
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
) -> tuple[dict[str, Source], dict[str, list[Path]]]:
    """The sources by name, each found and unchanged, and the folders of each kind."""
    description = data.description
    sources: dict[str, Source] = {}
    roots: dict[str, list[Path]] = {}
    faults = []
    for row_kind, kind in KINDS_BY_ROW.items():
        rows = [row for row in wanted if row.kind == row_kind]
        builtin = [row for row in rows if row.path.startswith(f"{BUILTIN}:")]
        known = description.locations.source_roots.get(kind, [])
        for row in builtin:
            # A file could have such a name. A built-in sound's checksum is that of its name.
            if not known or source_sha256(to_source(row, None)) == row.sha256:
                sources[row.source] = to_source(row, None)
        if not (rows := [row for row in rows if row.source not in sources]):
            continue
        if not (known or kind in moved):
            raise InputError(
                f"{data.path}: this copy does not say where its {kind} are. Say so with "
                f"`mixsnr rebuild --{kind} FOLDER`."
            )
        places = _places(moved[kind]) if kind in moved else list(map(data.locate, known))
        finder = _Finder(places, rows, search=kind in moved)
        roots[kind] = finder.roots
        for row in parallel.progress(rows, total=len(rows), what=f"finding {kind}", unit="file"):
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
        self.roots = list(dict.fromkeys(place.resolve() for place in [*holding] or places[:1]))
        self._search = search
        self._by_name: dict[str, list[str]] | None = None

    def find(self, row: SourceRow) -> Source | str:
        """The source, or what is wrong with it."""
        expected = [on_disk(str(root), row.path) for root in self.roots]
        files = list(filter(os.path.isfile, expected)) or self._namesakes(row.path)
        for file in files:
            source = to_source(row, file)
            if source_sha256(source) == row.sha256:
                return source
        return f"{files[0]}: its checksum has changed" if files else f"{expected[0]}: missing"

    def _namesakes(self, path: str) -> list[str]:
        if self._by_name is None:
            self._by_name = defaultdict(list)
            for name in walk(self.roots[0]) if self._search else ():
                self._by_name[base_name(name, ())].append(str(self.roots[0] / name))
        return self._by_name[base_name(path, ())]
