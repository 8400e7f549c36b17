import numpy as np
import pytest

import mixsnr

VARIED_RECIPE = """
seed = 2
sample_rate = 8000
snr_db = [0, 15]
events = { source = "builtin" }
backgrounds = { source = "builtin" }
splits = { test = 1 }
conditions = { dry = {}, "<b>" = { lowpass_hz = 600 } }
scenes = [{ count = 4, duration_s = 8, background = "*", draw = { cough = 1, speech = 1 } }]
"""


@pytest.fixture(scope="session")
def tiny_results(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny") / "results"
    mixsnr.evaluate(tiny_corpus, "energy").save(folder)
    return folder


@pytest.fixture(scope="session")
def odd_results(odd_corpus, odd_names):
    """A detector for each odd name, each answering at random."""
    rng = np.random.default_rng(0)

    def guess(audio, sample_rate):
        return mixsnr.Scores(rng.random(len(audio) // 800), hop_s=0.1)

    return mixsnr.evaluate(odd_corpus, dict.fromkeys(odd_names, guess))


@pytest.fixture(scope="session")
def odd_page(odd_corpus, odd_results, run_cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    odd_results.save(folder / "results")
    run_cli("report", odd_corpus.path, folder / "results", "-o", folder / "page.html")
    return folder / "page.html"


@pytest.fixture(scope="session")
def varied_recipe(tmp_path_factory):
    path = tmp_path_factory.mktemp("varied") / "varied.toml"
    path.write_text(VARIED_RECIPE, encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def varied_corpus(varied_recipe):
    return mixsnr.build(varied_recipe, varied_recipe.parent / "corpus")


@pytest.fixture(scope="session")
def varied_results(varied_recipe):
    """Two classes, two conditions and two seeds, saved in `results` beside the recipe."""

    def loudness(audio, sample_rate):
        level = audio[: len(audio) // 400 * 400].reshape(-1, 400).std(axis=1)
        loud = level / (level + level.mean())
        return mixsnr.Scores(np.c_[loud, 1.1 - loud], hop_s=0.05, labels=["cough", "speech"])

    results = mixsnr.evaluate(varied_recipe, loudness, per_class=True, seeds=[1, 2], threshold=0.5)
    results.save(varied_recipe.parent / "results")
    return results


@pytest.fixture
def page_of(run_cli, tmp_path, monkeypatch):
    """The path of a page without plots, which take most of the time."""

    def write(*sources):
        monkeypatch.setattr("mixsnr.report.page.draw_all", lambda *_: {})
        run_cli("report", *sources, "-o", tmp_path / "page.html", "--force")
        return tmp_path / "page.html"

    return write
