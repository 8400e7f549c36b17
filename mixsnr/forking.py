"""Locks and caches that still work in a child that was forked while another thread used them.

A fork copies each lock as it is, but only the thread that forks. A PyTorch DataLoader starts its
workers so, whatever else the program is doing.
"""

import logging  # noqa: F401  # its fork hooks must be older than ours, so that ours run first
import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from cachetools import Cache, cached
from cachetools.keys import hashkey

Value = TypeVar("Value")


def hold_across_forks(lock: Any) -> None:
    """Make every fork wait for the lock, so that the child finds it free."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


fork_waits = threading.RLock()
"""Hold it for a short step that a child must not find half done, such as a late import."""
hold_across_forks(fork_waits)


class Cached(Generic[Value]):
    """A function whose answers threads share. Each is worked out once, while the others wait."""

    def __init__(
        self, function: Callable[..., Value], cache: Cache, key: Callable[..., Hashable] = hashkey
    ) -> None:
        self._function, self.cache, self._key = function, cache, key
        self._by_process: dict[int, Callable[..., Value]] = {}

    def __call__(self, *args: Any) -> Value:
        # A child starts afresh, or it would wait for answers that its parent's threads had begun.
        if (process := os.getpid()) not in self._by_process:
            with fork_waits:  # cachetools imports a module here
                keeping = cached(self.cache, self._key, condition=threading.Condition(fork_waits))
                self._by_process.setdefault(process, keeping(self._function))
        return self._by_process[process](*args)

    def cache_clear(self) -> None:
        with fork_waits:
            self.cache.clear()


def cached_in(
    cache: Cache, key: Callable[..., Hashable] = hashkey
) -> Callable[[Callable[..., Value]], Cached[Value]]:
    return lambda function: Cached(function, cache, key)
