"""Files in format 1 must open in every later release. Never rewrite those in format_1/."""

import numpy as np
import pytest
from kept_formats import packed
from support import ROOT, counts, manifest

import mixsnr

KEPT = ROOT / "tests/format_1"


def placements(corpus):
    keys = ("scene", "label", "onset_sample", "offset_sample", "source")
    return [[row[key] for key in keys] for row in manifest(corpus, "events")]


def test_the_recipe_still_plans_its_corpus(tmp_path):
    corpus = mixsnr.build(KEPT / "recipe.toml", tmp_path / "c")
    assert placements(corpus.path) == placements(KEPT / "corpus")


@pytest.mark.filterwarnings("error:.*manifests have changed")
def test_the_corpus_opens_rebuilds_and_scores_as_its_results_say(tmp_path, cli):
    corpus, results = mixsnr.open_corpus(KEPT / "corpus"), mixsnr.open_results(KEPT / "results")
    assert corpus.fingerprint == results.info["corpus"]["fingerprint"]
    assert len(corpus.frames) == len(manifest(corpus.path, "frames"))
    assert cli("rebuild", corpus.path, "-o", tmp_path / "c").status == 0
    assert counts(mixsnr.evaluate(tmp_path / "c", ["energy", "energy[margin_db=3]"])) == counts(
        results
    )
    assert "0.165" in str(results) and len(results.comparison) == 3


def test_a_saved_detector_loads(tmp_path):
    """Its one target point is where silence lies at this coarse a step, and its other is not."""
    header = {
        "format_version": 1,
        "detector": "hu-knn",
        "options": {"max_frames": 9, "seed": 0},
        "training": None,
    }
    state = {
        "centre": np.zeros(13),
        "step": np.full(13, 1e9),
        "targets": np.zeros((1, 13)),
        "others": np.ones((1, 13)),
    }
    np.savez(
        tmp_path / "m.npz",
        **state,
        **{"mixsnr.json": packed(header)},
    )
    scores = mixsnr.load_detector(tmp_path / "m.npz").detect(np.zeros(8820, np.float32), 8820)
    assert len(scores.values) > 30 and (scores.values == 1).all()
