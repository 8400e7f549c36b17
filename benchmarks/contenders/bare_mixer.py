"""The least that a mixer with checksums can do, written for speed, on all cores.

Each source is decoded once, and a background only as far as a scene needs it. Nothing is checked,
trimmed, kept from clipping or measured, and there are no manifests.
"""

import hashlib
import os
from concurrent.futures import ThreadPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import soundfile as sf
import soxr
from job import BACKGROUNDS, DURATION_S, EVENTS, RATE, SAMPLES, SCENES, SNRS_DB, mixture_path, rng

EVENTS_PER_SCENE = round(DURATION_S / 1.25)  # what fits, with the gaps
BLOCK = 1 << 17
LEVEL = 0.05 * 2**15


def load(path):
    with sf.SoundFile(path) as file:
        rate = file.samplerate
        audio = file.read(min(file.frames, round(DURATION_S * rate)), "float32", always_2d=True)
    audio = audio[:, 0] + audio[:, 1] if audio.shape[1] > 1 else audio[:, 0]
    audio = audio if rate == RATE else soxr.resample(audio, rate, RATE)
    audio *= LEVEL / np.sqrt(audio @ audio / len(audio))
    return audio


def render(scene):
    events, slot = np.zeros(SAMPLES, np.float32), SAMPLES // EVENTS_PER_SCENE
    for place in range(EVENTS_PER_SCENE):
        clip = clips[(scene * EVENTS_PER_SCENE + place) % len(clips)][:slot]
        events[place * slot :][: len(clip)] = clip
    bed = np.resize(beds[scene % len(beds)], SAMPLES)
    for snr_db in SNRS_DB:
        digest = hashlib.sha256()
        with open(mixture_path(scene, snr_db), "wb", buffering=0) as file:
            for start in range(0, SAMPLES, BLOCK):
                mixed = bed[start : start + BLOCK] * 10 ** (-snr_db / 20)
                mixed += events[start : start + BLOCK]
                stored = mixed.astype(np.int16)
                digest.update(stored)
                file.write(stored)


bytes(24 << 20)  # has glibc reuse large blocks
backgrounds = BACKGROUNDS[:SCENES]
drawn = rng.sample(EVENTS, min(len(EVENTS), SCENES * EVENTS_PER_SCENE))
with ThreadPoolExecutor(os.cpu_count()) as pool:
    loaded = list(pool.map(load, backgrounds + drawn))
    beds, clips = loaded[: len(backgrounds)], loaded[len(backgrounds) :]
    list(pool.map(render, range(SCENES)))
