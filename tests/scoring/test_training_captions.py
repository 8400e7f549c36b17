"""A detector is trained on what was asked for, and its caption says what it was trained on."""

import json
import shutil

import numpy as np
import pytest
from support import ROOT, write_recipe

import mixsnr

TOP = """snr_db = [0, 6]
splits = { train = 0.5, validation = 0.25, test = 0.25 }
conditions = { dry = {}, pocket = { lowpass_hz = 1000 } }"""
ALWAYS = {"room": {"share": 1}, "device": {"share": 1}, "high_snr": {"share": 1}}
NEVER = {"room": {"share": 0}, "device": {"share": 0}}


@pytest.fixture
def corpus(clips):
    recipe = write_recipe(clips, top=TOP, scenes='count = 8\nevents = ["cough", "speech"]')
    return mixsnr.build(recipe, clips / "c")


class Streaming:
    def __init__(self, augment=False):
        self.augment = augment

    def fit(self, examples, stream):
        self.drawn = list(stream(duration_s=2, augment=self.augment).take(20))

    def detect(self, audio, sample_rate):
        return np.zeros(len(audio) // 200 - 1)

    def get_state(self):
        return {}

    def set_state(self, state):
        pass


@pytest.mark.parametrize("augment", [False, ALWAYS])
def test_naming_all_of_the_snrs_still_holds_the_stream_to_them(corpus, augment):
    results = mixsnr.evaluate(corpus, detector := Streaming(augment), train_snr=[0, 6])
    assert {example.snr_db for example in detector.drawn} == {0, 6}
    assert "training SNRs 0, 6 dB" in str(results)


def test_under_a_named_condition_no_room_or_device_is_added(corpus):
    asking, plain = Streaming(ALWAYS), Streaming(ALWAYS | NEVER)
    results = mixsnr.evaluate(corpus, [asking, plain], train_condition="dry")
    for one, other in zip(asking.drawn, plain.drawn, strict=True):
        assert one.condition == "dry" and np.array_equal(one.audio, other.audio)
    assert "training condition dry" in str(results) and "rooms" not in str(results)


def test_without_a_restriction_the_caption_says_how_far_the_stream_went(corpus):
    results = mixsnr.evaluate(corpus, detector := Streaming(ALWAYS))
    assert min(example.snr_db for example in detector.drawn) >= 15
    for text in (str(results), results.to_markdown()):
        assert "training SNRs 0 to 6, 15 to 35 dB" in text
        assert "filters and simulated rooms added to some training scenes" in text
    assert "training" not in str(mixsnr.evaluate(corpus, "mfcc-knn[max_frames=null]"))


def test_each_detector_is_captioned_with_its_own_training(corpus, tmp_path):
    mixsnr.evaluate(corpus, detector := Streaming(), train_snr=[6], train_condition="pocket")
    mixsnr.save_detector(detector, tmp_path / "m.npz")
    saved = mixsnr.load_detector(tmp_path / "m.npz", code=Streaming)
    with pytest.warns(mixsnr.MixsnrWarning, match="--train-snr changed nothing"):
        text = str(mixsnr.evaluate(corpus, saved, train_snr=[99]))
    assert "training SNRs 6 dB, training condition pocket" in text and "99" not in text

    detectors = {"old": saved, "new": Streaming, "energy": "energy"}
    caption = mixsnr.evaluate(corpus, detectors, train_snr="matched").to_markdown()
    assert "training SNRs 6 dB, training condition pocket. new: training SNRs matched." in caption
    assert caption.count("training SNRs") == 2


def test_older_results_do_not_caption_an_untrained_detector_as_trained(tmp_path):
    folder = shutil.copytree(ROOT / "tests/format_2/results", tmp_path / "r")
    info = json.loads((folder / "results.json").read_bytes())
    info["protocol"]["train_snr"] = ["99"]
    (folder / "results.json").write_text(json.dumps(info))
    assert "99 dB" not in str(mixsnr.open_results(folder))
    info["detectors"][0]["trained"] = True
    (folder / "results.json").write_text(json.dumps(info))
    results = mixsnr.open_results(folder)
    assert str(results).count("training SNRs 99 dB") == 1
