"""Start worker processes, deal out tasks to them, and see that none outlives its job.

multiprocessing would run a user's script again in every worker, and joblib's workers stay for
minutes and share no cache. Ours are forked where that is safe, which takes milliseconds, and are
otherwise new interpreters.
"""

import contextlib
import gc
import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

from mixsnr.errors import MixsnrError
from mixsnr.parallel import worker
from mixsnr.parallel.batch import Outcome
from mixsnr.parallel.worker import Job, receive, send

_BATCH_S = 0.05
_BATCHES_AHEAD = 8
"""For each worker, how many batches may be done before the one whose turn it is."""
_THREAD_SETTINGS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("NUMBA_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)
_BOOT = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[2]); "
    "from mixsnr.parallel.worker import main; main(sys.argv[1])"
)


def can_fork() -> bool:
    """Another thread may hold a lock, which would stay locked in the copy. A notebook has some."""
    library = sys.modules.get("multiprocessing")
    if sys.platform != "linux" or (
        library and library.get_start_method(allow_none=True) == "spawn"
    ):
        return False
    # A progress bar leaves a thread asleep, and no worker draws one.
    return sum(type(thread).__name__ != "TMonitor" for thread in threading.enumerate()) == 1


@dataclass
class _Worker:
    orders: IO[bytes]
    answers: IO[bytes]
    has_ended: Callable[[], bool]
    kill: Callable[[], None]
    batches: deque[int] = field(default_factory=deque)
    """The first item of each batch that it has been given and not yet answered."""


def in_processes(
    work: Callable[[Any], Any], items: Sequence[Any], *, count: int, forks: bool, threads_each: int
) -> Iterator[Any]:
    job = Job(work, [bequest() for bequest in worker.bequests], count)
    workers: list[_Worker] = []
    with contextlib.ExitStack() as stack:
        path = "" if forks else stack.enter_context(_job_file(job))
        stack.callback(_dismiss, workers)
        with _holding_interrupts():
            if forks:
                _fork(workers, job, items)
            else:
                workers.extend(_launch(path, threads_each) for _ in range(count))
        yield from _Dealer(workers, items, have_items=forks).results(stack)


@contextlib.contextmanager
def _job_file(job: Job) -> Iterator[str]:
    with tempfile.TemporaryDirectory(prefix="mixsnr-", ignore_cleanup_errors=True) as folder:
        with open(path := os.path.join(folder, "job"), "wb") as file:
            worker.write_job(file, job)
        yield path


@contextlib.contextmanager
def _holding_interrupts() -> Iterator[None]:
    """A worker inherits this, so that Ctrl-C cannot reach it before it has its own handlers."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _launch(path: str, threads: int) -> _Worker:
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _BOOT, path, json.dumps(list(map(str, sys.path)))],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=dict.fromkeys(_THREAD_SETTINGS, str(threads)) | dict(os.environ),
    )
    assert process.stdin is not None and process.stdout is not None
    return _Worker(process.stdin, process.stdout, lambda: process.poll() is not None, process.kill)


def _fork(workers: list[_Worker], job: Job, items: Sequence[Any]) -> None:
    from threadpoolctl import threadpool_limits

    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    # Each has one core, and a pool of OpenMP's threads would not survive the fork.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # it counts libraries' idle threads
        for _ in range(job.workers):
            (their_orders, orders), (answers, their_answers) = os.pipe(), os.pipe()
            if (pid := os.fork()) == 0:
                try:
                    gc.freeze()  # collecting the parent's objects would copy all their pages
                    # A pipe shows that the parent has gone only if no one else holds its end.
                    inherited = [pipe.fileno() for w in workers for pipe in (w.orders, w.answers)]
                    for descriptor in (orders, answers, *inherited):
                        os.close(descriptor)
                    if torch := sys.modules.get("torch"):
                        torch.set_num_threads(1)
                    pipes = os.fdopen(their_orders, "rb"), os.fdopen(their_answers, "wb")
                    worker.serve(lambda: job, items, *pipes)
                finally:
                    os._exit(1)
            os.close(their_orders)
            os.close(their_answers)
            workers.append(_forked(pid, os.fdopen(orders, "wb"), os.fdopen(answers, "rb")))


def _forked(pid: int, orders: IO[bytes], answers: IO[bytes]) -> _Worker:
    def has_ended() -> bool:
        try:
            return os.waitpid(pid, os.WNOHANG)[0] != 0
        except ChildProcessError:
            return True

    return _Worker(orders, answers, has_ended, lambda: os.kill(pid, signal.SIGKILL))


def _dismiss(workers: list[_Worker]) -> None:
    """A closed pipe tells each to stop. One that cannot hear it is killed."""
    with _holding_interrupts():
        for own in workers:
            with contextlib.suppress(OSError):
                own.orders.close()
        deadline = time.monotonic() + worker.GRACE_S
        for own in workers:
            while not own.has_ended():
                if time.monotonic() > deadline:
                    own.kill()
                time.sleep(0.001)


class _Dealer:
    """Gives batches to whichever worker is free, and the results back in the items' order."""

    def __init__(self, workers: list[_Worker], items: Sequence[Any], *, have_items: bool) -> None:
        self._workers, self._items, self._have_items = workers, items, have_items
        self._heard: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()
        self._finished: dict[int, Outcome] = {}
        self._dealt = 0
        self._task_s: float | None = None

    def results(self, stack: contextlib.ExitStack) -> Iterator[Any]:
        listeners = [
            threading.Thread(target=self._listen, args=(own,), daemon=True) for own in self._workers
        ]
        stack.callback(self._close, listeners)
        for listener in listeners:
            listener.start()
        delivered = 0
        while delivered < len(self._items):
            self._deal()
            if delivered in self._finished:
                outcome = self._finished.pop(delivered)
                yield from outcome.deliver()
                delivered += len(outcome.results)
            else:
                self._collect()

    def _listen(self, own: _Worker) -> None:
        """A thread for each, since Windows cannot wait on several pipes."""
        with own.answers:
            while (message := receive(own.answers)) is not None:
                self._heard.put((own, message))
        self._heard.put((own, None))

    def _close(self, listeners: list[threading.Thread]) -> None:
        _dismiss(self._workers)
        for listener in listeners:
            if listener.is_alive():
                listener.join(worker.GRACE_S)

    def _deal(self) -> None:
        """A worker gets a second batch to go on with only where tasks are short."""
        depth = 2 if self._task_s is not None and self._task_s < _BATCH_S else 1
        while (left := len(self._items) - self._dealt) > 0:
            own = min(self._workers, key=lambda own: len(own.batches))
            is_far_ahead = len(self._finished) >= _BATCHES_AHEAD * len(self._workers)
            if len(own.batches) >= depth or is_far_ahead:
                return
            size = 1 if self._task_s is None else int(_BATCH_S / max(self._task_s, 1e-5))
            size = max(1, min(size, left // (2 * len(self._workers))))
            self._send(own, slice(self._dealt, self._dealt + size))
            self._dealt += size

    def _send(self, own: _Worker, batch: slice) -> None:
        if self._have_items:
            message = pickle.dumps(batch)
        else:
            import cloudpickle

            message = cloudpickle.dumps(list(self._items[batch]))
        own.batches.append(batch.start)
        with contextlib.suppress(OSError):  # its listener will tell that it has died
            send(own.orders, message)

    def _collect(self) -> None:
        try:
            own, message = self._heard.get(timeout=0.5)  # on Windows, Ctrl-C ends no longer wait
        except queue.Empty:
            return
        if message is None:
            raise MixsnrError(
                "a worker process died. If memory ran out, use fewer --jobs. Otherwise run with "
                "--jobs 1 to find where."
            )
        outcome: Outcome = pickle.loads(message)
        self._finished[own.batches.popleft()] = outcome
        if outcome.results:
            latest_s = outcome.seconds / len(outcome.results)
            self._task_s = (latest_s + (self._task_s or latest_s)) / 2
