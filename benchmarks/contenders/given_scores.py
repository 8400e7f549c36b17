"""Time `mixsnr.evaluate` on each form of predictions, from reading them to every interval."""

import statistics
import sys
import time
from pathlib import Path

import numpy as np

import mixsnr

corpus, folder = mixsnr.open_corpus(sys.argv[1]), Path(sys.argv[2])
for name in ("arrays", "lines", "events"):
    (folder / name).mkdir(parents=True)
rng = np.random.default_rng(0)
with open(folder / "table.tsv", "w", encoding="utf-8") as table:
    table.write("filename\tonset\toffset\tevent_label\n")
    for example in corpus:
        # Noise with a memory of a few frames, so that detections come in runs as real ones do.
        wander = np.convolve(rng.normal(size=len(example.targets)), np.ones(5) / 5, "same")
        scores = 1 / (1 + np.exp(2 - 3 * example.targets - 3 * wander))
        np.save(folder / "arrays" / example.mixture, scores)
        detected = np.convolve(scores, np.ones(9) / 9, "same") > 0.5
        edges_s = np.flatnonzero(np.diff(detected, prepend=0, append=0)).reshape(-1, 2) * 0.025
        events = [f"{onset:.3f}\t{offset:.3f}\tcough\n" for onset, offset in edges_s]
        table.writelines(f"{example.mixture}\t{event}" for event in events)
        for name, lines in (("events", events), ("lines", map("{:.4f}\n".format, scores.tolist()))):
            (folder / name / f"{example.mixture}.txt").write_text("".join(lines), encoding="utf-8")

for name, repeats in (("arrays", 7), ("table.tsv", 3), ("events", 3), ("lines", 3)):
    times_s = []
    for _ in range(repeats):
        started = time.perf_counter()
        pooled = mixsnr.evaluate(corpus, predictions=folder / name).pooled
        times_s.append(time.perf_counter() - started)
    frames, seconds = pooled[["tp", "fp", "tn", "fn"]].values.sum(), statistics.median(times_s)
    rate = frames / seconds / 1e6
    print(f"{frames:,} frames, {len(corpus)} mixtures, {name}: {seconds:.2f} s, {rate:.1f} M/s")
