"""Files in format 3 must open in every later release. Never rewrite those in format_3/."""

import shutil
import wave

import numpy as np
import pandas as pd
import pytest
from kept_formats import (
    assert_results_open_whole,
    assert_same_counts_and_columns,
    save_detector_that_scores_1,
)
from support import ROOT, manifest

import mixsnr

KEPT = ROOT / "tests/format_3"


def make_nights(folder):
    """The recordings that format_3/recordings was built from, to the byte."""
    (folder / "ann").mkdir(parents=True)
    for seed, name in enumerate("ab"):
        audio = np.random.RandomState(seed).randint(-100, 100, 24000)
        audio[4000:8000] *= 30
        with wave.open(str(folder / f"ann/{name}.wav"), "wb") as file:
            file.setparams((1, 2, 8000, 0, "NONE", ""))
            file.writeframes(audio.astype("<i2").tobytes())
    (folder / "ann/a.csv").write_text("onset,offset,cough\n0.5,1,POS\n2,2.5,UNK\n")
    return folder


def assert_like_kept(built, name):
    """Levels depend on every sample, and another processor may round their last digit."""
    kept = mixsnr.open_corpus(KEPT / name)
    for table in ("mixtures", "events", "backgrounds", "conditions", "sources", "frames"):
        expected = getattr(kept, table).drop(columns="sha256", errors="ignore")
        pd.testing.assert_frame_equal(getattr(built, table)[expected.columns], expected, atol=2e-3)


@pytest.mark.filterwarnings("error:.*manifests have changed")
def test_the_recipe_and_the_manifests_alone_each_give_the_corpus(tmp_path, cli):
    assert_like_kept(mixsnr.build(KEPT / "recipe.toml", tmp_path / "built"), "corpus")
    assert cli("rebuild", KEPT / "corpus", "-o", tmp_path / "c").status == 0
    assert_like_kept(mixsnr.open_corpus(tmp_path / "c"), "corpus")
    assert cli("verify", tmp_path / "c").status == 0


def test_so_do_those_of_whole_recordings(tmp_path, cli):
    nights = make_nights(tmp_path / "nights")
    mixsnr.build(shutil.copy(KEPT / "recordings.toml", tmp_path), tmp_path / "built")
    again = cli("rebuild", KEPT / "recordings", "-o", tmp_path / "again", "--recordings", nights)
    assert again.status == 0
    for folder in (tmp_path / "built", tmp_path / "again"):
        assert_like_kept(mixsnr.open_corpus(folder), "recordings")
        assert manifest(folder, "unknown") == manifest(KEPT / "recordings", "unknown")
        assert [row["level_from"] for row in manifest(folder, "recordings")] == ["own", "group"]
        assert cli("verify", folder).status == 0


@pytest.mark.parametrize("name", ["results", "results_of_seeds"])
def test_results_open_whole(name):
    results = assert_results_open_whole(KEPT / name)
    for text in (str(results), results.to_markdown(), results.to_latex()):
        assert "synthetic" in text and "damaged" in text


def test_the_recipe_scores_as_its_results_say():
    kept = mixsnr.open_results(KEPT / "results")
    again = mixsnr.evaluate(KEPT / "recipe.toml", ["energy", "energy[margin_db=3]"])
    assert_same_counts_and_columns(again, kept)


def test_a_saved_detector_keeps_a_decision_for_each_class_and_what_it_learnt_from(tmp_path):
    heard = mixsnr.open_corpus(KEPT / "corpus").sources.iloc[0]
    decision = {"fill_misses": True, "drop_hits": False, "frames_s": [0.2, 0.1]}
    header = {
        "format_version": 3,
        "detector": "hu-knn",
        "options": {"max_frames": 9, "seed": 0},
        "training": {
            "sources": [["", heard["group"], "", None, None, None]],
            "complete": True,
            "sample_rate": 8000,
            "target": ["cough"],
            "builtin_sounds": True,
            "frames_s": [0.2, 0.1],
            "material": {
                "corpora": ["ward"],
                "snrs_db": ["-6 to 15", "inf"],
                "conditions": ["dry"],
                "added": ["simulated rooms"],
            },
            "decisions": [
                {"target": ["cough"], "threshold": 0.9, **decision},
                {"target": ["speech"], "threshold": 1.5, **decision},
            ],
        },
    }
    save_detector_that_scores_1(tmp_path / "m.npz", header)
    for target, threshold in (("cough", 0.9), ("speech", 1.5)):
        results = mixsnr.evaluate(KEPT / "recipe.toml", tmp_path / "m.npz", target=target)
        assert results.pooled["leaky"].all() and set(results.table["threshold"]) == {threshold}
        assert results.info["detectors"][0]["trained_on"]["snrs_db"] == ["-6 to 15", "inf"]
