"""How many times faster than real time each feature set of the Hu experiment runs, on one core.

python benchmarks/features.py
"""

import timeit
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import mixsnr

FEATURE_SETS = ("hu", "mfcc", "lpcc", "gtcc", "nase", "osc", "ssch", "specblock13")
DURATION_S = 60
SAMPLE_RATES = (16000, 44100)


def real_time_factor(name: str, sample_rate: int) -> float:
    """Resampling included. The best of five runs, after one that builds the filter banks."""
    audio = np.random.default_rng(0).normal(0, 0.05, DURATION_S * sample_rate).astype(np.float32)
    run = partial(mixsnr.load_detector(f"{name}-knn").features, audio, sample_rate)
    run()
    with threadpool_limits(1):
        return DURATION_S / min(timeit.repeat(run, number=1, repeat=5))


def main() -> None:
    print(f"Times real time on one core, {DURATION_S} s of noise")
    print(f"{'features':12}" + "".join(f"{rate:>9} Hz" for rate in SAMPLE_RATES))
    for name in FEATURE_SETS:
        factors = [real_time_factor(name, rate) for rate in SAMPLE_RATES]
        print(f"{name:12}" + "".join(f"{factor:12,.0f}" for factor in factors))


if __name__ == "__main__":
    main()
