"""A saved detector keeps its threshold, and one of a user's own class runs no code by itself."""

import pytest
from kept_formats import save_detector_that_scores_1
from support import counts, noise, write

import mixsnr

OWN = """
import numpy as np
import mixsnr

class Loud:
    def __init__(self, hop=400):
        self.hop = hop

    def fit(self, examples):
        self.level = np.mean([example.audio.std() for example in examples])

    def detect(self, audio, sample_rate):
        ratio = audio.reshape(-1, self.hop).std(axis=1) / self.level
        return mixsnr.Scores(ratio / (1 + ratio), hop_s=self.hop / sample_rate)

    def get_state(self):
        return {"level": self.level}

    def set_state(self, state):
        self.level = state["level"]

class Other(Loud):
    pass
"""


@pytest.fixture
def code(tmp_path):
    (tmp_path / "own.py").write_text(OWN, encoding="utf-8")
    return f"{tmp_path / 'own.py'}:Loud"


def test_the_threshold_and_post_processing_are_saved_and_can_be_overridden(
    tiny_corpus, tmp_path, cli
):
    saved, name = tmp_path / "m.npz", "mfcc-svm[max_frames=300]"
    options = ["--threshold", "tune", "--fill-misses", "--drop-hits", "--save-detector", saved]
    assert cli("eval", tiny_corpus.path, "-d", name, *options, "-o", tmp_path / "r").status == 0
    tuned, loaded = mixsnr.open_results(tmp_path / "r"), mixsnr.evaluate(tiny_corpus, saved)
    assert counts(loaded) == counts(tuned)
    assert loaded.table["threshold"][0] == tuned.table["threshold"][0] != 0.5
    assert loaded.info["detectors"][0]["threshold_from"] == "saved"
    plain = ["--threshold", 0.5, "--no-fill-misses", "--no-drop-hits", "-o", tmp_path / "p"]
    assert cli("eval", tiny_corpus.path, "-d", saved, *plain).status == 0
    assert counts(mixsnr.open_results(tmp_path / "p")) == counts(mixsnr.evaluate(tiny_corpus, name))
    assert mixsnr.evaluate(tiny_corpus, saved, target="speech").table["threshold"][0] == 0.5
    assert mixsnr.evaluate(tiny_corpus, saved, split="validation").pooled["leaky"][0] == 1


def test_a_users_class_is_loaded_only_when_its_code_is_named(
    tiny_corpus, tmp_path, cli, refused, code
):
    saved, corpus = tmp_path / "m.npz", tiny_corpus.path
    cli("eval", corpus, "-d", f"{code}[hop=800]", "--save-detector", saved, "-o", tmp_path / "a")
    assert "--code" in refused("eval", corpus, "-d", saved)
    assert "Name that class" in refused("eval", corpus, "-d", saved, "--code", code[:-4] + "Other")
    assert "Leave it out" in refused("eval", corpus, "-d", "energy", "--code", code)
    assert cli("eval", corpus, "-d", saved, "--code", code, "-o", tmp_path / "b").status == 0
    assert counts(mixsnr.open_results(tmp_path / "a")) == counts(
        mixsnr.open_results(tmp_path / "b")
    )


def test_an_object_of_a_users_class_keeps_its_options(tiny_corpus, tmp_path):
    exec(OWN, module := {"__name__": "own"})
    direct = mixsnr.evaluate(tiny_corpus, detector := module["Loud"](hop=1600))
    mixsnr.save_detector(detector, tmp_path / "m.npz")
    loaded = mixsnr.load_detector(tmp_path / "m.npz", code=module["Loud"])
    assert counts(mixsnr.evaluate(tiny_corpus, loaded)) == counts(direct)
    del detector.hop
    with pytest.warns(mixsnr.MixsnrWarning, match="'hop' was not saved"):
        mixsnr.save_detector(detector, tmp_path / "n.npz")


def test_a_detector_gets_the_rate_that_is_asked_for(tiny_corpus, tmp_path):
    heard = set()

    class Learner:
        def fit(self, examples):
            heard.update((len(e.audio), e.sample_rate, len(e.targets)) for e in examples)

        def detect(self, audio, sample_rate):
            heard.add((len(audio), sample_rate, 399))
            return []

    mixsnr.evaluate(tiny_corpus, [Learner, Learner().detect], sample_rate=11025)
    assert heard == {(110250, 11025, 399)}
    mixsnr.evaluate(tiny_corpus, trained := Learner())
    with pytest.raises(mixsnr.InputError, match="trained at 16000 Hz"):
        mixsnr.evaluate(tiny_corpus, trained.detect, sample_rate=8000)


def test_bundled_detectors_give_the_same_on_one_core_or_two(tiny_corpus):
    one, two = (mixsnr.evaluate(tiny_corpus, "logmel-gbm[trees=5]", jobs=jobs) for jobs in (1, 2))
    assert one.table.equals(two.table)


def test_a_recording_given_to_eval_is_pointed_to_detect(tmp_path, refused):
    assert "mixsnr detect" in refused(
        "eval", write(tmp_path / "a.wav", noise(1, 0)), "-d", "energy"
    )


def test_a_file_that_names_a_bundled_class_in_an_earlier_module_still_opens(tmp_path):
    name = "mixsnr.detectors.papers.grid:GridKnn"
    header = {"format_version": 8, "detector": name, "options": {"feature": "hu"}}
    save_detector_that_scores_1(tmp_path / "old.npz", header)
    loaded = mixsnr.load_detector(tmp_path / "old.npz", code=type(mixsnr.load_detector("hu-knn")))
    assert set(loaded.detect(noise(1, 0), 8000).values) == {1}
