"""Keep decoded audio within a fixed amount of memory. Hits and misses give the same samples."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

_ENTRY_BYTES = 1024


class Cache:
    """Least recently used values go first. Threads that want one value compute it once."""

    def __init__(self, budget_bytes: int) -> None:
        self.budget_bytes = budget_bytes
        self._values: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._pending: dict[Hashable, Future] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key][0]
            elsewhere = self._pending.get(key)
            future = self._pending.setdefault(key, Future())
        if elsewhere is not None:
            return elsewhere.result()
        try:
            value = compute()
            self.put(key, value)
            future.set_result(value)
            return value
        except BaseException as error:
            future.set_exception(error)
            raise
        finally:
            with self._lock:
                del self._pending[key]

    def put(self, key: Hashable, value: Any) -> None:
        size = getattr(value, "nbytes", 0) + _ENTRY_BYTES
        with self._lock:
            self._bytes += size - self._values.pop(key, (None, 0))[1]
            self._values[key] = value, size
            while self._bytes > self.budget_bytes and len(self._values) > 1:
                self._bytes -= self._values.popitem(last=False)[1][1]

    def clear(self) -> None:
        with self._lock:
            self._values.clear()
            self._bytes = 0


# One for the process, so that a cluster worker keeps its clips from one scene to the next.
# Keys hold the source's checksum, so an entry cannot go stale.
DECODED = Cache(256 << 20)
