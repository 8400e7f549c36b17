"""Only write the job's bytes, on as many threads as there are cores."""

import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from job import SAMPLES, SCENES, SNRS_DB, mixture_path

data = os.urandom(44 + 2 * SAMPLES)
paths = itertools.starmap(mixture_path, itertools.product(range(SCENES), SNRS_DB))
with ThreadPoolExecutor(os.cpu_count()) as pool:
    list(pool.map(lambda path: Path(path).write_bytes(data), paths))
