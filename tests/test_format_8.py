"""Files in format 8 must open in every later release. Never rewrite those in format_8/.

It adds a corpus's grouping, warnings and local file, keys that list one mixture of each scene,
results with a private folder, and hashes for the names in a saved detector's header.
"""

import json
import shutil

import numpy as np
import pytest
from kept_formats import assert_results_open_whole, save_detector_that_scores_1
from support import ROOT, counts, manifest, rows, write

import mixsnr

KEPT = ROOT / "tests/format_8"


def make_sources(folder):
    """Noise from a bit generator, whose output is the same in every release of NumPy."""
    for seed, name in enumerate(["north/a", "north/b", "south/a", "south/b"]):
        samples = np.random.PCG64(seed).random_raw(4000).astype("<u8").view("<i2")
        write(folder / f"noise/hiss/{name}.wav", samples // 8)
    return shutil.copy(KEPT / "recipe.toml", folder)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory, run_cli):
    """Its local file leads to the sources beside it."""
    folder = tmp_path_factory.mktemp("kept")
    make_sources(folder)
    run_cli("rebuild", shutil.copytree(KEPT / "corpus", folder / "corpus"))
    return folder / "corpus"


def test_the_corpus_rebuilds_with_its_groups_and_warnings(corpus):
    assert manifest(corpus, "sources") == manifest(KEPT / "corpus", "sources")
    card = (corpus / "README.md").read_text(encoding="utf-8")
    assert "4 backgrounds in 2 groups, by subfolder" in card and "no other events" in card


def test_the_key_is_made_again_and_scores_as_it_did(corpus, tmp_path, cli):
    assert cli("export", corpus, "--to", "challenge", "-o", tmp_path).status == 0
    assert rows(tmp_path / "key.csv") == rows(KEPT / "challenge/key.csv")
    kept = assert_results_open_whole(KEPT / "results")
    again = mixsnr.evaluate(corpus, "energy", key=KEPT / "challenge/key.csv")
    assert counts(again) == counts(kept) and len(kept.mixtures) == 2
    assert mixsnr.compare(kept, again).comparison["only_a_right"].tolist() == [0, 0, 0]


def test_the_hashes_of_a_challenge_and_of_a_saved_detector_still_match(corpus, tmp_path):
    header = json.loads((KEPT / "detector.json").read_bytes())
    groups = {source[1] for source in header["training"]["sources"]}
    public = mixsnr.open_corpus(KEPT / "challenge/public")
    assert set(public.backgrounds["group"]) <= groups
    for source in header["training"]["sources"]:
        source[2] = ""  # without checksums, only the groups can show the leak
    save_detector_that_scores_1(tmp_path / "kept.npz", header)
    for split, leaks in (("train", 1), ("test", 0)):
        assert (
            mixsnr.evaluate(corpus, tmp_path / "kept.npz", split=split).pooled["leaky"][0] == leaks
        )


@pytest.mark.filterwarnings("error:.*cannot be listed")
def test_an_older_corpus_keeps_its_splits_and_its_stream(tmp_path, cli):
    """Until format 8, subfolders were no groups, and corpus.json said where the sources were."""
    recipe = tmp_path / "recipe.toml"
    make_sources(tmp_path)
    recipe.write_bytes(recipe.read_bytes().replace(b"reuse", b'group_by = "file", reuse'))
    built = mixsnr.build(recipe, tmp_path / "c", seed=1)
    folders = built.sources.query("kind == 'background'").assign(site=lambda s: s["path"].str[5:10])
    assert folders.groupby("site")["split"].nunique().max() == 2
    older = json.loads((built.path / "corpus.json").read_bytes())
    del older["recipe"]["backgrounds"]["group_by"], older["warnings"], older["grouping"]
    older |= {
        "format_version": 7,
        "source_roots": {"backgrounds": "../noise"},
        "recipe_folder": "..",
    }
    (built.path / "corpus.json").write_text(json.dumps(older), encoding="utf-8")
    for hidden in built.path.glob(".*"):
        hidden.unlink()
    assert cli("rebuild", built.path, "-o", tmp_path / "d").status == 0
    assert mixsnr.open_corpus(tmp_path / "d").fingerprint == built.fingerprint
    expected = mixsnr.stream(built)[3].audio
    for path in (built.path, tmp_path / "d"):
        assert (mixsnr.stream(path)[3].audio == expected).all()
