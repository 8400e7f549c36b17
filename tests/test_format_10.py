"""Files in format 10 must open in every later release. Never rewrite those in format_10/.

A plan's fingerprint covers only what makes the audio and the labels, `score` writes results as
`eval` does, `detect` records its audio, and a saved threshold may be null.
"""

import json
import shutil

import pytest
from kept_formats import assert_results_open_whole, save_detector_that_scores_1
from support import ROOT, counts, rows

import mixsnr

KEPT = ROOT / "tests/format_10"


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return mixsnr.rebuild(shutil.copytree(KEPT / "corpus", tmp_path_factory.mktemp("kept") / "c"))


def test_the_key_is_made_again_and_the_detections_score_as_they_did(corpus, tmp_path):
    mixsnr.export(corpus, "challenge", tmp_path)
    assert rows(tmp_path / "key.csv") == rows(KEPT / "key.csv")
    kept = assert_results_open_whole(KEPT / "results")
    for source in (corpus, KEPT / "recipe.toml"):
        again = mixsnr.evaluate(source, predictions=KEPT / "detections", key=KEPT / "key.csv")
        assert counts(again) == counts(kept)
        assert not mixsnr.compare(kept, again).comparison["only_a_right"].any()


def test_a_detector_that_was_saved_without_a_threshold_gets_the_default(corpus, tmp_path):
    save_detector_that_scores_1(
        tmp_path / "d.npz", json.loads((KEPT / "detector.json").read_bytes())
    )
    for split, leaks in (("train", 1), ("test", 0)):
        row = mixsnr.evaluate(corpus, tmp_path / "d.npz", split=split).table.iloc[0]
        assert row[["threshold", "sen", "leaky"]].tolist() == [0.5, 1, leaks]


@pytest.mark.parametrize("number", [9, 10])
def test_the_results_of_score_open_whole(tmp_path, number):
    kept = assert_results_open_whole(ROOT / f"tests/format_{number}/score")
    again = mixsnr.score(KEPT / "true.csv", KEPT / "found.csv", durations=KEPT / "durations.csv")
    for column in ("event_f1", "segment_mcc", "segment_error_rate", "false_alarms_per_hour"):
        assert kept.table[column].tolist() == pytest.approx(again.table[column].tolist(), abs=1e-5)
    assert "0.3333" in str(kept) and "0.333" in kept.to_latex()
    assert "0.333" in mixsnr.write_report(kept, output=tmp_path / "r.html")[0].read_text("utf-8")
