"""How the sign and offset of the log energies affect Hu's invariant and the simplified one.

    python examples/invariant_variants.py CORPUS_OR_RECIPE

Every variant has no gates and three neighbours, and frames are split at random. This script takes
the bundled features apart, so it imports internal modules: do not copy it as a detector.
"""

import argparse
from functools import partial

import numpy as np
from paper_experiment import markdown, name_of, overall

import mixsnr
from mixsnr.detectors.bundled.learning import ModelDetector
from mixsnr.detectors.papers import hu_moments as moments
from mixsnr.detectors.papers.hu_moments import HOP_S, LENGTH_S, frames_of
from mixsnr.detectors.papers.models import NearestNeighbours


@mixsnr.shared_features
def log_energies(audio, sample_rate):
    return moments.log_energies(frames_of(audio, sample_rate))


def simplified_over_mass(energies):
    """The simplified invariant divided by the block's sum once more, as Hu's is."""
    blocks = np.lib.stride_tricks.sliding_window_view(energies, (5, 5))[:, ::5]
    return moments.simplified_invariant(energies) / blocks.sum(axis=(2, 3))


# name: (invariant, factor, offset). +20.8 is the log power of 16-bit integer samples.
VARIANTS = {
    "hu": (moments.hu_invariant, 1, 0),
    "hu +20.8": (moments.hu_invariant, 1, 20.8),
    "hu +40": (moments.hu_invariant, 1, 40),
    "simplified": (moments.simplified_invariant, 1, 0),
    "simplified negated": (moments.simplified_invariant, -1, 0),
    "simplified +20.8": (moments.simplified_invariant, 1, 20.8),
    "simplified +40": (moments.simplified_invariant, 1, 40),
    "simplified / sum": (simplified_over_mass, 1, 0),
}


def features(invariant, factor, offset, audio, sample_rate):
    energies = factor * log_energies(audio, sample_rate) + offset
    return moments.coefficients(invariant(np.pad(energies, ((2, 2), (0, 0)), mode="edge")))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpus", help="a corpus, or a recipe to render in memory")
    corpus = parser.parse_args(arguments).corpus
    grid = {"hop_s": HOP_S, "length_s": LENGTH_S, "max_frames": None, "seed": 0}
    detectors = {
        name: ModelDetector(partial(features, *how), NearestNeighbours(neighbours=3), **grid)
        for name, how in VARIANTS.items()
    }
    try:
        results = mixsnr.evaluate(corpus, detectors, protocol="random-frames")
    except mixsnr.InputError as error:
        parser.error(str(error))
    rows = [[name_of(row), *overall(row)] for row in results.pooled.itertuples()]
    print(markdown(["variant", "SEN, %", "SPE, %", "MCC"], rows))


if __name__ == "__main__":
    main()
