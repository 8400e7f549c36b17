"""Run independent tasks on threads, processes or a Dask cluster, and show progress.

Results always come back in the order of the items, and only a few tasks are in flight at once.
"""

import contextlib
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeVar

from mixsnr.errors import InputError, MixsnrError, install_hint

T = TypeVar("T")
R = TypeVar("R")

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def check_jobs(jobs: int | None, *, default: int) -> int:
    if jobs is not None and not 1 <= jobs <= 1024:
        raise InputError(f"jobs is {jobs}. Give a number from 1 to 1024.")
    return jobs or default


def stop_if_abandoned() -> None:
    """Long tasks call this now and then, so that Ctrl-C or a failure need not wait for them."""
    event = _abandoned.get()
    if event is not None and event.is_set():
        raise MixsnrError("the task was abandoned")


def on_threads(function: Callable[[T], R], items: Iterable[T], *, jobs: int) -> Iterator[R]:
    """For work that releases the interpreter lock: decoding, NumPy, hashing, writing."""
    if jobs == 1:
        yield from map(function, items)
        return
    abandoned = threading.Event()
    with ThreadPoolExecutor(jobs, initializer=_abandoned.set, initargs=(abandoned,)) as pool:
        try:
            yield from _in_order(lambda item: pool.submit(function, item), items, window=4 * jobs)
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def on_processes(function: Callable[[T], R], items: Iterable[T], *, jobs: int) -> Iterator[R]:
    """For users' code, which may hold the interpreter lock or not be thread-safe."""
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    try:
        yield from Parallel(jobs, return_as="generator")(map(delayed(function), items))
    except BrokenExecutor:
        raise MixsnrError("a worker process died. Run with --jobs 1 to find where.") from None


def on_cluster(function: Callable[[T], R], items: Iterable[T], *, scheduler: str) -> Iterator[R]:
    """Dask runs a task again when its worker dies, so tasks must be safe to repeat."""
    if find_spec("distributed") is None:
        raise InputError(f"a scheduler needs Dask. {install_hint('dask')}")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}). Check the address."
        ) from None

    def submit(item: T) -> Any:
        # Wrapped, so that Dask does not search the plan for tasks of its own.
        return client.submit(partial(function, item), pure=False)

    with client:
        if not client.nthreads():
            print(f"waiting for workers to join {scheduler}", file=sys.stderr)
        try:
            yield from _in_order(
                submit, items, window=max(256, 4 * sum(client.nthreads().values()))
            )
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise MixsnrError(f"the cluster gave up on a task ({error}). Run again.") from None


def _in_order(submit: Callable[[T], Any], items: Iterable[T], *, window: int) -> Iterator[Any]:
    running: deque[Any] = deque()
    for item in items:
        running.append(submit(item))
        if len(running) >= window:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def progress(items: Iterable[T], *, total: int, what: str, unit: str) -> Generator[T, None, None]:
    """A bar on standard error, when that is a terminal. Closing it closes `items`."""
    with contextlib.ExitStack() as stack:
        if hasattr(items, "close"):
            stack.callback(items.close)
        if sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm

            items = stack.enter_context(tqdm(items, what, total, leave=False, unit=unit))
        yield from items


@contextlib.contextmanager
def showing_time(what: str) -> Iterator[None]:
    """A running clock in place of a bar, for one long call that tells nothing of its progress."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    from tqdm import tqdm

    done = threading.Event()
    with tqdm(desc=what, bar_format="{desc}: {elapsed}", leave=False) as clock:

        def tick() -> None:
            while not done.wait(1):
                clock.refresh()

        ticking = threading.Thread(target=tick, daemon=True)
        ticking.start()
        try:
            yield
        finally:
            done.set()
            ticking.join()
