"""How often the controls raise a caveat on a fair corpus, and on one with a planted shortcut.

    python benchmarks/control_levels.py [--runs 200]

Each run draws a library of noise bursts, plans a recipe over it, and gives every clip an origin.
The controls are taken on the whole corpus, as `build` does, and on its test split, as `eval` does.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import soundfile

import mixsnr
from mixsnr import Corpus
from mixsnr.corpus.controls import Controls, measure_controls, origin_gives_away, time_gives_away
from mixsnr.files.markup import markdown_table

RATE = 4000
CLIPS_PER_SPEAKER = 3
SIZES = ((10, 4), (30, 10), (100, 30))
"""Scenes, and speakers."""
LABELS = ("cough", "speech", "knock")
SCRIPT = ["speech", {"label": "cough", "count": [1, 3]}, "knock"]
FAIR_SCENES = {
    "drawn": [{"duration_s": 10}],
    "drawn, half of them targets": [
        {"duration_s": 10, "draw": {"cough": 2, "speech": 1, "knock": 1}}
    ],
    "shuffled": [{"events": SCRIPT, "shuffle": True}],
    "two shuffled": [{"events": ["speech", "cough"], "shuffle": True}],
    "drawn and quiet": [{"duration_s": 10}, {"name": "quiet", "events": [], "duration_s": 60}],
}


def write_library(folder: Path, speakers: int, rng: np.random.Generator) -> Path:
    rows = ["path,label,group"]
    for label in LABELS:
        usual_s = rng.uniform(0.25, 0.9)
        for speaker, take in product(range(speakers), range(CLIPS_PER_SPEAKER)):
            samples = round(RATE * usual_s * rng.lognormal(0, 0.3))
            name = f"{label}_{speaker}_{take}.wav"
            soundfile.write(folder / name, rng.normal(0, 0.1, samples), RATE)
            rows.append(f"{name},{label},{speaker}")
    (folder / "events.csv").write_text("\n".join(rows), encoding="utf-8")
    (folder / "backgrounds/hiss").mkdir(parents=True)
    for name in ("a.wav", "b.wav"):
        soundfile.write(folder / "backgrounds/hiss" / name, rng.normal(0, 0.1, 2 * RATE), RATE)
    return folder


def planned(library: Path, scenes: list[dict], count: int, rng: np.random.Generator) -> Corpus:
    recipe = {
        "seed": int(rng.integers(1 << 30)),
        "sample_rate": RATE,
        "events": {"source": library / "events.csv", "reuse": True},
        "backgrounds": {"source": library / "backgrounds", "reuse": True},
        "splits": {"train": 0.7, "test": 0.3},
        "scenes": [scene | {"count": count} for scene in scenes],
    }
    return mixsnr.build(recipe, jobs=1, dry_run=True)


def with_origins(corpus: Corpus, tied_share: float, rng: np.random.Generator) -> Corpus:
    """Each clip has one of two to six origins at random, unless it is tied to its label's."""
    count = rng.integers(2, 7)

    def origin(label: str) -> str:
        if rng.random() >= tied_share:
            return str(rng.integers(count))
        return "0" if label == "cough" else str(rng.integers(1, count))

    sources = [row._replace(origin=origin(row.label)) for row in corpus.tables["sources"]]
    return Corpus(corpus.path, corpus.description, corpus.tables | {"sources": sources})


def controls(corpus: Corpus) -> Iterator[tuple[str, Controls]]:
    scenes = corpus.scenes.values()
    for name, wanted in (("whole", ("train", "test")), ("test", ("test",))):
        masks = dict.fromkeys(scene.name for scene in scenes if scene.split in wanted)
        yield name, measure_controls(scenes, corpus.description.grid, ("cough",), masks)


def one_run(scenes: int, speakers: int, rng: np.random.Generator) -> Iterator[tuple]:
    """The design, the scenes that were scored, and whether there was a caveat."""
    with tempfile.TemporaryDirectory() as folder:
        library = write_library(Path(folder), speakers, rng)
        for name, kinds in FAIR_SCENES.items():
            corpus = planned(library, kinds, scenes, rng)
            for scored, found in controls(with_origins(corpus, 0, rng)):
                yield f"fair: {name}", scored, origin_gives_away(found) or time_gives_away(found)
        for name, share in (("all", 1.0), ("nine in ten", 0.9)):
            for scored, found in controls(with_origins(corpus, share, rng)):
                yield f"origin follows the label in {name}", scored, origin_gives_away(found)
        for scored, found in controls(planned(library, [{"events": SCRIPT}], scenes, rng)):
            yield "a fixed order", scored, time_gives_away(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    rng, flagged = np.random.default_rng(options.seed), Counter()
    for (scenes, speakers), _ in product(SIZES, range(options.runs)):
        for design, scored, has_caveat in one_run(scenes, speakers, rng):
            flagged[design, scenes, scored] += has_caveat
    columns = list(product((scenes for scenes, _ in SIZES), ("whole", "test")))
    rows = [
        [design, *(f"{100 * flagged[design, *column] / options.runs:.1f}" for column in columns)]
        for design in dict.fromkeys(key[0] for key in flagged)
    ]
    print(markdown_table(["design", *(f"{n} scenes, {part}" for n, part in columns)], rows))


if __name__ == "__main__":
    main()
