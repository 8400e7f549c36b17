"""Run a detector over mixtures: here, in worker processes, or on a cluster."""

import contextlib
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from mixsnr import tasks
from mixsnr.corpus.example import Example
from mixsnr.detection.classes import Classes, ClassPredictions
from mixsnr.detection.feature_cache import caching_in
from mixsnr.detection.introspection import is_bundled
from mixsnr.detection.spec import Predictor, detector_errors
from mixsnr.detection.threads import on_feature_threads
from mixsnr.errors import MixsnrWarning, passed_on, warn

T = TypeVar("T")
R = TypeVar("R")

_BATCHES_PER_JOB = 4
_CLUSTER_BATCH = 8


@dataclass(frozen=True)
class Runner:
    jobs: int
    scheduler: str | None
    cache: Path | None

    @classmethod
    def for_detector(
        cls,
        detector: object,
        jobs: int | None,
        *,
        scheduler: str | None = None,
        cache: Path | None = None,
    ) -> tuple["Runner", int]:
        """With the threads that it may use. A user's code may not be safe on any."""
        if is_bundled(detector) and scheduler is None:
            return cls(1, None, cache), jobs or tasks.cores()
        return cls(jobs or 1, scheduler, cache), 1

    @property
    def runs_here(self) -> bool:
        return self.jobs == 1 and self.scheduler is None

    def predict(
        self, name: str, predictor: Predictor, examples: list[Example], classes: Classes
    ) -> Iterator[ClassPredictions]:
        work = partial(_predict, name, predictor, classes)
        if self.runs_here:
            results = on_feature_threads(work, examples)
        else:
            results = self.elsewhere(name, work, examples)
        return tasks.progress(results, total=len(examples), what=name, unit="mixture")

    def elsewhere(self, name: str, work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
        """In order. The workers' warnings are raised again here."""
        import cloudpickle

        with detector_errors(name, "while being sent to the workers (run it with --jobs 1)"):
            task = partial(_run_batch, name, cloudpickle.dumps(work), self.cache)
        size = -(-len(items) // (_BATCHES_PER_JOB * self.jobs))
        size = max(1, size if self.scheduler is None else min(size, _CLUSTER_BATCH))
        batches = [items[start : start + size] for start in range(0, len(items), size)]
        if self.scheduler is None:
            results = tasks.on_processes(task, batches, jobs=self.jobs)
        else:
            results = tasks.on_cluster(task, batches, scheduler=self.scheduler)
        for of_batch, notes in results:
            for note in notes:
                warn(*note)
            yield from of_batch


def _predict(
    name: str, predictor: Predictor, classes: Classes, example: Example
) -> ClassPredictions:
    with detector_errors(name, f"on the mixture {example.mixture}"):
        return classes.read(predictor(example), example.samples)


def _run_batch(
    name: str, packed: bytes, cache: Path | None, items: Sequence[Any]
) -> tuple[list[Any], list[tuple[str, type[Warning]]]]:
    with detector_errors(name, "while being loaded by a worker"):
        work = pickle.loads(packed)
    with (
        caching_in(cache),
        contextlib.redirect_stdout(sys.stderr),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", MixsnrWarning)
        results = list(map(work, items))
    return results, list(dict.fromkeys(passed_on(w) for w in caught))
