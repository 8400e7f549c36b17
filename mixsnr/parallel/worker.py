"""What runs inside a worker process. It ends when its parent closes the pipe, or dies."""

import _thread
import contextlib
import mmap
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import IO, Any, NamedTuple, NoReturn

from mixsnr.parallel.batch import run_batch

Inheritance = Callable[[int], None]
"""It is called in each worker, with the number of workers."""
GRACE_S = 2
"""The time that a task has to tidy up, once it is no longer wanted."""

bequests: list[Callable[[], Inheritance]] = []
is_worker = False


def hand_down(bequest: Callable[[], Inheritance]) -> None:
    """For a cache that workers should start from. The arrays in it are shared, and not copied."""
    bequests.append(bequest)


class Job(NamedTuple):
    work: Callable[[Any], Any]
    inheritances: list[Inheritance]
    workers: int


class _Dismissed(BaseException):
    """The parent wants nothing more."""


def serve(
    get_job: Callable[[], Job], items: Sequence[Any], orders: IO[bytes], answers: IO[bytes]
) -> NoReturn:
    """An order is a list of items or, where the worker has all the `items`, a slice of those."""
    global is_worker
    is_worker = True
    try:
        _leave_interrupts_to_the_parent()
        waiting: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(orders, waiting), daemon=True).start()
        started = run_batch(_start, [get_job])
        while True:
            order = pickle.loads(waiting.get())
            batch = items[order] if isinstance(order, slice) else order
            outcome = started if started.error else run_batch(started.results[0], batch)
            send(answers, pickle.dumps(outcome, pickle.HIGHEST_PROTOCOL))
    except Exception as error:
        if not isinstance(error, BrokenPipeError):
            sys.excepthook(type(error), error, error.__traceback__)
    finally:
        try:
            sys.stderr.flush()
        finally:
            os._exit(0)


def _start(get_job: Callable[[], Job]) -> Callable[[Any], Any]:
    job = get_job()
    for inherit in job.inheritances:
        inherit(job.workers)
    return job.work


def _leave_interrupts_to_the_parent() -> None:
    def dismiss(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise _Dismissed

    # A handler, and not SIG_IGN, which a program that a task starts would inherit.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, dismiss)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT, signal.SIGTERM])


def _listen(orders: IO[bytes], waiting: "queue.SimpleQueue[bytes]") -> None:
    while (message := receive(orders)) is not None:
        waiting.put(message)
    if sys.platform == "win32":
        _thread.interrupt_main(signal.SIGTERM)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(0)


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes | None:
    """None once the other end is closed."""
    with contextlib.suppress(OSError):
        if len(header := pipe.read(8)) == 8:
            message = pipe.read(size := int.from_bytes(header))
            return message if len(message) == size else None
    return None


def write_job(file: IO[bytes], job: Job) -> None:
    """Its arrays lie apart from the pickle, so that all workers can map one copy of them."""
    import cloudpickle

    buffers: list[pickle.PickleBuffer] = []
    pickled, places = cloudpickle.dumps(job, 5, buffers.append), []
    for buffer in buffers:
        start = file.tell() + file.write(bytes(-file.tell() % 64))
        places.append(slice(start, start + file.write(buffer.raw())))
    start = file.tell()
    pickle.dump((pickled, places), file)
    file.write(start.to_bytes(8))


def _read_job(path: str) -> Job:
    with open(path, "rb") as file:
        mapped = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    pickled, places = pickle.loads(mapped[int.from_bytes(mapped[-8:]) :])
    return pickle.loads(pickled, buffers=[mapped[place] for place in places])


def main(path: str) -> NoReturn:
    """For a new interpreter, whose pipes are its standard input and output."""
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a task prints is no answer
    serve(lambda: _read_job(path), (), orders, answers)
