"""Run independent tasks here, in worker processes or on a Dask cluster, and show their progress.

Results, warnings and errors arrive in the order of the items, wherever the tasks ran. Workers are
forked where that is safe, because they then start in milliseconds and share the decoded audio.
Elsewhere loky starts new interpreters, which needs no `__main__` guard in the user's script.
"""

import contextlib
import functools
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import loky
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from mixsnr import limits
from mixsnr.errors import InputError, MixsnrError, MixsnrWarning, install_hint, passed_on, warn

T = TypeVar("T")
R = TypeVar("R")
Job = tuple[Callable[[Any], Any], Sequence[Any]]
"""A function, and the items to call it with."""

_FORK_S, _LAUNCH_S = 0.1, 1.0
"""The time that forked workers, and new interpreters, must save to be worth starting."""
_TIMES_REAL_TIME = 2000
"""No work on audio is much faster than this."""
GRACE_S = 2
"""The time that a task has to tidy up, once it is no longer wanted."""
_THREAD_SETTINGS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)


@functools.cache
def cores() -> int:
    """Return the number of cores that this process may use, within a container's CPU limit."""
    return loky.cpu_count()


def worker_count() -> int:
    """Return the number of workers in the pool that this process is in, or 1 outside any."""
    return 1 if _worker is None else _worker.count


def run(
    work: Callable[[T], R],
    items: Sequence[T],
    *,
    jobs: int | None,
    audio_s: float = 0,
    scheduler: str | None = None,
    is_users_code: bool = False,
) -> Generator[R, None, None]:
    """Yield `work(item)` for each item, on `jobs` cores, or by default on all.

    Tasks run in this process until the rest looks long enough to pay for workers. `audio_s` is
    the duration of all the audio that they process, which shows a long job before it starts.
    A user's code may not survive a fork, so it always gets new interpreters.
    """
    limits.check_jobs(jobs)
    is_worker = _worker is not None or multiprocessing.current_process().daemon
    jobs = 1 if is_worker else jobs or cores()
    if scheduler is not None:
        yield from _on_cluster(work, items, scheduler)
        return
    spent_s, first_s = 0.0, 0.0
    for done in range(len(items)):
        left = len(items) - done
        if (count := min(jobs, left)) > 1:
            # The first task often loads a library, so it counts only until there is a second.
            task_s = (spent_s - first_s) / (done - 1) if done > 1 else spent_s / 4
            saved_s = left * max(task_s, audio_s / len(items) / _TIMES_REAL_TIME) * (1 - 1 / count)
            forks = saved_s > _FORK_S and not is_users_code and _can_fork()
            if forks or is_users_code or saved_s > _LAUNCH_S:
                threads = max(cores() // count, 1) if is_users_code else 1
                yield from _in_processes((work, items[done:]), count, forks=forks, threads=threads)
                return
        started = time.perf_counter()
        result = work(items[done])
        spent_s += time.perf_counter() - started
        first_s = first_s or spent_s
        yield result


def _can_fork() -> bool:
    """Return whether forking is safe. It is not while another thread may be holding a lock."""
    # A progress bar leaves a thread asleep, which is harmless because no worker draws one.
    threads = sum(type(thread).__name__ != "TMonitor" for thread in threading.enumerate())
    wants_spawn = multiprocessing.get_start_method(allow_none=True) == "spawn"
    return sys.platform == "linux" and threads == 1 and not wants_spawn


def hold_across_forks(lock: Any) -> None:
    """Make every fork wait for a lock, so that the child does not inherit it locked.

    A PyTorch DataLoader forks its workers whatever the program's other threads are doing.
    """
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )


def _in_processes(job: Job, count: int, *, forks: bool, threads: int) -> Iterator[Any]:
    stop_signal, stop = multiprocessing.Pipe(duplex=False)
    # Libraries keep to one thread in forked workers, since OpenMP's threads do not survive a fork.
    with stop_signal, stop, threadpool_limits(1) if forks else contextlib.nullcontext():
        if forks:
            context = multiprocessing.get_context("fork")
            pool = ProcessPoolExecutor(
                count, context, _start_worker, (job, count, stop_signal, stop)
            )
        else:
            pool = loky.ProcessPoolExecutor(
                count,
                initializer=_start_worker,
                initargs=(cloudpickle.dumps(job), count, stop_signal, None),
                env={name: os.environ.get(name, str(threads)) for name in _THREAD_SETTINGS},
            )
        try:
            yield from _in_order(lambda part: pool.submit(_run_part, part), len(job[1]), count)
        except BrokenExecutor:
            raise MixsnrError(
                "a worker process died. If memory ran out, use fewer --jobs. Otherwise run with "
                "--jobs 1 to find where."
            ) from None
        finally:
            stop.send(None)
            pool.shutdown()


def _on_cluster(work: Callable[[Any], Any], items: Sequence[Any], scheduler: str) -> Iterator[Any]:
    """Run the tasks on Dask. It repeats a task whose worker dies, so that must be safe."""
    if find_spec("distributed") is None:
        raise InputError(f"a scheduler needs Dask. {install_hint('dask')}")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}). Check the address."
        ) from None

    def submit(part: slice) -> Any:
        # The items are wrapped, so that Dask does not search them for tasks of its own.
        return client.submit(functools.partial(_run_batch, work, items[part]), pure=False)

    with client:
        if not (threads := sum(client.nthreads().values())):
            print(f"waiting for workers to join {scheduler}", file=sys.stderr)
        try:
            yield from _in_order(submit, len(items), max(threads, 32))  # more may join later
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise MixsnrError(f"the cluster gave up on a task ({error}). Run again.") from None


def _in_order(submit: Callable[[slice], Any], total: int, workers: int) -> Iterator[Any]:
    """Submit the items in batches, a few ahead for each worker, and yield their results."""
    size = max(1, min(total // (32 * workers), 16))
    parts = deque(slice(start, start + size) for start in range(0, total, size))
    running: deque[Any] = deque()
    while parts or running:
        while parts and len(running) < 8 * workers:
            running.append(submit(parts.popleft()))
        batch: _Batch = running.popleft().result()
        for text, category in batch.warnings:
            warn(text, category)
        yield from batch.results
        if batch.error is not None:
            raise batch.error


# Within a worker


class _Batch(NamedTuple):
    """The results of some tasks, up to the first that failed."""

    results: list[Any]
    warnings: list[tuple[str, type[Warning]]]
    error: Exception | None


def _run_batch(work: Callable[[Any], Any], items: Sequence[Any]) -> _Batch:
    results, error = [], None
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MixsnrWarning)
        try:
            for item in items:
                results.append(work(item))
        except Exception as raised:
            error = _picklable(raised)
    return _Batch(results, list(dict.fromkeys(map(passed_on, caught))), error)


def _picklable(error: Exception) -> Exception:
    """Return an error that can be sent to the parent, with its traceback as a note."""
    if not isinstance(error, MixsnrError | OSError):
        error.add_note("In a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return MixsnrError(f"a worker failed with {type(error).__name__}: {error}")


class _Worker:
    """The state of a worker process. It stops its task when the parent says so, or dies."""

    def __init__(self, job: Job | bytes, count: int, stop_signal: Connection) -> None:
        self.job, self.count = job, count
        self.is_busy = self.is_stopped = False
        signal.signal(signal.SIGINT, self._interrupt)  # Ctrl-C alone is left to the parent
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=self._stop_at, args=(stop_signal,), daemon=True).start()

    def _stop_at(self, stop_signal: Connection) -> None:
        with contextlib.suppress(OSError):
            stop_signal.poll(None)  # it also returns when the parent's end closes
        self.is_stopped = True
        if self.is_busy:
            os.kill(os.getpid(), signal.SIGINT)
        time.sleep(GRACE_S)
        os._exit(1)

    def _interrupt(self, *_: object) -> None:
        if self.is_stopped and self.is_busy:
            self.is_busy = False
            raise KeyboardInterrupt

    def run(self, part: slice) -> _Batch | None:
        self.is_busy = True
        try:
            if self.is_stopped:
                return None
            if isinstance(self.job, bytes):  # loaded in a task, so that the parent sees any error
                self.job = pickle.loads(self.job)
            work, items = self.job
            return _run_batch(work, items[part])
        finally:
            self.is_busy = False


_worker: _Worker | None = None


def _start_worker(job: Job | bytes, count: int, stop_signal: Connection, parents_end: Any) -> None:
    global _worker
    if parents_end is not None:  # it was forked
        parents_end.close()
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the parent passes it on
        gc.freeze()  # collecting the parent's objects would copy all their pages
        if torch := sys.modules.get("torch"):
            torch.set_num_threads(1)
    os.dup2(2, 1)  # what a library prints is no part of the command's output
    _worker = _Worker(job, count, stop_signal)


def _run_part(part: slice) -> _Batch | None:
    assert _worker is not None
    return _worker.run(part)


# Progress, on standard error when that is a terminal


def _on_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def announce(text: str) -> None:
    """Say what is being done, in a line that also reaches a log."""
    if sys.stderr is not None:
        tqdm.write(text, file=sys.stderr)


def progress(items: Iterable[T], *, total: int, what: str, unit: str) -> Generator[T, None, None]:
    """Yield the items behind a progress bar. Closing the generator closes `items` too."""
    with contextlib.ExitStack() as stack:
        if hasattr(items, "close"):
            stack.callback(items.close)
        if _on_a_terminal():
            items = stack.enter_context(tqdm(items, what, total, leave=False, unit=unit))
        yield from items


@contextlib.contextmanager
def showing_time(what: str) -> Iterator[None]:
    """Show a running clock, after a second, during one long call that reports no progress.

    The clock has a thread, so no workers can be forked meanwhile.
    """
    if not _on_a_terminal():
        yield
        return
    done = threading.Event()
    with tqdm(desc=what, bar_format="{desc}: {elapsed}", delay=1, leave=False) as clock:

        def tick() -> None:
            while not done.wait(1):
                clock.update()

        ticking = threading.Thread(target=tick, daemon=True)
        ticking.start()
        try:
            yield
        finally:
            done.set()
            ticking.join()
