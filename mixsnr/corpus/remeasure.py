"""Measure a scene's SNRs from its written audio, given some way to know its foreground."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from mixsnr.audio.power import energy, ratio_db, span_energies
from mixsnr.audio.read import read_blocks
from mixsnr.corpus.manifests import MixtureRow
from mixsnr.synthesis.render import sample_gain

Blocks = Iterable[np.ndarray]


def foreground_from_versions(
    folder: Path, versions: list[MixtureRow], *, gain_domain: str
) -> Iterator[np.ndarray] | None:
    """Two versions of a scene differ only in the background's gain, so they give both tracks.

    None when no two lie far enough apart for rounding to stay out of the result.
    """
    clean, noisy = (pick(versions, key=lambda row: row.snr_db) for pick in (max, min))
    low, high = (sample_gain(row.snr_db, gain_domain) for row in (clean, noisy))
    if low == 0:
        return read_blocks(folder / clean.path)
    if high < 2 * low:
        return None
    pairs = zip(read_blocks(folder / clean.path), read_blocks(folder / noisy.path), strict=True)
    return (a - (b - a) * (low / (high - low)) for a, b in pairs)


def measure_snrs_db(
    foreground: Blocks, mixtures: list[Blocks], spans: np.ndarray
) -> tuple[list[float], float]:
    """Each mixture's SNR, and the highest peak among them."""
    signal, samples, peak = 0.0, 0, 0.0
    noises = [0.0] * len(mixtures)
    for clean, *blocks in zip(foreground, *mixtures, strict=True):
        signal += span_energies(clean[None], spans, start=samples).sum()
        samples += len(clean)
        for index, block in enumerate(blocks):
            noises[index] += energy(block - clean)
            peak = max(peak, float(np.abs(block).max()))
    labelled = (spans[:, 1] - spans[:, 0]).sum()
    power = signal / labelled if labelled else math.nan
    return [ratio_db(power, noise / samples) for noise in noises], peak
