"""The one way to run independent tasks. Results, warnings and errors come in the items' order."""

import os
import time
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

from mixsnr import limits
from mixsnr.parallel import worker
from mixsnr.parallel.cluster import on_cluster
from mixsnr.parallel.processes import can_fork, in_processes

T = TypeVar("T")
R = TypeVar("R")

_FORK_S, _LAUNCH_S = 0.1, 1.0
"""The time that workers of each kind must save to be worth starting."""
_TIMES_REAL_TIME = 2000
"""No work on audio is much faster than this."""


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def run(
    work: Callable[[T], R],
    items: Sequence[T],
    *,
    jobs: int | None,
    audio_s: float = 0,
    scheduler: str | None = None,
    is_users_code: bool = False,
) -> Generator[R, None, None]:
    """Tasks are done here until the rest looks long enough to pay for workers.

    `jobs` is all cores by default. `audio_s` is the audio that all the tasks go through, which
    tells of long ones before the first is done. A user's code may not survive a fork, and gets
    the new processes that were asked for.
    """
    limits.check_jobs(jobs)
    jobs = 1 if worker.is_worker else jobs or cores()
    if scheduler is not None:
        yield from on_cluster(work, items, scheduler)
        return
    spent_s, first_s = 0.0, 0.0
    for done in range(len(items)):
        left = len(items) - done
        if (count := min(jobs, left)) > 1:
            # The first task often loads a library, so it counts only until there is a second.
            task_s = (spent_s - first_s) / (done - 1) if done > 1 else spent_s / 4
            left_s = left * max(task_s, audio_s / len(items) / _TIMES_REAL_TIME)
            saved_s = left_s * (1 - 1 / count)
            forks = saved_s > _FORK_S and not is_users_code and can_fork()
            if forks or is_users_code or saved_s > _LAUNCH_S:
                threads = max(cores() // count, 1) if is_users_code else 1
                yield from in_processes(
                    work, items[done:], count=count, forks=forks, threads_each=threads
                )
                return
        started = time.perf_counter()
        result = work(items[done])
        spent_s += time.perf_counter() - started
        first_s = first_s or spent_s
        yield result
