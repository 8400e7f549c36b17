"""Files in format 4 must open in every later release. Never rewrite those in format_4/.

A corpus and a saved detector's header are laid out as in format 3, whose tests hold those.
"""

import pandas as pd
import pytest
from kept_formats import assert_results_open_whole, assert_same_counts_and_columns
from support import ROOT

import mixsnr

KEPT = ROOT / "tests/format_4"


@pytest.mark.parametrize("name", ["results", "results_of_seeds"])
def test_results_open_whole_and_are_drawn(name):
    results = assert_results_open_whole(KEPT / name)
    assert all(words in results.to_text(verbose=True) for words in ("Controls", "event SEN"))
    assert "MCC" in results.to_latex()
    for kind in ("sen-by-origin", "operating-points", "bland-altman"):
        assert mixsnr.plot(results, kind).axes[0].has_data()


def test_the_recipe_scores_as_its_results_say():
    kept = mixsnr.open_results(KEPT / "results")
    again = mixsnr.evaluate(KEPT / "recipe.toml", "energy", period=2)
    assert_same_counts_and_columns(again, kept)
    for name in ("controls", "by_origin", "counts", "agreement"):
        expected = getattr(kept, name)
        pd.testing.assert_frame_equal(getattr(again, name)[list(expected)], expected)


@pytest.mark.filterwarnings("error:.*manifests have changed")
def test_the_manifests_alone_give_the_corpus(tmp_path, cli):
    assert cli("rebuild", KEPT / "corpus", "-o", tmp_path / "c").status == 0
    assert cli("verify", tmp_path / "c").status == 0
    again = mixsnr.evaluate(tmp_path / "c", "energy", period=2)
    assert_same_counts_and_columns(again, mixsnr.open_results(KEPT / "results"))
