"""Bars on standard error, when that is a terminal."""

import contextlib
import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")


def _on_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _bar(items: Iterable[Any] | None = None, **options: Any) -> Any:
    from tqdm import tqdm

    return tqdm(items, leave=False, **options)


def progress(items: Iterable[T], *, total: int, what: str, unit: str) -> Generator[T, None, None]:
    """Closing it closes `items`."""
    with contextlib.ExitStack() as stack:
        if hasattr(items, "close"):
            stack.callback(items.close)
        if _on_a_terminal():
            items = stack.enter_context(_bar(items, desc=what, total=total, unit=unit))
        yield from items


@contextlib.contextmanager
def showing_time(what: str) -> Iterator[None]:
    """A running clock in place of a bar, for one long call that tells nothing of its progress.

    It appears after a second. It has a thread, so no workers can be forked meanwhile.
    """
    if not _on_a_terminal():
        yield
        return
    done = threading.Event()
    with _bar(desc=what, bar_format="{desc}: {elapsed}", delay=1) as clock:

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
