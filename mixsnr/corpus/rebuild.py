"""Make a corpus's audio again from its manifests and sources. Nothing is drawn."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mixsnr import parallel
from mixsnr.audio import sketch
from mixsnr.corpus.build import default_output
from mixsnr.corpus.corpus import Corpus, read_corpus
from mixsnr.corpus.folder import (
    CARD,
    DESCRIPTION_FILE,
    LOCAL_FILE,
    CorpusKind,
    Description,
    Locations,
    manifest_folder,
)
from mixsnr.corpus.identity import (
    coded_conditions,
    measured_sketch,
    other_libraries,
    rounding_limit,
)
from mixsnr.corpus.manifests import MixtureRow, SourceRow
from mixsnr.corpus.plans import SOURCE_KINDS, ListedSource, listed_source, scene_plan
from mixsnr.corpus.rendering import rendering
from mixsnr.corpus.staging import CORPUS, Staging, edited_card, files_without_additions
from mixsnr.errors import InputError, listing, plural, warn
from mixsnr.files.paths import walk
from mixsnr.labels.names import base_name
from mixsnr.options import PathLike, RebuildOptions, takes
from mixsnr.recipe.loading import parse_recipe, relative_path
from mixsnr.recipe.plan import Plan
from mixsnr.synthesis.keys import BUILTIN
from mixsnr.synthesis.sources import on_disk, source_sha256

_MOST_NAMED_SOURCES = 200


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
    options = RebuildOptions(**keywords)
    path = corpus.path if isinstance(corpus, Corpus) else Path(corpus)
    if output is None and manifest_folder(path) == path:
        output = default_output(path.resolve())
    staging = Staging(Path(output or path), force=options.force or output is None)
    old = read_corpus(path)
    if old.was_edited:
        warn(f"{path}: the manifests have changed since the build; the audio will follow them.")
    staging.edited_card = card = edited_card(old)
    if staging.path.resolve() == path.resolve():
        staging.carried_over = _carried_over(old) + [CARD] * bool(card)
    staging.check()

    places = {kind: getattr(options, kind) for kind in SOURCE_KINDS.values()}
    plan, roots = recover_plan(old, {k: Path(p) for k, p in places.items() if p is not None})
    earlier, relative = old.description.locations, partial(relative_path, start=staging.path)
    locations = Locations(
        {kind: list(map(relative, folders)) for kind, folders in sorted(roots.items())},
        earlier.recipe_folder and relative(old.locate(earlier.recipe_folder)),
        earlier.recipe,
    )
    description = replace(old.description, locations=locations)
    stems = options.stems or (path / "stems").is_dir()
    with rendering(plan, description, staging, stems=stems, jobs=options.jobs) as new:
        verdict = _judge_changes(old, new, options)
    if verdict:
        warn(verdict)
    if card:
        warn(f"{card} differs from the card that mixsnr would write, so it was kept as it is.")
    return new


def _carried_over(corpus: Corpus) -> list[str]:
    """List the files that a rebuild reads and writes again, with any edits to them."""
    names = [LOCAL_FILE, *files_without_additions(corpus)]
    # frames.csv is not read, so edits to it would be lost. Only a record can show them.
    is_recorded = CORPUS.recorded(corpus.path) is not None
    return [name for name in names if not (is_recorded and name.endswith("frames.csv"))]


def recover_plan(corpus: Corpus, moved: dict[str, Path]) -> tuple[Plan, dict[str, list[Path]]]:
    """Return the plan that the manifests record, and the folders of each kind of source."""
    description = corpus.description
    if description.kind is CorpusKind.IMPORTED:
        raise InputError(f"{corpus.path}: imported, not built. Run `mixsnr import` again.")
    recipe = parse_recipe(description.recipe or {}, where=corpus.path / DESCRIPTION_FILE)
    sources, roots = find_sources(corpus, corpus.tables["sources"], moved)
    scenes = (scene_plan(scene, sources, description.targets) for scene in corpus.scenes.values())
    return Plan(recipe, tuple(scenes), description.targets), roots


def find_sources(
    corpus: Corpus, wanted: list[SourceRow], moved: dict[str, Path]
) -> tuple[dict[str, ListedSource], dict[str, list[Path]]]:
    """Return the sources by name and the folders of each kind, or name all that have changed.

    `moved` gives the new place of any kind that is no longer where the corpus was built from.
    """
    sources, faults = {}, []
    roots: dict[str, list[Path]] = {}
    for row_kind, kind in SOURCE_KINDS.items():
        known, rows = corpus.description.locations.source_roots.get(kind, []), []
        for row in (row for row in wanted if row.kind == row_kind):
            # A file could have a built-in sound's name, but would not have its checksum.
            if row.path.startswith(f"{BUILTIN}:") and (not known or _has_checksum(row, None)):
                sources[row.source] = listed_source(row, None)
            else:
                rows.append(row)
        if not rows:
            continue
        if not (known or kind in moved):
            raise InputError(
                f"{corpus.path}: this copy does not say where its {kind} are. Say so with "
                f"`mixsnr rebuild --{kind} FOLDER`."
            )
        places = _possible_roots(moved[kind]) if kind in moved else list(map(corpus.locate, known))
        holding = [p for p in places if any(os.path.exists(on_disk(str(p), r.path)) for r in rows)]
        roots[kind] = list(dict.fromkeys(place.resolve() for place in holding or places[:1]))
        candidates = _candidates(rows, roots[kind], search=kind in moved)
        for row, files in parallel.progress(
            candidates, total=len(rows), what=f"finding {kind}", unit="file"
        ):
            if file := next((file for file in files if _has_checksum(row, file)), None):
                sources[row.source] = listed_source(row, file)
            elif files:
                faults.append(f"{files[0]}: its checksum has changed")
            else:
                faults.append(f"{roots[kind][0] / row.path}: missing")
    if faults := list(dict.fromkeys(faults)):
        shown = faults[:_MOST_NAMED_SOURCES] + ["and more"] * (len(faults) > _MOST_NAMED_SOURCES)
        raise InputError(
            f"{corpus.path}: cannot find {plural(len(faults), 'source')} unchanged:\n  "
            + "\n  ".join(shown)
            + "\nRestore them, or say where they are now with --events, --backgrounds, "
            "--rooms or --recordings."
        )
    return sources, roots


def _has_checksum(row: SourceRow, file: str | None) -> bool:
    return source_sha256(listed_source(row, file).source) == row.sha256


def _possible_roots(source: Path) -> list[Path]:
    """List the folders that a new place may mean. Data sets keep audio beside or above a table."""
    if not source.exists() and str(source) != BUILTIN:
        raise InputError(f"{source}: does not exist. Give the sources' folder or catalogue.")
    folder = source.parent if source.is_file() else source
    return [folder, folder / "audio", folder.resolve().parent / "audio", folder.resolve().parent]


def _candidates(
    rows: Iterable[SourceRow], roots: list[Path], *, search: bool
) -> Iterator[tuple[SourceRow, list[str]]]:
    """Yield each row with the files at its path. With `search`, files of its name stand in."""
    by_name: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        files = [file for root in roots if os.path.isfile(file := on_disk(str(root), row.path))]
        if search and not files:
            search = False  # the folder is listed only once, and only if a file is missing
            for name in walk(roots[0]):
                by_name[base_name(name, ())].append(str(roots[0] / name))
        yield row, files or by_name[base_name(row.path, ())]


def _judge_changes(old: Corpus, new: Corpus, options: RebuildOptions) -> str | None:
    """Say how the audio has changed, if it has. Refuse a change that nothing explains."""
    before = {row.mixture: row for row in old.mixture_rows}
    changed = [
        row
        for row in new.mixture_rows
        if row.mixture not in before or before[row.mixture].sha256 != row.sha256
    ]
    if not changed:
        return None
    coded = coded_conditions(new)
    uncoded = [row for row in changed if row.condition not in coded]

    def distance(row: MixtureRow) -> float:
        earlier = measured_sketch(old, before[row.mixture]) if row.mixture in before else None
        now = sketch.from_text(row.sketch)
        return math.nan if earlier is None or now is None else sketch.distance(earlier, now)

    running = parallel.run(distance, uncoded, jobs=options.jobs or parallel.cores())
    sizes = list(parallel.progress(running, total=len(uncoded), what="comparing", unit="mixture"))
    limit, libraries = rounding_limit(new), _on_libraries(old.description, new.description)
    large = {row.mixture: size for row, size in zip(uncoded, sizes, strict=True) if size > limit}
    if large:
        verdict = (
            f"{plural(len(large), 'mixture')} came out different by more than rounding, by up to "
            f"{20 * math.log10(max(large.values())):.0f} dBFS RMS ({listing(large, most=3)})."
        )
        if not (options.accept_changes or old.was_edited):
            raise InputError(
                f"{old.path}: {verdict} No source changed. {libraries} "
                "Nothing was replaced. Restore the manifests if they were edited, or install the "
                "releases that built it. To keep the new audio as another benchmark, add "
                "--accept-changes."
            )
        verdict += " Results will not compare with the original's."
    elif old.was_edited:
        verdict = "The manifests were edited, so results will not compare with the original's."
    elif any(map(math.isnan, sizes)):
        verdict = (
            "Without the earlier audio, manifests that have no sketches cannot show whether that "
            "is only rounding."
        )
    elif uncoded:
        verdict = "The audio differs only by rounding, so it is the same benchmark."
    else:
        verdict = "The plan is the same."
    if (in_codecs := len(changed) - len(uncoded)) and not old.was_edited:
        verdict += (
            f" The {plural(in_codecs, 'mixture')} that went through a codec could not be judged, "
            "since a codec can turn rounding into a large difference."
        )
    names = listing((row.mixture for row in changed), most=3)
    return (
        f"the checksum has changed for {plural(len(changed), 'mixture')} ({names}), though no "
        f"source changed. {verdict} {libraries} The manifests now hold the new checksums; the "
        f"fingerprint was {old.description.fingerprint}."
    )


def _on_libraries(earlier: Description, now: Description) -> str:
    """Return a sentence on what could explain a change in the audio."""
    if others := other_libraries(earlier.libraries, now.libraries):
        return f"It was built with {listing(others)} here."
    return f"It was built by mixsnr {earlier.mixsnr_version}, perhaps on another processor."
