"""The table of bundled detectors. Nothing is imported until one is asked for."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib import metadata
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

PLUGIN_GROUP = "mixsnr.detectors"
_EXTRA_MODULES = {"torch": "torch", "hmm": "hmmlearn"}


@dataclass(frozen=True)
class Bundled:
    target: str
    """`module:class`, under `mixsnr.detectors`."""
    summary: str
    extra: str | None = None
    arguments: dict[str, Any] = field(default_factory=dict)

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


def plugins() -> dict[str, metadata.EntryPoint]:
    """Installed detectors. A bundled name cannot be taken over."""
    return {e.name: e for e in metadata.entry_points(group=PLUGIN_GROUP) if e.name not in BUNDLED}


def list_detectors() -> pd.DataFrame:
    """List the bundled detectors and the installed plug-ins.

    Returns
    -------
    DataFrame
        Each `detector` with its `method`, the `extra` that it needs, and whether it is `available`.

    Examples
    --------
    >>> mixsnr.list_detectors()["detector"].tolist()[:2]
    ['energy', 'logmel-net']
    """
    import pandas as pd

    rows = [(name, own.summary, own.extra or "", own.available) for name, own in BUNDLED.items()]
    rows += [(name, f"plug-in: {own.value}", "", True) for name, own in plugins().items()]
    return pd.DataFrame(rows, columns=["detector", "method", "extra", "available"])
