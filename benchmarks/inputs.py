"""Make the benchmarks' inputs, in a process of its own: inputs.py WHAT FOLDER [ARGUMENT]."""

import json
import sys
from pathlib import Path

import numpy as np
import soundfile as sf

from mixsnr.recipe.loading import load_recipe
from mixsnr.recipe.sources import list_sources
from mixsnr.synthesis import sounds
from mixsnr.synthesis.keys import KINDS

SPEED_RECIPE = """
events = { source = "events", reuse = true }
backgrounds = { source = "backgrounds", reuse = true }
scenes = [{ count = 26, duration_s = 48 }]
"""


def job(folder: Path, recipe: str | None = None) -> None:
    if recipe is None:
        for kind, step, suffix in (("events", 2, "flac"), ("backgrounds", 10, "ogg")):
            for sound in sounds.list_sounds(kind)[::step]:
                path = folder / kind / f"{sound.name}.{suffix}"
                path.parent.mkdir(parents=True, exist_ok=True)
                sf.write(path, sounds.synthesise(sound.name), sounds.SAMPLE_RATE)
        recipe = str(folder / "speed.toml")
        Path(recipe).write_text(SPEED_RECIPE, encoding="utf-8")
    file = load_recipe(Path(recipe).resolve())
    description = {
        "recipe": str(file.path),
        "sources": {kind: str(file.locate(file.recipe.library(kind).source)) for kind in KINDS},
        "scenes": file.recipe.scene_count,
        "duration_s": file.recipe.scenes[0].duration_s[0],
        "sample_rate": file.recipe.sample_rate,
        "snrs_db": file.recipe.snr_db,
        **{kind: [source.file for source in list_sources(file, kind).sources] for kind in KINDS},
    }
    (folder / "job.json").write_text(json.dumps(description), encoding="utf-8")


def catalogue(folder: Path) -> None:
    """100,000 different files of one size, the hardest case for finding copies."""
    rng = np.random.default_rng(0)
    lines = ["path,label,group"]
    for index in range(100_000):
        name = f"many/{index // 1000}/{index}.wav"
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        sf.write(folder / name, rng.normal(0, 0.1, 1600), 8000)
        lines.append(f"{name},{['cough', 'speech', 'door'][index % 3]},speaker{index // 10}")
    (folder / "many.csv").write_text("\n".join(lines), encoding="utf-8")


def background(folder: Path, minutes: str) -> None:
    (folder / minutes).mkdir()
    rng = np.random.default_rng(0)
    with sf.SoundFile(folder / minutes / "noise.wav", "w", 48000, 2) as file:
        for _ in range(int(minutes)):
            file.write(rng.integers(-3000, 3000, (60 * 48000, 2), dtype=np.int16))


if __name__ == "__main__":
    what, where, *arguments = sys.argv[1:]
    {f.__name__: f for f in (job, catalogue, background)}[what](Path(where), *arguments)
