"""Files in format 2 must open in every later release. Never rewrite those in format_2/."""

import json

import numpy as np
import pandas as pd
import pytest
from kept_results import assert_results_open_whole
from support import ROOT, counts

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
    np.testing.assert_array_equal(counts(again), counts(kept))
    for name in ("table", "pooled", "conditions", "by_background"):  # new columns come last
        columns = list(getattr(kept, name))
        assert list(getattr(again, name))[: len(columns)] == columns


@pytest.mark.parametrize(("threshold", "labels"), [(0.9, ["cough+sneeze"]), (1.5, [])])
def test_a_saved_detector_keeps_its_target_threshold_and_sources(tmp_path, threshold, labels):
    """Its one target point is where every frame lies at this coarse a step, so it scores 1."""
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
    np.savez(
        tmp_path / "m.npz",
        centre=np.zeros(13),
        step=np.full(13, 1e9),
        targets=np.zeros((1, 13)),
        others=np.ones((1, 13)),
        **{"mixsnr.json": np.frombuffer(json.dumps(header).encode(), np.uint8)},
    )
    audio = np.random.default_rng(0).normal(0, 0.1, 8000).astype(np.float32)
    assert list(mixsnr.detect(audio, tmp_path / "m.npz", sample_rate=8000)["event_label"]) == labels
    results = mixsnr.evaluate(KEPT / "recipe.toml", tmp_path / "m.npz")
    assert results.pooled["leaky"].all() and set(results.table["threshold"]) == {threshold}
