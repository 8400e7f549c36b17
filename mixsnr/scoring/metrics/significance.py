"""Tests of a difference between two detectors."""

import numpy as np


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
