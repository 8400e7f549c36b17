"""Files in format 2 must open in every later release. Never rewrite those in format_2/."""

import numpy as np
import pandas as pd
import pytest
from kept_formats import (
    assert_results_open_whole,
    assert_same_counts_and_columns,
    save_detector_that_scores_1,
)
from support import ROOT

import mixsnr

KEPT = ROOT / "tests/format_2"


def assert_like_kept(built):
    """Levels depend on every sample, and another processor may round their last digit."""
    kept = mixsnr.open_corpus(KEPT / "corpus")
    for name in ("mixtures", "events", "backgrounds", "conditions", "sources", "frames"):
        expected = getattr(kept, name).drop(columns=["sha256", "origin"], errors="ignore")
        pd.testing.assert_frame_equal(getattr(built, name)[expected.columns], expected, atol=2e-3)


@pytest.mark.filterwarnings("error:.*manifests have changed")
def test_the_recipe_still_gives_its_corpus(tmp_path):
    assert_like_kept(mixsnr.build(KEPT / "recipe.toml", tmp_path / "c"))


def test_the_manifests_alone_give_it_back(tmp_path, cli):
    assert cli("rebuild", KEPT / "corpus", "-o", tmp_path / "c").status == 0
    assert_like_kept(mixsnr.open_corpus(tmp_path / "c"))
    assert cli("verify", tmp_path / "c").status == 0


def test_frames_of_format_1_still_follow_from_their_events(refused):
    message = refused("verify", ROOT / "tests/format_1/corpus")
    assert "audio" in message and "frames.csv" not in message


@pytest.mark.parametrize("name", ["results", "results_of_seeds"])
def test_results_open_whole(name):
    results = assert_results_open_whole(KEPT / name)
    for text in (str(results), results.to_markdown(), results.to_latex()):
        assert "synthetic" in text and "far" in text


def test_the_corpus_scores_as_its_results_say(tmp_path, cli):
    kept = mixsnr.open_results(KEPT / "results")
    assert "0.373 [-0.05, 0.80]" in str(kept) and "names no class" in str(kept)
    assert cli("rebuild", KEPT / "corpus", "-o", tmp_path / "c").status == 0
    detectors = ["energy", "energy[margin_db=3]"]
    again = mixsnr.evaluate(tmp_path / "c", detectors, per_class=True, target=["cough", "speech"])
    assert_same_counts_and_columns(again, kept)


@pytest.mark.parametrize(("threshold", "labels"), [(0.9, ["cough+sneeze"]), (1.5, [])])
def test_a_saved_detector_keeps_its_target_threshold_and_sources(tmp_path, threshold, labels):
    heard = mixsnr.open_corpus(KEPT / "corpus").sources.iloc[0]
    header = {
        "format_version": 2,
        "detector": "hu-knn",
        "options": {"max_frames": 9, "seed": 0},
        "training": {
            "sources": [["", heard["group"], "", None, None, None]],
            "complete": True,
            "sample_rate": 8000,
            "target": ["cough", "sneeze"],
            "builtin_sounds": True,
            "decision": {"threshold": threshold, "fill_misses": True, "drop_hits": False},
        },
    }
    save_detector_that_scores_1(tmp_path / "m.npz", header)
    audio = np.random.default_rng(0).normal(0, 0.1, 8000).astype(np.float32)
    assert list(mixsnr.detect(audio, tmp_path / "m.npz", sample_rate=8000)["event_label"]) == labels
    results = mixsnr.evaluate(KEPT / "recipe.toml", tmp_path / "m.npz")
    assert results.pooled["leaky"].all() and set(results.table["threshold"]) == {threshold}
