"""Run tasks on a Dask cluster. It runs one again when its worker dies, so that must be safe."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from typing import Any

from mixsnr.errors import InputError, MixsnrError, install_hint
from mixsnr.parallel.batch import run_batch

_MOST_IN_A_BATCH = 8


def on_cluster(work: Callable[[Any], Any], items: Sequence[Any], scheduler: str) -> Iterator[Any]:
    if find_spec("distributed") is None:
        raise InputError(f"a scheduler needs Dask. {install_hint('dask')}")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}). Check the address."
        ) from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            print(f"waiting for workers to join {scheduler}", file=sys.stderr)
        window = max(256, 4 * threads)
        size = max(1, min(len(items) // (4 * (threads or window)), _MOST_IN_A_BATCH))
        running: deque[Any] = deque()
        try:
            for start in range(0, len(items), size):
                # Wrapped, so that Dask does not search the plan for tasks of its own.
                task = partial(run_batch, work, items[start : start + size])
                running.append(client.submit(task, pure=False))
                if len(running) >= window:
                    yield from running.popleft().result().deliver()
            while running:
                yield from running.popleft().result().deliver()
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise MixsnrError(f"the cluster gave up on a task ({error}). Run again.") from None
