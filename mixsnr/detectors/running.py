"""Run a detector over mixtures or recordings: here, in worker processes, or on a cluster."""

import contextlib
import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mixsnr import parallel
from mixsnr.corpus.api import Example
from mixsnr.detectors.feature_cache import caching_in
from mixsnr.detectors.model import STREAM_FROM_S, Model, detector_errors
from mixsnr.errors import InputError

T = TypeVar("T")
R = TypeVar("R")
Numbers = Callable[[Any], list[np.ndarray]]
"""It gives the numbers in an answer, so that two answers can be compared."""

_MOST_CHECKED = 4


@dataclass(frozen=True, kw_only=True)
class Runner:
    name: str
    is_bundled: bool
    """Ours use all cores unasked. A user's code stays in this process unless `jobs` is given."""
    jobs: int | None = None
    scheduler: str | None = None
    cache: Path | None = None

    @classmethod
    def of(cls, model: Model, **settings: Any) -> "Runner":
        return cls(name=model.name, is_bundled=model.is_bundled, **settings)

    def on_mixtures(
        self,
        work: Callable[[Example], R],
        examples: Sequence[Example],
        numbers: Numbers | None = None,
    ) -> Iterator[R]:
        """Unasked, long ones go one at a time, so that memory does not grow with the cores."""
        lengths_s = [example.samples / example.sample_rate for example in examples]
        if max(lengths_s, default=0) > STREAM_FROM_S and not (self.jobs or self.scheduler):
            return map(work, examples)
        return self.run(work, examples, numbers, audio_s=sum(lengths_s))

    def run(
        self, work: Callable[[T], R], items: Sequence[T], numbers: Numbers | None, *, audio_s: float
    ) -> Iterator[R]:
        """Given `numbers`, the workers that run a user's code are checked against this process."""
        jobs = self.jobs if self.is_bundled else self.jobs or 1
        portable = _Portable(self.name, work, self.cache)
        results = parallel.run(
            portable if self.scheduler is None else _Packed(*portable.packed()),
            items,
            jobs=jobs,
            audio_s=audio_s,
            scheduler=self.scheduler,
            is_users_code=not self.is_bundled,
        )
        stays_here = self.scheduler is None and (jobs == 1 or len(items) < 2)
        if numbers is None or self.is_bundled or stays_here:
            return results
        return self._checked(results, portable, items, numbers)

    def _checked(
        self,
        results: Generator[R, None, None],
        work: Callable[[T], R],
        items: Sequence[T],
        numbers: Numbers,
    ) -> Iterator[R]:
        """Do a few of the tasks here as well, and stop if a worker answers differently.

        A worker lacks what a detector keeps outside its object, and each carries a state of its
        own from call to call. The last task shows that state best, so it is always among them.
        """
        count = min(max(len(items) // 3, 1), _MOST_CHECKED)
        checked = np.linspace(len(items) - 1, 0, count).round().astype(int).tolist()
        expected: dict[int, list[np.ndarray]] = {}
        with contextlib.closing(results):
            for index, result in enumerate(results):
                # By now the workers have started, and they go on meanwhile.
                expected = expected or {own: numbers(work(items[own])) for own in checked}
                if index in expected and not _are_close(numbers(result), expected[index]):
                    raise InputError(
                        f"detector {self.name!r} answered differently in a worker than in this "
                        "process, so its figures would depend on the workers. It may keep its "
                        "model outside its object, as in a module, remember earlier calls, or "
                        "draw random numbers. Change that, or run it here with --jobs 1."
                    )
                yield result

    @contextlib.contextmanager
    def training(self) -> Iterator[None]:
        """Meanwhile, `for_training` gives a bundled detector its cores."""
        jobs = self.jobs if self.is_bundled else 1
        runner = Runner(name=self.name, is_bundled=True, jobs=jobs, cache=self.cache)
        previous = _for_training.set(runner)
        try:
            yield
        finally:
            _for_training.reset(previous)


_for_training: ContextVar[Runner | None] = ContextVar("for_training", default=None)


def for_training() -> Runner:
    """Outside an evaluation, a detector that is trained stays in its own process."""
    return _for_training.get() or Runner(name="", is_bundled=True, jobs=1)


def _are_close(first: list[np.ndarray], second: list[np.ndarray]) -> bool:
    """Another number of threads may round differently."""
    return len(first) == len(second) and all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-3, atol=1e-4)
        for a, b in zip(first, second, strict=True)
    )


@dataclass(frozen=True)
class _Portable:
    """A detector's work, which says whose fault it is if it cannot be taken to a worker."""

    name: str
    work: Callable[[Any], Any]
    cache: Path | None

    def __call__(self, item: Any) -> Any:
        with caching_in(self.cache):
            return self.work(item)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Packed, self.packed()

    def packed(self) -> tuple[str, bytes, Path | None]:
        import cloudpickle

        with detector_errors(self.name, "while being sent to the workers (run it with --jobs 1)"):
            return self.name, cloudpickle.dumps(self.work), self.cache


class _Packed:
    """The same on its way to a worker. It unpacks in its first task, which can report a fault."""

    def __init__(self, name: str, packed: bytes, cache: Path | None) -> None:
        self._name, self._packed, self._cache = name, packed, cache
        self._work: _Portable | None = None

    def __call__(self, item: Any) -> Any:
        if self._work is None:
            with detector_errors(self._name, "while being loaded by a worker"):
                self._work = _Portable(self._name, pickle.loads(self._packed), self._cache)
        return self._work(item)
