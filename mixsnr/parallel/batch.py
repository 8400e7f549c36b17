"""Some tasks that are done in another process, and what comes back of them."""

import contextlib
import pickle
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from mixsnr.errors import MixsnrError, MixsnrWarning, passed_on, warn


class Outcome(NamedTuple):
    results: list[Any]
    """Up to the first task that failed."""
    warnings: list[tuple[str, type[Warning]]]
    error: BaseException | None
    seconds: float

    def deliver(self) -> Iterator[Any]:
        """As if the tasks had been done in this process."""
        for text, category in self.warnings:
            warn(text, category)
        yield from self.results
        if self.error is not None:
            raise self.error


def run_batch(work: Callable[[Any], Any], items: Sequence[Any]) -> Outcome:
    results, error, started = [], None, time.perf_counter()
    with contextlib.redirect_stdout(sys.stderr), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MixsnrWarning)
        try:
            for item in items:
                results.append(work(item))
        except Exception as raised:
            error = _fit_to_send(raised)
    notes = list(dict.fromkeys(map(passed_on, caught)))
    return Outcome(results, notes, error, time.perf_counter() - started)


def _fit_to_send(error: Exception) -> Exception:
    """A traceback cannot be pickled, and nor can some errors."""
    if not isinstance(error, MixsnrError | OSError):
        error.add_note("In a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return MixsnrError(f"a worker failed with {type(error).__name__}: {error}")
