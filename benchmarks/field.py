"""Train a detector with several seeds, and score each on mixtures and on real recordings.

    python benchmarks/field.py AUDIO SCRATCH [-d DETECTOR] [--seeds 0,1,2] [--recipe FILE]

AUDIO holds the folders recordings and far-field. The recipe's training split trains the detector,
and its test split is the first of the three scores. Only the detector's seed changes, so every run
has the same splits. SCRATCH keeps the corpora and each seed's detector and results. What is
already there is used again, so that the run can be stopped and taken up later.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

import mixsnr
from mixsnr.files.markup import markdown_table, number
from mixsnr.labels.names import file_name

BENCHMARK, RECORDED = "real-benchmark", ("recordings", "far-field")
RECIPES = Path(__file__).parent / "recipes"


def make_corpora(audio: Path, recipe: Path, scratch: Path) -> None:
    if not (scratch / BENCHMARK / "corpus.json").exists():
        mixsnr.build(recipe, scratch / BENCHMARK)
    for name in RECORDED:
        if not (scratch / name / "corpus.json").exists():
            command = ["import", audio / name, "-o", scratch / name, "--label", "cough"]
            subprocess.run(
                [sys.executable, "-m", "mixsnr", *command], check=True, stdout=sys.stderr
            )


def measure(name: str, seed: int, scratch: Path) -> dict[str, float]:
    """The MCC on each corpus at a threshold of 0.5, and the seconds that the first one took."""
    folder = scratch / f"{file_name(name)}-seed{seed}"
    saved = folder / "detector.npz"
    if not (folder / BENCHMARK).exists():
        started, detector = time.perf_counter(), mixsnr.load_detector(name, seed=seed)
        results = mixsnr.evaluate(scratch / BENCHMARK, {name: detector})
        results.info["wall_time_s"] = time.perf_counter() - started
        mixsnr.save_detector(detector, saved, force=True)
        results.save(folder / BENCHMARK)
    for corpus in RECORDED:
        if not (folder / corpus).exists():
            mixsnr.evaluate(scratch / corpus, {name: saved}).save(folder / corpus)
    found = {corpus: mixsnr.open_results(folder / corpus) for corpus in (BENCHMARK, *RECORDED)}
    if any(results.pooled["leaky"].any() for results in found.values()):
        sys.exit(f"{name} was scored on sources that it learnt from. Build the corpora again.")
    row = {corpus: float(results.pooled["mcc"].iloc[0]) for corpus, results in found.items()}
    row["seconds to train and test"] = found[BENCHMARK].info["wall_time_s"]
    print(f"seed {seed}:", ", ".join(f"{k} {v:.3f}" for k, v in row.items()), file=sys.stderr)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("audio", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("-d", "--detector", default="logmel-net")
    parser.add_argument("--seeds", default="0,1,2")
    parser.add_argument("--recipe", type=Path, default=RECIPES / f"{BENCHMARK}.toml")
    given = parser.parse_args()
    make_corpora(given.audio, given.recipe, given.scratch)
    seeds = given.seeds.split(",")
    table = pd.DataFrame({s: measure(given.detector, int(s), given.scratch) for s in seeds}).T
    table.loc["mean"] = table.mean()
    rows = [[seed, *map(number, row[:-1]), f"{row.iloc[-1]:.0f}"] for seed, row in table.iterrows()]
    print(markdown_table([f"{given.detector}, seed", *table.columns], rows))


if __name__ == "__main__":
    main()
