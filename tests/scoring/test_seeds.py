"""One run over several seeds."""

import statistics

import pandas as pd
import pytest
from support import counts, write_recipe

import mixsnr


def test_each_seed_gives_the_counts_of_its_own_corpus(clips, cli):
    top = "splits = { train = 0.5, test = 0.5 }"
    recipe = write_recipe(clips, top=top, scenes='count = 6\nevents = ["cough", "speech"]')
    assert cli("eval", recipe, "-d", "energy", "--seeds", "4,2,9", "-o", clips / "r").status == 0
    results = mixsnr.open_results(clips / "r")
    alone = [
        mixsnr.evaluate(mixsnr.build(recipe, clips / str(n), seed=n), "energy") for n in (4, 2, 9)
    ]
    assert counts(results) == [row for own in alone for row in counts(own)]
    assert results.table["seed"].tolist() == [4, 4, 2, 2, 9, 9]
    assert [s["corpus"]["plan_fingerprint"] for s in results.info["seeds"]] == [
        own.info["corpus"]["plan_fingerprint"] for own in alone
    ]
    assert len({s["corpus"]["plan_fingerprint"] for s in results.info["seeds"]}) == 3
    pooled = [own.pooled["mcc"][0] for own in alone]
    assert results.seeds["snr_db"].tolist() == [-6, 15, "all"]
    assert results.seeds[["mcc_mean", "mcc_sd", "mcc_min", "mcc_max"]].values[2] == pytest.approx(
        [statistics.mean(pooled), statistics.stdev(pooled), min(pooled), max(pooled)]
    )
    pd.testing.assert_frame_equal(
        mixsnr.evaluate(recipe, "energy", seeds=[4, 2, 9]).seeds, results.seeds
    )


def test_no_seed_learns_from_another(clips):
    fits = []

    class Counting:
        count = 0

        def fit(self, examples):
            self.count += 1
            fits.append(self.count)

        def detect(self, audio, sample_rate):
            return []

    recipe = write_recipe(clips, top="splits = { train = 0.5, test = 0.5 }")
    assert not mixsnr.evaluate(recipe, Counting(), seeds=[1, 2, 3]).pooled["leaky"].any()
    assert fits == [1, 1, 1]


def test_seeds_need_a_recipe_and_whole_numbers(tiny_corpus, tiny_recipe, refused):
    assert "Give the recipe" in refused("eval", tiny_corpus.path, "-d", "energy", "--seeds", "1,2")
    for seeds in ("1,1", "1.5", "a"):
        assert "different whole numbers" in refused(
            "eval", tiny_recipe, "-d", "energy", "--seeds", seeds
        )
