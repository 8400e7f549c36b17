"""Build, train and score. Each step is done when it is first needed, and kept for the next time.

A fold is scored by detectors that learnt from the other two. Their saved scores are then counted
together, so that each figure rests on every background, room and speaker.
"""

import math
import sys
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import mixsnr
from mixsnr.labels.names import file_name
from protocol.folds import FOLDS, KINDS, training_catalogue

DETECTORS = (
    "logmel-net[networks=1]",
    "logmel-gbm",
    "band-svm",
    "cnn",
    "explosive",
    "hu-knn",
    "fast-moments",
    "energy",
)
MAX_FALSE_ALARMS = 5
TUNED_ON = ("monitor", "training")
"""The recipes whose validation splits tune the thresholds for counting. The first is the main."""


class BenchmarkError(Exception):
    """A table cannot be made, or would be wrong."""


@dataclass(frozen=True, kw_only=True)
class Runs:
    recipes: Path
    data: Path
    output: Path
    jobs: int | None = None

    def corpus(self, recipe: str, fold: str | None = None) -> Path:
        """With a fold, the recipe takes the sources of the other folds."""
        folder = self.output / "corpora" / (f"{recipe}-without-{fold}" if fold else recipe)
        if not (folder / "corpus.json").exists():
            sources = {kind: training_catalogue(self.data, fold, kind) for kind in KINDS if fold}
            with _step(folder):
                mixsnr.build(self.recipes / f"{recipe}.toml", folder, jobs=self.jobs, **sources)
        return folder

    def trained(self, detector: str, fold: str) -> str:
        """Return the saved detector to score on this fold, or the name of one that cannot learn."""
        saved = self._folder(detector) / f"{fold}.npz"
        if not saved.exists():
            if not hasattr(mixsnr.load_detector(detector), "fit"):
                return detector
            corpus = self.corpus("training", fold)
            with _step(saved):
                mixsnr.train(corpus, detector, saved, jobs=self.jobs)
        return _name_of(saved, detector)

    def tuned(self, detector: str, fold: str, recipe: str) -> str:
        saved = self._folder(detector) / f"{fold}-tuned-on-{recipe}.npz"
        if not saved.exists():
            trained = self.trained(detector, fold)
            if trained == detector:
                raise BenchmarkError(f"{detector} does not learn, so it cannot be saved as tuned.")
            corpus = self.corpus(recipe, fold)
            with _step(saved):
                try:
                    tuned = mixsnr.train(
                        corpus, trained, max_false_alarms=MAX_FALSE_ALARMS, jobs=self.jobs
                    )
                except mixsnr.TuningError as error:
                    # The tables compare detectors at one rate, however little it lets them find.
                    tuned = mixsnr.train(corpus, error.detector, threshold=error.threshold)
                mixsnr.save_detector(tuned, saved)
        return _name_of(saved, detector)

    def pooled(self, detector: str, recipe: str) -> mixsnr.Results:
        """The results over all three folds, at the threshold of 0.5."""
        folder, corpus = self._folder(detector) / recipe, self.corpus(recipe)
        of_folds = [
            self._scored(
                folder / fold,
                corpus,
                detector={"scores": self.trained(detector, fold)},
                split=fold,
                save_scores=folder,
            )
            for fold in FOLDS
        ]
        scores = self.scores(detector, recipe)
        pooled = self._scored(
            folder / "all", corpus, predictions=scores, name=detector, split="all"
        )
        for count in ("tp", "fp", "tn", "fn"):
            if pooled.pooled[count].sum() != sum(each.pooled[count].sum() for each in of_folds):
                raise BenchmarkError(f"{folder}: its folds do not add up. Delete this folder.")
        return pooled

    def scores(self, detector: str, recipe: str) -> Path:
        """The folder in which `pooled` leaves each mixture's frame scores."""
        return self._folder(detector) / recipe / "scores"

    def counted(self, detector: str, fold: str, tuned_on: str, recipe: str) -> mixsnr.Results:
        """Score one fold's tuned detector. Recordings without added noise are scored whole."""
        folder = self._folder(detector) / f"tuned-on-{tuned_on}" / f"{recipe}-{fold}"
        tuned = {detector: self.tuned(detector, fold, tuned_on)}
        if recipe in ("close", "far"):
            return self._scored(folder, self._clean(recipe), detector=tuned, split="all")
        return self._scored(folder, self.corpus(recipe), detector=tuned, split=fold)

    def together(
        self,
        recipe: str,
        detectors: Mapping[str, str] | Sequence[str],
        threshold: str = "0.5",
        **options: object,
    ) -> mixsnr.Results:
        """Score the detectors in one run, on the recipe's own splits. `threshold` names the run."""
        folder = self.output / recipe / "+".join(map(file_name, detectors)) / threshold
        return self._scored(folder, self.corpus(recipe), detector=detectors, **options)

    def triggered(self, name: str, detector: str, tolerance_s: float) -> mixsnr.Results:
        """Score a wake-word engine. It runs once, and its saved scores are then counted."""
        folder, corpus = self.output / "wake-word" / file_name(name), self.corpus("wake-word")
        self._scored(folder / "run", corpus, detector={"scores": detector}, save_scores=folder)
        counting = {"predictions": folder / "scores", "name": name, "tolerance": tolerance_s}
        return self._scored(folder / f"within-{tolerance_s:g}-s", corpus, **counting)

    def _clean(self, recipe: str) -> Path:
        folder = self.output / "corpora" / f"{recipe}-clean"
        if not (folder / "corpus.json").exists():
            keys = tomllib.loads((self.recipes / f"{recipe}.toml").read_text(encoding="utf-8"))
            keys["recordings"]["source"] = str(self.recipes / keys["recordings"]["source"])
            del keys["backgrounds"], keys["splits"]
            with _step(folder):
                mixsnr.build(keys | {"snr_db": [math.inf]}, folder, jobs=self.jobs)
        return folder

    def _scored(self, folder: Path, corpus: Path, **options: object) -> mixsnr.Results:
        if not (folder / "results.json").exists():
            with _step(folder):
                mixsnr.evaluate(corpus, jobs=self.jobs, **options).save(folder)
        results = mixsnr.open_results(folder)
        if results.pooled["leaky"].any():
            raise BenchmarkError(f"{folder}: the detector has seen sources that it is scored on.")
        return results

    def _folder(self, detector: str) -> Path:
        return self.output / file_name(detector)


def _name_of(saved: Path, detector: str) -> str:
    """As `-d` takes it. The file of a user's own class must be given with that class."""
    code = detector.partition("[")[0]
    return f"{saved}[code={code}]" if ":" in code else str(saved)


@contextmanager
def _step(path: Path) -> Iterator[None]:
    print(f"Making {path}", file=sys.stderr, flush=True)
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_, **__: print(f"  warning: {text}", file=sys.stderr)
        yield
