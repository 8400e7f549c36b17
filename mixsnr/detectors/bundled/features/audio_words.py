"""A supervised bag of audio words."""

import numpy as np

from mixsnr import InputError
from mixsnr.detectors.bundled.features.framing import in_blocks

WORDS_PER_CLASS = 16


def learn_words(groups: np.ndarray, targets: np.ndarray, *, rng: np.random.Generator) -> np.ndarray:
    """From (groups, frames, values), the k-means centres of target frames, then of the others."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    words = []
    for kind, name in ((True, "target"), (False, "other")):
        rows = groups[targets == kind].reshape(-1, groups.shape[-1])
        if (distinct := len(np.unique(rows, axis=0))) < WORDS_PER_CLASS:
            raise InputError(
                f"{WORDS_PER_CLASS} audio words need as many distinct {name} frames, and training "
                f"has {distinct}. Train on more audio, or use summary=mean-std."
            )
        clusters = KMeans(WORDS_PER_CLASS, n_init=3, random_state=int(rng.integers(2**32)))
        with threadpool_limits(1):  # its parallel sums are not repeatable
            words.append(clusters.fit(rows).cluster_centers_)
    return np.concatenate(words)


def count_words(groups: np.ndarray, words: np.ndarray) -> np.ndarray:
    """For each group, how many of its frames are nearest to each word."""

    def of_block(block: np.ndarray) -> np.ndarray:
        nearest = np.sum((block[:, :, None] - words) ** 2, axis=-1).argmin(axis=-1)
        return np.sum(nearest[..., None] == np.arange(len(words)), axis=1)

    return in_blocks(of_block, groups)
