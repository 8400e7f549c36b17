"""Check that the frequencies which reach a detector are those at which the target sounds."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from mixsnr.audio.band import band_name
from mixsnr.corpus.corpus import Corpus
from mixsnr.detectors.classes import Target
from mixsnr.detectors.model import Model
from mixsnr.detectors.target_spectrum import TargetSpectrum, target_spectrum
from mixsnr.errors import Caveat, InputError, listing, warn

_LEAST_SHARE = 0.1
"""A detector misses the target if most events have less than this share of their power in reach."""
_spectra: WeakKeyDictionary[Corpus, dict[Target, TargetSpectrum]] = WeakKeyDictionary()
_FITTING = "logmel-gbm and logmel-net fit themselves to a target, unless --sample-rate is too low."


def check_hearing(
    model: Model, corpus: Corpus, targets: Sequence[Target] = (), *, before_training: bool = False
) -> None:
    """Give a caveat if a class lies outside the frequencies that a detector uses.

    Training a bundled detector would then be wasted, so that is refused. Any other detector is
    still scored, since its failure on this sound may be just what the user wants to measure.
    """
    low_hz, high_hz = 0.0, model.highest_hz
    if model.analysis and not before_training:  # training chooses it anew
        low_hz, high_hz = model.band_hz or (0, model.analysis.high_hz)
    used_hz = low_hz, min(high_hz, (model.sample_rate or corpus.sample_rate) / 2)
    if low_hz == 0 and used_hz[1] >= corpus.sample_rate / 2:
        return
    uses = f"it uses only the sound from {band_name(used_hz)}"
    known = _spectra.setdefault(corpus, {})
    for target in targets or [corpus.description.targets]:
        if target not in known:
            known[target] = target_spectrum(corpus.with_targets(target))
        spectrum, name = known[target], listing(target)
        if len(spectrum.shares) == 0:
            is_faint = all(row.snr_db < 0 for row in corpus.mixture_rows)
            if is_faint and not (before_training or model.band_hz):
                warn(
                    f"{uses}, and {name} is too faint in every mixture to tell whether it lies "
                    "there. To have that checked, add an SNR of 0 dB or more.",
                    Caveat,
                )
        elif np.median(spectrum.shares_in(*used_hz)) < _LEAST_SHARE:
            fault = f"{uses}, and nearly all the power of {name} lies outside that."
            low_hz, high_hz = (round(hz, -1) for hz in spectrum.band_hz())
            remedy = f"Most lies from {band_name((low_hz, high_hz))}. {_FITTING}"
            if before_training and model.is_bundled:
                raise InputError(f"{model.name} cannot learn {name}: {fault} {remedy}")
            warn(f"{fault} {remedy}", Caveat)
