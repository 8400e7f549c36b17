"""Only write the job's bytes, on as many threads as there are cores.

A third argument gives the size of each write. Without it, a file goes in one.
"""

import itertools
import os
import sys
from concurrent.futures import ThreadPoolExecutor

from job import SAMPLES, SCENES, SNRS_DB, mixture_path

data = memoryview(os.urandom(44 + 2 * SAMPLES))
piece = int(sys.argv[3]) if sys.argv[3:] else len(data)


def write(path):
    with open(path, "wb") as file:
        for start in range(0, len(data), piece):
            file.write(data[start : start + piece])


paths = itertools.starmap(mixture_path, itertools.product(range(SCENES), SNRS_DB))
with ThreadPoolExecutor(os.cpu_count()) as pool:
    list(pool.map(write, paths))
