"""Build a corpus: plan every scene, then render them in parallel."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

from mixsnr import parallel
from mixsnr.corpus.controls.shortcuts import warn_of_shortcuts
from mixsnr.corpus.description import Description
from mixsnr.corpus.layout import corpus_bytes, mixture_name
from mixsnr.corpus.reading import Corpus, CorpusData
from mixsnr.corpus.writing.journal import finished_scenes
from mixsnr.corpus.writing.metadata import write_manifests
from mixsnr.corpus.writing.plan_rows import describe, to_manifests, unrendered
from mixsnr.corpus.writing.scene_files import Rendered, SceneWriter
from mixsnr.corpus.writing.staging import Staging
from mixsnr.corpus.writing.summary import check_snrs
from mixsnr.errors import InputError, collecting_warnings, listing, warn
from mixsnr.options import BuildOptions, PathLike, takes
from mixsnr.recipe.api import (
    Plan,
    Recipe,
    RecipeFile,
    RecipeLike,
    least_total_s,
    load_recipe,
    make_plan,
    warn_of_bandwidth_cue,
)
from mixsnr.synthesis.api import cached_audio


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
    return _preview(file, options) if options.dry_run else _build(file, output, options)


def _build(file: RecipeFile, output: PathLike | None, options: BuildOptions) -> CorpusData:
    folder = default_output(file.path) if output is None else Path(output)
    staging = Staging(folder, force=options.force)
    staging.check()
    recipe = file.recipe
    staging.check_space(_least_bytes(recipe, recipe.scene_count, least_total_s(recipe), options))
    try:
        plan, description = plan_recipe(file, options, folder)
        staging.folder.check_inputs(chain(*plan.source_roots.values()))
        return render(plan, description, staging, options, review=partial(with_cues, plan=plan))
    finally:
        cached_audio.cache_clear()


def _preview(file: RecipeFile, options: BuildOptions) -> CorpusData:
    """Return what `build` would make, without its audio."""
    plan, description = plan_recipe(file, options)
    manifests = to_manifests(plan, (unrendered(scene, plan.recipe) for scene in plan.scenes))
    data = CorpusData(file.path, description, manifests, lambda row: partial(_no_audio, file.path))
    data.description = with_cues(data, plan)
    data.needed_bytes = corpus_bytes(
        plan.recipe, scenes=len(plan.scenes), duration_s=plan.duration_s, stems=options.stems
    )
    return data


def _no_audio(recipe: Path) -> NoReturn:
    raise InputError(f"{recipe}: a dry run makes no audio. Build it without dry_run.")


def with_cues(data: CorpusData, plan: Plan) -> Description:
    """Warn of what tells the target apart other than its sound, and store that.

    Where the origins give the answer away, their caveat says all that the bandwidth's could.
    """
    with collecting_warnings() as given:
        shortcuts = warn_of_shortcuts([data.controls], data.description)
        if "origin" not in shortcuts:
            warn_of_bandwidth_cue(plan)
    return data.description.with_warnings(given, shortcuts)


def default_output(recipe: Path) -> Path:
    return Path("corpora", recipe.stem.strip(".") or "corpus")


def plan_recipe(
    file: RecipeFile, options: BuildOptions, folder: Path | None = None
) -> tuple[Plan, Description]:
    """Return the plan, and the description of its corpus in `folder`, with the warnings so far."""
    with collecting_warnings() as given:
        plan = make_plan(file, jobs=options.jobs or parallel.cores(), skip_bad=options.skip_bad)
    if plan.recipe.gain_domain == "amplitude":
        warn('gain_domain = "amplitude" doubles every SNR in dB: see measured_snr_db.')
    _check_names(plan, file)
    return plan, describe(plan, file.path.parent, folder).with_warnings(given)


def _check_names(plan: Plan, file: RecipeFile) -> None:
    """The scene a_b under the condition c has the file name of the scene a under b_c."""
    names = Counter(
        mixture_name(scene.name, 0, condition).casefold()
        for scene in plan.scenes
        for condition in plan.recipe.conditions
    )
    if twice := [name.removesuffix("_snr0") for name, count in names.items() if count > 1]:
        raise InputError(
            f"{file.path}: scenes and conditions join to the file name {listing(twice)} in two "
            "ways. Rename one of them."
        )


def _least_bytes(recipe: Recipe, scenes: int, total_s: float, options: BuildOptions) -> int:
    size = corpus_bytes(recipe, scenes=scenes, duration_s=total_s, stems=options.stems)
    return size // 2 if recipe.format == "flac" else size


def render(
    plan: Plan,
    description: Description,
    staging: Staging,
    options: BuildOptions,
    *,
    review: Callable[[CorpusData], Description],
    edited_card: Path | None = None,
) -> CorpusData:
    """`review` returns the description to write, or refuses before anything is replaced."""
    description = description.made_here()
    writer = SceneWriter(plan.recipe, options.stems, staging.new, staging.done)
    paths = {path for scene in plan.scenes for path in writer.paths(scene)}
    staging.check(paths)
    staging.check_space(_least_bytes(plan.recipe, len(plan.scenes), plan.duration_s, options))
    with staging.open():
        staging.keep_only(paths)
        for name in ["audio", "stems"] if options.stems else ["audio"]:
            (staging.new / name).mkdir(exist_ok=True)
        recipe, finished = plan.recipe, finished_scenes(staging.done)
        orders = [(scene, finished.get(scene.name, [])) for scene in plan.scenes]
        audio_s = plan.duration_s * len(recipe.snr_db) * max(len(recipe.conditions), 1)
        results = parallel.run(
            writer, orders, jobs=options.jobs, audio_s=audio_s, scheduler=options.scheduler
        )
        shown = parallel.progress(results, total=len(plan.scenes), what="rendering", unit="scene")
        resumed = []

        def rendered() -> Iterator[list[Rendered]]:
            for result in shown:
                resumed.append(result.resumed)
                yield result.conditions

        with collecting_warnings() as given, contextlib.closing(shown):
            manifests = to_manifests(plan, rendered())
        staging.keep_only(paths)
        data = CorpusData(staging.shown, description.with_warnings(given), manifests)
        try:
            description = review(data)
            with collecting_warnings() as given:
                check_snrs(manifests, description, where=staging.shown)
            description = description.with_warnings(given)
        except InputError:
            staging.discard()
            raise
        data.description = write_manifests(
            staging, manifests, description, edited_card=edited_card, jobs=options.jobs
        )
    data.resumed_scenes = sum(resumed)
    return data
