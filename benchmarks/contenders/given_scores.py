"""Time `mixsnr.evaluate` on score files, from reading them to every table and interval."""

import statistics
import sys
import time
from pathlib import Path

import numpy as np

import mixsnr

corpus, folder = mixsnr.open_corpus(sys.argv[1]), Path(sys.argv[2], "scores")
folder.mkdir()
rng = np.random.default_rng(0)
for example in corpus:
    # Noise with a memory of a few frames, so that detections come in runs as real ones do.
    wander = np.convolve(rng.normal(size=len(example.targets)), np.ones(5) / 5, "same")
    np.save(folder / example.mixture, 1 / (1 + np.exp(2 - 3 * example.targets - 3 * wander)))

times_s = []
for _ in range(5):
    started = time.perf_counter()
    pooled = mixsnr.evaluate(corpus, predictions=folder).pooled
    times_s.append(time.perf_counter() - started)
frames, seconds = pooled[["tp", "fp", "tn", "fn"]].values.sum(), statistics.median(times_s)
print(f"{frames:,} frames, {len(corpus)} files: {seconds:.2f} s, {frames / seconds / 1e6:.1f} M/s")
