"""Files in format 6 must open in every later release. Never rewrite those in format_6/.

It adds the channel of a source. Saved detectors and compared results are laid out as in formats 3
and 5, whose tests hold them.
"""

import shutil

import numpy as np
import pytest
from kept_formats import (
    assert_key_scores_the_whole_test,
    assert_results_open_whole,
    assert_same_counts_and_columns,
)
from support import ROOT, manifest, write

import mixsnr

KEPT = ROOT / "tests/format_6"


def make_sources(folder):
    """Stereo noise from a bit generator, whose output is the same in every release of NumPy."""
    for seed, name in enumerate(["noise/a", "noise/b", "rooms/a", "rooms/b"]):
        samples = np.random.PCG64(seed).random_raw(4000).astype("<u8").view("<i2")
        write(folder / f"{name}.wav", samples.reshape(-1, 2) // 8)
    return shutil.copy(KEPT / "recipe.toml", folder)


def sketches(corpus):
    cells = (row["sketch"].lstrip("'") for row in manifest(corpus, "mixtures"))
    return [int(value) for cell in cells for value in cell.split()]


def test_results_open_whole_and_the_recipe_gives_them_again(tmp_path):
    kept = assert_results_open_whole(KEPT / "results")
    again = mixsnr.evaluate(make_sources(tmp_path), "energy", jobs=1)
    assert_same_counts_and_columns(again, kept)
    assert len(mixsnr.compare(kept, again).comparison)


@pytest.mark.filterwarnings("error:.*manifests have changed")
def test_the_manifests_give_the_same_channels_and_the_key_of_the_challenge(tmp_path, cli):
    make_sources(tmp_path)
    places = "--backgrounds", tmp_path / "noise", "--rooms", tmp_path / "rooms"
    assert cli("rebuild", KEPT / "corpus", "-o", tmp_path / "c", *places).status == 0
    assert sketches(tmp_path / "c") == pytest.approx(sketches(KEPT / "corpus"), abs=1000)
    assert_key_scores_the_whole_test(tmp_path / "c", KEPT / "challenge")


@pytest.mark.filterwarnings("error:.*manifests have changed")
def test_a_challenge_opens_without_its_test():
    public = mixsnr.open_corpus(KEPT / "challenge/public")
    channels = public.sources.dropna(subset="channel")
    assert set(public.mixtures["split"]) == {"train"}
    assert channels[["kind", "channel"]].values.tolist() == [["background", 2], ["room", 2]]
