"""Keep decoded audio within a fixed amount of memory. Hits and misses give the same samples.

Workers read what their parent holds, and divide one more such budget among themselves.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import partial

import numpy as np
from cachetools import LRUCache

from mixsnr import parallel
from mixsnr.forking import Cached

_BUDGET_BYTES = 256 << 20


class _AudioCache:
    """One serves the process. Keys hold the source's checksum, so an entry cannot go stale."""

    def __init__(self) -> None:
        self.start({}, _BUDGET_BYTES)

    def start(self, inherited: Mapping[Hashable, np.ndarray], budget_bytes: int) -> None:
        self._inherited = inherited
        # A clip over the budget is kept alone, or it would be decoded again for every block.
        self.cache = LRUCache[Hashable, np.ndarray](
            budget_bytes, lambda audio: min(audio.nbytes + 1024, budget_bytes)
        )
        self._kept = Cached(lambda key, load: load(), self.cache, lambda key, _: key)

    def __call__(self, key: Hashable, load: Callable[[], np.ndarray]) -> np.ndarray:
        audio = self._inherited.get(key)
        return self._kept(key, load) if audio is None else audio

    @property
    def is_nearly_full(self) -> bool:
        return self.cache.currsize > 0.9 * self.cache.maxsize

    def cache_clear(self) -> None:
        self._kept.cache_clear()


cached_audio = _AudioCache()


def _inherit(audio: Mapping[Hashable, np.ndarray], workers: int) -> None:
    cached_audio.start(audio, _BUDGET_BYTES // workers)


parallel.hand_down(lambda: partial(_inherit, dict(cached_audio.cache)))
