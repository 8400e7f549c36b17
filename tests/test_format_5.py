"""Files in format 5 must open in every later release. Never rewrite those in format_5/.

A saved detector's header is laid out as in format 3, whose tests hold it.
"""

import pandas as pd
import pytest
from kept_formats import (
    assert_key_scores_the_whole_test,
    assert_results_open_whole,
    assert_same_counts_and_columns,
)
from support import ROOT, manifest

import mixsnr

KEPT = ROOT / "tests/format_5"


@pytest.mark.parametrize("name", ["results", "compared"])
def test_results_open_whole_and_are_drawn(name):
    results = assert_results_open_whole(KEPT / name)
    assert "Kept coughs 1.0" in results.to_latex() and "Cite: A sample" in results.to_text(
        verbose=True
    )
    assert mixsnr.plot(results).axes[0].has_data()


def test_kept_results_pair_with_a_new_run_as_they_did():
    new = mixsnr.evaluate(KEPT / "recipe.toml", {"other": "energy[margin_db=3]"}, sample_rate=4000)
    again, kept = mixsnr.compare(KEPT / "results", new), mixsnr.open_results(KEPT / "compared")
    assert_same_counts_and_columns(again, kept)
    columns = ["mcc_diff", "mcc_diff_low", "mcc_diff_high", "only_a_right"]
    pd.testing.assert_frame_equal(again.comparison[columns], kept.comparison[columns])
    assert "other: audio resampled to 4000 Hz" in str(kept)


@pytest.mark.filterwarnings("error:.*manifests have changed")
def test_the_manifests_alone_give_the_corpus_and_the_key_of_its_challenge(tmp_path, cli):
    assert cli("rebuild", KEPT / "corpus", "-o", tmp_path / "c").status == 0
    sketches = [
        [
            int(value)
            for row in manifest(corpus, "mixtures")
            for value in row["sketch"].lstrip("'").split()
        ]
        for corpus in (tmp_path / "c", KEPT / "corpus")
    ]
    assert sketches[0] == pytest.approx(sketches[1], abs=1000)
    assert_key_scores_the_whole_test(tmp_path / "c", KEPT / "challenge")


@pytest.mark.filterwarnings("error:.*manifests have changed")
def test_a_challenge_opens_without_its_test():
    public = mixsnr.open_corpus(KEPT / "challenge/public")
    assert set(public.mixtures["split"]) == {"train"} and len(public.events) == 3
