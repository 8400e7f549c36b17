"""Files in format 11 must open in every later release. Never rewrite those in format_11/.

A corpus has a band, [scoring] and backgrounds that belong to a condition. Results have detection
limits and a tolerance, and a saved logmel detector has the rate, frames and band that it learnt in.
"""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from kept_formats import assert_results_open_whole, packed, uniform
from support import ROOT, counts, rows, tone

import mixsnr

KEPT = ROOT / "tests/format_11"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return mixsnr.rebuild(shutil.copytree(KEPT / "corpus", tmp_path_factory.mktemp("kept") / "c"))


def test_the_corpus_keeps_its_band_and_its_backgrounds_and_gives_the_same_key(corpus, tmp_path):
    kept = json.loads((KEPT / "corpus/corpus.json").read_bytes())
    planned = mixsnr.build(KEPT / "recipe.toml", dry_run=True)
    assert corpus.plan_fingerprint == planned.plan_fingerprint == kept["plan_fingerprint"]
    assert corpus[0].band_hz == (300, 3400)
    assert set(corpus.backgrounds.query("condition == 'rain'")["label"]) == {"rain"}
    mixsnr.export(corpus, "challenge", tmp_path)
    assert rows(tmp_path / "key.csv") == rows(KEPT / "key.csv")


def test_points_score_as_they_did_by_the_recipes_scoring(corpus):
    kept = assert_results_open_whole(KEPT / "results")
    again = mixsnr.evaluate(corpus, predictions=KEPT / "points.csv")
    assert counts(again) == counts(kept)
    for results in (kept, again):
        assert results.info["protocol"]["tolerance_s"] == 0.5
        assert results.table["event_sen"].tolist() == pytest.approx([0, 4 / 6, 1] * 2, abs=1e-5)
        assert results.info["shown"]["rank_by"] == "snr50_db"
    assert not mixsnr.compare(kept, again).comparison["only_a_right"].any()


def test_the_results_of_score_open_whole():
    kept, inputs = assert_results_open_whole(KEPT / "score"), ROOT / "tests/format_10"
    again = mixsnr.score(
        inputs / "true.csv", inputs / "found.csv", durations=inputs / "durations.csv", tolerance=0.5
    )
    for column in ("event_sen", "segment_dcf", "detection_error_rate"):
        pd.testing.assert_series_equal(kept.table[column], again.table[column], check_dtype=False)


@pytest.mark.parametrize(("hz", "is_heard"), [(1000, True), (6000, False)])
def test_a_saved_detector_keeps_to_its_band(tmp_path, hz, is_heard):
    """For each mel band, it has a tree that asks whether that is 20 dB over its floor."""
    trees = np.arange(32)
    nodes = np.arange(3 * len(trees))
    children = np.column_stack((nodes, nodes))
    children[::3] += [1, 2]
    np.savez(
        tmp_path / "d.npz",
        roots=3 * trees,
        depth=np.array(1),
        column=nodes // 3,
        threshold=np.full(len(nodes), 20.0),
        children=children,
        value=np.tile([0.0, 0.0, 10.0], len(trees)),
        bias=np.array(-5.0),
        analysis=np.array([16000.0, 800, 400, 300, 3400]),
        **{"mixsnr.json": packed(json.loads((KEPT / "detector.json").read_bytes()))},
    )
    audio = 0.01 * uniform(0, 48000)
    audio[20000:28000] += tone(0.5, hz, rate=16000) * np.hanning(8000)
    scores = mixsnr.load_detector(tmp_path / "d.npz").detect(audio.astype(np.float32), 16000)
    assert (scores.values.max() > 0.5) == is_heard
