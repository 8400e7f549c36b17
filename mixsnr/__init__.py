"""Build a noisy benchmark corpus from clips, and score any sound-event detector per SNR.

Import everything from `mixsnr` itself; its submodules are internal and may change. The examples of
all functions and classes go on from this one. Its sounds are built in and synthetic, so their
scores say nothing about real audio.

Examples
--------
>>> import mixsnr
>>> import numpy as np
>>> recipe = {
...     "sample_rate": 16000,
...     "snr_db": [0, 12],
...     "events": {"source": "builtin"},
...     "backgrounds": {"source": "builtin"},
...     "splits": {"train": 0.6, "validation": 0.2, "test": 0.2},
...     "scenes": [{"count": 10, "duration_s": 5, "draw": {"cough": 2, "speech": 1}}],
... }
>>> corpus = mixsnr.build(recipe, "tiny")
>>> results = mixsnr.evaluate(corpus, "energy")
>>> results.table["snr_db"].tolist()
[0.0, 12.0]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mixsnr.errors import Caveat, DetectorError, InputError, MixsnrError, MixsnrWarning, TuningError
from mixsnr.version import __version__

if TYPE_CHECKING:
    from mixsnr.corpus.build import build
    from mixsnr.corpus.example import Example
    from mixsnr.corpus.export.folder import export
    from mixsnr.corpus.importing import import_recordings
    from mixsnr.corpus.reading import Corpus, open_corpus
    from mixsnr.corpus.rebuild import rebuild
    from mixsnr.corpus.training.batches import collate
    from mixsnr.corpus.training.streaming import stream
    from mixsnr.corpus.verify import verify
    from mixsnr.detection.feature_cache import shared_features
    from mixsnr.detection.frame_classifier import FrameClassifier
    from mixsnr.detection.loading import load_detector, save_detector
    from mixsnr.detection.recordings.detecting import detect
    from mixsnr.detection.registry import list_detectors
    from mixsnr.detection.scores import Scores
    from mixsnr.detection.window_classifier import WindowClassifier
    from mixsnr.evaluation.evaluating import evaluate
    from mixsnr.evaluation.label_files.scoring import score
    from mixsnr.evaluation.training import train
    from mixsnr.report.plots import plot
    from mixsnr.report.writing import write_report
    from mixsnr.results.comparing import compare
    from mixsnr.results.reading import open_results
    from mixsnr.results.results import Results
    from mixsnr.starter_files import init
    from mixsnr.synthesis.mix import mix

__all__ = [
    "Caveat",
    "Corpus",
    "DetectorError",
    "Example",
    "FrameClassifier",
    "InputError",
    "MixsnrError",
    "MixsnrWarning",
    "Results",
    "Scores",
    "TuningError",
    "WindowClassifier",
    "__version__",
    "build",
    "collate",
    "compare",
    "detect",
    "evaluate",
    "export",
    "import_recordings",
    "init",
    "list_detectors",
    "load_detector",
    "mix",
    "open_corpus",
    "open_results",
    "plot",
    "rebuild",
    "save_detector",
    "score",
    "shared_features",
    "stream",
    "train",
    "verify",
    "write_report",
]

# Names load on first use, so that the command line starts without importing NumPy.
_HOMES = {
    "Corpus": "corpus.reading",
    "Example": "corpus.example",
    "FrameClassifier": "detection.frame_classifier",
    "Results": "results.results",
    "Scores": "detection.scores",
    "WindowClassifier": "detection.window_classifier",
    "build": "corpus.build",
    "collate": "corpus.training.batches",
    "compare": "results.comparing",
    "detect": "detection.recordings.detecting",
    "evaluate": "evaluation.evaluating",
    "export": "corpus.export.folder",
    "import_recordings": "corpus.importing",
    "init": "starter_files",
    "list_detectors": "detection.registry",
    "load_detector": "detection.loading",
    "mix": "synthesis.mix",
    "open_corpus": "corpus.reading",
    "open_results": "results.reading",
    "plot": "report.plots",
    "rebuild": "corpus.rebuild",
    "save_detector": "detection.loading",
    "score": "evaluation.label_files.scoring",
    "shared_features": "detection.feature_cache",
    "stream": "corpus.training.streaming",
    "train": "evaluation.training",
    "verify": "corpus.verify",
    "write_report": "report.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mixsnr' has no attribute {name!r}")
    return getattr(import_module(f"mixsnr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
