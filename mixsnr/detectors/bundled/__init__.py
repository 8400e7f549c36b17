"""The table of bundled detectors.

This folder has the baselines, and the features and models that detectors share. The detectors from
papers are in `papers`. A detector's module is imported only when the detector is asked for, so the
others work without PyTorch or hmmlearn. Saved files may name a detector's class, so a class keeps
its name when it moves.
"""

import math
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from mixsnr.errors import InputError, install_hint

_EXTRA_MODULES = {"torch": "torch", "hmm": "hmmlearn"}


@dataclass(frozen=True)
class Bundled:
    """A row of the table: where a detector is, and what it needs."""

    name: str
    target: str
    """`module:class`, under `mixsnr.detectors`."""
    summary: str
    highest_hz: float = math.inf
    """The highest frequency that it uses. Those that fit themselves to a target have none."""
    extra: str | None = None
    """The extra of mixsnr that has to be installed."""
    arguments: dict[str, Any] = field(default_factory=dict)
    """The keywords that the detector's name fixes."""

    @property
    def available(self) -> bool:
        return self.extra is None or find_spec(_EXTRA_MODULES[self.extra]) is not None

    def load(self) -> Any:
        """Import the detector's class."""
        if self.extra is not None and not self.available:
            raise InputError(f"{self.name} is not available. {install_hint(self.extra)}")
        module, _, name = self.target.partition(":")
        return getattr(import_module(f"mixsnr.detectors.{module}"), name)


_GRID_FEATURES = {
    "hu": ("local Hu moments", 2000),
    "mfcc": ("mel cepstra", 2000),
    "lpcc": ("linear-prediction cepstra", 4410),
    "gtcc": ("gammatone cepstra", 2000),
    "nase": ("normalised audio spectral envelope", 4410),
    "osc": ("octave spectral contrast", 3200),
    "ssch": ("spectral subband centroid histograms", 2000),
    "specblock13": ("13 spectral descriptors", 4410),
}
_GRID_CLASSIFIERS = {
    "knn": ("papers.hu_moments:GridKnn", "nearest neighbour"),
    "svm": ("papers.hu_moments:GridSvm", "4th-order polynomial SVM"),
}

_TABLE = [
    Bundled("energy", "bundled.energy:Energy", "frame energy over the noise floor; untrained"),
    Bundled(
        "logmel-net",
        "bundled.logmel_net:LogmelNet",
        "log-mel bands, convolutional networks, all classes; recommended",
        extra="torch",
    ),
    Bundled(
        "logmel-gbm",
        "bundled.logmel_gbm:LogmelGbm",
        "log-mel bands in context, gradient boosting; the best without PyTorch",
    ),
    *(
        Bundled(
            f"{feature}-{suffix}",
            target,
            f"{what}, {how}",
            highest_hz,
            arguments={"feature": feature},
        )
        for feature, (what, highest_hz) in _GRID_FEATURES.items()
        for suffix, (target, how) in _GRID_CLASSIFIERS.items()
    ),
    Bundled(
        "fast-moments",
        "papers.fast_moments:FastMoments",
        "simplified moments, gates, 3-NN; streams",
        highest_hz=2000,
    ),
    Bundled(
        "band-svm",
        "papers.band_svm:BandSvm",
        "descriptors of five bands, 2nd-order polynomial SVM",
        highest_hz=5512.5,
    ),
    Bundled(
        "explosive",
        "papers.explosive:Explosive",
        "RMS onsets, logistic regression; returns events",
        highest_hz=2000,
    ),
    Bundled(
        "cnn",
        "papers.networks:Cnn",
        "convolutional network on STFT segments",
        highest_hz=8000,
        extra="torch",
    ),
    Bundled(
        "rnn",
        "papers.networks:Rnn",
        "GRU encoder with an LSTM attention decoder",
        highest_hz=8000,
        extra="torch",
    ),
    Bundled(
        "mfcc-hmm",
        "papers.mfcc_hmm:MfccHmm",
        "MFCCs with hidden Markov models",
        highest_hz=8000,
        extra="hmm",
    ),
]
BUNDLED = {detector.name: detector for detector in _TABLE}


def highest_hz_of(name: str) -> float:
    """Return the highest frequency that a detector uses. That of a user's own is not known."""
    return BUNDLED[name].highest_hz if name in BUNDLED else math.inf
