"""Sensitivity to the coughs of each origin, with the interval that by_origin.csv does not give."""

from pathlib import Path

import numpy as np
import pandas as pd

import mixsnr
from mixsnr.detectors.decisions import DEFAULT_THRESHOLD
from mixsnr.scoring.intervals import Crossed, Estimate, Jackknife, membership


def sensitivity_by_origin(corpus: Path, scores: Path) -> dict[str, dict[str, float]]:
    """`sen`, `sen_low` and `sen_high` over all SNRs, from the saved scores of the corpus."""
    coughs = _count_frames(mixsnr.open_corpus(corpus), scores)
    return {str(origin): _sensitivity(own) for origin, own in coughs.groupby("origin")}


def _count_frames(corpus: mixsnr.Corpus, scores: Path) -> pd.DataFrame:
    """A row for each cough in each mixture. Its frames are those whose centres lie in it."""
    coughs = (
        corpus.events.query("label == 'cough'")
        .merge(corpus.sources[["source", "origin"]], on="source")
        .merge(corpus.mixtures[["scene", "mixture"]], on="scene")
    )
    coughs["background"] = coughs["scene"].map(corpus.backgrounds.groupby("scene")["group"].first())
    centres_s = {
        scene: ((own["onset_s"] + own["offset_s"]) / 2).to_numpy()
        for scene, own in corpus.frames.groupby("scene")
    }
    detected = {
        mixture: pd.read_csv(scores / f"{mixture}.tsv", sep="\t")["cough"] >= DEFAULT_THRESHOLD
        for mixture in coughs["mixture"].unique()
    }
    frames = [
        detected[cough.mixture][
            (cough.onset_s < centres_s[cough.scene]) & (centres_s[cough.scene] < cough.offset_s)
        ]
        for cough in coughs.itertuples()
    ]
    return coughs.assign(frames=list(map(len, frames)), found=[own.sum() for own in frames])


def _sensitivity(coughs: pd.DataFrame) -> dict[str, float]:
    """Backgrounds and speakers are left out in turn, as in `mixsnr eval`."""
    counts = coughs[["found", "frames"]].to_numpy(dtype=float)
    found, frames = counts.sum(axis=0)
    speakers, backgrounds = (pd.factorize(coughs[key])[0] for key in ("group", "background"))
    if speakers.max() == 0 or backgrounds.max() == 0:
        return {"sen": found / frames, "sen_low": np.nan, "sen_high": np.nan}
    crossed = Crossed(speakers, np.zeros_like(speakers), counts[:, 1])
    jackknife = Jackknife(membership(backgrounds), [crossed])
    sums = jackknife.sums(counts)
    return Estimate(found / frames, sums[:, 0] / sums[:, 1], jackknife.ends).columns("sen")
