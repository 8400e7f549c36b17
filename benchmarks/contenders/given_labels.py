"""Time what `mixsnr score` does once it has started: read three tables, check them, score."""

import sys
import time
from pathlib import Path

from mixsnr.evaluation.label_inputs import read_inputs
from mixsnr.evaluation.label_scoring import Rules, score_labels

started = time.perf_counter()
score_labels(*read_inputs(*map(Path, sys.argv[1:]), target=None, threshold=0.5), Rules())
print(time.perf_counter() - started)
