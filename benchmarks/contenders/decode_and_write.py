"""A floor for any mixer with checksums: decode and resample the clips once, hash and write bytes.

It trims, mixes and measures nothing.
"""

import hashlib
import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import soundfile as sf
import soxr
from job import BACKGROUNDS, DURATION_S, EVENTS, RATE, SAMPLES, SCENES, SNRS_DB, mixture_path, rng

SECONDS_PER_EVENT = 1.25  # with its gap


def load(path):
    audio, rate = sf.read(path, dtype="float32", always_2d=True)
    return len(audio if rate == RATE else soxr.resample(audio[:, 0], rate, RATE))


def store(path):
    hashlib.sha256(data)
    Path(path).write_bytes(data)


data = os.urandom(44 + 2 * SAMPLES)
events = rng.sample(EVENTS, min(len(EVENTS), round(SCENES * DURATION_S / SECONDS_PER_EVENT)))
with ThreadPoolExecutor(os.cpu_count()) as pool:
    list(pool.map(load, BACKGROUNDS[:SCENES] + events))
    list(
        pool.map(store, itertools.starmap(mixture_path, itertools.product(range(SCENES), SNRS_DB)))
    )
