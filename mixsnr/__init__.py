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
    from mixsnr.corpus.api import (
        Corpus,
        Example,
        build,
        collate,
        export,
        import_recordings,
        open_corpus,
        rebuild,
        stream,
        verify,
    )
    from mixsnr.detectors.api import (
        FrameClassifier,
        Scores,
        WindowClassifier,
        detect,
        list_detectors,
        load_detector,
        save_detector,
        shared_features,
    )
    from mixsnr.files.starters import init
    from mixsnr.report.api import plot, write_report
    from mixsnr.scoring.api import Results, compare, evaluate, open_results, score, train
    from mixsnr.synthesis.api import mix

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
    "Corpus": "corpus.api",
    "Example": "corpus.api",
    "FrameClassifier": "detectors.api",
    "Results": "scoring.api",
    "Scores": "detectors.api",
    "WindowClassifier": "detectors.api",
    "build": "corpus.api",
    "collate": "corpus.api",
    "compare": "scoring.api",
    "detect": "detectors.api",
    "evaluate": "scoring.api",
    "export": "corpus.api",
    "import_recordings": "corpus.api",
    "init": "files.starters",
    "list_detectors": "detectors.api",
    "load_detector": "detectors.api",
    "mix": "synthesis.api",
    "open_corpus": "corpus.api",
    "open_results": "scoring.api",
    "plot": "report.api",
    "rebuild": "corpus.api",
    "save_detector": "detectors.api",
    "score": "scoring.api",
    "shared_features": "detectors.api",
    "stream": "corpus.api",
    "train": "scoring.api",
    "verify": "corpus.api",
    "write_report": "report.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mixsnr' has no attribute {name!r}")
    return getattr(import_module(f"mixsnr.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
