"""Score every bundled detector on a built corpus, and then on real recordings.

    python benchmarks/detectors.py CORPUS RECORDINGS OUTPUT [DETECTOR]...

Each is trained once, with its defaults. Results that are already in OUTPUT are kept, so the run
can be stopped and taken up again. It prints the table of docs/baselines.md.
"""

import sys
import time
from pathlib import Path

from scipy.stats import spearmanr

import mixsnr
from mixsnr.detectors.registry import BUNDLED
from mixsnr.labels.markup import markdown_table, number


def measure(name: str, corpus: str, recordings: str, folder: Path) -> None:
    started = time.perf_counter()
    detector = mixsnr.load_detector(name)
    results = mixsnr.evaluate(corpus, {name: detector})
    results.info["total_time_s"] = round(time.perf_counter() - started)
    results.save(folder / "built", force=True)
    if hasattr(detector, "fit"):
        mixsnr.save_detector(detector, folder / "trained.npz", force=True)
        detector = mixsnr.load_detector(folder / "trained.npz")
    mixsnr.evaluate(recordings, {name: detector}).save(folder / "real")


def cell(row: dict, key: str = "mcc") -> str:
    value, low, high = (number(row[key + end], 2) for end in ("", "_low", "_high"))
    return f"{value} [{low}, {high}]"


def main(corpus: str, recordings: str, output: str, *names: str) -> None:
    rows, scores = [], []
    for name in names or [name for name, entry in BUNDLED.items() if entry.available]:
        folder = Path(output, name)
        if not (folder / "real").exists():
            measure(name, corpus, recordings, folder)
        built, real = (mixsnr.open_results(folder / part) for part in ("built", "real"))
        (pooled,), (other,) = (results.pooled.to_dict("records") for results in (built, real))
        times_s = built.info["detectors"][0]["training_time_s"], built.info["total_time_s"]
        per_snr = map(cell, built.table.to_dict("records"))
        times = " / ".join(f"{time_s:.0f}" for time_s in times_s)
        rows.append([name, cell(pooled, "mean_mcc"), cell(other), times, *per_snr])
        scores.append((pooled["mean_mcc"], other["mcc"]))
    snrs = [f"{snr_db:g} dB" for snr_db in built.table["snr_db"]]
    ranked = [row for _, row in sorted(zip(scores, rows, strict=True), reverse=True)]
    print(markdown_table(["detector", "mean", "recordings", "train / all, s", *snrs], ranked))
    if len(scores) > 2:
        print(f"\nSpearman's rho between the two rankings: {spearmanr(scores).statistic:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
