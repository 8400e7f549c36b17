"""Make a corpus from a recipe: on disk, in memory, or as a dry run without audio."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from mixsnr import parallel
from mixsnr.corpus.controls import warn_of_shortcuts
from mixsnr.corpus.corpus import Corpus
from mixsnr.corpus.folder import Description, Locations, name_prefix
from mixsnr.corpus.masking import warn_of_bare_frequencies
from mixsnr.corpus.plans import RenderedScene, plan_tables, planned_mixtures
from mixsnr.corpus.rendering import corpus_bytes, least_bytes, rendering
from mixsnr.corpus.staging import Staging
from mixsnr.errors import InputError, collecting_warnings, listing, warn
from mixsnr.files.paths import shareable_recipe
from mixsnr.options import BuildOptions, PathLike, takes
from mixsnr.recipe.loading import RecipeFile, RecipeLike, load_recipe, relative_path
from mixsnr.recipe.model import Recipe
from mixsnr.recipe.outlines import least_total_s
from mixsnr.recipe.plan import Plan, make_plan, warn_of_bandwidth_cue
from mixsnr.synthesis.effects import Chain
from mixsnr.synthesis.plan import ScenePlan
from mixsnr.synthesis.render import Levels, SceneAudio
from mixsnr.synthesis.tracks import DryTracks


@takes(BuildOptions)
def build(recipe: RecipeLike, output: PathLike | None = None, **keywords: Any) -> Corpus:
    """Build the corpus that a recipe describes.

    An interrupted build resumes when it is called again.

    Parameters
    ----------
    recipe : path or dict
        A TOML file, or a dict of the same keys. See docs/reference/recipes.md.
    output : path
        The corpus's folder, by default `corpora/<recipe name>`.

    Returns
    -------
    Corpus
        The new corpus. After a dry run it has its manifests, and no audio.

    Examples
    --------
    >>> mixsnr.build(recipe | {"snr_db": [6]}, "other", seed=1)
    <Corpus 'other': 10 mixtures>
    """
    options = BuildOptions(**keywords)
    file = load_recipe(
        recipe,
        seed=options.seed,
        events=options.events,
        backgrounds=options.backgrounds,
        recordings=options.recordings,
    )
    if options.dry_run:
        return _dry_run(file, options)
    folder = default_output(file.path) if output is None else Path(output)
    staging, stems = Staging(folder, force=options.force), options.stems
    # Planning can take minutes, so what can already be refused is refused first.
    staging.check()
    scenes, total_s = file.recipe.scene_count, least_total_s(file.recipe)
    staging.check_space(least_bytes(file.recipe, scenes, total_s, stems=stems))
    plan, description = _plan(file, options, folder)
    staging.output.check_inputs(chain(*plan.source_roots.values()))
    with rendering(
        plan, description, staging, stems=stems, jobs=options.jobs, scheduler=options.scheduler
    ) as corpus:
        _note_shortcuts(corpus, plan)
    return corpus


def default_output(recipe: Path) -> Path:
    return Path("corpora", recipe.stem.strip(".") or "corpus")


def _plan(
    file: RecipeFile, options: BuildOptions, folder: Path | None = None
) -> tuple[Plan, Description]:
    """Return a recipe's plan, and the description of its corpus with the warnings so far.

    The sources' locations are relative to the corpus's `folder`, or absolute if it has none.
    """

    def location(path: Path) -> str:
        return str(path.resolve()) if folder is None else relative_path(path, folder)

    with collecting_warnings() as given:
        plan = make_plan(file, jobs=options.jobs or parallel.cores(), skip_bad=options.skip_bad)
    if plan.recipe.gain_domain == "amplitude":
        warn('gain_domain = "amplitude" doubles every SNR in dB: see measured_snr_db.')
    _check_names(plan, file)
    recipe = plan.recipe.to_json()
    roots = {kind: list(map(location, paths)) for kind, paths in plan.source_roots.items()}
    description = Description(
        grid=plan.recipe.grid,
        targets=plan.targets,
        recipe=shareable_recipe(recipe),
        band_hz=plan.recipe.band_hz,
        locations=Locations(roots, location(file.path.parent), recipe),
        grouping=plan.grouping,
        skipped=[{"source": name, "reason": reason} for name, reason in plan.skipped],
        builtin_sounds=any(use.source.file is None for s in plan.scenes for use in s.uses()),
    )
    return plan, description.with_warnings(given)


def _check_names(plan: Plan, file: RecipeFile) -> None:
    """Refuse names that clash, as the scene a_b under the condition c does with a under b_c."""
    names = Counter(
        name_prefix(scene.name, condition).casefold()
        for scene in plan.scenes
        for condition in plan.recipe.conditions
    )
    if twice := [name for name, count in names.items() if count > 1]:
        raise InputError(
            f"{file.path}: scenes and conditions join to the file name {listing(twice)} in two "
            "ways. Rename one of them."
        )


def _note_shortcuts(corpus: Corpus, plan: Plan) -> None:
    """Warn of whatever sets the target apart other than its sound, and store the warnings."""
    with collecting_warnings() as given:
        shortcuts = warn_of_shortcuts([corpus.controls], corpus.description)
        if "origin" not in shortcuts:  # that caveat would already cover a difference in bandwidth
            warn_of_bandwidth_cue(plan)
        warn_of_bare_frequencies(plan)
    corpus.description = corpus.description.with_warnings(given, shortcuts)


def _dry_run(file: RecipeFile, options: BuildOptions) -> Corpus:
    """Return what `build` would make, without its audio."""
    plan, description = _plan(file, options)
    recipe, results = plan.recipe, []
    for scene in plan.scenes:
        planned = (planned_mixtures(scene, effects.condition, recipe) for effects in scene.chains)
        results.append(RenderedScene(list(chain(*planned))))
    tables = plan_tables(plan, results)
    readers = {row.mixture: partial(_no_audio, file.path) for row in tables["mixtures"]}
    corpus = Corpus(file.path, description, tables, readers)
    _note_shortcuts(corpus, plan)
    scenes = len(plan.scenes)
    corpus.needed_bytes = corpus_bytes(recipe, scenes, plan.duration_s, stems=options.stems)
    return corpus


def _no_audio(recipe: Path) -> NoReturn:
    raise InputError(f"{recipe}: a dry run makes no audio. Build it without dry_run.")


def corpus_in_memory(
    source: RecipeLike | RecipeFile, *, seed: int | None = None, jobs: int | None = None
) -> Corpus:
    """Return a corpus whose mixtures are rendered as they are read, just as `build` would."""
    file = source if isinstance(source, RecipeFile) else load_recipe(source, seed=seed)
    plan, description = _plan(file, BuildOptions(jobs=jobs))
    recipe, scenes = plan.recipe, plan.scenes
    running = parallel.run(partial(_measure, recipe), scenes, jobs=jobs, audio_s=plan.duration_s)
    measured = parallel.progress(running, total=len(scenes), what="measuring", unit="scene")
    readers, results = {}, []
    for scene, of_conditions in zip(scenes, measured, strict=True):
        rows = []
        for effects, levels in zip(scene.chains, of_conditions, strict=True):
            for row in planned_mixtures(scene, effects.condition, recipe):
                rows.append(row._replace(scale=levels.scales[row.snr_db]))
                readers[row.mixture] = partial(_render, recipe, scene, effects, levels, row.snr_db)
        results.append(RenderedScene(rows, of_conditions[0].local_offsets_db))
    corpus = Corpus(file.path, description, plan_tables(plan, results), readers)
    _note_shortcuts(corpus, plan)
    return corpus


def _measure(recipe: Recipe, scene: ScenePlan) -> list[Levels]:
    """Measure a scene's levels under each condition."""
    dry = DryTracks(scene, recipe)
    return [
        SceneAudio(dry, effects).measure(recipe.snr_db, local_offsets=index == 0)
        for index, effects in enumerate(scene.chains)
    ]


def _render(
    recipe: Recipe, scene: ScenePlan, effects: Chain, levels: Levels, snr_db: float
) -> Iterator[np.ndarray]:
    return SceneAudio(DryTracks(scene, recipe), effects).mixture(levels, snr_db)
