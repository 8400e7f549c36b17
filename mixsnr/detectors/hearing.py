"""Check that the frequencies which reach a detector are those at which the target sounds."""

from weakref import WeakKeyDictionary

import numpy as np

from mixsnr.audio.band import band_name
from mixsnr.corpus.corpus import Corpus
from mixsnr.detectors.model import Model
from mixsnr.detectors.target_spectrum import TargetSpectrum, target_spectrum
from mixsnr.errors import Caveat, InputError, listing, warn

_LEAST_SHARE = 0.1
"""A detector misses the target if most events have less than this share of their power in reach."""
_spectra: WeakKeyDictionary[Corpus, TargetSpectrum] = WeakKeyDictionary()


def check_hearing(model: Model, corpus: Corpus, *, before_training: bool = False) -> None:
    """Give a caveat if the target lies outside the frequencies that a detector uses.

    Training a bundled detector would then be wasted, so that is refused. Any other detector is
    still scored, since its failure on this sound may be just what the user wants to measure.
    """
    low_hz, high_hz = used_hz = model.used_band_hz(corpus.sample_rate)
    if low_hz == 0 and high_hz >= corpus.sample_rate / 2:
        return
    if corpus not in _spectra:
        _spectra[corpus] = target_spectrum(corpus)
    spectrum = _spectra[corpus]
    if len(spectrum.shares) == 0 or np.median(spectrum.shares_in(*used_hz)) >= _LEAST_SHARE:
        return
    fault = (
        f"it uses only the sound from {band_name(used_hz)}, and nearly all the power of "
        f"{listing(corpus.description.targets)} lies outside that"
    )
    remedy = (
        "The target lies from {:.0f} to {:.0f} Hz. ".format(*spectrum.band_hz())
        + "logmel-gbm and logmel-net fit themselves to the target, unless --sample-rate is too low."
    )
    if before_training and model.is_bundled:
        raise InputError(f"{model.name}: {fault}, so it cannot learn that sound. {remedy}")
    warn(f"{fault}, so it cannot be expected to find that sound. {remedy}", Caveat)
