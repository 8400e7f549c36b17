"""Choose training rows from more than fit in memory or in the time allowed."""

import warnings
from collections.abc import Iterable

import numpy as np

from mixsnr import Caveat


def balanced_sample(
    batches: Iterable[tuple[np.ndarray, np.ndarray]],
    *,
    most: int | None,
    rng: np.random.Generator,
    option: str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Up to `most // 2` rows of each class, drawn evenly from batches of (rows, targets).

    The batches are read once. If rows are left out, a warning names `option`, where one is given.
    """
    limit = None if most is None else most // 2
    pools: tuple[list[tuple[np.ndarray, np.ndarray]], ...] = ([], [])
    cutoffs = [1.0, 1.0]
    seen = 0

    def merged(label: int) -> tuple[np.ndarray, np.ndarray]:
        keys, rows = (np.concatenate(part) for part in zip(*pools[label], strict=True))
        lowest = np.argsort(keys)[:limit]
        return keys[lowest], rows[lowest]

    for rows, targets in batches:
        seen += len(rows)
        keys = rng.random(len(rows))  # the rows with the lowest keys are kept
        for label, pool in enumerate(pools):
            drawn = (targets == label) & (keys < cutoffs[label])
            pool.append((keys[drawn], rows[drawn]))
            if limit is not None and sum(len(part[0]) for part in pool) > 1.5 * limit:
                pool[:] = [merged(label)]
                cutoffs[label] = pool[0][0][-1]
    if not pools[0]:
        return np.zeros(0), np.zeros(0, dtype=bool)
    others, wanted = merged(0)[1], merged(1)[1]
    if option is not None and len(others) + len(wanted) < seen:
        note = (
            f"trained on a random sample of {len(wanted):,} target and {len(others):,} other "
            f"items, out of {seen:,} ({option})."
        )
        warnings.warn(note, Caveat, stacklevel=2)
    return np.concatenate((others, wanted)), np.repeat([False, True], [len(others), len(wanted)])
