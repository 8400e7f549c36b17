"""Intervals and tests. The scene is the unit: neighbouring frames are far from independent."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

RESAMPLES = 1000
FEW_SCENES = 10
_CELLS = 1 << 21


def resampled_sums(per_scene: np.ndarray, *, seed: int) -> np.ndarray:
    """Sum the first axis over scenes drawn with replacement, `RESAMPLES` times.

    One seed gives the same draws for every detector and SNR, which is what pairs them.
    """
    scenes = len(per_scene)
    flat = per_scene.reshape(scenes, -1)
    # Single precision is twice as fast, and holds whole numbers exactly up to 2^24.
    is_small = flat.dtype.kind == "i" and int(flat.max()) * scenes < 1 << 24
    flat = flat.astype(np.float32 if is_small else np.float64, copy=False)
    draws = _kept_draws(scenes, seed) if scenes * RESAMPLES <= _CELLS else _draws(scenes, seed)
    sums = [weights.astype(flat.dtype, copy=False) @ flat for weights in draws]
    result = np.concatenate(sums, dtype=np.float64).reshape(RESAMPLES, *per_scene.shape[1:])
    return result if scenes > 1 else np.full_like(result, np.nan)


def _draws(scenes: int, seed: int) -> Iterator[np.ndarray]:
    """How often each scene is drawn, with a row for each resample, some rows at a time."""
    rng = np.random.RandomState(seed % 2**32)  # the one NumPy generator whose stream is frozen
    step = max(1, _CELLS // scenes)
    for start in range(0, RESAMPLES, step):
        rows = min(step, RESAMPLES - start)
        drawn = rng.randint(scenes, size=(rows, scenes), dtype=np.int64)
        drawn += np.arange(rows)[:, None] * scenes
        weights = np.bincount(drawn.ravel(), minlength=rows * scenes)
        yield weights.reshape(rows, scenes).astype(np.float32)


@lru_cache(maxsize=1)
def _kept_draws(scenes: int, seed: int) -> list[np.ndarray]:
    return list(_draws(scenes, seed))


def interval(resampled: np.ndarray) -> tuple[float, float]:
    """The 95% percentile interval, over the resamples in which the value is defined."""
    defined = resampled[~np.isnan(resampled)]
    if len(defined) == 0:
        return np.nan, np.nan
    low, high = np.percentile(defined, [2.5, 97.5])
    return float(low), float(high)


def mcnemar_p(only_a_right: int, only_b_right: int) -> float:
    """The exact two-sided test on the frames where two detectors disagree."""
    from scipy.stats import binom

    fewer, total = min(only_a_right, only_b_right), only_a_right + only_b_right
    return min(1.0, 2 * float(binom.cdf(fewer, total, 0.5)))


def mann_whitney_p(a: np.ndarray, b: np.ndarray) -> float:
    """The two-sided test on two detectors' per-scene values, leaving out undefined ones."""
    from scipy.stats import mannwhitneyu

    a, b = a[~np.isnan(a)], b[~np.isnan(b)]
    if len(a) == 0 or len(b) == 0:
        return np.nan
    return 1.0 if np.ptp(np.append(a, b)) == 0 else float(mannwhitneyu(a, b).pvalue)
