"""The table of bundled detectors.

This folder has the baselines, and the features and models that detectors share. The detectors from
papers are in `papers`. A detector's module is imported only when the detector is asked for, so the
others work without PyTorch or hmmlearn. All of them use only the public interface of mixsnr, as a
user's detector would.
"""

from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

_EXTRA_MODULES = {"torch": "torch", "hmm": "hmmlearn"}


@dataclass(frozen=True)
class Bundled:
    """A row of the table: where a detector is, and what it needs."""

    target: str
    """`module:class`, under `mixsnr.detectors`."""
    summary: str
    extra: str | None = None
    """The extra of mixsnr that has to be installed."""
    arguments: dict[str, Any] = field(default_factory=dict)
    """The keywords that the detector's name fixes."""

    @property
    def available(self) -> bool:
        return self.extra is None or find_spec(_EXTRA_MODULES[self.extra]) is not None


_GRID_FEATURES = {
    "hu": "local Hu moments",
    "mfcc": "mel cepstra",
    "lpcc": "linear-prediction cepstra",
    "gtcc": "gammatone cepstra",
    "nase": "normalised audio spectral envelope",
    "osc": "octave spectral contrast",
    "ssch": "spectral subband centroid histograms",
    "specblock13": "13 spectral descriptors",
}
_GRID_CLASSIFIERS = {
    "knn": ("papers.grid:GridKnn", "nearest neighbour"),
    "svm": ("papers.grid:GridSvm", "4th-order polynomial SVM"),
}

BUNDLED = {
    "energy": Bundled("bundled.energy:Energy", "frame energy over the noise floor; untrained"),
    "logmel-net": Bundled(
        "bundled.logmel_net.detector:LogmelNet",
        "log-mel bands, convolutional networks, all classes; recommended",
        extra="torch",
    ),
    "logmel-gbm": Bundled(
        "bundled.logmel_gbm:LogmelGbm",
        "log-mel bands in context, gradient boosting; the best without PyTorch",
    ),
    **{
        f"{feature}-{suffix}": Bundled(target, f"{what}, {how}", arguments={"feature": feature})
        for feature, what in _GRID_FEATURES.items()
        for suffix, (target, how) in _GRID_CLASSIFIERS.items()
    },
    "fast-moments": Bundled(
        "papers.fast_moments:FastMoments", "simplified moments, gates, 3-NN; streams"
    ),
    "band-svm": Bundled(
        "papers.band_svm:BandSvm", "descriptors of five bands, 2nd-order polynomial SVM"
    ),
    "explosive": Bundled(
        "papers.explosive:Explosive", "RMS onsets, logistic regression; returns events"
    ),
    "cnn": Bundled("papers.networks:Cnn", "convolutional network on STFT segments", extra="torch"),
    "rnn": Bundled(
        "papers.networks:Rnn", "GRU encoder with an LSTM attention decoder", extra="torch"
    ),
    "mfcc-hmm": Bundled("papers.mfcc_hmm:MfccHmm", "MFCCs with hidden Markov models", extra="hmm"),
}
