"""A corpus whose mixtures are rendered as they are read, with the samples of a built one."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from mixsnr import parallel
from mixsnr.corpus.build import plan_recipe, with_cues
from mixsnr.corpus.example import Reader
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.corpus.reading import CorpusData
from mixsnr.corpus.writing.plan_rows import to_manifests, unrendered
from mixsnr.options import BuildOptions
from mixsnr.recipe.api import Recipe, RecipeLike, load_recipe
from mixsnr.synthesis.api import Chain, DryTracks, Levels, SceneAudio, ScenePlan


def corpus_in_memory(
    source: RecipeLike, *, seed: int | None = None, jobs: int | None = None
) -> CorpusData:
    file = load_recipe(source, seed=seed)
    plan, description = plan_recipe(file, BuildOptions(jobs=jobs))
    recipe = plan.recipe
    levels_of_scenes = parallel.run(
        partial(_measure, recipe), plan.scenes, jobs=jobs, audio_s=plan.duration_s
    )
    measured = list(
        parallel.progress(levels_of_scenes, total=len(plan.scenes), what="measuring", unit="scene")
    )
    renderers = {
        (scene.name, chain.condition): partial(_render, recipe, scene, chain, levels)
        for scene, of_scene in zip(plan.scenes, measured, strict=True)
        for chain, levels in zip(scene.chains, of_scene, strict=True)
    }
    results = (
        [
            blank._replace(
                scales=[levels.scales[snr_db] for snr_db in recipe.snr_db],
                local_offsets_db=list(levels.local_offsets_db),
            )
            for blank, levels in zip(unrendered(scene, recipe), of_scene, strict=True)
        ]
        for scene, of_scene in zip(plan.scenes, measured, strict=True)
    )
    manifests = to_manifests(plan, results)
    data = CorpusData(file.path, description, manifests, partial(_reader, renderers))
    data.description = with_cues(data, plan)
    # With no files to hash, the plan stands for the audio.
    data.fingerprint = manifests.fingerprint((description.settings, data.plan_fingerprint))
    return data


def _measure(recipe: Recipe, scene: ScenePlan) -> list[Levels]:
    dry = DryTracks(scene, recipe)
    return [
        SceneAudio(dry, chain).measure(recipe.snr_db, local_offsets=index == 0)
        for index, chain in enumerate(scene.chains)
    ]


def _reader(renderers: Mapping[tuple[str, str], Any], row: MixtureRow) -> Reader:
    return partial(renderers[row.scene, row.condition], row.snr_db)


def _render(
    recipe: Recipe, scene: ScenePlan, chain: Chain, levels: Levels, snr_db: float
) -> Iterator[np.ndarray]:
    return SceneAudio(DryTracks(scene, recipe), chain).mixture(levels, snr_db)
