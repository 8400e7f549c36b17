"""Spread a bundled detector's mixtures over threads. Users' code may not be safe on them."""

import contextlib
import contextvars
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from mixsnr import tasks
from mixsnr.corpus.example import Example
from mixsnr.detection.spec import STREAM_FROM_S

T = TypeVar("T")
R = TypeVar("R")
_threads = contextvars.ContextVar("threads", default=1)


@contextlib.contextmanager
def allowing_threads(count: int) -> Iterator[None]:
    previous = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(previous)


def on_feature_threads(work: Callable[[Example], R], examples: Sequence[Example]) -> Iterator[R]:
    """In order. Long mixtures go one at a time, so that memory does not grow with the cores."""
    are_long = any(e.samples > STREAM_FROM_S * e.sample_rate for e in examples)
    return on_threads(work, examples, threads=1 if are_long else _threads.get())


def on_threads(work: Callable[[T], R], items: Sequence[T], *, threads: int) -> Iterator[R]:
    if threads == 1:
        yield from map(work, items)
        return
    from threadpoolctl import threadpool_limits

    context = contextvars.copy_context()  # it holds the feature cache
    with threadpool_limits(1, "blas"):
        yield from tasks.on_threads(
            lambda item: context.copy().run(work, item), items, jobs=threads
        )
