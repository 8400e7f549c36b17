"""A corpus in place of a recipe, and an export in place of a corpus."""

import pytest

FORMATS = ["dcase", "audacity", "textgrid", "raven", "lhotse", "huggingface", "challenge"]


def test_build_says_that_a_corpus_is_no_recipe(recorded_corpus, refused, tmp_path):
    for path in (recorded_corpus.path, recorded_corpus.path / "corpus.json"):
        assert "a corpus, not a recipe" in refused("build", path)
    assert "Give the path of a .toml file" in refused("build", tmp_path)
    assert "part of a corpus" in refused("verify", recorded_corpus.path / "audio")


@pytest.mark.parametrize("form", FORMATS)
def test_an_export_is_named_for_what_it_is(recorded_corpus, cli, refused, tmp_path, form):
    assert cli("export", recorded_corpus.path, "--to", form, "-o", tmp_path).status == 0
    words = "--key key.csv" if form == "challenge" else "an export that `mixsnr export` wrote"
    for path in (tmp_path, *tmp_path.glob("[!.]*")):
        assert words in refused("eval", path, "-d", "energy")
    (tmp_path / "other").mkdir()
    assert "it has no corpus.json" in refused("verify", tmp_path / "other")
    (tmp_path / ".mixsnr-export.json").unlink()
    assert words in refused("verify", tmp_path)
